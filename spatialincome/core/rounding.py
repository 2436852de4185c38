"""How finely a column of published figures was rounded, as its own digits show."""

import numpy as np

from spatialincome.core.arrays import Floats

_DIGITS_TRIED = 8  # a column with more is not rounded to any purpose
_SIGNIFICANT_DIGITS = (2, 3, 4, 5)
_MOST_FIGURES = 0.8  # must be multiples of the step; the others may have been merged or corrected
_FEWEST_FIGURES = 5  # fewer may all end in zeros by chance, so their step is at most this share of them:
_COARSEST_STEP = 0.01
_MULTIPLE = 1e-6  # of the step
UNIFORM = float(np.sqrt(3))  # the most that rounding moves a figure, in its standard deviations


def rounding_errors(values: Floats) -> Floats:
    """Return the standard deviation of each figure's rounding error; zero where the figures seem unrounded."""
    sizes = np.abs(np.nan_to_num(values))
    distinct = np.unique(sizes[sizes > 0])
    if not len(distinct):
        return np.zeros(len(values))
    powers = 10.0 ** (np.floor(np.log10(distinct[-1])) - np.arange(_DIGITS_TRIED))
    candidates = np.outer(powers, [5, 2.5, 1]).ravel()
    if len(distinct) < _FEWEST_FIGURES:
        candidates = candidates[candidates <= _COARSEST_STEP * distinct[-1]]
    steps = np.full(len(values), next((step for step in candidates if _are_multiples(distinct, step)), 0.0))
    for digits in _SIGNIFICANT_DIGITS if len(distinct) >= _FEWEST_FIGURES else ():
        if _are_multiples(distinct, _last_place(distinct, digits), share=1.0):
            steps = np.maximum(steps, _last_place(np.maximum(sizes, distinct[0]), digits))
            break
    return steps / 2 / UNIFORM


def _are_multiples(values: Floats, step: Floats | float, share: float = _MOST_FIGURES) -> bool:
    count = values / step
    return bool(np.mean((np.abs(count - np.rint(count)) < _MULTIPLE) & (count > 0.5)) >= share)


def _last_place(values: Floats, digits: int) -> Floats:
    return 10.0 ** (np.floor(np.log10(values)) - digits + 1)
