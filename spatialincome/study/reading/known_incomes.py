"""Read the incomes that are known below or across regions: anchors, a base, a survey, a reference, a margin."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from spatialincome.area_model.evidence.known_areas import TAX_COLUMNS
from spatialincome.core.arrays import Bools, Floats
from spatialincome.core.checks.plausibility import warn_of_populations
from spatialincome.core.codes import keys, trusted_spelling
from spatialincome.core.errors import warn
from spatialincome.core.periods import UNDATED
from spatialincome.core.text.messages import listing
from spatialincome.study.crosswalk.crosswalk import Crosswalk
from spatialincome.study.crosswalk.overlaps import whole_areas
from spatialincome.study.crosswalk.recoding import AreaColumns, Moves, can_average, moves_of, recoded
from spatialincome.study.reading.study_inputs import StudyInputs, ordered
from spatialincome.study.reading.tables import Loaded, load
from spatialincome.study.schema import Anchors, AreaRates, Income, Margin, Rates, Sampled, Source

_SAMPLE_SIZES = ("n", "clusters")


def read_area_incomes(
    folder: Path, settings: Income, inputs: StudyInputs, crosswalk: Crosswalk | None
) -> pd.DataFrame | None:
    """Return `area`, `period` if the file has any, and `income_pc`.

    Where the areas themselves could not be read, the file is only checked, and there is no result.
    """
    areas, loaded = inputs.areas, _load_areas(folder, settings, inputs, crosswalk)
    figures = loaded.numbers(settings.income_column, sign="positive")
    if isinstance(settings, Anchors) and settings.rescale is None and any(map(loaded.sheet.has, TAX_COLUMNS)):
        warn("study_anchors_look_like_tax", source=loaded.source)
    if "population" not in areas:
        return None
    money = pd.DataFrame({"income_pc": figures})
    if isinstance(settings, Sampled):
        money["se"] = loaded.errors(settings, figures)
    money *= settings.multiply
    people = loaded.numbers(settings.population, sign="positive") if settings.population else None
    if people is not None and settings.total:  # the table's own base, such as the number of taxpayers
        money = money.div(people, axis=0)
    elif people is not None:
        own = _population_of(loaded.keys, areas)
        if crosswalk:  # under a code that changes, the two may rightly be different areas
            changes = crosswalk.links.query("old != new")
            own = own.mask(loaded.keys["code"].isin({*changes["old"], *changes["new"]}))
        warn_of_populations(loaded.rows({}), people, own.to_numpy(), areas.attrs["source"])

    totals = list(money) if settings.total and people is None else []
    table = _columns(loaded, settings, money)
    if crosswalk:
        moves = _whole_areas(table, crosswalk, crosswalk.weights(table) if people is None else people)
        table = recoded(moves, [*totals, *_SAMPLE_SIZES], errors=["se"])
    if totals:
        own = _population_of(table.labels, areas)
        table.values[totals] = table.values[totals].div(own.where(own > 0), axis=0)
    return _as_frame(table, inputs, _origins(loaded, settings, "income_pc", settings.income_column))


def read_area_rates(
    folder: Path, settings: AreaRates, rate: Rates, inputs: StudyInputs, crosswalk: Crosswalk | None
) -> pd.DataFrame:
    """Return `area`, `period` if the file has any, and `rate`."""
    loaded, column = _load_areas(folder, settings, inputs, crosswalk), settings.rate or rate.rate
    values = pd.DataFrame({"rate": (figures := loaded.numbers(column, sign="non-negative"))})
    if isinstance(settings, Sampled):
        values["se"] = loaded.errors(settings, figures, np.isin(figures, (0, rate.per)))
    table = _columns(loaded, settings, values)
    if crosswalk:
        moves = _whole_areas(table, crosswalk, crosswalk.weights(table, rate.denominator))
        table = recoded(_without_unweighted(moves), _SAMPLE_SIZES, errors=["se"])
    return _as_frame(table, inputs, _origins(loaded, settings, "rate", column))


def _load_areas(folder: Path, settings: Source, inputs: StudyInputs, crosswalk: Crosswalk | None) -> Loaded:
    """Read a table of areas, without those that the study leaves out."""
    codes = {*inputs.areas.get("area", ()), *inputs.left_out["area"].dropna()}
    loaded = load(
        folder, settings, "area", trusted_spelling(codes | (crosswalk.codes if crosswalk else set()))
    )
    left_out = _are_left_out(loaded.keys, inputs)
    return loaded.take(~left_out) if left_out.any() else loaded


def _columns(loaded: Loaded, settings: Source, values: pd.DataFrame) -> AreaColumns:
    """Return the figures beside their codes, with a survey's sample sizes."""
    if isinstance(settings, Sampled):
        named = {name: name for name in _SAMPLE_SIZES if loaded.sheet.has(name)}
        named |= {"n": settings.n} if settings.n else {}
        values = values.assign(**{name: loaded.numbers(column) for name, column in named.items()})
    return AreaColumns(loaded.source, loaded.keys.drop(columns="name", errors="ignore"), values)


def _whole_areas(table: AreaColumns, crosswalk: Crosswalk, weight: pd.Series | Floats) -> Moves:
    has_figure = table.values.iloc[:, 0].notna().to_numpy()
    return whole_areas(moves_of(table, crosswalk.links, weight, has_figure), crosswalk)


def _without_unweighted(moves: Moves) -> Moves:
    """A table of rates has no denominators of its own, so only the areas' files can weigh its parts."""
    if codes := sorted({parts["code"].iloc[0] for parts in moves.new_areas if not can_average(parts)}):
        warn("rates_of_unweighted_parts", source=moves.table.source, areas=listing(codes))
    return replace(moves, new_areas=list(filter(can_average, moves.new_areas)))


def _origins(loaded: Loaded, settings: Source, name: str, column: str) -> dict[str, tuple[str, str]]:
    origins = {name: loaded.origin(column)}
    if isinstance(settings, Sampled):
        origins["se"] = loaded.origin((settings.error_column or ("se", "se"))[1])
    return origins


def _as_frame(table: AreaColumns, inputs: StudyInputs, origins: dict[str, tuple[str, str]]) -> pd.DataFrame:
    kept = ~_are_left_out(table.labels, inputs)  # an old code may have led to one
    frame = table.labels.join(table.values)[kept].rename(columns={"code": "area"}).reset_index(drop=True)
    frame.attrs = {"source": table.source, "origins": origins}
    return frame


def read_margin(folder: Path, settings: Margin) -> pd.DataFrame:
    """Return `group`, `period` if the file has any, and `total` or `income_pc`."""
    loaded = load(folder, settings, "group")
    table = loaded.keys.rename(columns={"code": "group"})
    figures = settings.multiply * loaded.numbers(settings.income_column, sign="positive", blanks=False)
    table["total" if settings.total else "income_pc"] = figures
    table.attrs["source"] = loaded.source
    return table


def _are_left_out(labels: pd.DataFrame, inputs: StudyInputs) -> Bools:
    """Mark the rows of areas that were left out altogether, or in that row's period."""
    areas, gone = inputs.areas, inputs.left_out[inputs.left_out["area"].notna()]
    if gone.empty:
        return np.zeros(len(labels), dtype=bool)
    altogether = labels["code"].isin(set(gone["area"]) - set(areas["area"])).to_numpy()
    if "period" not in labels:
        return altogether
    cells = pd.MultiIndex.from_arrays([labels["code"], keys(labels["period"])])
    return altogether | cells.isin(list(zip(gone["area"], keys(gone["period"]), strict=True)))


def _population_of(labels: pd.DataFrame, areas: pd.DataFrame) -> pd.Series:
    """Return the areas' population in each row's period; NaN where they have none then."""
    if "period" not in labels or (areas["period"] == UNDATED).all():
        return labels["code"].map(ordered(areas, "area").groupby("area")["population"].last())
    people = pd.Series(areas["population"].to_numpy(), [keys(areas["area"]), keys(areas["period"])])
    wanted = pd.MultiIndex.from_arrays([keys(labels["code"]), keys(labels["period"])])
    return pd.Series(people.reindex(wanted).to_numpy())
