"""Read a measure's figures for single areas: anchors, a base, a survey or a reference."""

from dataclasses import replace

import numpy as np
import pandas as pd

from spatialincome.area_model import ROUNDING, TAX_COLUMNS, measured_rows
from spatialincome.core.arrays import Bools, Floats
from spatialincome.core.checks.earlier_estimates import own_estimates
from spatialincome.core.checks.plausibility import warn_of_populations
from spatialincome.core.codes import joint_keys, keys, trusted_spelling
from spatialincome.core.errors import warn
from spatialincome.core.periods import UNDATED
from spatialincome.study.crosswalk.crosswalk import Crosswalk
from spatialincome.study.crosswalk.overlaps import whole_areas
from spatialincome.study.crosswalk.recoding import AreaColumns, Moves, can_average, moves_of, recoded
from spatialincome.study.measures import Measure
from spatialincome.study.reading.study_inputs import Areas, ordered
from spatialincome.study.reading.tables import Files, Loaded, load
from spatialincome.study.schema import AnchorsFile, CodedFile, IncomeColumns, IncomeFile, RateFile, Sampled

_SAMPLE_SIZES = ("n", "clusters")


def read_by_area(
    files: Files,
    settings: IncomeFile | RateFile,
    measure: Measure,
    areas: Areas | None,
    crosswalk: Crosswalk | None,
    role: str,
) -> pd.DataFrame:
    """Return `area`, `period` if the file has any, and the figures per head, under today's codes.

    Where the `areas` themselves could not be read, the file is only checked. One of our own estimates has no rows.
    """
    loaded = _load(files, settings, areas, crosswalk)
    values = loaded.numbers(measure.column_in(settings))
    if role != "reference":
        periods = keys(loaded.keys.get("period", np.zeros(len(values))))
        if not (
            is_used := measured_rows(loaded.telling_columns(), values, periods, loaded.source, role)
        ).any():
            return pd.DataFrame(columns=["area"])
        loaded = loaded.take(is_used)
    elif own_estimates(loaded.telling_columns(), values).any():
        warn("reference_is_our_own", source=loaded.source)
    figures = loaded.figures(settings, measure, blanks=True)
    if (
        isinstance(settings, AnchorsFile)
        and settings.rescale is None
        and any(map(loaded.sheet.has, TAX_COLUMNS))
    ):
        warn("study_anchors_look_like_tax", source=loaded.source)
    if areas is None:
        return figures

    about = figures.attrs
    people = loaded.numbers(settings.population, sign="positive") if settings.population else None
    if people is not None and settings.total:  # the table's own base, such as the number of taxpayers
        figures = figures.div(people, axis=0)
    elif people is not None:
        _compare_populations(loaded, people, areas.frame, crosswalk)
    totals = list(figures) if settings.total and people is None else []
    labels = loaded.keys.drop(columns="name", errors="ignore")
    table = AreaColumns(loaded.source, labels, figures.assign(**_sample_sizes(loaded, settings)))
    if crosswalk:
        weight = crosswalk.weights(table, measure.denominator) if people is None else people
        has_figure = figures[measure.quantity.name].notna().to_numpy()
        moves = whole_areas(moves_of(table, crosswalk.links, weight, has_figure), crosswalk)
        moves = moves if isinstance(settings, IncomeColumns) else _without_unweighted(moves)
        table = recoded(moves, [*totals, *_SAMPLE_SIZES], errors=["se", ROUNDING])
    if totals:
        own = _population_of(table.labels, areas.frame)
        table.values[totals] = table.values[totals].div(own.where(own > 0), axis=0)

    kept = ~_are_left_out(table.labels, areas)  # an old code may have led to one
    frame = table.labels.join(table.values)[kept].rename(columns={"code": "area"}).reset_index(drop=True)
    frame.attrs = about
    return frame


def _load(files: Files, settings: CodedFile, areas: Areas | None, crosswalk: Crosswalk | None) -> Loaded:
    """Read a table of areas, without those that the study leaves out."""
    if areas is None:
        return load(files, settings)
    codes = {*areas.frame["area"], *areas.left_out["area"], *(crosswalk.codes if crosswalk else ())}
    loaded = load(files, settings, "area", trusted_spelling(codes), places=_places(areas, codes))
    left_out = _are_left_out(loaded.keys, areas)
    return loaded.take(~left_out) if left_out.any() else loaded


def _places(areas: Areas, codes: set[str]) -> pd.DataFrame:
    """Return every area that a table may speak of, the old and the left out among them."""
    named = pd.concat(
        [part[["area", "name", "region"]] for part in (areas.frame, areas.left_out) if len(part)]
    )
    old = pd.DataFrame({"area": sorted(codes - set(named["area"]))})
    return pd.concat([named, old] if len(old) else [named]).rename(columns={"area": "code"})


def _compare_populations(
    loaded: Loaded, people: Floats, areas: pd.DataFrame, crosswalk: Crosswalk | None
) -> None:
    own = _population_of(loaded.keys, areas)
    if crosswalk:  # under a code that changes, the two may rightly be different areas
        changes = crosswalk.links.query("old != new")
        own = own.mask(loaded.keys["code"].isin({*changes["old"], *changes["new"]}))
    warn_of_populations(loaded.rows({}), people, own.to_numpy(), areas.attrs["source"])


def _sample_sizes(loaded: Loaded, settings: CodedFile) -> dict[str, Floats]:
    if not isinstance(settings, Sampled):
        return {}
    named = {name: name for name in _SAMPLE_SIZES if loaded.sheet.has(name)}
    named |= {"n": settings.n} if settings.n else {}
    return {name: loaded.numbers(column) for name, column in named.items()}


def _without_unweighted(moves: Moves) -> Moves:
    """A table of rates has no denominators of its own, so only the areas' files can weigh its parts."""
    if codes := sorted({parts["code"].iloc[0] for parts in moves.new_areas if not can_average(parts)}):
        warn("rates_of_unweighted_parts", source=moves.table.source, areas=codes)
    return replace(moves, new_areas=list(filter(can_average, moves.new_areas)))


def _are_left_out(labels: pd.DataFrame, areas: Areas) -> Bools:
    """Mark the rows of areas that were left out altogether, or in that row's period."""
    gone = areas.left_out
    if gone.empty:
        return np.zeros(len(labels), dtype=bool)
    altogether = labels["code"].isin(set(gone["area"]) - set(areas.frame["area"])).to_numpy()
    if "period" not in labels:
        return altogether
    cells = joint_keys([labels["code"], labels["period"]])
    return altogether | cells.isin(list(zip(gone["area"], keys(gone["period"]), strict=True)))


def _population_of(labels: pd.DataFrame, areas: pd.DataFrame) -> pd.Series:
    """Return the areas' population in each row's period; NaN where they have none then."""
    if "period" not in labels or (areas["period"] == UNDATED).all():
        return labels["code"].map(ordered(areas, "area").groupby("area")["population"].last())
    people = pd.Series(areas["population"].to_numpy(), [keys(areas["area"]), keys(areas["period"])])
    wanted = joint_keys([labels["code"], labels["period"]])
    return pd.Series(people.reindex(wanted).to_numpy())
