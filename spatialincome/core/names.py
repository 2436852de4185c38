"""Match the names of columns, sheets and values whatever their case, accents, spacing and punctuation."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import cache
from typing import Any

from spatialincome.core.errors import refusal, suggestion

_PLACE_NAME = re.compile(
    r"^(area|region|provinc|munic|county|state|comun|commun|district|territor|geo$|refarea|entidad|mun$)"
)


def plain(name: Any) -> str:
    """Reduce a name to what matters for matching: no case, accents, spacing or punctuation."""
    return "".join(
        character for character in _without_accents(name) if character.isalnum() or character in "%+<>"
    )


@cache
def words_of(heading: str) -> str:
    """Return a heading as small unaccented words with a space between them: "tot p p" for Tot_P_P."""
    letters = _without_accents(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)).replace("ł", "l")
    return " ".join(re.findall(r"[^\W_]+|%", letters))


def is_a_place_name(heading: Any) -> bool:
    return bool(_PLACE_NAME.search(plain(heading)))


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


def respelled_names(names: Iterable[str], known: Iterable[str]) -> dict[str, str]:
    """Map names to the way `known` spells them, where they differ only in case, accents or spacing."""

    def by_letters(labels: set[str]) -> dict[str, str]:
        # Punctuation counts here, since it tells 1-15 from 11-5.
        keys = {label: "".join(_without_accents(label).split()) for label in labels}
        counts = Counter(keys.values())
        return {key: label for label, key in keys.items() if counts[key] == 1}

    given, wanted = set(names), set(known)
    ours, theirs = by_letters(given - wanted), by_letters(wanted - given)
    return {name: theirs[key] for key, name in ours.items() if key in theirs}


def _without_accents(name: Any) -> str:
    letters = unicodedata.normalize("NFKD", str(name)).casefold()
    return "".join(character for character in letters if not unicodedata.combining(character))
