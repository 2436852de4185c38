"""A fitted Fay-Herriot model, as users hold it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from spatialincome.core.text.messages import Message, counted
from spatialincome.core.text.tables import Page, Printable, Table, fixed, number, p_value


@dataclass(frozen=True, eq=False, repr=False)
class FayHerriot(Printable):
    """The result of `fay_herriot`.

    Attributes
    ----------
    estimates
        In the order of the data: `area`, `direct`, `estimate`, its `mse`, `lower` and `upper`, and the
        coefficients of variation `direct_cv` and `cv`.
    params, bse
        The coefficients and their standard errors, by term. In the log form they are of logarithms.
    area_variance
        The variance of the areas' own effects, on the same scale.
    rho
        Their spatial correlation; None without weights, and NaN if their variance is zero.
    llf
        The Gaussian log-likelihood at the estimates, never the restricted one.
    """

    estimates: pd.DataFrame
    params: pd.Series
    bse: pd.Series
    area_variance: float
    rho: float | None
    llf: float
    _title: str

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the model's estimates against the direct ones, and return the matplotlib axes.

        Parameters
        ----------
        ax
            The matplotlib axes to draw on. By default, a new figure's.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        from spatialincome.core.drawing import figures

        sampled = self.estimates.dropna(subset="direct")
        return figures.against(sampled["direct"], sampled["estimate"], "Direct estimate", "Fay-Herriot", ax)

    def _page(self) -> Page:
        sampled = self.estimates.dropna(subset="direct")
        variances = (sampled["direct_cv"] * sampled["direct"]) ** 2 + sampled["mse"]
        brown = ((sampled["direct"] - sampled["estimate"]) ** 2 / variances).sum()
        spatial = "" if self.rho is None or np.isnan(self.rho) else f", ρ {self.rho:.3f}"
        lines = [
            self._title,
            f"{counted(len(self.estimates), 'area')}, {len(sampled):,} sampled. "
            f"Area variance {number(self.area_variance)}{spatial}; log-likelihood {self.llf:,.2f}",
            f"The median CV of sampled areas goes from {sampled['direct_cv'].median():.1%} to "
            f"{sampled['cv'].median():.1%}. "
            f"Brown's test of agreement with them has p {p_value(float(special.chdtrc(len(sampled), brown)))}.",
        ]
        z = self.params / self.bse
        rows = [
            [
                term,
                number(self.params[term]),
                number(self.bse[term]),
                fixed(z[term], 2),
                p_value(2 * special.ndtr(-abs(z[term]))),
            ]
            for term in self.params.index
        ]
        table = Table("Coefficients", ["term", "estimate", "std. error", "z", "p"], rows)
        return Page(lines, [table], [ZERO_VARIANCE] * (self.area_variance == 0))

    def __repr__(self) -> str:
        return self.summary()


ZERO_VARIANCE = Message("zero_area_variance")
