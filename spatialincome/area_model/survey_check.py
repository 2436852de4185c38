"""The checks of a model against the survey that it uses."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from spatialincome.area_model.area_posterior import Posterior
from spatialincome.area_model.joint_fit import JointFit, Period
from spatialincome.core.arrays import Floats, Ints
from spatialincome.core.periods import in_period
from spatialincome.core.text_tables import Page, Printable, Table, fixed, p_value

_GAP_DRAWS = 200
_UNPREDICTABLE = 1e-3  # a precision, on the latent scale
_COLUMNS_AT_ONCE = 500  # of an inverse, which bounds the memory that its diagonal needs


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
        `brown` and `brown_p_value`, the test of Brown and others (2001), which is small where model and survey
        disagree; and `coverage`, the per cent of direct estimates inside their left-out interval.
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
        from spatialincome.core import figures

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
                fixed(r.coverage, 0),
            ]
            for r in self.overall.itertuples()
        ]
        header = ["period", "areas", "survey's gap %", "CV % before", "after", "Brown's p"]
        return Page(
            [], [Table("Against the survey", [*header, f"left out, in {self.level:.0%} interval %"], rows)]
        )

    def __repr__(self) -> str:
        return self.summary()


def survey_check(fit: JointFit, estimates: pd.DataFrame, column: str, level: float) -> SurveyCheck | None:
    """Check the `estimates` of a fit, whose figures are in `column`."""
    evidence, tables, overall = fit.prior.evidence, [], []
    if not any(fit.panel.moments[period.number].survey for period in fit.periods):
        return None
    gaps = fit.posterior.survey_gaps(_GAP_DRAWS, np.random.default_rng([fit.seed, 5]))
    starts = np.cumsum([0, *(period.territory.n_areas for period in fit.periods)])
    for period, start in zip(fit.periods, starts, strict=False):
        if survey := fit.panel.moments[period.number].survey:
            own = gaps[evidence.gap_moments == evidence.gap_of[period.number]].ravel()
            rows = estimates.iloc[start + survey.position]
            table = _areas(period, rows.rename(columns={column: "estimate"}), level)
            tables.append(table)
            overall.append({"period": period.territory.period, **_overall(period, table, own, level)})
    return SurveyCheck(pd.concat(tables, ignore_index=True), pd.DataFrame(overall), level)


def _areas(period: Period, rows: pd.DataFrame, level: float) -> pd.DataFrame:
    fit, link = period.fit, period.territory.link
    survey, evidence = fit.panel.moments[period.number].survey, fit.prior.evidence
    assert survey is not None
    figures = np.flatnonzero(evidence.is_survey & (evidence.moment == period.number))
    residual, deviation = left_out_residuals(fit.posterior, figures)
    predicted, margin = survey.latent - residual, special.ndtri(0.5 + level / 2) * deviation
    smoothed = survey.error * link.slope(link.value(survey.latent))
    return rows[[name for name in ("area", "name", "region", "period") if name in rows]].assign(
        direct=survey.direct,
        se=survey.se,
        smoothed_se=smoothed,
        estimate=rows["estimate"],
        direct_cv=smoothed / link.value(survey.latent),
        cv=rows["cv"],
        left_out=link.value(predicted),
        left_out_lower=survey.as_direct(predicted - margin, link),
        left_out_upper=survey.as_direct(predicted + margin, link),
    )


def _overall(period: Period, areas: pd.DataFrame, gaps: Floats, level: float) -> dict[str, float]:
    link, survey = period.territory.link, period.fit.panel.moments[period.number].survey
    assert survey is not None
    estimate = areas["estimate"].to_numpy()
    gap = gaps.mean() if len(gaps) else 0.0
    slope = link.slope(estimate)
    usable = slope > 0
    variance = survey.error[usable] ** 2 + ((areas["cv"].to_numpy() * estimate)[usable] / slope[usable]) ** 2
    brown = float(np.sum((survey.latent - gap - link.latent(estimate))[usable] ** 2 / variance))
    shown = np.full(3, np.nan)
    if len(gaps):
        margin = special.ndtri(0.5 + level / 2) * gaps.std()
        shown = 100 * np.expm1(link.stretch * (gap + np.array([0, -margin, margin])))
    return {
        "n": len(areas),
        **dict(zip(("gap", "gap_lower", "gap_upper"), shown, strict=True)),
        "direct_cv": areas["direct_cv"].median(),
        "cv": areas["cv"].median(),
        "brown": brown,
        "brown_p_value": float(special.chdtrc(usable.sum(), brown)),
        "coverage": 100 * areas["direct"].between(areas["left_out_lower"], areas["left_out_upper"]).mean(),
    }


def left_out_residuals(posterior: Posterior, figures: Ints) -> tuple[Floats, Floats]:
    """Return how far each figure lies from what all the others predict, and the deviation of that.

    This is the closed form of leaving each out in turn (Dubrule 1983), at the likeliest variances, and with
    normal coefficients as spread as the posterior's.
    """
    seen = posterior.observations
    covariance = posterior.candidates[np.bincount(posterior.sample.candidate).argmax()]
    x = np.column_stack([seen.intercepts, seen.x])
    precision = np.append(np.diag(seen.intercept_precision), 1 / np.mean(posterior.sample.beta**2, axis=0))
    solved_x = covariance.solve(x)
    transfer = np.linalg.solve(x.T @ solved_x + np.diag(precision), solved_x.T)
    projected = covariance.solve(seen.y[:, None])[:, 0] - solved_x @ (transfer @ seen.y)
    diagonal = -np.einsum("rk,kr->r", solved_x[figures], transfer[:, figures])
    for block in np.array_split(np.arange(len(figures)), 1 + len(figures) // _COLUMNS_AT_ONCE):
        cells = (figures[block], np.arange(len(block)))
        units = np.zeros((len(seen.y), len(block)))
        units[cells] = 1.0
        diagonal[block] += covariance.solve(units)[cells]
    # A figure that alone sets its period's level or gap cannot be predicted.
    diagonal[diagonal < _UNPREDICTABLE] = np.nan
    return projected[figures] / diagonal, 1 / np.sqrt(diagonal)
