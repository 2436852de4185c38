"""Area codes as offices write them: beside a name, split in two, without their zeros, or at several levels."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from spatialincome.core.names import plain

# Headings, as `plain` leaves them, of a column of codes and of a column of areas.
CODE_NAME = re.compile(
    r"^(cod|cve|cpro|cmun|ine|fips|geoid|nuts|lau|ags|ibge|istat|insee|zip)|(code|codi|codigo|fips|fp|id)$"
)
AREA_NAME = re.compile(r"^(area|region|provinc|munic|county|state|comun|commun|district|territor|geo$)")
# "28001 Acebeda, La", "ES30: Madrid", "01.- Álava"; and the other way round, "Madrid (28079)".
_WITH_NAME = re.compile(r"([A-Z]{0,3}\d[\dA-Z]*)(?: ?[-–:|] ?| |\.- ?)(?=\D)(.*[^\W\d].*)")
_NAME_FIRST = re.compile(r"(.*[^\W\d].*?) ?[(\[]([A-Z]{0,3}\d{2,})[)\]]")
_TOTAL = re.compile(r"(?i)\b(total(es|s|e)?|subtotal|suma?|nacional|national|insgesamt|ensemble)\b")
_SPLIT_SHARE = 0.5  # of a column's distinct labels; the rest may be totals, which have no code

# A spreadsheet's ways of showing the code 01001 once it has taken it for a number.
_WITH_ZERO_DECIMAL = re.compile(r"(\d+)[.,]0")  # "1001.0"
_WITH_THOUSANDS_MARKS = re.compile(r"[1-9]\d{0,2}([., ]\d{3})+")  # "1,001"
_GROUPED_SHARE = 0.5  # of the codes with punctuation; if no more fit, the punctuation is the office's own

_MIN_PADDED_WIDTH = 5  # as in 1001 beside 28079; shorter codes, such as 2 beside 10, may never have had zeros
_SPARSE_SPAN = 2  # per code: running numbers span 1, while codes jump from one province to the next
_MIN_LEVEL_STEP = 2  # INE's levels have 5, 7 and 10 digits; a step of one digit is a lost zero
_NESTED_SHARE = 0.9  # of the longer codes; a few may lack the row of their parent

_INE_CHECKED_CODE = re.compile("[0-9]{6}")  # five digits for the municipality, then the check digit
# What the digits 0 to 9 add to the check sum, in each of the six places.
_INE_CHECK_TABLES = ("0246813579", "0382741596", "0123456789", "0246813579", "0382741596", "0123456789")
_MIN_CHECKED_CODES = 8  # any code passes one time in ten, so a few prove nothing
_CHECKED_SHARE = 0.9  # of the codes; a few may be mistyped


def split_names(labels: pd.Series) -> tuple[pd.Series, pd.Series] | None:
    """Split cells such as "28001 Acebeda, La", if most are. A label with no code gets a blank one."""
    parts = {}
    distinct = labels.unique().tolist()
    for label in distinct:
        if match := _WITH_NAME.fullmatch(label):
            parts[label] = (match[1], match[2])
        elif match := _NAME_FIRST.fullmatch(label):
            parts[label] = (match[2], match[1])
    if len(parts) <= _SPLIT_SHARE * len(distinct):
        return None
    for label in distinct:
        if label not in parts:
            parts[label] = (label, "") if label.isdigit() else ("", label)
    codes = {label: code for label, (code, _) in parts.items()}
    names = {label: name for label, (_, name) in parts.items()}
    return labels.map(codes), labels.map(names)


def is_total(text: str) -> bool:
    return bool(_TOTAL.search(text))


def looks_like_code_column(name: str) -> bool:
    return bool(CODE_NAME.search(plain(name)) or AREA_NAME.search(plain(name)))


def composed(parts: list[pd.Series], digits: int | None) -> pd.Series:
    """Join the parts of a code, each padded to its full width. `digits` is the whole code's."""
    parts = [part.str.replace(r"\.0$", "", regex=True) for part in parts]
    widths = [
        int(part[part.str.isdigit()].str.len().max()) if part.str.isdigit().any() else 0 for part in parts
    ]
    if digits:
        widths[-1] = max(widths[-1], digits - sum(widths[:-1]))
    code = parts[0].str.zfill(widths[0])
    for part, width in zip(parts[1:], widths[1:], strict=True):
        code = code + part.str.zfill(width)
    return code.where(np.all([part != "" for part in parts], axis=0), "")


def undecorated(codes: Collection[str]) -> dict[str, str]:
    """Map codes that a spreadsheet formatted as numbers, such as 1001.0 or 1,001, to their digits."""
    marked = [code for code in codes if not code.isalnum()]
    whole = {code: match[1] for code in marked if (match := _WITH_ZERO_DECIMAL.fullmatch(code))}
    if whole:
        return whole
    grouped = {code: re.sub(r"\D", "", code) for code in marked if _WITH_THOUSANDS_MARKS.fullmatch(code)}
    if len(grouped) > _GROUPED_SHARE * len(marked) and set(grouped.values()).isdisjoint(codes):
        return grouped
    return {}


def lost_width(codes: Collection[str]) -> int | None:
    """Return the width to pad to, where codes have clearly lost a leading zero."""
    widths = set(map(len, codes))
    if len(widths) < 2 or not all(map(str.isdecimal, codes)) or len(set(map(int, codes))) < len(codes):
        return None
    width = max(widths)
    if any(code[0] == "0" and len(code) == width for code in codes) and not levels(codes):
        return width
    # Running numbers also grow by a digit, but they leave no gaps.
    sparse = max(map(int, codes)) - min(map(int, codes)) > _SPARSE_SPAN * len(codes)
    return width if widths == {width - 1, width} and width >= _MIN_PADDED_WIDTH and sparse else None


def levels(codes: Collection[str]) -> list[int]:
    """Return the code lengths, if longer codes are subdivisions of shorter ones; else nothing."""
    widths, known = sorted({len(code) for code in codes}), set(codes)
    if len(widths) < 2 or min(np.diff(widths)) < _MIN_LEVEL_STEP:
        return []
    longer = [code for code in codes if len(code) > widths[0]]
    nested = sum(any(code[:width] in known for width in widths if width < len(code)) for code in longer)
    return widths if nested >= _NESTED_SHARE * len(longer) else []


def has_spanish_check_digit(codes: Collection[str]) -> bool:
    """Tell whether these are INE's five-digit municipal codes followed by their check digit."""
    if len(codes) < _MIN_CHECKED_CODES or not all(map(_INE_CHECKED_CODE.fullmatch, codes)):
        return False
    return sum(map(_passes_ine_check, codes)) >= _CHECKED_SHARE * len(codes)


def _passes_ine_check(code: str) -> bool:
    check_sum = sum(int(table[int(digit)]) for table, digit in zip(_INE_CHECK_TABLES, code, strict=True))
    return check_sum % 10 == 0
