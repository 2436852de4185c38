"""Simulated distributions whose every measure is known."""

import numpy as np
import pandas as pd
from countries import INDICATORS, country, regional_means
from scipy import special

import spatialincome as si

LIMITS = np.array([4000.0, 7000, 10_000, 14_000, 20_000, 35_000])


def as_brackets(labels, below, limits=LIMITS):
    """`below` has each row's count at or below each limit, and then its total."""
    ends = pd.DataFrame({"lower": [0, *limits], "upper": [*limits, np.nan]})
    return labels.merge(ends, how="cross").assign(count=np.diff(below, prepend=0).ravel())


class Lognormals:
    """A country whose areas differ in their spread too."""

    def __init__(self, seed=0, spread=0.6, per_region=12):
        self.areas, _, truth = country(seed, per_region=per_region, years=(2021,))
        self.areas["population"] *= 20
        self.regions = regional_means(self.areas.merge(truth))
        random, self.means = np.random.default_rng(seed), truth["income_pc"].to_numpy()
        by_region = random.normal(0, 0.04, 99)[self.areas["region"].astype(int)]
        self.spreads = spread * np.exp(by_region + random.normal(0, 0.05, len(truth)))
        self.truth = truth.assign(
            median=self.means * np.exp(-(self.spreads**2) / 2),
            gini=2 * special.ndtr(self.spreads / np.sqrt(2)) - 1,
        )

    def result(self, **more):
        return si.area_to_point(self.areas, self.regions, INDICATORS, draws=400, **more)

    def shares(self, limits):
        return special.ndtr(
            np.log(np.asarray(limits) / self.truth[["median"]].to_numpy()) / self.spreads[:, None]
        )

    def brackets(self, by="area", limits=LIMITS):
        below = self.areas[["population"]].to_numpy() * self.shares([*limits, np.inf])
        sums = pd.DataFrame(below).groupby(self.areas[by]).sum()
        return as_brackets(sums.index.to_frame(index=False), sums.to_numpy(), limits)

    def regional_quantiles(self, share):
        fine = np.geomspace(100, 60_000, 300)
        counts = (
            self.brackets("region", fine)
            .pivot(index="region", columns="lower", values="count")
            .cumsum(axis=1)
        )
        return [np.interp(share * row[-1], row[:-1], fine) for row in counts.to_numpy()]

    def regional_ginis(self):
        """By the textbook double sum, which for two lognormals has a closed form."""
        ginis = {}
        for region, rows in self.areas.groupby("region"):
            weights, mean, spread = (
                rows["population"] / rows["population"].sum(),
                self.means[rows.index],
                self.spreads[rows.index],
            )
            both = np.hypot(spread[:, None], spread)
            gaps = 2 * mean[:, None] * (2 * special.ndtr(np.log(mean[:, None] / mean) / both + both / 2) - 1)
            ginis[region] = weights @ gaps @ weights / (2 * weights @ mean)
        return pd.Series(ginis, name="gini").rename_axis("region").reset_index()


def measures_of(incomes):
    """The textbook measures of some records."""
    incomes, n = np.sort(incomes), len(incomes)
    fifths = incomes[: n // 5].sum(), incomes[-(n // 5) :].sum()
    gini = (2 * np.arange(1, n + 1) - n - 1) @ incomes / n / incomes.sum()
    return {
        "median": np.median(incomes),
        "p90": np.quantile(incomes, 0.9),
        "gini": gini,
        "s80_s20": fifths[1] / fifths[0],
    }
