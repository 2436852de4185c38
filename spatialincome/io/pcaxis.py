"""PC-Axis cubes, read as a table: a row for each combination of the stub, and a column for each heading."""

import math
import re
from itertools import product

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats
from spatialincome.core.errors import InputError
from spatialincome.io.cells import is_code, text_of
from spatialincome.io.size_limits import check_shape
from spatialincome.io.table_layout import Header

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

_CODE_AND_NAME = re.compile(r"[A-Z]{0,3}\d{2,}[ \-]+[^\W\d]")  # "42001 Abejar"
_AGE_UNIT = re.compile(r"(?i)\b(años?|years?)\b")  # "25 años" would pass for a code and a name
_AREA_SHARE = 0.8  # of a variable's values; the rest may be totals with no code
_MIN_AREAS = 5  # a shorter list with CODES is taken for categories, such as the sexes

_Statements = dict[tuple[str, str], list[str]]  # the items, by keyword and variable ("" for the whole cube)


def read_pcaxis(text: str, source: str) -> tuple[Header, pd.DataFrame]:
    data_keyword = _DATA_KEYWORD.search(text)
    if data_keyword is None:
        raise InputError(f"{source} has no DATA, so it is not a whole PC-Axis file. Download it again.")
    statements = _statements(text, end=data_keyword.start() + 1)
    if any(keyword == "KEYS" for keyword, _ in statements):
        raise InputError(
            f"{source} is a sparse PC-Axis file (KEYS), which cannot be read. Download it as CSV."
        )
    stub, heading = statements.get(("STUB", ""), []), statements.get(("HEADING", ""), [])
    labels = {name: _labels(statements, name, source) for name in stub + heading}
    n_rows = math.prod(len(labels[name]) for name in stub)
    n_columns = math.prod(len(labels[name]) for name in heading)
    check_shape(source, n_rows, n_columns)
    values = _values(text[data_keyword.end() :], math.prod(map(len, labels.values())), source)

    if any(_holds_areas(labels[name]) for name in heading):  # areas belong in rows
        stub, heading = stub + heading, []
    rows = list(product(*(labels[name] for name in stub)))
    columns = list(product(*(labels[name] for name in heading))) if heading else [("value",)]
    body = pd.concat(
        [pd.DataFrame(rows, dtype=object), pd.DataFrame(values.reshape(len(rows), -1))],
        axis=1,
        ignore_index=True,
    )
    parts: list[tuple[str, ...]] = [*((name,) for name in stub), *columns]
    header = Header(rows=[], parts=parts, titles=statements.get(("TITLE", ""), []), numeric=[])
    return header, body.set_axis(body.index + 1)


def _statements(text: str, end: int) -> _Statements:
    """Read the statements before `end`, in the default language, which the others only repeat."""
    statements, position = {}, 0
    while statement := _STATEMENT.match(text, position, end):
        position = statement.end()
        if statement["language"] is None:
            variable = text_of((statement["variable"] or "").strip('" '))
            items = [text_of("".join(_QUOTED.findall(item))) for item in _ITEM.findall(statement["items"])]
            statements[statement["keyword"], variable] = items
    return statements


def _values(data: str, expected: int, source: str) -> Floats:
    """Return the cube's cells in the file's order, with NaN for a missing mark."""
    cells = _DATA_CELL.findall(data)
    if len(cells) != expected:
        raise InputError(f"{source} declares {expected:,} cells but holds {len(cells):,}. Download it again.")
    values = pd.to_numeric(pd.Series(cells), errors="coerce").to_numpy(dtype=float)
    written = np.array(cells, dtype=object)
    for cell in written[np.isnan(values)]:
        if not _MISSING_MARK.fullmatch(cell):
            raise InputError(
                f"{source} holds {cell!r} among its data, which is not a number. Download it again."
            )
    return np.where(written == _NIL, 0.0, values)


def _labels(statements: _Statements, name: str, source: str) -> list[str]:
    """Return a variable's values, with their codes in front where it lists areas."""
    values, codes = statements.get(("VALUES", name)), statements.get(("CODES", name), [])
    if not values:
        raise InputError(f"{source} lists no VALUES for {name!r}. Download it again.")
    if len(codes) != len(values) or _holds_areas(values) or any(value[:1].isdigit() for value in values):
        return values
    coded = [f"{code} {value}" for code, value in zip(codes, values, strict=True)]
    return coded if len(coded) >= _MIN_AREAS and _holds_areas(coded) else values


def _holds_areas(values: list[str]) -> bool:
    coded = [value for value in values if _CODE_AND_NAME.match(value) and is_code(value.split()[0])]
    return len(coded) > _AREA_SHARE * len(values) and not any(map(_AGE_UNIT.search, coded))
