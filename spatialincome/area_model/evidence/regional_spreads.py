"""How far regions differ in level and in growth, which sets the scale of the priors."""

from itertools import pairwise

import numpy as np
import pandas as pd

from spatialincome.area_model.evidence.panel import AreaPanel
from spatialincome.area_model.evidence.period import Period
from spatialincome.core.arrays import Floats, averaging_matrix, sums_by

_REGIONS_FOR_A_SPREAD = 10  # with fewer, single areas help to measure how incomes differ
# Sampling error is taken off a variance, but what is left is at least this share of it. Growth is used
# only where at most this share is sampling error.
_LEAST_SIGNAL = 0.25
_REWEIGHTINGS = 3  # the spread and the weights each depend on the other


def regional_figures(period: Period) -> pd.DataFrame:
    """Return each region's `latent` value and its `error`: as published, or as its areas give it, or else NaN."""
    territory, link = period.territory, period.link
    values, errors = np.full(len(territory.region_codes), np.nan), np.zeros(len(territory.region_codes))
    if period.is_estimated and territory.has_regions:
        values = period.official.values
        errors = period.official.sampling_errors
    elif period.complete:
        covered = territory.regional_means(1.0 * ~np.isnan(period.complete.values))
        values = territory.regional_means(np.nan_to_num(period.complete.values)) / np.where(
            covered > 0, covered, np.nan
        )
    latent = link.as_evidence(values, sums_by(territory.region, territory.people))[0]
    return pd.DataFrame({"latent": latent, "error": errors}, territory.region_codes)


def spreads(
    panel: AreaPanel, regional: list[pd.DataFrame], each_area: list[pd.Series]
) -> tuple[float, float | None]:
    """Return the spread of levels, and of growth where periods show it, from each period's figures."""
    latent, errors = (
        pd.concat([figures[name] for figures in regional], axis=1).to_numpy(dtype=float).T
        for name in ("latent", "error")
    )
    if np.isfinite(latent).sum(axis=1).max() < _REGIONS_FOR_A_SPREAD:
        if any(period.sample for period in panel.periods):
            more, their_errors = _surveyed_regions(panel)
        else:
            more = pd.concat(each_area, axis=1).to_numpy(dtype=float).T
            their_errors = np.zeros(more.shape)
        latent, errors = np.hstack([latent, more]), np.hstack([errors, their_errors])
    return _level_spread(latent, errors), _growth_spread(latent, errors, panel.times)


def _surveyed_regions(panel: AreaPanel) -> tuple[Floats, Floats]:
    """Return the regions' means of the direct estimates, and their errors, as (periods, regions).

    Where those regions are few, each area stands for itself.
    """
    group = panel.region if panel.region.max() + 1 >= _REGIONS_FOR_A_SPREAD else np.arange(panel.n_units)
    means, errors = np.full((2, len(panel.periods), group.max() + 1), np.nan)
    for number, (period, columns) in enumerate(zip(panel.periods, panel.columns, strict=True)):
        if survey := period.sample:
            own, weight = group[columns[survey.position]], 1 / (survey.error**2 + survey.latent.var() + 1e-12)
            total = sums_by(own, weight, means.shape[1])
            total[total == 0] = np.nan
            means[number] = sums_by(own, weight * survey.latent, len(total)) / total
            errors[number] = np.sqrt(sums_by(own, (weight * survey.error) ** 2, len(total))) / total
    return means, errors


def _level_spread(latent: Floats, errors: Floats) -> float:
    """Return the deviation within periods of values, (periods, places), which have NaN for the unknown.

    Their sampling errors are taken off, and the noisier values count for less.
    """
    is_given = np.isfinite(latent)
    period, values, noise = np.nonzero(is_given)[0], latent[is_given], errors[is_given] ** 2
    weights, signal = np.ones(len(values)), 0.0
    for _ in range(_REWEIGHTINGS):
        means = averaging_matrix(period, weights, len(latent)) @ values
        variance = np.average((values - means[period]) ** 2, weights=weights)
        signal = max(variance - np.average(noise, weights=weights), _LEAST_SIGNAL * variance)
        if not signal:
            break
        weights = (signal + noise) ** -2.0
    return float(np.sqrt(signal))


def _growth_spread(latent: Floats, errors: Floats, times: Floats) -> float | None:
    """Return how far places' growth differs, for the root of a year, as in a random walk."""
    dated = np.flatnonzero(np.isfinite(latent).any(axis=1))
    yearly = []
    for before, after in pairwise(dated):
        growth = latent[after] - latent[before]
        given = np.isfinite(growth)
        if given.sum() >= _REGIONS_FOR_A_SPREAD:
            variance = growth[given].var()
            signal = variance - np.mean((errors[after] ** 2 + errors[before] ** 2)[given])
            if signal >= (1 - _LEAST_SIGNAL) * variance:
                yearly.append(signal / (times[after] - times[before]))
    return float(np.sqrt(np.mean(yearly))) if yearly else None
