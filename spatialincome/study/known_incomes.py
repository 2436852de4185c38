"""Read the incomes that are known below or across regions: anchors, a base, a reference, a second margin."""

from pathlib import Path

import pandas as pd

from spatialincome.area_model.known_areas import TAX_COLUMNS
from spatialincome.core.arrays import Bools
from spatialincome.core.codes import keys, trusted_spelling
from spatialincome.core.errors import warn
from spatialincome.core.periods import UNDATED
from spatialincome.core.plausibility import warn_of_populations
from spatialincome.study.recoding import AreaColumns, recoded
from spatialincome.study.sources import load
from spatialincome.study.study_inputs import StudyInputs, ordered
from spatialincome.study.study_schema import Anchors, Income, Margin


def read_area_incomes(
    folder: Path, settings: Income, inputs: StudyInputs, links: pd.DataFrame | None
) -> pd.DataFrame | None:
    """Return `area`, `period` if the file has any, and `income_pc`.

    Where the areas themselves could not be read, the file is only checked, and there is no result.
    """
    areas, gone = inputs.areas, inputs.left_out[inputs.left_out["area"].notna()]
    loaded = load(folder, settings, "area", trusted_spelling({*areas.get("area", ()), *gone["area"]}))
    if len(gone):
        loaded = loaded.take(~_are_left_out(loaded.keys, gone, areas))
    labels = loaded.keys.drop(columns="name", errors="ignore")
    incomes = settings.multiply * loaded.numbers(_measure(settings), sign="positive")
    if isinstance(settings, Anchors) and settings.rescale is None and any(map(loaded.sheet.has, TAX_COLUMNS)):
        warn(
            f"{loaded.source} looks like a tax table, whose income is seldom the regions' concept. "
            "Set rescale = true under [anchors] to use only its differences between areas, "
            "or rescale = false to keep its levels."
        )
    if "population" not in areas:
        return None
    if settings.population:
        people = pd.Series(loaded.numbers(settings.population, sign="positive"))
        if not settings.total:  # else it is the table's own base, such as the number of taxpayers
            own = _population_of(labels, areas).to_numpy()
            warn_of_populations(loaded.rows({}), people.to_numpy(), own, areas.attrs["source"])
    else:
        people = _population_of(labels, areas)
    per_head = incomes / people.where(people > 0) if settings.total else incomes
    columns = AreaColumns(loaded.source, labels, pd.DataFrame({"income_pc": per_head}))
    if links is not None:
        columns = recoded(columns, links, (), people)
    table = columns.labels.join(columns.values).rename(columns={"code": "area"})
    origins = {"income_pc": (loaded.source, loaded.sheet.name_of(_measure(settings)))}
    table.attrs = {"source": loaded.source, "origins": origins}
    return table


def read_margin(folder: Path, settings: Margin) -> pd.DataFrame:
    """Return `group`, `period` if the file has any, and `total` or `income_pc`."""
    loaded = load(folder, settings, "group")
    table = loaded.keys.rename(columns={"code": "group"})
    figures = settings.multiply * loaded.numbers(_measure(settings), sign="positive", blanks=False)
    table["total" if settings.total else "income_pc"] = figures
    table.attrs["source"] = loaded.source
    return table


def _are_left_out(labels: pd.DataFrame, gone: pd.DataFrame, areas: pd.DataFrame) -> Bools:
    """Mark the rows of areas that were left out altogether, or in that row's period."""
    altogether = labels["code"].isin(set(gone["area"]) - set(areas["area"])).to_numpy()
    if "period" not in labels:
        return altogether
    cells = pd.MultiIndex.from_arrays([labels["code"], keys(labels["period"])])
    return altogether | cells.isin(list(zip(gone["area"], keys(gone["period"]), strict=True)))


def _measure(settings: Income) -> str:
    return settings.total or settings.income or "income_pc"


def _population_of(labels: pd.DataFrame, areas: pd.DataFrame) -> pd.Series:
    """Return the areas' population in each row's period; NaN where they have none then."""
    if "period" not in labels or (areas["period"] == UNDATED).all():
        return labels["code"].map(ordered(areas, "area").groupby("area")["population"].last())
    people = pd.Series(areas["population"].to_numpy(), [keys(areas["area"]), keys(areas["period"])])
    wanted = pd.MultiIndex.from_arrays([keys(labels["code"]), keys(labels["period"])])
    return pd.Series(people.reindex(wanted).to_numpy())
