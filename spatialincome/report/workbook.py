"""`estimates.xlsx`: a study's sheets."""

import io
from collections.abc import Sequence

import numpy as np
import pandas as pd

from spatialincome.core.periods import UNDATED
from spatialincome.report import findings
from spatialincome.report.book import MOST_ROWS, Book
from spatialincome.report.bulk_rows import with_blocks
from spatialincome.report.bulletin import bulletin_sheet
from spatialincome.report.check_tables import check_frames
from spatialincome.report.html_pages import flattened
from spatialincome.report.publishing_tables import group_frames
from spatialincome.report.study_contents import MeasureContents, StudyContents, stacked

_CHANGES = ("change", "lower", "upper", "real_change", "real_lower", "real_upper")
_ROWS_AROUND_A_REGION = 4  # in Table 1: its title, its header, its deviations and a blank


def study_workbook(study: StudyContents) -> bytes:
    buffer, words = io.BytesIO(), study.words
    book = Book(buffer, words, study.income.decimals)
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
    _of_measures(book, "changes", study.measures, "changes", _CHANGES)
    _checks(book, study)
    _distribution(book, study)
    _groups(book, study)
    _of_measures(book, "revisions", study.measures, "revisions", ("published", "current"))
    if study.bulletin:
        bulletin_sheet(book, study)
    book.book.close()
    return with_blocks(buffer.getvalue(), book.blocks)


def _notes(book: Book, study: StudyContents) -> None:
    sheet, words, record = book.sheet("notes"), book.words, study.record
    sheet.set_column(0, 0, 125)
    sheet.hide_gridlines(2)
    sheet.write_string(0, 0, study.title or words("default_title"), book.title)
    sections = {
        "": [
            findings.subtitle(study, words),
            words("columns_help", level=findings.level_of(study)),
            *([words("changes_help")] if any(one.change_spread for one in study.measures) else []),
            *([words("revisions_help")] if study.income.revisions is not None else []),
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
    book: Book, name: str, measures: list[MeasureContents], part: str, figures: Sequence[str]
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


def _distribution(book: Book, study: StudyContents) -> None:
    if study.distribution is None:
        return
    table, words, sheet = study.distribution.table, book.words, book.sheet("distribution")
    shares = {
        one.name: one.style.title(words)
        for one in study.distribution.measures
        if one.name.startswith("share")
    }
    headings, formats = {}, {}
    for column in table.columns[table.columns.get_loc("mean") :]:
        name = column.removesuffix("_lower").removesuffix("_upper")
        side = words(column[len(name) + 1 :]).lower() if column != name else ""
        headings[column] = ", ".join(
            filter(None, [shares.get(name) or words.term("Mean" if name == "mean" else name), side])
        )
        decimals = (
            1 if name in shares else {"gini": 3, "p80_p20": 2, "s80_s20": 2}.get(name, study.income.decimals)
        )
        formats[headings[column]] = book.with_decimals(decimals)
    table = table.assign(**{column: 100 * table[column] for column in table if column.startswith("share")})
    end = book.table(sheet, 0, table.rename(columns=headings), formats=formats)
    sheet.autofilter(0, 0, end - 1, table.shape[1] - 1)
    sheet.freeze_panes(1, 2)
    for first, last, width in ((0, 0, 10), (1, 1, 34), (2, table.shape[1], 13)):
        sheet.set_column(first, last, width)


def _groups(book: Book, study: StudyContents) -> None:
    if not (tables := group_frames(study)):
        return
    sheet, row = book.sheet("groups"), 0
    sheet.set_column(0, 1, 28)
    sheet.set_column(2, 10, 13)
    for title, table in tables.items():
        sheet.write_string(row, 0, title, book.title)
        formats = {column: book.with_decimals(count) for column, count in table.decimals.items()}
        row = book.table(sheet, row + 1, table.frame, formats=formats) + 1
    sheet.write_string(row, 0, book.words("groups_help", level=findings.level_of(study)))


def _checks(book: Book, study: StudyContents) -> None:
    if not (tables := check_frames(study, book.words)):
        return
    sheet, row = book.sheet("checks"), 0
    sheet.set_column(0, 1, 32)
    sheet.set_column(2, 12, 14)
    for name, table in tables.items():
        sheet.write_string(row, 0, book.words(name), book.title)
        formats = {column: book.with_decimals(count) for column, count in table.decimals.items()}
        row = book.table(sheet, row + 1, table.frame, formats=formats) + 1


def _table_1(book: Book, study: StudyContents) -> None:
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
    if tops[-1] + sizes[-1] + _ROWS_AROUND_A_REGION > MOST_ROWS:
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
