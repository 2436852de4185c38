"""A study's regions: their official income per head in the areas' periods, and what stands in for areas."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Bools, Floats, sums_by
from spatialincome.core.benchmarking import link_regions
from spatialincome.core.codes import keys
from spatialincome.core.errors import InputError, refusal, warn, warn_unused
from spatialincome.core.frames import Rows
from spatialincome.core.periods import UNDATED
from spatialincome.core.text.messages import Message, listing
from spatialincome.study.reading import locations
from spatialincome.study.reading.left_out import LEAVE_OUT_HINT, NO_AREAS, people_by_region
from spatialincome.study.reading.study_inputs import StudyInputs
from spatialincome.study.reading.tables import Loaded
from spatialincome.study.schema import Regions, Settings


def income_column(settings: Regions) -> str:
    column = settings.income or settings.total
    if column is None:
        raise refusal("regions_need_a_figure")
    return column


def incomes_given(official: Loaded, settings: Regions, areas: pd.DataFrame) -> Bools:
    """Mark the areas whose region has an income in their period. Offices write 0 for one that has none."""
    current = in_periods_of(official, areas)
    given = current.keys[_has_income(current, settings)]
    cells = (
        pd.MultiIndex.from_arrays([keys(table[code]), keys(table["period"])])
        for table, code in ((areas, "region"), (given, "code"))
    )
    return np.asarray(pd.Index.isin(*cells))


def _has_income(regions: Loaded, settings: Regions) -> Bools:
    return regions.numbers(income_column(settings), sign="non-negative") > 0


def region_table(
    folder: Path, settings: Settings, official: Loaded, inputs: StudyInputs, areas_left_out: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the regions, and those that are left out.

    The regions have `region`, `period`, `name` and `income_pc`, and whatever else their file must supply.
    """
    own, areas, indicators = settings.regions, inputs.areas, inputs.indicators
    assert own is not None
    current = in_periods_of(official, areas)
    regions = current.keys.rename(columns={"code": "region"})
    regions["name"] = regions.get("name", regions["region"])

    # A region without areas can still inform the fit, if it has indicators and a place of its own.
    some_lack_areas = not set(regions["region"]) <= set(areas["region"])
    has_own_data = all(map(official.sheet.has, settings.areas.indicators))
    if settings.leaves_out:
        has_own_data &= bool(own.axes or own.geometry)
    stand_in = bool(own.indicators) or (some_lack_areas and has_own_data)
    kept = np.ones(len(regions), dtype=bool)
    if settings.leaves_out:
        kept = _has_income(current, own) if stand_in else people_by_region(areas, regions) > 0
    left_out = regions[~kept].assign(reason=NO_AREAS, file=official.source)
    current, regions = current.take(kept), regions[kept].reset_index(drop=True)
    regions.attrs["source"] = official.source

    gone = people_by_region(areas_left_out, regions)
    people = gone + _people_in_areas(regions, areas, some_lack_areas=some_lack_areas, stand_in=stand_in)
    if own.population or official.sheet.has(settings.areas.population):
        stated = current.numbers(own.population or settings.areas.population, sign="positive", blanks=False)
        regions["population"] = stated - gone
        people = np.where(people > 0, people, stated)
    elif own.total and not people.all():
        raise refusal("total_needs_population")
    fix = Message("fill_in_the_value", advice=LEAVE_OUT_HINT)
    figures = own.multiply * current.numbers(income_column(own), sign="positive", blanks=False, fix=fix)
    regions["income_pc"] = figures / people if own.total else figures
    origins = {"income_pc": official.origin(income_column(own))}
    if own.error_column:
        errors = own.multiply * current.errors(own, figures / own.multiply)
        regions["se"], origins["se"] = (
            errors / people if own.total else errors,
            official.origin(own.error_column[1]),
        )

    if stand_in:
        regions = regions.assign(**_own_indicators(current, own, settings, indicators))
        regions = regions.join(_own_places(folder, own, settings, official, current))
    elif own.axes or own.geometry:
        warn_unused(Message("location_of_regions"), Message("regions_lie_at_centres"))
    regions.attrs = {"source": official.source, "origins": origins}
    return regions, left_out


def in_periods_of(official: Loaded, areas: pd.DataFrame) -> Loaded:
    """Give the regions the areas' period labels, and leave out the periods in which there are no areas."""
    table, source = official.keys, official.source
    periods = dict(zip(keys(areas["period"].unique()), areas["period"].unique().tolist(), strict=True))
    if "period" not in table or (list(periods) == [UNDATED] and table["period"].nunique() == 1):
        if len(periods) > 1:
            raise refusal("undated_regions", source=source, periods=listing(periods))
        return replace(official, keys=table.assign(period=next(iter(periods.values()))))
    used = keys(table["period"]).isin(periods)
    if not used.any():
        raise refusal(
            "regions_of_other_periods",
            source=source,
            theirs=listing(table["period"].unique()),
            ours=listing(periods),
        )
    if not used.all():
        unused = listing(table["period"][~used].unique())
        warn("regional_period_not_used", source=source, periods=unused)
    current = official.take(np.asarray(used))
    return replace(current, keys=current.keys.assign(period=keys(current.keys["period"]).map(periods)))


def _people_in_areas(
    regions: pd.DataFrame, areas: pd.DataFrame, *, some_lack_areas: bool, stand_in: bool
) -> Floats:
    """Join the areas to their regions, and return the population that they give each."""
    people = areas["population"].to_numpy()
    try:
        group = link_regions(
            Rows(areas, "areas", "area", "period"),
            "region",
            Rows(regions, "regions", "region", "period", "region"),
            people,
            partial=stand_in,
        )
    except InputError as error:
        advice = Message("give_regions_indicators")
        if set(areas["period"]) - set(regions["period"]):
            advice, some_lack_areas = (
                Message("give_national"),
                True,
            )
        raise InputError(
            error.message.advising(advice if some_lack_areas else None, LEAVE_OUT_HINT)
        ) from None
    return sums_by(group, people, len(regions))


def _own_indicators(
    current: Loaded, own: Regions, settings: Settings, indicators: list[str]
) -> dict[str, Floats]:
    """Read the regions' indicators: by name if they are named as the areas' are, else in the order listed."""
    columns = own.indicators or settings.areas.indicators
    if len(columns) != len(indicators):
        raise refusal(
            "regional_indicators_differ",
            of_regions=listing(columns),
            of_areas=listing(settings.areas.indicators),
        )
    if set(columns) == set(settings.areas.indicators):
        columns = settings.areas.indicators
    return {
        name: current.numbers(column, blanks=False) for name, column in zip(indicators, columns, strict=True)
    }


def _own_places(
    folder: Path, own: Regions, settings: Settings, official: Loaded, current: Loaded
) -> pd.DataFrame:
    if own.geometry and not own.axes:
        shapes, _ = locations.boundaries(folder, own, official, set(current.keys["code"]), None)
        return locations.centres(shapes, current.keys, "region")
    axes = own.axes or settings.areas.axes
    if not axes:
        raise refusal("regions_need_a_location")
    return pd.DataFrame({axis: current.numbers(column, blanks=False) for axis, column in axes.items()})
