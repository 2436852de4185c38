"""Assemble a study's table of areas from its files, crosswalk and derived columns."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialincome.area_model import ONE_REGION
from spatialincome.core.codes import padded_as_prefixes
from spatialincome.core.errors import refusal, suggestion
from spatialincome.core.names import match_name
from spatialincome.core.periods import UNDATED
from spatialincome.io.codes.code_cells import split_names
from spatialincome.io.codes.crosswalk_links import read_links
from spatialincome.io.layout.row_filters import select
from spatialincome.study.crosswalk.crosswalk import Crosswalk
from spatialincome.study.crosswalk.merger_chains import followed
from spatialincome.study.crosswalk.overlaps import standing_for_the_whole
from spatialincome.study.crosswalk.recoding import AreaColumns, Moves, existing, moves_of, recoded
from spatialincome.study.crosswalk.transfers import parts_of, warn_of_changed_regions
from spatialincome.study.problems import Problems
from spatialincome.study.reading.area_table import AreaTable
from spatialincome.study.reading.left_out import LEAVE_OUT_HINT, NO_REGION
from spatialincome.study.reading.splits import with_creations
from spatialincome.study.reading.tables import Files, Loaded, load
from spatialincome.study.schema import AreasFile, IndicatorsFile, Settings


@dataclass(frozen=True, eq=False)
class GatheredAreas:
    own: Loaded  # the areas' own file
    table: AreaTable
    crosswalk: Crosswalk | None


def gathered_areas(files: Files, settings: Settings, problems: Problems) -> GatheredAreas:
    links, crosswalk = None, None
    if walk := settings.crosswalk:
        with problems.collected():
            links = read_links(select(files.opened(walk), walk.where), walk.old, walk.new, walk.share)
    own = load(files, settings.areas, name=settings.areas.name, drop_uncoded=settings.leaves_out)
    if walk and links is not None:
        links = with_creations(followed(links, own.keys, walk.file), files, settings)
        crosswalk = Crosswalk(walk.file, links, settings.areas.population)
    return GatheredAreas(own, _assembled(files, settings, own, crosswalk, problems), crosswalk)


def _assembled(
    files: Files, settings: Settings, own: Loaded, crosswalk: Crosswalk | None, problems: Problems
) -> AreaTable:
    """Gather every column that the study uses. One that cannot be had is left out, and noted in `problems`."""
    population, counts = settings.areas.population, settings.count_columns()
    as_filed = current = _own_columns(own, settings, problems)
    extras, parts = _extra_files(files, settings, as_filed, crosswalk, problems), pd.DataFrame()
    if crosswalk:
        for one in (as_filed, *extras):  # any of them may hold the populations that weigh the others
            crosswalk.remember(one, counts)
        with problems.collected():
            moves = _own_moves(as_filed, crosswalk, settings)
            current, parts = recoded(moves, counts), parts_of(moves, crosswalk, settings.denominators)
            warn_of_changed_regions(parts, crosswalk.source)
    origins = dict.fromkeys(current.values, own.source)
    table = AreaTable(own.source, current.labels, current.values, origins, parts=parts)
    if "region" in table.labels:
        table.mark(table.labels["region"] == "", NO_REGION, own.source)
    for added in extras:
        with problems.collected():
            if crosswalk:
                weight = crosswalk.weights(added) if added.people is None else added.people
                moves = moves_of(added, crosswalk.links, weight, existing(added, counts, weight))
                added = recoded(standing_for_the_whole(moves, crosswalk), counts)
            table.join(added, impute=settings.model.missing == "impute", leave_out=settings.leaves_out)
    if settings.leaves_out:  # before a logarithm can trip on an area that is going anyway
        table.remove_marked(population)
    _add_derived(table, settings, problems)
    return table


def _own_columns(own: Loaded, settings: Settings, problems: Problems) -> AreaColumns:
    """Read the areas' own file: its labels, and the numbers that no other file or step provides."""
    labels = own.keys.assign(
        period=own.keys.get("period", UNDATED), name=own.keys.get("name", own.keys["code"])
    )
    with problems.collected():
        labels["region"] = _regions_of(own, settings.areas)
    if settings.margin and settings.margin.column:
        with problems.collected():
            labels["group"] = own.sheet.labels(settings.margin.column).array

    values, offered = {}, settings.offered_columns()
    for name in settings.wanted_columns():
        if name in settings.derived or match_name(name, offered):
            continue
        with problems.collected():
            if not own.sheet.has(name):
                hint = suggestion(name, [*own.sheet.cells, *offered, *settings.derived])
                raise refusal("no_column", source=own.source, column=name, suggestion=hint)
            values[name] = own.numbers(name)
    return AreaColumns(own.source, labels, pd.DataFrame(values, labels.index))


def _regions_of(own: Loaded, settings: AreasFile) -> pd.Series:
    codes = own.keys["code"]
    if settings.region is None and settings.region_digits is None:
        return pd.Series(ONE_REGION, codes.index)
    if settings.region is None:
        return codes.str[: settings.region_digits]
    labels = own.sheet.labels(settings.region).reset_index(drop=True)
    labels = labels.str.replace(r"^(\d+)\.0$", r"\1", regex=True)
    if codes_and_names := split_names(labels):
        labels = codes_and_names[0]
    is_blank = labels == ""
    if is_blank.all() or (is_blank.any() and settings.incomplete == "error"):
        rows = own.rows({}).describe(np.flatnonzero(is_blank))
        raise refusal(
            "blank_region", source=own.source, column=settings.region, rows=rows, advice=LEAVE_OUT_HINT
        )
    return padded_as_prefixes(labels[~is_blank], codes[~is_blank]).reindex(labels.index, fill_value="")


def _extra_files(
    files: Files, settings: Settings, own: AreaColumns, crosswalk: Crosswalk | None, problems: Problems
) -> list[AreaColumns]:
    known, origins, extras = set(own.labels["code"]), dict.fromkeys(own.values, own.source), []
    if crosswalk:
        known |= set(crosswalk.links["new"][crosswalk.links["old"].isin(known)])
    for extra in settings.indicators:
        with problems.collected():
            loaded = load(files, extra, known=known, drop_uncoded=settings.leaves_out)
            extras.append(_extra_columns(loaded, extra, settings, origins, problems))
            origins |= dict.fromkeys(extras[-1].values, loaded.source)
    return extras


def _extra_columns(
    loaded: Loaded, extra: IndicatorsFile, settings: Settings, origins: dict[str, str], problems: Problems
) -> AreaColumns:
    """Read those columns of an `[[indicators]]` file that the study uses."""
    values, offered = {}, settings.offered_columns()
    for name in settings.wanted_columns():
        offered_as = match_name(name, offered)
        if offered_as not in extra.headings:
            continue
        if name in origins:
            raise refusal("column_from_two_files", column=name, first=origins[name], second=loaded.source)
        with problems.collected():
            values[name] = loaded.numbers(extra.headings[offered_as])
    people = loaded.numbers(extra.population, sign="non-negative") if extra.population else None
    labels = loaded.keys.drop(columns="name", errors="ignore")
    return AreaColumns(loaded.source, labels, pd.DataFrame(values, labels.index), people)


def _own_moves(table: AreaColumns, crosswalk: Crosswalk, settings: Settings) -> Moves:
    """A row that shows no sign of its area is dropped only where another takes its place."""
    weight = crosswalk.weights(table)
    exists = existing(table, settings.count_columns(), weight).copy()
    moves = moves_of(table, crosswalk.links, weight, exists)
    if exists[moves.touched].all():
        return moves
    made = {(parts["code"].iloc[0], parts["when"].iloc[0]) for parts in moves.new_areas}
    for parts in moves_of(table, crosswalk.links, weight, ~exists).new_areas:
        exists[parts["row"]] |= (parts["code"].iloc[0], parts["when"].iloc[0]) not in made
    return moves_of(table, crosswalk.links, weight, exists)


def _add_derived(table: AreaTable, settings: Settings, problems: Problems) -> None:
    pending = list(settings.derived)
    for name, step in settings.derived.items():
        with problems.collected():
            if too_early := [one for one in step.inputs if one in pending]:
                raise refusal("derived_too_early", name=name, column=too_early[0])
            if all(one in table.origins for one in step.inputs):
                table.derive(name, step)
        pending.remove(name)
