"""Estimates and draws for any grouping of areas, and their change between periods."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from spatialincome.area_model.fitting.joint_fit import PeriodFit
from spatialincome.core.arrays import Floats, Ints, averaging_matrix, sums_by
from spatialincome.core.codes import keys
from spatialincome.core.errors import refusal
from spatialincome.core.frame_kinds import as_labelled
from spatialincome.core.frames import Rows
from spatialincome.core.intervals import limits
from spatialincome.core.periods import in_period

Grouping: TypeAlias = str | pd.Series | Mapping[Any, Any]  # a column of the areas, or a map from codes
_ROWS_AT_ONCE = 256  # of the draws, so that no further copy of them all is made
_NO_CHANGE = 1e-9  # per cent; less is floating-point error, and no rise


def positions(period: PeriodFit, codes: Any) -> Ints:
    wanted = keys(codes)
    position = period.territory.codes.get_indexer(wanted)
    if (position < 0).any():
        raise refusal("areas_not_estimated", areas=wanted[position < 0])
    if wanted.has_duplicates or not len(wanted):
        raise refusal("areas_listed_twice", areas=wanted[wanted.duplicated()])
    return position


def grouped(
    areas: Rows, period: PeriodFit, by: Grouping, others: Sequence[PeriodFit] = ()
) -> tuple[Ints, Ints, Any]:
    """Return the areas that have a group, the number of each one's group, and the groups' names.

    A map may also name areas that only the `others` have.
    """
    if isinstance(by, str):
        rows = areas.take(period.territory.rows)
        if by not in rows.frame:
            rows.labels(by)  # raises, with a suggestion
        labels = rows.frame[by].reset_index(drop=True)
    else:
        given = as_labelled(by, "by")
        for other in others:
            given = given[~keys(given.index).isin(other.territory.codes.difference(period.territory.codes))]
        labels = given.set_axis(positions(period, given.index)).reindex(range(period.territory.n_areas))
        labels = labels.astype(given.dtype) if labels.notna().all() else labels
    group, names = pd.factorize(labels, sort=True)
    members = np.flatnonzero(group >= 0)
    if not len(members):
        raise refusal("nobody_grouped", when=in_period(period.territory.period))
    return members, group[members], names


def pooled(period: PeriodFit, members: Ints, group: Ints, draws: Floats) -> tuple[Floats, Floats, Floats]:
    """Return each group's estimate, draws and population."""
    people = period.territory.population[members]
    totals = sums_by(group, people)
    if not totals.all():
        raise refusal("group_without_people")
    averaging = averaging_matrix(group, people, len(totals))
    return averaging @ period.estimate[members], averaging @ draws[members], totals


def changes(
    areas: Rows, start: PeriodFit, end: PeriodFit, by: Grouping | None, level: float
) -> tuple[pd.DataFrame, pd.Index]:
    """Return the changes of the areas or groups that both periods have, indexed by code, and the codes of the rest."""
    before, drawn_before = _incomes(areas, start, end, by)
    after, drawn_after = _incomes(areas, end, start, by)
    rows = np.flatnonzero(after.index.isin(before.index))
    earlier = before.index.get_indexer(after.index[rows])
    link = end.given.link
    change = link.change(before.to_numpy()[earlier], after.to_numpy()[rows])
    lower, upper, probability = np.empty((3, len(rows)))
    for start_row in range(0, len(rows), _ROWS_AT_ONCE):
        own = slice(start_row, start_row + _ROWS_AT_ONCE)
        draws = link.change(drawn_before[earlier[own]], drawn_after[rows[own]])
        probability[own] = (draws > _NO_CHANGE).mean(axis=1)
        lower[own], upper[own] = limits(change[own], draws, level)
    columns = {"change": change, "lower": lower, "upper": upper, "probability": probability}
    return pd.DataFrame(columns, after.index[rows]), before.index.symmetric_difference(after.index)


def _incomes(
    areas: Rows, period: PeriodFit, other: PeriodFit, by: Grouping | None
) -> tuple[pd.Series, Floats]:
    """Return the estimates and draws of a period's areas, by code, or of their groups."""
    territory = period.territory
    if by is None:
        return pd.Series(period.estimate[: territory.n_areas], territory.codes), period.draws()
    members, group, names = grouped(areas, period, by, [other])
    estimate, draws, _ = pooled(period, members, group, period.draws())
    return pd.Series(estimate, names), draws
