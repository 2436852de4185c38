"""The entrance to the area-to-point model for a rate, and its result."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import pandas as pd

from spatialincome.area_model.area_request import Columns, Request, Tables
from spatialincome.area_model.fitting_steps import Sampling, estimated
from spatialincome.area_model.links import LogitLink
from spatialincome.area_model.quantities import Rate
from spatialincome.area_model.results.area_estimates import AreaEstimates
from spatialincome.core.arrays import Floats
from spatialincome.core.errors import check_number, refusal
from spatialincome.core.text.tables import number


class AreaRates(AreaEstimates):
    """Rates of areas whose counts add up to their regions, with their joint uncertainty.

    It has every method of `AreaEstimates`, with `rate` for `income_pc`. A `change` is in points of the rate,
    rank 1 is the highest rate, and `effects` are per cent changes in the odds.

    Attributes
    ----------
    estimates
        One row for each area and period: `rate`, `lower`, `upper`, the denominator `population`, the `count`,
        the coefficient of variation `cv`, `reliability`, and the flags `known`, `imputed` and `outlying`.
    """

    # A rate's error is a larger share of it than an income's. These are Statistics Canada's limits for surveys.
    _GRADES, _EFFECT_ON = (1 / 6, 1 / 3), "The odds"

    def plot(self, column: str = "rate", *, period: Any = None, ax: Any = None) -> Any:
        """Map a column of `estimates` in natural-breaks classes, and return the matplotlib axes.

        Parameters
        ----------
        column
            The column of `estimates` to map.
        period
            The period. By default, the last.
        ax
            The matplotlib axes to draw on. By default, a new figure's.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        return super().plot(column, period=period, ax=ax)

    def _figures(self, estimate: Floats, lower: Floats, upper: Floats, people: Floats) -> dict[str, Any]:
        count = estimate * people / self._inputs.quantity.link.most
        return {"rate": estimate, "lower": lower, "upper": upper, "population": people, "count": count}

    def _half_width(self, table: pd.DataFrame) -> str:
        per = self._inputs.quantity.link.most
        width = number((table["upper"] - table["lower"]).median() / 2, 2)
        return f"{width} {'points' if per == 100 else f'per {per:g}'}"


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
        The column of rates, in the regions and in any anchors, base, national figures or survey.
    per
        100 for per cents, 1 for fractions, 1000 for rates per thousand.
    denominator
        The areas' column of what the rate is a share of, such as households or children. By default it is
        the population.
    anchors, rescale_anchors, base, national, survey, se, hold_regions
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
    request = Request(
        tables=Tables(areas, regions, anchors, base, national, survey),
        columns=Columns(area, region, period, population if denominator is None else denominator, se),
        indicators=indicators,
        quantity=Rate(rate, LogitLink(float(per)), population),
        rescale_anchors=rescale_anchors,
        hold_regions=hold_regions,
        missing=missing,
    )
    return estimated(AreaRates, *request.checked(), Sampling(level, draws, seed, progress), kinds)
