"""Join the figures of single areas, anchors and a base, to the areas, and check them against the regions."""

import numpy as np
import pandas as pd

from spatialincome.area_model.inputs.territory import Territory
from spatialincome.area_model.quantities import Quantity
from spatialincome.core.arrays import Bools, Floats, Ints
from spatialincome.core.benchmarking import (
    NEGLIGIBLE_GAP,
    ROUNDING_ALLOWANCE,
)
from spatialincome.core.checks.plausibility import (
    OTHER_PERIOD_UNIT,
    OTHER_TABLE_UNIT,
    warn_of_populations,
    warn_of_unnamed_periods,
)
from spatialincome.core.codes import differ_in_zeros, key, unmatched
from spatialincome.core.errors import refusal, warn
from spatialincome.core.frame_kinds import as_floats
from spatialincome.core.frames import Rows
from spatialincome.core.names import match_name
from spatialincome.core.periods import UNDATED, in_period
from spatialincome.core.text.messages import Listing, Message, listing

# What anchors leave to a region's other areas is implausible beyond this factor of the region's income,
# and beyond this many deviations of the regions' own log incomes.
_ODD_REMAINDER, _ODD_DEVIATIONS = 2, 5
_RATE_RANGES = 5  # so that the rounding allowance of a per cent is a tenth of a point
_LEAST_BASE_COVER = 0.5  # of the areas; fewer are better used as anchors
TAX_COLUMNS = ("filers", "returns")  # which only a table made from tax returns has


def are_both_dated(areas: Rows, other: Rows) -> bool:
    """Tell whether two tables' periods can be compared. A study gives undated areas a label that is no date."""
    return bool(areas.time and other.time) and (UNDATED in areas.periods) == (UNDATED in other.periods)


def anchor_positions(areas: Rows, anchors: Rows, quantity: Quantity) -> Ints:
    """Return each anchor's row among the areas, or -1 if it is not used. A blank income is not published."""
    values = quantity.read(anchors, blanks=True)
    if are_both_dated(areas, anchors):
        position = areas.index.get_indexer(anchors.index)
        due = anchors.periods.isin(areas.periods)  # the others are joined by `other_anchors`
    elif areas.periods.nunique() == anchors.periods.nunique() == 1:
        warn_of_unnamed_periods(areas, anchors)
        position, due = areas.codes.get_indexer(anchors.codes), np.ones(len(anchors), dtype=bool)
    else:
        raise refusal("one_table_is_dated", areas=areas.source, other=anchors.source)
    given = ~np.isnan(values)
    stray = np.flatnonzero(given & due & (position < 0))
    if len(stray):
        zeros = differ_in_zeros(anchors.codes[stray], areas.codes)
        raise refusal(
            "stray_areas",
            source=anchors.source,
            rows=anchors.describe(stray),
            areas=areas.source,
            advice=Message("keep_leading_zeros") if zeros else Message("correct_or_remove_the_row"),
        )
    if not given.any():
        raise refusal("column_is_blank", source=anchors.source, column=quantity.column)
    return np.where(given, position, -1)


def warn_of_anchors(
    anchors: Rows, quantity: Quantity, official: Floats, population: tuple[str, Floats], same_concept: bool
) -> None:
    """Compare each anchor with its region's `official` figure, and with its area's population and its column."""
    factor = OTHER_TABLE_UNIT if same_concept else np.inf
    quantity.check_unit(anchors, quantity.read(anchors, blanks=True), official, Message("its_region"), factor)
    column, people = population
    if column in anchors.frame:
        warn_of_populations(anchors, as_floats(anchors.frame[column]), people, Message("the_areas"))
    if same_concept and any(match_name(name, map(str, anchors.frame)) for name in TAX_COLUMNS):
        warn("anchors_look_like_tax", source=anchors.source)


def check_anchors(regions: Rows | None, source: str, territory: Territory) -> None:
    """Refuse anchors that cannot be reconciled with their region, and warn of those that barely can."""
    pools, anchored = territory.official, ~np.isnan(territory.anchors)
    official, is_rate = pools.values, pools.link.most < np.inf
    is_fixed = pools.is_exact | (territory.is_held & ~np.isnan(official))
    people, rest = pools.remainders(territory.population, territory.anchors)
    weights = territory.population * anchored
    mean = np.bincount(pools.group, weights * np.nan_to_num(territory.anchors)) / np.maximum(
        np.bincount(pools.group, weights), 1e-300
    )
    # A rate is rounded to a share of its range, and an income to a share of itself.
    size = pools.link.most / _RATE_RANGES if is_rate else official
    gap = np.where((people > 0) | ~pools.is_exact, 0.0, np.abs(mean - official) / size)
    is_impossible = (rest < 0) | (rest > pools.link.most) if is_rate else rest <= 0
    fix = Message("anchors_must_agree")

    def place(r: np.intp) -> Message | Listing:
        if regions is None or not territory.has_regions:
            return Message("the_nation", when=in_period(territory.period))
        return regions.describe([territory.region_rows[r]])

    def left(r: np.intp) -> Message:
        return Message("leaving_for_the_others", value=rest[r]) if people[r] > 0 else Message("no_other_area")

    def named(mask: Bools) -> Listing:
        return listing(
            Message(
                "region_beside_anchors", region=place(r), official=official[r], anchors=mean[r], rest=left(r)
            )
            for r in np.flatnonzero(mask)
        )

    if (wrong := (is_impossible & is_fixed) | (gap > ROUNDING_ALLOWANCE)).any():
        raise refusal("anchors_cannot_add_up", source=source, regions=named(wrong), advice=fix)
    if is_impossible.any():
        warn("figure_not_used_for_anchors", source=source, regions=named(is_impossible), advice=fix)
    if (gap > NEGLIGIBLE_GAP).any():
        warn("anchors_miss_the_figure", source=source, gap=gap.max(), regions=named(gap > NEGLIGIBLE_GAP))
    if is_rate:  # the few areas that are left may have any rate
        return
    distance = np.abs(np.log(np.where(is_fixed, rest, np.nan) / official))
    odd = distance > max(np.log(_ODD_REMAINDER), _ODD_DEVIATIONS * np.log(official).std())
    if odd.any():
        warn("anchors_leave_odd_income", source=source, regions=named(odd), advice=fix)


def _given_in(table: Rows, period: object, territory: Territory, quantity: Quantity) -> pd.Series:
    """Return a table's incomes in one period, by code, after checking their unit against a territory's."""
    rows = table.take(table.positions_in(period))
    given = pd.Series(quantity.read(rows, blanks=True), rows.codes).dropna()
    pools = territory.official
    official = pd.Series(pools.values[pools.group[: territory.n_areas]], territory.codes)
    quantity.check_unit(
        rows,
        quantity.read(rows, blanks=True),
        official.reindex(rows.codes).to_numpy(),
        Message("its_region"),
        OTHER_TABLE_UNIT if key(period) == key(territory.period) else OTHER_PERIOD_UNIT,
    )
    return given


def other_anchors(anchors: Rows, period: object, territory: Territory, quantity: Quantity) -> Floats:
    """Return the anchors of a period that is not estimated, along the territory nearest to it in time."""
    given = _given_in(anchors, period, territory, quantity)
    if len(stray := given.index.difference(territory.codes)):
        warn(
            "stray_anchors",
            source=anchors.source,
            areas=listing(stray),
            when=in_period(period),
            then=in_period(territory.period),
        )
    return given.reindex(territory.units).to_numpy()


def base_incomes(base: Rows, period: object, territory: Territory, quantity: Quantity) -> Floats:
    """Return a base period's income along a territory, with NaN where it has none."""
    given = _given_in(base, period, territory, quantity)
    values = given.reindex(territory.codes).to_numpy()
    problem = unmatched(territory.codes, given.index, Message("the_areas"), base.source)
    if (~np.isnan(values)).mean() < _LEAST_BASE_COVER or (~np.isnan(values)).sum() < 2:
        raise refusal(
            "base_too_small",
            source=base.source,
            count=(~np.isnan(values)).sum(),
            areas=len(values),
            unmatched=problem,
        )
    if problem:
        warn("base_does_not_match", unmatched=problem)
    return given.reindex(territory.units).to_numpy()
