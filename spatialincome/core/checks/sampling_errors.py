"""Standard errors of surveyed figures, from a column of them, of coefficients of variation, or of margins."""

from typing import Literal

import numpy as np
from scipy import special

from spatialincome.core.arrays import Bools, Floats
from spatialincome.core.errors import InputError, refusal, warn, warn_with
from spatialincome.core.frames import Rows
from spatialincome.core.text.messages import Message

ErrorKind = Literal["se", "cv", "moe"]
ERROR_KINDS: tuple[ErrorKind, ...] = ("se", "cv", "moe")
# The median coefficient of variation of any survey lies between these. Beyond the last, it is another unit.
_LEAST_CV, MOST_CV, _IMPOSSIBLE_CV = 0.001, 0.8, 5.0
_REAL_ERROR = 0.75  # unlike the median, this quantile is a real error even where most areas have one cluster


def standard_errors(
    rows: Rows,
    values: Floats,
    column: str,
    kind: ErrorKind = "se",
    level: float | Floats | None = None,
    *,
    may_be_zero: Bools | None = None,
) -> Floats:
    """Return the standard error of each of `values`; NaN where either is blank. `level` is that of a margin."""
    given = np.where(np.isnan(values), np.nan, rows.numbers(column, blanks=True))
    if may_be_zero is not None:
        given[may_be_zero & (given == 0)] = np.nan
    rows.refuse(given <= 0, column, "sampling_error_not_positive")
    if kind == "moe":
        if level is None or not np.all((np.asarray(level) > 0.5) & (np.asarray(level) < 1)):
            raise refusal("margin_of_error_without_level", cited=rows.cite(column))
        return given / special.ndtri(0.5 + np.asarray(level) / 2)
    if kind == "se":
        return given
    if _quantile(given, 0.5) > 1:
        warn("cv_in_per_cent", cited=rows.cite(column))
        given = given / 100
    return given * np.abs(values)


def check_error_unit(
    rows: Rows, column: str, values: Floats, errors: Floats, *, most_cv: float = MOST_CV
) -> None:
    """Check that standard errors are in the unit of their positive `values`."""
    typical = _quantile(errors / np.where(values > 0, values, np.nan), 0.5)
    problem = Message("odd_sampling_errors", cited=rows.cite(column), per_cent=100 * typical)
    if typical > _IMPOSSIBLE_CV:
        raise InputError(problem)
    if typical < _LEAST_CV or typical > most_cv:
        warn_with(problem)


def negligible_errors(errors: Floats, scale: Floats, share: float) -> Bools:
    """Mark the errors under this share of the usual one, both as they are and relative to `scale`.

    Survey programs give such a rounding error, in place of zero, for an area with one cluster.
    """
    relative = errors / np.where(scale > 0, scale, np.nan)
    usual, usual_relative = _quantile(errors, _REAL_ERROR), _quantile(relative, _REAL_ERROR)
    return (errors < share * usual) & (relative < share * usual_relative)


def _quantile(values: Floats, level: float) -> float:
    return float(np.nanquantile(values, level)) if not np.isnan(values).all() else np.nan
