"""A relation between regions need not hold inside them. Groups carry that doubt, and evidence removes it."""

import numpy as np
import pandas as pd
import pytest
from countries import INDICATORS, country, regional_means
from surveys import simulated_survey

import spatialincome as si


def tilted(seed, tilt):
    """Return a country of many regions, in which schooling counts for more inside them than between them."""
    areas, _, truth = country(seed, side=10, per_region=12, years=[2021])
    inside = areas["schooling"] - areas.groupby("region")["schooling"].transform("mean")
    truth = truth.assign(income_pc=truth["income_pc"] * np.exp(tilt * inside / inside.std()))
    return areas.assign(is_high=inside > 0), regional_means(areas.merge(truth)), truth


def high_group(areas, regions, truth, **options):
    """Return the true mean of the areas with more schooling than their region, over its estimate and limits."""
    result = si.area_to_point(areas, regions, INDICATORS, draws=300, **options)
    true = regional_means(areas.merge(truth), by=["is_high"])["income_pc"].iloc[1]
    return true / result.groups("is_high").iloc[1][["income_pc", "lower", "upper"]].astype(float)


def test_groups_are_covered_when_slopes_differ_inside_regions():
    ratios = pd.DataFrame([high_group(*tilted(seed, tilt)) for seed, tilt in enumerate([-0.035, 0.035] * 3)])
    assert (ratios["income_pc"] - 1).abs().mean() > 0.015
    assert ((ratios["lower"] > 1) & (ratios["upper"] < 1)).sum() >= 5


@pytest.mark.parametrize("kind", ["anchors", "survey"])
def test_anchors_or_a_survey_learn_the_slopes_inside_regions(kind):
    areas, regions, truth = tilted(0, 0.05)
    evidence = truth[::6] if kind == "anchors" else simulated_survey(areas.merge(truth), 0)
    without, told = high_group(areas, regions, truth), high_group(areas, regions, truth, **{kind: evidence})
    assert abs(told["income_pc"] - 1) < abs(without["income_pc"] - 1) / 3
    assert told["lower"] - told["upper"] < (without["lower"] - without["upper"]) / 2


def test_regional_totals_alone_say_nothing_of_them():
    areas, regions, _ = tilted(0, 0.05)
    terms = si.area_to_point(areas, regions, INDICATORS, draws=100).variances.set_index("term")
    inside = terms.loc["slopes inside regions"]
    assert inside["posterior"] == pytest.approx(inside["prior"], rel=1e-6)
