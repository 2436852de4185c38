"""`calibrate`: from files of tax records and totals to weights, the municipal table and a report."""

from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd

from spatialincome.cli.command_output import csv_files, record_of, save_files
from spatialincome.cli.invocation import Invocation
from spatialincome.cli.tax_files import TaxFiles, TaxTables, read_tax_files
from spatialincome.core.errors import check_choice, refusal, warn
from spatialincome.core.names import match_name
from spatialincome.core.text.messages import LANGUAGES
from spatialincome.io.formats.boundaries import read_shapes, shapes_by_code
from spatialincome.microdata.calibrate import Distance, calibrate
from spatialincome.microdata.calibration_checks import lorenz_curves, ratio_table
from spatialincome.microdata.calibration_result import reweighting_of
from spatialincome.microdata.secrecy import SecrecyRules, publishable_areas
from spatialincome.report.calibration_report import CalibrationContents, calibration_page

_NAME_COLUMNS = ("name", "nombre", "nom", "nome", "naam", "gen")


def calibrate_files(
    invocation: Invocation,
    files: TaxFiles,
    out: Path,
    *,
    distance: str,
    bounds: tuple[float, float],
    min_population: float,
    min_records: int,
    max_share: float,
    bootstrap: int,
    shrink: bool,
    poverty_line: float | None,
    poverty_share: float,
    boundaries: Path | None,
    level: float,
    seed: int,
    jobs: int,
    language: str,
) -> None:
    check_choice("language", language, LANGUAGES)
    rules, given = SecrecyRules(min_population, min_records, max_share), read_tax_files(files)
    shapes = None if boundaries is None else _shapes_of(boundaries, given.totals["area"])
    if shapes is not None and "name" in shapes and "name" not in given.totals:
        given.totals["name"] = given.totals["area"].map(shapes.set_index("area")["name"])
    result = calibrate(
        given.sample,
        given.totals,
        weight=given.weight,
        distance=cast(Distance, distance),  # `calibrate` refuses any other
        bounds=bounds,
        crosswalk=given.crosswalk,
    )
    table = result.table(
        given.income,
        min_population=min_population,
        min_records=min_records,
        max_share=max_share,
        bootstrap=bootstrap,
        shrink=shrink,
        poverty_line=poverty_line,
        poverty_share=poverty_share,
        strata=given.strata or None,
        cluster=given.cluster or None,
        level=level,
        seed=seed,
        n_jobs=jobs or None,
    )
    reweighting = reweighting_of(result)
    tables = {
        "table": table,
        "weights": _weights_table(given, result.weights),
        "areas": publishable_areas(reweighting, given.income, rules),
        "distances": result.distances(),
        "ratios": result.ratios().rename_axis("statistic").reset_index(),
        "densities": result.densities(given.income),
    }
    if given.crosswalk is not None:
        tables["unmatched"] = result.unmatched
    contents = CalibrationContents(
        table=table,
        statuses=tables["areas"]["status"],
        distances=tables["distances"],
        ratios=ratio_table(result.ratios()),
        densities=tables["densities"],
        lorenz=lorenz_curves(reweighting, given.income),
        n_records=len(given.sample),
        min_population=min_population,
        min_records=min_records,
        max_share=max_share,
        level=level,
        boundaries=shapes,
    )
    record = record_of(invocation)
    written = csv_files(tables) | {"report.html": calibration_page(contents, record, language)}
    invocation.say(result.summary(), save_files(invocation, out, written, record))


def _shapes_of(path: Path, codes: pd.Series) -> Any:
    """Return one shape for each of these areas that has any, with its `name` if the file gives one."""
    layer = shapes_by_code(read_shapes(path, known=set(codes)), None, set(codes))
    layer = layer[layer.index.isin(codes) & ~(layer.geometry.isna() | layer.is_empty)]
    if layer.empty:
        raise refusal("no_shape_for_totals", source=path.name)
    if len(lacking := codes[~codes.isin(layer.index)]):
        warn("areas_not_on_the_map", source=path.name, areas=lacking)
    name = next(filter(None, (match_name(word, layer.columns) for word in _NAME_COLUMNS)), None)
    names = {"name": layer[name].array} if name else {}
    shapes = layer.geometry.make_valid().to_frame("geometry").assign(area=layer.index, **names)
    return shapes.reset_index(drop=True).dissolve("area", as_index=False)


def _weights_table(given: TaxTables, weights: pd.Series) -> pd.DataFrame:
    table = pd.DataFrame(
        {"row": np.arange(1, len(weights) + 1), "area": given.sample["area"], "weight": weights}
    )
    if given.ids is not None:
        table.insert(1, "id", given.ids.array)
    return table
