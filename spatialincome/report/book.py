"""A workbook whose every cell is written by its type, so that codes stay text and no name becomes a formula."""

import io
from datetime import datetime
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from spatialincome.core.arrays import Ints
from spatialincome.core.text.language import OUR_COLUMNS, Language
from spatialincome.report.bulk_rows import Block, fitting_a_cell

MOST_ROWS = 1_048_000


class Book:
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
        self.formats = dict.fromkeys(
            ("income_pc", "lower", "upper", "rmse", "bias", "income_real", "income_per_household"), money
        )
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
        if top + len(frame) > MOST_ROWS:
            sheet.write_string(min(top, MOST_ROWS), 0, self.words("too_many_rows"))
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
