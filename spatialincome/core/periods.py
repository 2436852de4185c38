"""Periods: which column holds them, their order in time, and how far apart they are."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats
from spatialincome.core.calendar_spans import readings
from spatialincome.core.codes import key, keys
from spatialincome.core.errors import refusal, warn
from spatialincome.core.names import plain
from spatialincome.core.text.messages import Message

# In a frame, the user can say which column holds the periods, so only these two are taken unasked.
USUAL_PERIOD_COLUMNS = ("period", "year")
UNDATED = "all"  # the period of a study that has none
_PERIOD_NAME = re.compile(
    r"(period[oe]?|year|ano|anio|any|annee|anno|jahr|ejercicio|time|timeperiod|fecha|date)"
)
_NUMBER = re.compile(r"-?\d+(\.\d+)?")
_DIGITS = re.compile(r"(\d+)")
_EVEN_STEPS = 0.15  # months and quarters given as dates differ in length by about a tenth
_HOW_TO_ORDER = Message("how_to_order")


def period_column(frame: pd.DataFrame, given: str | None) -> str | None:
    """Return `given`, or else the column or index level called "period" or "year", unless it is all blank."""
    if given is not None:
        return given
    for name in USUAL_PERIOD_COLUMNS:
        if name in frame.index.names or (name in frame.columns and not _is_blank(frame[name])):
            return name
    return None


def _is_blank(column: Any) -> bool:
    return not any(map(key, np.ravel(column.dropna().to_numpy(dtype=object))))


def in_period(period: Any) -> str:
    """Return " in 2021", or nothing where there are no periods."""
    return "" if period in (None, "", UNDATED) else Message("in_period", period=period)


def period_heading(headings: Iterable[str]) -> str | None:
    """Return the first of a file's headings that is an office's word for the period."""
    return next(filter(is_period_name, headings), None)


def is_period_name(name: Any) -> bool:
    return bool(_PERIOD_NAME.fullmatch(plain(name)))


@dataclass(frozen=True, eq=False)
class Timeline:
    """Distinct periods in time order, as the user wrote them."""

    labels: list[Any]
    times: Floats | None = None  # of each one's middle, where the labels tell
    in_years: bool = False  # else the times are plain numbers, such as those of survey waves
    doubt: str = ""  # why the order is only a guess
    is_as_listed: bool = False  # the guess is also the order in which the rows give them

    @property
    def is_evenly_spaced(self) -> bool:
        if self.times is None or len(self.times) < 3:
            return True
        steps = np.diff(self.times)
        return bool(np.ptp(steps) <= _EVEN_STEPS * steps.min())

    def check_order(self, source: str, *, needed: bool) -> None:
        """Say that the order is a guess. Where figures depend on it and nothing confirms it, refuse."""
        if not self.doubt:
            return
        if needed and not self.is_as_listed:
            advice = _HOW_TO_ORDER
            raise refusal(
                "unclear_period_order", source=source, periods=self.labels, doubt=self.doubt, advice=advice
            )
        warn(
            "guessed_period_order", source=source, periods=self.labels, doubt=self.doubt, advice=_HOW_TO_ORDER
        )


def timeline(periods: pd.Series) -> Timeline:
    """Order periods by the calendar, by an ordered category, or by the one number in which they differ."""
    distinct = periods[~keys(periods).duplicated()]
    labels = distinct.tolist()
    if isinstance(periods.dtype, pd.CategoricalDtype) and periods.dtype.ordered:
        declared = distinct.sort_values().tolist()
        by_label = _read(declared)
        agrees = by_label.labels == declared and not by_label.doubt
        return by_label if agrees else Timeline(declared)
    return _read(labels)


def in_time_order(periods: pd.Series) -> list[Any]:
    return timeline(periods).labels


def _read(labels: list[Any]) -> Timeline:
    texts = [key(label) for label in labels]
    if ways := readings(texts):
        middles = [np.array([span.start + span.length / 2 for span in way]) for way in ways]
        orders = [np.argsort(times, kind="stable").tolist() for times in middles]
        order, times = orders[0], middles[0][orders[0]]
        ordered = [labels[i] for i in order]
        if len(set(times)) < len(labels):
            return Timeline(ordered, doubt=Message("same_time"))
        if any(other != order for other in orders):
            return Timeline(ordered, times, True, Message("day_or_month"), ordered == labels)
        return Timeline(ordered, times, in_years=True)
    if (numbers := _counted(texts)) is not None:
        order = np.argsort(numbers).tolist()
        return Timeline([labels[i] for i in order], numbers[order])
    guess = sorted(labels, key=_years_then_letters)
    doubt = Message("not_dates") if len(labels) > 1 else ""
    return Timeline(guess, doubt=doubt, is_as_listed=guess == labels)


def _counted(texts: list[str]) -> Floats | None:
    """Return the numbers of labels such as 1, 2, 3 or "wave 9", "wave 10"."""
    if all(map(_NUMBER.fullmatch, texts)):
        numbers = [float(text) for text in texts]
    else:
        parts = [_DIGITS.split(text) for text in texts]
        wordings = {(part[0], part[-1]) for part in parts}
        if len(wordings) > 1 or any(len(part) != 3 for part in parts):
            return None
        numbers = [float(part[1]) for part in parts]
    return np.array(numbers) if len(set(numbers)) == len(numbers) else None


def _years_then_letters(label: Any) -> tuple[list[str], list[Any]]:
    text = key(label)
    natural = [int(part) if i % 2 else part for i, part in enumerate(_DIGITS.split(text))]
    return re.findall(r"(?<!\d)\d{4}(?!\d)", text), natural
