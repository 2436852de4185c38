"""The area-to-point model on a study's inputs."""

from functools import partial

import numpy as np

from spatialincome.area_model.area_estimates import AreaEstimates
from spatialincome.area_model.area_inputs import Inputs, territories
from spatialincome.area_model.area_to_point import Known, estimated, joined
from spatialincome.area_model.explanation import outlying
from spatialincome.area_model.indicator_kinds import slope_means
from spatialincome.area_model.joint_fit import JointFit
from spatialincome.area_model.national_figures import national_rows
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
    means = slope_means(settings.areas.kinds, settings.areas.indicators)
    fit = JointFit(joined(columns, known), means, model.seed, model.draws)
    return estimated(columns, known, fit, model.level, progress=True)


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
        income="income_pc",
        total=None,
        impute=settings.model.missing == "impute",
        national=None if inputs.national is None else national_rows(inputs.national, "period"),
    )
    rescale = bool(settings.anchors and settings.anchors.rescale)
    return columns, Known(by_area.get("anchors"), rescale, by_area.get("base"), partial(as_evidence, margins))
