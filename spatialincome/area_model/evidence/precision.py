"""What a table says of how well its figures fit their areas, beyond any sampling error."""

import numpy as np

from spatialincome.area_model.quantities import Quantity
from spatialincome.core.arrays import Floats
from spatialincome.core.checks.plausibility import POPULATION_DISAGREEMENT
from spatialincome.core.frame_kinds import as_floats
from spatialincome.core.frames import Rows
from spatialincome.core.rounding import rounding_errors

# Columns that a study adds to a table, since it knows the files as they were. No trimmed heading can be these.
ROUNDING = " rounding"  # the deviation of each figure's rounding error
OUTSIDERS = " outsiders"  # the share of each figure's people who were left out, or moved by a crosswalk


def rounding_of(rows: Rows, quantity: Quantity, people: Floats | float = 1.0) -> Floats:
    """Return the rounding errors per head. `people` are those whom a total covers."""
    if ROUNDING in rows.frame:
        return np.nan_to_num(as_floats(rows.frame[ROUNDING]))
    if quantity.total in rows.frame:
        return rounding_errors(as_floats(rows.frame[quantity.total])) / people
    return rounding_in(as_floats(rows.frame[quantity.column]), quantity)


def rounding_in(values: Floats, quantity: Quantity) -> Floats:
    """A rate of 100% is round in any case, and shows nothing."""
    return rounding_errors(np.where(values == quantity.link.most, np.nan, values))


def outsiders_of(rows: Rows, population: str, people: Floats) -> Floats:
    """Return that share, also where the table states more inhabitants than its areas' `people`."""
    inside = np.ones(len(rows))
    if population in rows.frame:
        stated = as_floats(rows.frame[population])
        is_short = people < (1 - POPULATION_DISAGREEMENT) * stated
        inside[is_short] = people[is_short] / stated[is_short]
    return 1 - inside * (1 - as_floats(rows.frame[OUTSIDERS]) if OUTSIDERS in rows.frame else 1.0)
