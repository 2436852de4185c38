"""The cases in which the area model is scored. The truth only scores, except as anchors or a base."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
from common import read_set

import spatialincome as si

KINDS = {
    **dict.fromkeys(["higher_education", "bachelors", "degree", "university", "postgraduate"], "education"),
    **dict.fromkeys(["employment_rate", "employed_per_head"], "employment"),
    **dict.fromkeys(["unemployment_rate", "unemployment"], "unemployment"),
}
ONE_PERIOD_CASES, TWO_PERIOD_CASES = ("totals", "kinds", "weak", "anchors"), ("base", "old anchors")
TOLERANCE = 1e-6  # an area that is a whole region is exact, but for rounding


def kinds_of(indicators):
    return {name: KINDS[name] for name in indicators if name in KINDS}


def regional_means(areas, truth):
    table = areas.merge(truth).assign(money=lambda table: table["income_pc"] * table["population"])
    sums = table.groupby(["region", "year"])[["money", "population"]].sum()
    return (sums["money"] / sums["population"]).reset_index(name="income_pc")


def simulated_survey(table, seed, clusters=2000, cluster_size=15):
    """Let clusters fall on the areas of `table` by population, and draw estimates of their `income_pc`."""
    random, people = np.random.default_rng(seed), table["population"].to_numpy(dtype=float)
    n = cluster_size * random.multinomial(clusters, people / people.sum())
    table, n = table[n > 0], n[n > 0]
    cv, degrees = 0.7 * np.sqrt(1.5 / n), (n - 1) / 3
    direct = table["income_pc"] * random.gamma(cv**-2, cv**2)
    se = direct * cv * np.sqrt(random.chisquare(degrees) / degrees)
    return table[["area", "year"]].assign(income_pc=direct, se=se, n=n)


def scores(table):
    """Score rows with `income_pc`, `lower`, `upper`, `truth` and `population`."""
    error = 100 * (table["income_pc"] / table["truth"] - 1).abs()
    lower, upper, truth = (np.log(table[name]) for name in ("lower", "upper", "truth"))
    outside = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    covered = 100.0 * (outside <= TOLERANCE)
    return {
        "error": error.mean(),
        "weighted": np.average(error, weights=table["population"]),
        "covered": covered.mean(),
        "by people": np.average(covered, weights=table["population"]),
        "score": (upper - lower + 20 * outside).mean(),
    }


def growth_scores(result, areas, regions, truth, first, last):
    """Score 100 × the change of log income, beside giving each area its region's."""
    change = result.change(first, last).set_index("area")
    found, lower, upper = (100 * np.log1p(change[name] / 100) for name in ("change", "lower", "upper"))

    def growth(table, unit):
        logs = np.log(table.pivot(index=unit, columns="year", values="income_pc"))
        return 100 * (logs[last] - logs[first])

    true = growth(truth, "area")[change.index]
    own = areas[areas["year"] == last].set_index("area").loc[change.index]
    covered = 100.0 * true.between(lower - TOLERANCE, upper + TOLERANCE)
    return {
        "error": (found - true).abs().mean(),
        "covered": covered.mean(),
        "by people": np.average(covered, weights=own["population"]),
        "simple": (own["region"].map(growth(regions, "region")) - true).abs().mean(),
    }


class Case:
    """One set, with what a case knows. `scored` are the areas that count, and `simple` a rival's estimates."""

    def __init__(self, name, case):
        self.areas, self.regions, self.truth, self.indicators = cache(read_set)(name)
        self.name, self.case, self.options = name, case, {}
        self.first, self.last = self.areas["year"].min(), self.areas["year"].max()
        now = self.areas[self.areas["year"] == self.last].set_index("area")
        official = self.regions.pivot(index="region", columns="year", values="income_pc")
        self.scored, self.simple = now.index, now["region"].map(official[self.last])
        largest = now.index[now["population"] > now["population"].quantile(0.9)]
        earlier = self.truth[self.truth["year"] == self.first]
        then = earlier.set_index("area")["income_pc"].reindex(now.index)
        if case == "kinds":
            self.options["kinds"] = kinds_of(self.indicators)
        elif case == "weak":
            self.areas, self.indicators = now.reset_index(), self.indicators[-3:]
            self.regions = self.regions[self.regions["year"] == self.last]
        elif case == "anchors":
            self.options["anchors"] = self.truth[self.truth["area"].isin(largest)]
            self.scored = now.index.difference(largest)
        elif case == "base":
            self.options["base"] = earlier
            then = then.fillna(now["region"].map(official[self.first]))
            means = (then * now["population"]).groupby(now["region"]).sum() / now.groupby("region")[
                "population"
            ].sum()
            self.simple = then * now["region"].map(official[self.last] / means)
        elif case == "old anchors":
            self.options["anchors"] = earlier[earlier["area"].isin(largest)]
            self.scored = largest.intersection(earlier["area"])
            self.simple = then * now["region"].map(official[self.last] / official[self.first])

    def fit(self, **options):
        with warnings.catch_warnings(action="ignore", category=si.ResultWarning):
            return si.area_to_point(
                self.areas, self.regions, self.indicators, progress=False, **self.options, **options
            )

    def table(self, result):
        truth = self.truth.rename(columns={"year": "period", "income_pc": "truth"})
        return result.estimates.merge(truth).query("period == @self.last").set_index("area").loc[self.scored]

    def rows(self, **options):
        result = self.fit(**options)
        table, labels = self.table(result), {"set": self.name, "case": self.case}
        simple = scores(table.assign(income_pc=self.simple))
        rows = [labels | scores(table) | {"simple": simple["error"], "simple, weighted": simple["weighted"]}]
        if self.case == "totals" and self.first != self.last:
            growth = growth_scores(result, self.areas, self.regions, self.truth, self.first, self.last)
            rows.append(labels | {"case": "growth"} | growth)
        return rows


def cases_of(name):
    return ONE_PERIOD_CASES + TWO_PERIOD_CASES * (read_set(name)[0]["year"].nunique() > 1)


def by_case(rows):
    """Yield a table for each case, ending in the geometric means over sets."""
    for case, table in pd.DataFrame(rows).groupby("case", sort=False):
        table = table.dropna(axis=1, how="all")
        means = np.exp(np.log(table.select_dtypes("number")).mean())
        yield pd.concat([table, pd.DataFrame([{"set": "mean", "case": case, **means}])])
