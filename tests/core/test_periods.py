"""Periods are understood as time, however they are written."""

import datetime

import numpy as np
import pandas as pd
import pytest
from countries import INDICATORS, economy, small_country
from messages import refused, warned
from panels import FORMULA, panel

import spatialincome as si
from spatialincome.core.periods import timeline

IN_ORDER = [
    [2019, 2020, 2021],
    ["Q4 2020", "Q1 2021", "Q2 2021"],
    ["4T2020", "1T2021", "2T2021"],
    ["4º trimestre 2020", "1er trimestre 2021", "2021 T2"],
    ["2020KW04", "2021KW01", "2021KW02"],
    ["H2 2020", "H1 2021", "2021S2"],
    ["2020M12", "2021M01", "2021M2"],
    ["12/2020", "1/2021", "2/2021"],
    ["Dec 2020", "enero de 2021", "févr. 2021"],
    ["Oktober 2020", "März 2021", "August 2021"],
    [202012, 202101, 202102],
    ["31/12/2020", "30/06/2021", "31/12/2021"],
    ["12/31/2020", "06/30/2021", "12/31/2021"],
    ["31.12.1995", "31.12.1996", "31.12.1997"],
    ["1 January 2020", "July 1, 2020", "2021-01-01T00:00:00Z"],
    ["1999/00", "2000/01", "2001-02"],
    ["2006-2010", "2011-2015", "2016-20"],
    ["2019JJ00", "2020年", "FY2021"],
    ["wave 9", "wave 10", "wave 11"],
    [-1, 0, 1],
    [datetime.date(2020, 12, 1), datetime.date(2021, 1, 1), datetime.date(2021, 2, 1)],
    list(pd.period_range("2020Q4", periods=3, freq="Q")),
]


@pytest.mark.parametrize("labels", IN_ORDER, ids=str)
def test_order_and_spacing(labels):
    found = timeline(pd.Series([labels[1], labels[2], labels[0], labels[1]], dtype=object))
    assert (found.labels, found.doubt, found.is_evenly_spaced) == (labels, "", True)


def looking_back(labels, **options):
    data, arguments = panel("lag*", periods=2)
    data["year"] = pd.Series(labels).repeat(30).array
    return si.fit_sur(FORMULA, data, **arguments | options)


@pytest.mark.parametrize("labels", [["before", "after"], ["01/02/2021", "02/01/2021"], ["Q1 2021", "2021Q1"]])
def test_a_model_that_looks_back_refuses_an_order_that_it_cannot_tell(labels):
    with refused("unclear_period_order"):
        looking_back(labels)
    assert looking_back(labels, model="lag").converged


def test_words_are_ordered_by_a_categorical_or_else_with_a_warning():
    expected = looking_back([2016, 2021]).params.to_numpy()
    declared = pd.Categorical(["before", "after"], ["before", "after"], ordered=True)
    np.testing.assert_allclose(looking_back(declared).params, expected)
    with pytest.warns(si.ResultWarning, match="early, late is unclear.*taken in that order"):
        np.testing.assert_allclose(looking_back(["early", "late"]).params, expected)


def test_a_fit_that_was_saved_backwards_opens_whole_and_says_so(tmp_path):
    backwards = ["Q1 2021", "Q4 2020"]
    fit = looking_back(pd.Categorical(backwards, backwards, ordered=True))
    fit.save(tmp_path / "fit.json")
    text = (tmp_path / "fit.json").read_text().replace('"ordered": true', '"ordered": false')
    (tmp_path / "fit.json").write_text(text)
    with warned("periods_saved_out_of_order"):
        pd.testing.assert_series_equal(si.load(tmp_path / "fit.json").params, fit.params)


@pytest.mark.filterwarnings("ignore:Pro rata wins")
def test_growth_warns_of_a_missing_quarter():
    frame, totals = economy(0)
    quarters = {year: f"Q{year % 4 + 1} {2000 + year % 100 // 4}" for year in totals.index}
    frame = frame[frame["year"] != 2003].assign(year=frame["year"].map(quarters))
    with pytest.warns(si.ResultWarning, match="Q3 2000, Q1 2001.*unevenly spaced"):
        si.disaggregate_growth(frame, ["jobs"], totals=totals.rename(quarters))


def test_a_year_in_the_index_or_under_another_name_is_not_ignored():
    areas, regions, _ = small_country()
    areas, regions = areas.query("year == 2021"), regions.query("year == 2016")
    with pytest.raises(si.InputError, match="no income for region 01 in 2021"):
        si.area_to_point(areas.set_index(["area", "year"]), regions.set_index(["region", "year"]), INDICATORS)
    renamed = (frame.rename(columns={"year": "Año"}) for frame in (areas.assign(prediction=1.0), regions))
    with pytest.warns(si.ResultWarning, match="'Año' is 2021, but regions: column 'Año' is 2016"):
        si.benchmark(*renamed)
