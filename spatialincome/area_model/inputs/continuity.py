"""Check that a code means the same area, and a column the same indicator, from one period to the next.

The model carries each area's level and indicators across periods, so either slip would spoil all of them.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from spatialincome.area_model.inputs.territory import Territory
from spatialincome.core.arrays import Bools, Floats
from spatialincome.core.errors import warn
from spatialincome.core.frames import Rows

_NEIGHBOURS_PASSED = 5  # a merger moves an area's centre, but not beyond this many of its neighbours
# Single towns boom, but no more than this share of areas grow or shrink by this factor against the rest.
_MOST_JUMPS, _JUMP = 0.05, 4
_FEWEST_AREAS = 30  # for a share or a correlation to mean something
# A column has become another if it follows that one's past by this rank correlation, and its own by under this.
_FOLLOWS, _DOES_NOT_FOLLOW = 0.8, 0.5


def warn_of_breaks_between_periods(areas: Rows, indicators: Sequence[str], periods: list[Territory]) -> None:
    for before, after in pairwise(periods):
        first, second = before.period, after.period
        now = np.flatnonzero(after.codes.isin(before.codes))
        then = before.codes.get_indexer(after.codes[now])
        moved = _have_moved(before.places[then], after.places[now])
        jumped = _have_jumped(before.population[then], after.population[now])
        if len(changed := after.codes[now[moved | jumped]]):
            warn("areas_changed_wholly", source=areas.source, areas=changed, before=first, after=second)
        elif len(now) >= _FEWEST_AREAS:
            for name, other in _exchanged(before.indicators[then], after.indicators[now]):
                cited, followed = areas.cite(indicators[name]), indicators[other]
                warn("indicators_changed_places", cited=cited, after=second, other=followed, before=first)


def _have_moved(then: Floats, now: Floats) -> Bools:
    distance = np.linalg.norm(now - then, axis=1)
    if len(now) <= _NEIGHBOURS_PASSED or not distance.any():
        return np.zeros(len(now), dtype=bool)
    return distance > KDTree(now).query(now, [_NEIGHBOURS_PASSED + 1])[0][:, 0]


def _have_jumped(then: Floats, now: Floats) -> Bools:
    inhabited = (then > 0) & (now > 0)
    jumped = np.zeros(len(now), dtype=bool)
    if inhabited.sum() >= _FEWEST_AREAS:
        growth = np.log(now[inhabited] / then[inhabited])
        jumped[inhabited] = np.abs(growth - np.median(growth)) > np.log(_JUMP)
    return jumped & (jumped.sum() > _MOST_JUMPS * len(now))


def _exchanged(then: Floats, now: Floats) -> list[tuple[int, int]]:
    """Return each indicator that follows another's past and not its own, with that other."""
    k = now.shape[1]
    follows = np.nan_to_num(pd.DataFrame(np.hstack([now, then])).rank().corr().to_numpy()[:k, k:])
    return [
        (name, int(row.argmax()))
        for name, row in enumerate(follows)
        if row.max() > _FOLLOWS and row[name] < _DOES_NOT_FOLLOW
    ]
