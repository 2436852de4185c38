"""`balance`: fill a table from files of its prior and its margins."""

from pathlib import Path
from typing import cast

import pandas as pd

from spatialincome.balancing.balance_table import Method, balance
from spatialincome.cli.command_output import save_tables
from spatialincome.cli.input_tables import header_holding, read_grid
from spatialincome.cli.invocation import Invocation
from spatialincome.core.codes import respelled
from spatialincome.core.errors import refusal
from spatialincome.core.names import respelled_names
from spatialincome.io.codes.code_cells import is_total


def balance_files(
    invocation: Invocation,
    prior: Path,
    rows: Path,
    columns: Path,
    out: Path | None,
    *,
    method: str,
    known: Path | None,
    population: Path | None,
    support: float | None,
    rescale: bool,
    decimal: str | None,
) -> None:
    row_totals, column_totals = _margin(rows, decimal), _margin(columns, decimal)

    def cells(path: Path | None) -> pd.DataFrame | None:
        return None if path is None else _cells(path, decimal, row_totals.index, column_totals.index)

    result = balance(
        cells(prior),
        row_totals,
        column_totals,
        cast(Method, method),  # `balance` refuses any other
        known=cells(known),
        population=cells(population),
        support=None if support is None else [-support, 0.0, support],
        rescale=rescale,
    )
    grids = {"table": result.table, "shares": result.shares, "per_head": result.per_head}
    tables = {name: grid.reset_index() for name, grid in grids.items() if grid is not None}
    invocation.say(result.summary(), save_tables(invocation, out, tables | {"gaps": result.gaps}))


def _margin(path: Path, decimal: str | None) -> pd.Series:
    table = read_grid(path, decimal)
    if table.shape[1] != 1:
        raise refusal("totals_need_two_columns", source=path.name, count=table.shape[1] + 1)
    return table.iloc[:, 0]


def _cells(path: Path, decimal: str | None, rows: pd.Index, columns: pd.Index) -> pd.DataFrame:
    """Read a table under the margins' labels. Those may be numbers, so the header is the row that holds them."""
    table = read_grid(path, decimal, header_holding(path, set(columns)), keep=columns)
    table = table.drop(columns=[name for name in table if is_total(name)])
    return table.rename(index=_spelled_as(table.index, rows), columns=_spelled_as(table.columns, columns))


def _spelled_as(labels: pd.Index, wanted: pd.Index) -> dict[str, str]:
    return respelled_names(labels, wanted) | respelled(labels, wanted)
