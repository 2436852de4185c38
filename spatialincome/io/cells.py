"""What one cell looks like: a number, a missing mark, a year, a code."""

import re
import unicodedata
from functools import lru_cache
from typing import Any

from spatialincome.core.calendar_spans import readings

# Offices' marks for a value that is missing. "-" can mean zero, so it is never taken for one.
PLAINLY_MISSING = r"(?i:|\.+|…|[-–—]+|:( ?[a-z]{1,3})?|\?|\"\"|na|nan|null|none|<na>)"
# These say that a value exists but is secret, unreliable or failed, or lies beyond a limit: "250,000+".
# "100+" is more likely the name of an age group.
WITHHELD = (
    r"(?i:\*+|/|\(?[xsdcn]\)?|\((na|nm|[a-z])\)|\[[a-z]{1,3}\]|n\.?/?[ad]\.?|s\.?/?d\.?|ns|np"
    r"|#[¡¿]?[a-zñ/0]+[!?]?|[<>≤≥]=? ?[0-9.,]+ ?%?|[0-9][0-9.,]{3,}\+|[0-9]+\.[0-9]\+)"
)
MISSING = f"({PLAINLY_MISSING}|{WITHHELD})"
CURRENCY = r"(?i:us\$|r\$|[€$£¥%]|\b(eur|euros?|usd|gbp)\b)"
FLAG = r"( [bdefprsu]{1,3}|\*+| ?\((?i:[apes])\))$"  # provisional, estimated, break in series
# After a digit: a footnote's mark, "539354(1)" or "12 [a]", or a few letters, "872 km".
TRAILER = r"([0-9])( ?\([0-9a-z]{1,2}\)| ?\[[0-9a-z]{1,2}\]| [0-9]/| [a-z]{1,3}[²2]?|[¹²³⁴†‡]+)$"
MULTIPLIER = (
    r"[0-9] (k|m|mn|mln|mm|bn|bln|mil|mio|mrd|md|tsd|tys|th)$"  # letters that change the number itself
)
# A number whose point cannot be a thousands mark: "1.5", "1.2345", "0.123" or "1234.567".
PROVES_POINT = r"\.([0-9]{1,2}|[0-9]{4,})\b|(^|[ -])(0|[0-9]{4,})\."
COMMENT_MARK = "# "  # with its space, since "#" alone may head a column

# Spreadsheets keep a code's zeros, or stop text from running as a formula, by writing '01001 or ="01001".
_GUARD = re.compile(r"""^'(?=[-+=@\d])|^="(.*)"$""")
_MISSING = re.compile(MISSING)
_DECORATION = re.compile(f"{CURRENCY}|{FLAG}")
_TRAILER = re.compile(TRAILER)
# Digits with any marks and signs: "1.234,5", "1'234", "(8,5)", "12-", "2E+3".
_NUMERIC = re.compile(r"[-+−–(]? ?[0-9.,'’ ]*[0-9][0-9.,]*([eE][-+]?[0-9]+)?[-)]?")
_BARE_NUMBER, _DIGIT = re.compile(r"-?[0-9][0-9.,]*"), re.compile("[0-9]")
_NUMBER_LENGTH_LIMIT = 60  # no number is this long, and `_NUMERIC` is slow to refuse a long run of digits
# "2021", "Y2021", "Año 2021", "2021.0", "2021*", "2021 (p)".
_YEAR = re.compile(r"(?i)(?:y|x|yr|year|a[ñn]o|any)? ?((?:19|20)\d\d)(?:\.0)? ?(?:\*+|\(?[ape]\)?)?")
_HOLDS_A_YEAR = re.compile(r"(19|20)\d\d")
_PLAIN_NUMBER = re.compile(r"[\d ]+([.,]\d+)?")  # 202103 or 5.2021 is more likely a value than a month
_LONGEST_PERIOD, _LONGEST_CODE = 30, 40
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


def unguarded(text: str) -> str:
    return _GUARD.sub(r"\1", text)


def is_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(text))


def is_numeric(text: str) -> bool:
    """Tell whether text is meant as a number, in any convention and even if it is malformed."""
    if len(text) >= _NUMBER_LENGTH_LIMIT:
        return False
    if _BARE_NUMBER.fullmatch(text):  # by far the commonest, so it goes first
        return True
    return bool(
        _DIGIT.search(text) and _NUMERIC.fullmatch(_TRAILER.sub(r"\1", _DECORATION.sub("", text).strip()))
    )


@lru_cache(maxsize=4096)
def period_of(text: str) -> str | None:
    """Return the period that a heading names: a year as its four digits, and any other as it is written."""
    if match := _YEAR.fullmatch(text):
        return match[1]
    if len(text) > _LONGEST_PERIOD or _PLAIN_NUMBER.fullmatch(text) or not _HOLDS_A_YEAR.search(text):
        return None
    ways = readings([text])
    if not ways:
        return None
    start, length = ways[0][0]
    return str(int(start)) if length == 1 and float(start).is_integer() else text


def shape_of(text: str) -> str:
    """Return "a99999999" for "E01011954 : Hartlepool": the pattern of a cell's first word."""
    word = text[:_LONGEST_CODE].split(" ")[0]
    return re.sub(r"[^\W\d_]+", "a", re.sub(r"\d", "9", word))


def is_code(text: str) -> bool:
    return bool(_CODE.fullmatch(text[:_LONGEST_CODE])) and not text.startswith(_NOT_CODE_STARTS)
