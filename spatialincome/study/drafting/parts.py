"""Open the files given to `init`, and find which has the regions, which the areas, and what links the two."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from spatialincome.core.errors import refusal
from spatialincome.io.formats.boundaries import code_columns
from spatialincome.study.drafting.columns import income_columns, population_columns
from spatialincome.study.drafting.files import Ask, DraftFile, opened_draft, sheets_to_choose_from
from spatialincome.study.drafting.joins import (
    SAME_LEVEL,
    Link,
    choose_ids,
    give_codes,
    joined_share,
    links_to,
)
from spatialincome.study.drafting.sheets import chosen_sheet
from spatialincome.study.reading.name_joins import are_names

ReadingOptions = Mapping[Path, Mapping[str, str | None]]


@dataclass(frozen=True, eq=False)
class Parts:
    regions: DraftFile
    areas: DraftFile
    counted: DraftFile  # the file of the areas' population
    link: Link | None
    others: list[DraftFile]  # all but the regions' and the areas'


def parts_of(paths: list[Path], layers: Mapping[Path, Any], options: ReadingOptions, ask: Ask) -> Parts:
    tables = [path for path in paths if path not in layers or len(paths) - len(layers) < 2]
    if len(tables) < 2:
        raise refusal("too_few_tables")
    maps = [[set(codes) for codes in code_columns(layer, ()).values()] for layer in layers.values()]
    files = _opened(tables, maps, options, ask)
    for file, ids in zip(files, choose_ids(files, maps), strict=True):
        file.read(ids, ask)

    most = max(len(file.codes) for file in files)
    for regions in sorted(files, key=lambda file: (not income_columns(file), len(file.codes))):
        if (parts := _with_regions(regions, files)).link:
            return parts
    regions = min(
        files, key=lambda file: (len(file.codes) == most, not income_columns(file), len(file.codes))
    )
    return _linked_by_boundaries(
        _with_regions(regions, files), [path for path in layers if path not in tables], ask
    )


def _opened(
    paths: list[Path], maps: list[list[set[str]]], options: ReadingOptions, ask: Ask
) -> list[DraftFile]:
    """Workbooks of several sheets wait for the other files, which show what would join."""
    sheets = {path: sheets_to_choose_from(path, options[path]) for path in paths}
    files = {path: opened_draft(path, options[path]) for path in paths if not sheets[path]}
    known = (
        [next(iter(file.id_options().values())) for file in files.values()] if len(files) < len(paths) else []
    )
    known += [codes for columns in maps for codes in columns if len(codes) > 1]
    return [files.get(path) or chosen_sheet(path, sheets[path], options[path], known, ask) for path in paths]


def _with_regions(regions: DraftFile, files: list[DraftFile]) -> Parts:
    others = [file for file in files if file is not regions]
    areas = counted = max(others, key=lambda file: _merit_as_areas(file, regions))
    if are_names(
        counted.codes
    ):  # the areas are better known by codes, if a file has those beside their names
        coded = (file for file in others if not are_names(file.codes) and file.name_column)
        areas = next(
            (file for file in coded if joined_share(counted.codes, set(file.places()["name"])) >= SAME_LEVEL),
            counted,
        )
    others.remove(areas)
    for file in others:
        give_codes(file, areas.places(), least_share=SAME_LEVEL)
    return Parts(regions, areas, counted, next(iter(links_to(regions, areas, others)), None), others)


def _merit_as_areas(file: DraftFile, regions: DraftFile) -> tuple[bool, bool, int, float]:
    """The areas' main file is finer than the regions', has the population, and shares their periods."""
    population = population_columns(file)
    largest = file.latest(population[0], set()).sum() if population else 0.0
    is_finer = len(file.codes) > len(regions.codes) or joined_share(file.codes, regions.codes) >= SAME_LEVEL
    return is_finer, bool(population), len(file.periods & regions.periods), largest or len(file.numbers)


def _linked_by_boundaries(parts: Parts, paths: list[Path], ask: Ask) -> Parts:
    """Where no table says which region an area lies in, the boundaries' own columns may."""
    for path in paths:
        file = opened_draft(path, {})
        codes = file.id_options()
        file.read(max(codes, key=lambda ids: joined_share(parts.areas.codes, codes[ids])), ask)
        file.numbers = []
        if links := links_to(parts.regions, parts.areas, [file]):
            return Parts(parts.regions, parts.areas, parts.counted, links[0], [*parts.others, file])
    return parts
