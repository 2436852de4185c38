"""The words and number formats of a language, from `text/LANGUAGE.toml`."""

import re
import tomllib
from importlib import resources
from typing import Any

import numpy as np

from spatialincome.core.text.tables import Table, fixed

LANGUAGES = ("en", "es")


class Language:
    def __init__(self, code: str) -> None:
        self.code = code
        catalogue = tomllib.loads((resources.files(__package__) / f"{code}.toml").read_text(encoding="utf-8"))
        self.words: dict[str, str] = catalogue["words"]
        self.terms: dict[str, str] = catalogue["terms"]
        self._marks = str.maketrans(".,", self.words["decimal_mark"] + self.words["thousands_mark"])

    def __call__(self, name: str, /, **values: Any) -> str:
        return self.words[name].format(**values)

    def term(self, text: Any) -> str:
        """Translate a column, method or test by its English name. The user's own names stay as they are."""
        first, _, rest = str(text).rpartition(" ")
        return self.terms.get(
            str(text),
            f"{self.terms[first]} {self.terms.get(rest, rest)}" if first in self.terms else str(text),
        )

    def number(self, value: float, decimals: int = 0) -> str:
        return self.marked(fixed(value, decimals))

    def marked(self, number: str) -> str:
        """Give an English number this language's decimal and thousands marks."""
        return number.translate(self._marks)

    def translated(self, table: Table) -> Table:
        """Return a table of English labels and numbers in this language."""
        rows = [
            [
                self.term(cell)
                if j < table.n_labels or re.search("[a-df-z]", cell)
                else cell.translate(self._marks)
                for j, cell in enumerate(row)
            ]
            for row in table.rows
        ]
        return Table(self.term(table.title), [self.term(name) for name in table.header], rows, table.n_labels)


def decimals_for(values: Any) -> int:
    """Return how many decimals show a typical value to at least four figures."""
    return int(max(0, 3 - np.floor(np.log10(np.nanmedian(values)))))
