"""Every key of a study file changes the results, or says that it does not."""

import copy
import tomllib
import warnings
from functools import reduce

import geopandas
import numpy as np
import pandas as pd
import pyreadstat
import pytest
import tomli_w
from countries import STUDY, country, poverty_of, regional_means, regional_rates, write_study
from surface import study_keys

import spatialincome as si
from spatialincome.io.writing.csv_text import csv_text
from spatialincome.report.bulletin import bulletin_text
from spatialincome.report.study_report import render
from spatialincome.study.outputs.csv_tables import output_tables
from spatialincome.study.outputs.report_contents import report_contents
from spatialincome.study.schema import Settings

AREAS, REGIONS, TRUTH = country(3, side=4, per_region=3, years=[2021])
AREAS = AREAS.assign(
    size=np.where(AREAS["population"] > 1500, "1500 or more", "under 1500"), other=AREAS["x"] % 7
)
POOR = poverty_of(TRUTH)
USUAL = tomllib.loads(STUDY) | {"model": {"folds": 0, "draws": 100, "bootstrap": 0}}
INCOMES = {"id": "area", "period": "year", "income": "income_pc"}
TABLES = {
    "indicators": {"file": "areas.csv", "id": "area", "period": "year", "columns": ["jobless"]},
    "derived": {"jobless": {"sum": ["other", "x"]}},
    "crosswalk": {"file": "walk.csv", "from": "old", "to": "new"},
    "anchors": {"file": "large.csv", **INCOMES},
    "base": {"file": "earlier.csv", **INCOMES},
    "reference": {"file": "truth.csv", **INCOMES},
    "national": {"file": "nation.csv", "period": "year", "income": "income_pc"},
    "survey": {"file": "survey.csv", **INCOMES},
    "rates": {"name": "Poor", "file": "rates.csv", "id": "region", "period": "year", "rate": "poverty"},
    "margin": {"file": "sizes.csv", "id": "size", "period": "year", "income": "income_pc", "column": "size"},
    "groups": {"name": "Size", "column": "size"},
    "prices": {"file": "prices.csv", "period": "year", "index": "cpi"},
    "published": {"folder": "last"},
    "bulletin": {},
    "distribution": {"figures": {"file": "ginis.csv", "id": "region", "period": "year"}},
}
BRACKETS = {"file": "brackets.csv", "id": "region", "period": "year"}
# A key that names something must be refused, or warned of, when it names what is not there.
NAMING = {
    *(
        "file",
        "sheet",
        "member",
        "encoding",
        "separator",
        "id",
        "period",
        "pivot",
        "name",
        "region",
        "population",
    ),
    *("x", "y", "lon", "lat", "geometry", "geometry_id", "layer", "income", "total", "indicators", "counts"),
    *("se", "cv", "moe", "n", "rate", "denominator"),
    *("columns", "from", "to", "share", "column", "sum", "ratio", "log"),
    *("households", "index", "base", "folder"),
    *("lower", "upper", "count", "amount"),
}
IN_ANY_TABLE = {
    "decimal": ",",
    "header": 3,
    "where": {"absent": "row"},
    "aliases": {"absent": "row"},
    "digits": 1,
    "multiply": 0.7,
    "moe_level": 0.99,
    "hold": True,
}
OTHER_VALUES = {
    **{
        "title": "Another",
        "note": "Another",
        "unit": "Another",
        "rates.name": "Another",
        "rates.per": 1000,
        "language": "es",
        "model.language": "es",
        "model.method": "ols",
    },
    **{"model.factors": 1, "model.transform": "log", "model.benchmark": "additive", "model.level": 0.5},
    **{
        "model.seed": 1,
        "model.compare": ["sur"],
        "model.bootstrap": 39,
        "model.weights": "nearest",
        "model.power": 1,
        "model.cutoff": 160,
        "model.neighbours": 2,
        "model.draws": 500,
        "model.folds": 2,
        "model.min_distance": 50.0,
        "model.missing": "impute",
    },
    **{
        "areas.region_digits": 1,
        "areas.kinds": {"schooling": "education"},
        "areas.incomplete": "leave-out",
        "anchors.rescale": True,
        "rates.anchors.rescale": True,
        "margin.size_classes": [2500],
        "format": 2,
        "measure": "Another",
        "groups.name": "Another",
        "groups.size_classes": [2500],
        "groups.rest": "Another",
        "distribution.lines": [7000],
        "distribution.brackets.of": "areas",
        "distribution.figures.of": "areas",
        "distribution.figures.columns": {"gini": "median"},
        "bulletin.round": 1000,
        "bulletin.withhold": "fair",
    },
}
REPLACES = {
    **{"total": ["income"], "lon": ["x", "y"], "lat": ["x", "y"], "region_digits": ["region"]},
    **{"size_classes": ["column"], "ratio": ["sum"], "log": ["sum"]},
}
KEYS = [
    key for line in study_keys(Settings, "") if line.startswith("key ") and (key := line.removeprefix("key "))
]


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    folder, seen = tmp_path_factory.mktemp("keys"), {}
    tables = {
        "areas": AREAS,
        "incomplete": AREAS.assign(x=AREAS["x"].mask(AREAS.index == 3)),
        "missing": AREAS.assign(jobless=AREAS["jobless"].mask(AREAS.index == 3)),
        "regions": REGIONS.assign(se=500.5),
        "truth": TRUTH,
        "later": pd.concat([AREAS, AREAS.assign(year=2022)]),
        "nation": pd.DataFrame({"year": [2022], "income_pc": 12_500.25}),
        "large": TRUTH[AREAS["population"] > 4000],
        "survey": TRUTH.assign(se=TRUTH["income_pc"] / 20),
        "rates": regional_rates(AREAS, POOR).assign(se=1.5),
        "rates.anchors": POOR[::5],
        "rates.base": POOR.assign(year=2016),
        "rates.national": pd.DataFrame({"year": [2022], "poverty": 21.25}),
        "rates.survey": POOR.assign(se=2.5),
        "earlier": TRUTH.assign(year=2016),
        "sizes": regional_means(AREAS.assign(income_pc=TRUTH["income_pc"]), by=("size", "year")),
        "ginis": REGIONS[["region", "year"]].assign(gini=0.355, median=0.8 * REGIONS["income_pc"]),
        "brackets": REGIONS[["region", "year"]].merge(
            pd.DataFrame({"lower": [0, 6000.5], "upper": [6000.5, None], "count": [20.5, 79.5]}), how="cross"
        ),
        "prices": pd.DataFrame({"year": [2020, 2021], "cpi": [100.5, 103.25]}),
        "walk": pd.DataFrame(
            {"old": ["01001", "01002", "02001"], "new": ["01900", "01900", "02900"], "part": 1.0}
        ),
    }
    path = write_study(folder, STUDY + "compare = []", **tables | {"areas": AREAS.eval("jobless = other")})
    si.Study.from_file(path).run().write(folder / "last")
    write_study(folder, **tables)

    def run(settings):
        text = tomli_w.dumps(settings)
        if text not in seen:
            path.write_text(text)
            with warnings.catch_warnings(action="ignore"):
                try:
                    study = si.Study.from_file(path)
                    said = study.check() if "absent" in text else []
                    seen[text] = str(said) if "absent" in str(said) else shown(study.run())
                except si.InputError as error:
                    seen[text] = str(error)
        return seen[text]

    return run


def shown(result):
    page = render(report_contents(result._study))
    return [
        page[: page.index("</section>")],
        result.warnings,
        result._study.settings.bulletin and bulletin_text(report_contents(result._study)),
        *map(csv_text, output_tables(result._study).values()),
    ]


def usual_for(key):
    table, _, name = key.rpartition(".")
    settings = copy.deepcopy(USUAL | ({table: TABLES[table]} if table in TABLES else {}))
    if table != "model":
        settings["model"]["compare"] = []
    if name in ("missing", "incomplete"):
        settings["areas"]["file"] = f"{name}.csv"
    if name == "withhold":
        settings["areas"]["file"], settings["model"]["missing"] = "missing.csv", "impute"
    if name == "neighbours":
        settings["model"]["weights"] = "nearest"
    if table.endswith("national"):
        settings["national"] = dict(TABLES["national"])
        settings["areas"]["file"] = "later.csv"
    if key == "crosswalk.decimal":
        settings["crosswalk"]["share"] = "part"
    if table.startswith("rates."):
        inner = {"file": f"{table}.csv", "period": "year"} | ({} if "national" in table else {"id": "area"})
        settings["rates"] = TABLES["rates"] | {table.removeprefix("rates."): inner}
    if table.startswith("distribution."):
        kinds = copy.deepcopy(TABLES["distribution"] | {"brackets": BRACKETS})
        settings["distribution"] = {(kind := table.removeprefix("distribution.")): kinds[kind]}
    own = reduce(dict.get, filter(None, table.split(".")), settings)
    own |= {
        "moe_level": {"moe": "se", "moe_level": 0.9},
        "moe": {"moe_level": 0.9, "moe": "se"},
        "hold": {} if table == "published" else {"se": "se"},
    }.get(name, {})
    return settings, own["jobless"] if table == "derived" else own, name


@pytest.mark.parametrize(
    "key", [key for key in KEYS if not any(other.startswith(f"{key}.") for other in KEYS)]
)
def test_a_key_has_an_effect(key, outcome):
    settings, table, name = usual_for(key)
    before = outcome(settings)
    assert isinstance(before, list) or name in ("missing", "incomplete"), before
    for replaced in REPLACES.get(name, ()):
        table.pop(replaced, None)
    if name not in NAMING or key in OTHER_VALUES:
        table[name] = OTHER_VALUES[key] if key in OTHER_VALUES else IN_ANY_TABLE[name]
        assert outcome(settings) != before
        return
    pair = {"x": "xy", "y": "xy", "lon": ("lon", "lat"), "lat": ("lon", "lat")}.get(name, [name])
    table |= dict.fromkeys(pair, {"counts": ["absent"], "ratio": ["absent", "x"]}.get(name, "absent"))
    after = outcome(settings)
    assert (
        "absent" in str(after)
        or f"{name} has no effect" in str(after)
        or "location under" in str(after)
        or "counts has no" in str(after)
    )


def test_draws_act_for_the_papers_methods_too(outcome):
    few, many = (
        outcome(USUAL | {"model": {"method": "ols", "draws": draws, "bootstrap": 0}}) for draws in (450, 500)
    )
    assert few != many


def test_an_encoding_acts_on_stata_files_and_shapefiles(tmp_path):
    table = pd.DataFrame({"code": ["01", "02"], "name": ["Zgierz", "Lodz"], "value": [1.5, 2.5]})
    pyreadstat.write_dta(table, str(tmp_path / "t.dta"), version=10)
    geopandas.GeoDataFrame(table, geometry=geopandas.points_from_xy([0, 1], [0, 1]), crs=4326).to_file(
        tmp_path / "t.shp"
    )
    for holder, file in (("t.dta", "t.dta"), ("t.dbf", "t.shp")):
        (tmp_path / holder).write_bytes(
            (tmp_path / holder).read_bytes().replace(b"Lodz", "Łódź".encode("cp1250"))
        )
        assert si.read_table(tmp_path / file, encoding="cp1250")["name"].tolist() == ["Zgierz", "Łódź"]
