"""Balancing: Table 7 of Fernández-Vázquez (2013), Spain's income by size class, and speed beside ipfn.

pip install ipfn
python benchmarks/entropy.py
"""

import contextlib
import io

import numpy as np
import pandas as pd
from common import SHARED, best_time, has_peers, machine, read_set, show

import spatialincome as si

SIGMAS = (0.5, 0.4, 0.35, 0.25, 0.2, 0.1)
# The paper's "RMSE" for cross-entropy is its mean squared error.
PUBLISHED = {
    ("ce", "mae"): (0.049, 0.040, 0.035, 0.025, 0.020, 0.010),
    ("ce", "mse"): (0.005, 0.003, 0.003, 0.001, 0.001, 0.000),
    ("gce", "mae"): (0.050, 0.040, 0.036, 0.026, 0.021, 0.010),
    ("gce", "rmse"): (0.072, 0.059, 0.052, 0.037, 0.030, 0.015),
}


def table_7(trials):
    """The paper's provincial shares were not published, so these are log-normal with a like spread."""
    random = np.random.default_rng(0)
    y, rows = random.lognormal(0, 0.9, 50), []
    for i, sigma in enumerate(SIGMAS):
        errors = {"ce": [], "gce": []}
        for _ in range(trials):
            p = random.uniform(0, 0.2, (5, 50))
            q = p * random.normal(1, sigma, p.shape)
            p, q = (np.maximum(np.vstack([m, 1 - m.sum(axis=0)]), 1e-8) for m in (p, np.maximum(q, 1e-8)))
            for method, found in errors.items():
                gap = si.balance(q, p @ y, y, method).shares.to_numpy() - p
                found.append(
                    {"mae": np.abs(gap).mean(), "mse": (gap**2).mean(), "rmse": (gap**2).mean() ** 0.5}
                )
        rows += [
            (*name, sigma, values[i], pd.DataFrame(errors[name[0]])[name[1]].mean())
            for name, values in PUBLISHED.items()
        ]
    return pd.DataFrame(rows, columns=["method", "measure", "sigma", "published", "ours"])


def spain():
    """Estimate 2021 income by size class and province, with population as the prior."""
    areas, _, truth, _ = read_set("spain")
    table = areas.merge(truth).query("year == 2021").eval("money = income_pc * population")
    table["size"] = np.searchsorted([10_000, 20_000, 50_000, 100_000], table["population"])
    people, money = (
        table.pivot_table(name, "size", "region", "sum", fill_value=0) for name in ("population", "money")
    )
    found = {"prior": people / people.sum() * money.sum()}
    found |= {
        method: si.balance(people, money.sum(axis=1), money.sum(), method).table
        for method in ("me", "ce", "gce", "ras")
    }
    return pd.DataFrame(
        [(name, 100 * np.nanmean((cells / money - 1).abs())) for name, cells in found.items()],
        columns=["method", "mean cell error %"],
    )


def beside_ipfn():
    from ipfn.ipfn import ipfn

    random = np.random.default_rng(0)
    truth = pd.DataFrame(random.lognormal(0, 1, (8000, 50)) * random.lognormal(0, 1, (8000, 1)))
    prior, rows, columns = truth * random.lognormal(0, 0.5, truth.shape), truth.sum(axis=1), truth.sum()

    def theirs():
        with contextlib.redirect_stdout(io.StringIO()):
            return ipfn(
                prior.to_numpy(copy=True),
                [rows.to_numpy(), columns.to_numpy()],
                [[0], [1]],
                convergence_rate=1e-11,
                rate_tolerance=0,
            ).iteration()

    for name, (seconds, table) in (
        ("ipfn", best_time(theirs, 3)),
        ("ours", best_time(lambda: si.balance(prior, rows, columns).table.to_numpy())),
    ):
        print(f"{name}: {seconds:.4f} s, largest gap {np.abs(table.sum(axis=1) / rows - 1).max():.0e}")


if __name__ == "__main__":
    print(machine(), end="\n\n")
    if has_peers("ipfn"):
        beside_ipfn()
    if SHARED.is_dir():
        show(spain())
    show(
        table_7(1000)
        .melt(["method", "measure", "sigma"])
        .pivot(index=["method", "measure", "variable"], columns="sigma", values="value")
        .reset_index(),
        4,
    )
