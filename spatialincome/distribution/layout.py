"""Spread each bracket's units between its limits, so that its count, any amount and any mean are met.

Log income is a monotone cubic (Fritsch and Butland 1984) in that of a usual shape at the same rank. Amounts and means
are then met by moving incomes inside their brackets, which no count can notice.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from spatialincome.core.arrays import Bools, Floats
from spatialincome.core.caching import cached
from spatialincome.distribution.curves import Curves
from spatialincome.distribution.shapes import HIGHEST_SCORE, LOWEST_SCORE, log_incomes

_POINTS, _FEWEST_STEPS = 72, 5  # of a whole curve, and in a bracket
_OFF_THE_LIMITS = 1e-9  # of a bracket's width, so that even its first and last point can move
_IN_AN_END = 1.2  # normal scores that an end bracket spans at least
_FURTHEST, _MOST_STEPS, _MET = 45.0, 80, 1e-11  # of a shift, of the search for it, and relative to the target
_GIVE_OF_A_CLOSED_BRACKET = 0.1  # against an open one's, when a mean must be met
_LONGEST_LOSS = 6.0  # times the mean loss


@dataclass(frozen=True, eq=False)
class Layout:
    """Distributions that have equally many brackets. Arrays are (n, brackets), or (n, brackets, points)."""

    lower: Floats
    upper: Floats
    shares: Floats
    steps: Floats  # the share of a bracket's units at or below each point
    places: Floats  # of each point: from 0 to 1 between two limits, or in money from the only one

    def take(self, rows: np.ndarray) -> "Layout":
        return Layout(
            self.lower[rows], self.upper[rows], self.shares[rows], self.steps[rows], self.places[rows]
        )

    @cached
    def is_closed(self) -> Bools:
        return np.isfinite(self.lower) & np.isfinite(self.upper)

    @cached
    def _origin_and_scale(self) -> tuple[Floats, Floats]:
        is_loss = np.isinf(self.lower)
        return np.where(is_loss, self.upper, self.lower), np.where(
            self.is_closed, self.upper - self.lower, 1.0 - 2 * is_loss
        )

    @cached
    def _weights(self) -> Floats:
        """Of each point in its bracket's mean."""
        padded = np.concatenate([self.steps[..., :1], self.steps, self.steps[..., -1:]], axis=2)
        return (padded[..., 2:] - padded[..., :-2]) / 2

    @property
    def means(self) -> Floats:
        origin, scale = self._origin_and_scale
        return origin + scale * np.einsum("nks,nks->nk", self._weights, self.places)

    @property
    def curves(self) -> Curves:
        (origin, scale), n = self._origin_and_scale, len(self.shares)
        below = np.cumsum(self.shares, axis=1) - self.shares
        # A mean can press a bracket's units against its lower limit, which belongs to the bracket below.
        least = np.where(self.is_closed, 1.0, np.maximum(self.lower, 0)) * _OFF_THE_LIMITS
        incomes = origin[..., None] + scale[..., None] * np.maximum(self.places, least[..., None])
        shares = np.minimum(below[..., None] + self.shares[..., None] * self.steps, 1.0)
        return Curves(incomes.reshape(n, -1), np.maximum.accumulate(shares.reshape(n, -1), axis=1))

    def shifted(self, shifts: Floats) -> "Layout":
        """Raise the log odds of each place, or the logarithm of its distance from an open bracket's limit."""
        return replace(
            self, places=_moved(self.places, shifts * np.sign(self._origin_and_scale[1]), self.is_closed)
        )

    def spread_out(self, by: Floats) -> "Layout":
        """Move each bracket's points away from its middle."""
        factor, places = np.exp(by)[..., None], np.maximum(self.places, _OFF_THE_LIMITS)
        middle = np.einsum("nks,nks->nk", self._weights, places)[..., None]
        is_closed = self.is_closed[..., None]
        odds, usual = (
            one / np.where(is_closed, 1 - np.minimum(one, 1 - _OFF_THE_LIMITS), 1.0)
            for one in (places, middle)
        )
        odds = usual * (odds / usual) ** factor
        return replace(self, places=odds / (1 + odds * is_closed) * (self.places > 0))

    def meeting(self, bracket_means: Floats, means: Floats) -> "Layout":
        """Meet the brackets' means, and then the whole's with the other brackets. Either is NaN where unknown."""
        (origin, scale), layout, is_given = self._origin_and_scale, self, ~np.isnan(bracket_means)
        if is_given.any():
            shifts, weights = np.zeros(scale.shape), self._weights * scale[..., None]
            shifts[is_given] = _solved(
                self.places[is_given][:, None],
                weights[is_given][:, None],
                self.is_closed[is_given][:, None],
                np.sign(scale)[is_given][:, None],
                (bracket_means - origin)[is_given],
            )
            layout = self.shifted(shifts)
        give = (
            np.where(self.is_closed | np.isinf(self.lower), _GIVE_OF_A_CLOSED_BRACKET, 1.0)
            * ~is_given
            * (self.shares > 0)
        )
        give /= np.maximum(give.max(axis=1, keepdims=True), _GIVE_OF_A_CLOSED_BRACKET)
        rows = np.flatnonzero(~np.isnan(means) & give.any(axis=1))
        moves, targets = np.zeros(len(means)), means - (self.shares * origin).sum(axis=1)
        weights, signed = self._weights * (scale * self.shares)[..., None], give * np.sign(scale)
        moves[rows] = _solved(
            layout.places[rows], weights[rows], self.is_closed[rows], signed[rows], targets[rows]
        )
        return layout.shifted(moves[:, None] * give)


def _moved(places: Floats, shifts: Floats, is_closed: Bools) -> Floats:
    scaled = places * np.exp(shifts)[..., None]
    return scaled / (1 + is_closed[..., None] * (scaled - places))


def _solved(places: Floats, weights: Floats, is_closed: Bools, give: Floats, targets: Floats) -> Floats:
    """Return each row's shift, at which its weighted places sum to its target, or come nearest to it.

    It is Newton's method, kept inside a range that always holds the answer.
    """
    shifts, rows = np.zeros(len(targets)), np.arange(len(targets))
    reach = _FURTHEST / _GIVE_OF_A_CLOSED_BRACKET
    lowest = np.full(len(targets), -reach)
    highest = np.full(len(targets), _FURTHEST)
    size = np.abs(targets) + np.abs(np.einsum("nks,nks->n", weights, places))
    for _ in range(_MOST_STEPS):
        moved = _moved(places, shifts[rows, None] * give, is_closed)
        amounts = weights * moved
        gaps = targets[rows] - amounts.sum(axis=(1, 2))
        slopes = np.einsum("nks,nks,nk->n", amounts, 1 - is_closed[..., None] * moved, give)
        lowest[rows], highest[rows] = (
            np.where(gaps > 0, shifts[rows], lowest[rows]),
            np.where(gaps < 0, shifts[rows], highest[rows]),
        )
        is_open = (np.abs(gaps) > _MET * size[rows]) & (highest[rows] - lowest[rows] > _MET)
        longest = 1 + np.abs(shifts[rows])
        step = shifts[rows] + gaps / np.maximum(
            slopes, np.maximum(np.abs(gaps) / longest, np.finfo(float).tiny)
        )
        step = np.where(
            (step > lowest[rows]) & (step < highest[rows]), step, (lowest[rows] + highest[rows]) / 2
        )
        shifts[rows[is_open]] = step[is_open]
        if not is_open.any():
            break
        if not is_open.all():
            rows, places, weights, is_closed, give = (
                one[is_open] for one in (rows, places, weights, is_closed, give)
            )
    return shifts


@dataclass(frozen=True, eq=False)
class Ranked:
    """Brackets beside a usual shape. Only those of positive incomes follow it; any others are even."""

    lower: Floats
    upper: Floats
    shares: Floats
    slopes: Floats  # of each row's usual shape
    least: Floats  # (n,), a share that is added to each bracket's, so that an empty one has a width in ranks

    @cached
    def is_curved(self) -> Bools:
        return (self.lower >= 0) & (self.upper > self.lower)

    @cached
    def scores(self) -> Floats:
        """The normal score of each limit among the positive incomes, (n, brackets + 1)."""
        ends = np.cumsum((self.shares + self.least[:, None]) * self.is_curved, axis=1)
        ranks = np.pad(ends / np.maximum(ends[:, -1:], np.finfo(float).tiny), ((0, 0), (1, 0)))
        is_inside = (ranks > 0) & (ranks < 1)
        scores = special.ndtri(np.where(is_inside, ranks, 0.5))
        lowest = np.minimum(scores.min(axis=1, keepdims=True) - _IN_AN_END, LOWEST_SCORE)
        highest = np.maximum(scores.max(axis=1, keepdims=True) + _IN_AN_END, HIGHEST_SCORE)
        return np.where(is_inside, scores, np.where(ranks > 0, highest, lowest))

    @cached
    def secants(self) -> Floats:
        """How steep each bracket is against the usual shape; NaN unless it has two positive limits."""
        has_two = self.is_curved & (self.lower > 0) & np.isfinite(self.upper)
        widths = np.log(np.where(has_two, self.upper, 2.0) / np.where(has_two, self.lower, 1.0))
        return widths / np.where(has_two, np.diff(log_incomes(self.slopes, self.scores)), np.nan)

    def laid_out(self, lowest: Floats, highest: Floats, means: Floats) -> Layout:
        """`lowest` and `highest` are the ends' steepness. `means` place the rows that have no positive limit."""
        along = np.linspace(0, 1, 1 + max(_FEWEST_STEPS, _POINTS // self.lower.shape[1]))
        is_curved, is_top = self.is_curved[..., None], np.isinf(self.upper)[..., None]
        starts, spans = self.scores[:, :-1, None], np.where(is_curved, np.diff(self.scores)[..., None], 1.0)
        scores = starts + spans * along
        ranks, usual = special.ndtr(scores), log_incomes(self.slopes, scores)
        steps = (ranks - ranks[..., :1]) / np.maximum(ranks[..., -1:] - ranks[..., :1], np.finfo(float).tiny)
        rise = usual - usual[..., :1]

        ratios = np.where(
            np.isnan(self.secants), 2.0, self.upper / np.where(self.lower > 0, self.lower, 1.0)
        )[..., None]
        between = np.expm1(np.log(ratios) * self._cubic(rise / rise[..., -1:], lowest, highest)) / (
            ratios - 1
        )
        from_zero = np.exp(lowest[:, None, None] * (rise - rise[..., -1:])) * (along > 0)
        beyond = np.where(
            (self.lower > 0)[..., None],
            np.maximum(self.lower, 0)[..., None] * np.expm1(highest[:, None, None] * rise),
            np.nan_to_num(means)[:, None, None] * np.exp(usual),
        )
        curved = np.where(is_top, beyond, np.where((self.lower > 0)[..., None], between, from_zero))
        places = np.where(is_curved, curved, along * np.isfinite(self.lower)[..., None])
        is_closed = np.isfinite(self.lower)[..., None] & ~is_top
        places = np.where(is_closed, np.clip(places, _OFF_THE_LIMITS, 1 - _OFF_THE_LIMITS), places)
        return Layout(self.lower, self.upper, self.shares, np.where(is_curved, steps, along), places)

    def _cubic(self, along: Floats, lowest: Floats, highest: Floats) -> Floats:
        """Rise from 0 to 1 in each bracket, as steeply at each limit as the harmonic mean of its two sides."""
        ends = np.where(np.isinf(self.upper), highest[:, None], lowest[:, None])
        own = np.where(np.isnan(self.secants), ends, self.secants)
        sides = np.pad(own, ((0, 0), (1, 1)), mode="edge")
        first, last = ((2 * side / (side + own))[..., None] for side in (sides[:, :-2], sides[:, 2:]))
        return along * (along * (3 - 2 * along) + (1 - along) * (first * (1 - along) - last * along))


def with_losses(layout: Layout, bracket_means: Floats) -> Layout:
    """An open bracket that ends at or below zero is a mass at its limit, unless its amount shows losses beyond."""
    depth = np.where(np.isinf(layout.lower), np.nan_to_num(layout.upper - bracket_means), 0.0)[..., None]
    if not (depth > 0).any():
        return layout
    exponential = -np.log(np.maximum(layout.steps, np.exp(-_LONGEST_LOSS)))
    return replace(layout, places=np.where(depth > 0, depth * exponential, layout.places))
