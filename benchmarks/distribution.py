"""Medians, Ginis and cumulative shares of areas, from their own brackets and from their regions'.

Errors are mean absolute: of the median in per cent, and of the Gini and the shares in points.
"""

import warnings

import numpy as np
import pandas as pd
from common import best_time, machine, show
from distribution_sets import NAMES, distribution_set, table

import spatialincome as si

MEDIANS_ERROR = 0.05


def scores(shape, data, limits=None):
    found, row = shape.estimates.set_index("area").loc[data.truth.index], {}
    for name in data.truth.columns.intersection(["median", "gini"]):
        true = data.truth[name].where(data.truth[name] > 0).dropna()
        own = found.loc[true.index]
        row[name] = 100 * (own[name] / true - 1 if name == "median" else own[name] - true).abs().mean()
        row[f"{name} covered"] = 100 * true.between(own[f"{name}_lower"], own[f"{name}_upper"]).mean()
    true = data.shares if limits is None else data.shares[limits]
    shares = pd.concat(
        [shape.share_below(limit).set_index("area").assign(true=true[limit]) for limit in true]
    )
    is_covered = shares["true"].between(shares["lower"] - 1e-9, shares["upper"] + 1e-9)
    return row | {
        "shares": 100 * (shares["share"] - shares["true"]).abs().mean(),
        "shares covered": 100 * is_covered.mean(),
    }


def coarser(brackets):
    """Join the brackets in twos, and return the limits that this hides."""
    limits = np.sort(brackets["upper"].dropna().unique())
    hidden = limits[limits > 0][1::2]
    joined = brackets.assign(
        number=np.searchsorted(np.setdiff1d(limits, hidden), brackets["upper"].fillna(np.inf))
    )
    joined = joined.fillna({"lower": -np.inf, "upper": np.inf}).groupby(["area", "number"], as_index=False)
    return joined.agg(lower=("lower", "min"), upper=("upper", "max"), count=("count", "sum")), list(hidden)


def from_own_brackets():
    for name in NAMES:
        data = distribution_set(name)
        brackets, (fewer, hidden) = (
            data.brackets.drop(columns="amount", errors="ignore"),
            coarser(data.brackets),
        )
        yield {"set": name, "case": "with the mean", **scores(si.from_brackets(brackets, data.means), data)}
        yield {"set": name, "case": "without", **scores(si.from_brackets(brackets), data)}
        yield {
            "set": name,
            "case": "every other limit, with",
            **scores(si.from_brackets(fewer, data.means), data, hidden),
        }


def from_regions():
    for name in NAMES:
        data = distribution_set(name)
        result, brackets = data.result(), data.regional_brackets
        regions = si.from_brackets(
            brackets, result.regions.drop(columns=["lower", "upper"])
        ).estimates.rename(columns={"area": "region"})
        line = data.shares.columns[(data.shares.mean() - 0.2).abs().argmin()]
        is_low = brackets["upper"] <= line
        one_share = brackets.assign(
            lower=np.where(is_low, np.nan, line), upper=np.where(is_low, line, np.nan)
        )
        cases = {
            "brackets": (result, brackets),
            "brackets, means known": (data.result(means_known=True), brackets),
            "Gini alone": (result, None, regions[["region", "gini"]]),
            "one share": (
                result,
                one_share.groupby(["region", "lower", "upper"], dropna=False, as_index=False).sum(),
            ),
        }
        if "median" in data.truth:
            medians = data.truth[["median"]].query("median > 0").reset_index()
            noise = np.random.default_rng(0).lognormal(0, MEDIANS_ERROR, len(medians))
            surveyed = medians.assign(median=medians["median"] * noise)
            surveyed["median_se"] = surveyed["median"] * MEDIANS_ERROR
            cases["brackets, areas' medians"] = (result, brackets, surveyed)
        for case, arguments in cases.items():
            yield {"set": name, "case": case, **scores(si.area_distribution(*arguments), data)}


def speeds():
    spain, brackets = distribution_set("spain"), table("us", "brackets")
    means, result = best_time(spain.result, 3)
    regional = spain.regional_brackets
    shapes = best_time(lambda: si.area_distribution(result, regional), 3)[0]
    print(f"Spain: area_to_point {means:.2f} s, area_distribution {shapes:.2f} s, {shapes / means:.1f} times")
    tenfold = pd.concat([brackets.assign(area=brackets["area"] + str(copy)) for copy in range(10)])
    once, ten = (best_time(lambda own=own: si.from_brackets(own), 3)[0] for own in (brackets, tenfold))
    print(
        f"from_brackets: US {once:.2f} s, ten times its areas {ten:.2f} s, {ten / once:.1f} times; {machine()}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", si.ResultWarning)
    show(pd.DataFrame(from_own_brackets()))
    show(pd.DataFrame(from_regions()))
    speeds()
