"""The methods of Chasco and López (2004) on a study's inputs: factors, fit, multiplier, benchmark."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.area_model.inputs.imputation import impute
from spatialincome.area_model.inputs.spatial_field import normalised
from spatialincome.core.arrays import Bools, Floats, averaging_matrix, group_members
from spatialincome.core.benchmarking import adjust, link_regions, non_positive_message
from spatialincome.core.checks.plausibility import screened_indicators
from spatialincome.core.errors import InputError, refusal, warn, warn_with
from spatialincome.core.frames import Rows
from spatialincome.core.places import read_places, to_columns
from spatialincome.core.progress import track
from spatialincome.core.text.messages import Message, listing
from spatialincome.study.methods.study_weights import StudyWeights
from spatialincome.study.reading.study_inputs import StudyInputs
from spatialincome.study.schema import Model
from spatialincome.sur.factors import Factors, fit_factors
from spatialincome.sur.fit_sur import fit_sur, fit_yearly
from spatialincome.sur.prediction.extrapolation import Extrapolation
from spatialincome.sur.results.comparison import Comparison, compare
from spatialincome.sur.results.fit_result import Fit, rule_of
from spatialincome.sur.specification_search import Search, search_specification
from spatialincome.weights.labelled_weights import Weights, blocks_of

# Each method's `model`, and whether its periods are fitted together.
_MODELS = {
    "ols": ("ols", False),
    "lag": ("lag", False),
    "error": ("error", False),
    "sur": ("sur", True),
    "ssur-lag": ("lag", True),
    "ssur-lag*": ("lag*", True),
    "ssur-err": ("error", True),
    "ssur-err*": ("error*", True),
    "ssur-sarar": ("sarar", True),
}


@dataclass(eq=False)
class PaperResults:
    """A method that failed is missing from every dict."""

    factors: Factors | None = None
    fits: dict[str, Fit] = field(default_factory=dict)
    incomes: dict[str, Floats] = field(default_factory=dict)  # benchmarked, for each row of the areas
    deviations: list[pd.DataFrame] = field(default_factory=list)
    draws: Floats | None = None  # of the headline, benchmarked
    between_regions: Weights | None = None
    imputed: Bools | None = None  # for each row of the areas
    comparison: Comparison | None = None
    search: Search | None = None


def run_paper(inputs: StudyInputs, model: Model, methods: Sequence[str]) -> PaperResults:
    """Run the methods. A failure stops the study only if it is the headline's; otherwise its column stays empty."""
    if not methods:
        return PaperResults()
    given, names = Rows(inputs.areas, "areas", "area", "period"), inputs.indicators
    indicators = screened_indicators(
        given, names, given.matrix(names, blanks=True), given.numbers("population")
    )
    results = PaperResults(imputed=np.asarray(np.isnan(indicators).any(axis=1)))

    def attempt(affected: Sequence[str], step: Callable[[], Any]) -> Any:
        try:
            return step()
        except InputError as error:
            if model.method in affected:
                raise
            subject = affected[0] if len(affected) == 1 else Message("the_papers_methods")
            warn("method_failed", method=subject, when="", cause=error.message)
            return None

    prepared = attempt(methods, lambda: _prepared(inputs, indicators, model))
    if prepared is None:
        return results
    results.factors, areas, regions = prepared
    weights = StudyWeights(areas, regions, inputs.shapes, model)
    between = results.between_regions = attempt(methods, weights.between_regions)
    if between is None:
        return results
    formula = f"income_pc ~ {' + '.join(results.factors.loadings.columns)}"
    rows, runs = Rows(areas, "areas", "area", "period"), {}

    def fitted(method: str) -> Fit:
        options: dict[str, Any] = {"unit": "region", "time": "period", "transform": model.transform}
        if method == "search":
            results.search = search_specification(
                formula, regions, between, **options, bootstrap=model.bootstrap, seed=model.seed
            )
            return _converged(results.search.fit)
        kind, is_joint = _MODELS[method]
        options["model"] = kind if regions["period"].nunique() > 1 else kind.removesuffix("*")
        return _converged((fit_sur if is_joint else fit_yearly)(formula, regions, between, **options))

    for method in methods:
        if fit := attempt([method], partial(fitted, method)):
            results.fits[method], runs[method] = fit, Extrapolation(rule_of(fit), rows)
    if model.method in runs:
        runs["draws"] = Extrapolation(
            rule_of(results.fits[model.method], model.draws, model.seed), rows, model.seed
        )
    spatial = [
        model.method if name == "draws" else name for name, run in runs.items() if run.rule.needs_weights
    ]
    within = attempt(list(dict.fromkeys(spatial)), weights.within_regions) if spatial else None
    runs = {name: run for name, run in runs.items() if within is not None or not run.rule.needs_weights}
    _benchmark(results, _extrapolated(runs, within, areas, model.method), rows, inputs.regions, model)
    if results.fits:
        results.comparison = compare(results.fits, bootstrap=model.bootstrap, seed=model.seed)
    return results


def _extrapolated(
    runs: dict[str, Extrapolation], within: Weights | None, areas: pd.DataFrame, headline: str
) -> dict[str, Floats]:
    """Predict by every run, building each region's weights once. A side method is NaN where it has no multiplier."""
    predicted = {name: np.full((len(areas), run.rule.lag.shape[2]), np.nan) for name, run in runs.items()}
    blocks: Any = [(np.arange(areas["area"].nunique()), None)] if within is None else blocks_of(within)
    for members, w in track(blocks, "Extrapolating to areas", areas["region"].nunique()):
        for name, run in runs.items():
            present = run.present[members]
            try:
                predicted[name][run.row[members][present]] = run.on_block(members, w)[present]
            except InputError:
                if name in (headline, "draws"):
                    raise
    return predicted


def _converged(fit: Fit) -> Fit:
    if not fit.converged:
        raise refusal("paper_fit_not_converged")
    return fit


def _prepared(
    inputs: StudyInputs, indicators: Floats, model: Model
) -> tuple[Factors, pd.DataFrame, pd.DataFrame]:
    """Return the factors, and the areas and regions with their scores."""
    areas, regions, names = inputs.areas.copy(), inputs.regions.copy(), inputs.indicators
    rows, people = Rows(areas, "areas", "area", "period"), areas["population"].to_numpy()
    places, values = read_places(rows), indicators.copy()
    for members in group_members(pd.factorize(rows.periods)[0]):
        size = np.maximum(people[members], people[people > 0].min())
        values[members] = impute(values[members], size, normalised(places.points[members])).values
    areas[names] = values
    if names[0] not in regions:
        group = link_regions(rows, "region", Rows(regions, "regions", "region", "period", "region"), people)
        averaging = averaging_matrix(group, people, len(regions))
        regions[names] = averaging @ values
        regions = regions.assign(**to_columns(places.centres(averaging)))
    factors = fit_factors(
        regions, names, unit="region", time="period", factors=model.factors or min(2, len(names))
    )
    return factors, factors.transform(areas, unit="area"), factors.transform(regions)


def _benchmark(
    results: PaperResults, predicted: dict[str, Floats], rows: Rows, regions: pd.DataFrame, model: Model
) -> None:
    people = rows.frame["population"].to_numpy()
    linked = link_regions(
        rows, "region", Rows(regions, "regions", "region", "period", "region"), people, partial=True
    )
    covered, group = np.unique(linked, return_inverse=True)
    official = regions.iloc[covered].reset_index(drop=True)
    for name, raw in predicted.items():
        values, ratio, bad = adjust(raw, people, group, official["income_pc"].to_numpy(), model.benchmark)
        if name == "draws":
            results.draws = values
            continue
        wrong = bad[:, 0] | ~np.isfinite(values[:, 0]) & ~np.isin(group, group[bad[:, 0]])
        if wrong.any():
            problem = non_positive_message(rows, np.flatnonzero(bad), model.benchmark)
            if not bad.any():
                problem = Message(
                    "multiplier_undefined", regions=listing(official["region"][group[wrong]].unique())
                )
            if name == model.method:
                raise InputError(problem.about(name))
            warn_with(problem.about(name).advising(Message("regions_left_empty_in_column")))
            values[np.isin(group, group[wrong])] = np.nan
        results.incomes[name] = values[:, 0]
        results.deviations.append(official[["region", "period"]].assign(method=name, ratio=ratio[:, 0]))
