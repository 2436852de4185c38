"""Bootstrap tests and intervals, against single fits, exact theory and simulation."""

import joblib
import numpy as np
import pandas as pd
import pytest
import sur_monte_carlo
from common import correlated, nearest_neighbours, true_params
from messages import warned
from scipy import stats

import spatialincome as si
from spatialincome.sur.estimation.fit_stack import fit_each
from spatialincome.sur.inference.hypotheses import Name, _p_values
from spatialincome.sur.inference.replicates import World

FORMULA = sur_monte_carlo.FORMULA


def sample(model, periods=2, seed=0, weights=None, **params):
    frame, options, truth = sur_monte_carlo.setting(model, 52, periods)
    options |= {} if weights is None else {"weights": weights}
    return si.simulate(
        FORMULA, frame, params=truth | params, sigma=correlated(periods), seed=seed, **options
    ), options


NEAREST = nearest_neighbours(np.random.default_rng(0).random((52, 2)), 4)


@pytest.mark.parametrize(
    ("model", "more"),
    [
        *((model, {}) for model in sur_monte_carlo.MODELS),
        ("lag*", {"weights": NEAREST}),
        ("error*", {"weights": NEAREST, "equal": "x1"}),
        ("lag", {"covariance": "sandwich", "restrictions": "x2[1] = -0.5"}),
        ("error", {"covariance": "observed", "durbin": True}),
        ("lag", {"estimator": "3sls"}),
        ("lag", {"algebra": "sparse", "weights": NEAREST}),
        ("lag", {"yearly": True}),
    ],
)
def test_a_batch_gives_what_single_fits_give(model, more):
    more = dict(more)
    data, options = sample(model, 3, weights=more.pop("weights", None))
    fit = (si.fit_yearly if more.pop("yearly", False) else si.fit_sur)(FORMULA, data, **options, **more)
    world = World.of(fit._estimated)
    outcomes = world.outcomes([np.random.default_rng(seed) for seed in range(3)])
    stack = fit_each(fit._problem, outcomes, world.lag, world.error)
    names = [Name(*row) for row in fit.diagnostics()[list(Name._fields)].to_numpy()]
    for y, params, covariance, p in zip(outcomes, *stack.coefficients, _p_values(names, stack), strict=True):
        alone = sur_monte_carlo.refitter_of(fit)(y[np.argsort(fit._problem.panel.units)])
        np.testing.assert_allclose(params, alone.params, rtol=1e-5, atol=1e-7)
        np.testing.assert_allclose(covariance, alone.covariance, rtol=1e-4, atol=1e-9)
        np.testing.assert_allclose(p, alone.diagnostics()["p_value"], rtol=1e-3, atol=1e-9)


def test_for_least_squares_the_bootstrap_finds_the_exact_f_test():
    data, options = sample("sur")
    fit = si.fit_yearly(FORMULA, data, **options | {"model": "ols"})
    test = fit.wald("x1[1] = 1.2", "x2[1] = -0.6", bootstrap=4999)
    exact = stats.f.sf(test.statistic / 2, 2, 49)
    assert 0.02 < exact < 0.9
    assert test.p_value == pytest.approx(exact, abs=3 * np.sqrt(exact * (1 - exact) / 5000))


def test_each_test_is_simulated_under_its_own_null_and_so_rejects_a_false_one():
    data, options = sample("lag*", rho=0.6, **{"rho[1]": 0.35})
    star, plain = (si.fit_sur(FORMULA, data, **options | {"model": m}) for m in ("lag*", "sur"))
    least = pytest.approx(1 / 40)
    assert star.wald("x1 = 0", bootstrap=39).p_value == least
    assert star.lr_test(plain, bootstrap=39).p_value == least
    found = plain.diagnostics(bootstrap=39)
    np.testing.assert_array_equal(found["asymptotic_p_value"], plain.diagnostics()["p_value"])
    p = found.set_index("test")["p_value"]
    assert all(p[name] == least for name in ("lm_lag", "robust_lm_lag", "lm_diagonal", "lr_diagonal"))
    assert p["robust_lm_error"] > 0.05
    shifted = data.assign(y=data["y"] + 2 * data["x1"] * (data["year"] == 2))
    equal = si.fit_sur(FORMULA, shifted, **options).diagnostics(bootstrap=39).set_index("term")["p_value"]
    assert equal["x1"] == least


def test_sizes_and_coverage_hold_where_the_asymptotic_ones_do_not():
    draw, fitted = sur_monte_carlo.sampler("lag", 52, 4)[0], sur_monte_carlo.refitter("lag", 52, 4)
    truth, hypothesis, rows = true_params("lag", 4), ["x1 = 1", "x2 = -0.5", "rho = 0.5"], []
    for seed in range(100):
        fit = fitted(draw(correlated(4)))
        for replicates, table in ((None, fit.tidy()), (39, fit.bootstrap(39, seed=seed).tidy())):
            p_value = fit.wald(hypothesis, bootstrap=replicates, seed=seed).p_value
            covered = table["term"].map(truth).between(table["lower"], table["upper"]).mean()
            rows.append((bool(replicates), p_value <= 0.05, covered))
    asymptotic, simulated = pd.DataFrame(rows).groupby(0).mean().to_numpy()
    fewest, most = np.array(stats.binom.interval(0.99, 100, 0.05)) / 100
    assert fewest <= simulated[0] <= most < asymptotic[0]
    assert asymptotic[1] < 0.92 <= simulated[1] <= 0.98


def test_the_correction_takes_off_the_bias_and_impacts_keep_their_estimates():
    data, options = sample("lag")
    fit = si.fit_sur(FORMULA, data, **options)
    replicates = fit.bootstrap(199)
    table, impacts = replicates.tidy(), replicates.impacts()
    np.testing.assert_allclose(table["corrected"], 2 * fit.params.to_numpy() - replicates.draws.mean())
    pd.testing.assert_frame_equal(impacts.iloc[:, :5], fit.impacts().iloc[:, :5])
    assert list(impacts) == list(fit.impacts())
    assert impacts["total"].between(impacts["total_lower"], impacts["total_upper"]).all()


def test_a_correction_stops_at_the_bound_and_says_so():
    data, options = sample("error", seed=3, **{"lambda": 0.995})
    replicates = si.fit_sur(FORMULA, data, **options).bootstrap(99)
    with warned("bias_partly_corrected"):
        table = replicates.tidy().query("term == 'lambda'")
    assert (table["estimate"] <= table["corrected"]).all()
    assert table["corrected"].max() < 1


def test_workers_change_nothing_and_few_regions_are_said_to_be_few():
    data, options = sample("error")
    fit = si.fit_sur(FORMULA, data, **options)
    with joblib.parallel_config("threading"):
        assert fit.wald("x1 = 1", bootstrap=299, n_jobs=2) == fit.wald("x1 = 1", bootstrap=299)
    assert "too confident" in fit.summary()
    frame, options, truth = sur_monte_carlo.setting("sur", 400, 2)
    assert (
        "too confident"
        not in si.fit_sur(
            FORMULA, si.simulate(FORMULA, frame, params=truth, seed=0, **options), **options
        ).summary()
    )
    with pytest.raises(si.InputError, match="19 or more"):
        fit.diagnostics(bootstrap=5)


def test_the_search_decides_on_bootstrap_p_values():
    data, options = sample("lag")
    del options["model"]
    search = si.search_specification(FORMULA, data, **options, bootstrap=99)
    assert search.fit.model == "lag"
    np.testing.assert_allclose(search.steps["p_value"] * 100, (search.steps["p_value"] * 100).round())
    with pytest.raises(si.InputError, match="at least 100"):
        si.search_specification(FORMULA, data, **options, alpha=0.01, bootstrap=39)
