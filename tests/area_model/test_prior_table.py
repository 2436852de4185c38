"""The prior is one table. The model uses all of it, and the manual and the reports follow it."""

from dataclasses import fields, replace

import numpy as np
import prior_page
import pytest
from countries import INDICATORS, country, poverty_of, regional_rates, small_country
from surveys import simulated_survey

import spatialincome as si
from spatialincome.area_model import model
from spatialincome.area_model.prior.prior_table import PRIOR_TABLE, TERMS, Own, Shared
from spatialincome.area_model.results import diagnostics as fit_diagnostics
from spatialincome.core.text.language import Language

AREAS, REGIONS, TRUTH = small_country()
NEED_SPECIAL_DATA = (Shared.GROUP, Own.IMPUTED, Own.RATE)


def test_the_manual_has_todays_tables():
    text = prior_page.PAGE.read_text("utf-8")
    assert prior_page.refreshed(text) == text, "Run python tests/manual.py"
    assert prior_page.refreshed(text.replace("| fitted |", "| judged |")) == text


def test_names_are_not_repeated_and_the_table_stays_small():
    assert len({term.name for term in TERMS}) == len(TERMS)
    assert len(TERMS) + len(fields(PRIOR_TABLE)) - 1 <= 57


def test_every_term_and_check_has_a_spanish_name():
    checks = [
        getattr(fit_diagnostics, name)
        for name in ("ESTIMATES", "VARIANCES", "SAMPLES", "SIMULATION", "SURVEY")
    ]
    assert {*checks, *(term.name for term in TERMS)} <= set(Language("es").terms)


def test_a_fit_reports_the_terms_that_its_data_call_for():
    usual = [term.name for term in TERMS if term.space not in NEED_SPECIAL_DATA]
    assert si.area_to_point(AREAS, REGIONS, INDICATORS, draws=100).variances["term"].tolist() == usual
    rates = si.area_rates(AREAS, regional_rates(AREAS, poverty_of(TRUTH)), INDICATORS, draws=100)
    assert set(rates.variances["term"]) == {*usual, "rate's own level"}


@pytest.mark.parametrize("name", ["spatial field", "slopes inside regions", "area's drift"])
def test_a_size_in_the_table_is_the_prior_deviation(monkeypatch, name):
    def prior_variances():
        result = si.area_to_point(AREAS, REGIONS, INDICATORS, draws=100)
        return result.variances.set_index("term")["prior"]

    before = prior_variances()
    terms = tuple(replace(term, size=2 * term.size) if term.name == name else term for term in TERMS)
    monkeypatch.setattr(model, "PRIOR_TABLE", replace(PRIOR_TABLE, terms=terms))
    np.testing.assert_allclose(prior_variances() / before, np.where(before.index == name, 4, 1))


def test_a_region_at_the_very_middle_has_some_variance():
    """With one indicator, the median region is not odd at all. A base takes the algebra that inverts variances."""
    areas, regions, truth = country(0, per_region=60)
    result = si.area_to_point(areas, regions, ["schooling"], base=truth.query("year == 2016"), draws=100)
    assert not result._fit.posterior.seen.is_few
    assert result.diagnostics["ok"].all()


@pytest.mark.filterwarnings("ignore::spatialincome.ResultWarning")
def test_a_region_unlike_all_others_keeps_usable_intervals_where_it_has_no_figure():
    areas, _, truth = country(0, years=[2021])
    is_odd = areas["region"] == "07"
    areas["islands"] = np.where(is_odd, 1.0, 0.0)
    survey = simulated_survey(areas.merge(truth)[~is_odd], 0)
    table = si.area_to_point(areas, None, [*INDICATORS, "islands"], survey=survey, draws=100).estimates
    ratios = table["upper"] / table["lower"]
    assert ratios[~is_odd].max() < ratios[is_odd].min() <= ratios[is_odd].max() < 10
