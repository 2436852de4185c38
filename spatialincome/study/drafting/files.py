"""One file given to `init`: how it is read, and the keys that its table in the study file needs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from spatialincome.core.codes import mapped, respelled
from spatialincome.core.names import plain
from spatialincome.core.periods import is_period_name
from spatialincome.core.text.messages import listing, quoted
from spatialincome.io.arranging import arrange, with_period
from spatialincome.io.codes import code_cells
from spatialincome.io.codes.code_guessing import code_candidates, guess_id
from spatialincome.io.formats.containers import open_content
from spatialincome.io.formats.spreadsheets import sheets_with_tables
from spatialincome.io.layout.period_cells import years_in
from spatialincome.io.opening import open_sheet
from spatialincome.io.sheet import Sheet
from spatialincome.io.typed_frame import typed_frame
from spatialincome.study.drafting import column_meanings as meanings
from spatialincome.study.reading.name_joins import are_names
from spatialincome.study.schema import GAP

# Put a question with its possible answers to the user. Returns None where nobody can answer.
Ask = Callable[[str, Sequence[str]], str | None]
_MOST_PIVOTED = 60  # a column with more values than this, such as single years of age, names no indicators
_OFFERED, _KEYS_TRIED = 8, 30
_DISTINCT_NAMES = 0.8  # of the codes; a column with fewer different names is that of a wider area
_NOT_MEASURES = ("dc", "region", "linecode", "unitmult", "decimals")


@dataclass(eq=False)
class Choices:
    """The keys of one table of the study file, each with what is said about it."""

    keys: dict[str, Any] = field(default_factory=dict)
    said: dict[str, str] = field(default_factory=dict)

    def set(self, key: str, value: Any, reason: str) -> None:
        self.keys[key], self.said[key] = value, reason

    def settle(self, key: str, question: str, options: Sequence[str], ask: Ask) -> str | None:
        """Ask for a key's value. Without an answer it is marked as a gap, and None is returned."""
        answer = ask(question, options) if options else None
        if answer is None:
            offered = f" Candidates: {quoted((options), _OFFERED)}." if options else ""
            self.set(key, GAP, f"NOT FOUND: {question}{offered}")
        else:
            self.set(key, answer, "Your answer.")
        return answer

    def copy(self) -> "Choices":
        return Choices(dict(self.keys), dict(self.said))


@dataclass(eq=False)
class DraftFile:
    path: Path
    sheet: Sheet  # as opened
    choices: Choices
    table: pd.DataFrame = field(default_factory=pd.DataFrame)  # one row for each code and period
    numbers: list[str] = field(default_factory=list)  # its columns that measure something

    @property
    def code(self) -> str:
        return str(self.table.attrs["code"])

    @property
    def codes(self) -> set[str]:
        return set(self.table[self.code].unique().tolist()) - {""}

    @property
    def period(self) -> str | None:
        column: str | None = self.table.attrs["period"]
        return column

    @property
    def periods(self) -> set[Any]:
        return set(self.table[self.period].tolist()) if self.period else set()

    def _set_table(self, table: pd.DataFrame) -> None:
        self.table = table
        numeric = table.select_dtypes("number").dropna(axis=1, how="all")
        self.numbers = [
            name
            for name, column in numeric.items()
            if name != self.period and not _is_a_label(name) and (column.nunique() > 1 or len(column) == 1)
        ]
        self.numbers = [name for name in self.numbers if not meanings.is_an_error_margin(name)]

    @property
    def name_column(self) -> str | None:
        texts = self.table.select_dtypes(exclude="number").drop(
            columns=[self.code, self.period], errors="ignore"
        )
        return name_column(texts, len(self.codes))

    def places(self) -> pd.DataFrame:
        """Return each row's `code` and `name`."""
        table = self.table[self.table[self.code] != ""]
        return pd.DataFrame({"code": table[self.code], "name": table[self.name_column or self.code]})

    def heading(self, column: str) -> str:
        """Return all that names a column. A file's only measure, or its total, is named by the file's titles too."""
        own = f"{column} {self.sheet.account.descriptions.get(column, '')}".strip()
        if self.numbers != [column] and not meanings.is_everyone(own):
            return own
        constants = [
            str(cells.iloc[0])
            for _, cells in self.table.select_dtypes(exclude="number").items()
            if cells.nunique() == 1
        ]
        return " ".join([self.path.stem, *self.sheet.account.titles, *constants, own])

    def latest(self, column: str, spelled_as: set[str]) -> pd.Series:
        """Return a column in the file's last period, by code."""
        rows = self.table.sort_values(self.period) if self.period else self.table
        rows = rows.dropna(subset=column).drop_duplicates(self.code, keep="last")
        return rows[column].set_axis(mapped(rows[self.code], respelled(rows[self.code], spelled_as)))

    def id_options(self) -> dict[tuple[str, ...], set[str]]:
        """Return the codes that each candidate for `id` gives, the likeliest first."""
        dated = with_period(self.sheet, True)
        options = [
            tuple(guess_id(dated) or dated.cells.columns[:1]),
            *((name,) for name in code_candidates(dated)),
        ]
        options += [(name,) for name in _possible_keys(dated)]
        return {ids: _codes_of(dated, ids) for ids in dict.fromkeys(options)}

    def read(self, ids: Sequence[str], ask: Ask) -> None:
        """Read the table under these codes, and choose its period, level, rows and columns."""
        choices = self.choices
        self._set_table(typed_frame(arrange(self.sheet, ids)))
        choices.set(
            "id",
            list(ids) if len(ids) > 1 else ids[0],
            f"{len(self.codes):,} codes, such as {min(self.codes)}.",
        )
        if digits := self.sheet.account.chosen_digits:
            choices.set("digits", digits, "Guessed: the file mixes levels, and this one is kept.")
        years = set(years_in(" ".join(self.sheet.account.titles[:2])))
        if self.period:
            choices.set("period", self.period, f"Periods: {listing(sorted(self.periods))}.")
        elif len(years) == 1:
            choices.set("period", min(years), "Guessed: the year in the file's title.")
        self._narrow(ids, ask)

    def _narrow(self, ids: Sequence[str], ask: Ask) -> None:
        """Where an area has several rows, keep the ones for everyone, or make columns of them, or ask."""
        by, where, pivot = [name for name in (self.code, self.period) if name], {}, None
        rows = self.table
        if not (self.numbers and rows.duplicated(by).any()):  # a lookup may repeat an area
            return
        for name in _likeliest_first(rows, [name for name in rows if name not in (*by, *self.numbers)]):
            groups = rows.groupby([*by, *filter(None, [pivot])])[name]
            if (groups.nunique(dropna=False) > 1).mean() <= 0.5:
                continue
            values = [str(value) for value in rows[name].dropna().unique()]
            chosen = next(filter(meanings.is_everyone, values), None)
            if chosen is None and pivot is None and len(self.numbers) == 1 and len(values) <= _MOST_PIVOTED:
                pivot = name
                continue
            question = f"{self.path.name} has a row for each {name!r}. Which should be kept?"
            where[name] = chosen or ask(question, values) or GAP
            if where[name] == GAP:
                self.choices.said["where"] = (
                    f"NOT FOUND: {question} Candidates: {quoted((values), _OFFERED)}."
                )
            rows = rows[rows[name].astype(str) == (values[0] if where[name] == GAP else where[name])]
        if where:
            self.choices.keys["where"] = where
            self.choices.said.setdefault("where", f"Guessed: keep the rows for {listing(where.values())}.")
        if pivot:
            self.choices.set("pivot", pivot, "Guessed: its values name the columns.")
        if where or pivot:
            in_effect = {name: str(rows[name].iloc[0]) for name in where}
            self._set_table(typed_frame(arrange(self.sheet, ids, where=in_effect, pivot=pivot)))


def name_column(texts: pd.DataFrame, n_codes: int) -> str | None:
    """Return the column of words that is most nearly one to a code."""
    counts = {
        name: column.nunique()
        for name, column in texts.items()
        if column.nunique() >= _DISTINCT_NAMES * n_codes
        and are_names(column.dropna().astype(str).unique().tolist())
        and column.dropna().astype(str).str.fullmatch(r"(?!http).*[^\W\d]{2}.*").mean() > _DISTINCT_NAMES
    }
    return max(counts, key=lambda name: (meanings.is_a_name(name), counts[name]), default=None)


def _possible_keys(sheet: Sheet) -> list[str]:
    """Return the columns of words or whole numbers that no heading shows to be a figure."""
    figures = (meanings.is_income, meanings.is_population, meanings.is_a_rate, meanings.is_any_figure)
    return [
        name
        for name in sheet.cells.columns[:_KEYS_TRIED]
        if name != sheet.period
        and not is_period_name(name)
        and not any(meaning(name) for meaning in figures)
        and (
            not sheet.looks_numeric(name)
            or all(map(str.isdecimal, filter(None, sheet.distinct_labels(name)[1])))
        )
    ]


def _is_a_label(name: str) -> bool:
    return is_period_name(name) or code_cells.names_a_code(name) or plain(name) in _NOT_MEASURES


def _likeliest_first(rows: pd.DataFrame, names: list[str]) -> list[str]:
    """Put first the columns that have a value for everyone, then those in words, which are easier to check."""

    def merit(name: str) -> tuple[bool, float]:
        values = [str(value) for value in rows[name].dropna().unique()[:_MOST_PIVOTED]]
        return not any(map(meanings.is_everyone, values)), -max(map(len, values), default=0)

    return sorted(names, key=merit)


def _codes_of(sheet: Sheet, ids: Sequence[str]) -> set[str]:
    parts = [sheet.labels(name) for name in ids]
    codes = (
        code_cells.composed(parts, None) if len(parts) > 1 else (code_cells.split_names(parts[0]) or parts)[0]
    )
    return set(codes.unique()) - {""}


def sheets_to_choose_from(path: Path, given: Mapping[str, str | None]) -> list[str]:
    content = open_content(path)
    sheets = sheets_with_tables(content.data, content.name) if content.format == "workbook" else []
    return sheets if len(sheets) > 1 and not given.get("sheet") else []


def opened_draft(path: Path, given: Mapping[str, str | None]) -> DraftFile:
    """Open a file with the `sheet`, `encoding` and `decimal` that were given."""
    choices = Choices()
    for key, value in given.items():
        if value:
            choices.set(key, value, "As you gave it.")
    sheet = open_sheet(path, **choices.keys)
    is_usual = (sheet.account.encoding or "utf").startswith(("utf", "cp1252", "latin"))
    if "encoding" not in choices.keys and not is_usual:
        choices.set("encoding", sheet.account.encoding, "Guessed from its letters.")
    return DraftFile(path, sheet, choices)
