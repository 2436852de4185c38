"""`report.html` for a calibration. It holds only the published table and figures pooled over many records."""

from typing import Any

import pandas as pd

from spatialincome.calibration.results import Calibration
from spatialincome.report.charts import Chart
from spatialincome.report.language import Language
from spatialincome.report.pages import listed, rendered, table_of

_DECIMALS = {
    "records": 0,
    "population": 0,
    "filers": 0,
    "mean_per_filer": 0,
    "income_pc": 0,
    "gini": 3,
    "gini_lower": 3,
    "gini_upper": 3,
    "theil": 3,
    "top_1": 3,
}


def render(
    result: Calibration, table: pd.DataFrame, income: str, record: dict[str, Any], language: str
) -> str:
    words, settings = Language(language), record["settings"]
    texts = {name: table[name].fillna("").astype(str).tolist() for name in ("area", "name") if name in table}
    columns: list[dict[str, Any]] = [
        {"title": words.term(name), "values": values} for name, values in texts.items()
    ]
    for name, decimals in _DECIMALS.items():
        if name in table and table[name].notna().any():
            columns.append(
                {
                    "title": words.term(name.removeprefix("gini_")),
                    "values": listed(table[name], decimals),
                    "decimals": decimals,
                }
            )
    columns.append(
        {
            "title": words.term("withheld"),
            "values": [
                ", ".join(map(words.term, text.split(", "))).replace("top_", "top ")
                for text in table["withheld"]
            ],
        }
    )
    if (table["reason"] != "").any():
        columns.append({"title": words.term("reason"), "values": list(map(words.term, table["reason"]))})
    charts, density = [], result.densities(income)
    if len(density):
        for kind, curves in (("lorenz", result._lorenz(income)), ("density", density)):
            x, is_lorenz = curves.iloc[:, 0], kind == "lorenz"
            chart = Chart(x, [0, *curves["before"], *curves["after"]], words)
            chart = chart.line([0, 1], [0, 1], "grid") if is_lorenz else chart
            chart.line(x, curves["after"], "after").line(x, curves["before"], "before")
            charts.append(
                (
                    words(kind),
                    chart.svg(
                        words(kind), words(curves.columns[0]), words("income_share") if is_lorenz else None
                    ),
                )
            )
    counts = {
        "records": len(result.weights),
        "solved": (result.areas["status"] == "ok").sum(),
        "areas": len(table),
        "published": table["filers"].notna().sum(),
    }
    limits = {
        "population": settings["min_population"],
        "records": settings["min_records"],
        "share": 100 * settings["max_share"],
    }
    statuses = result.areas["status"].value_counts().reset_index(name="areas")
    return rendered(
        "calibration.html", words, record, {"columns": columns},
        title=words("calibration_title"), note=None, charts=charts,
        subtitle=words("calibration_subtitle", **{name: words.number(count) for name, count in counts.items()}),
        rules=words("withheld_help", **{name: words.number(limit) for name, limit in limits.items()}),
        statuses=table_of(statuses, words, ["status"], {"areas": 0}),
        distances=table_of(result.distances(), words, ["distance"], dict.fromkeys(("tried", "solved", "chosen"), 0)),
        ratios=words.translated(result._page().tables[1]),
    )  # fmt: skip
