"""Tests of a fitted system: residual normality and variance, spatial dependence, and a diagonal Σ."""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special

from spatialincome.core.arrays import Floats, Ints
from spatialincome.sur.information import expected_information
from spatialincome.sur.likelihood import derivatives
from spatialincome.sur.restrictions import Subspace
from spatialincome.sur.specification import NO_CELLS, Layout, cells
from spatialincome.sur.system import System
from spatialincome.weights.weight_matrix import WeightMatrix


class Test(NamedTuple):
    """A test statistic with its degrees of freedom and p-value."""

    statistic: float
    df: float
    p_value: float


Named = Iterator[tuple[str, Test]]


def chi_squared(statistic: Any, df: int) -> Test:
    return Test(float(statistic), df, float(special.chdtrc(df, max(statistic, 0.0))))


def residual_tests(errors: Floats, x: Floats) -> Named:
    """Yield Jarque-Bera, Breusch-Pagan, Koenker and White for one equation."""
    n, centred = len(errors), errors - errors.mean()
    z = centred / centred.std()
    yield "jarque_bera", chi_squared(n * (np.mean(z**3) ** 2 / 6 + (np.mean(z**4) - 3) ** 2 / 24), 2)
    squares = errors**2 / np.mean(errors**2) - 1
    linear = _centred_basis(x)
    if not linear.shape[1]:
        return
    explained = np.sum((squares @ linear) ** 2)
    yield "breusch_pagan", chi_squared(explained / 2, linear.shape[1])
    yield "koenker", chi_squared(explained / np.mean(squares**2), linear.shape[1])
    pairs = list(combinations_with_replacement(linear.T, 2))
    if len(pairs) + linear.shape[1] < n - 1:  # otherwise the products fit any residuals exactly
        quadratic = _centred_basis(np.column_stack([linear, *(n**0.5 * a * b for a, b in pairs)]))
        yield (
            "white",
            chi_squared(np.sum((squares @ quadratic) ** 2) / np.mean(squares**2), quadratic.shape[1]),
        )


def _centred_basis(x: Floats) -> Floats:
    basis, singular, _ = np.linalg.svd(
        (x - x.mean(axis=0)) / np.abs(x).max(initial=1e-300), full_matrices=False
    )
    return basis[:, singular > 1e-9 * np.sqrt(len(x))]


def morans_i(errors: Floats, w: WeightMatrix) -> Floats:
    """Return Moran's I of each column."""
    return w.size / (~w.islands).sum() * (errors * (w @ errors)).sum(axis=0) / (errors**2).sum(axis=0)


def moran_test(errors: Floats, x: Floats, w: WeightMatrix) -> Test:
    """Return Moran's I of regression residuals, with a two-sided p-value from Cliff and Ord's moments."""
    (n, k), basis = x.shape, np.linalg.qr(x)[0]
    image = (w @ basis + w.values.T @ basis) / 2  # only the symmetric part of W matters
    inner = basis.T @ image
    whole = ((w.values * w.values).sum() + (w.values * w.values.T).sum()) / 2
    trace, square = -np.trace(inner), whole - 2 * np.sum(image**2) + np.sum(inner**2)
    mean = trace / (n - k)
    variance = (trace**2 + 2 * square) / ((n - k) * (n - k + 2)) - mean**2
    z = (errors @ (w @ errors) / (errors @ errors) - mean) / np.sqrt(variance) if variance > 1e-14 else np.nan
    return Test(float(morans_i(errors, w)), np.nan, float(2 * special.ndtr(-abs(z))))


def diagonal_lm(errors: Floats) -> Test:
    """Return Breusch and Pagan's (1980) test that the equations' errors are uncorrelated."""
    unit = errors / np.linalg.norm(errors, axis=0)
    correlations = (unit.T @ unit)[np.triu_indices(errors.shape[1], 1)]
    return chi_squared(len(errors) * np.sum(correlations**2), len(correlations))


def separate_tests(system: System, sigma: Floats) -> Named:
    """Yield the tests of a diagonal Σ that start from ordinary least squares."""
    betas = [linalg.lstsq(x, y)[0] for x, y in zip(regressors(system), system.y.T, strict=True)]
    errors = system.residuals(np.concatenate(betas))
    lm = diagonal_lm(errors)
    yield "lm_diagonal_ols", lm
    ratio = np.log(np.mean(errors**2, axis=0)).sum() - np.linalg.slogdet(sigma)[1]
    yield "lr_diagonal", chi_squared(len(errors) * ratio, int(lm.df))


def regressors(system: System) -> list[Floats]:
    return np.split(system.x, np.cumsum(system.layout.sizes)[:-1], axis=1)


def spatial_tests(system: System, free: Subspace, theta: Floats, sigma: Floats, model: str) -> Named:
    """Yield the Lagrange multiplier tests for the spatial terms that the model leaves out."""
    layout = system.layout
    diagonal, triangle = cells(layout.n_equations), cells(layout.n_equations, triangle=True)

    def omitted(lag: Ints, error: Ints) -> tuple[Floats, Floats]:
        return _omitted_score(system, free, theta, sigma, Layout(layout.sizes, lag, error))

    if not len(layout.spatial):
        score, variance = omitted(diagonal, diagonal)
        lag, error = np.split(np.arange(len(score)), 2)
        for name, own in (("lm_error", error), ("lm_lag", lag)):
            yield name, quadratic_form(score[own], variance[np.ix_(own, own)])
        for name, own, other in (("robust_lm_error", error, lag), ("robust_lm_lag", lag, error)):
            # Bera and Yoon (1993): remove what a small value of the other parameter would explain.
            slope = np.linalg.solve(variance[np.ix_(other, other)], variance[np.ix_(other, own)]).T
            rest = variance[np.ix_(own, own)] - slope @ variance[np.ix_(other, own)]
            yield name, quadratic_form(score[own] - slope @ score[other], rest, np.diag(variance)[own])
        yield "lm_sarma", quadratic_form(score, variance)
    if model in ("lag", "lag*"):
        yield "lm_error", quadratic_form(*omitted(layout.lag, diagonal))
    if model == "error":
        yield "lm_lag", quadratic_form(*omitted(diagonal, layout.error))
    if model in ("lag", "error") and layout.n_equations > 1:
        wider = (triangle, NO_CELLS) if model == "lag" else (NO_CELLS, triangle)
        yield "lm_space_time", quadratic_form(*omitted(*wider))


def _omitted_score(
    system: System, free: Subspace, theta: Floats, sigma: Floats, wider: Layout
) -> tuple[Floats, Floats]:
    """Return the score of the parameters that `wider` adds, at zero, and its variance given the rest."""
    layout = system.layout
    position = np.arange(1.0, layout.size + 1)
    origin = wider.pack(position[: layout.n_betas], *layout.matrices(position))
    old, new = np.flatnonzero(origin), np.flatnonzero(origin == 0)
    extended = system.changed(layout=wider)
    point = wider.pack(theta[: layout.n_betas], *layout.matrices(theta))
    information = expected_information(extended, point, sigma).matrix
    cross = information[np.ix_(new, old)]
    variance = information[np.ix_(new, new)] - cross @ free.inverse(information[np.ix_(old, old)]) @ cross.T
    return derivatives(extended, point[None]).gradient[0, new], variance


def quadratic_form(values: Floats, variance: Floats, scale: Floats | None = None) -> Test:
    """Test that `values` are zero. The statistic is NaN where their variance is singular."""
    size = np.diag(variance) if scale is None else scale
    if not (size > 0).all():
        return Test(np.nan, len(values), np.nan)
    spread, axes = np.linalg.eigh(variance / np.sqrt(np.outer(size, size)))
    if spread[0] < 1e-11:
        return Test(np.nan, len(values), np.nan)
    return chi_squared(np.sum((values / np.sqrt(size) @ axes) ** 2 / spread), len(values))
