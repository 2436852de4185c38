"""`calibrate`: from files of tax records and totals to weights, the municipal table and a report."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.calibration import fitting
from spatialincome.calibration.totals import COUNT, DESCRIPTIVE, category_of
from spatialincome.commands.files import record_of, renamed, saved
from spatialincome.errors import check_choice, warn
from spatialincome.io import codes, shapes
from spatialincome.io.cells import match_name
from spatialincome.io.links import padded
from spatialincome.io.opening import open_sheet
from spatialincome.io.sheet import Sheet
from spatialincome.report import calibration_report


def calibrate(warnings: list[str], **arguments: Any) -> str:
    check_choice("language", arguments["language"], ("en", "es"))
    area, weight, income, strata = (arguments[name] for name in ("area", "weight", "income", "strata"))
    sheet = open_sheet(arguments["sample"], decimal=arguments["decimal"], private=True)
    totals = _totals(arguments["totals"], sheet, area, arguments["decimal"])
    links = None
    if arguments["crosswalk"]:
        walk = open_sheet(arguments["crosswalk"])
        links = pd.DataFrame({name: padded(walk.labels(name)).to_numpy() for name in ("from", "to")})
        links["to"] = _respelled(links["to"], totals["area"])
    sample = pd.DataFrame(
        {
            "area": _respelled(
                padded(sheet.labels(area)), totals["area"] if links is None else links["from"]
            ).array
        }
    )
    totals["area"] = _respelled(totals["area"], sample["area"] if links is None else links["to"])
    for name in totals.columns.difference(["area", COUNT, *DESCRIPTIVE]):
        if name in sheet.cells:
            sample[name] = sheet.numbers(name)
        elif category := category_of(name, sheet.cells.columns):
            sample[category[0]] = sheet.labels(category[0]).array
    weight, income, strata = (
        sheet.name_of(weight),
        sheet.name_of(income),
        [sheet.name_of(name) for name in strata or ()],
    )
    sample = sample.assign(**{name: sheet.labels(name).array for name in strata if name not in sample})
    sample = sample.assign(**{name: sheet.numbers(name) for name in (weight, income) if name not in sample})
    sample.attrs["source"] = sheet.source

    result = fitting.calibrate(
        sample,
        totals,
        weight=weight,
        distance=arguments["distance"],
        bounds=arguments["bounds"],
        crosswalk=links,
    )
    options = {
        name: arguments[name]
        for name in ("min_population", "min_records", "max_share", "bootstrap", "level", "seed")
    }
    table = result.table(income, strata=strata or None, n_jobs=arguments["jobs"] or None, **options)
    areas = result.areas.copy()
    secret = (areas["records"] < arguments["min_records"]) | (table["withheld"] == "dominance")
    areas.loc[secret, "reason"] = areas["reason"].str.partition(". Targets")[0]
    areas.loc[secret & (areas["status"] != "ok"), "max_gap"] = np.nan
    weights = pd.DataFrame(
        {"row": np.arange(1, len(sample) + 1), "area": sample["area"], "weight": result.weights}
    )
    if arguments["id"]:
        weights.insert(1, "id", sheet.labels(arguments["id"]).array)
    tables = {"table": table, "weights": weights, "areas": areas, "distances": result.distances()}
    tables |= {
        "ratios": result.ratios().rename_axis("statistic").reset_index(),
        "densities": result.densities(income),
    }
    tables |= {"unmatched": result.unmatched} if links is not None else {}
    report = calibration_report.render(
        result, table, income, record_of("calibrate", arguments, warnings)[0], arguments["language"]
    )
    return result.summary() + saved("calibrate", arguments, warnings, tables, report=report)


def _totals(path: Path, sample: Sheet, area: str, decimal: str | None) -> pd.DataFrame:
    sheet = open_sheet(path, decimal=decimal)
    sheet = shapes.with_codes(sheet, [area if sheet.has(area) or not sheet.has("area") else "area"], None)
    for step in (step for step in sheet.found.get("steps", ()) if "total row" in step):
        warn(f"{sheet.source}: {step}")
    words = {match_name(name, sheet.cells) for name in DESCRIPTIVE if name != "population"} | {sheet.code}
    for name in [name for name in sheet.cells if name not in words and not sheet.looks_numeric(name)]:
        warn(f"{sheet.source}: column {name!r} holds text, so it is no total and was left out.")
        sheet = sheet.with_cells(sheet.cells.drop(columns=name))
    table = pd.DataFrame(
        {
            name: sheet.labels(name).to_numpy() if name in words else sheet.numbers(name)
            for name in sheet.cells
        }
    )
    table.attrs["source"] = sheet.source
    return renamed(
        table,
        {"area": str(sheet.code)},
        (COUNT, *DESCRIPTIVE, *(name for name in sample.cells if name != sample.name_of(area))),
    )


def _respelled(labels: pd.Series, known: pd.Series) -> pd.Series:
    """Restore the leading zeros that the other side kept."""
    spelled = {
        ours: theirs
        for ours, theirs in codes.respelled(labels.unique(), known.unique()).items()
        if theirs.endswith(ours)
    }
    return codes.mapped(labels, spelled)
