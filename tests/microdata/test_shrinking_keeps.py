"""Shrinking keeps what is known: every total that was met, a flat pension, and each area's own losses."""

import numpy as np
import pandas as pd
import pytest
from messages import warned

import spatialincome as si

pytestmark = pytest.mark.filterwarnings("ignore:Some intervals rest on too few")
PEOPLE, RECORDS, LIMITS = 5000, 150, [9000, 18000, 36000]


def towns(seed, adjusted=lambda incomes, random: incomes):
    """Return a sample, and each town's whole population."""
    random, samples, populations = np.random.default_rng(seed), [], {}
    for area in (f"A{k:02}" for k in range(12)):
        spread = random.normal(0.8, 0.1)
        incomes = adjusted(
            20_000 * random.lognormal(0, 0.15) * random.lognormal(-(spread**2) / 2, spread, PEOPLE), random
        )
        populations[area] = incomes
        drawn = random.choice(incomes, RECORDS, replace=False)
        samples.append(pd.DataFrame({"area": area, "weight": PEOPLE / RECORDS, "income": drawn}))
    return pd.concat(samples, ignore_index=True), populations


def totals_of(populations, **more):
    sums = {"count": len, "income": np.sum} | more
    rows = [
        {"area": area} | {name: of(own) for name, of in sums.items()} for area, own in populations.items()
    ]
    return pd.DataFrame(rows).assign(population=2 * PEOPLE)


@pytest.mark.parametrize("seed", range(6))
def test_whatever_a_calibration_met_its_shrunken_table_meets(seed):
    sample, populations = towns(seed)
    limits = np.random.default_rng(seed).choice(LIMITS, 1 + seed % 3, replace=False)
    known = {f"under {limit}": lambda own, limit=limit: (own < limit).sum() for limit in limits}
    sample = sample.assign(**{f"under {limit}": 1.0 * (sample["income"] < limit) for limit in limits})
    lowest, has_amounts = limits.min(), seed % 2
    if has_amounts:
        known["low incomes"] = lambda own: own[own < lowest].sum()
        sample["low incomes"] = sample["income"] * (sample["income"] < lowest)
    calibration = si.calibrate(sample, totals_of(populations, **known))

    for limit in limits:
        table = calibration.table(shrink=True, poverty_line=float(limit), bootstrap=0).set_index("area")
        for area, own in populations.items():
            assert table.loc[area, "income_total"] / PEOPLE == pytest.approx(own.mean())
            assert table.loc[area, "poverty_rate"] == pytest.approx((own < limit).mean(), abs=1e-6)
            if has_amounts and limit == lowest:
                assert table.loc[area, "poverty_gap"] == pytest.approx(np.maximum(1 - own / limit, 0).mean())


def test_a_flat_pension_above_the_line_makes_nobody_poor():
    sample, populations = towns(0, lambda incomes, random: np.maximum(incomes, 10_000))
    table = si.calibrate(sample, totals_of(populations)).table(shrink=True, poverty_line=9900.0, bootstrap=0)
    assert (table["poverty_rate"] == 0).all()


def test_the_losses_of_one_area_blank_no_index_of_another():
    sample, _ = towns(1)
    sample.loc[:2, "income"] = [-500.0, -80.0, -2300.0]
    with pytest.warns(si.ResultWarning):
        table = si.inequality(sample, by="area", shrink=True)
    assert table.filter(like="atkinson").iloc[1:].notna().all(axis=None)


@pytest.mark.parametrize("code", [-1, -8])
def test_a_small_code_in_many_records_is_named(code):
    sample, _ = towns(2)
    sample.loc[::5, "income"] = code
    with pytest.warns(si.ResultWarning, match=str(code)):
        si.direct_estimates(sample)


def test_a_top_code_is_named():
    sample, _ = towns(2)
    with warned("top_coded_amounts"):
        si.direct_estimates(sample.assign(income=sample["income"].clip(upper=60_000)))


def test_cluster_numbers_that_start_again_in_each_area_are_named():
    sample, _ = towns(3)
    sample = sample.assign(cluster=np.arange(len(sample)) % 5, region=sample["area"] < "A06")
    with warned("cluster_numbers_restart"):
        si.direct_estimates(sample, by="region", cluster="cluster")
    si.direct_estimates(sample, by="region", cluster=["area", "cluster"])
