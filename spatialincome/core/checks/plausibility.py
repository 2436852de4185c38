"""Warnings about input that is valid but probably wrong. Every method makes them at its entrance.

Each names the file, the column, the area and the value, and says what to do.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Bools, Floats, Ints, group_members
from spatialincome.core.checks.wild_values import looks_like_a_code, wild_cells
from spatialincome.core.codes import key, keys
from spatialincome.core.errors import warn
from spatialincome.core.frame_kinds import as_floats
from spatialincome.core.frames import Rows
from spatialincome.core.names import plain
from spatialincome.core.periods import in_period, is_period_name
from spatialincome.core.text.messages import Message, listing

_CELLS_NAMED = 5
# No region is this many times richer or poorer than the typical one, and no area than its region.
_OTHER_UNIT = 24
# Two tables of one place and time that differ by this factor in the median are in different units. It is
# well above the gap between a tax table and income per head, and well below the 12 of months in a year.
OTHER_TABLE_UNIT = 5
OTHER_PERIOD_UNIT = 8  # the same across periods, which leaves room for decades of inflation
# A country's income per head does not fall by this factor, nor rise by it on top of this growth in logs a year.
_SUDDEN_CHANGE, _STEEP_GROWTH = 1.35, 0.12
_STEPS_FOR_A_TREND, _OVER_THE_TREND = 3, 1.5
_LONG_STEP = 10.0  # years, where the periods' labels do not tell
_SMALLEST_YEARLY_INCOME = 100  # in any currency
POPULATION_DISAGREEMENT = 0.02  # more than a year's change, or a census against a register

# A figure that grows with population by this elasticity is a count or a total, not a rate or a mean.
_COUNT_ELASTICITY, _TOTAL_ELASTICITY = 0.6, 0.7
_RARE_COUNT_ELASTICITY = 0.3  # zeros and rounding flatten a count of something rare
_LEAST_SIZE_SPREAD = 0.3  # of log population; places of one size cannot show it
_FEWEST_PLACES = 5
_CONVINCING_T = 5.0
_TIGHT_CORRELATION = 0.95  # figures with decimals must follow population this closely; densities do not
LARGEST_PER_CENT = 100
_DENSITY_NAME = re.compile(r"dens|dicht|km|sqm|sqft|square|perha")


def name_cells(rows: Rows, column: Any, values: Floats, marked: Bools) -> Message:
    """Return "areas.csv: column 'rent' is -999 for area 01001 in 2021", with a few more and a count."""
    positions = np.flatnonzero(marked)
    cells = [
        Message("value_for_row", value=values[i], row=rows.describe([i])) for i in positions[:_CELLS_NAMED]
    ]
    more = len(positions) - len(cells)
    others = Message("and_so_in", more_rows=more) if more else ""
    return Message("cells_of_a_column", cited=rows.cite(column), values=cells, more=others)


def warn_of_wild_cells(
    rows: Rows, column: Any, values: Floats, consequence: str, *, codes_only: bool = False
) -> Bools:
    """Warn of cells that cannot be measurements, say what becomes of them, and return them."""
    wild = np.zeros(len(values), dtype=bool)
    for positions in _by_period(rows):
        wild[positions] = wild_cells(values[positions], codes_only=codes_only)
    if wild.any():
        others = values[~wild]
        is_code = all(map(looks_like_a_code, np.unique(values[wild])))
        cause = Message("missing_value_code") if is_code else Message("slip_or_code")
        cells = name_cells(rows, column, values, wild)
        lowest = np.nanmin(others)
        highest = np.nanmax(others)
        warn("wild_cells", cells=cells, lowest=lowest, highest=highest, cause=cause, advice=consequence)
    return wild


def warn_of_wild_columns(rows: Rows, columns: Sequence[Any]) -> None:
    """Do so for a method that has no way to fill a cell in."""
    for column in columns:
        consequence = Message("used_and_distorting")
        warn_of_wild_cells(rows, column, rows.numbers(column, blanks=True), consequence)


def warn_of_wild_places(rows: Rows) -> None:
    """Warn of coordinates that are codes. Islands lie far from the rest, so distance alone shows nothing."""
    consequence = Message("placed_there")
    for pair in (("x", "y"), ("lon", "lat")):
        if all(axis in rows.frame for axis in pair):
            first, second = (as_floats(rows.frame[axis]) for axis in pair)
            at_origin = (first == 0) & (second == 0)
            for axis, values in zip(pair, (first, second), strict=True):
                warn_of_wild_cells(rows, axis, values, consequence, codes_only=True)
            if at_origin.any() and (_lies_apart(first, at_origin) or _lies_apart(second, at_origin)):
                cells = name_cells(rows, pair[0], first, at_origin)
                warn("placed_at_the_origin", cells=cells, other=pair[1], advice=consequence)


def _lies_apart(values: Floats, marked: Bools) -> bool:
    others = values[~marked]
    return len(others) >= _FEWEST_PLACES and bool(np.abs(others).min() > np.ptp(others))


def screened_indicators(rows: Rows, names: Sequence[str], values: Floats, people: Floats) -> Floats:
    """Return the indicators with their wild cells blank, after warning of those, of counts and of units."""
    screened = values.copy()
    consequence = Message("filled_in")
    for name, column in zip(names, screened.T, strict=True):
        column[warn_of_wild_cells(rows, name, column, consequence)] = np.nan
        _warn_of_count(rows, name, column, people)
        sizes = pd.Series(np.abs(column)).groupby(rows.periods.to_numpy()).quantile(0.75)
        warn_of_unit_between_periods(rows, name, sizes, _OTHER_UNIT)
    return screened


def _by_period(rows: Rows) -> list[Any]:
    return group_members(rows.periods.factorize(sort=True)[0])


def growth_with_size(values: Floats, people: Floats) -> tuple[float, float, float]:
    """Return the elasticity of a figure to population, its t statistic, and the correlation of their logs."""
    usable = (values > 0) & (people > 0)
    size, figure = np.log(people[usable]), np.log(values[usable])
    if usable.sum() < _FEWEST_PLACES or size.std() < _LEAST_SIZE_SPREAD or not np.ptp(figure):
        return 0.0, 0.0, 0.0
    correlation = float(np.corrcoef(size, figure)[0, 1])
    t = correlation * np.sqrt((usable.sum() - 2) / max(1 - correlation**2, 1e-12))
    return correlation * figure.std() / size.std(), t, correlation


def is_a_count(name: Any, values: Floats, people: Floats, *, may_be_small: bool = False) -> bool:
    """Tell a count or a sum from a rate. Whole numbers up to 100 are per cent, unless they `may_be_small` counts."""
    given = values[~np.isnan(values)]
    if not len(given) or given.min() < 0 or _DENSITY_NAME.search(plain(name)):
        return False
    elasticity, t, correlation = growth_with_size(values, people)
    are_whole = (given % 1 == 0).all() and (may_be_small or given.max() > LARGEST_PER_CENT)
    least = _RARE_COUNT_ELASTICITY if may_be_small and are_whole else _COUNT_ELASTICITY
    return bool(elasticity > least and t > _CONVINCING_T and (are_whole or correlation > _TIGHT_CORRELATION))


def grows_as_a_total(values: Floats, people: Floats) -> bool | None:
    """Tell total income from income per head; None where the places are too few or too alike in size to show it."""
    elasticity = growth_with_size(values, people)[0]
    return bool(elasticity > _TOTAL_ELASTICITY) if elasticity else None


def _warn_of_count(rows: Rows, name: Any, values: Floats, people: Floats) -> None:
    if is_a_count(name, values, people):
        largest = np.arange(len(values)) == np.nanargmax(values)
        warn("indicator_is_a_count", cells=name_cells(rows, name, values, largest))


def warn_of_unit_between_periods(rows: Rows, name: Any, sizes: pd.Series, factor: float) -> None:
    """`sizes` holds the column's typical size in each period, and `factor` is how far apart they may lie."""
    sizes = sizes[sizes > 0]
    if len(sizes) > 1 and sizes.max() > factor * sizes.min():
        warn(
            "unit_differs_between_periods",
            cited=rows.cite(name),
            smallest=sizes.min(),
            smallest_in=sizes.idxmin(),
            largest=sizes.max(),
            largest_in=sizes.idxmax(),
        )


def warn_of_regional_incomes(regions: Rows, column: str, income: Floats, people: Floats) -> None:
    """Check official income per head, which `column` holds or gives. `people` is 0 for a region without areas."""
    typical = float(np.median(income))
    if typical < _SMALLEST_YEARLY_INCOME:
        warn("income_in_thousands", cited=regions.cite(column), typical=typical)
    if grows_as_a_total(income, people):
        largest = np.arange(len(income)) == np.argmax(income)
        warn("income_is_a_total", cells=name_cells(regions, column, income, largest))
        return
    odd = (np.abs(np.log(income / typical)) > np.log(_OTHER_UNIT)) | wild_cells(income, codes_only=True)
    if odd.any():
        warn("odd_regional_income", cells=name_cells(regions, column, income, odd), typical=typical)
    elif regions.time:
        _warn_of_breaks(regions, column, income)


def _warn_of_breaks(regions: Rows, column: str, income: Floats) -> None:
    medians = pd.Series(income).groupby(regions.periods.to_numpy()).median()[keys(regions.period_labels())]
    line, years = regions.timeline(), _LONG_STEP * np.arange(len(medians), dtype=float)
    if line.in_years and line.times is not None:
        years = line.times
    for step in breaks_in(medians.to_numpy(), years):
        (then, before), (now, after) = medians.iloc[step : step + 2].items()
        cited = regions.cite(column)
        warn("break_in_regional_income", cited=cited, before=before, then=then, after=after, now=now)


def breaks_in(income: Floats, years: Floats) -> Ints:
    """Return the steps of a country's income that look like a change of currency or unit, and not like growth."""
    steps, spans = np.diff(np.log(income)), np.diff(years)
    # Where most steps are that steep, it is inflation.
    usual = np.median(steps / spans) if len(steps) >= _STEPS_FOR_A_TREND else 0.0
    most = np.log(_SUDDEN_CHANGE) + spans * max(_STEEP_GROWTH, _OVER_THE_TREND * usual)
    return np.flatnonzero(
        (steps > np.minimum(most, np.log(OTHER_PERIOD_UNIT))) | (steps < -np.log(_SUDDEN_CHANGE))
    )


def in_another_unit(ratios: Floats, factor: float) -> Bools:
    """Mark the most typical ratio between two tables, if that is further from 1 than `factor`."""
    typical = np.zeros(len(ratios), dtype=bool)
    if not np.isnan(ratios).all() and (usual := np.nanmedian(ratios)) > 0:
        typical[np.nanargmin(np.abs(ratios - usual))] = abs(np.log(usual)) > np.log(factor)
    return typical


def warn_of_other_unit(
    rows: Rows, column: str, values: Floats, expected: Floats, against: str, factor: float = OTHER_TABLE_UNIT
) -> None:
    """Compare incomes with what another table says of the same rows: all together, and then each alone.

    With an infinite `factor` the tables may have any two units.
    """
    ratios = values / np.where(expected > 0, expected, np.nan)
    if np.isnan(ratios).all():
        return
    usual = float(np.nanmedian(ratios))
    if (typical := in_another_unit(ratios, factor)).any():
        cells = name_cells(rows, column, values, typical)
        warn("table_in_another_unit", cells=cells, expected=expected[typical][0], against=against)
    odd = (
        (ratios > _OTHER_UNIT * usual) | (ratios < usual / _OTHER_UNIT) | wild_cells(values, codes_only=True)
    )
    if odd.any():
        cells = name_cells(rows, column, values, odd)
        warn("cells_in_another_unit", cells=cells, expected=expected[odd][0], against=against)


def warn_of_populations(rows: Rows, stated: Floats, own: Floats, there: str) -> None:
    """Compare the populations that a table states with the areas' own, which are in `there`."""
    gap = np.abs(stated - own) / np.where(np.maximum(stated, own) > 0, np.maximum(stated, own), np.nan)
    apart = np.flatnonzero(gap > POPULATION_DISAGREEMENT)
    if len(apart):
        worst = int(np.nanargmax(gap))
        apart = apart[np.argsort(-gap[apart], kind="stable")]
        cells = (
            Message("code_in_period", code=rows.codes[i], when=in_period(rows.periods[i])) for i in apart
        )
        warn(
            "populations_differ",
            source=rows.source,
            other=there,
            allowed=POPULATION_DISAGREEMENT,
            areas=listing(cells, _CELLS_NAMED),
            stated=stated[worst],
            own=own[worst],
        )


def warn_of_unnamed_periods(first: Rows, second: Rows) -> None:
    """Warn where two frames are joined without periods, though each has a column that says they differ."""
    stated = []
    for rows in (first, second):
        column = next(filter(is_period_name, rows.frame.columns), None)
        if rows.time or column is None or rows.frame[column].isna().all():
            return
        stated.append((rows.cite(column), sorted(map(key, rows.frame[column].dropna().unique()))))
    (here, ours), (there, theirs) = stated
    if ours != theirs:
        warn("unnamed_periods_differ", here=here, ours=ours, there=there, theirs=theirs)


def warn_of_absent_areas(areas: Rows) -> None:
    counts = areas.codes.value_counts(sort=False)
    partly = counts.index[counts < areas.periods.nunique()]
    if len(partly):
        warn("areas_in_some_periods", areas=sorted(partly))
