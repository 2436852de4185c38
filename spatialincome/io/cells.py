"""What one cell looks like: a number, a missing mark, a year, a code. And how names are matched."""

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
_MISSING, _DECORATION = re.compile(MISSING), re.compile(f"{CURRENCY}|{FLAG}")
_NUMERIC = re.compile(r"[-+−–(]? ?[0-9.,'’ ]*[0-9][0-9.,]*([eE][-+]?[0-9]+)?[-)]?")
_YEAR = re.compile(r"(?i)(?:y|x|yr|year|a[ñn]o|any)? ?((?:19|20)\d\d)(?:\.0)? ?(?:\*+|\(?[ape]\)?)?")
# A number whose point cannot be a thousands mark.
PROVES_POINT = r"\.([0-9]{1,2}|[0-9]{4,})\b|(^|[ -])(0|[0-9]{4,})\."
_CODE = re.compile(r"\d{2,}([ \-].*)?|\S*\d\S*")


def text_of(cell: Any) -> str:
    """Return a cell as trimmed text; a whole number loses its decimal point."""
    if isinstance(cell, float):
        return "" if cell != cell else str(int(cell)) if cell.is_integer() else repr(cell)
    text = "" if cell is None else str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.replace("\ufeff", "").replace("\u200b", ""))
    return " ".join(text.split())


def is_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(text))


def is_numeric(text: str) -> bool:
    """Tell whether text is meant as a number, in any convention and even if it is malformed."""
    return len(text) < 60 and bool(_NUMERIC.fullmatch(_DECORATION.sub("", text).strip()))


def year_of(text: str) -> int | None:
    found = _YEAR.fullmatch(text)
    return int(found[1]) if found else None


def is_code(text: str) -> bool:
    return bool(_CODE.fullmatch(text)) and not text.startswith(("http", "(", "#"))
