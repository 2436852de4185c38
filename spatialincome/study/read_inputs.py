"""Read every file of a study in turn, and report all its problems at once."""

from pathlib import Path

import pandas as pd

from spatialincome.core.codes import mapped, respelled, restored_zeros, trusted_spelling
from spatialincome.core.frames import Rows, check_indicators
from spatialincome.core.places import read_places
from spatialincome.core.plausibility import warn_of_populations
from spatialincome.io.crosswalk_links import read_links
from spatialincome.io.reshaping import select
from spatialincome.study import locations
from spatialincome.study.area_assembly import assemble
from spatialincome.study.area_table import AreaTable
from spatialincome.study.known_incomes import read_area_incomes, read_margin
from spatialincome.study.merger_chains import followed
from spatialincome.study.problems import Problems
from spatialincome.study.region_table import income_column, region_table
from spatialincome.study.sources import load, opened, respell
from spatialincome.study.study_inputs import StudyInputs, ordered
from spatialincome.study.study_schema import Settings
from spatialincome.study.unused_settings import warn_of_unused_settings

# The columns that the methods read for themselves. An indicator with one of these names is shown under another.
_RESERVED = {
    "area",
    "name",
    "region",
    "period",
    "year",
    "population",
    "income_pc",
    "group",
    "x",
    "y",
    "lon",
    "lat",
}


def read_inputs(folder: Path, settings: Settings) -> StudyInputs:
    """Read every file, and raise one error that lists all the problems found.

    A step that fails leaves its part of the inputs empty, and later steps check what they can without it.
    """
    problems, links, own, table, official = Problems(), None, None, None, None
    inputs = StudyInputs(pd.DataFrame(), pd.DataFrame(), [])
    warn_of_unused_settings(settings)
    if walk := settings.crosswalk:
        with problems.collected():
            links = read_links(select(opened(folder, walk), walk.where), walk.old, walk.new, walk.share)
    with problems.collected():
        own = load(folder, settings.areas, name=settings.areas.name)
        if links is not None and settings.crosswalk:
            links = followed(links, own.keys, settings.crosswalk.file)
        table = assemble(folder, settings, own, links, problems)
    with problems.collected():
        spelling = trusted_spelling(set(table.labels.get("region", ()))) if table else set()
        official = load(folder, settings.regions, "region", spelling, settings.regions.name)

    if own and table:
        inputs.areas, inputs.indicators = _checked_areas(table, settings, problems)
        if settings.areas.geometry:
            with problems.collected():
                inputs.shapes = locations.boundaries(
                    folder, settings.areas, own, set(table.labels["code"]), links
                )
                if not settings.areas.axes:
                    inputs.areas = inputs.areas.join(locations.centres(inputs.shapes, table.labels, "area"))
    if official:
        with problems.collected():
            official.numbers(income_column(settings.regions), sign="positive")
            if {"region", "population"} <= set(inputs.areas):
                inputs.areas["region"] = respell(
                    inputs.areas["region"], set(official.keys["code"]), official.sheet
                )
                inputs.regions = region_table(folder, settings, official, inputs.areas, inputs.indicators)
    _add_known_incomes(inputs, folder, settings, links, problems)
    problems.stop_if_any()

    assert table is not None
    _reconcile_codes(inputs)
    inputs.areas, inputs.regions = ordered(inputs.areas, "area"), ordered(inputs.regions, "region")
    inputs.areas.attrs["origins"] = _origins(table, settings, inputs.indicators)
    for source, people in table.other_populations.items():
        stated = Rows(table.labels, source, "code", "period" if table.is_dated else None)
        population = settings.areas.population
        warn_of_populations(stated, people, table.values[population].to_numpy(), table.origins[population])
    return inputs


def _origins(table: AreaTable, settings: Settings, indicators: list[str]) -> dict[str, tuple[str, str]]:
    """Return the file and the heading that each column came from, for the methods' messages."""
    own = settings.areas
    names = {"population": own.population} | own.axes | dict(zip(indicators, own.indicators, strict=True))
    headings = {name: heading for extra in settings.indicators for name, heading in extra.headings.items()}
    return {label: (table.origins[name], headings.get(name, name)) for label, name in names.items()}


def _checked_areas(
    table: AreaTable, settings: Settings, problems: Problems
) -> tuple[pd.DataFrame, list[str]]:
    """Return the areas under fixed column names, and the names of their indicators."""
    own, indicators = settings.areas, {}
    labels = [name for name in ("code", "name", "region", "period", "group") if name in table.labels]
    areas = table.labels[labels].rename(columns={"code": "area"})
    areas.attrs["source"] = table.source
    with problems.collected():
        indicators = {
            f"{name} (indicator)" if name in _RESERVED else name: name
            for name in check_indicators(own.indicators)
        }

    may_be_blank = settings.model.missing == "impute"
    for label, name in ({"population": own.population} | own.axes | indicators).items():
        if name not in table.values:  # its problem is noted already
            continue
        with problems.collected():
            if label in indicators:
                fix = 'Fill in the value, or set missing = "impute" under [model].'
                areas[label] = table.numbers(name, blanks=may_be_blank, fix=fix)
            else:
                areas[label] = table.numbers(name, sign="non-negative" if label == "population" else "any")
    if "lon" in areas and "lat" in areas:
        with problems.collected():
            read_places(Rows(areas, "areas", "area", "period"))
    return areas, list(indicators)


def _add_known_incomes(
    inputs: StudyInputs, folder: Path, settings: Settings, links: pd.DataFrame | None, problems: Problems
) -> None:
    if settings.anchors:
        with problems.collected():
            inputs.anchors = read_area_incomes(folder, settings.anchors, inputs.areas, links)
    if settings.base:
        with problems.collected():
            inputs.base = read_area_incomes(folder, settings.base, inputs.areas, links)
    if settings.reference:
        with problems.collected():
            inputs.reference = read_area_incomes(folder, settings.reference, inputs.areas, links)
    if settings.margin:
        with problems.collected():
            inputs.margin = read_margin(folder, settings.margin)


def _reconcile_codes(inputs: StudyInputs) -> None:
    """Where the areas lost their leading zeros and another table kept them, take that table's spelling."""
    tables = inputs.incomes_by_area().values()
    for table in tables:
        if longer := restored_zeros(inputs.areas["area"], table["area"]):
            inputs.areas["area"] = mapped(inputs.areas["area"], longer)
            inputs.shapes = None if inputs.shapes is None else inputs.shapes.rename(longer)
    for table in tables:
        table["area"] = mapped(table["area"], respelled(table["area"], inputs.areas["area"]))
