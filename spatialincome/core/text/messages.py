"""A message is a code and its fields. A catalogue of each language, keyed by code, puts it into words.

A template is a Python format string, in which:

- a number with a format takes the language's decimal and thousands marks;
- a list names its first few items and counts the rest, and `{columns:quoted}` quotes each;
- `{count:area}` counts one of the catalogue's nouns, and `{noun:singular}` or `{noun:plural}` names one;
- `{reason:term}` is one of the catalogue's terms;
- a field that is itself a message is put into the same language. Any other text is the user's, and stays.
"""

import tomllib
from collections.abc import Iterable
from functools import cache
from numbers import Number
from os import PathLike, fspath
from pathlib import Path
from string import Formatter
from typing import Any, Self

ENGLISH = "en"
_FOLDER = Path(__file__).parent
LANGUAGES = tuple(sorted(file.stem for file in (_FOLDER / "languages").glob("*.toml")))
_ITEMS_NAMED = 10
_NOUN_FORMS = ("singular", "plural")


class Message(str):
    """English text that keeps its `code` and fields.

    Any message may have two fields that its template does not name: what it is `about`, which goes before it,
    and `advice`, which goes after.
    """

    code: str
    own_fields: dict[str, Any]

    def __new__(cls, code: str, /, **fields: Any) -> Self:
        english, fields = catalogue(ENGLISH), {name: _plain(value) for name, value in fields.items()}
        for _, name, form, conversion in english.template(code):
            value = fields.get(name)
            if isinstance(value, Iterable) and not isinstance(value, str | Listing) and not conversion:
                fields[name] = quoted(value) if form == "quoted" else listing(value)
        message = super().__new__(cls, english.filled(code, fields))
        message.code, message.own_fields = code, fields
        return message

    def __getnewargs_ex__(self) -> tuple[tuple[str], dict[str, Any]]:
        return (self.code,), self.own_fields

    @property
    def fields(self) -> dict[str, Any]:
        """Its own fields, and those of its parts, so that a program need not look inside them."""
        parts = [value.fields for value in self.own_fields.values() if isinstance(value, Message)]
        return {name: value for part in reversed(parts) for name, value in part.items()} | self.own_fields

    def about(self, subject: str) -> "Message":
        subjects = filter(None, [subject, self.own_fields.get("about")])
        return Message(self.code, **self.own_fields | {"about": joined(subjects, ": ")})

    def advising(self, *advice: "Message | None") -> "Message":
        every = filter(None, [self.own_fields.get("advice"), *advice])
        return Message(self.code, **self.own_fields | {"advice": joined(every)})


class Listing(list[Any]):
    """A list whose text names the first few items, and counts the rest."""

    def __init__(self, items: Iterable[Any], limit: int | None, separator: str, is_quoted: bool) -> None:
        super().__init__(map(_plain, items))
        self.limit, self.separator, self.is_quoted = limit, separator, is_quoted

    def __str__(self) -> str:
        return catalogue(ENGLISH).text(self)


def listing(items: Iterable[Any], limit: int | None = _ITEMS_NAMED) -> Listing:
    return Listing(items, limit, ", ", is_quoted=False)


def quoted(items: Iterable[Any], limit: int = _ITEMS_NAMED) -> Listing:
    return Listing(items, limit, ", ", is_quoted=True)


def joined(items: Iterable[Any], separator: str = " ") -> Listing:
    """Return all the items in a row, such as sentences."""
    return Listing(items, None, separator, is_quoted=False)


def counted(count: int, noun: str) -> Message:
    """Return "1 area" or "3 areas"."""
    return Message("one", count=1, noun=noun) if count == 1 else Message("many", count=count, noun=noun)


def _plain(value: Any) -> Any:
    """Give NumPy's scalars and paths the types that JSON knows."""
    if isinstance(value, PathLike):
        return fspath(value)
    is_scalar = getattr(value, "shape", None) == () and value.dtype.kind in "biufU"
    return value.item() if is_scalar else value


@cache
def _tables(language: str) -> dict[str, Any]:
    return tomllib.loads((_FOLDER / "languages" / f"{language}.toml").read_text(encoding="utf-8"))


class Catalogue:
    """The tables of `languages/CODE.toml`."""

    def __init__(self, code: str) -> None:
        self.code = code
        tables = _tables(code)
        self.words: dict[str, str] = dict(tables["words"])
        self.terms: dict[str, str] = dict(tables["terms"])
        self.nouns: dict[str, list[str]] = tables["nouns"]
        self.messages: dict[str, str] = tables["messages"]
        self._marks = str.maketrans(".,", self.words["decimal_mark"] + self.words["thousands_mark"])

    def marked(self, number: str) -> str:
        """Give an English number this language's decimal and thousands marks."""
        return number.translate(self._marks)

    def text(self, value: Any) -> str:
        """Put a message, or a listing of them, into this language."""
        if isinstance(value, Message) and self.code != ENGLISH:
            return self.filled(value.code, value.own_fields)
        if not isinstance(value, Listing):
            return "" if value is None else str(value)
        named = value[: value.limit]
        items = self.text(value.separator).join(map(repr if value.is_quoted else self.text, named))
        rest = len(value) - len(named)
        return self.filled("and_more", {"items": items, "count": rest}) if rest else items

    def template(self, code: str) -> list[Any]:
        return _parsed(self.messages.get(code) or untranslated()[code])

    def filled(self, code: str, fields: dict[str, Any]) -> str:
        pieces = [f"{self.text(fields['about'])}: "] if fields.get("about") else []
        for literal, name, form, conversion in self.template(code):
            pieces.append(literal)
            if name:
                pieces.append(repr(fields[name]) if conversion else self._formatted(fields[name], form))
        if fields.get("advice"):
            pieces.append(f" {self.text(fields['advice'])}")
        return "".join(pieces)

    def _formatted(self, value: Any, form: str) -> str:
        if form in _NOUN_FORMS:
            return self.nouns[value][_NOUN_FORMS.index(form)]
        if form in self.nouns:
            return f"{self.marked(f'{value:,}')} {self.nouns[form][value != 1]}"
        if form == "term":
            return self.terms.get(value, value)
        return self.marked(format(value, form)) if form and isinstance(value, Number) else self.text(value)


@cache
def catalogue(language: str) -> Catalogue:
    return Catalogue(language)


@cache
def untranslated() -> dict[str, str]:
    """Return the templates that no report can show, and that exist only in English."""
    return tomllib.loads((_FOLDER / "untranslated.toml").read_text(encoding="utf-8"))


@cache
def _parsed(template: str) -> list[Any]:
    return list(Formatter().parse(template))
