// The study's page: three choices (region, period, method) and one chosen area drive everything.
const everyArea = data.codes.map((_, i) => i), methods = Object.keys(data.methods);
const [income, ...rates] = data.measures;
const money = (value) => format(value, income.decimals), withUnit = (text) => (text && income.unit ? `${text}\u00a0${income.unit}` : text);
const amount = (value) => withUnit(money(value)), intervalTitle = words.interval.replace("{level}", data.level);
const period = () => data.periods[byId("period").value];
const figuresOf = (measure) => measure.periods[byId("period").value];
const incomeBy = (method) => period().others[method] ?? figuresOf(income).value;
let chosen = null;

function offer(id, pairs, value) {
  byId(id).replaceChildren(...pairs.map(([own, text]) => new Option(text, own)));
  byId(id).value = value;
}

function shownAreas(region = byId("region").value) {
  const { place } = period();
  return everyArea.filter((i) => place[i] !== null && (region === "" || place[i] === +region));
}

function choose(i) {
  chosen = i;
  drawCard(i);
  drawSeries(i);
  for (const map of Object.values(maps)) map.mark(i);
  if (i !== null && byId("table-region").value !== String(period().place[i])) {
    byId("table-region").value = period().place[i];
    drawTableOne();
  }
}

// A reader's choice. Moving with the arrow keys keeps the map in view, and adds nothing to the history.
function pick(i, { isStep = false } = {}) {
  choose(i);
  remember({ replace: isStep });
  if (i !== null && !isStep) showProfile();
}

function showProfile() {
  const card = byId("card");
  card.scrollIntoView({ block: card.offsetHeight > 0.8 * innerHeight ? "start" : "nearest" });
}

const painted = {}; // for each map, the text of an area's value
const maps = Object.fromEntries(["map", "beside", "rate", "growth", "uncertainty", "left", "right"].filter(byId).map((name) => {
  function point(i, event) {
    const tip = byId("tip"), box = byId(name).getBoundingClientRect();
    const [x, y] = event ? [event.clientX, event.clientY] : [box.left, Math.max(box.top, 60)];
    tip.hidden = i === null;
    tip.textContent = i === null ? "" : `${distinctNames[i]}: ${painted[name](i)}`;
    tip.style.left = `${Math.max(0, Math.min(x + 14, innerWidth - tip.offsetWidth - 20))}px`;
    tip.style.top = `${y + 16}px`;
    if (name === "map" && chosen === null) drawCard(i);
  }
  return [name, makeMap(byId(name), point, (i, event) => { pick(i, { isStep: !event }); point(i, event); })];
}));
for (const type of ["scroll", "focusout"]) addEventListener(type, () => (byId("tip").hidden = true));

function paint(name, values, others, palette, label) {
  const rows = shownAreas();
  painted[name] = (i) => (values[i] === null ? words.no_figure : label(values[i]));
  const borders = byId("region").value === "" && data.borders.length > 1 ? data.borders : [];
  maps[name].draw(rows, values, [values, ...others].flatMap((own) => rows.map((i) => own[i])), palette, label, borders);
}

// One measure's values in the other periods, so that a map's colours can be compared over time.
function inOtherPeriods(valuesIn) {
  const others = [...data.periods.keys()].filter((t) => t !== +byId("period").value);
  return byId("same-classes").checked ? others.map(valuesIn) : [];
}
const incomesOverTime = (method) => inOtherPeriods((t) => data.periods[t].others[method] ?? income.periods[t].value);

const regionNames = everyArea.map((i) => data.regions[data.periods.findLast(({ place }) => place[i] !== null)?.place[i]] ?? "");
const timesNamed = new Map();
for (const name of data.names) timesNamed.set(name, (timesNamed.get(name) ?? 0) + 1);
const distinctNames = data.names.map((name, i) => (timesNamed.get(name) > 1 ? `${name}, ${regionNames[i]}` : name));
const areaTable = finder([{ values: data.names }, { values: data.codes }, { values: regionNames }], pick);

function drawAnswer() {
  const now = period(), method = byId("method").value, headline = method === data.headline, decimals = income.decimals;
  paint("map", incomeBy(method), incomesOverTime(method), data.colours.income, amount);
  byId("no-interval").hidden = headline;
  areaTable.show([
    { title: words.name, values: data.names, labels: distinctNames },
    { title: income.title, values: incomeBy(method), decimals },
    ...(headline ? ["lower", "upper"] : []).map((name) => ({ title: words[name], values: figuresOf(income)[name], decimals })),
    ...rates.map((rate) => ({ title: rate.title, values: figuresOf(rate).value, decimals: rate.decimals })),
    { title: words.population, values: now.population, decimals: 0 },
    { title: words.code, values: data.codes },
    { title: words.region, values: now.place.map((place) => data.regions[place]) },
    ...(headline && data.grades.length ? [{ title: data.reliability, values: now.grade.map((grade) => data.grades[grade]) }] : []),
    { title: words.period, values: everyArea.map(() => now.name), isForDownload: true },
    { title: words.method, values: everyArea.map(() => data.methods[method]), isForDownload: true },
  ], shownAreas(), [words.income_pc, data.regions[byId("region").value], now.name, method]);
  drawCard(chosen);
}

function drawRates() {
  if (!rates.length) return;
  const rate = rates[byId("measure").value];
  byId("beside-title").textContent = income.title;
  paint("beside", incomeBy(data.headline), incomesOverTime(data.headline), data.colours.income, amount);
  paint("rate", figuresOf(rate).value, inOtherPeriods((t) => rate.periods[t].value), data.colours[rate.kind], (value) => format(value, rate.decimals));
}

function drawTrust() {
  const now = period(), region = byId("region").value;
  const { value: values, lower, upper } = figuresOf(data.measures[byId("uncertainty-measure").value]);
  const widths = everyArea.map((i) => (lower[i] === null || !values[i] ? null : (50 * (upper[i] - lower[i])) / values[i]));
  paint("uncertainty", widths, [], data.colours.uncertainty, (value) => `${format(value, 1)}%`);
  const single = region !== "" || data.regions.length === 1;
  fillTable(byId("deviations"), [words.method, ...(single ? [data.regions[+region]] : [words.lowest, words.median, words.highest])], methods.filter((method) => method !== "direct").map((method) => {
    const all = now.deviation[method].filter((ratio) => ratio !== null).sort((a, b) => a - b);
    const ratios = single ? [now.deviation[method][+region]] : [all[0], all[all.length >> 1], all.at(-1)];
    return [data.methods[method], ...ratios.map((ratio) => format(ratio, 3))];
  }), 1);
}

function drawTableOne() {
  const now = period(), region = byId("table-region").value;
  const byName = shownAreas(region).sort((a, b) => collator.compare(data.names[a], data.names[b]));
  const rows = byName.map((i) => [data.names[i], ...methods.map((method) => money(incomeBy(method)[i]))]);
  const footer = [words.deviation_row, ...methods.map((method) => format(now.deviation[method][region], 3))];
  fillTable(byId("methods"), [words.name, ...Object.values(data.methods)], rows, 1, footer);
}

function drawFigureOne() {
  const [left, right] = ["left", "right"].map((side) => incomeBy(byId(`${side}-method`).value));
  paint("left", left, [right], data.colours.income, amount);
  paint("right", right, [left], data.colours.income, amount);
}

function drawAll() {
  for (const node of document.querySelectorAll("[data-period]")) node.hidden = node.dataset.period !== byId("period").value;
  for (const node of document.querySelectorAll(".period")) node.textContent = period().name && `, ${period().name}`;
  if (byId("region").value !== "") byId("table-region").value = byId("region").value;
  drawAnswer();
  drawRates();
  drawGrowth();
  drawSeries(chosen);
  drawTrust();
  drawTableOne();
  drawFigureOne();
}

const regionPairs = data.regions.map((name, r) => [r, name]), methodPairs = Object.entries(data.methods);
offer("region", [["", words.all_regions], ...regionPairs], "");
offer("table-region", regionPairs, 0);
offer("period", data.periods.map((one, t) => [t, one.name]), data.periods.length - 1);
byId("period").parentElement.hidden = !period().name;
offer("method", methodPairs, data.headline);
offer("left-method", methodPairs, methods.findLast((method) => method !== data.headline) ?? data.headline);
offer("right-method", methodPairs, data.headline);
if (rates.length) {
  offer("measure", rates.map((rate, k) => [k, rate.title]), 0);
  byId("measure").onchange = drawRates;
}
const measurePairs = data.measures.map(({ title }, k) => [k, title]);
offer("uncertainty-measure", measurePairs, 0);
byId("uncertainty-measure").onchange = drawTrust;
if (byId("growth")) {
  const changing = measurePairs.filter(([k]) => data.measures[k].changes.length);
  offer("growth-measure", changing, changing[0][0]);
  offerSpans();
  byId("growth-measure").onchange = () => { offerSpans(); drawGrowth(); drawSeries(chosen); };
  byId("span").onchange = () => { drawGrowth(); drawSeries(chosen); };
}
for (const id of MENUS) {
  byId(id).onchange = () => {
    (id === "method" ? drawAnswer : drawAll)();
    remember();
  };
}
byId("same-classes").parentElement.hidden = data.periods.length < 2;
byId("same-classes").onchange = drawAll;
byId("table-region").onchange = drawTableOne;
byId("left-method").onchange = byId("right-method").onchange = drawFigureOne;
drawContents();
addEventListener("popstate", followAddress);
followAddress();
if (chosen !== null) showProfile();
