"""The entrances to the area-to-point model, for income and for a rate."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from spatialincome.area_model.evidence.anchors import Anchors
from spatialincome.area_model.evidence.base import Base
from spatialincome.area_model.evidence.margin import Margin
from spatialincome.area_model.evidence.measured import measured_rows
from spatialincome.area_model.evidence.nation import Nation
from spatialincome.area_model.evidence.regions import Regions
from spatialincome.area_model.evidence.survey import Survey
from spatialincome.area_model.inputs.area_inputs import ColumnNames, Inputs
from spatialincome.area_model.links import LogitLink
from spatialincome.area_model.model import AreaModel, Sampling
from spatialincome.area_model.quantities import Income, Quantity, Rate
from spatialincome.area_model.results.area_estimates import AreaEstimates
from spatialincome.area_model.results.area_rates import AreaRates
from spatialincome.core.errors import check_choice, check_number, refusal, warn_unused
from spatialincome.core.frames import Rows, check_indicators
from spatialincome.core.text.messages import Message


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
    margin: pd.DataFrame | None = None,
    margin_by: str | None = None,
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
    margin
        `group`, period and `income` of a second grouping, such as size classes, that the areas must also add
        up to. It needs exact regional or national figures, with which its sum agrees.
    margin_by
        The areas' column that holds each one's group in `margin`.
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
    sampling, columns = Sampling(level, draws, seed, progress), ColumnNames(area, region, period, population)
    model = area_model(
        areas,
        indicators,
        Income(income, total),
        columns,
        regions=regions,
        anchors=anchors,
        rescale_anchors=rescale_anchors,
        base=base,
        national=national,
        survey=survey,
        margin=margin,
        margin_by=margin_by,
        se=se,
        hold_regions=hold_regions,
        kinds=kinds,
        missing=missing,
    )
    return model.estimated(AreaEstimates, sampling)


def area_rates(
    areas: pd.DataFrame,
    regions: pd.DataFrame | None,
    indicators: Sequence[str],
    *,
    rate: str = "poverty",
    per: float = 100,
    denominator: str | None = None,
    anchors: pd.DataFrame | None = None,
    rescale_anchors: bool = False,
    base: pd.DataFrame | None = None,
    national: pd.DataFrame | None = None,
    survey: pd.DataFrame | None = None,
    margin: pd.DataFrame | None = None,
    margin_by: str | None = None,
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
    progress: bool = True,
) -> AreaRates:
    """Estimate each area's poverty rate, or any other share, from its region's.

    Every estimate and draw lies between 0 and `per`, and the counts add up to the regions'. A Gini or a
    median is no rate, since a region's is not the mean of its areas'.

    Parameters
    ----------
    areas, regions, indicators
        As in `area_to_point`.
    rate
        The column of rates, in the regions and in any anchors, base, national figures, survey or margin.
    per
        100 for per cents, 1 for fractions, 1000 for rates per thousand.
    denominator
        The areas' column of what the rate is a share of, such as households or children. By default it is
        the population.
    anchors, rescale_anchors, base, national, survey, margin, margin_by, se, hold_regions
        What else is known, as in `area_to_point`.
    kinds
        Likewise. Whether the rate rises or falls with those indicators is read from the data.
    missing, level, draws, seed, area, region, period, population, progress
        As in `area_to_point`.

    Returns
    -------
    AreaRates
        The estimates, with their intervals and joint draws.

    Examples
    --------
    >>> import spatialincome as si
    >>> tables = si.example_tables()
    >>> rates = si.area_rates(tables["areas"], tables["poverty"], ["graduates", "unemployment"])
    >>> rates.estimates["rate"].between(0, 100).all().item()
    True
    """
    check_number("per", per, least=0)
    if not per or not isinstance(rate, str):
        raise refusal("bad_rate_arguments", rate=rate, per=per)
    sampling, quantity = Sampling(level, draws, seed, progress), Rate(rate, LogitLink(float(per)), population)
    columns = ColumnNames(area, region, period, population if denominator is None else denominator)
    model = area_model(
        areas,
        indicators,
        quantity,
        columns,
        regions=regions,
        anchors=anchors,
        rescale_anchors=rescale_anchors,
        base=base,
        national=national,
        survey=survey,
        margin=margin,
        margin_by=margin_by,
        se=se,
        hold_regions=hold_regions,
        kinds=kinds,
        missing=missing,
    )
    return model.estimated(AreaRates, sampling)


def area_model(
    areas: Any,
    indicators: Sequence[str],
    quantity: Quantity,
    columns: ColumnNames,
    *,
    regions: Any = None,
    se: str | None = None,
    hold_regions: bool = False,
    national: Any = None,
    margin: Any = None,
    margin_by: str | None = None,
    anchors: Any = None,
    rescale_anchors: bool = False,
    base: Any = None,
    survey: Any = None,
    kinds: Mapping[str, str] | None,
    missing: str,
) -> AreaModel:
    """Turn the frames into a list of sources, and join those to the areas."""
    check_choice("missing", missing, ("error", "impute"))
    if rescale_anchors and anchors is None:
        warn_unused("rescale_anchors", Message("no_anchors"))
    if hold_regions and se is None:
        warn_unused("hold_regions", Message("exact_without_se"))
    if se is not None and regions is None:
        warn_unused("se", Message("no_regions"))
    if (margin is None) != (margin_by is None):
        raise refusal("margin_needs_groups")
    if not (names := check_indicators(indicators)):
        raise refusal("no_indicators", measure=quantity.noun)
    by_area = {"anchors": anchors, "base": base, "survey": survey}
    anchors, base, survey = (_measured(frame, role, quantity, columns) for role, frame in by_area.items())
    if regions is None and survey is None:
        raise refusal("no_regions_or_survey")

    areas = Rows.dated(areas, "areas", columns.area, columns.period)
    if regions is not None:
        regions = Rows.dated(regions, "regions", columns.region, columns.period, "region")
    inputs = Inputs(areas, regions, names, columns, quantity, impute=missing == "impute")
    # Those that set the level come first, since the others are compared with them.
    sources = [
        None if regions is None else Regions(inputs, regions, se, bool(hold_regions)),
        None if national is None else Nation(inputs, national),
        None if margin_by is None else Margin(inputs, margin, margin_by),
        None if anchors is None else Anchors(inputs, anchors, bool(rescale_anchors)),
        None if base is None else Base(inputs, base),
        None if survey is None else Survey(inputs, survey),
    ]
    return AreaModel(inputs, [source for source in sources if source], kinds)


def _measured(frame: Any, role: str, quantity: Quantity, columns: ColumnNames) -> Rows | None:
    if frame is None:
        return None
    rows = Rows.dated(frame, role, columns.area, columns.period)
    is_used = measured_rows(
        rows.frame, rows.numbers(quantity.column, blanks=True), rows.periods, rows.source, role
    )
    return rows.take(np.flatnonzero(is_used)) if is_used.any() else None
