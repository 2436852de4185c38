"""Standard errors of surveyed figures, from a column of them, of coefficients of variation, or of margins."""

import re
from typing import Literal

import numpy as np
import pandas as pd
from scipy import special

from spatialincome.core.arrays import Bools, Floats, sums_by
from spatialincome.core.errors import InputError, refusal, warn, warn_with
from spatialincome.core.frames import Rows
from spatialincome.core.text.messages import Message

ErrorKind = Literal["se", "cv", "moe"]
ERROR_KINDS: tuple[ErrorKind, ...] = ("se", "cv", "moe")
# The median coefficient of variation of any survey lies between these. Beyond the last, it is another unit.
_LEAST_CV, MOST_CV, _IMPOSSIBLE_CV = 0.001, 0.8, 5.0
_PER_CENT = re.compile(r"(?i)%|pct|per ?cent|por ?c(i?)ent|prozent|pourcent")
_LEAST_SCATTER, _BY_CHANCE = (
    0.25,
    1e-4,
)  # the former is a share of the variance that the errors alone would give
_REAL_ERROR = 0.75  # unlike the median, this quantile is a real error even where most areas have one cluster


def standard_errors(
    rows: Rows,
    values: Floats,
    column: str,
    kind: ErrorKind = "se",
    level: float | Floats | None = None,
    *,
    may_be_zero: Bools | None = None,
    in_per_cent: bool = False,
    may_be_blank: bool = True,
) -> Floats:
    """Return the standard error of each of `values`; NaN where either is blank. `level` is that of a margin."""
    given = np.where(np.isnan(values), np.nan, rows.numbers(column, blanks=True))
    if may_be_zero is not None:
        given[may_be_zero & (given == 0)] = np.nan
    advice = (
        Message("correct_or_blank_the_cell") if may_be_blank else Message("correct_or_blank_the_estimate")
    )
    rows.refuse(given <= 0, column, "sampling_error_not_positive", advice=advice)
    if kind == "moe":
        if level is None or not np.all((np.asarray(level) > 0.5) & (np.asarray(level) < 1)):
            raise refusal("margin_of_error_without_level", cited=rows.cite(column))
        return given / special.ndtri(0.5 + np.asarray(level) / 2)
    if kind == "se":
        return given
    # Under such a heading a spreadsheet may still hold fractions, but no survey's errors are under a thousandth.
    is_headed_so = bool(_PER_CENT.search(str(rows.heading(column))))
    if not in_per_cent and _quantile(given, 0.5) > (100 * _LEAST_CV if is_headed_so else 1):
        in_per_cent = True
        if not (is_headed_so and _quantile(given, 0.5) > 1):
            warn("cv_in_per_cent", cited=rows.cite(column), typical=_quantile(given, 0.5))
    return given * np.abs(values) / (100 if in_per_cent else 1)


def check_error_unit(
    rows: Rows, column: str, values: Floats, errors: Floats, *, most_cv: float = MOST_CV
) -> bool:
    """Tell whether standard errors seem to be in the unit of their positive `values`, and if not, say so."""
    typical = _quantile(errors / np.where(values > 0, values, np.nan), 0.5)
    problem = Message("odd_sampling_errors", cited=rows.cite(column), per_cent=100 * typical)
    if typical > _IMPOSSIBLE_CV:
        raise InputError(problem)
    if typical < _LEAST_CV or typical > most_cv:
        warn_with(problem)
        return False
    return True


def warn_of_errors_beyond_the_scatter(rows: Rows, column: str, values: Floats, errors: Floats) -> None:
    """Figures with such errors would differ far more from each other, even if the true ones were all the same."""
    used = errors > 0
    period, weights = pd.factorize(rows.periods[used])[0], errors[used] ** -2.0
    means = sums_by(period, weights * values[used]) / sums_by(period, weights)
    statistic, freedom = weights @ (values[used] - means[period]) ** 2, used.sum() - len(means)
    if statistic < _LEAST_SCATTER * freedom and special.chdtr(freedom, statistic) < _BY_CHANCE:
        typical = _quantile(errors / np.where(values > 0, values, np.nan), 0.5)
        warn("errors_exceed_the_scatter", cited=rows.cite(column), per_cent=100 * typical)


def negligible_errors(errors: Floats, scale: Floats, share: float) -> Bools:
    """Mark the errors under this share of the usual one, both as they are and relative to `scale`.

    Survey programs give such a rounding error, in place of zero, for an area with one cluster.
    """
    relative = errors / np.where(scale > 0, scale, np.nan)
    usual, usual_relative = _quantile(errors, _REAL_ERROR), _quantile(relative, _REAL_ERROR)
    return (errors < share * usual) & (relative < share * usual_relative)


def _quantile(values: Floats, level: float) -> float:
    return float(np.nanquantile(values, level)) if not np.isnan(values).all() else np.nan
