"""The checks of every measure, as the page and the workbook both show them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialincome.core.periods import in_period
from spatialincome.core.text.language import Language
from spatialincome.core.text.tables import Table
from spatialincome.report.html_pages import table_of
from spatialincome.report.study_contents import StudyContents, stacked


@dataclass(frozen=True, eq=False)
class CheckTable:
    frame: pd.DataFrame  # its labels, and then its numbers
    decimals: dict[str, int]


def check_frames(study: StudyContents, words: Language) -> dict[str, CheckTable]:
    """Return each table that some measure has, by the key of its title."""
    makers = {"survey": _survey, "holdout": _holdout, "fit_checks": _fit_checks, "variances": _variances}
    found = {}
    for name, make in makers.items():
        if (frame := stacked(study.measures, name, words)) is not None:
            frame, labels, decimals = make(frame)
            is_dated = "period" in frame and in_period(frame["period"].iloc[0])
            labels = ["measure"] * (len(study.measures) > 1) + ["period"] * bool(is_dated) + labels
            found[name] = CheckTable(frame[[*labels, *decimals]], decimals)
    return found


def check_tables(study: StudyContents, words: Language) -> dict[str, Table]:
    return {
        name: table_of(one.frame, words, list(one.frame.columns.drop(one.decimals)), one.decimals)
        for name, one in check_frames(study, words).items()
    }


_Made = tuple[pd.DataFrame, list[str], dict[str, int]]  # a frame, its columns of labels, and those of numbers


def _survey(scores: pd.DataFrame) -> _Made:
    scores = scores.assign(cv_before=100 * scores["direct_cv"], cv_after=100 * scores["cv"])
    gaps = dict.fromkeys(["gap", "gap_lower", "gap_upper"] if scores["gap"].notna().any() else [], 1)
    decimals = {"n": 0, **gaps, "cv_before": 1, "cv_after": 1, "coverage": 0}
    return scores, [], decimals | {"brown_p_value": 3, "pooled_p_value": 3}


def _holdout(scores: pd.DataFrame) -> _Made:
    scores = scores.assign(left_out=scores["left_out"] + "s", N=scores["n"])
    return scores, ["left_out"], {"N": 0, "mape": 1, "baseline_mape": 1, "coverage": 0}


def _fit_checks(checks: pd.DataFrame) -> _Made:
    verdicts = np.where(checks["ok"], "passed", "failed")
    return checks.assign(verdict=verdicts), ["check", "verdict"], {"value": 2}


def _variances(terms: pd.DataFrame) -> _Made:
    """Show deviations, which are easier to read than variances."""
    deviations = {name: 100 * np.sqrt(terms[name]) for name in ("prior", "posterior")}
    return terms.assign(**deviations), ["term"], dict.fromkeys(deviations, 2)
