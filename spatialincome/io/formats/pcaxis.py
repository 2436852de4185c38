"""PC-Axis cubes, read as a table: a row for each combination of the stub, and a column for each heading."""

import codecs
import math
import re

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats
from spatialincome.core.errors import refusal
from spatialincome.io.account import Account
from spatialincome.io.cells import period_of, text_of
from spatialincome.io.formats.cubes import Dimension, codes_in_labels, cube_table, likely_areas
from spatialincome.io.formats.text_encodings import is_unicode
from spatialincome.io.layout.table_layout import Header
from spatialincome.io.size_limits import check_shape

# Such as: VALUES[en]("region")="North","South";
_STATEMENT = re.compile(
    r"\s*(?P<keyword>[A-Z][A-Z0-9_-]*)"
    r"(?P<language>\[[^\]]*\])?"
    r'(?:\((?P<variable>(?:"[^"]*"|[^)"])*)\))?'
    r'\s*=(?P<items>(?:"[^"]*"|[^;"])*+);'
)
_ITEM = re.compile(r'(?:"[^"]*"\s*)+')  # a long item goes on over several lines, each in its own quotes
_QUOTED = re.compile(r'"([^"]*)"')
_DATA_KEYWORD = re.compile(r";\s*DATA\s*=")
_DATA_CELL = re.compile(r'"[^"]*"|[^\s,;"]+')
_MISSING_MARK = re.compile(r'"?[.\-:]*"?')  # such as ".."
_NIL = '"-"'  # the format's own sign for zero

_CODEPAGE = re.compile(rb'CODEPAGE\s*=\s*"([\w.-]+)"')
_HEAD_BYTES = 4000  # CODEPAGE is among the first statements
_MOST_VARIABLES = 30
_TIME_LIST = re.compile(r"TLIST\(\s*([AHQMW])1?")
_TIME_VALUE = re.compile(r"[12][0-9]{3,5}")
_RANGE = re.compile(r'"\s*-\s*"')
_PARTS_OF_A_YEAR = {"A": 1, "H": 2, "Q": 4, "M": 12, "W": 53}

_Statements = dict[tuple[str, str], list[str]]  # the items, by keyword and variable ("" for the whole cube)


def declared_encoding(data: bytes) -> str | None:
    """Return the file's CODEPAGE, unless it has been saved again as Unicode since."""
    match = _CODEPAGE.search(data[:_HEAD_BYTES])
    if match is None or is_unicode(data):
        return None
    try:
        name = codecs.lookup(match[1].decode()).name
    except LookupError:
        return None
    # Windows programs write their own superset under the standard's name.
    return None if name in ("utf-8", "ascii") else "cp1252" if name == "iso8859-1" else name


def read_pcaxis(text: str, account: Account, source: str) -> tuple[Header, pd.DataFrame]:
    data_keyword = _DATA_KEYWORD.search(text)
    if data_keyword is None:
        raise refusal("pcaxis_without_data", source=source)
    statements = _statements(text, end=data_keyword.start() + 1)
    stub, heading = (
        [_dimension(statements, name, source) for name in statements.get((keyword, ""), [])]
        for keyword in ("STUB", "HEADING")
    )
    if not stub + heading or len(stub + heading) > _MOST_VARIABLES:
        raise refusal("pcaxis_without_dimensions", source=source)
    n_rows, n_columns = (math.prod(len(one.labels) for one in side) for side in (stub, heading))
    check_shape(source, n_rows, n_columns)
    cells = _DATA_CELL.findall(text[data_keyword.end() :])
    if any(keyword == "KEYS" for keyword, _ in statements):
        values = _sparse_values(cells, statements, stub, n_columns, source)
        account.steps.append("Rows that its KEYS leave out are zero, as the format defines.")
    elif len(cells) == n_rows * n_columns:
        values = _numbers(cells, statements, source)
    else:
        raise refusal("cube_cells_differ", source=source, declared=n_rows * n_columns, held=len(cells))

    areas = _areas(statements, stub + heading)
    account.declared_period = next(
        (one.name for one in stub + heading if ("TIMEVAL", one.name) in statements), None
    )
    return cube_table(
        stub + heading,
        values,
        account,
        across=[] if areas in heading else heading,
        areas=None if areas is None or codes_in_labels(areas) else areas,  # "42001 Abejar" is split later
        titles=statements.get(("TITLE", ""), []),
        by_code=False,
    )


def _statements(text: str, end: int) -> _Statements:
    """Read the statements before `end`, in the default language, which the others only repeat."""
    statements, position = {}, 0
    while statement := _STATEMENT.match(text, position, end):
        position = statement.end()
        if statement["language"] is None:
            variable = text_of((statement["variable"] or "").strip('" '))
            items = [text_of("".join(_QUOTED.findall(item))) for item in _ITEM.findall(statement["items"])]
            bare = statement["items"].strip()  # such as the CODES of KEYS("region")=CODES
            is_time = statement["keyword"] == "TIMEVAL"
            statements[statement["keyword"], variable] = _periods(bare, items) if is_time else items or [bare]
    return statements


def _periods(written: str, items: list[str]) -> list[str]:
    """Read TLIST(Q1),"20204","20211", or its short form TLIST(Q1,"20204"-"20211"), as 2020Q4 and 2021Q1."""
    match = _TIME_LIST.match(written)
    if match is None or not all(map(_TIME_VALUE.fullmatch, items)):
        return items
    scale, count = match[1], _PARTS_OF_A_YEAR[match[1]]
    steps = [int(item[:4]) * count + int(item[4:] or 1) - 1 for item in items]
    if len(steps) == 2 and _RANGE.search(written):
        steps = list(range(steps[0], steps[1] + 1))
    return [
        f"{step // count}" + ("" if count == 1 else f"{scale}{step % count + 1:0{len(str(count))}}")
        for step in steps
    ]


def _dimension(statements: _Statements, name: str, source: str) -> Dimension:
    periods = statements.get(("TIMEVAL", name), [])
    labels = statements.get(("VALUES", name)) or periods
    if not labels:
        raise refusal("pcaxis_without_values", source=source, name=name)
    if len(periods) == len(labels) and not all(map(period_of, labels)):
        labels = periods
    codes = statements.get(("CODES", name), [])
    return Dimension(name, codes if len(codes) == len(labels) else labels, labels)


def _areas(statements: _Statements, dimensions: list[Dimension]) -> Dimension | None:
    """Return the variable of areas, if it has codes. A MAP, or the type G, marks it where the office says."""
    coded = [
        one
        for one in dimensions
        if (one.codes is not one.labels or codes_in_labels(one)) and ("TIMEVAL", one.name) not in statements
    ]
    marked = [
        one
        for one in coded
        if ("MAP", one.name) in statements or statements.get(("VARIABLE-TYPE", one.name)) == ["G"]
    ]
    return marked[0] if marked else likely_areas(coded)


def _numbers(cells: list[str], statements: _Statements, source: str) -> Floats:
    """Return cells as numbers, with NaN for a missing mark."""
    values = pd.to_numeric(pd.Series(cells, dtype=object), errors="coerce").to_numpy(dtype=float)
    written = np.array(cells, dtype=object)
    own_marks = {
        f'"{items[0]}"' for (keyword, _), items in statements.items() if keyword.startswith("DATASYMBOL")
    }
    for cell in dict.fromkeys(written[~np.isfinite(values)]):
        if not _MISSING_MARK.fullmatch(cell) and cell not in own_marks:
            raise refusal("pcaxis_not_a_number", source=source, cell=cell)
    return np.where(written == _NIL, 0.0, values)


def _sparse_values(
    cells: list[str], statements: _Statements, stub: list[Dimension], n_columns: int, source: str
) -> Floats:
    """Read data in which each row starts with its keys, and rows of zeros are left out."""
    width = len(stub) + n_columns
    if len(cells) % width:
        raise refusal("pcaxis_uneven_rows", source=source, n_keys=len(stub), n_columns=n_columns)
    rows = np.array(cells, dtype=object).reshape(-1, width)
    position = np.zeros(len(rows), dtype=np.intp)
    for j, dimension in enumerate(stub):
        is_by_code = statements.get(("KEYS", dimension.name)) == ["CODES"]
        number = {key: i for i, key in enumerate(dimension.codes if is_by_code else dimension.labels)}
        given = [text_of(key.strip('"')) for key in rows[:, j]]
        if unknown := [key for key in given if key not in number]:
            raise refusal("pcaxis_unknown_key", source=source, key=unknown[0], dimension=dimension.name)
        position = position * len(dimension.labels) + np.array([number[key] for key in given], dtype=np.intp)
    if len(np.unique(position)) < len(position):
        raise refusal("pcaxis_repeated_keys", source=source)
    values = np.zeros((math.prod(len(one.labels) for one in stub), n_columns))
    values[position] = _numbers(rows[:, len(stub) :].ravel().tolist(), statements, source).reshape(
        -1, n_columns
    )
    return values.ravel()
