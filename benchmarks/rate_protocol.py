"""The cases in which poverty rates are scored, in points, on the sets that have them.

Regional rates are built from the areas' own. `simple` is the error of giving each area its region's rate.
"""

import numpy as np
from common import folder_of, read_file
from protocol import SURVEY_SEEDS
from scipy import optimize, special
from scoring import rate_scores, regional_means
from surveys import simulated_rate_survey

import spatialincome as si


def with_rates(data):
    """Return the areas that have a poverty rate, with it; None if the set has none."""
    if not (folder_of(data.name) / "poverty.csv").exists():
        return None
    return data.areas.merge(read_file(data.name, "poverty").dropna())


def half_poor(table):
    """Raise every area's odds until half the people are poor."""
    log_odds = special.logit(table["poverty"] / 100)

    def excess(shift):
        return np.average(special.expit(log_odds + shift), weights=table["population"]) - 0.5

    return table.assign(poverty=100 * special.expit(log_odds + optimize.brentq(excess, -9, 9)))


def estimated(table, data, *, with_regions=True, **options):
    """Return the last period's estimates, beside the `truth` and the `regional` rate."""
    regions = regional_means(table, table, "poverty")
    result = si.area_rates(
        table.drop(columns="poverty"),
        regions if with_regions else None,
        data.indicators,
        draws=data.draws,
        progress=False,
        **options,
    )
    last = table[table["year"] == table["year"].max()][["area", "year", "poverty"]]
    rows = last.rename(columns={"poverty": "truth"}).merge(
        result.estimates.rename(columns={"period": "year"})
    )
    return rows.merge(regions.rename(columns={"poverty": "regional"}))


def scored(rows):
    return rate_scores(rows) | {"simple": (rows["regional"] - rows["truth"]).abs().mean()}


def rates(data):
    if (table := with_rates(data)) is None:
        return
    given = table[["area", "year", "poverty"]]
    yield {"case": "rates", **scored(estimated(table, data))}
    yield {"case": "rates, half poor", **scored(estimated(half_poor(table), data))}
    largest = table["area"][table["population"] > table["population"].quantile(0.9)]
    rows = estimated(table, data, anchors=given[given["area"].isin(largest)])
    yield {"case": "rates, anchors", **scored(rows[~rows["known"]])}
    if table["year"].nunique() > 1:
        earlier = given[given["year"] == given["year"].min()]
        yield {"case": "rates, base", **scored(estimated(table, data, base=earlier))}


def rate_survey(data):
    """A simulated survey. `national` is the estimated national rate over the sample's."""
    if (table := with_rates(data)) is None:
        return
    table = table[table["year"] == table["year"].max()]
    for seed in SURVEY_SEEDS:
        direct = simulated_rate_survey(table, seed)
        in_the_sample = np.average(direct["poverty"], weights=direct["n"])
        for case, with_regions in (("rate survey and totals", True), ("rate survey alone", False)):
            rows = estimated(table, data, with_regions=with_regions, survey=direct)
            national = np.average(rows["rate"], weights=rows["population"])
            yield {"case": case, **scored(rows), "national": national / in_the_sample}


CASES = [rates, rate_survey]
