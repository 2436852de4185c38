"""Put a warning into a report's language, from a catalogue keyed by its English sentences.

In a key, {} stands for any text, {#} for a number, {@} for one word with a digit in it, such as a period, and
{_} for a word that is dropped. The translation has a {} for each of the first three, in the same order. What
fills a gap is translated in turn, and whatever the catalogue lacks stays as it is, like the user's own names.
"""

import re
import tomllib
from dataclasses import dataclass
from functools import cache
from importlib import resources

from spatialincome.core.text.language import Language

_GAP = re.compile(r"({[#@_]?})")
_ITEM_END = re.compile(r", (?![^()]*\))")  # a comma of a list, outside brackets
_SENTENCE_END = re.compile(r"[^.]\.$")
_PATTERNS = {
    "{}": "(.*?)",
    "{#}": r"([-+]?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?%?)",
    "{@}": r"([^\s,]*\d[^\s,]*)",
    "{_}": r"\w+",
}


@dataclass(frozen=True)
class _Entry:
    literals: list[str]
    is_number: list[bool]  # of each gap
    pattern: re.Pattern[str]  # with a first group for the sentences before, and a last for those after
    translation: str

    @classmethod
    def of(cls, english: str, translation: str) -> "_Entry":
        parts = _GAP.split(english)
        body = "".join(_PATTERNS.get(part) or re.escape(part) for part in parts)
        # A sentence may stand among others. A part of one must match the whole of its gap.
        before, after = (r"(|.*?[.:] )", r"(| .*)") if english.endswith(".") else ("()", "()")
        is_number = [part == "{#}" for part in parts[1::2] if part != "{_}"]
        return cls(parts[::2], is_number, re.compile(before + body + after, re.DOTALL), translation)


@cache
def _catalogue(language: str) -> list[_Entry]:
    """Return the entries, those with the most words first, since they are the surest."""
    file = resources.files(__package__) / f"warnings_{language}.toml"
    entries = [_Entry.of(*pair) for pair in tomllib.loads(file.read_text(encoding="utf-8")).items()]
    return sorted(
        entries, key=lambda entry: (not entry.literals[-1].endswith("."), -len("".join(entry.literals)))
    )


def _is_one_part(text: str, words: Language) -> bool:
    """Tell whether the text's commas belong to a part that the catalogue has, and not to a list."""
    return any(
        _ITEM_END.search(" ".join(entry.literals)) and entry.pattern.fullmatch(text)
        for entry in _catalogue(words.code)
        if all(literal in text for literal in entry.literals)
    )


def translated_warning(message: str, words: Language) -> str:
    if words.code == "en" or not (text := message.strip()):
        return message
    if (
        not _SENTENCE_END.search(text)
        and len(items := _ITEM_END.split(text)) > 1
        and not _is_one_part(text, words)
    ):
        return message.replace(text, ", ".join(translated_warning(item, words) for item in items))
    for entry in _catalogue(words.code):
        if all(literal in text for literal in entry.literals) and (match := entry.pattern.fullmatch(text)):
            before, *gaps, after = match.groups()
            filled = [
                words.marked(gap) if is_number else translated_warning(gap, words)
                for gap, is_number in zip(gaps, entry.is_number, strict=True)
            ]
            whole = (
                translated_warning(before, words)
                + entry.translation.format(*filled)
                + translated_warning(after, words)
            )
            return message.replace(text, whole)
    return message
