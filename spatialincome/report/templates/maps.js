// Maps. Each class is one path, so a map of thousands of areas is a handful of elements.
const pointOf = (i) => [data.points[2 * i], data.points[2 * i + 1]];
const boxOf = (i) => data.boxes.slice(4 * i, 4 * i + 4);

// Upper limits of the classes with the least variance within them (Fisher 1958), from up to 400 values.
function naturalBreaks(values, classes) {
  const all = Float64Array.from(values.filter((value) => value !== null)).sort(), n = Math.min(all.length, 400);
  const v = Array.from({ length: n }, (_, i) => all[Math.round((i * (all.length - 1)) / Math.max(n - 1, 1))]);
  const distinct = [...new Set(v)];
  if (distinct.length <= classes) return distinct;
  const sums = [0], squares = [0];
  v.forEach((x, i) => { sums.push(sums[i] + x - v[0]); squares.push(squares[i] + (x - v[0]) ** 2); });
  const spread = (a, b) => squares[b] - squares[a] - (sums[b] - sums[a]) ** 2 / (b - a);
  let best = sums.map((_, b) => ({ cost: b ? spread(0, b) : Infinity, ends: [b] }));
  for (let k = 1; k < classes; k++) {
    best = best.map((_, b, previous) => {
      let from = 0, cost = Infinity;
      for (let a = 1; a < b; a++) {
        const total = previous[a].cost + spread(a, b);
        if (total < cost) [from, cost] = [a, total];
      }
      return { cost, ends: [...previous[from].ends, b] };
    });
  }
  return [...new Set(best[n].ends.map((end) => v[end - 1]))];
}

function svgElement(tag, attributes) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return node;
}

// `point(i, event)` is called as the pointer moves, and `choose(i)` on a click or an arrow key.
function makeMap(figure, point, choose) {
  const svg = figure.querySelector("svg"), context = document.createElement("canvas").getContext("2d");
  const outline = svgElement("path", { class: "chosen" }), ring = svgElement("path", { class: "chosen" });
  let rows = [], radius = 1, size = 1, chosen = null, redraw = null;
  const zoom = makeZoom(figure, () => rows.includes(chosen) && pointOf(chosen), () => redraw());
  const circle = (i, r) => `M${pointOf(i).join(" ")}m${-r} 0a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0z`;
  const pathOf = (i) => data.paths[i] || circle(i, radius);

  function areaAt(event) {
    const { x, y } = zoom.pointAt(event);
    let nearest = null, least = Math.max(radius, size / 80 / zoom.factor()), inside = null;
    for (const i of rows) {
      const b = data.boxes, j = 4 * i, distance = Math.hypot(data.points[2 * i] - x, data.points[2 * i + 1] - y);
      if (distance < least) [nearest, least] = [i, distance];
      const inBox = x >= b[j] && x <= b[j + 2] && y >= b[j + 1] && y <= b[j + 3];
      if (inBox && context.isPointInPath(new Path2D(data.paths[i]), x, y, "evenodd")) inside = i;
    }
    return nearest !== null && !data.paths[nearest] && least <= radius ? nearest : inside ?? nearest;
  }

  svg.onpointermove = (event) => point(areaAt(event), event);
  svg.onpointerleave = (event) => point(null, event);
  svg.onclick = (event) => zoom.hasDragged() || choose(areaAt(event), event);
  svg.onkeydown = (event) => {
    const way = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
    if (!way) return;
    event.preventDefault();
    if (!rows.includes(chosen)) return choose(rows[rows.length >> 1]);
    const [x, y] = pointOf(chosen);
    let next = chosen, least = Infinity;
    for (const i of rows) {
      const dx = data.points[2 * i] - x, dy = data.points[2 * i + 1] - y, ahead = dx * way[0] + dy * way[1];
      const cost = ahead + 2 * Math.abs(dx * way[1] - dy * way[0]);
      if (ahead > 0 && cost < least) [next, least] = [i, cost];
    }
    choose(next);
  };

  function mark(i) {
    chosen = i;
    const visible = i !== null && rows.includes(i), [left, , right] = visible ? boxOf(i) : [0, 0, 0];
    outline.setAttribute("d", visible ? pathOf(i) : "");
    ring.setAttribute("d", visible && right - left < size / zoom.factor() / 40 ? circle(i, size / zoom.factor() / 45) : "");
  }

  // The classes come from `pool`, so that two maps can share them.
  function draw(shown, values, pool, palette, label, borders = []) {
    rows = shown;
    redraw = () => draw(shown, values, pool, palette, label, borders);
    const insets = rows.length > data.codes.length / 2 ? data.insets : [], box = [Infinity, Infinity, -Infinity, -Infinity];
    for (const own of [...rows.map(boxOf), ...insets]) own.forEach((v, k) => (box[k] = (k < 2 ? Math.min : Math.max)(box[k], v)));
    if (!rows.length) box.splice(0, 4, 0, 0, 1, 1);
    size = Math.max(box[2] - box[0], box[3] - box[1], 20);
    const pad = size / 30, breaks = naturalBreaks(pool, palette.length);
    zoom.fit([box[0] - pad, box[1] - pad, box[2] - box[0] + 2 * pad, box[3] - box[1] + 2 * pad]);
    // Points grow less than the map does, and so come apart.
    radius = +(Math.min(size / 45, (0.36 * size) / Math.sqrt(rows.length)) / zoom.factor() ** 0.75).toFixed(2);
    const colours = breaks.map((_, k) => palette[Math.round((k * (palette.length - 1)) / Math.max(breaks.length - 1, 1))]);
    colours.push(data.colours.missing);
    const layers = [...colours, ...colours].map(() => []); // shapes, and then points on top of them
    for (const i of rows) {
      const k = values[i] === null ? breaks.length : breaks.findIndex((limit) => values[i] <= limit);
      layers[k + (data.paths[i] ? 0 : colours.length)].push(pathOf(i));
    }
    const stroke = rows.length / zoom.factor() ** 2 > 1000 ? "none" : "#00000055";
    svg.replaceChildren(
      ...layers.map((paths, k) => svgElement("path", { d: paths.join(""), fill: colours[k % colours.length], stroke: k < colours.length ? stroke : "#00000033" })),
      svgElement("path", { class: "border", d: borders.join("") }),
      ...insets.map(([x, y, right, bottom]) => svgElement("rect", { x, y, width: right - x, height: bottom - y })),
      outline, ring,
    );
    const least = pool.reduce((low, value) => (value === null ? low : Math.min(low, value)), Infinity);
    const texts = breaks.map((limit, k) => [...new Set([label(k ? breaks[k - 1] : least), label(limit)])].join(" – ").replace(/\u00a0.* – /, " – ")); // the unit once
    if (rows.some((i) => values[i] === null)) texts.push(words.no_figure);
    figure.querySelector(".legend").replaceChildren(...texts.map((text, k) => {
      const item = element("li"), swatch = element("i");
      swatch.style.background = colours[k];
      item.append(swatch, text);
      return item;
    }));
    mark(chosen);
  }
  return { draw, mark };
}
