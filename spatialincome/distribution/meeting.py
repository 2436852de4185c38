"""Make fitted shapes meet every exact share, of their own areas and of their regions, and their means.

Each area's incomes are cut at those limits. Entropy balancing then scales the shares of the cuts, and the layout moves
incomes inside them to meet the mean.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from spatialincome.area_model import AreaTraits
from spatialincome.core.arrays import Floats, Ints, sums_by
from spatialincome.distribution.layout import Ranked
from spatialincome.distribution.own_brackets import Batch, batches
from spatialincome.distribution.probes import members_of
from spatialincome.distribution.shapes import Shaped

_MOST_STEPS, _MET = 3000, 1e-11
_LEAST_SHARE = 1e-7  # of a cut, so that it can be scaled up


def meeting_batches(
    shaped: Shaped, areas: AreaTraits, exact: pd.DataFrame, amounts: pd.DataFrame
) -> list[Batch]:
    """`exact` are the observed shares that must be met. `amounts` are brackets that have a `bracket_mean`."""
    cuts = _cuts(exact, areas, has_zeros=bool(shaped.at_zero.any()))
    area, upper = cuts["area"].to_numpy(), cuts["upper"].to_numpy()
    is_first, is_last = np.diff(area, prepend=-1) != 0, np.isinf(upper)
    below = np.where(is_last, 1.0, shaped.share_at(np.where(is_last, 0.0, upper), area)[0])
    lower = np.where(is_first, np.where(upper > 0, 0.0, -np.inf), np.roll(upper, 1))
    shares = np.maximum(below - np.where(is_first, 0.0, np.roll(below, 1)), _LEAST_SHARE)
    own, regional = (
        _classes(cuts, exact[exact["is_area"] == is_area], unit)
        for is_area, unit in ((True, area), (False, areas.region[area]))
    )
    people = areas.population[area] / sums_by(areas.region, areas.population)[areas.region[area]]
    shares = _balanced(shares, own, regional, people)

    found = []
    for units, rows in batches(area):
        ones = np.ones(len(units))
        ranked = Ranked(lower[rows], upper[rows], shares[rows], shaped.slopes[units], _LEAST_SHARE * ones)
        counts = shares[rows] * areas.population[units, None]
        found.append(
            Batch(
                units, ranked, counts, counts * np.nan, areas.means[units], np.zeros(rows.shape), ones, ones
            )
        )
    return _guided_by_amounts(found, cuts.assign(share=shares), amounts, areas) if len(amounts) else found


def _cuts(exact: pd.DataFrame, areas: AreaTraits, *, has_zeros: bool) -> pd.DataFrame:
    """Return each `area` with every `upper` limit that it or its region has, in order."""
    row, area = members_of(exact, areas.region)
    everyone, ends = np.arange(len(areas.means)), [np.inf, *[0.0] * has_zeros]
    cuts = pd.DataFrame(
        {
            "area": np.append(area, np.tile(everyone, len(ends))),
            "upper": np.append(exact["income"].to_numpy()[row], np.repeat(ends, len(everyone))),
        }
    )
    return cuts.drop_duplicates().sort_values(["area", "upper"], ignore_index=True)


def _classes(cuts: pd.DataFrame, exact: pd.DataFrame, unit: Ints) -> tuple[Ints, Floats]:
    """Return the stretch between two of its unit's limits that each cut lies in, and each stretch's share."""
    ends = pd.DataFrame({"position": np.arange(unit.max() + 1), "income": np.inf, "value": 1.0})
    ends = pd.concat([exact[list(ends)], ends] if len(exact) else [ends]).astype({"position": np.intp})
    ends = ends.drop_duplicates(["position", "income"]).sort_values(["position", "income"], ignore_index=True)
    incomes = np.unique(cuts["upper"])
    ours, theirs = (
        number * len(incomes) + np.searchsorted(incomes, limit)
        for number, limit in ((unit, cuts["upper"]), (ends["position"].to_numpy(), ends["income"]))
    )
    return np.searchsorted(theirs, ours), np.maximum(
        ends.groupby("position")["value"].diff().fillna(ends["value"]).to_numpy(), 0
    )


def _balanced(
    shares: Floats, own: tuple[Ints, Floats], regional: tuple[Ints, Floats], people: Floats
) -> Floats:
    """Scale by turns, ending with the areas' own shares. A region's that those contradict is then missed."""
    (in_area, of_areas), (in_region, of_regions) = own, regional
    last = np.inf
    for _ in range(_MOST_STEPS):
        shares = shares * (of_areas / np.maximum(sums_by(in_area, shares), np.finfo(float).tiny))[in_area]
        mixed = sums_by(in_region, people * shares)
        if (miss := np.abs(mixed - of_regions).sum()) < _MET or abs(last - miss) < _MET * _MET**0.25:
            return shares
        factors = np.clip(
            of_regions / np.maximum(mixed, np.finfo(float).tiny), _LEAST_SHARE, 1 / _LEAST_SHARE
        )
        shares, last = np.maximum(shares * factors[in_region], _MET**2), miss
    return shares * (of_areas / sums_by(in_area, shares))[in_area]


def _guided_by_amounts(
    found: list[Batch], cuts: pd.DataFrame, amounts: pd.DataFrame, areas: AreaTraits
) -> list[Batch]:
    """Move the incomes in each bracket towards its published mean. The areas' own means still come last."""
    area, means = cuts["area"].to_numpy(), np.empty(len(cuts))
    rows_of = [rows for _, rows in batches(area)]
    for batch, rows in zip(found, rows_of, strict=True):
        means[rows] = batch.unmoved.means
    wanted = np.full(len(cuts), np.nan)
    for level, unit in (
        ("region", areas.region[area]),
        ("area", area),
    ):  # an area's own amount has the last word
        own = amounts[amounts["level"] == level].reset_index(drop=True)
        ours = pd.DataFrame({"position": unit, "upper": cuts["upper"], "cut": cuts.index, "mean": means})
        matched = ours.merge(
            own[["position", "lower", "upper", "bracket_mean"]].astype({"position": np.intp})
        )
        matched = matched[matched["mean"] > matched["lower"].clip(lower=0)]
        weights = (
            cuts["share"].to_numpy()[matched["cut"]] * (areas.population[area[matched["cut"]]] + _MET) + _MET
        )
        sums = (
            pd.DataFrame({"amount": weights * matched["mean"], "weight": weights})
            .groupby([matched["position"], matched["upper"]])
            .transform("sum")
        )
        factors = (matched["bracket_mean"] - matched["lower"]) / (
            sums["amount"] / sums["weight"] - matched["lower"]
        )
        wanted[matched["cut"]] = matched["lower"] + (matched["mean"] - matched["lower"]) * factors
    return [replace(batch, guides=wanted[rows]) for batch, rows in zip(found, rows_of, strict=True)]
