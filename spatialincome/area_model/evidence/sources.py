"""A source is a table of published or surveyed figures. Here a list of them is joined into periods."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.area_model.evidence.figures import Figures
from spatialincome.area_model.evidence.period import Period
from spatialincome.area_model.inputs.area_inputs import Inputs, territories
from spatialincome.area_model.inputs.territory import Territory
from spatialincome.core.arrays import Floats
from spatialincome.core.checks.plausibility import breaks_in, warn_of_unnamed_periods
from spatialincome.core.codes import key
from spatialincome.core.errors import refusal, warn
from spatialincome.core.frames import Rows
from spatialincome.core.periods import UNDATED, Timeline, in_period, timeline

UNDATED_SOURCE = " earlier"  # the key of an undated period before the areas'. No trimmed label can be this.
_UNKNOWN_GAP = 5  # years from one period to the next, where the labels do not tell


class Source(ABC):
    """Its methods are called in the order in which they stand here."""

    without_regions: Collection[str] = ()  # the periods whose level it can set, for want of regional figures

    def __init__(self, inputs: Inputs, rows: Rows) -> None:
        self.inputs, self.rows = inputs, rows

    def periods(self) -> dict[str, Any]:
        """Return its own label for each period that it speaks of, by the areas' key for that period."""
        areas, labels = self.inputs.areas, self.rows.period_labels()
        if self.is_dated:
            return {key(label): label for label in labels}
        if len(labels) > 1 or areas.periods.nunique() > 1:
            raise refusal("one_table_is_dated", areas=areas.source, other=self.rows.source)
        warn_of_unnamed_periods(areas, self.rows)
        return {key(areas.period_labels()[0]): labels[0]}

    @abstractmethod
    def figures(self, rows: Rows, period: Period) -> Figures | None:
        """Join its `rows` of one period to that period, which has the figures of the sources before it."""

    def check(self, periods: list[Period]) -> None:  # noqa: B027
        """Check the table as a whole against the finished periods."""

    @property
    def is_dated(self) -> bool:
        """Whether its periods can be compared with the areas'. A study gives undated areas a label that is no date."""
        areas, rows = self.inputs.areas, self.rows
        return bool(areas.time and rows.time) and (UNDATED in areas.periods) == (UNDATED in rows.periods)


def along(territory: Territory, rows: Rows, values: Floats) -> Floats:
    """Return the values of rows by area in the order of a territory, with NaN for the areas that they lack."""
    return pd.Series(values, rows.codes).reindex(territory.units).to_numpy()


def periods_of(inputs: Inputs, sources: Sequence[Source]) -> list[Period]:
    """Return every period that is estimated or has figures, in time order."""
    without_regions = {period for source in sources for period in source.without_regions}
    areas = {key(one.period): one for one in territories(inputs, without_regions)}
    spoken_of = {source: source.periods() for source in sources}
    others = {name: label for own in spoken_of.values() for name, label in own.items() if name not in areas}
    speakers = {name: one.rows.source for one in sources for name in spoken_of[one] if name in others}
    times = _times(inputs, others, next(reversed(speakers.values()), inputs.areas.source))

    def with_figures(name: str, period: Period) -> Period:
        for source, own in spoken_of.items():
            if name in own:
                figures = source.figures(source.rows.take(source.rows.positions_in(own[name])), period)
                period = replace(period, figures=(*period.figures, figures)) if figures else period
        return period

    link = inputs.quantity.link
    bare = {name: Period(one.period, times[name], one, link) for name, one in areas.items()}
    joined = {name: with_figures(name, period) for name, period in bare.items()}
    for name, label in others.items():
        nearest = joined[min((abs(times[other] - times[name]), other) for other in areas)[1]]
        period = with_figures(name, Period(label, times[name], nearest.territory, link, nearest=nearest))
        if period.figures:
            joined[name] = period
        else:
            warn("period_not_used", source=speakers[name], when=in_period(label))

    periods = [joined[name] for name in times if name in joined]
    for source in sources:
        source.check(periods)
    if unknown := [period.label for period in periods if not period.figures]:
        raise refusal("level_unknown", source=inputs.areas.source, when=in_period(unknown[0]))
    if link.is_income:
        _warn_of_breaks_in_level([period for period in periods if period.is_estimated], sources)
    return periods


def _warn_of_breaks_in_level(periods: list[Period], sources: Sequence[Source]) -> None:
    """Compare each level that the nation or a survey sets with the next period's. The regions' are checked apart."""
    levels = np.array([_level(period) for period in periods])
    periods, levels = (
        [one for one, level in zip(periods, levels, strict=True) if level > 0],
        levels[levels > 0],
    )
    for step in breaks_in(levels, np.array([period.time for period in periods])):
        first, second = periods[step : step + 2]
        if setters := [period for period in (second, first) if not period.territory.has_regions]:
            label = key(setters[0].label)
            source = next((one for one in sources if label in one.without_regions), sources[-1]).rows
            cited = source.cite(sources[0].inputs.quantity.column)
            (before, after), then, now = levels[step : step + 2], first.label, second.label
            warn("break_in_regional_income", cited=cited, before=before, then=then, after=after, now=now)


def _level(period: Period) -> float:
    population, by_area = period.territory.population, period.official.values[period.official.group]
    if np.isnan(by_area).any() and period.sample:
        return float(
            np.average(period.sample.direct, weights=period.territory.people[period.sample.position])
        )
    return float(np.average(by_area, weights=population))


def _times(inputs: Inputs, others: dict[str, Any], source: str) -> dict[str, float]:
    """Return the time of each period, in years and in order."""
    line = inputs.areas.timeline()
    if dated := [label for name, label in others.items() if name != UNDATED_SOURCE]:
        own, line = line, timeline(pd.Series([*line.labels, *dated], dtype=object))
        line.check_order(source, needed=len(dated) > 1)
        if line.doubt:  # the areas' order may be declared, so it is kept, and the rest comes before it
            line = Timeline([*dated, *own.labels])
    years = _UNKNOWN_GAP * np.arange(len(line.labels), dtype=float)
    if line.in_years and line.times is not None:
        years = line.times - line.times[0]
        whole_months = np.round(12 * years) / 12  # so that a leap day changes nothing
        years = whole_months if (np.diff(whole_months) > 0).all() else years
    times = {key(label): float(time) for label, time in zip(line.labels, years, strict=True)}
    return {UNDATED_SOURCE: float(years[0]) - _UNKNOWN_GAP} | times if UNDATED_SOURCE in others else times
