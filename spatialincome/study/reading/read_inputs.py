"""Read every file of a study in turn, and report all its problems at once."""

from pathlib import Path

import pandas as pd

from spatialincome.core.checks.plausibility import warn_of_populations
from spatialincome.core.codes import keys, mapped, respelled, restored_zeros, trusted_spelling
from spatialincome.core.errors import InputError, refusal, warn
from spatialincome.core.frames import Rows, check_indicators
from spatialincome.core.places import read_places
from spatialincome.core.text.messages import Message, quoted
from spatialincome.io.codes.crosswalk_links import read_links
from spatialincome.io.layout.row_filters import select
from spatialincome.study.crosswalk.crosswalk import Crosswalk
from spatialincome.study.crosswalk.merger_chains import followed
from spatialincome.study.problems import Problems
from spatialincome.study.reading import locations
from spatialincome.study.reading.area_assembly import assemble
from spatialincome.study.reading.area_table import AreaTable
from spatialincome.study.reading.known_incomes import read_area_incomes, read_margin
from spatialincome.study.reading.left_out import (
    LEAVE_OUT_HINT,
    NO_PLACE,
    NO_REGIONAL_INCOME,
    left_out_table,
    warn_of_left_out,
)
from spatialincome.study.reading.national_table import load_national, national_table, periods_without_regions
from spatialincome.study.reading.rate_tables import read_rate
from spatialincome.study.reading.region_table import income_column, incomes_given, region_table
from spatialincome.study.reading.splits import with_creations
from spatialincome.study.reading.study_inputs import StudyInputs, denominator_column, ordered
from spatialincome.study.reading.tables import Loaded, load, opened, respell
from spatialincome.study.reading.unused_settings import warn_of_unused_settings
from spatialincome.study.schema import Regions, Settings

# The columns that the methods read for themselves. An indicator with one of these names is shown under another.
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


def read_inputs(folder: Path, settings: Settings) -> StudyInputs:
    """Read every file, and raise one error that lists all the problems found.

    A step that fails leaves its part of the inputs empty, and later steps check what they can without it.
    """
    problems, links, crosswalk, own, table, official = Problems(), None, None, None, None, None
    inputs = StudyInputs(pd.DataFrame(), pd.DataFrame(columns=["region", "name", "period", "income_pc"]), [])
    warn_of_unused_settings(settings)
    if walk := settings.crosswalk:
        with problems.collected():
            links = read_links(select(opened(folder, walk), walk.where), walk.old, walk.new, walk.share)
    with problems.collected():
        own = load(folder, settings.areas, name=settings.areas.name, drop_uncoded=settings.leaves_out)
        if links is not None and settings.crosswalk:
            links = with_creations(followed(links, own.keys, settings.crosswalk.file), folder, settings)
            crosswalk = Crosswalk(settings.crosswalk.file, links, settings.areas.population)
        table = assemble(folder, settings, own, crosswalk, problems)
    if settings.regions:
        with problems.collected():
            official = _load_regions(folder, settings.regions, table, settings.leaves_out)
    national = None
    if settings.national:
        with problems.collected():
            national = load_national(folder, settings.national)
    if table and (official or not settings.regions):
        with problems.collected():
            _find_periods_without_regions(inputs, folder, settings, table, official, national)

    if own and table:
        if settings.areas.geometry:
            with problems.collected():
                codes = {*table.labels["code"], *table.left_out["area"]}
                inputs.shapes, names = locations.boundaries(folder, settings.areas, own, codes, links)
                for part, code in ((table.labels, "code"), (table.left_out, "area")):
                    named = part[code].map(names)
                    if named.notna().any():
                        part["name"] = named.fillna(part["name"])
        if settings.leaves_out:
            with problems.collected():
                _leave_out_unplaced_and_unmatched(table, settings, inputs, official)
        inputs.areas, inputs.indicators = _checked_areas(table, settings, problems)
        if inputs.shapes is not None and not settings.areas.axes:
            with problems.collected():
                inputs.areas = inputs.areas.join(locations.centres(inputs.shapes, table.labels, "area"))
    if table and not settings.regions and "population" in inputs.areas:
        inputs.left_out = left_out_table(table.left_out, table.left_out[:0], inputs.areas)
    if official and settings.regions:
        with problems.collected():
            _check_regional_incomes(official, settings.regions, settings.leaves_out)
            if table and {"region", "population"} <= set(inputs.areas):
                inputs.regions, regions_left_out = region_table(
                    folder, settings, official, inputs.in_regional_periods(), table.left_out
                )
                inputs.left_out = left_out_table(table.left_out, regions_left_out, inputs.areas)
    if national and settings.national and "population" in inputs.areas:
        with problems.collected():
            inputs.national = national_table(national, settings.national, inputs)
    _add_known_incomes(inputs, folder, settings, crosswalk, problems)
    problems.stop_if_any()
    for rate in settings.rates:
        with problems.collected():
            inputs.rates[rate.name] = read_rate(folder, rate, inputs, crosswalk)
    problems.stop_if_any()

    assert table is not None
    _reconcile_codes(inputs)
    warn_of_left_out(inputs.left_out, from_totals=bool(settings.regions and settings.regions.total))
    _warn_of_filtered_totals(settings)
    inputs.areas, inputs.regions = ordered(inputs.areas, "area"), ordered(inputs.regions, "region")
    inputs.areas.attrs["source"] = table.source
    inputs.areas.attrs["origins"] = _origins(table, settings, inputs.indicators)
    for source, people in table.other_populations.items():
        stated = Rows(table.labels, source, "code", "period" if table.is_dated else None)
        population = settings.areas.population
        warn_of_populations(stated, people, table.values[population].to_numpy(), table.origins[population])
    return inputs


def _load_regions(folder: Path, settings: Regions, table: AreaTable | None, leaves_out: bool) -> Loaded:
    """Read the regions' file, and spell their codes the same way there and among the areas."""
    spelling = trusted_spelling(set(table.labels.get("region", ())) - {""}) if table else set()
    official = load(folder, settings, "region", spelling, settings.name, drop_uncoded=leaves_out)
    if table and "region" in table.labels:
        for part in (table.labels, table.left_out):
            part["region"] = respell(part["region"], set(official.keys["code"]), official.sheet)
    return official


def _find_periods_without_regions(
    inputs: StudyInputs,
    folder: Path,
    settings: Settings,
    table: AreaTable,
    official: Loaded | None,
    national: Loaded | None,
) -> None:
    if national:
        if official and not official.dated:
            raise refusal("regions_need_a_period", source=official.source)
        inputs.national_periods = periods_without_regions(national, official, table.labels, settings)
    periods = keys(table.labels["period"]).unique().tolist()
    if official is not None:
        periods = []
        if settings.survey and official.dated and len(set(keys(table.labels["period"]))) > 1:
            survey = load(folder, settings.survey)
            periods = (
                periods_without_regions(survey, official, table.labels, settings) if survey.dated else []
            )
    inputs.survey_periods = [period for period in periods if period not in inputs.national_periods]


def _leave_out_unplaced_and_unmatched(
    table: AreaTable, settings: Settings, inputs: StudyInputs, official: Loaded | None
) -> None:
    shapes = inputs.shapes
    for column in settings.areas.axes.values():
        if column in table.values:
            table.mark(table.values[column].isna(), NO_PLACE, table.origins[column])
    if shapes is not None and not settings.areas.axes:
        table.mark(~table.labels["code"].isin(shapes.index), NO_PLACE, shapes.attrs["source"])
    if official and settings.regions and "region" in table.labels:
        has_income = incomes_given(official, settings.regions, table.labels)
        has_income = has_income | keys(table.labels["period"]).isin(
            [*inputs.national_periods, *inputs.survey_periods]
        )
        table.mark(~has_income, NO_REGIONAL_INCOME, official.source)
    table.remove_marked(settings.areas.population)


def _check_regional_incomes(official: Loaded, settings: Regions, leaves_out: bool) -> None:
    column = income_column(settings)
    try:
        official.numbers(column, sign="non-negative" if leaves_out else "positive")
    except InputError as error:
        has_zeros = (
            not leaves_out and official.sheet.has(column) and (official.sheet.labels(column) == "0").any()
        )
        raise InputError(error.message.advising(LEAVE_OUT_HINT if has_zeros else None)) from None


def _warn_of_filtered_totals(settings: Settings) -> None:
    """`where` cannot tell a subtotal from a village, so it cannot keep a village's share of a total apart."""
    limited = [column for column, wanted in settings.areas.where.items() if isinstance(wanted, dict)]
    if limited and settings.regions and settings.regions.total:
        warn("totals_of_filtered_areas", columns=quoted(limited))


def _origins(table: AreaTable, settings: Settings, indicators: list[str]) -> dict[str, tuple[str, str]]:
    """Return the file and the heading that each column came from, for the methods' messages."""
    own = settings.areas
    names = {"population": own.population} | own.axes | dict(zip(indicators, own.indicators, strict=True))
    names |= {denominator_column(name): name for name in settings.denominators}
    headings = {name: heading for extra in settings.indicators for name, heading in extra.headings.items()}
    return {label: (table.origins[name], headings.get(name, name)) for label, name in names.items()}


def _checked_areas(
    table: AreaTable, settings: Settings, problems: Problems
) -> tuple[pd.DataFrame, list[str]]:
    """Return the areas under fixed column names, and the names of their indicators."""
    own, indicators = settings.areas, {}
    labels = [name for name in ("code", "name", "region", "period", "group") if name in table.labels]
    areas = table.labels[labels].rename(columns={"code": "area"})
    areas.attrs["source"] = table.source
    with problems.collected():
        indicators = {
            f"{name} (indicator)" if name in _RESERVED else name: name
            for name in check_indicators(own.indicators)
        }

    may_be_blank = settings.model.missing == "impute"
    counts = {"population": own.population} | {
        denominator_column(name): name for name in settings.denominators
    }
    for label, name in (counts | own.axes | indicators).items():
        if name not in table.values:  # its problem is noted already
            continue
        with problems.collected():
            areas = areas.copy()  # a frame that grows by many columns would draw pandas' own warning
            if label in indicators:
                fix = _fix_for_blank(name, settings)
                areas[label] = table.numbers(name, blanks=may_be_blank, fix=fix)
            else:
                fix = Message("fill_in_the_value", advice=LEAVE_OUT_HINT)
                areas[label] = table.numbers(name, sign="non-negative" if label in counts else "any", fix=fix)
    if "lon" in areas and "lat" in areas:
        with problems.collected():
            read_places(Rows(areas, "areas", "area", "period"))
    return areas, list(indicators)


def _fix_for_blank(indicator: str, settings: Settings) -> str:
    fix = Message("fill_in_or_impute_in_a_study")
    step = settings.derived.get(indicator)
    if step is None or step.ratio is None:
        return fix
    return Message("blank_ratio", column=step.ratio[1], fix=fix, advice=LEAVE_OUT_HINT)


def _add_known_incomes(
    inputs: StudyInputs, folder: Path, settings: Settings, crosswalk: Crosswalk | None, problems: Problems
) -> None:
    if settings.anchors:
        with problems.collected():
            inputs.anchors = read_area_incomes(folder, settings.anchors, inputs, crosswalk)
    if settings.base:
        with problems.collected():
            inputs.base = read_area_incomes(folder, settings.base, inputs, crosswalk)
    if settings.survey:
        with problems.collected():
            inputs.survey = read_area_incomes(folder, settings.survey, inputs, crosswalk)
    if settings.reference:
        with problems.collected():
            inputs.reference = read_area_incomes(folder, settings.reference, inputs, crosswalk)
    if settings.margin:
        with problems.collected():
            inputs.margin = read_margin(folder, settings.margin)


def _reconcile_codes(inputs: StudyInputs) -> None:
    """Where the areas lost their leading zeros and another table kept them, take that table's spelling."""
    tables = [
        *inputs.incomes_by_area().values(),
        *(one for rate in inputs.rates.values() for one in rate.by_area.values()),
    ]
    for table in tables:
        if longer := restored_zeros(inputs.areas["area"], table["area"]):
            inputs.areas["area"] = mapped(inputs.areas["area"], longer)
            inputs.shapes = None if inputs.shapes is None else inputs.shapes.rename(longer)
    for table in tables:
        table["area"] = mapped(table["area"], respelled(table["area"], inputs.areas["area"]))
