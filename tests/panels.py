"""Simulated panels, and the spatial SUR model written out as one NT×NT Gaussian."""

import numpy as np
import pandas as pd
from common import correlated, regressors, true_params

import spatialincome as si

MODELS = ["sur", "lag", "error", "lag*", "error*", "sarar"]
FORMULA = "y ~ x1 + x2"


def panel(model="lag", n=30, periods=3, seed=0, weights=None):
    """Return simulated data, and the options that fit it."""
    random = np.random.default_rng(seed)
    weights = (
        si.inverse_distance(pd.DataFrame(random.random((n, 2)), columns=["x", "y"]))
        if weights is None
        else weights
    )
    options = {"weights": weights, "unit": "region", "time": "year", "model": model}
    params, sigma = true_params(model, periods), correlated(periods, 0.6)
    return si.simulate(
        FORMULA, regressors(n, periods, random), params=params, sigma=sigma, seed=seed + 1, **options
    ), options


def dense_parts(params, data, w):
    """Return I - G⊗W, I - L⊗W and Xβ, for data ordered by year and region."""
    years = sorted(data["year"].unique())
    spatial, mean = (
        {name: np.zeros((len(years), len(years))) for name in ("rho", "lambda")},
        np.zeros((len(years), len(w))),
    )
    for (year, term), value in params.items():
        t, (name, _, earlier) = years.index(year), term.partition("[")
        if name in spatial:
            spatial[name][t, years.index(int(earlier[:-1])) if earlier else t] = value
        else:
            x = data[data["year"] == year].assign(Intercept=1.0)[term.removeprefix("W.")].to_numpy()
            mean[t] += value * (w @ x if term.startswith("W.") else x)
    return *(np.eye(mean.size) - np.kron(matrix, w) for matrix in spatial.values()), mean.ravel()


def dense_moments(params, sigma, data, w):
    """Return the mean and covariance of the stacked outcomes."""
    a, b, mean = dense_parts(params, data, w)
    spread = np.linalg.inv(b @ a)
    return np.linalg.solve(a, mean), spread @ np.kron(sigma, np.eye(len(w))) @ spread.T
