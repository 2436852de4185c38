import warnings

import growth_rates
import numpy as np
import pandas as pd
import pytest
from countries import economy

import spatialincome as si
from spatialincome.growth.past_errors import spread_of

PRIOR = {"alpha": 3.0, "beta": 0.002, "precision": 0.7, "coefficients": 0.8, "coefficient_precision": 0.01}


def test_moments_and_intervals_agree_with_quadrature_of_the_unnormalised_density():
    frame = pd.DataFrame(
        {
            "region": list("abab"),
            "year": [1, 1, 2, 2],
            "value": [30, 70, None, None],
            "jobs": [1, 1, 1.08, 0.99],
        }
    )
    result = si.disaggregate_growth(frame, ["jobs"], rates={2: 0.02}, prior=PRIOR)
    first, delta, log_tau = np.meshgrid(
        np.linspace(-0.26, 0.34, 601),
        np.linspace(-3.4, 5, 141),
        np.linspace(1, 11, 61),
        indexing="ij",
        sparse=True,
    )
    second, tau = (0.02 - 0.3 * first) / 0.7, np.exp(log_tau)
    squares = 0.7 * ((first - 0.02) ** 2 + (second - 0.02) ** 2) + 0.01 * (delta - 0.8) ** 2
    squares = squares + (first - 0.08 * delta) ** 2 + (second + 0.01 * delta) ** 2
    density = tau ** (3 + 2 + 0.5) * np.exp(
        -tau * (2 * 0.002 + squares) / 2
    )  # one τ is the Jacobian of the log
    density /= density.sum()
    assert "too little history to build or check intervals" in result.verdict
    ours = result.estimates.iloc[0]
    for grid, mean, error in (
        (first, ours["rate"], ours["rate_std_error"]),
        (delta, *result.coefficients.loc[0, ["estimate", "std_error"]]),
    ):
        assert (density * grid).sum() == pytest.approx(mean, rel=1e-5)
        assert np.sqrt((density * (grid - mean) ** 2).sum()) == pytest.approx(error, rel=1e-3)
    below = np.interp(
        [ours["rate_lower"], ours["rate_upper"]], first.ravel() + 0.0005, density.sum(axis=(1, 2)).cumsum()
    )
    np.testing.assert_allclose(below, [0.05, 0.95], atol=2e-4)


def test_the_prior_from_history_is_the_papers():
    frame, totals = economy(0, n=3, years=30)
    wide = frame.pivot(index="year", columns="region")
    d, z = (wide[name].pct_change().iloc[1:-1] for name in ("value", "jobs"))
    delta = (d * z).sum(axis=1) / (z**2).sum(axis=1)
    variance = ((d - z.mul(delta, axis=0)) ** 2).sum(axis=1) / 2
    alpha = 2 + variance.mean() ** 2 / variance.var(ddof=0)
    precision = variance.mean() * np.linalg.inv(d.sub(totals.pct_change()[d.index], axis=0).cov(ddof=0))
    prior = {
        "alpha": alpha,
        "beta": (alpha - 1) * variance.mean(),
        "precision": pd.DataFrame(precision, d.columns, d.columns).iloc[::-1],
    }
    prior |= {"coefficients": delta.mean(), "coefficient_precision": variance.mean() / delta.var(ddof=0)}
    with pytest.warns(si.ResultWarning, match="Pro rata wins"):
        ours, by_hand = (
            si.disaggregate_growth(frame, ["jobs"], totals=totals, **o)
            for o in ({"shrinkage": 0}, {"prior": prior})
        )
    papers = ["value", "rate", "posterior_lower", "posterior_upper"]
    pd.testing.assert_frame_equal(ours.estimates[papers], by_hand.estimates[papers], rtol=1e-7)


@pytest.mark.filterwarnings("ignore:Pro rata wins")
def test_a_chain_meets_each_national_rate_and_widens():
    frame, totals = economy(1, n=30, years=9, unknown=3)
    result = si.disaggregate_growth(frame.sample(frac=1, random_state=0), ["jobs", "other"], totals=totals)
    years = result.estimates.groupby("period")
    weighted = years.apply(lambda g: g["previous"] @ g["rate"] / g["previous"].sum())
    np.testing.assert_allclose(weighted, totals.pct_change()[-3:], atol=1e-12, rtol=0)
    np.testing.assert_allclose(years["value"].sum(), totals[-3:], rtol=1e-12)
    assert years.apply(lambda g: ((g["upper"] - g["lower"]) / g["value"]).mean()).is_monotonic_increasing
    pd.testing.assert_frame_equal(
        si.disaggregate_growth(frame, ["jobs", "other"], totals=totals).estimates, result.estimates
    )
    np.testing.assert_allclose(np.diag(result.correlations.loc[2008]), 1)


@pytest.mark.filterwarnings("ignore:Pro rata wins")
def test_the_backtest_sees_only_the_past_and_names_the_winner():
    frame, totals = economy(2)
    whole = si.disaggregate_growth(frame, ["other", "jobs"], totals=totals)
    assert not whole.pro_rata_wins
    assert whole.errors["estimate"] < whole.errors["pro_rata"] / 3
    early = frame[frame["year"] <= 2008].assign(value=lambda d: d["value"].where(d["year"] < 2008))
    alone = si.disaggregate_growth(early, ["other", "jobs"], totals=totals).estimates
    np.testing.assert_allclose(
        whole.backtest.query("period == 2008")[["estimate", "lower", "upper"]],
        alone[["rate", "rate_lower", "rate_upper"]],
    )
    assert si.disaggregate_growth(frame, ["other"], totals=totals).verdict.startswith("Pro rata wins")


@pytest.mark.parametrize("years", [3, 12])
def test_past_errors_cover_calm_and_rough_regions_alike(years):
    deviations = np.repeat([0.003, 0.03], 1000)
    errors = deviations * np.random.default_rng(0).standard_t(5, (years + 1, 2000))
    margin = spread_of(errors[:-1], 0.9).margin.reshape(2, -1)
    covered = np.abs(errors[-1]).reshape(2, -1) <= margin
    assert covered.mean(axis=1).min() > 0.85
    assert covered.mean() < 0.96
    assert margin[1].mean() > 5 * margin[0].mean()


@pytest.mark.filterwarnings("ignore:Pro rata wins")
def test_intervals_follow_each_regions_own_past_errors():
    frame, totals = economy(4, n=40, years=20, noise=np.repeat([0.003, 0.03], 20))
    result = si.disaggregate_growth(frame, ["jobs"], totals=totals)
    past = result.backtest.eval("(actual - estimate) ** 2").groupby(result.backtest["region"]).mean() ** 0.5
    assert past.corr(result.estimates.set_index("region")["rate_std_error"]) > 0.9
    assert "too little history" not in result.verdict
    short = si.disaggregate_growth(frame[frame["year"] > 2013], ["jobs"], totals=totals)
    assert "too little history to check them" in short.verdict


def test_intervals_cover_spains_provincial_gdp(shared):
    with warnings.catch_warnings(action="ignore", category=si.ResultWarning):
        gdp = list(growth_rates.backtests())[-1]
    assert gdp["years"] == 16
    assert 82 <= gdp["in 90% interval"] <= 96


def test_bad_input():
    frame, totals = economy(3)
    for data, options, message in (
        (frame.drop(index=3), {"totals": totals}, "no row for region r3 in 2000"),
        (frame, {"totals": totals[:-1]}, "no figure for 2014"),
        (frame, {"totals": totals[-1:] * 1000}, "regions' unit"),
        (frame[frame["year"] > 2011], {"totals": totals}, "needs 4 known periods"),
        (
            frame.assign(value=frame["value"].mask(frame.index == 20)),
            {"totals": totals},
            "In 2002 it is blank for r4",
        ),
    ):
        with pytest.raises(si.InputError, match=message):
            si.disaggregate_growth(data, ["jobs"], **options)
