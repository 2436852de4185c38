"""The area-to-point model on a study's inputs: the same steps for every measure."""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from spatialincome.area_model import (
    AreaEstimates,
    AreaModel,
    ColumnNames,
    CrossValidation,
    Sampling,
    area_model,
    can_leave_regions_out,
    changes_by_code,
    contributions_in,
    held_to,
)
from spatialincome.core.text.messages import Message
from spatialincome.study.measures import Measure
from spatialincome.study.methods.attempts import optional
from spatialincome.study.reading.published_folder import Published
from spatialincome.study.reading.study_inputs import MeasureInputs, StudyInputs
from spatialincome.study.schema import ModelSettings, Rescalable, Settings

_TOTALS = ("regions", "national", "margin")  # the tables that every method adds up to


@dataclass(frozen=True, eq=False)
class MeasureOutcome:
    inputs: MeasureInputs
    estimates: pd.DataFrame  # of the headline method
    result: AreaEstimates | None  # the area model's own, where it was computed
    is_joint: bool  # the headline is the area model, whose draws are joint across areas and periods
    changes: pd.DataFrame | None
    cross_validation: CrossValidation | None
    contributions: pd.DataFrame | None  # of the joint model, in its last period
    revisions: pd.DataFrame | None = None

    @property
    def measure(self) -> Measure:
        return self.inputs.measure

    @property
    def joint(self) -> AreaEstimates | None:
        return self.result if self.is_joint else None


def model_of(
    inputs: StudyInputs, own: MeasureInputs, settings: Settings, *, totals_only: bool = False
) -> AreaModel:
    measure, anchors = own.measure, own.measure.by_area.get("anchors")
    tables = {role: table for role, table in own.tables.items() if role in _TOTALS or not totals_only}
    labels = dict(zip(settings.areas.indicators, inputs.indicators, strict=True))
    has_errors = "se" in tables.get("regions", ())
    return area_model(
        own.estimated(inputs.areas),
        inputs.indicators,
        measure.quantity,
        ColumnNames(population=measure.population),
        **tables,
        se="se" if has_errors else None,
        hold_regions=has_errors and bool(measure.regions and measure.regions.hold),
        margin_by="group" if "margin" in tables else None,
        rescale_anchors="anchors" in tables and isinstance(anchors, Rescalable) and bool(anchors.rescale),
        kinds={labels[name]: kind for name, kind in settings.areas.kinds.items()},
        missing=settings.model.missing,
    )


def estimated(model: AreaModel, measure: Measure, settings: ModelSettings) -> AreaEstimates:
    return model.estimated(measure.result, Sampling(settings.level, settings.draws, settings.seed))


def as_held(result: AreaEstimates, measure: Measure, published: Published | None) -> AreaEstimates:
    """Return the result with any figures that are held in place of its own."""
    if not (published and published.is_held and measure.name in published.measures):
        return result
    return held_to(result, published.measures[measure.name].estimates, measure.name)


def outcome_of(
    inputs: MeasureInputs,
    result: AreaEstimates | None,
    folds: int,
    other_headline: pd.DataFrame | None = None,
) -> MeasureOutcome:
    """Add a measure's changes and its check on left-out regions."""
    joint = result if other_headline is None else None
    estimates = joint.estimates.copy() if joint else other_headline
    assert estimates is not None
    check = None
    if joint and folds and can_leave_regions_out(joint):
        check = optional(
            Message("the_check_of", measure=inputs.measure.name), partial(joint.cross_validate, folds)
        )
    changes, contributions = (
        _changes(inputs.measure, estimates, joint),
        contributions_in(joint, None) if joint else None,
    )
    return MeasureOutcome(inputs, estimates, result, bool(joint), changes, check, contributions)


def _changes(measure: Measure, estimates: pd.DataFrame, joint: AreaEstimates | None) -> pd.DataFrame | None:
    """From each period to the next, and from the first to the last. Only the `joint` model gives intervals."""
    by_period = {period: own.set_index("area") for period, own in estimates.groupby("period", sort=False)}
    periods, quantity = list(by_period), measure.quantity
    if len(periods) == 1:
        return None
    tables = []
    for first, second in dict.fromkeys([*pairwise(periods), (periods[0], periods[-1])]):
        before, after = by_period[first], by_period[second]
        after = after[after.index.isin(before.index)]
        if joint is not None:
            found = changes_by_code(joint, first, second)
        else:
            figures = (table[quantity.name][after.index].to_numpy() for table in (before, after))
            change = pd.DataFrame({"change": quantity.link.change(*figures)}, after.index)
            found = change.assign(lower=np.nan, upper=np.nan, probability=np.nan)
        labels = after[["name", "region"]].assign(**{"from": first, "to": second})  # type: ignore[arg-type]
        tables.append(labels.join(found).rename_axis("area").reset_index())
    return pd.concat(tables, ignore_index=True)
