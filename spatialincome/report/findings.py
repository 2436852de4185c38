"""What a reader must know about a study's figures, in plain sentences for the report and the workbook."""

from spatialincome.core.errors import listing
from spatialincome.core.language import Language
from spatialincome.core.periods import in_period
from spatialincome.report.study_contents import RegionalModels, StudyContents


def level_of(study: StudyContents) -> str:
    return f"{100 * study.level:g}"


def when(period: object, words: Language) -> str:
    """Return " in 2021" in the report's language, or nothing for a study without periods."""
    return words("in_period", period=period) if in_period(period) else ""


def subtitle(study: StudyContents, words: Language) -> str:
    areas = words.number(study.estimates["area"].nunique())
    return words("subtitle", areas=areas, method=words.term(study.headline))


def cautions(study: StudyContents, words: Language) -> list[str]:
    period = study.estimates["period"].iloc[-1]
    last = study.estimates[study.estimates["period"] == period]
    width = words.number(50 * ((last["upper"] - last["lower"]) / last["income_pc"]).median())
    found = [
        words("plain_estimates"),
        _testing(study, words),
        words("plain_width", when=when(period, words), level=level_of(study), width=width),
    ]
    if study.national_periods:
        found.append(words("plain_national", periods=listing(study.national_periods)))
    found += [words("conditional")] * ("interval" in last)
    flags = {name: last[name] for name in ("imputed", "outlying") if name in last}
    flags |= {"poor": last["reliability"] == "poor"} if "reliability" in last else {}
    found += [
        words(f"plain_{name}", count=words.number(marked.sum()))
        for name, marked in flags.items()
        if marked.any()
    ]
    if len(study.left_out):
        found.append(words("plain_left_out", count=words.number(study.left_out["area"].nunique())))
    weak = study.scores.weak_methods if study.scores else []
    return found + [words("plain_weak", methods=listing(map(words.term, weak)))] * bool(weak)


def _testing(study: StudyContents, words: Language) -> str:
    """Say whether anything has tested the estimates inside regions."""
    if study.scores is not None:
        return words("plain_checked")
    if study.tested_areas:
        return words("plain_anchored", count=words.number(study.tested_areas))
    return f"{words('plain_untested')} {words('plain_unchecked')}"


def models_help(models: RegionalModels, words: Language) -> str:
    """Say where the p-values of Table 2 come from, and what the search chose."""
    source = (
        words(
            "table_2_bootstrap",
            count=words.number(models.replicates),
            least=words.number(2 / (models.replicates + 1), 3),
        )
        if models.replicates
        else words("table_2_asymptotic")
    )
    return f"{source} {words('search_chose', model=words.term(models.chosen))}" if models.chosen else source
