"""What the script of a study's page draws from: for each period, one value an area."""

from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.codes import key, keys
from spatialincome.core.drawing.map_layout import Drawing, outlines, svg_paths
from spatialincome.core.periods import in_period, timeline
from spatialincome.core.text.language import Language, decimals_for
from spatialincome.report import findings
from spatialincome.report.html_pages import listed, map_data
from spatialincome.report.study_contents import RateEstimates, StudyContents


def page_data(study: StudyContents, areas: pd.DataFrame, plan: Drawing, words: Language) -> dict[str, Any]:
    """Return what the page's script needs: for each period, one value an area in the order of `areas`."""
    estimates = study.estimates
    decimals, headline = decimals_for(estimates["income_pc"]), study.headline
    methods = [name for name in study.method_names if study.methods[name].notna().any()]
    regions = pd.DataFrame({"region": estimates["region"].unique()})
    names = study.regions.drop_duplicates("region", keep="last").set_index("region")["name"].dropna()
    regions = regions.assign(name=[names.get(code, code) for code in regions["region"]]).sort_values("name")
    grades = estimates.get("reliability", pd.Series("", estimates.index)).map(
        {name: words.term(name) for name in ("exact", "good", "fair", "poor")}
    )
    table = estimates.join(study.methods[methods]).assign(
        grade=pd.factorize(grades)[0], place=pd.Index(regions["region"]).get_indexer(estimates["region"])
    )
    scored = None if study.scores is None else study.scores.disagreements
    periods = []
    for period, own in table.groupby("period", sort=False):
        own = own.set_index("area").reindex(areas["area"])
        ratios = study.deviations[study.deviations["period"] == period].pivot(
            index="region", columns="method", values="ratio"
        )
        ratios = ratios.reindex(columns=methods)
        sums = own.groupby("region")[["income_total", "population"]].sum()
        official = sums["income_total"] / sums["population"]
        reference = (
            []
            if scored is None
            else scored[scored["period"] == period].set_index("area")["reference"].reindex(areas["area"])
        )
        periods.append(
            {
                "name": key(period) if in_period(period) else "",
                "income": {name: listed(own[name], decimals) for name in methods},
                **{name: listed(own[name], decimals) for name in ("lower", "upper")},
                **{name: listed(own[name], 0) for name in ("population", "grade", "place")},
                "reference": listed(reference, decimals),
                "rates": [_rate(rate, period, areas["area"]) for rate in study.rates],
                "official": listed(official.reindex(regions["region"]), decimals),
                "deviation": {name: listed(ratios[name].reindex(regions["region"]), 3) for name in methods},
            }
        )
    return {
        "codes": areas["area"].tolist(),
        "names": areas["name"].tolist(),
        "regions": regions["name"].tolist(),
        "periods": periods,
        "times": _times(estimates["period"]),
        "changes": _changes(study, areas["area"]),
        "headline": headline,
        "methods": {name: words.term(name) for name in methods},
        "decimals": decimals,
        "unit": study.unit,
        "incomeTitle": findings.with_unit(words("income_pc"), study.unit),
        "rates": [
            {"title": findings.rate_title(rate, words), "decimals": findings.rate_decimals(rate)}
            for rate in study.rates
        ],
        "borders": svg_paths(outlines(plan.shapes, pd.Index(regions["region"]).get_indexer(areas["region"]))),
        "level": findings.level_of(study),
        "grades": grades.dropna().unique().tolist(),
        "reliability": words.term("reliability"),
        **map_data(plan),
    }


def _rate(rate: RateEstimates, period: Any, codes: pd.Series) -> dict[str, list[Any]]:
    own = rate.estimates[keys(rate.estimates["period"]) == key(period)].set_index("area").reindex(codes)
    return {name: listed(own[name], findings.rate_decimals(rate)) for name in ("rate", "lower", "upper")}


def _times(periods: pd.Series) -> list[Any]:
    """Return where each period lies on a chart's axis."""
    line = timeline(periods)
    return listed(np.arange(len(line.labels)) if line.times is None else line.times, 3)


def _changes(study: StudyContents, codes: pd.Series) -> list[dict[str, Any]]:
    if study.changes is None:
        return []
    spans = []
    for (first, second), rows in study.changes.groupby(["from", "to"], sort=False):
        own = rows.set_index("area").reindex(codes)
        per_cent = {name: listed(own[name], 1) for name in ("change", "lower", "upper")}
        spans.append(
            {"name": f"{key(first)} – {key(second)}", "rise": listed(100 * own["probability"], 0), **per_cent}
        )
    return spans
