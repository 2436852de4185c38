"""Any measure for any grouping of the areas, with its change from the period before."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from spatialincome.area_model import AreaEstimates, Link
from spatialincome.core.arrays import Floats, Ints, sums_by
from spatialincome.core.codes import joint_keys
from spatialincome.core.intervals import limits
from spatialincome.study.methods.area_method import MeasureOutcome
from spatialincome.study.publishing.money import REAL
from spatialincome.study.reading.study_inputs import Prices

COLUMNS = ["grouping", "group", "period", "measure", "estimate", "lower", "upper", "population"]
COLUMNS += ["change", "change_lower", "change_upper"]
_SAME = 1e-9  # of a figure


@dataclass(frozen=True, eq=False)
class Figures:
    """One figure for each area and period."""

    name: str
    table: pd.DataFrame  # the estimates, with the `value` that a `factor` makes of the model's figure
    link: Link
    joint: AreaEstimates | None  # without it there are no draws, and so no intervals

    def by_period(self, last: int | None = None) -> Iterator[tuple[pd.DataFrame, Floats]]:
        """Yield each period's rows, and their values with the draws beside them."""
        for period, rows in list(self.table.groupby("period", sort=False))[-(last or 0) :]:
            draws = self.joint.draws(period).to_numpy() if self.joint else np.empty((len(rows), 0))
            yield rows, np.column_stack([rows["value"], draws * rows[["factor"]].to_numpy()])


def figures_of(own: MeasureOutcome) -> Figures:
    quantity = own.measure.quantity
    table = own.estimates.assign(value=own.estimates[quantity.name], factor=1.0)
    return Figures(own.measure.name, table, quantity.link, own.joint)


def real_figures(income: MeasureOutcome, prices: Prices) -> Figures:
    nominal = figures_of(income)
    table = nominal.table.assign(value=nominal.table["value"] * prices.factors, factor=prices.factors)
    return replace(nominal, name=REAL, table=table)


def group_table(
    figures: Figures, groupings: Mapping[str, pd.Series], level: float, last: int | None = None
) -> pd.DataFrame:
    """Each grouping is indexed as the figures' table is. With `last`, only so many periods are given.

    A change is that of the areas which are now in the group, so that none shows as growth by joining or leaving it.
    """
    tables, earlier = [], None
    for rows, values in figures.by_period(last):
        for name, grouping in groupings.items():
            group, labels = pd.factorize(grouping[rows.index], sort=True)
            people = rows["population"].to_numpy()
            table = pd.DataFrame(
                {"grouping": name, "group": np.asarray(labels), "period": rows["period"].iloc[0]}
            )
            table["population"] = sums_by(group, people, len(labels))
            table[["estimate", "lower", "upper"]] = _with_limits(_means(values, group, people), level)
            if earlier is not None:
                change = _change(figures.link, earlier, (rows, values), group)
                table[["change", "change_lower", "change_upper"]] = _with_limits(change, level)
            tables.append(table)
        earlier = (rows, values)
    table = pd.concat(tables, ignore_index=True).assign(measure=figures.name).reindex(columns=COLUMNS)
    return table.iloc[np.argsort(pd.factorize(table["grouping"])[0], kind="stable")].reset_index(drop=True)


def _means(values: Floats, group: Ints, people: Floats, rows: Any = None) -> Floats:
    """Average these `rows` of the values, or all in their order. A group without people has NaN."""
    rows = np.arange(len(group)) if rows is None else rows
    summing = sparse.csr_array((people, (group, rows)), (group.max() + 1, len(values)))
    totals = sums_by(group, people)
    return summing @ values / np.where(totals > 0, totals, np.nan)[:, None]


def _change(
    link: Link, earlier: tuple[pd.DataFrame, Floats], later: tuple[pd.DataFrame, Floats], group: Ints
) -> Floats:
    (old_rows, old_values), (rows, values) = earlier, later
    position = pd.Index(old_rows["area"]).get_indexer(rows["area"])
    is_in_both, position = position >= 0, np.maximum(position, 0)
    before = _means(old_values, group, old_rows["population"].to_numpy()[position] * is_in_both, position)
    return link.change(before, _means(values, group, rows["population"].to_numpy() * is_in_both))


def _with_limits(values: Floats, level: float) -> Floats:
    """The first column is the estimate, and any others its draws."""
    estimate = values[:, 0]
    if values.shape[1] == 1:
        return np.column_stack([estimate, np.full((len(estimate), 2), np.nan)])
    found = np.column_stack([estimate, *limits(estimate, values[:, 1:], level)])
    return np.where(np.isclose(found, estimate[:, None], rtol=_SAME, atol=_SAME), estimate[:, None], found)


def as_published(
    table: pd.DataFrame, published: pd.DataFrame | None, labels: list[str], columns: list[str]
) -> pd.DataFrame:
    """Where the first of the `columns` is as it was published, take it and the others from there."""
    if published is None or not set(columns) <= set(published):
        return table
    ours = joint_keys(table[name] for name in labels)
    then = published.set_index(labels)[columns].reindex(ours).set_axis(table.index)
    is_same = np.isclose(table[columns[0]], then[columns[0]], rtol=_SAME, atol=_SAME) & then.notna().all(
        axis=1
    )
    return table.assign(**{name: table[name].mask(is_same, then[name]) for name in columns})
