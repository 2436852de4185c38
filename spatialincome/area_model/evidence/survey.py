"""Direct estimates from a survey: read and checked, with their variances smoothed, on the latent scale."""

import numpy as np
import pandas as pd

from spatialincome.area_model.evidence.figures import Surveyed
from spatialincome.area_model.evidence.period import Period
from spatialincome.area_model.evidence.sources import Source
from spatialincome.area_model.evidence.survey_agreement import warn_of_disagreement
from spatialincome.area_model.evidence.variance_smoothing import FEWEST_TO_SMOOTH, smoothed
from spatialincome.area_model.inputs.area_inputs import Inputs
from spatialincome.area_model.inputs.territory import Territory
from spatialincome.area_model.links import Link
from spatialincome.area_model.quantities import Quantity
from spatialincome.core.arrays import Bools, Floats, Ints
from spatialincome.core.checks.plausibility import name_cells
from spatialincome.core.checks.sampling_errors import (
    ERROR_KINDS,
    check_error_unit,
    negligible_errors,
    standard_errors,
    warn_of_errors_beyond_the_scatter,
)
from spatialincome.core.checks.wild_values import looks_like_a_limit
from spatialincome.core.codes import advice_on_codes
from spatialincome.core.errors import refusal, warn
from spatialincome.core.frames import Rows

# One record's coefficient of variation is about 0.7 for income, and 1 for a rate on its own scale. It is never this.
_LEAST_RECORD_CV = 0.1
_FAR, _FEW_RECORDS = 2, 30  # the former is a factor beyond the furthest figure that has an error
_SMALL_SAMPLE = 0.1  # of an area's people
_NEGLIGIBLE = 0.01  # of the usual error, which would take ten thousand times the usual sample


class Survey(Source):
    def __init__(self, inputs: Inputs, rows: Rows) -> None:
        super().__init__(inputs, rows)
        if inputs.regions is None:
            inputs.quantity.check_meaning(self.rows)
        elif inputs.areas.periods.isin(inputs.regions.periods).any():
            self.without_regions = self.rows.periods.difference(inputs.regions.periods).tolist()

    def figures(self, rows: Rows, period: Period) -> Surveyed | None:
        """A blank figure is no figure."""
        territory, quantity = period.territory, self.inputs.quantity
        direct = quantity.read(rows, blanks=True)
        direct = np.where(_stand_ins(rows, direct, quantity), np.nan, direct)
        quantity.check_survey_unit(rows, direct, period.official_of(rows.codes), period.other_unit)
        position = territory.codes.get_indexer(rows.codes)
        if len(stray := np.flatnonzero(~np.isnan(direct) & (position < 0))):
            if period.is_estimated:
                advice = advice_on_codes(rows.codes[stray], territory.codes)
                raise refusal(
                    "stray_surveyed_areas", source=rows.source, rows=rows.describe(stray), advice=advice
                )
            warn("surveyed_areas_not_used", source=rows.source, rows=rows.describe(stray))
        used = np.flatnonzero(~np.isnan(direct) & (position >= 0))
        if not len(used):
            return None
        sample = _sample(rows.take(used), position[used], territory, quantity)
        if period.is_estimated:
            warn_of_disagreement(rows.source, sample, period)
        return sample

    def check(self, periods: list[Period]) -> None:
        if not any(period.sample for period in periods):
            raise refusal("survey_matches_nothing", source=self.rows.source, areas=self.inputs.areas.source)


def _stand_ins(rows: Rows, direct: Floats, quantity: Quantity) -> Bools:
    """Mark and name the top and bottom codes: figures with no error, beyond all that have one, that look like codes."""
    kind = next((kind for kind in ERROR_KINDS if kind in rows.frame), None)
    has_error = rows.numbers(kind, blanks=True) > 0 if kind else np.zeros(len(direct), dtype=bool)
    measured = direct[has_error & ~np.isnan(direct)]
    if not len(measured):
        return np.zeros(len(direct), dtype=bool)
    marked = ((direct < measured.min()) | (direct > measured.max())) & (quantity.link.slope(direct) > 0)
    is_shared = quantity.link.is_income & pd.Series(direct).duplicated(keep=False).to_numpy()
    is_far = quantity.link.is_income & ((direct > _FAR * measured.max()) | (_FAR * direct < measured.min()))
    # A sample of a few records may lie anywhere, and is then trusted no more than their number warrants.
    is_unexplained = is_far & (rows.numbers("n", blanks=True) > _FEW_RECORDS if "n" in rows.frame else True)
    marked &= is_shared | is_unexplained | np.isin(direct, list(filter(looks_like_a_limit, direct[marked])))
    if marked.any():
        warn("survey_codes_not_used", cells=name_cells(rows, quantity.column, direct, marked))
    return marked


def _sample(rows: Rows, position: Ints, territory: Territory, quantity: Quantity) -> Surveyed:
    link, direct = quantity.link, quantity.read(rows)
    se = _errors(rows, direct, quantity)
    has_records = "n" in rows.frame
    sizes = rows.numbers("n", sign="positive") if has_records else territory.people[position]
    variances = _relative_variances(rows, direct, se, link)
    if has_records:
        _warn_of_understatement(rows, variances, sizes, territory.people[position])
    elif (
        np.nanmedian(np.nan_to_num(variances * sizes, nan=np.inf)) < _LEAST_RECORD_CV**2
    ):  # as if all were asked
        warn("errors_below_a_census", source=rows.source)
    # An error that is stated for a rate of 0 or 100% is no sample's variance, and has no noise to take off.
    is_stated = (link.slope(direct) == 0) & ~np.isnan(variances)
    steadied = smoothed(np.where(is_stated, np.nan, variances), sizes, are_records=has_records)
    variances = np.where(is_stated, variances, steadied)
    _check_blanks(rows, direct, se, variances, link)
    variances = link.unbiased(variances)
    return Surveyed(position, direct, se, np.sqrt(variances), *link.roughly_surveyed(direct, variances))


def _errors(rows: Rows, direct: Floats, quantity: Quantity) -> Floats:
    """Return the standard errors, from whichever of the usual columns the survey has."""
    kind = next((kind for kind in ERROR_KINDS if kind in rows.frame), None)
    if kind is None:
        raise refusal("no_sampling_errors", source=rows.source)
    level = rows.numbers("moe_level") if kind == "moe" and "moe_level" in rows.frame else None
    se = standard_errors(rows, direct, kind, kind, level, may_be_zero=quantity.link.slope(direct) == 0)
    if check_error_unit(rows, kind, direct, se, most_cv=quantity.most_cv):
        warn_of_errors_beyond_the_scatter(rows, kind, direct, se)
    return se


def _relative_variances(rows: Rows, direct: Floats, se: Floats, link: Link) -> Floats:
    size = link.variance_scale(direct, se)
    variances = se**2 / np.where(size > 0, size, np.nan)
    if len(false := np.flatnonzero(negligible_errors(se, np.sqrt(size), _NEGLIGIBLE))):
        warn("negligible_sampling_errors", source=rows.source, rows=rows.describe(false))
        variances[false] = np.nan
    if "clusters" in rows.frame:  # an area's own mean takes up one of its few clusters
        clusters = rows.numbers("clusters", sign="positive")
        variances *= clusters / np.maximum(clusters - 1, 1)
    return variances


def _warn_of_understatement(rows: Rows, variances: Floats, records: Floats, people: Floats) -> None:
    """Compare the errors with the samples' sizes, unless those are so large a part of the areas as to shrink them."""
    usable = ~np.isnan(variances) & (records < _SMALL_SAMPLE * people)
    if usable.any() and np.median(variances[usable] * records[usable]) < _LEAST_RECORD_CV**2:
        warn("understated_sampling_errors", source=rows.source)


def _check_blanks(rows: Rows, direct: Floats, se: Floats, variances: Floats, link: Link) -> None:
    if len(unknown := np.flatnonzero(np.isnan(variances))):
        needed = FEWEST_TO_SMOOTH
        raise refusal(
            "unusable_sampling_errors", source=rows.source, rows=rows.describe(unknown), needed=needed
        )
    if len(blank := np.flatnonzero(np.isnan(se) & (link.slope(direct) > 0))):
        warn("inferred_sampling_errors", source=rows.source, areas=len(blank), rows=rows.describe(blank))
