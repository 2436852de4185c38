"""`validate`: score a file of estimates, or every method of a run, against a reference."""

from pathlib import Path

import pandas as pd

from spatialincome.cli.command_output import save_tables
from spatialincome.cli.input_tables import read_dated, renamed
from spatialincome.cli.invocation import Invocation
from spatialincome.core.codes import keys
from spatialincome.core.errors import warn_unused
from spatialincome.core.names import match_name
from spatialincome.core.text.messages import Message
from spatialincome.validation import validate


def validate_files(
    invocation: Invocation,
    estimates: Path,
    reference: Path,
    out: Path | None,
    *,
    area: str | None,
    income: str,
    total: str | None,
    period: str | None,
    decimal: str | None,
) -> None:
    ours, methods = _estimates(estimates)
    theirs = read_dated(reference / "table.csv" if reference.is_dir() else reference, decimal, area, "area")
    if total and income != "income_pc":
        warn_unused("--income", Message("is_used", option="--total"))
    if total:
        theirs = renamed(theirs, {"total": total})
    elif income != "income_pc" or match_name("income_pc", theirs):
        theirs = renamed(theirs, {"income_pc": income})
    if period:
        theirs = (
            theirs[keys(theirs["period"]) == period] if "period" in theirs else theirs.assign(period=period)
        )
    scores = validate(ours, theirs, methods=methods, total="total" if total else None)
    tables = {
        "validation": scores.overall,
        "by_region": scores.by_region,
        "by_size": scores.by_size,
        "disagreements": scores.disagreements,
        "unmatched": scores.unmatched,
    }
    invocation.say(scores.summary(), save_tables(invocation, out, tables))


def _estimates(path: Path) -> tuple[pd.DataFrame, list[str] | None]:
    """Return the estimates and, from the folder of a run, the names of its methods with the headline first."""
    estimates, methods = (
        read_dated(path / "estimates.csv" if path.is_dir() else path, ".", None, "area"),
        None,
    )
    if path.is_dir():
        others = read_dated(path / "methods.csv", ".", None, "area").drop(columns=["name", "region"])
        methods = list(dict.fromkeys([estimates["method"].iloc[0], *others.columns.drop(["area", "period"])]))
        estimates = estimates.merge(others, on=["area", "period"], how="left")
    return estimates, methods
