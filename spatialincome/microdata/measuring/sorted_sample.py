"""Records sorted by group and income, in an order that does not depend on the user's."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats, Ints, sums_by
from spatialincome.core.errors import refusal
from spatialincome.core.text.messages import Message
from spatialincome.microdata.inputs.records import Records, grouped_positions, period_columns, placed
from spatialincome.microdata.measuring.inequality_measures import (
    CUTS,
    INDICES,
    RATIOS,
    SHARES,
    SPANS,
    summarise,
)
from spatialincome.microdata.measuring.poverty_measures import POVERTY, PovertyLine, median, poverty
from spatialincome.microdata.solving.reweighting import Reweighting

By = str | Sequence[str] | None


@dataclass(frozen=True)
class Measures:
    """What is measured, beside the indices and shares."""

    quantiles: tuple[float, ...] = ()
    line: PovertyLine = field(default_factory=PovertyLine)

    @property
    def quantile_names(self) -> list[str]:
        return [f"p{100 * q:g}" for q in self.quantiles]

    @property
    def names(self) -> list[str]:
        return [*INDICES, *SHARES, *self.quantile_names, *RATIOS, *POVERTY]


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
            where = Message("of_groups", groups=labels.iloc[mixed, 0]) if len(labels.columns) else ""
            raise refusal("partly_weighted", source=records.source, where=where)
        values = records.numbers(income, blanks=True)
        records.refuse(np.isnan(values) & (weights != 0) & ~blank, income, Message("blank"))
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

    def totalled(self) -> Floats:
        """Return what each of the calibration's totals adds up, (k, records)."""
        if self.calibration is None:
            return np.empty((0, len(self.income)))
        return self.calibration.problem.design.x[:, self.design_position]

    def resampled(self, factors: Floats) -> Floats:
        """Return the weights of a replicate that multiplies the design's by `factors`, calibrated again."""
        if self.calibration is None:
            return self.weights * factors
        in_design_order = np.zeros(len(self.calibration.weights))
        in_design_order[self.design_position] = factors
        return self.calibration.recalibrated(in_design_order)[self.design_position]

    def sums(self, values: Floats) -> Floats:
        return sums_by(self.group, values, len(self.labels))

    def summarised(self, cuts: Floats, weights: Floats | None = None) -> tuple[Floats, Floats, Ints, Ints]:
        return summarise(
            self.income, self.logs, self.weights if weights is None else weights, self.starts, cuts
        )

    def statistics(
        self, measures: Measures, weights: Floats | None = None, lines: Floats | None = None
    ) -> tuple[Floats, Ints]:
        """Return each group's `measures.names`, side by side, and the reasons for blanks."""
        weights = self.weights if weights is None else weights
        cuts = np.union1d(CUTS, measures.quantiles)
        indices, lorenz, at, reason = self.summarised(cuts, weights)
        ends, at = (
            np.searchsorted(cuts, CUTS)[SPANS],
            at[:, np.searchsorted(cuts, [*measures.quantiles, 0.2, 0.8])],
        )
        values = np.where(at >= 0, self.income[at], np.nan) if len(self.income) else np.full(at.shape, np.nan)
        shares = lorenz[:, ends[:, 1]] - lorenz[:, ends[:, 0]]
        top = np.column_stack([shares[:, SHARES.index("q5")], values[:, -1]])
        bottom = np.column_stack([shares[:, SHARES.index("q1")], values[:, -2]])
        ratios = top / np.where(bottom > 0, bottom, np.nan)
        lines = self.poverty_lines(measures.line, weights) if lines is None else lines
        poor = poverty(self.income, weights, self.starts, lines)[0]
        return np.hstack([indices, shares, values[:, :-2], ratios, poor]), reason

    def poverty_lines(self, line: PovertyLine, weights: Floats) -> Floats:
        """Return each group's line. Where the groups are of several periods, each period has its own median."""
        if line.amount is not None:
            return np.full(len(self.labels), float(line.amount))
        medians = np.array([median(incomes, weights[own]) for own, incomes in self._records_by_period])
        return line.share * medians[self.period_of_group]

    @cached_property
    def period_of_group(self) -> Ints:
        names = period_columns(self.labels.columns)
        return (
            self.labels.groupby(names).ngroup().to_numpy()
            if names
            else np.zeros(len(self.labels), dtype=np.intp)
        )

    @cached_property
    def _records_by_period(self) -> list[tuple[Ints, Floats]]:
        """Each period's records and their incomes, by rising income."""
        period, rising = self.period_of_group, np.argsort(self.income, kind="stable")
        by_period = (rising[(period[self.group] == one)[rising]] for one in range(period.max(initial=0) + 1))
        return [(own, self.income[own]) for own in by_period]

    def poor_records(self, line: PovertyLine) -> Ints:
        return poverty(self.income, self.weights, self.starts, self.poverty_lines(line, self.weights))[1]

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
