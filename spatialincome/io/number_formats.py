"""Read numbers in any office's convention, deciding the decimal mark from evidence and never by guessing."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from spatialincome.core.arrays import Bools, Floats
from spatialincome.io.cells import (
    CURRENCY,
    FLAG,
    MULTIPLIER,
    PLAINLY_MISSING,
    PROVES_POINT,
    TRAILER,
    WITHHELD,
    text_of,
)

OTHER = {".": ",", ",": "."}  # the thousands mark that goes with each decimal mark

_SPACES = r"[\s\x{00a0}\x{202f}\x{2009}\x{200b}]+"  # with the no-break, thin and zero-width ones
# Patterns and their replacements, applied in this order, that leave only a sign, digits and marks.
_CLEANING_STEPS = (
    (FLAG, ""),  # "7,5 p"
    (CURRENCY, ""),  # "12 €", "12%"
    (TRAILER, r"\1"),
    ("[−–]", "-"),  # a typeset minus
    ("’", "'"),  # the Swiss thousands mark, typeset
    (r"^[ ']+| +$", ""),  # the spaces left so far, and the apostrophe with which a spreadsheet guards text
    (r"([0-9])[.,](--?|—)$", r"\1"),  # whole euros or francs, "120,-"
    (r"^([-+]) +", r"\1"),  # "- 8,5"
)
_IN_BRACKETS, _TRAILING_MINUS = r"^\( ?(.*?) ?\)$", r"^([0-9.,]+)-$"  # "(8,5)" and "8,5-"
# What the US Census writes in place of an estimate or a margin that it could not make.
_STAND_INS = [-111_111_111 * digit for digit in (2, 3, 5, 6, 8, 9)]

_FOUR_DIGITS = "[0-9]{4}"  # a column that holds "1234" does not mark its thousands
_UNDER_A_THOUSAND = "^[1-9][0-9]{0,2}$"
# "987" beside "1.234" proves counts only if both kinds recur: in a short column, it may be chance.
_MIN_COUNTS, _MIN_COUNTS_OF_EACH_KIND = 20, 5

_PLAIN_CELL = r"^(-?[0-9]+\.?[0-9]*([eE][-+]?[0-9]+)?|NA|)$"  # as a program writes it: "-1.5", "2e3", "NA"
_PLAIN_MISSING = ("", "NA")  # as pandas and R write it
# Only these are matched, since Arrow's cast refuses later cells that are no numbers.
_PLAIN_SAMPLE_CELLS = 2000


def _grammar(decimal: str) -> str:
    """Return the pattern of a number with this decimal mark: grouped in threes by one mark, or not at all."""
    group, point = rf"[\{OTHER[decimal]}]", rf"[\{decimal}]"
    grouped = "|".join(rf"[1-9][0-9]{{0,2}}({mark}[0-9]{{3}})+" for mark in (group, " ", "'"))
    with_groups = rf"({grouped})({point}[0-9]+)?"
    without_groups = rf"([0-9]+({point}[0-9]*)?|{point}[0-9]+)([eE][-+]?[0-9]+)?"
    return rf"^[-+]?({with_groups}|{without_groups})$"


@dataclass(frozen=True, eq=False)
class Reading:
    """A column under both conventions. `values[mark]` is NaN where a cell is missing or invalid."""

    values: dict[str, Floats]
    missing: Bools
    evidence: set[str]  # the decimal marks that some cell, or the whole column's pattern, proves
    hint: str | None = None  # the mark that the pattern suggests, too weakly to decide
    marks: dict[str, int] = field(default_factory=dict)  # how many cells hold each mark of a withheld value
    trailers: list[str] = field(default_factory=list)  # the cells that lost a footnote's mark or a unit
    # The cells whose sign is in doubt. Those in brackets are still positive here.
    bracketed: Bools | None = None
    with_trailing_minus: Bools | None = None

    def invalid(self, decimal: str) -> Bools:
        return np.isnan(self.values[decimal]) & ~self.missing

    @property
    def ambiguous(self) -> Bools:
        """Mark the cells that are valid both ways, with different values."""
        point, comma = self.values["."], self.values[","]
        return (point != comma) & ~np.isnan(point) & ~np.isnan(comma)


def read_column(cells: pd.Series) -> Reading:
    """Read text, numbers, or a spreadsheet's mixture of the two."""
    reading = _as_written(cells)
    if not any(map(may_hold_stand_ins, reading.values.values())):
        return reading
    numbers = np.fmin(*reading.values.values())
    is_stand_in = np.isin(numbers, _STAND_INS)
    return replace(
        reading,
        values={mark: np.where(is_stand_in, np.nan, values) for mark, values in reading.values.items()},
        missing=reading.missing | is_stand_in,
        marks=reading.marks | Counter(map(text_of, numbers[is_stand_in].tolist())),
    )


def may_hold_stand_ins(values: Floats) -> bool:
    return bool((values <= max(_STAND_INS)).any())


def _as_written(cells: pd.Series) -> Reading:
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
    values = {mark: np.where(typed, numbers, parsed) for mark, parsed in text.values.items()}
    return replace(text, values=values, missing=text.missing & np.isnan(numbers))


def as_text(cells: pd.Series) -> Any:
    """Return cells as an Arrow array of text, with "" for a missing one."""
    return pa.array(cells.astype("string[pyarrow]")).fill_null("")


def _read_text(text: Any) -> Reading:
    quick = _plain_numbers(text)
    if quick is not None:
        return quick
    # Each distinct cell is read once.
    distinct = pc.unique(text)
    position = pc.index_in(text, value_set=distinct).to_numpy()
    trimmed = pc.utf8_trim(pc.replace_substring_regex(distinct, _SPACES, " "), " ")
    withheld = _matches(trimmed, f"^{WITHHELD}$") & ~_matches(trimmed, f"^{PLAINLY_MISSING}$")
    withheld |= _is_bottom_code(trimmed)
    missing = withheld | _matches(trimmed, f"^{PLAINLY_MISSING}$")
    clean, readable = _cleaned(trimmed), ~missing & ~_matches(trimmed, MULTIPLIER)
    bracketed, trailing = (_matches(clean, mark) & readable for mark in (_IN_BRACKETS, _TRAILING_MINUS))
    clean = pc.replace_substring_regex(
        pc.replace_substring_regex(clean, _IN_BRACKETS, r"\1"), _TRAILING_MINUS, r"-\1"
    )
    valid = {decimal: _matches(clean, _grammar(decimal)) & readable for decimal in OTHER}
    values = {decimal: _parsed(clean, valid[decimal], decimal)[position] for decimal in OTHER}
    # A cell that is valid with only one decimal mark proves it.
    evidence = {decimal for decimal, group in OTHER.items() if (valid[decimal] & ~valid[group]).any()}
    hint = None
    if not evidence:
        evidence, hint = _evidence_of_counts(clean)
    counts = np.bincount(position, minlength=len(distinct))
    marks = dict(zip(trimmed.filter(pa.array(withheld)).to_pylist(), counts[withheld].tolist(), strict=True))
    trailed = _matches(trimmed, TRAILER) & ~_matches(trimmed, FLAG) & (valid["."] | valid[","])
    trailers = trimmed.filter(pa.array(trailed)).to_pylist()
    return Reading(
        values, missing[position], evidence, hint, marks, trailers, bracketed[position], trailing[position]
    )


def brackets_mean_negative(values: Floats, bracketed: Bools, *, is_continental: bool) -> bool:
    """Accountants put a loss in brackets, but German and Swiss offices an uncertain figure."""
    others = values[~bracketed & ~np.isnan(values)]
    if (others < 0).any():
        return True
    is_out_of_reach = len(others) > 1 and others.min() + values[bracketed].min() > np.ptp(others)
    return not (is_continental or is_out_of_reach)


def _is_bottom_code(cells: Any) -> Bools:
    """Tell the US Census's "2,500-", at most 2,500, from an accountant's negative: it is the column's floor."""
    trailing = _matches(cells, r"^[1-9][0-9,]*00-$")
    if trailing.sum() != 1 or _matches(cells, r"^[-−(].*[0-9]|[0-9]-$").sum() != 1:
        return np.zeros(len(cells), dtype=bool)
    digits = pc.replace_substring_regex(cells, "[,-]", "")
    sizes = pc.cast(pc.if_else(_matches(digits, "^[0-9]{1,15}$"), digits, "inf"), pa.float64()).to_numpy()
    return trailing & (sizes <= sizes.min())


def _cleaned(text: Any) -> Any:
    for pattern, replacement in _CLEANING_STEPS:
        text = pc.replace_substring_regex(text, pattern, replacement)
    return text


def _parsed(clean: Any, valid: Bools, decimal: str) -> Floats:
    """Return the `valid` cells as numbers with this decimal mark, and NaN for the rest."""
    ungrouped = pc.replace_substring_regex(clean, rf"[\{OTHER[decimal]} '+]", "")
    with_point = pc.replace_substring(ungrouped, decimal, ".")
    numbers = pc.cast(pc.if_else(valid, with_point, "nan"), pa.float64()).to_numpy()
    return np.where(np.isinf(numbers), np.nan, numbers)


def _evidence_of_counts(clean: Any) -> tuple[set[str], str | None]:
    """Return the decimal marks that a column's pattern proves, and the one that it suggests.

    Small whole numbers beside ones that always have three digits after the mark are counts with
    thousands marks: decimals would show one or two digits far more often than none.
    """
    if _matches(clean, _FOUR_DIGITS).any():
        return set(), None
    evidence, hint = set(), None
    n_small = _matches(clean, _UNDER_A_THOUSAND).sum()
    for decimal, group in OTHER.items():
        n_marked = _matches(clean, rf"[\{group}]").sum()
        if min(n_small, n_marked) >= _MIN_COUNTS_OF_EACH_KIND and n_small + n_marked >= _MIN_COUNTS:
            evidence.add(decimal)
        if n_small and n_marked:
            hint = decimal
    return evidence, hint


def _plain_numbers(text: Any) -> Reading | None:
    """Read a clean column at Arrow's speed: whole numbers, or decimals that prove their point early."""
    head = text[:_PLAIN_SAMPLE_CELLS]
    if not _matches(pc.unique(head), _PLAIN_CELL).all():
        return None
    proved = _matches(head, PROVES_POINT).any()
    if not proved and pc.any(pc.match_substring(text, ".")).as_py():
        return None
    values = _cast(text)
    if values is None:  # missing marks are only looked for now, which spares a full column one pass
        is_missing = pc.is_in(text, value_set=pa.array(_PLAIN_MISSING, text.type))
        values = _cast(pc.if_else(is_missing, None, text))
    if values is None or np.isinf(values).any():
        return None
    comma = np.broadcast_to(np.nan, values.shape) if proved else values
    return Reading({".": values, ",": comma}, np.isnan(values), {"."} if proved else set())


def _cast(text: Any) -> Floats | None:
    """Return the cells as numbers, or None if Arrow refuses any."""
    try:
        return pc.cast(text, pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None


def _matches(text: Any, pattern: str) -> Bools:
    return np.asarray(pc.match_substring_regex(text, pattern).to_numpy(zero_copy_only=False), dtype=bool)
