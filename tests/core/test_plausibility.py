"""Input that is valid but probably wrong is named, in a script as in a study; clean input is not."""

import warnings

import numpy as np
import pandas as pd
import pytest
import wild_cells as benchmark
from countries import INDICATORS, STUDY, economy, income_table, small_country, write_study
from panels import FORMULA, panel

import spatialincome as si
from spatialincome.core.checks.wild_values import wild_cells

AREAS, REGIONS, TRUTH = small_country()
PEOPLE = AREAS.groupby(["region", "year"])["population"].sum().to_numpy()
LARGE = TRUTH[AREAS["population"] > 6000]


def with_cell(frame, column, value, row=100):
    return frame.assign(**{column: frame[column].mask(frame.index == frame.index[row], value)})


def with_subtotals(regions):
    means = dict.fromkeys(["x", "y", *INDICATORS], "mean")
    sums = AREAS.groupby(["region", "year"], as_index=False).agg({"population": "sum", **means})
    return pd.concat(
        [AREAS, sums.assign(area=sums["region"] + "000", name="All")[sums["region"].isin(regions)]]
    )


CASES = {
    "a code": (
        {"areas": with_cell(AREAS, "jobless", -999)},
        "'jobless' is -999 for area 01005 .Peña 4. in 2021",
    ),
    "a short code": (
        {"areas": with_cell(AREAS, "jobless", -1)},
        "'jobless' is -1 for area 01005.*missing value",
    ),
    "many codes": (
        {"areas": AREAS.assign(jobless=AREAS["jobless"].mask(AREAS.index % 3 == 0, 99))},
        "59 more rows",
    ),
    "a slip of unit": (
        {"areas": with_cell(AREAS, "schooling", 31_250)},
        "is 31250 for area 01005.*slip of unit",
    ),
    "a coded population": ({"areas": with_cell(AREAS, "population", 9_999_999)}, "'population' is 9999999"),
    "a coded place": ({"areas": with_cell(AREAS, "x", -9999)}, "'x' is -9999 for area 01005"),
    "a count": ({"areas": AREAS.eval("jobless = jobless * population // 100")}, "'jobless' is .* as a count"),
    "money": ({"areas": AREAS.eval("jobless = jobless * population / 7")}, "'jobless' is .* as a count"),
    "per cent in one year": (
        {"areas": AREAS.assign(jobless=AREAS["jobless"] / np.where(AREAS["year"] == 2016, 100, 1))},
        "'jobless' is about 0.1.* in 2016",
    ),
    "subtotals": (
        {"areas": with_subtotals(REGIONS["region"])},
        "for area 01000 .All. in 2016.*sum of other rows",
    ),
    "one subtotal": ({"areas": with_subtotals(["07"])}, "for area 07000 .All. in 2016.*sum of other rows"),
    "thousands": ({"regions": REGIONS.eval("income_pc = income_pc / 1000")}, "about 1..*multiply = 1000"),
    "totals": ({"regions": REGIONS.assign(income_pc=REGIONS["income_pc"] * PEOPLE)}, "as a total does"),
    "one region's unit": (
        {"regions": with_cell(REGIONS, "income_pc", 13.5, 3)},
        "13.5 for region 02 in 2021",
    ),
    "a coded income": (
        {"regions": with_cell(REGIONS, "income_pc", 99_999, 3)},
        "99999 for region 02 in 2021",
    ),
    "by month in one year": (
        {
            "regions": REGIONS.assign(
                income_pc=REGIONS["income_pc"] / np.where(REGIONS["year"] == 2016, 12, 1)
            )
        },
        "per head in 2016 but .* in 2021",
    ),
    "absent areas": (
        {"areas": AREAS[AREAS["area"] != "03004"], "regions": REGIONS.assign(population=PEOPLE)},
        "differ by over 2% for 03 in 20",
    ),
    "monthly anchors": ({"anchors": LARGE.eval("income_pc = income_pc / 12")}, "'income_pc' is .* by month"),
    "one anchor's unit": (
        {"anchors": with_cell(LARGE, "income_pc", 14.2, 2)},
        "is 14.2 for area .* Check its unit",
    ),
    "a base in thousands": (
        {"base": TRUTH.query("year == 2016").eval("income_pc = income_pc / 1000")},
        "'income_pc' is .* in thousands",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_script_and_a_study_give_the_same_warning(case, tmp_path):
    changes, message = CASES[case]
    tables = {"areas": AREAS, "regions": REGIONS} | changes
    text = STUDY + "".join(income_table(role, role) for role in ("anchors", "base") if role in tables)
    with warnings.catch_warnings(record=True, action="always") as caught:
        si.area_to_point(**tables, indicators=INDICATORS, draws=100)
    from_script = pd.Series([str(warning.message) for warning in caught], dtype=str)
    from_study = pd.Series(si.Study.from_file(write_study(tmp_path, text, **tables)).check(), dtype=str)
    assert from_script.str.contains(message).any(), from_script.tolist()
    assert from_study.str.contains(message).any(), from_study.tolist()


def test_a_studys_warning_names_the_file_and_heading_that_the_column_came_from(tmp_path):
    census = with_cell(AREAS, "jobless", -999)[["area", "year", "jobless"]].rename(
        columns={"jobless": "Paro"}
    )
    text = (
        STUDY
        + '[[indicators]]\nfile = "census.csv"\nid = "area"\nperiod = "year"\ncolumns = {jobless = "Paro"}'
    )
    path = write_study(tmp_path, text, areas=AREAS.drop(columns="jobless"), census=census)
    with pytest.warns(si.ResultWarning, match="census.csv: column 'Paro' is -999") as caught:
        result = si.Study.from_file(path).run()
    assert len(caught) == 1
    assert result.estimates.query("imputed and outlying")["area"].tolist() == ["01005"]
    assert (result.methods["ols"] / TRUTH["income_pc"] - 1).abs().max() < 0.4


def test_among_thousands_of_small_regions_chance_sums_are_no_subtotals():
    random, region = np.random.default_rng(0), np.repeat(np.arange(5000), 3)
    people = random.integers(100, 1000, (5000, 3))
    assert (2 * people.max(axis=1) == people.sum(axis=1)).sum() >= 5
    areas = pd.DataFrame({"area": range(100_000, 115_000), "region": region, "population": people.ravel()})
    regions = pd.DataFrame({"region": range(5000), "income_pc": 12_000.0})
    si.benchmark(areas.assign(prediction=12_000.0), regions)  # a warning would be an error
    people[:200, 0] = people[:200, 1:].sum(axis=1)
    with pytest.warns(si.ResultWarning, match="sum of other rows"):
        si.benchmark(areas.assign(prediction=12_000.0, population=people.ravel()), regions)


def test_district_subtotals_and_a_national_row_are_found():
    districts = AREAS.assign(
        area=AREAS["region"] + (AREAS.index % 2 + 1).astype(str) + AREAS["area"].str[-2:]
    )
    sums = (
        districts.groupby([districts["area"].str[:3] + "00", "region", "year"])["population"]
        .sum()
        .reset_index()
    )
    with pytest.warns(si.ResultWarning, match="for area 01100 in 2016.*sum of other rows"):
        si.benchmark(pd.concat([districts, sums]).assign(prediction=1.0), REGIONS)
    frame, totals = economy(0)
    nation = frame.groupby("year", as_index=False)[["value", "jobs"]].sum(min_count=1).assign(region="all")
    with pytest.warns(si.ResultWarning) as caught:
        si.disaggregate_growth(pd.concat([frame, nation]), ["jobs"], totals=totals)
    assert "for region all in 2000" in str(caught[0].message)


def test_the_other_methods_name_wild_cells_too():
    data, options = panel()
    with pytest.warns(si.ResultWarning, match="'x1' is -999 for region 4 in 1.*used as it stands"):
        si.fit_sur(FORMULA, with_cell(data, "x1", -999, 4), **options)
    with pytest.warns(si.ResultWarning, match="'x2' is 9999 for area 4 in 1"):
        si.fit_sur(FORMULA, data, **options).predict(with_cell(data, "x2", 9999, 4), options["weights"])
    with pytest.warns(si.ResultWarning, match="'jobless' is -999"):
        si.fit_factors(with_cell(AREAS, "jobless", -999), INDICATORS, unit="area", time="year")
    with pytest.warns(si.ResultWarning, match="reference: column 'income_pc' is .* in thousands"):
        si.validate(AREAS.assign(income_pc=TRUTH["income_pc"]), TRUTH.eval("income_pc = income_pc / 1000"))
    with pytest.warns(si.ResultWarning, match="The row 2, with 10, is the sum of the other rows"):
        si.balance([[1, 2], [3, 1], [4, 3]], [4, 6, 10], [12, 8])
    frame, totals = economy(0)
    with pytest.warns(si.ResultWarning) as caught:
        si.disaggregate_growth(with_cell(frame, "jobs", 9999, 20), ["jobs"], totals=totals)
    assert "'jobs' is 9999 for region r4 in 2002" in str(caught[0].message)


def test_records_are_checked_without_quoting_an_income():
    sample = pd.DataFrame({"area": "A", "weight": 10.0, "income": np.linspace(1000.5, 90_000.5, 200)})
    totals = pd.DataFrame({"area": ["A"], "count": 2000, "income": 10 * sample["income"].sum(), "year": 2021})
    with pytest.warns(si.ResultWarning, match="is 9999999 in 1 record, first in data row 101"):
        si.inequality(with_cell(sample, "income", 9_999_999))
    with pytest.warns(si.ResultWarning, match="has the periods 2011, 2021, and their records are pooled"):
        si.calibrate(sample.assign(year=[2011, 2021] * 100), totals)
    with pytest.warns(si.ResultWarning, match="'year' is 2011, but totals is for 2021"):
        si.calibrate(sample.assign(year=2011), totals)
    assert len(si.inequality(sample.assign(year=[2011, 2021] * 100), by=["area", "year"])) == 2
    with pytest.warns(si.ResultWarning) as caught:
        si.calibrate(sample, totals.eval("income = income / 1000"))
    assert "may be in thousands" in str(caught[0].message)


@pytest.mark.parametrize("size", [10, 50, 3000])
def test_ordinary_columns_of_any_shape_have_no_wild_cell(size):
    random, alarms = np.random.default_rng(0), 0
    for _ in range(50):
        columns = [
            random.normal(size=size),
            random.lognormal(5, 1.2, size),
            random.exponential(size=size).round(1),
            random.integers(-1, 30, size),
            random.random(size) < 0.02,
            np.where(random.random(size) < 0.6, 0, random.uniform(0, 99, size).round()),
        ]
        alarms += sum(wild_cells(column.astype(float)).any() for column in columns)
    assert alarms <= (3 if size == 10 else 0)


def test_a_value_just_short_of_wild_does_not_spoil_the_other_areas():
    row = AREAS["population"].idxmax()
    far = AREAS["schooling"].max() + 5 * np.ptp(AREAS["schooling"]) * 0.8
    others = AREAS["region"] != AREAS["region"][row]
    errors = [
        (
            si.area_to_point(areas, REGIONS, INDICATORS, draws=100).estimates["income_pc"]
            / TRUTH["income_pc"]
            - 1
        )[others]
        for areas in (AREAS, with_cell(AREAS, "schooling", far, row))
    ]
    assert errors[1].abs().mean() < 1.1 * errors[0].abs().mean()


def test_a_code_in_a_us_county_is_named_and_costs_the_others_under_three_per_cent():
    cells = pd.DataFrame(benchmark.spoilt_cells(count=1, columns=slice(-1, None)))
    assert cells["named"].all()
    assert cells["rise %"].max() < 3


def test_no_clean_set_draws_a_warning(shared):
    studies = sorted(shared.glob("data/sets/*/study.toml"))
    assert len(studies) == 9
    assert [message for study in studies for message in si.Study.from_file(study).check()] == []
