"""Choose the columns of a drafted study: population, income and indicators."""

import re
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from spatialincome.core.checks.plausibility import grows_as_a_total, is_a_count
from spatialincome.study.drafting import column_meanings as meanings
from spatialincome.study.drafting.files import Ask, Choices, DraftFile

MOST_INDICATORS = 12
_MOST_BLANKS = 0.3  # of the areas; with more, an indicator would be mostly filled in
_REDUNDANT = 0.85  # the correlation between areas at which a second indicator adds little
_SUBJECT_BONUS = (0.6, 0.4, 0.3)  # added to the correlation with regional income, for each telling subject
_PER_SUBJECT = 2
_MOST_COMPARED, _HALFWAY = 8, (0.42, 0.52)  # an interval made in logarithms is a little longer above
_FEWEST_REGIONS = 5  # for a correlation to mean anything
_LARGEST_PER_HEAD = 1e6  # where the values cannot show whether income is a total


@dataclass(frozen=True, eq=False)
class Candidate:
    """A possible indicator, as a rate if it was a count."""

    file: DraftFile
    column: str
    values: pd.Series  # by area
    was_count: bool


def population_columns(file: DraftFile) -> list[str]:
    """Return the columns that may be the population, the likeliest first: it is the largest count of people."""
    whole = [
        name for name in file.numbers if (file.table[name].dropna() >= 0).all() and not _is_money(file, name)
    ]
    named = [
        name
        for name in whole
        if meanings.is_population(file.heading(name))
        and not meanings.is_a_rate(name)
        and not meanings.is_a_mean(name)
    ]
    by_sex = [
        name for name in whole if meanings.is_everyone(name) and _is_sum_of_two(file.table, name, whole)
    ]
    if len(whole) == 1 and any(
        meanings.is_everyone(str(value)) for value in file.choices.keys.get("where", {}).values()
    ):
        by_sex = whole  # the one figure of a table by sex or age, for everyone
    return sorted(named or by_sex, key=lambda name: -file.table[name].sum())


def _is_money(file: DraftFile, name: str) -> bool:
    return meanings.is_income(file.heading(name))


def _is_sum_of_two(table: pd.DataFrame, name: str, others: list[str]) -> bool:
    near = [other for other in others if 0.4 < table[other].sum() / max(table[name].sum(), 1) < 0.6]
    return any(
        np.allclose(table[a] + table[b], table[name], rtol=0.01, equal_nan=True)
        for a, b in combinations(near[:6], 2)
    )


def income_columns(file: DraftFile) -> list[str]:
    """Return the columns that are amounts of income: those per head if there are any, else all."""

    def is_an_amount(name: str) -> bool:
        own = f"{name} {file.sheet.account.descriptions.get(name, '')}"
        is_other = (
            meanings.is_a_count_of_payers(own)
            or meanings.is_an_error_margin(own)
            or meanings.is_a_rate(own.replace("per", ""))
        )
        is_people = meanings.is_population(own) and not meanings.is_income(own)
        return meanings.is_income(file.heading(name)) and not is_other and not is_people

    amounts = list(filter(is_an_amount, file.numbers))
    per_head = [name for name in amounts if meanings.is_per_head(file.heading(name))]
    return _without_limits(file.table, per_head or amounts)


def _without_limits(table: pd.DataFrame, amounts: list[str]) -> list[str]:
    """Leave out two columns between which a third always lies halfway, whatever they are called."""
    for three in combinations(amounts[:_MOST_COMPARED], 3):
        lower, middle, upper = sorted(three, key=lambda name: table[name].sum())
        place = ((table[middle] - table[lower]) / (table[upper] - table[lower])).dropna()
        if len(place) >= _FEWEST_REGIONS and place.between(*_HALFWAY).all():
            return [name for name in amounts if name not in (lower, upper)]
    return amounts


def choose_income(
    file: DraftFile, choices: Choices, people: pd.Series | None, ask: Ask, like: str | None = None
) -> str | None:
    """Set `income` or `total`. `people` is each row's population by code, and `like` the regions' own column."""
    amounts = income_columns(file)
    if like in file.numbers:
        amounts = [str(like)]
    others = f" Also there: {', '.join(map(repr, amounts[1:4]))}." if len(amounts) > 1 else ""
    is_settled = len(amounts) == 1 or (amounts and meanings.is_per_head(file.heading(amounts[0])))
    question = f"Which column of {file.path.name} is the income? Call the key total if it is not per head."
    column = amounts[0] if is_settled else choices.settle("income", question, amounts or file.numbers, ask)
    if column is None:
        return None
    choices.keys.pop("income", None)
    choices.said.pop("income", None)
    heading = file.heading(column)
    is_total = _is_total(file, column, people)
    caveat = (
        " A median does not add up as a mean does, so the estimates only approximate it."
        if meanings.is_a_median(heading)
        else ""
    )
    choices.set(
        "total" if is_total else "income",
        column,
        f"Guessed: {'total income' if is_total else 'income per head'}.{others}{caveat}",
    )
    if is_total and (meanings.is_in_thousands(heading) or meanings.is_in_millions(heading)):
        choices.set(
            "multiply", 1e6 if meanings.is_in_millions(heading) else 1e3, "Guessed from the column's name."
        )
    return column


def _is_total(file: DraftFile, column: str, people: pd.Series | None) -> bool:
    if people is not None:
        income = file.latest(column, set(people.index))
        shown = grows_as_a_total(
            income.to_numpy(dtype=float), people.reindex(income.index).to_numpy(dtype=float)
        )
        if shown is not None:
            return shown
    heading = file.heading(column)
    if meanings.is_per_head(heading) or meanings.is_a_mean(heading):
        return False
    return (meanings.is_a_total(column) and not meanings.is_everyone(column)) or file.table[
        column
    ].median() > _LARGEST_PER_HEAD


def candidates(file: DraftFile, taken: set[str], people: pd.Series) -> list[Candidate]:
    """Return a file's columns that could be indicators. `taken` are those that have another part."""
    found, is_tax_table = [], sum(map(meanings.is_income, file.numbers)) > len(file.numbers) / 2
    for name in _latest_of_each(file.numbers):
        heading = file.heading(name)
        is_banned = (
            meanings.is_income(heading)
            or meanings.is_about_income(heading)
            or meanings.is_an_error_margin(heading)
            or meanings.is_a_surface(name)
        )
        if name in taken or is_banned or is_tax_table or meanings.names_an_amount(heading):
            continue
        values = file.latest(name, set(people.index)).astype(float).reindex(people.index)
        was_count = is_a_count(
            name, values.to_numpy(), people.to_numpy(), may_be_small=not meanings.is_a_rate(name)
        )
        is_only_size = was_count and meanings.is_population(heading) and values.sum() > 0.9 * people.sum()
        if was_count:
            values = values / people.where(people > 0)
        if values[people > 0].isna().mean() <= _MOST_BLANKS and values.nunique() > 1 and not is_only_size:
            found.append(Candidate(file, name, values, was_count))
    return [
        one
        for one in found
        if not meanings.is_one_sex(one.column) or not (one.was_count or len(found) > MOST_INDICATORS)
    ]


def _latest_of_each(columns: list[str]) -> list[str]:
    """Of columns that differ only in their year, keep the latest."""
    latest = {re.sub(r"\b(19|20)\d\d\b", "", name): name for name in sorted(columns)}
    return [name for name in columns if name in latest.values()]


def choose_indicators(
    offered: list[Candidate], people: pd.Series, region: pd.Series | None, income: pd.Series | None
) -> list[Candidate]:
    """Take all, or if they are too many, a dozen that follow regional income and differ from each other."""
    if len(offered) <= MOST_INDICATORS:
        return offered
    scores = {one: _follows_income(one.values, people, region, income) for one in offered}
    for subject, bonus in zip(meanings.TELLING_SUBJECTS, _SUBJECT_BONUS, strict=True):
        on_subject = [one for one in offered if subject(one.file.heading(one.column))]
        for one in sorted(on_subject, key=lambda one: -scores[one])[:_PER_SUBJECT]:
            scores[one] += bonus
    ranks = {one: one.values[people > people.quantile(0.1)].rank() for one in offered}
    chosen: list[Candidate] = []
    for one in sorted(offered, key=lambda one: -scores[one]):
        if len(chosen) < MOST_INDICATORS and not any(
            abs(ranks[one].corr(ranks[other])) > _REDUNDANT for other in chosen
        ):
            chosen.append(one)
    return chosen


def _follows_income(
    values: pd.Series, people: pd.Series, region: pd.Series | None, income: pd.Series | None
) -> float:
    """Return the size of the rank correlation between the regions' means of an indicator and their income."""
    if region is None or income is None:
        return 0.0
    weight = people.where(values.notna(), 0.0)
    means = (values * weight).groupby(region).sum() / weight.groupby(region).sum().where(
        lambda total: total > 0
    )
    both = pd.concat([means, income.where(income > 0)], axis=1, join="inner").dropna()
    if len(both) < _FEWEST_REGIONS or (both.nunique() < 2).any():
        return 0.0
    return float(abs(both.rank().corr().iloc[0, 1]))
