"""Direct estimates from a survey: read and checked, with their variances smoothed, on the latent scale."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.area_model.evidence.variance_smoothing import FEWEST_TO_SMOOTH, smoothed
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
)
from spatialincome.core.codes import differ_in_zeros
from spatialincome.core.errors import refusal, warn
from spatialincome.core.frames import Rows
from spatialincome.core.text.messages import Message, counted

# A rate's variance is judged at a mean of its own and the whole survey's, as if that were this many more records.
_RECORDS_OF_THE_WHOLE = 30
# One record's coefficient of variation is about 0.7 for income, and 1 for a rate on its own scale. It is never this.
_LEAST_RECORD_CV = 0.1
_SMALL_SAMPLE = 0.1  # of an area's people
_NEGLIGIBLE = 0.01  # of the usual error, which would take ten thousand times the usual sample


@dataclass(frozen=True, eq=False)
class Surveyed:
    """One period's direct estimates, in the order of their areas."""

    position: Ints  # in the territory
    direct: Floats
    se: Floats  # as given; NaN where blank
    cv: Floats  # smoothed, and for a rate relative to √(rate × (per - rate))
    latent: Floats  # roughly, for the fit to start from
    error: Floats  # of that

    def without(self, dropped: Bools) -> "Surveyed":
        return Surveyed(*(getattr(self, field.name)[~dropped] for field in fields(self)))


def surveyed(rows: Rows, territory: Territory, quantity: Quantity, is_estimated: bool) -> Surveyed | None:
    """Join one period's rows to a territory: its own, or else the nearest in time. A blank figure is no figure."""
    rows = rows.take(np.flatnonzero(~np.isnan(quantity.read(rows, blanks=True))))
    position = territory.codes.get_indexer(rows.codes)
    if len(stray := np.flatnonzero(position < 0)):
        if is_estimated:
            zeros = differ_in_zeros(rows.codes[stray], territory.codes)
            fix = Message("keep_leading_zeros") if zeros else Message("correct_or_remove_the_row")
            raise refusal("stray_surveyed_areas", source=rows.source, rows=rows.describe(stray), advice=fix)
        warn("stray_survey_areas", source=rows.source, rows=rows.describe(stray))
    rows, position = rows.take(np.flatnonzero(position >= 0)), position[position >= 0]
    if not len(rows):
        return None
    link, direct = quantity.link, quantity.read(rows)
    se = errors_of(rows, direct, link)
    has_records = "n" in rows.frame
    sizes = rows.numbers("n", sign="positive") if has_records else territory.people[position]
    variances = _relative_variances(rows, direct, se, link)
    if has_records:
        _warn_of_understatement(rows, variances, sizes, territory.people[position])
    # An error that is stated for a rate of 0 or 100% is no sample's variance, and has no noise to take off.
    is_stated = (link.slope(direct) == 0) & ~np.isnan(variances)
    steadied = smoothed(np.where(is_stated, np.nan, variances), sizes, are_records=has_records)
    variances = np.where(is_stated, variances, steadied)
    _check_blanks(rows, direct, se, variances, link)
    if link.most < np.inf:  # a sample's own rate × (per − rate) is too small, by one effective record's share
        variances = variances / (1 + variances)
    return Surveyed(position, direct, se, np.sqrt(variances), *_on_latent_scale(direct, variances, link))


def errors_of(rows: Rows, direct: Floats, link: Link) -> Floats:
    """Return the standard errors, from whichever of the usual columns the survey has."""
    kind = next((kind for kind in ERROR_KINDS if kind in rows.frame), None)
    if kind is None:
        raise refusal("no_sampling_errors", source=rows.source)
    level = rows.numbers("moe_level") if kind == "moe" and "moe_level" in rows.frame else None
    se = standard_errors(rows, direct, kind, kind, level, may_be_zero=link.slope(direct) == 0)
    check_error_unit(rows, kind, direct, se, is_rate=link.most < np.inf)
    return se


def _relative_variances(rows: Rows, direct: Floats, se: Floats, link: Link) -> Floats:
    """Return the squared coefficient of variation of income, or 1 ÷ the effective records of a rate."""
    if link.most == np.inf:
        size = direct**2
    else:  # one case among the records has an error of its own size, so no rate counts as nearer a bound than that
        nearest = np.nan_to_num(np.minimum(se, link.most / 2))
        rate = np.clip(direct, nearest, link.most - nearest)
        size = rate * (link.most - rate)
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
        raise refusal(
            "unusable_sampling_errors",
            source=rows.source,
            rows=rows.describe(unknown),
            needed=FEWEST_TO_SMOOTH,
        )
    if len(blank := np.flatnonzero(np.isnan(se) & (link.slope(direct) > 0))):
        warn(
            "inferred_sampling_errors",
            source=rows.source,
            areas=counted(len(blank), "area"),
            rows=rows.describe(blank),
        )


def _on_latent_scale(direct: Floats, variances: Floats, link: Link) -> tuple[Floats, Floats]:
    if link.most == np.inf:
        return link.surveyed(direct, np.sqrt(variances), np.log(direct))
    records, share = 1 / variances, direct / link.most
    cases = records * share
    overall = (cases.sum() + 0.5) / (records.sum() + 1)
    usual = (cases + _RECORDS_OF_THE_WHOLE * overall) / (records + _RECORDS_OF_THE_WHOLE)
    # Half a record on each side keeps the log odds finite (Haldane 1956).
    latent = link.latent(link.most * (cases + 0.5) / (records + 1))
    return latent, 1 / np.sqrt(records * usual * (1 - usual)) / link.stretch


def check_survey_unit(rows: Rows, quantity: Quantity, territory: Territory, factor: float) -> None:
    """Refuse a survey in another unit than the published figures, which would pass for a gap."""
    pools, direct = territory.official, quantity.read(rows, blanks=True)
    expected = (
        pd.Series(pools.values[pools.group[: territory.n_areas]], territory.codes)
        .reindex(rows.codes)
        .to_numpy()
    )
    ratios: Any = direct / np.where(expected > 0, expected, np.nan)
    if quantity.link.most == np.inf and np.isfinite(ratios).any():
        usual = np.nanmedian(ratios)
        if abs(np.log(usual)) > np.log(factor):
            typical = np.arange(len(ratios)) == np.nanargmin(np.abs(ratios - usual))
            raise refusal(
                "survey_in_another_unit",
                cells=name_cells(rows, quantity.column, direct, typical),
                expected=expected[typical][0],
            )
    if (
        np.isnan(ratios).all() and quantity.link.most == np.inf
    ):  # with no other figures, compare with each other
        expected = np.full(len(direct), np.nanmedian(direct))
    quantity.check_unit(rows, direct, expected, Message("its_region"), factor)
