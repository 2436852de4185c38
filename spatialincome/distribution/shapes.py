"""The shape of a distribution: log income as a broken line in the normal score, and a mass at zero.

A shape is a row of numbers: the logarithm of each segment's slope, and then the log odds of having no income. With
equal slopes it is a lognormal.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from spatialincome.core.arrays import Floats, Ints

KNOTS = np.array([-1.5, -0.75, 0.0, 0.75, 1.5, 2.25])
N_SEGMENTS = len(KNOTS) + 1
ZERO = N_SEGMENTS  # the position of the mass at zero
LOWEST_SCORE, HIGHEST_SCORE = -3.5, 4.2
_STARTS, _ENDS = np.append(-np.inf, KNOTS), np.append(KNOTS, np.inf)
_NEAREST_THE_MIDDLE = np.clip(0.0, _STARTS, _ENDS)
_SCORES = np.linspace(LOWEST_SCORE - 0.5, HIGHEST_SCORE + 0.3, 69)  # for integrating
_DENSITIES = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
SEGMENT_SHARES = special.ndtr(_ENDS) - special.ndtr(_STARTS)
SEGMENT_MIDDLES = np.append(KNOTS - 0.375, KNOTS[-1] + 0.375)


def length_in(segment: int, scores: Floats) -> Floats:
    """Return how much of the way from zero to each score lies in a segment; negative below zero."""
    return np.clip(scores, _STARTS[segment], _ENDS[segment]) - _NEAREST_THE_MIDDLE[segment]


def lengths(scores: Floats) -> Floats:
    return np.clip(scores[..., None], _STARTS, _ENDS) - _NEAREST_THE_MIDDLE


def log_incomes(slopes: Floats, scores: Floats) -> Floats:
    """Return log income over the median at `scores`, whose first axis follows the rows of `slopes`."""
    rows, segment = (
        np.arange(len(slopes)).reshape(-1, *[1] * (scores.ndim - 1)),
        np.searchsorted(KNOTS, scores),
    )
    intercepts = slopes @ lengths(_NEAREST_THE_MIDDLE).T - slopes * _NEAREST_THE_MIDDLE
    return intercepts[rows, segment] + slopes[rows, segment] * scores


@dataclass(frozen=True, eq=False)
class Shaped:
    """Shapes, each at its mean."""

    slopes: Floats  # (n, segments)
    at_zero: Floats  # (n,), the share with no income
    log_median: Floats  # of the others
    pull: Floats  # (n, segments): how far that falls, to keep the mean, as a log slope rises

    @classmethod
    def of(cls, shapes: Floats, means: Floats, *, has_zeros: bool) -> "Shaped":
        slopes, at_zero = np.exp(shapes[:, :ZERO]), special.expit(shapes[:, ZERO]) * has_zeros
        amounts = np.exp(slopes @ lengths(_SCORES).T) * _DENSITIES
        total = amounts.sum(axis=1)
        pull = slopes * (amounts @ lengths(_SCORES)) / total[:, None]
        return cls(slopes, at_zero, np.log(means / (1 - at_zero) / total), pull)

    def share_at(self, incomes: Floats, rows: Ints) -> tuple[Floats, Floats]:
        """Return the share at or below an income in each of `rows`, and its derivatives.

        Those are by each number of the shape, and then by the logarithm of the mean.
        """
        slopes, at_zero, is_positive = self.slopes[rows], self.at_zero[rows], incomes > 0
        wanted = np.log(np.where(is_positive, incomes, 1.0)) - self.log_median[rows]
        at_knots = (self.slopes @ lengths(KNOTS).T)[rows]
        segment, each = (wanted[:, None] > at_knots).sum(axis=1), np.arange(len(rows))
        knot, slope = np.maximum(segment - 1, 0), slopes[each, segment]
        score = KNOTS[knot] + (wanted - at_knots[each, knot]) / slope
        below = special.ndtr(score) * is_positive
        density = (1 - at_zero) * is_positive * np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi) / slope
        derivatives = np.empty((len(rows), ZERO + 2))
        derivatives[:, :ZERO] = density[:, None] * (self.pull[rows] - slopes * lengths(score))
        derivatives[:, ZERO] = at_zero * ((1 - at_zero) * (1 - below) - density)
        derivatives[:, ZERO + 1] = -density
        return at_zero + (1 - at_zero) * below, derivatives

    def log_quantile(self, shares: Floats, rows: Ints) -> tuple[Floats, Floats]:
        """Return the log income that has a share below it in each of `rows`, and the same derivatives."""
        slopes, at_zero = self.slopes[rows], self.at_zero[rows]
        rank = np.maximum((shares - at_zero) / (1 - at_zero), special.ndtr(LOWEST_SCORE))
        score = special.ndtri(rank)
        slope = slopes[np.arange(len(rows)), np.searchsorted(KNOTS, score)]
        rises = slopes * lengths(score)
        derivatives = np.ones((len(rows), ZERO + 2))
        derivatives[:, :ZERO] = rises - self.pull[rows]
        derivatives[:, ZERO] = at_zero * (1 - slope * (1 - rank) * np.sqrt(2 * np.pi) * np.exp(score**2 / 2))
        return self.log_median[rows] + rises.sum(axis=1), derivatives
