import numpy as np
import pandas as pd
import pytest
from countries import country
from scipy import stats
from sklearn.decomposition import PCA
from statsmodels.multivariate.factor_rotation import rotate_factors

import spatialincome as si

NAMES = list("abcdef")


def indicators(seed=0):
    random = np.random.default_rng(seed)
    values = random.normal(size=(40, 2)) @ random.normal(size=(2, 6)) + 0.4 * random.normal(size=(40, 6))
    return pd.DataFrame(values * [1, 10, 100, 1, 1, 0.1], columns=NAMES).assign(code=range(40))


def test_factors_match_principal_components_with_a_kaiser_varimax():
    data = indicators()
    factors = si.fit_factors(data, NAMES, unit="code")
    pca = PCA(2).fit((data[NAMES] - data[NAMES].mean()) / data[NAMES].std())
    loadings = pca.components_.T * np.sqrt(pca.explained_variance_)
    length = np.linalg.norm(loadings, axis=1, keepdims=True)
    theirs = rotate_factors(loadings / length, "varimax")[0] * length
    np.testing.assert_allclose(
        np.sort(np.abs(factors.loadings), axis=1), np.sort(np.abs(theirs), axis=1), atol=1e-4
    )
    assert factors.explained_variance.to_numpy().sum() == pytest.approx(pca.explained_variance_ratio_.sum())
    scored = factors.transform(data)
    np.testing.assert_allclose(scored[[*NAMES, "F1", "F2"]].corr().loc[NAMES, ["F1", "F2"]], factors.loadings)


def test_areas_are_scored_with_the_regions_means_and_loadings():
    data = indicators()
    factors = si.fit_factors(data, NAMES, unit="code")
    few = factors.transform(data.iloc[:3, ::-1].rename(columns={"code": "area"}), unit="area")
    np.testing.assert_allclose(few[["F1", "F2"]], factors.transform(data)[["F1", "F2"]][:3])


def benchmarked(people, predictions, mean, **options):
    areas = pd.DataFrame({"area": ["a", "b"], "region": "r", "population": people, "prediction": predictions})
    return si.benchmark(areas, pd.DataFrame({"region": ["r"], "income_pc": [mean]}), **options)


@pytest.mark.filterwarnings("ignore:.*If it is in thousands")
def test_ratio_and_additive_benchmarking():
    result = benchmarked([100, 300], [10, 20], 21)
    assert result.estimates["income_pc"].tolist() == pytest.approx([12, 24])
    assert result.deviations["ratio"][0] == pytest.approx(17.5 / 21)
    assert benchmarked([100, 300], [10, 20], 21, method="additive").estimates[
        "income_pc"
    ].tolist() == pytest.approx([13.5, 23.5])


@pytest.mark.filterwarnings("ignore:.*If it is in thousands")
def test_a_negative_income_is_never_published():
    assert benchmarked([1, 1], [1000, 30_000], 10_000).estimates["income_pc"].round(2).tolist() == [
        645.16,
        19_354.84,
    ]
    with pytest.raises(si.InputError, match="negative for area a.*log"):
        benchmarked([1, 1], [1000, 30_000], 10_000, method="additive")
    with pytest.warns(si.ResultWarning, match="left empty"):
        assert benchmarked([1, 1], [-5, 30], 10, non_positive="empty").estimates["income_pc"].isna().all()


def test_totals_join_by_code_and_nothing_vanishes():
    areas = pd.DataFrame({"area": list("abc"), "region": ["2", "10", "1"], "population": 1, "prediction": 5})
    regions = pd.DataFrame({"region": [1, 10, 2], "total": [100, 1000, 200]})
    assert si.benchmark(areas, regions, total="total").estimates["income_pc"].tolist() == [200, 1000, 100]
    with pytest.raises(
        si.InputError, match="no income for region 10, the region of area b.*no areas in region 7"
    ):
        si.benchmark(areas, regions.replace({"region": {10: 7}}), total="total")


def scored_pair():
    random = np.random.default_rng(0)
    ours = pd.DataFrame(
        {
            "area": [f"{i:03}" for i in range(60)],
            "region": np.arange(60) % 3,
            "population": random.integers(100, 9000, 60),
        }
    )
    ours["income_pc"] = random.uniform(8, 12, 60)
    return ours, ours[["area"]].assign(income_pc=ours["income_pc"] * random.lognormal(0, 0.1, 60))


def test_validation_measures_by_their_definitions():
    ours, theirs = scored_pair()
    result = si.validate(ours, theirs[::-1])
    a, b, people = ours["income_pc"], theirs["income_pc"], ours["population"]
    error = 100 * (a / b - 1).abs()
    expected = [
        error.mean(),
        np.average(error, weights=people),
        ((a - b) ** 2).mean() ** 0.5,
        (a - b).mean(),
        stats.pearsonr(a, b)[0],
        stats.spearmanr(a, b)[0],
    ]
    overall = result.overall.set_index("method")
    assert overall.loc["estimate", "mape":"spearman"].tolist() == pytest.approx(expected)
    mean = (a * people).groupby(ours["region"]).transform("sum") / people.groupby(ours["region"]).transform(
        "sum"
    )
    assert overall.loc["region-mean", "mape"] == pytest.approx(100 * (mean / b - 1).abs().mean())
    assert result.by_size.query("method == 'estimate'")["n"].tolist() == [
        (people < 1000).sum(),
        people.between(1000, 4999).sum(),
        (people >= 5000).sum(),
    ]
    assert result.by_region.query("method == 'estimate' and region == 1")["mape"].item() == pytest.approx(
        error[ours["region"] == 1].mean()
    )


def test_a_tax_table_is_compared_per_head_and_relative_to_the_region():
    ours, _ = scored_pair()
    tax = ours[["area", "population"]].assign(
        disposable_total=ours["income_pc"] * ours["population"] * (0.5 + 0.2 * ours["region"])
    )
    scores = si.validate(ours, tax.astype({"area": int})).overall.iloc[0]
    assert scores["mape"] > 20
    assert scores["relative_mape"] == pytest.approx(0, abs=1e-9)
    tax.loc[7, "disposable_total"] *= 2
    with pytest.warns(si.ResultWarning, match="missing from the reference: 1 row"):
        result = si.validate(ours, tax.drop(index=3))
    assert result.disagreements["area"][0] == "007"
    assert result.unmatched["area"].tolist() == ["003"]


def test_rounding_errors_give_the_regions_mean_no_ranking_inside_regions():
    areas, _, truth = country()
    scores = si.validate(areas.merge(truth).rename(columns={"year": "period"}), truth).overall
    is_baseline = scores["method"] == "region-mean"
    assert scores.loc[is_baseline, "relative_spearman"].isna().tolist() == [True, True]
    np.testing.assert_allclose(scores.loc[~is_baseline, "relative_spearman"], 1.0)
