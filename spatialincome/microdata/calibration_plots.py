"""The figures of a calibration, after Hortas-Rico, Onrubia and Pacifico (2013)."""

from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.drawing import figures
from spatialincome.core.errors import refusal
from spatialincome.core.frame_kinds import as_pandas
from spatialincome.core.frames import require_columns
from spatialincome.microdata.solving.reweighting import Reweighting

INDICES = {"gini": ("gini", "Gini index"), "atkinson": ("atkinson_0.5", "Atkinson index (0.5)")}
_MOST_AREAS = 40
_MIDDLE = (0.005, 0.995)  # of the ratios, so that a few far ones do not flatten the rest


def curves(table: pd.DataFrame, kind: str, area: Any, ax: Any) -> Any:
    if area is None:
        return figures.curves(table, kind, ax)
    if len(table) <= 2:
        raise refusal("no_areas_for_this_plot", kind=kind)
    ax = figures.curves(table, kind, ax)
    ax.set_title(f"{ax.get_title()}: {area}")
    return ax


def ratios(reweighting: Reweighting, ax: Any) -> Any:
    before, after = reweighting.problem.design.weights, reweighting.selection.weights
    if not (is_used := (before > 0) & ~np.isnan(after)).any():
        raise refusal("no_areas_for_this_plot", kind="ratios")
    values = after[is_used] / before[is_used]
    low, high = np.quantile(values, _MIDDLE, method="nearest")
    values = values[(values >= low) & (values <= high)]
    return figures.histogram(values, "New weight ÷ design weight, the middle 99%", "Records", ax)


def unsolved(reweighting: Reweighting, ax: Any) -> Any:
    """By their inhabitants, or by their records where the totals have no population."""
    outcomes, problem = reweighting.outcomes, reweighting.problem
    sizes, label = outcomes["records"].to_numpy(dtype=float), "Records"
    if "population" in problem.totals.frame:
        people = problem.totals.numbers("population", blanks=True)
        sizes, label = np.append(people, np.nan)[problem.total_row], "Inhabitants"
    if not (is_drawn := (outcomes["status"] != "ok").to_numpy() & ~np.isnan(sizes)).any():
        raise refusal("no_areas_for_this_plot", kind="unsolved")
    return figures.histogram(sizes[is_drawn], f"{label} of the areas that were not solved", "Areas", ax)


def largest(table: pd.DataFrame) -> pd.DataFrame:
    return table.nlargest(_MOST_AREAS, "population" if table["population"].notna().any() else "filers")


def indices(given: Any, kind: str, ax: Any) -> Any:
    table, (column, title) = as_pandas(given, "table"), INDICES[kind]
    require_columns(table, ["area", column], "table")
    table = table.dropna(subset=column).sort_values(column)
    if table.empty:
        raise refusal("no_areas_for_this_plot", kind=kind)
    limits = table.reindex(columns=[f"{column}_lower", f"{column}_upper"]).to_numpy(dtype=float)
    return figures.ranked_dots(table.get("name", table["area"]), table[column], limits, title, ax)
