"""Figures of single areas pass through mergers and splits only where they still describe the new area."""

import numpy as np
import pandas as pd
import pytest
from countries import STUDY, income_table, poverty_of, regional_rates, small_country, write_study

import spatialincome as si
from spatialincome.core.errors import recorded_warnings
from spatialincome.study.reading.read_inputs import read_inputs
from spatialincome.study.schema import read_settings

AREAS, REGIONS, TRUTH = small_country()
LAST = AREAS.query("year == 2021").set_index("area")
PEOPLE = LAST["population"]
WALK = '\n[crosswalk]\nfile = "walk.csv"\nfrom = "old"\nto = "new"\nshare = "share"\n'
RATE = '\n[[rates]]\nname = "poor"\nfile = "rates.csv"\nid = "region"\nperiod = "year"\nrate = "poverty"\n'
KNOWN = 'file = "known.csv"\nid = "area"\nperiod = "year"\n'
ROLES = ["anchors", "base", "reference", "survey"]


def read(folder, links, text, known=None, **tables):
    """Return a study's inputs and warnings. Links are written as "old>new" or "old>new:share"."""
    rows = [[*link.replace(":", ">").split(">"), "1"][:3] for link in links.split()]
    tables["walk"] = pd.DataFrame(rows, columns=["old", "new", "share"])
    tables["rates"] = regional_rates(AREAS, poverty_of(TRUTH))
    if known is not None:
        tables["known"] = pd.DataFrame(known).assign(year=2021)
    path = write_study(folder, STUDY + WALK + text, **tables)
    with recorded_warnings() as messages:
        inputs = read_inputs(folder, read_settings(path))
    return inputs, messages


def table_of(inputs, role):
    return inputs.reference if role == "reference" else inputs.income.tables[role]


def figures(table, column="income_pc"):
    return table.set_index("area")[column].to_dict()


@pytest.mark.parametrize("new", ["01001", "01900"])
@pytest.mark.parametrize("as_totals", [False, True])
def test_a_merged_survey_figure_has_the_error_of_a_weighted_mean(tmp_path, new, as_totals):
    means, errors, people = np.array([9e3, 14e3]), np.array([900.0, 400.0]), PEOPLE.iloc[:2].to_numpy()
    scale = people if as_totals else 1
    known = {"area": ["01001", "01002"], "money": means * scale, "se": errors * scale, "n": [20, 30]}
    text = f'[survey]\n{KNOWN}{"total" if as_totals else "income"} = "money"'
    inputs, messages = read(tmp_path, f"01001>{new} 01002>{new}", text, known)
    shares = people / people.sum()
    assert inputs.income.tables["survey"].set_index("area").loc[
        new, ["income_pc", "se", "n"]
    ].tolist() == pytest.approx([shares @ means, np.sqrt(shares**2 @ errors**2), 50])
    assert messages == []


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize("links", ["01001>01900 01002>01900", "01002>01001"])
def test_one_part_of_a_merger_does_not_stand_for_the_whole(tmp_path, role, links):
    known = {"area": ["01002", "02001"], "income_pc": [9e3, 11e3], "se": 500 * (role == "survey")}
    inputs, messages = read(tmp_path, links, f"[{role}]\n{KNOWN}", known)
    assert figures(table_of(inputs, role)) == {"02001": 11e3}
    assert len(messages) == 1
    assert "known.csv has only some parts of 01" in messages[0]
    assert "Add 01001," in messages[0]


def test_a_part_with_next_to_nobody_may_be_missing(tmp_path):
    areas = AREAS.assign(population=AREAS["population"].mask(AREAS["area"] == "01001", 1))
    known = {"area": ["01002"], "income_pc": 9e3}
    inputs, messages = read(tmp_path, "01001>01900 01002>01900", f"[anchors]\n{KNOWN}", known, areas=areas)
    assert (figures(inputs.income.tables["anchors"]), messages) == ({"01900": 9e3}, [])


@pytest.mark.parametrize(
    ("links", "code", "new"),
    [
        ("01001>01900 01002>01900", "01900", "01900"),  # the table is under the new codes
        ("01801>01001", "01801", "01001"),  # only the code changed
        ("01801>01001", "01001", "01001"),  # both the table and the areas are from after a merger
    ],
)
def test_a_figure_of_the_whole_area_is_used_without_a_word(tmp_path, links, code, new):
    known = {"area": [code], "income_pc": 9e3}
    inputs, messages = read(tmp_path, links, f"[anchors]\n{KNOWN}", known)
    assert figures(inputs.income.tables["anchors"]) == {new: 9e3}
    assert messages == []


@pytest.mark.parametrize(
    ("links", "code", "other"),
    [("01002>01001", "01001", "01002"), ("01801>01802 01802>01001", "01802", "01801")],
)
def test_a_code_that_outlived_a_merger_may_mean_the_area_before_or_after(tmp_path, links, code, other):
    inputs, messages = read(tmp_path, links, f"[anchors]\n{KNOWN}", {"area": [code], "income_pc": 9e3})
    assert figures(inputs.income.tables["anchors"]) == {"01001": 9e3}
    assert [f"lacks {other}, which walk.csv merges into 01001 in 2021" in one for one in messages] == [True]


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize(("share", "kept"), [(0.7, {}), (0.995, {"01901": 9e3})])
def test_a_split_areas_figure_is_not_that_of_its_parts(tmp_path, role, share, kept):
    known = {"area": ["01001", "02001"], "income_pc": [9e3, 11e3], "se": 500 * (role == "survey")}
    links = f"01001>01901:{share} 01001>01902:{1 - share:.3f}"
    inputs, messages = read(tmp_path, links, f"[{role}]\n{KNOWN}", known)
    assert figures(table_of(inputs, role)) == {"02001": 11e3} | kept
    assert ["from before the split that gave" in one and "01902" in one for one in messages] == [True]


SECESSION = "01001>01001:0.7 01001>01002:0.3"


def test_areas_that_have_split_already_are_not_cut_again(tmp_path):
    base = TRUTH.query("year == 2016 and area != '01002'")
    inputs, _ = read(tmp_path, SECESSION, income_table("base", "older"), older=base)
    assert figures(inputs.areas.query("period == 2021"), "population") == PEOPLE.to_dict()


@pytest.mark.parametrize("before", ["absent", "blank"])
def test_a_split_between_two_periods_cuts_only_the_earlier(tmp_path, before):
    unborn = AREAS.eval("area == '01002' and year == 2016")
    areas = (
        AREAS[~unborn] if before == "absent" else AREAS.assign(population=AREAS["population"].mask(unborn))
    )
    inputs, messages = read(tmp_path, SECESSION, "", areas=areas)
    people = inputs.areas.set_index(["period", "area"])["population"]
    assert people[2021].to_dict() == PEOPLE.to_dict()
    assert people[2016][:2].tolist() == pytest.approx(np.array([0.7, 0.3]) * AREAS["population"][0])
    assert messages == []


@pytest.mark.parametrize(("more", "doubts"), [("", [True]), (" 01002>01002", [])])
def test_a_transfer_between_two_areas_is_made(tmp_path, more, doubts):
    inputs, messages = read(tmp_path, SECESSION + more, "")
    people = figures(inputs.areas.query("period == 2021"), "population")
    assert people["01002"] == pytest.approx(PEOPLE["01002"] + 0.3 * PEOPLE["01001"])
    assert ["moves part of 01001 to 01002" in one for one in messages] == doubts


def test_rates_are_merged_by_their_denominator_and_zero_is_a_rate(tmp_path):
    areas = AREAS.assign(children=np.resize([10, 30, 25], len(AREAS)))
    text = f'{RATE}denominator = "children"\n[rates.anchors]\n{KNOWN}'
    known = {"area": ["01001", "01002"], "poverty": [0, 40]}
    inputs, messages = read(tmp_path, "01002>01001", text, known, areas=areas)
    assert (figures(inputs.measures[1].tables["anchors"], "rate"), messages) == ({"01001": 30}, [])


def test_rates_of_parts_of_unknown_size_are_set_aside(tmp_path):
    known = {"area": ["01801", "01802", "02001"], "poverty": [10, 40, 20]}
    inputs, messages = read(tmp_path, "01801>01001 01802>01001", f"{RATE}[rates.base]\n{KNOWN}", known)
    assert figures(inputs.measures[1].tables["base"], "rate") == {"02001": 20}
    assert ["the parts of 01001, whose sizes are not known" in one for one in messages] == [True]


def test_incomes_of_parts_of_unknown_size_need_their_populations(tmp_path):
    known = {"area": ["01801", "01802"], "income_pc": [8e3, 12e3], "people": [100, 300]}
    links, text = "01801>01001 01802>01001", f"[base]\n{KNOWN}"
    with pytest.raises(si.InputError, match="merging 01801, 01802 into 01001 needs their populations"):
        read(tmp_path, links, text, known)
    assert figures(read(tmp_path, links, text + 'population = "people"', known)[0].income.tables["base"]) == {
        "01001": 11e3
    }


def test_populations_are_still_compared_for_an_area_that_only_leads_to_itself(tmp_path):
    known = {"area": ["01001", "01002", "02001"], "income_pc": 9e3}
    known["people"] = PEOPLE[known["area"]].to_numpy() * [1, 1, 2]
    _, messages = read(tmp_path, "01002>01001 02001>02001", f'[base]\n{KNOWN}population = "people"', known)
    assert ["differ by over 2% for 02001 in 2021 (" in one for one in messages] == [True]


def census_study(folder, census):
    text = '[[indicators]]\nfile = "census.csv"\nid = "area"\ncolumns = "jobless"'
    return read(folder, "01001>01900 01002>01900", text, areas=AREAS.drop(columns="jobless"), census=census)


def test_an_indicator_of_zero_counts_in_a_merger(tmp_path):
    census = LAST["jobless"].mask(LAST.index == "01001", 0).reset_index()
    inputs, _ = census_study(tmp_path, census)
    assert figures(inputs.areas.query("period == 2021"), "jobless")["01900"] == pytest.approx(
        np.average(census["jobless"][:2], weights=PEOPLE.iloc[:2])
    )


def test_an_indicator_of_only_one_part_is_named(tmp_path):
    _, messages = census_study(tmp_path, LAST["jobless"].drop("01001").reset_index())
    assert any(
        "census.csv has only some parts of 01900, which stand for the whole" in one for one in messages
    )


def test_an_old_code_may_lead_to_an_area_that_is_left_out(tmp_path):
    text = (
        STUDY.replace("[model]", 'incomplete = "leave-out"\n[model]')
        + WALK
        + income_table("anchors", "known")
    )
    walk = pd.DataFrame({"old": ["01801"], "new": "01003", "share": 1})
    areas = AREAS.assign(x=AREAS["x"].mask(AREAS["area"] == "01003"))
    known = pd.DataFrame({"area": ["01801", "02001"], "year": 2021, "income_pc": 11e3})
    path = write_study(tmp_path, text, areas=areas, walk=walk, known=known)
    with recorded_warnings():
        assert figures(read_inputs(tmp_path, read_settings(path)).income.tables["anchors"]) == {"02001": 11e3}


@pytest.mark.parametrize("seed", range(8))
def test_any_crosswalk_keeps_the_people_and_the_money(tmp_path, seed):
    random, links = np.random.default_rng(seed), []
    codes = [*PEOPLE.index[:6], "01901", "01902"]
    for old in random.choice(codes[:6], 4, replace=False):
        shares = [1] if random.random() < 0.7 else [0.6, 0.4]
        targets = random.choice(codes, len(shares), replace=False)
        links += [f"{old}>{new}:{share}" for new, share in zip(targets, shares, strict=True)]
    inputs, _ = read(tmp_path, " ".join(links), income_table("reference"))
    people = inputs.areas.groupby("period")["population"].sum()
    assert people.tolist() == pytest.approx(AREAS.groupby("year")["population"].sum().tolist())
    if len(inputs.reference) == len(inputs.areas):
        assert inputs.reference.merge(inputs.areas).eval("income_pc * population").sum() == pytest.approx(
            TRUTH.merge(AREAS).eval("income_pc * population").sum()
        )
    else:
        assert any(":0.6" in link for link in links)
