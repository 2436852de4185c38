"""Add to a study's outcome all that follows from its estimates."""

from dataclasses import dataclass, replace

import pandas as pd

from spatialincome.area_model import AreaModel
from spatialincome.study.methods.area_method import MeasureOutcome
from spatialincome.study.methods.checked_study import CheckedStudy
from spatialincome.study.methods.pipeline import Outcome
from spatialincome.study.publishing.bulletin_rows import bulletin_rows
from spatialincome.study.publishing.groups import as_published, figures_of, group_table, real_figures
from spatialincome.study.publishing.money import with_other_amounts, with_real_changes
from spatialincome.study.publishing.revisions import revisions
from spatialincome.study.publishing.shape_tables import Shapes, shape_groups, shapes_of


@dataclass(frozen=True, eq=False)
class Publication:
    """A part that the study does not ask for is None."""

    shapes: Shapes | None
    groups: pd.DataFrame | None
    bulletin: pd.DataFrame | None


def with_publication(study: CheckedStudy, outcome: Outcome) -> tuple[Outcome, Publication]:
    inputs, settings = study.inputs, study.settings
    models = [study.totals, *study.others]
    income, *rates = (
        _beside_the_published(own, model, study) for own, model in zip(outcome.measures, models, strict=True)
    )
    estimates = with_other_amounts(income.estimates, inputs, settings.areas.households)
    measures = [
        replace(income, estimates=estimates, changes=with_real_changes(income.changes, inputs)),
        *rates,
    ]
    shapes = None
    if settings.distribution and income.joint:
        shapes = shapes_of(income.joint, inputs, settings.distribution.lines)
    groups = _groups(measures, shapes, study) if settings.groups else None
    bulletin = bulletin_rows(measures, inputs, settings.model.level) if settings.bulletin else None
    return replace(outcome, measures=measures), Publication(shapes, groups, bulletin)


def _beside_the_published(own: MeasureOutcome, model: AreaModel, study: CheckedStudy) -> MeasureOutcome:
    earlier = study.inputs.published
    if earlier is None or own.measure.name not in earlier.measures:
        return own
    changes = own.changes
    if earlier.is_held and changes is not None:
        columns = ["change", "lower", "upper", "probability"]
        changes = as_published(
            changes, earlier.measures[own.measure.name].changes, ["area", "from", "to"], columns
        )
    return replace(
        own, changes=changes, revisions=revisions(own, model, study.inputs, study.settings, earlier)
    )


def _groups(measures: list[MeasureOutcome], shapes: Shapes | None, study: CheckedStudy) -> pd.DataFrame:
    inputs, settings, tables = study.inputs, study.settings, []
    every = list(map(figures_of, measures))
    every[1:1] = [real_figures(measures[0], inputs.prices)] if inputs.prices else []
    for figures in every:
        areas = figures.table[["area", "period"]].merge(inputs.areas, how="left", on=["area", "period"])
        groupings = {grouping.name: areas[grouping.label] for grouping in settings.groups}
        tables.append(group_table(figures, groupings, settings.model.level))
    tables += [shape_groups(shapes, settings.groups)] if shapes else []
    table = pd.concat(tables, ignore_index=True)
    if inputs.published and inputs.published.is_held:
        labels = ["grouping", "group", "period", "measure"]
        for columns in (["estimate", "lower", "upper"], ["change", "change_lower", "change_upper"]):
            table = as_published(table, inputs.published.groups, labels, columns)
    return table
