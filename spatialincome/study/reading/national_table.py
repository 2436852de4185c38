"""Read a study's national figures, which serve the periods whose regional figures are not out yet."""

from pathlib import Path

import pandas as pd

from spatialincome.core.codes import keys
from spatialincome.core.errors import refusal, warn_unused
from spatialincome.core.frames import WHOLE
from spatialincome.core.text.messages import Message, listing
from spatialincome.io.arranging import with_period
from spatialincome.io.layout.period_cells import period_labels
from spatialincome.io.layout.row_filters import select
from spatialincome.study.reading.study_inputs import StudyInputs
from spatialincome.study.reading.tables import Loaded, opened, period_setting
from spatialincome.study.schema import National, Settings


def load_national(folder: Path, settings: National) -> Loaded:
    """Read the file as it stands. A row called "Total" is the one wanted here, and is not set aside."""
    sheet = opened(folder, settings)
    column, only_period = period_setting(sheet, settings.period)
    if only_period is None:
        sheet = with_period(sheet, column or True)
    sheet = select(sheet, settings.where)
    if only_period is None and not sheet.period:
        raise refusal("national_without_period", source=sheet.source)
    periods = period_labels(sheet, sheet.period).array if sheet.period else [only_period] * len(sheet)
    table = pd.DataFrame(
        {"code": sheet.labels(settings.id).array if settings.id else WHOLE, "period": periods}
    )
    if len(repeated := table["period"][table["period"].duplicated()].unique()):
        raise refusal("national_rows_repeated", source=sheet.source, periods=listing(repeated))
    return Loaded(sheet, table, "nation")


def periods_without_regions(
    other: Loaded, official: Loaded | None, areas: pd.DataFrame, settings: Settings
) -> list[str]:
    """Return the periods that have areas and a national figure, or a survey, but no regional figures."""
    own = keys(areas["period"]).unique()
    if official is None:
        return (keys(other.keys["period"]).intersection(own) if other.dated else own).tolist()
    periods = keys(other.keys["period"]).intersection(own).difference(keys(official.keys["period"]))
    if len(periods) and settings.model.method != "area-to-point":
        raise refusal(
            "method_needs_regional_figures",
            method=settings.model.method,
            periods=listing(periods),
            source=other.source,
        )
    return periods.tolist()


def national_table(national: Loaded, settings: National, inputs: StudyInputs) -> pd.DataFrame:
    """Return `period` and `income_pc`, for the periods that have areas."""
    national = national.take(keys(national.keys["period"]).isin(keys(inputs.areas["period"])))
    column = settings.income_column
    figures = settings.multiply * national.numbers(column, sign="positive", blanks=False)
    if settings.total and settings.population:
        figures /= national.numbers(settings.population, sign="positive", blanks=False)
    elif settings.total:
        everyone = pd.concat([inputs.areas, inputs.left_out[inputs.left_out["area"].notna()]])
        people = everyone["population"].astype(float).groupby(keys(everyone["period"]).to_numpy()).sum()
        figures /= people[keys(national.keys["period"])].to_numpy()
    elif settings.population:
        national.sheet.name_of(settings.population)  # a column that is not there is a mistake even so
        warn_unused("[national] population", Message("income_is_per_head"))
    table = national.keys[["period"]].assign(income_pc=figures)
    table.attrs = {"source": national.source, "origins": {"income_pc": (national.source, column)}}
    return table
