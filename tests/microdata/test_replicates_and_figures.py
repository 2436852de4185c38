"""Replicate weights, and the tables and figures of the calibration papers."""

import io
import subprocess

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from messages import refused, warned

import spatialincome as si

pytestmark = pytest.mark.filterwarnings("ignore:Some intervals rest", "ignore:Figures are withheld")
TABLES, RANDOM = si.example_tables(), np.random.default_rng(0)
COLUMNS = [f"w{number}" for number in range(20)]
SAMPLE = pd.DataFrame({"area": np.repeat(["a", "b", "c"], 40), "income": RANDOM.lognormal(9, 0.5, 120)})
SAMPLE["weight"] = RANDOM.uniform(5, 50, 120)
SAMPLE[COLUMNS] = SAMPLE[["weight"]].to_numpy() * RANDOM.choice([0.3, 1, 1.7], (120, 20))


@pytest.fixture(scope="module")
def calibration():
    totals = TABLES["tax_totals"]
    yield si.calibrate(TABLES["tax_records"], totals)
    pyplot.close("all")


@pytest.mark.parametrize(("centre", "mse"), [("mean", "FALSE"), ("estimate", "TRUE")])
def test_replicate_weights_give_the_errors_of_svrepdesign(rscript, centre, mse):
    scales = np.linspace(0.1, 0.3, 20)
    script = f"""
        d <- read.csv(file("stdin"))
        design <- survey::svrepdesign(data = d, weights = ~weight, repweights = "w[0-9]+", type = "other",
            scale = 1, rscales = seq(0.1, 0.3, length.out = 20), mse = {mse}, combined.weights = TRUE)
        write.csv(survey::svyby(~income, ~area, design, survey::svymean))
    """
    done = subprocess.run(
        [rscript, "-e", script], input=SAMPLE.to_csv(), text=True, capture_output=True, check=True
    )
    ours = si.direct_estimates(SAMPLE, replicates=COLUMNS, replicate_scale=scales, replicate_centre=centre)
    np.testing.assert_allclose(
        ours[["income_pc", "se"]], pd.read_csv(io.StringIO(done.stdout))[["income", "se"]]
    )


def test_a_jackknife_of_equal_weights_gives_the_textbook_error():
    sample = SAMPLE[["area", "income"]][:20].assign(weight=1.0)
    sample[COLUMNS] = (1 - np.eye(20)) * 20 / 19
    found = si.direct_estimates(sample, replicates=COLUMNS, replicate_scale=19 / 20)
    assert found["se"].item() == pytest.approx(sample["income"].sem())


def test_doubtful_replicates_are_named():
    with warned("replicate_scale_assumed"):
        si.direct_estimates(SAMPLE, replicates=COLUMNS)
    with warned("replicates_lack_areas"):
        si.direct_estimates(SAMPLE.eval("w3 = w3 * (area != 'b')"), replicates=COLUMNS, replicate_scale=0.2)
    with refused("replicates_are_not_weights"):
        si.direct_estimates(SAMPLE.eval("weight = 30 * weight"), replicates=COLUMNS, replicate_scale=0.2)


def test_inequality_is_repeatable_and_has_the_replicates_mean():
    first, second = (si.inequality(SAMPLE, bootstrap=200) for _ in range(2))
    pd.testing.assert_frame_equal(first, second)
    assert not first.equals(si.inequality(SAMPLE, bootstrap=200, seed=None))
    bias = first["gini_bootstrap_mean"] - first["gini"]  # resampling makes a small sample look more equal
    assert bias.between(-0.02, 0, inclusive="neither").all()


def test_the_tables_median_is_the_weighted_one_rounded(calibration):
    table, exact = calibration.table(min_population=0), si.inequality(calibration)["p50"]
    shown = table["median"].dropna()
    np.testing.assert_allclose(shown, exact[shown.index], rtol=0.005)
    assert (shown % 10 == 0).all()
    assert table["median"].isna().equals(table["filers"].isna())


def test_a_shrunken_lorenz_curve_has_the_shrunken_gini(calibration):
    curves = si.lorenz_curve(calibration, shrink=True, points=1000)
    ginis = 1 - 2 * (curves.groupby("area")["income_share"].sum() - 0.5) / 1000
    np.testing.assert_allclose(ginis, si.inequality(calibration, shrink=True, bootstrap=5)["gini"], atol=1e-4)


def test_an_areas_density_is_that_of_its_records_alone(calibration):
    code = calibration.areas.nlargest(1, "records")["area"].item()
    alone = si.calibrate(
        *(TABLES[name][TABLES[name]["area"] == code] for name in ("tax_records", "tax_totals"))
    )
    pd.testing.assert_frame_equal(calibration.densities(area=code), alone.densities())
    np.testing.assert_allclose(calibration.plot(area=code).lines[1].get_ydata(), alone.densities()["after"])
    with refused("area_not_calibrated"):
        calibration.plot(area="nowhere")


def test_the_charts_show_the_tables_figures(calibration):
    table = calibration.table(bootstrap=5).dropna(subset="gini")[:6]
    for kind, column in (("gini", "gini"), ("atkinson", "atkinson_0.5")):
        np.testing.assert_allclose(
            calibration.plot(kind, table=table).lines[0].get_xdata(), sorted(table[column])
        )
    drawn = sum(bar.get_height() for bar in calibration.plot("ratios").patches)
    assert drawn == pytest.approx(0.99 * calibration.weights.count(), rel=0.005)


@pytest.mark.filterwarnings("ignore::spatialincome.ResultWarning")
def test_the_unsolved_areas_are_drawn(calibration):
    with refused("no_areas_for_this_plot"):
        calibration.plot("unsolved")
    totals = TABLES["tax_totals"]
    records = TABLES["tax_records"][~TABLES["tax_records"]["area"].isin(totals["area"][:3])]
    assert sum(bar.get_height() for bar in si.calibrate(records, totals).plot("unsolved").patches) == 3
