"""Run a study: the area-to-point model, the paper's methods beside it, and the checks of both."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.area_model.area_estimates import METHOD, AreaEstimates, ends_with_its_base
from spatialincome.area_model.area_to_point import area_to_point
from spatialincome.area_model.cross_validation import FEWEST_REGIONS_TO_CHECK, CrossValidation
from spatialincome.core.codes import key
from spatialincome.core.errors import InputError, counted, warn
from spatialincome.core.intervals import reliability, spread
from spatialincome.study import paper_methods
from spatialincome.study.margins import TwoMargins, two_margins
from spatialincome.study.study_inputs import StudyInputs
from spatialincome.study.study_schema import Settings
from spatialincome.validation import Validation, validate

LABELS = ["area", "name", "region", "period"]
METHODS = [*paper_methods.METHODS, METHOD]


@dataclass(eq=False)
class Outcome:
    """Both tables have the rows of the study's areas, in their order."""

    estimates: pd.DataFrame
    methods: pd.DataFrame
    deviations: pd.DataFrame
    paper: paper_methods.PaperResults
    kriged: AreaEstimates | None
    cross_validation: CrossValidation | None = None
    validation: Validation | None = None


def run_study(inputs: StudyInputs, settings: Settings) -> Outcome:
    model, areas = settings.model, inputs.areas
    margins = two_margins(inputs, settings.margin) if settings.margin else []
    # The headline goes first, so that its failure costs no waiting.
    classic = paper_methods.run_paper(inputs, model) if model.method != METHOD else None
    kriged = _kriged(inputs, settings)
    classic = classic or paper_methods.run_paper(inputs, model)
    incomes = classic.incomes | (
        {METHOD: kriged.estimates["income_pc"].to_numpy(copy=True)} if kriged else {}
    )
    known = kriged.estimates["known"].to_numpy() if kriged else np.zeros(len(areas), dtype=bool)
    for margin in margins:
        for name, values in incomes.items():
            if np.isfinite(values[margin.rows]).all():
                fixed = known[margin.rows] if name == METHOD else None
                values[margin.rows] = margin.adjusted(values[margin.rows, None], fixed)[:, 0]
            else:
                warn(f"{name} has empty regions, so it is benchmarked to the regions alone.")
    methods = areas[LABELS].assign(**{name: incomes.get(name, np.nan) for name in METHODS})
    if kriged and model.method == METHOD:
        estimates = _kriged_headline(kriged, incomes[METHOD], margins, areas, model.level)
    else:
        estimates = _paper_headline(classic, inputs, settings, margins)
    deviations = pd.concat(
        [*classic.deviations, *([kriged.deviations.assign(method=METHOD)] if kriged else [])],
        ignore_index=True,
    )
    outcome = Outcome(
        estimates, methods, deviations[["region", "period", "method", "ratio"]], classic, kriged
    )
    if (
        kriged
        and model.folds
        and model.method == METHOD
        and not ends_with_its_base(kriged)
        and inputs.regions["region"].nunique() >= FEWEST_REGIONS_TO_CHECK
    ):
        outcome.cross_validation = kriged.cross_validate(model.folds)
    if inputs.reference is not None:
        scored = methods.assign(
            **{name: estimates[name] for name in ("population", "lower", "upper")}, known=known
        )
        outcome.validation = validate(
            scored, inputs.reference, methods=list(dict.fromkeys([model.method, *METHODS]))
        )
    return outcome


def _kriged(inputs: StudyInputs, settings: Settings) -> AreaEstimates | None:
    model = settings.model
    options: dict[str, Any] = model.model_dump(include={"missing", "level", "draws", "seed"})
    options |= {"anchors": inputs.anchors, "base": inputs.base}
    if model.method != METHOD and (settings.anchors or settings.base):
        warn(f"Anchors and a base inform only the area-to-point column, not the headline {model.method}.")
    try:
        rescale = bool(settings.anchors and settings.anchors.rescale)
        return area_to_point(
            inputs.areas, inputs.regions, inputs.indicators, rescale_anchors=rescale, **options
        )
    except InputError as error:
        if model.method == METHOD:
            raise
        warn(f"{METHOD} could not be computed: {error}")
        return None


def _kriged_headline(
    kriged: AreaEstimates, values: Any, margins: list[TwoMargins], areas: pd.DataFrame, level: float
) -> pd.DataFrame:
    table = kriged.estimates.assign(income_pc=values, income_total=values * areas["population"])
    for margin in margins:
        own = table.iloc[margin.rows]
        draws = margin.adjusted(kriged.draws(key(own["period"].iloc[0])).to_numpy(), own["known"].to_numpy())
        lower, upper, cv = spread(values[margin.rows], draws, level)
        table.loc[own.index, ["lower", "upper", "cv"]] = np.column_stack([lower, upper, cv])
        table.loc[own.index, "reliability"] = reliability(
            cv, own["known"].to_numpy(), (own["imputed"] | own["outlying"]).to_numpy()
        )
    return table


def _paper_headline(
    classic: paper_methods.PaperResults, inputs: StudyInputs, settings: Settings, margins: list[TwoMargins]
) -> pd.DataFrame:
    method, areas = settings.model.method, inputs.areas
    values, draws = classic.incomes[method], classic.draws
    assert draws is not None
    for margin in margins:
        draws[margin.rows] = margin.adjusted(
            np.maximum(np.nan_to_num(draws[margin.rows]), 1e-6 * values[margin.rows, None])
        )
    lower, upper, cv = spread(values, draws, settings.model.level)
    if not (lower > 0).all():
        warn(
            f"The interval of {counted((~(lower > 0)).sum(), 'row')} reaches below zero, "
            'so its lower limit is left blank. Set transform = "log".'
        )
    table = areas[LABELS].assign(
        method=method, income_pc=values, lower=np.where(lower > 0, lower, np.nan), upper=upper
    )
    table = table.assign(population=areas["population"], income_total=values * areas["population"], cv=cv)
    return table.assign(interval=f"conditional on {method}", imputed=classic.imputed)
