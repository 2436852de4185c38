"""Place the estimated periods, the bases, and the anchors and surveys of other periods on one line of time."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.area_model.evidence.area_inputs import Inputs
from spatialincome.area_model.evidence.known_areas import are_both_dated, base_incomes, other_anchors
from spatialincome.area_model.evidence.panel import Moment
from spatialincome.area_model.evidence.survey_agreement import warn_of_disagreement
from spatialincome.area_model.evidence.survey_figures import check_survey_unit, surveyed
from spatialincome.area_model.inputs.territory import Territory
from spatialincome.core.checks.plausibility import (
    OTHER_PERIOD_UNIT,
    OTHER_TABLE_UNIT,
    warn_of_unnamed_periods,
)
from spatialincome.core.codes import key
from spatialincome.core.errors import refusal, warn
from spatialincome.core.frames import Rows
from spatialincome.core.periods import Timeline, in_period, timeline

_UNKNOWN_GAP = 5  # years from one period to the next, where the labels do not tell
_UNDATED_BASE = "the base"  # stands for its period, if it or the areas have none


def moments_of(
    inputs: Inputs, found: list[Territory], anchors: Rows | None, base: Rows | None
) -> list[Moment]:
    """Return every period that is estimated or has evidence, in time order."""
    estimated = {key(one.period): one for one in found}
    bases = _base_periods(inputs, base, len(found))
    anchored = _anchor_periods(inputs, anchors)
    surveys = _survey_periods(inputs, found)
    others = {name: label for name, label in (surveys | anchored | bases).items() if name not in estimated}
    times = _times(inputs, others, (base or anchors or inputs.survey or inputs.areas).source)
    moments, source = [], (anchors or inputs.survey or inputs.areas).source
    for name, time in times.items():
        territory = estimated[min((abs(times[other] - time), other) for other in estimated)[1]]
        moment = Moment(
            others.get(name, territory.period), time, territory, name in estimated, territory.anchors
        )
        if not moment.is_estimated:
            moment = replace(moment, anchors=np.full(len(territory.region), np.nan))
            if anchors is not None and name in anchored:
                moment = replace(
                    moment, anchors=other_anchors(anchors, anchored[name], territory, inputs.quantity)
                )
        if base is not None and name in bases:
            moment = replace(moment, base=base_incomes(base, bases[name], territory, inputs.quantity))
        if inputs.survey is not None and name in surveys:
            rows = inputs.survey.take(inputs.survey.positions_in(surveys[name]))
            factor = OTHER_TABLE_UNIT if moment.is_estimated else OTHER_PERIOD_UNIT
            check_survey_unit(rows, inputs.quantity, territory, factor)
            moment = replace(moment, survey=surveyed(rows, territory, inputs.quantity, moment.is_estimated))
            if moment.survey and moment.is_estimated:
                warn_of_disagreement(rows.source, moment.survey, territory)
        if (
            moment.is_estimated
            or moment.base is not None
            or moment.survey
            or not np.isnan(moment.anchors).all()
        ):
            moments.append(moment)
        else:
            warn("period_not_used", source=source, when=in_period(moment.period))
    if anchors is not None and all(np.isnan(moment.anchors).all() for moment in moments):
        raise refusal("anchors_match_nothing", source=anchors.source, areas=inputs.areas.source)
    if inputs.survey is not None and not any(moment.survey for moment in moments):
        raise refusal("survey_matches_nothing", source=inputs.survey.source, areas=inputs.areas.source)
    for moment in moments:
        _check_level_is_known(inputs, moment)
    return moments


def _check_level_is_known(inputs: Inputs, moment: Moment) -> None:
    has_areas = moment.survey or moment.base is not None or not np.isnan(moment.anchors).all()
    if not has_areas and np.isnan(moment.territory.official.values).all():
        raise refusal("level_unknown", source=inputs.areas.source, when=in_period(moment.period))


def _survey_periods(inputs: Inputs, found: list[Territory]) -> dict[str, Any]:
    areas, survey = inputs.areas, inputs.survey
    if survey is None:
        return {}
    if are_both_dated(areas, survey):
        return {key(label): label for label in survey.period_labels()}
    if len(found) > 1 or survey.periods.nunique() > 1:
        raise refusal("one_table_is_dated", areas=areas.source, other=survey.source)
    warn_of_unnamed_periods(areas, survey)
    return {key(found[0].period): survey.period_labels()[0]}


def _base_periods(inputs: Inputs, base: Rows | None, n_estimated: int) -> dict[str, Any]:
    if base is None:
        return {}
    if are_both_dated(inputs.areas, base):
        return {key(label): label for label in base.period_labels()}
    if n_estimated > 1:
        raise refusal("undated_base", source=base.source)
    return {_UNDATED_BASE: base.period_labels()[-1]}


def _anchor_periods(inputs: Inputs, anchors: Rows | None) -> dict[str, Any]:
    if anchors is None or not are_both_dated(inputs.areas, anchors):
        return {}
    return {key(label): label for label in anchors.period_labels()}


def _times(inputs: Inputs, others: dict[str, Any], source: str) -> dict[str, float]:
    """Return the time of each period, in years and in order."""
    line = inputs.areas.timeline()
    if dated := [label for name, label in others.items() if name != _UNDATED_BASE]:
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
    return {_UNDATED_BASE: float(years[0]) - _UNKNOWN_GAP} | times if _UNDATED_BASE in others else times
