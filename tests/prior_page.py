"""Make the tables of the manual's page on the prior from the prior itself. `tests/manual.py` writes them."""

import re
from dataclasses import fields
from pathlib import Path

from spatialincome.area_model.prior.prior_table import PRIOR_TABLE

PAGE = Path(__file__).resolve().parents[1] / "docs/prior.md"


def _table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def tables():
    terms = [
        [
            term.name.capitalize(),
            term.space.value,
            term.time.value,
            f"{term.size:g} {term.unit.value}".strip(),
            term.source.value,
        ]
        for term in PRIOR_TABLE.terms
    ]
    numbers = [
        [f"`{one.name}`", one.metadata["meaning"], f"{one.default:g}", one.metadata["source"].value]
        for one in fields(PRIOR_TABLE)
        if one.name != "terms"
    ]
    return [
        _table(["Term", "A coefficient or value for", "In time", "Deviation", "Source"], terms),
        _table(["Number", "Meaning", "Value", "Source"], numbers),
    ]


def refreshed(text):
    """Replace each table by the new one that has its first heading."""
    for table in tables():
        start = re.escape(table[: table.index(" | ") + 2])
        text, count = re.subn(rf"^{start}.*\n(\|.*\n)*", lambda _, new=table: new, text, count=1, flags=re.M)
        assert count == 1, f"{PAGE.name} lacks the table that starts {table[:20]!r}"
    return text
