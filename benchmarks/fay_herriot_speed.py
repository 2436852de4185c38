"""Time Fay-Herriot with its mean squared error: by size, and the spatial form beside a dense textbook version.

python benchmarks/fay_herriot_speed.py
"""

import numpy as np
import pandas as pd
from common import best_time, machine, nearest_neighbours, show

import spatialincome as si

FORMULA = "y ~ x1 + x2"


def simulated(n, kind):
    """Return direct estimates, their weights, and those as a matrix. Without a `kind`, areas are independent."""
    random, weights, w = np.random.default_rng(n), None, None
    points, own = random.random((n, 2)), random.normal(size=n)
    if kind == "1/d²":
        weights = si.inverse_distance(pd.DataFrame(points, columns=["x", "y"]))
        w = weights.to_frame().to_numpy()
    elif kind:
        weights = nearest_neighbours(points)
        w = (
            weights.pivot(index="focal", columns="neighbor", values="weight")
            .reindex(columns=range(n))
            .fillna(0)
            .to_numpy()
            / 6
        )
    if kind:
        own = np.linalg.solve(np.eye(n) - 0.6 * w, own)
    data = pd.DataFrame(random.normal(size=(n, 2)), columns=["x1", "x2"]).assign(
        area=range(n), se=random.uniform(0.4, 1.6, n)
    )
    data["truth"] = 20 + data["x1"] - 0.5 * data["x2"] + own
    return data.assign(y=data["truth"] + data["se"] * random.normal(size=n)), weights, w


def textbook(data, w):
    """Return A, ρ, the estimates and their MSE, by Fisher scoring on the covariance (Rao and Molina 2015, §8.4)."""
    y, d, n = data["y"].to_numpy(), data["se"].to_numpy() ** 2, len(data)
    x, squared = np.column_stack([np.ones(n), data[["x1", "x2"]]]), w.T @ w
    theta, step = np.array([np.median(d), 0.5]), np.ones(2)
    while True:
        a, rho = theta
        c = np.linalg.inv(np.eye(n) - rho * (w + w.T) + rho**2 * squared)
        turn = c @ (2 * rho * squared - w - w.T)
        v = a * c + np.diag(d)
        inverse, slopes = np.linalg.inv(v), [c, -a * turn @ c]
        q = np.linalg.inv(x.T @ inverse @ x)
        p = inverse - (inverse @ x) @ q @ (x.T @ inverse)
        products = [p @ slope for slope in slopes]
        covariance = np.linalg.inv([[np.sum(one * other.T) / 2 for other in products] for one in products])
        if np.abs(step / theta).max() < 1e-6:
            break
        step = covariance @ [(y @ one @ p @ y - np.trace(one)) / 2 for one in products]
        theta = theta + step
    beta, b = q @ x.T @ inverse @ y, a * c @ inverse
    rest = np.eye(n) - b
    g1, g2 = np.diag(a * rest @ c), np.einsum("ij,jk,ik->i", rest @ x, q, rest @ x)
    moves = [rest @ slope @ inverse for slope in slopes]
    g3 = sum(covariance[i, j] * np.sum((moves[i] @ v) * moves[j], axis=1) for i in (0, 1) for j in (0, 1))
    second = 2 * covariance[0, 1] * slopes[1] / a - 2 * covariance[1, 1] * (
        turn @ slopes[1] + a * c @ squared @ c
    )
    g4 = np.sum((rest @ second) * rest, axis=1) / 2
    return a, rho, x @ beta + b @ (y - x @ beta), g1 + g2 + 2 * g3 - g4


def by_size(n):
    data = simulated(n, None)[0]
    return {"areas": n, "seconds": best_time(lambda: si.fay_herriot(FORMULA, data))[0]}


def spatial(kind):
    data, weights, w = simulated(1500, kind)
    dense_time, expected = best_time(lambda: textbook(data, w), 1)
    own_time, fit = best_time(lambda: si.fay_herriot(FORMULA, data, weights=weights), 1)
    difference = np.abs(fit.estimates["mse"] / expected[3] - 1).max()
    return {
        "weights": kind,
        "textbook s": dense_time,
        "ours s": own_time,
        "ratio": own_time / dense_time,
        "MSE differs": f"{difference:.0e}",
    }


if __name__ == "__main__":
    print(machine(), end="\n\n")
    sizes = pd.DataFrame([by_size(n) for n in (10_000, 100_000)])
    show(sizes.assign(ratio=sizes["seconds"] / sizes["seconds"][0]), 3)
    show(pd.DataFrame([spatial(kind) for kind in ("6 nearest", "1/d²")]), 3)
