"""Run a study: the area-to-point model, the paper's methods beside it, and the checks of both."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from spatialincome.area_model.area_rates import AreaRates
from spatialincome.area_model.results.area_estimates import METHOD, AreaEstimates, ends_with_its_base
from spatialincome.area_model.results.cross_validation import FEWEST_REGIONS_TO_CHECK, CrossValidation
from spatialincome.core.errors import InputError, warn
from spatialincome.core.intervals import reliability, spread
from spatialincome.core.text.messages import counted
from spatialincome.study.methods import paper_methods
from spatialincome.study.methods.area_method import outlying_areas, run_area_model, run_rate
from spatialincome.study.methods.changes_table import changes_table
from spatialincome.study.methods.margins import TwoMargins, two_margins
from spatialincome.study.methods.survey_methods import run_survey_methods
from spatialincome.study.reading.study_inputs import StudyInputs
from spatialincome.study.schema import Settings
from spatialincome.validation import Validation, validate

LABELS = ["area", "name", "region", "period"]


@dataclass(eq=False)
class Outcome:
    """Both tables have the rows of the study's areas, in their order."""

    estimates: pd.DataFrame
    methods: pd.DataFrame
    deviations: pd.DataFrame
    paper: paper_methods.PaperResults
    kriged: AreaEstimates | None
    changes: pd.DataFrame | None = None
    cross_validation: CrossValidation | None = None
    validation: Validation | None = None
    rates: dict[str, AreaRates] = field(default_factory=dict)


def run_study(inputs: StudyInputs, settings: Settings) -> Outcome:
    model, areas = settings.model, inputs.areas
    margins = two_margins(inputs, settings.margin) if settings.margin else []
    # The headline goes first, so that its failure costs no waiting.
    classic = _paper(inputs, settings) if model.method != METHOD else None
    kriged = _kriged(inputs, settings, margins)
    classic = classic or _paper(inputs, settings)
    for margin in (one for one in margins if inputs.has_regional_figure[one.rows[0]]):
        for name, values in classic.incomes.items():
            if np.isfinite(values[margin.rows]).all():
                values[margin.rows] = margin.adjusted(values[margin.rows, None])[:, 0]
            else:
                warn("margin_not_met_by_method", method=name)
    surveyed, survey_deviations = run_survey_methods(inputs, settings)
    incomes = (
        classic.incomes
        | surveyed
        | ({METHOD: kriged.estimates["income_pc"].to_numpy(copy=True)} if kriged else {})
    )
    known = kriged.estimates["known"].to_numpy() if kriged else np.zeros(len(areas), dtype=bool)
    methods = areas[LABELS].assign(**{name: incomes.get(name, np.nan) for name in settings.methods})
    headline = kriged if model.method == METHOD else None
    estimates = headline.estimates.copy() if headline else _paper_headline(classic, inputs, settings, margins)
    ratios = [
        *classic.deviations,
        *survey_deviations,
        *([kriged.deviations.assign(method=METHOD)] if kriged else []),
    ]
    deviations = pd.concat(ratios, ignore_index=True)
    outcome = Outcome(
        estimates, methods, deviations[["region", "period", "method", "ratio"]], classic, kriged
    )
    outcome.rates = {rate.name: run_rate(inputs, settings, rate) for rate in settings.rates}
    outcome.changes = changes_table(estimates, headline)
    if (
        headline
        and model.folds
        and not ends_with_its_base(headline)
        and inputs.regions["region"].nunique() >= FEWEST_REGIONS_TO_CHECK
    ):
        outcome.cross_validation = headline.cross_validate(model.folds)
    if inputs.reference is not None:
        scored = methods.assign(
            **{name: estimates[name] for name in ("population", "lower", "upper")}, known=known
        )
        outcome.validation = validate(
            scored, inputs.reference, methods=list(dict.fromkeys([model.method, *settings.methods]))
        )
    return outcome


def _paper(inputs: StudyInputs, settings: Settings) -> paper_methods.PaperResults:
    """Run the paper's methods. They need regional figures, and are blank in a period that has none."""
    results = paper_methods.run_paper(inputs.in_regional_periods(), settings.model, settings.paper_methods)
    for name, values in results.incomes.items():
        results.incomes[name] = np.full(len(inputs.areas), np.nan)
        results.incomes[name][inputs.has_regional_figure] = values
    return results


def _kriged(inputs: StudyInputs, settings: Settings, margins: list[TwoMargins]) -> AreaEstimates | None:
    model = settings.model
    if model.method != METHOD and (settings.anchors or settings.base or settings.survey):
        warn("headline_ignores_evidence", method=model.method)
    if model.method != METHOD and "se" in inputs.regions:
        warn("headline_ignores_errors", method=model.method)
    if METHOD not in settings.methods:
        return None
    try:
        return run_area_model(inputs, settings, margins)
    except InputError as error:
        if model.method == METHOD:
            raise
        warn("method_failed", method=METHOD, when="", cause=error.message)
        return None


def _paper_headline(
    classic: paper_methods.PaperResults, inputs: StudyInputs, settings: Settings, margins: list[TwoMargins]
) -> pd.DataFrame:
    method, areas = settings.model.method, inputs.areas
    values, draws = classic.incomes[method], classic.draws
    assert draws is not None
    assert classic.imputed is not None
    for margin in margins:
        draws[margin.rows] = margin.adjusted(
            np.maximum(np.nan_to_num(draws[margin.rows]), 1e-6 * values[margin.rows, None])
        )
    lower, upper, cv = spread(values, draws, settings.model.level)
    if not (lower > 0).all():
        warn("interval_below_zero", rows=counted((~(lower > 0)).sum(), "row"))
    table = areas[LABELS].assign(
        method=method, income_pc=values, lower=np.where(lower > 0, lower, np.nan), upper=upper
    )
    table = table.assign(population=areas["population"], income_total=values * areas["population"], cv=cv)
    outlying = outlying_areas(inputs, settings)
    known = np.zeros(len(areas), dtype=bool)  # these methods use no area's own income
    grade = reliability(cv, known, outlying | classic.imputed)
    table = table.assign(interval=f"conditional on {method}", imputed=classic.imputed)
    return table.assign(reliability=grade, known=known, outlying=outlying)
