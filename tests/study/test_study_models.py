"""A study's choice of the paper's models and weights, and its Table 2."""

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from countries import STUDY, regional_means, small_country, write_study
from messages import refused

import spatialincome as si
from spatialincome.study.methods.study_weights import StudyWeights
from spatialincome.study.schema import ModelSettings

EVERY = [
    "ols",
    "lag",
    "error",
    "sur",
    "ssur-lag",
    "ssur-lag*",
    "ssur-err",
    "ssur-err*",
    "ssur-sarar",
    "search",
]


def run(folder, lines, text=STUDY):
    return si.Study.from_file(write_study(folder, text + lines)).run()


def test_every_model_adds_up_and_is_the_fit_that_a_script_gets(tmp_path):
    result = run(tmp_path, f'method = "ssur-error*"\ntransform = "log"\ncompare = {EVERY}\n')
    assert list(result.methods.columns[4:]) == EVERY
    assert result.area_to_point is None
    table = result.methods.assign(population=result.estimates["population"], year=result.methods["period"])
    for name in EVERY:
        np.testing.assert_allclose(regional_means(table, name)["income_pc"], small_country()[1]["income_pc"])
    models = [result.fits[name].model for name in ("sur", "ssur-err", "ssur-err*", "ssur-sarar")]
    assert models == ["sur", "error", "error*", "sarar"]
    np.testing.assert_array_equal(result.estimates["income_pc"], result.methods["ssur-err*"])
    default = run(tmp_path / "default", "compare = []\n")
    assert set(default.estimates) <= set(result.estimates)
    pd.testing.assert_series_equal(result.estimates["outlying"], default.estimates["outlying"])
    for one, name in ((result, "all"), (default, "none")):
        one.write(tmp_path / name)
    assert len(pd.read_csv(tmp_path / "all/search.csv")) > 5
    assert "The specification search chose" in (tmp_path / "all/report.html").read_text("utf-8")


def test_table_2_has_both_p_values_in_every_output(tmp_path):
    text = STUDY.replace("bootstrap = 0", "bootstrap = 39")
    result = run(tmp_path, 'method = "search"\ncompare = "sur"\n', text)
    result.write(tmp_path / "out")
    fit = result.fits["sur"]
    for name, asymptotic, simulated in (
        ("models", fit.tidy(), fit.bootstrap(39).tidy()),
        ("diagnostics", fit.diagnostics(), fit.diagnostics(bootstrap=39)),
    ):
        written = pd.read_csv(tmp_path / f"out/{name}.csv").query("model == 'sur'").dropna(subset="p_value")
        np.testing.assert_allclose(written["p_value"], asymptotic["p_value"])
        np.testing.assert_allclose(written["bootstrap_p_value"], simulated["p_value"])
    header = next(openpyxl.load_workbook(tmp_path / "out/estimates.xlsx")["Models"].values)
    assert {"Bootstrap p-value", "Asymptotic p-value"} <= set(header)
    assert "(0.050; &lt;0.001)" in (tmp_path / "out/report.html").read_text("utf-8")


def grid_weights(**model):
    """Three regions, each a column of three squares. The last square lies off the coast."""
    x, y = np.repeat([0.0, 1, 2], 3), np.append(np.tile([0.0, 1.1, 2.2], 3)[:-1], 5)
    areas = pd.DataFrame({"area": list("abcdefghi"), "region": np.repeat(list("PQR"), 3), "x": x, "y": y})
    shapes = geopandas.GeoSeries(shapely.box(x, y, x + 1, y + 1.1), areas["area"])
    regions = areas.groupby("region", as_index=False)[["x", "y"]].mean()
    return StudyWeights(areas.sample(frac=1, random_state=0), regions, shapes, ModelSettings(**model))


def neighbours(weights):
    return {code: "".join(row.index[row > 0]) for code, row in weights.to_frame().iterrows()}


def test_contiguity_stays_inside_regions_and_links_an_island_to_its_nearest():
    weights = grid_weights(weights="contiguity")
    assert neighbours(weights.between_regions()) == {"P": "Q", "Q": "PR", "R": "Q"}
    with pytest.warns(si.ResultWarning, match="1 area with no neighbour.*: i"):
        within = neighbours(weights.within_regions)
    assert [within[code] for code in "abchi"] == ["b", "ac", "b", "gi", "h"]


def test_nearest_neighbours_power_and_cutoff():
    assert neighbours(grid_weights(weights="nearest", neighbours=1).within_regions)["i"] == "h"
    assert neighbours(grid_weights(weights="nearest").within_regions)["i"] == "gh"
    assert grid_weights(power=1).within_regions.to_frame().loc["a", "b"] == pytest.approx(2 / 3)
    assert neighbours(grid_weights(cutoff=4.0).within_regions)["i"] == "h"


def test_settings_that_cannot_work_say_so(tmp_path):
    with refused("broken_rule"):
        run(tmp_path, 'weights = "contiguity"\n')
    with refused("cutoff_leaves_islands"):
        run(tmp_path, 'method = "lag"\ncutoff = 1\n')
    with pytest.warns(si.ResultWarning, match="neighbours has no effect"):
        run(tmp_path, 'method = "ols"\ncompare = []\nneighbours = 3\n')


@pytest.mark.parametrize("method", EVERY)
def test_every_model_has_intervals_as_the_only_method(tmp_path, method):
    table = run(tmp_path, f'method = "{method}"\ntransform = "log"\ncompare = []\n').estimates
    assert (table["lower"] < table["upper"]).all()
