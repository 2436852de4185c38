"""Read a study's files in stages, and report all their problems at once."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from spatialincome.area_model import METHOD
from spatialincome.core.checks.earlier_estimates import warn_of_estimated_regions
from spatialincome.core.codes import keys, mapped, respelled, restored_zeros, trusted_spelling
from spatialincome.core.errors import refusal, warn
from spatialincome.core.text.language import Language
from spatialincome.core.text.messages import Message, joined
from spatialincome.study.measures import INCOME, Measure, denominator_column, measures_of
from spatialincome.study.problems import Problems
from spatialincome.study.reading.aliases import advising, proposed_aliases
from spatialincome.study.reading.areas.area_assembly import GatheredAreas, gathered_areas
from spatialincome.study.reading.areas.area_table import AreaTable
from spatialincome.study.reading.areas.finished_areas import finished_areas, warn_of_odd_households
from spatialincome.study.reading.areas.groupings import groups_of
from spatialincome.study.reading.areas.lookups import labels_offered
from spatialincome.study.reading.distribution_tables import DistributionReader
from spatialincome.study.reading.figures_by_area import read_by_area
from spatialincome.study.reading.left_out import left_out_table, warn_of_left_out
from spatialincome.study.reading.levels import Levels, read_levels
from spatialincome.study.reading.measure_tables import MeasureReader, regions_as_places
from spatialincome.study.reading.name_joins import are_names, codes_by_name, places_in
from spatialincome.study.reading.prices import read_prices
from spatialincome.study.reading.published_folder import read_published
from spatialincome.study.reading.region_table import check_incomes, region_table
from spatialincome.study.reading.study_inputs import Areas, StudyInputs, ordered
from spatialincome.study.reading.tables import Files, Loaded, load, respell
from spatialincome.study.reading.unused_settings import warn_of_unused_settings
from spatialincome.study.schema import DistributionSettings, RegionsFile, Settings, files_in


def read_inputs(folder: Path, settings: Settings) -> StudyInputs:
    files = Files(folder, files_in(settings))
    with advising(files.proposals):
        return _read(files, settings)


def _read(files: Files, settings: Settings) -> StudyInputs:
    """A stage that fails gives None, and later ones check what they can without it."""
    problems = Problems()
    income, *others = measures_of(settings)
    warn_of_unused_settings(settings)

    gathered = problems.attempt(gathered_areas, files, settings, problems)
    levels = problems.attempt(_levels_of_income, files, settings, income, gathered, problems)
    areas = finished_areas(files.folder, settings, gathered, levels, problems) if gathered else None
    crosswalk = gathered.crosswalk if gathered else None
    reference = None
    if settings.reference:
        reference = problems.attempt(
            read_by_area, files, settings.reference, income, areas, crosswalk, "reference"
        )
    if areas is None or levels is None:
        for file in files_in(settings):
            problems.attempt(files.opened, file)
        for role, table in income.by_area.items():
            problems.attempt(read_by_area, files, table, income, areas, crosswalk, role)
        raise problems.error()

    regions = pd.DataFrame(columns=["region", "name", "period", INCOME])
    regions_left_out, reader = areas.left_out[:0], MeasureReader(files, areas, crosswalk, problems)
    if levels.regions:
        with problems.collected():
            regions, regions_left_out = region_table(files, settings, income, levels, areas)
    regions, left_out = (
        ordered(regions, "region"),
        left_out_table(areas.left_out, regions_left_out, areas.frame),
    )
    measures = [reader.inputs(income, levels, regions if levels.regions else None)]
    problems.stop_if_any()
    for measure in others:
        with problems.collected():
            measures.append(reader.beside(measure, regions, left_out["region"]))
    problems.stop_if_any()

    warn_of_left_out(left_out, areas.frame, from_totals=bool(settings.regions and settings.regions.total))
    _warn_of_filtered_totals(settings)
    by_area = [one.tables[role] for one in measures for role in one.measure.by_area if role in one.tables]
    areas = _with_codes_reconciled(areas, by_area if reference is None else [*by_area, reference])
    frame = ordered(areas.frame, "area")
    inputs = StudyInputs(
        frame, areas.indicators, areas.shapes, left_out, regions, measures, reference, files.proposals
    )
    if settings.distribution:
        inputs = _with_distribution(DistributionReader(files, inputs, crosswalk), settings.distribution)
    inputs = _with_publishing(inputs, files, settings)
    _warn_of_other_levels(files)
    return inputs


def _with_distribution(reader: DistributionReader, settings: DistributionSettings) -> StudyInputs:
    problems = Problems()
    read = {
        "brackets": [problems.attempt(reader.brackets, table) for table in settings.brackets],
        "figures": [problems.attempt(reader.figures, table) for table in settings.figures],
    }
    problems.stop_if_any()
    brackets, figures = (
        [table for table in own if table is not None and len(table)] for own in read.values()
    )
    return replace(reader.inputs, brackets=brackets, figures=figures)


def _with_publishing(inputs: StudyInputs, files: Files, settings: Settings) -> StudyInputs:
    """Read what no fit needs: groups, prices, and an earlier run."""
    areas, problems = inputs.areas, Problems()
    for grouping in settings.groups:
        lookups = [
            extra for extra in settings.indicators if grouping.label in labels_offered(settings, extra)
        ]
        source = Path([*lookups, settings.areas][0].file).name
        with problems.collected():
            areas[grouping.label] = groups_of(areas, grouping, source, Language(settings.report_language))
    if settings.areas.households:
        warn_of_odd_households(areas, denominator_column(settings.areas.households))
    if settings.prices:
        regions = regions_as_places(areas, inputs.regions)
        inputs = replace(inputs, prices=problems.attempt(read_prices, files, settings.prices, areas, regions))
    if settings.published:
        measures = [own.measure for own in inputs.measures]
        published = problems.attempt(
            read_published, files.folder, settings.published, settings, measures, areas
        )
        inputs = replace(inputs, published=published)
    problems.stop_if_any()
    return inputs


def _levels_of_income(
    files: Files, settings: Settings, income: Measure, gathered: GatheredAreas | None, problems: Problems
) -> Levels:
    table, regions = gathered.table if gathered else None, None
    if settings.regions:
        regions = _load_regions(files, settings.regions, table, settings.leaves_out)
        problems.attempt(check_incomes, regions, settings.regions, settings.leaves_out)
    levels = read_levels(files, income, regions, keys(table.labels["period"] if table else []).unique())
    for periods, other in (
        (levels.national_periods, settings.national),
        (levels.survey_periods, settings.survey),
    ):
        if periods and other and settings.model.method != METHOD:
            method = settings.model.method
            raise refusal("method_needs_regional_figures", method=method, periods=periods, source=other.file)
    return levels


def _load_regions(files: Files, settings: RegionsFile, table: AreaTable | None, leaves_out: bool) -> Loaded:
    """Read the regions' file, and spell their codes the same way there and among the areas."""
    spelling = trusted_spelling(set(table.labels.get("region", ())) - {""}) if table else set()
    official = load(files, settings, "region", spelling, settings.name, drop_uncoded=leaves_out)
    if not settings.error_column:
        warn_of_estimated_regions(official.telling_columns(), official.source)
    if table and "region" in table.labels:
        codes, by_name = set(official.keys["code"]), _regions_by_name(files, table.labels["region"], official)
        for part in (table.labels, table.left_out, table.parts):
            for column in part.columns.intersection(["region", "former_region"]):
                part[column] = mapped(respell(part[column], codes, official.sheet), by_name)
    return official


def _regions_by_name(files: Files, labels: pd.Series, official: Loaded) -> dict[str, str]:
    """Return the code of each region that the areas know by a name."""
    places, names = places_in(official.keys, "code"), pd.Series(labels[labels != ""].unique())
    if not are_names(names.tolist()):
        return {}
    found = codes_by_name(names, pd.DataFrame(), places, official.source)
    spare = [place.name for place in places if place.code not in set(found)]
    files.propose(proposed_aliases(spare, names[found.isna()], official.source))
    return dict(zip(names[found.notna()], found.dropna(), strict=True))


def _warn_of_other_levels(files: Files) -> None:
    described = [
        Message("codes_in_a_file", count=len(codes), source=source, example=min(codes))
        for source, codes in files.other_levels.items()
        if codes
    ]
    if described:
        warn("rows_of_other_levels", files=joined(described, "; "))


def _warn_of_filtered_totals(settings: Settings) -> None:
    """`where` cannot tell a subtotal from a village, so it cannot keep a village's share of a total apart."""
    limited = [column for column, wanted in settings.areas.where.items() if isinstance(wanted, dict)]
    if limited and settings.regions and settings.regions.total:
        warn("totals_of_filtered_areas", columns=limited)


def _with_codes_reconciled(areas: Areas, tables: list[pd.DataFrame]) -> Areas:
    """Where the areas lost their leading zeros and another table kept them, take that table's spelling."""
    for table in tables:
        if longer := restored_zeros(areas.frame["area"], table["area"]):
            shapes = None if areas.shapes is None else areas.shapes.rename(longer)
            areas = replace(
                areas, frame=areas.frame.assign(area=mapped(areas.frame["area"], longer)), shapes=shapes
            )
    for table in tables:
        table["area"] = mapped(table["area"], respelled(table["area"], areas.frame["area"]))
    return areas
