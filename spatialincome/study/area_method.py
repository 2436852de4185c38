"""The area-to-point model on a study's inputs."""

from functools import partial

import numpy as np

from spatialincome.area_model.area_estimates import AreaEstimates
from spatialincome.area_model.area_inputs import Inputs, territories
from spatialincome.area_model.explanation import outlying
from spatialincome.area_model.fitting_steps import Known, Sampling, estimated, joined
from spatialincome.area_model.national_figures import national_rows
from spatialincome.area_model.quantities import Income
from spatialincome.core.arrays import Bools
from spatialincome.core.frames import Rows
from spatialincome.study.margins import TwoMargins, as_evidence
from spatialincome.study.study_inputs import StudyInputs
from spatialincome.study.study_schema import Settings


def check_area_model(inputs: StudyInputs, settings: Settings) -> None:
    """Make the model's own checks of the indicators and the published figures, without fitting it."""
    joined(*_tables(inputs, settings, []))


def run_area_model(inputs: StudyInputs, settings: Settings, margins: list[TwoMargins]) -> AreaEstimates:
    model, (columns, known) = settings.model, _tables(inputs, settings, margins)
    return estimated(
        AreaEstimates,
        columns,
        known,
        Sampling(model.level, model.draws, model.seed),
        kinds_of(inputs, settings),
    )


def kinds_of(inputs: StudyInputs, settings: Settings) -> dict[str, str]:
    """Return the kinds under the names that the indicators have among the inputs."""
    labels = dict(zip(settings.areas.indicators, inputs.indicators, strict=True))
    return {labels[name]: kind for name, kind in settings.areas.kinds.items()}


def outlying_areas(inputs: StudyInputs, settings: Settings) -> Bools:
    """Mark each row of the areas as the model does, for a method that sees no anchors."""
    found = territories(_tables(inputs, settings, [])[0], None, True)
    return np.concatenate([outlying(one) for one in found])


def _tables(inputs: StudyInputs, settings: Settings, margins: list[TwoMargins]) -> tuple[Inputs, Known]:
    by_area = {
        name: Rows.dated(table, name, "area", None) for name, table in inputs.incomes_by_area().items()
    }
    columns = Inputs(
        areas=Rows(inputs.areas, "areas", "area", "period"),
        regions=Rows(inputs.regions, "regions", "region", "period", "region"),
        indicators=inputs.indicators,
        region="region",
        population="population",
        quantity=Income("income_pc"),
        impute=settings.model.missing == "impute",
        national=None if inputs.national is None else national_rows(inputs.national, "period"),
    )
    rescale = bool(settings.anchors and settings.anchors.rescale)
    return columns, Known(by_area.get("anchors"), rescale, by_area.get("base"), partial(as_evidence, margins))
