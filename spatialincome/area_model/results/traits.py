"""What a model on top of this one needs to know of the areas in one period."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.area_model.evidence.period import Period
from spatialincome.area_model.results.area_estimates import AreaEstimates
from spatialincome.core.arrays import Floats, Ints
from spatialincome.core.codes import keys


@dataclass(frozen=True, eq=False)
class AreaTraits:
    """Arrays follow `codes`."""

    period: Any
    codes: pd.Index
    region: Ints  # numbered in the order of `region_codes`, which all have areas
    region_codes: pd.Index
    other_regions: pd.Index  # those that stand in without areas
    population: Floats
    indicators: Floats
    means: Floats
    errors: Floats  # their coefficients of variation
    limits: tuple[Floats, Floats]
    labels: pd.DataFrame  # the user's own rows, with the codes in `area`
    draws: Callable[[], Floats]


def _traits(period: Period, means: Floats, **more: Any) -> AreaTraits:
    territory = period.territory
    own = slice(territory.n_areas)
    numbers, region = np.unique(territory.region[own], return_inverse=True)
    codes, others = territory.region_codes[numbers], territory.region_codes.delete(numbers)
    indicators = territory.imputation.values[own]
    return AreaTraits(
        territory.period,
        territory.codes,
        region,
        codes,
        others,
        territory.population[own],
        indicators,
        means,
        **more,
    )


def traits_of(estimates: AreaEstimates) -> list[AreaTraits]:
    found, table, areas = [], estimates._estimates, estimates._inputs.areas
    for name, period in estimates._periods.items():
        rows, given = table[keys(table["period"]) == name], areas.take(period.territory.rows).frame
        labels = pd.DataFrame(given).reset_index(drop=True).assign(area=given[areas.unit].to_numpy())
        means, errors, lower, upper = (
            rows[name].to_numpy() for name in ("income_pc", "cv", "lower", "upper")
        )
        found.append(
            _traits(
                period.given, means, errors=errors, limits=(lower, upper), labels=labels, draws=period.draws
            )
        )
    return found


def traits_before_a_fit(period: Period) -> AreaTraits:
    """Give each area its region's figure, or NaN, which is enough to check other evidence against."""
    means = period.official_of(period.territory.codes) * (1.0 if period.territory.has_regions else np.nan)
    return _traits(
        period,
        means,
        errors=means * np.nan,
        limits=(means, means),
        labels=pd.DataFrame(),
        draws=means[:, None].copy,
    )


def sampling_of(estimates: AreaEstimates) -> tuple[float, int, int]:
    """Return the level, the number of draws, and the seed."""
    return estimates._level, estimates._fit.n_draws, estimates._fit.seed
