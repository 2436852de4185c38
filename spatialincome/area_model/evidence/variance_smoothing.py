"""Steady the variances of small samples, which are as noisy as the estimates that they describe.

The logarithm of each relative variance is regressed on the sample's size, or else on the population (a
generalised variance function; Wolter 2007, ch. 7). What the line leaves is split into real differences
between areas, and noise that grows as the sample shrinks. Each variance then moves to the line as far as it
is noise.
"""

import numpy as np
import scipy  # loads scipy.optimize on first use, which a study without a survey never makes

from spatialincome.core.arrays import Floats

FEWEST_TO_SMOOTH = 10  # variances; with fewer, the line is no surer than any one of them
_FEWEST_FOR_A_CURVE = 50
_PASSES = 3  # the line and the noise each depend on the other


def smoothed(variances: Floats, sizes: Floats, *, are_records: bool) -> Floats:
    """Return smoothed relative variances. A blank one gets the line's, if there are enough for a line.

    `sizes` are the numbers of records, or else the populations.
    """
    given = ~np.isnan(variances)
    if given.sum() < FEWEST_TO_SMOOTH:
        return variances
    logs, x = np.log(variances), np.log(sizes) - np.log(sizes[given]).mean()
    # Beyond the sizes that were seen, a variance falls as 1 ÷ n. Population says too little to go on.
    inside = np.clip(x, x[given].min(), x[given].max())
    beyond = (inside - x) * are_records
    basis = np.vander(inside, 2 if are_records or given.sum() < _FEWEST_FOR_A_CURVE else 3)
    noise, real = np.zeros(len(logs)), 1.0
    for _ in range(_PASSES):
        unbiased = logs + noise / 2  # the logarithm of a noisy variance is too low by half its own variance
        root = 1 / np.sqrt(real + noise)[given]
        line = basis @ np.linalg.lstsq(basis[given] * root[:, None], unbiased[given] * root)[0] + beyond
        smallness = 1 / sizes if are_records else np.exp(line)
        parts = np.column_stack([np.ones(len(line)), smallness / smallness[given].mean()])
        squares = (unbiased - line)[given] ** 2
        real, scale = scipy.optimize.nnls(parts[given] * root[:, None] ** 2, squares * root**2)[0]
        real, noise = max(real, 1e-12), np.minimum(scale * parts[:, 1], squares.max())
    own = np.where(given, real / (real + noise), 0.0)
    return np.exp(line + own * np.nan_to_num(logs + noise / 2 - line) + (1 - own) * real / 2)
