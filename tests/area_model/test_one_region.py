"""One region has areas, and the others only their means: Murcia's input."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from countries import INDICATORS, country
from protocol import MURCIA, Set, with_areas_in
from scoring import scores


def simulated(seed, **options):
    return Set("simulated", *country(seed, years=[2021], **options), INDICATORS, draws=200)


def kept_spread(table):
    """Return the slope of the estimates on the truth, in logs."""
    return np.polyfit(np.log(table["truth"]), np.log(table["income_pc"]), 1)[0]


def test_one_region_is_estimated_nearly_as_well_as_among_all_areas():
    rows = []
    for seed in range(3):
        data = simulated(seed, side=6, per_region=30)
        everywhere = data.table(data.fit())
        for region in ("08", "15", "29"):
            alone = data.table(with_areas_in(data, region).fit())
            among_all = everywhere.loc[alone.index]
            spreads = {"spread": kept_spread(alone), "spread of all": kept_spread(among_all)}
            rows.append(scores(alone) | spreads | {"error of all": scores(among_all)["error"]})
    means = pd.DataFrame(rows).mean(numeric_only=True)
    assert means["error"] < 1.08 * means["error of all"]
    assert means["spread"] > 0.9 * means["spread of all"]
    assert 84 < means["covered"] < 97


def test_towns_are_no_hamlets_however_large_the_other_regions_are():
    data = with_areas_in(simulated(0, side=7, per_region=20), "25")
    is_other = data.regions["region"] != "25"
    huge = replace(
        data, regions=data.regions.assign(population=data.regions["population"] * (1 + 99 * is_other))
    )
    usual, among_huge = (data.table(one.fit()) for one in (data, huge))
    assert kept_spread(among_huge) == pytest.approx(kept_spread(usual), rel=0.03)


def test_towns_beyond_the_regions_range_keep_their_order():
    """Three hundred regions are much alike, and the towns of one are not."""
    random = np.random.default_rng(0)
    areas = pd.DataFrame(
        {"area": range(6000), "region": np.arange(6000) // 20, "year": 2021, "population": 1000}
    )
    areas[["x", "y"]] = random.random((300, 2))[areas["region"]] + 0.01 * random.random((6000, 2))
    areas["z"] = random.normal(size=6000) * np.where(areas["region"] == 0, 3, 1)
    truth = areas[["area", "year"]].assign(
        income_pc=2e4 * np.exp(0.1 * areas["z"] + random.normal(0, 0.02, 6000))
    )
    regions = areas.merge(truth).groupby(["region", "year"], as_index=False)["income_pc"].mean()
    data = Set("alike", areas, regions, truth, ["z"], draws=100)
    table = data.table(with_areas_in(data, 0).fit())
    assert kept_spread(table) > 0.8
    assert table["income_pc"].corr(table["truth"]) > 0.98


def test_the_effects_are_per_step_of_the_areas_and_not_of_the_regions():
    data = simulated(1, side=6, per_region=30)
    everywhere, alone = (
        one.fit().effects.set_index("indicator") for one in (data, with_areas_in(data, "15"))
    )
    np.testing.assert_allclose(alone["step"][INDICATORS], everywhere["step"][INDICATORS], rtol=0.1)
    effect = alone.loc["schooling"]
    assert effect["lower"] < 100 * np.expm1(0.10 / 5 * effect["step"]) < effect["upper"]


def test_murcia(shared):
    data = Set.read("spain").alone
    found = scores(data.table(with_areas_in(data, MURCIA).fit()))
    assert found["error"] <= 5.5
    assert found["covered"] >= 80
