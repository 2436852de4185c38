"""How estimates and their 90% intervals are scored against the truth."""

import numpy as np
import pandas as pd
from scipy import special

TOLERANCE = 1e-6  # an area that is a whole region is exact, but for rounding
MISS_PENALTY = 20  # of the interval score: 2 ÷ (1 - level)
RATES_IN_ODDS = (0.5, 99.5)  # per cent; rates beyond these are moved in, where their log odds are needed


def regional_means(areas, truth, column="income_pc"):
    table = areas[["area", "region", "year", "population"]].merge(truth[["area", "year", column]])
    table["amount"] = table[column] * table["population"]
    sums = table.groupby(["region", "year"])[["amount", "population"]].sum()
    return (sums["amount"] / sums["population"]).reset_index(name=column)


def scores(table):
    """Score rows with `income_pc`, `lower`, `upper`, `truth` and `population`. Errors are in per cent."""
    error = 100 * (table["income_pc"] / table["truth"] - 1).abs()
    lower, upper, truth = (np.log(table[name]) for name in ("lower", "upper", "truth"))
    outside = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    score = (upper - lower + MISS_PENALTY * outside).mean()
    misses = _misses(truth - np.log(table["income_pc"]), upper - lower, table["population"])
    return _averages(error, outside, table["population"]) | {"score": score, "misses": misses}


def rate_scores(table):
    """Score rows with `rate` in place of `income_pc`. Errors and the score are in points."""
    outside = np.maximum(table["lower"] - table["truth"], table["truth"] - table["upper"])
    rate, lower, upper, truth = (
        special.logit(table[name].clip(*RATES_IN_ODDS) / 100) for name in ("rate", "lower", "upper", "truth")
    )
    misses = _misses(truth - rate, upper - lower, table["population"])
    error = (table["rate"] - table["truth"]).abs()
    score = (table["upper"] - table["lower"] + MISS_PENALTY * outside.clip(lower=0)).mean()
    return _averages(error, outside, table["population"]) | {"score": score, "misses": misses}


def growth_scores(result, areas, regions, truth, first, last):
    """Score 100 × the change of log income. `simple` is the error of giving each area its region's."""
    change = result.change(first, last).set_index("area")
    estimate, lower, upper = (100 * np.log1p(change[name] / 100) for name in ("change", "lower", "upper"))

    def growth(table, unit):
        logs = np.log(table.pivot(index=unit, columns="year", values="income_pc"))
        return 100 * (logs[last] - logs[first])

    true = growth(truth, "area")[change.index]
    own = areas[areas["year"] == last].set_index("area").loc[change.index]
    outside = np.maximum(np.maximum(lower - true, true - upper), 0)
    return _averages((estimate - true).abs(), outside, own["population"]) | {
        "score": (upper - lower + MISS_PENALTY * outside).mean() / 100,
        "misses": _misses((true - estimate) / 100, (upper - lower) / 100, own["population"]),
        "simple": (own["region"].map(growth(regions, "region")) - true).abs().mean(),
    }


def _misses(miss, width, people):
    """Keep each row's error and the width of its interval, in logs or log odds, for `prior_terms` to fit to."""
    return pd.DataFrame({"miss": miss, "width": width, "people": people})


def _averages(error, outside, people):
    covered = 100.0 * (outside <= TOLERANCE)
    return {
        "error": error.mean(),
        "weighted": np.average(error, weights=people),
        "covered": covered.mean(),
        "by people": np.average(covered, weights=people),
    }
