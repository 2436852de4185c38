"""The entrance to the area-to-point model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from spatialincome.area_model.area_estimates import AreaEstimates
from spatialincome.area_model.area_inputs import Inputs, territories
from spatialincome.area_model.area_panel import Moment, Panel
from spatialincome.area_model.indicator_kinds import slope_means
from spatialincome.area_model.joint_fit import JointFit
from spatialincome.area_model.known_periods import moments_of
from spatialincome.area_model.national_figures import national_rows
from spatialincome.area_model.territory import SecondMargin, Territory
from spatialincome.core.benchmarking import ROUNDING_ALLOWANCE
from spatialincome.core.errors import InputError, check_choice, check_level, check_number, warn, warn_unused
from spatialincome.core.frames import Rows, check_indicators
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
    national: pd.DataFrame | None = None,
    kinds: Mapping[str, str] | None = None,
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
        Area, period and `income` of the areas whose income is published. They come back exactly,
        and inform every other period. They may be of periods for which no areas are given.
    rescale_anchors
        For anchors in another concept of income, such as a tax table: keep only their proportions within
        each region, at the level that the model gives them together.
    base
        The same for all or most areas in one or more periods, which are carried to the rest.
    national
        Period and `income` of the whole country, for periods that have areas but no regional figures yet.
    kinds
        Maps indicators to "education", "employment" or "unemployment", whose slopes then start from what
        other countries show. It helps most with few regions.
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
        None if national is None else national_rows(national, period),
    )
    means = slope_means(kinds, names)
    known = Known(
        None if anchors is None else rows(anchors, "anchors"),
        bool(rescale_anchors),
        None if base is None else rows(base, "base"),
    )
    fit = JointFit(joined(inputs, known), means, int(seed), int(draws))
    return estimated(inputs, known, fit, level, progress)


@dataclass(frozen=True, eq=False)
class Known:
    """What is published beside the regions. Only a study has a margin, and so comes in by the steps below."""

    anchors: Rows | None
    rescale_anchors: bool
    base: Rows | None
    margin_of: Callable[[Territory], SecondMargin | None] = lambda _: None


def joined(inputs: Inputs, known: Known) -> Panel:
    """Check the tables against each other, and lay them on one grid."""
    found = territories(inputs, known.anchors, not known.rescale_anchors)
    found = [replace(one, margin=known.margin_of(one)) for one in found]
    return Panel.of(moments_of(inputs, found, known.anchors, known.base))


def estimated(inputs: Inputs, known: Known, fit: JointFit, level: float, progress: bool) -> AreaEstimates:
    if known.base is None:
        _check_enough(fit.panel.moments)
    for _ in track([fit], "Fitting the area-to-point model", 1, progress):
        if known.rescale_anchors and known.anchors is not None:
            fit = _with_rescaled_anchors(fit)
        if known.base is not None:
            _warn_of_scaled_base(fit, known.base.source)
        fit.complete()
    return AreaEstimates(inputs, fit, level, progress)


def _check_enough(moments: list[Moment]) -> None:
    count = max(
        len(moment.territory.region_rows) * moment.is_estimated + (~np.isnan(moment.anchors)).sum()
        for moment in moments
    )
    if count < 2:
        raise InputError(
            "One region says nothing of how indicators relate to income. Add other regions with their own "
            "indicators and locations, or give anchors or a base."
        )
    if count < _FEW:
        warn(
            f"With only {count} regions and anchors, the estimates and their intervals rest largely on the "
            "prior."
        )


def _with_rescaled_anchors(fit: JointFit) -> JointFit:
    """Scale each region's anchors to the total that a fit without them gives those areas."""
    moments = fit.panel.moments
    plain = fit.with_anchors([moment.anchors * np.nan for moment in moments])
    estimates = {period.territory.period: period.estimate for period in plain.periods}
    rescaled = []
    for moment in moments:
        territory, anchors = moment.territory, moment.anchors.copy()
        anchored = ~np.isnan(anchors)
        region, people = territory.region[anchored], territory.people[anchored]
        ours = np.bincount(region, people * estimates[territory.period][anchored])
        anchors[anchored] *= ours[region] / np.bincount(region, people * anchors[anchored])[region]
        rescaled.append(anchors)
    return fit.with_anchors(rescaled)


def _warn_of_scaled_base(fit: JointFit, source: str) -> None:
    for period in fit.periods:
        moment = fit.panel.moments[period.number]
        if moment.base is None:
            continue
        worst = np.nanmax(np.abs(period.estimate / moment.base - 1))
        if worst > ROUNDING_ALLOWANCE:
            warn(
                f"{source} does not add up to the regions in {moment.period}; "
                f"its incomes were scaled by up to {worst:.1%}."
            )
