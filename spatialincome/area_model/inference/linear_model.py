"""The latent value of every area in every period, as a sum of independent parts.

latent[t, i] = level[t] + offset[t, i] + Σ slopes + Σ effects
"""

from dataclasses import dataclass

import numpy as np

from spatialincome.area_model.inference.random_effects import Effect
from spatialincome.area_model.inference.slopes import Slopes
from spatialincome.core.arrays import Floats
from spatialincome.core.caching import cached


@dataclass(frozen=True, eq=False)
class Hyperprior:
    """A normal prior on the logarithms of the effects' variances."""

    mean: Floats
    precision: Floats

    def log_density(self, log_variances: Floats) -> Floats:
        gap = log_variances - self.mean
        return -0.5 * ((gap @ self.precision) * gap).sum(axis=-1)


@dataclass(frozen=True, eq=False)
class Model:
    """Each period's level has a flat prior."""

    offset: Floats  # (periods, areas)
    slopes: list[Slopes]
    effects: list[Effect]
    hyperprior: Hyperprior

    @property
    def variance_names(self) -> list[str]:
        return [name for effect in self.effects for name in effect.kernels]

    @cached
    def slope_means(self) -> Floats:
        return np.concatenate([block.means for block in self.slopes])

    @cached
    def slope_scales(self) -> Floats:
        return np.concatenate([block.scales for block in self.slopes])

    @cached
    def slope_tails(self) -> Floats:
        return np.concatenate([np.full(len(block.means), block.tails) for block in self.slopes])

    def regressors(self, period: int) -> Floats:
        """Return every block's regressors in one period, (areas, k)."""
        return np.hstack([block.at(period) for block in self.slopes])

    def by_block(self, coefficients: Floats) -> dict[str, Floats]:
        """Split an array whose first axis follows the coefficients."""
        ends = np.cumsum([len(block.means) for block in self.slopes])
        pieces = np.split(coefficients, ends[:-1])
        return {block.name: piece for block, piece in zip(self.slopes, pieces, strict=True)}
