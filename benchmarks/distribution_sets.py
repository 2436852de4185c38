"""The four sets that have distributions, each weighted by the units that its brackets count."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from common import SHARED, read_set
from scoring import regional_means
from spain_panel import atlas

import spatialincome as si

NAMES = ("spain", "us", "australia", "italy")
SPANISH_MEDIAN = 16_400
SPANISH_LIMITS = {f"below_{amount}": amount for amount in (5000, 7500, 10000)} | {
    f"{'below' if share < 100 else 'above'}_{share}p_median": SPANISH_MEDIAN * share // 100
    for share in (40, 50, 60, 140, 160, 200)
}


@dataclass(frozen=True, eq=False)
class Set:
    areas: pd.DataFrame
    indicators: list
    brackets: pd.DataFrame  # the areas' own
    truth: pd.DataFrame  # by area: `income_pc`, and any `median` and `gini`

    @property
    def means(self):
        return self.truth["income_pc"].reset_index().assign(year=self.areas["year"].iloc[0])

    def result(self, *, means_known=False):
        known = {"base": self.means} if means_known else {}
        return si.area_to_point(self.areas, regional_means(self.areas, self.means), self.indicators, **known)

    @property
    def regional_brackets(self):
        table = self.brackets.merge(self.areas[["area", "region"]])
        return table.groupby(["region", "lower", "upper"], dropna=False, as_index=False)["count"].sum()

    @property
    def shares(self):
        """Each area's true share at or below each limit."""
        counts = self.brackets.fillna({"upper": np.inf}).pivot(index="area", columns="upper", values="count")
        return counts.cumsum(axis=1).div(counts.sum(axis=1), axis=0).drop(columns=np.inf)


def table(name, file):
    return pd.read_csv(SHARED / f"data/distributions/{name}/{file}.csv", dtype={"area": str})


@cache
def distribution_set(name):
    areas, _, _, indicators = read_set({"us": "us_acs"}.get(name, name))
    truth, brackets = (
        _spain(areas) if name == "spain" else (table(name, "distribution"), table(name, "brackets"))
    )
    truth = truth.rename(columns={"mean": "income_pc", "mean_from_brackets": "income_pc"}).set_index("area")
    units = brackets.groupby("area")["count"].sum(min_count=brackets["upper"].nunique() + 1).dropna()
    areas = areas[(areas["year"] == truth["year"].iloc[0]) & areas["area"].isin(units.index[units > 0])]
    areas = areas.assign(population=areas["area"].map(units)).sort_values("area", ignore_index=True)
    return Set(
        areas,
        indicators,
        brackets[brackets["area"].isin(areas["area"])],
        truth.loc[areas["area"]].filter(["income_pc", "median", "gini"]),
    )


def _spain(areas):
    shares = atlas(
        "distribution_sex",
        {"sex": "sex"} | {f"equivinc_{name}": limit for name, limit in SPANISH_LIMITS.items()},
    )
    truth = atlas("income", {"net_income_equiv": "mean", "median_income_equiv": "median"}).merge(
        atlas("gini_p80p20", {"gini": "gini"})
    )
    truth = (
        truth.merge(shares.query("sex == 'total'"))
        .merge(areas[["area", "year", "population"]])
        .query("year == 2021")
        .dropna()
    )
    limits = sorted(SPANISH_LIMITS.values())
    below = np.where(np.array(limits) < SPANISH_MEDIAN, truth[limits], 100 - truth[limits]) / 100
    counts = (
        np.diff(np.maximum.accumulate(below, axis=1), prepend=0, append=1) * truth[["population"]].to_numpy()
    )
    ends = {"lower": np.tile([0, *limits], len(truth)), "upper": np.tile([*limits, np.nan], len(truth))}
    brackets = pd.DataFrame(
        {"area": truth["area"].repeat(len(limits) + 1).to_numpy(), **ends, "count": counts.ravel()}
    )
    return truth.assign(gini=truth["gini"] / 100), brackets
