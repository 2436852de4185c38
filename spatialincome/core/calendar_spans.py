"""Read period labels as stretches of time: years, halves, quarters, months, weeks and dates."""

import datetime
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple

_DAYS_IN_A_YEAR = 365.25
_CENTURY = 100


class Span(NamedTuple):
    """Both are in years: the second quarter of 2021 starts at 2021.25 and lasts 0.25."""

    start: float
    length: float


_YEAR = r"(?P<year>(?:1[5-9]|2[01])\d\d)"
_GAP = r"[-_/.,: ]*"
_ORDINAL = r"(?:st|nd|rd|th|er|ere|e|eme|o|a|\.|°)?"
_FLAG = r" ?(?:\*+|\(?[ape]\)?)?"  # advance, provisional, estimated
# How many of each make a year, and offices' letters and words for it.
_PARTS = {
    2: "h|s|hj|half|sem|semester|semestre|halbjahr",
    4: "q|t|k|kw|qtr|quarter|quartal|quart|kwartaal|kvartal|trim|trimestre",
    12: "m|mm|month|mes|mois|monat",
    53: "w|wk|week",
}
# How each month's name starts in English, Spanish, French, German, Italian, Portuguese and Dutch.
_MONTHS = (
    "jan|ene|gen",
    "feb|fev",
    "mar|maa|mrt|mrz",
    "apr|abr|avr",
    "may|mai|mag|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|ago|aou",
    "sep|set",
    "oct|okt|ott|out",
    "nov",
    "dec|dic|dez",
)
_TIME_OF_DAY = r"(?:[t ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:z|[-+]\d\d:?\d\d)?)?"


def _patterns(*texts: str) -> list[re.Pattern[str]]:
    return [re.compile(text) for text in texts]


_WHOLE_YEAR = _patterns(
    rf"(?:fy|cy|y|x|v|yr|year|ano|any|anno|annee|jahr)? ?{_YEAR}(?:jj00|年|年度|년|-a1| ?г\.?)?{_FLAG}"
)
# A start and a duration, as in ISO 8601: 2023-01-01/P1Y.
_INTERVAL = re.compile(rf"{_YEAR}-(?P<month>\d\d)-\d\d{_TIME_OF_DAY}/p(?P<count>[1-9]\d?)(?P<unit>[ym])")
_SEVERAL_YEARS = _patterns(rf"(?:fy)? ?{_YEAR} ?[-–/_] ?(?P<last>\d\d|\d{{4}})")
_PART_OF_A_YEAR = {
    count: _patterns(
        rf"{_YEAR}{_GAP}(?:{words}){_GAP}(?P<part>\d\d?){_FLAG}",
        rf"(?:{words}){_GAP}(?P<part>\d\d?){_GAP}{_YEAR}{_FLAG}",
        rf"(?P<part>\d\d?){_ORDINAL}{_GAP}(?:{words}){_GAP}(?:de |of )?{_YEAR}{_FLAG}",
        rf"{_YEAR}{_GAP}(?P<part>\d\d?){_ORDINAL}{_GAP}(?:{words}){_FLAG}",
    )
    for count, words in _PARTS.items()
}
_NUMBERED_MONTH = _patterns(
    rf"{_YEAR}[-/. ](?P<month>\d\d?)",
    rf"{_YEAR}(?P<month>\d\d)",
    rf"(?P<month>\d\d?)[-/. ]{_YEAR}",
    rf"{_YEAR}年(?P<month>\d\d?)月",
)
_NAMED_MONTH = _patterns(
    rf"(?:(?P<day>\d\d?){_ORDINAL}{_GAP}(?:de )?)?(?P<name>[a-z]{{3,}}){_GAP}(?:de )?{_YEAR}",
    rf"(?P<name>[a-z]{{3,}}){_GAP}(?P<day>\d\d?){_ORDINAL}[, ]+{_YEAR}",
    rf"{_YEAR}{_GAP}(?P<name>[a-z]{{3,}})(?:{_GAP}(?P<day>\d\d?))?",
)
_YEAR_FIRST_DATE = _patterns(
    rf"{_YEAR}[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?){_TIME_OF_DAY}", rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)"
)
_DAY_FIRST_DATE = _patterns(rf"(?P<day>\d\d?)[-/.](?P<month>\d\d?)[-/.]{_YEAR}{_TIME_OF_DAY}")
_MONTH_FIRST_DATE = _patterns(rf"(?P<month>\d\d?)[-/](?P<day>\d\d?)[-/]{_YEAR}{_TIME_OF_DAY}")


def readings(labels: Sequence[str]) -> list[list[Span]]:
    """Return each way in which all the labels can be read as time, the likeliest first.

    There are several where a label leaves it open: 01/02/2021 is in January or February, and 2011-12 is a
    month or a fiscal year. The other labels usually settle it.
    """
    texts = [_without_accents(label) for label in labels]
    found: list[list[Span]] = []
    for open_reading in (_several_years, _numbered_month, _day_first, _month_first):
        spans = [span for text in texts if (span := _settled(text) or open_reading(text))]
        if len(spans) == len(texts) and spans not in found:
            found.append(spans)
    return found


def _without_accents(label: str) -> str:
    letters = unicodedata.normalize("NFKD", label).casefold().strip()
    return unicodedata.normalize("NFC", "".join(one for one in letters if not unicodedata.combining(one)))


def _matched(patterns: list[re.Pattern[str]], text: str) -> re.Match[str] | None:
    return next(filter(None, (pattern.fullmatch(text) for pattern in patterns)), None)


def _settled(text: str) -> Span | None:
    """Read a label that can mean only one thing."""
    if match := _matched(_WHOLE_YEAR, text):
        return Span(int(match["year"]), 1.0)
    if match := _INTERVAL.fullmatch(text):
        start = int(match["year"]) + (int(match["month"]) - 1) / len(_MONTHS)
        return Span(start, int(match["count"]) / (1 if match["unit"] == "y" else len(_MONTHS)))
    for count, patterns in _PART_OF_A_YEAR.items():
        if match := _matched(patterns, text):
            return _part(int(match["year"]), int(match["part"]), count)
    if (match := _matched(_NAMED_MONTH, text)) and (month := _month_named(match["name"])):
        year = int(match["year"])
        return _day(year, month, int(match["day"])) if match["day"] else _part(year, month, len(_MONTHS))
    return _date(_YEAR_FIRST_DATE)(text)


def _month_named(name: str) -> int | None:
    return next((number for number, starts in enumerate(_MONTHS, 1) if re.match(starts, name)), None)


def _part(year: int, number: int, count: int) -> Span | None:
    return Span(year + (number - 1) / count, 1 / count) if 1 <= number <= count else None


def _day(year: int, month: int, day: int) -> Span | None:
    try:
        days = datetime.date(year, month, day) - datetime.date(year, 1, 1)
    except ValueError:
        return None
    return Span(year + days.days / (_DAYS_IN_A_YEAR + 1), 1 / _DAYS_IN_A_YEAR)


def _date(patterns: list[re.Pattern[str]]) -> Callable[[str], Span | None]:
    def read(text: str) -> Span | None:
        match = _matched(patterns, text)
        return _day(int(match["year"]), int(match["month"]), int(match["day"])) if match else None

    return read


_day_first, _month_first = _date(_DAY_FIRST_DATE), _date(_MONTH_FIRST_DATE)


def _numbered_month(text: str) -> Span | None:
    match = _matched(_NUMBERED_MONTH, text)
    return _part(int(match["year"]), int(match["month"]), len(_MONTHS)) if match else None


def _several_years(text: str) -> Span | None:
    """Read a fiscal year such as 2019/20, or a window such as 2014-2018."""
    match = _matched(_SEVERAL_YEARS, text)
    if match is None:
        return None
    first, last = int(match["year"]), int(match["last"])
    if last == first + 1 or last == (first + 1) % _CENTURY:
        return Span(first + 0.5, 1.0)
    if last < _CENTURY:
        last += first - first % _CENTURY
    # "2001-05" is more likely May than five years.
    is_a_month = len(match["last"]) == 2 and int(match["last"]) <= len(_MONTHS)
    return Span(first, last - first + 1.0) if last > first and not is_a_month else None
