"""Read the incomes that are known below or across regions: anchors, a base, a survey, a reference, a margin."""

from pathlib import Path

import numpy as np
import pandas as pd

from spatialincome.area_model.known_areas import TAX_COLUMNS
from spatialincome.core.arrays import Bools
from spatialincome.core.codes import keys, trusted_spelling
from spatialincome.core.errors import warn
from spatialincome.core.periods import UNDATED
from spatialincome.core.plausibility import warn_of_populations
from spatialincome.study.recoding import AreaColumns, recoded
from spatialincome.study.sources import Loaded, load
from spatialincome.study.study_inputs import StudyInputs, ordered
from spatialincome.study.study_schema import Anchors, AreaRates, Income, Margin, Rates, Sampled, Source


def read_area_incomes(
    folder: Path, settings: Income, inputs: StudyInputs, links: pd.DataFrame | None
) -> pd.DataFrame | None:
    """Return `area`, `period` if the file has any, and `income_pc`.

    Where the areas themselves could not be read, the file is only checked, and there is no result.
    """
    areas, loaded = inputs.areas, _load_areas(folder, settings, inputs)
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
    values = pd.DataFrame({"income_pc": incomes})
    origins = {"income_pc": loaded.origin(_measure(settings))}
    if isinstance(settings, Sampled):
        values["se"] = settings.multiply * loaded.errors(settings, incomes / settings.multiply)
    if settings.total:
        values = values.div(people.where(people > 0), axis=0)
    return _under_new_codes(loaded, settings, values, origins, links, people)


def read_area_rates(
    folder: Path, settings: AreaRates, rate: Rates, inputs: StudyInputs, links: pd.DataFrame | None
) -> pd.DataFrame:
    """Return `area`, `period` if the file has any, and `rate`."""
    loaded, column = _load_areas(folder, settings, inputs), settings.rate or rate.rate
    values = pd.DataFrame({"rate": (figures := loaded.numbers(column, sign="non-negative"))})
    if isinstance(settings, Sampled):
        values["se"] = loaded.errors(settings, figures, np.isin(figures, (0, rate.per)))
    people = _population_of(loaded.keys, inputs.areas)
    return _under_new_codes(loaded, settings, values, {"rate": loaded.origin(column)}, links, people)


def _load_areas(folder: Path, settings: Source, inputs: StudyInputs) -> Loaded:
    """Read a table of areas, without those that the study leaves out."""
    areas, gone = inputs.areas, inputs.left_out[inputs.left_out["area"].notna()]
    loaded = load(folder, settings, "area", trusted_spelling({*areas.get("area", ()), *gone["area"]}))
    return loaded.take(~_are_left_out(loaded.keys, gone, areas)) if len(gone) else loaded


def _under_new_codes(
    loaded: Loaded,
    settings: Source,
    values: pd.DataFrame,
    origins: dict[str, tuple[str, str]],
    links: pd.DataFrame | None,
    people: pd.Series,
) -> pd.DataFrame:
    """Return the table with a survey's sample sizes, after any crosswalk."""
    sizes = {}
    if isinstance(settings, Sampled):
        origins = origins | {"se": loaded.origin((settings.error_column or ("se", "se"))[1])}
        named = {name: name for name in ("n", "clusters") if loaded.sheet.has(name)}
        sizes = {
            name: loaded.numbers(column)
            for name, column in (named | ({"n": settings.n} if settings.n else {})).items()
        }
    columns = AreaColumns(
        loaded.source, loaded.keys.drop(columns="name", errors="ignore"), values.assign(**sizes)
    )
    if links is not None:
        columns = recoded(columns, links, list(sizes), people)
    table = columns.labels.join(columns.values).rename(columns={"code": "area"})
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
