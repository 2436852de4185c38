"""A specification, its data and its estimates: what every table of a fit is computed from."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from spatialincome.core.arrays import Bools, Floats
from spatialincome.core.codes import key
from spatialincome.sur.estimation.solution import Solution, free_space, solve
from spatialincome.sur.panel import Panel
from spatialincome.sur.restrictions import Subspace, hypothesis_rows
from spatialincome.sur.specification import Layout, Specification
from spatialincome.sur.system import System


@dataclass(frozen=True, eq=False)
class Problem:
    """One system of all equations, or for a yearly fit one system each."""

    spec: Specification
    panel: Panel
    y: Floats

    @cached_property
    def systems(self) -> list[System]:
        panel, spec = self.panel, self.spec
        if spec.joint:
            return [System.build(self.y, panel.xs, panel.w, panel.layout, spec.algebra)]
        return [
            System.build(self.y[:, [t]], [x], panel.w, Layout.of(spec.model, [x.shape[1]]), spec.algebra)
            for t, x in enumerate(panel.xs)
        ]

    @cached_property
    def order(self) -> Any:
        """Return where each reported coefficient sits in the panel's layout."""
        equation = self.panel.layout.equation
        return np.arange(len(equation)) if self.spec.joint else np.argsort(equation, kind="stable")

    @cached_property
    def names(self) -> list[tuple[Any, str]]:
        names = self.panel.names()
        return [names[i] for i in self.order]

    @cached_property
    def restrictions(self) -> Floats:
        return hypothesis_rows(self.names, self.spec.restrictions, self.spec.equal)

    @property
    def n_parameters(self) -> int:
        """Count the free coefficients and the free entries of Σ."""
        size = self.y.shape[1]
        return (
            len(self.names) - len(self.restrictions) + (size * (size + 1) // 2 if self.spec.joint else size)
        )

    @property
    def bounds(self) -> tuple[float, float]:
        """Return the range of ρ and λ."""
        return self.systems[0].spectrum.bounds if len(self.panel.layout.bounded) else (-1.0, 1.0)

    @cached_property
    def is_bounded(self) -> Bools:
        """Mark each equation's own ρ and λ among the reported coefficients."""
        return np.isin(self.order, self.panel.layout.bounded)

    def rows_for(self, system: System) -> Floats:
        """Return the restrictions on one system. In a yearly fit each lies within one period."""
        if self.spec.joint:
            return self.restrictions
        own = np.append(self.panel.layout.equation[self.order] == self.systems.index(system), True)
        rows = self.restrictions[:, own]
        return rows[rows[:, :-1].any(axis=1)]

    def solve(self) -> "Estimated":
        return Estimated(self, [solve(system, self.rows_for(system), self.spec) for system in self.systems])


@dataclass(frozen=True, eq=False)
class Estimated:
    problem: Problem
    solutions: list[Solution]

    @cached_property
    def index(self) -> pd.MultiIndex:
        return pd.MultiIndex.from_tuples(self.problem.names, names=["equation", "term"])

    @cached_property
    def params(self) -> Floats:
        return np.concatenate([solution.params for solution in self.solutions])

    @cached_property
    def covariance(self) -> Floats:
        return linalg.block_diag(*(solution.covariance for solution in self.solutions))

    @cached_property
    def std_errors(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    @cached_property
    def sigma(self) -> Floats:
        return linalg.block_diag(*(solution.sigma for solution in self.solutions))

    @cached_property
    def errors(self) -> Floats:
        """Return ε, (N, T)."""
        return np.hstack([system.residuals(theta) for system, _, theta, _ in self.parts()])

    @property
    def llf(self) -> float:
        return sum(solution.llf for solution in self.solutions)

    @property
    def aic(self) -> float:
        return 2 * self.problem.n_parameters - 2 * self.llf

    @property
    def bic(self) -> float:
        return float(np.log(self.problem.y.size) * self.problem.n_parameters - 2 * self.llf)

    @property
    def converged(self) -> bool:
        return all(solution.converged for solution in self.solutions)

    def labelled_solutions(self) -> list[tuple[str, Solution]]:
        """Return each solution with its period in a yearly fit, and with "" in a joint one."""
        labels = [""] if self.problem.spec.joint else map(key, self.problem.panel.equations)
        return list(zip(labels, self.solutions, strict=True))

    def notes(self, kind: str) -> list[str]:
        """Return the solutions' `problems` or `approximations`."""
        pairs = self.labelled_solutions()
        return [f"{label}: {note}" if label else note for label, one in pairs for note in getattr(one, kind)]

    def parts(self) -> Iterator[tuple[System, Subspace, Floats, Solution]]:
        """Yield each system with its free subspace and its internal θ."""
        for system, solution in zip(self.problem.systems, self.solutions, strict=True):
            theta = linalg.solve_triangular(system.to_user, solution.params)
            yield system, free_space(system, self.problem.rows_for(system)), theta, solution

    def unpack(self, params: Floats) -> tuple[list[Floats], Floats, Floats]:
        """Split reported coefficients, (P,) or (S, P), into each equation's β, G and L."""
        layout = self.problem.panel.layout
        theta = params[..., np.argsort(self.problem.order)]
        return np.split(
            theta[..., : layout.n_betas], np.cumsum(layout.sizes)[:-1], axis=-1
        ), *layout.matrices(theta)
