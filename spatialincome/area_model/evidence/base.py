"""A base: the figures of all or most areas in one or more periods, which are carried to the rest."""

from typing import Any

import pandas as pd

from spatialincome.area_model.evidence.figures import Exact
from spatialincome.area_model.evidence.measured import LEAST_COVER
from spatialincome.area_model.evidence.period import Period
from spatialincome.area_model.evidence.precision import rounding_of
from spatialincome.area_model.evidence.sources import UNDATED_SOURCE, Source, along
from spatialincome.area_model.inputs.area_inputs import Inputs
from spatialincome.core.codes import unmatched
from spatialincome.core.errors import refusal, warn
from spatialincome.core.frames import Rows
from spatialincome.core.text.messages import Message


class Base(Source):
    def __init__(self, inputs: Inputs, rows: Rows) -> None:
        super().__init__(inputs, rows)

    def periods(self) -> dict[str, Any]:
        """Where it or the areas have no dates, it is of an earlier period."""
        if self.is_dated:
            return super().periods()
        if self.inputs.areas.periods.nunique() > 1:
            raise refusal("undated_base", source=self.rows.source)
        return {UNDATED_SOURCE: self.rows.period_labels()[-1]}

    def figures(self, rows: Rows, period: Period) -> Exact:
        territory, quantity = period.territory, self.inputs.quantity
        values = quantity.read(rows, blanks=True)
        quantity.check_unit(
            rows, values, period.official_of(rows.codes), Message("its_region"), period.other_unit
        )
        given = pd.Series(values, rows.codes).dropna()
        count = territory.codes.isin(given.index).sum()
        problem = unmatched(territory.codes, given.index, Message("the_areas"), rows.source)
        if count < max(LEAST_COVER * territory.n_areas, 2):
            raise refusal(
                "base_too_small", source=rows.source, count=count, areas=territory.n_areas, unmatched=problem
            )
        if problem:
            warn("base_does_not_match", unmatched=problem)
        values, rounding = (along(territory, rows, own) for own in (values, rounding_of(rows, quantity)))
        return Exact(values, rows.source, is_complete=True, rounding=rounding)
