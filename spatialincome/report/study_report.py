"""`report.html` for a study: one file that works offline."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from spatialincome.core import figures
from spatialincome.core.codes import key, keys
from spatialincome.core.language import Language, decimals_for
from spatialincome.core.map_layout import Drawing, drawing, svg_paths
from spatialincome.core.periods import in_period, timeline
from spatialincome.core.text_tables import Table
from spatialincome.report import findings
from spatialincome.report.html_pages import listed, rendered, table_of
from spatialincome.report.study_contents import StudyContents
from spatialincome.report.svg_charts import Chart

_CODES_NAMED = 8
_NEARBY_PREFIX = 2  # shapes whose codes start like no area's are simply other territory
_FEW_SPARE_SHAPES = 0.1  # of the areas; so few are worth naming wherever they are


def render(study: StudyContents) -> str:
    words = Language(study.language)
    areas = study.areas.drop_duplicates("area", keep="last").sort_values("area", ignore_index=True)
    plan = drawing(areas, study.shapes)
    return rendered(
        "study.html",
        words,
        study.record,
        _data(study, areas, plan, words),
        title=study.title or words("default_title"),
        subtitle=findings.subtitle(study, words),
        note=study.note,
        level=findings.level_of(study),
        cautions=findings.cautions(study, words)
        + _map_cautions(areas["area"], plan, set(study.left_out["area"]), words),
        periods=_by_period(study, words),
        has_changes=study.changes is not None and len(study.changes) > 0,
        left_out=_left_out(study, words),
        holdout=_holdout(study, words),
        models=[words.translated(table) for table in study.models.tables] if study.models else [],
        models_help=findings.models_help(study.models, words) if study.models else "",
    )


def _map_cautions(codes: pd.Series, plan: Drawing, left_out: set[str], words: Language) -> list[str]:
    """Name the areas that have no boundary, and the boundaries that no area has."""
    unmapped = shapely.is_missing(plan.shapes)
    if unmapped.all():
        return []
    near = {code[:_NEARBY_PREFIX] for code in codes} | {""}
    are_few = len(plan.spare) < _FEW_SPARE_SHAPES * len(codes)
    spare = [
        code or "?"
        for code in plan.spare
        if (are_few or code[:_NEARBY_PREFIX] in near) and code not in left_out
    ]
    cautions = []
    for sentence, named in (("plain_unmapped", codes[unmapped].tolist()), ("plain_spare", spare)):
        if named:
            names = ", ".join(named[:_CODES_NAMED]) + ("…" if len(named) > _CODES_NAMED else "")
            cautions.append(words(sentence, count=words.number(len(named)), names=names))
    return cautions


def _data(study: StudyContents, areas: pd.DataFrame, plan: Drawing, words: Language) -> dict[str, Any]:
    """Return what the page's script needs: for each period, one value an area in the order of `areas`."""
    estimates = study.estimates
    decimals, headline = decimals_for(estimates["income_pc"]), study.headline
    methods = [name for name in study.method_names if study.methods[name].notna().any()]
    regions = (
        study.regions[study.regions["region"].isin(estimates["region"])]
        .drop_duplicates("region", keep="last")
        .sort_values("name")
    )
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
        official = study.regions[study.regions["period"] == period].set_index("region")["income_pc"]
        if key(period) in study.national_periods:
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
                "official": listed(official.reindex(regions["region"]), decimals),
                "deviation": {name: listed(ratios[name].reindex(regions["region"]), 3) for name in methods},
            }
        )
    bounds = np.where(
        np.isnan(shapely.bounds(plan.shapes)), np.tile(plan.points, 2), shapely.bounds(plan.shapes)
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
        "level": findings.level_of(study),
        "grades": grades.dropna().unique().tolist(),
        "reliability": words.term("reliability"),
        "paths": svg_paths(plan.shapes),
        "points": listed((plan.points * [1, -1]).ravel(), 0),
        "boxes": listed((bounds[:, [0, 3, 2, 1]] * [1, -1, 1, -1]).ravel(), 0),
        "insets": [listed([left, -top, right, -bottom], 0) for left, bottom, right, top in plan.insets],
        "colours": {
            "income": figures.INCOME,
            "uncertainty": figures.UNCERTAINTY,
            "growth": figures.GROWTH,
            "missing": figures.MISSING,
        },
    }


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


def _by_period(study: StudyContents, words: Language) -> list[dict[str, Any]]:
    """Return the tables and charts of which the page shows one period's at a time."""
    found = []
    for period in study.estimates["period"].unique():
        own: dict[str, Any] = dict.fromkeys(("validation", "effects", "loadings", "moran"))
        if study.scores is not None and len(scores := _in(study.scores.overall, period)):
            decimals = {
                "n": 0,
                "mape": 1,
                "weighted_mape": 1,
                "relative_mape": 1,
                "spearman": 2,
                "coverage": 0,
            }
            own["validation"] = table_of(scores, words, ["method"], decimals)
        if study.effects is not None:
            effects = _in(study.effects, period)
            own["effects"] = table_of(
                effects, words, ["indicator"], {"step": 2, "effect": 1, "lower": 1, "upper": 1}
            )
        if study.loadings is not None and len(loadings := _in(study.loadings, period)):
            factors = loadings.columns.drop(["period", "indicator"])
            own["loadings"] = table_of(loadings, words, ["indicator"], dict.fromkeys(factors, 2))
        if study.models is not None and len(scatter := _in(study.models.moran, period)):
            own["moran"] = _moran_plot(scatter, words)
        found.append(own)
    return found


def _in(table: pd.DataFrame, period: Any) -> pd.DataFrame:
    return table[keys(table["period"]) == key(period)]


def _left_out(study: StudyContents, words: Language) -> Table | None:
    if study.left_out.empty:
        return None
    rows = study.left_out.fillna({"area": "", "name": "", "region": ""})
    rows = rows.assign(
        cause=rows["reason"],
        share_of_region=100 * rows["share_of_region"],
        population=rows["population"].astype(float),
    )
    labels = [
        "area",
        "name",
        "region",
        *(["period"] if rows["period"].nunique() > 1 else []),
        "cause",
        "file",
    ]
    return table_of(rows, words, labels, {"population": 0, "share_of_region": 1})


def _holdout(study: StudyContents, words: Language) -> Table | None:
    if study.holdout is None:
        return None
    scores = study.holdout.assign(left_out=lambda table: table["left_out"] + "s").rename(columns={"n": "N"})
    labels = ["period", "left_out"] if in_period(scores["period"].iloc[0]) else ["left_out"]
    return table_of(scores, words, labels, {"N": 0, "mape": 1, "baseline_mape": 1, "coverage": 0})


def _moran_plot(regions: pd.DataFrame, words: Language) -> tuple[Any, str]:
    score, lag = regions["score"].to_numpy(), regions["lag"].to_numpy()
    slope, ends = score @ lag / (score @ score), np.array([score.min(), score.max()])
    chart = Chart(score, np.append(lag, lag.mean() + slope * ends), words).line(
        ends, lag.mean() + slope * ends, "before"
    )
    svg = chart.dots(score, lag, regions["name"].tolist()).svg(
        words("moran"), words("moran_x"), words("moran_y")
    )
    return svg, words("moran_i", value=words.number(slope, 2))
