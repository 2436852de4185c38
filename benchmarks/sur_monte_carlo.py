"""Bias, coverage, test size and power of the six models, by simulation from known parameters.

    python benchmarks/sur_monte_carlo.py [--replicates 1000] [--bootstrap 39] [--details FILE.csv]

Units are random points with 1/d² weights. Errors have correlation 0.9 between periods, and coefficients
are equal in every period, so each null hypothesis tested for size is true. Power is against the false
hypothesis that x1 rises by 0.15 from the first period to the second. Without --bootstrap, inference is
asymptotic, at N = 52 and 400. With it, N is 52 and every p-value and interval comes from that many replicates.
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
from spatialincome.sur.results.fit_result import Fit

MODELS = ["sur", "lag", "error", "lag*", "error*", "sarar"]
FORMULA = "y ~ x1 + x2"
DIAGONAL_TESTS = ("lm_diagonal", "lm_diagonal_ols", "lr_diagonal")
POWER, FALSE_HYPOTHESIS = "power", "x1[2] = x1[1] + 0.15"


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


def sampler(model, n, periods):
    """Return a function that draws outcomes by dense algebra, and the true impacts by term."""
    frame, options, truth = setting(model, n, periods)
    w, x = options["weights"].to_frame().to_numpy(), frame[["x1", "x2"]].to_numpy()

    def inverse_filter(name):
        matrix = truth.get(name, 0.0) * np.eye(periods) + truth.get(f"{name}[1]", 0.0) * np.tri(periods, k=-1)
        return np.linalg.inv(np.eye(n * periods) - np.kron(matrix, w))

    multiplier = inverse_filter("rho")
    mean = multiplier @ (truth["Intercept"] + x @ [truth["x1"], truth["x2"]])
    spread = multiplier @ inverse_filter("lambda")
    # A last entry of 0 would repeat the stream that drew the regressors.
    random = np.random.default_rng([n, periods, MODELS.index(model) or len(MODELS)])

    def draw(sigma):
        shocks = np.linalg.cholesky(sigma) @ random.standard_normal((periods, n))
        return (mean + spread @ shocks.ravel()).reshape(periods, n).T

    direct, total = np.trace(multiplier[:n, :n]) / n, multiplier[:n, :n].sum() / n
    return draw, {
        "direct": direct * truth["x1"],
        "indirect": (total - direct) * truth["x1"],
        "total": total * truth["x1"],
    }


def intervals(fit, truth, impacts, bootstrap, seed):
    """Return the bias and coverage of the coefficients and, in a lag model, of the impacts of x1."""
    source = fit.bootstrap(bootstrap, seed=seed) if bootstrap else fit
    table = source.tidy()
    found = [outcomes(table.assign(estimate=table["corrected"]) if bootstrap else table, truth)]
    if "rho" in truth:
        effects = (source.impacts() if bootstrap else fit.impacts(draws=400)).query("term == 'x1'")
        for name, value in impacts.items():
            covered = (effects[f"{name}_lower"] <= value) & (value <= effects[f"{name}_upper"])
            found.append(effects[["equation"]].assign(term=f"{name} impact", covered=100.0 * covered))
    return pd.concat(found)


def run(model, n, periods, replicates, bootstrap=None):
    """Return one row for each interval (bias, coverage) and test (rejections), in per cent."""
    truth, (draw, impacts) = true_params(model, periods), sampler(model, n, periods)
    fitted = refitter(model, n, periods)
    wider = refitter(f"{model}*", n, periods) if model in ("lag", "error") else None
    coefficients, tests, failed = [], [], 0
    for seed in range(replicates):
        fit, options = fitted(y := draw(correlated(periods))), {"bootstrap": bootstrap, "seed": seed}
        if not fit.converged:
            failed += 1
            continue
        with warnings.catch_warnings(action="ignore", category=si.ResultWarning):
            coefficients.append(intervals(fit, truth, impacts, bootstrap, seed))
            found = fit.diagnostics(**options)[["test", "equation", "term", "p_value"]].to_numpy().tolist()
            tests += [row for row in found if row[0] not in DIAGONAL_TESTS]
            tests.append((POWER, None, None, fit.wald(FALSE_HYPOTHESIS, **options).p_value))
            if wider and (star := wider(y)).converged:
                tests.append(("lr_space_time", None, None, fit.lr_test(star, **options).p_value))
            if model == "sur":  # a diagonal Σ is true only with independent errors
                found = fitted(draw(np.eye(periods))).diagnostics(**options).set_index("test")["p_value"]
                tests += [(name, None, None, found[name]) for name in DIAGONAL_TESTS]
    means = pd.concat(coefficients).groupby(["equation", "term"], sort=False).mean()
    tests = pd.DataFrame(tests, columns=["test", "equation", "term", "p"]).dropna(subset="p")
    rejected = tests.assign(size=100.0 * (tests["p"] <= 0.05))
    sizes = rejected.groupby(["test", "equation", "term"], dropna=False)["size"].mean()
    return pd.concat([means.reset_index(), sizes.reset_index()], ignore_index=True).assign(
        model=model, N=n, T=periods, failed=failed
    )


def span(values):
    return f"{values.min():.1f} to {values.max():.1f}"


def report(details):
    rows = []
    for (n, periods, model), part in details.groupby(["N", "T", "model"], sort=False):
        terms, sizes = part.dropna(subset="covered"), part["size"][part["test"] != POWER].dropna()
        spatial = terms["term"].str.startswith(("rho", "lambda"))
        slopes = terms["term"].str.startswith("x")
        rows.append(
            {
                **{"N": n, "T": periods, "model": model, "failed": part["failed"].max()},
                "worst bias, slopes": f"{max(terms['bias'][slopes], key=abs):.3f}",
                "spatial": f"{max(terms['bias'][spatial], key=abs):.3f}" if spatial.any() else "",
                "coverage": span(terms["covered"]),
                "outside 92-98": f"{(~terms['covered'].between(92, 98)).sum()} of {len(terms)}",
                "size": span(sizes),
                "outside 3-8": f"{(~sizes.between(3, 8)).sum()} of {len(sizes)}",
                "power": part["size"][part["test"] == POWER].item(),
            }
        )
    show(pd.DataFrame(rows), 1)
    for by, measure in (("test", "size"), ("term", "covered")):
        values = details.dropna(subset=measure).groupby([by, "N"])[measure]
        show(values.agg(lambda one: f"{one.mean():.1f} ({span(one)})").unstack().reset_index())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--bootstrap", type=int, help="replicates of each bootstrap: 39, 79, 119 and so on")
    parser.add_argument("--details", help="write every coefficient and test to this file")
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    cases = product((52,) if arguments.bootstrap else (52, 400), (2, 4), MODELS)
    details = pd.concat(
        Parallel(n_jobs=arguments.jobs)(
            delayed(run)(model, n, t, arguments.replicates, arguments.bootstrap) for n, t, model in cases
        ),
        ignore_index=True,
    )
    if arguments.details:
        details.to_csv(arguments.details, index=False)
    report(details)
