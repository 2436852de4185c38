"""Read the files of a calibration: tax records, known totals and a crosswalk, with their codes reconciled."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from spatialincome.cli.input_tables import renamed
from spatialincome.core.codes import mapped, restored_zeros
from spatialincome.core.errors import warn
from spatialincome.core.names import match_name
from spatialincome.io.arranging import arrange, warn_of_totals
from spatialincome.io.codes.crosswalk_links import padded
from spatialincome.io.opening import open_sheet
from spatialincome.io.sheet import Sheet
from spatialincome.microdata.inputs.known_totals import COUNT, DESCRIPTIVE, category_of
from spatialincome.microdata.inputs.records import period_columns


@dataclass(frozen=True)
class TaxFiles:
    """The files, and the sample's columns as the user named them."""

    sample: Path
    totals: Path
    crosswalk: Path | None
    decimal: str | None
    area: str
    weight: str
    income: str
    id: str | None
    strata: list[str]
    cluster: list[str]


@dataclass(frozen=True, eq=False)
class TaxTables:
    """The frames that `calibrate` takes, and the sample's columns as its file names them."""

    sample: pd.DataFrame
    totals: pd.DataFrame
    crosswalk: pd.DataFrame | None
    weight: str
    income: str
    strata: list[str]
    cluster: list[str]
    ids: pd.Series | None


def read_tax_files(files: TaxFiles) -> TaxTables:
    sheet = open_sheet(files.sample, decimal=files.decimal, private=True)
    totals = _totals(files.totals, sheet, files.area, files.decimal)
    codes, links = padded(sheet.labels(files.area)), None
    if files.crosswalk is None:
        codes = _with_zeros_of(codes, totals["area"])
        totals["area"] = _with_zeros_of(totals["area"], codes)
    else:
        walk = open_sheet(files.crosswalk)
        links = pd.DataFrame({name: padded(walk.labels(name)).to_numpy() for name in ("from", "to")})
        links["to"] = _with_zeros_of(links["to"], totals["area"])
        codes = _with_zeros_of(codes, links["from"])
        totals["area"] = _with_zeros_of(totals["area"], links["to"])

    columns = {"area": codes.array}
    for name in totals.columns.difference(["area", COUNT, *DESCRIPTIVE]):
        if name in sheet.cells:
            columns[name] = sheet.numbers(name)
        elif category := category_of(name, sheet.cells.columns):
            columns[category[0]] = sheet.labels(category[0]).array
    weight, income = sheet.name_of(files.weight), sheet.name_of(files.income)
    strata, cluster = ([sheet.name_of(name) for name in names] for names in (files.strata, files.cluster))
    labels = [*strata, *cluster, *period_columns(sheet.cells)]
    columns |= {name: sheet.labels(name).array for name in labels if name not in columns}
    columns |= {name: sheet.numbers(name) for name in (weight, income) if name not in columns}
    sample = pd.DataFrame(columns)
    sample.attrs["source"] = sheet.source
    ids = sheet.labels(files.id) if files.id else None
    return TaxTables(sample, totals, links, weight, income, strata, cluster, ids)


def _with_zeros_of(labels: pd.Series, known: pd.Series) -> pd.Series:
    return mapped(labels, restored_zeros(labels.unique(), known.unique()))


def _totals(path: Path, sample: Sheet, area: str, decimal: str | None) -> pd.DataFrame:
    sheet = open_sheet(path, decimal=decimal)
    code = area if sheet.has(area) or not sheet.has("area") else "area"
    sheet = arrange(sheet, [code], period=False)
    warn_of_totals(sheet)
    words = {match_name(name, sheet.cells) for name in DESCRIPTIVE if name != "population"} | {sheet.code}
    for name in [name for name in sheet.cells if name not in words and not sheet.looks_numeric(name)]:
        warn("text_is_no_total", source=sheet.source, column=name)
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
