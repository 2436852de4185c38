"""`report.html` for a study: one file that works offline."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from spatialincome.core.codes import key, keys
from spatialincome.core.drawing.map_layout import Drawing, drawing
from spatialincome.core.periods import in_period
from spatialincome.core.text.language import Language
from spatialincome.core.text.tables import Table
from spatialincome.report import findings
from spatialincome.report.html_pages import rendered, table_of
from spatialincome.report.page_data import page_data
from spatialincome.report.study_contents import StudyContents
from spatialincome.report.svg_charts import Chart

_CODES_NAMED = 8
_SHOWN_WHOLE = 30  # a check's value from here on is a count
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
        page_data(study, areas, plan, words),
        title=study.title or words("default_title"),
        subtitle=findings.subtitle(study, words),
        note=study.note,
        level=findings.level_of(study),
        found=findings.found(study, words),
        has_rates=bool(study.rates),
        has_methods=len(study.method_names) > 1,
        has_deviations=bool(len(study.deviations)),
        survey=_survey_table(study, words),
        cautions=findings.cautions(study, words),
        map_cautions=_map_cautions(areas["area"], plan, set(study.left_out["area"]), words),
        periods=_by_period(study, words),
        has_changes=study.changes is not None and len(study.changes) > 0,
        left_out=_left_out(study, words),
        holdout=_holdout(study, words),
        fit_checks=_fit_checks(study, words),
        variances=_variances(study, words),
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


def _by_period(study: StudyContents, words: Language) -> list[dict[str, Any]]:
    """Return the tables and charts of which the page shows one period's at a time."""
    found = []
    for period in study.estimates["period"].unique():
        own: dict[str, Any] = dict.fromkeys(
            ("validation", "reference_plot", "survey_plot", "effects", "loadings", "moran")
        )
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
            rows = _in(study.scores.disagreements, period)
            own["reference_plot"] = _against(rows["reference"], rows["estimate"], "reference", study, words)
        if study.survey is not None and len(rows := _in(study.survey.areas, period)):
            own["survey_plot"] = _against(rows["direct"], rows["estimate"], "direct_estimate", study, words)
        if study.effects is not None:
            effects = _with_our_rows_translated(_in(study.effects, period), study, words)
            own["effects"] = table_of(
                effects, words, ["indicator"], {"step": 2, "effect": 1, "lower": 1, "upper": 1}
            )
        if study.loadings is not None and len(loadings := _in(study.loadings, period)):
            loadings = _with_our_rows_translated(loadings, study, words)
            factors = loadings.columns.drop(["period", "indicator"])
            own["loadings"] = table_of(loadings, words, ["indicator"], dict.fromkeys(factors, 2))
        if study.models is not None and len(scatter := _in(study.models.moran, period)):
            own["moran"] = _moran_plot(scatter, words)
        found.append(own)
    return found


def _with_our_rows_translated(table: pd.DataFrame, study: StudyContents, words: Language) -> pd.DataFrame:
    """Beside the user's indicators stand a few rows of ours, such as the logarithm of the population."""
    names = [name if name in study.indicators else words.term(name) for name in table["indicator"]]
    return table.assign(indicator=names)


def _against(other: pd.Series, estimate: pd.Series, label: str, study: StudyContents, words: Language) -> Any:
    """Plot the estimates against other figures for the same areas, with the line on which they would agree."""
    both = np.append(other, estimate)
    chart = Chart(both, both, words)
    ends = chart.ticks[0][[0, -1]]
    titles = [findings.with_unit(words(name), study.unit) for name in (label, "estimate")]
    return chart.cloud(other, estimate).line(ends, ends, "before").svg(" – ".join(titles), *titles)


def _survey_table(study: StudyContents, words: Language) -> Table | None:
    if study.survey is None:
        return None
    scores = study.survey.overall
    scores = scores.assign(cv_before=100 * scores["direct_cv"], cv_after=100 * scores["cv"])
    gaps = dict.fromkeys(["gap", "gap_lower", "gap_upper"] if scores["gap"].notna().any() else [], 1)
    decimals = {"n": 0, **gaps, "cv_before": 1, "cv_after": 1, "coverage": 0}
    decimals |= {"brown_p_value": 3, "pooled_p_value": 3}
    return table_of(scores, words, ["period"] if in_period(scores["period"].iloc[0]) else [], decimals)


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


def _fit_checks(study: StudyContents, words: Language) -> Table | None:
    if study.fit_checks is None:
        return None
    rows = [
        [
            _measure(row.measure, words),
            words.term(row.check),
            words.number(row.value, 0 if row.value >= _SHOWN_WHOLE else 3 if row.value < 1 else 1),
            words("passed" if row.ok else "failed"),
        ]
        for row in study.fit_checks.itertuples()
    ]
    return Table("", [words.term("measure"), words("check"), words("value"), words("verdict")], rows, 2)


def _variances(study: StudyContents, words: Language) -> Table | None:
    """Show deviations, which are easier to read than variances."""
    if study.variances is None:
        return None
    rows = [
        [
            _measure(row.measure, words),
            words.term(row.term),
            *(words.number(100 * np.sqrt(variance), 2) for variance in (row.prior, row.posterior)),
        ]
        for row in study.variances.itertuples()
    ]
    return Table("", [words.term("measure"), words.term("term"), words("prior"), words("posterior")], rows, 2)


def _measure(name: str, words: Language) -> str:
    """A rate keeps the name that its user gave it."""
    return words("income_pc") if name == "income_pc" else name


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
