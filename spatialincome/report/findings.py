"""What a reader must know about a study's figures, in plain sentences for the report and the workbook."""

from typing import TYPE_CHECKING

from spatialincome.core.errors import listing
from spatialincome.core.language import Language

if TYPE_CHECKING:
    from spatialincome.study.study_result import StudyResult


def level_of(result: "StudyResult") -> str:
    return f"{100 * result._settings.model.level:g}"


def subtitle(result: "StudyResult", words: Language) -> str:
    areas = words.number(result.estimates["area"].nunique())
    return words("subtitle", areas=areas, method=words.term(result._settings.model.method))


def cautions(result: "StudyResult", words: Language) -> list[str]:
    period = result.estimates["period"].iloc[-1]
    last = result.estimates[result.estimates["period"] == period]
    width = words.number(50 * ((last["upper"] - last["lower"]) / last["income_pc"]).median())
    found = [
        words("plain_estimates"),
        words("plain_width", period=period, level=level_of(result), width=width),
    ]
    found += [words("conditional")] * ("interval" in last)
    flags = {name: last[name] for name in ("imputed", "outlying") if name in last}
    flags |= {"poor": last["reliability"] == "poor"} if "reliability" in last else {}
    found += [
        words(f"plain_{name}", count=words.number(marked.sum()))
        for name, marked in flags.items()
        if marked.any()
    ]
    if result.validation is None:
        return [*found, words("plain_unchecked")]
    weak = result._weak_methods()
    return found + [words("plain_weak", methods=listing(map(words.term, weak)))] * bool(weak)
