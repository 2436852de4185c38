"""Assemble a study's table of areas from its files, crosswalk and derived columns."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from spatialincome.core.codes import keys, unmatched
from spatialincome.core.errors import InputError, listing, suggestion, warn
from spatialincome.core.frames import Rows
from spatialincome.core.names import match_name
from spatialincome.io import code_cells
from spatialincome.study.problems import Problems
from spatialincome.study.recoding import recoded
from spatialincome.study.sources import UNDATED, Loaded, load
from spatialincome.study.study_schema import Indicators, Settings

KEYS = ["code", "period"]


@dataclass(eq=False)
class AreaTable:
    """Columns are held under `_` plus the study's name for them, apart from the keys, `name` and `region`."""

    frame: pd.DataFrame
    origins: dict[str, str]  # each column's file
    source: str

    def rows(self, name: str) -> Rows:
        """Return one column, ready to be checked under its own name and file."""
        label = name if name not in (*KEYS, "name") else f"{name} "
        frame = self.frame[[*KEYS, "name"]].assign(**{label: self.frame[f"_{name}"]})
        return Rows(
            frame, self.origins[name], "code", None if (frame["period"] == UNDATED).all() else "period"
        )

    def numbers(self, name: str, **checks: object) -> np.ndarray:
        rows = self.rows(name)
        return rows.numbers(rows.frame.columns[-1], **checks)  # type: ignore[arg-type]


def assemble(
    folder: Path, settings: Settings, own: Loaded, links: pd.DataFrame | None, problems: Problems
) -> AreaTable:
    areas = settings.areas
    steps = settings.derived
    wanted = [areas.population, *areas.indicators, *filter(None, (areas.x, areas.y, areas.lon, areas.lat))]
    wanted += [name for step in steps.values() for name in step.inputs]
    counts = {
        areas.population,
        *areas.counts,
        *(name for step in steps.values() if not step.log for name in step.inputs),
    }
    offered = [name for extra in settings.indicators for name in _columns(extra)]
    frame = own.keys.assign(
        period=own.keys.get("period", UNDATED), name=own.keys.get("name", own.keys["code"])
    )
    table = AreaTable(frame, {}, own.source)
    with problems.collected():
        frame["region"] = _regions_of(own, settings)
    if settings.margin and settings.margin.column:
        with problems.collected():
            frame["group"] = own.sheet.labels(settings.margin.column).array
    for name in dict.fromkeys(wanted):
        if name not in steps and match_name(name, offered) is None:
            with problems.collected():
                if not own.sheet.has(name):
                    raise InputError(
                        f"{own.source} has no column {name!r}. "
                        f"{suggestion(name, [*own.sheet.cells, *offered, *steps])}"
                    )
                frame[f"_{name}"], table.origins[name] = own.numbers(name), own.source
    before = frame
    if links is not None:
        with problems.collected():
            table.frame = recoded(
                frame, links, {f"_{name}" for name in counts}, frame.get(f"_{areas.population}"), own.source
            )
    for extra in settings.indicators:
        with problems.collected():
            loaded = load(folder, extra, known={*before["code"], *table.frame["code"]})
            added = loaded.keys.drop(columns="name", errors="ignore")
            for name, column in _columns(extra).items():
                for used in {one for one in wanted if match_name(one, offered) == name}:
                    if used in table.origins:
                        raise InputError(
                            f"{used!r} comes from both {table.origins[used]} and {loaded.source}. "
                            "Give one another name."
                        )
                    with problems.collected():
                        added[f"_{used}"] = loaded.numbers(column)
            if extra.population:
                added["people"] = loaded.numbers(extra.population, sign="non-negative")
            if links is not None:
                weight = (
                    added["people"]
                    if extra.population
                    else _populations(added, before, f"_{areas.population}")
                )
                added = recoded(
                    added, links, {"people", *(f"_{name}" for name in counts)}, weight, loaded.source
                )
            _join(table, added, loaded.source, settings)
    for name, step in steps.items():
        later = [
            one for one in step.inputs if one in steps and list(steps).index(one) >= list(steps).index(name)
        ]
        with problems.collected():
            if later:
                raise InputError(
                    f"[derived] {name} uses {later[0]!r} before it is defined. Give it another name, "
                    "or reorder the steps."
                )
            if all(one in table.origins for one in step.inputs):
                table.frame[f"_{name}"] = step.multiply * _derived(table, step.sum, step.ratio, step.log)
                table.origins[name] = table.origins[step.inputs[0]]
    return table


def _columns(extra: Indicators) -> dict[str, str]:
    return extra.columns if isinstance(extra.columns, dict) else {name: name for name in extra.columns}


def _regions_of(own: Loaded, settings: Settings) -> pd.Series:
    code = own.keys["code"]
    if settings.areas.region is None:
        return code.str[: settings.areas.region_digits]
    labels = (
        own.sheet.labels(settings.areas.region)
        .reset_index(drop=True)
        .str.replace(r"^(\d+)\.0$", r"\1", regex=True)
    )
    split = code_cells.split_names(labels)
    labels = split[0] if split else labels
    own.rows({"region": labels.mask(labels == "")}).labels("region")
    # Where the areas' codes start with their region's, they show its lost zeros.
    padded = labels.str.zfill(int(labels.str.len().max()))
    for width in (0, 2, 3):
        padded = padded.str.zfill(width)
        if np.mean([a.startswith(b) for a, b in zip(code.tolist(), padded.tolist(), strict=True)]) > 0.99:
            return padded
    return labels


def _populations(added: pd.DataFrame, before: pd.DataFrame, column: str) -> pd.Series | None:
    """Return the population of each row's area under its old code, where the areas' own file has it."""
    if column not in before:
        return None
    if "period" not in added:
        return added["code"].map(before.groupby("code")[column].last())
    return added[KEYS].merge(before, how="left", on=KEYS)[column].set_axis(added.index)


def _join(table: AreaTable, added: pd.DataFrame, source: str, settings: Settings) -> None:
    frame = table.frame
    if "period" in added and (frame["period"] == UNDATED).all():
        if added["period"].nunique() > 1:
            raise InputError(
                f"{source} has several periods, but {table.source} has none. Name its period, "
                "or choose one with where."
            )
        added = added.drop(columns="period")
    by = KEYS if "period" in added else ["code"]
    ours, theirs = (pd.MultiIndex.from_arrays([keys(part[name]) for name in by]) for part in (frame, added))
    position = theirs.get_indexer(ours)
    problem = unmatched(frame["code"], added["code"], table.source, source)
    absent = sorted(set(keys(frame["period"])) - set(keys(added["period"]))) if "period" in added else []
    if absent:
        raise InputError(
            f"{source} has no rows for {listing(absent)}. Leave out its period to use it in every period, "
            "or choose periods with where."
        )
    if (position < 0).any() and (settings.model.missing == "error" or (position < 0).all()):
        lacking = listing(f"{code} in {period}" for code, period in frame.loc[position < 0, KEYS].to_numpy())
        raise InputError(
            f"{problem or f'{source} has no row for {lacking}.'} If areas merged or split, "
            "add a [crosswalk]; "
            'otherwise add the rows, or set missing = "impute".'
        )
    if problem:
        warn(problem)
    for column in added.columns.difference(by):
        values = np.where(position >= 0, added[column].to_numpy()[position], np.nan)
        if column == "people":
            table.frame[f"people in {source}"] = values
        else:
            table.frame[column], table.origins[column[1:]] = values, source


def _derived(
    table: AreaTable, added: list[str] | None, ratio: list[str] | None, log: str | None
) -> np.ndarray:
    if added:
        return np.sum([table.frame[f"_{name}"].to_numpy() for name in added], axis=0)
    name = ratio[1] if ratio else str(log)
    rows, values = table.rows(name), table.frame[f"_{name}"].to_numpy()
    if ratio:
        rows.refuse(
            values == 0,
            rows.frame.columns[-1],
            "but a ratio cannot divide by zero. Correct the cell, or leave it blank.",
        )
        return table.frame[f"_{ratio[0]}"].to_numpy() / values
    reason = "but its logarithm needs a positive value. Correct the cell, or use the column without a log."
    rows.refuse(values <= 0, rows.frame.columns[-1], reason)
    return np.log(values)
