"""The bulletin: the last period's table, rounded and in the report's language, to print as it is."""

from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.periods import in_period
from spatialincome.io.writing.csv_text import csv_text
from spatialincome.report import findings
from spatialincome.report.book import MOST_ROWS, Book
from spatialincome.report.bulk_rows import fitting_a_cell
from spatialincome.report.study_contents import AREA, REGION, WHOLE, Bulletin, StudyContents

_FIGURES = 3  # of a typical income, unless the study says how to round
_A4, _TOP = 9, 2  # a spreadsheet's number for that paper, and the row of the headings
_MOST_COLUMNS_UPRIGHT = 12
_CODE_WIDTH, _NAME_WIDTH, _NUMBER_WIDTH, _LINE_HEIGHT = 10, 28, 9.5, 13


@dataclass(frozen=True, eq=False)
class _Column:
    heading: str
    values: pd.Series  # rounded; NaN where there is none
    decimals: int
    is_withheld: pd.Series


def _step(bulletin: Bulletin) -> float:
    return bulletin.step or float(
        10.0 ** (np.floor(np.log10(bulletin.rows["value"].median())) + 1 - _FIGURES)
    )


def _decimals_of(step: float) -> int:
    return max(0, -int(Decimal(repr(step)).normalize().as_tuple().exponent))


def _columns(study: StudyContents, bulletin: Bulletin) -> list[_Column]:
    rows, words, step = bulletin.rows, study.words, _step(bulletin)
    is_withheld = rows["grade"].isin(bulletin.withheld)

    def column(heading: str, values: pd.Series, to: float, withheld: pd.Series = is_withheld) -> _Column:
        rounded = np.sign(values) * np.floor(values.abs() / to + 0.5) * to + 0.0  # halves go up; and no -0.0
        return _Column(heading, rounded.round(_decimals_of(to)), _decimals_of(to), withheld)

    is_exact = rows["upper"] - rows["lower"] < step / 2
    columns = [
        column(words("population"), rows["population"], 1, is_withheld & False),
        column(study.income.style.title(words), rows["value"], step),
        *(
            column(words(name), rows[name].mask(is_exact & (rows["kind"] != AREA)), step)
            for name in ("lower", "upper")
        ),
        column(words("bulletin_index"), rows["index"], 0.1),
        *(column(words(f"bulletin_{name}"), rows[name], 1) for name in ("rank", "best", "worst")),
    ]
    if len(periods := study.areas["period"].unique()) > 1:
        heading = words("bulletin_real_growth" if study.price_base else "bulletin_growth", period=periods[-2])
        columns.append(column(heading, rows["change"], 0.1))
    for position, rate in enumerate(study.measures):
        if f"rate {position}" in rows:
            withheld = rows[f"grade {position}"].isin(bulletin.withheld)
            columns.append(
                column(
                    rate.style.title(words), rows[f"rate {position}"], float(f"1e-{rate.decimals}"), withheld
                )
            )
    return [one for one in columns if one.values.notna().any()]


def _names(study: StudyContents, rows: pd.DataFrame) -> pd.Series:
    return rows["name"].mask(rows["kind"] == WHOLE, study.words("whole"))


def bulletin_text(study: StudyContents) -> str:
    """With a decimal comma, the cells are parted by semicolons, as spreadsheets in that language expect."""
    assert study.bulletin is not None
    rows, words, columns = study.bulletin.rows, study.words, _columns(study, study.bulletin)
    kinds = {WHOLE: words("whole"), REGION: words("region"), AREA: words("bulletin_area")}
    labels = {
        words("code"): rows["code"],
        words("name"): _names(study, rows),
        words("bulletin_row"): rows["kind"].map(kinds),
    }
    table = pd.DataFrame(labels)
    for one in columns:
        texts = one.values.map(
            lambda value, one=one: "" if pd.isna(value) else words.marked(f"{value:.{one.decimals}f}")
        )
        table.insert(
            table.shape[1],
            one.heading,
            texts.mask(one.is_withheld, words("withheld_mark")),
            allow_duplicates=True,
        )
    has_mark = np.any([one.is_withheld for one in columns], axis=0)
    table.insert(
        table.shape[1],
        words("bulletin_note"),
        np.where(has_mark, words("withheld_note"), ""),
        allow_duplicates=True,
    )
    separator = ";" if words("decimal_mark") == "," else ","
    # Without the byte order mark, Excel garbles accents.
    return "\ufeff" + csv_text(table, separator, numbers=range(len(labels), len(labels) + len(columns)))


def bulletin_sheet(book: Book, study: StudyContents) -> None:
    assert study.bulletin is not None
    rows, words, columns = study.bulletin.rows, book.words, _columns(study, study.bulletin)
    sheet, last_column = book.sheet("bulletin"), len(columns) + 1
    if len(rows) > MOST_ROWS:
        sheet.write_string(0, 0, words("too_many_rows"))
        return
    _set_up_for_printing(sheet, last_column)
    period = study.areas["period"].iloc[-1]
    title = ", ".join([study.title or words("default_title"), *([str(period)] if in_period(period) else [])])
    sheet.write_string(0, 0, title, book.title)

    @cache
    def style(kind: str, pattern: str, **more: Any) -> Any:
        looks = {"bold": kind != AREA, "top": int(kind == REGION)}
        return book.book.add_format(
            {"num_format": pattern, "font_size": 10, "valign": "vcenter", **looks, **more}
        )

    headings = [words("code"), words("name"), *(one.heading for one in columns)]
    for j, heading in enumerate(headings):
        align = "left" if j < 2 else "right"
        sheet.write_string(
            _TOP,
            j,
            heading,
            style(WHOLE, "General", text_wrap=True, top=1, bottom=1, align=align, valign="bottom"),
        )
    sheet.set_row(_TOP, _LINE_HEIGHT * (1.5 + max(map(len, headings)) // _NUMBER_WIDTH))
    for i, (kind, code, name) in enumerate(
        zip(rows["kind"], rows["code"], _names(study, rows), strict=True), _TOP + 1
    ):
        sheet.set_row(i, _LINE_HEIGHT * (1 + len(name) // (_NAME_WIDTH - 2)) + 2)
        sheet.write_string(i, 0, code, style(kind, "@", shrink=True))
        sheet.write_string(
            i, 1, fitting_a_cell(name), style(kind, "@", indent=int(kind == AREA), text_wrap=True)
        )
    for j, one in enumerate(columns, 2):
        pattern = f"#,##0.{'0' * one.decimals}".rstrip(".")
        for i, (kind, value, is_withheld) in enumerate(
            zip(rows["kind"], one.values, one.is_withheld, strict=True), _TOP + 1
        ):
            if is_withheld:
                sheet.write_string(i, j, words("withheld_mark"), style(kind, pattern, align="right"))
            else:
                book.cell(sheet, i, j, value, style(kind, pattern, align="right"))

    width = _CODE_WIDTH + _NAME_WIDTH + _NUMBER_WIDTH * len(columns)
    for i, note in enumerate(_notes(study, study.bulletin, columns)):
        row, looks = (
            _TOP + 1 + len(rows) + i,
            style(AREA, "General", text_wrap=True, font_size=9, top=int(i == 0)),
        )
        sheet.merge_range(row, 0, row, last_column, "", looks)
        sheet.write_string(row, 0, fitting_a_cell(note), looks)
        sheet.set_row(row, _LINE_HEIGHT * (1 + len(note) // width) + 2)


def _set_up_for_printing(sheet: Any, last_column: int) -> None:
    if last_column < _MOST_COLUMNS_UPRIGHT:
        sheet.set_portrait()
    sheet.set_paper(_A4)
    sheet.set_margins(left=0.5, right=0.5, top=0.6, bottom=0.7)
    sheet.set_footer("&C&P / &N")
    sheet.repeat_rows(0, _TOP)
    sheet.freeze_panes(_TOP + 1, 2)
    sheet.hide_gridlines(2)
    for first, last, width in ((0, 0, _CODE_WIDTH), (1, 1, _NAME_WIDTH), (2, last_column, _NUMBER_WIDTH)):
        sheet.set_column(first, last, width)


def _notes(study: StudyContents, bulletin: Bulletin, columns: list[_Column]) -> list[str]:
    words, step = study.words, _step(bulletin)
    count, shown = words.number((bulletin.rows["kind"] == AREA).sum()), words.number(step, _decimals_of(step))
    notes = [words("bulletin_estimates", step=shown, level=findings.level_of(study), count=count)]
    notes += [words("withheld_note") + "."] * any(one.is_withheld.any() for one in columns)
    gone = study.left_out[study.left_out["period"] == study.areas["period"].iloc[-1]]
    notes += [words("bulletin_left_out")] * bool(len(gone))
    return [*notes, *filter(None, [study.note])]
