"""One table of a study, read into a frame with one row for each code and period."""

from collections.abc import Collection, Iterable, Mapping
from copy import copy, deepcopy
from dataclasses import dataclass
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.area_model import ROUNDING, rounding_in
from spatialincome.core.arrays import Bools, Floats
from spatialincome.core.checks.earlier_estimates import telling_columns
from spatialincome.core.checks.sampling_errors import standard_errors
from spatialincome.core.codes import (
    are_unlike,
    differ_in_zeros,
    mapped,
    respelled,
    without_census_prefix,
    without_zeros,
)
from spatialincome.core.errors import refusal, warn, warn_with
from spatialincome.core.frames import Rows, Sign
from spatialincome.core.text.messages import Message, listing
from spatialincome.io.arranging import arrange, warn_of_totals
from spatialincome.io.formats.containers import holds_member
from spatialincome.io.layout.period_cells import period_labels
from spatialincome.io.layout.reshaping import has_years_as_columns, narrowing_advice
from spatialincome.io.opening import open_sheet
from spatialincome.io.sheet import Sheet
from spatialincome.study.measures import FigureFile, Measure
from spatialincome.study.reading.aliases import aliased, warn_of_unused_aliases
from spatialincome.study.reading.left_out import LEAVE_OUT_HINT
from spatialincome.study.reading.name_joins import (
    are_names,
    joined_by_name,
    told_apart,
)
from spatialincome.study.schema import AreasFile, CodedFile, File, LocatedFile, Sampled, SamplingError

_FEWEST_OF_OTHER_LEVELS = 3  # codes


def located(folder: Path, file: str) -> Path:
    return folder / Path(file.replace("\\", "/")).expanduser()


class Files:
    """A study's files. Each is read once, however many of its tables use it."""

    def __init__(self, folder: Path, tables: Iterable[File]) -> None:
        self.folder, self._sheets = folder, dict[tuple[Path, str], Sheet]()
        self.proposals: list[Message] = []  # of aliases, for any error that their absence leads to
        self.other_levels: dict[str, set[str]] = {}  # each file's codes that none of its tables wants
        self._coded = [table for table in tables if isinstance(table, CodedFile)]

    def opened(self, settings: File) -> Sheet:
        options = settings.model_dump(
            include={"sheet", "member", "encoding", "separator", "decimal", "header"}
        )
        path = located(self.folder, settings.file)
        names_a_shape_file = isinstance(settings, LocatedFile) and member_of_boundaries(self.folder, settings)
        if names_a_shape_file and not holds_member(path, options["member"]):
            options["member"] = None
        way = (path, repr(options))
        if way not in self._sheets:
            codes = [name for table in self._coded if table.file == settings.file for name in table.id]
            self._sheets[way] = open_sheet(path, as_text=codes, **options)
        sheet = self._sheets[way]  # each table arranges it in its own way, and keeps its own account of that
        return sheet.with_cells(sheet.cells.copy(deep=False), account=deepcopy(sheet.account))

    def for_a_trial(self) -> "Files":
        """Return the same opened files, for a reading that is to leave no trace."""
        trial = copy(self)
        trial.proposals, trial.other_levels = [], {}
        return trial

    def propose(self, proposal: Message | None) -> None:
        if proposal and proposal not in self.proposals:
            self.proposals.append(proposal)
            warn_with(proposal)

    def of_other_levels(self, source: str, codes: pd.Series, known: Collection[str]) -> Bools:
        """Mark and remember the rows whose codes are of another form than any `known`. One or two may be slips."""
        strangers = sorted(set(codes) - set(known))
        unlike = set(compress(strangers, are_unlike(strangers, known))) if strangers else set()
        if (
            len(unlike) < _FEWEST_OF_OTHER_LEVELS
            or not codes.isin(known).any()
            or differ_in_zeros(unlike, known)
        ):
            return np.zeros(len(codes), dtype=bool)
        self.other_levels[source] = unlike & self.other_levels.get(source, unlike)
        return np.asarray(codes.isin(unlike))


def member_of_boundaries(folder: Path, settings: LocatedFile) -> str | None:
    """Return `member` if it is in the zip of boundaries. One key serves that zip and the table's own."""
    if (
        settings.member
        and settings.geometry
        and holds_member(located(folder, settings.geometry), settings.member)
    ):
        return settings.member
    return None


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
        self.sheet.warn_of_marks([name])
        if (blanks or not np.isnan(values).any()) and (sign == "any" or not (values <= 0).any()):
            return values
        return self.rows({}).checked(pd.Series(values, name=name), sign=sign, blanks=blanks, fix=fix)

    def figures(self, settings: FigureFile, measure: Measure, *, blanks: bool, fix: str = "") -> pd.DataFrame:
        """Return the measure's column as the file gives it, per head or in total, with its errors."""
        quantity, column = measure.quantity, measure.column_in(settings)
        values = self.numbers(column, sign=quantity.sign, blanks=blanks, fix=fix)
        table = pd.DataFrame({quantity.name: values, ROUNDING: rounding_in(values, quantity)})
        headings = {quantity.name: column}
        if isinstance(settings, SamplingError) and (settings.error_column or isinstance(settings, Sampled)):
            kind, headings["se"] = settings.error_column or ("se", "se")
            name, at_a_bound = self.sheet.name_of(headings["se"]), quantity.link.slope(values) == 0
            rows = self.rows({name: self.numbers(name)})
            in_per_cent = kind == "cv" and bool(self.sheet.labels(name).str.contains("%").any())
            table["se"] = standard_errors(
                rows, values, name, kind, settings.moe_level, may_be_zero=at_a_bound, in_per_cent=in_per_cent
            )
        table *= settings.multiply
        origins = {name: (self.source, self.sheet.name_of(heading)) for name, heading in headings.items()}
        table.attrs = {"source": self.source, "origins": origins}
        return table

    def telling_columns(self) -> pd.DataFrame:
        """Return the columns that may show its figures to be estimates."""
        headings = telling_columns(self.sheet.cells).values()
        return pd.DataFrame({name: self.sheet.labels(name).array for name in headings}, self.keys.index)

    def take(self, kept: Bools) -> "Loaded":
        return Loaded(
            self.sheet.with_cells(self.sheet.cells[kept]), self.keys[kept].reset_index(drop=True), self.noun
        )

    def rows(self, columns: Mapping[str, Any]) -> Rows:
        return Rows(
            self.keys.assign(**columns), self.source, "code", "period" if self.dated else None, self.noun
        )


def load(
    files: Files,
    settings: CodedFile,
    noun: str = "area",
    known: Collection[str] = (),
    name: str | None = None,
    *,
    drop_uncoded: bool = False,
    places: pd.DataFrame | None = None,
    may_repeat: bool = False,
) -> Loaded:
    """Read a table. Its codes are spelled as in `known`, where they differ only in zeros or a check digit.

    If it has names in place of codes, it takes those of the `places`: a frame of `code`, `name` and any `region`.
    """
    opened = files.opened(settings)
    column, only_period = period_setting(opened, settings.period)
    sheet = _arranged(opened, settings, column, noun, known)
    key_columns = [str(sheet.code), *filter(None, [sheet.period])]
    sheet = _without_uncoded(sheet, drop=bool(sheet.name) or drop_uncoded)
    _refuse_blanks(sheet, key_columns)
    keys = pd.DataFrame({"code": respell(sheet.labels(sheet.code), known, sheet).array})
    if sheet.period:
        keys["period"] = period_labels(sheet, sheet.period).array
    elif only_period is not None:
        keys["period"] = only_period
    if sheet.name and (name is None or not sheet.has(name)):
        name = sheet.name
    if name is not None and (sheet.has(name) or not (isinstance(settings, AreasFile) and settings.geometry)):
        keys["name"] = sheet.labels(name).array

    loaded = Loaded(sheet, keys, noun)
    if places is not None:
        loaded = _joined_to(places, known, loaded, files)
    elif isinstance(settings, AreasFile):
        loaded = _with_namesakes_apart(loaded, settings.region)
    repeated = loaded.keys.drop(columns="name", errors="ignore")
    if len(repeated := repeated[repeated.duplicated()].drop_duplicates()) and not may_repeat:
        cells = listing(" in ".join(map(str, row)) for row in repeated.to_numpy())
        advice = narrowing_advice(sheet, key_columns)
        raise refusal("repeated_codes", source=sheet.source, noun=noun, rows=cells, advice=advice)
    if noun != "group":
        warn_of_totals(sheet)
    return loaded


def _joined_to(places: pd.DataFrame, known: Collection[str], loaded: Loaded, files: Files) -> Loaded:
    """Give names their codes, and drop the rows of other levels."""
    codes, proposal = joined_by_name(loaded.sheet, loaded.keys["code"], places)
    files.propose(proposal)
    keys, known = loaded.keys.assign(code=codes), {*known, *places["code"]}
    is_spare = files.of_other_levels(loaded.source, codes, known)
    if are_names(
        loaded.keys["code"].unique()
    ):  # of namesakes that join nothing, one is enough to be reported
        is_spare = is_spare | (keys.duplicated() & ~codes.isin(known)).to_numpy()
    joined = Loaded(loaded.sheet, keys, loaded.noun)
    return joined.take(~is_spare) if is_spare.any() else joined


def _with_namesakes_apart(areas: Loaded, region: str | None) -> Loaded:
    keys = areas.keys
    if not (region and areas.sheet.has(region) and are_names(keys["code"].unique())):
        return areas
    if not keys.drop(columns="name", errors="ignore").duplicated().any():
        return areas
    codes = told_apart(keys["code"], areas.sheet.labels(region).set_axis(keys.index))
    return Loaded(areas.sheet, keys.assign(name=keys.get("name", keys["code"]), code=codes), areas.noun)


def _arranged(
    sheet: Sheet, settings: CodedFile, period: str | None, noun: str, known: Collection[str]
) -> Sheet:
    """Aliases apply to the cells as the file has them, and to the codes and names that are made from those."""
    sheet, unused = aliased(sheet, settings.aliases, settings.id)
    sheet = arrange(
        sheet,
        settings.id,
        period=period or False,
        where=settings.where,
        pivot=settings.pivot,
        digits=settings.digits,
        known=known,
        rows="groups" if noun == "group" else "areas",
    )
    sheet, unused = aliased(sheet, unused, [str(sheet.code)])
    warn_of_unused_aliases(unused, sheet.source)
    return sheet


def period_setting(sheet: Sheet, period: str | int | None) -> tuple[str | None, int | None]:
    """Tell whether `period` names a column, or is the one period of the whole file."""
    if not isinstance(period, str):
        return None, period
    is_a_year = period.isdecimal() and not sheet.has(period) and not has_years_as_columns(sheet)
    return (None, int(period)) if is_a_year else (period, None)


def _without_uncoded(sheet: Sheet, *, drop: bool) -> Sheet:
    """A row with a name but no code, such as the country's mean, can join nothing."""
    is_blank = (sheet.labels(sheet.code) == "").to_numpy()
    if not (drop and is_blank.any()):
        return sheet
    lines = sheet.cells.index[is_blank].unique()
    names = f" ({listing(filter(None, sheet.labels(sheet.name)[is_blank].unique()))})" if sheet.name else ""
    warn("uncoded_lines_unused", source=sheet.source, lines=lines, names=names)
    return sheet.with_cells(sheet.cells[~is_blank])


def _refuse_blanks(sheet: Sheet, columns: list[str]) -> None:
    for column in columns:
        lines = sheet.cells.index[(sheet.labels(column) == "").to_numpy()]
        hint = LEAVE_OUT_HINT if column == sheet.code else None
        if len(lines):
            raise refusal("blank_lines", source=sheet.source, column=column, lines=lines, advice=hint)


def respell(labels: pd.Series, known: Collection[str], sheet: Sheet) -> pd.Series:
    spelled = respelled(labels.unique().tolist(), known) if known else {}
    if not spelled:
        return labels
    ours, theirs = next(iter(sorted(spelled.items())))
    sheet.note(f"Codes such as {ours} were joined to {theirs}.")
    if len({without_zeros(without_census_prefix(code)) for code in (ours, theirs)}) > 1:
        warn("check_digit_assumed", source=sheet.source, ours=ours, theirs=theirs)
    return mapped(labels, spelled)


def labelled(labels: pd.DataFrame, figures: pd.DataFrame) -> pd.DataFrame:
    """Put figures beside their codes, keeping what they say of their file."""
    table = labels.join(figures)
    table.attrs = figures.attrs
    return table
