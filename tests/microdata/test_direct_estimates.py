"""Direct estimates from records, against R's survey package and a textbook sum."""

import io
import subprocess

import numpy as np
import pandas as pd
import pytest

import spatialincome as si

DESIGN = {"strata": "stratum", "cluster": "section"}
SVYBY = """
suppressMessages(library(survey))
design <- svydesign(~section, strata = ~stratum, weights = ~weight, nest = TRUE, data = read.csv(file("stdin")))
found <- svyby(~income, ~area, design, svymean)
cat(sprintf("%s,%.17g,%.17g\\n", found$area, found$income, found$se), sep = "")
"""


def records(seed=0, n=600):
    """Areas cut across strata, and the numbers of sections repeat between strata."""
    random = np.random.default_rng(seed)
    table = pd.DataFrame({"stratum": random.integers(4, size=n), "section": random.integers(12, size=n)})
    table["area"] = [
        f"a{(stratum + section // 3 + random.integers(2)) % 6}" for stratum, section in table.to_numpy()
    ]
    return table.assign(
        weight=random.uniform(20, 90, n), income=random.lognormal(9.5 + table["section"] / 20, 0.6)
    )


def test_it_equals_svyby(rscript):
    sample = records()
    done = subprocess.run(
        [rscript, "-e", SVYBY], input=sample.to_csv(), capture_output=True, text=True, check=True
    )
    expected = pd.read_csv(io.StringIO(done.stdout), names=["area", "income_pc", "se"])
    pd.testing.assert_frame_equal(
        si.direct_estimates(sample, **DESIGN)[list(expected)], expected, rtol=1e-10, check_dtype=False
    )


def test_it_equals_the_sum_over_every_cluster_in_any_order():
    sample = records(1)
    found = si.direct_estimates(sample.sample(frac=1, random_state=0), **DESIGN).set_index("area")
    for area, own in sample.groupby("area"):
        mean = np.average(own["income"], weights=own["weight"])
        scores = (sample["area"] == area) * sample["weight"] * (sample["income"] - mean) / own["weight"].sum()
        totals = scores.groupby([sample["stratum"], sample["section"]]).sum().groupby("stratum")
        assert found.loc[area, ["income_pc", "se"]].tolist() == pytest.approx(
            [mean, np.sqrt(totals.var() @ totals.size())]
        )


def test_one_cluster_gives_no_variance_and_few_or_dominant_records_no_figure():
    extra = pd.DataFrame({"area": ["one"] * 5 + ["few"] * 2 + ["rich"] * 4, "stratum": 0, "weight": 30.0})
    extra = extra.assign(section=[0] * 5 + [1, 2, 1, 2, 3, 4], income=[*range(9000, 9010), 7_654_321])
    with pytest.warns(si.ResultWarning) as caught:
        found = si.direct_estimates(pd.concat([records(), extra]), **DESIGN).set_index("area")
    assert found.loc["one", "income_pc"] == pytest.approx(9002)
    assert found.loc[["one", "few", "rich"], "se"].isna().all()
    assert found.loc[["few", "rich"], "income_pc"].isna().all()
    assert found.loc[["few", "rich"], "withheld"].tolist() == ["few_records", "dominance"]
    assert len(caught) == 2
    with pytest.raises(si.InputError, match="negative in 1 record") as error:
        si.direct_estimates(extra.assign(weight=[-12345.0] + [1.0] * 10))
    assert "12345" not in str(error.value)


def test_the_command_writes_the_same_table_by_period(command, tmp_path):
    sample = pd.concat([records(0).assign(wave=2020), records(1).assign(wave=2021)])
    sample.to_csv(tmp_path / "persons.csv", index=False)
    options = ["--strata", "stratum", "--cluster", "section", "--period", "wave", "--out", tmp_path / "out"]
    assert command("direct", tmp_path / "persons.csv", *options).exit_code == 0
    written, expected = (
        pd.read_csv(tmp_path / "out/survey.csv"),
        si.direct_estimates(sample, by=["area", "wave"], **DESIGN),
    )
    np.testing.assert_allclose(
        written[["period", "income_pc", "se", "n"]], expected[["wave", "income_pc", "se", "n"]]
    )
