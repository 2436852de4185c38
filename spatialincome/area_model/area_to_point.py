"""The entrance to the area-to-point model for income."""

from collections.abc import Mapping, Sequence
from typing import Literal

import pandas as pd

from spatialincome.area_model.area_request import Columns, Request, Tables
from spatialincome.area_model.fitting_steps import Sampling, estimated
from spatialincome.area_model.quantities import Income
from spatialincome.area_model.results.area_estimates import AreaEstimates


def area_to_point(
    areas: pd.DataFrame,
    regions: pd.DataFrame | None,
    indicators: Sequence[str],
    *,
    anchors: pd.DataFrame | None = None,
    rescale_anchors: bool = False,
    base: pd.DataFrame | None = None,
    national: pd.DataFrame | None = None,
    survey: pd.DataFrame | None = None,
    se: str | None = None,
    hold_regions: bool = False,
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
        with no areas must carry its own indicators and location here. With a `survey`, it may be None.
    indicators
        The areas' columns that vary with income, such as the share of graduates. Give rates, not counts.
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
    survey
        Area, period and `income` as estimated directly from a survey, with `se`, or `cv`, or `moe` and
        `moe_level`. Give the number of records in `n` if you can: it helps to smooth the variances.
    se
        The regions' column of standard errors, where their figures come from a survey. Areas then add up to
        the model's estimate of each region.
    hold_regions
        With `se`, make the areas add up to the published figures all the same.
    kinds
        Maps indicators to "education", "employment" or "unemployment", whose slopes then start from what
        other countries show. It helps most with few regions.
    missing
        `"impute"` fills a blank indicator from similar and nearby areas, and widens that area's interval.
    level
        The level of the intervals, such as 0.9.
    draws
        How many joint draws the intervals rest on.
    seed
        Fixes the random numbers, so that a run can be repeated.
    area
        The column of area codes.
    region
        The column of region codes.
    period
        The period column of every frame. By default "period" or "year", where there is one.
    population
        The column of populations.
    income
        The column of income per head, in every frame that has incomes.
    total
        The regions' column of total income, to use in place of `income`.
    progress
        Show a progress bar in a terminal or notebook.

    Returns
    -------
    AreaEstimates
        The estimates, with their intervals and joint draws.

    Examples
    --------
    >>> import spatialincome as si
    >>> tables = si.example_tables()
    >>> result = si.area_to_point(tables["areas"], tables["regions"], ["graduates", "unemployment"])
    >>> len(result.estimates)
    576
    >>> result.change(2016, 2021).columns.tolist()
    ['area', 'change', 'lower', 'upper', 'probability']
    """
    request = Request(
        tables=Tables(areas, regions, anchors, base, national, survey),
        columns=Columns(area, region, period, population, se),
        indicators=indicators,
        quantity=Income(income, total),
        rescale_anchors=rescale_anchors,
        hold_regions=hold_regions,
        missing=missing,
    )
    return estimated(AreaEstimates, *request.checked(), Sampling(level, draws, seed, progress), kinds)
