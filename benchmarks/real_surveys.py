"""Two real surveys: Spain's living conditions survey by region, and the American Community Survey by county.

python benchmarks/real_surveys.py
"""

import warnings

import numpy as np
import pandas as pd
from common import SHARED, read_set, show
from protocol import kinds_of
from scoring import regional_means, scores

import spatialincome as si

FOLDER = SHARED / "data/surveys"


def spain(year=2016):
    """Estimate municipalities from the 19 regions' surveyed income, and score them on the tax-based atlas."""
    areas, _, truth, indicators = read_set("spain")
    links = pd.read_csv(FOLDER / "spain_nuts2.csv", dtype=str).set_index("province")["nuts2"]
    surveyed = pd.read_csv(FOLDER / "ecv_regions.csv").query(
        "income_year == @year and atlas_population_covered >= 0.97"
    )
    regions = (
        surveyed[["nuts2", "direct", "se"]].set_axis(["region", "income_pc", "se"], axis=1).assign(year=year)
    )
    areas = areas.assign(region=areas["region"].map(links)).query(
        "year == @year and region in @regions.region"
    )
    for case, figures, options in (
        ("the atlas's own regional figures", regional_means(areas, truth), {}),
        ("survey taken as exact", regions, {}),
        ("survey with its errors", regions, {"se": "se"}),
        ("and held to the published", regions, {"se": "se", "hold_regions": True}),
    ):
        result = si.area_to_point(
            areas, figures, indicators, kinds=kinds_of(indicators), progress=False, **options
        )
        table = result.estimates.merge(truth.rename(columns={"year": "period", "income_pc": "truth"}))
        gap = np.average(table["income_pc"], weights=table["population"]) / np.average(
            table["truth"], weights=table["population"]
        )
        yield {"case": case, "regions": len(figures), **scores(table), "level %": 100 * (gap - 1)}


def counties():
    """Return the counties of 2019 with the one-year survey's figures, and the five-year ones as a weak truth."""
    areas, _, _, indicators = read_set("us_acs")
    survey = pd.read_csv(FOLDER / "acs_counties.csv", dtype={"fips": str}).drop(columns="name")
    return areas.query("year == 2019").merge(survey, left_on="area", right_on="fips"), indicators


def us(measure):
    """The five-year figures are moved to the level of 2019 by their mean ratio in the surveyed counties."""
    table, indicators = counties()
    given = table[["area", "year", f"{measure}_2019", f"{measure}_se_2019"]].dropna()
    survey = given.set_axis(["area", "year", "value", "se"], axis=1)
    earlier = table[f"{measure}_2014_18"]
    truth = earlier * survey["value"].sum() / earlier[survey.index].sum()
    if measure == "poverty_pct":
        result = si.area_rates(table, None, indicators, rate="value", survey=survey, progress=False)
    else:
        result = si.area_to_point(table, None, indicators, income="value", survey=survey, progress=False)
    ours = result.estimates.rename(columns={"rate": "estimate", "income_pc": "estimate"})
    formula = f"value ~ {' + '.join(indicators)} + np.log(population)"
    rival = si.fay_herriot(formula, table.merge(survey, how="left"), transform="log", level=0.9).estimates
    print(result.survey_check, end="\n\n")
    for method, found in (
        ("area model", ours),
        ("log Fay-Herriot", rival),
        ("direct", survey.assign(estimate=survey["value"])),
    ):
        rows = (
            table[["area"]]
            .assign(truth=truth)
            .merge(found.reindex(columns=["area", "estimate", "lower", "upper"]))
            .dropna(subset="truth")
        )
        error = (rows["estimate"] - rows["truth"]).abs() * (
            1 if measure == "poverty_pct" else 100 / rows["truth"]
        )
        covered = 100.0 * rows["truth"].between(rows["lower"], rows["upper"]).where(rows["lower"].notna())
        for is_surveyed, own in pd.DataFrame({"error": error, "covered": covered.astype(float)}).groupby(
            rows["area"].isin(survey["area"])
        ):
            yield {
                "measure": measure,
                "surveyed": is_surveyed,
                "method": method,
                "counties": len(own),
                **own.mean(),
            }


if __name__ == "__main__":
    warnings.simplefilter("ignore", si.ResultWarning)
    show(pd.DataFrame(spain()))
    rows = pd.DataFrame([row for measure in ("median_income", "poverty_pct") for row in us(measure)])
    print("Errors are per cent of income, and points of poverty")
    show(rows.sort_values(["measure", "surveyed"], kind="stable"))
