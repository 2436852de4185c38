"""Simulate outcomes from a fit in batches, and compute something from each batch."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spatialincome.core.arrays import Floats
from spatialincome.core.errors import check_jobs, check_number, check_seed, refusal, warn
from spatialincome.core.threads import single_thread
from spatialincome.sur.estimation.estimated import Estimated, Problem
from spatialincome.sur.estimation.fit_stack import FitStack, fit_each
from spatialincome.sur.estimation.maximisation import batch_size
from spatialincome.sur.multiplier import propagate
from spatialincome.weights.weight_matrix import WeightMatrix

_MOST_IN_A_BATCH = 250  # beyond this the arrays outgrow the cache, and workers get too few tasks
_OUTCOME_CELLS = 500_000  # in one batch's outcomes; the tests hold a few dozen arrays of that size


@dataclass(frozen=True)
class Simulation:
    """How many replicates to draw, and how."""

    replicates: int
    seed: int | None = 0
    n_jobs: int | None = None

    @classmethod
    def checked(
        cls, name: str, replicates: Any, seed: int | None, n_jobs: int | None, least: int
    ) -> "Simulation":
        check_number(name, replicates, least=least, whole=True)
        check_seed(seed)
        check_jobs(n_jobs)
        return cls(replicates, seed, n_jobs)


@dataclass(frozen=True, eq=False)
class World:
    """A model with known parameters, from which outcomes are drawn."""

    w: WeightMatrix
    mean: Floats  # Xβ, (N, T)
    lag: Floats
    error: Floats
    sigma: Floats

    @classmethod
    def of(cls, estimated: Estimated) -> "World":
        panel = estimated.problem.panel
        betas, lag, error = estimated.unpack(estimated.params)
        if not (estimated.converged and all(panel.w.admits(rho) for rho in np.diag(lag))):
            raise refusal("nothing_to_simulate_from")
        mean = np.column_stack([x @ beta for x, beta in zip(panel.xs, betas, strict=True)])
        return cls(panel.w, mean, lag, error, estimated.sigma)

    def uncorrelated(self) -> "World":
        """Return the same world with a diagonal Σ."""
        return replace(self, sigma=np.diag(np.diag(self.sigma)))

    def outcomes(self, generators: list[np.random.Generator]) -> Floats:
        """Return one y from each generator, (S, N, T)."""
        normal = np.array([random.standard_normal(self.mean.shape) for random in generators])
        shocks = np.moveaxis(normal @ np.linalg.cholesky(self.sigma).T, 0, 2)
        y = propagate(self.w, self.lag, self.mean[:, :, None] + propagate(self.w, self.error, shocks))
        return np.ascontiguousarray(np.moveaxis(y, 2, 0))


def replicated(
    world: World, problems: list[Problem], measure: Callable[..., Floats], simulation: Simulation
) -> Floats:
    """Fit each problem to outcomes from `world`, and return `measure` of their stacks: one row a replicate.

    Replicates whose fit failed are left out, with a warning.
    """
    from joblib import Parallel, delayed

    # Each replicate owns a seed and the batches depend on the model alone, so workers change nothing.
    seeds = np.random.SeedSequence(simulation.seed).spawn(simulation.replicates)
    limits = [batch_size(system) for problem in problems for system in problem.systems]
    size = max(1, min(_MOST_IN_A_BATCH, _OUTCOME_CELLS // world.mean.size, *limits))
    tasks = (
        delayed(_batch)(world, problems, measure, seeds[i : i + size]) for i in range(0, len(seeds), size)
    )
    batches = [batch for batch in Parallel(n_jobs=simulation.n_jobs)(tasks) if len(batch)]
    if sum(map(len, batches)) < max(2, len(seeds) / 2):
        raise refusal("most_replicates_failed")
    results = np.concatenate(batches)
    if len(results) < len(seeds):
        failed = len(seeds) - len(results)
        warn("some_replicates_failed", model=problems[-1].spec.label, failed=failed, count=len(seeds))
    return results


def _batch(world: World, problems: list[Problem], measure: Callable[..., Floats], seeds: list[Any]) -> Floats:
    with single_thread():
        outcomes = world.outcomes([np.random.default_rng(seed) for seed in seeds])
        stacks: list[FitStack] = [fit_each(problem, outcomes, world.lag, world.error) for problem in problems]
        converged = np.all([stack.converged for stack in stacks], axis=0)
        if not converged.any():
            return np.empty(0)
        if not converged.all():
            stacks = [stack.only(np.flatnonzero(converged)) for stack in stacks]
        return measure(*stacks)
