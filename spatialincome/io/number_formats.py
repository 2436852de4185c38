"""Read numbers in any office's convention, deciding the decimal mark from evidence and never by guessing."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from spatialincome.core.arrays import Bools, Floats
from spatialincome.io.cells import CURRENCY, FLAG, MISSING, PROVES_POINT

OTHER = {".": ",", ",": "."}


def _grammar(decimal: str) -> str:
    group, point = rf"[\{OTHER[decimal]}]", rf"[\{decimal}]"
    grouped = "|".join(rf"[1-9][0-9]{{0,2}}({mark}[0-9]{{3}})+" for mark in (group, " ", "'"))
    return rf"^[-+]?(({grouped})({point}[0-9]+)?|([0-9]+({point}[0-9]*)?|{point}[0-9]+)([eE][-+]?[0-9]+)?)$"


@dataclass(frozen=True, eq=False)
class Reading:
    """A column under both conventions. `values[mark]` is NaN where a cell is missing or invalid."""

    values: dict[str, Floats]
    missing: Bools
    evidence: set[str]  # the decimal marks that some cell, or the whole column's pattern, proves
    hint: str | None = None  # the mark that the pattern suggests, too weakly to decide

    def invalid(self, decimal: str) -> Bools:
        return np.isnan(self.values[decimal]) & ~self.missing

    @property
    def ambiguous(self) -> Bools:
        """Mark the cells that are valid both ways, with different values."""
        point, comma = self.values["."], self.values[","]
        return (point != comma) & ~np.isnan(point) & ~np.isnan(comma)


def read_column(cells: pd.Series) -> Reading:
    """Read text, numbers, or a spreadsheet's mixture of the two."""
    if pd.api.types.is_numeric_dtype(cells):
        values = cells.to_numpy(dtype=float, na_value=np.nan)
        return Reading(
            dict.fromkeys(OTHER, np.where(np.isinf(values), np.nan, values)), np.isnan(values), set()
        )
    if cells.dtype != object:
        return _read_text(as_text(cells))
    typed = np.array(
        [isinstance(cell, int | float) and not isinstance(cell, bool) for cell in cells], dtype=bool
    )
    text = _read_text(as_text(cells.mask(typed, "")))
    numbers = cells.where(typed).to_numpy(dtype=float, na_value=np.nan)
    values = {mark: np.where(typed, numbers, found) for mark, found in text.values.items()}
    return Reading(values, text.missing & np.isnan(numbers), text.evidence, text.hint)


def as_text(cells: pd.Series) -> Any:
    """Return cells as an Arrow array of text, with "" for a missing one."""
    return pa.array(cells.astype("string[pyarrow]")).fill_null("")


def _read_text(text: Any) -> Reading:
    quick = _plain_numbers(text)
    if quick is not None:
        return quick
    distinct = pc.unique(text)
    position = pc.index_in(text, value_set=distinct).to_numpy()
    clean = pc.utf8_trim(
        pc.replace_substring_regex(distinct, r"[\s\x{00a0}\x{202f}\x{2009}\x{200b}]+", " "), " "
    )
    missing = _matches(clean, f"^{MISSING}$")
    for pattern, replacement in (
        (FLAG, ""), (CURRENCY, ""), ("[−–]", "-"), ("’", "'"), (r"^[ ']+| +$", ""),
        (r"^\( ?(.*?) ?\)$", r"-\1"), (r"^([0-9.,]+)-$", r"-\1"), (r"^([-+]) +", r"\1"),
    ):  # fmt: skip
        clean = pc.replace_substring_regex(clean, pattern, replacement)
    values, valid = {}, {}
    for decimal, group in OTHER.items():
        valid[decimal] = _matches(clean, _grammar(decimal)) & ~missing
        digits = pc.replace_substring(pc.replace_substring_regex(clean, rf"[\{group} '+]", ""), decimal, ".")
        found = pc.cast(pc.if_else(valid[decimal], digits, "nan"), pa.float64()).to_numpy()
        values[decimal] = np.where(np.isinf(found), np.nan, found)
    evidence = {decimal for decimal, group in OTHER.items() if (valid[decimal] & ~valid[group]).any()}
    hint = None
    if not evidence and not _matches(clean, "[0-9]{4}").any():
        # Small whole numbers beside ones that always have three digits after the mark are counts with
        # thousands marks: decimals would show one or two digits far more often than none.
        small = _matches(clean, "^[1-9][0-9]{0,2}$").sum()
        for decimal, group in OTHER.items():
            marked = _matches(clean, rf"[\{group}]").sum()
            if min(small, marked) >= 5 and small + marked >= 20:
                evidence.add(decimal)
            hint = decimal if small and marked else hint
    return Reading(
        {mark: found[position] for mark, found in values.items()}, missing[position], evidence, hint
    )


def _plain_numbers(text: Any) -> Reading | None:
    """Read a clean column at Arrow's speed: whole numbers, or decimals that prove their point early."""
    head = text[:2000]
    if not _matches(head, r"^(-?[0-9]+\.?[0-9]*([eE][-+]?[0-9]+)?|NA|)$").all():
        return None
    proved = _matches(head, PROVES_POINT).any()
    if not proved and pc.any(pc.match_substring(text, ".")).as_py():
        return None
    for marks in ((), ("", "NA")):
        try:
            given = (
                pc.if_else(pc.is_in(text, value_set=pa.array(marks, text.type)), None, text)
                if marks
                else text
            )
            values = pc.cast(given, pa.float64()).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            continue
        if np.isinf(values).any():
            return None
        comma = np.broadcast_to(np.nan, values.shape) if proved else values
        return Reading({".": values, ",": comma}, np.isnan(values), {"."} if proved else set())
    return None


def _matches(text: Any, pattern: str) -> Bools:
    return np.asarray(pc.match_substring_regex(text, pattern).to_numpy(zero_copy_only=False), dtype=bool)
