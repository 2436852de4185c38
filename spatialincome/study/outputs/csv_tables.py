"""The tables that a study writes as CSV files, by their names."""

from collections import defaultdict

import pandas as pd

from spatialincome.study.completed_study import CompletedStudy
from spatialincome.study.methods.area_method import MeasureOutcome
from spatialincome.study.methods.paper_methods import PaperResults
from spatialincome.study.outputs.reference_scores import last_scores
from spatialincome.study.publishing.revisions import area_inputs
from spatialincome.study.reading.published_folder import AREA_INPUTS
from spatialincome.validation import Validation

_MODEL_COLUMNS = ["model", "equation", "term", "estimate", "std_error", "statistic", "p_value"]
_TEST_COLUMNS = ["model", "test", "equation", "statistic", "df", "p_value", "term"]
_DISAGREEMENTS_WRITTEN = 200
_OF_ALL_MEASURES = ("fit_checks", "variances")


def output_tables(study: CompletedStudy) -> dict[str, pd.DataFrame]:
    outcome, parts = study.outcome, defaultdict(list)
    for own in outcome.measures:
        prefix = own.measure.table_prefix
        for name, table in _measure_tables(own).items():
            if prefix or name in _OF_ALL_MEASURES:
                table = table.assign(measure=own.measure.name)[["measure", *table]]
            parts[name if name in _OF_ALL_MEASURES else own.measure.table_name(name)].append(table)
    tables = {name: pd.concat(own, ignore_index=True) for name, own in parts.items()}
    tables |= {"methods": outcome.methods, "deviations": outcome.deviations, **_paper_tables(outcome.paper)}
    tables[AREA_INPUTS] = area_inputs(study.inputs)
    if study.publication.shapes:
        tables["distribution"] = study.publication.shapes.table
    if study.publication.groups is not None:
        tables["groups"] = study.publication.groups
    if len(study.inputs.left_out):
        tables["left_out"] = study.inputs.left_out
    if outcome.paper.search is not None:
        tables["search"] = outcome.paper.search.steps
    if outcome.validation is not None:
        tables |= _validation_tables(outcome.validation)
    return tables


def _measure_tables(own: MeasureOutcome) -> dict[str, pd.DataFrame]:
    tables, result, inputs = {"estimates": own.estimates}, own.result, own.inputs
    if own.changes is not None:
        tables["changes"] = own.changes
    if own.revisions is not None:
        tables["revisions"] = own.revisions
    if own.contributions is not None:
        tables["contributions"] = own.contributions
    if own.cross_validation is not None:
        tables["cross_validation"] = own.cross_validation.details
    if result is not None:
        tables |= {"effects": result.effects, "components": result.components}
        tables |= {"fit_checks": result.diagnostics, "variances": result.variances}
        if "se" in inputs.tables.get("regions", ()) or inputs.national_periods or inputs.survey_periods:
            tables["regional_estimates"] = result.regions
        if check := result.survey_check:
            tables |= {"survey_areas": check.areas, "survey_check": check.overall}
    return tables


def _paper_tables(paper: PaperResults) -> dict[str, pd.DataFrame]:
    if paper.comparison is None or paper.factors is None:
        return {
            "models": pd.DataFrame(columns=[*_MODEL_COLUMNS, "lower", "upper"]),
            "diagnostics": pd.DataFrame(columns=_TEST_COLUMNS),
        }
    statistics = paper.comparison.statistics.rename(columns={"llf": "log_likelihood"})
    as_tests = statistics.melt("model", var_name="test", value_name="statistic")
    return {
        "models": paper.comparison.coefficients,
        "diagnostics": pd.concat([paper.comparison.diagnostics, as_tests]),
        "factors": paper.factors.loadings.reset_index(),
    }


def _validation_tables(scores: Validation) -> dict[str, pd.DataFrame]:
    measures = scores.overall.columns.drop(["method", "period", "copied"])
    details = pd.concat([scores.overall, scores.by_size, scores.by_region], ignore_index=True)
    return {
        "validation": last_scores(scores),
        "validation_details": details.reindex(columns=["method", "period", "size", "region", *measures]),
        "disagreements": scores.disagreements.head(_DISAGREEMENTS_WRITTEN),
    }
