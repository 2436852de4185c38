"""The cases in which the area model's incomes are scored.

Each takes a set and yields rows of scores for its last period. The truth only scores, unless the case gives
some of it as anchors or a base, or draws a survey from it.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
import pandas as pd
from common import folder_of, read_file, read_set
from scoring import growth_scores, regional_means, scores
from sklearn.cluster import KMeans
from surveys import simulated_survey

import spatialincome as si

KINDS = {
    **dict.fromkeys(["higher_education", "bachelors", "degree", "university", "postgraduate"], "education"),
    **dict.fromkeys(["p_super", "level_3_or_above", "years_of_school"], "education"),
    **dict.fromkeys(["employment_rate", "employed_per_head"], "employment"),
    **dict.fromkeys(["unemployment_rate", "unemployment", "t_des"], "unemployment"),
}
MURCIA = "30"
SINGLE_REGIONS, FEWEST_IN_A_SINGLE_REGION = 7, 15
SMALL_REGION, MOST_AREAS_IN_SMALL_REGIONS = 6, 4000
FEW_REGIONS = 17
SURVEY_SEEDS = (0, 1)
REGIONAL_CV = 0.06
POOR_SHARE_OF_NATIONAL = 0.75  # areas under this share of the nation's income are counted


@dataclass(frozen=True, eq=False)
class Set:
    name: str
    areas: pd.DataFrame
    regions: pd.DataFrame
    truth: pd.DataFrame
    indicators: list
    draws: int = 1000

    @classmethod
    @cache
    def read(cls, name):
        return cls(name, *read_set(name))

    @property
    def first(self):
        return self.areas["year"].min()

    @property
    def last(self):
        return self.areas["year"].max()

    @cached_property
    def alone(self):
        """The last period, without the others."""
        areas, regions, truth = (
            table[table["year"] == self.last] for table in (self.areas, self.regions, self.truth)
        )
        return replace(self, areas=areas, regions=regions, truth=truth)

    @cached_property
    def largest(self):
        """The codes of the most populous tenth of areas."""
        areas = self.alone.areas
        return pd.Index(areas["area"][areas["population"] > areas["population"].quantile(0.9)])

    def fit(self, **options):
        options = {"draws": self.draws, "progress": False} | options
        return si.area_to_point(self.areas, self.regions, self.indicators, **options)

    def table(self, result):
        """Return the last period's estimates beside the truth, by area."""
        truth = self.alone.truth.rename(columns={"year": "period", "income_pc": "truth"})
        return result.estimates.merge(truth).set_index("area")

    def official(self, year):
        """Return each area's region's income."""
        incomes = self.regions[self.regions["year"] == year].set_index("region")["income_pc"]
        return self.alone.areas.set_index("area")["region"].map(incomes)

    def scored(self, table, simple=None):
        """Score a table, and beside it some `simple` estimates: by default, the regions' incomes."""
        simple = self.official(self.last) if simple is None else simple
        return scores(table) | {"simple": scores(table.assign(income_pc=simple))["error"]}


def kinds_of(indicators):
    return {name: KINDS[name] for name in indicators if name in KINDS}


def evenly_spaced(codes, count):
    return codes[np.unique(np.linspace(0, len(codes) - 1, count).round().astype(int))]


def totals(data):
    """Regional totals in every period. It also scores growth."""
    result = data.fit()
    yield {"case": "totals", **data.scored(data.table(result))}
    if data.first != data.last:
        growth = growth_scores(result, data.areas, data.regions, data.truth, data.first, data.last)
        yield {"case": "growth", **growth}


def another_seed(data):
    """How far the estimates move, in per cent, and how many of a hundred grades change."""
    table, other = (data.table(data.fit(seed=seed)) for seed in (0, 1))
    moves = 100 * (other["income_pc"] / table["income_pc"] - 1).abs()
    yield {
        "case": "another seed",
        "median move": moves.median(),
        "largest move": moves.max(),
        "grades changed": 100 * (other["reliability"] != table["reliability"]).mean(),
    }


def alone(data):
    """The last period alone. It also scores the fifths of areas by each indicator, and counts of poor areas."""
    data = data.alone
    result = data.fit()
    table = data.table(result)
    yield {"case": "alone", **data.scored(table)}
    yield {"case": "fifths", **scores(_fifths(data, result, table))}
    line = POOR_SHARE_OF_NATIONAL * np.average(table["truth"], weights=table["population"])
    counts = (result.draws() < line).sum()
    lower, upper = counts.quantile([0.05, 0.95])
    true = (table["truth"] < line).sum()
    yield {
        "case": "count",
        "true": true,
        "estimates": (table["income_pc"] < line).sum(),
        "draws": counts.mean(),
        "covered": 100.0 * (lower <= true <= upper),
    }


def _fifths(data, result, table):
    """Return the estimates of the groups beside their true means. Each group counts alike."""
    areas, tables = data.areas.set_index("area"), []
    for indicator in data.indicators:
        fifth = pd.qcut(areas[indicator].rank(method="first"), 5, labels=False)
        sums = table.eval("money = truth * population").groupby(fifth)[["money", "population"]].sum()
        groups = result.groups(fifth).set_index("group")
        tables.append(groups.assign(truth=sums["money"] / sums["population"], population=1))
    return pd.concat(tables, ignore_index=True)


def with_areas_in(data, region):
    """Keep one region's areas. The other regions carry their mean indicators, place and population."""
    areas, regions = data.areas, data.regions
    regions = regions.merge(areas.groupby(["region", "year"], as_index=False)["population"].sum())
    for column in ["x", "y", *data.indicators]:
        regions = regions.merge(regional_means(areas, areas, column))
    return replace(data, areas=areas[areas["region"] == region], regions=regions)


def one_region(data):
    """Only one region has areas. `all` is the error of the same areas when every region has its own."""
    data = data.alone
    everywhere = data.table(data.fit(draws=100))

    def scored(region):
        table = data.table(with_areas_in(data, region).fit())
        return data.scored(table) | {"all": scores(everywhere.loc[table.index])["error"]}

    sizes = data.areas.groupby("region").size()
    chosen = evenly_spaced(sizes.index[sizes >= FEWEST_IN_A_SINGLE_REGION], SINGLE_REGIONS)
    rows = pd.DataFrame(map(scored, chosen))
    means, misses = rows.drop(columns="misses").mean(), pd.concat(list(rows["misses"]))
    yield {"case": "one region", **means, "÷ all": means["error"] / means["all"], "misses": misses}
    if data.name == "spain":
        yield {"case": "Murcia", **scored(MURCIA)}


def in_small_regions(data):
    """Cut each region by x and then by y into regions of about six areas. A large set keeps only some regions."""
    codes = pd.Index(data.areas["region"].unique()).sort_values()
    kept = evenly_spaced(codes, min(len(codes), len(codes) * MOST_AREAS_IN_SMALL_REGIONS // len(data.areas)))
    pieces = []
    for code, own in data.areas[data.areas["region"].isin(kept)].groupby("region"):
        n_columns = max(1, round(np.sqrt(len(own) / SMALL_REGION)))
        for i, column in enumerate(np.array_split(own.sort_values("x", kind="stable").index, n_columns)):
            ordered = own.loc[column].sort_values("y", kind="stable").index
            for j, cell in enumerate(np.array_split(ordered, max(1, round(len(column) / SMALL_REGION)))):
                pieces.append(pd.Series(f"{code}-{i}-{j}", cell))
    region = pd.concat(pieces).sort_index()
    areas = data.areas.loc[region.index].assign(region=region)
    return replace(data, areas=areas, regions=regional_means(areas, data.truth))


def small_regions(data):
    data = in_small_regions(data.alone)
    yield {"case": "small regions", **data.scored(data.table(data.fit()))}


def large_regions(data):
    """Neighbouring regions are merged into a few, as where only NUTS-2 figures exist."""
    data = data.alone
    centres = data.areas.groupby("region")[["x", "y"]].mean()
    merged = pd.Series(KMeans(FEW_REGIONS, n_init=1, random_state=0).fit_predict(centres), centres.index)
    areas = data.areas.assign(region=data.areas["region"].map(merged))
    data = replace(data, areas=areas, regions=regional_means(areas, data.truth))
    yield {"case": "large regions", **data.scored(data.table(data.fit()))}


def published(data):
    """The office's own regional figures, of another concept. Each region is rescaled to the truth's mean."""
    if not (folder_of(data.name) / "regions_published.csv").exists():
        return
    regions = read_file(data.name, "regions_published")
    areas = data.alone.areas
    data = replace(data.alone, areas=areas[areas["region"].isin(regions["region"])])
    other = replace(data, regions=regions)
    table = data.table(other.fit())
    factor = data.official(data.last) / other.official(data.last)
    table[["income_pc", "lower", "upper"]] = table[["income_pc", "lower", "upper"]].mul(factor, axis=0)
    yield {"case": "published", **data.scored(table)}


def kinds(data):
    data = data.alone
    if known := kinds_of(data.indicators):
        yield {"case": "kinds", **data.scored(data.table(data.fit(kinds=known)))}


def weak(data):
    """Only the last three indicators."""
    data = replace(data.alone, indicators=data.indicators[-3:])
    yield {"case": "weak", **data.scored(data.table(data.fit()))}


def anchors(data):
    """The largest tenth of areas are known in every period, and the rest are scored."""
    table = data.table(data.fit(anchors=data.truth[data.truth["area"].isin(data.largest)]))
    yield {"case": "anchors", **data.scored(table.drop(data.largest))}


def base(data):
    """The first period is known: for all areas, or for the largest tenth, which are then the ones scored."""
    if data.first == data.last:
        return
    earlier = data.truth[data.truth["year"] == data.first]
    now = data.alone.areas.set_index("area")
    then = earlier.set_index("area")["income_pc"].reindex(now.index).fillna(data.official(data.first))
    by_region = pd.DataFrame({"money": then * now["population"], "people": now["population"]})
    sums = by_region.groupby(now["region"]).transform("sum")
    rescaled = then * data.official(data.last) * sums["people"] / sums["money"]
    yield {"case": "base", **data.scored(data.table(data.fit(base=earlier)), rescaled)}
    old = earlier[earlier["area"].isin(data.largest)]
    by_hand = then * data.official(data.last) / data.official(data.first)
    yield {"case": "old anchors", **data.scored(data.table(data.fit(anchors=old)).loc[old["area"]], by_hand)}


def survey(data):
    """A simulated survey, with and without the totals. `simple` is the error of log Fay-Herriot."""
    data = data.alone
    for seed in SURVEY_SEEDS:
        direct = simulated_survey(data.areas.merge(data.truth), seed)
        formula = f"income_pc ~ {' + '.join(data.indicators)} + np.log(population)"
        rival = si.fay_herriot(formula, data.areas.merge(direct, how="left"), transform="log").estimates
        rival = rival.set_index("area")["estimate"]
        for case, known in (("survey and totals", data), ("survey alone", replace(data, regions=None))):
            yield {"case": case, **data.scored(data.table(known.fit(survey=direct)), rival)}


def regional_errors(data):
    """The regions' figures have a sampling error of 6%. `simple` is the error of taking them as exact."""
    data = data.alone
    for seed in SURVEY_SEEDS:
        noise = np.random.default_rng(seed).gamma(REGIONAL_CV**-2, REGIONAL_CV**2, len(data.regions))
        incomes = data.regions["income_pc"] * noise
        noisy = replace(data, regions=data.regions.assign(income_pc=incomes, se=REGIONAL_CV * incomes))
        as_exact = data.table(noisy.fit(draws=100))["income_pc"]
        for case, is_held in (("regional errors", False), ("regional errors, held", True)):
            table = data.table(noisy.fit(se="se", hold_regions=is_held))
            yield {"case": case, **data.scored(table, as_exact)}


CASES = [
    totals,
    another_seed,
    alone,
    one_region,
    small_regions,
    large_regions,
    published,
    kinds,
    weak,
    anchors,
    base,
    survey,
    regional_errors,
]
