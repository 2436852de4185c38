"""The area model with a simulated survey, beside Fay-Herriot; and with regional figures that have errors.

    python benchmarks/survey_accuracy.py [--seeds 2] [--regional-seeds 10]

Each set is scored in its last period, from that period's data alone.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from common import available_sets, read_set, show
from protocol import by_case, scores, simulated_survey

import spatialincome as si

REGIONAL_CV = 0.06


def last_period(name):
    areas, regions, truth, indicators = read_set(name)
    table = areas.merge(truth).query("year == year.max()")
    return table, regions[regions["year"] == table["year"].max()], indicators


def scored(table, regions, indicators, **options):
    result = si.area_to_point(table.drop(columns="income_pc"), regions, indicators, progress=False, **options)
    return scores(result.estimates.merge(table[["area", "income_pc"]].rename(columns={"income_pc": "truth"})))


def fay_herriot(table, survey, indicators):
    data = table.rename(columns={"income_pc": "truth"}).merge(survey, how="left")
    formula = f"income_pc ~ {' + '.join(indicators)} + np.log(population)"
    found = si.fay_herriot(formula, data, transform="log", level=0.9).estimates
    return scores(
        found.rename(columns={"estimate": "income_pc"}).merge(data[["area", "truth", "population"]])
    )


def survey_rows(name, seed):
    table, regions, indicators = last_period(name)
    survey = simulated_survey(table, seed)
    yield {"case": "survey and totals", **scored(table, regions, indicators, survey=survey)}
    yield {"case": "survey alone", **scored(table, None, indicators, survey=survey)}
    yield {"case": "log Fay-Herriot", **fay_herriot(table, survey, indicators)}


def regional_rows(name, seed):
    table, regions, indicators = last_period(name)
    noise = np.random.default_rng(seed).gamma(REGIONAL_CV**-2, REGIONAL_CV**2, len(regions))
    noisy = regions.assign(income_pc=regions["income_pc"] * noise).eval("se = income_pc * @REGIONAL_CV")
    for case, options in (
        ("regions taken as exact", {}),
        ("regions with their errors", {"se": "se"}),
        ("and held to the published", {"se": "se", "hold_regions": True}),
    ):
        yield {"case": case, **scored(table, noisy, indicators, draws=400, **options)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--regional-seeds", type=int, default=10)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", si.ResultWarning)
    for rows_of, seeds in ((survey_rows, arguments.seeds), (regional_rows, arguments.regional_seeds)):
        rows = [
            {"set": name, **row}
            for name in available_sets()
            for seed in range(seeds)
            for row in rows_of(name, seed)
        ]
        if rows:
            for table in by_case(
                pd.DataFrame(rows).groupby(["set", "case"], sort=False).mean().reset_index()
            ):
                show(table)
