"""Places, factors, comparisons and designs that can go wrong without a word."""

import os
import subprocess
import sys
import zipfile

import geopandas
import joblib
import numpy as np
import pandas as pd
import pytest
import shapely
from countries import INDICATORS, STUDY, small_country, write_study
from messages import warned
from panels import FORMULA, panel
from scipy import stats
from scipy.spatial.distance import pdist

import spatialincome as si
from spatialincome.core.frames import Rows
from spatialincome.core.places import read_places, to_columns

AREAS, REGIONS, TRUTH = small_country()
LAST = AREAS.query("year == 2021")
MAPPED = STUDY.replace('x = "x"\ny = "y"', 'geometry = "map.gpkg"')
pytestmark = pytest.mark.filterwarnings("ignore:Some intervals rest")


def squares(crs=25830):
    centres = geopandas.GeoSeries.from_xy(LAST["x"] * 1e3 + 4e5, LAST["y"] * 1e3 + 4e6, crs=crs)
    return geopandas.GeoDataFrame(LAST[["area"]], geometry=centres.buffer(2e3, cap_style="square"))


def located(path):
    study = si.Study.from_file(path).run()
    return study, study._inputs.areas.query("period == 2021")


def test_x_and_y_are_a_location_only_if_they_follow_lon_and_lat():
    points = LAST.set_index("area").eval("lon = x / 100").eval("lat = 40 + y / 100")
    planar, degrees = (si.inverse_distance(points[pair]).to_frame() for pair in (["x", "y"], ["lon", "lat"]))
    pd.testing.assert_frame_equal(si.inverse_distance(points).to_frame(), planar)
    with warned("x_and_y_are_other_data"):
        pd.testing.assert_frame_equal(si.inverse_distance(points.eval("y = jobless")).to_frame(), degrees)


def test_a_polygon_that_crosses_itself_stays_where_it_is():
    bow = shapely.Polygon([(0, 0), (4000, 4000), (4000, 0), (0, 4010)])
    shapes = geopandas.GeoDataFrame({"area": ["a"]}, geometry=[bow])
    assert np.abs(shapely.get_coordinates(bow.centroid)).max() > 1e5
    np.testing.assert_allclose(read_places(Rows(shapes, "", "area", None)).points, 2000, atol=20)
    on_earth = shapes.set_geometry(shapes.translate(5e5, 4e6), crs=25830)
    expected = geopandas.GeoSeries.from_xy([502_000], [4_002_000], crs=25830).to_crs(4326).get_coordinates()
    found = to_columns(read_places(Rows(on_earth, "", "area", None)))
    np.testing.assert_allclose(np.column_stack([found["lon"], found["lat"]]), expected, atol=1e-3)


def test_the_polygons_are_chosen_over_larger_layers_of_lines_and_other_areas(tmp_path):
    shapes = squares()
    borders = pd.concat([shapes, shapes]).set_geometry(pd.concat([shapes.boundary] * 2).translate(9e4).array)
    borders.to_file(tmp_path / "map.gpkg", layer="borders")
    pd.concat([shapes] * 3).assign(area="other").to_file(tmp_path / "map.gpkg", layer="parcels")
    shapes.to_file(tmp_path / "map.gpkg", layer="towns")
    study, _ = located(write_study(tmp_path, MAPPED))
    assert study._inputs.shapes.geom_equals(shapes.set_index("area").geometry, align=True).all()


def test_a_local_grid_is_planar_and_member_names_the_boundaries_in_a_zip(tmp_path):
    grid = (
        'ENGCRS["Site",EDATUM["Site"],CS[Cartesian,2],AXIS["x",east],AXIS["y",north],LENGTHUNIT["metre",1]]'
    )
    squares(grid).to_file(tmp_path / "map.gpkg")
    with zipfile.ZipFile(tmp_path / "maps.zip", "w") as archive:
        archive.write(tmp_path / "map.gpkg", "towns.gpkg")
        archive.writestr("rivers.gpkg", "other")
    study, areas = located(
        write_study(tmp_path, MAPPED.replace('"map.gpkg"', '"maps.zip"\nmember = "towns.gpkg"'))
    )
    np.testing.assert_allclose(areas["x"], LAST["x"] * 1e3 + 4e5)
    study.write(tmp_path / "out")


def test_a_map_across_the_antimeridian_with_a_blank_keeps_its_shape():
    lon = ((LAST["x"] - LAST["x"].median()) / 100 + 360) % 360 - 180
    areas = LAST.drop(columns=["x", "y", "year"]).assign(lon=lon, lat=LAST["y"] / 100 - 19)
    result = si.area_to_point(
        areas, REGIONS.query("year == 2021").drop(columns="year"), INDICATORS, draws=100
    )
    result.estimates.loc[3, "cv"] = np.nan
    drawn = np.asarray(result.plot("cv").collections[-1].get_offsets())
    assert np.corrcoef(pdist(drawn), pdist(LAST[["x", "y"]]))[0, 1] > 0.995


@pytest.mark.filterwarnings("ignore:.*could not be computed")
@pytest.mark.parametrize(
    ("links", "expected", "doubt"),
    [
        ("01001>01901 01002>01901 01901>01902 01003>01902", {"01902": [0, 1, 2]}, None),
        ("01001>01002 01002>01003", {"01003": [0, 1, 2]}, "successive mergers"),
        ("01001>01002 01002>01900", {"01002": [0], "01900": [1]}, "a renumbering"),
        ("01001>01002 01002>01001", {"01002": [0], "01001": [1]}, None),
    ],
)
def test_chains_in_a_crosswalk(tmp_path, links, expected, doubt):
    walk = pd.DataFrame([link.split(">") for link in links.split()], columns=["old", "new"]).assign(law="old")
    walk.loc[len(walk)] = ["02001", "02002", "new"]
    text = STUDY + '[crosswalk]\nfile = "walk.csv"\nfrom = "old"\nto = "new"\nwhere = { law = "old" }'
    path = write_study(tmp_path, text, walk=walk)
    assert [doubt in message for message in si.Study.from_file(path).check()] == ([True] if doubt else [])
    with pytest.warns(si.ResultWarning) if doubt else np.errstate():
        people = located(path)[1].set_index("area")["population"]
    assert {code: people[code] for code in expected} == {
        code: LAST["population"].iloc[rows].sum() for code, rows in expected.items()
    }
    assert "02001" in people


@pytest.mark.parametrize(
    "formula", ["y ~ x1 * zone", "y ~ x1 + C(zone)", "y ~ x1 + C( Q('zone') )", "y ~ x1:`zone`"]
)
def test_a_factor_keeps_its_type_and_levels_in_prediction_and_on_disk(formula, tmp_path):
    data, options = panel("sur")
    data["zone"] = data["region"] % 3 + 1
    fit = si.fit_sur(formula, data.astype({"zone": pd.CategoricalDtype([3, 1, 2])}), **options)
    fit.save(tmp_path / "fit.json")
    expected = data["y"] - fit.residuals.sort_index().melt()["value"]
    for model in (fit, si.load(tmp_path / "fit.json")):
        for kind in (int, float, str, "category"):
            np.testing.assert_allclose(model.predict(data.astype({"zone": kind}))["prediction"], expected)
    numeric = si.fit_sur("y ~ x1 * zone", data, **options)
    pd.testing.assert_frame_equal(numeric.predict(data.astype({"zone": "category"})), numeric.predict(data))


def test_a_categorical_in_a_plain_sum_is_said_to_be_a_number():
    data, options = panel("sur")
    with pytest.warns(si.ResultWarning, match="Write C.zone."):
        si.fit_sur("y ~ x1 + zone", data.assign(zone=pd.Categorical(data["region"] % 3)), **options)


@pytest.mark.parametrize("formula", ["y ~ x1 | x2", "y | x1 ~ x2", "y ~ 0", "y ~ Q()", "y ~ poly(x1, 'a')"])
def test_a_formula_that_cannot_be_fitted_is_an_input_error(formula):
    data, options = panel("sur")
    with pytest.raises(si.InputError, match="formula|cannot be evaluated"):
        si.fit_sur(formula, data, **options)


def test_fits_in_logs_and_levels_are_compared_on_one_scale():
    data, options = panel("sur", periods=1)
    data["y"] += 10
    fits = {
        "level": si.fit_sur(FORMULA, data, **options),
        "log": si.fit_sur(FORMULA, data, transform="log", **options),
        "by hand": si.fit_sur("np.log(y) ~ x1 + x2", data, **options),
    }
    errors = fits["log"].residuals.to_numpy().ravel()
    lognormal = stats.lognorm.logpdf(data["y"], errors.std(), scale=data["y"] / np.exp(errors)).sum()
    comparison = si.compare(fits)
    np.testing.assert_allclose(comparison.statistics["llf"], [fits["level"].llf, lognormal, lognormal])
    assert "Jacobian" in comparison.summary()
    with pytest.warns(si.ResultWarning, match="not comparable"):
        si.compare(
            {"euros": fits["level"], "cents": si.fit_sur(FORMULA, data.eval("y = 100 * y"), **options)}
        )


def test_impacts_say_which_terms_move_together():
    data, options = panel()
    with pytest.warns(si.ResultWarning, match=r"'x1' enters the terms x1, I\(x1 \*\* 2\)"):
        si.fit_sur("y ~ x1 + I(x1 ** 2) + x2", data, **options).impacts(draws=10)
    assert len(si.fit_sur("y ~ x1 + C(region % 3)", data, **options).impacts(draws=10)) == 9


HOUSEHOLDS = pd.DataFrame(
    {
        "area": np.repeat(["a", "b"], 150),
        "household": np.tile(np.arange(150), 2),
        "weight": 10.0,
        "income": np.random.default_rng(0).lognormal(10, 0.6, 300),
    }
)
PERSONS = HOUSEHOLDS.loc[HOUSEHOLDS.index.repeat(HOUSEHOLDS.index % 5 + 1)]


def test_the_cluster_bootstrap_of_a_mean_is_the_textbook_one():
    table = si.inequality(PERSONS, bootstrap=1500, cluster="household", seed=0)
    for (_, own), found in zip(PERSONS.groupby("area"), table["mean_se"], strict=True):
        totals = (own["income"] - own["income"].mean()).groupby(own["household"]).sum()
        assert found == pytest.approx(np.sqrt(len(totals) * totals.var()) / len(own), rel=0.06)


def test_clusters_reach_the_calibrated_table_and_the_command(command, tmp_path):
    totals = pd.DataFrame({"area": ["a", "b"], "count": 4600, "population": 9000})
    PERSONS.to_csv(tmp_path / "sample.csv", index=False)
    totals.to_csv(tmp_path / "totals.csv", index=False)
    files = (tmp_path / "sample.csv", tmp_path / "totals.csv")
    command("calibrate", *files, "--bootstrap", 100, "--cluster", "Household", "--out", tmp_path / "out")
    calibration = si.calibrate(PERSONS, totals)
    with joblib.parallel_config(backend="multiprocessing"):
        clustered = calibration.table(bootstrap=100, cluster="household", n_jobs=2)["gini_se"]
    assert (clustered > 1.5 * calibration.table(bootstrap=100)["gini_se"]).all()
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out/table.csv")["gini_se"], clustered, rtol=0.25)


def test_strata_and_groups_of_one_unit_give_no_false_certainty():
    own, options = HOUSEHOLDS[:150], {"bootstrap": 100, "seed": 0}
    with pytest.warns(si.ResultWarning, match="strata of one record.*there are 150"):
        collapsed = si.inequality(own, strata="household", **options)
    pd.testing.assert_frame_equal(collapsed, si.inequality(own, **options))
    with pytest.warns(si.ResultWarning, match="there is 1 .True.. It is collapsed into stratum False"):
        si.inequality(own.assign(top=own.index == 7), strata="top", **options)
    with pytest.warns(si.ResultWarning, match="intervals of 1 group .b. are left blank"):
        table = si.inequality(
            HOUSEHOLDS.eval("household = household * (area == 'a')"), cluster="household", **options
        )
    assert table["gini_se"].isna().tolist() == [False, True]


def test_a_label_that_no_record_has_is_named_as_the_cause():
    sample = HOUSEHOLDS.assign(employed=HOUSEHOLDS.index % 2 == 0, sex=np.tile(["M", "M", "F"], 100))
    totals = pd.DataFrame({"area": ["a", "b"], "count": 1500, "employed=1": 700})
    assert si.calibrate(sample, totals).weights[sample["employed"]].sum() == pytest.approx(1400)
    with pytest.warns(si.ResultWarning) as caught:
        areas = si.calibrate(sample, totals.assign(**{"sex=Mujer": 500})).areas
    assert "has 'Mujer' in column 'sex', so no area that needs one can be solved. Its labels are F, M" in str(
        caught[0].message
    )
    assert areas["reason"].str.startswith("unknown_category").all()


def test_the_regional_bootstrap_runs_under_multiprocessing():
    data, options = panel()
    fit = si.fit_sur(FORMULA, data, **options)
    with joblib.parallel_config(backend="multiprocessing"):
        pd.testing.assert_frame_equal(fit.bootstrap(22, n_jobs=2).draws, fit.bootstrap(22).draws)


def test_the_compiled_code_loads_with_nowhere_to_cache_it():
    script = (
        "from numba.core import caching; caching.CacheImpl._locator_classes = []; import numpy as np;"
        "from spatialincome.microdata import calibrate; from spatialincome.microdata.inputs import records;"
        "print(records.grouped_positions(np.array([1, 0]), 2)[0])"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=os.environ)
    assert done.stdout == "[1 0]\n", done.stderr
