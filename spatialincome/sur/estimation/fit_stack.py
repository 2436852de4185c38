"""One model fitted to many outcomes at once. The tests of a real fit see it as a stack of one."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spatialincome.core.arrays import Bools, Floats, Ints
from spatialincome.sur.estimation.estimated import Estimated, Problem
from spatialincome.sur.estimation.maximisation import maximise_each
from spatialincome.sur.estimation.solution import free_space, likelihood_covariance, pinned
from spatialincome.sur.estimation.three_stage import three_stage
from spatialincome.sur.restrictions import Subspace
from spatialincome.sur.system import System


@dataclass(frozen=True, eq=False)
class SystemFits:
    """The fits of one system. Each array's first axis counts the outcomes."""

    system: System
    free: Subspace
    theta: Floats
    sigma: Floats
    llf: Floats
    converged: Bools
    covariance: Floats | None = None  # of the user's coefficients, where it came with the estimates

    def only(self, replicates: Ints) -> "SystemFits":
        return replace(
            self,
            system=self.system.of(replicates),
            theta=self.theta[replicates],
            sigma=self.sigma[replicates],
            llf=self.llf[replicates],
            converged=self.converged[replicates],
            covariance=None if self.covariance is None else self.covariance[replicates],
        )


@dataclass(frozen=True, eq=False)
class FitStack:
    problem: Problem
    parts: list[SystemFits]

    @classmethod
    def of(cls, estimated: Estimated) -> "FitStack":
        parts = [
            SystemFits(
                system,
                free,
                theta[None],
                solution.sigma[None],
                np.array([solution.llf]),
                np.array([solution.converged]),
                solution.covariance[None],
            )
            for system, free, theta, solution in estimated.parts()
        ]
        return cls(estimated.problem, parts)

    def only(self, replicates: Ints) -> "FitStack":
        return FitStack(self.problem, [part.only(replicates) for part in self.parts])

    @property
    def converged(self) -> Bools:
        return np.all([part.converged for part in self.parts], axis=0)

    @property
    def llf(self) -> Floats:
        return np.sum([part.llf for part in self.parts], axis=0)

    @cached_property
    def errors(self) -> Floats:
        """Return ε, (S, N, T)."""
        return np.concatenate([part.system.residuals(part.theta) for part in self.parts], axis=2)

    @cached_property
    def coefficients(self) -> tuple[Floats, Floats]:
        """Return the user's coefficients, (S, P), and their covariance."""
        params = np.hstack([part.theta @ part.system.to_user.T for part in self.parts])
        covariance, start = np.zeros((*params.shape, params.shape[1])), 0
        for part in self.parts:
            own, block = slice(start, start + part.theta.shape[1]), part.covariance
            if block is None:
                block = likelihood_covariance(
                    part.system, part.free, part.theta, part.sigma, self.problem.spec
                )[0]
            covariance[:, own, own], start = block, own.stop
        return pinned(params, covariance, self.problem.restrictions)


def fit_each(problem: Problem, outcomes: Floats, lag: Floats, error: Floats) -> FitStack:
    """Fit the problem's model to each of `outcomes`, (S, N, T), which were simulated with this G and L."""
    parts = []
    for t, system in enumerate(problem.systems):
        own = slice(None) if problem.spec.joint else slice(t, t + 1)
        stack, layout = system.changed(y=outcomes[:, :, own]), system.layout
        free = free_space(system, problem.rows_for(system))
        if problem.spec.estimator == "3sls":
            parts.append(_by_three_stages(stack, free, problem.spec.covariance))
            continue
        start = layout.pack(np.zeros(layout.n_betas), lag[own, own], error[own, own])[layout.bounded]
        theta, llf, converged = maximise_each(stack, free, start)
        errors = stack.compressed.residuals(layout, theta)[0]
        parts.append(SystemFits(stack, free, theta, errors.mT @ errors / stack.n_units, llf, converged))
    return FitStack(problem, parts)


def _by_three_stages(stack: System, free: Subspace, kind: str) -> SystemFits:
    fits = [three_stage(stack.changed(y=y), free, kind) for y in stack.y]
    theta, sigma, covariance = (np.array(values) for values in zip(*fits, strict=True))
    count = len(fits)
    return SystemFits(stack, free, theta, sigma, np.full(count, np.nan), np.ones(count, bool), covariance)
