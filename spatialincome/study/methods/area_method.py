"""The area-to-point model on a study's inputs."""

from functools import partial

import numpy as np
import pandas as pd

from spatialincome.area_model.area_rates import AreaRates
from spatialincome.area_model.evidence.area_inputs import Inputs, territories
from spatialincome.area_model.evidence.national_figures import national_rows
from spatialincome.area_model.evidence.panel import Panel
from spatialincome.area_model.fitting_steps import Known, Sampling, estimated, joined
from spatialincome.area_model.links import LogitLink
from spatialincome.area_model.quantities import Income, Rate
from spatialincome.area_model.results.area_estimates import AreaEstimates
from spatialincome.area_model.results.explanation import outlying
from spatialincome.core.arrays import Bools
from spatialincome.core.codes import keys
from spatialincome.core.frames import Rows
from spatialincome.study.methods.margins import TwoMargins, as_evidence
from spatialincome.study.reading.study_inputs import StudyInputs, denominator_column
from spatialincome.study.schema import Rates, Settings


def check_area_model(inputs: StudyInputs, settings: Settings) -> None:
    """Make the model's own checks of the indicators and the published figures, without fitting it."""
    panel_of(inputs, settings)
    for rate in settings.rates:
        joined(*_rate_tables(inputs, settings, rate))


def panel_of(inputs: StudyInputs, settings: Settings) -> Panel:
    return joined(*_tables(inputs, settings, []))


def run_rate(inputs: StudyInputs, settings: Settings, rate: Rates) -> AreaRates:
    sampling = Sampling(settings.model.level, settings.model.draws, settings.model.seed)
    return estimated(AreaRates, *_rate_tables(inputs, settings, rate), sampling, kinds_of(inputs, settings))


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
    by_area = _rows(inputs.incomes_by_area())
    columns = Inputs(
        areas=Rows(inputs.areas, "areas", "area", "period"),
        regions=Rows(inputs.regions, "regions", "region", "period", "region") if settings.regions else None,
        indicators=inputs.indicators,
        region="region",
        population="population",
        quantity=Income("income_pc"),
        impute=settings.model.missing == "impute",
        national=None if inputs.national is None else national_rows(inputs.national, "period"),
        se="se" if "se" in inputs.regions else None,
        hold_regions=bool(settings.regions and settings.regions.hold),
        survey=by_area.get("survey"),
    )
    rescale = bool(settings.anchors and settings.anchors.rescale)
    return columns, Known(by_area.get("anchors"), rescale, by_area.get("base"), partial(as_evidence, margins))


def _rate_tables(inputs: StudyInputs, settings: Settings, rate: Rates) -> tuple[Inputs, Known]:
    own = inputs.rates[rate.name]
    by_area, is_published = _rows(own.by_area), keys(inputs.areas["period"]).isin(keys(own.regions["period"]))
    columns = Inputs(
        areas=Rows(inputs.areas[is_published], "areas", "area", "period"),
        regions=Rows(own.regions, "regions", "region", "period", "region"),
        indicators=inputs.indicators,
        region="region",
        population=denominator_column(rate.denominator) if rate.denominator else "population",
        quantity=Rate("rate", LogitLink(rate.per)),
        impute=settings.model.missing == "impute",
        national=None,
        se="se" if "se" in own.regions else None,
        hold_regions=rate.hold,
        survey=by_area.get("survey"),
    )
    return columns, Known(by_area.get("anchors"), False, by_area.get("base"))


def _rows(tables: dict[str, pd.DataFrame]) -> dict[str, Rows]:
    return {name: Rows.dated(table, name, "area", None) for name, table in tables.items()}
