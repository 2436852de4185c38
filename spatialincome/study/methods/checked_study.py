"""Every check of a study that needs no fit. `--check` ends here, and `run` goes on from here."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from spatialincome.area_model import METHOD, AreaModel, traits_before_a_fit
from spatialincome.core.errors import warn
from spatialincome.core.text.messages import listing
from spatialincome.distribution import check_evidence
from spatialincome.study.measures import INCOME
from spatialincome.study.methods.area_method import model_of
from spatialincome.study.methods.attempts import attempt, optional
from spatialincome.study.methods.paper_methods import MOST_REGIONS_UNASKED, PaperModels
from spatialincome.study.problems import Problems
from spatialincome.study.reading.aliases import advising
from spatialincome.study.reading.published_folder import check_unit
from spatialincome.study.reading.read_inputs import read_inputs
from spatialincome.study.reading.study_inputs import LABELS, StudyInputs
from spatialincome.study.schema import Settings
from spatialincome.validation import validate


@dataclass(frozen=True, eq=False)
class CheckedStudy:
    """A method beside the headline that failed its checks is None."""

    settings: Settings
    inputs: StudyInputs
    income: AreaModel | None
    totals: AreaModel  # one that knows the figures which every method of income adds up to
    others: list[AreaModel]  # of the measures after income
    paper: PaperModels | None


def checked_study(folder: Path, settings: Settings) -> CheckedStudy:
    inputs = read_inputs(folder, settings)
    with advising(inputs.proposals):
        return _checked(inputs, settings)


def _checked(inputs: StudyInputs, settings: Settings) -> CheckedStudy:
    problems, headline = Problems(), settings.model.method
    draws = settings.model.draws * len(inputs.measures)  # every measure's are kept
    income = totals = paper = None
    with problems.collected():
        totals = model_of(inputs, inputs.income, settings, totals_only=headline != METHOD)
        income = totals if headline == METHOD else _beside_the_headline(inputs, settings)
        if income and METHOD in settings.methods:
            attempt(headline, [METHOD], partial(income.check, draws))
        n_regions = inputs.regions["region"].nunique()
        is_unasked = headline == METHOD and settings.model.compare is None
        if is_unasked and n_regions > MOST_REGIONS_UNASKED:
            warn("too_many_regions_to_compare", count=n_regions, methods=settings.paper_methods)
        elif settings.paper_methods:
            paper = attempt(headline, settings.paper_methods, partial(PaperModels, inputs, settings))
    others = []
    for measure in inputs.measures[1:]:
        with problems.collected():
            others.append(model_of(inputs, measure, settings))
            others[-1].check(draws)
    if totals and inputs.reference is not None:
        problems.attempt(_check_reference, inputs, income or totals)
    if totals and settings.distribution:
        problems.attempt(
            check_evidence, list(map(traits_before_a_fit, totals.periods)), inputs.brackets, inputs.figures
        )
    if totals and inputs.published:
        problems.attempt(check_unit, inputs.published, _regional_means(inputs, totals))
    if totals is None or problems.found:
        raise problems.error()
    return CheckedStudy(settings, inputs, income, totals, others, paper)


def _beside_the_headline(inputs: StudyInputs, settings: Settings) -> AreaModel | None:
    headline = settings.model.method
    if inputs.income.measure.by_area:
        warn("headline_ignores_evidence", method=headline)
    if "se" in inputs.regions:
        warn("headline_ignores_errors", method=headline)
    users = listing(name for name in settings.methods if name not in settings.paper_methods)
    return optional(users, partial(model_of, inputs, inputs.income, settings)) if users else None


def _check_reference(inputs: StudyInputs, model: AreaModel) -> None:
    """Score the regions' means, which makes every check that scoring the estimates will."""
    validate(_regional_means(inputs, model).assign(known=model.known()), inputs.reference)


def _regional_means(inputs: StudyInputs, model: AreaModel) -> pd.DataFrame:
    """Return the areas, each with its region's income, or else the survey's usual one."""
    means = np.empty(len(inputs.areas))
    for period in model.periods:
        means[period.territory.rows] = period.official_of(period.territory.codes)
    if (survey := inputs.income.tables.get("survey")) is not None:
        typical = survey.merge(inputs.areas[["area", "population"]].drop_duplicates("area")).dropna(
            subset=INCOME
        )
        means[np.isnan(means)] = np.average(typical[INCOME], weights=typical["population"])
    return inputs.areas[[*LABELS, "population"]].assign(**{INCOME: means})
