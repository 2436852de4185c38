"""One period's curves with their doubt: a few variants of each, and joint draws of how far the truth lies along those.

Every figure's draws are linear in those shocks, on a scale that keeps it within its bounds.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special

from spatialincome.core.arrays import Floats, Ints, averaging_matrix, group_members
from spatialincome.core.caching import cached
from spatialincome.core.intervals import limits
from spatialincome.distribution.curves import MEASURES, Curves

_UNMOVED = 1e-9  # a smaller deviation is floating-point error
_NEAREST_A_BOUND = 1e-7
_FURTHEST = 30.0  # in logarithms, for a ratio whose lower part is next to nothing


@dataclass(frozen=True, eq=False)
class UncertainCurves:
    period: Any  # its label
    labels: pd.DataFrame  # `area` as it was written, and any other column that the areas can be grouped by
    codes: pd.Index
    units: Floats  # that each area's distribution counts; NaN where only shares are known
    curves: Curves
    variants: list[Curves]
    given_shocks: (
        np.ndarray | np.random.SeedSequence
    )  # or the seed of independent ones, to be drawn if needed
    n_draws: int
    # Where the means come from another model: its draws, and its limits. The first variant is then of the mean.
    mean_draws: Callable[[], Floats] | None = None
    mean_limits: tuple[Floats, Floats] | None = None

    @cached
    def measures(self) -> Floats:
        return self.curves.measures()

    @cached
    def _moves(self) -> Floats:
        """Of each measure with each variant, (areas, variants, measures), relative to its size."""
        base = self.measures[:, None]
        moved = np.stack([variant.measures() for variant in self.variants], axis=1)
        return np.nan_to_num((moved - base) / self._sizes[:, None])

    @cached
    def _sizes(self) -> Floats:
        return np.where(self.measures > 0, self.measures, np.abs(self.measures[:, :1]) + _UNMOVED)

    @cached
    def shocks(self) -> np.ndarray:
        """(areas, variants, half the draws). The other half are their mirror images."""
        if isinstance(self.given_shocks, np.ndarray):
            return self.given_shocks
        size = (len(self.codes), len(self.variants), -(-self.n_draws // 2))
        return np.random.default_rng(self.given_shocks).standard_normal(size, dtype=np.float32)

    @cached
    def _covariance(self) -> Floats:
        if not isinstance(self.given_shocks, np.ndarray):
            return np.eye(len(self.variants))
        return np.asarray(self.shocks @ self.shocks.transpose(0, 2, 1), dtype=float) / self.shocks.shape[2]

    def _deviations(self, moves: Floats) -> Floats:
        deviations = np.sqrt(np.maximum(np.einsum("nbm,nbm->nm", self._covariance @ moves, moves), 0))
        return np.where(deviations > _UNMOVED, deviations, 0.0)

    def _drawn(self, moves: Floats) -> Floats:
        """Return the draws of a figure that the variants move by this much, (areas, variants)."""
        half = np.einsum("nb,nbd->nd", moves, self.shocks)
        return np.hstack([half, -half])[:, : self.n_draws]

    def limits(self, level: float) -> tuple[Floats, Floats]:
        margins = special.ndtri(0.5 + level / 2) * self._deviations(self._moves)
        lower, upper = (_departed(self.measures, self._sizes, sign * margins) for sign in (-1, 1))
        if self.mean_limits:
            lower[:, 0], upper[:, 0] = (
                np.minimum(self.mean_limits[0], self.measures[:, 0]),
                np.maximum(self.mean_limits[1], self.measures[:, 0]),
            )
        return lower, upper

    def draws(self, measure: str) -> Floats:
        if measure == "mean" and self.mean_draws:
            return self.mean_draws()
        at = MEASURES.index(measure)
        return _departed(self.measures[:, [at]], self._sizes[:, [at]], self._drawn(self._moves[:, :, at]))

    def shares_at(self, income: float, level: float) -> Floats:
        """Return each area's share at or below an income, and its limits."""
        shares, *moved = (one.share_at(np.array([income])) for one in (self.curves, *self.variants))
        moves = np.stack([_log_odds(one) - _log_odds(shares) for one in moved], axis=1)
        found = _with_share_limits(shares[:, 0], self._deviations(moves)[:, 0], level)
        # In a small place nobody at all may lie beyond a limit, which no log odds reach.
        is_open, fewest = found[:, 1] < found[:, 2], -np.log(0.5 - level / 2)
        found[is_open & (self.units * found[:, 0] < fewest), 1] = 0.0
        found[is_open & (self.units * (1 - found[:, 0]) < fewest), 2] = 1.0
        return found

    def group_shares_at(self, income: float, members: Ints, group: Ints, level: float) -> Floats:
        averaging = averaging_matrix(group, self.units[members], group.max() + 1)
        shares, *moved = (one.share_at(np.array(income), members) for one in (self.curves, *self.variants))
        drawn = averaging @ np.einsum("bn,nbd->nd", np.array(moved) - shares, self.shocks[members])
        mixed, deviations = averaging @ shares, np.sqrt((drawn**2).mean(axis=1))
        slopes = np.maximum(mixed * (1 - mixed), _NEAREST_A_BOUND)
        return _with_share_limits(mixed, deviations * (deviations > _NEAREST_A_BOUND) / slopes, level)

    def _averaging(self, members: Ints, group: Ints) -> sparse.csr_array:
        return sparse.csr_array(averaging_matrix(group, self.units[members], group.max() + 1))

    def group_measures(self, members: Ints, group: Ints, level: float) -> tuple[Floats, Floats, Floats]:
        """Return the measures of each group's mixture, with their limits."""
        mixed, averaging = (
            self.curves.mixtures(members, group, self.units[members]),
            self._averaging(members, group),
        )
        measures, deviations = mixed.measures(), np.empty((len(mixed.incomes), len(MEASURES)))
        measures[:, 0] = averaging @ self.measures[members, 0]
        sizes = np.where(measures > 0, measures, np.abs(measures[:, :1]) + _UNMOVED)
        for number, own in enumerate(group_members(group)):
            one, rows = mixed.take(np.array([number])), members[own]
            shares, *moved = (
                curves.share_at(one.incomes[:, 1:], rows[:, None]) for curves in (self.curves, *self.variants)
            )
            weights = (self.units[rows] / self.units[rows].sum())[:, None, None]
            moves = (weights * (np.stack(moved, axis=1) - shares[:, None])).astype(self.shocks.dtype)
            drawn = np.pad(np.tensordot(self.shocks[rows], moves, ([0, 1], [0, 1])), ((0, 0), (1, 0)))
            deviations[number] = _deviations_of_measures(one, drawn) / sizes[number]
        margins = special.ndtri(0.5 + level / 2) * np.where(deviations > _NEAREST_A_BOUND, deviations, 0.0)
        lower, upper = (_departed(measures, sizes, sign * margins) for sign in (-1, 1))
        lower[:, 0], upper[:, 0] = limits(measures[:, 0], averaging @ self.draws("mean")[members], level)
        return measures, lower, upper


def _deviations_of_measures(curve: Curves, drawn: Floats) -> Floats:
    """`drawn`, (draws, points), moves one curve's shares. A small part of each move shows its effect."""
    part = 0.01
    shares = np.maximum.accumulate(np.clip(curve.shares + part * drawn, 0, 1), axis=1)
    moved = Curves(np.repeat(curve.incomes, len(drawn), axis=0), shares).measures()
    return np.sqrt((np.nan_to_num(moved - curve.measures()) ** 2).mean(axis=0)) / part


def _departed(figures: Floats, sizes: Floats, departures: Floats) -> Floats:
    return np.where(
        figures > 0, figures * np.exp(np.minimum(departures, _FURTHEST)), figures + sizes * departures
    )


def _log_odds(shares: Floats) -> Floats:
    return special.logit(np.clip(shares, _NEAREST_A_BOUND, 1 - _NEAREST_A_BOUND))


def _with_share_limits(shares: Floats, deviations: Floats, level: float) -> Floats:
    margins = special.ndtri(0.5 + level / 2) * deviations
    lower, upper = (
        np.where(margins > _NEAREST_A_BOUND, special.expit(_log_odds(shares) + sign * margins), shares)
        for sign in (-1, 1)
    )
    return np.column_stack([shares, np.minimum(lower, shares), np.maximum(upper, shares)])
