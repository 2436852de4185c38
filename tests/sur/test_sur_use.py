"""What users do with a fit: bad input, tests, impacts, prediction, the bootstrap, saving and printing."""

import json
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from common import nearest_neighbours
from messages import refused
from panels import FORMULA, MODELS, dense_parts, panel

import spatialincome as si


@pytest.fixture(scope="module")
def star():
    data, options = panel("lag*")
    return si.fit_sur(FORMULA, data, **options, durbin=["x2"]), data, options


def test_row_order_and_units_change_nothing(star):
    fit, data, options = star
    other = si.fit_sur(
        FORMULA,
        data.sample(frac=1, random_state=0).eval("y = y * 1000").astype({"region": str}),
        **options,
        durbin=["x2"],
    )
    scale = np.where(fit.params.index.get_level_values("term").str.startswith("rho"), 1, 1000)
    np.testing.assert_allclose(other.params, fit.params * scale, rtol=1e-7)
    np.testing.assert_allclose(other.tidy()["statistic"], fit.tidy()["statistic"], rtol=1e-7)


def test_a_singular_sigma_says_why_and_what_to_drop():
    data, options = panel("sur", n=8, periods=10)
    with pytest.raises(si.InputError, match="singular, because 8 units.*10 periods. Drop periods"):
        si.fit_sur(FORMULA, data, **options)
    data, options = panel("lag", periods=2)
    with pytest.raises(si.InputError, match="singular.*2, 3 are identical.*Drop one"):
        si.fit_sur(FORMULA, pd.concat([data, data[data["year"] == 2].assign(year=3)]), **options)


@pytest.mark.parametrize(
    ("change", "formula", "message"),
    [
        (lambda d: d.assign(x2=d["x2"].where(d["year"] != 2, 7)), FORMULA, "'x2' is constant in 2"),
        (lambda d: d.assign(x2=1 - d["x1"]), FORMULA, "'x1', 'x2' are collinear in 1"),
        (lambda d: d.assign(y=d["y"].mask(d.index == 34)), FORMULA, "'y' is blank for region 4 in 2"),
        (
            lambda d: d.assign(x1=d["x1"].mask(d.index == 34)),
            "y ~ x1 * x2",
            "'x1' is blank for region 4 in 2",
        ),
        (
            lambda d: d.assign(z=abs(d.index - 34)),
            "y ~ np.log(z)",
            "undefined for region 4 in 2, where column 'z' is 0",
        ),
        (lambda d: d.drop(index=34), FORMULA, "no row for region 4 in 2"),
        (lambda d: d[d["region"] != 4], FORMULA, "In the weights but not in data: 4"),
        (lambda d: pd.concat([d, d[:1]]), FORMULA, "more than one row for region 0 in 1"),
        (lambda d: d, "y ~ x11", "no column 'x11'. Did you mean 'x1'"),
    ],
)
def test_bad_data_is_refused_by_name(star, change, formula, message):
    with pytest.raises(si.InputError, match=message):
        si.fit_sur(formula, change(star[1]), **star[2])


def test_wald_tests_from_text(star):
    fit = star[0]
    contrast = pd.Series(0.0, fit.params.index)
    contrast[1, "x1"], contrast[3, "rho[1]"], contrast[2, "W.x2"] = 1, -2, -0.5
    expected = (contrast @ fit.params - 0.1) ** 2 / (contrast @ fit.covariance @ contrast)
    assert fit.wald("x1[1] - W.x2[2] / 2 = 2 * rho[1][3] + 1e-1").statistic == pytest.approx(expected)
    equal = fit.diagnostics().query("term == 'x1'").iloc[0]
    assert fit.wald("x1[1] = x1[2] = x1[3]")[:2] == pytest.approx((equal["statistic"], 2))
    assert fit.wald("x2 = 0", "W.x2 = 0").df == 6
    for text, message in (
        ("x1[9] = 0", "not a coefficient"),
        ("x1[1] * x1[2] = 1", "not a linear"),
        ("x1[1] = 1, x1[1] = 2", "contradict"),
    ):
        with pytest.raises(si.InputError, match=message):
            fit.wald(text)


def test_likelihood_ratios_need_nested_fits(star):
    fit, data, options = star
    lag, error = (si.fit_sur(FORMULA, data, **options | {"model": model}) for model in ("lag", "error"))
    assert lag.lr_test(fit)[:2] == fit.lr_test(lag)[:2] == pytest.approx((2 * (fit.llf - lag.llf), 6))
    assert error.lr_test(si.fit_sur(FORMULA, data, **options | {"model": "lag"}, durbin=True)).df == 6
    for other in (error, si.fit_sur(FORMULA, data.eval("y = y + 1"), **options | {"model": "sur"})):
        with refused("not_nested"):
            fit.lr_test(other)
    with refused("yearly_fit_across_periods"):
        si.fit_yearly(FORMULA, data, **options | {"model": "lag"}).wald("x1[1] = x1[2]")


@pytest.mark.parametrize("model", ["sur", "lag", "error", "lag*", "error*"])
def test_the_search_finds_the_model_that_made_the_data(model):
    data, options = panel(model, n=600, periods=3, seed=2)
    del options["model"]
    search = si.search_specification(FORMULA, data, **options, alpha=0.01)
    assert search.fit.model == model
    assert search.steps["decision"].str.len().min() > 0
    assert search.fit.label in search.summary()


@pytest.mark.filterwarnings("ignore:These areas have no neighbour")
@pytest.mark.parametrize("island", [False, True])
def test_impacts_are_the_dense_multipliers_means(island):
    links = nearest_neighbours(np.random.default_rng(3).random((30, 2)), 4)
    links = links[links["focal"] != (0 if island else -1)]
    data, options = panel("lag*", weights=links)
    fit, w = si.fit_sur(FORMULA, data, **options, durbin=["x2"]), np.zeros((30, 30))
    w[links["focal"], links["neighbor"]] = 0.25
    multiplier = np.linalg.inv(dense_parts(fit.params, data, w)[0]).reshape(3, 30, 3, 30)
    impacts = fit.impacts(draws=100).set_index(["equation", "term"])
    for t, s, term in ((3, 3, "x2"), (3, 1, "x2[1]"), (2, 1, "x2[1]")):
        effect, row = (
            multiplier[t - 1, :, s - 1] @ (fit.params[s, "x2"] * np.eye(30) + fit.params[s, "W.x2"] * w),
            impacts.loc[t, term],
        )
        assert (row["direct"], row["total"]) == pytest.approx((np.trace(effect) / 30, effect.sum() / 30))
        assert row["total_lower"] < row["total"] < row["total_upper"]


def test_the_multiplier_equals_a_direct_solve_of_the_stacked_system(star):
    fit = star[0]
    areas, options = panel("sur", n=9, seed=7)
    a, _, mean = dense_parts(fit.params, areas, options["weights"].to_frame().to_numpy())
    areas = areas.rename(columns={"region": "area"}).drop(columns="y")
    shuffled = areas.sample(frac=1, random_state=0).iloc[:, ::-1].assign(extra=1)
    predicted = fit.predict(shuffled, weights=options["weights"], unit="area")
    np.testing.assert_allclose(
        predicted.sort_values(["period", "area"])["prediction"], np.linalg.solve(a, mean)
    )
    for broken, message in (
        (areas.drop(columns="x2"), "no column 'x2'"),
        (areas[areas["year"] > 1], "no rows for it"),
        (areas[1:], "no row for area 0 in 1"),
    ):
        with pytest.raises(si.InputError, match=message):
            fit.predict(broken, weights=options["weights"], unit="area")


def test_error_models_predict_by_their_regressors_and_logs_come_back():
    data, options = panel("error*")
    fit = si.fit_sur(FORMULA, data.assign(y=np.exp(data["y"])), **options, transform="log")
    np.testing.assert_allclose(
        fit.predict(data)["prediction"], np.exp(dense_parts(fit.params, data, np.eye(30))[2])
    )


def test_prediction_intervals_cover_new_outcomes_of_the_model():
    data, options = panel("lag", n=300, periods=2)
    areas, theirs = panel("lag", n=300, periods=2, seed=9)
    limits = si.fit_sur(FORMULA, data, **options).predict(areas, theirs["weights"], level=0.9)
    assert 0.86 < areas["y"].between(limits["lower"], limits["upper"]).mean() < 0.95


def test_the_papers_coefficients_give_its_equation_37():
    areas = pd.DataFrame(
        {"area": list("abab"), "year": [1996, 1996, 2001, 2001], "F1": [1, -1, 0.5, 0], "F2": [0, 2, 1, -1]}
    )
    w = pd.DataFrame([[0, 1], [1, 0]], list("ab"), list("ab"))
    first = np.linalg.solve(np.eye(2) - 0.7438 * w, 1993.96 + np.array([402.319, -402.319 + 2 * 464.376]))
    second = np.linalg.solve(
        np.eye(2) - 0.3354 * w, 0.6422 * first[::-1] + 1505.84 + np.array([0.5 * 516.082 + 471.696, -471.696])
    )
    np.testing.assert_allclose(si.read_coefficients().predict(areas, w)["prediction"], [*first, *second])
    assert si.read_coefficients(model="ols").predict(areas)["prediction"][0] == pytest.approx(
        7930.03 + 593.551
    )


def test_the_bootstrap_is_the_same_on_one_worker_two_and_a_dask_cluster():
    from distributed import Client

    data, options = panel("lag", n=60, periods=2)
    fit = si.fit_sur(FORMULA, data, **options)
    alone = fit.bootstrap(59, seed=3)
    pd.testing.assert_frame_equal(fit.bootstrap(59, seed=3, n_jobs=2).draws, alone.draws, check_exact=True)
    with (
        Client(n_workers=2, threads_per_worker=1, dashboard_address=None, host="127.0.0.1"),
        joblib.parallel_config("dask"),
    ):
        pd.testing.assert_frame_equal(
            fit.bootstrap(59, seed=3, n_jobs=2).draws, alone.draws, check_exact=True
        )
    assert (alone.tidy()["std_error"] / fit.bse.to_numpy()).between(0.7, 1.45).all()


@pytest.mark.parametrize("model", MODELS)
def test_a_saved_fit_opens_whole(model, tmp_path):
    links = nearest_neighbours(np.random.default_rng(3).random((30, 2)), 4)
    data, options = panel(model, weights=links if "lag" in model else None)
    data["kind"] = np.resize(list("ab"), len(data))
    fit = si.fit_sur("y ~ center(x1) + x2 + kind", data, **options, equal="x2")
    fit.save(tmp_path / "fit.json")
    again = si.load(tmp_path / "fit.json")
    assert again.summary() == fit.summary()
    pd.testing.assert_frame_equal(
        again.predict(data, options["weights"]), fit.predict(data, options["weights"])
    )


def test_a_fit_saved_in_format_1_still_opens():
    fit = si.load(Path(__file__).parents[1] / "stored/fit-1.json")
    data, options = panel("lag*", n=12, periods=2)
    pd.testing.assert_frame_equal(fit.tidy(), si.fit_sur(FORMULA, data, **options).tidy(), rtol=1e-6)
    assert len(fit.diagnostics()) > 5


def test_damaged_newer_and_unsafe_files_are_refused(star, tmp_path):
    path, marker = tmp_path / "fit.json", tmp_path / "ran"
    star[0].save(path)
    text = path.read_text()
    for changed, message in (
        (text[:500], "cut short"),
        (json.dumps(json.loads(text) | {"version": 2}), "Upgrade"),
        (text.replace("y ~ x1 + x2", f"y ~ x1 + I(open('{marker}', 'w'))"), "not plain arithmetic"),
    ):
        path.write_text(changed)
        with pytest.raises(si.InputError, match=message):
            si.load(path)
    assert not marker.exists()


def test_summaries_show_the_papers_difference_and_escape_names(star):
    fit, data, options = star
    difference = fit.params[2, "rho[1]"] - fit.params[2, "rho"]
    assert f"{difference:.4f}" in next(line for line in fit.summary().splitlines() if "rho[1] - rho" in line)
    odd = si.fit_sur("y ~ `<b>_x`", data.rename(columns={"x1": "<b>_x"}), **options)
    assert "&lt;b&gt;_x" in odd._repr_html_()
    assert r"$<$b$>$\_x" in odd.to_latex()
    both = si.compare(si.fit_yearly(FORMULA, data, **options | {"model": "ols"}), fit)
    assert both.statistics["model"].tolist() == ["ols", "ssur-lag*"]
    assert all(
        name in both.summary()
        for name in ("Jarque-Bera", "White", "Robust LM lag", "LM diagonal", "Wald equal rho")
    )
