"""A second published grouping, such as size classes, that the areas must add up to as well as to their regions."""

from typing import Any

import numpy as np
import pandas as pd

from spatialincome.area_model.evidence.adding_up import benchmarked
from spatialincome.area_model.evidence.figures import OTHER_AREAS, Pools
from spatialincome.area_model.evidence.period import Period
from spatialincome.area_model.evidence.precision import outsiders_of, rounding_of
from spatialincome.area_model.evidence.sources import Source
from spatialincome.area_model.inputs.area_inputs import Inputs
from spatialincome.core.arrays import Floats, sums_by
from spatialincome.core.benchmarking import NEGLIGIBLE_GAP
from spatialincome.core.codes import unmatched
from spatialincome.core.errors import refusal, warn
from spatialincome.core.frames import Rows
from spatialincome.core.periods import in_period
from spatialincome.core.rounding import UNIFORM
from spatialincome.core.text.messages import Message


class Margin(Source):
    def __init__(self, inputs: Inputs, frame: Any, by: str) -> None:
        super().__init__(inputs, Rows.dated(frame, "margin", "group", inputs.columns.period, "group"))
        self.by = by

    def periods(self) -> dict[str, Any]:
        areas = self.inputs.areas
        if not self.rows.time and areas.periods.nunique() > 1:
            raise refusal("undated_margin", source=self.rows.source)
        shared = {name: label for name, label in super().periods().items() if len(areas.positions_in(name))}
        if not shared:
            raise refusal("margin_of_other_periods", source=self.rows.source)
        return shared

    def figures(self, rows: Rows, period: Period) -> Pools:
        territory, official, when = period.territory, period.official, in_period(period.label)
        if not official.is_exact.all():
            raise refusal("margin_beside_inexact_figures", source=rows.source, when=when)
        own = self.inputs.areas.take(territory.rows).labels(self.by)
        if problem := unmatched(own, rows.codes, Message("the_areas_in_period", when=when), rows.source):
            raise refusal("margin_groups_differ", unmatched=problem)
        group, population = rows.codes.get_indexer(own), territory.population[: territory.n_areas]
        people = sums_by(group, population)
        if len(deserted := np.flatnonzero(people == 0)):
            raise refusal(
                "regions_without_people", source=self.inputs.areas.source, rows=rows.describe(deserted)
            )
        values = self.inputs.quantity.of_other_groups(rows, people)

        ours, theirs = people @ values, population @ official.values[official.group[: territory.n_areas]]
        gap = (ours - theirs) / (people.sum() * period.link.size(theirs / people.sum()))
        rounding = rounding_of(rows, self.inputs.quantity, people)
        allowance = official.allowance(np.average(rounding, weights=people))[
            official.group[: territory.n_areas]
        ]
        if abs(ours - theirs) > population @ allowance:
            raise refusal(
                "margin_does_not_add_up", source=rows.source, when=when, groups=ours, regions=theirs
            )
        if abs(gap) > NEGLIGIBLE_GAP:
            change = 1 - ours / theirs
            warn("margin_scaled", source=rows.source, when=when, groups=ours, regions=theirs, gap=change)
        outsiders = outsiders_of(rows, self.inputs.columns.population, people)
        scaled = values * (theirs / ours) if ours else values
        # Regions that have no areas form one more group, of which nothing is known.
        group = np.append(group, np.full(len(territory.region) - territory.n_areas, len(rows)))
        scaled, rounding, outsiders = (np.append(own, np.nan) for own in (scaled, rounding, outsiders))
        labels = rows.codes.append(pd.Index([""]))
        return Pools(group, scaled, period.link, labels=labels, rounding=rounding, outsiders=outsiders)

    def check(self, periods: list[Period]) -> None:
        """Whether both groupings can be met does not depend on the estimates, so any will show it."""
        for given in periods:
            # Relative anchors have no level yet, and will take whichever fits.
            period = given.with_fixed(given.fixed * np.nan) if given.anchors.is_relative else given
            if (margin := period.margin) is None or margin.labels is None:
                continue
            official, population = period.official, period.territory.population
            regional = period.link.as_evidence(official.values, np.ones(len(official.values)))[0]
            figures = benchmarked(period, regional[official.group, None])[:, 0]
            misses = np.abs(margin.averaging(population, np.nan * figures) @ figures - margin.values)
            when = in_period(period.label)
            if (is_far := misses > _allowance(period, margin)).any():
                raise refusal("margin_cannot_be_met", when=when, groups=margin.labels[is_far])
            if (is_missed := misses > NEGLIGIBLE_GAP * period.link.size(margin.values)).any():
                warn("margin_missed", source=self.rows.source, when=when, groups=margin.labels[is_missed])


def _allowance(period: Period, margin: Pools) -> Floats:
    """Return how far the figures' own errors, and the areas left to the model, may keep each group from its figure."""
    official, population = period.official, period.territory.population
    of_areas = official.own_doubt[official.group] + np.nan_to_num(period.anchors.rounding)
    for pools in (official, margin):
        of_areas += np.nan_to_num(pools.is_loose * OTHER_AREAS * period.link.slope(pools.values))[pools.group]
    of_groups = margin.averaging(population, np.nan * of_areas) @ of_areas
    if np.isnan(period.fixed).all():
        return UNIFORM * (of_groups + margin.own_doubt) + NEGLIGIBLE_GAP * period.link.size(margin.values)
    return margin.allowance(of_groups)
