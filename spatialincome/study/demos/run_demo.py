"""The demos. The Spanish ones first turn INE's atlas into a study's ordinary inputs."""

import tempfile
from importlib import resources
from pathlib import Path

import numpy as np
import pandas as pd

from spatialincome.core.errors import recorded_warnings, warn, warn_with
from spatialincome.core.frames import Rows
from spatialincome.core.places import read_places, to_columns
from spatialincome.io.downloads import atlas_file
from spatialincome.io.formats.boundaries import read_shapes
from spatialincome.io.writing.csv_text import csv_text
from spatialincome.study.completed_study import CompletedStudy, complete
from spatialincome.study.outputs.folder import write_study_files
from spatialincome.study.outputs.study_result import StudyResult
from spatialincome.study.schema import read_settings

_YEARS, _MURCIA = (2016, 2021), "30"
_INDICATORS = {
    "pct_higher_ed_completed": "higher_education",
    "unemployment_rate": "unemployment_rate",
    "employment_rate": "employment_rate",
    "pct_retirement_pension": "pensioners",
    "pct_spanish": "pct_nationals",
    "mean_hh_size": "household_size",
    "pct_over65": "pct_over65",
    "second_homes": "second_homes",
}


def shipped(package: str, name: str) -> Path:
    return Path(str(resources.files(f"spatialincome.{package}") / name))


def run_demo(name: str, out: Path) -> StudyResult:
    """Run a demo and write its results, with any inputs that were prepared for it under `inputs/`."""
    with recorded_warnings() as messages:
        files = {} if name == "us" else _spanish_files(name)
        study = _run_from(files) if files else _run(shipped("models", "us.toml"))
    for message in messages:
        warn_with(message)
    study.record["warnings"] = messages  # those of preparing the inputs, too
    write_study_files(study, out, {f"inputs/{file}": content for file, content in files.items()})
    return StudyResult(study)


def _run(path: Path) -> CompletedStudy:
    return complete(read_settings(path), path)


def _spanish_files(name: str) -> dict[str, bytes]:
    files = {f"{table}.csv": csv_text(frame).encode() for table, frame in _spanish_tables(name).items()}
    files["study.toml"] = shipped("models", f"{name}.toml").read_bytes()
    files["boundaries.zip"] = shipped("data", "spain/boundaries.zip").read_bytes()
    return files


def _run_from(files: dict[str, bytes]) -> CompletedStudy:
    with tempfile.TemporaryDirectory() as folder:
        for file, content in files.items():
            (Path(folder) / file).write_bytes(content)
        return _run(Path(folder) / "study.toml")


def _spanish_tables(name: str) -> dict[str, pd.DataFrame]:
    income, people, census, brackets = (
        pd.read_csv(atlas_file(table), dtype={"mun_code": str, "prov_code": str})
        for table in ("income", "demographics", "census_2021", "distribution_sex")
    )
    census["second_homes"] = census["secondary_dwellings"] / census["total_dwellings"]
    areas = people[people["year"].isin(_YEARS) & (people["population"] > 0)]
    areas = areas.merge(census[["mun_code", *census.columns.intersection(list(_INDICATORS))]], how="left")
    areas = areas.merge(income[["mun_code", "year", "net_income_pc"]], how="left")
    poverty = brackets[brackets["sex"] == "total"].rename(columns={"equivinc_below_60p_median": "poverty"})
    areas = areas.merge(poverty[["mun_code", "year", "poverty"]], how="left")
    areas = areas.rename(
        columns={"mun_code": "area", "mun_name": "name", "prov_code": "region", "net_income_pc": "income_pc"}
        | _INDICATORS
    )
    shapes = read_shapes(shipped("data", "spain/boundaries.zip"))
    shapes = shapes[~(shapes.geometry.isna() | shapes.is_empty)]
    places = pd.DataFrame(
        to_columns(read_places(Rows(shapes, "boundaries", "id", None))), shapes["id"]
    ).round(5)
    placeless = sorted(set(areas["area"]) - set(places.index))
    if name == "spain":
        warn("shapeless_left_out", municipalities=len(placeless), areas=placeless)
    areas = areas.join(places, on="area", how="inner")
    # These tables hold no provinces, so each is the mean of its municipalities that have a figure.
    regional = ["income_pc", "poverty", "lon", "lat", *_INDICATORS.values()]
    weights, by = areas[regional].notna().mul(areas["population"], axis=0), [areas["region"], areas["year"]]
    regions = (areas[regional] * weights).groupby(by).sum() / weights.groupby(by).sum().replace(0, np.nan)
    regions = regions.join(
        areas.groupby(by).agg(name=("prov_name", "first"), population=("population", "sum"))
    ).reset_index()
    areas = areas[areas["region"] == _MURCIA] if name == "murcia" else areas
    return {
        "areas": areas[["area", "name", "region", "year", "population", *regional[2:]]],
        "regions": regions[
            ["region", "name", "year", "population", *(regional if name == "murcia" else regional[:2])]
        ],
        "reference": areas[["area", "year", "income_pc"]].dropna(),
    }
