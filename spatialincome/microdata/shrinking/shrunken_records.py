"""Records that trace each group's shrunken distribution."""

from dataclasses import replace

import numpy as np

from spatialincome.core.arrays import Bools, Floats, Ints, group_members, sums_by
from spatialincome.microdata.measuring.inequality_measures import CUTS
from spatialincome.microdata.measuring.sorted_sample import Sample
from spatialincome.microdata.shrinking.borrowing import between_variance, widened
from spatialincome.microdata.shrinking.cell_filling import filled
from spatialincome.microdata.shrinking.income_cells import Cells, cells_of

# The common shape is constant between these shares of the population, which are closer towards the top.
_GRID = np.unique(np.concatenate([np.linspace(0, 1, 501), 1 - np.logspace(-5, -2, 40), CUTS]).round(12))
_TINY = 1e-30

Records = tuple[Floats, Floats]  # incomes and weights


def shrunken_records(sample: Sample, own: Sample, sizes: Floats, weight: Floats, precision: Floats) -> Sample:
    """`sample` has what is known of each group, and `own` its own shape, which counts with this `weight`.

    `precision` is each one's weight in the common shape. A group with no weight has no records.
    """
    records: list[Records] = [(np.empty(0), np.empty(0))] * len(weight)
    for period in group_members(sample.period_of_group):
        members = period[~np.isnan(weight[period])]
        is_inside = np.isin(sample.group, members)
        cells = cells_of(sample.income[is_inside], own.weights[is_inside], sample.totalled()[:, is_inside])
        cell = np.minimum(cells.of(sample.income), len(cells.low) - 1)
        known, amounts, shares = (
            _by_cell(one, cell, len(cells.low), values)[members]
            for one, values in ((sample, 1.0), (sample, sample.income), (own, 1.0))
        )
        shares = _shrunken_shares(cells, shares, known, np.log(amounts.sum(axis=1)), sizes[members])
        ordinary = _only(widened(own, sizes), is_inside & cells.is_ordinary[cell])
        common = _common_shape(ordinary, precision)
        for i, g in enumerate(members):
            span = slice(sample.starts[g], sample.starts[g + 1])
            shape = _blended(ordinary, g, weight[g], common)
            traced = _traced(cells, shares[i], amounts[i], shape, (own.income[span], own.weights[span]))
            records[g] = traced or (sample.income[span], sample.weights[span])
    incomes, weights = (np.concatenate(parts) for parts in zip(*records, strict=True))
    starts = np.cumsum([0, *(len(part) for part, _ in records)])
    return replace(sample, starts=starts, income=incomes, weights=weights)


def _by_cell(sample: Sample, cell: Ints, n_cells: int, values: Floats | float) -> Floats:
    """Return each cell's sum of the values, per head of its group, as (groups, cells)."""
    people = sample.sums(sample.weights)
    sums = sums_by(sample.group * n_cells + cell, sample.weights * values, len(people) * n_cells)
    return sums.reshape(-1, n_cells) / np.where(people > 0, people, np.nan)[:, None]


def _only(sample: Sample, is_kept: Bools) -> Sample:
    starts = np.append(0, np.cumsum(is_kept))[sample.starts]
    return replace(sample, starts=starts, income=sample.income[is_kept], weights=sample.weights[is_kept])


def _shrunken_shares(cells: Cells, own: Floats, known: Floats, log_means: Floats, sizes: Floats) -> Floats:
    """Move each cell's share towards a line in the groups' log means, and give each band its known share.

    Losses, and zeros that are few, stay with the groups that have them.
    """
    shares, basis = own.copy(), np.column_stack([np.ones(len(own)), log_means - log_means.mean()])
    for j in np.flatnonzero(cells.is_heap | cells.is_ordinary):
        usual = np.average(own[:, j], weights=sizes)
        sampling = max(usual * (1 - usual), _TINY) / sizes
        root = np.sqrt(sizes)
        line = basis @ np.linalg.lstsq(basis * root[:, None], own[:, j] * root)[0]
        between = between_variance(own[:, j] - line, sampling)
        shares[:, j] = np.maximum(line + between / (between + sampling) * (own[:, j] - line), 0.0)
    for band in np.unique(cells.band):
        inside = cells.band == band
        ours, due = (table[:, inside].sum(axis=1, keepdims=True) for table in (shares, known))
        shares[:, inside] = np.where(
            ours > 0, shares[:, inside] * due / np.maximum(ours, _TINY), known[:, inside]
        )
    return shares


def _common_shape(ordinary: Sample, precision: Floats) -> Floats:
    lorenz = ordinary.summarised(_GRID)[1]
    used = ~np.isnan(lorenz[:, -1])
    if not used.any():
        return np.ones(len(_GRID) - 1)
    return np.average(np.diff(lorenz[used]), axis=0, weights=precision[used]) / np.diff(_GRID)


def _blended(ordinary: Sample, group: int, weight: float, common: Floats) -> tuple[Floats, Floats]:
    """Return where each step of the group's blended quantile function ends, and its height, with a mean of 1."""
    span = slice(ordinary.starts[group], ordinary.starts[group + 1])
    income, weights = ordinary.income[span], ordinary.weights[span]
    if not weights.any():
        return _GRID[1:], common
    ends = weights.cumsum() / weights.sum()
    ends[-1] = 1.0
    cuts = np.union1d(np.minimum(ends, 1.0), _GRID)
    middles = (cuts[1:] + cuts[:-1]) / 2
    relative = (income / np.average(income, weights=weights))[np.searchsorted(ends, middles)]
    borrowed = common[np.minimum(np.searchsorted(_GRID, middles), len(_GRID) - 1) - 1]
    return cuts[1:], np.maximum.accumulate(
        weight * relative + (1 - weight) * borrowed
    )  # it rises, but for rounding


def _traced(
    cells: Cells, shares: Floats, amounts: Floats, shape: tuple[Floats, Floats], own: Records
) -> Records | None:
    """Return a group's records, or None if its known `amounts` leave no room for these shares."""
    incomes, weights = cells.low.copy(), np.where(cells.is_ordinary, 0.0, shares)
    cell = cells.of(own[0])
    is_loss = (own[0] < 0) & ~cells.is_heap[cell]
    in_cells = sums_by(cell[is_loss], own[1][is_loss], len(shares))
    losses = own[1][is_loss] * shares[cell[is_loss]] / np.maximum(in_cells[cell[is_loss]], _TINY)
    weights[in_cells > 0] = 0.0
    settled = incomes * weights + sums_by(cell[is_loss], own[0][is_loss] * losses, len(shares))
    if (ordinary := filled(cells, shares, amounts - settled, *shape)) is None:
        return None
    incomes = np.concatenate([incomes, own[0][is_loss], ordinary[0]])
    weights = np.concatenate([weights, losses, ordinary[1]])
    order = np.argsort(incomes, kind="stable")
    return incomes[order][weights[order] > 0], weights[order][weights[order] > 0]
