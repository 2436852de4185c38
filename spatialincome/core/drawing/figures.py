"""Figures for print, as matplotlib axes."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import shapely

from spatialincome.core.arrays import Floats
from spatialincome.core.drawing.map_layout import drawing
from spatialincome.core.frames import Rows
from spatialincome.core.text.language import Language
from spatialincome.core.text.tables import number

# ColorBrewer's sequences (Brewer, Harrower and Penn State), which colour-blind readers can order.
INCOME = ["#ffffcc", "#c7e9b4", "#7fcdbb", "#41b6c4", "#2c7fb8", "#253494"]
GROWTH = ["#f2f0f7", "#dadaeb", "#bcbddc", "#9e9ac8", "#756bb1", "#54278f"]
UNCERTAINTY = ["#fef0d9", "#fdd49e", "#fdbb84", "#fc8d59", "#e34a33", "#b30000"]
RATE = ["#feebe2", "#fcc5c0", "#fa9fb5", "#f768a1", "#c51b8a", "#7a0177"]
MISSING = "#b5b5b5"


def natural_breaks(values: Floats) -> Floats:
    """Return the upper limit of each class, from the values that exist."""
    import mapclassify

    given = np.sort(values[~np.isnan(values)])
    sample = given[np.linspace(0, len(given) - 1, min(len(given), 400)).round().astype(int)]
    distinct = np.unique(sample)
    return (
        distinct
        if len(distinct) <= len(INCOME)
        else np.append(mapclassify.FisherJenks(sample, len(INCOME)).bins[:-1], given[-1])
    )


def _axes(ax: Any, size: tuple[float, float]) -> Any:
    from matplotlib import pyplot

    return ax or pyplot.subplots(figsize=size, layout="constrained")[1]


def values_to_map(table: pd.DataFrame, column: str, codes: Any, period: Any) -> Floats:
    """Return one period's value for each code, from a table that the user may have sorted or added to."""
    rows = Rows.dated(table, "estimates", "area", None)
    own = rows.take(rows.positions_in(period))
    return pd.Series(own.numbers(column, blanks=True), own.codes).reindex(codes).to_numpy()


def choropleth(areas: pd.DataFrame, boundaries: Any, values: Floats, column: str, ax: Any) -> Any:
    import geopandas
    from matplotlib.patches import Patch, Rectangle

    ax, plan, breaks = _axes(ax, (9, 6)), drawing(areas, boundaries), natural_breaks(values)
    palette = np.array({"cv": UNCERTAINTY, "rate": RATE}.get(column, INCOME))[
        np.linspace(0, len(INCOME) - 1, len(breaks)).round().astype(int)
    ]
    colours = np.append(palette, MISSING)[np.searchsorted(breaks, values)]
    drawn = ~shapely.is_missing(plan.shapes)
    if drawn.any():
        geopandas.GeoSeries(plan.shapes[drawn]).plot(
            ax=ax, color=colours[drawn], edgecolor="#00000040", linewidth=min(0.5, 8 / np.sqrt(len(values)))
        )
    ax.scatter(
        *plan.points[~drawn].T,
        c=colours[~drawn],
        s=float(np.clip(40_000 / len(values), 3, 80)),
        edgecolors="#00000050",
        linewidths=0.2,
    )
    for left, bottom, right, top in plan.insets:
        ax.add_patch(
            Rectangle((left, bottom), right - left, top - bottom, fill=False, edgecolor="grey", linewidth=0.6)
        )
    limits = [np.nanmin(values), *breaks] if len(breaks) else []
    entries = [
        Patch(facecolor=colour, edgecolor="grey", label=f"{number(a, 3)} – {number(b, 3)}")
        for colour, (a, b) in zip(palette, pairwise(limits), strict=True)
    ]
    entries += [Patch(facecolor=MISSING, edgecolor="grey", label="No figure")] * bool(np.isnan(values).any())
    legend = ax.legend(
        handles=entries,
        title=Language("en").term(column),
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        frameon=False,
        alignment="left",
    )
    legend.get_title().set_parse_math(False)  # the user's name may hold dollar signs
    ax.set_aspect("equal")
    ax.set_axis_off()
    return ax


def curves(table: pd.DataFrame, kind: str, ax: Any) -> Any:
    ax, words = _axes(ax, (6, 4.5)), Language("en")
    for name, style, colour in (("before", "--", "#b35806"), ("after", "-", INCOME[-1])):
        ax.plot(table.iloc[:, 0], table[name], style, color=colour, label=words(name))
    if kind == "lorenz":
        ax.plot([0, 1], [0, 1], color="grey", linewidth=0.6)
    ax.set(
        title=words(kind),
        xlabel=words(table.columns[0]),
        ylabel=words("income_share") if kind == "lorenz" else None,
    )
    ax.legend(frameon=False)
    return ax


def against(x: Any, y: Any, x_label: str, y_label: str, ax: Any) -> Any:
    """Plot two estimates of the same areas, with the line on which they would agree."""
    ax = _axes(ax, (5.5, 5.5))
    ax.scatter(x, y, s=float(np.clip(6000 / len(x), 4, 30)), color=INCOME[-1], alpha=0.5, linewidths=0)
    ax.axline((np.mean(x), np.mean(x)), slope=1, color="grey", linewidth=0.8)
    ax.set(xlabel=x_label, ylabel=y_label, aspect="equal")
    return ax


def densities(incomes: Floats, heights: Floats, names: Any, ax: Any) -> Any:
    ax, words = _axes(ax, (6.5, 4.5)), Language("en")
    lines = [ax.plot(incomes, own)[0] for own in heights]
    ax.set(title=words("density"), xlabel=words("income"), yticks=[], xlim=(0, incomes[-1]), ylim=(0, None))
    ax.xaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    for text in ax.legend(lines, list(map(str, names)), frameon=False).get_texts():
        text.set_parse_math(False)
    return ax


def histogram(values: Floats, x_label: str, y_label: str, ax: Any) -> Any:
    ax = _axes(ax, (6, 4.5))
    ax.hist(values, bins=int(np.clip(np.sqrt(len(values)), 10, 60)), color=INCOME[-1], rwidth=0.9)
    ax.yaxis.get_major_locator().set_params(integer=True)
    ax.set(xlabel=x_label, ylabel=y_label)
    return ax


def ranked_dots(names: Any, values: Any, limits: Floats, label: str, ax: Any) -> Any:
    """Draw a row for each name, with a line between its `limits`, (n, 2), where it has them."""
    ax, rows = _axes(ax, (6, 1 + 0.2 * max(len(values), 8))), np.arange(len(values))
    ax.hlines(rows, *limits.T, color=INCOME[-3])
    ax.plot(values, rows, "o", color=INCOME[-1], markersize=4)
    ax.set_yticks(rows, list(map(str, names)), parse_math=False)
    ax.set(xlabel=label, ylim=(-1, len(rows)))
    return ax
