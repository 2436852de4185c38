"""Every warning that can reach a report has its Spanish."""

import ast
import re
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest
from countries import STUDY, income_table, small_country, write_study

import spatialincome as si
from spatialincome.core.text.language import Language
from spatialincome.core.text.translated_warnings import translated_warning

SOURCE = Path(si.__file__).parent
CATALOGUE = tomllib.loads((SOURCE / "core/text/warnings_es.toml").read_text(encoding="utf-8"))
ENGLISH = re.compile(
    r"\b(the|is|are|and|of|for|so|it|in|to|with|not|by|areas?|regions?|rows?|column)\b", re.I
)
# Only a script or a command without a report can raise the warnings of these files.
NEVER_REPORTED = {
    *("area_estimates", "area_request", "benchmarking", "formulas", "fit_fay_herriot", "direct_estimates"),
    *("inequality", "impacts", "panel", "parametric_bootstrap", "extrapolation", "inverse_distance"),
    *(
        "labelled_weights",
        "validate_command",
        "result_files",
        "balance_table",
        "disaggregate_growth",
        "draft_study",
    ),
}


def wordings():
    """Yield the fixed text of each warning, between its gaps and a sentence at a time."""
    for path in (path for path in SOURCE.rglob("*.py") if path.stem not in NEVER_REPORTED):
        for call in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(call, ast.Call) and ast.unparse(call.func) in ("warn", "warn_unused"):
                parts = getattr(call.args[-1], "values", [call.args[-1]])
                texts = [part.value for part in parts if isinstance(part, ast.Constant)]
                yield from (piece.strip(' ".:') for text in texts for piece in text.split(". "))


def test_the_catalogue_has_every_wording_and_keeps_every_gap():
    known = "\n".join(CATALOGUE)
    assert [text for text in wordings() if text not in known] == []
    assert [
        key for key, text in CATALOGUE.items() if len(re.findall("{[#@]?}", key)) != text.count("{}")
    ] == []


def test_a_troubled_study_is_reported_in_spanish(tmp_path):
    areas, regions, truth = small_country()
    areas = areas.assign(
        jobless=areas["jobless"].mask(areas.index.isin(range(3, 60, 9)), -999),
        x=areas["x"].mask(areas["area"] == "03002"),
    )
    text = (
        'language = "es"\n'
        + STUDY.replace("[model]", 'incomplete = "leave-out"\n[model]')
        + "neighbours = 2\n"
    )
    text += income_table("reference", "monthly") + income_table("base", "earlier")
    tables = {
        "areas": areas.drop(index=100),
        "regions": regions.assign(population=np.arange(32) + 1234.0),
        "monthly": truth[40:].eval("income_pc = income_pc / 12"),
        "earlier": truth[5:96].eval("income_pc = 1.1 * income_pc"),
    }
    with warnings.catch_warnings(action="ignore"):
        result = si.Study.from_file(write_study(tmp_path, text, **tables)).run()
    result.write(tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text("utf-8")
    shown = re.findall("<li>(.*?)</li>", page[page.index('<ul class="warnings"') :].split("</ul>")[0])
    assert len(shown) == len(result.warnings) >= 8
    assert [text for text in shown if ENGLISH.search(re.sub(r"\w+\.csv|\[\w+\]", "", text))] == []


@pytest.mark.parametrize(
    ("english", "spanish"),
    [
        (
            "a.csv: column 'Paro' is -999.5 for area 01001 (St. Louis, East) in 2021, while the others run from 1.5 "
            "to 1,200. It looks like a code for a missing value. Correct the cell.",
            "a.csv: la columna 'Paro' vale -999,5 en área 01001 (St. Louis, East) en 2021, mientras que los demás van "
            "de 1,5 a 1.200. Parece un código de valor ausente. Corrija la celda.",
        ),
        ("Something new happened. Correct the cell.", "Something new happened. Corrija la celda."),
    ],
)
def test_names_stay_and_numbers_take_spanish_marks(english, spanish):
    assert translated_warning(english, Language("es")) == spanish
    assert translated_warning(english, Language("en")) == english
