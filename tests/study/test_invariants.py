"""What must hold in any study, tried on studies that are put together at random."""

import os

import numpy as np
import openpyxl
import pandas as pd
import pytest
from composed import FEATURES, composed

pytestmark = pytest.mark.filterwarnings("ignore::spatialincome.ResultWarning")
SEEDS = range(int(os.environ.get("SPATIALINCOME_SEEDS", "12")))


def by_cell(table):
    return table.set_index(["area", "period"])


def tables_of(result):
    """Yield each measure's estimates, its column there and in the truth, and its rounding against income's."""
    yield result.estimates, "income_pc", "income_pc", 1
    for rates in result.rates.values():
        yield rates.estimates, "rate", "poverty", 0.01


@pytest.mark.parametrize("seed", SEEDS)
def test_nobody_is_lost_and_what_is_called_exact_is_true(tmp_path, seed):
    study = composed(seed)
    result, truth = study.study(tmp_path).run(), by_cell(study.recoded_truth().query("population > 0"))
    estimates, left_out = by_cell(result.estimates), by_cell(result.left_out.dropna(subset="area"))
    everyone = pd.concat([estimates["population"], left_out["population"].astype(float)])
    assert everyone.to_dict() == pytest.approx(truth["population"].to_dict())
    if "leaving out" not in study.features:
        true_total = (truth["income_pc"] * truth["population"]).sum()
        assert estimates["income_total"].sum() == pytest.approx(true_total, rel=1e-9 + study.step / 10_000)
    for table, column, true_column, scale in tables_of(result):
        table = by_cell(table).assign(true=truth[true_column])
        assert table[column].between(table["lower"], table["upper"]).all()
        exact = table[table["reliability"] == "exact"]
        # A total's rounding, and a base's scaling to its rounded region, may add to a figure's own.
        rounding, errors = scale * study.step, (table[column] - table["true"]).abs()
        assert (errors[exact.index] <= 1.5 * rounding + 1e-4).all()
        is_near = errors <= 3 * (table["upper"] - table["lower"]) + 2 * rounding + 1e-4
        assert table.index[~is_near].tolist() == []


WITHOUT_CROSSWALK = [name for name in FEATURES if name != "crosswalk"]


def without_a_crosswalk(seed):
    return composed(
        seed, [name for name in WITHOUT_CROSSWALK if np.random.default_rng([seed, len(name)]).random() < 0.5]
    )


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_a_recoding_that_changes_nothing_changes_no_figure(tmp_path, seed):
    study = without_a_crosswalk(seed)
    before = study.study(tmp_path).run()
    study.recode(
        [
            *((code, code, 1) for code in study.truth["area"].unique()[::5]),
            ("01002", "01002", 1),
            ("01002", "01900", 0),
            ("99999", "01003", 1),
        ]
    )
    after = study.study(tmp_path).run()
    for (old, column, *_), (new, *_) in zip(tables_of(before), tables_of(after), strict=True):
        columns = [column, "lower", "upper", "population"]
        np.testing.assert_allclose(by_cell(new)[columns], by_cell(old)[columns], rtol=1e-6)


@pytest.mark.parametrize("seed", SEEDS[::3])
@pytest.mark.parametrize("other", ["04002", "08002"], ids=["in a region", "across two"])
def test_a_merger_moves_no_distant_area_much(tmp_path, seed, other):
    study = without_a_crosswalk(seed)
    before = by_cell(study.study(tmp_path).run().estimates)
    study.recode([("04001", "04900", 1), (other, "04900", 1)])
    after = by_cell(study.study(tmp_path).run().estimates)
    moves = (after["income_pc"] / before["income_pc"] - 1).dropna().abs()
    is_distant = ~before["region"][moves.index].isin(["04", "08"])
    assert moves[is_distant].median() < 0.01
    assert (moves / before["cv"].clip(lower=0.02)[moves.index])[is_distant].max() < 1
    assert moves.max() < 0.2


@pytest.mark.parametrize("seed", SEEDS[::3])
@pytest.mark.parametrize(("role", "file"), [("base", "csv"), ("anchors", "xlsx"), ("survey", "csv")])
def test_our_own_estimates_narrow_no_interval(tmp_path, seed, role, file):
    study = composed(seed, [["rates"], ["crosswalk"], ["leaving out", "margin"], []][seed % 4])
    study.settings["language"] = ["en", "es"][seed % 2]
    first = study.study(tmp_path).run()
    first.write(tmp_path / "last year")
    names = {"id": "area", "period": "period", "income": "income_pc"}
    if file == "xlsx":
        sheet = openpyxl.load_workbook(tmp_path / "last year/estimates.xlsx").worksheets[1]
        headings = [sheet.cell(1, column).value for column in (1, 4, 6)]
        names = dict(zip(names, headings, strict=True)) | {"sheet": sheet.title}
    study.settings[role] = {"file": f"last year/estimates.{file}", **names} | (
        {"cv": "cv"} if role == "survey" else {}
    )
    again = study.study(tmp_path).run()
    assert "own_estimates_not_used" in [warning.code for warning in again.warnings]
    widths = [(one.estimates["upper"] - one.estimates["lower"]).median() for one in (first, again)]
    assert widths[1] == pytest.approx(widths[0], rel=0.1)
