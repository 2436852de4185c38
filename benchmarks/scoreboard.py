"""Score the area model in every case of `protocol` and `rate_protocol`, on every set.

    python benchmarks/scoreboard.py [--sets NAME ...] [--cases NAME ...] [--save FILE] [--beside FILE]

`--beside` sets each error beside that of a run saved earlier, as a ratio. Means of errors, scores and ratios over
sets are geometric.
"""

import argparse
import warnings
from dataclasses import replace
from unittest import mock

import numpy as np
import pandas as pd
import protocol
import rate_protocol
from common import available_sets, show
from joblib import Parallel, delayed

import spatialincome as si
from spatialincome.area_model import model
from spatialincome.area_model.prior.prior_table import PRIOR_TABLE

CASES = {case.__name__: case for case in protocol.CASES + rate_protocol.CASES}
GEOMETRIC = {"error", "weighted", "score", "simple", "all", "÷ all", "÷ alone", "÷ saved"}


def rows_of(name, case, table=PRIOR_TABLE, **effort):
    """Score one set with this prior. `effort` may lower the set's `draws`."""
    with (
        mock.patch.object(model, "PRIOR_TABLE", table),
        warnings.catch_warnings(action="ignore", category=si.ResultWarning),
    ):
        return [{"set": name, **row} for row in CASES[case](replace(protocol.Set.read(name), **effort))]


def all_rows(sets, cases, table=PRIOR_TABLE, **effort):
    jobs = Parallel(n_jobs=-1)(
        delayed(rows_of)(name, case, table, **effort) for case in cases for name in sets
    )
    return [row for rows in jobs for row in rows]


def board_of(rows):
    """Return a row for each case and set. A case with several seeds gets their mean."""
    return pd.DataFrame(rows).groupby(["case", "set"], sort=False).mean(numeric_only=True)


def with_ratios(board, saved=None):
    cases = board.index.unique("case")
    if "totals" in cases and "alone" in cases:
        joined = board.loc[["totals"], "error"].div(board.loc["alone", "error"], level="set")
        board = board.assign(**{"÷ alone": joined})
    if saved is not None and "error" in board:
        board = board.assign(**{"÷ saved": board["error"] / saved["error"].reindex(board.index)})
    return board


def means(table):
    return {
        name: np.exp(np.log(own).mean()) if name in GEOMETRIC else own.mean() for name, own in table.items()
    }


def show_board(board):
    for case, table in board.groupby("case", sort=False):
        table = table.droplevel("case").dropna(axis=1, how="all")
        if len(table) > 1:
            table = pd.concat([table, pd.DataFrame([means(table)], ["mean"])])
        show(table.rename_axis(case).reset_index(), 3)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", nargs="+", choices=available_sets(), default=available_sets())
    parser.add_argument("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    parser.add_argument("--save", metavar="FILE")
    parser.add_argument("--beside", metavar="FILE")
    arguments = parser.parse_args()
    saved = pd.read_csv(arguments.beside, index_col=["case", "set"]) if arguments.beside else None
    board = board_of(all_rows(arguments.sets, arguments.cases))
    if arguments.save:
        board.to_csv(arguments.save)
    show_board(with_ratios(board, saved))
