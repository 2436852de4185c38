"""Every area in every period, on one grid of (periods, areas)."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from spatialincome.area_model.links import Link
from spatialincome.area_model.spatial_field import compact_groups, normalised
from spatialincome.area_model.survey_figures import Surveyed
from spatialincome.area_model.territory import Territory
from spatialincome.core.arrays import Bools, Floats, Ints, averaging_matrix

Made = TypeVar("Made")
# The priors are stated for regions. Where a survey's areas have none, the map is cut into at least this many
# districts, like a country's provinces, unless that leaves them far smaller than this.
_DISTRICTS, _AREAS_IN_A_DISTRICT = 50, 20


@dataclass(frozen=True, eq=False)
class Moment:
    """One period of the grid.

    A base, anchors or a survey may come from a period for which no areas are given. That moment is not estimated,
    and borrows the populations and indicators of the nearest one that is.
    """

    period: Any
    time: float  # in years
    territory: Territory
    is_estimated: bool
    anchors: Floats  # along the territory, NaN where not published
    base: Floats | None = None  # likewise
    survey: Surveyed | None = None


@dataclass(frozen=True, eq=False)
class Panel:
    """An area that a period lacks still has a cell there, which no evidence touches and no result shows."""

    moments: list[Moment]
    columns: list[Ints]  # for each moment, where its territory's areas lie on the grid
    n_units: int
    _kept: dict[str, Any] = field(default_factory=dict, init=False)

    def kept(self, name: str, make: Callable[[], Made]) -> Made:
        """Make something that depends on the panel alone once, for the fit and all the refits of its check."""
        if name not in self._kept:
            self._kept[name] = make()
        return self._kept[name]

    @classmethod
    def of(cls, moments: list[Moment]) -> "Panel":
        own = [moment.territory.units for moment in moments]
        units = own[0].append(own[1:]).unique().sort_values()
        return cls(moments, [units.get_indexer(codes) for codes in own], len(units))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.moments), self.n_units

    @property
    def link(self) -> Link:
        return self.moments[0].territory.link

    @property
    def times(self) -> Floats:
        return np.array([moment.time for moment in self.moments])

    def gridded(self, values: list[Floats]) -> Floats:
        """Lay each moment's values, (n, ...), on the grid. An absent area has NaN."""
        grid = np.full((*self.shape, *values[0].shape[1:]), np.nan)
        for row, columns, own in zip(grid, self.columns, values, strict=True):
            row[columns] = own
        return grid

    def _latest(self, values: list[Any]) -> Any:
        """Return each area's value in the last period that has it."""
        latest = np.empty((self.n_units, *values[0].shape[1:]), dtype=values[0].dtype)
        for columns, own in zip(self.columns, values, strict=True):
            latest[columns] = own
        return latest

    @cached_property
    def log_people(self) -> Floats:
        return self.gridded([np.log(moment.territory.people) for moment in self.moments])

    @cached_property
    def people(self) -> Floats:
        """Each area's usual population."""
        return np.exp(np.nanmean(self.log_people, axis=0))

    @cached_property
    def region(self) -> Ints:
        territories = [moment.territory for moment in self.moments]
        codes = self._latest([one.region_codes.to_numpy(dtype=object)[one.region] for one in territories])
        if len(set(codes)) == 1 and any(moment.survey for moment in self.moments):
            return compact_groups(self.points, max(_AREAS_IN_A_DISTRICT, self.n_units // _DISTRICTS))
        return pd.factorize(codes, sort=True)[0]

    @cached_property
    def margin_group(self) -> Ints | None:
        """Each area's group in the last period that has a second margin, if any has."""
        labels = np.full(self.n_units, "", dtype=object)
        for moment, columns in zip(self.moments, self.columns, strict=True):
            if margin := moment.territory.margin:
                labels[columns] = margin.labels[margin.pools.group]
        return pd.factorize(labels, sort=True)[0] if (labels != "").any() else None

    @cached_property
    def points(self) -> Floats:
        return normalised(self._latest([moment.territory.places for moment in self.moments]))

    @cached_property
    def is_stand_in(self) -> Bools:
        territories = [moment.territory for moment in self.moments]
        return self._latest([np.arange(len(one.region)) >= one.n_areas for one in territories])

    @cached_property
    def is_anchor(self) -> Bools:
        """Mark the areas that are anchors in any period, unless a base makes nearly all areas known."""
        anchors = self.gridded([moment.anchors for moment in self.moments])
        return np.asarray((~np.isnan(anchors)).any(axis=0) & all(one.base is None for one in self.moments))

    @cached_property
    def is_surveyed(self) -> Bools:
        """Likewise for the areas that have a direct estimate."""
        marked = np.zeros(self.n_units, dtype=bool)
        for moment, columns in zip(self.moments, self.columns, strict=True):
            if moment.survey:
                marked[columns[moment.survey.position]] = True
        return marked & all(one.base is None for one in self.moments)

    def from_reference(self, values: Floats) -> Floats:
        """Return values, (periods, ...), as changes from the periods in which most areas are known.

        What is meant to explain growth is then zero there, and cannot be learnt from the areas' levels.
        """
        return values - self.at_reference(values)

    def at_reference(self, values: Floats) -> Floats:
        known = [moment.anchors if moment.base is None else moment.base for moment in self.moments]
        counts = np.array([(~np.isnan(incomes)).sum() for incomes in known])
        return np.average(values, axis=0, weights=counts if counts.any() else None)

    def regional_means(self, values: Floats) -> Floats:
        return averaging_matrix(self.region, self.people, self.region.max() + 1) @ values

    def within(self, values: Floats) -> Floats:
        """Return each area's distance from its region's mean."""
        return values - self.regional_means(values)[self.region]

    def spread_within(self, values: Floats) -> float:
        shared = np.bincount(self.region)[self.region] > 1
        return float(self.within(values)[shared].std()) if shared.any() else 0.0
