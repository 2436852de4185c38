"""Every area in every period, on one grid of (periods, areas)."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from spatialincome.area_model.evidence.period import Period
from spatialincome.area_model.inputs.spatial_field import compact_groups, normalised
from spatialincome.area_model.links import Link
from spatialincome.core.arrays import Bools, Floats, Ints, averaging_matrix
from spatialincome.core.caching import cached

Made = TypeVar("Made")
# The priors are stated for regions. Where a survey's areas have none, the map is cut into at least this many
# districts, like a country's provinces, unless that leaves them far smaller than this.
_DISTRICTS, _AREAS_IN_A_DISTRICT = 50, 20


@dataclass(frozen=True, eq=False)
class AreaPanel:
    """An area that a period lacks still has a cell there, which no evidence touches and no result shows."""

    periods: list[Period]
    columns: list[Ints]  # for each period, where its territory's areas lie on the grid
    n_units: int
    _kept: dict[str, Any] = field(default_factory=dict, init=False)

    def kept(self, name: str, make: Callable[[], Made]) -> Made:
        """Make something that depends on the panel alone once, for the fit and all the refits of its check."""
        if name not in self._kept:
            self._kept[name] = make()
        return self._kept[name]

    @classmethod
    def of(cls, periods: list[Period]) -> "AreaPanel":
        own = [period.territory.units for period in periods]
        units = own[0].append(own[1:]).unique().sort_values()
        return cls(periods, [units.get_indexer(codes) for codes in own], len(units))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.periods), self.n_units

    @property
    def link(self) -> Link:
        return self.periods[0].link

    @property
    def times(self) -> Floats:
        return np.array([period.time for period in self.periods])

    def gridded(self, values: list[Floats]) -> Floats:
        """Lay each period's values, (n, ...), on the grid. An absent area has NaN."""
        grid = np.full((*self.shape, *values[0].shape[1:]), np.nan)
        for row, columns, own in zip(grid, self.columns, values, strict=True):
            row[columns] = own
        return grid

    def filled(self, values: list[Floats]) -> Floats:
        """Likewise, but an absent area has its mean over the other periods."""
        grid = self.gridded(values)
        return np.where(np.isnan(grid), np.nanmean(grid, axis=0), grid)

    def _most_recent(self, values: list[Any]) -> Any:
        """Return each area's value in the last period that has it."""
        latest = np.empty((self.n_units, *values[0].shape[1:]), dtype=values[0].dtype)
        for columns, own in zip(self.columns, values, strict=True):
            latest[columns] = own
        return latest

    @cached
    def log_people(self) -> Floats:
        return self.filled([np.log(period.territory.people) for period in self.periods])

    @cached
    def people(self) -> Floats:
        """Each area's population in the reference period."""
        return np.exp(self.at_reference(self.log_people))

    @cached
    def region(self) -> Ints:
        territories = [period.territory for period in self.periods]
        codes = self._most_recent(
            [one.region_codes.to_numpy(dtype=object)[one.region] for one in territories]
        )
        if len(set(codes)) == 1 and any(period.sample for period in self.periods):
            return compact_groups(self.points, max(_AREAS_IN_A_DISTRICT, self.n_units // _DISTRICTS))
        return pd.factorize(codes, sort=True)[0]

    @cached
    def margin_group(self) -> Ints | None:
        """Each area's group in the last period that has a second margin, if any has."""
        labels = np.full(self.n_units, "", dtype=object)
        for period, columns in zip(self.periods, self.columns, strict=True):
            if (margin := period.margin) and margin.labels is not None:
                labels[columns] = margin.labels[margin.group]
        return pd.factorize(labels, sort=True)[0] if (labels != "").any() else None

    @cached
    def points(self) -> Floats:
        return normalised(self._most_recent([period.territory.places for period in self.periods]))

    @cached
    def is_stand_in(self) -> Bools:
        territories = [period.territory for period in self.periods]
        return self._most_recent([np.arange(len(one.region)) >= one.n_areas for one in territories])

    @cached
    def latest(self) -> int:
        """The last estimated period that has regional figures; failing that a survey; failing that, anything."""

        def rank(number: int) -> tuple[bool, bool, bool, int]:
            period = self.periods[number]
            is_surveyed = bool(period.sample) and not has_regions
            return period.is_estimated, period.territory.has_regions, is_surveyed, number

        has_regions = any(period.territory.has_regions for period in self.periods)
        return max(range(len(self.periods)), key=rank)

    @cached
    def _reference(self) -> Floats:
        known = [period.complete.values if period.complete else period.fixed for period in self.periods]
        counts = np.array([np.count_nonzero(~np.isnan(figures)) for figures in known])
        counts[self.latest] += len(self.periods[self.latest].territory.region_codes)
        return counts / counts.sum()

    def at_reference(self, values: Floats) -> Floats:
        """Return values, (periods, ...), in the reference period, from which every change is measured.

        That is the latest, so that earlier regional figures cannot spoil it. Where areas are known, it is a mean of
        periods, weighted by their figures, so that what should explain growth is not learnt from the areas' levels.
        """
        return np.tensordot(self._reference, values, 1)

    def weights_in_a_mean(self, latent: Floats) -> Floats:
        """Return how far each area's latent value moves a mean of figures: for income, in proportion to its total."""
        return self.people * self.link.slope(self.link.value(latent))

    def regional_means(self, values: Floats) -> Floats:
        return averaging_matrix(self.region, self.people, self.region.max() + 1) @ values
