"""`calibrate`: from files of tax records and totals to weights, the municipal table and a report."""

from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd

from spatialincome.cli.command_output import csv_files, record_of, save_files
from spatialincome.cli.invocation import Invocation
from spatialincome.cli.tax_files import TaxFiles, TaxTables, read_tax_files
from spatialincome.core.errors import check_choice
from spatialincome.core.language import LANGUAGES
from spatialincome.microdata.calibrate import Distance, calibrate
from spatialincome.microdata.calibration_checks import lorenz_curves, ratio_table
from spatialincome.microdata.calibration_result import reweighting_of
from spatialincome.microdata.secrecy import SecrecyRules, publishable_areas
from spatialincome.report.calibration_report import CalibrationContents, calibration_page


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
    level: float,
    seed: int,
    jobs: int,
    language: str,
) -> None:
    check_choice("language", language, LANGUAGES)
    rules, given = SecrecyRules(min_population, min_records, max_share), read_tax_files(files)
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
    )
    record = record_of(invocation)
    written = csv_files(tables) | {"report.html": calibration_page(contents, record, language)}
    invocation.say(result.summary(), save_files(invocation, out, written, record))


def _weights_table(given: TaxTables, weights: pd.Series) -> pd.DataFrame:
    table = pd.DataFrame(
        {"row": np.arange(1, len(weights) + 1), "area": given.sample["area"], "weight": weights}
    )
    if given.ids is not None:
        table.insert(1, "id", given.ids.array)
    return table
