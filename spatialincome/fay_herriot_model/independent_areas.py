"""The plain model, y = Xβ + u + e, with independent u of variance A and e of known variance D.

Everything is a sum over areas, so the cost is linear in their number.
"""

from dataclasses import dataclass

import numpy as np
import scipy  # loads scipy.optimize on first use, which a study without a survey never makes

from spatialincome.core.arrays import Floats

_GRID = np.append(0.0, np.logspace(-8, 1, 28))  # values of A to try, as multiples of the residual variance


@dataclass(frozen=True, eq=False)
class Prediction:
    """A fit, and its prediction for every area, sampled or not."""

    beta: Floats
    covariance: Floats
    area_variance: float
    llf: float
    estimate: Floats
    mse: Floats
    known_variance: Floats  # g1: what the error would be if every parameter were known
    rho: float | None = None


@dataclass(frozen=True, eq=False)
class _Regression:
    """Generalised least squares on the sampled areas, for one value of A."""

    weight: Floats  # 1 ÷ (A + D)
    beta: Floats
    covariance: Floats
    residual: Floats
    leverage: Floats  # x'Qx, with Q the covariance of β

    @classmethod
    def at(cls, area_variance: float, y: Floats, x: Floats, sampling: Floats) -> "_Regression":
        weight = 1 / (area_variance + sampling)
        covariance = np.linalg.inv(x.T @ (weight[:, None] * x)).astype(float)
        beta = covariance @ (x.T @ (weight * y))
        return cls(weight, beta, covariance, y - x @ beta, np.einsum("ij,ij->i", x @ covariance, x))

    def equation(self, method: str) -> float:
        """Return the estimating equation, which is positive where A is too small."""
        if method == "moments":
            return float(self.weight @ self.residual**2 - (len(self.weight) - len(self.beta)))
        score = self.weight**2 @ self.residual**2 - self.weight.sum()
        return float(score + self.weight**2 @ self.leverage if method == "reml" else score)

    def log_likelihood(self, method: str) -> float:
        value = np.log(self.weight / (2 * np.pi)).sum() - self.weight @ self.residual**2
        return float(value + np.linalg.slogdet(self.covariance)[1] if method == "reml" else value) / 2


def fit_independent(y: Floats, x: Floats, sampling: Floats, method: str) -> Prediction:
    """`y` and `sampling`, its variance, are NaN for an unsampled area."""
    sampled = ~np.isnan(y)
    data = (y[sampled], x[sampled], sampling[sampled])
    area_variance = _area_variance(*data, method)
    fit = _Regression.at(area_variance, *data)
    synthetic, leverage = x @ fit.beta, np.einsum("ij,ij->i", x @ fit.covariance, x)
    shrinkage = np.ones(len(y))  # towards the regression
    shrinkage[sampled] = sampling[sampled] * fit.weight
    known_variance = area_variance * shrinkage
    mse = known_variance + shrinkage**2 * leverage
    variance, bias = _error_of_area_variance(fit, method)
    # Prasad and Rao (1990); Datta and Lahiri (2000); Datta, Rao and Smith (2005).
    mse[sampled] += shrinkage[sampled] ** 2 * (2 * variance * fit.weight - min(bias, area_variance))
    estimate = synthetic + (1 - shrinkage) * np.nan_to_num(y - synthetic)
    return Prediction(
        fit.beta, fit.covariance, area_variance, fit.log_likelihood("ml"), estimate, mse, known_variance
    )


def _area_variance(y: Floats, x: Floats, sampling: Floats, method: str) -> float:
    """Return the root of the estimating equation, or zero. Of several, the likeliest is taken."""

    def equation(value: float) -> float:
        return _Regression.at(value, y, x, sampling).equation(method)

    residual = y - x @ np.linalg.lstsq(x, y)[0]
    grid = _GRID * (residual @ residual / (len(y) - x.shape[1]) + sampling.max())
    is_low = np.array([equation(value) > 0 for value in grid])
    roots = [
        scipy.optimize.brentq(equation, grid[i], grid[i + 1], xtol=1e-15 * grid[i + 1])
        for i in np.flatnonzero(is_low[:-1] & ~is_low[1:])
    ]
    candidates = roots if is_low[0] else [0.0, *roots]
    return float(
        max(candidates, key=lambda value: _Regression.at(value, y, x, sampling).log_likelihood(method))
    )


def _error_of_area_variance(fit: _Regression, method: str) -> tuple[float, float]:
    """Return the asymptotic variance and bias of the estimate of A."""
    count, total, squares = len(fit.weight), float(fit.weight.sum()), float(fit.weight @ fit.weight)
    if method == "moments":
        return 2 * count / total**2, 2 * (count * squares - total**2) / total**3
    return 2 / squares, 0.0 if method == "reml" else -float(fit.weight**2 @ fit.leverage) / squares
