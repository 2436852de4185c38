"""Codes as text, and the one place where two tables' spellings of them are reconciled."""

import re
from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.text.messages import Message, joined

# Up to this many whole numbers, converting each is quicker than finding the distinct ones first.
_FEW_LABELS = 100_000
# Offices add a check digit to codes of five digits or more; a shorter code would match too easily.
SHORTEST_CHECKED_CODE = 6
# The share of codes that must join before their last digit is taken for a check digit.
CHECK_DIGIT_MATCHES = 0.8
# The share of areas whose codes must start with their region's to show that code's lost zeros.
_PREFIX_MATCHES = 0.99
_USUAL_REGION_WIDTHS = (2, 3)
_CENSUS_CODE = re.compile(r"[0-9A-Z]{7}US([0-9A-Z]+)")
_LEVEL_FIRST = re.compile(r"[A-Z]\d{8}")
_MIDNIGHT = " 00:00:00"


def key(label: Any) -> str:
    """Return a code or period as text, so that 7, 7.0 and "7" join, as do a date and its midnight."""
    if type(label) is str:  # by far the commonest, so it goes first
        return label.strip().removesuffix(_MIDNIGHT)
    if isinstance(label, float | np.floating | Decimal) and float(label).is_integer():
        return str(int(label))
    if isinstance(label, bytes):
        label = label.decode(errors="replace")
    elif isinstance(label, np.datetime64):
        label = pd.Timestamp(label)
    return str(label).strip().removesuffix(_MIDNIGHT)


def keys(labels: Any) -> pd.Index:
    """Apply `key` to a column of labels."""
    if getattr(labels, "dtype", None) == np.int64 and len(labels) < _FEW_LABELS:
        return pd.Index(list(map(str, labels.tolist())), dtype=object)
    values = np.asarray(getattr(labels, "array", labels), dtype=object)
    position, distinct = pd.factorize(values, use_na_sentinel=False)
    return pd.Index(np.array(list(map(key, distinct)), dtype=object)[position], dtype=object, copy=False)


def joint_keys(columns: Iterable[Any]) -> pd.MultiIndex:
    """Return the keys of several columns, such as codes and periods, as one index to join by."""
    return joint_index(map(keys, columns))


def joint_index(columns: Iterable[pd.Index]) -> pd.MultiIndex:
    """Likewise, for columns that are keys already. It is quicker than `MultiIndex.from_arrays`."""
    factors = [pd.factorize(column.to_numpy()) for column in columns]
    return pd.MultiIndex(
        levels=[pd.Index(distinct, dtype=object) for _, distinct in factors],
        codes=[position for position, _ in factors],
        verify_integrity=False,
    )


def without_zeros(code: str) -> str:
    """Return what is left of a code once a spreadsheet has taken it for a number."""
    return code.lstrip("0")


def differ_in_zeros(left: Iterable[str], right: Iterable[str]) -> bool:
    """Tell whether some codes that only one side has would join but for their leading zeros."""
    ours, theirs = set(left), set(right)
    return not set(map(without_zeros, ours - theirs)).isdisjoint(map(without_zeros, theirs - ours))


def advice_on_codes(stray: Iterable[str], known: Iterable[str]) -> Message:
    """Say what to do about rows whose codes another table lacks."""
    return (
        Message("keep_leading_zeros")
        if differ_in_zeros(stray, known)
        else Message("correct_or_remove_the_row")
    )


def are_unlike(codes: Iterable[str], others: Iterable[str]) -> list[bool]:
    """Mark the codes whose form none of the `others` has, as is usual for another level of geography."""
    forms, codes = set(map(_form, set(others))), list(codes)
    is_regular = "" not in forms and len({form[:2] for form in forms}) == 1
    return [is_regular and _form(code) not in forms for code in codes]


def _form(code: str) -> str:
    """Return a code's length, and any start that names its level, as in the United Kingdom; "" for a name."""
    return (
        f"{len(code):02}{code[:3] * bool(_LEVEL_FIRST.fullmatch(code))}"
        if code.isupper() or code.isdigit()
        else ""
    )


def unmatched(left: Iterable[str], right: Iterable[str], left_name: str, right_name: str) -> Message | None:
    """Describe the codes that only one side has; None when both have the same."""
    ours, theirs = set(left), set(right)
    pairs = ((left_name, right_name, ours - theirs), (right_name, left_name, theirs - ours))
    sides = [
        Message(
            "only_in", here=here, there=there, codes=_likeliest_losses_first(sorted(codes), ours & theirs)
        )
        for here, there, codes in pairs
        if codes
    ]
    advice = Message("differ_in_zeros") if differ_in_zeros(ours, theirs) else None
    return Message("unmatched_codes", sides=joined(sides), advice=advice) if sides else None


def _likeliest_losses_first(codes: list[str], joining: set[str]) -> list[str]:
    return [code for _, code in sorted(zip(are_unlike(codes, joining), codes, strict=True))]


def respelled(codes: Iterable[str], known: Iterable[str]) -> dict[str, str]:
    """Map codes to the way `known` spells them, where they differ only by leading zeros or a check digit."""
    ours, theirs = set(codes), set(known)
    if ours.isdisjoint(theirs) and (by_prefix := _by_census_prefix(ours, theirs)):
        return by_prefix
    numeric = [code for code in theirs if code.isdecimal()]
    spelling = {without_zeros(code): code for code in numeric}
    if len(spelling) < len(numeric):  # "01" and "1" are different areas there
        return {}
    by_zeros = {
        code: spelling[without_zeros(code)]
        for code in ours - theirs
        if code.isdecimal() and without_zeros(code) in spelling
    }
    if by_zeros or ours & theirs:
        return by_zeros
    return _by_check_digit(ours, theirs, spelling)


def without_census_prefix(code: str) -> str:
    """Return 01001 for the US Census's 0500000US01001, whose start says only that it is a county."""
    match = _CENSUS_CODE.fullmatch(code)
    return match[1] if match else code


def _by_census_prefix(ours: set[str], theirs: set[str]) -> dict[str, str]:
    if not any("US" in code for code in (*islice(ours, 2), *islice(theirs, 2))):
        return {}
    spelling = {without_zeros(without_census_prefix(code)): code for code in theirs}
    bare = {code: without_zeros(without_census_prefix(code)) for code in ours}
    return {
        code: spelling[stem]
        for code, stem in bare.items()
        if stem in spelling and len(spelling) == len(theirs)
    }


def _by_check_digit(ours: set[str], theirs: set[str], spelling: Mapping[str, str]) -> dict[str, str]:
    """Join two sets of codes of which one, either ours or theirs, has a last digit more."""

    def stems(codes: set[str]) -> dict[str, str]:
        return {code: without_zeros(code[:-1]) for code in codes if len(code) >= SHORTEST_CHECKED_CODE}

    guesses = [{code: spelling.get(stem) for code, stem in stems(ours).items()}]
    their_stems = {stem: code for code, stem in stems(theirs).items()}
    if len(their_stems) == len(theirs):
        guesses.append({code: their_stems.get(without_zeros(code)) for code in ours})
    for guess in guesses:
        matches = {code: other for code, other in guess.items() if other}
        is_one_to_one = len(set(matches.values())) == len(matches)
        if is_one_to_one and len(matches) >= CHECK_DIGIT_MATCHES * min(len(ours), len(theirs)):
            return matches
    return {}


def restored_zeros(codes: Iterable[str], known: Iterable[str]) -> dict[str, str]:
    """Map the codes that lost leading zeros to the longer spelling that `known` kept."""
    return {
        ours: theirs
        for ours, theirs in respelled(codes, known).items()
        if len(theirs) > len(ours) and without_zeros(theirs) == without_zeros(ours)
    }


def trusted_spelling(codes: Collection[str]) -> set[str]:
    """Return codes to respell others by, or none if their uneven lengths suggest that they lost zeros."""
    return set(codes) if len(set(map(len, codes))) == 1 else set()


def padded_as_prefixes(regions: pd.Series, areas: pd.Series) -> pd.Series:
    """Restore the regions' leading zeros, where the areas' codes start with their region's and show them."""
    longest = int(regions.str.len().max())
    for width in (longest, *(width for width in _USUAL_REGION_WIDTHS if width > longest)):
        padded = regions.str.zfill(width)
        if np.mean(list(map(str.startswith, areas.tolist(), padded.tolist()))) > _PREFIX_MATCHES:
            return padded
    return regions


def mapped(labels: pd.Series, spelled: Mapping[str, str]) -> pd.Series:
    """Replace the labels that `spelled` names."""
    if not spelled:
        return labels
    return labels.map({label: spelled.get(label, label) for label in labels.unique().tolist()})
