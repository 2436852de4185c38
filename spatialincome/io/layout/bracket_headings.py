"""Brackets of income as offices print them: a column for each, with the limits in its heading."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialincome.core.errors import refusal
from spatialincome.core.names import plain, words_of
from spatialincome.io.sheet import Sheet

_NUMBER = r"(?:\d{1,3}(?:[.,'’ ]\d{3})+(?!\d)(?:[.,]\d\d?)?|\d+(?:[.,]\d\d?(?!\d))?)(?: ?(?:k|mil)\b)?|zero|cero|null"
_CURRENCY = re.compile(
    r"(?i)\b(?:us|r|a|c|nz)\$|[$€£¥]|\b(?:euros?|eur|usd|gbp|chf|dollars?|kr|zł|pln|pesos|reais)\b\.?"
)
_WINDOW = re.compile(r"\b(19|20)\d\d[-–](19|20)\d\d\b")  # of years
_TO = (
    r"to less than|to under|and under|but less than|bis unter|à moins de|a menos de"
    r"|to|a|à|al|até|bis|hasta|tot|y|e|et|[-–—_]"
)
_FROM = r"(?:(?:from|between|da|de|desde|entre|von|van|tra|más de|mais de|over) )?"
_BELOW = (
    r"less than|under|below|up to|at most|menos de|hasta|menor(?: o igual)? (?:de|que|a)|inferior a|fino a|meno di"
    r"|minore(?: o uguale)? (?:a|di)|moins de|jusqu['’]à|bis unter|unter|bis|weniger als|até|minder dan|<=?|≤"
)
_ABOVE = (
    r"more than|over|above|at least|más de|mas de|mais de|mayor (?:de|que|a)|superior a"
    r"|oltre|più di|plus de|über|mehr als|ab|meer dan|>=?|≥"
)
_OR_MORE = (
    r"(?:(?:or|and|o|y|e|ou|et|und|oder|of|en|_) )?(?:more|over|above|m[áa]i?s|più|oltre|plus|mehr|meer)\b|\+"
)
_OR_LESS = r"(?:or|and|o|y|ou|et|und|oder) (?:less|under|below|menos|meno|moins|weniger)\b"
_PATTERNS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(?<![\w.,]){_FROM}(?P<lower>{_NUMBER}) ?(?:{_TO}) ?(?P<upper>{_NUMBER})",
        rf"(?<![\w.,]){_FROM}(?P<lower>{_NUMBER}) ?(?:{_OR_MORE})",
        rf"(?<![\w.,])(?P<upper>{_NUMBER}) (?:{_OR_LESS})",
        rf"(?<!\w)(?:{_BELOW}) ?(?P<upper>{_NUMBER})",
        rf"(?<!\w)(?:{_ABOVE}) ?(?P<lower>{_NUMBER})",
        r"\b(?P<loss>neg(?:ative)?(?:(?: or | _ |/)nil)?|loss(?:es)?)\b(?:(?: _)? income)?",
        r"\b(?P<nil>nil|no income|without income|sin ingresos|sem rendimento)\b(?:(?: _)? income)?",
    )
]
_NO_INCOME = re.compile(
    r"\b(margin of error|moe|std err|standard error|years?|yrs?|anos|anni|jahren?|ans|age|aged|edad|hours)\b"
)
_A_YEAR_OF_INCOME = re.compile(r"\b(per|a|past|last|\d) years?\b")
_AN_AMOUNT = re.compile(r"\b(ammontare|amount|aggregate|importe|betrag|summe|montant|bedrag)\b")


class Bracket(NamedTuple):
    lower: float  # NaN where it is open
    upper: float
    subject: str  # the rest of the heading


def bracket_in(heading: str) -> Bracket | None:
    text = " ".join(_WINDOW.sub(" ", _CURRENCY.sub(" ", heading.replace("_", " _ "))).split())
    for pattern in _PATTERNS:
        if match := pattern.search(text):
            found, subject = match.groupdict(), words_of(f"{text[: match.start()]} {text[match.end() :]}")
            if "loss" in found or "nil" in found:
                return Bracket(np.nan if "loss" in found else 0.0, 0.0, subject)
            lower, upper = (_amount(found[name]) if name in found else np.nan for name in ("lower", "upper"))
            return Bracket(lower, upper, subject)
    return None


def _amount(text: str) -> float:
    """A mark before three digits parts thousands."""
    digits = re.sub(r"[.,'’ ](?=\d{3})", "", text.lower())
    number = re.match(r"[\d.,]+", digits)
    return (
        float(number[0].replace(",", ".")) * (1000 if digits.endswith(("k", "mil")) else 1) if number else 0.0
    )


def bracket_rows(sheet: Sheet, wanted: list[str] | None = None) -> pd.DataFrame:
    """Return a `row` of the sheet, `lower`, `upper`, `count` and any `amount`, for each of its brackets.

    Where it has several sets of them, the headings must contain one of the `wanted` texts.
    """
    sets: dict[str, dict[str, Bracket]] = defaultdict(dict)
    for name in (name for name in sheet.cells if name not in (sheet.code, sheet.period)):
        headings = [*filter(None, [sheet.account.descriptions.get(name)]), name]
        is_wanted = wanted is None or any(
            plain(text) in plain(heading) for text in wanted for heading in headings
        )
        if (
            is_wanted
            and (bracket := bracket_in(headings[0]))
            and not _NO_INCOME.search(_A_YEAR_OF_INCOME.sub("", bracket.subject))
        ):
            sets[bracket.subject][name] = bracket
    counts, amounts = (
        [own for subject, own in sets.items() if bool(_AN_AMOUNT.search(subject)) == kind]
        for kind in (False, True)
    )
    whole = [own for own in counts if len(own) > 1]
    if not whole and wanted:
        raise refusal("no_such_bracket_headings", source=sheet.source, words=wanted)
    if not whole:
        raise refusal("no_bracket_headings", source=sheet.source)
    if len(whole) > 1:
        raise refusal(
            "several_sets_of_brackets",
            source=sheet.source,
            sets=[next(iter(own.values())).subject for own in whole],
        )
    # A heading that is worded apart from the others, such as "No income", still belongs with them.
    columns = whole[0] | {
        name: bracket
        for own in counts
        if len(own) == 1
        for name, bracket in own.items()
        if bracket.upper == 0
    }
    amount_of = {
        str(bracket[:2]): name for own in amounts[: len(amounts) == 1] for name, bracket in own.items()
    }
    tables = []
    for name, bracket in columns.items():
        amount = sheet.numbers(amount_of[str(bracket[:2])]) if str(bracket[:2]) in amount_of else np.nan
        figures = {
            "lower": bracket.lower,
            "upper": bracket.upper,
            "count": sheet.numbers(name),
            "amount": amount,
        }
        tables.append(pd.DataFrame({"row": np.arange(len(sheet)), **figures}))
    sheet.warn_of_marks(columns)
    return pd.concat(tables, ignore_index=True)
