"""`estimates.xlsx`. Every cell is written by its type, so codes stay text and no name becomes a formula."""

import io
from collections.abc import Sequence
from datetime import datetime
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from spatialincome.core.arrays import Ints
from spatialincome.core.periods import UNDATED
from spatialincome.core.text.language import OUR_COLUMNS, Language
from spatialincome.report import findings
from spatialincome.report.bulk_rows import Block, fitting_a_cell, with_blocks
from spatialincome.report.check_tables import check_frames
from spatialincome.report.html_pages import flattened
from spatialincome.report.study_contents import MeasureContents, StudyContents, stacked

_MOST_ROWS = 1_048_000
_ROWS_AROUND_A_REGION = 4  # in Table 1: its title, its header, its deviations and a blank


class _Book:
    def __init__(self, buffer: io.BytesIO, words: Language, money_decimals: int) -> None:
        self.book, self.words = xlsxwriter.Workbook(buffer, {"in_memory": True}), words
        self.book.set_properties({"created": datetime(2000, 1, 1)})  # the same inputs give the same bytes
        self.blocks: dict[int, list[Block]] = {}
        style = self.book.add_format
        # Of two equal formats only one gets a number in the file, and the blocks of rows need that number.
        self.shown_as = cache(lambda pattern: style({"num_format": pattern}))
        self.text, self.wrapped = self.shown_as("@"), style({"text_wrap": True, "valign": "top"})
        self.title, self.bold = style({"bold": True, "font_size": 14}), style({"bold": True})
        heading = {
            "bold": True,
            "bg_color": "#253494",
            "font_color": "white",
            "text_wrap": True,
            "valign": "top",
        }
        self.heading = [style(heading), style(heading | {"align": "right"})]
        self.ratio = style({"num_format": "0.000", "italic": True, "top": 1})
        money, whole = self.with_decimals(money_decimals), self.with_decimals(0)
        self.money, self.other = money, self.shown_as("#,##0.000")
        self.formats = dict.fromkeys(("income_pc", "lower", "upper", "rmse", "bias"), money)
        self.formats |= dict.fromkeys(("population", "income_total", "count", "n", "df"), whole)
        self.formats |= {
            "cv": self.shown_as("0.0%"),
            **dict.fromkeys(("period", "equation", "from", "to"), self.shown_as("0")),
        }
        self.formats |= dict.fromkeys(
            ("mape", "weighted_mape", "relative_mape", "coverage"), self.shown_as("0.0")
        )

    def with_decimals(self, count: int) -> Any:
        return self.shown_as(f"#,##0.{'0' * count}".rstrip("."))

    def sheet(self, name: str) -> Any:
        sheet = self.book.add_worksheet(self.words(f"sheet_{name}"))
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        return sheet

    def table(
        self, sheet: Any, top: int, frame: pd.DataFrame, numbers: Any = None, formats: Any = None
    ) -> int:
        """Write a frame under its translated header, and return the first free row."""
        if top + len(frame) > _MOST_ROWS:
            sheet.write_string(min(top, _MOST_ROWS), 0, self.words("too_many_rows"))
            return top + 1
        columns, styles = [], []
        for j, (name, column) in enumerate(frame.items()):
            is_number = column.dtype.kind in "fiu"
            sheet.write_string(top, j, self.words.term(name), self.heading[is_number])
            if column.dtype.kind == "b":
                column = column.map({True: self.words.term("yes"), False: None})
            elif name in OUR_COLUMNS:
                column = column.map({value: self.words.term(value) for value in column.dropna().unique()})
            style = numbers or (self.formats | (formats or {})).get(str(name), self.other)
            columns.append(column.iloc[1:])
            styles.append(style)
            for value in column.iloc[:1].tolist():
                self.cell(sheet, top + 1, j, value, style)
        self.add_rows(sheet, top + 2 + np.arange(len(frame) - 1), columns, styles, [self.text] * len(styles))
        return top + len(frame) + 1

    def add_rows(
        self, sheet: Any, rows: Ints, columns: list[pd.Series], numbers: list[Any], texts: list[Any]
    ) -> None:
        """Add rows in bulk. Their formats must be in some cell of the workbook already."""
        if len(rows):
            self.blocks.setdefault(sheet.index, []).append(Block(rows, columns, numbers, texts))

    def cell(self, sheet: Any, row: int, column: int, value: Any, style: Any) -> None:
        if isinstance(value, str):
            sheet.write_string(row, column, fitting_a_cell(value), self.text)
        elif pd.isna(value) or not np.isfinite(value):
            sheet.write_blank(row, column, None, style)
        else:
            sheet.write_number(row, column, value, style)


def study_workbook(study: StudyContents) -> bytes:
    buffer, words = io.BytesIO(), Language(study.language)
    book = _Book(buffer, words, study.income.decimals)
    _notes(book, study)
    sheet = book.sheet("estimates")
    end = book.table(sheet, 0, study.income.estimates)
    sheet.autofilter(0, 0, end - 1, study.income.estimates.shape[1] - 1)
    sheet.freeze_panes(1, 2)
    sheet.repeat_rows(0)
    for first, last, width in ((0, 0, 10), (1, 1, 34), (2, 3, 10), (4, 20, 15), (9, 9, 19)):
        sheet.set_column(first, last, width)
    _of_measures(book, "rates", study.measures[1:], "estimates", ("rate", "lower", "upper"))
    _table_1(book, study)
    sheet = book.sheet("models")
    sheet.set_column(0, 11, 22)
    if study.models is not None:
        end = book.table(sheet, 0, study.models.coefficients.astype({"equation": str}), book.other)
        end = book.table(sheet, end + 1, study.models.tests)
        sheet.write_string(end + 1, 0, findings.models_help(study.models, words))
    sheet = book.sheet("validation")
    sheet.set_column(0, 14, 18)
    if study.scores is None:
        sheet.write_string(0, 0, words("plain_unchecked"))
    else:
        end = book.table(sheet, 0, study.scores.overall)
        book.table(sheet, end + 1, study.scores.by_size)
    _of_measures(book, "changes", study.measures, "changes", ("change", "lower", "upper"))
    _checks(book, study)
    book.book.close()
    return with_blocks(buffer.getvalue(), book.blocks)


def _notes(book: _Book, study: StudyContents) -> None:
    sheet, words, record = book.sheet("notes"), book.words, study.record
    sheet.set_column(0, 0, 125)
    sheet.hide_gridlines(2)
    sheet.write_string(0, 0, study.title or words("default_title"), book.title)
    sections = {
        "": [
            findings.subtitle(study, words),
            words("columns_help", level=findings.level_of(study)),
            *([words("changes_help")] if any(one.change_spread for one in study.measures) else []),
            *filter(None, [study.note]),
        ],
        words("found"): findings.found(study, words),
        words("trust"): findings.cautions(study, words),
        words("warnings"): [words.text(message) for message in record["warnings"]],
        words("settings"): [
            *(f"{name} = {value}" for name, value in flattened(record["settings"])),
            words("made_with", version=record["versions"]["spatialincome"]),
        ],
    }
    row = 0
    for heading, lines in ((heading, lines) for heading, lines in sections.items() if lines):
        row += 1 + bool(heading)
        sheet.write_string(row, 0, heading, book.bold)
        for line in lines:
            row += 1
            sheet.write_string(row, 0, line, book.wrapped)


def _of_measures(
    book: _Book, name: str, measures: list[MeasureContents], part: str, figures: Sequence[str]
) -> None:
    """Write a sheet with a part of every measure that has it."""
    if (table := stacked(measures, part, book.words)) is None:
        return
    shown = book.with_decimals(max(one.style.change_decimals(one.values) for one in measures))
    sheet = book.sheet(name)
    end = book.table(sheet, 0, table, formats=dict.fromkeys(figures, shown))
    sheet.autofilter(0, 0, end - 1, table.shape[1] - 1)
    sheet.freeze_panes(1, 3)
    for first, last, width in ((0, 0, 24), (1, 1, 10), (2, 2, 34), (3, 20, 12)):
        sheet.set_column(first, last, width)


def _checks(book: _Book, study: StudyContents) -> None:
    if not (tables := check_frames(study, book.words)):
        return
    sheet, row = book.sheet("checks"), 0
    sheet.set_column(0, 1, 32)
    sheet.set_column(2, 12, 14)
    for name, table in tables.items():
        sheet.write_string(row, 0, book.words(name), book.title)
        formats = {column: book.with_decimals(count) for column, count in table.decimals.items()}
        row = book.table(sheet, row + 1, table.frame, formats=formats) + 1


def _table_1(book: _Book, study: StudyContents) -> None:
    """Write a block for each region: its areas by period and method, with the deviation row."""
    sheet, words, names = book.sheet("table_1"), book.words, study.method_names
    periods = study.methods["period"].unique().tolist()
    columns = pd.MultiIndex.from_tuples([(name, period) for period in periods for name in names])
    titles = [f"{words.term(name)} {period}".removesuffix(f" {UNDATED}") for name, period in columns]
    wide = (
        study.methods.pivot(index=["region", "area"], columns="period", values=names)
        .reindex(columns=columns)
        .set_axis(titles, axis=1)
        .reset_index()
    )
    wide.insert(2, "name", wide["area"].map(study.methods.groupby("area")["name"].last()))
    ratios = study.deviations.pivot(index="region", columns=["method", "period"], values="ratio").reindex(
        index=wide["region"].unique(), columns=columns
    )
    for first, last, width in ((0, 0, 10), (1, 1, 34), (2, len(titles) + 1, 13)):
        sheet.set_column(first, last, width)
    place, regions = pd.factorize(wide.pop("region"))
    sizes = np.bincount(place)
    tops = np.cumsum(sizes + _ROWS_AROUND_A_REGION) - sizes - _ROWS_AROUND_A_REGION
    if tops[-1] + sizes[-1] + _ROWS_AROUND_A_REGION > _MOST_ROWS:
        sheet.write_string(0, 0, words("too_many_rows"))
        return
    known = study.regions.groupby("region")["name"].last().to_dict()
    labels = pd.Series([" ".join(dict.fromkeys([region, known.get(region, region)])) for region in regions])

    # The first region's cells go through XlsxWriter, which gives their formats their numbers.
    sheet.write_string(0, 0, labels[0], book.title)
    end = book.table(sheet, 1, wide[place == 0], book.money)
    sheet.write_string(end, 1, words("deviation_row"), book.ratio)
    for j, ratio in enumerate(ratios.iloc[0], 2):
        book.cell(sheet, end, j, ratio, book.ratio)

    width, others, tops = wide.shape[1], wide[place > 0], tops[1:]
    book.add_rows(sheet, tops, [labels[1:]], [book.title], [book.title])
    headings = [book.heading[column.dtype.kind == "f"] for _, column in wide.items()]
    book.add_rows(
        sheet, tops + 1, [pd.Series([words.term(name)] * len(tops)) for name in wide], headings, headings
    )
    rows = np.flatnonzero(place > 0) + _ROWS_AROUND_A_REGION * place[place > 0] + 2
    book.add_rows(
        sheet, rows, [column for _, column in others.items()], [book.money] * width, [book.text] * width
    )
    foot = [pd.Series([text] * len(tops)) for text in (None, words("deviation_row"))]
    foot += [column for _, column in ratios[1:].items()]
    book.add_rows(sheet, tops + sizes[1:] + 2, foot, [book.ratio] * width, [book.ratio] * width)
