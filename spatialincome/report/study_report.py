"""`report.html` for a study: one file that works offline."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from spatialincome.core.codes import key, keys
from spatialincome.core.drawing.map_layout import Drawing, drawing
from spatialincome.core.text.language import Language
from spatialincome.core.text.tables import Table
from spatialincome.report import findings
from spatialincome.report.check_tables import check_tables
from spatialincome.report.html_pages import rendered, table_of
from spatialincome.report.measure_styles import with_unit
from spatialincome.report.page_data import page_data
from spatialincome.report.publishing_tables import group_frames, revision_tables
from spatialincome.report.study_contents import MeasureContents, StudyContents
from spatialincome.report.svg_charts import Chart

_CODES_NAMED = 8
_NEARBY_PREFIX = 2  # shapes whose codes start like no area's are simply other territory
_FEW_SPARE_SHAPES = 0.1  # of the areas; so few are worth naming wherever they are


# The decimals of each column
_SCORES = {"n": 0, "mape": 1, "weighted_mape": 1, "relative_mape": 1, "spearman": 2, "coverage": 0}
_EFFECTS = {"step": 2, "effect": 1, "lower": 1, "upper": 1}


class Shown(NamedTuple):
    content: Any  # a table, or a chart
    help: str = ""
    measure: str = ""


def render(study: StudyContents) -> str:
    words = study.words
    areas = study.areas.drop_duplicates("area", keep="last").sort_values("area", ignore_index=True)
    plan = drawing(areas, study.shapes)
    return rendered(
        "study.html",
        words,
        study.record,
        page_data(study, areas, plan, words),
        title=study.title or words("default_title"),
        subtitle=findings.subtitle(study, words),
        note=study.note,
        level=findings.level_of(study),
        found=findings.found(study, words),
        has_rates=len(study.mapped) > 1,
        has_distribution=study.distribution is not None,
        has_methods=len(study.method_names) > 1,
        has_deviations=bool(len(study.deviations)),
        cautions=findings.cautions(study, words),
        map_cautions=_map_cautions(areas["area"], plan, set(study.left_out["area"]), words),
        periods=_by_period(study, words),
        has_changes=any(one.change_spread for one in study.measures),
        has_groups=study.groups is not None,
        revisions=revision_tables(study),
        is_unsplit=any(
            one.revisions is not None and one.revisions["from_inputs"].isna().any() for one in study.measures
        ),
        left_out=_left_out(study, words),
        checks=check_tables(study, words),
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


def _by_period(study: StudyContents, words: Language) -> list[dict[str, list[Shown]]]:
    """Return the tables and charts of which the page shows one period's at a time."""
    found, groups = [], group_frames(study)
    for period in study.income.estimates["period"].unique():
        own: dict[str, list[Shown]] = defaultdict(list)
        if study.scores is not None and len(scores := _in(study.scores.overall, period)):
            own["validation"] = [
                Shown(table_of(scores, words, ["method"], _SCORES), words("validation_help"))
            ]
            rows = _in(study.scores.disagreements, period)
            plot = _against(rows["reference"], rows["estimate"], "reference", study.income, words)
            own["reference_plot"] = [Shown(plot, words("plot_help"))]
        for title, table in groups.items():
            if len(rows := _in(table.frame, period)):
                shown = {name: count for name, count in table.decimals.items() if rows[name].notna().any()}
                own["groups"].append(Shown(table_of(rows, words, ["grouping", "group"], shown), "", title))
        for measure in study.measures:
            title = measure.style.title(words) if len(study.measures) > 1 else ""
            if measure.surveyed_areas is not None and len(rows := _in(measure.surveyed_areas, period)):
                plot = _against(rows["direct"], rows["estimate"], "direct_estimate", measure, words)
                own["survey_plot"].append(Shown(plot, words("survey_plot_help"), title))
            if measure.effects is not None and len(rows := _in(measure.effects, period)):
                effects = table_of(
                    _with_our_rows_translated(rows, study, words), words, ["indicator"], _EFFECTS
                )
                own["effects"].append(Shown(effects, words(f"effects_help_{measure.style.kind}"), title))
        if study.loadings is not None and len(rows := _in(study.loadings, period)):
            factors = dict.fromkeys(rows.columns.drop(["period", "indicator"]), 2)
            own["loadings"] = [
                Shown(table_of(_with_our_rows_translated(rows, study, words), words, ["indicator"], factors))
            ]
        if study.models is not None and len(scatter := _in(study.models.moran, period)):
            own["moran"] = [Shown(*_moran_plot(scatter, words))]
        found.append(own)
    return found


def _with_our_rows_translated(table: pd.DataFrame, study: StudyContents, words: Language) -> pd.DataFrame:
    """Beside the user's indicators stand a few rows of ours, such as the logarithm of the population."""
    names = [name if name in study.indicators else words.term(name) for name in table["indicator"]]
    return table.assign(indicator=names)


def _against(
    other: pd.Series, estimate: pd.Series, label: str, measure: MeasureContents, words: Language
) -> Any:
    """Plot the estimates against other figures for the same areas, with the line on which they would agree."""
    both = np.append(other, estimate)
    chart = Chart(both, both, words)
    ends = chart.ticks[0][[0, -1]]
    titles = [with_unit(words(name), measure.style.unit) for name in (label, "estimate")]
    return chart.cloud(other, estimate).line(ends, ends, "before").svg(" – ".join(titles), *titles)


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
    dated = ["period"] if rows["period"].nunique() > 1 else []
    labels = ["area", "name", "region", *dated, "cause", "file"]
    return table_of(rows, words, labels, {"population": 0, "share_of_region": 1})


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
