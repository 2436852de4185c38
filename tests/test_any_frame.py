"""Whatever the kind of frame, its index, types, order and periods, the result is the same."""

import contextlib
import datetime
import warnings
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from countries import INDICATORS, country, economy, small_country, write_study
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from panels import FORMULA, panel

import spatialincome as si

pytestmark = pytest.mark.filterwarnings("ignore::spatialincome.ResultWarning")
QUICK = settings(
    max_examples=12, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)

AREAS, REGIONS, TRUTH = country(1, side=4, per_region=3)
DATA, OPTIONS = panel(n=20, periods=2)
DATA = DATA.assign(year=DATA["year"].map({1: 2016, 2: 2021}), zone=np.tile(list("abab"), 10))
SAMPLE = AREAS[["region", "schooling"]].set_axis(["area", "weight"], axis=1).assign(income=TRUTH["income_pc"])
SAMPLE = SAMPLE.assign(area=SAMPLE["area"].str[:1], sex=np.tile([1, 2], 48), home=np.arange(96) // 2)
TOTALS = pd.DataFrame({"area": ["0", "1"], "count": [1700, 1300], "sex=1": [800, 700], "population": 9000})
PARAMS = {"Intercept": 1, "x1": 1, "x2": 1}
HISTORY, NATIONAL = economy(0, n=4, years=7)
GRID = pd.DataFrame({"label": ["u", "v"], "a": [1.0, 2.0], "b": [3.0, 5.0]})
LABELS = ("area", "region", "year", "focal", "neighbor", "label")


def figures(table, *by):
    """Return a table's numbers, in an order that does not depend on the caller's rows or periods."""
    table = table.reset_index(drop=True).astype(dict.fromkeys(by, str)).sort_values(list(by), kind="stable")
    numbers = table.drop(columns=[*by, "period", "equation", "region", "year"], errors="ignore")
    return numbers.select_dtypes("number").to_numpy(dtype=float, na_value=np.nan).ravel()


def estimate(dress):
    large = TRUTH[AREAS["population"] > 5000]
    result = si.area_to_point(dress(AREAS), dress(REGIONS), INDICATORS, anchors=dress(large), draws=100)
    scores = si.validate(result, dress(TRUTH))

    def read():
        pyplot.close(result.plot().figure)
        tables = [result.intervals(0.8), result.ranks(), result.components, scores.disagreements]
        assert "Reliability" in result.summary()
        assert "region-mean" in scores.summary()
        return np.concatenate(
            [*(np.sort(figures(table, "area")) for table in tables), result.draws().iloc[:, 0]]
        )

    return read


def fit_and_predict(dress):
    links = OPTIONS["weights"].to_frame().rename_axis(index="focal", columns="neighbor").stack()
    weights = dress(links.reset_index(name="weight"))
    options = {"unit": "region", "time": "year", "model": "lag*"}
    fit = si.fit_sur("y ~ x1 + C(zone)", dress(DATA), weights, **options)
    new, drawn = (
        dress(DATA),
        si.simulate(FORMULA, dress(DATA), weights, params=PARAMS, seed=0, unit="region", time="year"),
    )
    predicted = fit.predict(new, weights)
    assert not isinstance(new, pd.DataFrame) or predicted.index.equals(new.index)
    return lambda: np.concatenate(
        [fit.params, fit.residuals.to_numpy().ravel(), np.sort(predicted["prediction"]), np.sort(drawn["y"])]
    )


def factors_and_benchmark(dress):
    factors = si.fit_factors(dress(AREAS), INDICATORS, unit="area", time="year")
    scores = factors.transform(dress(AREAS))
    adjusted = si.benchmark(dress(AREAS.assign(prediction=AREAS["schooling"])), dress(REGIONS))
    return lambda: np.concatenate(
        [np.sort(scores["F1"]), factors.loadings["F2"], np.sort(adjusted.estimates["income_pc"])]
    )


def calibrate_and_measure(dress):
    sample = dress(SAMPLE)
    calibration = si.calibrate(sample, dress(TOTALS))
    assert not isinstance(sample, pd.DataFrame) or calibration.weights.index.equals(sample.index)
    plain = [
        si.inequality(dress(SAMPLE), bootstrap=5, cluster="home", seed=0),
        si.lorenz_curve(dress(SAMPLE)),
    ]

    def read():
        tables = [*plain, calibration.table(bootstrap=5), si.inequality(calibration, by="area")]
        return np.concatenate(
            [*(figures(table, "area") for table in tables), si.inequality_split(calibration)["total"]]
        )

    return read


def share_growth(dress):
    totals = dress(NATIONAL.reset_index(), keep_index=True)
    result = si.disaggregate_growth(dress(HISTORY), ["jobs"], totals=totals)
    return lambda: figures(result.estimates.assign(code=result.estimates["region"]), "code")


def weigh_and_balance(dress):
    def labelled(frame, column):
        dressed = dress(frame, keep_index=True)
        return dressed.set_index(column) if isinstance(dressed, pd.DataFrame) else dressed

    weights = si.inverse_distance(labelled(AREAS[["area", "x", "y"]][:9], "area"))
    rows = dress(pd.DataFrame({"label": ["u", "v"], "sum": [4, 6]}), keep_index=True)
    balanced = si.balance(labelled(GRID, "label"), rows, {"a": 5, "b": 5})
    return lambda: np.sort(np.append(weights.to_frame(), balanced.table))


USES = [
    estimate,
    fit_and_predict,
    factors_and_benchmark,
    calibrate_and_measure,
    share_growth,
    weigh_and_balance,
]
SPELLINGS = {
    "number": lambda year: year,
    "float": float,
    "text": str,
    "quarter": lambda year: f"Q{4 - year % 4} {year}" if year < 2010 else f"Q4 {year}",
    "day first": lambda year: f"31/12/{year}",
    "date": lambda year: datetime.date(year, 12, 31),
    "timestamp": lambda year: pd.Timestamp(year, 12, 31),
    "period": lambda year: pd.Period(str(year), "Y"),
}
TYPES = {
    "same": lambda frame: frame,
    "object": lambda frame: frame.astype(object),
    "nullable": lambda frame: frame.convert_dtypes(),
    "arrow": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    "categorical": lambda frame: frame.astype(
        {name: "category" for name in frame if name in (*LABELS, "sex", "zone")}
    ),
    "unused categories": lambda frame: frame.astype(
        {
            name: pd.CategoricalDtype([*frame[name].unique()[::-1], "zz"])
            for name in ("area", "label")
            if name in frame
        }
    ),
}
INDEXES = {
    "same": lambda frame: frame,
    "repeated": lambda frame: frame.set_axis([0] * len(frame)),
    "named": lambda frame: frame.set_axis(pd.Index([f"row {i}" for i in range(len(frame))], name="row")),
    "labels": lambda frame: frame.set_index([name for name in LABELS if name in frame]),
    "labels twice": lambda frame: frame.set_index([name for name in LABELS if name in frame], drop=False),
}
LIBRARIES = {
    "pandas": lambda frame: frame,
    "arrow": lambda frame: pa.Table.from_pandas(frame, preserve_index=False),
    "polars": pl.from_pandas,
    "lazy polars": lambda frame: pl.from_pandas(frame).lazy(),
}


class Dress:
    """Gives every frame one form, and remembers the frames so that they can be spoilt afterwards."""

    def __init__(self, spelling="number", types="same", index="same", library="pandas", order=0):
        self.choices, self.given = (spelling, types, index, library, order), []

    def __call__(self, frame, keep_index=False):
        spelling, types, index, library, order = self.choices
        frame = frame.sample(frac=1, random_state=order) if order else frame.copy()
        if "year" in frame:
            frame["year"] = [SPELLINGS[spelling](year) for year in frame["year"]]
        frame = TYPES[types](frame)
        if library != "pandas" and spelling != "period":
            return LIBRARIES[library](frame)
        self.given.append(frame if keep_index else INDEXES[index](frame))
        return self.given[-1]

    def spoil(self):
        for frame in self.given:
            for j in range(frame.shape[1]):
                frame.iloc[0, j] = frame.iloc[-1, j]
            for name in frame:
                frame[name] = frame[name].array[::-1]
            frame.index = frame.index[::-1]

    def __repr__(self):
        return f"Dress{self.choices}"


@cache
def expected(use):
    return use(Dress())()


def choice_of(options):
    return st.sampled_from(list(options))


DRESSES = st.builds(Dress, *map(choice_of, (SPELLINGS, TYPES, INDEXES, ["pandas", *LIBRARIES], range(3))))


@pytest.mark.parametrize("use", USES, ids=lambda use: use.__name__)
@QUICK
@given(dress=DRESSES)
@example(dress=Dress("date", "same", "same", "polars", 1))
@example(dress=Dress("timestamp", "arrow", "labels", "pandas", 2))
def test_the_form_of_a_frame_changes_nothing_nor_does_changing_it_afterwards(use, dress):
    dress = Dress(*dress.choices)
    read = use(dress)
    dress.spoil()
    np.testing.assert_allclose(read(), expected(use), rtol=1e-6, atol=1e-9)


ODD_CELLS = [None, np.nan, np.inf, -1, 0, 1e300, "", "x", "1,5", True, datetime.date(2020, 1, 1), (1, 2)]


@pytest.mark.parametrize("use", USES, ids=lambda use: use.__name__)
@settings(QUICK, max_examples=30)
@given(which=st.integers(0, 4), column=st.integers(0, 8), cell=choice_of(ODD_CELLS), damage=st.integers(0, 5))
def test_a_damaged_frame_gives_a_result_or_an_input_error(use, which, column, cell, damage):
    frames = iter(range(99))

    def damaged(frame, keep_index=False):
        if next(frames) != which:
            return frame
        name, frame = frame.columns[column % frame.shape[1]], frame.astype(object)
        with_cell = frame.assign(**{name: [cell, *frame[name][1:]]})
        whole_column = frame.assign(**{name: [cell] * len(frame)})
        repeated = pd.concat([frame, frame[[name]]], axis=1)
        options = [with_cell, whole_column, frame[:1], frame[:0], pd.concat([frame, frame[:1]]), repeated]
        return options[damage] if damage < 5 or not keep_index else frame

    with contextlib.suppress(si.InputError), warnings.catch_warnings(action="ignore"):
        assert len(use(damaged)())


@QUICK
@given(dress=DRESSES)
def test_a_saved_fit_comes_back_the_same(tmp_path_factory, dress):
    path, data = tmp_path_factory.mktemp("fits") / "fit.json", dress(DATA)
    fit = si.fit_sur("y ~ x1 * zone", data, OPTIONS["weights"], unit="region", time="year", model="lag*")
    fit.save(path)
    loaded = si.load(path)
    assert loaded.summary() == fit.summary()
    predictions = (one.predict(data, OPTIONS["weights"])["prediction"] for one in (fit, loaded))
    np.testing.assert_allclose(*predictions)


@pytest.mark.parametrize("spelling", [None, "number", "quarter", "day first", "timestamp"])
def test_what_we_write_comes_back(spelling, tmp_path, command):
    tables = dict(zip(("areas", "regions", "truth"), small_country(), strict=True))
    for name, table in tables.items():
        tables[name] = (
            Dress(spelling)(table) if spelling else table.query("year == 2021").drop(columns="year")
        )
    path = write_study(tmp_path, **tables)
    path.write_text(path.read_text() if spelling else path.read_text().replace('period = "year"', ""))
    study = si.Study.from_file(path).run()
    study.write(tmp_path / "out")
    script = si.area_to_point(tables["areas"], tables["regions"], INDICATORS, draws=200)
    script.estimates.to_csv(tmp_path / "script.csv", index=False)
    truth = si.read_table(tmp_path / "truth.csv")
    expected = si.validate(script, tables["truth"]).overall[["n", "mape", "coverage"]]
    for file in ("script.csv", "out/estimates.csv"):
        for table in (
            si.read_table(tmp_path / file),
            si.read_table(tmp_path / file).astype(str)[lambda t: t != "nan"],
        ):
            pd.testing.assert_frame_equal(si.validate(table, truth).overall[expected.columns], expected)
    assert command("validate", tmp_path / "out", tmp_path / "truth.csv").exit_code == 0
    for file in (tmp_path / "out").glob("*.csv"):
        assert len(si.read_table(file)) == len(pd.read_csv(file)), file.name


def test_sorting_a_results_own_table_moves_no_figure(tmp_path):
    result = si.Study.from_file(write_study(tmp_path)).run()

    def shown(folder):
        result.write(tmp_path / folder)
        colours = [
            one.plot().collections[-1].get_facecolors().tolist() for one in (result, result.area_to_point)
        ]
        return (
            result.summary(),
            result.area_to_point.summary(),
            colours,
            (tmp_path / folder / "report.html").read_bytes(),
        )

    before = shown("before")
    for owner in (result, result.area_to_point):
        owner.estimates = owner.estimates.sort_values("income_pc", ignore_index=True)
    assert shown("after") == before
