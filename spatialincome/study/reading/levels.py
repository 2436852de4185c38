"""What sets a measure's level in each period: the regions' figures, else the nation's, else a survey."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from spatialincome.area_model import ROUNDING
from spatialincome.core.codes import keys
from spatialincome.core.errors import refusal, warn, warn_unused
from spatialincome.core.frames import WHOLE
from spatialincome.core.periods import UNDATED
from spatialincome.core.text.messages import Message, listing
from spatialincome.io.arranging import with_period
from spatialincome.io.layout.period_cells import period_labels
from spatialincome.io.layout.row_filters import select
from spatialincome.study.measures import FigureFile, Measure
from spatialincome.study.reading.study_inputs import Areas
from spatialincome.study.reading.tables import Files, Loaded, labelled, load, period_setting
from spatialincome.study.schema import NationFile


@dataclass(frozen=True, eq=False)
class Levels:
    regions: Loaded | None
    national: Loaded | None
    national_periods: list[str]  # those of the areas in which the nation stands in for the regions
    survey_periods: list[str]  # those in which a survey does


def read_levels(files: Files, measure: Measure, regions: Loaded | None, periods: pd.Index) -> Levels:
    """`periods` are the areas', as text."""
    national = load_national(files, measure.national) if measure.national else None
    lacking = periods
    if regions is not None:
        if national and not regions.dated:
            raise refusal("regions_need_a_period", source=regions.source)
        is_matched = regions.dated and (len(periods) > 1 or national)  # else `in_periods_of` joins them
        lacking = periods[~periods.isin(keys(regions.keys["period"]))] if is_matched else periods[:0]
    by_nation = lacking[lacking.isin(keys(national.keys["period"]))] if national else periods[:0]
    by_survey = lacking[~lacking.isin(by_nation)]
    if len(by_survey) and (regions or not measure.needs_every_period):
        survey = load(files, measure.by_area["survey"]) if "survey" in measure.by_area else None
        if survey is None or (regions and not survey.dated):
            by_survey = periods[:0]
        elif survey.dated and (regions or by_survey.isin(keys(survey.keys["period"])).any()):
            by_survey = by_survey[by_survey.isin(keys(survey.keys["period"]))]
    return Levels(regions, national, by_nation.tolist(), by_survey.tolist())


def load_national(files: Files, settings: NationFile) -> Loaded:
    """Read the file as it stands. A row called "Total" is the one wanted here, and is not set aside."""
    sheet = files.opened(settings)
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
        raise refusal("national_rows_repeated", source=sheet.source, periods=repeated)
    return Loaded(sheet, table, "nation")


def national_table(national: Loaded, settings: FigureFile, measure: Measure, areas: Areas) -> pd.DataFrame:
    """Return `period` and the figure per head, for the periods that have areas."""
    national = national.take(keys(national.keys["period"]).isin(keys(areas.frame["period"])))
    figures, amounts = national.figures(settings, measure, blanks=False), [measure.quantity.name, ROUNDING]
    if settings.total and settings.population:
        figures[amounts] /= national.numbers(settings.population, sign="positive", blanks=False)[:, None]
    elif settings.total:
        everyone = pd.concat([areas.frame, areas.left_out])
        people = everyone["population"].astype(float).groupby(keys(everyone["period"]).to_numpy()).sum()
        figures[amounts] /= people[keys(national.keys["period"])].to_numpy()[:, None]
    elif settings.population:
        national.sheet.name_of(settings.population)  # a column that is not there is a mistake even so
        warn_unused("[national] population", Message("income_is_per_head"))
    return labelled(national.keys[["period"]], figures)


def in_periods_of(official: Loaded, areas: pd.DataFrame) -> Loaded:
    """Give the regions the areas' period labels, and leave out the periods in which there are no areas."""
    table, source = official.keys, official.source
    periods = dict(zip(keys(areas["period"].unique()), areas["period"].unique().tolist(), strict=True))
    if "period" not in table or (list(periods) == [UNDATED] and table["period"].nunique() == 1):
        if len(periods) > 1:
            raise refusal("undated_regions", source=source, periods=periods)
        return replace(official, keys=table.assign(period=next(iter(periods.values()))))
    used = keys(table["period"]).isin(periods)
    if not used.any():
        raise refusal(
            "regions_of_other_periods", source=source, theirs=table["period"].unique(), ours=periods
        )
    if not used.all():
        unused = listing(table["period"][~used].unique())
        warn("regional_period_not_used", source=source, periods=unused)
    current = official.take(np.asarray(used))
    return replace(current, keys=current.keys.assign(period=keys(current.keys["period"]).map(periods)))
