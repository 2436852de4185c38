"""Assemble a study's table of areas from its files, crosswalk and derived columns."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from spatialincome.area_model import ONE_REGION
from spatialincome.core.errors import refusal, suggestion, warn
from spatialincome.core.frames import Rows
from spatialincome.core.names import match_name
from spatialincome.core.periods import UNDATED
from spatialincome.io.codes.crosswalk_links import read_links
from spatialincome.io.layout.row_filters import select
from spatialincome.study.crosswalk.crosswalk import Crosswalk
from spatialincome.study.crosswalk.merger_chains import followed
from spatialincome.study.crosswalk.overlaps import standing_for_the_whole
from spatialincome.study.crosswalk.recoding import AreaColumns, Moves, existing, moves_of, recoded
from spatialincome.study.crosswalk.transfers import parts_of, relabelled, warn_of_changed_regions
from spatialincome.study.problems import Problems
from spatialincome.study.reading.aliases import aliased, warn_of_unused_aliases
from spatialincome.study.reading.areas.area_table import AreaTable
from spatialincome.study.reading.areas.lookups import Lookup, labels_in, labels_offered, looked_up, own_labels
from spatialincome.study.reading.areas.splits import with_creations
from spatialincome.study.reading.left_out import LEAVE_OUT_HINT, NO_REGION
from spatialincome.study.reading.tables import Files, Loaded, load
from spatialincome.study.schema import IndicatorsFile, Settings


@dataclass(frozen=True, eq=False)
class GatheredAreas:
    own: Loaded  # the areas' own file
    table: AreaTable
    crosswalk: Crosswalk | None


def gathered_areas(files: Files, settings: Settings, problems: Problems) -> GatheredAreas:
    links, crosswalk = None, None
    if walk := settings.crosswalk:
        with problems.collected():
            sheet, unused = aliased(files.opened(walk), walk.aliases, [walk.old, walk.new])
            warn_of_unused_aliases(unused, sheet.source)
            links = read_links(select(sheet, walk.where), walk.old, walk.new, walk.share)
    own = load(files, settings.areas, name=own_labels(settings).get("name"), drop_uncoded=settings.leaves_out)
    if walk and links is not None:
        links = with_creations(followed(links, own.keys, walk.file), files, settings)
        crosswalk = Crosswalk(walk.file, links, settings.areas.population)
    return GatheredAreas(own, _assembled(files, settings, own, crosswalk, problems), crosswalk)


def _assembled(
    files: Files, settings: Settings, own: Loaded, crosswalk: Crosswalk | None, problems: Problems
) -> AreaTable:
    """Gather every column that the study uses. One that cannot be had is left out, and noted in `problems`."""
    population, counts = settings.areas.population, settings.count_columns()
    as_filed, extras, lookups = _with_other_files(
        files, settings, _own_columns(own, settings, problems), crosswalk, problems
    )
    current, parts = as_filed, pd.DataFrame()
    if crosswalk:
        for one in (as_filed, *extras):  # any of them may hold the populations that weigh the others
            crosswalk.remember(one, counts)
        with problems.collected():
            moves = _own_moves(as_filed, crosswalk, settings)
            current, parts = recoded(moves, counts), parts_of(moves, crosswalk, settings.denominators)
            current = replace(current, labels=looked_up(current.labels, lookups, settings))
            parts = relabelled(parts, current.labels)
            warn_of_changed_regions(parts, crosswalk.source)
    origins = dict.fromkeys(current.values, own.source)
    table = AreaTable(own.source, current.labels, current.values, origins, parts=parts)
    problems.attempt(_check_labels, table, lookups, settings)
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
    if settings.areas.region is None:
        digits = settings.areas.region_digits
        labels["region"] = labels["code"].str[:digits] if digits else ONE_REGION
    for label, column in own_labels(settings).items():
        if label != "name":  # that has been read, or is the boundaries'
            with problems.collected():
                labels[label] = labels_in(own, column, label).array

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


def _with_other_files(
    files: Files, settings: Settings, own: AreaColumns, crosswalk: Crosswalk | None, problems: Problems
) -> tuple[AreaColumns, list[AreaColumns], dict[str, Lookup]]:
    """Return the areas with the labels that `[[indicators]]` give them, those files' numbers, and their lookups."""
    known, origins = set(own.labels["code"]), dict.fromkeys(own.values, own.source)
    extras, lookups = list[AreaColumns](), dict[str, Lookup]()
    if crosswalk:
        known |= set(crosswalk.links["new"][crosswalk.links["old"].isin(known)])
    # Lookups come first, since a table of names may need them.
    for extra in sorted(settings.indicators, key=lambda extra: not labels_offered(settings, extra)):
        with problems.collected():
            labels = labels_offered(settings, extra)
            has_numbers = not labels or any(
                match_name(name, extra.headings) for name in settings.wanted_columns()
            )
            loaded = load(
                files,
                extra,
                known=known,
                drop_uncoded=settings.leaves_out,
                places=own.labels,
                may_repeat=not has_numbers,
            )
            for label, column in labels.items():
                if label in lookups:
                    first = lookups[label].loaded.source
                    raise refusal("column_from_two_files", column=column, first=first, second=loaded.source)
                lookups[label] = Lookup(loaded, column, labels_in(loaded, column, label))
            if has_numbers:
                extras.append(_extra_columns(loaded, extra, settings, origins, problems))
                origins |= dict.fromkeys(extras[-1].values, loaded.source)
                own = (
                    _in_the_periods_of(own, extras[-1])
                    if settings.areas.population in extras[-1].values
                    else own
                )
            if labels:
                own = replace(own, labels=looked_up(own.labels, lookups, settings))
    return own, extras, lookups


def _in_the_periods_of(own: AreaColumns, counted: AreaColumns) -> AreaColumns:
    """A list of areas that has no dates serves every period in which they were counted."""
    periods = counted.labels["period"].unique() if "period" in counted.labels else []
    if len(periods) < 2 or (own.periods != UNDATED).any():
        return own
    labels = pd.concat([own.labels.assign(period=period) for period in periods], ignore_index=True)
    return AreaColumns(own.source, labels, pd.concat([own.values] * len(periods), ignore_index=True))


def _check_labels(table: AreaTable, lookups: dict[str, Lookup], settings: Settings) -> None:
    labels = table.labels
    if "name" in lookups and (is_unnamed := labels["name"] == labels["code"]).any():
        warn(
            "areas_without_names",
            source=lookups["name"].loaded.source,
            areas=labels["code"][is_unnamed].unique(),
        )
    if "region" not in labels:
        return
    is_blank = labels["region"] == ""
    source = lookups["region"].loaded.source if "region" in lookups else table.source
    if is_blank.all() or (is_blank.any() and not settings.leaves_out):
        rows = Rows(labels, source, "code", "period" if table.is_dated else None).describe(
            np.flatnonzero(is_blank)
        )
        del labels["region"]  # so that nothing is joined to it
        column = settings.areas.region
        if "region" in lookups:
            raise refusal(
                "lookup_lacks_areas", source=source, column=column, rows=rows, advice=LEAVE_OUT_HINT
            )
        raise refusal("blank_region", source=source, column=column, rows=rows, advice=LEAVE_OUT_HINT)
    table.mark(is_blank, NO_REGION, source)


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
