"""A study's regions: their official income per head in the areas' periods, and what stands in for areas."""

from pathlib import Path

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Bools, Floats, sums_by
from spatialincome.core.benchmarking import link_regions
from spatialincome.core.codes import joint_keys, keys
from spatialincome.core.errors import InputError, refusal, warn_unused
from spatialincome.core.frames import Rows
from spatialincome.core.text.messages import Message
from spatialincome.study.crosswalk.transfers import Transfers
from spatialincome.study.measures import INCOME, Measure
from spatialincome.study.reading import locations
from spatialincome.study.reading.left_out import LEAVE_OUT_HINT, NO_AREAS, people_by, share_left_out
from spatialincome.study.reading.levels import Levels, in_periods_of
from spatialincome.study.reading.study_inputs import Areas
from spatialincome.study.reading.tables import Files, Loaded
from spatialincome.study.schema import RegionsFile, Settings


def check_incomes(official: Loaded, settings: RegionsFile, leaves_out: bool) -> None:
    """Check the column by itself, which can be done even where the areas could not be read."""
    column = _income_column(settings)
    try:
        official.numbers(column, sign="non-negative" if leaves_out else "positive")
    except InputError as error:
        has_zeros = (
            not leaves_out and official.sheet.has(column) and (official.sheet.labels(column) == "0").any()
        )
        raise InputError(error.message.advising(LEAVE_OUT_HINT if has_zeros else None)) from None


def _income_column(settings: RegionsFile) -> str:
    if settings.figure_column is None:
        raise refusal("regions_need_a_figure")
    return settings.figure_column


def incomes_given(official: Loaded, settings: RegionsFile, areas: pd.DataFrame) -> Bools:
    """Mark the areas whose region has an income in their period. Offices write 0 for one that has none."""
    current = in_periods_of(official, areas)
    given = current.keys[_has_income(current, settings)]
    cells = (
        joint_keys([table[code], table["period"]]) for table, code in ((areas, "region"), (given, "code"))
    )
    return np.asarray(pd.Index.isin(*cells))


def _has_income(regions: Loaded, settings: RegionsFile) -> Bools:
    return regions.numbers(_income_column(settings), sign="non-negative") > 0


def region_table(
    files: Files, settings: Settings, income: Measure, levels: Levels, given: Areas
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the regions, and those that are left out.

    The regions have `region`, `period`, `name` and `income_pc`, and whatever else their file must supply.
    """
    own, official, indicators = settings.regions, levels.regions, given.indicators
    assert own is not None
    assert official is not None
    areas = given.frame[~keys(given.frame["period"]).isin([*levels.national_periods, *levels.survey_periods])]
    current = in_periods_of(official, areas)
    regions = current.keys.rename(columns={"code": "region"})
    regions["name"] = regions.get("name", regions["region"])

    # A region without areas can still inform the fit, if it has indicators and a place of its own.
    some_lack_areas = not set(regions["region"]) <= {*areas["region"], *given.parts.get("former_region", ())}
    has_own_data = all(map(official.sheet.has, settings.areas.indicators))
    if settings.leaves_out:
        has_own_data &= bool(own.axes or own.geometry)
    stand_in = bool(own.indicators) or (some_lack_areas and has_own_data)
    is_emptied = (Transfers.of(given.parts, "region", regions).leaving > 0) & (people_by(areas, regions) == 0)
    kept = np.ones(len(regions), dtype=bool)
    if settings.leaves_out:
        kept = _has_income(current, own) if stand_in else people_by(areas, regions) > 0
        kept |= is_emptied & _has_income(current, own)
    is_other = np.zeros(len(regions), dtype=bool)
    if not stand_in:
        used = {*areas["region"], *given.left_out["region"], *given.parts.get("former_region", ())} - {""}
        is_other = files.of_other_levels(official.source, regions["region"], used)
        kept &= ~is_other
    left_out = regions[~kept & ~is_other].assign(reason=NO_AREAS, file=official.source)
    current, regions, stays = current.take(kept), regions[kept].reset_index(drop=True), ~is_emptied[kept]
    regions.attrs["source"] = official.source

    gone, transfers = people_by(given.left_out, regions), Transfers.of(given.parts, "region", regions)
    people = gone.copy()
    people[stays] += _people_in_areas(
        regions[stays], areas, some_lack_areas=some_lack_areas, stand_in=stand_in
    )
    covered = transfers.before(people)  # by the published figures
    if own.population or official.sheet.has(settings.areas.population):
        stated = current.numbers(own.population or settings.areas.population, sign="positive", blanks=False)
        regions["population"] = stated - gone + people - covered
        covered = np.where(covered > 0, covered, stated)
    elif own.total and not covered.all():
        raise refusal("total_needs_population")
    fix = Message("fill_in_the_value", advice=LEAVE_OUT_HINT)
    figures = current.figures(own, income, blanks=False, fix=fix)
    per_head = figures.div(covered, axis=0) if own.total else figures
    regions = regions.join(
        transfers.carried(per_head, INCOME, people, share_left_out(given.left_out, areas, regions))
    )
    current, regions = current.take(stays), regions[stays].reset_index(drop=True)
    if stand_in:
        regions = regions.assign(**_own_indicators(current, own, settings, indicators))
        regions = regions.join(_own_places(files.folder, own, settings, official, current))
    elif own.axes or own.geometry:
        warn_unused(Message("location_of_regions"), Message("regions_lie_at_centres"))
    regions.attrs = figures.attrs
    return regions, left_out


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
    current: Loaded, own: RegionsFile, settings: Settings, indicators: list[str]
) -> dict[str, Floats]:
    """Read the regions' indicators: by name if they are named as the areas' are, else in the order listed."""
    columns = own.indicators or settings.areas.indicators
    if len(columns) != len(indicators):
        raise refusal("regional_indicators_differ", of_regions=columns, of_areas=settings.areas.indicators)
    if set(columns) == set(settings.areas.indicators):
        columns = settings.areas.indicators
    return {
        name: current.numbers(column, blanks=False) for name, column in zip(indicators, columns, strict=True)
    }


def _own_places(
    folder: Path, own: RegionsFile, settings: Settings, official: Loaded, current: Loaded
) -> pd.DataFrame:
    if own.geometry and not own.axes:
        shapes, _ = locations.boundaries(folder, own, official, set(current.keys["code"]), None, current.keys)
        return locations.centres(shapes, current.keys, "region")
    axes = own.axes or settings.areas.axes
    if not axes:
        raise refusal("regions_need_a_location")
    return pd.DataFrame({axis: current.numbers(column, blanks=False) for axis, column in axes.items()})
