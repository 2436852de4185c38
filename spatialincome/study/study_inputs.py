"""Everything that a study reads, checked and joined, under fixed column names."""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.benchmarking import link_regions
from spatialincome.core.codes import keys, mapped, respelled
from spatialincome.core.errors import InputError, listing, warn
from spatialincome.core.frames import Rows, check_indicators
from spatialincome.core.periods import in_time_order
from spatialincome.core.places import read_places
from spatialincome.io.crosswalk_links import read_links
from spatialincome.study import input_warnings, locations
from spatialincome.study.area_table import AreaTable, assemble
from spatialincome.study.problems import Problems
from spatialincome.study.recoding import recoded
from spatialincome.study.sources import UNDATED, Loaded, load, opened, respell
from spatialincome.study.study_schema import Income, Settings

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


@dataclass(eq=False)
class StudyInputs:
    """Rows are ordered by period, then code."""

    areas: pd.DataFrame  # area, name, region, period, population, coordinates, indicators
    regions: pd.DataFrame  # region, name, period, income_pc; coordinates and indicators if it has its own
    indicators: list[str]
    shapes: Any = None
    known: dict[str, pd.DataFrame] = field(default_factory=dict)  # anchors, base, reference, margin


def read_inputs(folder: Path, settings: Settings) -> StudyInputs:
    """Read every file, and raise one error that lists all the problems found."""
    problems, links, own, official = Problems(), None, None, None
    if settings.crosswalk:
        with problems.collected():
            walk = settings.crosswalk
            links = read_links(opened(folder, walk), walk.old, walk.new, walk.share)
    with problems.collected():
        own = load(folder, settings.areas, name=settings.areas.name)
    table = assemble(folder, settings, own, links, problems) if own else None
    with problems.collected():
        seen = set(table.frame["region"]) if table and "region" in table.frame else set()
        official = load(
            folder, settings.regions, "region", name=settings.regions.name, known=_better_spelled(seen)
        )
    inputs = _area_inputs(table, settings, problems) if table else None
    if inputs and table and own and settings.areas.geometry:
        with problems.collected():
            inputs.shapes = locations.boundaries(folder, settings.areas, own, set(table.frame["code"]), links)
            if not (settings.areas.x or settings.areas.lon):
                inputs.areas = inputs.areas.join(locations.centres(inputs.shapes, table.frame, "area"))
    if official:
        with problems.collected():
            measure = settings.regions.income or settings.regions.total
            if measure is None:
                raise InputError("[regions] needs income (per head) or total. Name its column.")
            official.numbers(measure, sign="positive")
            if inputs and {"region", "population"} <= set(inputs.areas):
                _add_regions(inputs, folder, settings, official)
    for name in ("anchors", "base", "reference", "margin"):
        if getattr(settings, name):
            with problems.collected():
                found = _incomes(folder, name, getattr(settings, name), inputs, table, links)
                if inputs:
                    inputs.known[name] = found
    problems.stop_if_any()
    assert inputs is not None
    assert table is not None
    _respell_areas(inputs)
    inputs.areas, inputs.regions = _ordered(inputs.areas, "area"), _ordered(inputs.regions, "region")
    input_warnings.warn_of_oddities(inputs, table, settings)
    return inputs


def _better_spelled(codes: set[str]) -> set[str]:
    """Return codes to respell others by, unless they have themselves lost their zeros."""
    return codes if len({len(code) for code in codes}) == 1 else set()


def _area_inputs(table: AreaTable, settings: Settings, problems: Problems) -> StudyInputs:
    areas, frame = settings.areas, table.frame
    found = frame[[name for name in ("code", "name", "region", "period", "group") if name in frame]].rename(
        columns={"code": "area"}
    )
    found.attrs["source"] = table.source
    checks: dict[str, tuple[Any, dict[str, Any]]] = {
        "population": (areas.population, {"sign": "non-negative"})
    }
    checks |= {axis: (getattr(areas, axis), {}) for axis in ("x", "y", "lon", "lat")}
    names: list[str] = []
    with problems.collected():
        names = [
            f"{name} (indicator)" if name in _RESERVED else name
            for name in check_indicators(areas.indicators)
        ]
        blanks = {
            "blanks": settings.model.missing == "impute",
            "fix": 'Fill in the value, or set missing = "impute" under [model].',
        }
        checks |= {label: (name, blanks) for label, name in zip(names, areas.indicators, strict=True)}
    for label, (name, options) in checks.items():
        if name in table.origins:
            with problems.collected():
                found[label] = table.numbers(name, **options)
    if "lon" in found and "lat" in found:
        with problems.collected():
            read_places(Rows(found, "areas", "area", "period"))
    return StudyInputs(found, pd.DataFrame(), names)


def _add_regions(inputs: StudyInputs, folder: Path, settings: Settings, official: Loaded) -> None:
    own, areas = settings.regions, inputs.areas
    regions = official.keys.rename(columns={"code": "region"})
    regions["name"] = regions.get("name", regions["region"])
    areas["region"] = respell(areas["region"], set(regions["region"]), official.sheet)
    regions, used = _same_periods(regions, areas, official.source)
    regions.attrs["source"] = official.source

    current = Loaded(official.sheet.with_cells(official.sheet.cells[used]), official.keys[used], "region")
    column = partial(current.numbers, blanks=False)

    # Only where some region has no areas are the regions' own indicators and places needed.
    rows, people = Rows(areas, "areas", "area", "period"), areas["population"].to_numpy()
    bare = not set(regions["region"]) <= set(areas["region"])
    names = own.indicators or settings.areas.indicators
    standing_in = bool(own.indicators) or (bare and all(map(official.sheet.has, names)))
    try:
        group = link_regions(
            rows,
            "region",
            Rows(regions, "regions", "region", "period", "region"),
            people,
            partial=standing_in,
        )
    except InputError as error:
        advice = (
            " To fit on regions that have no areas, give [regions] its own indicators and coordinates."
            if bare
            else ""
        )
        raise InputError(f"{error}{advice}") from None
    summed = np.bincount(group, people, len(regions))
    counted = own.population or (
        settings.areas.population if official.sheet.has(settings.areas.population) else None
    )
    if counted:
        regions["population"] = column(counted, sign="positive")
    elif own.total and not summed.all():
        raise InputError(
            "[regions] gives a total for regions that have no areas. Name its population column."
        )
    values = own.multiply * column(own.income or str(own.total), sign="positive")
    regions["income_pc"] = (
        values / np.where(summed > 0, summed, regions.get("population", 1.0)) if own.total else values
    )
    if standing_in:
        if len(names) != len(inputs.indicators):
            raise InputError("[regions] and [areas] must list the same indicators.")
        names = settings.areas.indicators if set(names) == set(settings.areas.indicators) else names
        regions = regions.assign(
            **{label: column(name) for label, name in zip(inputs.indicators, names, strict=True)}
        )
        if own.geometry and not (own.x or own.lon):
            shapes = locations.boundaries(folder, own, official, set(regions["region"]), None)
            regions = regions.join(
                locations.centres(shapes, regions.rename(columns={"region": "code"}), "region")
            )
        else:
            source = own if own.x or own.lon else settings.areas
            axes = {axis: getattr(source, axis) for axis in ("x", "y", "lon", "lat") if getattr(source, axis)}
            if not axes:
                raise InputError(
                    "[regions] has its own indicators, so it needs a location too: x and y, lon and lat, "
                    "or geometry."
                )
            regions = regions.assign(**{axis: column(name) for axis, name in axes.items()})
    regions.attrs["source"] = official.source
    inputs.regions = regions


def _same_periods(table: pd.DataFrame, areas: pd.DataFrame, source: str) -> tuple[pd.DataFrame, np.ndarray]:
    """Give a table the areas' period labels, and leave out the periods in which there are no areas."""
    periods = dict(zip(keys(areas["period"].unique()), areas["period"].unique().tolist(), strict=True))
    if "period" not in table or (list(periods) == [UNDATED] and table["period"].nunique() == 1):
        if len(periods) > 1:
            raise InputError(
                f"{source} has no period, but the areas have {listing(periods)}. Name its period column."
            )
        return table.assign(period=next(iter(periods.values()))), np.ones(len(table), dtype=bool)
    used = keys(table["period"]).isin(periods)
    if not used.any():
        raise InputError(
            f"{source} has the periods {listing(table['period'].unique())}, "
            f"but the areas have {listing(periods)}. Correct one of them."
        )
    if not used.all():
        warn(
            f"{source}: {listing(table['period'][~used].unique())} is not used, "
            "since there are no areas in that period."
        )
    kept = table[used].reset_index(drop=True)
    return kept.assign(period=keys(kept["period"]).map(periods)), used


def _incomes(
    folder: Path,
    role: str,
    own: Income,
    inputs: StudyInputs | None,
    table: AreaTable | None,
    links: pd.DataFrame | None,
) -> pd.DataFrame:
    """Read anchors, a base, a reference or a second margin as `area`, `period` and `income_pc` or `total`."""
    is_margin = role == "margin"
    known = set() if table is None or is_margin else set(table.frame["code"])
    loaded = load(folder, own, "group" if is_margin else "area", _better_spelled(known))
    found = loaded.keys.drop(columns="name", errors="ignore")
    measure = own.total or own.income or "income_pc"
    found["income_pc"] = own.multiply * loaded.numbers(measure, sign="positive", blanks=not is_margin)
    if is_margin:
        found = found.rename(columns={"code": "group", "income_pc": "total" if own.total else "income_pc"})
    elif inputs is not None and "population" in inputs.areas:
        people = (
            pd.Series(loaded.numbers(own.population, sign="positive"))
            if own.population
            else _population_of(found, inputs.areas)
        )
        if own.total:
            found["income_pc"] /= people.where(people > 0)
        if links is not None:
            found = recoded(found, links, (), people, loaded.source)
        found = found.rename(columns={"code": "area"})
    if (
        role == "anchors"
        and getattr(own, "rescale", False) is None
        and any(map(loaded.sheet.has, ("filers", "returns")))
    ):
        warn(
            f"{loaded.source} looks like a tax table, whose income is seldom the regions' concept. "
            "Set rescale = true "
            "under [anchors] to use only its differences between areas, "
            "or rescale = false to keep its levels."
        )
    found.attrs["source"] = loaded.source
    return found


def _population_of(found: pd.DataFrame, areas: pd.DataFrame) -> pd.Series:
    """Return the areas' population in each row's period; NaN where they have none then."""
    if "period" not in found or (areas["period"] == UNDATED).all():
        return found["code"].map(_ordered(areas, "area").groupby("area")["population"].last())
    people = pd.Series(areas["population"].to_numpy(), [keys(areas["area"]), keys(areas["period"])])
    return pd.Series(
        people.reindex(pd.MultiIndex.from_arrays([keys(found["code"]), keys(found["period"])])).to_numpy()
    )


def _respell_areas(inputs: StudyInputs) -> None:
    """Where the areas lost their leading zeros and another table kept them, take that table's spelling."""
    for name, table in inputs.known.items():
        if name != "margin":
            spelled = respelled(inputs.areas["area"], table["area"])
            longer = {
                ours: theirs
                for ours, theirs in spelled.items()
                if theirs.lstrip("0") == ours.lstrip("0") and len(theirs) > len(ours)
            }
            inputs.areas["area"] = mapped(inputs.areas["area"], longer)
            inputs.shapes = (
                inputs.shapes if inputs.shapes is None or not longer else inputs.shapes.rename(longer)
            )
    for name, table in inputs.known.items():
        if name != "margin":
            table["area"] = mapped(table["area"], respelled(table["area"], inputs.areas["area"]))


def _ordered(frame: pd.DataFrame, code: str) -> pd.DataFrame:
    rank = {period: i for i, period in enumerate(in_time_order(frame["period"]))}
    order = np.lexsort((keys(frame[code]).to_numpy(dtype=str), frame["period"].map(rank).to_numpy()))
    return frame.iloc[order].reset_index(drop=True)
