"""The entrance to the area-to-point model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from spatialincome.area_model.area_estimates import AreaEstimates
from spatialincome.area_model.area_inputs import Inputs, base_incomes, territories
from spatialincome.area_model.base_period import Base, fit_base
from spatialincome.area_model.period_fit import Period, base_period, fit_period
from spatialincome.area_model.territory import Territory
from spatialincome.core.benchmarking import ROUNDING_ALLOWANCE
from spatialincome.core.codes import key, keys
from spatialincome.core.errors import InputError, check_choice, check_level, check_number, warn, warn_unused
from spatialincome.core.frames import Rows, check_indicators
from spatialincome.core.periods import timeline
from spatialincome.core.progress import track

_FEW = 15  # regions and anchors; with fewer, the prior outweighs them
_FEWEST_DRAWS = 100  # with fewer, a limit rests on a handful of them


def area_to_point(
    areas: pd.DataFrame,
    regions: pd.DataFrame,
    indicators: Sequence[str],
    *,
    anchors: pd.DataFrame | None = None,
    rescale_anchors: bool = False,
    base: pd.DataFrame | None = None,
    missing: Literal["error", "impute"] = "error",
    level: float = 0.9,
    draws: int = 1000,
    seed: int = 0,
    area: str = "area",
    region: str = "region",
    period: str | None = None,
    population: str = "population",
    income: str = "income_pc",
    total: str | None = None,
    progress: bool = True,
) -> AreaEstimates:
    """Estimate each area's income per head from its region's, with intervals and joint draws.

    Parameters
    ----------
    areas
        One row for each area and period, with its region, population and indicators. It is a GeoDataFrame,
        or has planar `x` and `y`, or `lon` and `lat`.
    regions
        One row for each region and period, with `income` per head or the column named by `total`. A region
        with no areas must carry its own indicators and location here.
    anchors
        Area, period and `income` of the areas whose income is published. They come back exactly.
    rescale_anchors
        For anchors in another concept of income, such as a tax table: keep only their proportions within
        each region, at the level that the model gives them together.
    base
        The same for all or most areas in another period, which is then carried to the rest.
    missing
        `"impute"` fills a blank indicator from similar and nearby areas, and widens that area's interval.
    draws
        How many joint draws the intervals rest on.
    period
        The period column of every frame. By default "period" or "year", where there is one.
    """
    check_choice("missing", missing, ("error", "impute"))
    check_level(level)
    check_number("draws", draws, least=_FEWEST_DRAWS, whole=True)
    check_number("seed", seed, least=0, whole=True)
    if rescale_anchors and anchors is None:
        warn_unused("rescale_anchors", "there are no anchors")

    def rows(frame: Any, source: str, unit: str = area, noun: str = "area") -> Rows:
        return Rows.dated(frame, source, unit, period, noun)

    names = check_indicators(indicators)
    if not names:
        raise InputError("indicators is empty. Name at least one column that varies with income.")
    inputs = Inputs(
        rows(areas, "areas"),
        rows(regions, "regions", region, "region"),
        names,
        region,
        population,
        income,
        total,
        missing == "impute",
    )
    found = territories(inputs, None if anchors is None else rows(anchors, "anchors"), not rescale_anchors)
    _check_enough(found, base is not None)
    fitter = _Fitter(inputs, found, None if base is None else rows(base, "base"), int(seed))
    if rescale_anchors:
        found = [_rescaled(one, fitter) for one in found]
    periods = [
        fitter.fit(one) for one in track(found, "Fitting the area-to-point model", len(found), progress)
    ]
    return AreaEstimates(inputs, periods, level, int(draws), progress)


def _check_enough(found: list[Territory], has_base: bool) -> None:
    count = min(len(one.income) + (~np.isnan(one.anchors)).sum() for one in found)
    if count < 2 and not has_base:
        raise InputError(
            "One region says nothing of how indicators relate to income. Add other regions with their own "
            "indicators and locations, or give anchors or a base."
        )
    if count < _FEW and not has_base:
        warn(
            f"With only {count} regions and anchors, the estimates and their intervals rest largely on the "
            "prior."
        )


def _rescaled(territory: Territory, fitter: "_Fitter") -> Territory:
    """Scale each region's anchors to the total that a fit without them gives those areas."""
    anchored = ~np.isnan(territory.anchors)
    if not anchored.any():
        return territory
    plain = fitter.fit(replace(territory, anchors=territory.anchors * np.nan)).estimate
    region, people = territory.region[anchored], territory.people[anchored]
    ours, theirs = (
        np.bincount(region, people * values[anchored])[region] for values in (plain, territory.anchors)
    )
    anchors = territory.anchors.copy()
    anchors[anchored] *= ours / theirs
    return replace(territory, anchors=anchors)


class _Fitter:
    """Fits each period from its nearest base, which is itself fitted only once."""

    def __init__(self, inputs: Inputs, found: list[Territory], base: Rows | None, seed: int) -> None:
        self.inputs, self.base, self.seed = inputs, base, seed
        self.territories = {key(one.period): one for one in found}
        self.fitted: dict[str, Base] = {}

    def fit(self, territory: Territory) -> Period:
        if self.base is None:
            return fit_period(territory, None, self.seed)
        label = self._nearest(self.base, territory)
        if key(label) not in self.fitted:
            # Without the base period's own indicators, those of this period serve for both.
            then = self.territories.get(key(label), territory) if self.base.time else territory
            self.fitted[key(label)] = fit_base(
                then, label, base_incomes(self.base, label, then, self.inputs.income), self.seed
            )
        base = self.fitted[key(label)]
        if label is None or key(label) != key(territory.period):
            return fit_period(territory, base, self.seed)
        period, factors = base_period(territory, base, self.seed)
        worst = np.nanmax(np.abs(factors - 1))
        if worst > ROUNDING_ALLOWANCE:
            warn(
                f"{self.base.source} does not add up to the regions in {label}; "
                f"its incomes were scaled by up to {worst:.1%}."
            )
        return period

    def _nearest(self, base: Rows, territory: Territory) -> Any:
        """Return the latest base period that is not later than this one, or else the earliest."""
        labels = base.period_labels()
        if not (base.time and self.inputs.areas.time):
            if len(self.territories) > 1:
                raise InputError(f"{base.source} has no periods, but the areas have. Name its period column.")
            return labels[-1]
        own = [one.period for one in self.territories.values()]
        known = all(key(label) in self.territories for label in labels)
        if known:
            order = keys(own).tolist()
        else:
            together = timeline(pd.Series([*own, *labels], dtype=object))
            together.check_order(base.source, needed=len(labels) > 1)
            order = keys(together.labels).tolist()
        earlier = [label for label in labels if order.index(key(label)) <= order.index(key(territory.period))]
        return max(earlier, key=lambda label: order.index(key(label))) if earlier else labels[0]
