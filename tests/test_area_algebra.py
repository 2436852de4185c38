"""The area model's fast algebra, against dense textbook versions."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, optimize, sparse

from spatialincome.area_model.area_posterior import Posterior
from spatialincome.area_model.area_prior import Model
from spatialincome.area_model.gibbs_sampler import Sample
from spatialincome.area_model.observations import Observations
from spatialincome.area_model.random_effects import Effect, drifting, lasting, passing
from spatialincome.area_model.regression_terms import Terms
from spatialincome.area_model.variance_search import Hyperprior, posterior_mode

TIMES, VARIANCES = np.array([0.0, 1.0, 4.0]), np.array([0.5, 0.3, 0.2, 0.1, 0.05, 0.04])


def problem(n_areas, n_known):
    """Return observations of four regions in three periods and of some areas in two, and the dense model."""
    random, region = np.random.default_rng(0), np.arange(n_areas) % 4
    knots = random.random(3)
    kernel = np.exp(-np.abs(knots[:, None] - knots))
    effects = [
        Effect(
            "neighbourhood", lasting(TIMES), sparse.csr_array(random.random((n_areas, 3))), {"field": kernel}
        ),
        Effect("own", lasting(TIMES), None, {"flat": np.ones(n_areas), "small": random.random(n_areas)}),
        Effect(
            "neighbourhood", drifting(TIMES), sparse.csr_array(np.eye(4)[region]), {"regions": np.ones(4)}
        ),
        Effect("own", drifting(TIMES), None, {"drift": np.ones(n_areas)}),
        Effect("own", passing(TIMES), None, {"passing": 0.5 + random.random(n_areas)}),
    ]
    pooled = (region == np.arange(4)[:, None]) * random.random(n_areas)
    singles = np.append(np.arange(n_known), np.arange(n_known // 2))
    shares = np.vstack(
        [np.tile(pooled / pooled.sum(axis=1, keepdims=True), (3, 1)), np.eye(n_areas)[singles]]
    )
    moment = np.repeat([0, 1, 2, 0, 2], [4, 4, 4, n_known, n_known // 2])
    seen = Observations(
        y=random.normal(size=len(moment)),
        intercepts=np.eye(3)[moment],
        x=np.zeros((len(moment), 1)),
        effects=effects,
        loadings=[effect.loadings(sparse.csr_array(shares), moment) for effect in effects],
        error_variance=np.where(np.arange(len(moment)) < 4, 0.01, 0.0),
        single_areas=singles,
    )
    on_grid = np.array([np.kron(np.eye(3)[when], row) for when, row in zip(moment, shares, strict=True)])
    parts = []
    for effect in effects:
        basis = np.eye(n_areas) if effect.basis is None else effect.basis.toarray()
        for own in effect.kernels.values():
            spatial = basis @ (np.diag(own) if own.ndim == 1 else own) @ basis.T
            parts.append(np.kron(effect.time @ effect.time.T, spatial))
    return seen, on_grid, np.array(parts)


def test_the_patterns_over_time_have_their_stated_variances():
    walk, noise = drifting(TIMES), passing(TIMES)
    assert ((walk[2] - walk[0]) ** 2).sum() == pytest.approx(4)
    assert ((walk[2] - walk[1]) ** 2).sum() == pytest.approx(3)
    np.testing.assert_allclose(noise @ noise.T, np.eye(3) - 1 / 3, atol=1e-12)


@pytest.mark.parametrize(("n_known", "is_reduced"), [(4, False), (30, True)])
def test_solves_match_the_dense_covariance(n_known, is_reduced):
    seen, on_grid, parts = problem(40, n_known)
    assert (seen.size < len(seen.y)) == is_reduced
    kernels, identity = on_grid @ parts @ on_grid.T, np.eye(len(seen.y))
    dense = np.tensordot(VARIANCES, kernels, 1) + np.diag(seen.error_variance)
    ours = seen.covariance(VARIANCES)
    np.testing.assert_allclose(ours.solve(identity), np.linalg.inv(dense), atol=1e-8)
    np.testing.assert_allclose(seen.images(identity), kernels, atol=1e-12)
    assert ours.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])


@pytest.mark.parametrize("n_known", [4, 30])
def test_means_and_draws_match_universal_kriging(n_known):
    seen, on_grid, parts = problem(40, n_known)
    prior, levels = np.tensordot(VARIANCES, parts, 1), np.kron(np.eye(3), np.ones((40, 1)))
    observed = on_grid @ prior @ on_grid.T + np.diag(seen.error_variance)
    system = np.block([[observed, seen.intercepts], [seen.intercepts.T, np.zeros((3, 3))]])
    links = np.hstack([prior @ on_grid.T, levels])
    mean = links @ np.linalg.solve(system, np.append(seen.y, np.zeros(3)))
    covariance = prior - links @ np.linalg.solve(system, links.T)

    terms = replace(Terms.of(np.zeros((40, 1))), values=np.zeros((3, 40, 1)))
    model = Model(terms, np.zeros((3, 40)), np.zeros(1), np.ones(1), seen.effects, None, None)
    sample = Sample(np.zeros(1, dtype=int), np.zeros((1, 1)), np.zeros((1, 1)))
    posterior = Posterior(model, seen, [seen.covariance(VARIANCES)], sample)
    centre = posterior.mean().total
    np.testing.assert_allclose(centre.ravel(), mean, atol=1e-8)
    draws = posterior.departures(20_000, np.arange(3), centre, np.random.default_rng(0)).reshape(20_000, -1)
    np.testing.assert_allclose(draws.T @ draws / len(draws), covariance, atol=0.06 * covariance.max())


def test_the_search_finds_the_restricted_likelihoods_mode():
    seen, on_grid, parts = problem(120, 100)
    kernels, prior = on_grid @ parts @ on_grid.T, Hyperprior(np.log(VARIANCES) + 1, np.eye(6))
    truth = np.tensordot(VARIANCES, kernels, 1) + np.diag(seen.error_variance)
    seen = replace(seen, y=np.linalg.cholesky(truth) @ seen.y)
    contrasts = linalg.null_space(seen.intercepts.T)

    def negative(point):
        whole = np.tensordot(np.exp(point), kernels, 1) + np.diag(seen.error_variance)
        free, y = contrasts.T @ whole @ contrasts, contrasts.T @ seen.y
        return (np.linalg.slogdet(free)[1] + y @ np.linalg.solve(free, y)) / 2 - prior.log_density(point)

    best = optimize.minimize(negative, prior.mean, tol=1e-3)
    mode, _ = posterior_mode(seen, prior, np.ones(1), prior.mean)
    assert negative(prior.mean) - best.fun > 5
    assert negative(mode) - best.fun < 0.5
