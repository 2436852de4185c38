"""The checks of a model against the survey that it uses."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from spatialincome.area_model.evidence.figures import Surveyed
from spatialincome.area_model.evidence.survey_agreement import fifths, pooled_p_value
from spatialincome.area_model.fitting.joint_fit import JointFit, PeriodFit
from spatialincome.core.periods import in_period
from spatialincome.core.text.tables import Page, Printable, Table, fixed, p_value


@dataclass(frozen=True, eq=False, repr=False)
class SurveyCheck(Printable):
    """How the model agrees with the survey, in each estimated period that has one.

    Attributes
    ----------
    areas
        For each surveyed area: the `direct` estimate with its `se` as given and its `smoothed_se`; the
        model's `estimate`; `direct_cv` and `cv`; and `left_out`, the direct estimate as predicted without it,
        between `left_out_lower` and `left_out_upper`.
    overall
        For each period: `n` areas; the `gap` by which the survey runs above the published figures, in per
        cent (of the odds, for a rate), with `gap_lower` and `gap_upper`; the median `direct_cv` and `cv`;
        `brown` and `brown_p_value`, the lenient test of Brown and others (2001), area by area; `coverage`, the
        per cent of direct estimates inside their left-out interval; and `pooled_p_value`, which is small where
        model and survey disagree about whole groups of areas.
    level
        Of the intervals.
    """

    areas: pd.DataFrame
    overall: pd.DataFrame
    level: float

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the model's estimates against the direct ones, and return the matplotlib axes.

        Parameters
        ----------
        ax
            The matplotlib axes to draw on. By default, a new figure's.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        from spatialincome.core.drawing import figures

        return figures.against(self.areas["direct"], self.areas["estimate"], "Direct estimate", "Model", ax)

    def _page(self) -> Page:
        rows = [
            [
                str(r.period) if in_period(r.period) else "",
                f"{r.n:,}",
                "" if np.isnan(r.gap) else f"{r.gap:+.1f} ({r.gap_lower:+.1f} to {r.gap_upper:+.1f})",
                fixed(100 * r.direct_cv, 1),
                fixed(100 * r.cv, 1),
                p_value(r.brown_p_value),
                p_value(r.pooled_p_value),
                fixed(r.coverage, 0),
            ]
            for r in self.overall.itertuples()
        ]
        header = ["period", "areas", "survey's gap %", "CV % before", "after", "Brown's p", "pooled p"]
        return Page(
            [], [Table("Against the survey", [*header, f"left out, in {self.level:.0%} interval %"], rows)]
        )

    def __repr__(self) -> str:
        return self.summary()


def survey_check(fit: JointFit, estimates: pd.DataFrame, column: str, level: float) -> SurveyCheck | None:
    """Check the `estimates` of a fit, whose figures are in `column`."""
    tables, overall = [], []
    starts = np.cumsum([0, *(period.territory.n_areas for period in fit.periods)])
    for period, start in zip(fit.periods, starts, strict=False):
        if survey := period.given.sample:
            rows = estimates.iloc[start + survey.position].rename(columns={column: "estimate"})
            table = _areas(period, survey, rows, level)
            tables.append(table)
            overall.append({"period": period.territory.period, **_overall(period, survey, table, level)})
    return SurveyCheck(pd.concat(tables, ignore_index=True), pd.DataFrame(overall), level) if tables else None


def _areas(period: PeriodFit, survey: Surveyed, rows: pd.DataFrame, level: float) -> pd.DataFrame:
    link, evidence = period.given.link, period.fit.prior.evidence
    figures = np.flatnonzero(evidence.is_survey & (evidence.period == period.number))
    residual, deviation = period.fit.posterior.left_out(figures)
    near = period.logs[survey.position] + _gap(period)[0]
    predicted = link.surveyed(survey.direct, survey.cv, near)[0] - residual
    margin = special.ndtri(0.5 + level / 2) * deviation
    smoothed = survey.error * link.slope(link.value(survey.latent))
    return rows[[name for name in ("area", "name", "region", "period") if name in rows]].assign(
        direct=survey.direct,
        se=survey.se,
        smoothed_se=smoothed,
        estimate=rows["estimate"],
        direct_cv=smoothed / link.value(survey.latent),
        cv=rows["cv"],
        left_out=link.value(predicted),
        left_out_lower=link.as_direct(predicted - margin, survey.cv, near),
        left_out_upper=link.as_direct(predicted + margin, survey.cv, near),
    )


def _gap(period: PeriodFit) -> tuple[float, float]:
    """Return how far the survey runs above the published figures, and its deviation; 0 and NaN if none show it."""
    evidence = period.fit.prior.evidence
    own = np.flatnonzero(evidence.gap_periods == evidence.gap_of[period.number])
    gaps, deviations = period.fit.posterior.survey_gaps
    return (gaps[own[0]], deviations[own[0]]) if len(own) else (0.0, np.nan)


def _overall(period: PeriodFit, survey: Surveyed, areas: pd.DataFrame, level: float) -> dict[str, float]:
    link, estimate = period.given.link, areas["estimate"].to_numpy()
    gap, gap_deviation = _gap(period)
    expected, slope = link.latent(estimate) + gap, link.slope(estimate)
    observed, error = link.surveyed(survey.direct, survey.cv, expected)
    usable = slope > 0
    variance = error[usable] ** 2 + ((areas["cv"].to_numpy() * estimate)[usable] / slope[usable]) ** 2
    brown = float(np.sum((observed - expected)[usable] ** 2 / variance))
    margins = special.ndtri(0.5 + level / 2) * gap_deviation * np.array([0, -1, 1])
    per_cents = 100 * np.expm1(link.stretch * (gap + margins))
    return {
        "n": len(areas),
        **dict(zip(("gap", "gap_lower", "gap_upper"), per_cents, strict=True)),
        "direct_cv": areas["direct_cv"].median(),
        "cv": areas["cv"].median(),
        "brown": brown,
        "brown_p_value": float(special.chdtrc(usable.sum(), brown)),
        "coverage": 100 * areas["direct"].between(areas["left_out_lower"], areas["left_out_upper"]).mean(),
        "pooled_p_value": _pooled(period, survey, gap),
    }


def _pooled(period: PeriodFit, survey: Surveyed, gap: float) -> float:
    territory, at = period.territory, survey.position
    # Classes by the estimates themselves would sort the areas by their sampling errors.
    predicted = period.along(period.fit.parts.indicators)
    classes = [fifths(territory.population[at]), fifths(predicted[at])]
    groupings = [np.zeros_like(at), territory.region[at], *classes]
    return pooled_p_value(survey, period.logs[at] + gap, groupings, period.given.link)
