"""What the commands share in reading and writing."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from spatialincome.io.cells import find_name, match_name
from spatialincome.io.output import csv_text, run_record, write_results


def renamed(frame: pd.DataFrame, names: Mapping[str, str], optional: tuple[str, ...] = ()) -> pd.DataFrame:
    """Give columns the names that the library expects, whatever their case, accents and spacing."""
    source = frame.attrs.get("source", "The table")
    found = {find_name(given, frame.columns, source): wanted for wanted, given in names.items()}
    found |= {
        match: name for name in optional if (match := match_name(name, frame.columns)) and match not in found
    }
    return frame.drop(
        columns=[name for name in found.values() if name in frame and name not in found]
    ).rename(columns=found)


def record_of(
    command: str, arguments: Mapping[str, Any], warnings: list[str]
) -> tuple[dict[str, Any], list[Path]]:
    """Return a command's record for `run.json`, and its input files."""
    inputs = {
        str(value): value
        for name, value in arguments.items()
        if isinstance(value, Path) and name != "out" and value.is_file()
    }
    settings = {
        name: str(value) if isinstance(value, Path) else value
        for name, value in arguments.items()
        if name != "out"
    }
    return run_record(command, settings, inputs, warnings), list(inputs.values())


def saved(
    command: str,
    arguments: Mapping[str, Any],
    warnings: list[str],
    tables: Mapping[str, pd.DataFrame],
    **files: str,
) -> str:
    """Write the tables if the command has `--out`, and return a line that says so."""
    if arguments["out"] is None:
        return ""
    content = {f"{name}.csv": csv_text(table) for name, table in tables.items()} | {
        f"{name}.html": text for name, text in files.items()
    }
    write_results(arguments["out"], content, *record_of(command, arguments, warnings))
    return f"\n\nWrote {', '.join(content)} to {arguments['out']}."
