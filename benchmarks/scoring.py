"""How estimates and their 90% intervals are scored against the truth."""

import numpy as np

TOLERANCE = 1e-6  # an area that is a whole region is exact, but for rounding
MISS_PENALTY = 20  # of the interval score: 2 ÷ (1 - level)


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
    return _averages(error, outside, table["population"]) | {"score": score}


def rate_scores(table):
    """Score rows with `rate` in place of `income_pc`. Errors are in points."""
    outside = np.maximum(table["lower"] - table["truth"], table["truth"] - table["upper"])
    return _averages((table["rate"] - table["truth"]).abs(), outside, table["population"])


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
        "simple": (own["region"].map(growth(regions, "region")) - true).abs().mean(),
    }


def _averages(error, outside, people):
    covered = 100.0 * (outside <= TOLERANCE)
    return {
        "error": error.mean(),
        "weighted": np.average(error, weights=people),
        "covered": covered.mean(),
        "by people": np.average(covered, weights=people),
    }
