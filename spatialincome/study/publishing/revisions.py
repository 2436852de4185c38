"""How far each published figure has moved, and why."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from spatialincome.area_model import AreaModel, Sampling, moved_with_regions
from spatialincome.core.arrays import Bools, Floats
from spatialincome.core.codes import joint_keys
from spatialincome.core.errors import held_warnings
from spatialincome.core.text.messages import Message
from spatialincome.study.methods.area_method import MeasureOutcome, model_of
from spatialincome.study.methods.attempts import optional
from spatialincome.study.reading.published_folder import Published
from spatialincome.study.reading.study_inputs import StudyInputs
from spatialincome.study.schema import Settings

_FEWEST_DRAWS = 100  # of a fit whose intervals are not wanted
_SAME = 1e-9  # of an input


def area_inputs(inputs: StudyInputs) -> pd.DataFrame:
    """Return what the next run needs to tell which areas' inputs have been revised."""
    counts = dict.fromkeys(["population", *(own.measure.population for own in inputs.measures)])
    return inputs.areas[["area", "period", *counts, *inputs.indicators]]


def revisions(
    own: MeasureOutcome, model: AreaModel, inputs: StudyInputs, settings: Settings, earlier: Published
) -> pd.DataFrame:
    """Return the revision of each figure that both runs have, in three parts that add up to it."""
    estimates, published, link = (
        own.estimates,
        earlier.measures[own.measure.name].estimates,
        own.measure.quantity.link,
    )
    current = estimates[own.measure.quantity.name].to_numpy()
    then = published.set_index(["area", "period"]).reindex(_cells(estimates))
    value, with_regions = then["value"].to_numpy(), current.copy()
    from_inputs = np.zeros(len(current))
    if not earlier.is_held:
        for period in model.periods:
            rows = period.territory.rows
            with_regions[rows] = moved_with_regions(period, current[rows], published)
        is_given = estimates["known"].to_numpy() | then["known"].eq(True).to_numpy()
        from_inputs = np.where(is_given, current - with_regions, _from_inputs(own, inputs, settings, earlier))
    steps = {
        "revision": current - value,
        "from_region": with_regions - value,
        "from_inputs": from_inputs,
        "from_refit": current - with_regions - np.nan_to_num(from_inputs),
    }
    table = estimates[["area", "period"]].assign(published=value, current=current)
    table = table.assign(**{name: link.change(value, value + step) for name, step in steps.items()})
    return table[~np.isnan(value)].reset_index(drop=True)


def _cells(table: pd.DataFrame) -> pd.MultiIndex:
    return joint_keys([table["area"], table["period"]])


def _from_inputs(own: MeasureOutcome, inputs: StudyInputs, settings: Settings, earlier: Published) -> Floats:
    """Fit again with the earlier inputs, to see what their revision did to those areas. NaN where that is unknown."""
    unknown = np.full(len(own.estimates), np.nan)
    if earlier.area_inputs is None:
        return unknown
    now = area_inputs(inputs).set_index(_cells(inputs.areas)).drop(columns=["area", "period"])
    stored = earlier.area_inputs.set_index(["area", "period"])
    columns, is_stored = now.columns.intersection(stored.columns), now.index.isin(stored.index)
    then = np.where(is_stored[:, None], stored[columns].reindex(now.index), now[columns])
    differs: Bools = ~np.isclose(then, now[columns], rtol=_SAME, atol=0, equal_nan=True).all(axis=1)
    is_revised = own.estimates["area"].isin(inputs.areas["area"][differs]).to_numpy()
    if not is_revised.any():
        return np.zeros(len(unknown))
    if own.joint:
        areas = inputs.areas.assign(**dict(zip(columns, then.T, strict=True)))
        refit = partial(_estimates_from, replace(inputs, areas=areas), own, settings)
        if (before := optional(Message("the_revisions_from_inputs"), refit)) is not None:
            return is_revised * (own.estimates[own.measure.quantity.name].to_numpy() - before)
    return np.where(is_revised, np.nan, 0.0)


def _estimates_from(inputs: StudyInputs, own: MeasureOutcome, settings: Settings) -> Floats:
    sampling = Sampling(settings.model.level, _FEWEST_DRAWS, settings.model.seed)
    with held_warnings():  # they are of inputs that are no longer the study's
        result = model_of(inputs, own.inputs, settings).estimated(own.measure.result, sampling)
    return np.asarray(result.estimates[own.measure.quantity.name])
