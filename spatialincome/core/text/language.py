"""The words, numbers and tables of a report, in its language."""

import re
from typing import Any

import numpy as np

from spatialincome.core.text.messages import Catalogue
from spatialincome.core.text.tables import Table, fixed

# The columns whose cells are our own words. Any other holds the user's, which are never translated.
OUR_COLUMNS = (
    *("method", "model", "reliability", "interval", "term", "test", "check", "verdict"),
    *("status", "distance", "cause", "left_out"),
)


_NAMED, _GAP = "named_", "{measure}"


class Language(Catalogue):
    def __call__(self, name: str, /, **values: Any) -> str:
        return self.words[name].format(**values) if values else self.words[name]

    def calling_income(self, name: str) -> "Language":
        """Return the language with the user's name for the figure, in the forms that `named_` keys give."""
        named = Language(self.code)
        for key, template in self.words.items():
            if key.startswith(_NAMED):
                has_other_gaps = "{" in template.replace(_GAP, "")
                escaped = name.replace("{", "{{").replace("}", "}}") if has_other_gaps else name
                named.words[key.removeprefix(_NAMED)] = template.replace(_GAP, escaped)
        named.terms["income_pc"] = name
        return named

    def term(self, text: Any) -> str:
        """Translate a column, method or test by its English name. Never pass a name that the user gave."""
        first, _, rest = str(text).rpartition(" ")
        return self.terms.get(
            str(text),
            f"{self.terms[first]} {self.terms.get(rest, rest)}" if first in self.terms else str(text),
        )

    def number(self, value: float, decimals: int = 0) -> str:
        return self.marked(fixed(value, decimals))

    def translated(self, table: Table) -> Table:
        """Return a table of English labels and numbers in this language."""
        rows = [
            [
                self.term(cell) if j < table.n_labels or re.search("[a-df-z]", cell) else self.marked(cell)
                for j, cell in enumerate(row)
            ]
            for row in table.rows
        ]
        return Table(self.term(table.title), [self.term(name) for name in table.header], rows, table.n_labels)


def decimals_for(values: Any) -> int:
    """Return how many decimals show a typical value to at least four figures."""
    return int(max(0, 3 - np.floor(np.log10(np.nanmedian(values)))))
