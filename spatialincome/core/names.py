"""Match the names of columns, sheets and values whatever their case, accents, spacing and punctuation."""

import unicodedata
from collections.abc import Iterable
from typing import Any

from spatialincome.core.errors import refusal, suggestion


def plain(name: Any) -> str:
    """Reduce a name to what matters for matching: no case, accents, spacing or punctuation."""
    letters = unicodedata.normalize("NFKD", str(name)).casefold()
    return "".join(character for character in letters if character.isalnum() or character in "%+<>")


def match_name(wanted: Any, names: Iterable[str]) -> str | None:
    """Return the name that `wanted` means, or None."""
    names = list(names)
    if str(wanted) in names:
        return str(wanted)
    found = [name for name in dict.fromkeys(names) if plain(name) == plain(wanted) != ""]
    if len(found) > 1:
        raise refusal("ambiguous_name", name=wanted, found=found)
    return found[0] if found else None


def find_name(wanted: Any, names: Iterable[str], source: str, noun: str = "column") -> str:
    names = list(names)
    found = match_name(wanted, names)
    if found is None:
        raise refusal(
            "no_such_name", source=source, noun=noun, name=wanted, suggestion=suggestion(wanted, names)
        )
    return found
