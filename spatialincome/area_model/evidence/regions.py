"""The regions' published figures: exact, or with sampling errors."""

from typing import Any

import numpy as np

from spatialincome.area_model.evidence.figures import Pools
from spatialincome.area_model.evidence.period import Period
from spatialincome.area_model.evidence.precision import outsiders_of, rounding_of
from spatialincome.area_model.evidence.sources import Source
from spatialincome.area_model.inputs.area_inputs import Inputs
from spatialincome.core.arrays import Floats, sums_by
from spatialincome.core.caching import cached
from spatialincome.core.checks.earlier_estimates import warn_of_estimated_regions
from spatialincome.core.checks.sampling_errors import (
    check_error_unit,
    standard_errors,
    warn_of_errors_beyond_the_scatter,
)
from spatialincome.core.codes import key
from spatialincome.core.errors import warn
from spatialincome.core.frames import Rows


class Regions(Source):
    def __init__(self, inputs: Inputs, rows: Rows, se: str | None, hold: bool) -> None:
        super().__init__(inputs, rows)
        self.se, self.hold = se, hold
        if se is None:
            warn_of_estimated_regions(rows.frame, rows.source)

    def periods(self) -> dict[str, Any]:
        """They have been matched with the areas' already."""
        shared = (label for label in self.inputs.areas.period_labels() if len(self.rows.positions_in(label)))
        return {key(label): label for label in shared}

    def figures(self, rows: Rows, period: Period) -> Pools:
        territory, quantity = period.territory, self.inputs.quantity
        people = sums_by(territory.region, territory.population)
        errors = self._errors[territory.region_rows] / (people if quantity.total else 1.0)
        values, rounding = quantity.of_groups(rows, people), rounding_of(rows, quantity, people)
        outsiders = outsiders_of(rows, self.inputs.columns.population, people)
        return Pools(
            territory.region, values, period.link, errors, self.hold, rounding=rounding, outsiders=outsiders
        )

    @cached
    def _errors(self) -> Floats:
        """The standard error of each figure as it is stated; zero where it is exact."""
        rows, quantity = self.rows, self.inputs.quantity
        if self.se is None:
            return np.zeros(len(rows))
        stated = rows.numbers(quantity.total or quantity.column)
        errors = standard_errors(rows, stated, self.se, may_be_zero=quantity.link.slope(stated) == 0)
        if check_error_unit(rows, self.se, stated, errors):
            warn_of_errors_beyond_the_scatter(rows, self.se, stated, errors)
        if len(blank := np.flatnonzero(np.isnan(errors))):
            warn("regions_taken_as_exact", cited=rows.cite(self.se), rows=rows.describe(blank))
        return np.nan_to_num(errors)
