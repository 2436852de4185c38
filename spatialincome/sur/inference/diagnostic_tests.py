"""Tests of a fitted system: residual normality and variance, spatial dependence, and a diagonal Σ.

Every function takes a stack of fits on its first axis, so that a bootstrap tests its replicates together.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy import special

from spatialincome.core.arrays import Floats, Ints, diagonals
from spatialincome.sur.estimation.information import expected_information
from spatialincome.sur.estimation.likelihood import derivatives
from spatialincome.sur.restrictions import Subspace
from spatialincome.sur.specification import NO_CELLS, Layout, cells
from spatialincome.sur.system import System
from spatialincome.weights.weight_matrix import WeightMatrix

_SINGULAR = 1e-11  # an eigenvalue of a correlation matrix below this is rounding error


class Test(NamedTuple):
    """A test statistic with its degrees of freedom and p-value."""

    statistic: float
    df: float
    p_value: float


class Tests(NamedTuple):
    """One test, of each fit in a stack."""

    statistic: Floats
    df: float
    p_value: Floats

    def first(self) -> Test:
        return Test(float(self.statistic[0]), self.df, float(self.p_value[0]))


Named = Iterator[tuple[str, Tests]]


def chi_squared(statistic: Floats, df: int) -> Tests:
    return Tests(statistic, df, special.chdtrc(df, np.maximum(statistic, 0.0)))


def residual_tests(errors: Floats, x: Floats) -> Named:
    """Yield Jarque-Bera, Breusch-Pagan, Koenker and White for one equation's errors, (S, N)."""
    n, centred = errors.shape[1], errors - errors.mean(axis=1, keepdims=True)
    z = centred / centred.std(axis=1, keepdims=True)
    skewness, kurtosis = np.mean(z * z**2, axis=1), np.mean(np.square(z**2), axis=1)
    yield "jarque_bera", chi_squared(n * (skewness**2 / 6 + (kurtosis - 3) ** 2 / 24), 2)
    squares = errors**2 / np.mean(errors**2, axis=1, keepdims=True) - 1
    linear = _centred_basis(x)
    if not linear.shape[1]:
        return
    explained, spread = np.sum((squares @ linear) ** 2, axis=1), np.mean(squares**2, axis=1)
    yield "breusch_pagan", chi_squared(explained / 2, linear.shape[1])
    yield "koenker", chi_squared(explained / spread, linear.shape[1])
    pairs = list(combinations_with_replacement(linear.T, 2))
    if len(pairs) + linear.shape[1] < n - 1:  # otherwise the products fit any residuals exactly
        quadratic = _centred_basis(np.column_stack([linear, *(n**0.5 * a * b for a, b in pairs)]))
        yield "white", chi_squared(np.sum((squares @ quadratic) ** 2, axis=1) / spread, quadratic.shape[1])


def _centred_basis(x: Floats) -> Floats:
    basis, singular, _ = np.linalg.svd(
        (x - x.mean(axis=0)) / np.abs(x).max(initial=1e-300), full_matrices=False
    )
    return basis[:, singular > 1e-9 * np.sqrt(len(x))]


def morans_i(errors: Floats, w: WeightMatrix) -> Floats:
    """Return Moran's I of each column."""
    return w.size / (~w.islands).sum() * (errors * (w @ errors)).sum(axis=0) / (errors**2).sum(axis=0)


def moran_test(errors: Floats, x: Floats, w: WeightMatrix) -> Tests:
    """Return Moran's I of regression residuals, with a two-sided p-value from Cliff and Ord's moments."""
    (n, k), basis = x.shape, np.linalg.qr(x)[0]
    image = (w @ basis + w.values.T @ basis) / 2  # only the symmetric part of W matters
    inner = basis.T @ image
    whole = ((w.values * w.values).sum() + (w.values * w.values.T).sum()) / 2
    trace, square = -np.trace(inner), whole - 2 * np.sum(image**2) + np.sum(inner**2)
    mean = trace / (n - k)
    variance = (trace**2 + 2 * square) / ((n - k) * (n - k + 2)) - mean**2
    statistic = morans_i(errors.T, w)
    ratio = statistic * (~w.islands).sum() / w.size
    z = (ratio - mean) / (np.sqrt(variance) if variance > 1e-14 else np.nan)
    return Tests(statistic, np.nan, 2 * special.ndtr(-np.abs(z)))


def diagonal_lm(errors: Floats) -> Tests:
    """Return Breusch and Pagan's (1980) test that the equations' errors, (S, N, T), are uncorrelated."""
    unit = errors / np.linalg.norm(errors, axis=1, keepdims=True)
    correlations = (unit.mT @ unit)[:, *np.triu_indices(errors.shape[2], 1)]
    return chi_squared(errors.shape[1] * np.sum(correlations**2, axis=1), correlations.shape[1])


def separate_tests(system: System, sigma: Floats) -> Named:
    """Yield the tests of a diagonal Σ that start from ordinary least squares."""
    outcomes = system.y.reshape(len(sigma), system.n_units, -1)
    betas = [outcomes[:, :, t] @ np.linalg.pinv(x).T for t, x in enumerate(regressors(system))]
    errors = system.residuals(np.hstack(betas))
    lm = diagonal_lm(errors)
    yield "lm_diagonal_ols", lm
    ratio = np.log(np.mean(errors**2, axis=1)).sum(axis=1) - np.linalg.slogdet(sigma)[1]
    yield "lr_diagonal", chi_squared(system.n_units * ratio, int(lm.df))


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
        lag, error = slice(layout.n_equations), slice(layout.n_equations, None)
        for name, own in (("lm_error", error), ("lm_lag", lag)):
            yield name, quadratic_form(score[:, own], variance[:, own, own])
        for name, own, other in (("robust_lm_error", error, lag), ("robust_lm_lag", lag, error)):
            # Bera and Yoon (1993): remove what a small value of the other parameter would explain.
            slope = np.linalg.solve(variance[:, other, other], variance[:, other, own]).mT
            rest = variance[:, own, own] - slope @ variance[:, other, own]
            unexplained = score[:, own] - (slope @ score[:, other, None])[..., 0]
            yield name, quadratic_form(unexplained, rest, diagonals(variance)[:, own])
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
    point = np.zeros((len(theta), wider.size))
    point[:, old] = theta[:, origin[old].astype(int) - 1]
    information = expected_information(extended, point, sigma).matrix
    cross = information[:, new[:, None], old]
    explained = cross @ free.inverse(information[:, old[:, None], old]) @ cross.mT
    return derivatives(extended, point).gradient[:, new], information[:, new[:, None], new] - explained


def quadratic_form(values: Floats, variance: Floats, scale: Floats | None = None) -> Tests:
    """Test that each row of `values` is zero. The statistic is NaN where its variance is singular."""
    size = diagonals(variance) if scale is None else scale
    usable = (size > 0).all(axis=1) & np.isfinite(variance).all(axis=(1, 2))
    deviation = np.sqrt(size[usable])
    spread, axes = np.linalg.eigh(variance[usable] / (deviation[:, :, None] * deviation[:, None, :]))
    spread[spread[:, 0] < _SINGULAR] = np.nan
    statistic = np.full(len(values), np.nan)
    statistic[usable] = np.sum(((values[usable] / deviation)[:, None] @ axes)[:, 0] ** 2 / spread, axis=1)
    return chi_squared(statistic, values.shape[1])
