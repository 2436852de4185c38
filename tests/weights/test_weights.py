import tracemalloc

import geopandas
import numpy as np
import pandas as pd
import pytest
from libpysal.graph import Graph
from messages import refused

import spatialincome as si
from spatialincome.core.frames import Rows
from spatialincome.core.places import read_places
from spatialincome.weights.labelled_weights import as_weights, blocks_of


def scattered(n=12, seed=0):
    return pd.DataFrame(
        np.random.default_rng(seed).random((n, 2)), [f"{i:02}" for i in range(n)][::-1], ["x", "y"]
    )


@pytest.mark.filterwarnings("ignore:divide by zero")
@pytest.mark.parametrize("power", [0, 1, 2, 3.5])
def test_against_libpysal(power):
    points = scattered()
    shapes = geopandas.GeoSeries.from_xy(points["x"], points["y"], index=points.index)
    theirs = (
        Graph.build_distance_band(shapes, 0.6, binary=False, alpha=-power)
        .transform("r")
        .adjacency.unstack(fill_value=0)
    )
    ours = si.inverse_distance(points, power, cutoff=0.6).to_frame()
    np.testing.assert_allclose(ours, theirs.loc[ours.index, ours.columns], atol=1e-14)


def test_every_form_of_weights_gives_the_same_matrix():
    weights = si.inverse_distance(scattered())
    frame, graph = weights.to_frame(), weights.to_graph()
    for form in (graph, graph.to_W(), 3 * frame.iloc[::-1], graph.adjacency.reset_index()):
        np.testing.assert_allclose(as_weights(form).to_frame().loc[frame.index, frame.columns], frame)
    with refused("weights_without_codes"):
        as_weights(frame.to_numpy())


def test_two_areas_at_one_point():
    points = pd.DataFrame({"x": [0, 0, 3], "y": [0, 0, 4]}, ["a", "b", "c"])
    with pytest.raises(si.InputError, match="a and b"):
        si.inverse_distance(points)
    assert si.inverse_distance(points, min_distance=1).to_frame().loc["a", "b"] == pytest.approx(25 / 26)


def test_a_cutoff_names_its_island():
    points = pd.DataFrame({"x": [0, 1, 9], "y": 0}, ["a", "b", "far"])
    with pytest.raises(si.InputError, match="no neighbour: far"):
        si.inverse_distance(points, cutoff=2)
    assert si.inverse_distance(points, cutoff=2, allow_islands=True).to_frame().sum(axis=1).tolist() == [
        1,
        1,
        0,
    ]


def test_degrees_are_kilometres_on_the_globe_in_any_crs():
    points = pd.DataFrame({"code": list("abc"), "lon": [0, 1, 0], "lat": [40, 40, 41]})
    np.testing.assert_allclose(
        read_places(Rows(points, "p", "code", None)).distances()[0, 1:], [85.2, 111.2], atol=0.05
    )
    shapes = geopandas.GeoDataFrame(geometry=geopandas.points_from_xy(points["lon"], points["lat"]), crs=4326)
    for crs in (4326, 3857, 25830):
        np.testing.assert_allclose(
            si.inverse_distance(shapes.to_crs(crs)).to_frame(),
            si.inverse_distance(points).to_frame(),
            atol=1e-9,
        )


def test_metres_given_as_degrees_are_refused():
    points = pd.DataFrame({"lon": [440_000, 450_000], "lat": [4_470_000, 4_480_000]})
    with pytest.raises(si.InputError, match="not in degrees"):
        si.inverse_distance(points)
    with refused("coordinates_outside_crs"):
        si.inverse_distance(
            geopandas.GeoDataFrame(geometry=geopandas.points_from_xy(*points.T.to_numpy()), crs=4326)
        )


def test_weights_within_regions_are_each_regions_own():
    points = scattered().assign(region=["n", "s"] * 6)
    whole, north = si.inverse_distance(points, within="region").to_frame(), points[points["region"] == "n"]
    pd.testing.assert_frame_equal(whole.loc[north.index, north.index], si.inverse_distance(north).to_frame())
    np.testing.assert_allclose(whole.sum(axis=1), 1)


def test_72000_areas_never_make_a_dense_matrix():
    points = scattered(72_000).assign(region=np.arange(72_000) % 240)
    tracemalloc.start()
    sizes = [block.size for _, block in blocks_of(si.inverse_distance(points, within="region"))]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert sum(sizes) == 72_000
    assert peak < 200e6
    with pytest.raises(si.InputError, match="41 GB"):
        si.inverse_distance(points).to_frame()
