"""Bias and coverage with each kind of evidence, and with every pair of kinds, in simulated countries.

The countries are not drawn from the model's prior. Published figures are rounded, as offices round them.
"""

import argparse
import sys
import warnings
from itertools import combinations

import numpy as np
import pandas as pd
from common import ROOT, show
from joblib import Parallel, delayed

import spatialincome as si

sys.path.append(str(ROOT / "tests"))
from countries import INDICATORS, country, poverty_of

FIRST, LAST = 2016, 2021
SURVEY_CV, SURVEY_RECORDS, REGIONAL_CV = 0.1, 150, 0.03
DECIMALS = {"income_pc": -1, "poverty": 1}


def means(truth, by, column):
    sums = truth.assign(amount=truth[column] * truth["population"]).groupby([*by, "year"])
    return (
        (sums["amount"].sum() / sums["population"].sum()).round(DECIMALS[column]).rename(column).reset_index()
    )


def published(truth, column):
    return truth[["area", "year", column]].round(DECIMALS)


def of_another_concept(truth, column, random):
    """It is lower by a fifth, and by more or less in each region and area."""
    by_region = random.lognormal(-0.2, 0.05, 99)[truth["region"].astype(int)]
    return published(
        truth.assign(**{column: truth[column] * by_region * random.lognormal(0, 0.03, len(truth))}), column
    )


def largest(truth, year):
    own = truth[truth["year"] == year]
    return own.nlargest(len(own) // 5, "population")


def survey(truth, column, random, gap=1.0):
    table = truth[truth["year"] == LAST].sample(frac=0.4, random_state=random)
    if column == "poverty":
        direct = 100 * random.binomial(SURVEY_RECORDS, gap * table[column] / 100) / SURVEY_RECORDS
        se = np.sqrt(direct * (100 - direct) / (SURVEY_RECORDS - 1))
    else:
        direct = gap * table[column] * random.gamma(SURVEY_CV**-2, SURVEY_CV**2, len(table))
        se = SURVEY_CV * direct
    return table[["area", "year"]].assign(**{column: direct}, se=se)


def surveyed_regions(truth, column, random):
    regions = means(truth, ["region"], column)
    se = REGIONAL_CV * regions[column]
    return regions.assign(**{column: random.normal(regions[column], se)}, se=se)


def evidence(truth, column, random):
    """Return the arguments that give each kind."""
    earlier, regions = truth[truth["year"] == FIRST], means(truth, ["region"], column)
    return {
        "anchors": {"anchors": published(largest(truth, LAST), column)},
        "old anchors": {"anchors": published(largest(truth, FIRST), column)},
        "rescaled anchors": {
            "anchors": of_another_concept(largest(truth, LAST), column, random),
            "rescale_anchors": True,
        },
        "base": {"base": published(earlier, column)},
        "partial base": {"base": published(earlier.sample(frac=0.7, random_state=random), column)},
        "base of another concept": {"base": of_another_concept(earlier, column, random)},
        "survey": {"survey": survey(truth, column, random)},
        "survey that runs low": {"survey": survey(truth, column, random, gap=0.85)},
        "margin": {
            "margin": means(truth, ["kind"], column).rename(columns={"kind": "group"}),
            "margin_by": "kind",
        },
        "national": {"regions": regions[regions["year"] == FIRST], "national": means(truth, [], column)},
        "surveyed regions": {"regions": surveyed_regions(truth, column, random), "se": "se"},
    }


def scores(seed, column):
    """Yield the scores of each period of each case, over the areas that are not graded exact."""
    areas, _, truth = country(seed)
    areas["kind"] = np.where(areas["population"] < 2000, "small", "large")
    truth = areas.merge(truth).merge(poverty_of(truth))
    kinds = evidence(truth, column, np.random.default_rng([seed, 1]))
    estimator, name = (si.area_rates, "rate") if column == "poverty" else (si.area_to_point, "income_pc")
    for case in [(), *combinations(kinds, 1), *combinations(kinds, 2)]:
        keys = [key for kind in case for key in kinds[kind]]
        if len(keys) > len(set(keys)) or {"margin", "se"} <= set(keys):  # they cannot be given together
            continue
        arguments = {"regions": means(truth, ["region"], column), "draws": 200, "progress": False}
        for kind in case:
            arguments |= kinds[kind]
        with warnings.catch_warnings(action="ignore"):
            found = estimator(areas, indicators=INDICATORS, **arguments).estimates
        found = found.merge(truth[["area", "year", column]].set_axis(["area", "period", "true"], axis=1))
        for period, own in found.groupby("period"):
            is_exact = own["reliability"] == "exact"
            open_, exact = own[~is_exact], own[is_exact]
            errors = 100 * np.log(open_[name] / open_["true"])
            yield {
                "measure": column,
                "case": " + ".join(case) or "regions alone",
                "period": period,
                "bias": errors.mean(),
                "error": errors.abs().mean(),
                "covered": 100 * open_["true"].between(open_["lower"], open_["upper"]).mean(),
                "exact, off by roundings": (exact[name] - exact["true"]).abs().max()
                * 10.0 ** DECIMALS[column],
            }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--countries", type=int, default=8)
    jobs = [(seed, column) for seed in range(parser.parse_args().countries) for column in DECIMALS]
    found = Parallel(-1)(delayed(lambda *job: list(scores(*job)))(*job) for job in jobs)
    cases = pd.DataFrame([row for rows in found for row in rows]).groupby(
        ["measure", "case", "period"], sort=False
    )
    table = cases.mean().assign(**{"exact, off by roundings": cases["exact, off by roundings"].max()})
    show(table.reset_index())
    show(table.groupby("measure").agg(["min", "median", "max"]).T.reset_index())


if __name__ == "__main__":
    main()
