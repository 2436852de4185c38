import json
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import spatialincome as si

DISTANCES = ["chi_squared", "minimum_entropy", "modified_minimum_entropy", "logit"]


def quietly(*arguments, **options):
    with warnings.catch_warnings(action="ignore", category=si.ResultWarning):
        return si.calibrate(*arguments, **options)


def one_area(weights, totals, distance="auto", **columns):
    sample = pd.DataFrame({"area": "a", "weight": weights, **columns})
    return quietly(sample, pd.DataFrame([{"area": "a", **totals}]), distance=distance)


def random_problem(seed, n_areas=60, spread=0.25):
    random = np.random.default_rng(seed)
    area = np.repeat([f"{i:03}" for i in range(n_areas)], random.integers(3, 40, n_areas))
    sample = pd.DataFrame({"area": area, "weight": random.uniform(5, 30, len(area))})
    sample = sample.assign(income=random.lognormal(10, 1, len(area)), age=random.uniform(20, 80, len(area)))
    totals = (
        sample[["income", "age"]]
        .mul(sample["weight"], axis=0)
        .assign(count=sample["weight"])
        .groupby(area)
        .sum()
    )
    return sample, (totals * random.lognormal(0, spread, totals.shape)).rename_axis("area").reset_index()


@pytest.mark.parametrize("distance", DISTANCES)
def test_reference_cases(shared, distance):
    cases = json.loads((shared / "oracles/calibration/cases.json").read_text())["cases"]
    assert len(cases) == 13
    for case in cases:
        columns = {name: values for name, values in case["x"].items() if name != "count"}
        result, expected = (
            one_area(case["weights"], case["totals"], distance, **columns),
            case["expected"][distance],
        )
        area = result.areas.iloc[0]
        assert area["status"] == expected["status"], case["id"]
        if expected["status"] == "ok":
            np.testing.assert_allclose(result.weights, expected["weights"], rtol=1e-7)
            assert area["negative_weights"] == expected["negative_weights"]
        else:
            assert result.weights.isna().all()
            assert area["reason"].startswith(expected["reason"])


@pytest.mark.parametrize("distance", DISTANCES[1:])
def test_every_status_agrees_with_a_linear_programme(distance):
    sample, totals = random_problem(1, 150)
    result = quietly(sample, totals, distance=distance)
    assert set(result.areas["status"]) == {"ok", "infeasible"}
    for row, status in zip(totals.itertuples(), result.areas["status"], strict=True):
        own = sample[sample["area"] == row.area]
        x, target = (
            np.array([np.ones(len(own)), own["income"], own["age"]]),
            np.array([row.count, row.income, row.age]),
        )
        limits = (0.2, 3) if distance == "logit" else (0, None)
        found = optimize.linprog(
            np.zeros(len(own)),
            A_eq=x * own["weight"].to_numpy() / target[:, None],
            b_eq=np.ones(3),
            bounds=limits,
        )
        assert found.success == (status == "ok")
        if found.success:
            np.testing.assert_allclose(x @ result.weights[own.index], target, rtol=1e-9)


def test_auto_keeps_the_nearest_solution_without_negative_weights():
    sample, totals = random_problem(2, spread=0.12)
    moved = {}
    for distance in DISTANCES:
        z = quietly(sample, totals, distance=distance).weights
        moved[distance] = (
            ((z.where(z >= 0) - sample["weight"]) ** 2).groupby(sample["area"]).sum(skipna=False)
        )
    result = quietly(sample, totals)
    ours = ((result.weights - sample["weight"]) ** 2).groupby(sample["area"]).sum(skipna=False)
    first_bounds = ~(result.areas["upper_bound"] > 3).to_numpy()
    np.testing.assert_allclose(ours[first_bounds], pd.DataFrame(moved).min(axis=1)[first_bounds], rtol=1e-7)
    assert result.weights.min() > 0
    assert result.areas["distance"].nunique() >= 3
    assert result.distances()["chosen"].sum() == (result.areas["status"] == "ok").sum()


def test_auto_widens_the_logit_bounds():
    result = one_area([1.0, 1.0, 1.0], {"count": 10.5, "income": 21.0}, income=[1.0, 2.0, 3.0])
    assert result.distances().set_index("distance").loc["logit", "solved"] == 1
    assert one_area([1.0] * 3, {"count": 10.5}, "logit").areas["status"][0] == "infeasible"


def test_row_order_and_units_change_nothing():
    sample, totals = random_problem(3)
    first = quietly(sample, totals)
    second = quietly(
        sample.sample(frac=1, random_state=0).eval("income = income * 1000"),
        totals[::-1].eval("income = income * 1000"),
    )
    np.testing.assert_allclose(second.weights.sort_index(), first.weights, rtol=1e-7, atol=1e-9)
    assert second.areas["status"].tolist() == first.areas["status"].tolist()


def test_an_unreachable_mean_is_infeasible_and_shows_each_gap():
    result = one_area(
        [1, 1, 1], {"count": 100, "income": 500_000}, "modified_minimum_entropy", income=[1e4, 2e4, 3e4]
    )
    assert result.areas["status"][0] == "infeasible"
    assert "count 100 (-97); income 500,000 (-440,000)" in result.areas["reason"][0]


CATEGORIES = {"sex": list("MMFF"), "age": ["young", "old"] * 2}


@pytest.mark.parametrize("distance", DISTANCES)
def test_redundant_margins_that_fit_leave_the_weights_alone(distance):
    totals = {"count": 10, "sex=M": 3, "sex=F": 7, "age_young": 4, "age_old": 6}
    np.testing.assert_allclose(
        one_area([1, 2, 3, 4], totals, distance, **CATEGORIES).weights, [1, 2, 3, 4], rtol=1e-12
    )


def test_margins_that_disagree_are_refused():
    totals = {"sex=M": 400, "sex=F": 600, "age=young": 500, "age=old": 501}
    with pytest.raises(si.InputError, match=r"sex=M \+ sex=F = 1,000, but age=young \+ age=old = 1,001"):
        one_area([1, 2, 3, 4], totals, **CATEGORIES)


def test_one_cell_scales_every_weight():
    np.testing.assert_allclose(one_area([1, 3], {"count": 8}).weights, [2, 6])


@pytest.mark.parametrize("distance", DISTANCES[1:3])
def test_totals_a_thousand_times_the_start_do_not_overflow(distance):
    result = one_area([1, 2, 3], {"count": 6000, "income": 13_000}, distance, income=[1, 2, 3])
    np.testing.assert_allclose([result.weights.sum(), result.weights @ [1, 2, 3]], [6000, 13_000], rtol=1e-9)


def test_every_area_is_listed():
    sample = pd.DataFrame({"area": list("aaabcc"), "weight": 1.0})
    totals = pd.DataFrame({"area": list("abd"), "count": [6, 2, 5]})
    with pytest.warns(si.ResultWarning, match="3 of 4 areas got no weights"):
        result = si.calibrate(sample, totals, min_records=2)
    assert result.areas["status"].tolist() == ["ok", "too_few_records", "no_totals", "no_records"]
    np.testing.assert_allclose(result.weights, [2, 2, 2, np.nan, np.nan, np.nan])
    assert result.areas["effective_size"][0] == pytest.approx(3)


def test_a_crosswalk_links_postal_codes_and_reports_the_rest():
    sample = pd.DataFrame({"postal": ["p1", "p2", "p3", "p4", "p4"], "weight": 1.0})
    links = pd.DataFrame({"from": ["p1", "p2", "p3", "p3"], "to": ["a", "a", "a", "b"]})
    result = quietly(sample, pd.DataFrame({"area": ["a"], "count": [10]}), area="postal", crosswalk=links)
    np.testing.assert_allclose(result.weights, [5, 5, np.nan, np.nan, np.nan])
    assert result.unmatched.to_numpy().tolist() == [
        ["p3", 1, "in several areas"],
        ["p4", 2, "not in the crosswalk"],
    ]


def test_errors_never_quote_a_record():
    for columns in ({"weight": [1, -4321.5], "income": [1, 2]}, {"weight": 1, "income": ["7", "4321x"]}):
        with pytest.raises(si.InputError, match="first in data row 2") as caught:
            si.calibrate(pd.DataFrame({"area": "a", **columns}), pd.DataFrame({"area": ["a"], "income": [5]}))
        assert "4321" not in str(caught.value)


def test_the_table_withholds_and_says_why():
    random = np.random.default_rng(0)
    sizes = {"fine": 400, "small": 400, "thin": 10, "dominated": 400}
    sample = pd.DataFrame({"area": np.repeat(list(sizes), list(sizes.values())), "weight": 10.0})
    sample["income"] = random.lognormal(10, 0.5, len(sample))
    sample.loc[len(sample) - 1, "income"] = 1e9
    totals = pd.DataFrame(
        {"area": list(sizes), "count": [4000, 4000, 100, 4000], "population": [8000, 4999, 6000, 9000]}
    )
    with pytest.warns(si.ResultWarning, match="withheld for 3 areas"):
        table = si.calibrate(sample, totals).table().set_index("area")
    assert table["withheld"].to_dict() == {
        "dominated": "dominance",
        "fine": "top_0.1",
        "small": "small_population",
        "thin": "few_records",
    }
    assert table.drop(index="fine").loc[:, "filers":"q5"].isna().all(axis=None)
    assert table.loc["fine", "income_pc"] == pytest.approx(10 * sample["income"][:400].sum() / 8000)
    assert np.isnan(table.loc["fine", "top_0.1"])


def test_densities_integrate_to_nearly_one_and_move_with_the_mean():
    income = np.random.default_rng(0).normal(100, 10, 5000)
    density = one_area(np.ones(5000), {"count": 5000, "income": 5000 * 97}, income=income).densities()
    mass = density[["before", "after"]] * density["income"].diff().mean()
    np.testing.assert_allclose(mass.sum(), 1, atol=0.02)
    np.testing.assert_allclose(density["income"] @ mass / mass.sum(), [100, 97], atol=0.6)


def test_sharing_the_areas_among_threads_changes_no_weight(monkeypatch):
    tables = si.example_tables()
    alone = si.calibrate(tables["tax_records"], tables["tax_totals"])
    monkeypatch.setattr("spatialincome.microdata.solving.distance_choice._RECORDS_FOR_A_THREAD", 1)
    monkeypatch.setattr("joblib.cpu_count", lambda: 2)
    shared = si.calibrate(tables["tax_records"], tables["tax_totals"])
    np.testing.assert_array_equal(shared.weights, alone.weights)
    pd.testing.assert_frame_equal(shared.areas, alone.areas)
