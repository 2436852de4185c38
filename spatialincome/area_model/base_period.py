"""Carry a known period forward: start from its incomes, and krige only the change."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.area_model.area_posterior import Parts, Posterior, fit_posterior
from spatialincome.area_model.area_prior import Evidence, Model
from spatialincome.area_model.regression_terms import neighbourhood_means, scores
from spatialincome.area_model.territory import Territory
from spatialincome.core.arrays import Bools, Floats
from spatialincome.core.periods import timeline

# A change in an indicator moves income by less than the same difference between areas.
_PASS_THROUGH = 0.5
_UNKNOWN_GAP = 5  # years, where periods are not labelled by year
# Of an area's residual, this much lasts over any gap: of the part that all areas have, and of the part
# that small ones add, which is more often chance. Both then fade a little each year.
_LASTING, _YEARLY = np.array([0.98, 0.68]), 0.992
# New error is somewhat more than the old error that fades, since areas also drift apart.
_RENEWAL = 1.3
_LEAST_BASE_SCALE = 1e-3  # keeps the prior proper if every area of a base has one income
# Regions that grew alike do not prove that their areas did: the scale of change is at least this share
# of the areas' own new error.
_LEAST_CHANGE_SCALE = 0.6
# Prior scales of what may explain growth, relative to an indicator's in explaining levels: today's
# indicators, their changes, and the other drivers below.
_LEVEL_TERMS, _CHANGE_TERMS, _DRIVER_TERMS = 0.7, 0.2, 0.4


@dataclass(frozen=True, eq=False)
class Base:
    """The model fitted to a period in which areas' incomes are known."""

    period: Any
    codes: pd.Index
    known: Floats  # log income, NaN where the base lacks an area
    posterior: Posterior
    parts: Parts


def fit_base(territory: Territory, period: Any, incomes: Floats, seed: int) -> Base:
    """Learn the coefficients and variances between areas. `incomes` follows the territory's areas."""
    incomes = np.append(incomes, np.full(len(territory.region) - len(incomes), np.nan))
    seen = ~np.isnan(incomes)
    evidence = Evidence(
        np.where(seen, np.cumsum(seen) - 1, -1), incomes[seen], np.zeros(seen.sum(), dtype=bool)
    )
    posterior = fit_posterior(
        territory.model(max(np.log(incomes[seen]).std(), _LEAST_BASE_SCALE)), evidence, seed
    )
    return Base(period, territory.codes, np.log(incomes), posterior, posterior.mean())


def years_between(first: Any, second: Any) -> float:
    both = timeline(pd.Series([first, second], dtype=object))
    return float(np.ptp(both.times)) if both.in_years and both.times is not None else _UNKNOWN_GAP


def carried_model(territory: Territory, base: Base, seen_regions: Bools) -> tuple[Model, Parts]:
    """Return the prior of this period given the base, and its offset split by source."""
    then, beta = base.posterior.model, base.posterior.beta
    model = territory.model(1.0)
    position = np.full(len(model.people), -1)
    position[: territory.n_areas] = base.codes.get_indexer(territory.codes)
    held = position >= 0
    terms, share = model.terms, model.people / model.people.sum()

    def earlier(values: Floats, otherwise: Any) -> Floats:
        return np.where(held.reshape(-1, *[1] * (values.ndim - 1)), values[position], otherwise)

    # An area that did not exist then takes its terms from now, and its region's mean field.
    level = (base.parts.regression - then.terms.values @ beta)[0]
    weight = np.bincount(model.region, held * model.people)
    typical = np.bincount(model.region, earlier(base.parts.field, 0.0) * model.people) / np.maximum(
        weight, 1e-300
    )
    before, field = earlier(then.terms.values, terms.values), earlier(base.parts.field, typical[model.region])
    smooth = level + before @ beta + field
    residual = earlier(base.known, np.nan) - smooth
    known = ~np.isnan(residual)
    residual[~known] = 0.0

    sizes = then.nugget_variances(base.posterior.variances)
    lasting = _LASTING * _YEARLY ** years_between(base.period, territory.period)
    own = residual * ((sizes * lasting) @ model.nuggets) / (sizes @ model.nuggets)
    change = (terms.values - before) @ beta
    offset = smooth + _PASS_THROUGH * change + own

    regional = np.bincount(model.region, model.people * np.exp(offset - level)) / np.bincount(
        model.region, model.people
    )
    renewed = _RENEWAL * sizes * (1 - lasting**2)
    scale = max(
        np.log(territory.income / regional)[seen_regions].std(), _LEAST_CHANGE_SCALE * np.sqrt(renewed.sum())
    )
    # The regions' growth may also follow today's indicators, their changes, and these four.
    start = smooth + residual
    drivers = [
        start,
        change,
        np.log(model.people / earlier(then.people, model.people)),
        neighbourhood_means(start[:, None], model.people, territory.points)[:, 0] - start,
    ]
    terms = (
        replace(terms, scales=_LEVEL_TERMS * terms.scales)
        .joined((terms.values - before)[:, : terms.n_main], _CHANGE_TERMS)
        .joined(scores(np.column_stack(drivers), share), _DRIVER_TERMS)
    )
    unknown = np.where(known, 0.0, (sizes * lasting**2) @ model.nuggets)
    carried = replace(
        model, terms=terms, scale=scale, offset=offset, known_variance=unknown, nugget_sizes=renewed
    )
    return carried, Parts(offset - field - own, field, own)
