"""Fit the paper's models to the US states, and set them side by side as its Table 2 does.

Income is median family income; the state figures are constructed, not official.
"""

from importlib.resources import files

import spatialincome as si

data = files("spatialincome.data") / "us"
counties, states = si.read_table(data / "areas.csv"), si.read_table(data / "regions.csv")
indicators = ["unemployment", "divorced", "median_age", "log_density", "female_headed"]

# A state's indicators and place are the population-weighted means of its counties'.
counties = counties.rename(columns={"x_km": "x", "y_km": "y"})
share = counties["population"] / counties.groupby(["region", "year"])["population"].transform("sum")
means = (
    counties[[*indicators, "x", "y"]].mul(share, axis=0).groupby([counties["region"], counties["year"]]).sum()
)
states = states.join(means, on=["region", "year"])

factors = si.fit_factors(states, indicators, unit="region", time="year")
states = factors.transform(states)
weights = si.inverse_distance(states[states["year"] == 1990].set_index("region"))

model = {
    "formula": "income_pc ~ F1 + F2",
    "data": states,
    "weights": weights,
    "unit": "region",
    "time": "year",
}
yearly = [si.fit_yearly(**model, model=name) for name in ("ols", "lag")]
joint = [si.fit_sur(**model, model=name) for name in ("lag", "lag*")]
print(si.compare(*yearly, *joint), end="\n\n")
print(si.search_specification(**model))
