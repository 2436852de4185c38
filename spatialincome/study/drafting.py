"""`init`: guess each file's part in a study, and write the study file with its guesses as comments."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from spatialincome.core.codes import without_zeros
from spatialincome.core.errors import InputError, listing
from spatialincome.core.names import plain
from spatialincome.core.periods import is_period_name, period_heading
from spatialincome.io import code_cells
from spatialincome.io.arranging import arrange
from spatialincome.io.code_guessing import guess_id
from spatialincome.io.containers import open_content
from spatialincome.io.opening import open_sheet
from spatialincome.io.period_cells import years_in
from spatialincome.io.safe_writing import write_file
from spatialincome.io.typed_frame import typed_frame

_INCOME = r"income|renta|renda|ingres|revenu|reddito|einkommen|gdp|pib|rfbd"
_PER_HEAD = r"pc$|percapita|perhead|perperson|porpersona|porhabitante|mean|media"
_POPULATION = r"^(pop|pob|habitant|inhabitant|resident|einwohner|personas$|totalpop)"
_NAME = r"name$|^(nombre|nom|literal|name|municipio|provincia)"
_EVERYONE = r"^(total|ambos|both|all|todos|todas)"
_AXES = (
    {"lon": r"^(lon|lng|longitud)", "lat": r"^lat"},
    {"x": r"^(x(km|m|coord|utm)?|utmx|coordx|easting)$", "y": r"^(y(km|m|coord|utm)?|utmy|coordy|northing)$"},
)


@dataclass(eq=False)
class Draft:
    """One file, read tidily, with the keys that its table in the study file needs."""

    path: Path
    table: pd.DataFrame
    code: str
    keys: dict[str, Any]
    about: str  # its name, titles and first columns, for guessing what a column called "Total" holds
    said: dict[str, str] = field(default_factory=dict)

    @property
    def codes(self) -> set[str]:
        return {without_zeros(code) for code in self.table[self.code]}

    @property
    def periods(self) -> set[Any]:
        column = period_heading(self.table)
        return set(self.table[column].tolist()) if column else set()

    @property
    def numbers(self) -> list[str]:
        numeric = self.table.select_dtypes("number").dropna(axis=1, how="all")
        return [
            name
            for name in numeric
            if not is_period_name(name)
            and not code_cells.CODE_NAME.search(plain(name))
            and plain(name) not in ("dc", "region")
        ]

    def find(self, pattern: str, among: Any = None) -> str | None:
        return next(
            (name for name in (self.numbers if among is None else among) if re.search(pattern, plain(name))),
            None,
        )

    def income(self) -> str | None:
        named = [name for name in self.numbers if re.search(_INCOME, plain(name))]
        alone = self.numbers[0] if len(self.numbers) == 1 and re.search(_INCOME, self.about) else None
        return self.find(r"person|capita|head|habitante|pc$", named) or next(iter(named), alone)


def draft_study(files: list[Path], out: Path, *, force: bool, decimal: str | None) -> tuple[Path, list[str]]:
    """Write a study file, and return its path and the guesses that it rests on."""
    if out.is_dir() or not out.suffix:
        out = out / "study.toml"
    if out.exists() and (not force or out.resolve() in {file.resolve() for file in files}):
        raise InputError(f"{out} exists. Choose another name with --out, or replace it with --force.")
    maps = [file for file in files if open_content(file).format == "geometry"]
    drafts = [_draft(file, decimal) for file in files if file not in maps or len(files) - len(maps) < 2]
    if len(drafts) < 2:
        raise InputError(
            "A study needs at least two tables: the regions' income, "
            "and the areas' population and indicators."
        )
    regions = min(
        drafts,
        key=lambda one: (
            one.income() is None and len(one.codes) * 2 > max(len(d.codes) for d in drafts),
            len(one.codes),
        ),
    )
    others = [one for one in drafts if one is not regions]
    population = {
        one: one.find(_POPULATION)
        or (one.numbers[0] if len(one.numbers) == 1 and re.search("pop|pob|sexo", one.about) else None)
        for one in others
    }
    areas = max(
        others,
        key=lambda one: (population[one] is not None, len(one.periods & regions.periods), len(one.numbers)),
    )
    extras = [one for one in others if one is not areas]
    tables = _tables(regions, areas, population[areas], extras, maps, out.parent)
    lines, guesses = (
        [
            "# Written by `spatialincome init`. Read each guess, "
            "then run `spatialincome run --check` on this file.",
            "format = 1",
        ],
        [],
    )
    for title, draft in tables:
        if draft is None:
            lines += ["", title]
            continue
        lines += _toml_table(title, {"file": _relative(draft.path, out.parent)} | draft.keys, draft.said)
        guesses += [f"{title} {draft.path.name}", *(f"  {note}" for note in draft.said.values())]
    write_file(out, "\n".join(lines) + "\n")
    return out, guesses


def _draft(path: Path, decimal: str | None) -> Draft:
    sheet = open_sheet(path, decimal=decimal)
    ids = guess_id(sheet) or [sheet.cells.columns[0]]
    table = typed_frame(arrange(sheet, ids))
    code, period = table.attrs["code"], period_heading(table)
    about = plain(" ".join([path.stem, *sheet.account.titles, *sheet.cells.columns[:4]]))
    draft = Draft(
        path,
        table,
        code,
        {"id": ids if len(ids) > 1 else ids[0]} | ({"decimal": decimal} if decimal else {}),
        about,
    )
    draft.said["id"] = f"{len(draft.codes):,} codes, such as {table[code].iloc[0]}."
    if sheet.account.chosen_digits:
        draft.keys["digits"] = sheet.account.chosen_digits
    years = set(years_in(" ".join(sheet.account.titles[:2])))
    if period:
        draft.keys["period"] = period
    elif len(years) == 1:
        draft.keys["period"], draft.said["period"] = min(years), "Guessed: the year in the file's title."
    by, where, pivot = [name for name in (code, period) if name], {}, None
    for name in table.columns.difference(by + draft.numbers, sort=False):
        if (table.groupby(by)[name].nunique() > 1).mean() > 0.5:
            everyone = draft.find(_EVERYONE, table[name].dropna().unique())
            if everyone is None and pivot is None and len(draft.numbers) == 1:
                pivot = name
            else:
                where[name] = everyone or str(table[name].iloc[0])
    if where or pivot:
        draft.table = typed_frame(arrange(open_sheet(path, decimal=decimal), ids, where=where, pivot=pivot))
        draft.keys |= ({"where": where} if where else {}) | ({"pivot": pivot} if pivot else {})
        draft.said |= {"where": f"Guessed: keep the rows for {listing(where.values())}."} if where else {}
    return draft


def _tables(
    regions: Draft, areas: Draft, population: str | None, extras: list[Draft], maps: list[Path], folder: Path
) -> list[tuple[str, Any]]:
    measure = regions.income() or next(iter(regions.numbers), "")
    is_total = not re.search(_PER_HEAD, plain(measure)) and (
        bool(re.search("^total.|.total$", plain(measure)))
        or regions.table.get(measure, pd.Series([0])).median() > 1e6
    )
    kind = "total" if is_total else "income"
    regions.keys[kind], regions.said[kind] = (
        measure,
        f"Guessed: {measure!r} is {'total income' if is_total else 'income per head'}.",
    )
    for draft in (regions, areas):
        name = draft.find(
            _NAME, draft.table.columns.difference([draft.code, *draft.numbers], sort=False)[::-1]
        )
        draft.keys |= {"name": name} if name else {}
    _link(areas, regions)
    areas.keys["population"] = population or "population"
    areas.said["population"] = (
        f"Guessed: {population!r} is the population."
        if population
        else "NOT FOUND: name the column of population."
    )
    used, indicators, found = (
        {population, areas.keys.get("region")},
        list[str](),
        [("[regions]", regions), ("[areas]", areas)],
    )
    for draft in [areas, *extras]:
        income = draft.income()
        if draft is not areas and income and len(draft.codes) > len(regions.codes):
            draft.keys["income"] = income
            draft.said["income"] = (
                "Guessed: areas' own incomes, kept only for scoring. "
                "Rename the table [anchors] or [base] to fit on them."
            )
            found += [("[reference]", draft)] * all(title != "[reference]" for title, _ in found)
            continue
        places: dict[str, Any] = next(
            (
                pair
                for axes in _AXES
                if all((pair := {axis: draft.find(p) for axis, p in axes.items()}).values())
            ),
            {},
        )
        own = [
            name
            for name in draft.numbers
            if name not in (*(used if draft is areas else ()), *places.values(), income)
            and not re.search(_POPULATION + "|^(hombres|mujeres)$", plain(name))
        ]
        columns = {
            name
            if name not in (*indicators, *areas.table) or draft is areas
            else f"{draft.path.stem} {name}": name
            for name in own
        }
        indicators += columns
        if places and not areas.keys.keys() & {"x", "lon"}:
            areas.keys |= places
            columns |= {name: name for name in places.values()}
        if draft is not areas and columns:
            if len(draft.periods) <= 1 and areas.periods:  # a census serves every period
                draft.keys.pop("period", None)
            draft.keys["columns"] = (
                list(columns) if all(map(str.__eq__, columns, columns.values())) else columns
            )
            found.append(("[[indicators]]", draft))
    if maps:
        areas.keys["geometry"] = _relative(maps[0], folder)
    elif not areas.keys.keys() & {"x", "lon"}:
        areas.keys["geometry"], areas.said["geometry"] = (
            "boundaries.gpkg",
            "NOT FOUND: name a file of boundaries, or give lon and lat.",
        )
    areas.keys["indicators"] = indicators
    areas.said["indicators"] = (
        f"Guessed: every other number is an indicator ({listing(indicators)}). "
        "Turn counts into rates under [derived]."
    )
    fitted = [draft for title, draft in found if title != "[reference]"]
    _common_periods(fitted)
    if not indicators:
        areas.said["indicators"] = (
            "NOT FOUND: add a file with columns that vary with income, such as schooling."
        )
    gaps = any(
        draft.table[draft.numbers].isna().any(axis=None)
        or (draft is not regions and not areas.codes <= draft.codes)
        for draft in fitted
    )
    hint = (
        "[model]\n# Some areas lack an indicator. They will be filled in and flagged; "
        '"error" refuses them.\nmissing = "impute"'
    )
    return [*found, (hint if gaps else '[model]\n# language = "es"\n# level = 0.9', None)]


def _link(areas: Draft, regions: Draft) -> None:
    """Find the column that holds the regions' codes, or else how many leading digits do."""
    for name in areas.table.columns.difference([areas.code], sort=False):
        labels = areas.table[name].dropna().astype(str)
        labels = (code_cells.split_names(labels) or [labels])[0].map(without_zeros)
        if (
            labels.isin(regions.codes).mean() > 0.95
            and (labels.nunique() > len(regions.codes) / 2 or code_cells.looks_like_code_column(name))
            and plain(name) != "codauto"
        ):
            areas.keys["region"], areas.said["region"] = name, f"Guessed: {name!r} holds the regions' codes."
            return
    width = int(regions.table[regions.code].str.len().max())
    matched = areas.table[areas.code].str[:width].map(without_zeros).isin(regions.codes).mean() > 0.95
    areas.keys["region_digits"] = width
    areas.said["region_digits"] = (
        f"Guessed: the first {width} digits of a code are its region."
        if matched
        else "NOT FOUND: replace this with region = the column of regions."
    )


def _common_periods(drafts: list[Draft]) -> None:
    dated = [draft for draft in drafts if draft.periods and "period" in draft.keys]
    common = set.intersection(*(draft.periods for draft in dated)) if dated else set()
    areas = drafts[1]
    if common and not areas.periods:
        common = {areas.keys.setdefault("period", max(common))}
        areas.said.setdefault("period", "Guessed: this file has no period, so it stands for the latest.")
    for draft in (draft for draft in dated if common and draft.periods != common):
        draft.keys["where"] = draft.keys.get("where", {}) | {draft.keys["period"]: sorted(common)}
        draft.said["where"] = (
            f"{draft.said.get('where', '')} Only the periods that every file has are kept.".strip()
        )


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.absolute(), folder.resolve())).as_posix()
    except ValueError:  # another drive
        return path.absolute().as_posix()


def _toml_table(title: str, keys: dict[str, Any], comments: dict[str, str]) -> list[str]:
    """Return a table's lines, each key under its comment. Keys that are tables themselves come last."""
    lines = ["", title]
    for name, value in sorted(keys.items(), key=lambda item: isinstance(item[1], dict)):
        if name in comments:
            lines.append(f"# {comments[name]}")
        entry = {title.strip("[]"): {name: value}} if isinstance(value, dict) else {name: value}
        lines.append(tomli_w.dumps(entry).rstrip())
    return lines
