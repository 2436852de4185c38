"""Estimates and standard errors against slow, independent versions."""

import contextlib
import io

import numpy as np
import pandas as pd
import pytest
import spreg
import statsmodels.formula.api as smf
import sur_monte_carlo
import sur_optimum
from common import correlated, nearest_neighbours, regressors, true_params
from panels import FORMULA, MODELS, dense_moments, dense_parts, panel
from scipy import stats

import spatialincome as si
from spatialincome.sur.estimation.likelihood import derivatives, log_likelihood
from spatialincome.weights.labelled_weights import as_weights

VARIANTS = [(model, {}) for model in MODELS] + [
    ("lag*", {"lags": 2}),
    ("error*", {"lags": 1, "durbin": ["x2"]}),
    ("lag", {"durbin": True}),
]


@pytest.mark.parametrize(("model", "more"), VARIANTS)
def test_the_fit_is_the_maximum_of_the_dense_likelihood(model, more):
    data, options = panel(model)
    fit, w = (
        si.fit_sur({1: "y ~ x1", 2: FORMULA, 3: "y ~ x2"}, data, **options, **more),
        options["weights"].to_frame().to_numpy(),
    )

    def dense(params):
        return stats.multivariate_normal(*dense_moments(params, fit.sigma, data, w)).logpdf(data["y"])

    assert fit.llf == pytest.approx(dense(fit.params), abs=1e-8)
    for step in np.diag(1e-4 * fit.bse):
        assert abs(dense(fit.params + step) - dense(fit.params - step)) < 1e-8


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("model", ["lag*", "error*", "sarar"])
def test_expected_information_is_that_of_the_dense_gaussian(model, symmetric):
    links = nearest_neighbours(np.random.default_rng(5).random((30, 2)), 4)
    data, options = panel(model, weights=None if symmetric else links)
    fit, w = (
        si.fit_sur(FORMULA, data, **options),
        as_weights(options["weights"]).to_frame().sort_index().sort_index(axis=1).to_numpy(),
    )
    upper, size = np.triu_indices(3), len(fit.params)

    def moments(vector):
        sigma = np.zeros((3, 3))
        sigma[upper] = sigma.T[upper] = vector[size:]
        return dense_moments(pd.Series(vector[:size], fit.params.index), sigma, data, w)

    point = np.r_[fit.params, fit.sigma.to_numpy()[upper]]
    precision = np.linalg.inv(moments(point)[1])
    slopes = [
        [(a - b) / 2e-6 for a, b in zip(moments(point + h), moments(point - h), strict=True)]
        for h in 1e-6 * np.eye(len(point))
    ]
    means, spreads = np.array([m for m, _ in slopes]), np.array([precision @ v for _, v in slopes])
    information = means @ precision @ means.T + np.einsum("iab,jba->ij", spreads, spreads) / 2
    np.testing.assert_allclose(fit.bse, np.sqrt(np.diag(np.linalg.inv(information)))[:size], rtol=1e-6)


@pytest.mark.parametrize("model", MODELS)
def test_analytic_derivatives_match_numerical_ones(model):
    data, options = panel(model)
    system, _, theta, _ = next(si.fit_sur(FORMULA, data, **options)._estimated.parts())
    theta, steps = 0.8 * theta, 1e-6 * np.eye(len(theta))
    found = derivatives(system, theta[None])
    gradient = (log_likelihood(system, theta + steps) - log_likelihood(system, theta - steps)) / 2e-6
    hessian = (
        derivatives(system, theta + steps).gradient - derivatives(system, theta - steps).gradient
    ) / 2e-6
    np.testing.assert_allclose(found.gradient[0], gradient, rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(found.hessian[0], hessian, rtol=1e-6, atol=1e-5)


def test_least_squares_with_a_rich_formula_matches_statsmodels():
    data, options = panel("sur", periods=1)
    data, formula = (
        data.assign(kind=np.resize(list("abc"), 30), z=np.exp(data["x2"])),
        "y ~ x1 + I(x1**2) + np.log(z) + C(kind)",
    )
    for ours, theirs in (("expected", "nonrobust"), ("sandwich", "HC1")):
        fit, peer = (
            si.fit_yearly(formula, data, **options | {"model": "ols"}, covariance=ours),
            smf.ols(formula, data).fit(cov_type=theirs, use_t=True),
        )
        np.testing.assert_allclose(np.sort(fit.tidy()["p_value"]), np.sort(peer.pvalues), rtol=1e-7)
    assert (fit.llf, fit.goodness()["r2"][0]) == pytest.approx((peer.llf, peer.rsquared))
    np.testing.assert_allclose(fit.predict(data[:2])["prediction"], peer.fittedvalues[:2])
    with pytest.raises(si.InputError, match="'kind' is 'new'.*never saw"):
        fit.predict(data.assign(kind="new"))


def test_three_stage_least_squares_and_morans_i_match_spreg():
    data, options = panel("lag", n=60, periods=2)
    w, years = options["weights"].to_graph().to_W(), [group for _, group in data.groupby("year")]
    y = {t: group[["y"]].to_numpy() for t, group in enumerate(years)}
    x = {t: np.column_stack([np.ones(60), group[["x1", "x2"]]]) for t, group in enumerate(years)}
    with contextlib.redirect_stdout(io.StringIO()):
        peer, ols = (
            spreg.SURlagIV(y, x, w=w, w_lags=2),
            spreg.OLS(y[0], x[0][:, 1:], w, spat_diag=True, moran=True),
        )
    fit = si.fit_sur(FORMULA, data, **options, estimator="3sls")
    for t in (0, 1):
        np.testing.assert_allclose(fit.params.xs(t + 1), peer.b3SLS[t].ravel(), rtol=1e-8)
        np.testing.assert_allclose(fit.bse.xs(t + 1), peer.tsls_inf[t][:, 0], rtol=1e-8)
    assert "three-stage" in fit.summary()
    moran = (
        si.fit_yearly(FORMULA, data, **options | {"model": "ols"})
        .diagnostics()
        .query("test == 'moran'")
        .iloc[0]
    )
    assert (moran["statistic"], moran["p_value"]) == pytest.approx((ols.moran_res[0], ols.moran_res[2]))


def test_the_sparse_path_agrees_with_the_exact_one_and_says_so():
    data, options = panel(
        "lag*", n=700, periods=2, weights=nearest_neighbours(np.random.default_rng(1).random((700, 2)))
    )
    sparse, exact = (
        si.fit_sur(FORMULA, data, **options),
        si.fit_sur(FORMULA, data, **options, algebra="exact"),
    )
    assert ((sparse.params - exact.params) / exact.bse).abs().max() < 1e-5
    assert sparse.llf == pytest.approx(exact.llf, abs=1e-6)
    stated = float(sparse.notes[1].split()[-1].rstrip("."))
    assert 0 < (sparse.bse / exact.bse - 1).abs().max() < 4 * stated < 0.02
    np.testing.assert_allclose(sparse.impacts(draws=5)["direct"], exact.impacts(draws=5)["direct"], atol=1e-6)
    assert "interpolated" in sparse.summary()
    assert exact.notes == []


def test_restrictions_hold_and_give_the_constrained_maximum():
    data, options = panel("lag")
    fit = si.fit_sur(
        FORMULA, data, **options, equal=["rho", "x1"], restrictions="x2[1] = 2 * x2[2] + 0.5; x2[3] = -0.5"
    )
    params, w = fit.params, options["weights"].to_frame().to_numpy()
    assert np.ptp(params.xs("rho", level="term")) < 1e-12
    assert params[1, "x2"] == pytest.approx(2 * params[2, "x2"] + 0.5)
    assert (params[3, "x2"], fit.bse[3, "x2"]) == (-0.5, 0)
    along = 1e-5 * (params.index.get_level_values("term") == "rho")
    up, down = (
        stats.multivariate_normal(*dense_moments(params + h, fit.sigma, data, w)).logpdf(data["y"])
        for h in (along, -along)
    )
    assert up == pytest.approx(down, abs=1e-8)
    assert fit.lr_test(si.fit_sur(FORMULA, data, **options)).df == 6
    nested, plain = (
        si.fit_sur(FORMULA, data, **options, restrictions="rho = 0"),
        si.fit_sur(FORMULA, data, **options | {"model": "sur"}),
    )
    pd.testing.assert_series_equal(nested.bse[plain.bse.index], plain.bse, rtol=1e-6)


def test_outcomes_as_equations_equal_periods_as_equations():
    data, options = panel("error", periods=2)
    wide = data.pivot(index="region", columns="year").set_axis(
        [f"{a}_{b}" for a in ("x1", "x2", "y") for b in (1, 2)], axis=1
    )
    fit = si.fit_sur([f"y_{t} ~ x1_{t} + x2_{t}" for t in (1, 2)], wide, **options | {"time": None})
    np.testing.assert_allclose(fit.params, si.fit_sur(FORMULA, data, **options).params)
    assert list(fit.sigma) == ["y_1", "y_2"]


@pytest.mark.parametrize("model", MODELS)
def test_simulated_errors_have_the_stated_covariance(model):
    data, options = panel(model, n=500, periods=2)
    index = si.fit_sur(FORMULA, data, **options).params.index
    a, b, mean = dense_parts(
        pd.Series(index.get_level_values("term").map(true_params(model, 2)), index),
        data,
        w := options["weights"].to_frame().to_numpy(),
    )
    errors = (b @ (a @ data["y"] - mean)).reshape(2, -1)
    np.testing.assert_allclose(errors @ errors.T / 500, correlated(2, 0.6), atol=0.15)
    assert np.abs(errors @ w @ errors.T / 500).max() < 0.08


def test_a_small_monte_carlo_covers_and_keeps_its_size():
    results = pd.concat([sur_monte_carlo.run(model, 150, 2, 60) for model in MODELS])
    results = results[results["test"] != sur_monte_carlo.POWER]
    assert results["failed"].max() == 0
    assert 92 < results["covered"].mean() < 97
    assert results.groupby("model")["covered"].mean().min() > 89
    assert 3.5 < results["size"].mean() < 7


def test_the_sandwich_tracks_the_spread_under_unequal_variances():
    random = np.random.default_rng(0)
    data, options = panel("lag", n=200, periods=2)
    fit = sur_monte_carlo.refitter_of(si.fit_sur(FORMULA, data, **options, covariance="sandwich"))
    multiplier = np.linalg.inv(np.eye(200) - 0.5 * options["weights"].to_frame().to_numpy())
    x1, x2 = (data[name].to_numpy().reshape(2, -1).T for name in ("x1", "x2"))
    fits = [
        fit(multiplier @ (1 + x1 - 0.5 * x2 + np.abs(x1) * random.normal(size=(200, 2)))) for _ in range(200)
    ]
    ratio = pd.concat([f.bse for f in fits], axis=1).mean(axis=1) / pd.concat(
        [f.params for f in fits], axis=1
    ).std(axis=1)
    assert ratio.between(0.85, 1.15).all()


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 79])
def test_hard_problems_reach_the_best_of_many_starts(seed):
    assert not sur_optimum.trial(seed, n_starts=4)["below, silent"]


def test_rho_is_sought_below_minus_one():
    links = nearest_neighbours(np.random.default_rng(1).random((150, 2)))
    options = {"weights": links, "unit": "region", "time": "year", "model": "lag"}
    data = si.simulate(
        FORMULA,
        regressors(150, 2, np.random.default_rng(2)),
        params=true_params("lag", 2) | {"rho": -1.5},
        seed=0,
        **options,
    )
    rho = si.fit_sur(FORMULA, data, **options).tidy(level=0.99).query("term == 'rho'")
    assert ((rho["estimate"] < -1.2) & (rho["lower"] < -1.5) & (rho["upper"] > -1.5)).all()
