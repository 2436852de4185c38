"""One table of a study, read into a frame with one row for each code and period."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats
from spatialincome.core.codes import mapped, respelled
from spatialincome.core.errors import InputError, listing, warn
from spatialincome.core.frames import Rows, Sign
from spatialincome.io import code_cells, reshaping
from spatialincome.io.opening import open_sheet
from spatialincome.io.sheet import Sheet
from spatialincome.study.study_schema import File, Source

UNDATED = "all"  # the period of a study that has none


def located(folder: Path, file: str) -> Path:
    return folder / Path(file.replace("\\", "/")).expanduser()


def opened(folder: Path, settings: File) -> Sheet:
    options = settings.model_dump(include={"sheet", "member", "encoding", "separator", "decimal", "header"})
    return open_sheet(located(folder, settings.file), **options)


@dataclass(frozen=True, eq=False)
class Loaded:
    """A sheet with its codes and periods settled."""

    sheet: Sheet
    keys: pd.DataFrame  # `code`, `period` if it has any, and `name` if it has any
    noun: str

    @property
    def source(self) -> str:
        return self.sheet.source

    @property
    def dated(self) -> bool:
        return "period" in self.keys

    def numbers(self, column: str, *, sign: Sign = "any", blanks: bool = True, fix: str = "") -> Floats:
        """Return a column, with errors that name it as the file does."""
        values, name = self.sheet.numbers(column), self.sheet.name_of(column)
        if (blanks or not np.isnan(values).any()) and (sign == "any" or not (values <= 0).any()):
            return values
        label = name if name not in self.keys else f"{name} "
        return self.rows({label: values}).numbers(label, sign=sign, blanks=blanks, fix=fix)

    def rows(self, columns: Mapping[str, Any]) -> Rows:
        return Rows(
            self.keys.assign(**columns), self.source, "code", "period" if self.dated else None, self.noun
        )


def load(
    folder: Path, settings: Source, noun: str = "area", known: Collection[str] = (), name: str | None = None
) -> Loaded:
    """Read a table. Its codes are spelled as in `known`, where they differ only in zeros or a check digit."""
    sheet, period = opened(folder, settings), settings.period
    if isinstance(period, str) and not sheet.has(period):
        sheet = reshaping.years_to_rows(sheet)
        if sheet.found.get("melted"):
            period = reshaping.PERIOD
        elif period.isdecimal():
            period = int(period)
    sheet = reshaping.select(sheet, settings.where)
    ids = [
        sheet.cells.columns[0] if one == "code" and not sheet.has(one) and "column 1" in sheet.cells else one
        for one in settings.id
    ]
    if noun == "group":
        sheet = sheet.with_cells(
            sheet.cells[~sheet.labels(ids[0]).map(code_cells.is_total).to_numpy()], code=sheet.name_of(ids[0])
        )
    else:
        sheet = reshaping.with_codes(sheet, ids, settings.digits, known)
    by = [str(sheet.code), *([sheet.name_of(period)] if isinstance(period, str) else [])]
    if settings.pivot:
        sheet = reshaping.rows_to_columns(sheet, settings.pivot, by)
    for column in by:
        blank = sheet.cells.index[(sheet.labels(column) == "").to_numpy()]
        if len(blank):
            raise InputError(
                f"{sheet.source}: column {column!r} is blank in line {listing(blank)}. Fill it in, "
                "or remove the row."
            )
    keys = pd.DataFrame({"code": respell(sheet.labels(by[0]), known, sheet).array})
    if period is not None:
        keys["period"] = reshaping.period_labels(sheet, period).array if isinstance(period, str) else period
    twice = keys.duplicated().to_numpy()
    if twice.any():
        cells = listing(" in ".join(map(str, row)) for row in keys[twice].drop_duplicates().to_numpy())
        raise InputError(
            f"{sheet.source} has more than one row for {noun} {cells}. {reshaping.narrowing_advice(sheet, by)}"
        )
    if "split" in sheet.found and (name is None or not sheet.has(name)):
        name = sheet.cells.columns[list(sheet.cells).index(by[0]) + 1]
    if name is not None:
        keys["name"] = sheet.labels(name).array
    for step in (step for step in sheet.found.get("steps", ()) if "total row" in step):
        warn(f"{sheet.source}: {step}")
    return Loaded(sheet, keys, noun)


def respell(labels: pd.Series, known: Collection[str], sheet: Sheet) -> pd.Series:
    spelled = respelled(labels.unique().tolist(), known) if known else {}
    if not spelled:
        return labels
    ours, theirs = next(iter(sorted(spelled.items())))
    sheet.note(f"Codes such as {ours} were joined to {theirs}.")
    if ours.lstrip("0") != theirs.lstrip("0"):
        warn(
            f"{sheet.source}: codes such as {ours} were joined to {theirs}, "
            "taking the last digit for a check digit."
        )
    return mapped(labels, spelled)
