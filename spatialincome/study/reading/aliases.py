"""`aliases`: apply those that the user gave, and propose those that may be missing."""

import difflib
import json
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager

from spatialincome.core.codes import mapped
from spatialincome.core.errors import InputError, warn_unused
from spatialincome.core.names import plain, words_of
from spatialincome.core.text.messages import Message, listing
from spatialincome.io.sheet import Sheet

_NEAR = 0.75  # the share of two names' letters that match
_MOST_PAIRS = 200_000  # of unmatched names; more are no slips of spelling, and slow to compare
_MOST_PROPOSED = 30


def aliased(sheet: Sheet, aliases: Mapping[str, str], codes: list[str]) -> tuple[Sheet, dict[str, str]]:
    """Respell the cells of text, and of the columns of `codes`. Also return the aliases that no cell has."""
    if not aliases:
        return sheet, {}
    coded, cells, unused = {sheet.name_of(name) for name in codes if sheet.has(name)}, {}, dict(aliases)
    for name in (name for name in sheet.cells if name in coded or not sheet.looks_numeric(name)):
        if found := set(aliases).intersection(sheet.distinct_labels(name)[1]):
            cells[name] = mapped(sheet.labels(name), aliases).array
            unused = {ours: theirs for ours, theirs in unused.items() if ours not in found}
    return sheet.with_cells(sheet.cells.assign(**cells)) if cells else sheet, unused


def warn_of_unused_aliases(unused: Collection[str], source: str) -> None:
    if unused:
        warn_unused(
            Message("the_aliases", names=list(unused)), Message("file_lacks_the_spelling", source=source)
        )


def proposed_aliases(ours: Iterable[str], theirs: Iterable[str], source: str) -> Message | None:
    """Pair the names that one file has left over with those that it lacks, where they are nearly the same."""
    ours, theirs = sorted(set(ours) - {""}), sorted(set(theirs) - {""})
    if len(ours) * len(theirs) > _MOST_PAIRS:
        return None
    pairs = [
        (likeness, one, other)
        for one in ours
        for other in theirs
        if (likeness := _likeness(one, other)) >= _NEAR
    ]
    chosen: dict[str, str] = {}
    for _, one, other in sorted(pairs, reverse=True):
        if one not in chosen and other not in chosen.values():
            chosen[one] = other
    lines = [
        " = ".join(json.dumps(name, ensure_ascii=False) for name in pair) for pair in sorted(chosen.items())
    ]
    return (
        Message("names_nearly_match", source=source, pairs=listing(lines, _MOST_PROPOSED)) if lines else None
    )


def _likeness(one: str, other: str) -> float:
    """A name with all the words of another is near it too: "Bolzano/Bozen", or "Acebeda, La"."""
    words, others = (set(words_of(name).split()) for name in (one, other))
    if words and others and (words <= others or others <= words):
        return _NEAR + (1 - _NEAR) * len(words & others) / len(words | others)
    matcher = difflib.SequenceMatcher(None, plain(one), plain(other))
    return matcher.ratio() if matcher.quick_ratio() >= _NEAR else 0.0


@contextmanager
def advising(proposals: list[Message]) -> Iterator[None]:
    """Add the proposals to any error, which their absence may have caused."""
    try:
        yield
    except InputError as error:
        if not proposals:
            raise
        raise InputError(error.message.advising(*proposals)) from None
