"""Make areas add up to their region's official income."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Bools, Floats, Ints, averaging_matrix, sums_by
from spatialincome.core.checks.plausibility import (
    OTHER_TABLE_UNIT,
    warn_of_other_unit,
    warn_of_populations,
    warn_of_regional_incomes,
    warn_of_unnamed_periods,
    warn_of_wild_cells,
)
from spatialincome.core.checks.subtotals import warn_of_subtotals
from spatialincome.core.codes import differ_in_zeros, joint_index
from spatialincome.core.companions import companions_joined
from spatialincome.core.errors import InputError, check_choice, refusal, warn_unused, warn_with
from spatialincome.core.frame_kinds import as_floats, as_pandas
from spatialincome.core.frames import Rows
from spatialincome.core.periods import in_period
from spatialincome.core.text.messages import Message, joined, listing

Adjustment = Literal["ratio", "additive"]
# Published figures are rounded, so two that should agree may differ by this share of their size.
ROUNDING_ALLOWANCE = 0.005
# A relative gap below this is floating-point error, and worth no message.
NEGLIGIBLE_GAP = 1e-6


@dataclass(frozen=True, eq=False)
class Benchmarked:
    """Areas that add up to their regions.

    Attributes
    ----------
    estimates
        The rows given, with `income_pc` and `income_total` added. Any `lower` and `upper` move with their prediction.
    deviations
        For each region and period, `ratio`: the predicted total before benchmarking ÷ the official total.
    """

    estimates: pd.DataFrame
    deviations: pd.DataFrame


def benchmark(
    predictions: pd.DataFrame,
    regions: pd.DataFrame,
    *,
    method: Adjustment = "ratio",
    non_positive: Literal["error", "empty"] = "error",
    area: str = "area",
    region: str = "region",
    period: str | None = None,
    prediction: str = "prediction",
    population: str = "population",
    income: str = "income_pc",
    total: str | None = None,
) -> Benchmarked:
    """Scale (`"ratio"`) or shift (`"additive"`) predicted income per head to meet each region's figure.

    Parameters
    ----------
    predictions
        One row for each area and period, with its region, population and prediction; or what `predict` returned.
    regions
        One row for each region and period, with `income` per head, or the column named by `total`.
    method
        `"ratio"` scales a region's areas, and `"additive"` shifts them.
    non_positive
        What to do when an area's income is zero or less, before or after the adjustment: stop, or leave
        its whole region empty in that period, with a warning.
    area
        The column of area codes.
    region
        The column of region codes.
    period
        The period column of both frames. By default "period" or "year", where there is one.
    prediction
        The column of predicted income per head.
    population
        The column of populations.
    income
        The column of income per head.
    total
        The regions' column of total income, to use in place of `income`.

    Returns
    -------
    Benchmarked
        The adjusted `estimates`, and each region's `deviations` before.

    Examples
    --------
    >>> import pandas as pd
    >>> import spatialincome as si
    >>> areas = pd.DataFrame({"area": ["a", "b"], "region": "R", "population": 50, "prediction": [900, 1100]})
    >>> regions = pd.DataFrame({"region": ["R"], "income_pc": [2000]})
    >>> si.benchmark(areas, regions).estimates["income_pc"].tolist()
    [1800.0, 2200.0]
    """
    check_choice("method", method, ("ratio", "additive"))
    check_choice("non_positive", non_positive, ("error", "empty"))
    predictions = companions_joined(as_pandas(predictions, "predictions"))
    areas = Rows.dated(predictions, "predictions", area, period)
    official = Rows.dated(regions, "regions", region, period, "region")
    people = areas.numbers(population, sign="non-negative")
    group = link_regions(areas, region, official, people)
    target = regional_income(official, income, total, sums_by(group, people))
    warn_of_regions(areas, official, group, population, income, total)
    predicted = areas.numbers(prediction)
    # A ratio takes predictions in any unit, but a shift does not.
    factor = np.inf if method == "ratio" else OTHER_TABLE_UNIT
    positive = np.where(predicted > 0, predicted, np.nan)
    warn_of_other_unit(
        areas, prediction, positive, target[group], Message("its_region_in", source=official.source), factor
    )
    values, ratio, bad = adjust(predicted, people, group, target, method)
    if bad.any():
        problem = non_positive_message(areas, np.flatnonzero(bad), method)
        if non_positive == "error":
            raise InputError(problem)
        warn_with(problem.advising(Message("regions_left_empty")))
        values[np.isin(group, group[bad])] = np.nan
    limits = {}
    if {"lower", "upper"} <= set(areas.frame):
        for name, limit in zip(
            ("lower", "upper"), areas.matrix(["lower", "upper"], blanks=True).T, strict=True
        ):
            limits[name] = limit * values / positive if method == "ratio" else limit + values - predicted
    labels = [region, official.time] if official.time else [region]
    return Benchmarked(
        predictions.assign(income_pc=values, income_total=values * people, **limits),
        official.frame[labels].assign(ratio=ratio).reset_index(drop=True),
    )


def link_regions(areas: Rows, column: str, regions: Rows, people: Floats, *, partial: bool = False) -> Ints:
    """Return the row of `regions` for each row of `areas`. With `partial`, a region may have no areas."""
    if bool(areas.time) != bool(regions.time):
        dated, undated = (areas, regions) if areas.time else (regions, areas)
        raise refusal("one_table_has_periods", dated=dated.source, undated=undated.source)
    warn_of_unnamed_periods(areas, regions)
    wanted = joint_index([areas.labels(column), areas.periods])
    group = regions.index.get_indexer(wanted)
    orphans = np.flatnonzero(group < 0)
    unused = np.setdiff1d(np.arange(len(regions)), group)
    problems = []
    if len(orphans):
        lacking = wanted[orphans].unique()
        named = listing(
            Message("region_in_period", region=code, when=in_period(when)) for code, when in lacking
        )
        source, rows = regions.source, areas.describe(orphans)
        problems.append(Message("region_without_figure", source=source, regions=named, areas=rows))
    if len(unused) and not partial:
        problems.append(
            Message("region_without_areas", source=areas.source, regions=regions.describe(unused))
        )
    if problems:
        zeros = differ_in_zeros(wanted.get_level_values(0), regions.codes)
        fix = Message("keep_leading_zeros") if zeros else Message("add_rows_or_correct_codes")
        raise refusal("regions_do_not_match", problems=joined(problems), advice=fix)
    deserted = np.setdiff1d(np.flatnonzero(sums_by(group, people, len(regions)) == 0), unused)
    if len(deserted):
        raise refusal("regions_without_people", source=areas.source, rows=regions.describe(deserted))
    return group


def regional_income(regions: Rows, income: str, total: str | None, people: Floats) -> Floats:
    """Return each region's official income per head, from that column or from a total."""
    if total is None:
        return regions.numbers(income, sign="positive")
    return regions.numbers(total, sign="positive") / people


def warn_of_linked_populations(areas: Rows, regions: Rows, group: Ints, population: str) -> None:
    """Make the plausibility checks of the populations of areas that have been joined to their regions."""
    people = areas.numbers(population)
    summed = sums_by(group, people, len(regions))
    consequence = Message("used_as_it_stands")
    warn_of_wild_cells(areas, population, people, consequence, codes_only=True)
    warn_of_subtotals(areas, population, people, group)
    if population in regions.frame:
        stated = as_floats(regions.frame[population])
        warn_of_populations(regions, stated, np.where(summed > 0, summed, np.nan), areas.source)


def warn_of_regions(
    areas: Rows, regions: Rows, group: Ints, population: str, income: str, total: str | None
) -> None:
    """Make those checks, and the checks of the regions' incomes."""
    warn_of_linked_populations(areas, regions, group, population)
    summed = sums_by(group, areas.numbers(population), len(regions))
    if total is not None and income != "income_pc":
        warn_unused(f"income = {income!r}", Message("is_used", option=f"total = {total!r}"))
    covered = regions.take(np.flatnonzero(summed > 0)) if total else regions
    inhabitants = summed[summed > 0] if total else summed
    per_head = regional_income(covered, income, total, inhabitants)
    warn_of_regional_incomes(covered, total or income, per_head, inhabitants)


def adjust(
    predicted: Floats,  # (n,) or (n, n_draws)
    people: Floats,  # (n,)
    group: Ints,  # (n,), every group present
    target: Floats,  # (n_groups,) income per head
    method: Adjustment,
) -> tuple[Floats, Floats, Bools]:
    """Return the adjusted incomes, each group's ratio before adjustment, and the unpublishable cells.

    A group of one area gets its official figure whatever was predicted.
    """
    if predicted.ndim == 2:
        target = target[:, None]
    mean = averaging_matrix(group, people, len(target)) @ predicted
    ratio = mean / target
    if method == "ratio":
        values = predicted / np.where(ratio > 0, ratio, np.nan)[group]
    else:
        values = predicted + (target - mean)[group]
    alone = np.bincount(group)[group] == 1
    values[alone] = target[group[alone]]
    bad = (predicted <= 0) | (values <= 0)
    bad[alone] = False
    return values, ratio, bad


def non_positive_message(areas: Rows, positions: Ints, method: Adjustment) -> Message:
    """Name the areas whose income cannot be published, and the way out."""
    ratio = Message("and_benchmark_by_ratio") if method == "additive" else ""
    return Message("income_not_positive", rows=areas.describe(positions), also=ratio)
