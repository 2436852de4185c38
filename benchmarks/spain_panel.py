"""The area model on Spain's yearly panel, with a year that has only a national figure, and with 19 regions.

python benchmarks/spain_panel.py
"""

import warnings
from itertools import pairwise

import pandas as pd
from common import SHARED, read_set, show
from protocol import kinds_of
from scoring import growth_scores, regional_means, scores

import spatialincome as si

YEARLY = {"pct_spanish": "pct_nationals", "mean_hh_size": "household_size", "pct_over65": "pct_over65"}
FEWEST_INHABITANTS = 100


def atlas(name, columns):
    table = pd.read_csv(SHARED / f"data/spain/adrh/{name}_municipality.zip", dtype={"mun_code": str})
    return table.rename(columns={"mun_code": "area", **columns})[["area", "year", *columns.values()]]


def yearly_panel():
    """Return the areas, truth and indicators of 2015 to 2022. The census of 2021 serves every year."""
    areas, _, _, indicators = read_set("spain")
    fixed = areas.query("year == year.max()").drop(columns=["year", "population", *YEARLY.values()])
    yearly = atlas("demographics", YEARLY | {"population": "population"})
    table = fixed.merge(yearly).merge(atlas("income", {"net_income_pc": "income_pc"})).dropna()
    table = table[table["population"] >= FEWEST_INHABITANTS]
    return table.drop(columns="income_pc"), table[["area", "year", "income_pc"]], indicators


def scored(estimates, truth, year):
    truth = truth.rename(columns={"year": "period", "income_pc": "truth"})
    return scores(estimates[estimates["period"] == year].merge(truth))


def yearly_growth(areas, truth, indicators):
    regions = regional_means(areas, truth)
    result = si.area_to_point(areas, regions, indicators)
    for first, second in pairwise(sorted(set(areas["year"]))):
        row = growth_scores(result, areas, regions, truth, first, second)
        yield {"year": second, **row, "ratio": row["error"] / row["simple"]}


def from_a_national_figure(areas, truth, indicators, year):
    areas = areas[areas["year"] <= year]
    regions, nation = regional_means(areas, truth), regional_means(areas.assign(region="Spain"), truth)
    result = si.area_to_point(
        areas, regions[regions["year"] < year], indicators, national=nation[["year", "income_pc"]]
    )
    people = areas.groupby(["region", "year"], as_index=False)["population"].sum()
    by_region = result.regions.merge(people.rename(columns={"year": "period"}))
    return [
        {"year": year, "units": "areas", **scored(result.estimates, truth, year)},
        {"year": year, "units": "regions", **scored(by_region, regions, year)},
    ]


def in_19_regions():
    areas, _, truth, indicators = read_set("spain")
    links = pd.read_csv(SHARED / "data/surveys/spain_nuts2.csv", dtype=str).set_index("province")["nuts2"]
    areas = areas[areas["year"] == 2021].assign(region=lambda table: table["region"].map(links))
    for kinds in (None, kinds_of(indicators)):
        result = si.area_to_point(areas, regional_means(areas, truth), indicators, kinds=kinds)
        yield {"kinds": bool(kinds), **scored(result.estimates, truth, 2021)}


if __name__ == "__main__":
    warnings.simplefilter("ignore", si.ResultWarning)
    panel = yearly_panel()
    print("Growth on the year before; `simple` gives each area its region's")
    show(pd.DataFrame(yearly_growth(*panel)), 3)
    print("A year with only a national figure")
    show(
        pd.DataFrame(
            [row for year in (2019, 2020, 2021, 2022) for row in from_a_national_figure(*panel, year)]
        )
    )
    print("2021 from the 19 NUTS-2 regions")
    show(pd.DataFrame(in_19_regions()))
