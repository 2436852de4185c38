"""One period's evidence, as figures that are read off the areas' curves at a few incomes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special

from spatialincome.area_model import AreaTraits
from spatialincome.core.arrays import Bools, Floats, Ints, sums_by
from spatialincome.core.caching import cached
from spatialincome.distribution.curves import QUANTILES
from spatialincome.distribution.shapes import Shaped

_MISFIT = 0.04  # in normal scores: how far a bracket's limit may lie from any smooth shape
_LEAST_ERROR = 3e-4  # of a share or a Gini in the fit. What is exact is then met apart.
_USUAL_SLOPE = 0.7  # turns the error of a quantile into that of its share
_GINI_INCOMES = np.geomspace(0.01, 30, 24)  # times the mean


def cumulative_shares(brackets: pd.DataFrame) -> pd.DataFrame:
    """Return the `share` at or below each `income` that ends a bracket, of so many `units`. Losses count as zero."""
    totals = brackets.groupby("unit")["count"].transform("sum")
    ends = brackets.assign(
        income=brackets["upper"].clip(lower=0),
        share=brackets.groupby("unit")["count"].cumsum() / totals,
        units=totals,
    )
    starts = ends[ends["unit"].diff().ne(0) & (ends["lower"] > 0)]
    table = pd.concat([starts.assign(income=starts["lower"], share=0.0), ends[np.isfinite(ends["income"])]])
    return table.drop_duplicates(["unit", "income"], keep="last").sort_values(["unit", "income"])


def observations(brackets: pd.DataFrame, figures: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each figure: `is_area`, the unit's `position`, its `value`, and that one's `se`.

    A share has its `income`, which is NaN for a Gini. The `error` in the fit adds what no smooth shape could follow.
    """
    shares = cumulative_shares(brackets).rename(columns={"share": "value"}).assign(se=0.0, name="bracket")
    is_gini, tenths = figures["name"] == "gini", figures["name"].map(QUANTILES)
    quantiles = figures.assign(
        income=figures["value"],
        value=tenths,
        se=figures["se"] / figures["value"] * density_at(tenths) / _USUAL_SLOPE,
    )
    parts = [shares, quantiles[~is_gini], figures[is_gini].assign(income=np.nan)]
    table = pd.concat([part for part in parts if len(part)], ignore_index=True)
    table = table.assign(is_area=table["level"] == "area").astype(
        dict.fromkeys(("income", "value", "se"), float)
    )
    value, people = table["value"], table["people"].to_numpy(dtype=float)
    rough = (_MISFIT * density_at(value)) ** 2 + (value * (1 - value) + 1 / people) / people
    table["error"] = np.sqrt(table["se"] ** 2 + _LEAST_ERROR**2 + rough * table["income"].notna())
    return table.sort_values(["is_area", "position", "income"], ignore_index=True)


def density_at(shares: Any) -> Floats:
    """Return the normal density at the scores of these shares."""
    return np.asarray(np.exp(-(special.ndtri(np.asarray(shares, dtype=float)) ** 2) / 2) / np.sqrt(2 * np.pi))


def members_of(table: pd.DataFrame, region: Ints) -> tuple[Ints, Ints]:
    """Return a row of the table and an area, for each area that each row speaks of."""
    order, sizes = np.argsort(region, kind="stable"), np.bincount(region)
    is_area, position = table["is_area"].to_numpy(dtype=bool), table["position"].to_numpy(dtype=np.intp)
    own_region = np.where(is_area, 0, position)
    counts = np.where(is_area, 1, sizes[own_region])
    row = np.repeat(np.arange(len(table)), counts)
    nth = np.arange(len(row)) - (np.cumsum(counts) - counts)[row]
    return row, np.where(
        is_area[row], position[row], order[(np.cumsum(sizes) - sizes)[own_region[row]] + nth]
    )


@dataclass(frozen=True, eq=False)
class Probes:
    """A `point` is a figure's unit at one income, and a `reading` one of its areas there."""

    table: pd.DataFrame
    figure: Ints  # of each point
    incomes: Floats
    widths: Floats  # its weight in the integral that gives a Gini; zero for a share
    point: Ints  # of each reading
    area: Ints
    weights: Floats

    @classmethod
    def of(cls, table: pd.DataFrame, areas: AreaTraits) -> "Probes":
        is_gini = table["income"].isna().to_numpy()
        figure = np.repeat(np.arange(len(table)), np.where(is_gini, len(_GINI_INCOMES), 1))
        incomes, widths = table["income"].to_numpy()[figure], np.zeros(len(figure))
        multiples = np.tile(_GINI_INCOMES, is_gini.sum())
        incomes[is_gini[figure]] = multiples * table["mean"].to_numpy()[figure[is_gini[figure]]]
        lengths = _GINI_INCOMES * np.log(_GINI_INCOMES[1] / _GINI_INCOMES[0])
        lengths[0] = lengths[0] / 2 + _GINI_INCOMES[0]
        widths[is_gini[figure]] = np.tile(lengths, is_gini.sum())
        point, area = members_of(table.iloc[figure], areas.region)
        people = np.where(table["is_area"].to_numpy()[figure[point]], 1.0, areas.population[area])
        return cls(table, figure, incomes, widths, point, area, people / sums_by(point, people)[point])

    @cached
    def is_gini(self) -> Bools:
        return np.asarray(self.table["income"].isna())

    def shares_of(self, shaped: Shaped) -> tuple[Floats, Floats]:
        """Return each reading's share, and its derivatives.

        An area's quantile is missed in logarithms, and that is turned into a share at the usual slope. At the shape's
        own slope, a fit could make every such miss small by flattening the distribution.
        """
        incomes, figure = self.incomes[self.point], self.figure[self.point]
        shares, derivatives = shaped.share_at(incomes, self.area)
        is_quantile = (self.table["is_area"] & self.table["name"].isin(QUANTILES)).to_numpy()[figure]
        tenths = self.table["value"].to_numpy()[figure[is_quantile]]
        logs, moves = shaped.log_quantile(tenths, self.area[is_quantile])
        misses = np.log(incomes[is_quantile]) - logs
        shares[is_quantile] = special.ndtr(special.ndtri(tenths) + misses / _USUAL_SLOPE)
        derivatives[is_quantile] = -moves * density_at(shares[is_quantile])[:, None] / _USUAL_SLOPE
        return shares, derivatives

    def read(self, shares: Floats) -> tuple[Floats, Floats]:
        """Return each figure from the readings' shares, and how far each reading moves its figure.

        A Gini is 1 less the integral of (1 - F)² over the mean, to which the far tail adds next to nothing.
        """
        mixed = sums_by(self.point, self.weights * shares)
        is_share = self.widths == 0
        figures = self.is_gini + sums_by(
            self.figure, np.where(is_share, mixed, -self.widths * (1 - mixed) ** 2)
        )
        return figures, self.weights * np.where(is_share, 1.0, 2 * self.widths * (1 - mixed))[self.point]

    @cached
    def cells(self) -> tuple[Ints, Ints, Ints]:
        """Each reading's pair of a figure and an area; and each pair's figure and area, in that order."""
        size = self.area.max() + 1
        pairs, cell = np.unique(self.figure[self.point] * size + self.area, return_inverse=True)
        return cell, pairs // size, pairs % size

    def by_cell(self, influence: Floats, values: Floats) -> Floats:
        """Sum what moves the readings, (readings, k), into what each area does to each figure."""
        cell = self.cells[0]
        return sparse.csr_array((influence, (cell, np.arange(len(cell))))) @ values
