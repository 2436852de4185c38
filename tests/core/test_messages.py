"""Every warning and error has a code and fields, and each language has every code that a report can show."""

import ast
import json
import pickle
import re
import shutil
import subprocess
import sys
import warnings
from pathlib import Path
from string import Formatter
from typing import NamedTuple

import numpy as np
import openpyxl
import pytest
from countries import INDICATORS, STUDY, income_table, small_country, write_study

import spatialincome as si
from spatialincome.core.text.messages import LANGUAGES, Message, catalogue, counted, listing, untranslated

SOURCE = Path(si.__file__).parent
SHOWN = catalogue("en").messages
ENGLISH = re.compile(
    r"\b(the|is|are|and|of|for|so|it|in|to|with|not|by|areas?|regions?|rows?|column)\b", re.I
)
CODE_POSITION = {"Message": 0, "warn": 0, "refusal": 0, "refuse": 2, "refuse_units": 2}
ADDED_FIELDS = {"refuse": {"cell"}, "refuse_units": {"source", "rows"}}

# What only a script, or a command without a report, can run.
NO_REPORT = (
    *("growth/", "balancing/", "io/writing/", "area_model/results/"),
    *(
        "sur/inference/impacts",
        "sur/inference/likelihood_ratio",
        "sur/restrictions",
        "sur/results/saved_fits",
    ),
    *("sur/results/fit_result", "sur/prediction/coefficient_files", "sur/prediction/published_coefficients"),
)
# A report shows an error only where a method beside the headline fails. An error from these stops the run.
STOPS_THE_RUN = ("cli/", "io/", "distribution/", "microdata/", "validation", "study/")
BUT_NOT = ("study/methods/",)


class Use(NamedTuple):
    module: str
    function: str
    code: str
    fields: set[str]


def calls():
    for path in SOURCE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call):
                yield path.relative_to(SOURCE).as_posix(), ast.unparse(node.func).rpartition(".")[2], node


@pytest.fixture(scope="module")
def uses():
    found = []
    for module, function, call in calls():
        position = CODE_POSITION.get(function, len(call.args))
        if position < len(call.args) and isinstance(code := call.args[position], ast.Constant):
            fields = {keyword.arg for keyword in call.keywords} | ADDED_FIELDS.get(function, set())
            found.append(Use(module, function, code.value, fields - {"about", "advice"}))
    return found


def gaps(template):
    return {name for _, name, _, _ in Formatter().parse(template) if name}


def test_every_code_has_one_template_whose_gaps_are_its_fields(uses):
    templates = SHOWN | untranslated()
    assert not SHOWN.keys() & untranslated().keys()
    assert {use.code for use in uses} | {"and_more"} == templates.keys()
    assert [use for use in uses if use.fields != gaps(templates[use.code])] == []


def test_no_message_is_bare_text():
    bare = [
        (module, call.lineno)
        for module, function, call in calls()
        if function in ("InputError", "ResultWarning", "warn_with", "warn_unused")
        and isinstance(call.args[-1], ast.Constant | ast.JoinedStr | ast.BinOp)
    ]
    assert bare == []


def test_every_counted_noun_is_in_the_catalogue():
    nouns = [call.args[1] for _, function, call in calls() if function == "counted"]
    assert {noun.value for noun in nouns if isinstance(noun, ast.Constant)} <= catalogue("en").nouns.keys()


@pytest.mark.parametrize("language", LANGUAGES)
def test_every_format_in_a_template_is_known(language):
    words = catalogue(language)
    for template in [*words.messages.values(), *untranslated().values()]:
        for form in {form for _, _, form, _ in Formatter().parse(template) if form}:
            assert form in (*words.nouns, "singular", "plural", "term", "quoted") or format(1.0, form)


def test_no_report_can_show_an_untranslated_message(uses):
    def can_be_shown(use):
        stops_the_run = use.module.startswith(STOPS_THE_RUN) and not use.module.startswith(BUT_NOT)
        return not use.module.startswith(NO_REPORT) and (use.function == "warn" or not stops_the_run)

    assert [use for use in uses if use.code not in SHOWN and can_be_shown(use)] == []


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize("table", ["messages", "words", "terms", "nouns"])
def test_each_language_has_every_key_with_the_same_gaps(language, table):
    english, other = (getattr(catalogue(code), table) for code in ("en", language))
    assert other.keys() == english.keys()
    assert [key for key in english if gaps("".join(other[key])) != gaps("".join(english[key]))] == []


def test_an_error_has_a_code_and_fields_that_survive_pickling():
    areas, regions, _ = small_country()
    areas.loc[3, "population"] = -5
    with pytest.raises(si.InputError) as raised:
        si.area_to_point(areas, regions, INDICATORS)
    for error in (raised.value, pickle.loads(pickle.dumps(raised.value))):
        assert error.code == "negative_value"
        assert [error.fields[name] for name in ("source", "column", "value")] == ["areas", "population", "-5"]
        assert [row.fields["code"] for row in error.fields["rows"]] == [areas["area"][3]]
        assert str(error).startswith("areas: column 'population' is -5 for area 01004")


def test_a_warning_keeps_the_whole_of_a_list_that_its_text_cuts_short():
    areas, regions, _ = small_country()
    gone = sorted(areas["area"].unique()[:45:3])
    with pytest.warns(si.ResultWarning) as caught:
        si.area_to_point(areas[~(areas["area"].isin(gone) & (areas["year"] == 2016))], regions, INDICATORS)
    warning = caught[0].message
    assert (warning.code, json.loads(json.dumps(warning.fields))) == (
        "areas_in_some_periods",
        {"areas": gone},
    )
    assert str(warning).endswith(f"{gone[9]} and 5 more.")


def test_a_users_own_error_keeps_its_text():
    error = si.InputError("My own {words}.")
    assert (str(error), error.code, error.message) == ("My own {words}.", "text", "My own {words}.")


def test_numbers_take_a_languages_marks_and_names_stay():
    spanish = catalogue("es")
    message = Message("base_scaled", source="the base, 1.5.csv", period=2016, gap=np.float64(0.125))
    assert spanish.text(message) == (
        "the base, 1.5.csv no suma lo que las regiones en 2016; sus cifras se han reescalado hasta en un 12,5%."
    )
    assert spanish.text(listing([counted(1, "region"), counted(1200, "region"), "c"], 2)) == (
        "1 región, 1.200 regiones y 1 más"
    )


def troubled_study(folder, language):
    areas, regions, truth = small_country()
    areas = areas.assign(
        jobless=areas["jobless"].mask(areas.index.isin(range(3, 60, 9)), -999),
        x=areas["x"].mask(areas["area"] == "03002"),
        name=areas["name"].mask(areas["area"] == "03002", "size"),
    )
    text = STUDY.replace("[model]", 'incomplete = "leave-out"\n[model]').replace("jobless", "count")
    text = f'language = "{language}"\n{text}neighbours = 2\n'
    text += income_table("reference", "monthly") + income_table("base", "earlier")
    tables = {
        "areas": areas.drop(index=100).rename(columns={"jobless": "count"}),
        "regions": regions.assign(population=np.arange(32) + 1234.0),
        "monthly": truth[40:].eval("income_pc = income_pc / 12"),
        "earlier": truth[5:96].eval("income_pc = 1.1 * income_pc"),
    }
    return write_study(folder, text, **tables)


def test_a_troubled_study_is_reported_in_spanish_and_records_its_codes(tmp_path):
    with warnings.catch_warnings(action="ignore"):
        result = si.Study.from_file(troubled_study(tmp_path, "es")).run()
    result.write(tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text("utf-8")
    shown = re.findall("<li>(.*?)</li>", page[page.index('<ul class="warnings"') :].split("</ul>")[0])
    assert len(shown) == len(result.warnings) >= 8
    assert [text for text in shown if ENGLISH.search(re.sub(r"\w+\.csv|\[\w+\]", "", text))] == []
    notes = [row[0] for row in openpyxl.load_workbook(tmp_path / "out/estimates.xlsx").worksheets[0].values]
    assert catalogue("es").text(result.warnings[0]) in notes

    assert "<td>count</td>" in page  # the user's indicator and town, which are also terms of ours
    assert "<td>size</td>" in page
    assert "<td>Número</td>" not in page
    assert "<td>log de la población</td>" in page

    record = json.loads((tmp_path / "out/run.json").read_text("utf-8"))
    assert record["warnings"] == result.warnings
    assert record["warning_codes"] == [warning.code for warning in result.warnings]
    assert {"no_effect", "areas_left_out", "wild_cells", "base_scaled"} <= set(record["warning_codes"])


def test_a_new_language_is_one_catalogue(tmp_path):
    package = shutil.copytree(
        SOURCE, tmp_path / "spatialincome", ignore=shutil.ignore_patterns("__pycache__")
    )
    english = (package / "core/text/languages/en.toml").read_text("utf-8")
    french = english.replace("has no effect, since", "est sans effet, car").replace("The checks", "Contrôles")
    (package / "core/text/languages/fr.toml").write_text(french, "utf-8")
    command = [sys.executable, "-m", "spatialincome", "run", troubled_study(tmp_path, "fr"), "--out", "out"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert all(text in page for text in ('<html lang="fr">', "est sans effet, car", "Contrôles"))
