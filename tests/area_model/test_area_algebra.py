"""The area model's fast algebra and its approximations, against slow textbook versions."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import linalg, optimize, sparse, stats

from spatialincome.area_model.inference import block_algebra
from spatialincome.area_model.inference.conditional import Conditional, Likelihood
from spatialincome.area_model.inference.covariances import covariance_of
from spatialincome.area_model.inference.heavy_tails import NormalPrior, matched_prior
from spatialincome.area_model.inference.linear_model import Hyperprior, Model
from spatialincome.area_model.inference.observations import Layout, Observations
from spatialincome.area_model.inference.posterior import Posterior
from spatialincome.area_model.inference.random_effects import Effect, drifting, passing
from spatialincome.area_model.inference.slopes import Slopes
from spatialincome.area_model.inputs.spatial_field import Field

GAPS, VARIANCES = np.array([1.0, 3.0]), np.array([0.5, 0.3, 0.2, 0.1, 0.05, 0.04])
SLOPE_SCALES, N_AREAS = np.array([0.7, 0.2]), 40
PRIOR = NormalPrior(np.diag(np.append(np.zeros(3), SLOPE_SCALES**-2)), np.zeros(5), np.zeros(0))


@pytest.fixture(
    params=[(0, False), (30, False), (0, True), (30, True)],
    ids=lambda pair: "known {}, ragged {}".format(*pair),
)
def kind(request):
    return request.param


@pytest.fixture(params=["dense", "blocked"])
def case(request, kind, monkeypatch):
    monkeypatch.setattr(Observations, "is_few", request.param == "dense")
    monkeypatch.setattr(block_algebra, "_ROWS_AT_ONCE", 10)
    return problem(*kind)


@dataclass
class Problem:
    """Four regions in three periods and some areas in two, beside the same model written out in full."""

    model: Model
    seen: Observations
    on_grid: np.ndarray  # (figures, cells)
    parts: np.ndarray  # (variances, cells, cells)
    regressors: np.ndarray  # (cells, 2)

    def posterior(self, variances=VARIANCES, doubt=0.0):
        conditional = Conditional(Likelihood(self.seen, covariance_of(self.seen, variances)), PRIOR)
        return Posterior(self.model, conditional, doubt * np.eye(len(variances)))

    def prior_of_cells(self, variances=VARIANCES):
        return np.tensordot(variances, self.parts, 1) + self.regressors * SLOPE_SCALES**2 @ self.regressors.T

    def prior_of_figures(self, variances=VARIANCES):
        return self.on_grid @ self.prior_of_cells(variances) @ self.on_grid.T + np.diag(
            self.seen.error_variance
        )

    def restricted_log_likelihood(self, log_variances):
        contrasts = linalg.null_space(self.seen.intercepts.T)
        covariance = contrasts.T @ self.prior_of_figures(np.exp(log_variances)) @ contrasts
        return stats.multivariate_normal.logpdf(contrasts.T @ self.seen.y, cov=covariance)


def problem(n_known, is_ragged):
    """A ragged one lacks a figure, has a national one, and has an area that changes its region."""
    random, region, lasting = np.random.default_rng(0), np.arange(N_AREAS) % 4, np.ones((3, 1))
    knots, walk = random.random(3), drifting(GAPS)
    kernel = np.exp(-np.abs(knots[:, None] - knots))
    effects = [
        Effect(
            walk if is_ragged else lasting, sparse.csr_array(random.random((N_AREAS, 3))), {"field": kernel}
        ),
        Effect(lasting, None, {"flat": np.ones(N_AREAS), "small": random.random(N_AREAS)}, tails=6),
        Effect(walk - walk.mean(axis=0), sparse.csr_array(np.eye(4)[region]), {"regions": np.ones(4)}),
        Effect(walk - walk[-1], None, {"drift": np.ones(N_AREAS)}),
        Effect(passing(3), None, {"passing": 0.5 + random.random(N_AREAS)}),
    ]
    slopes = [
        Slopes("trend", random.normal(size=(N_AREAS, 1)), np.arange(3.0), np.zeros(1), SLOPE_SCALES[:1]),
        Slopes("moving", random.normal(size=(3, N_AREAS, 1)), np.ones(3), np.zeros(1), SLOPE_SCALES[1:]),
    ]
    pooled = (region == np.arange(4)[:, None]) * random.random(N_AREAS)
    singles = np.append(np.arange(n_known), np.arange(n_known // 2))
    pooled = np.tile(pooled, (3, 1))
    if is_ragged:
        pooled[[0, 1], 36] = 0.0, 0.5
        pooled[7] = random.random(N_AREAS)
    shares = np.vstack([pooled / pooled.sum(axis=1, keepdims=True), np.eye(N_AREAS)[singles]])
    period = np.repeat([0, 1, 2, 0, 2], [4, 4, 4, n_known, n_known // 2])
    seen = Observations(
        y=random.normal(size=len(period)),
        intercepts=np.eye(3)[period],
        x=np.hstack([block.seen_through(sparse.csr_array(shares), period) for block in slopes]),
        effects=effects,
        shares=sparse.csr_array(shares),
        period=period,
        error_variance=np.where(np.arange(len(period)) % 5 == 0, 0.01, 0.0),
        n_pooled=len(pooled),
        layout=Layout(region, np.argsort(-region)),
    )
    parts = []
    for effect in effects:
        basis = np.eye(N_AREAS) if effect.basis is None else effect.basis.toarray()
        for own in effect.kernels.values():
            spatial = basis @ (np.diag(own) if own.ndim == 1 else own) @ basis.T
            parts.append(np.kron(effect.time @ effect.time.T, spatial))
    return Problem(
        Model(np.zeros((3, N_AREAS)), slopes, effects, Hyperprior(np.log(VARIANCES), np.eye(6))),
        seen,
        np.array([np.kron(np.eye(3)[when], row) for when, row in zip(period, shares, strict=True)]),
        np.array(parts),
        np.column_stack([np.kron(np.arange(3.0), slopes[0].values[:, 0]), slopes[1].values.ravel()]),
    )


def test_the_patterns_over_time_have_their_stated_variances():
    walk, noise = drifting(GAPS), passing(3)
    assert ((walk[2] - walk[0]) ** 2).sum() == pytest.approx(4)
    assert ((walk[2] - walk[1]) ** 2).sum() == pytest.approx(3)
    np.testing.assert_allclose(noise @ noise.T, np.eye(3) - 1 / 3, atol=1e-12)


def test_solves_and_traces_match_the_dense_covariance(case):
    kernels, identity = case.on_grid @ case.parts @ case.on_grid.T, np.eye(len(case.seen.y))
    dense = np.tensordot(VARIANCES, kernels, 1) + np.diag(case.seen.error_variance)
    ours = covariance_of(case.seen, VARIANCES)
    np.testing.assert_allclose(ours.solve(identity), np.linalg.inv(dense), atol=1e-8)
    np.testing.assert_allclose(list(case.seen.images(identity)), kernels, atol=1e-12)
    np.testing.assert_allclose(ours.traces(), [np.trace(np.linalg.solve(dense, one)) for one in kernels])
    assert ours.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])


@pytest.mark.parametrize("doubt", [0.0, 0.4])
def test_means_and_draws_match_universal_kriging(case, doubt):
    seen, prior = case.seen, case.prior_of_cells()
    system = np.block([[case.prior_of_figures(), seen.intercepts], [seen.intercepts.T, np.zeros((3, 3))]])
    links = np.hstack([prior @ case.on_grid.T, np.kron(np.eye(3), np.ones((N_AREAS, 1)))])
    mean = links @ np.linalg.solve(system, np.append(seen.y, np.zeros(3)))
    covariance = prior - links @ np.linalg.solve(system, links.T)

    posterior, random = case.posterior(doubt=doubt), np.random.default_rng(0)
    np.testing.assert_allclose(posterior.mean.total.ravel(), mean, atol=1e-8)
    few, many = (posterior.departures(n, np.arange(3), random).reshape(n, -1) for n in (10, 20_000))
    np.testing.assert_allclose((few**2).mean(axis=0), np.diag(covariance), atol=1e-6)
    np.testing.assert_allclose(many.T @ many / len(many), covariance, atol=0.04 * covariance.max())
    means, last = random.random((5, N_AREAS)), covariance[-N_AREAS:, -N_AREAS:]
    np.testing.assert_allclose(
        posterior.variance_of_means(sparse.csr_array(means), 2), np.diag(means @ last @ means.T)
    )


def test_the_likelihood_of_the_variances_and_its_gradient_are_the_restricted_ones(case):
    point = np.log(VARIANCES)
    here, there = (case.posterior(np.exp(at)).conditional for at in (point, point[::-1]))
    expected = case.restricted_log_likelihood(point) - case.restricted_log_likelihood(point[::-1])
    assert here.log_likelihood - there.log_likelihood == pytest.approx(expected)
    slope = optimize.approx_fprime(point, case.restricted_log_likelihood, 1e-6)
    np.testing.assert_allclose(here.score()[0], slope, atol=1e-3)


def test_left_out_figures_equal_leaving_each_out_of_a_dense_gaussian(case):
    figures = np.array([1, 7, len(case.seen.y) - 1])
    y, covariance = case.seen.y, case.prior_of_figures() + 1e6 * case.seen.intercepts @ case.seen.intercepts.T
    for figure, *ours in zip(figures, *case.posterior().left_out(figures), strict=True):
        others = np.arange(len(y)) != figure
        weights = np.linalg.solve(covariance[others][:, others], covariance[others, figure])
        variance = covariance[figure, figure] - weights @ covariance[others, figure]
        np.testing.assert_allclose(ours, [y[figure] - weights @ y[others], np.sqrt(variance)], rtol=1e-4)


@pytest.mark.parametrize("correlation", [0.0, 0.8, 0.98])
def test_heavy_tailed_slopes_match_importance_sampling_from_their_prior(correlation):
    """One slope is large, two are nothing, and a fourth has a normal prior. When correlated, any may be the one."""
    random, scales, tails = np.random.default_rng(0), np.array([0.3, 0.3, 0.3, 1.0]), np.array([1.0, 1, 1, 0])
    gram = 10 * (correlation + (1 - correlation) * np.eye(4))
    cross = gram @ [1.5, 0.0, 0.1, 0.3]
    betas = scales * np.exp(tails * random.normal(size=(10**6, 4))) * random.normal(size=(10**6, 4))
    weights = np.exp(betas @ cross - ((betas @ gram) * betas).sum(axis=1) / 2)
    mean, expected = np.average(betas, axis=0, weights=weights), np.cov(betas.T, aweights=weights)
    deviation = np.sqrt(np.diag(expected))

    prior = matched_prior(gram, cross, scales**-2, tails)
    covariance = np.linalg.inv(gram + prior.precision)
    assert np.abs((covariance @ (cross + prior.shift) - mean) / deviation).max() < 0.05
    np.testing.assert_allclose(np.sqrt(np.diag(covariance)), deviation, rtol=0.15)
    assert (
        np.diag(np.linalg.inv(gram + np.diag(scales**-2)))[0] < 0.7 * expected[0, 0]
    )  # as a normal prior has it


@pytest.mark.parametrize("n_axes", [1, 2, 3])
def test_the_fields_kernel_is_a_covariance_with_the_stated_variogram(n_axes):
    points = np.random.default_rng(0).normal(size=(200, n_axes)) ** 3
    points[:20] = points[0]
    field = Field.over(points, np.zeros(200, dtype=bool), np.zeros(200, dtype=int), 512)
    assert np.linalg.eigvalsh(field.kernel(0.5)).min() > 0
    covariance, distances = (
        field.basis @ field.kernel(0.5) @ field.basis.T,
        np.linalg.norm(points - points[:, None], axis=2),
    )
    np.testing.assert_allclose(
        np.diag(covariance)[:, None] - covariance, np.sqrt(distances / distances.mean()), atol=1e-9
    )
