"""Bias, coverage and test size of the six models, by simulation from known parameters.

    python benchmarks/sur_monte_carlo.py [--replicates 1000] [--bootstrap] [--details FILE.csv]

Units are random points with 1/d² weights. Errors have correlation 0.9 between periods, and coefficients
are equal in every period, so each null hypothesis tested here is true.
"""

import argparse
import warnings
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
from common import correlated, regressors, show, true_params
from joblib import Parallel, delayed

import spatialincome as si
from spatialincome.sur.fit_result import Fit

MODELS = ["sur", "lag", "error", "lag*", "error*", "sarar"]
FORMULA = "y ~ x1 + x2"
DIAGONAL_TESTS = ("lm_diagonal", "lm_diagonal_ols", "lr_diagonal")


def setting(model, n, periods):
    random = np.random.default_rng([n, periods])
    weights = si.inverse_distance(pd.DataFrame(random.random((n, 2)), columns=["x", "y"]))
    options = {"weights": weights, "unit": "region", "time": "year", "model": model}
    return regressors(n, periods, random), options, true_params(model, periods)


def outcomes(table, truth):
    value = table["term"].map(truth)
    covered = (table["lower"] <= value) & (value <= table["upper"])
    return table[["equation", "term"]].assign(bias=table["estimate"] - value, covered=100.0 * covered)


def refitter_of(fit):
    """Return a function that fits the same model to new outcomes, without checking the same frame again."""
    problem = fit._problem
    order = problem.panel.units.to_numpy()
    return lambda y: Fit(replace(problem, y=y[order]).solve())


def refitter(model, n, periods):
    frame, options, truth = setting(model, n, periods)
    data = si.simulate(FORMULA, frame, params=truth, seed=0, **options)
    with warnings.catch_warnings(action="ignore", category=si.ResultWarning):
        return refitter_of(si.fit_sur(FORMULA, data, **options))


def run(model, n, periods, replicates):
    """Return one row for each coefficient (bias, coverage) and test (rejections), in per cent."""
    frame, options, truth = setting(model, n, periods)
    w, x = options["weights"].to_frame().to_numpy(), frame[["x1", "x2"]].to_numpy()

    def inverse_filter(name):
        matrix = truth.get(name, 0.0) * np.eye(periods) + truth.get(f"{name}[1]", 0.0) * np.tri(periods, k=-1)
        return np.linalg.inv(np.eye(n * periods) - np.kron(matrix, w))

    multiplier = inverse_filter("rho")
    mean, spread = (
        multiplier @ (truth["Intercept"] + x @ [truth["x1"], truth["x2"]]),
        multiplier @ inverse_filter("lambda"),
    )
    # A last entry of 0 would repeat the stream that drew the regressors.
    random = np.random.default_rng([n, periods, MODELS.index(model) or len(MODELS)])

    def draw(sigma):
        shocks = np.linalg.cholesky(sigma) @ random.standard_normal((periods, n))
        return (mean + spread @ shocks.ravel()).reshape(periods, n).T

    fitted, wider = (
        refitter(model, n, periods),
        refitter(f"{model}*", n, periods) if model in ("lag", "error") else None,
    )
    coefficients, tests, failed = [], [], 0
    for _ in range(replicates):
        fit = fitted(y := draw(correlated(periods)))
        failed += not fit.converged
        coefficients.append(fit.tidy())
        found = fit.diagnostics()[["test", "equation", "term", "p_value"]].to_numpy().tolist()
        tests += [row for row in found if row[0] not in DIAGONAL_TESTS]
        if wider and fit.converged and (star := wider(y)).converged:
            tests.append(("lr_space_time", None, None, fit.lr_test(star).p_value))
        if model == "sur":  # a diagonal Σ is true only with independent errors
            found = fitted(draw(np.eye(periods))).diagnostics().set_index("test")["p_value"]
            tests += [(name, None, None, found[name]) for name in DIAGONAL_TESTS]
    means = (
        outcomes(pd.concat(coefficients, ignore_index=True), truth)
        .groupby(["equation", "term"], sort=False)
        .mean()
    )
    sizes = pd.DataFrame(tests, columns=["test", "equation", "term", "p"])
    sizes = sizes.assign(size=100.0 * (sizes["p"] < 0.05)).groupby(
        ["test", "equation", "term"], dropna=False
    )["size"]
    return pd.concat([means.reset_index(), sizes.mean().reset_index()]).assign(
        model=model, N=n, T=periods, failed=failed
    )


def bootstrap_run(model, replicates):
    """Compare normal and bootstrap-t intervals at N = 52 and T = 2."""
    frame, options, truth = setting(model, 52, 2)
    found = []
    for seed in range(replicates):
        data = si.simulate(FORMULA, frame, params=truth, sigma=correlated(2), seed=seed, **options)
        with warnings.catch_warnings(action="ignore", category=si.ResultWarning):
            fit = si.fit_sur(FORMULA, data, **options)
            table = fit.bootstrap(79, seed=seed).tidy()
        corrected = outcomes(table.assign(estimate=table["estimate"] - table["bias"]), truth)
        found.append(
            outcomes(fit.tidy(), truth).assign(
                bootstrap_bias=corrected["bias"], bootstrap_covered=corrected["covered"]
            )
        )
    return (
        pd.concat(found)
        .drop(columns="equation")
        .groupby("term", sort=False)
        .mean()
        .reset_index()
        .assign(model=model)
    )


def span(values):
    return f"{values.min():.1f} to {values.max():.1f}"


def report(details):
    rows = []
    for (n, periods, model), part in details.groupby(["N", "T", "model"], sort=False):
        terms, sizes = part.dropna(subset="covered"), part["size"].dropna()
        spatial = terms["term"].str.startswith(("rho", "lambda"))
        slopes = terms["term"].str.startswith("x")
        rows.append(
            {
                **{"N": n, "T": periods, "model": model, "failed": part["failed"].max()},
                "worst bias, slopes": f"{max(terms['bias'][slopes], key=abs):.3f}",
                "spatial": f"{max(terms['bias'][spatial], key=abs):.3f}" if spatial.any() else "",
                "coverage": span(terms["covered"]),
                "outside 93-97": f"{(~terms['covered'].between(93, 97)).sum()} of {len(terms)}",
                "size": span(sizes),
                "outside 3-7": f"{(~sizes.between(3, 7)).sum()} of {len(sizes)}",
            }
        )
    show(pd.DataFrame(rows))
    sizes = details.dropna(subset="size").groupby(["test", "N"])["size"]
    show(sizes.agg(lambda values: f"{values.mean():.1f} ({span(values)})").unstack().reset_index())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--bootstrap", action="store_true", help="compare bootstrap intervals at N = 52")
    parser.add_argument("--details", help="write every coefficient and test to this file")
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    parallel = Parallel(n_jobs=arguments.jobs)
    if arguments.bootstrap:
        show(
            pd.concat(
                parallel(delayed(bootstrap_run)(m, arguments.replicates) for m in ("lag", "error", "lag*"))
            ),
            3,
        )
    else:
        cases = product((52, 400), (2, 4), MODELS)
        details = pd.concat(
            parallel(delayed(run)(model, n, t, arguments.replicates) for n, t, model in cases)
        )
        if arguments.details:
            details.to_csv(arguments.details, index=False)
        report(details)
