"""The posterior of every cell of the grid: its mean, its exact variance, and joint draws."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from spatialincome.area_model.inference.conditional import Conditional, Likelihood
from spatialincome.area_model.inference.covariances import Covariance, covariance_of
from spatialincome.area_model.inference.linear_model import Model
from spatialincome.area_model.inference.observations import Observations
from spatialincome.core.arrays import Floats, Ints
from spatialincome.core.caching import cached
from spatialincome.core.progress import steps

_CELLS_AT_ONCE = 2_000_000  # areas × periods × draws, which bounds the memory that drawing needs
_CELLS_FOR_VARIANCES = 20_000  # likewise, as each is a sparse row that grows with the periods
_NO_VARIANCE = 1e-12  # less is the rounding error of a cell that is known
_UNPREDICTABLE = 1e-3  # a precision, on the latent scale


@dataclass(frozen=True, eq=False)
class Parts:
    """The latent values, (periods, areas), split by source."""

    indicators: Floats  # with each period's level
    neighbourhood: Floats
    own: Floats

    @cached
    def total(self) -> Floats:
        return self.indicators + self.neighbourhood + self.own


@dataclass(frozen=True, eq=False)
class Posterior:
    """Normal, at one choice of variances. The draws also carry the doubt about those."""

    model: Model
    conditional: Conditional
    variance_root: Floats  # a square root of the posterior covariance of the log variances

    @property
    def seen(self) -> Observations:
        return self.conditional.likelihood.seen

    @property
    def covariance(self) -> Covariance:
        return self.conditional.likelihood.covariance

    @property
    def _n_intercepts(self) -> int:
        return self.seen.intercepts.shape[1]

    @cached
    def slopes(self) -> dict[str, Floats]:
        """The mean of each block's coefficients."""
        departures = self.conditional.coefficients[self._n_intercepts :]
        return self.model.by_block(self.model.slope_means + departures)

    @cached
    def slope_roots(self) -> dict[str, Floats]:
        """Each block's rows of a square root of the coefficients' covariance."""
        return self.model.by_block(self.conditional.coefficient_root[self._n_intercepts :])

    @property
    def survey_gaps(self) -> tuple[Floats, Floats]:
        """The mean and deviation of each gap by which the survey runs above the published figures."""
        gaps = slice(len(self.model.offset), self._n_intercepts)
        deviations = np.linalg.norm(self.conditional.coefficient_root[gaps], axis=1)
        return self.conditional.coefficients[gaps], deviations

    @cached
    def mean(self) -> Parts:
        model, periods = self.model, np.arange(len(self.model.offset))
        regression = model.offset + self.conditional.coefficients[periods, None]
        for block in model.slopes:
            regression += block.times(self.slopes[block.name])
        parts = Parts(regression, np.zeros(regression.shape), np.zeros(regression.shape))
        for effect, latent in zip(
            model.effects, self._kriged(self.conditional.weights[:, None]), strict=True
        ):
            part = parts.own if effect.basis is None else parts.neighbourhood
            effect.add_to(part[:, :, None], latent, periods)
        return parts

    def _kriged(self, weights: Floats) -> list[Floats]:
        """Return each effect's covariance with the figures times `weights`, (r, k)."""
        sizes = self.seen.split(self.covariance.variances)
        return [
            effect.covariance_times(u.transposed_times(weights), own)
            for effect, u, own in zip(self.model.effects, self.seen.loadings, sizes, strict=True)
        ]

    def _through_coefficients(self, periods: Ints) -> Floats:
        """Return how the cells move, (len(periods), areas, k), with each standard normal behind the coefficients.

        The effects make up for part of each move, so as still to meet the figures.
        """
        root = self.conditional.coefficient_root
        moves = np.array([root[t] + self.model.regressors(t) @ root[self._n_intercepts :] for t in periods])
        for effect, latent in zip(self.model.effects, self._kriged(-self.conditional.absorbed), strict=True):
            effect.add_to(moves, latent, periods)
        return moves

    def _variance_of_effects(self, means: sparse.csr_array, period: Ints) -> Floats:
        """Return it for some means of areas, each in its own period, with the coefficients held fixed."""
        seen = self.seen
        shared, links, prior = [], sparse.csr_array((len(period), len(seen.y))), np.zeros(len(period))
        for effect, u, sizes in zip(
            seen.effects, seen.loadings, seen.split(self.covariance.variances), strict=True
        ):
            own = effect.loadings(means, period)
            if effect.basis is None:
                links += own.covariance(effect.layer_covariance(sizes), u)
                prior += own.variances(effect.layer_covariance(sizes))
            else:
                shared.append(own)
        return prior + self.covariance.remaining(shared, links)

    def _variance_of_cells(self, periods: Ints) -> Floats:
        """Likewise for every area in these periods, as (len(periods), areas)."""
        order = self.seen.layout.order
        each_area, variances = (
            sparse.eye_array(len(order), format="csr"),
            np.empty((len(periods), len(order))),
        )
        for areas in np.array_split(order, 1 + variances.size // _CELLS_FOR_VARIANCES):
            cells = each_area[np.repeat(areas, len(periods))]
            variances[:, areas] = (
                self._variance_of_effects(cells, np.tile(periods, len(areas))).reshape(len(areas), -1).T
            )
        return variances

    def variance_of_means(self, means: sparse.csr_array, period: int) -> Floats:
        """Return the exact variance of some weighted means of one period's areas."""
        moves = means @ self._through_coefficients(np.array([period]))[0]
        return self._variance_of_effects(means, np.full(len(moves), period)) + (moves**2).sum(axis=1)

    def departures(self, count: int, periods: Ints, random: np.random.Generator) -> np.ndarray:
        """Return joint draws less the mean, as (count, len(periods), areas) in single precision.

        Each cell's draws are scaled to its exact variance, which takes most of the chance out of its interval.
        """
        moves = self._through_coefficients(periods)
        departures = np.empty((count, *moves.shape[:2]), dtype=np.float32)
        squares = np.zeros(moves.shape[:2])
        cells = count * self.model.offset.size
        blocks = np.array_split(np.arange(count), min(count, 1 + cells // _CELLS_AT_ONCE))
        for block in steps(blocks, "Drawing", len(blocks)):
            grid = np.tensordot(moves, random.standard_normal((moves.shape[2], len(block))), 1)
            for effect, latent in zip(
                self.model.effects, self._effect_errors(len(block), random), strict=True
            ):
                effect.add_to(grid, latent, periods)
            squares += np.einsum("tik,tik->ti", grid, grid)
            departures[block] = grid.transpose(2, 0, 1)
        exact = self._variance_of_cells(periods) + (moves**2).sum(axis=2)
        is_open = exact > _NO_VARIANCE
        departures *= np.sqrt(np.where(is_open, exact, 0.0) * count / np.where(is_open, squares, 1.0))
        return departures

    def _effect_errors(self, count: int, random: np.random.Generator) -> list[Floats]:
        """Draw each effect from its prior, and take off what the figures would tell of it (Matheron's rule).

        Each draw has variances of its own, which average those of the fit.
        """
        seen, root = self.seen, self.variance_root
        log_factors = root @ random.standard_normal((len(root), count)) - (root**2).sum(axis=1)[:, None] / 2
        variances = seen.split(self.covariance.variances[:, None] * np.exp(log_factors))
        drawn = [effect.draw(own, random) for effect, own in zip(seen.effects, variances, strict=True)]
        figures = np.sum([u.times(latent) for u, latent in zip(seen.loadings, drawn, strict=True)], axis=0)
        noisy = np.flatnonzero(seen.error_variance)
        figures[noisy] += np.sqrt(seen.error_variance[noisy, None]) * random.standard_normal(
            (len(noisy), count)
        )
        for latent, told in zip(drawn, self._kriged(self.covariance.solve(figures)), strict=True):
            latent -= told
        return drawn

    def log_weight(self, normal: Floats) -> float:
        """Return the log of the variances' exact posterior ÷ its normal stand-in, at these standard normals."""
        log_variances = np.log(self.covariance.variances) + self.variance_root @ normal
        likelihood = Likelihood(self.seen, covariance_of(self.seen, np.exp(log_variances)))
        exact = Conditional(likelihood, self.conditional.prior).log_likelihood
        return float(exact + self.model.hyperprior.log_density(log_variances) + normal @ normal / 2)

    def left_out(self, figures: Ints) -> tuple[Floats, Floats]:
        """Return how far each figure lies from what all the others predict, and the deviation of that.

        This is the closed form of leaving each out in turn (Dubrule 1983).
        """
        no_area = sparse.csr_array((len(figures), self.seen.shares.shape[1]))
        nothing = [
            self.seen.effects[j].loadings(no_area, self.seen.period[figures]) for j in self.seen.shared
        ]
        each = sparse.eye_array(len(self.seen.y), format="csr")[figures]
        precision = -self.covariance.remaining(nothing, each) - (self.conditional.absorbed[figures] ** 2).sum(
            axis=1
        )
        precision[precision < _UNPREDICTABLE] = np.nan  # such a figure alone sets its period's level or gap
        return self.conditional.weights[figures] / precision, 1 / np.sqrt(precision)
