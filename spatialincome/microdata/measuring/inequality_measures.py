"""Weighted measures of each group's incomes, in one compiled pass over records sorted by income."""

import numpy as np

from spatialincome.core.arrays import Floats, Ints
from spatialincome.microdata.compiling import compiled

INDICES = ("mean", "gini", "atkinson_0.5", "atkinson_1", "theil")
TOP_SHARES, QUINTILES = ("top_1", "top_0.5", "top_0.1"), ("q1", "q2", "q3", "q4", "q5")
SHARES = (*TOP_SHARES, *QUINTILES)
RATIOS = ("s80_s20", "p80_p20")
# Points of the Lorenz curve that the shares need, and each share's lower and upper point among them.
CUTS = np.array([0.0, 0.2, 0.4, 0.6, 0.8, 0.99, 0.995, 0.999, 1.0])
SPANS = np.array([(5, 8), (6, 8), (7, 8), (0, 1), (1, 2), (2, 3), (3, 4), (4, 8)])
REASONS = ("", "negative_income", "total_income_not_positive", "negative_weight", "no_weights")
NEGATIVE_INCOME, TOTAL_NOT_POSITIVE, NEGATIVE_WEIGHT, NO_WEIGHTS = range(1, 5)  # positions in REASONS


@compiled(error_model="numpy")
def summarise(
    income: Floats,  # (n,), rising within each group
    logs: Floats,  # (n,), 0 where income is not positive
    weights: Floats,
    starts: Ints,
    cuts: Floats,  # rising fractions of the population
) -> tuple[Floats, Floats, Ints, Ints]:
    """Return the indices, the Lorenz curve at `cuts`, the record at each cut, and the reason for any blank."""
    n_groups = len(starts) - 1
    indices, lorenz = np.full((n_groups, 5), np.nan), np.full((n_groups, len(cuts)), np.nan)
    at, reason = np.full((n_groups, len(cuts)), -1), np.zeros(n_groups, dtype=np.intp)
    for g in range(n_groups):
        people = total = roots = log_sum = entropy = 0.0
        first, last, negative = -1, -1, False
        for i in range(starts[g], starts[g + 1]):
            w = weights[i]
            if w != 0:
                first, last, negative = i if first < 0 else first, i, negative or w < 0
                people, total = people + w, total + w * income[i]
                roots, log_sum = roots + w * np.sqrt(abs(income[i])), log_sum + w * logs[i]
                entropy += w * income[i] * logs[i]
        if negative or not people > 0:
            reason[g] = NEGATIVE_WEIGHT if negative else NO_WEIGHTS
            continue
        mean, below, earned, pairs, cut = total / people, 0.0, 0.0, 0.0, 0
        for i in range(first, last + 1):
            w = weights[i]
            # The record that straddles a cut is split between its two sides.
            while w > 0 and cut < len(cuts) and (below + w >= cuts[cut] * people * (1 - 1e-13) or i == last):
                lorenz[g, cut], at[g, cut] = (earned + (cuts[cut] * people - below) * income[i]) / total, i
                cut += 1
            pairs += w * (income[i] - mean) * (2 * below + w - people)
            below, earned = below + w, earned + w * income[i]
        indices[g, 0] = mean
        if not total > 0:
            reason[g], lorenz[g] = TOTAL_NOT_POSITIVE, np.nan
        elif income[first] == income[last]:
            indices[g, 1:] = 0.0
        else:
            indices[g, 1] = pairs / (people * total)
            if income[first] < 0:
                reason[g] = NEGATIVE_INCOME
            else:
                indices[g, 2] = 1 - (roots / people) ** 2 / mean
                indices[g, 3] = 1.0 if income[first] == 0 else 1 - np.exp(log_sum / people) / mean
                indices[g, 4] = entropy / total - np.log(mean)
    return indices, lorenz, at, reason
