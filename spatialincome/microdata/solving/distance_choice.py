"""Try distances in every area, and choose among them by the rule of Hortas-Rico and Onrubia (2014)."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np

from spatialincome.core.arrays import Floats, Ints
from spatialincome.core.jobs import usual_threads
from spatialincome.microdata.solving.calibration_solver import (
    CHI_SQUARED,
    DISTANCES,
    LOGIT,
    OK,
    SEPARATED,
    UNSETTLED,
    solve_areas,
)

# Tried in turn where the logit distance has no solution within its first bounds.
WIDER_BOUNDS = ((0.15, 4.0), (0.1, 5.0), (0.1, 6.0))
_RECORDS_FOR_A_THREAD = 50_000  # fewer are solved before it has started
_PARTS_FOR_A_THREAD = 4  # several, because areas differ so much in size


@dataclass(frozen=True, eq=False)
class Design:
    """Records grouped by area."""

    x: Floats  # (k, n)
    weights: Floats
    starts: Ints
    targets: Floats  # (n_areas, k)
    counted: bool
    threads: int = field(default_factory=usual_threads)

    @property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    def solve(
        self, areas: Ints, kind: int, bounds: tuple[float, float], out: Floats
    ) -> tuple[Ints, Floats, Floats, Ints]:
        """Solve some areas by one distance, writing their weights to `out`. See `solve_areas`."""

        def solved(some: Ints) -> tuple[Ints, Floats, Floats, Ints]:
            given = (self.x, self.weights, self.starts, self.targets, self.counted)
            return solve_areas(*given, some, kind, *bounds, out)

        n_threads = min(self.threads, self.sizes[areas].sum() // _RECORDS_FOR_A_THREAD)
        if n_threads < 2:
            return solved(areas)
        with ThreadPoolExecutor(n_threads) as pool:  # not joblib's workers, since all write to one array
            parts = zip(
                *pool.map(solved, np.array_split(areas, _PARTS_FOR_A_THREAD * n_threads)), strict=True
            )
        outcome, gaps, moved, negatives = map(np.concatenate, parts)
        return outcome, gaps, moved, negatives


@dataclass(frozen=True, eq=False)
class Selection:
    weights: Floats  # NaN in unsolved areas
    kind: Ints  # the chosen distance, or -1
    bounds: Floats  # (n_areas, 2), of the last logit tried
    gap: Floats
    outcomes: Ints  # (4, n_areas), -1 where not tried
    negatives: Ints  # of the chi-squared solution


def select(
    design: Design, which: Ints, distance: str, bounds: tuple[float, float], *, prove: bool = True
) -> Selection:
    """Solve the areas in `which`. With "auto", keep the non-negative solution of least Σ(z - w)²."""
    n_areas, auto = len(design.targets), distance == "auto"
    weights, scratch = np.full(len(design.weights), np.nan), np.empty(len(design.weights))
    chosen, gap, least = np.full(n_areas, -1), np.full(n_areas, np.nan), np.full(n_areas, np.inf)
    outcomes, negatives = np.full((len(DISTANCES), n_areas), -1), np.zeros(n_areas, dtype=np.intp)
    limits = np.full((n_areas, 2), np.nan)
    plan = [(kind, bounds) for kind, name in enumerate(DISTANCES) if auto or name == distance]
    plan += [(LOGIT, (min(low, bounds[0]), max(high, bounds[1]))) for low, high in WIDER_BOUNDS if auto]
    for kind, (lower, upper) in plan:
        areas = which[np.isin(outcomes[kind, which], (-1, SEPARATED, UNSETTLED))]
        outcome, gaps, moved, below = design.solve(areas, kind, (lower, upper), scratch)
        for i in np.flatnonzero(outcome == UNSETTLED) if prove and kind != CHI_SQUARED else ():
            if _is_infeasible(design, areas[i], *((lower, upper) if kind == LOGIT else (0.0, np.inf))):
                outcome[i] = SEPARATED
        outcomes[kind, areas] = outcome
        if kind == CHI_SQUARED:
            negatives[areas] = below * (outcome == OK)
        if kind == LOGIT:
            limits[areas] = lower, upper
        # The margin keeps rounding from choosing between distances that give the same weights.
        margin = 1e-9 * moved + 1e-18 * design.weights[design.starts[areas]] ** 2
        better = (outcome == OK) & ~(auto & (below > 0)) & (moved + margin < least[areas])
        won = areas[better]
        chosen[won], gap[won], least[won] = kind, gaps[better], moved[better]
        if kind == plan[0][0] and len(won) == len(areas) and design.sizes[won].sum() == len(weights):
            weights, scratch = scratch, weights
            continue
        np.copyto(weights, scratch, where=np.repeat(np.isin(np.arange(n_areas), won), design.sizes))
    return Selection(weights, chosen, limits, gap, outcomes, negatives)


def recalibrate(design: Design, first: Selection, distance: str, bounds: tuple[float, float]) -> Floats:
    """Calibrate a resample: each area by the distance that it had, and by the whole rule if that now fails."""
    weights, failed = np.full(len(design.weights), np.nan), np.zeros(len(first.kind), dtype=bool)
    for kind in np.unique(first.kind[first.kind >= 0]):
        areas = np.flatnonzero(first.kind == kind)
        outcome, _, _, below = design.solve(areas, kind, bounds, weights)
        failed[areas] = (outcome != OK) | (below > 0)
    again = (
        select(design, np.flatnonzero(failed), distance, bounds, prove=False).weights
        if distance == "auto"
        else np.nan
    )
    np.copyto(weights, again, where=np.repeat(failed, design.sizes))
    return weights


def _is_infeasible(design: Design, area: int, lower: float, upper: float) -> bool:
    """Decide by a linear programme: maximise the room between the ratios and their bounds."""
    from scipy import optimize, sparse

    own = slice(design.starts[area], design.starts[area + 1])
    terms = (design.x[:, own] * design.weights[own])[:, design.weights[own] > 0]
    size, n = np.abs(terms).sum(axis=1) + 1e-300, terms.shape[1]
    terms, target = terms / size[:, None], design.targets[area] / size
    # The ratios are lower + room + slack, and stay `room` below the upper bound.
    ceiling = sparse.hstack([sparse.eye_array(n), np.full((n, 1), 2.0)]) if np.isfinite(upper) else None
    found = optimize.linprog(
        np.append(np.zeros(n), -1.0),
        ceiling,
        None if ceiling is None else np.full(n, upper - lower),
        np.column_stack([terms, terms.sum(axis=1)]),
        target - lower * terms.sum(axis=1),
        [(0, None)] * n + [(0, 1)],
    )
    return bool(found.status == 2 or (found.status == 0 and -found.fun < 1e-10))
