"""Joint draws of how far each area's mean and shape may lie from the estimates, given all the evidence.

They are drawn from the prior about the fit, and then corrected by kriging until they leave the figures as they are, but
for those ones' errors: first each area's own, and then each region's.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from spatialincome.area_model import AreaTraits
from spatialincome.core.arrays import Bools, Floats, Ints, group_members
from spatialincome.distribution.curves import Curves
from spatialincome.distribution.own_brackets import Batch, batches
from spatialincome.distribution.shape_fit import N_SHAPE, ShapeFit
from spatialincome.distribution.shapes import HIGHEST_SCORE, LOWEST_SCORE, N_SEGMENTS, length_in

STEP = 0.01  # of a variant: in the log mean, or in one number of the shape
_INSIDE_REGIONS = (
    0.5  # how far traits' effects there may differ from those between regions, in prior deviations
)
_RIDGE = 1e-7  # the least error of a figure, against the largest that it had before


def variants_of(curves: Curves, fit: ShapeFit, found: list[Batch], is_pinned: Bools) -> list[Curves]:
    """Return each curve with a higher mean, and then with each number of its shape higher.

    Brackets have pinned some areas' shapes. Their variants are those that the brackets leave open.
    """
    at_zero = curves.share_at(np.zeros(1))
    ranks = (curves.shares - at_zero) / np.maximum(1 - at_zero, STEP)
    scores = np.clip(special.ndtri(np.clip(ranks, 0, 1)), LOWEST_SCORE, HIGHEST_SCORE)
    variants = [Curves(curves.incomes * np.exp(STEP), curves.shares)]
    for segment in range(N_SEGMENTS):
        stretch = 1 + STEP * fit.shaped.slopes[:, [segment]] * length_in(segment, scores)
        variants.append(_at_the_mean(Curves(curves.incomes * stretch, curves.shares), curves.mean))
    more = (
        STEP
        * at_zero
        * (1 - at_zero)
        * np.where(ranks >= 0, 1 - ranks, curves.shares / np.maximum(at_zero, 1e-300))
    )
    variants.append(
        _at_the_mean(Curves(curves.incomes, curves.shares + more), curves.mean) if at_zero.any() else curves
    )
    if not is_pinned.any():
        return variants

    parts = [[(np.arange(len(is_pinned)), variant)] for variant in variants]
    for batch in (one for one in found if is_pinned[one.units].any()):
        richer = batch.layout.meeting(batch.bracket_means, batch.means * np.exp(STEP)).curves
        own, rows = [richer, *batch.variants()], np.flatnonzero(is_pinned[batch.units])
        own += [batch.layout.curves] * (len(variants) - len(own))
        for part, variant in zip(parts, own, strict=True):
            part.append((batch.units[rows], variant.take(rows)))
    return list(map(Curves.assembled, parts))


def _at_the_mean(curves: Curves, means: Floats) -> Curves:
    return replace(curves, incomes=curves.incomes * (means / curves.mean)[:, None])


def shocks_of(
    fit: ShapeFit, curves: Curves, variants: list[Curves], is_pinned: Bools, normals: np.ndarray, seed: int
) -> np.ndarray:
    """`normals`, (areas, numbers of a shape, half the draws), are the areas' own, and the same in every period."""
    model, areas, half = fit.model, fit.model.areas, normals.shape[2]
    random = np.random.default_rng([seed, 8])
    own = model.prior.of_areas(areas.population, fit.shaped.at_zero) / STEP**2
    own[is_pinned] = np.eye(N_SHAPE)
    shocks = np.empty((len(own), 1 + N_SHAPE, half), dtype=np.float32)
    shocks[:, 0] = _mean_shocks(areas, half)
    np.matmul(np.linalg.cholesky(own).astype(np.float32), normals, out=shocks[:, 1:])
    _add_shared(shocks, fit, ~is_pinned, random)

    probes, (_, figure, area) = model.probes, model.probes.cells
    shares, *moved = (one.share_at(probes.incomes[probes.point], probes.area) for one in (curves, *variants))
    effects = probes.by_cell(probes.read(shares)[1], np.column_stack(moved) - shares[:, None])
    noise = probes.table["se"].to_numpy()[:, None] * random.standard_normal((len(probes.table), half))
    evidence = probes.table.assign(first=np.searchsorted(figure, np.arange(len(probes.table))))
    of_areas = evidence[evidence["is_area"] & ~is_pinned[area[evidence["first"]]]]
    if len(of_areas):
        _keep_own_figures(shocks, own, of_areas, effects, noise)
    is_free = ~is_pinned
    is_free[model.observed] = False
    members = group_members(areas.region)
    for position, rows in evidence[~evidence["is_area"]].groupby("position"):
        inside = members[int(str(position))]
        moves = effects[rows["first"].to_numpy()[:, None] + np.arange(len(inside))]
        shared = (is_free[inside], model.prior.region.covariance / STEP**2)
        shocks[inside, 1:] -= _correction(
            shocks[inside],
            own[inside] * ~is_pinned[inside, None, None],
            shared,
            moves,
            rows["se"].to_numpy(),
            noise[rows.index],
        )
    return shocks


def _mean_shocks(areas: AreaTraits, half: int) -> Floats:
    """The mean's draws are mirrored too, but for their benchmarking."""
    logs = np.log(areas.draws() / areas.means[:, None])
    paired = logs.shape[1] - half
    logs[:, :paired] = (logs[:, :paired] - logs[:, half:]) / 2
    return logs[:, :half] / STEP


def _add_shared(shocks: np.ndarray, fit: ShapeFit, is_modelled: Bools, random: np.random.Generator) -> None:
    """Add the doubt about the country's shape, the regions', and the traits' effects. A higher mean is a trait."""
    model, half = fit.model, shocks.shape[2]
    region, traits = model.areas.region, model.traits
    common = random.standard_normal((half, model.n_common)) @ np.linalg.cholesky(fit.common_covariance).T
    inside = _INSIDE_REGIONS * random.standard_normal((half, model.n_common))
    people = np.maximum(model.areas.population, 1.0)
    regional = (
        pd.DataFrame(traits * people[:, None]).groupby(region).sum() / np.bincount(region, people)[:, None]
    ).to_numpy()
    loadings = (
        np.hstack([np.ones((len(traits), 1)), traits, traits - regional[region]]) * is_modelled[:, None]
    )
    draws = np.concatenate(
        [(common[:, :N_SHAPE] @ model.roots[0].T)[:, None], *map(model.effects_of_traits, (common, inside))],
        axis=1,
    )
    by_mean = model.usual_effects()[0] + model.effects_of_traits(fit.parameters[: model.n_common])[0]
    of_regions = (model.roots[1] @ random.standard_normal((region.max() + 1, N_SHAPE, half)) / STEP).astype(
        np.float32
    )
    loadings, draws = loadings.astype(np.float32), (draws / STEP).astype(np.float32)
    for number in range(N_SHAPE):
        own = of_regions[region, number] + np.float32(by_mean[number]) * shocks[:, 0]
        shocks[:, 1 + number] += loadings @ draws[:, :, number].T + own * is_modelled[:, None]


def _keep_own_figures(
    shocks: np.ndarray, own: Floats, figures: pd.DataFrame, effects: Floats, noise: Floats
) -> None:
    """Correct the areas' shocks, and leave in `own` the covariance that their figures leave."""
    unit, positions = pd.factorize(figures["position"])
    for units, rows in batches(unit):
        areas: Ints = positions.to_numpy(dtype=np.intp)[units]
        moves, errors = effects[figures["first"].to_numpy()[rows]], figures["se"].to_numpy()[rows]
        crossed = moves[:, :, 1:] @ own[areas]
        # A figure with an error may be off because the mean is, as in the fit. The shape does not make up for that.
        by_mean = moves[:, :, :1] * (errors > 0)[..., None] * shocks[areas, 0].std(axis=1)[:, None, None]
        covariance = crossed @ moves[:, :, 1:].transpose(0, 2, 1) + by_mean @ by_mean.transpose(0, 2, 1)
        gain = _solved(covariance, errors, crossed).transpose(0, 2, 1)
        shocks[areas, 1:] -= gain @ (moves @ shocks[areas] + noise[figures.index.to_numpy()[rows]])
        own[areas] -= gain @ crossed


def _correction(
    shocks: np.ndarray,
    own: Floats,
    shared: tuple[Bools, Floats],
    moves: Floats,
    errors: Floats,
    noise: Floats,
) -> Floats:
    """Return what to take from one region's shocks of shape. `moves` are (figures, areas, variants)."""
    (is_free, covariance), shape_moves = shared, moves[:, :, 1:]
    crossed = np.einsum("fnb,nbc->fnc", shape_moves, own)
    crossed += (shape_moves[:, is_free].sum(axis=1) @ covariance)[:, None] * is_free[:, None]
    crossed = crossed.reshape(len(moves), -1)
    misses = moves.reshape(len(moves), -1).astype(np.float32) @ shocks.reshape(-1, shocks.shape[2]) + noise
    weights = _solved(crossed @ shape_moves.reshape(len(moves), -1).T, errors, misses)
    return (crossed.T @ weights).reshape(len(shocks), N_SHAPE, -1)


def _solved(covariance: Floats, errors: Floats, right: Floats) -> Floats:
    largest = np.diagonal(covariance, axis1=-2, axis2=-1).max(axis=-1, keepdims=True)
    return np.linalg.solve(
        covariance + (errors**2 + _RIDGE * largest + 1e-20)[..., None] * np.eye(errors.shape[-1]), right
    )
