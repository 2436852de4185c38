"""What a reader must know about a study's figures, in plain sentences for the report and the workbook."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from spatialincome.core.periods import in_period
from spatialincome.core.text.language import Language
from spatialincome.core.text.messages import listing
from spatialincome.report.study_contents import MeasureContents, RegionalModels, StudyContents

_SPREAD = ("low", "middle", "high")


def level_of(study: StudyContents) -> str:
    return f"{100 * study.level:g}"


def when(period: object, words: Language) -> str:
    """Return " in 2021" in the report's language, or nothing for a study without periods."""
    return words("in_period", period=period) if in_period(period) else ""


def subtitle(study: StudyContents, words: Language) -> str:
    areas = words.number(study.income.estimates["area"].nunique())
    is_surveyed = study.income.survey_periods or study.income.regional_errors == "modelled"
    sentence = "subtitle_surveyed" if is_surveyed else "subtitle"
    return words(sentence, areas=areas, method=words.term(study.headline))


def found(study: StudyContents, words: Language) -> list[str]:
    """Return the main results of each measure's last period."""
    sentences = [sentence for measure in study.measures for sentence in _found_of(measure, words)]
    if not study.income.style.unit:
        sentences[0] += f" {words('found_no_unit')}"
    if study.price_base and study.income.change_spread is not None:
        table, periods = study.income.estimates, study.income.estimates["period"].unique()
        ends = [table[table["period"] == period] for period in periods[[0, -1]]]
        ends = [own[own["area"].isin(other["area"])] for own, other in zip(ends, reversed(ends), strict=True)]
        first, last = (np.average(own["income_real"], weights=own["population"]) for own in ends)
        change = words.number(100 * (last / first - 1), 1)
        sentences.insert(2, words("found_real_change", change=change, first=periods[0], last=periods[-1]))
    return [*sentences, words("found_from_draws" if study.income.is_spread_drawn else "found_from_estimates")]


def _found_of(measure: MeasureContents, words: Language) -> Iterator[str]:
    style, last = measure.style, _last_period(measure.estimates)
    decimals = style.decimals(last[style.column])

    def amount(value: float) -> str:
        return f"{words.number(value, decimals)} {style.unit or ''}".strip().replace(" ", "\u00a0")

    yield words(
        f"found_{style.kind}",
        name=style.title(words),
        when=when(last["period"].iloc[0], words),
        mean=amount(np.average(last[style.column], weights=last["population"])),
        width=amount((last["upper"] - last["lower"]).median() / 2),
        **dict(zip(_SPREAD, map(amount, measure.spread), strict=True)),
    )
    if measure.changes is not None and measure.change_spread is not None:
        first, second = measure.changes[["from", "to"]].iloc[-1]
        places = style.change_decimals(measure.values)
        spread = {
            name: words.number(one, places) for name, one in zip(_SPREAD, measure.change_spread, strict=True)
        }
        yield words(f"found_change_{style.kind}", name=style.title(words), first=first, last=second, **spread)


def _last_period(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["period"] == table["period"].iloc[-1]]


def cautions(study: StudyContents, words: Language) -> list[str]:
    last = _last_period(study.income.estimates)
    period = last["period"].iloc[0]
    width = words.number(50 * ((last["upper"] - last["lower"]) / last["income_pc"]).median())
    sentences = [
        words("plain_estimates"),
        _testing(study, words),
        words("plain_width", when=when(period, words), level=level_of(study), width=width),
    ]
    sentences += _on_levels(study.income, words)
    if (revisions := study.income.revisions) is not None:
        periods, size = (
            listing(revisions["period"].unique()),
            words.number(revisions["revision"].abs().median(), 1),
        )
        sentences.append(
            words("plain_held" if study.is_held else "plain_revised", periods=words.text(periods), size=size)
        )
    for measure in study.measures[1:]:
        sentences += [f"{measure.style.title(words)}: {sentence}" for sentence in _on_levels(measure, words)]
    sentences += [words("plain_distribution")] * bool(study.distribution)
    sentences += [words("conditional")] * ("interval" in last)
    flags = {name: last[name] for name in ("imputed", "outlying") if name in last}
    flags |= {"poor": last["reliability"] == "poor"} if "reliability" in last else {}
    sentences += [
        words(f"plain_{name}", count=words.number(marked.sum()))
        for name, marked in flags.items()
        if marked.any()
    ]
    if len(study.left_out):
        sentences.append(words("plain_left_out", count=words.number(study.left_out["area"].nunique())))
    weak = study.scores.weak_methods if study.scores else []
    return sentences + [words("plain_weak", methods=listing(map(words.term, weak)))] * bool(weak)


def _on_levels(measure: MeasureContents, words: Language) -> Iterator[str]:
    if measure.national_periods:
        yield words("plain_national", periods=words.text(listing(measure.national_periods)))
    if measure.survey_periods:
        yield words("plain_survey_only")
    if measure.regional_errors:
        yield words(f"plain_regions_{measure.regional_errors}", prefix=measure.table_prefix)


def _testing(study: StudyContents, words: Language) -> str:
    """Say whether anything has tested the estimates inside regions."""
    if study.scores is not None:
        return _reference_verdict(study, study.scores.overall, words)
    if study.income.tested_areas:
        return words("plain_anchored", count=words.number(study.income.tested_areas))
    return f"{words('plain_untested')} {words('plain_unchecked')}"


def _reference_verdict(study: StudyContents, overall: pd.DataFrame, words: Language) -> str:
    if overall.empty:
        return words("plain_untested")
    last = _last_period(overall)
    headline, baseline = last.iloc[0], last.iloc[-1]
    verdict = words(
        "plain_checked",
        count=words.number(headline["n"]),
        error=words.number(headline["mape"], 1),
        baseline=words.number(baseline["mape"], 1),
        level=level_of(study),
        covered=words.number(headline["coverage"]),
    )
    if headline["copied"]:
        verdict += f" {words('plain_copied', count=words.number(headline['copied']))}"
    return verdict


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
