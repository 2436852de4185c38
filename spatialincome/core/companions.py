"""Columns that travel with a table of predictions without being in it.

`benchmark` needs each area's region and population. As columns, they would clash in every script that merges its
predictions with its areas. So they go in the table's `attrs`, as text, which pandas can copy, compare and store.
"""

import json

import pandas as pd

from spatialincome.core.codes import keys

_NAME, _COLUMNS = "of_the_areas", ("region", "population")


def with_companions(table: pd.DataFrame, given: pd.DataFrame) -> pd.DataFrame:
    """`given` has the same rows as the table, in the same order."""
    if names := [name for name in _COLUMNS if list(given.columns).count(name) == 1]:
        columns = {
            name: given[name].astype(object).where(given[name].notna(), None).tolist() for name in names
        }
        table.attrs[_NAME] = json.dumps({"rows": _labels(table).tolist(), "columns": columns}, default=str)
    return table


def companions_joined(table: pd.DataFrame) -> pd.DataFrame:
    """Add those that the table lacks as columns, joined by area and period."""
    if _NAME not in table.attrs or "area" not in table:
        return table
    stored = json.loads(table.attrs[_NAME])
    found = pd.DataFrame(stored["columns"], stored["rows"]).reindex(_labels(table))
    return table.assign(**{name: found[name].to_numpy() for name in found if name not in table})


def _labels(table: pd.DataFrame) -> pd.Index:
    return keys(table["area"]) + (" in " + keys(table["period"]) if "period" in table else "")
