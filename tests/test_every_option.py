"""Every argument of a public function or method changes the result, or says that it does not."""

import inspect
import warnings
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from countries import INDICATORS, country, economy, poverty_of, regional_means, regional_rates
from matplotlib import pyplot
from panels import FORMULA, panel

import spatialincome as si

AREAS, REGIONS, TRUTH = country(1, side=4, per_region=4)
POOR = poverty_of(TRUTH)
RATES = regional_rates(AREAS, POOR)
POINTS = AREAS.query("year == 2021").set_index("area")
DATA, OPTIONS = panel("lag*", n=25)
DATA["y"] += 20
MODEL = {"formula": FORMULA, "data": DATA, **OPTIONS}
PLAIN = {name: value for name, value in MODEL.items() if name != "model"}
SAMPLE = pd.DataFrame({"area": np.repeat(["a", "b"], 64), "weight": 10.0, "income": TRUTH["income_pc"]})
SAMPLE = SAMPLE.assign(home=SAMPLE.index // 2, kind=SAMPLE.index % 2)
REPLICATED = SAMPLE.assign(w1=5 + 10 * SAMPLE["kind"], w2=SAMPLE.index % 3 * 10)
TOTALS = pd.DataFrame(
    {"area": ["a", "b"], "count": 700, "income": 700 * SAMPLE.groupby("area")["income"].mean().array}
)
TOWNS = SAMPLE.assign(area=SAMPLE.index // 16)
TOTALS = TOTALS.assign(income=1.05 * TOTALS["income"], population=6000)
HISTORY, NATIONAL = economy(0, n=4, years=7)
PRIOR = {"alpha": 3, "beta": 0.01, "precision": 1, "coefficients": 1, "coefficient_precision": 1}
GRID = pd.DataFrame([[1.0, 2.0], [3.0, 5.0]])

# These name a column, so a name that no frame has must be refused.
COLUMN_OPTIONS = {
    "area",
    "region",
    "period",
    "population",
    "income",
    "total",
    "unit",
    "time",
    "weight",
    "value",
    "rate",
    "se",
}
# These are meant to change no figure.
NEUTRAL = {"progress", "n_jobs", "ax"}


@cache
def fit():
    return si.fit_sur(**MODEL)


@cache
def estimates():
    return si.area_to_point(AREAS, REGIONS, INDICATORS, draws=100)


@cache
def calibration():
    return si.calibrate(SAMPLE, TOTALS)


@cache
def distribution():
    return si.area_distribution(estimates(), figures=GINIS)


GINIS = REGIONS[["region", "year"]].assign(gini=0.35 + REGIONS.index % 3 / 100)
BRACKETS = pd.DataFrame({"area": "A", "lower": [0, 100, 200], "upper": [100, 200, None], "count": [2, 3, 5]})
BOOTSTRAP = {
    "strata": "kind",
    "cluster": "home",
    "interval": "normal",
    "level": 0.5,
    "seed": 1,
    "bootstrap": 7,
}
GROUPING = {"by": "kind"}
LATER = {"period": 2016, "level": 0.5}
# For each function: how to get it, its usual arguments, and another value for each option. A `Case` also
# changes the usual arguments, where the option needs that to matter.


class Case:
    def __init__(self, value, **usual):
        self.value, self.usual = value, usual


def area_options(truth, regions, column):
    large = truth[AREAS["population"] > 4000]
    noisy = regions.assign(se=regions[column] / 10)
    halves = AREAS.assign(half=AREAS.index % 2, other_half=AREAS.index // 2 % 2)
    margin = regional_means(halves.merge(truth), column, by=["half", "year"])
    margin = margin.rename(columns={"half": "group", "income_pc": column})
    return {
        "anchors": large,
        "rescale_anchors": Case(True, anchors=large),
        "base": truth.query("year == 2016"),
        "national": Case(
            pd.DataFrame({"year": [2021], column: regions[column].max()}),
            regions=regions.query("year == 2016"),
        ),
        "survey": large.assign(se=large[column] / 10),
        "margin": Case(margin, areas=halves, margin_by="half"),
        "margin_by": Case("other_half", areas=halves, margin=margin, margin_by="half"),
        "se": Case("se", regions=noisy),
        "hold_regions": Case(True, regions=noisy, se="se"),
        "kinds": {"schooling": "education"},
        "missing": Case("impute", areas=AREAS.assign(jobless=AREAS["jobless"].mask(AREAS.index == 3))),
        "level": 0.5,
        "draws": 101,
        "seed": 1,
    }


SIMULATED = {"bootstrap": 39, "seed": Case(1, bootstrap=39)}
POVERTY = {"poverty_line": 20_000, "poverty_share": 0.9, "shrink": Case(True)}
FUNCTIONS = {
    "area_to_point": (
        lambda: si.area_to_point,
        {"areas": AREAS, "regions": REGIONS, "indicators": INDICATORS, "draws": 100},
        area_options(TRUTH, REGIONS, "income_pc"),
    ),
    "area_rates": (
        lambda: si.area_rates,
        {"areas": AREAS, "regions": RATES, "indicators": INDICATORS, "draws": 100},
        area_options(POOR, RATES, "poverty") | {"per": 1000, "denominator": "schooling"},
    ),
    "AreaRates.plot": (
        lambda: si.area_rates(AREAS, RATES, INDICATORS, draws=100).plot,
        {},
        {"column": "cv", "period": 2016},
    ),
    "fay_herriot": (
        lambda: si.fay_herriot,
        {
            "formula": "income_pc ~ schooling",
            "data": POINTS.assign(income_pc=TRUTH["income_pc"].array[64:], se=400),
        },
        {"method": "ml", "weights": si.inverse_distance(POINTS), "transform": "log", "level": 0.5},
    ),
    "direct_estimates": (
        lambda: si.direct_estimates,
        {"sample": SAMPLE},
        {"by": "kind", "strata": "kind", "cluster": "home", "min_records": 65, "max_share": 0.01}
        | {
            "replicates": Case(["w1", "w2"], sample=REPLICATED),
            "replicate_scale": Case(0.3, sample=REPLICATED, replicates=["w1", "w2"]),
            "replicate_centre": Case("estimate", sample=REPLICATED, replicates=["w1", "w2"]),
        },
    ),
    "AreaEstimates.draws": (lambda: estimates().draws, {}, {"period": 2016}),
    "AreaEstimates.groups": (lambda: estimates().groups, {"by": {"01001": "a", "02001": "a"}}, LATER),
    "AreaEstimates.probability": (
        lambda: estimates().probability,
        {"below": 14_000},
        {"below": 13_000, "above": 12_000, "period": 2016},
    ),
    "AreaEstimates.count": (
        lambda: estimates().count,
        {"below": 14_000},
        {"below": 13_000, "above": 12_000, "by": "region", **LATER},
    ),
    "AreaEstimates.change": (
        lambda: estimates().change,
        {"first": 2016, "second": 2021},
        {"by": "region", "level": 0.5},
    ),
    "AreaEstimates.difference": (
        lambda: estimates().difference,
        {"first": "01001", "second": "02001"},
        LATER,
    ),
    "AreaEstimates.ranks": (lambda: estimates().ranks, {}, LATER | {"within_region": True}),
    "AreaEstimates.cross_validate": (
        lambda: estimates().cross_validate,
        {"folds": 2},
        {"folds": 3, "period": 2016},
    ),
    "AreaEstimates.plot": (lambda: estimates().plot, {}, {"column": "cv", "period": 2016}),
    "benchmark": (
        lambda: si.benchmark,
        {"predictions": AREAS.assign(prediction=TRUTH["income_pc"] + 900), "regions": REGIONS},
        {
            "method": "additive",
            "prediction": "schooling",
            "non_positive": Case("empty", predictions=AREAS.assign(prediction=TRUTH["income_pc"] - 11_000)),
        },
    ),
    "from_brackets": (
        lambda: si.from_brackets,
        {"brackets": BRACKETS},
        {"means": pd.DataFrame({"area": ["A"], "income_pc": 250}), "level": 0.5, "draws": 101, "seed": 1},
    ),
    "area_distribution": (
        lambda: si.area_distribution,
        {"result": estimates(), "figures": GINIS},
        {
            "brackets": pd.DataFrame(
                {"region": "01", "year": 2021, "count": [20, 80]}
                | {"lower": [0, 6500], "upper": [6500, None]}
            ),
            "figures": GINIS.assign(gini=0.4),
        },
    ),
    "Distribution.share_below": (lambda: distribution().share_below, {"income": 7000}, {"by": "region"}),
    "Distribution.draws": (lambda: distribution().draws, {"measure": "gini"}, {"period": 2016}),
    "Distribution.plot": (lambda: distribution().plot, {"areas": "01001"}, {"period": 2016}),
    "validate": (
        lambda: si.validate,
        {"estimates": AREAS.assign(income_pc=12_000, other=13_000), "reference": TRUTH},
        {"methods": ["other"], "size_classes": [2000]},
    ),
    "inverse_distance": (
        lambda: si.inverse_distance,
        {"points": POINTS},
        {
            "power": 1,
            "cutoff": 150,
            "within": "region",
            "min_distance": 50,
            "allow_islands": Case(True, cutoff=30),
        },
    ),
    "fit_factors": (
        lambda: si.fit_factors,
        {"data": AREAS, "indicators": INDICATORS, "unit": "area", "time": "year"},
        {"factors": 1},
    ),
    "fit_sur": (
        lambda: si.fit_sur,
        MODEL,
        {
            **{"model": "error", "durbin": True, "lags": 1, "transform": "log", "restrictions": "x1 = 1"},
            **{"equal": "x1", "estimator": "3sls", "covariance": "sandwich", "algebra": "sparse"},
        },
    ),
    "fit_yearly": (
        lambda: si.fit_yearly,
        PLAIN | {"model": "lag"},
        {"model": "error", "durbin": True, "transform": "log", "covariance": "sandwich", "algebra": "sparse"},
    ),
    "search_specification": (
        lambda: si.search_specification,
        PLAIN,
        {"alpha": 1e-9, "transform": "log", "bootstrap": 19, "seed": Case(1, bootstrap=19)},
    ),
    "compare": (lambda: partial(si.compare, fit()), {}, SIMULATED),
    "Fit.wald": (lambda: partial(fit().wald, "x1 = 1"), {}, SIMULATED),
    "Fit.lr_test": (lambda: partial(fit().lr_test, si.fit_sur(**MODEL, equal="x1")), {}, SIMULATED),
    "Fit.diagnostics": (lambda: fit().diagnostics, {}, SIMULATED),
    "Bootstrap.impacts": (lambda: fit().bootstrap(9).impacts, {"level": 0.5}, {"level": 0.6}),
    "simulate": (
        lambda: si.simulate,
        PLAIN | {"params": {"Intercept": 1, "x1": 1, "x2": 1}, "seed": 0},
        {
            "sigma": 2,
            "seed": 1,
            "model": Case("lag", params={"Intercept": 1, "x1": 1, "x2": 1, "rho": 0.5}),
            "durbin": Case(["x1"], params={"Intercept": 1, "x1": 1, "x2": 1, "W.x1": 0.5}),
            "lags": Case(
                1,
                model="lag*",
                params={"Intercept": 1, "x1": 1, "x2": 1, "rho": 0.5, "rho[1]": 0.1, "rho[2]": 0.1},
            ),
        },
    ),
    "Fit.tidy": (lambda: fit().tidy, {}, {"level": 0.5}),
    "Fit.impacts": (lambda: fit().impacts, {"draws": 50}, {"level": 0.5, "draws": 60, "seed": 1}),
    "Fit.bootstrap": (lambda: fit().bootstrap, {"replicates": 3}, {"replicates": 4, "seed": 1}),
    "Bootstrap.tidy": (lambda: fit().bootstrap(9).tidy, {"level": 0.5}, {"level": 0.6}),
    "Fit.predict": (
        lambda: fit().predict,
        {"new_data": DATA, "weights": OPTIONS["weights"], "level": 0.9},
        {"weights": panel(n=25, seed=9)[1]["weights"], "level": 0.5, "seed": 1},
    ),
    "read_coefficients": (lambda: si.read_coefficients, {}, {"model": "ols", "path": Case("absent.toml")}),
    "calibrate": (
        lambda: si.calibrate,
        {"sample": SAMPLE, "totals": TOTALS},
        {
            "distance": "minimum_entropy",
            "bounds": (0.99, 1.11),
            "min_records": 65,
            "crosswalk": pd.DataFrame({"from": ["a", "b"], "to": ["b", "a"]}),
        },
    ),
    "Calibration.table": (
        lambda: calibration().table,
        {"bootstrap": 5},
        BOOTSTRAP
        | POVERTY
        | {"population": {"a": 7000, "b": 1}, "min_population": 7000, "min_records": 65, "max_share": 0.01},
    ),
    "Calibration.densities": (lambda: calibration().densities, {}, {"area": "a"}),
    "Calibration.plot": (
        lambda: calibration().plot,
        {},
        {
            "kind": "lorenz",
            "area": "a",
            "table": Case(pd.DataFrame({"area": ["c"], "gini": 0.3}), kind="gini"),
        },
    ),
    "inequality": (
        lambda: si.inequality,
        {"data": SAMPLE, "bootstrap": 5, "seed": 0},
        BOOTSTRAP | POVERTY | GROUPING | {"quantiles": [0.3]},
    ),
    "lorenz_curve": (
        lambda: si.lorenz_curve,
        {"data": SAMPLE},
        GROUPING
        | {
            "points": 5,
            "shrink": Case(True, data=TOWNS),
            "strata": Case("kind", data=TOWNS),
            "cluster": Case("home", data=TOWNS),
        },
    ),
    "inequality_split": (lambda: si.inequality_split, {"data": SAMPLE}, GROUPING),
    "balance": (
        lambda: si.balance,
        {"prior": GRID, "row_totals": [4, 6], "column_totals": [3, 7]},
        {
            "method": "ce",
            "known": {(0, 0): 1},
            "population": GRID,
            "support": Case([-9, 0, 9], method="gce"),
            "rescale": Case(True, row_totals=[5, 6]),
        },
    ),
    "disaggregate_growth": (
        lambda: si.disaggregate_growth,
        {"regions": HISTORY, "indicators": ["jobs"], "totals": NATIONAL},
        {
            "totals": 1.1 * NATIONAL,
            "rates": Case({2006: 0.1}, totals=None),
            "prior": PRIOR,
            "shrinkage": 0.9,
            "level": 0.5,
        },
    ),
}


def options_of(function):
    parameters = inspect.signature(function).parameters.values()
    return [one.name for one in parameters if one.default is not one.empty and one.name not in NEUTRAL]


def shown(result):
    """Return all that a result shows, as text."""
    if isinstance(result, pd.DataFrame | pd.Series):
        return result.to_csv()
    if isinstance(result, si.Distribution):
        return [shown(result.estimates), shown(result.draws("gini"))]
    if hasattr(result, "figure"):
        text = [one.get_text() for one in result.figure.findobj(pyplot.Text)]
        pyplot.close(result.figure)
        return text
    tables = [
        value
        for name in dir(result)
        if name[0] != "_" and isinstance(value := getattr(result, name), pd.DataFrame)
    ]
    return [*map(shown, tables), shown(result.to_frame()) if hasattr(result, "to_frame") else str(result)]


def outcome(function, arguments):
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            return shown(function(**arguments)), [str(warning.message) for warning in caught]
        except si.InputError as error:
            return str(error)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_option_has_an_effect(name):
    made, usual, others = FUNCTIONS[name]
    function = made()
    plain = outcome(function, usual)
    assert not isinstance(plain, str), plain
    for option in options_of(function):
        if option not in others:
            assert option in COLUMN_OPTIONS, f"{name} has no case for {option}"
            assert "absent" in str(outcome(function, usual | {option: "absent"})), option
        elif isinstance(case := others[option], Case):
            before = usual | case.usual
            assert outcome(function, before | {option: case.value}) != outcome(function, before), option
        else:
            changed = outcome(function, usual | {option: case})
            assert not isinstance(changed, str), changed
            assert changed != plain, option


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_senseless_option_is_an_input_error_and_no_other(name):
    made, usual, _ = FUNCTIONS[name]
    function = made()
    for option in options_of(function):
        outcomes = [outcome(function, usual | {option: value}) for value in ("absent", -1.5, [[]])]
        is_a_switch = isinstance(inspect.signature(function).parameters[option].default, bool)
        assert is_a_switch or any("absent" in str(one) or isinstance(one, str) for one in outcomes), option


def test_no_public_function_with_options_is_left_out():
    functions = {name: value for name in si.__all__ if inspect.isfunction(value := getattr(si, name))}
    for owner in (value for name in si.__all__ if inspect.isclass(value := getattr(si, name))):
        members = inspect.getmembers(owner, inspect.isfunction)
        functions |= {f"{owner.__name__}.{name}": member for name, member in members if name[0] != "_"}
    inherited = {
        name for name, function in functions.items() if "." in name and function.__qualname__ != name
    }
    untested = (
        {name for name, function in functions.items() if options_of(function)} - set(FUNCTIONS) - inherited
    )
    # The first takes the keys of a study's tables, which are tested one by one; the rest pass theirs on.
    assert untested == {"read_table", "StudyResult.plot", "Coefficients.predict", "Factors.transform"}
