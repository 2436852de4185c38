"""The result of the area-to-point model for a rate."""

from typing import Any

import pandas as pd

from spatialincome.area_model.results.area_estimates import AreaEstimates
from spatialincome.core.arrays import Floats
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
