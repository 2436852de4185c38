"""Why an area has its figure."""

import numpy as np
import pytest
from countries import INDICATORS, country, poverty_of, regional_means, regional_rates

import spatialincome as si

AREAS, REGIONS, TRUTH = country(0)


@pytest.mark.parametrize("measure", ["income_pc", "rate"])
def test_they_add_up_to_the_gap_from_the_region(measure):
    if measure == "rate":
        result = si.area_rates(AREAS, regional_rates(AREAS, poverty_of(TRUTH)), INDICATORS, draws=200)
    else:
        result = si.area_to_point(AREAS, REGIONS, INDICATORS, anchors=TRUTH[::7], draws=200)
    amounts = result.contributions.pivot(index=["period", "area"], columns="source", values="amount")
    parts = result.components.set_index(["period", "area"])
    np.testing.assert_allclose(amounts.sum(axis=1), parts[measure] - parts["regional"], atol=1e-8)
    np.testing.assert_allclose(
        amounts[[*INDICATORS, "population"]].sum(axis=1), parts["indicators"], atol=1e-8
    )


def test_each_indicator_gets_its_true_part():
    areas = AREAS.assign(noise=np.random.default_rng(1).normal(size=len(AREAS)))
    table = si.area_to_point(
        areas, REGIONS, [*INDICATORS, "noise"], base=TRUTH.query("year == 2016"), draws=200
    ).contributions
    table = table.query("period == 2021")
    own = areas.query("year == 2021").reset_index(drop=True)
    level = own.merge(REGIONS)["income_pc"]
    for name, true_slope in (("schooling", 0.10 / 5), ("jobless", -0.05 / 2)):
        rows = table[table["source"] == name].reset_index(drop=True)
        np.testing.assert_allclose(rows["value"], own[name])
        np.testing.assert_allclose(rows["regional_value"], own.merge(regional_means(own, name))["income_pc"])
        true = level * true_slope * (rows["value"] - rows["regional_value"])
        assert (rows["amount"] - true).std() < 0.35 * true.std()
    sizes = table["amount"].abs().groupby(table["source"]).mean()
    assert sizes["noise"] < 0.15 * sizes["schooling"]
