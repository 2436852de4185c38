"""Fit every area's shape to the evidence, by Gauss-Newton steps on the posterior.

A shape is the country's, plus stretches that follow the area's traits, its region's departure, and its own. Only an
area with evidence of its own has the last. Its mean may then be off too, so that this is not taken for a shape.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse, special
from scipy.sparse import linalg

from spatialincome.area_model import AreaTraits
from spatialincome.core.arrays import Floats, Ints
from spatialincome.core.caching import cached
from spatialincome.distribution.prior import STRETCHES, ShapePrior
from spatialincome.distribution.probes import Probes, density_at
from spatialincome.distribution.shapes import ZERO, Shaped

N_SHAPE = ZERO + 1
_MOST_STEPS, _SETTLED, _LONGEST_STEP = 60, 0.01, 0.7  # the last two are changes of any number of a shape
_NEAREST_A_BOUND = 1e-12
_NO_GAIN = 1e-3  # of the cost
_HALVINGS, _MOST_SHARED_LIMITS = 12, 50
_SOFTENING = 2.0  # deviations of an indicator, beyond which it counts less and less


@dataclass(frozen=True, eq=False)
class ShapeModel:
    """Its parameters are standard normal: the country's, the traits', the heaps', the regions', and the areas'."""

    areas: AreaTraits
    probes: Probes
    prior: ShapePrior

    @cached
    def has_zeros(self) -> bool:
        table = self.probes.table
        return bool(((table["income"] == 0) & (table["value"] > 0)).any())

    @cached
    def traits(self) -> Floats:
        """The log mean, the log population and the indicators' scores, each less its mean over the people."""
        areas = self.areas
        people = np.maximum(areas.population, 1.0)
        centred = areas.indicators - np.average(areas.indicators, axis=0, weights=people)
        scores = centred / np.sqrt(np.average(centred**2, axis=0, weights=people) + np.finfo(float).tiny)
        traits = np.column_stack(
            [np.log(areas.means), np.log(people), _SOFTENING * np.tanh(scores / _SOFTENING)]
        )
        return traits - np.average(traits, axis=0, weights=people)

    @cached
    def roots(self) -> tuple[np.ndarray, np.ndarray]:
        return np.linalg.cholesky(self.prior.country.covariance), np.linalg.cholesky(
            self.prior.region.covariance
        )

    @cached
    def observed(self) -> Ints:
        """The areas that have evidence of their own."""
        table = self.probes.table
        return np.unique(table["position"][table["is_area"]].to_numpy(dtype=np.intp))

    @cached
    def _own_roots(self) -> Floats:
        population = self.areas.population[self.observed]
        roots = np.zeros((len(population), N_SHAPE + 1, N_SHAPE + 1))
        roots[:, :-1, :-1] = np.linalg.cholesky(
            self.prior.of_areas(population, np.full(len(population), 0.05))
        )
        roots[:, -1, -1] = self.areas.errors[self.observed]
        return roots

    @property
    def n_common(self) -> int:
        return self._traits_end + self.heaps.shape[1]

    @property
    def _traits_end(self) -> int:
        return N_SHAPE + self.traits.shape[1] * len(STRETCHES)

    @cached
    def heaps(self) -> Floats:
        """How each figure's score moves with a country's heaps at the limits that regions share, (figures, limits).

        No smooth shape follows those, and the traits' effects would otherwise be bent to imitate them.
        """
        table = self.probes.table
        incomes = table[["income"]].where(~table["is_area"])  # an area's own departure takes up its heaps
        counts = incomes["income"][incomes["income"] > 0].value_counts()
        shared = counts.index[counts > 1][:_MOST_SHARED_LIMITS].to_numpy()
        return np.asarray(self.prior.heaps * (incomes.to_numpy() == shared))

    @cached
    def _ends(self) -> Ints:
        return np.cumsum(
            [self.n_common, N_SHAPE * (self.areas.region.max() + 1), (N_SHAPE + 1) * len(self.observed)]
        )

    @property
    def n_parameters(self) -> int:
        return int(self._ends[-1])

    def effects_of_traits(self, common: Floats) -> Floats:
        """Return what these parameters add to each trait's effect on a shape, (..., traits, numbers of a shape)."""
        doubts = self.prior.of_traits(self.areas.indicators.shape[1])[1]
        return (
            common[..., N_SHAPE : self._traits_end].reshape(*common.shape[:-1], *doubts.shape) * doubts
        ) @ STRETCHES

    def usual_effects(self) -> Floats:
        return self.prior.of_traits(self.areas.indicators.shape[1])[0] @ STRETCHES

    def departures(self, parameters: Floats) -> Floats:
        """Return what the parameters add to each area's shape, and then to its log mean."""
        common, regional, own = np.split(parameters, self._ends[:-1])
        found = np.zeros((len(self.traits), N_SHAPE + 1))
        found[:, :-1] = self.roots[0] @ common[:N_SHAPE] + self.traits @ self.effects_of_traits(common)
        found[:, :-1] += (regional.reshape(-1, N_SHAPE) @ self.roots[1].T)[self.areas.region]
        found[self.observed] += np.einsum("nij,nj->ni", self._own_roots, own.reshape(-1, N_SHAPE + 1))
        return found

    def shapes(self, parameters: Floats) -> Floats:
        return self.prior.shape + self.traits @ self.usual_effects() + self.departures(parameters)[:, :-1]

    def linearised(self, parameters: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the figures, each reading's influence on its own, and the readings' derivatives."""
        means, probes = self.areas.means * np.exp(self.departures(parameters)[:, -1]), self.probes
        shaped = Shaped.of(self.shapes(parameters), means, has_zeros=self.has_zeros)
        shares, derivatives = probes.shares_of(shaped)
        figures, influence = probes.read(shares)
        scores = special.ndtri(np.clip(figures, _NEAREST_A_BOUND, 1 - _NEAREST_A_BOUND))
        heaped = scores + self.heaps @ parameters[self._traits_end : self.n_common]
        influence *= np.exp((scores**2 - heaped**2) / 2)[probes.figure[probes.point]]
        return special.ndtr(heaped), influence, derivatives

    def jacobian(self, figures: Floats, influence: Floats, derivatives: Floats) -> sparse.csr_array:
        """A region's figure is not taken to move with its areas' own departures, which keeps this sparse."""
        table, (_, figure, area) = self.probes.table, self.probes.cells
        by_cell, summing = (
            self.probes.by_cell(influence, derivatives),
            sparse.csr_array((np.ones(len(area)), (figure, np.arange(len(area))))),
        )
        whole, stretched = summing @ by_cell, by_cell[:, :-1] @ STRETCHES.T
        by_trait = np.stack([summing @ (trait[area, None] * stretched) for trait in self.traits.T], axis=1)
        by_trait *= self.prior.of_traits(self.areas.indicators.shape[1])[1]
        common = np.hstack(
            [
                whole[:, :-1] @ self.roots[0],
                by_trait.reshape(len(table), -1),
                self.heaps * density_at(figures)[:, None],
            ]
        )

        is_area, position = table["is_area"].to_numpy(), table["position"].to_numpy(dtype=np.intp)
        region = np.where(is_area, self.areas.region[position * is_area], position)
        own = np.searchsorted(self.observed, position[is_area])
        blocks = [
            sparse.csr_array(common),
            _placed(
                whole[:, :-1] @ self.roots[1],
                np.arange(len(table)),
                region,
                (len(table), self._ends[1] - self._ends[0]),
            ),
            _placed(
                np.einsum("ni,nij->nj", whole[is_area], self._own_roots[own]),
                np.flatnonzero(is_area),
                own,
                (len(table), self._ends[2] - self._ends[1]),
            ),
        ]
        return sparse.csr_array(sparse.hstack(blocks))


def _placed(values: Floats, rows: Ints, block: Ints, shape: tuple[int, int]) -> sparse.csr_array:
    columns = block[:, None] * values.shape[1] + np.arange(values.shape[1])
    return sparse.csr_array((values.ravel(), (np.repeat(rows, values.shape[1]), columns.ravel())), shape)


@dataclass(frozen=True, eq=False)
class ShapeFit:
    model: ShapeModel
    parameters: Floats
    common_covariance: Floats  # of the country's and the traits' parameters
    has_converged: bool

    @cached
    def shaped(self) -> Shaped:
        return Shaped.of(
            self.model.shapes(self.parameters), self.model.areas.means, has_zeros=self.model.has_zeros
        )


def fitted(model: ShapeModel, targets: Floats, start: ShapeFit | None = None) -> ShapeFit:
    """Fit what all areas share, unless a `start` has, and then the regions' and areas' departures.

    Fitted together, the country's shape would bend towards one in which departures come cheap.
    """
    fit = start or _common_part(model, targets)
    parameters, has_converged = _departures(model, targets, fit.parameters)
    return replace(fit, parameters=parameters, has_converged=fit.has_converged and has_converged)


def _scaled(
    model: ShapeModel, parameters: Floats, targets: Floats
) -> tuple[Floats, Callable[[], sparse.csr_array]]:
    """Return the figures' misses, and a way to their Jacobian, in units of their errors."""
    errors, found = model.probes.table["error"].to_numpy(), model.linearised(parameters)
    return (targets - found[0]) / errors, lambda: sparse.diags_array(1 / errors) @ model.jacobian(*found)


def _common_part(model: ShapeModel, targets: Floats) -> ShapeFit:
    """Linearise where the departures are zero, and let them count as errors (Goldstein 1991)."""
    parameters, damping, last = np.zeros(model.n_parameters), 1.0, np.zeros(model.n_parameters)
    for _ in range(_MOST_STEPS):
        misses, jacobian = _scaled(model, parameters, targets)
        solve = _solver(scaled := jacobian())
        step = solve(scaled.T @ misses - parameters)
        step[model.n_common :] = 0.0
        length = np.abs(model.departures(step)).max()
        damping /= 2 if step @ last < -(last @ last) / 2 else 1  # the last step overshot
        last = step
        parameters = parameters + step * damping * min(1.0, _LONGEST_STEP / max(length, _SETTLED))
        if length < _SETTLED:
            break
    covariance = solve(np.eye(len(parameters), model.n_common))[: model.n_common]
    return ShapeFit(model, parameters, covariance, bool(length < _SETTLED))


def _departures(model: ShapeModel, targets: Floats, parameters: Floats) -> tuple[Floats, bool]:
    own = slice(model.n_common, None)
    misses, jacobian = _scaled(model, parameters, targets)
    for _ in range(_MOST_STEPS):
        scaled, step = sparse.csr_array(jacobian()[:, own]), np.zeros(len(parameters))
        step[own] = _solver(scaled)(scaled.T @ misses - parameters[own])
        length, before = np.abs(model.departures(step)).max(), misses @ misses + parameters @ parameters
        step *= min(1.0, _LONGEST_STEP / max(length, _SETTLED))
        for _ in range(_HALVINGS):
            misses, jacobian = _scaled(model, moved := parameters + step, targets)
            if (after := misses @ misses + moved @ moved) <= before:
                break
            step /= 2
        parameters = moved
        if length < _SETTLED or before - after < _NO_GAIN * before:
            return parameters, True
    return parameters, False


def _solver(scaled: sparse.csr_array) -> Callable[[Floats], Floats]:
    """Factorise the posterior precision from its last row up, where the order of the parameters causes no fill."""
    order = np.arange(scaled.shape[1])[::-1]
    turned = sparse.csc_array(scaled)[:, order]
    precision = sparse.csc_matrix(turned.T @ turned + sparse.eye_array(len(order)))
    factors = linalg.splu(
        precision, permc_spec="NATURAL", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
    )
    return lambda right: factors.solve(right[::-1])[::-1]
