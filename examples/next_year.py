"""Carry provincial income one year past its last official figure, then estimate the municipalities.

The country is SIMULATED: 30 provinces of 15 towns, with employment known every year.
"""

import numpy as np
import pandas as pd

import spatialincome as si

random, years = np.random.default_rng(1), np.arange(2012, 2025)
province = np.repeat(np.arange(30), 15)
place = np.column_stack(np.divmod(province, 6)) + random.random((450, 2))
towns = pd.DataFrame({"area": range(450), "region": province, "x": place[:, 0], "y": place[:, 1]})
towns["population"] = random.lognormal(8, 1, 450).round()
towns["schooling"] = random.normal(size=30)[province] + random.normal(size=450)
first = 14_000 * np.exp(0.1 * towns["schooling"] + random.normal(0, 0.06, 450))
jobs = np.cumprod(1 + random.normal(0.02, 0.02, (len(years), 30)), axis=0)
growth = jobs * np.cumprod(random.lognormal(0, 0.005, jobs.shape), axis=0)
income = np.bincount(province, first * towns["population"]) * growth

index = pd.MultiIndex.from_product([years, range(30)], names=["year", "region"])
provinces = pd.DataFrame({"income": income.ravel(), "jobs": jobs.ravel()}, index).reset_index()
national = provinces.groupby("year")["income"].sum()
provinces.loc[provinces["year"] == 2024, "income"] = np.nan  # only the national figure is out

carried = si.disaggregate_growth(provinces, ["jobs"], value="income", totals=national)
print(carried.verdict, end="\n\n")

# The towns' intervals take these provincial totals as given, so they leave out that step's error.
result = si.area_to_point(towns.assign(period=2024), carried.estimates, ["schooling"], total="value")
truth = towns[["area"]].assign(period=2024, income_pc=first * growth[-1, province])
print(si.validate(result, truth))
