"""From each unit's own brackets to its curve, and to the other curves that those leave open."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats, Ints, sums_by
from spatialincome.core.caching import cached
from spatialincome.distribution.curves import ROWS_AT_ONCE, Curves
from spatialincome.distribution.layout import Layout, Ranked, with_losses

_LEAST_SHARE = 1e-5
# The brackets show the middle for themselves, where another country's bends would only be in the way. The tails are
# steeper than a lognormal's; the upper one's was chosen on the published Ginis of the United States and Spain.
_USUAL_SLOPES = 0.7 * np.array([2, 1, 1, 1, 1, 1, 1.6])
# Deviations of what brackets leave open, from predicting limits that were left out (`benchmarks/distribution.py`).
# In log odds: times the heaping, for each normal score of a bracket's width, and for a bracket of one unit.
_PLACE, _PLACE_BY_SCORE, _PLACE_BY_CHANCE = 1.0, 0.2, 2.0
_SPREAD, _TAIL, _TAIL_SHAPE = 0.05, 0.25, 0.3  # in logarithms
_UNITS_BORROWED = 30  # an end's own steepness counts half with this many units in it
_OWN_AT_MOST = 0.5
_UNITS_FOR_A_PATTERN, _MEDIAN_SQUARE, _USUAL_HEAPING = (
    10,
    0.455,
    0.15,
)  # the second is that of a standard normal
_WIDEST = 2.0  # normal scores; an end bracket counts as no wider
_MOST_TILT, _TILT_STEPS = 3.0, 50  # of the logarithm of a withheld count


def batches(unit: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Yield some units that have equally many rows in a sorted table, and those rows, (units, rows of each)."""
    sizes = np.bincount(unit)
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes):
        units = np.flatnonzero(sizes == size)
        for some in np.array_split(units, -(-len(units) // ROWS_AT_ONCE)):
            yield some, starts[some, None] + np.arange(size)


@dataclass(frozen=True, eq=False)
class Batch:
    units: Ints
    ranked: Ranked
    counts: Floats  # of independent units; infinite where only shares are known
    bracket_means: Floats
    means: Floats
    doubts: Floats  # of each count's logarithm
    lowest: Floats  # the steepness of the two ends
    highest: Floats
    tail_shift: Floats | float = 0.0  # of the top bracket, as other units' means show it
    unit_weight: float = 1.0  # how many of the counted units vary as one
    heaping: float = _USUAL_HEAPING
    guides: Floats | None = None  # brackets' means to start from, which need not be kept

    @cached
    def unmoved(self) -> Layout:
        layout = with_losses(self.ranked.laid_out(self.lowest, self.highest, self.means), self.bracket_means)
        return (
            layout.shifted(self._is_top * np.reshape(self.tail_shift, (-1, 1)))
            if np.any(self.tail_shift)
            else layout
        )

    @cached
    def layout(self) -> Layout:
        return self.met(
            self.unmoved if self.guides is None else self.unmoved.meeting(self.guides, self.means * np.nan)
        )

    @property
    def _is_top(self) -> Floats:
        return 1.0 * np.isinf(self.ranked.upper)

    def met(self, layout: Layout) -> Layout:
        return layout.meeting(self.bracket_means, self.means)

    def variants(self) -> Iterator[Curves]:
        """Yield independent departures of one deviation each, which meet all that is known."""
        layout, is_top = self.layout, self._is_top
        spans, chance = (
            np.minimum(np.diff(self.ranked.scores), _WIDEST),
            self.unit_weight / np.maximum(self.counts, 1),
        )
        place = np.sqrt(
            (_PLACE * self.heaping) ** 2
            + (_PLACE_BY_SCORE * spans) ** 2
            + _PLACE_BY_CHANCE**2 * np.minimum(chance, 0.25)
        )
        order = np.arange(place.shape[1])
        for pattern in (
            np.cos(np.pi / 2 * order),
            np.sin(np.pi / 2 * order),
        ):  # each bracket is in one of the two
            yield self.met(layout.shifted(place * pattern * (1 - is_top))).curves
        yield self.met(layout.shifted(is_top * np.sqrt(_TAIL**2 + np.minimum(chance, 0.25)))).curves
        spread = np.where(
            is_top, _TAIL_SHAPE, np.hypot(_SPREAD + _SPREAD * spans, np.sqrt(np.minimum(chance, 0.25)))
        )
        yield self.met(layout.spread_out(spread)).curves
        shares = layout.shares * np.exp(self.doubts)
        yield (
            self.met(replace(layout, shares=shares / shares.sum(axis=1, keepdims=True)))
            if self.doubts.any()
            else layout
        ).curves


def own_batches(table: pd.DataFrame, means: Floats, *, has_counts: bool) -> list[Batch]:
    """`table` has every count, and `means` follow its units."""
    found = []
    for units, rows in batches(table["unit"].to_numpy()):
        lower, upper, counts, amounts, doubts = (
            table[name].to_numpy(dtype=float)[rows] for name in ("lower", "upper", "count", "amount", "doubt")
        )
        totals, slopes = counts.sum(axis=1), np.tile(_USUAL_SLOPES, (len(units), 1))
        least = np.maximum(0.25 / totals, _LEAST_SHARE) if has_counts else np.full(len(units), _LEAST_SHARE)
        ranked = Ranked(lower, upper, counts / totals[:, None], slopes, least)
        bracket_means = np.clip(amounts / np.where(counts > 0, counts, np.nan), lower, upper)
        sizes = counts if has_counts else np.where(counts > 0, np.inf, 0.0)
        found.append(
            Batch(units, ranked, sizes, bracket_means, means[units], doubts, *np.ones((2, len(units))))
        )
    period = pd.factorize(table.groupby("unit")["period"].first())[0]
    return [
        _with_withheld_counts_met(one)
        for one in _with_tails_borrowed(_with_ends_borrowed(_with_roughness(found), period), period)
    ]


def _with_roughness(found: list[Batch]) -> list[Batch]:
    """Judge what lies inside brackets by how unevenly the units fall from one bracket to the next.

    What all units share is heaping. The rest, against the counts, shows if those are a survey's weighted ones.
    """
    parts = []
    for batch in found:
        logs, chance = np.log(batch.ranked.secants), 1 / np.where(batch.counts > 0, batch.counts, np.nan)
        bends = logs[:, 1:-1] - (logs[:, :-2] + logs[:, 2:]) / 2
        variances = chance[:, 1:-1] + (chance[:, :-2] + chance[:, 2:]) / 4
        columns = {"bend": bends, "variance": variances, "limit": batch.ranked.lower[:, 1:-1]}
        parts.append(pd.DataFrame({name: own.ravel() for name, own in columns.items()}).dropna())
    cells = pd.concat(parts, ignore_index=True)
    if cells.empty:
        return found
    by_limit = cells.groupby("limit")["bend"]
    shared, is_counted = (
        by_limit.transform("median"),
        (by_limit.transform("size") >= _UNITS_FOR_A_PATTERN) & (cells["variance"] > 0),
    )
    scatter = ((cells["bend"] - shared) ** 2 / cells["variance"])[is_counted]
    weight = max(scatter.median() / _MEDIAN_SQUARE, 1.0) if len(scatter) else 1.0
    heaping = float(np.sqrt((shared.where(is_counted, cells["bend"]) ** 2).mean()))
    return [replace(batch, unit_weight=weight, heaping=heaping) for batch in found]


def _with_ends_borrowed(found: list[Batch], period: Ints) -> list[Batch]:
    """Blend the steepness beside each unit's ends with that of all units in its period."""
    own, sizes = np.full((2, len(period)), np.nan), np.zeros((2, len(period)))
    for batch in found:
        logs, rows = np.log(batch.ranked.secants), np.arange(len(batch.units))
        is_given = ~np.isnan(logs)
        for end, nearest in enumerate(
            (is_given.argmax(axis=1), logs.shape[1] - 1 - is_given[:, ::-1].argmax(axis=1))
        ):
            own[end, batch.units], sizes[end, batch.units] = logs[rows, nearest], batch.counts[rows, nearest]
    weights = np.where(np.isnan(own), 0.0, 1 / (1 + _UNITS_BORROWED / np.maximum(sizes, 1e-9)))
    own = np.nan_to_num(own)
    usual = np.array(
        [
            sums_by(period, weight * one) / (sums_by(period, weight) + 1)
            for weight, one in zip(weights, own, strict=True)
        ]
    )
    steepness = np.exp(usual[:, period] + _OWN_AT_MOST * weights * (own - usual[:, period]))
    return [
        replace(batch, lowest=steepness[0, batch.units], highest=steepness[1, batch.units]) for batch in found
    ]


def _with_tails_borrowed(found: list[Batch], period: Ints) -> list[Batch]:
    """Where a mean or an amount shows some units' top brackets, move the others' as far as those needed."""
    shifts, is_known = np.zeros(len(period)), np.zeros(len(period), dtype=bool)
    for batch in found:
        has_top = np.isinf(batch.ranked.upper[:, -1]) & (batch.ranked.shares[:, -1] > 0)
        is_known[batch.units] = has_top & ~np.isnan(np.fmax(batch.means, batch.bracket_means[:, -1]))
    lacks = np.concatenate([np.isnan(np.fmax(one.means, one.bracket_means[:, -1])) for one in found])
    if not (is_known.any() and lacks.any()):
        return found
    for batch in found:
        met, unmoved = (one.places[:, -1, -1] for one in (batch.layout, batch.unmoved))
        shifts[batch.units] = np.log(np.maximum(met, 1e-300) / np.maximum(unmoved, 1e-300))
    usual = (
        pd.Series(shifts[is_known])
        .groupby(period[is_known])
        .agg(lambda own: own.median() * len(own) / (len(own) + 1))
    )
    by_unit = usual.reindex(period, fill_value=0.0).to_numpy() * ~is_known
    return [replace(batch, tail_shift=by_unit[batch.units]) for batch in found]


def _with_withheld_counts_met(batch: Batch) -> Batch:
    """Where the published brackets' amounts are all known, a mean speaks of the withheld counts."""
    is_withheld, shares = batch.doubts > 0, batch.ranked.shares
    is_told = (
        is_withheld.any(axis=1)
        & ~np.isnan(batch.means)
        & (is_withheld | (shares == 0) | ~np.isnan(batch.bracket_means)).all(axis=1)
    )
    if not is_told.any():
        return batch
    gaps = (
        np.where(np.isnan(batch.bracket_means), batch.unmoved.means, batch.bracket_means)
        - np.nan_to_num(batch.means)[:, None]
    )
    directions = np.sign(gaps) * is_withheld * is_told[:, None]
    lowest, highest = np.outer([-_MOST_TILT, _MOST_TILT], np.ones(len(shares)))
    for _ in range(_TILT_STEPS):
        tilted = shares * np.exp((middle := (lowest + highest) / 2)[:, None] * directions)
        is_high = (tilted * gaps).sum(axis=1) > 0
        lowest, highest = np.where(is_high, lowest, middle), np.where(is_high, middle, highest)
    return replace(batch, ranked=replace(batch.ranked, shares=tilted / tilted.sum(axis=1, keepdims=True)))
