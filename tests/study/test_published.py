"""Revisions against an earlier run, and holding what it published."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from countries import income_table, regional_means
from editions import AREAS, DISTRICTS, PLAIN, POOR, RATE, REGIONS, TRUTH, by_cell, published, study
from messages import refused, warned

FULL = PLAIN + RATE + DISTRICTS
PARTS, KEPT = ["from_region", "from_inputs", "from_refit"], ["income_pc", "lower", "upper", "cv"]
REVISED = REGIONS.assign(
    income_pc=REGIONS["income_pc"]
    * np.where((REGIONS["region"] == "03") & (REGIONS["year"] == 2020), 1.02, 1)
)
CORRECTED = AREAS.assign(schooling=AREAS["schooling"] + 8 * (AREAS["area"] == "07002"))


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """The edition of 2020, and its folder."""
    folder = tmp_path_factory.mktemp("first")
    result = study(folder, FULL, until=2020).run()
    result.write(folder / "out")
    return result, folder / "out"


def test_each_revision_is_put_where_it_belongs(first, tmp_path):
    result = study(tmp_path, FULL + published(first[1]), until=2020, regions=REVISED, areas=CORRECTED).run()
    table = by_cell(result.revisions)
    assert table["published"].equals(by_cell(first[0].estimates)["income_pc"].rename("published"))
    np.testing.assert_allclose(
        table["revision"], 100 * (by_cell(result.estimates)["income_pc"] / table["published"] - 1), atol=1e-9
    )
    np.testing.assert_allclose(table[PARTS].sum(axis=1), table["revision"], atol=1e-9)
    is_in_region = result.revisions["area"].str.startswith("03") & (result.revisions["period"] == 2020)
    np.testing.assert_allclose(table["from_region"], 2.0 * is_in_region, atol=1e-9)
    town = table.loc["07002"]
    assert (town["from_inputs"] > 5).all()
    assert (town["from_refit"].abs() < 0.1 * town["from_inputs"]).all()
    assert not table.drop("07002", level=0)["from_inputs"].any()


def test_a_new_year_is_a_refit_and_the_same_inputs_no_revision(first, tmp_path):
    same = study(tmp_path, FULL + published(first[1]), until=2020).run().revisions
    assert not same[["revision", *PARTS]].any(axis=None)
    later = study(tmp_path, FULL + published(first[1])).run().revisions
    assert later["from_refit"].abs().mean() > 0.1
    assert not later[PARTS[:2]].any(axis=None)


def test_a_new_anchor_is_the_areas_own_input_and_is_named_when_held(first, tmp_path):
    text, anchors = PLAIN + income_table("anchors", "towns"), TRUTH.query("area == '05001'")
    town = by_cell(study(tmp_path, text + published(first[1]), towns=anchors).run().revisions).loc["05001"]
    assert town["from_inputs"].tolist() == pytest.approx(town["revision"].tolist())
    with warned("held_against_own_figures"):
        held = by_cell(
            study(tmp_path, text + published(first[1], hold=True), towns=anchors).run().estimates
        ).loc["05001"]
    assert held["income_pc"].tolist() == [*town["published"], anchors["income_pc"].iloc[-1]]
    assert held["known"].tolist() == [False, False, True]


def test_held_figures_stay_and_the_new_year_grows_as_the_model_says(first, tmp_path):
    folder = first[1]
    before = {path: path.read_bytes() for path in folder.iterdir()}
    free = study(tmp_path, FULL, areas=CORRECTED).run()
    held = study(tmp_path, FULL + published(folder, hold=True), areas=CORRECTED).run()
    held.write(tmp_path / "out")
    assert before == {path: path.read_bytes() for path in folder.iterdir()}
    for name in ("estimates", "rates", "changes", "rate_changes", "groups"):
        old, new = (
            set((one / f"{name}.csv").read_text("utf-8").splitlines()) for one in (folder, tmp_path / "out")
        )
        assert old <= new, name

    now, unheld = (one.estimates.query("period == 2021") for one in (held, free))
    sums = regional_means(held.estimates.rename(columns={"period": "year"}))
    assert sums["income_pc"].tolist() == pytest.approx(REGIONS["income_pc"].tolist())
    growth, models = (one.changes.query("`from` == 2020")["change"] for one in (held, free))
    assert (growth - models).abs().max() < 0.1
    assert (now["upper"] / now["lower"] >= unheld["upper"] / unheld["lower"] - 1e-12).all()
    town, its_fit = (one.set_index("area").loc["07002"] for one in (now, unheld))
    assert town["cv"] > 1.3 * its_fit["cv"]
    parts = held.area_to_point.components
    assert parts[["regional", "indicators", "neighbourhood", "own"]].sum(axis=1).tolist() == pytest.approx(
        held.estimates["income_pc"].tolist()
    )


def test_held_figures_move_only_with_their_region(first, tmp_path):
    held = study(tmp_path, FULL + published(first[1], hold=True), regions=REVISED).run()
    then = by_cell(first[0].estimates)
    factor = np.where((then["region"] == "03") & (then.index.get_level_values(1) == 2020), 1.02, 1)
    np.testing.assert_allclose(
        by_cell(held.estimates).loc[then.index, KEPT[:3]], then[KEPT[:3]] * factor[:, None]
    )
    assert held.revisions["revision"].equals(held.revisions["from_region"].rename("revision"))


def test_a_merged_area_takes_what_was_published_for_its_parts(first, tmp_path):
    walk = pd.DataFrame({"old": ["02001", "02002"], "new": "02900"})
    text = PLAIN + published(first[1], hold=True) + '[crosswalk]\nfile = "walk.csv"\nfrom = "old"\nto = "new"'
    with warned("areas_not_published"), warned("published_areas_gone"):
        held = study(tmp_path, text, walk=walk).run()
    assert not held.revisions["revision"].any()
    parts = first[0].estimates.query("area in ['02001', '02002'] and period == 2020")
    assert by_cell(held.estimates).loc[("02900", 2020), "income_total"] == pytest.approx(
        parts["income_total"].sum()
    )


def test_a_paper_headline_is_compared_but_not_held(first, tmp_path):
    text = PLAIN + 'method = "ols"\n' + DISTRICTS + "[bulletin]\n"
    result = study(tmp_path, text + published(first[1]), regions=REVISED).run()
    result.write(tmp_path / "out")
    assert result.revisions["from_region"].max() == pytest.approx(2)
    assert result.groups["lower"].isna().all()
    with refused("broken_rule"):
        study(tmp_path, text + published(first[1], hold=True))


@pytest.mark.filterwarnings("ignore::spatialincome.ResultWarning")
@pytest.mark.parametrize("release", ["results-1.zip", "results-1-0.2.0.zip"])
@pytest.mark.parametrize("hold", [False, True])
def test_the_folder_of_every_release_can_be_compared_and_held(tmp_path, release, hold):
    with zipfile.ZipFile(Path(__file__).parents[1] / "stored" / release) as archive:
        archive.extractall(tmp_path / "old")
    folder = next((tmp_path / "old").rglob("run.json")).parent
    then = pd.read_csv(folder / "estimates.csv", dtype={"area": str, "region": str}).rename(
        columns={"period": "year"}
    )
    areas = then[["area", "name", "region", "year", "population"]].merge(
        AREAS.query("year == 2021")[["area", "x", "y", "schooling", "jobless"]]
    )
    level = json.loads((folder / "run.json").read_text("utf-8"))["settings"]["model"]["level"]
    text = PLAIN + f"level = {level}\n" + published(folder, hold)
    table = study(tmp_path, text, areas=areas, regions=regional_means(then)).run().revisions
    assert len(table) == len(then)
    assert table["revision"].any() != hold
    assert table["from_inputs"].isna().any() != hold
    np.testing.assert_allclose(table[PARTS].sum(axis=1), table["revision"], atol=1e-9)


DAMAGE = {
    "no_published_folder": [lambda folder: (folder / "run.json").unlink(), shutil.rmtree],
    "published_folder_damaged": [
        lambda folder: (folder / "run.json").write_text("{"),
        lambda folder: (folder / "estimates.csv").unlink(),
        lambda folder: (folder / "estimates.csv").write_bytes((folder / "estimates.csv").read_bytes()[:3000]),
        lambda folder: (folder / "area_inputs.csv").write_text("area\n"),
    ],
}


@pytest.mark.parametrize(("code", "damage"), [(code, one) for code, own in DAMAGE.items() for one in own])
def test_a_damaged_folder_is_refused_by_the_check(first, tmp_path, code, damage):
    damage(shutil.copytree(first[1], tmp_path / "old"))
    with refused(code):
        study(tmp_path, PLAIN + published("old")).check()


def test_a_folder_of_another_study_is_refused(first, tmp_path):
    text = PLAIN + published(first[1], hold=True)
    cases = {
        "published_in_another_unit": {"regions": REGIONS.assign(income_pc=REGIONS["income_pc"] * 1.96)},
        "published_areas_differ": {"areas": AREAS.assign(area="X" + AREAS["area"])},
        "published_periods_differ": {
            "areas": AREAS.query("year == 2021"),
            "regions": REGIONS.query("year == 2021"),
        },
        "published_with_other_settings": {"text": PLAIN + "level = 0.8\n" + published(first[1], hold=True)},
    }
    for code, changes in cases.items():
        with refused(code):
            study(tmp_path, **{"text": text} | changes).check()
    with refused("published_with_other_settings"):
        study(tmp_path, text + RATE + "per = 1", poor=POOR.eval("poverty = poverty / 100")).check()


def test_the_earlier_folder_is_never_the_output(first, command, tmp_path):
    result = study(tmp_path, PLAIN + published(first[1])).run()
    (tmp_path / "link").symlink_to(first[1])
    for out in (first[1], first[1] / "inside", tmp_path / "link"):
        with refused("output_is_the_published_folder"):
            result.write(out)
    assert "never written to" in command("run", tmp_path / "study.toml", "--out", first[1]).stderr
    assert not (first[1] / "inside").exists()
