"""Place the gathered areas, leave out those that are incomplete, and check their numbers."""

from pathlib import Path
from typing import Any

import pandas as pd

from spatialincome.core.checks.plausibility import name_cells, warn_of_populations
from spatialincome.core.codes import keys
from spatialincome.core.errors import warn
from spatialincome.core.frames import Rows, check_indicators
from spatialincome.core.places import read_places
from spatialincome.core.text.messages import Message
from spatialincome.study.measures import INCOME, denominator_column
from spatialincome.study.problems import Problems
from spatialincome.study.reading import locations
from spatialincome.study.reading.areas.area_assembly import GatheredAreas
from spatialincome.study.reading.areas.area_table import AreaTable
from spatialincome.study.reading.areas.lookups import own_labels
from spatialincome.study.reading.left_out import LEAVE_OUT_HINT, NO_PLACE, NO_REGIONAL_INCOME
from spatialincome.study.reading.levels import Levels
from spatialincome.study.reading.region_table import incomes_given
from spatialincome.study.reading.study_inputs import Areas
from spatialincome.study.schema import Settings

# The columns that the methods read for themselves. An indicator with one of these names is shown under another.
_RESERVED = {
    *("area", "name", "region", "period", "year", "group"),
    *("population", INCOME, "x", "y", "lon", "lat"),
}


def finished_areas(
    folder: Path, settings: Settings, gathered: GatheredAreas, levels: Levels | None, problems: Problems
) -> Areas | None:
    """Return None if they lack what other tables need to be joined to them."""
    table = gathered.table
    shapes = problems.attempt(_boundaries, folder, settings, gathered) if settings.areas.geometry else None
    if settings.leaves_out:
        problems.attempt(_leave_out_unplaced_and_unmatched, table, settings, shapes, levels)
    frame, indicators = _checked_areas(table, settings, problems)
    if shapes is not None and not settings.areas.axes:
        with problems.collected():
            frame = frame.join(locations.centres(shapes, table.labels, "area"))
    if not {"region", "population"} <= set(frame):
        return None
    frame.attrs = {"source": table.source, "origins": _origins(table, settings, indicators)}
    for source, people in table.other_populations.items():
        stated = Rows(table.labels, source, "code", "period" if table.is_dated else None)
        warn_of_populations(
            stated, people, frame["population"].to_numpy(), table.origins[settings.areas.population]
        )
    return Areas(frame, indicators, shapes, table.left_out, table.parts)


def _boundaries(folder: Path, settings: Settings, gathered: GatheredAreas) -> Any:
    """Return the shapes, and give the areas their names if it is the boundaries that hold them."""
    table, links = gathered.table, gathered.crosswalk.links if gathered.crosswalk else None
    codes = {*table.labels["code"], *table.left_out["area"]}
    own = settings.areas.model_copy(update={"name": own_labels(settings).get("name")})
    shapes, names = locations.boundaries(folder, own, gathered.own, codes, links, table.labels)
    for part, code in ((table.labels, "code"), (table.left_out, "area")):
        named = part[code].map(names)
        if named.notna().any():
            part["name"] = named.fillna(part["name"])
    return shapes


def _leave_out_unplaced_and_unmatched(
    table: AreaTable, settings: Settings, shapes: Any, levels: Levels | None
) -> None:
    for column in settings.areas.axes.values():
        if column in table.values:
            table.mark(table.values[column].isna(), NO_PLACE, table.origins[column])
    if shapes is not None and not settings.areas.axes:
        table.mark(~table.labels["code"].isin(shapes.index), NO_PLACE, shapes.attrs["source"])
    if levels and levels.regions and settings.regions and "region" in table.labels:
        needs_none = keys(table.labels["period"]).isin([*levels.national_periods, *levels.survey_periods])
        has_income = incomes_given(levels.regions, settings.regions, table.labels)
        table.mark(~(has_income | needs_none), NO_REGIONAL_INCOME, levels.regions.source)
    table.remove_marked(settings.areas.population)


def _checked_areas(
    table: AreaTable, settings: Settings, problems: Problems
) -> tuple[pd.DataFrame, list[str]]:
    """Return the areas under fixed column names, and the names of their indicators."""
    own, indicators = settings.areas, {}
    labels = [
        name
        for name in ("code", "name", "region", "period", *settings.wanted_labels())
        if name in table.labels
    ]
    areas = table.labels[list(dict.fromkeys(labels))].rename(columns={"code": "area"})
    areas.attrs["source"] = table.source
    with problems.collected():
        indicators = {
            f"{name} (indicator)" if name in _RESERVED else name: name
            for name in check_indicators(own.indicators)
        }

    may_be_blank = settings.model.missing == "impute"
    counts = {"population": own.population} | {
        denominator_column(name): name for name in settings.denominators
    }
    for label, name in (counts | own.axes | indicators).items():
        if name not in table.values:  # its problem is noted already
            continue
        with problems.collected():
            areas = areas.copy()  # a frame that grows by many columns would draw pandas' own warning
            if label in indicators:
                fix = _fix_for_blank(name, settings)
                areas[label] = table.numbers(name, blanks=may_be_blank, fix=fix)
            else:
                fix = Message("fill_in_the_value", advice=LEAVE_OUT_HINT)
                areas[label] = table.numbers(name, sign="non-negative" if label in counts else "any", fix=fix)
    if "lon" in areas and "lat" in areas:
        with problems.collected():
            read_places(Rows(areas, "areas", "area", "period"))
    return areas, list(indicators)


def _fix_for_blank(indicator: str, settings: Settings) -> str:
    fix = Message("fill_in_or_impute_in_a_study")
    step = settings.derived.get(indicator)
    if step is None or step.ratio is None:
        return fix
    return Message("blank_ratio", column=step.ratio[1], fix=fix, advice=LEAVE_OUT_HINT)


def _origins(table: AreaTable, settings: Settings, indicators: list[str]) -> dict[str, tuple[str, str]]:
    """Return the file and the heading that each column came from, for the methods' messages."""
    own = settings.areas
    names = {"population": own.population} | own.axes | dict(zip(indicators, own.indicators, strict=False))
    names |= {denominator_column(name): name for name in settings.denominators}
    headings = {name: heading for extra in settings.indicators for name, heading in extra.headings.items()}
    return {
        label: (table.origins[name], headings.get(name, name))
        for label, name in names.items()
        if name in table.origins
    }


def warn_of_odd_households(areas: pd.DataFrame, column: str) -> None:
    rows, households, people = (
        Rows(areas, "areas", "area", "period"),
        areas[column].to_numpy(),
        areas["population"].to_numpy(),
    )
    if (households > people).any():
        warn("households_outnumber_people", cells=name_cells(rows, column, households, households > people))
    if (is_zero := (households == 0) & (people > 0)).any():
        warn("areas_without_households", cells=name_cells(rows, column, households, is_zero))
