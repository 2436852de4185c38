"""The methods of Chasco and López (2004) on a study's inputs: factors, fit, multiplier, benchmark."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.area_model import filled_in
from spatialincome.core.arrays import Bools, Floats, averaging_matrix, group_members
from spatialincome.core.benchmarking import adjust, link_regions, non_positive_message
from spatialincome.core.checks.plausibility import screened_indicators
from spatialincome.core.codes import keys
from spatialincome.core.errors import InputError, refusal, warn, warn_with
from spatialincome.core.frames import Rows
from spatialincome.core.places import read_places, to_columns
from spatialincome.core.progress import track
from spatialincome.core.text.messages import Message
from spatialincome.study.methods.attempts import attempt, optional
from spatialincome.study.methods.study_weights import StudyWeights
from spatialincome.study.reading.study_inputs import StudyInputs
from spatialincome.study.schema import ModelSettings, Settings
from spatialincome.sur import (
    Comparison,
    Extrapolation,
    Factors,
    Fit,
    Search,
    Specification,
    check_design,
    compare,
    fit_factors,
    fit_specified,
    rule_of,
    search_specification,
)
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
    "search": ("ols", False),  # where it starts
}
# The time of a joint fit grows as about the fourth power of its periods. Beyond the first number, a comparison
# uses only the last few, and a headline links each period to just the one before.
_MOST_PERIODS, _LAST_PERIODS = 8, 5
MOST_REGIONS_UNASKED = 1000  # their weights are dense, so the time grows as the cube
_WITH_A_MULTIPLIER = ("lag", "lag*", "sarar")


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


class PaperModels:
    """The methods, on the periods that have regional figures. Making this runs every check that needs no fit."""

    def __init__(self, inputs: StudyInputs, settings: Settings) -> None:
        self._official, self._model, names = inputs.regions, settings.model, inputs.indicators
        self._attempt = partial(attempt, settings.model.method)
        self._is_used = inputs.income.has_regional_figure(inputs.areas)
        periods, self._lags = keys(inputs.regions["period"]).unique(), None
        if len(periods) > _MOST_PERIODS and self._model.method in _MODELS:
            self._lags = 1
            if any(method.endswith("*") for method in settings.paper_methods):
                warn("lags_restricted", count=len(periods))
        elif len(periods) > _MOST_PERIODS:
            warn("last_periods_compared", count=len(periods), periods=periods[-_LAST_PERIODS:])
            self._is_used = keys(inputs.areas["period"]).isin(periods[-_LAST_PERIODS:])
            is_kept = keys(inputs.regions["period"]).isin(periods[-_LAST_PERIODS:])
            self._official = inputs.regions[is_kept].reset_index(drop=True)
        given = Rows(inputs.areas[self._is_used].reset_index(drop=True), "areas", "area", "period")
        indicators = screened_indicators(
            given, names, given.matrix(names, blanks=True), given.numbers("population")
        )
        self._imputed = np.asarray(np.isnan(indicators).any(axis=1))
        self._factors, self._areas, self._regions = _prepared(
            given, self._official, names, indicators, self._model
        )
        self._formula = f"income_pc ~ {' + '.join(self._factors.loadings.columns)}"
        self._weights = StudyWeights(self._areas, self._regions, inputs.shapes, self._model)
        self._between = self._weights.between_regions()
        self._methods = list(filter(self._passes_checks, settings.paper_methods))
        if lagged := [method for method in self._methods if _MODELS[method][0] in _WITH_A_MULTIPLIER]:
            self._attempt(lagged, lambda: self._weights.within_regions)

    def _passes_checks(self, method: str) -> bool:
        check = partial(check_design, self._specified(method), self._regions, self._between)
        return self._attempt([method], check) is not None

    def _specified(self, method: str) -> Specification:
        kind, is_joint = _MODELS[method]
        kind = kind if self._regions["period"].nunique() > 1 else kind.removesuffix("*")
        lags, transform = self._lags if kind.endswith("*") else None, self._model.transform
        return Specification(
            self._formula, "region", "period", kind, is_joint, lags=lags, transform=transform
        )

    def run(self) -> PaperResults:
        model, rows, runs = self._model, Rows(self._areas, "areas", "area", "period"), {}
        results = PaperResults(self._factors, between_regions=self._between, imputed=self._imputed)
        for method in self._methods:
            if fit := self._attempt([method], partial(self._fitted, method, results)):
                results.fits[method], runs[method] = fit, Extrapolation(rule_of(fit), rows)
        if model.method in runs:
            runs["draws"] = Extrapolation(
                rule_of(results.fits[model.method], model.draws, model.seed), rows, model.seed
            )
        # The draws count as the headline's. An error model's need weights, though its estimates do not.
        spatial = [
            model.method if name == "draws" else name for name, run in runs.items() if run.rule.needs_weights
        ]
        within = self._attempt(spatial, lambda: self._weights.within_regions) if spatial else None
        runs = {name: run for name, run in runs.items() if within is not None or not run.rule.needs_weights}
        _benchmark(
            results, _extrapolated(runs, within, self._areas, model.method), rows, self._official, model
        )
        for name, values in results.incomes.items():
            results.incomes[name] = np.full(len(self._is_used), np.nan)
            results.incomes[name][self._is_used] = values
        if results.fits:
            side_by_side = partial(compare, results.fits, bootstrap=model.bootstrap, seed=model.seed)
            results.comparison = optional(Message("the_regional_models_table"), side_by_side)
        return results

    def _fitted(self, method: str, results: PaperResults) -> Fit:
        model = self._model
        if method != "search":
            return _converged(fit_specified(self._specified(method), self._regions, self._between))
        options: dict[str, Any] = {
            "transform": model.transform,
            "bootstrap": model.bootstrap,
            "seed": model.seed,
        }
        results.search = search_specification(
            self._formula, self._regions, self._between, unit="region", time="period", **options
        )
        return _converged(results.search.fit)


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
    rows: Rows, official: pd.DataFrame, names: list[str], indicators: Floats, model: ModelSettings
) -> tuple[Factors, pd.DataFrame, pd.DataFrame]:
    """Return the factors, and the areas and regions with their scores."""
    areas, regions = rows.frame.copy(), official.copy()
    people = areas["population"].to_numpy()
    places, values = read_places(rows), indicators.copy()
    for members in group_members(pd.factorize(rows.periods)[0]):
        values[members] = filled_in(values[members], people[members], places.points[members])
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
    results: PaperResults,
    predicted: dict[str, Floats],
    rows: Rows,
    regions: pd.DataFrame,
    model: ModelSettings,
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
                problem = Message("multiplier_undefined", regions=official["region"][group[wrong]].unique())
            if name == model.method:
                raise InputError(problem.about(name))
            warn_with(problem.about(name).advising(Message("regions_left_empty_in_column")))
            values[np.isin(group, group[wrong])] = np.nan
        results.incomes[name] = values[:, 0]
        results.deviations.append(official[["region", "period"]].assign(method=name, ratio=ratio[:, 0]))
