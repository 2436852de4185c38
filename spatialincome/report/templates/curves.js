// An area's distribution of income, beside its region's.
function curveOf(i, place) {
  const { curves } = data;
  if (!curves || curves.period !== period().name) return [];
  const stepsOf = (all, k) => all.slice(k * curves.count, (k + 1) * curves.count);
  const [own, regional] = [stepsOf(curves.areas, i), stepsOf(curves.regions, place)];
  const [width, height, side, bottom] = [300, 140, 6, 20], highest = Math.max(...own, ...regional), last = curves.step * curves.count;
  const x = (income) => side + ((width - 2 * side) * income) / last, y = (share) => (height - bottom) * (1 - (0.95 * share) / highest);
  const line = (steps, kind) => svgElement("path", { class: kind, d: `M${steps.map((share, k) => `${x((k + 0.5) * curves.step)} ${y(share)}`).join("L")}` });
  const ticks = roundTicks(0, last).filter((tick) => tick > 0 && tick < 0.93 * last);
  const chart = svgElement("svg", { class: "chart", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `${words.density}, ${data.names[i]}` });
  chart.append(
    svgElement("path", { class: "grid", d: `M${x(0)} 0V${y(0)}H${x(last)}${ticks.map((tick) => `M${x(tick)} 0V${y(0)}`).join("")}` }),
    ...ticks.map((tick) => Object.assign(svgElement("text", { x: x(tick), y: height - 5 }), { textContent: money(tick) })),
    line(regional, "before"),
    line(own, "after"),
  );
  return [element("h4", words.density), chart, legendOf([["after", data.names[i]], ["before", data.regions[place]]])];
}
