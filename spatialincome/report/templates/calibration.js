// The calibration's page: its table, and a map where it has boundaries.
const labelColumns = data.columns.filter((column) => column.decimals === undefined);
finder(labelColumns, null).show(data.columns, [...data.columns[0].values.keys()], ["calibration"]);

if (byId("map")) {
  const layer = () => data.layers[byId("measure").value];
  const label = (value) => format(value, layer().decimals);
  const point = (i) => {
    byId("pointed").textContent = i === null ? "" : `${data.names[i]}: ${label(layer().values[i]) || words.no_figure}`;
  };
  const areaMap = makeMap(byId("map"), point, (i) => {
    areaMap.mark(i);
    point(i);
  });
  const draw = () => areaMap.draw([...data.codes.keys()], layer().values, layer().values, data.colours.growth, label);
  byId("measure").append(...data.layers.map(({ title }, k) => new Option(title, k)));
  byId("measure").onchange = draw;
  draw();
}
