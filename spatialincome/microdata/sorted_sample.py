"""Records sorted by group and income, in an order that does not depend on the user's."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats, Ints, sums_by
from spatialincome.core.errors import InputError, listing
from spatialincome.microdata.inequality_measures import CUTS, SPANS, summarise
from spatialincome.microdata.records import Records, grouped_positions, placed
from spatialincome.microdata.reweighting import Reweighting

By = str | Sequence[str] | None


@dataclass(frozen=True, eq=False)
class Sample:
    records: Records
    calibration: Reweighting | None
    labels: pd.DataFrame  # a row for each group
    order: Ints  # the user's rows; those with no weight or no group are left out
    starts: Ints
    income: Floats
    weights: Floats

    @classmethod
    def of(cls, data: Records | Reweighting, income: str, weight: str | None, by: By) -> "Sample":
        if isinstance(data, Reweighting):
            calibration, records, weights = data, data.problem.records, data.weights
        else:
            calibration, records = None, data
            weights = np.ones(len(records.frame)) if weight is None else records.numbers(weight, blanks=True)
        is_by_area = isinstance(by, str) and by == "area"
        if calibration and is_by_area:
            group, labels = (
                calibration.design_area[calibration.problem.position],
                calibration.outcomes[["area"]],
            )
        elif by is None or (is_by_area and by not in records.frame):
            group, labels = np.zeros(len(weights), dtype=np.intp), pd.DataFrame(index=range(1))
        else:
            group, labels = records.groups(by)
        blank = np.isnan(weights)
        mixed = np.intersect1d(group[blank], group[~blank]) if blank.any() else group[:0]
        if len(mixed):
            where = f" of {listing(labels.iloc[mixed, 0])}" if len(labels.columns) else ""
            raise InputError(
                f"{records.source}: some records{where} have a weight and others have none, "
                "as when an area was "
                "not solved. Measure by area, or remove those areas from the sample."
            )
        values = records.numbers(income, blanks=True)
        records.refuse(np.isnan(values) & (weights != 0) & ~blank, income, "blank")
        used = np.flatnonzero((weights != 0) & (group < len(labels)))
        # Sorting complex numbers breaks ties in income by weight, in one pass.
        used = used[np.argsort(np.nan_to_num(values[used]) + 1j * np.nan_to_num(weights[used]))]
        position, starts = grouped_positions(group[used], len(labels))
        order = placed(used, position)
        return cls(records, calibration, labels, order, starts, values[order], weights[order])

    @cached_property
    def logs(self) -> Floats:
        return np.log(np.where(self.income > 0, self.income, 1.0))

    @cached_property
    def group(self) -> Ints:
        return np.repeat(np.arange(len(self.labels)), np.diff(self.starts))

    @cached_property
    def design_position(self) -> Ints:
        """Where each record is in the calibration's design, in which records are grouped by area."""
        assert self.calibration is not None
        return self.calibration.problem.position[self.order]

    def sums(self, values: Floats) -> Floats:
        return sums_by(self.group, values, len(self.labels))

    def summarised(self, cuts: Floats, weights: Floats | None = None) -> tuple[Floats, Floats, Ints, Ints]:
        return summarise(
            self.income, self.logs, self.weights if weights is None else weights, self.starts, cuts
        )

    def statistics(self, quantiles: Sequence[float], weights: Floats | None = None) -> tuple[Floats, Ints]:
        """Return the indices, shares and quantiles of each group, side by side, and the reasons for blanks."""
        cuts = np.union1d(CUTS, quantiles)
        indices, lorenz, at, reason = self.summarised(cuts, weights)
        ends, at = np.searchsorted(cuts, CUTS)[SPANS], at[:, np.searchsorted(cuts, quantiles)]
        values = np.where(at >= 0, self.income[at], np.nan) if len(self.income) else np.full(at.shape, np.nan)
        return np.hstack([indices, lorenz[:, ends[:, 1]] - lorenz[:, ends[:, 0]], values]), reason

    def support(self) -> Ints:
        """Return how many records each share rests on, (n_groups, n_shares)."""
        at = self.summarised(CUTS)[2]
        return np.asarray(at[:, SPANS[:, 1]] - at[:, SPANS[:, 0]] + 1)

    def dominance(self) -> Floats:
        """Return the largest part of a group's income, in absolute value, that one record carries."""
        return dominance(self.income * self.weights, self.group, len(self.labels))


def dominance(amounts: Floats, group: Ints, n_groups: int) -> Floats:
    parts, largest = np.abs(np.nan_to_num(amounts)), np.zeros(n_groups)
    np.maximum.at(largest, group, parts)
    return largest / np.maximum(sums_by(group, parts, n_groups), 1e-300)
