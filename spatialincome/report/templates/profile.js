// The profile of one area: all that the report knows of it, on one sheet.
const withSign = (value, decimals) => (value > 0 ? "+" : "") + format(value, decimals);

// A fact with no text is left out.
function factList(facts) {
  const list = element("dl");
  for (const [name, text] of facts) if (text) list.append(element("dt", name), element("dd", text));
  return list;
}

function drawCard(i) {
  const now = period(), method = byId("method").value;
  const isShown = i !== null && now.place[i] !== null;
  document.body.classList.toggle("has-profile", isShown && i === chosen);
  if (!isShown) return byId("card").replaceChildren(element("p", words.pick_one, "help"));
  const isHeadline = method === data.headline;
  const parts = [
    [
      element("h3", data.names[i]),
      element("p", [data.codes[i], data.regions[now.place[i]], now.name].filter(Boolean).join(" · "), "help"),
      element("p", amount(incomeBy(method)[i]) || words.no_figure, "figure"),
      element("p", `${words.income_pc}, ${data.methods[method]}`, "help"),
      factList([...(isHeadline ? headlineFacts(i) : []), ...otherFacts(i, method)]),
      ...now.flags.filter(([, areas]) => areas.includes(i)).map(([text]) => element("p", text, "flag")),
    ],
    isHeadline ? [...growthOf(i), ...curveOf(i, now.place[i])] : [],
    isHeadline ? [...(now === data.periods.at(-1) ? reasons(i, now.place[i]) : []), ...revisionOf(i)] : [],
  ];
  const columns = parts.filter((nodes) => nodes.length).map((nodes) => {
    const column = element("div");
    column.append(...nodes);
    return column;
  });
  byId("card").replaceChildren(...columns, profileFooter(i));
}

function headlineFacts(i) {
  const now = period(), { lower, upper } = figuresOf(income), { rank, best, worst } = data.ranks;
  const isRanked = now === data.periods.at(-1) && rank[i] !== null;
  const total = format(rank.filter((one) => one !== null).length);
  return [
    [intervalTitle, lower[i] !== null && `${money(lower[i])} – ${amount(upper[i])}`],
    [data.reliability, data.grades[now.grade[i]]],
    [words.profile_rank, isRanked && filled(words.rank_among, { rank: format(rank[i]), total })],
    [filled(words.rank_interval, data), isRanked && best[i] !== null && `${format(best[i])} – ${format(worst[i])}`],
    ...now.amounts.map(([title, values]) => [title, amount(values[i])]),
  ];
}

function otherFacts(i, method) {
  const now = period();
  return [
    ...rates.map((rate) => {
      const [value, lower, upper] = ["value", "lower", "upper"].map((name) => format(figuresOf(rate)[name][i], rate.decimals));
      return [rate.title, value && `${value} (${lower} – ${upper})`];
    }),
    [words.population, format(now.population[i])],
    [words.region_mean, amount(figuresOf(income).official[now.place[i]])],
    [words.reference, amount(now.reference[i])],
    ...methods.filter((other) => other !== method).map((other) => [data.methods[other], amount(incomeBy(other)[i])]),
  ];
}

// The change of income into the period shown, or else out of it.
function growthOf(i) {
  const { name } = period();
  const step = income.changes.find((one) => one.name.endsWith(name)) ?? income.changes[0];
  if (!step || step.change[i] === null) return [];
  const perCent = (values) => values && values[i] !== null && `${withSign(values[i], income.changeDecimals)}%`;
  const facts = factList([
    [`${words.change}, ${step.name}`, perCent(step.change)],
    [intervalTitle, perCent(step.lower) && filled(words.range, { low: perCent(step.lower), high: perCent(step.upper) })],
    [words.real_change, perCent(step.real)],
  ]);
  return [element("h4", words.growth), facts, ...seriesWithLegend(i, income)];
}

// Why an area has its figure, with the largest amounts first.
function reasons(i, place) {
  const sources = data.why.filter(({ amount }) => amount[i]).sort((a, b) => Math.abs(b.amount[i]) - Math.abs(a.amount[i]));
  if (!sources.length) return [];
  const table = element("table");
  const rows = sources.map(({ name, value, regional, decimals, amount }) => [
    name, format(value[i], decimals), format(regional[place], decimals), withSign(amount[i], income.decimals),
  ]);
  fillTable(table, ["", words.here, words.region, words.adds], rows, 1);
  return [element("h4", words.why), table, element("p", words.why_help, "help")];
}

function revisionOf(i) {
  const { revision } = period();
  if (!revision || revision.published[1][i] === null) return [];
  const facts = factList([
    [revision.published[0], amount(revision.published[1][i])],
    ...revision.parts.map(([title, values]) => [title, values[i] !== null && `${withSign(values[i], 2)}%`]),
  ]);
  return [element("h4", words.revisions), facts];
}

function profileFooter(i) {
  const footer = element("footer"), actions = element("p", "", "screen");
  const link = Object.assign(element("a", words.profile_link), { href: addressOf(i) });
  const button = (text, onclick) => Object.assign(element("button", text), { type: "button", onclick });
  if (i === chosen) actions.append(link, button(words.profile_print, () => print()), button(words.profile_close, () => pick(null)));
  footer.append(element("p", words.profile_caution, "help"), actions);
  return footer;
}
