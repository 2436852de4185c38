"""`report.html` for a calibration. It holds only the published table and figures pooled over many records."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from spatialincome.core.drawing.map_layout import drawing
from spatialincome.core.text.language import Language
from spatialincome.core.text.tables import Table
from spatialincome.report.html_pages import listed, map_data, rendered, table_of
from spatialincome.report.svg_charts import Chart

_DECIMALS = {
    "records": 0,
    "population": 0,
    "filers": 0,
    "mean_per_filer": 0,
    "median": 0,
    "income_pc": 0,
    "gini": 3,
    "gini_lower": 3,
    "gini_upper": 3,
    "gini_direct": 3,
    "own_weight": 2,
    "theil": 3,
    "top_1": 3,
    "top_1_direct": 3,
    "poverty_rate": 3,
    "poverty_rate_direct": 3,
    "s80_s20": 1,
}
_HIGHEST_RATIO = 100
_REMARKS = ["withheld", "reason", "caution"]
_MAPPED = ("gini", "gini_direct", "poverty_rate", "top_1", "mean_per_filer")
_TITLES = {"gini_lower": "lower", "gini_upper": "upper"}  # they stand beside the Gini


@dataclass(frozen=True, eq=False)
class CalibrationContents:
    """What the page shows. None of it is a single record's."""

    table: pd.DataFrame  # the municipal table, as published
    statuses: pd.Series  # of each area
    distances: pd.DataFrame
    ratios: Table
    densities: pd.DataFrame  # empty where too few records were solved to draw any curve
    lorenz: pd.DataFrame
    n_records: int
    min_population: float
    min_records: int
    max_share: float
    level: float
    boundaries: Any = None  # a GeoDataFrame of the areas that have a shape, with their code in `area`


def calibration_page(contents: CalibrationContents, record: dict[str, Any], language: str) -> str:
    words, table = Language(language), contents.table
    subtitle = words(
        "calibration_subtitle",
        records=words.number(contents.n_records),
        solved=words.number((contents.statuses == "ok").sum()),
        areas=words.number(len(table)),
        published=words.number(table["filers"].notna().sum()),
    )
    has_threshold = contents.min_population > 0 and table["population"].notna().any()
    explanations = [
        words(
            "withheld_help" if has_threshold else "withheld_help_without_population",
            population=words.number(contents.min_population),
            records=words.number(contents.min_records),
            share=words.number(100 * contents.max_share),
        )
    ]
    if "gini_lower" in table:
        explanations.append(words("gini_interval_help", level=words.marked(f"{100 * contents.level:g}")))
    if (is_wild := table["s80_s20"] > _HIGHEST_RATIO).any():
        table = table.assign(s80_s20=table["s80_s20"].mask(is_wild))
        explanations.append(words("ratio_help", most=_HIGHEST_RATIO))
    statuses = contents.statuses.value_counts().reset_index(name="areas")
    return rendered(
        "calibration.html",
        words,
        record,
        {"columns": _columns(table, words), **_map(table, contents.boundaries, words)},
        title=words("calibration_title"),
        subtitle=subtitle,
        note=None,
        explanations=explanations,
        has_map=contents.boundaries is not None,
        is_shrunken="own_weight" in table,
        has_cautions="caution" in table,
        charts=_charts(contents, words) if len(contents.densities) else [],
        statuses=table_of(statuses, words, ["status"], {"areas": 0}),
        distances=table_of(contents.distances, words, ["distance"], {"tried": 0, "solved": 0, "chosen": 0}),
        ratios=words.translated(contents.ratios),
    )


def _columns(table: pd.DataFrame, words: Language) -> list[dict[str, Any]]:
    """Return the columns of the searchable table, as the page's script takes them."""
    columns: list[dict[str, Any]] = []
    for name in ("area", "name"):
        if name in table:
            columns.append({"title": words.term(name), "values": table[name].fillna("").astype(str).tolist()})
    # The remarks come before the figures, where no reader can miss them.
    not_shown = set(table) - set(_DECIMALS)
    remarks = [_remarks(row, not_shown, words) for row in table.filter(_REMARKS).to_dict("records")]
    if any(remarks):
        columns.append({"title": words.term("caution"), "values": remarks, "isRemark": True})
    for name, decimals in _DECIMALS.items():
        if name in table and table[name].notna().any():
            title = words.term(_TITLES.get(name, name))
            columns.append({"title": title, "values": listed(table[name], decimals), "decimals": decimals})
    return columns


def _remarks(row: dict[Any, str], not_shown: set[str], words: Language) -> str:
    """Say what is withheld or doubtful, but for the measures that only the CSV file has."""
    sentences = []
    for name, text in row.items():
        items = [words.term(item) for item in (text or "").split(", ") if item and item not in not_shown]
        if items:
            sentences.append(f"{words('remark_' + name)}: {', '.join(items)}.")
    return " ".join(sentences)


def _map(table: pd.DataFrame, boundaries: Any, words: Language) -> dict[str, Any]:
    """Return the map's areas, and the figures that it can show."""
    if boundaries is None:
        return {}
    own = table.set_index("area").reindex(boundaries["area"])
    layers = [
        {"title": words.term(name), "values": listed(own[name], _DECIMALS[name]), "decimals": _DECIMALS[name]}
        for name in _MAPPED
        if name in own
    ]
    names = own.get("name", own.index.to_series()).fillna("").astype(str).tolist()
    plan = drawing(boundaries, boundaries.geometry.set_axis(boundaries["area"]))
    return {"codes": own.index.tolist(), "names": names, "layers": layers, **map_data(plan)}


def _charts(contents: CalibrationContents, words: Language) -> list[tuple[str, str]]:
    charts: list[tuple[str, str]] = []
    for kind, curves in (("lorenz", contents.lorenz), ("density", contents.densities)):
        x, y_label = curves.iloc[:, 0], words("income_share") if kind == "lorenz" else None
        chart = Chart(x, [0, *curves["before"], *curves["after"]], words)
        if kind == "lorenz":
            chart.line([0, 1], [0, 1], "grid")
        chart.line(x, curves["after"], "after").line(x, curves["before"], "before")
        charts.append((words(kind), chart.svg(words(kind), words(str(x.name)), y_label)))
    return charts
