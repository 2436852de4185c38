"""The tables and the maps of Chasco and López (2004), for Murcia, on INE's 2016 and 2021 figures.

It prints the tables, and saves `figure_1.png` beside the inputs.

spatialincome demo murcia --out output/murcia     # downloads and prepares the inputs
python examples/murcia_table.py output/murcia/inputs
"""

import sys
from pathlib import Path

import geopandas
import pandas as pd
from matplotlib import pyplot

import spatialincome as si

folder = Path(sys.argv[1] if sys.argv[1:] else "output/murcia/inputs")
towns, provinces, reference = (
    si.read_table(folder / f"{name}.csv") for name in ("areas", "regions", "reference")
)
indicators = list(towns.columns[7:])

factors = si.fit_factors(provinces, indicators, unit="region", time="year")
provinces, towns = factors.transform(provinces), factors.transform(towns, unit="area")
between, within = (si.inverse_distance(places.query("year == 2021")) for places in (provinces, towns))

model = {
    "formula": "income_pc ~ F1 + F2",
    "data": provinces,
    "weights": between,
    "unit": "region",
    "time": "year",
}
fits = [si.fit_yearly(**model, model=name) for name in ("ols", "lag")]
fits += [si.fit_sur(**model, model=name) for name in ("lag", "lag*")]
murcia, deviations = provinces[provinces["region"] == "30"], {}
for fit in fits:
    result = si.benchmark(fit.predict(towns, within), murcia)
    towns[fit.label] = result.estimates["income_pc"]
    deviations[fit.label] = result.deviations.set_index("year")["ratio"]

print(factors, "\nTable 2. The regional models", si.compare(*fits), "\nTable 1. Income per head", sep="\n")
table = towns.pivot(index="name", columns="year", values=list(deviations))
print(table.to_string(float_format="{:,.0f}".format))
print("\nDeviation (estimated ÷ official)\n", pd.DataFrame(deviations).round(3), end="\n\n")
print(si.validate(towns, reference, methods=list(deviations)))

shapes = geopandas.read_file(folder / "boundaries.zip").rename(columns={"id": "area"})
mapped, drawn = shapes[["area", "geometry"]].merge(towns.query("year == 2021")), ["ols", "ssur-lag*"]
scale = {"vmin": mapped[drawn].min(axis=None), "vmax": mapped[drawn].max(axis=None), "cmap": "YlGnBu"}
figure, panels = pyplot.subplots(1, 2, figsize=(10, 5), layout="constrained")
for label, panel in zip(drawn, panels, strict=True):
    mapped.plot(label, ax=panel, edgecolor="grey", linewidth=0.4, **scale)
    panel.set_title(label)
    panel.set_axis_off()
figure.colorbar(panels[0].collections[0], ax=panels, shrink=0.7, label="Income per head in 2021 (€)")
figure.savefig(folder / "figure_1.png", dpi=150)
