"""`init`: find each file's part in a study, and write the study file with every choice explained."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from spatialincome.core.codes import are_unlike, mapped, respelled
from spatialincome.core.errors import recorded_warnings, refusal
from spatialincome.core.text.messages import listing, quoted
from spatialincome.io.formats.boundaries import code_columns, read_shapes
from spatialincome.io.formats.containers import open_content
from spatialincome.io.writing.safe_writing import write_file
from spatialincome.study.drafting import column_meanings as meanings
from spatialincome.study.drafting.columns import (
    Candidate,
    candidates,
    choose_income,
    choose_indicators,
    income_columns,
    population_columns,
)
from spatialincome.study.drafting.files import Ask, Choices, DraftFile, name_column
from spatialincome.study.drafting.joins import SAME_LEVEL, Link, give_codes, joined_share
from spatialincome.study.drafting.parts import parts_of
from spatialincome.study.drafting.text import Tables, relative, study_text, summary_of
from spatialincome.study.reading.aliases import proposed_aliases
from spatialincome.study.reading.name_joins import are_names
from spatialincome.study.schema import GAP, gaps_in


@dataclass(eq=False)
class Draft:
    """The tables of the study file, in order, and what is known so far of its areas."""

    folder: Path
    regions: DraftFile
    areas: DraftFile
    counted: DraftFile  # the file of the areas' population
    link: Link | None
    tables: Tables = field(default_factory=list)
    people: pd.Series | None = None  # by area
    region: pd.Series | None = None  # by area
    fitted: list[DraftFile] = field(default_factory=list)  # the files that the estimates rest on
    incomplete: list[str] = field(default_factory=list)  # why some areas or regions will be left out
    unused: list[str] = field(default_factory=list)


def draft_study(
    files: list[Path], out: Path, *, force: bool, options: Mapping[Path, Mapping[str, str | None]], ask: Ask
) -> tuple[Path, list[str], int]:
    """Write a study file, and return its path, every choice in it, and the number of keys that are left open.

    `options` say how each file is read.
    """
    if out.is_dir() or not out.suffix:
        out = out / "study.toml"
    if out.exists() and (not force or out.resolve() in {file.resolve() for file in files}):
        raise refusal("study_file_exists", path=out)
    with recorded_warnings():  # `run` gives them, for just the columns that are used
        draft = _drafted(files, out.parent, options, ask)
    write_file(out, study_text(draft.tables, out.parent))
    gaps = sum(any(gaps_in(value)) for _, _, choices in draft.tables for value in choices.keys.values())
    return out, summary_of(draft.tables) + [f"Not used: {reason}" for reason in draft.unused], gaps


def _drafted(
    paths: list[Path], folder: Path, options: Mapping[Path, Mapping[str, str | None]], ask: Ask
) -> Draft:
    layers = {path: read_shapes(path) for path in paths if open_content(path).format == "geometry"}
    parts = parts_of(paths, layers, options, ask)
    regions, areas = parts.regions, parts.areas
    draft = Draft(folder, regions, areas, parts.counted, parts.link, fitted=[regions, areas])
    draft.tables += [("[regions]", regions.path, regions.choices), ("[areas]", areas.path, areas.choices)]

    _add_link(draft, ask)
    population = _add_population(draft, ask)
    income = _add_regional_income(draft, ask)
    extras = _at_the_areas_level(draft, parts.others)
    place_columns = _add_places(draft, extras, layers)
    _add_indicators(draft, extras, population, place_columns, income)
    _keep_common_periods(draft)
    has_both_levels = joined_share(areas.codes, regions.codes) >= SAME_LEVEL
    _add_reference(draft, [*extras, *[regions] * has_both_levels], income, ask)
    if draft.incomplete:
        reason = f"Guessed: {listing(draft.incomplete)}. They are listed in left_out.csv."
        areas.choices.set("incomplete", "leave-out", reason)
    return draft


def _add_link(draft: Draft, ask: Ask) -> None:
    """Set `region` or `region_digits`."""
    areas, regions, link = draft.areas, draft.regions, draft.link
    if link is None:
        question = "Which column holds each area's region? None joins; if its code starts with it, write region_digits."
        texts = [name for name in areas.table if name not in (areas.code, areas.period, *areas.numbers)]
        areas.choices.settle("region", question, texts, ask)
        return
    draft.region = link.regions
    origin = "" if link.file is areas else f" It is a column of {link.file.path.name}."
    reason = f"Guessed: it joins {link.placed:.0%} of the areas to a region.{origin}"
    areas.choices.set("region" if isinstance(link.by, str) else "region_digits", link.by, reason)
    places, orphans = regions.places(), set(link.regions) - regions.codes
    spare = places["name"][~places["code"].isin(link.regions)]
    if are_names(orphans) and (proposal := proposed_aliases(spare, orphans, regions.path.name)):
        regions.choices.said["id"] += f" {proposal}"


def _add_population(draft: Draft, ask: Ask) -> str | None:
    areas, counted = draft.areas, draft.counted
    if likely := population_columns(counted):
        column: str | None = likely[0]
        areas.choices.set(
            "population", column, f"Guessed: the largest count of people in {counted.path.name}."
        )
    else:
        column = areas.choices.settle(
            "population", "Which column is the areas' population?", counted.numbers, ask
        )
    if column is not None:
        draft.people = counted.latest(column, areas.codes).astype(float).reindex(sorted(areas.codes))
        is_empty = counted.table[column].fillna(0) == 0
        if n_empty := len(set(counted.table[counted.code][is_empty]) & areas.codes):
            draft.incomplete.append(f"{n_empty:,} areas have no inhabitants")
    for file in (draft.regions, areas):
        if name := file.name_column:
            file.choices.set("name", name, "Guessed.")
    return column


def _add_regional_income(draft: Draft, ask: Ask) -> str | None:
    regions, people = draft.regions, None
    if draft.people is not None and draft.region is not None:
        people = draft.people.groupby(draft.region).sum()
    column = choose_income(regions, regions.choices, people, ask)
    if column is not None and draft.region is not None:
        incomes = regions.latest(column, set())
        if n_orphans := (~draft.region.isin(incomes.index[incomes > 0])).sum():
            draft.incomplete.append(f"{n_orphans:,} areas have no regional income")
        bare = sorted(regions.codes - set(draft.region))
        if n_bare := len(bare) - sum(are_unlike(bare, draft.region)) * (len(bare) > len(regions.codes) / 2):
            draft.incomplete.append(f"{n_bare:,} regions have no areas")
    return column


def _at_the_areas_level(draft: Draft, files: list[DraftFile]) -> list[DraftFile]:
    joining = []
    for file in files:
        give_codes(file, draft.areas.places(), least_share=0.0)
        share = joined_share(draft.areas.codes, file.codes)
        if share >= SAME_LEVEL or (
            income_columns(file) and joined_share(file.codes, draft.areas.codes) >= SAME_LEVEL
        ):
            joining.append(file)
        else:
            draft.unused.append(f"{file.path.name}, whose codes join only {share:.0%} of the areas.")
    return joining


def _add_places(
    draft: Draft, extras: list[DraftFile], layers: Mapping[Path, Any]
) -> dict[DraftFile, list[str]]:
    """Set the areas' coordinates and boundaries, and return the columns of coordinates that each file has."""
    choices, codes = draft.areas.choices, draft.areas.codes
    found = {file: pair for file in (draft.areas, *extras) if (pair := _axes_of(file))}
    for axis, column in next(iter(found.values()), {}).items():
        choices.set(axis, column, "Guessed from its name.")
    shares = {
        (path, name): joined_share(codes, set(column))
        for path, layer in layers.items()
        for name, column in code_columns(layer, codes).items()
    }
    best = max(shares, key=lambda pair: shares[pair], default=None)
    if best is not None and shares[best] >= SAME_LEVEL:
        choices.set("geometry", relative(best[0], draft.folder), "The boundaries.")
        choices.set("geometry_id", best[1], f"Guessed: it joins {shares[best]:.0%} of the areas.")
        if shares[best] < 1 and not found:
            draft.incomplete.append(f"{round((1 - shares[best]) * len(codes)):,} areas have no shape")
        texts = (
            pd.DataFrame(layers[best[0]]).drop(columns=["geometry", best[1]]).select_dtypes(exclude="number")
        )
        if "name" not in choices.keys and (name := name_column(texts, len(texts))):
            choices.set("name", name, "Guessed: a column of the boundaries.")
    elif not found:
        choices.set(
            "geometry",
            GAP,
            "NOT FOUND: name a file of boundaries with the areas' codes, or give lon and lat.",
        )
    draft.unused += [
        f"{path.name}, which has no column of the areas' codes."
        for path in layers
        if "geometry_id" not in choices.keys
    ]
    return {file: list(pair.values()) for file, pair in found.items()}


def _axes_of(file: DraftFile) -> dict[str, str]:
    for axes in meanings.AXES:
        pair = {axis: next(filter(meaning, file.numbers), "") for axis, meaning in axes.items()}
        if all(pair.values()):
            return pair
    return {}


def _add_indicators(
    draft: Draft,
    extras: list[DraftFile],
    population: str | None,
    places: dict[DraftFile, list[str]],
    income: str | None,
) -> None:
    areas, derived, model = draft.areas, Choices(), Choices()
    people = draft.people if draft.people is not None else pd.Series(1.0, sorted(areas.codes))
    offered = []
    for file in (areas, *extras):
        taken = {*places.get(file, ()), *population_columns(file)[:1], str(draft.link and draft.link.by)}
        offered += candidates(file, taken, people)
    chosen = choose_indicators(
        offered, people, draft.region, draft.regions.latest(income, set()) if income else None
    )
    if not chosen:
        areas.choices.set(
            "indicators",
            [GAP],
            "NOT FOUND: add a file with columns that vary with income, such as schooling.",
        )
    names = _study_names(chosen, areas)
    for one in (one for one in chosen if one.was_count):
        ratio = {"ratio": [names[one], population or GAP], "multiply": 100}
        derived.set(f"{names[one]} per 100", ratio, "A count, as a share of the population.")
    if chosen:
        among = (
            f"{len(chosen)} of {len(offered)} columns, by their subject and how they follow regional income"
        )
        reason = (
            f"Guessed: {among if len(chosen) < len(offered) else 'every other measure'}. Income itself "
            "is left out."
        )
        areas.choices.set(
            "indicators", [f"{names[one]} per 100" if one.was_count else names[one] for one in chosen], reason
        )
    for file in extras:
        columns = {names[one]: one.column for one in chosen if one.file is file}
        columns |= {name: name for name in places[file]} if file is next(iter(places), None) else {}
        columns |= {population: population} if file is draft.counted and population else {}
        if draft.link and file is draft.link.file:
            columns[str(draft.link.by)] = str(draft.link.by)
        _add_indicator_file(draft, file, columns)
    if any(_has_blanks(one, draft) for one in chosen):
        model.set(
            "missing",
            "impute",
            'Some areas lack an indicator. They are filled in and flagged; "error" refuses them.',
        )
    draft.tables += [("[derived]", None, derived)] if derived.keys else []
    draft.tables.append(("[model]", None, model))


def _study_names(chosen: list[Candidate], areas: DraftFile) -> dict[Candidate, str]:
    """A column keeps its name, unless that says nothing, or the areas' own file or an earlier one has it too."""
    names: dict[Candidate, str] = {}
    for one in chosen:
        name, stem = one.column, one.file.path.stem
        if (
            one.file is not areas
            and meanings.is_any_figure(name)
            and stem not in (*areas.table, *names.values())
        ):
            name = stem
        elif one.file is not areas and name in (*areas.table, *names.values()):
            name = f"{stem} {name}"
        names[one] = name
    return names


def _has_blanks(indicator: Candidate, draft: Draft) -> bool:
    file = indicator.file
    inhabited = set(draft.areas.codes if draft.people is None else draft.people.index[draft.people > 0])
    codes = mapped(file.table[file.code], respelled(file.codes, inhabited))
    return bool(file.table[indicator.column][codes.isin(inhabited)].isna().any())


def _add_indicator_file(draft: Draft, file: DraftFile, columns: dict[str, str]) -> None:
    if not columns:
        if not income_columns(file):
            draft.unused.append(f"{file.path.name}, from which no indicator was chosen.")
        return
    choices = file.choices.copy()
    if len(file.periods) <= 1:  # a census serves every period
        choices.keys.pop("period", None)
    else:
        file.choices = choices
        draft.fitted.append(file)
    choices.keys["columns"] = list(columns) if list(columns) == list(columns.values()) else columns
    draft.tables.append(("[[indicators]]", file.path, choices))
    if n_lacking := round((1 - joined_share(draft.areas.codes, file.codes)) * len(draft.areas.codes)):
        draft.incomplete.append(f"{n_lacking:,} areas are not in {file.path.name}")


def _add_reference(draft: Draft, extras: list[DraftFile], like: str | None, ask: Ask) -> None:
    """Take the first file of the areas' own incomes for scoring. It is optional, so a doubtful one is only named."""
    for file in (file for file in extras if income_columns(file)):
        choices = Choices(
            {
                key: value
                for key, value in file.choices.keys.items()
                if key not in ("columns", "name", "income", "total", "multiply")
            },
            dict(file.choices.said),
        )
        column = choose_income(file, choices, draft.people, ask, like)
        if column is None:
            amounts = quoted((income_columns(file)), 3)
            draft.unused.append(
                f"the incomes of {file.path.name} ({amounts}). "
                "Name one under [reference] to score against it."
            )
            continue
        key = "total" if "total" in choices.keys else "income"
        choices.said[key] += (
            " The areas' own incomes only score. Rename the table [anchors] or [base] to fit on them."
        )
        if (file.table[column] <= 0).any():
            where = choices.keys.get("where", {}) | {
                column: {"min": float(file.table[column][file.table[column] > 0].min())}
            }
            choices.set("where", where, "Guessed: an income of zero stands for none.")
        if not draft.areas.periods and not file.period:
            choices.keys.pop("period", None)
        draft.tables.insert(-1, ("[reference]", file.path, choices))
        return


def _keep_common_periods(draft: Draft) -> None:
    dated = [file for file in draft.fitted if file.periods]
    common = set.intersection(*(file.periods for file in dated)) if dated else set()
    if dated and not common:
        spans = "; ".join(f"{file.path.name} has {listing(sorted(file.periods), 4)}" for file in dated)
        draft.areas.choices.set(
            "period",
            GAP,
            f"NOT FOUND: no period is in every file ({spans}). Write the year that these stand for.",
        )
        return
    has_periods = draft.areas.periods or len(draft.counted.periods) > 1
    if common and not (has_periods and draft.regions.periods):
        common = {max(common)}
        for file in (file for file in (draft.regions, draft.areas) if not file.periods):
            file.choices.set(
                "period", max(common), "Guessed: this file has no periods, so it stands for the latest."
            )
    elif not common:
        stated = [file.choices.keys.get("period") for file in (draft.regions, draft.areas)]
        if stated[0] != stated[1]:
            for file in (draft.regions, draft.areas):
                file.choices.set(
                    "period", stated[0] or stated[1], "Guessed: the year in the title of one of the files."
                )
    for file in (file for file in dated if file.periods != common):
        where = file.choices.keys.get("where", {}) | {file.period: sorted(common)}
        reason = (
            f"{file.choices.said.get('where', '')} Only the periods that every file has are kept.".strip()
        )
        file.choices.set("where", where, reason)
