"""Run a checked study: the area model of each measure, the other methods beside income's, and their scores."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.area_model import METHOD, AreaEstimates, meeting_the_margin, with_doubt_of_totals
from spatialincome.core.errors import warn
from spatialincome.core.intervals import reliability, spread
from spatialincome.core.jobs import run_jobs
from spatialincome.core.text.messages import Message
from spatialincome.study.measures import INCOME
from spatialincome.study.methods.area_method import MeasureOutcome, as_held, estimated, outcome_of
from spatialincome.study.methods.attempts import attempt, optional
from spatialincome.study.methods.checked_study import CheckedStudy
from spatialincome.study.methods.paper_methods import PaperResults
from spatialincome.study.methods.survey_methods import run_survey_methods
from spatialincome.study.reading.study_inputs import LABELS
from spatialincome.validation import Validation, validate

_LEAST_DRAW = 1e-6  # of the estimate; only a positive draw can be scaled to a margin


@dataclass(frozen=True, eq=False)
class Outcome:
    measures: list[MeasureOutcome]
    methods: pd.DataFrame  # income by each method, in the rows of the study's areas
    deviations: pd.DataFrame
    paper: PaperResults
    validation: Validation | None

    @property
    def income(self) -> MeasureOutcome:
        return self.measures[0]


def run_study(study: CheckedStudy) -> Outcome:
    settings, inputs, model = study.settings, study.inputs, study.settings.model
    result, others, paper = _fitted(study)
    result = result and as_held(result, inputs.income.measure, inputs.published)
    others = [
        as_held(one, own.measure, inputs.published)
        for own, one in zip(inputs.measures[1:], others, strict=True)
    ]
    paper = _meeting_margins(study, paper or PaperResults())
    other_headline = None if model.method == METHOD else _paper_headline(study, paper)
    measures = [outcome_of(inputs.income, result, model.folds, other_headline)]
    measures += [
        outcome_of(own, one, model.folds) for own, one in zip(inputs.measures[1:], others, strict=True)
    ]

    incomes, ratios = run_survey_methods(study.income, len(inputs.areas), settings)
    incomes, ratios = paper.incomes | incomes, [*paper.deviations, *ratios]
    if result:
        incomes[METHOD] = result.estimates[INCOME].to_numpy(copy=True)
        ratios.append(result.deviations.assign(method=METHOD))
    methods = inputs.areas[LABELS].assign(**{name: incomes.get(name, np.nan) for name in settings.methods})
    deviations = pd.concat(ratios, ignore_index=True)[["region", "period", "method", "ratio"]]

    validation = None
    if inputs.reference is not None:
        scored = methods.join(measures[0].estimates[["population", "lower", "upper"]])
        scored["known"] = result.estimates["known"] if result else False
        names = list(dict.fromkeys([model.method, *settings.methods]))
        validation = optional(
            Message("the_scores"), partial(validate, scored, inputs.reference, methods=names)
        )
    return Outcome(measures, methods, deviations, paper, validation)


def _fitted(study: CheckedStudy) -> tuple[AreaEstimates | None, list[AreaEstimates], PaperResults | None]:
    """Fit income's area model, those of the other measures, and the paper's methods, side by side."""
    settings, inputs, model = study.settings, study.inputs, study.settings.model
    jobs: dict[str | int, Callable[[], Any]] = {}  # the other measures go by their positions
    if study.income and METHOD in settings.methods:
        fit_income = partial(estimated, study.income, inputs.income.measure, model)
        jobs["income"] = partial(attempt, model.method, [METHOD], fit_income)
    for position, (area_model, own) in enumerate(zip(study.others, inputs.measures[1:], strict=True)):
        jobs[position] = partial(estimated, area_model, own.measure, model)
    if study.paper:
        jobs["paper"] = partial(attempt, model.method, settings.paper_methods, study.paper.run)
    results = dict(zip(jobs, run_jobs(list(jobs.values()), "Fitting"), strict=True))
    others = [results[position] for position in range(len(study.others))]
    return results.get("income"), others, results.get("paper")


def _meeting_margins(study: CheckedStudy, results: PaperResults) -> PaperResults:
    for period in (one for one in study.totals.periods if one.margin):
        rows = period.territory.rows
        for name, values in results.incomes.items():
            if np.isfinite(values[rows]).all():
                values[rows] = meeting_the_margin(period, values[rows, None])[:, 0]
            elif np.isfinite(values[rows]).any():
                warn("margin_not_met_by_method", method=name)
    return results


def _paper_headline(study: CheckedStudy, paper: PaperResults) -> pd.DataFrame:
    settings, areas = study.settings, study.inputs.areas
    method = settings.model.method
    values, draws = paper.incomes[method], paper.draws
    assert draws is not None
    assert paper.imputed is not None
    for period in (one for one in study.totals.periods if one.margin):
        rows = period.territory.rows
        positive = np.maximum(np.nan_to_num(draws[rows]), _LEAST_DRAW * values[rows, None])
        draws[rows] = meeting_the_margin(period, positive)
    random = np.random.default_rng(settings.model.seed)
    for period in study.totals.periods:
        draws[period.territory.rows] = with_doubt_of_totals(period, draws[period.territory.rows], random)
    lower, upper, cv = spread(values, draws, settings.model.level)
    if not (lower > 0).all():
        warn("interval_below_zero", rows=(~(lower > 0)).sum())
    table = areas[LABELS].assign(
        method=method, income_pc=values, lower=np.where(lower > 0, lower, np.nan), upper=upper
    )
    table = table.assign(population=areas["population"], income_total=values * areas["population"], cv=cv)
    outlying = study.totals.outlying()
    known = np.zeros(len(areas), dtype=bool)  # these methods use no area's own income
    grade = reliability(cv, outlying | paper.imputed)
    table = table.assign(interval=f"conditional on {method}", imputed=paper.imputed)
    return table.assign(reliability=grade, known=known, outlying=outlying)
