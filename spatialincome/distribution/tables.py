"""Check the tables of brackets and of figures, and put each kind into one long frame."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Bools
from spatialincome.core.codes import keys
from spatialincome.core.errors import refusal
from spatialincome.core.frame_kinds import as_pandas, with_index_as_columns
from spatialincome.core.frames import Rows
from spatialincome.core.periods import in_period, period_column
from spatialincome.core.text.messages import Listing, Message, listing
from spatialincome.distribution.curves import QUANTILES

UNIT = [
    "level",
    "code",
    "period",
]  # a level is "area" or "region"; a period is text, and "" where there is none
_PRINTED_GAP, _SMALL_GAP = (
    1.0,
    0.02,
)  # 14,999 meets 15,000, if that is at most this share of a bracket beside it
_AMOUNT_ROUNDING = 0.005  # of a limit
_GINI_OF_ONE_RECORD = 0.5  # its standard error, times the root of the number of records
_HIGHEST_GINI = 1.0


class _Lines(Rows):
    """Rows among which a code may repeat."""

    def _check_unique(self) -> None:
        pass


def _parts(tables: Any, role: str, kind: type[Rows]) -> Iterator[tuple[Rows, pd.DataFrame]]:
    """Yield the rows of areas and of regions in each frame, with their `UNIT`, `source`, and labels as written."""
    for table in [] if tables is None else tables if isinstance(tables, list | tuple) else [tables]:
        frame = as_pandas(table, role)
        about, frame = frame.attrs, with_index_as_columns(frame)
        if not (levels := [name for name in ("area", "region") if name in frame]):
            raise refusal("no_area_or_region", source=about.get("source", role))
        is_first = frame[[levels[0]]].iloc[:, 0].notna().to_numpy() | (len(levels) == 1)
        for level, own in zip(levels, (frame[is_first], frame[~is_first]), strict=False):
            if len(own) or not len(frame):
                own.attrs = about
                rows = kind(own, role, level, period_column(own, None), level)
                labels = {"level": level, "code": rows.codes, "period": rows.periods, "source": rows.source}
                written = {
                    "label": rows.frame[level].to_numpy(),
                    "when": rows.frame[rows.time].to_numpy() if rows.time else None,
                }
                yield rows, pd.DataFrame(labels | written)


def described(units: pd.DataFrame) -> Listing:
    return listing(
        Message("row", noun=level, code=code, name="", when=in_period(period))
        for level, code, period in units[UNIT].drop_duplicates().to_numpy().tolist()
    )


def refuse_units(table: pd.DataFrame, wrong: Any, code: str, **columns: str) -> None:
    """Raise for the units that `wrong` marks, quoting these columns of its first row."""
    if np.any(wrong):
        rows = table[np.asarray(wrong)]
        first = {field: rows[column].iloc[0] for field, column in columns.items()}
        raise refusal(code, source=rows["source"].iloc[0], rows=described(rows), **first)


def bracket_table(tables: Any) -> pd.DataFrame:
    """Return `lower`, `upper`, `count` and `amount`, in order, with each unit's number in `unit`.

    An open limit is infinite. The first bracket starts at zero, unless it ends there or below.
    """
    parts = []
    for rows, labels in _parts(tables, "brackets", _Lines):
        rows.frame = rows.frame.assign(**{name: _without_infinity(rows, name) for name in ("lower", "upper")})
        limits = {name: rows.numbers(name, blanks=True) for name in ("lower", "upper")}
        amount = rows.numbers("amount", blanks=True) if "amount" in rows.frame else np.nan
        parts.append(
            labels.assign(
                **limits, count=rows.numbers("count", sign="non-negative", blanks=True), amount=amount
            )
        )
    if not parts:
        return pd.DataFrame(columns=[*UNIT, "source", "unit"]).assign(
            **dict.fromkeys(("lower", "upper", "count", "amount"), np.nan)
        )
    table = pd.concat(parts).fillna({"lower": -np.inf, "upper": np.inf})
    table = table.sort_values([*UNIT, "lower", "upper"], ignore_index=True)
    table["unit"] = table.groupby(UNIT, sort=False).ngroup()
    refuse_units(table, table["lower"] > table["upper"], "bracket_upside_down", lower="lower", upper="upper")
    table = _closed_up(table)
    _check_amounts(table)
    return table


def _without_infinity(rows: Rows, name: str) -> Any:
    if name not in rows.frame or isinstance(rows.frame[name], pd.DataFrame):
        rows.numbers(name)  # raises
    return rows.frame[name].mask(keys(rows.frame[name]) == ("-inf" if name == "lower" else "inf"))


def is_first(table: pd.DataFrame) -> Bools:
    return np.diff(table["unit"].to_numpy(), prepend=-1) != 0


def _closed_up(table: pd.DataFrame) -> pd.DataFrame:
    lower, upper, follows = (
        table["lower"].to_numpy(copy=True),
        table["upper"].to_numpy(copy=True),
        ~is_first(table),
    )
    before, widths = np.roll(upper, 1), upper - lower
    table = table.assign(before=before)
    is_twice = follows & (lower == np.roll(lower, 1)) & (upper == before)
    refuse_units(
        table, (follows & (lower < before)) | is_twice, "brackets_overlap", before="before", lower="lower"
    )
    gaps = np.where(follows, lower - np.where(follows, before, 0.0), 0.0)
    is_printed = (gaps <= _PRINTED_GAP) & (gaps <= _SMALL_GAP * np.maximum(widths, np.roll(widths, 1)))
    refuse_units(table, (gaps > 0) & ~is_printed, "brackets_leave_a_gap", before="before", lower="lower")
    for row in np.flatnonzero(gaps > 0):  # 14,999 goes up, and 15,001 or 1 down
        lower[row] = upper[row - 1] = before[row] if before[row] % 10 == 0 else lower[row]
    lower[np.isinf(lower) & (upper > 0)] = 0.0
    return table.drop(columns="before").assign(lower=lower, upper=upper)


def _check_amounts(table: pd.DataFrame) -> None:
    means = table["amount"] / table["count"].where(table["count"] > 0)
    low, high = (
        table[name] + sign * (_AMOUNT_ROUNDING * table[name].abs() + 0.5 / table["count"].clip(lower=1))
        for name, sign in (("lower", -1), ("upper", 1))
    )
    is_wrong = (means < low) | (means > high) | ((table["count"] == 0) & (table["amount"].abs() > 0))
    refuse_units(
        table,
        is_wrong,
        "amount_outside_its_bracket",
        amount="amount",
        count="count",
        lower="lower",
        upper="upper",
    )


def figure_table(tables: Any) -> pd.DataFrame:
    """Return a row for each `name` of a figure, with its `value` and `se`, which is zero where it is exact.

    A quantile whose table counts other units than the means do has `of_mean`: the mean of those units.
    """
    parts = []
    for rows, labels in _parts(tables, "figures", Rows):
        if not (names := [name for name in ("gini", *QUANTILES) if name in rows.frame]):
            raise refusal("no_figures_of_a_distribution", source=rows.source)
        is_calibrated = {"mean_per_filer", "records"} <= set(rows.frame)
        labels["of_mean"] = rows.numbers("mean_per_filer", blanks=True) if is_calibrated else np.nan
        for name in names:
            values = rows.numbers(name, sign="positive", blanks=True)
            if name == "gini":
                rows.refuse(values >= _HIGHEST_GINI, name, "gini_in_per_cent")
            errors = _errors(rows, name, values, is_sampled=is_calibrated)
            parts.append(
                labels.assign(name="p50" if name == "median" else name, value=values, se=errors).dropna(
                    subset="value"
                )
            )
    if not parts:
        return pd.DataFrame(columns=[*UNIT, "source", "name"]).assign(value=np.nan, se=np.nan, of_mean=np.nan)
    table = (
        pd.concat(parts)
        .drop_duplicates([*UNIT, "name", "value"])
        .sort_values([*UNIT, "name"], ignore_index=True)
    )
    refuse_units(table, table.duplicated([*UNIT, "name"]), "figure_given_twice", name="name")
    exact = table[(table["name"] != "gini") & (table["se"] == 0)]
    refuse_units(exact, exact.groupby(UNIT)["value"].diff() < 0, "quantiles_fall", name="name", value="value")
    return table


def _errors(rows: Rows, name: str, values: Any, *, is_sampled: bool) -> Any:
    """A calibration without a bootstrap states no errors, but says how many records each figure rests on."""
    errors = np.full(len(rows), np.nan)
    if f"{name}_se" in rows.frame:
        errors = rows.numbers(f"{name}_se", sign="non-negative", blanks=True)
        rows.refuse(errors > values, f"{name}_se", "error_exceeds_its_figure")
    if is_sampled:
        usual = (_GINI_OF_ONE_RECORD if name == "gini" else values) / np.sqrt(
            np.maximum(rows.numbers("records", blanks=True), 1)
        )
        return np.where(np.isnan(errors), usual, errors)
    if f"{name}_se" in rows.frame:
        rows.refuse(np.isnan(errors) & ~np.isnan(values), name, "figure_without_its_error")
    return np.nan_to_num(errors)


def closed_up(brackets: pd.DataFrame) -> pd.DataFrame:
    """Return a table of one level's brackets, checked, with each upper limit equal to the next one's lower."""
    table = bracket_table(brackets)
    labels = {table["level"].iloc[0]: table["label"]} | (
        {"period": table["when"]} if table["period"].iloc[0] else {}
    )
    return pd.DataFrame(labels).join(table[["lower", "upper", "count", "amount"]])
