// Growth: a map of the change over a chosen span, and the chosen area's series inside its band.
const growing = () => data.measures[byId("growth-measure").value];
const signed = (value) => `${value > 0 ? "+" : ""}${format(value, growing().changeDecimals)}${growing().changeUnit}`;
const span = () => growing().changes[byId("span").value];

function offerSpans() {
  offer("span", growing().changes.map((one, k) => [k, one.name]), growing().changes.length - 1);
  byId("growth-help").textContent = words[`growth_help_${growing().kind}`];
}

function drawGrowth() {
  if (!byId("growth")) return;
  const { change, lower, upper } = span(), rows = shownAreas().filter((i) => lower[i] !== null);
  paint("growth", change, [], data.colours.growth, signed);
  const rose = rows.filter((i) => lower[i] > 0).length, fell = rows.filter((i) => upper[i] < 0).length;
  const counts = { level: data.level, rose: format(rose), fell: format(fell), unclear: format(rows.length - rose - fell) };
  byId("growth-counts").textContent = rows.length ? filled(words.growth_counts, counts) : "";
}

function drawSeries(i) {
  if (!byId("growth")) return;
  if (i === null) return byId("series").replaceChildren(element("p", words.pick_series, "help"));
  const { change, lower, upper, rise, real } = span();
  const facts = factList([
    [`${words.change}, ${span().name}`, change[i] === null ? words.no_figure : signed(change[i])],
    [intervalTitle, lower[i] !== null && words.range.replace("{low}", signed(lower[i])).replace("{high}", signed(upper[i]))],
    [words.real_change, real && real[i] !== null && signed(real[i])],
    [words.rise, rise[i] !== null && `${rise[i]}%`],
  ]);
  byId("series").replaceChildren(element("h3", data.names[i]), facts, ...seriesWithLegend(i, growing()));
}

function seriesWithLegend(i, measure) {
  return [seriesChart(i, measure), legendOf([["after", data.names[i]], ["band", intervalTitle], ["before", words.region_mean]])];
}

function legendOf(entries) {
  const legend = element("ul", "", "legend");
  for (const [kind, text] of entries) {
    const item = element("li");
    item.append(element("i", "", kind), text);
    legend.append(item);
  }
  return legend;
}

function seriesChart(i, measure) {
  const [width, height, left, right, top, bottom] = [420, 240, 64, 24, 10, 26], mostLabels = 8;
  const points = measure.periods.map((one, t) => {
    const { name, place } = data.periods[t], value = one.value[i];
    return { name, time: data.times[t], value, lower: one.lower[i] ?? value, upper: one.upper[i] ?? value, region: one.official[place[i]] };
  }).filter((point) => point.value !== null);
  if (!points.length) return "";
  const values = points.flatMap((point) => [point.lower, point.upper, point.region]);
  const ticks = roundTicks(Math.min(...values), Math.max(...values));
  const x = (time) => left + ((width - left - right) * (time - data.times[0])) / (data.times.at(-1) - data.times[0]);
  const y = (value) => height - bottom - ((height - top - bottom) * (value - ticks[0])) / (ticks.at(-1) - ticks[0]);
  const through = (own, name) => own.map((point) => `${x(point.time)} ${y(point[name])}`).join("L");
  const label = (text, attributes) => Object.assign(svgElement("text", attributes), { textContent: text });
  const chart = svgElement("svg", { class: "chart", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `${measure.title}, ${data.names[i]}` });
  const labelled = points.filter((_, t) => (points.length - 1 - t) % Math.ceil(points.length / mostLabels) === 0);
  chart.append(
    svgElement("path", { class: "grid", d: ticks.map((tick) => `M${left} ${y(tick)}H${width - right}`).join("") }),
    ...ticks.map((tick) => label(format(tick, measure.decimals), { class: "end", x: left - 8, y: y(tick) + 4 })),
    ...labelled.map((point) => label(point.name, { x: x(point.time), y: height - 6 })),
    svgElement("path", { class: "band", d: `M${through(points, "upper")}L${through([...points].reverse(), "lower")}z` }),
    svgElement("path", { class: "before", d: `M${through(points, "region")}` }),
    svgElement("path", { class: "after", d: `M${through(points, "value")}` }),
    ...points.map((point) => svgElement("circle", { cx: x(point.time), cy: y(point.value), r: 3.5 })),
  );
  return chart;
}

// About five round values that enclose a range.
function roundTicks(low, high) {
  const rough = Math.max(high - low, high / 100, 1e-6) / 4, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough);
  const first = Math.floor(low / step), count = Math.max(Math.ceil(high / step) - first, 1) + 1;
  return Array.from({ length: count }, (_, k) => (first + k) * step);
}

