"""Write what a command found, with the record of how it was run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from spatialincome.cli.invocation import Invocation
from spatialincome.io.writing.csv_text import csv_text
from spatialincome.io.writing.result_files import run_record, write_results


def record_of(invocation: Invocation) -> dict[str, Any]:
    """Return a command's record for `run.json`. This reads every input again, to take its hash."""
    inputs = {str(path): path for path in invocation.inputs}
    return run_record(invocation.command, invocation.settings, inputs, invocation.warnings)


def csv_files(tables: Mapping[str, pd.DataFrame]) -> dict[str, str]:
    return {f"{name}.csv": csv_text(table) for name, table in tables.items()}


def save_files(invocation: Invocation, out: Path, files: Mapping[str, str], record: dict[str, Any]) -> str:
    """Write the files and their record, and return a line that says so."""
    write_results(out, files, record, invocation.inputs)
    return f"Wrote {', '.join(files)} to {out}."


def save_tables(invocation: Invocation, out: Path | None, tables: Mapping[str, pd.DataFrame]) -> str:
    """Write the tables if the command has `--out`, and return a line that says so."""
    return "" if out is None else save_files(invocation, out, csv_files(tables), record_of(invocation))
