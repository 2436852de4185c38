"""`report.html` for a study: one file that works offline."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely

from spatialincome.core import figures
from spatialincome.core.codes import key, keys
from spatialincome.core.language import Language, decimals_for
from spatialincome.core.map_layout import Drawing, drawing, svg_paths
from spatialincome.core.text_tables import Table
from spatialincome.report import findings
from spatialincome.report.html_pages import listed, rendered, table_of
from spatialincome.report.svg_charts import Chart

if TYPE_CHECKING:
    from spatialincome.study.study_result import StudyResult


def render(result: "StudyResult") -> str:
    words, inputs = Language(result._language), result._inputs
    areas = inputs.areas.drop_duplicates("area", keep="last").sort_values("area", ignore_index=True)
    plan = drawing(areas, inputs.shapes)
    cautions = findings.cautions(result, words)
    if inputs.shapes is not None and not shapely.is_missing(plan.shapes).all():
        # Shapes far from every area are simply other territory.
        near = {code[:2] for code in areas["area"]} | {""}
        spare = [code or "?" for code in plan.spare if code[:2] in near or len(plan.spare) < len(areas) / 10]
        for name, codes in (
            ("plain_unmapped", areas["area"][shapely.is_missing(plan.shapes)].tolist()),
            ("plain_spare", spare),
        ):
            names = ", ".join(codes[:8]) + "…" * (len(codes) > 8)
            cautions += [words(name, count=words.number(len(codes)), names=names)] * bool(codes)
    return rendered(
        "study.html", words, result._record, _data(result, areas, plan, words),
        title=result._settings.title or words("default_title"), subtitle=findings.subtitle(result, words),
        note=result._settings.note, level=findings.level_of(result), cautions=cautions,
        periods=_by_period(result, words), holdout=_holdout(result, words),
        models=[words.translated(table) for table in result._comparison._page().tables] if result._comparison else [],
    )  # fmt: skip


def _data(result: "StudyResult", areas: pd.DataFrame, plan: Drawing, words: Language) -> dict[str, Any]:
    """Return what the page's script needs: for each period, one value an area in the order of `areas`."""
    estimates, inputs = result.estimates, result._inputs
    decimals, headline = decimals_for(estimates["income_pc"]), result._settings.model.method
    methods = [name for name in result.methods.columns[4:] if result.methods[name].notna().any()]
    regions = (
        inputs.regions[inputs.regions["region"].isin(estimates["region"])]
        .drop_duplicates("region", keep="last")
        .sort_values("name")
    )
    grades = estimates.get("reliability", pd.Series("", estimates.index)).map(
        {name: words.term(name) for name in ("exact", "good", "fair", "poor")}
    )
    table = estimates.join(result.methods[methods]).assign(
        grade=pd.factorize(grades)[0], place=pd.Index(regions["region"]).get_indexer(estimates["region"])
    )
    scored = None if result.validation is None else result.validation.disagreements
    periods = []
    for period, own in table.groupby("period", sort=False):
        own = own.set_index("area").reindex(areas["area"])
        ratios = result.deviations[result.deviations["period"] == period].pivot(
            index="region", columns="method", values="ratio"
        )
        official = inputs.regions[inputs.regions["period"] == period].set_index("region")["income_pc"]
        reference = (
            []
            if scored is None
            else scored[scored["period"] == period].set_index("area")["reference"].reindex(areas["area"])
        )
        periods.append(
            {
                "name": key(period),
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
        **{
            "codes": areas["area"].tolist(),
            "names": areas["name"].tolist(),
            "regions": regions["name"].tolist(),
            "periods": periods,
        },
        **{
            "headline": headline,
            "methods": {name: words.term(name) for name in methods},
            "decimals": decimals,
        },
        **{
            "level": findings.level_of(result),
            "grades": grades.dropna().unique().tolist(),
            "reliability": words.term("reliability"),
        },
        "paths": svg_paths(plan.shapes),
        "points": listed((plan.points * [1, -1]).ravel(), 0),
        "boxes": listed((bounds[:, [0, 3, 2, 1]] * [1, -1, 1, -1]).ravel(), 0),
        "insets": [listed([left, -top, right, -bottom], 0) for left, bottom, right, top in plan.insets],
        "colours": {"income": figures.INCOME, "uncertainty": figures.UNCERTAINTY, "missing": figures.MISSING},
    }


def _by_period(result: "StudyResult", words: Language) -> list[dict[str, Any]]:
    """Return the tables and charts of which the page shows one period's at a time."""
    found = []
    for period in result.estimates["period"].unique():
        own: dict[str, Any] = dict.fromkeys(("validation", "effects", "loadings", "moran"))
        if result.validation is not None and len(scores := _in(result.validation.overall, period)):
            decimals = {
                "n": 0,
                "mape": 1,
                "weighted_mape": 1,
                "relative_mape": 1,
                "spearman": 2,
                "coverage": 0,
            }
            own["validation"] = table_of(scores, words, ["method"], decimals)
        if result.area_to_point is not None:
            effects = _in(result.area_to_point.effects, period)
            own["effects"] = table_of(
                effects, words, ["indicator"], {"step": 2, "effect": 1, "lower": 1, "upper": 1}
            )
        if result.factors is not None:
            loadings = result.factors.loadings.loc[period].copy()
            loadings.loc["explained variance"] = result.factors.explained_variance.loc[period]
            own["loadings"] = table_of(
                loadings.reset_index(), words, ["indicator"], dict.fromkeys(loadings.columns, 2)
            )
        if result.fits:
            own["moran"] = _moran_plot(result, period, words)
        found.append(own)
    return found


def _in(table: pd.DataFrame, period: Any) -> pd.DataFrame:
    return table[keys(table["period"]) == key(period)]


def _holdout(result: "StudyResult", words: Language) -> Table | None:
    if result.cross_validation is None:
        return None
    scores = result.cross_validation.overall.assign(left_out=lambda table: table["left_out"] + "s").rename(
        columns={"n": "N"}
    )
    return table_of(
        scores, words, ["period", "left_out"], {"N": 0, "mape": 1, "baseline_mape": 1, "coverage": 0}
    )


def _moran_plot(result: "StudyResult", period: Any, words: Language) -> tuple[Any, str]:
    panel = next(iter(result.fits.values()))._problem.panel
    regions = _in(result._inputs.regions, period).set_index("region").loc[panel.units]
    income = regions["income_pc"].to_numpy()
    score = (income - income.mean()) / income.std()
    lag = panel.w @ score
    slope, ends = score @ lag / (score @ score), np.array([score.min(), score.max()])
    chart = Chart(score, np.append(lag, lag.mean() + slope * ends), words).line(
        ends, lag.mean() + slope * ends, "before"
    )
    svg = chart.dots(score, lag, regions["name"].tolist()).svg(
        words("moran"), words("moran_x"), words("moran_y")
    )
    return svg, words("moran_i", value=words.number(slope, 2))
