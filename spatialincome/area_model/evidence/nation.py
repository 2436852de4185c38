"""The national figure of a period whose regional figures are not out yet."""

from typing import Any

import numpy as np

from spatialincome.area_model.evidence.figures import Pools
from spatialincome.area_model.evidence.period import Period
from spatialincome.area_model.evidence.precision import rounding_of
from spatialincome.area_model.evidence.sources import Source
from spatialincome.area_model.inputs.area_inputs import Inputs
from spatialincome.core.benchmarking import ROUNDING_ALLOWANCE
from spatialincome.core.checks.plausibility import OTHER_TABLE_UNIT
from spatialincome.core.codes import key
from spatialincome.core.errors import refusal, warn, warn_unused
from spatialincome.core.frame_kinds import as_pandas
from spatialincome.core.frames import WHOLE, Rows
from spatialincome.core.periods import in_period, period_column
from spatialincome.core.text.messages import Message

_NATION = "nation"


class Nation(Source):
    def __init__(self, inputs: Inputs, frame: Any) -> None:
        frame, areas, regions = as_pandas(frame, "national"), inputs.areas, inputs.regions
        column = period_column(frame, inputs.columns.period)
        if column is None:
            raise refusal("undated_national_figures")
        super().__init__(inputs, Rows(frame.assign(**{_NATION: WHOLE}), "national", _NATION, column, _NATION))
        for table in (areas, regions):
            if table is not None and not table.time:
                raise refusal("national_needs_periods", source=self.rows.source, other=table.source)
        lacking = areas.periods.difference([] if regions is None else regions.periods)
        self.without_regions = lacking.intersection(self.rows.periods).tolist()
        if not self.without_regions:
            warn_unused(self.rows.source, Message("no_period_needs_it", source=areas.source))
        elif regions is not None and areas.periods.isin(self.without_regions).all():
            raise refusal("no_regional_period", source=areas.source, periods=regions.periods.unique())

    def periods(self) -> dict[str, Any]:
        return {period: period for period in self.without_regions}

    def figures(self, rows: Rows, period: Period) -> Pools:
        territory, quantity = period.territory, self.inputs.quantity
        people = territory.population.sum(keepdims=True)
        figure, rounding = quantity.of_other_groups(rows, people), rounding_of(rows, quantity, people)
        return Pools(np.zeros_like(territory.region), figure, period.link, rounding=rounding)

    def check(self, periods: list[Period]) -> None:
        """Check that the nation is the sum of the regions."""
        rows, regions, quantity = self.rows, self.inputs.regions, self.inputs.quantity
        if regions is None:
            return
        covered, sums = [], {}
        for period in (one for one in periods if one.is_estimated and one.territory.has_regions):
            territory, official = period.territory, period.official
            covered.append(territory.region_rows[territory.region[: territory.n_areas]])
            mean = np.average(official.values[official.group], weights=territory.population)
            sums[key(period.label)] = (mean, territory.population.sum())
        if len(bare := np.setdiff1d(np.arange(len(regions)), np.concatenate(covered))):
            raise refusal("national_covers_bare_regions", source=rows.source, rows=regions.describe(bare))
        latest = list(sums.values())[-1]
        summed, people = np.array([sums.get(period, latest) for period in rows.periods]).T
        stated = quantity.of_other_groups(rows, people)
        quantity.check_unit(rows, stated, summed, regions.source, OTHER_TABLE_UNIT)
        is_apart = np.abs(stated - summed) > ROUNDING_ALLOWANCE * summed
        for row in np.flatnonzero(rows.periods.isin(sums) & is_apart):
            ours, theirs, when = stated[row], summed[row], in_period(rows.periods[row])
            warn(
                "national_differs_from_regions", source=rows.source, national=ours, when=when, regional=theirs
            )
