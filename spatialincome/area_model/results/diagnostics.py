"""The fit's checks of itself, and what it learnt of each term of the prior."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from spatialincome.area_model.fitting.joint_fit import JointFit
from spatialincome.area_model.fitting.passes import SETTLED_VARIANCES, TOLERANCE
from spatialincome.area_model.results.survey_check import SurveyCheck
from spatialincome.core.errors import warn

_WEIGHED_POINTS = 20  # of the variances; each costs a factorisation
_LEAST_EFFECTIVE_SHARE = 0.1
_MOST_SIMULATION_ERROR = 20  # per cent of an interval's half-width
_FEWEST_BEYOND_THE_LIMITS = 2  # of the independent draws; with fewer, the limits are too near
_AREAS_MEASURED = 2000  # for the simulation error
_LEAST_P_VALUE = 0.001

ESTIMATES, VARIANCES = "convergence of the estimates", "convergence of the variances"
SAMPLES, SIMULATION, SURVEY = "effective samples", "simulation error", "agreement with the survey"


class Check(NamedTuple):
    check: str
    value: float
    ok: bool


def diagnostics(fit: JointFit, level: float, survey: SurveyCheck | None) -> pd.DataFrame:
    fitted, independent = fit.fitted, len(fit.departures)
    share, error = _effective_share(fit), _simulation_error(fit, level)
    has_tails = independent * (1 - level) >= _FEWEST_BEYOND_THE_LIMITS
    checks = [
        Check(
            ESTIMATES, 100 * fit.panel.link.stretch * fitted.estimate_error, fitted.estimate_error < TOLERANCE
        ),
        Check(VARIANCES, fitted.variance_error, fitted.variance_error < SETTLED_VARIANCES),
        Check(SAMPLES, share * independent, share >= _LEAST_EFFECTIVE_SHARE),
        Check(SIMULATION, error, error <= _MOST_SIMULATION_ERROR and has_tails),
    ]
    if survey is not None:
        p_value = min(1.0, survey.overall["pooled_p_value"].min() * len(survey.overall))
        checks.append(Check(SURVEY, p_value, p_value >= _LEAST_P_VALUE))
    return pd.DataFrame(checks)


def warn_of_failures(checks: pd.DataFrame, measure: str) -> None:
    failed = set(checks["check"][~checks["ok"]])
    if failed & {ESTIMATES, VARIANCES}:
        warn("fit_not_converged", measure=measure)
    if checks["value"][checks["check"] == SAMPLES].isna().any():
        warn("effective_samples_unknown", measure=measure)
    elif SAMPLES in failed:
        warn("few_effective_samples", measure=measure)
    if SIMULATION in failed:
        warn("too_few_draws", measure=measure)
    if SURVEY in failed:
        warn("estimates_disagree_with_survey", measure=measure)


def _effective_share(fit: JointFit) -> float:
    """Return what the draws of the variances are worth, as a share of draws from their exact posterior (Kish 1965)."""
    normals = np.random.default_rng([fit.seed, 4]).standard_normal(
        (_WEIGHED_POINTS, len(fit.posterior.variance_root))
    )
    try:
        with fit.threads():
            weights = special.softmax([fit.posterior.log_weight(normal) for normal in normals])
    except (MemoryError, np.linalg.LinAlgError):  # the check then fails, but the fit is kept
        return np.nan
    return float(1 / (weights @ weights) / len(weights))


def _simulation_error(fit: JointFit, level: float) -> float:
    """Return the usual error of an interval's limit, in per cent of its half-width, from two halves of the draws."""
    step = 1 + fit.panel.n_units // _AREAS_MEASURED
    departures = fit.departures[:, :, ::step].reshape(len(fit.departures), -1)
    departures = departures[:, departures.any(axis=0)]
    if not departures.size:
        return 0.0
    first, second = (
        np.quantile(np.abs(half), level, axis=0) / np.sqrt((half**2).mean(axis=0))
        for half in np.array_split(departures, 2)
    )
    return float(100 * np.sqrt(np.mean(((first - second) / (first + second)) ** 2)))


def variances(fit: JointFit) -> pd.DataFrame:
    """Return each term's variance, in the logarithm of income or of the odds, in the order of the prior's table."""
    posterior, model = fit.posterior, fit.posterior.model
    pairs = zip(np.exp(model.hyperprior.mean), posterior.covariance.variances, strict=True)
    rows = dict(zip(model.variance_names, pairs, strict=True))
    for block in model.slopes:
        departures, roots = posterior.slopes[block.name] - block.means, posterior.slope_roots[block.name]
        squares = departures**2 + (roots**2).sum(axis=1)
        rows[block.name] = (np.mean(block.scales**2) * np.exp(2 * block.tails**2), squares.mean())
    names = [name for name in fit.prior.terms if name in rows]
    table = (
        pd.DataFrame([rows[name] for name in names], columns=["prior", "posterior"])
        * fit.panel.link.stretch**2
    )
    return table.assign(term=names)[["term", "prior", "posterior"]]
