"""Many distributions side by side, each even between its own points, and the measures that follow from them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats, Ints, averaging_matrix
from spatialincome.core.caching import cached

QUANTILES = {"median": 0.5} | {f"p{10 * tenth}": tenth / 10 for tenth in range(1, 10)}
MEASURES = ("mean", "median", "gini", *list(QUANTILES)[1:], "p80_p20", "s80_s20")
ROWS_AT_ONCE = 500  # so that the arrays stay in the processor's cache
_GRID, _EVEN_UP_TO = 240, 0.3  # points of a mixture; they are evenly spaced up to this share of its mean
_TENTHS = np.arange(1, 10) / 10
_FIFTHS = np.array([0.2, 0.8])


@dataclass(frozen=True, eq=False)
class Curves:
    """Both arrays are (distributions, points), and never fall. Two points at one income are a mass there."""

    incomes: Floats
    shares: Floats  # of the units at or below each income, from 0 to 1

    def take(self, rows: Ints | slice) -> "Curves":
        return Curves(self.incomes[rows], self.shares[rows])

    @classmethod
    def assembled(cls, parts: Sequence[tuple[Ints, "Curves"]]) -> "Curves":
        """Put each part in its rows. A later one replaces an earlier."""
        size = max(rows.max() for rows, _ in parts) + 1, max(part.incomes.shape[1] for _, part in parts)
        whole = cls(np.empty(size), np.empty(size))
        for rows, part in parts:
            width = part.incomes.shape[1]
            for into, values in ((whole.incomes, part.incomes), (whole.shares, part.shares)):
                into[rows, :width], into[rows, width:] = values, values[:, -1:]
        return whole

    @cached
    def mean(self) -> Floats:
        return np.einsum("ij,ij->i", np.diff(self.shares), self.incomes[:, 1:] + self.incomes[:, :-1]) / 2

    @property
    def gini(self) -> Floats:
        """The integral of F(1 - F) over the mean, which holds with losses too."""
        low, high = self.shares[:, :-1], self.shares[:, 1:]
        total = low + high
        heights = total / 2 - (total**2 - low * high) / 3
        return np.einsum("ij,ij->i", np.diff(self.incomes), heights) / np.where(
            self.mean > 0, self.mean, np.nan
        )

    def share_at(self, incomes: Floats, rows: Ints | None = None) -> Floats:
        """Return the share at or below some incomes: (n, m) of them, or one for each of `rows`."""
        rows = np.arange(len(self.incomes))[:, None] if rows is None else rows
        return _interpolated(incomes, self.incomes, self.shares, rows)[0]

    def mixtures(self, members: Ints, group: Ints, weights: Floats) -> "Curves":
        """Return each group's distribution, on a grid from its lowest income to its highest."""
        averaging, ends = (
            averaging_matrix(group, weights, group.max() + 1),
            pd.DataFrame(self.incomes[:, [0, -1]][members]).groupby(group),
        )
        even = _EVEN_UP_TO * (averaging @ np.abs(self.mean[members]))
        even[even == 0] = 1.0
        lowest, highest = (
            np.arcsinh(ends[0].min().to_numpy() / even),
            np.arcsinh(ends[1].max().to_numpy() / even),
        )
        grid = even[:, None] * np.sinh(np.linspace(lowest, highest, _GRID).T)
        shares = averaging @ self.share_at(grid[group], members[:, None])
        return Curves(np.hstack([grid[:, :1], grid]), np.pad(shares, ((0, 0), (1, 0))))

    def measures(self) -> Floats:
        """Return `MEASURES`, (n, len(MEASURES)). A ratio is blank where its lower part is not positive."""
        starts = range(0, len(self.incomes), ROWS_AT_ONCE)
        return np.concatenate([self.take(slice(start, start + ROWS_AT_ONCE))._measures() for start in starts])

    def _measures(self) -> Floats:
        rows = np.arange(len(self.incomes))[:, None]
        tenths, before = _interpolated(_TENTHS, self.shares, self.incomes, rows)
        amounts = np.zeros(self.shares.shape)
        np.cumsum(
            np.diff(self.shares) * (self.incomes[:, 1:] + self.incomes[:, :-1]) / 2,
            axis=1,
            out=amounts[:, 1:],
        )
        at, cuts = before[:, [1, 7]], tenths[:, [1, 7]]
        rest = (_FIFTHS - self.shares[rows, at]) * (self.incomes[rows, at] + cuts) / 2
        poorest, not_richest = (amounts[rows, at] + rest).T
        ratios = [
            high / np.where(low > 0, low, np.nan)
            for high, low in ((cuts[:, 1], cuts[:, 0]), (self.mean - not_richest, poorest))
        ]
        return np.column_stack([self.mean, tenths[:, 4], self.gini, tenths, *ratios])


def _interpolated(x: Floats, points: Floats, values: Floats, rows: Ints) -> tuple[Floats, Ints]:
    """Interpolate each x in its own row, and also return the last point that is not beyond it."""
    width, flat = points.shape[1], points.ravel()
    start = np.broadcast_to(rows * width, np.broadcast_shapes(np.shape(x), rows.shape))
    at, last = start.copy(), start + width - 1
    for step in 2 ** np.arange(width.bit_length())[::-1]:
        ahead = np.minimum(at + step, last)
        at = np.where(flat[ahead] <= x, ahead, at)
    after = np.minimum(at + 1, last)
    span, (low, high) = flat[after] - flat[at], (values.ravel()[one] for one in (at, after))
    part = np.clip((x - flat[at]) / np.where(span > 0, span, np.inf), 0, 1)
    return low + part * (high - low), at - start
