"""Area codes as offices write them: beside a name, split in two, without their zeros, or at several levels."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from spatialincome.core.names import plain

CODE_NAME = re.compile(
    r"^(cod|cve|cpro|cmun|ine|fips|geoid|nuts|lau|ags|ibge|istat|insee|zip)|(code|codi|codigo|fips|fp|id)$"
)
AREA_NAME = re.compile(r"^(area|region|provinc|munic|county|state|comun|commun|district|territor|geo$)")
_WITH_NAME = re.compile(r"([A-Z]{0,3}\d[\dA-Z]*)(?: ?[-–:|] ?| |\.- ?)(?=\D)(.*[^\W\d].*)")
_NAME_FIRST = re.compile(r"(.*[^\W\d].*?) ?[(\[]([A-Z]{0,3}\d{2,})[)\]]")
_TOTAL = re.compile(r"(?i)\b(total(es|s|e)?|subtotal|suma?|nacional|national|insgesamt|ensemble)\b")


def split_names(labels: pd.Series) -> tuple[pd.Series, pd.Series] | None:
    """Split cells such as "28001 Acebeda, La", if most are. A label with no code gets a blank one."""
    parts = {}
    distinct = labels.unique().tolist()
    for label in distinct:
        if found := _WITH_NAME.fullmatch(label):
            parts[label] = (found[1], found[2])
        elif found := _NAME_FIRST.fullmatch(label):
            parts[label] = (found[2], found[1])
    if len(parts) <= len(distinct) / 2:
        return None
    rest = {
        label: (label, "") if label.isdigit() else ("", label) for label in distinct if label not in parts
    }
    codes, names = ({label: pair[i] for label, pair in (parts | rest).items()} for i in (0, 1))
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
    whole = {code: code[:-2] for code in marked if re.fullmatch(r"\d+[.,]0", code)}
    grouped = {
        code: re.sub(r"\D", "", code) for code in marked if re.fullmatch(r"[1-9]\d{0,2}([., ]\d{3})+", code)
    }
    return whole or (
        grouped if len(grouped) > len(marked) / 2 and not set(grouped.values()) & set(codes) else {}
    )


def lost_width(codes: Collection[str]) -> int | None:
    """Return the width to pad to, where codes have clearly lost a leading zero."""
    widths = set(map(len, codes))
    if len(widths) < 2 or not all(map(str.isdecimal, codes)) or len(set(map(int, codes))) < len(codes):
        return None
    width = max(widths)
    if any(code[0] == "0" and len(code) == width for code in codes) and not levels(codes):
        return width
    # Running numbers also grow by a digit, but they leave no gaps.
    sparse = max(map(int, codes)) - min(map(int, codes)) > 2 * len(codes)
    return width if widths == {width - 1, width} and width >= 5 and sparse else None


def levels(codes: Collection[str]) -> list[int]:
    """Return the code lengths, if longer codes are subdivisions of shorter ones; else nothing."""
    widths, known = sorted({len(code) for code in codes}), set(codes)
    if len(widths) < 2 or min(np.diff(widths)) < 2:
        return []
    longer = [code for code in codes if len(code) > widths[0]]
    nested = sum(any(code[:width] in known for width in widths if width < len(code)) for code in longer)
    return widths if nested >= 0.9 * len(longer) else []


def has_spanish_check_digit(codes: Collection[str]) -> bool:
    """Tell whether these are INE's five-digit municipal codes followed by their check digit."""
    tables = ("0246813579", "0382741596", "0123456789")

    def passes(code: str) -> bool:
        return (
            sum(int(tables[i % 3][int(digit)]) for i, digit in enumerate(code[:5])) + int(code[5])
        ) % 10 == 0

    whole = [code for code in codes if re.fullmatch("[0-9]{6}", code)]
    return len(whole) == len(codes) >= 8 and sum(map(passes, whole)) >= 0.9 * len(whole)
