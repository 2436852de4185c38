"""The posterior of log income in one period, given the means of some groups of areas.

    ln y_i = offset_i + μ + terms_i·β + field_i + e_i

A group's log mean is nearly linear in its areas' logs, with their shares of its income as weights. Those
shares are unknown, so the fit linearises around its last estimate, three times.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse, special

from spatialincome.area_model.area_prior import Evidence, Model
from spatialincome.area_model.gibbs_sampler import Sample, sample_coefficients
from spatialincome.area_model.observations import Covariance, Hyperprior, Observations, posterior_mode
from spatialincome.core.arrays import Bools, Floats, Ints, group_members

# While the variances are searched for, coefficients are normal, this many times as wide as their prior's
# typical size, which stands in for its heavy tails.
_SEARCH_WIDENING = 3
_SEARCH_STEPS = 8  # a pass starts from the last one's mode, so few are needed
# The variances are integrated over this many points. Many observations pin them down, and make each
# point dearer, so fewer are used then.
_CANDIDATES, _CANDIDATES_WHEN_MANY, _MANY_OBSERVATIONS = 96, 24, 200
# Gibbs sweeps of each chain: the early passes only need a mean, and the last one gives the intervals.
_EARLY_SWEEPS, _FINAL_SWEEPS = 20, 120
# A region's misfit grows as the cube of its indicators' distance, which is this power of the square.
_LEVERAGE_POWER = 1.5
_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19)  # multiples of their square roots fill a cube evenly


@dataclass(frozen=True, eq=False)
class Parts:
    """Log income of every area, split by source. Each part is (n,) or (n, draws)."""

    regression: Floats  # the offset, the intercept and the terms
    field: Floats
    own: Floats

    @property
    def total(self) -> Floats:
        return self.regression + self.field + self.own


@dataclass(frozen=True, eq=False)
class Posterior:
    model: Model
    shares: sparse.csr_array  # (r, n): the linearisation
    observations: Observations
    candidates: list[Covariance]
    sample: Sample
    extra: Floats  # (n,) variance that is known, not estimated

    @property
    def beta(self) -> Floats:
        return self.sample.expected.mean(axis=0)

    @property
    def variances(self) -> Floats:
        return np.array([candidate.variances for candidate in self.candidates])[self.sample.candidate].mean(
            axis=0
        )

    def mean(self) -> Parts:
        """Return the posterior mean, averaged over coefficients and variances."""
        used, position, counts = np.unique(self.sample.candidate, return_inverse=True, return_counts=True)
        betas = np.array([self.sample.expected[members].mean(axis=0) for members in group_members(position)])
        parts, weights = self._conditioned(used, betas, None), counts / counts.sum()
        return Parts(parts.regression @ weights, parts.field @ weights, parts.own @ weights)

    def draws(self, positions: Ints, random: np.random.Generator) -> Floats:
        """Return log income, (n, len(positions)), for these draws of the coefficients."""
        return self._conditioned(self.sample.candidate[positions], self.sample.beta[positions], random).total

    def _conditioned(self, which: Ints, betas: Floats, random: np.random.Generator | None) -> Parts:
        """Draw from the prior (or take its mean), and krige the gap to the observations (Matheron's rule)."""
        model, seen, field = self.model, self.observations, self.model.field
        variances = np.array([self.candidates[i].variances for i in which]).T
        of_kernels, of_nuggets, of_leverage = np.split(variances, [len(field.kernels), -1])
        nugget = model.nuggets.T @ of_nuggets + self.extra[:, None]
        latent, own = np.zeros((field.basis.shape[1], len(which))), np.zeros((len(nugget), 1))
        gap = seen.y[:, None] - seen.x[:, 1:] @ betas.T
        if random is not None:
            for root, variance in zip(field.roots, of_kernels, strict=True):
                latent += root @ random.standard_normal(latent.shape) * np.sqrt(variance)
            own = np.sqrt(nugget) * random.standard_normal(nugget.shape)
            misfit = np.sqrt(seen.diagonals[-1][:, None] * of_leverage) * random.standard_normal(gap.shape)
            gap -= seen.loadings @ latent + self.shares @ own + misfit
        alpha, intercept = np.empty(gap.shape), np.empty(len(which))
        for i in np.unique(which):
            at = which == i
            solved = self.candidates[i].solve(np.column_stack([seen.x[:, 0], gap[:, at]]))
            intercept[at] = solved[:, 1:].sum(axis=0) / solved[:, 0].sum()
            alpha[:, at] = solved[:, 1:] - solved[:, :1] * intercept[at]
        pull = seen.loadings.T @ alpha
        for kernel, variance in zip(field.kernels, of_kernels, strict=True):
            latent += kernel @ pull * variance
        regression = model.terms.values @ betas.T + intercept + model.offset[:, None]
        return Parts(regression, field.basis @ latent, own + nugget * (self.shares.T @ alpha))


def fit_posterior(model: Model, evidence: Evidence, seed: int) -> Posterior:
    estimate, extra = model.offset, model.known_variance
    scales = model.coefficient_scale * model.terms.scales
    mode, precision = model.hyperprior().mean, 1 / (_SEARCH_WIDENING * scales) ** 2
    for is_last in (False, False, True):
        shares, observations = _linearised(model, evidence, estimate, extra)
        prior = model.hyperprior()
        mode, curvature = posterior_mode(observations, prior, precision, mode, _SEARCH_STEPS)
        if is_last:
            count = _CANDIDATES if len(observations.y) < _MANY_OBSERVATIONS else _CANDIDATES_WHEN_MANY
            points, log_weights = _importance_sample(mode, curvature, prior, count)
        else:
            points, log_weights = mode[None], np.zeros(1)
        candidates = [Covariance(observations, np.exp(point)) for point in points]
        sweeps = _FINAL_SWEEPS if is_last else _EARLY_SWEEPS
        sample = sample_coefficients(observations, candidates, log_weights, scales, sweeps, [seed, 0])
        posterior = Posterior(model, shares, observations, candidates, sample, extra)
        if not is_last:
            estimate = posterior.mean().total
            extra = model.known_variance + model.imputation_variance(sample.beta)
            model = replace(model, explained=model.spread_within(model.terms.values @ posterior.beta))
    return posterior


def _importance_sample(
    mode: Floats, curvature: Floats, prior: Hyperprior, count: int
) -> tuple[Floats, Floats]:
    """Return log variances spread normally about their mode, and the log of prior ÷ that normal at each."""
    normal = _even_normals(count, len(mode))
    points = mode + np.linalg.solve(np.linalg.cholesky(curvature).T, normal.T).T
    return points, prior.log_density(points) + (normal**2).sum(axis=1) / 2


def _linearised(
    model: Model, evidence: Evidence, estimate: Floats, extra: Floats
) -> tuple[sparse.csr_array, Observations]:
    areas = np.flatnonzero(evidence.group >= 0)
    group, people = evidence.group[areas], model.people[areas]
    centred = estimate - estimate[areas].mean()
    income = people * np.exp(centred[areas])
    totals = np.bincount(group, income)
    shares = sparse.csr_array((income / totals[group], (group, areas)), (len(totals), len(estimate)))
    y = np.log(evidence.target * np.bincount(group, people) / totals) + shares @ (centred - model.offset)
    x, squared = shares @ model.terms.values, shares.power(2)
    misfit = leverage(x[:, : model.terms.n_main], evidence.pooled) * evidence.pooled
    return shares, Observations(
        y,
        np.column_stack([np.ones(len(y)), x]),
        shares @ model.field.basis,
        model.field.kernels,
        np.vstack([(squared @ model.nuggets.T).T, misfit]),
        squared @ extra,
    )


def leverage(main: Floats, seen: Bools) -> Floats:
    """Return the shape of the variance that a region adds by having indicators far from those `seen`.

    A linear relation is trusted least there, so that one odd region cannot set a slope.
    """
    if seen.sum() < 2:
        return np.zeros(len(main))
    distance = ((main - main[seen].mean(axis=0)) ** 2).sum(axis=1)
    return (distance / (distance[seen].mean() + 1e-12)) ** _LEVERAGE_POWER


def _even_normals(count: int, size: int) -> Floats:
    """Return fixed points that fill a standard normal evenly, with its exact mean and covariance."""
    steps = np.sqrt(_PRIMES[:size])
    half = special.ndtri((0.5 + np.arange(1, count // 2 + 1)[:, None] * steps) % 1)
    left, _, right = np.linalg.svd(half, full_matrices=False)
    half = left @ right * np.sqrt(len(half))
    return np.vstack([half, -half])
