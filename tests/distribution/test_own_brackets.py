"""`from_brackets`, against records and closed forms."""

import numpy as np
import pandas as pd
import pytest
from messages import refused, warned
from populations import LIMITS, Lognormals, measures_of

import spatialincome as si
from spatialincome.distribution.curves import MEASURES, Curves

COUNTRY = Lognormals(per_region=3)
BRACKETS, MEANS = COUNTRY.brackets(), COUNTRY.truth[["area", "income_pc"]]


def tabulated(records, limits):
    """Return the brackets of each area's records, closed on the right, with their amounts."""
    tables = []
    for area, incomes in records.items():
        bracket, size = np.searchsorted(limits, incomes), len(limits) + 1
        sums = {"count": np.bincount(bracket, minlength=size), "amount": np.bincount(bracket, incomes, size)}
        tables.append(
            pd.DataFrame({"area": area, "lower": [np.nan, *limits], "upper": [*limits, np.nan], **sums})
        )
    return pd.concat(tables, ignore_index=True)


def test_the_measures_of_a_curve_are_the_textbook_ones():
    incomes, shares = np.array([[-50.0, 0, 0, 300, 900, 5000]]), np.array([[0, 0.02, 0.1, 0.5, 0.9, 1]])
    records = np.interp((np.arange(200_000) + 0.5) / 200_000, shares[0], incomes[0])
    found = dict(zip(MEASURES, Curves(incomes, shares).measures()[0], strict=True))
    expected = measures_of(records) | {"mean": records.mean()}
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_every_count_amount_and_mean_is_met(seed):
    random = np.random.default_rng(seed)
    limits = np.unique([0, *random.choice([3000, 8000, 12_000, 20_000, 50_000, 200_000], 1 + seed % 5)])
    records = {
        f"A{size}": random.lognormal(9.5, 0.8, size) * random.choice([-0.2, 0, 1], size, p=[0.02, 0.08, 0.9])
        for size in (7, 40, 3000)
    }
    brackets, means = (
        tabulated(records, limits),
        pd.Series({area: own.mean() for area, own in records.items()}),
    )
    brackets["amount"] = brackets["amount"].where(
        (brackets["upper"] == 0) | (random.random(len(brackets)) < seed / 7)
    )
    shape = si.from_brackets(brackets, means.rename_axis("area").reset_index(name="income_pc"))
    assert shape.estimates.set_index("area")["mean"].to_dict() == pytest.approx(means.to_dict(), rel=1e-7)
    both = brackets.merge(shape.brackets(limits), on=["area", "lower", "upper"])
    assert len(both) == len(brackets)
    np.testing.assert_allclose(both["count_y"], both["count_x"], atol=1e-6)

    curves = shape._period(None).curves
    for row in brackets.dropna(subset="amount").fillna({"lower": -np.inf, "upper": np.inf}).itertuples():
        own = shape.estimates.index[shape.estimates["area"] == row.area][0]
        middles, shares = (
            (curves.incomes[own, 1:] + curves.incomes[own, :-1]) / 2,
            np.diff(curves.shares[own]),
        )
        inside = (middles > row.lower) & (middles <= row.upper)
        assert len(records[row.area]) * middles[inside] @ shares[inside] == pytest.approx(
            row.amount, rel=1e-6, abs=1e-3
        )


def test_lognormals_are_found_from_seven_brackets():
    found = si.from_brackets(BRACKETS, MEANS).estimates
    assert (found["median"] / COUNTRY.truth["median"] - 1).abs().max() < 0.01
    assert (found["gini"] - COUNTRY.truth["gini"]).abs().max() < 0.01
    assert (found["mean_lower"] == found["mean_upper"]).all()
    without = si.from_brackets(BRACKETS).estimates
    assert (without["gini_upper"] - without["gini_lower"]).mean() > 1.5 * (
        found["gini_upper"] - found["gini_lower"]
    ).mean()
    assert COUNTRY.truth["income_pc"].between(without["mean_lower"], without["mean_upper"]).mean() > 0.8


def test_the_top_borrows_from_areas_that_have_a_mean():
    random = np.random.default_rng(0)
    records = {
        f"A{k:02}": 9000 * (random.pareto(1.8, 20_000) + 1) * random.beta(5, 2, 20_000) for k in range(30)
    }
    brackets = tabulated(records, LIMITS).drop(columns="amount")
    means = pd.DataFrame({"area": list(records), "income_pc": [own.mean() for own in records.values()]})
    alone, helped = (
        si.from_brackets(brackets, given).estimates["mean"][15:] / means["income_pc"][15:]
        for given in (None, means[:15])
    )
    assert abs(helped.mean() - 1) < 0.5 * abs(alone.mean() - 1)


def test_withheld_cells_are_estimated_named_and_doubted():
    hidden = BRACKETS.index[(BRACKETS["lower"] == 10_000) & (BRACKETS["area"] == "03002")]
    with warned("withheld_counts_estimated"):
        shape = si.from_brackets(BRACKETS.assign(count=BRACKETS["count"].mask(BRACKETS.index.isin(hidden))))
    counts = shape.brackets([0, *LIMITS])["count"]
    np.testing.assert_allclose(counts.drop(hidden), BRACKETS["count"].drop(hidden), rtol=1e-6)
    assert counts[hidden].item() == pytest.approx(BRACKETS["count"][hidden].item(), rel=0.2)
    shares = shape.share_below(10_000).set_index("area")
    assert shares.index[shares["upper"] > shares["lower"]].tolist() == ["03002"]


def test_a_mean_at_the_edge_of_what_is_possible_moves_no_count():
    brackets = pd.DataFrame(
        {"area": "A", "lower": [0, 100, 200], "upper": [100, 200, None], "count": [30, 20, 10]}
    )
    lowest = pd.DataFrame({"area": ["A"], "income_pc": 66.6})
    np.testing.assert_allclose(
        si.from_brackets(brackets, lowest).brackets([0, 100, 200])["count"], [30, 20, 10]
    )


def test_order_units_lists_and_printed_limits_change_nothing():
    usual = si.from_brackets(BRACKETS, MEANS).estimates
    printed = BRACKETS.assign(upper=BRACKETS["upper"] - 1).sample(frac=1, random_state=0)
    pd.testing.assert_frame_equal(
        si.from_brackets([printed[:100], printed[100:]], MEANS[::-1]).estimates, usual
    )
    scaled = si.from_brackets(
        BRACKETS.eval("lower = lower / 1000").eval("upper = upper / 1000"),
        MEANS.eval("income_pc = income_pc / 1000"),
    )
    np.testing.assert_allclose(
        scaled.estimates[["gini", "gini_upper", "s80_s20"]],
        usual[["gini", "gini_upper", "s80_s20"]],
        rtol=1e-6,
    )


def test_a_group_is_the_mixture_of_its_areas():
    shape = si.from_brackets(BRACKETS.merge(COUNTRY.areas[["area", "region"]]), MEANS)
    groups = shape.groups("region")
    assert (groups["gini"] - COUNTRY.regional_ginis()["gini"]).abs().max() < 0.01
    np.testing.assert_allclose(groups["mean"], COUNTRY.regions["income_pc"])
    alone, own = shape.groups({"01001": "alone"}).iloc[0], shape.estimates.iloc[0]
    columns = ["median", "gini", "p10", "s80_s20", "median_upper", "gini_lower"]
    assert alone[columns].tolist() == pytest.approx(own[columns].tolist(), rel=0.005)


def changed(column, value, row=2):
    return BRACKETS.assign(**{column: BRACKETS[column].mask(BRACKETS.index == row, value)})


@pytest.mark.parametrize(
    ("code", "brackets", "means"),
    [
        ("brackets_overlap", changed("lower", 6000), None),
        ("brackets_overlap", changed("upper", np.nan), None),
        ("brackets_overlap", pd.concat([BRACKETS, BRACKETS[:1]]), None),
        ("brackets_leave_a_gap", BRACKETS.drop(2), None),
        ("bracket_upside_down", changed("upper", 6000), None),
        ("negative_value", changed("count", -1), None),
        ("amount_outside_its_bracket", BRACKETS.assign(amount=BRACKETS["count"] * 8000), None),
        ("mean_outside_the_brackets", BRACKETS, MEANS.eval("income_pc = income_pc / 2.5")),
        ("means_match_nothing", BRACKETS, MEANS.assign(area=MEANS["area"].astype(int) + 10**6)),
        ("no_area_or_region", BRACKETS.drop(columns="area"), None),
        ("no_count_in_any_bracket", BRACKETS.assign(count=0), None),
    ],
)
def test_bad_brackets_are_refused(code, brackets, means):
    with refused(code):
        si.from_brackets(brackets, means)


def test_us_counties_meet_their_published_medians_and_ginis(shared):
    from distribution_sets import distribution_set

    counties = distribution_set("us")
    found = si.from_brackets(counties.brackets, counties.means).estimates.set_index("area")
    assert (found["median"] / counties.truth["median"] - 1).abs().mean() < 0.006
    assert (found["gini"] - counties.truth["gini"]).abs().mean() < 0.003
