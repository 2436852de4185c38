"""The paper's Table 1 for Murcia, step by step, on INE's 2016 and 2021 figures.

spatialincome demo murcia --out output/murcia     # downloads and prepares the inputs
python examples/murcia_table.py output/murcia/inputs
"""

import sys
from pathlib import Path

import pandas as pd

import spatialincome as si

folder = Path(sys.argv[1] if sys.argv[1:] else "output/murcia/inputs")
towns, provinces, reference = (
    si.read_table(folder / f"{name}.csv") for name in ("areas", "regions", "reference")
)
indicators = list(towns.columns[7:])

factors = si.fit_factors(provinces, indicators, unit="region", time="year")
provinces, towns = factors.transform(provinces), factors.transform(towns, unit="area")
between = si.inverse_distance(provinces[provinces["year"] == 2021].set_index("region"))
within = si.inverse_distance(towns[towns["year"] == 2021].set_index("area"))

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
    result = si.benchmark(towns.assign(prediction=fit.predict(towns, within)["prediction"]), murcia)
    towns[fit.label] = result.estimates["income_pc"]
    deviations[fit.label] = result.deviations.set_index("year")["ratio"]

table = towns.pivot(index="name", columns="year", values=list(deviations))
print(table.to_string(float_format="{:,.0f}".format))
print("\nDeviation (estimated ÷ official)\n", pd.DataFrame(deviations).round(3), end="\n\n")
print(si.validate(towns, reference, methods=list(deviations)))
