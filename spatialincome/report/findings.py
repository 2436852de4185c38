"""What a reader must know about a study's figures, in plain sentences for the report and the workbook."""

import pandas as pd

from spatialincome.core.periods import in_period
from spatialincome.core.text.language import Language, decimals_for
from spatialincome.core.text.messages import listing
from spatialincome.report.study_contents import RateEstimates, RegionalModels, StudyContents


def level_of(study: StudyContents) -> str:
    return f"{100 * study.level:g}"


def when(period: object, words: Language) -> str:
    """Return " in 2021" in the report's language, or nothing for a study without periods."""
    return words("in_period", period=period) if in_period(period) else ""


def subtitle(study: StudyContents, words: Language) -> str:
    areas = words.number(study.estimates["area"].nunique())
    sentence = (
        "subtitle_surveyed" if study.survey_periods or study.regional_errors == "modelled" else "subtitle"
    )
    return words(sentence, areas=areas, method=words.term(study.headline))


def with_unit(title: str, unit: str | None) -> str:
    return f"{title} ({unit})" if unit else title


def rate_title(rate: RateEstimates, words: Language) -> str:
    return with_unit(rate.name, "%" if rate.per == 100 else words("per", per=words.number(rate.per)))


def rate_decimals(rate: RateEstimates) -> int:
    """Return how many decimals show a typical rate to three figures, and a per cent to at least one decimal."""
    mean = rate.estimates["rate"].mean()
    return max(decimals_for(mean) - 1, 1) if mean > 0 else 1


def found(study: StudyContents, words: Language) -> list[str]:
    """Return the main results of the last period."""
    last = _last_period(study.estimates)
    decimals = decimals_for(last["income_pc"])

    def money(value: float) -> str:
        return f"{words.number(value, decimals)} {study.unit or ''}".strip().replace(" ", "\u00a0")

    low, middle, high = map(money, study.spread)
    mean = money(last["income_total"].sum() / last["population"].sum())
    sentences = [
        words(
            "found_income",
            when=when(last["period"].iloc[0], words),
            mean=mean,
            middle=middle,
            low=low,
            high=high,
        )
    ]
    if not study.unit:
        sentences[0] += f" {words('found_no_unit')}"
    if study.changes is not None and study.growth_spread is not None:
        span = study.changes[["from", "to"]].iloc[-1]
        low, middle, high = (words.number(value, 1) for value in study.growth_spread)
        sentences.append(
            words("found_growth", first=span["from"], last=span["to"], middle=middle, low=low, high=high)
        )
    for rate in study.rates:
        rows = _last_period(rate.estimates)
        figures = [*rate.spread, (rows["upper"] - rows["lower"]).median() / 2]
        low, middle, high, width = (words.number(value, rate_decimals(rate)) for value in figures)
        about = {"name": rate_title(rate, words), "when": when(rows["period"].iloc[0], words)}
        sentences.append(words("found_rate", **about, middle=middle, low=low, high=high, width=width))
    return [*sentences, words("found_from_draws" if study.is_spread_drawn else "found_from_estimates")]


def _last_period(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["period"] == table["period"].iloc[-1]]


def cautions(study: StudyContents, words: Language) -> list[str]:
    period = study.estimates["period"].iloc[-1]
    last = study.estimates[study.estimates["period"] == period]
    width = words.number(50 * ((last["upper"] - last["lower"]) / last["income_pc"]).median())
    sentences = [
        words("plain_estimates"),
        _testing(study, words),
        words("plain_width", when=when(period, words), level=level_of(study), width=width),
    ]
    if study.national_periods:
        sentences.append(words("plain_national", periods=listing(study.national_periods)))
    if study.survey_periods:
        sentences.append(words("plain_survey_only"))
    if study.regional_errors:
        sentences.append(words(f"plain_regions_{study.regional_errors}"))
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


def _testing(study: StudyContents, words: Language) -> str:
    """Say whether anything has tested the estimates inside regions."""
    if study.scores is not None:
        return _reference_verdict(study, study.scores.overall, words)
    if study.tested_areas:
        return words("plain_anchored", count=words.number(study.tested_areas))
    return f"{words('plain_untested')} {words('plain_unchecked')}"


def _reference_verdict(study: StudyContents, overall: pd.DataFrame, words: Language) -> str:
    if overall.empty:
        return words("plain_untested")
    last = _last_period(overall)
    headline, baseline = last.iloc[0], last.iloc[-1]
    return words(
        "plain_checked",
        count=words.number(headline["n"]),
        error=words.number(headline["mape"], 1),
        baseline=words.number(baseline["mape"], 1),
        level=level_of(study),
        covered=words.number(headline["coverage"]),
    )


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
