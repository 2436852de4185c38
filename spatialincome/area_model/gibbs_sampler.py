"""Gibbs sampling of the coefficients, their shrinkage, and which candidate covariance holds.

Each candidate is reduced to k×k sufficient statistics once, so a sweep costs nothing in areas or anchors.
"""

from dataclasses import dataclass

import numpy as np

from spatialincome.area_model.observations import Covariance, Observations
from spatialincome.core.arrays import Floats, Ints

# Coefficients are Student t about 0, so that a few can be large while the rest are shrunk hard.
_DEGREES = 1.5
# Their common scale is log-normal; these are its standard normal grid and its deviation.
_GRID, _SPREAD = np.linspace(-3, 3, 25), 1.2
# Chains run side by side as one array operation. They mix within a few sweeps, from a wide start.
_WARM_UP, _STARTING_PRECISION = 20, 0.1


@dataclass(frozen=True, eq=False)
class Sample:
    candidate: Ints  # (s,)
    beta: Floats  # (s, k)
    expected: Floats  # (s, k): the mean of β given the rest, which averages with less noise


def sample_coefficients(
    observations: Observations,
    candidates: list[Covariance],
    log_weights: Floats,
    scales: Floats,
    chains: int,
    sweeps: int,
    seed: list[int],
) -> Sample:
    """Return `sweeps` draws from each chain. `scales` are the prior's typical sizes of the coefficients."""
    data, k = np.column_stack([observations.intercepts, observations.x, observations.y]), len(scales)
    moments = np.array([data.T @ candidate.solve(data) for candidate in candidates])
    # The periods' intercepts have a flat prior, and are integrated out.
    n_periods = observations.intercepts.shape[1]
    levels, links = moments[:, :n_periods, :n_periods], moments[:, :n_periods, n_periods:]
    levels = levels + observations.intercept_precision
    moments = moments[:, n_periods:, n_periods:] - links.transpose(0, 2, 1) @ np.linalg.solve(levels, links)
    determinants = np.array([one.log_determinant for one in candidates]) + np.linalg.slogdet(levels)[1]
    log_weights = log_weights - (determinants + moments[:, k, k]) / 2
    gram, cross = moments[:, :k, :k] * np.outer(scales, scales), moments[:, :k, k] * scales
    flat_gram, sizes = gram.reshape(len(gram), -1), np.exp(_SPREAD * _GRID)

    random = np.random.default_rng(seed)

    def choose(log_odds: Floats) -> Ints:
        return (log_odds + random.gumbel(size=log_odds.shape)).argmax(axis=1)

    which, precision = (
        random.integers(len(candidates), size=chains),
        np.full((chains, k), _STARTING_PRECISION),
    )
    kept = []
    for _ in range(_WARM_UP + sweeps):
        normal = gram[which] + precision[:, :, None] * np.eye(k)
        shock = (np.linalg.cholesky(normal) @ random.standard_normal((chains, k, 1)))[..., 0]
        solved = np.linalg.solve(normal, np.stack([cross[which], shock], axis=2))
        beta = solved.sum(axis=2)
        kept.append((which, beta, solved[..., 0]))
        squares = (beta[:, :, None] * beta[:, None, :]).reshape(chains, -1)
        which = choose(log_weights + beta @ cross.T - squares @ flat_gram.T / 2)
        fit = np.log1p(beta[:, None, :] ** 2 / (_DEGREES * sizes[:, None] ** 2)).sum(axis=2)
        size = sizes[choose(-(_GRID**2) / 2 - (_DEGREES + 1) / 2 * fit - k * np.log(sizes))]
        precision = random.chisquare(_DEGREES + 1, (chains, k)) / (_DEGREES * size[:, None] ** 2 + beta**2)
    which, beta, expected = map(np.concatenate, zip(*kept[_WARM_UP:], strict=True))
    return Sample(which, beta * scales, expected * scales)
