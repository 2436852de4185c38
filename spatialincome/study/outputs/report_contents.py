"""Hand a study to the report as plain tables."""

import numpy as np
import pandas as pd

from spatialincome.area_model import SPREAD, growth_spread, last_spread, tested_areas
from spatialincome.core.text.tables import tables_of
from spatialincome.distribution import shares_at
from spatialincome.report.measure_styles import IncomeStyle, RateStyle, ShapeStyle, Style
from spatialincome.report.study_contents import (
    Bulletin,
    DistributionContents,
    MappedMeasure,
    MeasureContents,
    ReferenceScores,
    RegionalModels,
    Spread,
    StudyContents,
)
from spatialincome.study.completed_study import CompletedStudy
from spatialincome.study.methods.area_method import MeasureOutcome
from spatialincome.study.methods.paper_methods import PaperResults
from spatialincome.study.outputs.reference_scores import weak_methods
from spatialincome.study.publishing.bulletin_rows import area_ranks
from spatialincome.study.publishing.shape_tables import MEASURES, Shapes
from spatialincome.sur import Factors, name_of_test
from spatialincome.validation import Validation
from spatialincome.weights.labelled_weights import Weights, whole_matrix

_CURVE_UP_TO, _RICH_AREA, _CURVE_STEPS = 2.5, 0.9, 24  # curves reach this multiple of a rich area's mean
_WITHHELD = {"none": (), "poor": ("poor",), "fair": ("fair", "poor")}


def report_contents(study: CompletedStudy) -> StudyContents:
    settings, inputs, outcome = study.settings, study.inputs, study.outcome
    styles: list[Style] = [
        IncomeStyle(settings.unit),
        *(RateStyle(rate.name, rate.per) for rate in settings.rates),
    ]
    return StudyContents(
        title=settings.title,
        note=settings.note,
        language=settings.report_language,
        measure=settings.measure,
        headline=settings.model.method,
        level=settings.model.level,
        record=study.record,
        areas=inputs.areas,
        regions=inputs.regions,
        indicators=inputs.indicators,
        shapes=inputs.shapes,
        left_out=inputs.left_out,
        measures=list(map(_measure_contents, outcome.measures, styles)),
        distribution=_distribution(study.publication.shapes, settings.unit)
        if study.publication.shapes
        else None,
        groups=study.publication.groups,
        price_base=inputs.prices.base if inputs.prices else None,
        is_held=bool(settings.published and settings.published.hold),
        bulletin=_bulletin(study),
        ranks=area_ranks(outcome.measures[0], outcome.measures[0].estimates["period"].iloc[-1]),
        methods=outcome.methods,
        method_names=settings.methods,
        deviations=outcome.deviations,
        loadings=_loadings(outcome.paper.factors) if outcome.paper.factors else None,
        models=_models(outcome.paper, inputs.regions, settings.model.bootstrap),
        scores=_scores(outcome.validation) if outcome.validation else None,
    )


def _distribution(shapes: Shapes, unit: str | None) -> DistributionContents:
    table, measures = shapes.table, []
    for name in (*MEASURES, *shapes.lines):
        style = ShapeStyle(name, unit, shapes.lines.get(name))
        figures = style.scale * table[[name, f"{name}_lower", f"{name}_upper"]].set_axis(
            [style.column, "lower", "upper"], axis=1
        )
        measures.append(
            MappedMeasure(name, style, table[["area", "region", "period", "population"]].join(figures), None)
        )
    last = table[table["period"] == table["period"].iloc[-1]]
    incomes = np.linspace(0, _CURVE_UP_TO * last["mean"].quantile(_RICH_AREA), _CURVE_STEPS + 1)
    shares = pd.DataFrame(shares_at(shapes.result, incomes), last["area"])
    return DistributionContents(table, measures, incomes, shares)


def _bulletin(study: CompletedStudy) -> Bulletin | None:
    rows, settings = study.publication.bulletin, study.settings.bulletin
    return (
        None
        if rows is None or settings is None
        else Bulletin(rows, settings.round, _WITHHELD[settings.withhold])
    )


def _measure_contents(own: MeasureOutcome, style: Style) -> MeasureContents:
    result, regions, regional_errors = own.result, own.measure.regions, ""
    if own.joint and regions and regions.error_column:
        regional_errors = "held" if regions.hold else "modelled"
    check = result.survey_check if result else None
    spread, change_spread = _spreads(own)
    return MeasureContents(
        name=own.measure.name,
        style=style,
        estimates=own.estimates,
        changes=own.changes,
        revisions=own.revisions,
        contributions=own.contributions,
        spread=spread,
        change_spread=change_spread,
        is_spread_drawn=own.is_joint,
        national_periods=own.inputs.national_periods,
        survey_periods=own.inputs.survey_periods,
        regional_errors=regional_errors,
        table_prefix=own.measure.table_prefix,
        tested_areas=tested_areas(own.joint) if own.joint else 0,
        surveyed_areas=check.areas if check else None,
        survey=check.overall if check else None,
        effects=result.effects if result else None,
        fit_checks=result.diagnostics if result else None,
        variances=result.variances if result else None,
        holdout=own.cross_validation.overall if own.cross_validation else None,
    )


def _spreads(own: MeasureOutcome) -> tuple[Spread, Spread | None]:
    """Return how the figure and its change differ between areas. Only the joint model has draws to tell it from."""
    estimates, changes, joint = own.estimates, own.changes, own.joint
    last = estimates[own.measure.quantity.name][estimates["period"] == estimates["period"].iloc[-1]]
    spread = (last_spread(joint) if joint else last.quantile(SPREAD)).tolist()
    if changes is None or changes.empty:
        return spread, None
    span = changes[["from", "to"]].iloc[-1]
    growth = changes["change"][(changes[["from", "to"]] == span).all(axis=1)]
    return spread, (growth_spread(joint, *span) if joint else growth.quantile(SPREAD)).tolist()


def _scores(validation: Validation) -> ReferenceScores:
    return ReferenceScores(
        validation.overall, validation.by_size, validation.disagreements, weak_methods(validation)
    )


def _loadings(factors: Factors) -> pd.DataFrame:
    explained = factors.explained_variance.reset_index().assign(indicator="explained variance")
    return pd.concat([factors.loadings.reset_index(), explained], ignore_index=True)


def _models(paper: PaperResults, regions: pd.DataFrame, replicates: int) -> RegionalModels | None:
    if paper.comparison is None or paper.between_regions is None:
        return None
    tests = paper.comparison.diagnostics
    return RegionalModels(
        tables=tables_of(paper.comparison),
        coefficients=paper.comparison.coefficients,
        tests=tests.assign(test=[name_of_test(row) for row in tests.itertuples()]).drop(columns="term"),
        moran=_moran_scatter(regions, paper.between_regions),
        replicates=replicates,
        chosen=paper.search.fit.label if paper.search else None,
    )


def _moran_scatter(regions: pd.DataFrame, weights: Weights) -> pd.DataFrame:
    """Each period's regions are in the order of their codes, as the matrix is."""
    periods = []
    for _, own in regions.groupby("period", sort=False):
        income = own["income_pc"].to_numpy()
        score = (income - income.mean()) / income.std()
        periods.append(own[["period", "name"]].assign(score=score, lag=whole_matrix(weights) @ score))
    return pd.concat(periods)
