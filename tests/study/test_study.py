"""Studies from their files to their outputs."""

import functools
import hashlib
import http.server
import json
import os
import subprocess
import sys
import threading
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
from countries import STUDY, income_table, regional_means, small_country, write_study
from messages import refused

import spatialincome as si
from spatialincome.io import downloads

AREAS, REGIONS, TRUTH = small_country()
METHODS = ["ols", "lag", "ssur-lag", "ssur-lag*", "area-to-point"]


def run(folder, text=STUDY, **tables):
    return si.Study.from_file(write_study(folder, text, **tables)).run()


def read(path):
    return pd.read_csv(path, dtype={"area": str, "region": str})


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return run(tmp_path_factory.mktemp("clean"))


@pytest.mark.parametrize(
    ("name", "expected", "targets"),
    [("spain", [11.22, 9.18, 10.89, 11.55], (7.5, 3.7)), ("us", [25.14, 19.92, 21.52, 21.26], (9.4, 9.4))],
)
def test_real_data(shared, command, tmp_path, name, expected, targets):
    source = shared / "data/sets" / name
    assert command("run", source / "study.toml", "--out", tmp_path).exit_code == 0
    estimates, truth = read(tmp_path / "estimates.csv"), read(source / "truth.csv")
    assert len(estimates) == len(truth)
    np.testing.assert_allclose(
        regional_means(estimates, by=("region", "period"))["income_pc"],
        read(source / "regions.csv")["income_pc"],
        rtol=1e-9,
    )
    scored = read(tmp_path / "methods.csv").join(estimates[["population", "lower", "upper"]])
    scores = si.validate(scored, truth, methods=METHODS[::-1]).overall.tail(6).set_index("method")
    np.testing.assert_allclose(
        scores.loc[["region-mean", "ols", "ssur-lag", "ssur-lag*"], "mape"], expected, atol=0.35
    )
    assert (scores.loc["area-to-point", ["mape", "weighted_mape"]] <= list(targets)).all()
    assert 85 <= scores.loc["area-to-point", "coverage"] <= 97


def test_the_files_of_a_run(command, tmp_path):
    study, out = (
        write_study(tmp_path, STUDY.replace("folds = 0", "folds = 2") + income_table("reference")),
        tmp_path / "out",
    )
    done = command("run", study, "--out", out)
    assert "region-mean" in done.stdout
    assert list(read(out / "estimates.csv"))[:10] == [
        "area",
        "name",
        "region",
        "period",
        "method",
        "income_pc",
        "lower",
        "upper",
        "population",
        "income_total",
    ]
    assert list(read(out / "methods.csv")) == ["area", "name", "region", "period", *METHODS]
    assert sorted(read(out / "validation.csv")["method"]) == sorted([*METHODS, "region-mean"])
    assert len(read(out / "deviations.csv")) == len(REGIONS) * 5
    record = json.loads((out / "run.json").read_text(encoding="utf-8"))
    assert (
        record["inputs"]["areas.csv"]["sha256"]
        == hashlib.sha256((tmp_path / "areas.csv").read_bytes()).hexdigest()
    )
    assert "ssur-lag*" in command("validate", out, tmp_path / "truth.csv").stdout

    before = read(out / "estimates.csv")
    (out / "mine.txt").write_text("kept")
    command("run", write_study(tmp_path), "--out", out)
    pd.testing.assert_frame_equal(read(out / "estimates.csv"), before)  # the reference only scores
    assert not (out / "validation.csv").exists()
    assert (out / "mine.txt").exists()


def test_the_papers_column_is_the_chain_done_by_hand(clean):
    regions = REGIONS.assign(
        **{name: regional_means(AREAS, name)["income_pc"] for name in ("x", "y", "schooling", "jobless")}
    )
    factors = si.fit_factors(regions, ["schooling", "jobless"], unit="region", time="year")
    between = si.inverse_distance(regions.query("year == 2021").set_index("region"))
    fit = si.fit_sur(
        "income_pc ~ F1 + F2", factors.transform(regions), between, unit="region", time="year", model="lag*"
    )
    within = si.inverse_distance(AREAS.query("year == 2021").set_index("area"), within="region")
    predicted = AREAS.assign(
        prediction=fit.predict(factors.transform(AREAS, unit="area"), within)["prediction"]
    )
    np.testing.assert_allclose(
        clean.methods["ssur-lag*"], si.benchmark(predicted, REGIONS).estimates["income_pc"], rtol=1e-7
    )


@pytest.mark.parametrize("method", METHODS[:4])
def test_each_of_the_papers_methods_can_be_the_headline(tmp_path, method):
    result = run(tmp_path, STUDY + f'method = "{method}"\ntransform = "log"\n')
    table = result.estimates
    np.testing.assert_allclose(table["income_pc"], result.methods[method])
    assert ((table["lower"] < table["income_pc"]) & (table["income_pc"] < table["upper"])).all()
    assert set(table["interval"]) == {f"conditional on {method}"}
    result.write(tmp_path / "out")


def test_a_negative_prediction_stops_the_headline_and_empties_a_side_column(tmp_path):
    areas = AREAS.assign(
        schooling=AREAS["schooling"].mask(AREAS["area"] == "03002", -110),
        population=AREAS["population"].mask(AREAS["area"] == "03002", 1),
    )
    with pytest.raises(si.InputError, match='negative for area 03002.*transform = "log"'):
        run(tmp_path, STUDY + 'method = "ols"\n', areas=areas)
    with pytest.warns(si.ResultWarning, match="left empty"):
        result = run(tmp_path, areas=areas)
    assert (result.methods["ols"].isna() == (AREAS["region"] == "03")).all()
    result.write(tmp_path / "out")


def test_areas_of_one_region_with_a_model_fitted_on_all(tmp_path):
    regions = REGIONS.assign(
        **{name: regional_means(AREAS, name)["income_pc"] for name in ("x", "y", "schooling", "jobless")}
    )
    own = AREAS[AREAS["region"] == "06"]
    result = run(tmp_path, areas=own, regions=regions)
    assert result.methods[METHODS].notna().all(axis=None)
    np.testing.assert_allclose(
        regional_means(result.estimates, by=["period"])["income_pc"],
        REGIONS.query("region == '06'")["income_pc"],
    )
    assert "Deviation" in result.summary()
    with pytest.raises(si.InputError, match="no areas in region 01.*its own indicators"):
        run(tmp_path, areas=own)


def test_one_period_and_areas_that_come_and_go(tmp_path):
    undated = {
        name: table.query("year == 2021").drop(columns="year")
        for name, table in (("areas", AREAS), ("regions", REGIONS))
    }
    single = run(tmp_path, STUDY.replace('period = "year"\n', ""), **undated)
    assert single.methods[METHODS].notna().all(axis=None)
    single.write(tmp_path / "out")
    with pytest.warns(si.ResultWarning, match="not in every period.*01001, 02003"):
        uneven = run(tmp_path, areas=AREAS.drop(index=[0, 104]))
    assert uneven.methods[METHODS].notna().all(axis=None)
    uneven.write(tmp_path / "out")


@pytest.mark.parametrize(
    ("text", "tables", "message"),
    [
        (
            STUDY.replace("population =", "populaton ="),
            {},
            "unknown key 'populaton'. Did you mean 'population'?",
        ),
        (STUDY + 'method = "krig"', {}, "method = 'krig' is not allowed"),
        (STUDY.replace('"areas.csv"', '"area.csv"'), {}, "Did you mean 'areas.csv'?"),
        (STUDY.replace('"x"', "x"), {}, "not valid TOML"),
        ("format = 2\n" + STUDY, {}, "Upgrade"),
        (STUDY, {"regions": REGIONS[2:]}, "regions.csv has no income for region 01 in 2016"),
        (STUDY, {"areas": pd.concat([AREAS, AREAS[3:4]])}, "more than one row for area 01004 in 2016"),
        (
            STUDY,
            {"areas": AREAS.assign(population=AREAS["population"].mask(AREAS.index == 3, -1))},
            "'population' is -1 for area 01004 (Peña 3) in 2016",
        ),
        (
            STUDY,
            {"areas": AREAS.assign(area=AREAS["area"].mask(AREAS.index == 3))},
            "'area' is blank in line 5",
        ),
    ],
)
def test_bad_input_gives_one_message_and_leaves_earlier_output(command, tmp_path, text, tables, message):
    out = tmp_path / "out"
    out.mkdir()
    (out / "estimates.csv").write_text("earlier")
    done = command("run", write_study(tmp_path, text, **tables), "--out", out)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr
    assert done.stderr.count("Error:") == 1
    assert contents(out) == {"estimates.csv": b"earlier"}


@pytest.mark.parametrize("step", [0, 5, 12])
def test_an_interrupted_write_is_undone(clean, tmp_path, monkeypatch, step):
    for name in ("estimates.csv", "methods.csv", "report.html"):
        (tmp_path / name).write_text("earlier")
    before, replace, count = contents(tmp_path), os.replace, iter(range(999))

    def failing(source, target):
        if next(count) == step:
            raise KeyboardInterrupt
        replace(source, target)

    monkeypatch.setattr(os, "replace", failing)
    with pytest.raises(KeyboardInterrupt):
        clean.write(tmp_path)
    assert contents(tmp_path) == before


def test_check_lists_every_problem_and_warns_of_units(command, tmp_path):
    areas = AREAS.astype({"jobless": object})
    areas.loc[3, "jobless"], areas.loc[5, "schooling"] = "12,3,4", np.nan
    done = command(
        "run",
        write_study(tmp_path, STUDY + income_table("base", "absent"), areas=areas, regions=REGIONS[2:]),
        "--check",
    )
    assert done.exit_code == 2
    assert all(
        part in done.stderr
        for part in ("4 problems", "'12,3,4' for 01004", "'schooling' is blank", "region 01", "absent.csv")
    )
    people = AREAS.groupby(["region", "year"])["population"].sum().to_numpy()
    regions = REGIONS.assign(
        income_pc=REGIONS["income_pc"] * people / 1000,
        population=people * np.where(REGIONS.index == 0, 1.2, 1),
    )
    done = command(
        "run", write_study(tmp_path, STUDY.replace("income =", "total ="), regions=regions), "--check"
    )
    assert done.exit_code == 0
    assert "multiply = 1000" in done.stderr
    assert "differ by over 2% for 01 in 2016" in done.stderr


SECOND_FILE = """
[[indicators]]
file = "census.csv"
id = "code"
period = "year"
columns = { unemployed = "Parados", active = "Población activa" }

[derived]
jobless = { ratio = ["unemployed", "active"], multiply = 100 }
"""


def census():
    return pd.DataFrame(
        {
            "code": AREAS["area"].astype(int),
            "year": AREAS["year"],
            "PARADOS": AREAS["jobless"] * 4,
            "poblacion  Activa": 400,
        }
    )[::-1]


def test_indicators_from_another_file_with_lost_zeros_and_derived_rates(clean, tmp_path):
    result = run(
        tmp_path,
        STUDY + SECOND_FILE,
        areas=AREAS.drop(columns="jobless").astype({"area": int, "region": int}),
        census=census(),
    )
    pd.testing.assert_frame_equal(result.estimates, clean.estimates, rtol=1e-7)


def test_a_merger_needs_a_crosswalk_which_keeps_totals(clean, tmp_path):
    table = census()
    parts = [
        table[table["code"] == 1001]
        .assign(code=code)
        .eval(f"PARADOS = PARADOS * {share}")
        .assign(**{"poblacion  Activa": 200})
        for code, share in ((1801, 0.25), (1802, 0.75))
    ]
    tables = {
        "areas": AREAS.drop(columns="jobless"),
        "census": pd.concat([table[table["code"] != 1001], *parts]),
    }
    with pytest.raises(
        si.InputError,
        match="In areas.csv but not in census.csv: 01001. In census.csv but not in areas.csv: 01801, 01802",
    ):
        run(tmp_path, STUDY + SECOND_FILE, **tables)
    walk = '[crosswalk]\nfile = "walk.csv"\nfrom = "old"\nto = "new"\n'
    result = run(
        tmp_path,
        STUDY + SECOND_FILE + walk,
        walk=pd.DataFrame({"old": ["01801", "01802"], "new": "01001"}),
        **tables,
    )
    pd.testing.assert_frame_equal(result.estimates, clean.estimates, rtol=1e-7)


@pytest.mark.filterwarnings("ignore:.*could not be computed")
def test_a_crosswalk_merges_and_splits_the_areas_themselves(tmp_path):
    walk = pd.DataFrame(
        {
            "old": ["01001", "01002", "02001", "02001"],
            "new": ["01900", "01900", "02901", "02902"],
            "part": [1, 1, 0.3, 0.7],
        }
    )
    result = run(
        tmp_path,
        STUDY + '[crosswalk]\nfile = "walk.csv"\nfrom = "old"\nto = "new"\nshare = "part"\n',
        walk=walk,
    )
    ours, given = (table.groupby("area").first() for table in (result._inputs.areas, AREAS))
    assert ours["population"].sum() == pytest.approx(given["population"].sum())
    assert ours.loc["02901", ["population", "jobless"]].tolist() == pytest.approx(
        [0.3 * given.loc["02001", "population"], given.loc["02001", "jobless"]]
    )
    assert ours.loc["01900", "jobless"] == pytest.approx(
        np.average(given["jobless"][:2], weights=given["population"][:2])
    )


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson"])
def test_boundaries_that_lack_an_area_and_hold_a_nameless_polygon(tmp_path, suffix):
    own = AREAS.query("year == 2021")
    squares = geopandas.GeoSeries.from_xy(own["x"] * 1000 + 4e5, own["y"] * 1000 + 4e6, crs=25830).buffer(
        2000, cap_style="square"
    )
    geopandas.GeoDataFrame({"cod": own["area"].mask(own["area"] == "02002")}, geometry=squares).to_file(
        tmp_path / f"map.{suffix}"
    )
    with pytest.warns(si.ResultWarning, match="no shape for 02002"):
        result = run(tmp_path, STUDY.replace('x = "x"\ny = "y"', f'geometry = "map.{suffix}"'))
    result.write(tmp_path / "out")
    layer = geopandas.read_file(tmp_path / "out/estimates.gpkg")
    assert len(layer) == len(AREAS)
    assert set(layer["area"][layer.geometry.isna()]) == {"02002"}
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "shown as points: 1 (02002)" in page
    assert "not drawn: 1 (?)" in page


@pytest.mark.parametrize("method", ["area-to-point", "ssur-lag"])
def test_two_margins_at_once(clean, tmp_path, method):
    size = np.where(AREAS["population"] < 1500, "under 1,500", "1,500 or more")
    classes = regional_means(AREAS.assign(size=size, income_pc=TRUTH["income_pc"]), by=("size", "year"))
    text = STUDY + (
        f'method = "{method}"\n[margin]\nfile = "classes.csv"\nid = "size"\nperiod = "year"\nincome = '
        '"income_pc"\nsize_classes = [1500]\n'
    )
    table = run(tmp_path, text, classes=classes).estimates.assign(size=size)
    for by, expected in (("size", classes), ("region", REGIONS)):
        np.testing.assert_allclose(
            regional_means(table, by=(by, "period"))["income_pc"], expected["income_pc"], rtol=1e-9
        )
    assert ((table["lower"] < table["income_pc"]) & (table["income_pc"] < table["upper"])).all()
    assert not np.allclose(table["upper"], clean.estimates["upper"])
    with refused("margin_does_not_add_up"):
        run(tmp_path, text, classes=classes.eval("income_pc = income_pc * 1.1"))


def test_a_study_stored_in_format_1_still_runs(tmp_path):
    text = (Path(__file__).parents[1] / "stored/study-1.toml").read_text(encoding="utf-8")
    large = TRUTH[(AREAS["population"] > 4000) & (AREAS["year"] == 2021)]
    result = run(
        tmp_path,
        text,
        areas=AREAS.drop(columns="jobless"),
        census=census(),
        early=TRUTH.query("year == 2016"),
        large=large,
    )
    assert result.estimates["known"].sum() == len(AREAS) / 2 + len(large)
    assert result.validation.overall["mape"][0] < 4


def test_spain_covers_every_municipality_with_a_population_and_a_place(atlas, command, tmp_path):
    assert command("demo", "spain", "--out", tmp_path).exit_code == 0
    last = read(tmp_path / "estimates.csv").query("period == 2021")
    assert len(last) > 8100
    assert 0.15 < last["imputed"].mean() < 0.19
    assert (last["lower"] > 0).all()
    assert (tmp_path / "report.html").stat().st_size < 8e6
    assert read(tmp_path / "rates.csv")["rate"].between(0, 100).sum() == len(last)
    assert '"insets":[[' in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_downloads_are_checked_retried_and_cached(tmp_path, monkeypatch):
    import pooch

    requests = []

    class Handler(http.server.SimpleHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_response(503 if len(requests) == 3 else 200)
            self.send_header("Content-Length", "4")
            self.end_headers()
            self.wfile.write([b"da", b"junk", b"busy", b"data"][len(requests) - 1])

    server, cache = (
        http.server.HTTPServer(("127.0.0.1", 0), functools.partial(Handler, directory=tmp_path)),
        tmp_path / "cache",
    )
    threading.Thread(target=server.serve_forever, daemon=True).start()
    monkeypatch.delenv("SPATIALINCOME_DATA", raising=False)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setattr(downloads, "BASE_URL", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setitem(downloads.HASHES, "income", hashlib.sha256(b"data").hexdigest())
    monkeypatch.setattr(pooch, "os_cache", lambda _: cache)
    for message in ("could not be downloaded.*SPATIALINCOME_DATA", "wrong SHA-256"):
        with pytest.raises(si.InputError, match=message):
            downloads.atlas_file("income")
        assert not list(cache.iterdir())
    assert (
        downloads.atlas_file("income").read_bytes() == downloads.atlas_file("income").read_bytes() == b"data"
    )
    assert requests == ["/income/income_municipality.zip"] * 4
    server.shutdown()
    server.server_close()


def test_help_loads_no_scientific_library_and_has_examples(command):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "spatialincome", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert not {line.split("|")[-1].strip() for line in done.stderr.splitlines()} & {
        "numpy",
        "pandas",
        "scipy",
        "pydantic",
    }
    for name in ("demo", "run", "init", "read", "calibrate", "validate", "balance", "disaggregate"):
        assert f"Example: spatialincome {name}" in command(name, "--help").stdout
