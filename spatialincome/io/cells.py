"""What one cell looks like: a number, a missing mark, a year, a code."""

import re
import unicodedata
from typing import Any

# Offices' marks for a value that is missing or secret. "-" can mean zero, so it is never taken for one.
MISSING = (
    r"(?i)(|\.+|…|[-–—]+|:( ?[a-z]{1,2})?|\*+|\?|\"\"|\(?[xsdcn]\)?|n\.?/?[ad]\.?|s\.?/?d\.?|nan|null|none"
    r"|<na>|#n/[ad]|[<>≤≥]=? ?[0-9.,]+ ?%?)"
)
CURRENCY = r"(?i)(us\$|r\$|[€$£¥%]|\b(eur|euros?|usd|gbp)\b)"
FLAG = r"( [bdefprsu]{1,3}|\*+| ?\((?i:[apes])\))$"  # provisional, estimated, break in series
# A number whose point cannot be a thousands mark: "1.5", "1.2345", "0.123" or "1234.567".
PROVES_POINT = r"\.([0-9]{1,2}|[0-9]{4,})\b|(^|[ -])(0|[0-9]{4,})\."
COMMENT_MARK = "# "  # with its space, since "#" alone may head a column

_MISSING = re.compile(MISSING)
_DECORATION = re.compile(f"{CURRENCY}|{FLAG}")
# Digits with any marks and signs: "1.234,5", "1'234", "(8,5)", "12-", "2E+3".
_NUMERIC = re.compile(r"[-+−–(]? ?[0-9.,'’ ]*[0-9][0-9.,]*([eE][-+]?[0-9]+)?[-)]?")
_NUMBER_LENGTH_LIMIT = 60  # no number is this long, and `_NUMERIC` is slow to refuse a long run of digits
# "2021", "Y2021", "Año 2021", "2021.0", "2021*", "2021 (p)".
_YEAR = re.compile(r"(?i)(?:y|x|yr|year|a[ñn]o|any)? ?((?:19|20)\d\d)(?:\.0)? ?(?:\*+|\(?[ape]\)?)?")
_CODE = re.compile(r"\d{2,}([ \-].*)?|\S*\d\S*")  # "28079 Madrid", or one word with a digit: "ES300"
_NOT_CODE_STARTS = ("http", "(", "#")  # a link, a footnote's "(1)" and a comment may hold digits too
_BYTE_ORDER_MARK, _ZERO_WIDTH_SPACE = "\ufeff", "\u200b"  # invisible, and not whitespace to `str.split`


def text_of(cell: Any) -> str:
    """Return a cell as trimmed text; a whole number loses its decimal point."""
    if isinstance(cell, float):
        if cell != cell:  # NaN
            return ""
        return str(int(cell)) if cell.is_integer() else repr(cell)
    text = "" if cell is None else str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.replace(_BYTE_ORDER_MARK, "").replace(_ZERO_WIDTH_SPACE, ""))
    return " ".join(text.split())


def is_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(text))


def is_numeric(text: str) -> bool:
    """Tell whether text is meant as a number, in any convention and even if it is malformed."""
    return len(text) < _NUMBER_LENGTH_LIMIT and bool(_NUMERIC.fullmatch(_DECORATION.sub("", text).strip()))


def year_of(text: str) -> int | None:
    match = _YEAR.fullmatch(text)
    return int(match[1]) if match else None


def is_code(text: str) -> bool:
    return bool(_CODE.fullmatch(text)) and not text.startswith(_NOT_CODE_STARTS)
