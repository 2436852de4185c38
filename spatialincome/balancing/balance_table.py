"""Balancing of labelled tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from spatialincome.balancing.entropy_solver import solve
from spatialincome.core.arrays import Floats
from spatialincome.core.benchmarking import ROUNDING_ALLOWANCE
from spatialincome.core.codes import keys, unmatched
from spatialincome.core.errors import check_choice, refusal, warn
from spatialincome.core.frame_kinds import as_floats, as_grid, as_labelled, is_foreign_frame
from spatialincome.core.text.tables import Page, Printable, Table, number

Method = Literal["ras", "me", "ce", "gce"]


@dataclass(frozen=True, eq=False, repr=False)
class Balanced(Printable):
    """A table that meets its margins.

    Attributes
    ----------
    table, shares, per_head
        Each cell's total, its share of its column, and its total ÷ its population (None without populations).
    gaps
        For each `margin` ("row" or "column") and `label`: `target`, `achieved` and `gap`. Only "gce" leaves any.
    divergence
        Kullback-Leibler divergence of the column shares from the prior's, summed over columns. For "ras"
        each column is weighted by its share of the total, as that method's objective is.
    """

    table: pd.DataFrame
    shares: pd.DataFrame
    per_head: pd.DataFrame | None
    gaps: pd.DataFrame
    divergence: float
    method: str

    def _page(self) -> Page:
        shown = self.table if self.per_head is None else self.per_head
        shown = shown.T if shown.shape[1] > len(shown) else shown
        worst = (
            (self.gaps["gap"].abs() / self.gaps["target"].where(self.gaps["target"] > 0))
            .groupby(self.gaps["margin"])
            .max()
        )
        lines = [
            f"Balanced by {self.method}: {len(self.table):,} rows, {self.table.shape[1]:,} columns. "
            f"Divergence from the prior: {self.divergence:.4g}.",
            f"Largest relative gap: {worst['row']:.1e} in the rows, {worst['column']:.1e} in the columns.",
        ]
        rows = [
            [str(label), *map(number, values)]
            for label, values in zip(shown.index[:60], shown.to_numpy()[:, :10], strict=False)
        ]
        title = ("Totals" if self.per_head is None else "Per head") + (
            ", first cells" if len(shown) > 60 or shown.shape[1] > 10 else ""
        )
        return Page(lines, [Table(title, ["", *map(str, shown.columns[:10])], rows)])

    def __repr__(self) -> str:
        return self.summary()


def balance(
    prior: Any,
    row_totals: Any,
    column_totals: Any,
    method: Method = "ras",
    *,
    known: pd.DataFrame | Mapping[tuple[Any, Any], float] | None = None,
    population: pd.DataFrame | None = None,
    support: Sequence[float] | None = None,
    rescale: bool = False,
) -> Balanced:
    """Find the table nearest to `prior` that has these margins (Fernández-Vázquez 2013).

    Parameters
    ----------
    prior
        A labelled table in any unit, such as last year's income or this year's employment. Zeros stay zero.
        `"me"` uses only its zeros, and accepts None.
    row_totals, column_totals
        Series or dicts, joined to the prior by label.
    method
        Maximum entropy, cross-entropy and generalised cross-entropy treat each column as a distribution, as
        the paper does. `"ras"` weighs each column by its money. `"gce"` lets the row totals hold noise.
    known
        Cells known beforehand: `{(row, column): value}`, or a table that is blank elsewhere.
    population
        A table of the cells' populations, for figures per head.
    support
        The values that a row's noise can take, in the unit of the totals. By default 0 and ±3 standard
        deviations of the row totals.
    rescale
        Scale the row totals to the columns' sum, where the two come from different sources.

    Returns
    -------
    Balanced
        The `table`, with its shares and what is left of the gaps.

    Examples
    --------
    >>> import pandas as pd
    >>> import spatialincome as si
    >>> prior = pd.DataFrame({"north": [1, 1], "south": [1, 1]}, ["villages", "towns"])
    >>> found = si.balance(prior, {"villages": 40, "towns": 60}, {"north": 70, "south": 30})
    >>> found.table.round().to_numpy().tolist()
    [[28.0, 12.0], [42.0, 18.0]]
    """
    check_choice("method", method, ("ras", "me", "ce", "gce"))
    row_totals, column_totals = (
        as_labelled(totals, name) if isinstance(totals, pd.DataFrame) or is_foreign_frame(totals) else totals
        for totals, name in ((row_totals, "row_totals"), (column_totals, "column_totals"))
    )
    if prior is None and method == "me":
        prior = pd.DataFrame(1.0, pd.Series(row_totals).index, pd.Series(column_totals).index)
    if prior is None:
        raise refusal("method_needs_a_prior", method=method)
    labelled, prior = isinstance(prior, pd.DataFrame) or is_foreign_frame(prior), as_grid(prior, "prior")
    cells = _cells(prior, "prior", prior)
    rows = _margin(row_totals, prior.index, "row_totals", "the prior's rows", labelled)
    columns = _margin(column_totals, prior.columns, "column_totals", "the prior's columns", labelled)
    if not (rows.any() and columns.any()) or (abs(rows.sum() / columns.sum() - 1) > 1e-9 and not rescale):
        raise refusal("margins_differ", rows=rows.sum(), columns=columns.sum())
    rows = rows * (columns.sum() / rows.sum())
    _warn_of_totals(prior.index, rows, cells, "row")
    _warn_of_totals(prior.columns, columns, cells.T, "column")
    fixed = _known(known, prior)
    start = (cells > 0).astype(float) if method == "me" else cells
    start = np.where(np.isnan(fixed), start, 0.0) if fixed.size else start
    taken = (np.nansum(fixed, axis=1), np.nansum(fixed, axis=0)) if fixed.size else (0 * rows, 0 * columns)
    free = _filled(start, rows, columns, taken, method, support, prior)
    table = free + np.nan_to_num(fixed) if fixed.size else free
    shares, divergence = table / np.where(columns > 0, columns, np.nan), _divergence(free, start, method)
    target, achieved = np.append(rows, columns), np.append(table.sum(axis=1), table.sum(axis=0))
    labels = {"margin": np.repeat(["row", "column"], table.shape), "label": [*prior.index, *prior.columns]}
    gaps = pd.DataFrame(labels | {"target": target, "achieved": achieved, "gap": achieved - target})

    def frame(values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, prior.index, prior.columns, copy=False)

    people = (
        None
        if population is None
        else _cells(as_grid(population, "population"), "population", prior, blanks=True)
    )
    per_head = None if people is None else frame(table / np.where(people > 0, people, np.nan))
    return Balanced(frame(table), frame(shares), per_head, gaps, divergence, method)


def _warn_of_totals(labels: pd.Index, totals: Floats, cells: Floats, side: str) -> None:
    """Warn of a row that is the sum of the others, both in the prior and in its margin."""
    largest = int(np.argmax(totals))
    own, all_together = np.append(cells[largest], totals[largest]), np.append(cells.sum(axis=0), totals.sum())
    if len(totals) > 2 and np.allclose(2 * own, all_together, rtol=ROUNDING_ALLOWANCE, atol=0):
        warn("total_among_the_margins", side=side, label=labels[largest], total=totals[largest])


def _divergence(table: Floats, prior: Floats, method: str) -> float:
    totals = table.sum(axis=0)
    live, ratio = totals > 0, np.divide(table, prior, out=np.ones(table.shape), where=table > 0)
    each = np.einsum("ij,ij->j", table, np.log(ratio, out=ratio))[live] / totals[live]
    each += np.log(prior.sum(axis=0)[live] / totals[live])
    return float(each @ totals[live] / totals.sum() if method == "ras" and live.any() else each.sum())


def _filled(
    start: Floats,
    rows: Floats,
    columns: Floats,
    taken: tuple[Floats, Floats],
    method: str,
    support: Any,
    prior: pd.DataFrame,
) -> Floats:
    """Return the cells that are not known beforehand."""
    if support is not None and (method != "gce" or not min(support) < 0 < max(support) < np.inf):
        raise refusal("bad_support")
    spread = 3 * rows.std(ddof=1) if len(rows) > 1 else 0.0
    left = []
    for name, labels, totals, known in (
        ("row", prior.index, rows, taken[0]),
        ("column", prior.columns, columns, taken[1]),
    ):
        for i in np.flatnonzero(known > totals * (1 + 1e-9))[:1]:
            raise refusal(
                "known_cells_exceed_total", side=name, label=labels[i], known=known[i], total=totals[i]
            )
        left.append(np.where(totals - known > 1e-9 * totals, totals - known, 0.0))
    rows, columns = left
    down, across = np.flatnonzero(rows), np.flatnonzero(columns)
    whole = rows.all() and columns.all()
    table, live = np.zeros(start.shape), start if whole else start[down][:, across]
    for name, labels, totals, open_cells in (
        ("row", prior.index[down], rows[down], live.any(axis=1)),
        ("column", prior.columns[across], columns[across], live.any(axis=0)),
    ):
        if not open_cells.all():
            raise refusal(
                "prior_leaves_no_cell", side=name, labels=labels[~open_cells], total=totals[~open_cells].sum()
            )
    if not live.size:
        return table
    y = columns[across] / columns.sum()
    noise = np.asarray([-spread, 0, spread] if support is None else support, dtype=float) / columns.sum()
    found = solve(
        live,
        rows[down] / rows.sum(),
        y,
        np.ones(len(y)) if method == "ras" else y,
        noise if method == "gce" else None,
    )
    if len(found.blocked):
        reach = across[live[found.blocked].any(axis=0)]
        blocked = down[found.blocked]
        labels, needed, available = prior.index[blocked], rows[blocked].sum(), columns[reach].sum()
        raise refusal(
            "unreachable_margins",
            rows=labels,
            needed=needed,
            columns=prior.columns[reach],
            available=available,
        )
    if not found.converged:
        raise refusal("table_not_settled")
    table[... if whole else np.ix_(down, across)] = found.shares * columns[across]
    return table


def _positions(own: pd.Index, wanted: pd.Index, name: str, other: str) -> Any:
    if own.equals(wanted) and own.is_unique:
        return slice(None)
    ours, theirs = keys(own), keys(wanted)
    for labels, where in ((ours, name), (theirs, other)):
        if labels.has_duplicates:
            raise refusal("repeated_label", labels=labels[labels.duplicated()].unique(), where=where)
    if problem := unmatched(ours, theirs, name, other):
        raise refusal("labels_differ", unmatched=problem)
    return ours.get_indexer(theirs)


def _margin(totals: Any, labels: pd.Index, name: str, other: str, labelled: bool) -> Floats:
    if not isinstance(totals, pd.Series | Mapping) and labelled and not isinstance(labels, pd.RangeIndex):
        raise refusal("unlabelled_margin", name=name)
    given = as_labelled(totals, name)
    given = given.iloc[_positions(given.index, labels, name, other)]
    values = as_floats(given)
    for i in np.flatnonzero(~(np.isfinite(values) & (values >= 0)))[:1]:
        raise refusal("bad_margin", name=name, value=given.iloc[i], label=labels[i])
    return np.asarray(values)


def _cells(table: pd.DataFrame, name: str, prior: pd.DataFrame, blanks: bool = False) -> Floats:
    table = table.iloc[_positions(table.index, prior.index, f"the {name}'s rows", "the prior's")]
    table = table.iloc[:, _positions(table.columns, prior.columns, f"the {name}'s columns", "the prior's")]
    if all(kind == np.float64 for kind in table.dtypes):
        values = np.ascontiguousarray(table.to_numpy())
    else:
        values = np.column_stack([as_floats(column) for _, column in table.items()])
    wrong = ~(np.isfinite(values) & (values >= 0))
    for i, j in np.argwhere(wrong & ~(table.isna().to_numpy() & blanks))[:1] if wrong.any() else ():
        raise refusal(
            "bad_cell", name=name, value=table.iloc[i, j], row=prior.index[i], column=prior.columns[j]
        )
    return values


def _known(known: Any, prior: pd.DataFrame) -> Floats:
    if known is None or (isinstance(known, Mapping | pd.Series) and not len(known)):
        return np.empty((0, 0))
    if isinstance(known, Mapping | pd.Series):
        cells = pd.Series(known)
        if cells.index.nlevels != 2:
            raise refusal("known_needs_pairs")
        known = cells.unstack()
    table = as_grid(known, "known")
    table = table.set_axis(keys(table.index)).set_axis(keys(table.columns), axis=1)
    rows, columns = keys(prior.index), keys(prior.columns)
    stray = [*table.index.difference(rows), *table.columns.difference(columns)]
    if stray or table.index.has_duplicates or table.columns.has_duplicates:
        raise refusal("unknown_known_cell", labels=stray)
    return _cells(table.reindex(rows, columns=columns), "known table", prior, blanks=True)
