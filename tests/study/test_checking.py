"""`--check` says what a run would say of its inputs, and each file is read once."""

from collections import Counter

import pandas as pd
import pytest
from countries import STUDY, income_table, poverty_of, regional_rates, small_country, write_study
from messages import refused

import spatialincome as si
from spatialincome.area_model.fitting import joint_fit
from spatialincome.study.reading import tables as reading

AREAS, REGIONS, TRUTH = small_country()
RATE = '\n[[rates]]\nname = "Poor"\nfile = "regions.csv"\nid = "region"\nperiod = "year"\nrate = "poverty"\n'
WITH_RATES = REGIONS.merge(regional_rates(AREAS, poverty_of(TRUTH)))
OLS, LAG = (STUDY + f'method = "{method}"\n' for method in ("ols", "lag"))
ONE_POINT = AREAS.assign(
    **{axis: AREAS[axis].mask(AREAS["area"] == "01002", AREAS[axis][0]) for axis in "xy"}
)
TOO_RICH = TRUTH[:5].eval("income_pc = 3 * income_pc")
pytestmark = pytest.mark.filterwarnings("ignore::spatialincome.ResultWarning")


def first_regions(count):
    return {
        name: table[table["region"] <= f"{count:02}"]
        for name, table in (("areas", AREAS), ("regions", REGIONS))
    }


ERRORS = {
    "one_region": (STUDY + "compare = []", first_regions(1)),
    "too_few_units": (OLS + "compare = []", first_regions(3)),
    "bad_number_of_factors": (OLS + "factors = 5", {}),
    "areas_at_one_point": (LAG, {"areas": ONE_POINT}),
    "cutoff_leaves_islands": (LAG + "cutoff = 0.001", {}),
    "anchors_cannot_add_up": (STUDY + income_table("anchors", "known"), {"known": TOO_RICH}),
    "reference_matches_nothing": (
        STUDY + income_table("reference", "known"),
        {"known": TRUTH.eval("year = year - 20")},
    ),
    "rate_too_high": (STUDY + RATE + "per = 1", {"regions": WITH_RATES}),
}
WARNINGS = {
    "few_regions": (STUDY + "compare = []", first_regions(8)),
    "method_failed": (STUDY, {"areas": ONE_POINT}),
    "headline_ignores_evidence": (OLS + income_table("anchors", "known"), {"known": TOO_RICH}),
    "not_scored": (
        STUDY + income_table("anchors", "known") + income_table("reference"),
        {"known": TRUTH[:3], "truth": TRUTH[2:-9]},
    ),
}


@pytest.mark.parametrize("code", ERRORS)
def test_the_check_refuses_what_a_run_refuses(tmp_path, code):
    text, tables = ERRORS[code]
    study = si.Study.from_file(write_study(tmp_path, text, **tables))
    for step in (study.check, study.run):
        with refused(code):
            step()


@pytest.mark.parametrize("code", WARNINGS)
def test_the_check_warns_as_a_run_does_and_fits_nothing(tmp_path, code, monkeypatch):
    text, tables = WARNINGS[code]
    study = si.Study.from_file(write_study(tmp_path, text, **tables))
    of_the_run = study.run().warnings
    monkeypatch.delattr(joint_fit, "fitted")
    assert study.check() == of_the_run
    assert code in [warning.code for warning in of_the_run]


def test_each_file_is_read_once_and_each_table_keeps_its_own_account(tmp_path, monkeypatch):
    opened, open_sheet = Counter(), reading.open_sheet

    def counting(path, **options):
        opened[path.name] += 1
        return open_sheet(path, **options)

    monkeypatch.setattr(reading, "open_sheet", counting)
    text = (
        STUDY
        + income_table("base", "areas")
        + income_table("survey", "survey")
        + income_table("reference", "areas")
    )
    text += RATE + '[crosswalk]\nfile = "walk.csv"\nfrom = "old"\nto = "new"\nshare = "share"'
    total = WITH_RATES[:1].assign(region="Total")
    tables = {
        "areas": AREAS.merge(TRUTH),
        "regions": pd.concat([WITH_RATES, total]),
        "survey": TRUTH.assign(se=500),
        "walk": pd.DataFrame({"old": "01001", "new": ["01001", "01900"], "share": [0.7, 0.3]}),
    }
    said = si.Study.from_file(write_study(tmp_path, text, **tables)).check()
    assert opened == dict.fromkeys(["areas.csv", "regions.csv", "survey.csv", "walk.csv"], 1)
    assert [warning.fields["rows"] for warning in said if warning.code == "totals_set_aside"] == [1]
