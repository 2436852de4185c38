"""Check on hard random problems that no fit ends below the best of many starts without a warning.

    python benchmarks/sur_optimum.py [PROBLEMS]

The rival shares no code with the package. It profiles β and Σ out by iterated generalised least squares,
and runs L-BFGS-B on the spatial parameters from the true values and from random points.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from common import nearest_neighbours, regressors, show
from joblib import Parallel, delayed
from scipy import optimize

import spatialincome as si

MODELS = ["lag", "error", "lag*", "error*", "sarar"]


def problem(seed):
    """Half have ρ within 3% of a bound, and half have error correlations between 0.99 and 0.999999."""
    random = np.random.default_rng(seed)
    model, n, periods = MODELS[seed % 5], int(random.choice([20, 30, 52, 100])), int(random.integers(2, 5))
    points = random.random((n, 2))
    if random.random() < 0.5:
        w = si.inverse_distance(pd.DataFrame(points, columns=["x", "y"])).to_frame().to_numpy()
    else:
        w = nearest_neighbours(points, 4).pivot(index="focal", columns="neighbor", values="weight")
        w = w.reindex(columns=range(n)).fillna(0).to_numpy() / 4
    values = np.linalg.eigvals(w)
    lower = 1 / values.real[np.abs(values.imag) < 1e-9].min()
    extreme, singular = random.random(2) < 0.5
    cells = [
        (side, t, s)
        for side in {"lag": [0], "error": [1], "sarar": [0, 1]}[model.rstrip("*")]
        for t in range(periods)
        for s in range(0 if model.endswith("*") else t, t + 1)
    ]
    reach = random.uniform(0.97, 0.999, len(cells)) if extreme else random.uniform(0, 0.9, len(cells))
    truth = np.where(
        [t == s for _, t, s in cells],
        reach * random.choice([lower, 1.0], len(cells)),
        random.normal(0, 0.3, len(cells)),
    )
    params = {"Intercept": 1.0, "x1": 10 ** random.uniform(-1.5, 0.5), "x2": random.normal()}
    for (side, t, s), value in zip(cells, truth, strict=True):
        params[t + 1, ("rho", "lambda")[side] + ("" if s == t else f"[{s + 1}]")] = value
    gap = 10 ** random.uniform(-6, -2) if singular else random.uniform(0.1, 1)
    options = {"weights": pd.DataFrame(w), "unit": "region", "time": "year", "model": model}
    sigma = 1 - gap + gap * np.eye(periods)
    data = si.simulate(
        "y ~ x1 + x2", regressors(n, periods, random), params=params, sigma=sigma, seed=seed, **options
    )
    return data, options, cells, truth, values, lower


def rival(data, w, cells, truth, values, lower, n_starts, random):
    n, periods = len(w), data["year"].nunique()
    y = data["y"].to_numpy().reshape(periods, n)
    x = np.zeros((periods, n, 3 * periods))
    for t, (_, group) in enumerate(data.groupby("year")):
        x[t, :, 3 * t : 3 * t + 3] = np.column_stack([np.ones(n), group[["x1", "x2"]]])
    wx, where = w @ x, tuple(np.array(cells).T)

    whiten = np.eye(periods)

    def minus_profile(spatial):
        nonlocal whiten
        matrices = np.zeros((2, periods, periods))
        matrices[where] = spatial
        g, h = matrices
        u = y - g @ y @ w.T
        target, design = u - h @ u @ w.T, x - np.tensordot(h, wx, 1)
        last = np.inf
        for _ in range(30):
            a = np.tensordot(whiten, design, 1).reshape(n * periods, -1)
            beta = np.linalg.lstsq(a, (whiten @ target).ravel())[0]
            e = target - design @ beta
            root = np.linalg.qr(e.T, mode="r").T / np.sqrt(n)
            whiten, value = np.linalg.inv(root), n * np.log(np.abs(np.diag(root))).sum()
            if last - value < 1e-9:
                break
            last = value
        rho = np.r_[np.diag(g), np.diag(h)]
        shifted = 1 - rho[:, None] * values
        score = whiten.T @ whiten @ e
        wy, slopes = y @ w.T, (values / shifted).real.sum(axis=1).reshape(2, periods)
        gradient = np.array([score @ wy.T - h.T @ score @ w @ wy.T, score @ w @ (u - x @ beta).T])
        gradient -= slopes[:, :, None] * np.eye(periods)
        total = value + n * periods / 2 * (np.log(2 * np.pi) + 1) - np.log(np.abs(shifted)).sum()
        return total, -gradient[where]

    own = np.array([t == s for _, t, s in cells])
    bounds = [(lower * (1 - 1e-7), 1 - 1e-7) if bounded else (None, None) for bounded in own]
    starts = [
        truth,
        *np.where(
            own, random.uniform(lower, 1, (n_starts, len(own))), random.normal(0, 0.5, (n_starts, len(own)))
        ),
    ]
    return -min(
        optimize.minimize(
            minus_profile, start, jac=True, bounds=bounds, method="L-BFGS-B", options={"maxfun": 400}
        ).fun
        for start in starts
    )


def trial(seed, n_starts=20):
    data, options, *rest = problem(seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", si.ResultWarning)
        fit = si.fit_sur("y ~ x1 + x2", data, **options)
    best = rival(data, options["weights"].to_numpy(), *rest, n_starts, np.random.default_rng(seed))
    below, warned = best - fit.llf > 1e-5, any(w.category is si.ResultWarning for w in caught)
    return {
        "seed": seed,
        "model": options["model"],
        "warned": warned,
        "above rival": fit.llf - best > 1e-3,
        "below, warned": below and warned,
        "below, silent": below and not warned,
    }


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 500
    results = pd.DataFrame(Parallel(n_jobs=-1)(delayed(trial)(seed) for seed in range(count)))
    show(results.drop(columns="seed").assign(problems=1).groupby("model").sum().reset_index())
    print("Seeds that ended below in silence:", results.loc[results["below, silent"], "seed"].tolist())
    sys.exit(int(results["below, silent"].any()))
