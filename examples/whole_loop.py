"""Estimate county incomes from state figures, calibrate tax returns, and check one against the other.

THE TAX RETURNS ARE SIMULATED around each county's true income, since real ones are not public. The state
figures are constructed from median family income, and are not official.
"""

from importlib.resources import files

import numpy as np
import pandas as pd

import spatialincome as si

data = files("spatialincome.data") / "us"
counties, states, truth = (
    si.read_table(data / f"{name}.csv", where={"year": 1990}) for name in ("areas", "regions", "truth")
)
counties = counties.rename(columns={"x_km": "x", "y_km": "y"})
indicators = ["unemployment", "divorced", "median_age", "log_density", "female_headed"]
indirect = si.area_to_point(counties, states, indicators)

# Simulated returns: 45% of people file, and declare less than they earn.
random, known = np.random.default_rng(0), counties.merge(truth)
totals = known[["area", "name", "population"]].assign(count=(0.45 * known["population"]).round())
totals["income"] = 0.8 * known["income_pc"] * known["population"] * random.lognormal(0, 0.04, len(known))
sizes = 10 + known["population"] // 800
rows = totals.loc[totals.index.repeat(sizes)]
incomes = rows["income"] / rows["count"] * random.lognormal(-0.32, 0.8, len(rows))
returns = pd.DataFrame(
    {"area": rows["area"], "weight": rows["count"] / sizes.repeat(sizes), "income": incomes}
)

table = si.calibrate(returns, totals).table()
print("Against simulated tax returns:", si.validate(indirect, table), sep="\n\n")

# Taxable income is another concept, so as anchors it gives only proportions within each state.
anchors = table.assign(year=1990)
anchored = si.area_to_point(counties, states, indicators, anchors=anchors, rescale_anchors=True)
print("\nThe other counties, with that table as anchors, against their true incomes:")
print(si.validate(anchored, truth).overall[["method", "n", "mape"]].round(1))
