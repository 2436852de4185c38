"""The paper's steps follow one another with nothing in between."""

import numpy as np
import pandas as pd
import pytest
from messages import warned

import spatialincome as si

TABLES = si.example_tables()
AREAS, REGIONS = TABLES["areas"].merge(TABLES["truth"]), TABLES["regions"]
POINTS = AREAS.query("year == 2021")
WEIGHTS = si.inverse_distance(POINTS)
MODEL = {
    "formula": "income_pc ~ graduates",
    "data": AREAS,
    "weights": WEIGHTS,
    "unit": "area",
    "time": "year",
}


@pytest.fixture(scope="module")
def fit():
    return si.fit_sur(**MODEL, model="lag*")


def test_predictions_go_straight_into_benchmark_in_any_order(fit):
    predicted = fit.predict(AREAS, WEIGHTS)
    glued = si.benchmark(AREAS.assign(prediction=predicted["prediction"]), REGIONS).estimates
    found = si.benchmark(predicted.sample(frac=1, random_state=0), REGIONS).estimates.sort_index()
    np.testing.assert_allclose(found["income_pc"], glued["income_pc"])
    assert list(predicted) == ["area", "period", "prediction"]  # so merging it with the areas renames nothing


def test_weights_find_their_codes_or_ask():
    by_index = si.inverse_distance(POINTS.set_index("area")).to_frame()
    pd.testing.assert_frame_equal(WEIGHTS.to_frame(), by_index)
    renamed = POINTS.rename(columns={"area": "ine"})
    np.testing.assert_array_equal(si.inverse_distance(renamed, area="ine").to_frame().index, by_index.index)
    with warned("points_labelled_by_row"):
        si.inverse_distance(renamed)


def test_a_fit_has_fitted_values_and_its_label_names_its_model(fit):
    pd.testing.assert_series_equal(si.fit_sur(**MODEL, model=fit.label).params, fit.params)
    assert si.fit_sur(**MODEL, model="ssur-err").model == "error"  # as a study calls it
    plain = si.fit_yearly(**MODEL, model="ols").fitted[2021]
    line = np.polyfit(POINTS["graduates"], POINTS["income_pc"], 1)
    np.testing.assert_allclose(plain[POINTS["area"]], np.polyval(line, POINTS["graduates"]))


def test_factors_have_a_summary():
    factors = si.fit_factors(AREAS, ["graduates", "unemployment", "x"], unit="area", time="year")
    assert f"{factors.loadings.loc[(2021, 'x'), 'F2']:.3f}" in factors.summary()
    assert f"{factors.explained_variance.loc[2016].sum():.3f}" in str(factors)
