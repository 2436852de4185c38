"""Fit the model in passes, until the estimates stop moving. No seed changes an estimate.

Each pass linearises the figures at the last estimates, matches the slopes' heavy tails, and takes one Newton step
towards the mode of the variances.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from spatialincome.area_model.fitting.linearisation import linearised
from spatialincome.area_model.inference.conditional import Conditional, Likelihood
from spatialincome.area_model.inference.covariances import covariance_of
from spatialincome.area_model.inference.heavy_tails import matched_prior
from spatialincome.area_model.inference.linear_model import Model
from spatialincome.area_model.inference.observations import Observations
from spatialincome.area_model.inference.posterior import Posterior
from spatialincome.area_model.prior.area_prior import Prior
from spatialincome.core.arrays import Floats
from spatialincome.core.progress import steps

TOLERANCE = 1e-3  # of any estimate's logarithm
SETTLED_VARIANCES = 0.1  # posterior deviations from their mode
_MOST_PASSES = 100
_LONGEST_STEP = 1.5  # of a log variance
# A wild figure can make the estimates swing to and fro. If after the first passes a move goes back, and is
# hardly smaller than the last, the estimates go only part of the way from then on.
_FREE_PASSES, _STALLED, _SHORTEST_STRIDE = 5, 0.9, 0.25
_SLOWEST_RATE = 0.95  # the share of the error that a pass is taken to leave, at most


@dataclass(frozen=True, eq=False)
class Fitted:
    posterior: Posterior
    estimate_error: float  # how far any latent value may still be from where more passes would take it
    variance_error: float  # likewise for the variances, in posterior deviations


def fitted(prior: Prior, tolerance: float = TOLERANCE, start: Mapping[str, float] | None = None) -> Fitted:
    """The search for the variances begins at those that `start` names, and else at the prior's."""
    last, estimate = None, np.zeros(prior.panel.shape)
    model = prior.model(last, estimate)
    usual = zip(model.variance_names, np.exp(model.hyperprior.mean), strict=True)
    log_variances = np.log([(start or {}).get(name, variance) for name, variance in usual])
    moves, stride, earlier_move = [np.inf], 1.0, np.zeros(estimate.shape)
    for _ in steps(range(_MOST_PASSES), "Passes of the fit", None):
        seen = linearised(model, prior.evidence, prior.panel, estimate, last.survey_gaps[0] if last else None)
        conditional = _conditional(model, seen, log_variances, last)
        gradient, curvature = _gradient_and_curvature(conditional, model, log_variances)
        step = np.linalg.solve(curvature, gradient)
        posterior = Posterior(model, conditional, np.linalg.inv(np.linalg.cholesky(curvature)).T)
        move = posterior.mean.total - estimate
        moves.append(np.abs(move).max() if last else np.inf)
        result = Fitted(posterior, _remaining(moves[-1], moves[-2]), float(np.sqrt(step @ gradient)))
        if result.estimate_error < tolerance and result.variance_error < SETTLED_VARIANCES:
            break
        has_stalled = len(moves) > _FREE_PASSES and moves[-1] > _STALLED * moves[-2]
        if has_stalled and np.vdot(move, earlier_move) < 0:
            stride = max(stride / 2, _SHORTEST_STRIDE)
        log_variances = log_variances + step / max(1.0, np.abs(step).max() / _LONGEST_STEP)
        last, estimate, earlier_move = posterior, estimate + stride * move, move
        model = prior.model(last, estimate)
    return result


def _conditional(
    model: Model, seen: Observations, log_variances: Floats, last: Posterior | None
) -> Conditional:
    likelihood = Likelihood(seen, covariance_of(seen, np.exp(log_variances)))
    precisions = np.append(seen.intercept_precision, model.slope_scales**-2.0)
    tails = np.pad(model.slope_tails, (len(seen.intercept_precision), 0))
    centre = last.conditional.prior.centre if last else None
    return Conditional(
        likelihood, matched_prior(likelihood.gram, likelihood.cross, precisions, tails, centre)
    )


def _gradient_and_curvature(
    conditional: Conditional, model: Model, log_variances: Floats
) -> tuple[Floats, Floats]:
    """Of the log variances' posterior. Where the data pull a variance down, its logarithm curves that much more."""
    gradient, information = conditional.score()
    prior = model.hyperprior
    curvature = information + np.diag(np.maximum(-gradient, 0.0)) + prior.precision
    return gradient - prior.precision @ (log_variances - prior.mean), curvature


def _remaining(move: float, earlier_move: float) -> float:
    """Return the sum of the moves to come if they go on shrinking as they did, or else the last, if that is more."""
    if np.isinf(move):
        return move
    rate = min(move / earlier_move, _SLOWEST_RATE) if earlier_move else 0.0
    return float(move * max(1.0, rate / (1 - rate)))
