"""Hand a study to the report as plain tables."""

import pandas as pd

from spatialincome.area_model.results.area_estimates import (
    METHOD,
    AreaEstimates,
    growth_spread,
    last_spread,
    tested_areas,
)
from spatialincome.area_model.results.counts import SPREAD
from spatialincome.core.text.tables import tables_of
from spatialincome.report.study_contents import (
    RateEstimates,
    ReferenceScores,
    RegionalModels,
    Spread,
    StudyContents,
    SurveyScores,
)
from spatialincome.study.completed_study import CompletedStudy
from spatialincome.study.methods.paper_methods import PaperResults
from spatialincome.study.methods.pipeline import Outcome
from spatialincome.study.outputs.csv_tables import fit_tables
from spatialincome.study.outputs.reference_scores import weak_methods
from spatialincome.sur.factors import Factors
from spatialincome.sur.results.fit_summary import name_of_test
from spatialincome.validation import Validation
from spatialincome.weights.labelled_weights import Weights, whole_matrix


def report_contents(study: CompletedStudy) -> StudyContents:
    settings, inputs, outcome = study.settings, study.inputs, study.outcome
    check = outcome.kriged.survey_check if outcome.kriged else None
    regional_errors = ""
    if settings.regions and settings.regions.error_column and settings.model.method == METHOD:
        regional_errors = "held" if settings.regions.hold else "modelled"
    headline = outcome.kriged if settings.model.method == METHOD else None
    spread, of_growth = _spreads(outcome, headline)
    of_fits = fit_tables(outcome)
    return StudyContents(
        title=settings.title,
        note=settings.note,
        unit=settings.unit,
        language=settings.language or settings.model.language or "en",
        headline=settings.model.method,
        level=settings.model.level,
        record=study.record,
        areas=inputs.areas,
        regions=inputs.regions,
        indicators=inputs.indicators,
        shapes=inputs.shapes,
        estimates=outcome.estimates,
        methods=outcome.methods,
        method_names=settings.methods,
        deviations=outcome.deviations,
        left_out=inputs.left_out,
        changes=outcome.changes,
        spread=spread,
        growth_spread=of_growth,
        is_spread_drawn=headline is not None,
        national_periods=inputs.national_periods,
        survey_periods=inputs.survey_periods,
        regional_errors=regional_errors,
        survey=SurveyScores(check.areas, check.overall) if check else None,
        rates=[
            RateEstimates(rate.name, rate.per, result.estimates, last_spread(result).tolist())
            for rate, result in zip(settings.rates, outcome.rates.values(), strict=True)
        ],
        tested_areas=tested_areas(headline) if headline else 0,
        effects=outcome.kriged.effects if outcome.kriged else None,
        fit_checks=of_fits.get("fit_checks"),
        variances=of_fits.get("variances"),
        holdout=outcome.cross_validation.overall if outcome.cross_validation else None,
        loadings=_loadings(outcome.paper.factors) if outcome.paper.factors else None,
        models=_models(outcome.paper, inputs.regions, settings.model.bootstrap),
        scores=_scores(outcome.validation) if outcome.validation else None,
    )


def _spreads(outcome: Outcome, joint: AreaEstimates | None) -> tuple[Spread, Spread | None]:
    """Return how income and its growth differ between areas. Only the `joint` model has draws to tell it from."""
    estimates, changes = outcome.estimates, outcome.changes
    last = estimates["income_pc"][estimates["period"] == estimates["period"].iloc[-1]]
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
