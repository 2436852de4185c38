"""The posterior of log income in every area and period, given the published means.

    ln y_ti = μ_t + terms_ti·β + the effects of `area_prior`

A group's log mean is nearly linear in its areas' logs, with their shares of its income as weights. Those
shares are unknown, so the fit linearises around its last estimate, three times. For a rate, read the
scaled log odds for ln y.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from spatialincome.area_model.area_panel import Panel
from spatialincome.area_model.area_prior import Model, Prior
from spatialincome.area_model.evidence import Evidence
from spatialincome.area_model.gibbs_sampler import Sample, sample_coefficients
from spatialincome.area_model.observations import Covariance, Observations
from spatialincome.area_model.variance_search import importance_sample, posterior_mode
from spatialincome.core.arrays import Floats, Ints, group_members

# While the variances are searched for, coefficients are normal, this many times as wide as their prior's
# typical size, which stands in for its heavy tails.
_SEARCH_WIDENING = 3
# The variances are integrated over this many points. Many observations pin them down, and make each
# point dearer, so fewer are used beyond each of these sizes.
_CANDIDATES, _SIZES = (96, 50, 1), (300, 1000)
_CELLS_AT_ONCE = 2_000_000  # areas × periods × draws, which bounds the memory that drawing needs


@dataclass(frozen=True)
class Effort:
    """The early passes only need a mean, and the last one gives the intervals."""

    passes: int
    chains: int  # of the Gibbs sampler
    early_sweeps: int
    final_sweeps: int
    most_candidates: int


FULL = Effort(passes=3, chains=24, early_sweeps=20, final_sweeps=120, most_candidates=_CANDIDATES[0])
# The scores of a check are means over many regions, in which the noise of a lighter fit cancels.
LIGHT = Effort(passes=2, chains=8, early_sweeps=10, final_sweeps=50, most_candidates=_CANDIDATES[1])


@dataclass(frozen=True, eq=False)
class Parts:
    """Log income, (periods, areas), split by source."""

    indicators: Floats  # with each period's level
    neighbourhood: Floats
    own: Floats

    @property
    def total(self) -> Floats:
        return self.indicators + self.neighbourhood + self.own


@dataclass(frozen=True, eq=False)
class Posterior:
    model: Model
    observations: Observations
    candidates: list[Covariance]
    sample: Sample  # its coefficients are departures from the prior's means

    @property
    def betas(self) -> Floats:
        return self.sample.beta + self.model.beta_means

    @property
    def beta(self) -> Floats:
        return self.sample.expected.mean(axis=0) + self.model.beta_means

    def mean(self) -> Parts:
        """Return the posterior mean, averaged over coefficients and variances."""
        used, position, counts = np.unique(self.sample.candidate, return_inverse=True, return_counts=True)
        betas = np.array([self.sample.expected[members].mean(axis=0) for members in group_members(position)])
        weights = counts / counts.sum()
        intercepts, latents = self._conditioned(used, betas, None)
        regression = (
            self.model.offset
            + self.model.terms.values @ self.beta
            + (intercepts @ weights)[: len(self.model.offset), None]
        )
        parts = Parts(regression, np.zeros(regression.shape), np.zeros(regression.shape))
        for effect, latent in zip(self.model.effects, latents, strict=True):
            grid = getattr(parts, effect.source)
            effect.add_to(grid[:, :, None], latent @ weights[:, None], np.arange(len(grid)))
        return parts

    def departures(
        self, count: int, moments: Ints, centre: Floats, random: np.random.Generator
    ) -> np.ndarray:
        """Return joint draws of log income less `centre`, as (count, len(moments), areas) in single precision."""
        positions = np.resize(random.permutation(len(self.sample.candidate)), count)
        # Draws that share their variances are made together, since they share a solve.
        order = np.argsort(self.sample.candidate[positions], kind="stable")
        terms = self.model.terms.values[moments]
        found = np.empty((count, *terms.shape[:2]), dtype=np.float32)
        for block in np.array_split(order, min(count, 1 + found.size // _CELLS_AT_ONCE)):
            which, betas = self.sample.candidate[positions[block]], self.sample.beta[positions[block]]
            intercepts, latents = self._conditioned(which, betas, random)
            grid = np.tensordot(terms, (betas + self.model.beta_means).T, 1)
            grid += intercepts[moments, None] + (self.model.offset - centre)[moments, :, None]
            for effect, latent in zip(self.model.effects, latents, strict=True):
                effect.add_to(grid, latent, moments)
            found[block] = grid.transpose(2, 0, 1)
        return found

    def survey_gaps(self, count: int, random: np.random.Generator) -> Floats:
        """Return draws of how far the survey runs above the published figures, (gaps, count)."""
        positions = random.integers(len(self.sample.candidate), size=count)
        intercepts = self._conditioned(self.sample.candidate[positions], self.sample.beta[positions], random)[
            0
        ]
        return intercepts[len(self.model.offset) :]

    def _conditioned(
        self, which: Ints, betas: Floats, random: np.random.Generator | None
    ) -> tuple[Floats, list[Floats]]:
        """Return the intercepts and each effect's latent array, with a column for each of `which`.

        They are drawn from the prior, or set to its mean, and the gap to the observations is kriged
        (Matheron's rule).
        """
        seen = self.observations
        variances = seen.split(np.array([self.candidates[i].variances for i in which]).T)
        gap, drawn = seen.y[:, None] - seen.x @ betas.T, []
        if random is not None:
            drawn = [effect.draw(own, random) for effect, own in zip(seen.effects, variances, strict=True)]
            gap -= sum(u @ latent for u, latent in zip(seen.loadings, drawn, strict=True))
            noisy = np.flatnonzero(seen.error_variance)
            gap[noisy] -= np.sqrt(seen.error_variance[noisy, None]) * random.standard_normal(gap[noisy].shape)
        n_intercepts = seen.intercepts.shape[1]
        alpha, intercepts = np.empty(gap.shape), np.empty((n_intercepts, len(which)))
        for i in np.unique(which):
            at = which == i
            solved = self.candidates[i].solve(np.hstack([seen.intercepts, gap[:, at]]))
            of_intercepts, of_gap = np.split(solved, [n_intercepts], axis=1)
            intercepts[:, at] = np.linalg.solve(
                seen.intercepts.T @ of_intercepts + seen.intercept_precision, seen.intercepts.T @ of_gap
            )
            alpha[:, at] = of_gap - of_intercepts @ intercepts[:, at]
        latents = [
            effect.covariance_times(u.T @ alpha, own)
            for effect, u, own in zip(seen.effects, seen.loadings, variances, strict=True)
        ]
        for latent, prior_draw in zip(latents, drawn, strict=False):
            latent += prior_draw
        return intercepts, latents


def fit_posterior(prior: Prior, evidence: Evidence, seed: int, effort: Effort) -> Posterior:
    model, estimate = prior.model(), np.zeros(prior.panel.shape)
    mode = model.hyperprior.mean
    for is_last in [False] * (effort.passes - 1) + [True]:
        seen = _linearised(model, evidence, estimate, prior.panel)
        mode, curvature = posterior_mode(seen, model.hyperprior, _SEARCH_WIDENING * model.beta_scales, mode)
        count = min(_CANDIDATES[np.searchsorted(_SIZES, seen.size)], effort.most_candidates) if is_last else 1
        points, log_weights = importance_sample(mode, curvature, model.hyperprior, count)
        candidates = [seen.covariance(np.exp(point)) for point in points]
        sweeps = effort.final_sweeps if is_last else effort.early_sweeps
        sample = sample_coefficients(
            seen, candidates, log_weights, model.beta_scales, effort.chains, sweeps, [seed, 0]
        )
        posterior = Posterior(model, seen, candidates, sample)
        if not is_last:
            estimate = posterior.mean().total
            model = prior.model(estimate, posterior.betas)
    return posterior


def _linearised(model: Model, evidence: Evidence, estimate: Floats, panel: Panel) -> Observations:
    """Return the figures as linear in the log incomes: exactly so at the `estimate`, and nearly so around it.

    The weights are the areas' usual shares, the same in every period. Otherwise a slight shift of people
    between areas would seem to reveal their levels, through the region's growth.
    """
    members = evidence.members.tocoo()
    figure, area, people = members.row, members.col, members.data
    cells, link = (evidence.moment[figure], area), panel.link
    estimated = np.bincount(figure, people * link.value(estimate[cells])) / np.bincount(figure, people)
    usual_weight = (panel.people * link.slope(link.value(estimate.mean(axis=0))))[area]
    share = usual_weight / np.bincount(figure, usual_weight)[figure]
    y = (
        evidence.latent
        - link.latent(estimated)
        + np.bincount(figure, share * (estimate - model.offset)[cells])
    )
    shares = sparse.csr_array((share, (figure, area)), members.shape)
    x = np.empty((len(y), model.terms.values.shape[2]))
    for moment, terms in enumerate(model.terms.values):
        rows = np.flatnonzero(evidence.moment == moment)
        x[rows] = shares[rows] @ terms
    return Observations(
        y=y - x @ model.beta_means,
        intercepts=evidence.intercepts,
        x=x,
        effects=model.effects,
        loadings=[effect.loadings(shares, evidence.moment) for effect in model.effects],
        error_variance=evidence.error**2,
        single_areas=evidence.single_areas,
    )
