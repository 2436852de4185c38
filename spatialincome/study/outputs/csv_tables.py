"""The tables that a study writes as CSV files, by their names."""

import pandas as pd

from spatialincome.area_model.area_rates import AreaRates
from spatialincome.study.completed_study import CompletedStudy
from spatialincome.study.methods.paper_methods import PaperResults
from spatialincome.study.methods.pipeline import Outcome
from spatialincome.study.outputs.reference_scores import last_scores
from spatialincome.validation import Validation

_MODEL_COLUMNS = [
    "model",
    "equation",
    "term",
    "estimate",
    "std_error",
    "statistic",
    "p_value",
    "lower",
    "upper",
]
_TEST_COLUMNS = ["model", "test", "equation", "statistic", "df", "p_value", "term"]
_DISAGREEMENTS_WRITTEN = 200


def output_tables(study: CompletedStudy) -> dict[str, pd.DataFrame]:
    outcome = study.outcome
    tables = {"estimates": outcome.estimates, "methods": outcome.methods, "deviations": outcome.deviations}
    if outcome.changes is not None:
        tables["changes"] = outcome.changes
    if len(study.inputs.left_out):
        tables["left_out"] = study.inputs.left_out
    tables |= _paper_tables(outcome.paper)
    if outcome.paper.search is not None:
        tables["search"] = outcome.paper.search.steps
    if outcome.kriged is not None:
        tables["effects"] = outcome.kriged.effects
        tables["components"] = outcome.kriged.components
        if "se" in study.inputs.regions or not study.inputs.has_regional_figure.all():
            tables["regional_estimates"] = outcome.kriged.regions
        if check := outcome.kriged.survey_check:
            tables |= {"survey_areas": check.areas, "survey_check": check.overall}
    tables |= fit_tables(outcome)
    if outcome.rates:
        tables["rates"] = rates_table(outcome.rates)
    if outcome.cross_validation is not None:
        tables["cross_validation"] = outcome.cross_validation.details
    if outcome.validation is not None:
        tables |= _validation_tables(outcome.validation)
    return tables


def rates_table(rates: dict[str, AreaRates]) -> pd.DataFrame:
    """Return every rate's estimates, each row with the rate's name under `measure`."""
    return _by_measure([(name, rate.estimates) for name, rate in rates.items()])


def fit_tables(outcome: Outcome) -> dict[str, pd.DataFrame]:
    """Return the area model's own checks and variances, for income and for each rate."""
    results = [*([("income_pc", outcome.kriged)] if outcome.kriged else []), *outcome.rates.items()]
    if not results:
        return {}
    return {
        "fit_checks": _by_measure([(name, result.diagnostics) for name, result in results]),
        "variances": _by_measure([(name, result.variances) for name, result in results]),
    }


def _by_measure(tables: list[tuple[str, pd.DataFrame]]) -> pd.DataFrame:
    return pd.concat(
        [table.assign(measure=name)[["measure", *table]] for name, table in tables], ignore_index=True
    )


def _paper_tables(paper: PaperResults) -> dict[str, pd.DataFrame]:
    if paper.comparison is None or paper.factors is None:
        return {
            "models": pd.DataFrame(columns=_MODEL_COLUMNS),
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
    measures = scores.overall.columns.drop(["method", "period"])
    details = pd.concat([scores.overall, scores.by_size, scores.by_region], ignore_index=True)
    return {
        "validation": last_scores(scores),
        "validation_details": details.reindex(columns=["method", "period", "size", "region", *measures]),
        "disagreements": scores.disagreements.head(_DISAGREEMENTS_WRITTEN),
    }
