"""The spatial model, in which u = (I - ρW)⁻¹ v (Pratesi and Salvati 2008).

It is computed from precisions. That of u is Λ = (I - ρW)'(I - ρW) ÷ A, and given the data it is
M = Λ + D⁻¹, with zeros in D⁻¹ for unsampled areas. A likelihood then costs one factorisation of M, which is
sparse if W is, and the mean squared error a few products with K = M⁻¹.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from spatialincome.core.arrays import Floats
from spatialincome.core.errors import refusal
from spatialincome.fay_herriot_model.independent_areas import Prediction
from spatialincome.weights.weight_matrix import WeightMatrix

MOST_RHO = 0.999
_STARTING_RHOS = (-0.5, 0.0, 0.5, 0.9)
_DIFFERENCE = 2e-4  # in the logarithm of A, and in the inverse tanh of ρ
_LONGEST_STEP, _MOST_STEPS, _HALVINGS = 2.0, 80, 12
_FLAT = 1e-3  # a curvature below this is rounding error in the differences
# The area variance is zero if the maximum is no higher than at this logarithm of its share, by this much.
_NO_VARIANCE, _NO_GAIN = -20.0, 1e-3
_SETTLED = 1e-7  # the squared distance to the maximum, in standard errors; one more step squares it


class _Model:
    def __init__(self, y: Floats, x: Floats, sampling: Floats, w: WeightMatrix) -> None:
        self.x, self.y, self.w = x, np.nan_to_num(y), w
        self.precision = np.nan_to_num(1 / sampling)
        self.both_ways, self.squared = w.values + w.values.T, w.values.T @ w.values
        if not w.is_sparse:
            self.both_ways, self.squared = map(np.ascontiguousarray, (self.both_ways, self.squared))
        self.identity = sparse.eye_array(len(y)) if w.is_sparse else np.eye(len(y))
        self.log_determinant = cache(self._log_determinant)

    def _log_determinant(self, rho: float) -> float:
        if self.w.is_sparse:
            return self.w.log_determinant(rho)
        if self.w.degrees is not None:
            return float(np.log1p(-rho * self.w.eigenvalues).sum())
        return float(np.linalg.slogdet(self.identity - rho * self.w.values)[1])

    def prior_precision(self, area_variance: float, rho: float) -> Any:
        if self.w.is_sparse:
            return (self.identity - rho * self.both_ways + rho**2 * self.squared) / area_variance
        matrix = self.squared * (rho**2 / area_variance)  # in place from here, since it is large
        linalg.blas.daxpy(self.both_ways.ravel(), matrix.ravel(), a=-rho / area_variance)
        matrix.flat[:: len(matrix) + 1] += 1 / area_variance
        return matrix

    def _factorised(self, prior: Any) -> tuple[Callable[[Floats], Floats], float]:
        """Return the solver of M, and its log determinant. A dense `prior` is overwritten."""
        if self.w.is_sparse:
            matrix = sparse.csc_array(prior + sparse.diags_array(self.precision))
            factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
            return factors.solve, float(np.log(np.abs(factors.U.diagonal())).sum())
        prior.flat[:: len(prior) + 1] += self.precision
        factor = linalg.cho_factor(prior.T, overwrite_a=True, check_finite=False)
        return partial(linalg.cho_solve, factor, check_finite=False), float(
            2 * np.log(np.diag(factor[0])).sum()
        )

    def log_likelihood(self, area_variance: float, rho: float, restricted: bool) -> float:
        solve, of_m = self._factorised(self.prior_precision(area_variance, rho))
        data = np.column_stack([self.x, self.y])
        weighted = self.precision[:, None] * data
        moments = weighted.T @ (data - solve(weighted))
        normal, cross = moments[:-1, :-1], moments[:-1, -1]
        value = moments[-1, -1] - cross @ np.linalg.solve(normal, cross)
        value += of_m - 2 * self.log_determinant(rho) + len(data) * np.log(area_variance)
        value += np.log(2 * np.pi / self.precision[self.precision > 0]).sum()
        return float(-(value + restricted * np.linalg.slogdet(normal)[1]) / 2)


def fit_linked(
    y: Floats, x: Floats, sampling: Floats, w: WeightMatrix, method: str, plain: Prediction
) -> Prediction | None:
    """Fit the model, starting from the `plain` one. Returns None if the area variance is zero."""
    model, unit = _Model(y, x, sampling, w), max(plain.area_variance, float(np.nanmedian(sampling)) / 10)

    def parameters(point: Floats) -> tuple[float, float]:
        return unit * float(np.exp(point[0])), MOST_RHO * float(np.tanh(point[1]))

    def height(point: Floats) -> float:
        return model.log_likelihood(*parameters(point), method == "reml")

    starts = [np.array([np.log1p(-(rho**2)), np.arctanh(rho)]) for rho in _STARTING_RHOS]
    top = _maximum(height, max(starts, key=height))
    if height(top) <= height(np.array([_NO_VARIANCE, 0.0])) + _NO_GAIN:
        return None
    return _prediction(model, *parameters(top), method)


def _maximum(height: Callable[[Floats], float], point: Floats) -> Floats:
    """Climb by Newton's method with central differences, which need only the likelihood."""
    value, (across, along) = height(point), _DIFFERENCE * np.eye(2)
    for _ in range(_MOST_STEPS):
        up, down = (np.array([height(point + sign * axis) for axis in (across, along)]) for sign in (1, -1))
        mixed = height(point + across + along) - up.sum() + value
        gradient = (up - down) / (2 * _DIFFERENCE)
        curvature = -(np.diag(up + down - 2 * value - mixed) + mixed) / _DIFFERENCE**2
        sizes, axes = np.linalg.eigh(curvature)
        step = axes @ (gradient @ axes / np.maximum(np.abs(sizes), _FLAT))
        promise = step @ gradient
        if promise < _SETTLED:
            return point + step
        step /= max(1.0, np.abs(step).max() / _LONGEST_STEP)
        for _ in range(_HALVINGS):
            if (reached := height(point + step)) > value:
                break
            step /= 2
        else:
            break
        point, value = point + step, reached
    if promise < _NO_GAIN:  # the likelihood is flat towards a bound
        return point
    raise refusal("spatial_fay_herriot_not_converged")


def _inverse(matrix: Floats) -> Floats:
    factor = linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
    half = linalg.lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    return half + np.tril(half, -1).T


def _rows(first: Floats, second: Floats) -> Floats:
    """Return the diagonal of first @ second.T."""
    return np.einsum("ij,ij->i", first, second)


def _prediction(model: _Model, area_variance: float, rho: float, method: str) -> Prediction:
    """The mean squared error is g1 + g2 + 2 g3 - g4 (Singh, Shukla and Kundu 2005), less a bias under ML."""
    x, precision, prior = model.x, model.precision, model.prior_precision(area_variance, rho)
    prior = prior.toarray() if model.w.is_sparse else prior
    k, g = _inverse(prior + np.diag(precision)), _inverse(prior)
    unexplained = x - k @ (precision[:, None] * x)
    whitened = precision[:, None] * unexplained  # V⁻¹X
    covariance: Any = np.linalg.inv(x.T @ whitened)
    beta = covariance @ (whitened.T @ model.y)
    estimate = x @ beta + k @ (precision * (model.y - x @ beta))

    # For A and then ρ: R = K ∂Λ, and its products with G = Λ⁻¹ and with K.
    r = [
        (k * precision - np.eye(len(k))) / area_variance,
        ((2 * rho * model.squared - model.both_ways) @ k).T / area_variance,
    ]
    rg, rk = [-k / area_variance, r[1] @ g], [one @ k for one in r]
    changes = [-precision[:, None] * one for one in rg]  # V⁻¹ ∂V
    seen = [x.T @ change for change in changes]
    projected = [change - whitened @ (covariance @ one) for change, one in zip(changes, seen, strict=True)]
    information = np.array([[np.einsum("ij,ji->", a, b) / 2 for b in projected] for a in projected])
    units = np.outer(*[np.sqrt(np.diag(information))] * 2)
    inverse = np.linalg.pinv(information / units, hermitian=True) / units

    through_g, through_k = (
        sum(inverse[a, b] * _rows(product[a], r[b]) for a in (0, 1) for b in (0, 1)) for product in (rg, rk)
    )
    slopes, lagged = -np.array([np.diag(one) for one in rk]), model.w.values @ k  # of g1
    curving = (inverse[0] @ slopes + inverse[1, 1] * _rows(lagged.T, lagged.T)) / area_variance
    g1, g2 = np.diag(k), _rows(unexplained @ covariance, unexplained)
    g3, g4 = through_g - through_k, through_g - curving
    mse = g1 + g2 + 2 * g3 - g4
    if method == "ml":
        mse -= inverse @ [-np.trace(covariance @ one @ whitened) / 2 for one in seen] @ slopes
    llf = model.log_likelihood(area_variance, rho, restricted=False)
    # With A near zero or ρ near a bound, the corrections can outweigh what they correct.
    return Prediction(
        beta, covariance, area_variance, llf, estimate, np.where(mse > 0, mse, g1 + g2), g1, rho
    )
