"""The tables and figures of Hortas-Rico, Onrubia and Pacifico (2013) and Hortas-Rico and Onrubia (2014), in form.

The papers' records are secret, so these are of the simulated country. Figures go to `output/calibration`.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import pyplot

import spatialincome as si

folder = Path("output/calibration")
folder.mkdir(parents=True, exist_ok=True)
tables = si.example_tables()
totals = tables["tax_totals"]
places = tables["areas"].query("year == 2021").set_index("area")
# As in the papers, the smallest places have too few records to be calibrated.
records = tables["tax_records"]
is_small = records["area"].map(places["population"]) < places["population"].quantile(0.1)
records = records[~is_small | ~records["area"].duplicated()]
calibration = si.calibrate(records, totals)


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.round(3).to_string()}")


areas = calibration.areas.join(places[["region", "population"]], on="area")
sizes = pd.cut(areas["population"], [0, 1000, 5000, 20_000, 50_000, np.inf], right=False)
show("Table 2. Records by region", areas.groupby("region")[["records"]].sum().head())
show("Table 3. Areas by size", areas.groupby(sizes, observed=True)["population"].agg(["size", "sum"]))
show("Tables 4 and 5. Areas that each distance solved, and for which it was chosen", calibration.distances())
show("Table 6. New weight ÷ design weight", calibration.ratios().to_frame().T)

table = calibration.table(bootstrap=100, min_population=2000)
largest = table.nlargest(20, "population").set_index("area", drop=False)
show("The municipal table of 2014", largest[["filers", "income_pc", "median", "gini", "top_1", "q1", "q5"]])
for index in ("gini", "atkinson_0.5"):
    columns = [index, *(f"{index}_{part}" for part in ("bootstrap_mean", "se", "lower", "upper"))]
    show(f"Appendix. {index} of the largest areas", largest[columns])

charts = {
    "1_unsolved": calibration.plot("unsolved"),
    "2_ratios": calibration.plot("ratios"),
    "3_density": calibration.plot("density"),
    "6_gini": calibration.plot("gini", table=largest),
    "7_atkinson": calibration.plot("atkinson", table=largest),
}
by_income = table.dropna(subset="income_pc").sort_values("income_pc")["area"]
for name, codes in (("4_poorest", by_income[:4]), ("5_richest", by_income[-4:])):
    panels = pyplot.subplots(2, 2, figsize=(9, 7), layout="constrained")[1].flat
    for code, panel in zip(codes, panels, strict=True):
        charts[name] = calibration.plot("density", area=code, ax=panel)
for name, axes in charts.items():
    axes.figure.savefig(folder / f"figure_{name}.png", dpi=120)
pyplot.close("all")
