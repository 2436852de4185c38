"""List what users can rely on today, a line for each name, argument, attribute, flag, key and column.

`PYTHONPATH=benchmarks python tests/surface.py` prints the lines that `tests/promised/` does not hold yet.
"""

import inspect
import json
import re
import tempfile
import typing
import warnings
from pathlib import Path

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import typer
from countries import (
    INDICATORS,
    STUDY,
    economy,
    income_table,
    poverty_of,
    regional_rates,
    small_country,
    tax_files,
    write_study,
)
from panels import FORMULA, panel
from typer.testing import CliRunner

import spatialincome as si
from spatialincome.cli import app

PROMISED = Path(__file__).parent / "promised"
# Changed on purpose, without breaking a program. The changelog says so.
SUPERSEDED = {"default inequality seed None"}


def promised():
    """Return the lines of every release, and of the next one."""
    lines = (line for path in PROMISED.glob("*.txt") for line in path.read_text("utf-8").splitlines())
    return {line for line in lines if line and not line.startswith("#")} - SUPERSEDED


YEARLY = """
[published]
folder = "../run-survey"
[prices]
file = "prices.csv"
index = "cpi"
[[groups]]
name = "Size"
size_classes = [2000]
[bulletin]
[distribution]
lines = [7000]
figures = { file = "ginis.csv", id = "region", period = "year" }
"""


def today(folder):
    """Use every function and command once, in `folder`, and describe what they take and give."""
    with warnings.catch_warnings(action="ignore", category=si.ResultWarning):
        study = si.Study.from_file(_study_with_boundaries(folder / "study"))
        lines = [*_public_names(), *_commands(), *study_keys(type(study._settings), "")]
        for result in _results(study, folder):
            lines += _result(result)
        lines += _returned_tables(folder)
        lines += _written_files(folder)
    return set(lines)


def _arguments(owner, function):
    parameters = [one for one in inspect.signature(function).parameters.values() if one.name != "self"]
    for position, parameter in enumerate(parameters):
        yield f"argument {owner} {parameter.name}"
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"position {owner} {parameter.name} {position}"
        if parameter.default is not parameter.empty:
            yield f"default {owner} {parameter.name} {parameter.default!r}"


def _public_names():
    for name in si.__all__:
        yield f"name {name}"
        if inspect.isfunction(getattr(si, name)):
            yield from _arguments(name, getattr(si, name))


def _commands():
    group = typer.main.get_command(app)
    for name, command in {"spatialincome": group, **group.commands}.items():
        yield f"command {name}"
        for position, parameter in enumerate(command.params):
            if parameter.param_type_name == "argument":
                yield f"operand {name} {parameter.name} {position}"
            else:
                yield from (f"flag {name} {flag}" for flag in parameter.opts)
            if parameter.default is not None:
                yield f"default command-{name} {parameter.name} {parameter.default}"
    usage = CliRunner().invoke(app, ["demo", "--help"]).stdout
    yield from (f"demo {name}" for name in re.search(r"\w+(\|\w+)+", usage)[0].split("|"))


def study_keys(table, prefix):
    for name, field in table.model_fields.items():
        key = prefix + (field.alias or name)
        yield f"key {key}"
        yield from _inside_annotation(field.annotation, key)


def _inside_annotation(annotation, key):
    if hasattr(annotation, "model_fields"):
        yield from study_keys(annotation, f"{key}.")
    elif typing.get_origin(annotation) is typing.Literal:
        yield from (f"value {key} {value}" for value in typing.get_args(annotation))
    else:
        for inner in typing.get_args(annotation):
            yield from _inside_annotation(inner, key)


def _columns(owner, table):
    if isinstance(table, pd.DataFrame):
        names = [*filter(None, table.index.names), *table.columns]
    else:
        names = table.index if isinstance(table, pd.Series) and table.index.nlevels == 1 else []
    return [f"column {owner} {name}" for name in names if isinstance(name, str)]


def _result(result):
    """Describe a result's attributes and methods, and the tables of those that need no argument."""
    has_user_labels = {"to_frame", "table", "shares", "per_head", "correlations", "coefficient_correlations"}
    needs_a_limit = {"probability", "count"}
    for name in (name for name in dir(result) if not name.startswith("_")):
        owner, value = f"{type(result).__name__}.{name}", getattr(result, name)
        yield f"attribute {owner}"
        if inspect.ismethod(value):
            yield from _arguments(owner, value)
            if inspect.signature(value).return_annotation in (pd.DataFrame, pd.Series):
                parameters = inspect.signature(value).parameters.values()
                needs_none = name not in needs_a_limit and all(
                    one.default is not one.empty for one in parameters
                )
                value = value() if needs_none else None
        if name not in has_user_labels:
            yield from _columns(owner, value)


def _study_with_boundaries(folder):
    text = STUDY.replace("folds = 0", "folds = 2").replace('y = "y"', 'y = "y"\ngeometry = "map.gpkg"')
    path = write_study(folder, text + income_table("reference"))
    areas = small_country()[0].query("year == 2021")
    squares = geopandas.GeoSeries.from_xy(areas["x"] * 1e3, areas["y"] * 1e3 + 4e6, crs=25830).buffer(2e3, 1)
    geopandas.GeoDataFrame(areas[["area"]], geometry=squares).to_file(folder / "map.gpkg")
    return path


def _calibration(folder):
    sample, totals = tax_files(folder)
    sample = sample.rename(columns=str.lower).assign(area=sample["Area"].map("{:05}".format))
    return si.calibrate(sample, totals)


def _results(study, folder):
    """Return one result of each class."""
    areas, regions, truth = small_country()
    data, options = panel(periods=2)
    fit, run = si.fit_sur(FORMULA, data, **options), study.run()
    history, totals = economy(0)
    example = si.example_tables()
    surveyed = example["areas"].merge(example["survey"])
    evidence = {"indicators": ["graduates"], "draws": 100}
    return [
        si.area_rates(areas, regional_rates(areas, poverty_of(truth)), INDICATORS, draws=100),
        si.area_to_point(surveyed, None, **evidence, survey=example["survey"]).survey_check,
        si.from_brackets(example["brackets"]),
        si.fay_herriot("income_pc ~ graduates", surveyed),
        *(study, run, run.area_to_point, run.cross_validation, run.validation, run.factors),
        *(fit, fit.bootstrap(40), fit.wald("x1 = 0"), si.compare(fit), options["weights"]),
        si.search_specification(FORMULA, data, options["weights"], unit="region", time="year"),
        si.read_coefficients(),
        si.benchmark(areas[["area", "region", "year", "population"]].assign(prediction=1.0), regions),
        _calibration(folder),
        si.balance(np.ones((2, 2)), [1, 2], [2, 1]),
        si.disaggregate_growth(history, ["jobs"], totals=totals),
        si.validate(areas.assign(income_pc=truth["income_pc"]), truth[1:]),
    ]


def _returned_tables(folder):
    """Describe the tables that need arguments."""
    areas, regions, _ = small_country()
    data, options = panel(periods=2)
    estimates, calibration = si.area_to_point(areas, regions, INDICATORS, draws=100), _calibration(folder)
    distribution = si.area_distribution(estimates, figures=regions[["region", "year"]].assign(gini=0.35))
    tables = {
        "AreaEstimates.intervals": estimates.intervals(0.8),
        "AreaEstimates.groups": estimates.groups("region"),
        "AreaEstimates.difference": estimates.difference("01001", "01002"),
        "AreaEstimates.probability": estimates.probability(below=12_000),
        "AreaEstimates.count": estimates.count(below=12_000, by="region"),
        "Distribution.share_below": distribution.share_below(7000),
        "Distribution.share_below by": distribution.share_below(7000, "region"),
        "Distribution.brackets": distribution.brackets([7000]),
        "Distribution.groups": distribution.groups("region"),
        "Fit.predict": si.fit_sur(FORMULA, data, **options).predict(data, options["weights"], level=0.9),
        "Calibration.table": calibration.table(bootstrap=5),
        "inequality": si.inequality(calibration, bootstrap=5),
        "inequality shrink": si.inequality(calibration, bootstrap=5, shrink=True),
        "direct_estimates": si.direct_estimates(si.example_tables()["persons"]),
        "inequality_split": si.inequality_split(calibration),
        "lorenz_curve": si.lorenz_curve(calibration),
    }
    yield from (line for owner, table in tables.items() for line in _columns(owner, table))
    yield from (f"attrs read_table {name}" for name in si.read_table(folder / "totals.csv").attrs)


def _command_lines(folder):
    history, totals = economy(0)
    history.to_csv(folder / "history.csv", index=False)
    totals.to_csv(folder / "national.csv")
    codes = pd.read_csv(folder / "totals.csv", dtype=str)["area"]
    pd.DataFrame({"from": codes[1:], "to": codes[1:]}).to_csv(folder / "links.csv", index=False)
    (folder / "prior.csv").write_text("label,a,b\nc,1,3\nd,2,4\n")
    (folder / "rows.csv").write_text("label,sum\nc,4\nd,6\n")
    (folder / "columns.csv").write_text("label,sum\na,5\nb,5\n")
    areas, regions, truth = small_country()
    more = (
        income_table("survey", "survey")
        + '[[rates]]\nname = "a"\nfile = "poor.csv"\nid = "region"\nperiod = "year"\nrate = "poverty"'
    )
    tables = {"survey": truth.assign(se=900), "poor": regional_rates(areas, poverty_of(truth))}
    surveyed = write_study(folder / "surveyed", STUDY + 'compare = "search"\n' + more, **tables)
    by_hand = write_study(folder / "paper", STUDY + 'method = "ols"\n')
    yearly = write_study(
        folder / "yearly",
        STUDY.replace("[areas]", '[areas]\nhouseholds = "population"') + "compare = []\n" + more + YEARLY,
        **tables,
        ginis=regions[["region", "year"]].assign(gini=0.35),
        prices=pd.DataFrame({"year": [2016, 2021], "cpi": [100, 110]}),
    )
    return {
        "run": ["run", folder / "study/study.toml"],
        "run-ols": ["run", by_hand],
        "example": ["example"],
        "direct": ["direct", folder / "example/persons.csv"],
        "brackets": ["brackets", folder / "example/brackets.csv", "--line", 7000],
        "run-survey": ["run", surveyed],
        "run-yearly": ["run", yearly],
        "calibrate": [
            *("calibrate", folder / "sample.csv", folder / "totals.csv", "--bootstrap", 5),
            *("--id", "sex", "--crosswalk", folder / "links.csv"),
        ],
        "validate": ["validate", folder / "run", folder / "study/truth.csv"],
        "balance": [
            *("balance", folder / "prior.csv", folder / "rows.csv", folder / "columns.csv"),
            *("--population", folder / "prior.csv"),
        ],
        "disaggregate": [
            "disaggregate",
            folder / "history.csv",
            folder / "national.csv",
            "--indicator",
            "jobs",
        ],
    }


def _written_files(folder):
    has_user_labels = {"balance/table.csv", "balance/shares.csv", "balance/per_head.csv"}
    for name, arguments in _command_lines(folder).items():
        done = CliRunner().invoke(app, [*map(str, arguments), "--out", str(folder / name)])
        assert done.exit_code == 0, done.output
        for path in (folder / name).iterdir():
            owner = f"{name}/{path.name}"
            yield f"file {owner}"
            if owner not in has_user_labels and "correlations" not in owner:
                yield from (f"column {owner} {column}" for column in _columns_of_file(path))


def _columns_of_file(path):
    if path.suffix == ".csv":
        return pd.read_csv(path, nrows=0).columns
    if path.suffix == ".gpkg":
        return geopandas.read_file(path, layer="estimates").columns
    if path.suffix == ".json":
        record = json.loads(path.read_text("utf-8"))
        return [*record, *(f"settings.{name}" for name in record["settings"])]
    if path.suffix == ".xlsx":
        book = openpyxl.load_workbook(path, read_only=True)
        return [*book.sheetnames, *(f"Estimates.{name}" for name in next(book["Estimates"].values))]
    return []


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print("\n".join(sorted(today(Path(scratch)) - promised())))
