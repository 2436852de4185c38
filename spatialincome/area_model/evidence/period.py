"""One period: its place in time, its areas, and every figure that is known of it."""

from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from spatialincome.area_model.evidence.figures import Exact, Figures, Pools, Surveyed
from spatialincome.area_model.evidence.remainders import with_doubts
from spatialincome.area_model.inputs.territory import Territory
from spatialincome.area_model.links import Link
from spatialincome.core.arrays import Floats, sums_by
from spatialincome.core.caching import cached
from spatialincome.core.checks.plausibility import OTHER_PERIOD_UNIT, OTHER_TABLE_UNIT
from spatialincome.core.codes import key


@dataclass(frozen=True, eq=False)
class Period:
    """Figures may come from a period for which no areas are given.

    That one is not estimated, and has the territory of the `nearest` that is.
    """

    label: Any
    time: float  # in years
    territory: Territory
    link: Link
    figures: tuple[Figures, ...] = ()
    nearest: "Period | None" = None

    @property
    def is_estimated(self) -> bool:
        return self.nearest is None

    @cached
    def _pools(self) -> list[Pools]:
        given, population = [one for one in self.figures if isinstance(one, Pools)], self.territory.population
        alone = [sums_by(one.group, population > 0)[one.group] == 1 for one in given]
        return [
            with_doubts(pools, population, self.anchors, np.sum(alone, axis=0) > own)
            for pools, own in zip(given, alone, strict=True)
        ]

    @property
    def official(self) -> Pools:
        """The groups that set the level: the regions, or else the nation, whose figure may be unknown too."""
        unknown = Pools(np.zeros_like(self.territory.region), np.array([np.nan]), self.link)
        return self._pools[0] if self._pools else unknown

    @property
    def margin(self) -> Pools | None:
        """A second grouping that the areas must add up to."""
        return _only(self._pools[1:])

    @property
    def sample(self) -> Surveyed | None:
        return _only([one for one in self.figures if isinstance(one, Surveyed)])

    @property
    def complete(self) -> Exact | None:
        return _only([one for one in self.figures if isinstance(one, Exact) and one.is_complete])

    @cached
    def anchors(self) -> Exact:
        """The figures of single areas that are not complete, which may be none."""
        exact = _only([one for one in self.figures if _is_fixed(one)])
        return exact if isinstance(exact, Exact) else Exact(np.full(len(self.territory.region), np.nan))

    @property
    def fixed(self) -> Floats:
        return self.anchors.values

    def with_fixed(self, values: Floats, rounding: Floats | float | None = None) -> "Period":
        others = tuple(one for one in self.figures if not _is_fixed(one))
        exact = replace(
            self.anchors, values=values, rounding=self.anchors.rounding if rounding is None else rounding
        )
        return replace(self, figures=others if np.isnan(values).all() else (*others, exact))

    def without_margin(self) -> "Period":
        margin = [one for one in self.figures if isinstance(one, Pools)][1:]
        return replace(self, figures=tuple(one for one in self.figures if one not in margin))

    def official_of(self, codes: pd.Index) -> Floats:
        """Return the figure of each of these areas' region or nation, now or else in the nearest period."""
        official = (self.nearest or self).official
        by_area = official.values[official.group[: self.territory.n_areas]]
        return pd.Series(by_area, self.territory.codes).reindex(codes).to_numpy()

    @property
    def other_unit(self) -> float:
        """The factor by which a table in another unit differs from those. Across periods it must be larger."""
        return OTHER_TABLE_UNIT if key(self.label) == key(self.territory.period) else OTHER_PERIOD_UNIT


def _is_fixed(figures: Figures) -> bool:
    return isinstance(figures, Exact) and not figures.is_complete


_Shape = TypeVar("_Shape", bound=Figures)


def _only(figures: list[_Shape]) -> _Shape | None:
    assert len(figures) <= 1, "two sources give a period figures of one shape, and must merge them"
    return figures[0] if figures else None
