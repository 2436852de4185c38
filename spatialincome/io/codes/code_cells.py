"""Area codes as offices write them: beside a name, split in two, without their zeros, or at several levels."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from spatialincome.core.codes import CHECK_DIGIT_MATCHES, SHORTEST_CHECKED_CODE
from spatialincome.core.names import is_a_place_name, words_of
from spatialincome.io.cells import is_numeric, period_of

# A heading of codes, as small words. Short ones count only whole: "mid", "paid" and "inequality" are no codes.
_CODE_HEADING = re.compile(
    r"^(cod|kod|cve|cpro|cmun|fips|geo ?id|nuts|ibge|istat|insee)|^(ine|lau|ags|zip)\d*\b"
    r"|(code ?\d*|codi|codigo|fips|fp)$|\b[fg]?id$"
    r"|(object|geo|area|muni?|county|state|region|district|tract|zone|kreis|unit|hh|household|person|cluster|psu)id$"
)
# "28001 Acebeda, La", "ES30: Madrid", "01.- Álava"; and the other way round, "Madrid (28079)".
_WITH_NAME = re.compile(r"([A-Z]{0,4}\d[\dA-Z]*)(?: ?[-–:|] ?| |\.- ?)(?=\D)(.*[^\W\d].*)")
_NAME_FIRST = re.compile(r"(.*[^\W\d].*?) ?[(\[]([A-Z]{0,3}\d{2,})[)\]]")
# A label that starts or ends with "total", or is nothing but a word for one. "National City" is a place.
_TOTAL = re.compile(
    r"(?i)^\W*((sub)?total(es|s|e)?|totaal|insgesamt|zusammen)\b|\b(total(es|s|e)?|totaal|insgesamt|zusammen)\W*$"
    r"|^\W*(suma?|ensemble|(media )?nacional|national( average| mean)?)\W*$"
)
_LONGEST_LABEL = 200  # longer text, such as a boundary, holds no code and would be slow to search
_HAS_DIGIT = re.compile(r"\d")
_HAS_LETTER = re.compile(r"[^\W\d]")
_LONGEST_AMOUNT = 3  # digits
_SPLIT_SHARE = 0.5  # of a column's distinct labels; the rest may be totals, which have no code

# A spreadsheet's ways of showing the code 01001 once it has taken it for a number.
_WITH_ZERO_DECIMAL = re.compile(r"(\d+)[.,]0")  # "1001.0"
_WITH_THOUSANDS_MARKS = re.compile(r"[1-9]\d{0,2}([., ]\d{3})+")  # "1,001"

_MIN_SHORT_WIDTH = 4  # as in 1001 beside 28079; shorter codes, such as 2 beside 10, may never have had zeros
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
        if len(label) > _LONGEST_LABEL or not _HAS_LETTER.search(label):
            continue
        if (is_numeric(label) and label[0] != "0") or period_of(label):  # "16000 p" is a flagged value
            continue
        if match := _WITH_NAME.fullmatch(label):
            parts[label] = (match[1], match[2])
        elif match := _NAME_FIRST.fullmatch(label):
            parts[label] = (match[2], match[1])
    if len(parts) <= _SPLIT_SHARE * len(distinct) or _are_amounts(parts.values()):
        return None
    for label in distinct:
        if label not in parts:
            parts[label] = (label, "") if label.isdigit() else ("", label)
    codes = {label: code for label, (code, _) in parts.items()}
    names = {label: name for label, (_, name) in parts.items()}
    return labels.map(codes), labels.map(names)


def _are_amounts(parts: Collection[tuple[str, str]]) -> bool:
    """Tell "20 years" and "21 years", short numbers that share their word, from codes and names."""
    are_short = all(code.isdecimal() and len(code) <= _LONGEST_AMOUNT for code, _ in parts)
    return are_short and 2 * len({name for _, name in parts}) <= len(parts)


def is_total(text: str) -> bool:
    return bool(_TOTAL.search(text))


def names_a_code(heading: str) -> bool:
    return bool(_CODE_HEADING.search(words_of(heading)))


def looks_like_code_column(name: str) -> bool:
    return bool(names_a_code(name) or is_a_place_name(name))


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
    if whole and len(whole) == sum(code[:1].isdigit() for code in marked):  # else 1.0 stands beside 1.1
        return whole
    grouped = {code: re.sub(r"\D", "", code) for code in marked if _WITH_THOUSANDS_MARKS.fullmatch(code)}
    if len(grouped) == sum(code[:1].isdigit() for code in marked) and set(grouped.values()).isdisjoint(codes):
        return grouped
    return {}


def lost_width(codes: Collection[str]) -> int | None:
    """Return the width to pad to, where codes have clearly lost their leading zeros."""
    width = max(map(len, codes), default=0)
    short = [code for code in codes if len(code) < width and code.strip("0")]
    # A short code that kept a zero, or is not a number, shows that codes simply differ in length.
    if not short or not all(code.isdecimal() and code[0] != "0" for code in short) or levels(codes):
        return None
    numbers = [int(code) for code in codes if code.isdecimal()]
    if len(set(numbers)) < len(numbers) or len(numbers) <= len(codes) / 2:
        return None
    most_lost = width - min(map(len, short))
    zeros_kept = max(len(code) - len(code.lstrip("0")) for code in codes if code.strip("0"))
    if zeros_kept >= most_lost:
        return width
    # Running numbers also grow by a digit, but they leave no gaps.
    is_sparse = max(numbers) - min(numbers) > _SPARSE_SPAN * len(codes)
    has_every_width = len(set(map(len, short))) == most_lost
    return width if is_sparse and has_every_width and width - most_lost >= _MIN_SHORT_WIDTH else None


def levels(codes: Collection[str]) -> list[int]:
    """Return the code lengths, if longer codes are subdivisions of shorter ones; else nothing."""
    numbered = [code for code in codes if code[:1].isdigit()]
    family = numbered if len(numbered) > len(codes) / 2 else list(codes)
    widths, known = sorted({len(code) for code in family}), set(family)
    if len(widths) < 2 or (family is numbered and _may_be_running_numbers(widths, family)):
        return []
    longer = [code for code in family if len(code) > widths[0]]
    nested = sum(any(parent in known for parent in _possible_parents(code, widths)) for code in longer)
    return widths if nested >= _NESTED_SHARE * len(longer) and any(map(_HAS_DIGIT.search, longer)) else []


def _possible_parents(code: str, widths: list[int]) -> list[str]:
    """Return the shorter starts of a code. A dotted one divides only at its dots: 1.10 is no part of 1.1."""
    return [code[:width] for width in widths if width < len(code) and ("." not in code or code[width] == ".")]


def _may_be_running_numbers(widths: list[int], codes: list[str]) -> bool:
    """Tell 1, 2, ... 10, 11, of which 11 starts with 1, from levels. Those keep zeros, or skip a length.

    Numbers that outgrow their padding, as 01, ... 99, 100 do, keep zeros too, but leave no gaps.
    """
    numbers = {int(code) for code in codes if code.isdecimal() and len(code) <= widths[0] + _MIN_LEVEL_STEP}
    if len(numbers) == len(codes) and max(numbers) - min(numbers) < len(numbers):
        return True
    return bool(min(np.diff(widths)) < _MIN_LEVEL_STEP) and not any(code[0] == "0" for code in codes)


def without_passing_check_digit(codes: Collection[str]) -> dict[str, str]:
    """Map codes to their starts, where the same areas are also listed without their last digit."""
    width = max(map(len, codes), default=0)
    short = {code for code in codes if len(code) == width - 1 and code.isdecimal()}
    if not short or width < SHORTEST_CHECKED_CODE:
        return {}
    stems = {code: code[:-1] for code in codes if len(code) == width and code.isdecimal()}
    distinct = set(stems.values())
    are_the_same = len(short & distinct) >= CHECK_DIGIT_MATCHES * min(len(short), len(distinct)) > 0
    return stems if are_the_same and len(distinct) == len(stems) else {}


def has_spanish_check_digit(codes: Collection[str]) -> bool:
    """Tell whether these are INE's five-digit municipal codes followed by their check digit."""
    if len(codes) < _MIN_CHECKED_CODES or not all(map(_INE_CHECKED_CODE.fullmatch, codes)):
        return False
    return sum(map(_passes_ine_check, codes)) >= _CHECKED_SHARE * len(codes)


def _passes_ine_check(code: str) -> bool:
    check_sum = sum(int(table[int(digit)]) for table, digit in zip(_INE_CHECK_TABLES, code, strict=True))
    return check_sum % 10 == 0
