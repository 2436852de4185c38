"""Warnings about input that is valid but probably wrong. Every method makes them at its entrance.

Each names the file, the column, the area and the value, and says what to do.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Bools, Floats
from spatialincome.core.checks.wild_values import looks_like_a_code, wild_cells
from spatialincome.core.codes import key, keys
from spatialincome.core.errors import counted, listing, warn
from spatialincome.core.frame_kinds import as_floats
from spatialincome.core.frames import Rows
from spatialincome.core.names import plain
from spatialincome.core.periods import in_period, is_period_name

_CELLS_NAMED = 5
# No region is this many times richer or poorer than the typical one, and no area than its region.
_OTHER_UNIT = 24
# Two tables of one place and time that differ by this factor in the median are in different units. It is
# well above the gap between a tax table and income per head, and well below the 12 of months in a year.
OTHER_TABLE_UNIT = 5
OTHER_PERIOD_UNIT = 8  # the same across periods, which leaves room for decades of inflation
_SMALLEST_YEARLY_INCOME = 100  # in any currency
_POPULATION_DISAGREEMENT = 0.02  # more than a year's change, or a census against a register

# A figure that grows with population by this elasticity is a count or a total, not a rate or a mean.
_COUNT_ELASTICITY, _TOTAL_ELASTICITY = 0.6, 0.7
_RARE_COUNT_ELASTICITY = 0.3  # zeros and rounding flatten a count of something rare
_LEAST_SIZE_SPREAD = 0.3  # of log population; places of one size cannot show it
_FEWEST_PLACES = 5
_CONVINCING_T = 5.0
_TIGHT_CORRELATION = 0.95  # figures with decimals must follow population this closely; densities do not
LARGEST_PER_CENT = 100
_DENSITY_NAME = re.compile(r"dens|dicht|km|sqm|sqft|square|perha")


def name_cells(rows: Rows, column: Any, values: Floats, marked: Bools) -> str:
    """Return "areas.csv: column 'rent' is -999 for area 01001 in 2021", with a few more and a count."""
    positions = np.flatnonzero(marked)
    cells = [f"{values[i]:.12g} for {rows.describe([i])}" for i in positions[:_CELLS_NAMED]]
    more = len(positions) - len(cells)
    return f"{rows.cite(column)} is {', '.join(cells)}" + (
        f", and so in {counted(more, 'more row')}" if more else ""
    )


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
        cause = "a code for a missing value" if is_code else "a slip of unit, or a code for a missing value"
        warn(
            f"{name_cells(rows, column, values, wild)}, while the others run from {np.nanmin(others):.6g} to "
            f"{np.nanmax(others):.6g}. It looks like {cause}. {consequence}"
        )
    return wild


def warn_of_wild_columns(rows: Rows, columns: Sequence[Any]) -> None:
    """Do so for a method that has no way to fill a cell in."""
    for column in columns:
        consequence = "It is used as it stands, and will distort every result. Correct the cell."
        warn_of_wild_cells(rows, column, rows.numbers(column, blanks=True), consequence)


def warn_of_wild_places(rows: Rows) -> None:
    """Warn of coordinates that are codes. Islands lie far from the rest, so distance alone shows nothing."""
    consequence = "The area is placed there, which distorts the map for all. Correct the cell."
    for pair in (("x", "y"), ("lon", "lat")):
        if all(axis in rows.frame for axis in pair):
            first, second = (as_floats(rows.frame[axis]) for axis in pair)
            at_origin = (first == 0) & (second == 0)
            for axis, values in zip(pair, (first, second), strict=True):
                warn_of_wild_cells(rows, axis, values, consequence, codes_only=True)
            if at_origin.any() and (_lies_apart(first, at_origin) or _lies_apart(second, at_origin)):
                warn(f"{name_cells(rows, pair[0], first, at_origin)}, and so is {pair[1]!r}. {consequence}")


def _lies_apart(values: Floats, marked: Bools) -> bool:
    others = values[~marked]
    return len(others) >= _FEWEST_PLACES and bool(np.abs(others).min() > np.ptp(others))


def screened_indicators(rows: Rows, names: Sequence[str], values: Floats, people: Floats) -> Floats:
    """Return the indicators with their wild cells blank, after warning of those, of counts and of units."""
    screened = values.copy()
    consequence = (
        "It is treated as unknown, and filled in from similar areas, which are flagged as imputed. "
        "Correct the cell; if it is right, give the indicator's logarithm."
    )
    for name, column in zip(names, screened.T, strict=True):
        column[warn_of_wild_cells(rows, name, column, consequence)] = np.nan
        _warn_of_count(rows, name, column, people)
        sizes = pd.Series(np.abs(column)).groupby(rows.periods.to_numpy()).quantile(0.75)
        warn_of_unit_between_periods(rows, name, sizes, _OTHER_UNIT)
    return screened


def _by_period(rows: Rows) -> list[Any]:
    return list(pd.RangeIndex(len(rows)).groupby(rows.periods).values())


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
        warn(
            f"{name_cells(rows, name, values, largest)}, and rises in step with population, as a count does. "
            "It then says how large an area is, not how rich. Divide it by the population or another base; "
            "in a study, with a ratio under [derived]."
        )


def warn_of_unit_between_periods(rows: Rows, name: Any, sizes: pd.Series, factor: float) -> None:
    """`sizes` holds the column's typical size in each period, and `factor` is how far apart they may lie."""
    sizes = sizes[sizes > 0]
    if len(sizes) > 1 and sizes.max() > factor * sizes.min():
        warn(
            f"{rows.cite(name)} is about {sizes.min():.3g} in {sizes.idxmin()} but {sizes.max():.3g} in "
            f"{sizes.idxmax()}. Give it in one unit in every period."
        )


def warn_of_regional_incomes(regions: Rows, column: str, income: Floats, people: Floats) -> None:
    """Check official income per head, which `column` holds or gives. `people` is 0 for a region without areas."""
    typical = float(np.median(income))
    if typical < _SMALLEST_YEARLY_INCOME:
        warn(
            f"{regions.cite(column)} gives an income per head of about {typical:.3g}. If it is in thousands or "
            "millions, multiply it (in a study, set multiply = 1000 or 1000000 under [regions]); otherwise the "
            "estimates are in that unit too."
        )
    if grows_as_a_total(income, people):
        largest = np.arange(len(income)) == np.argmax(income)
        warn(
            f"{name_cells(regions, column, income, largest)}, and rises in step with population, as a total "
            "does. If it is one, name it as total, not income."
        )
        return
    odd = (np.abs(np.log(income / typical)) > np.log(_OTHER_UNIT)) | wild_cells(income, codes_only=True)
    if odd.any():
        warn(
            f"{name_cells(regions, column, income, odd)} per head, far from the typical {typical:,.6g}. "
            "Check its unit, and that it is no code for a missing value."
        )
    elif regions.time:
        _warn_of_breaks(regions, column, income)


def _warn_of_breaks(regions: Rows, column: str, income: Floats) -> None:
    medians = pd.Series(income).groupby(regions.periods.to_numpy()).median()[keys(regions.period_labels())]
    for step in np.flatnonzero(np.abs(np.diff(np.log(medians))) > np.log(OTHER_PERIOD_UNIT)):
        (then, before), (now, after) = medians.iloc[step : step + 2].items()
        warn(
            f"{regions.cite(column)} gives about {before:,.6g} per head in {then} but {after:,.6g} in {now}. "
            "Give it in one unit and currency in every period."
        )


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
    if usual > 0 and abs(np.log(usual)) > np.log(factor):
        typical = np.arange(len(values)) == np.nanargmin(np.abs(ratios - usual))
        warn(
            f"{name_cells(rows, column, values, typical)}, against {expected[typical][0]:,.6g} in {against}, and "
            "the other rows are like it. One may be in thousands, by month, in another currency, or a total. "
            "Give both in one unit (in a study, with multiply = 1000 or the like, or with total)."
        )
    odd = (
        (ratios > _OTHER_UNIT * usual) | (ratios < usual / _OTHER_UNIT) | wild_cells(values, codes_only=True)
    )
    if odd.any():
        warn(
            f"{name_cells(rows, column, values, odd)}, far from the {expected[odd][0]:,.6g} of {against}. "
            "Check its unit, and leave it blank if it is a code for a missing value."
        )


def warn_of_populations(rows: Rows, stated: Floats, own: Floats, there: str) -> None:
    """Compare the populations that a table states with the areas' own, which are in `there`."""
    gap = np.abs(stated - own) / np.where(np.maximum(stated, own) > 0, np.maximum(stated, own), np.nan)
    apart = np.flatnonzero(gap > _POPULATION_DISAGREEMENT)
    if len(apart):
        worst = int(np.nanargmax(gap))
        apart = apart[np.argsort(-gap[apart], kind="stable")]
        cells = (f"{rows.codes[i]}{in_period(rows.periods[i])}" for i in apart)
        warn(
            f"The populations in {rows.source} and in {there} differ by over {_POPULATION_DISAGREEMENT:.0%} for "
            f"{listing(cells, _CELLS_NAMED)} (at worst {stated[worst]:,.0f} against {own[worst]:,.0f}). The areas' "
            "own are used, so a region's total goes to the areas that are present. Add any that are missing, or "
            "correct the populations."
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
        warn(
            f"{here} is {listing(ours)}, but {there} is {listing(theirs)}. They are joined as one period. "
            "Name that column with period, or correct one of them."
        )


def warn_of_absent_areas(areas: Rows) -> None:
    counts = areas.codes.value_counts(sort=False)
    partly = counts.index[counts < areas.periods.nunique()]
    if len(partly):
        warn(
            f"These areas are not in every period, and are estimated only where they are: {listing(sorted(partly))}."
        )
