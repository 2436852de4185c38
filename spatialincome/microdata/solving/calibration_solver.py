"""Damped Newton on the dual of the calibration problem, compiled, one area after another.

With u = x'λ, the weight's ratio z/w is 1 + u (chi-squared), 1/(1 - u) (minimum entropy), exp(u) (modified
minimum entropy), or a logistic curve between two bounds (Deville and Särndal 1992).
"""

import numpy as np

from spatialincome.core.arrays import Floats, Ints
from spatialincome.microdata.compiling import compiled

DISTANCES = ("chi_squared", "minimum_entropy", "modified_minimum_entropy", "logit")
CHI_SQUARED, MINIMUM_ENTROPY, RAKING, LOGIT = range(4)
# Outcomes. The three after OK are proofs that no solution exists.
OK, INCONSISTENT, OUTSIDE_RANGE, SEPARATED, UNSETTLED = range(5)
TOLERANCE = 1e-9

kernel = compiled(error_model="numpy", fastmath={"reassoc", "contract"})


@kernel
def _dot(a: Floats, b: Floats, weight: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i] * weight[i]
    return total


@kernel
def _orthonormal(x: Floats, share: Floats, target: Floats) -> tuple[Floats, Floats, bool]:
    """Return independent constraints of unit size, their targets, and whether the redundant ones agree."""
    basis, goal, rank, agree = np.empty(x.shape), np.empty(len(x)), 0, True
    for j in range(len(x)):
        column, wanted = basis[rank], target[j]
        for i in range(len(column)):
            column[i] = x[j, i]
        before = after = np.sqrt(_dot(column, column, share))
        for _ in range(2):  # a second pass restores the digits that a nearly redundant column loses
            for m in range(rank):
                along = _dot(column, basis[m], share)
                for i in range(len(column)):
                    column[i] -= along * basis[m, i]
                wanted -= along * goal[m]
            after = np.sqrt(_dot(column, column, share)) if rank else before
            if after > 0.01 * before:
                break
        if after > 1e-11 * before:
            for i in range(len(column)):
                column[i] /= after
            goal[rank] = wanted / after
            rank += 1
        elif abs(wanted) > TOLERANCE * abs(target[j]) + 1e-13 * before:
            agree = False
    return basis[:rank], goal[:rank], agree


@kernel
def _ratios(u: Floats, kind: int, lower: float, upper: float, ratio: Floats, slope: Floats) -> None:
    """Write z/w and its derivative in u. Outside the domain the ratio is NaN."""
    if kind == MINIMUM_ENTROPY:
        for i in range(len(u)):
            ratio[i] = 1 / (1 - u[i]) if u[i] < 1 else np.nan
            slope[i] = ratio[i] * ratio[i]
    elif kind == RAKING:
        for i in range(len(u)):
            ratio[i] = slope[i] = np.exp(u[i])
    else:
        steep, odds = (upper - lower) / ((1 - lower) * (upper - 1)), (upper - 1) / (1 - lower)
        for i in range(len(u)):
            part = 1 / (1 + odds * np.exp(-steep * u[i]))
            ratio[i], slope[i] = lower + (upper - lower) * part, (upper - lower) * steep * part * (1 - part)


@kernel
def _newton_step(basis: Floats, curvature: Floats, gap: Floats) -> Floats:
    """Solve the Newton system by Cholesky's method, with a floor on its pivots."""
    size = len(gap)
    root, step = np.zeros((size, size)), gap.copy()
    for a in range(size):
        for b in range(a + 1):
            whole = rest = _dot(basis[a], basis[b], curvature)
            for m in range(b):
                rest -= root[a, m] * root[b, m]
            root[a, b] = np.sqrt(max(rest, 1e-14 * whole, 1e-40)) if a == b else rest / root[b, b]
        for m in range(a):
            step[a] -= root[a, m] * step[m]
        step[a] /= root[a, a]
    for a in range(size - 1, -1, -1):
        for m in range(a + 1, size):
            step[a] -= root[m, a] * step[m]
        step[a] /= root[a, a]
    return step


@kernel
def _separates(u: Floats, share: Floats, reach: float, lower: float, upper: float) -> bool:
    """Tell whether no ratios within the bounds can bring Σ z·u up to `reach`, which proves infeasibility."""
    most = size = 0.0
    for i in range(len(u)):
        most += share[i] * u[i] * (upper if u[i] > 0 else lower)
        size += share[i] * abs(u[i])
    return most < reach - 1e-10 * size


@kernel
def _newton(
    basis: Floats, share: Floats, goal: Floats, kind: int, lower: float, upper: float, ratio: Floats
) -> int:
    n, rank = len(share), len(goal)
    u, trial, slope, move = np.zeros(n), np.empty(n), np.ones(n), np.empty(n)
    gap, reach, size = np.empty(rank), 0.0, np.sqrt((goal * goal).sum()) + 1e-300
    ratio[:] = 1.0
    for a in range(rank):
        gap[a] = goal[a] - _dot(basis[a], ratio, share)
    for count in range(200):
        error = np.sqrt((gap * gap).sum())
        if error <= 2e-14 * size:
            break
        for i in range(n):
            slope[i] *= share[i]
        step = _newton_step(basis, slope, gap)
        move[:] = 0.0
        for a in range(rank):
            for i in range(n):
                move[i] += step[a] * basis[a, i]
        if kind == CHI_SQUARED:
            for i in range(n):
                ratio[i] += move[i]
            break
        length = 1.0
        for _ in range(150):  # halve until the dual still falls along the step, or the gap clearly shrinks
            for i in range(n):
                trial[i] = u[i] + length * move[i]
            _ratios(trial, kind, lower, upper, ratio, slope)
            for a in range(rank):
                gap[a] = goal[a] - _dot(basis[a], ratio, share)
            if (gap * step).sum() >= 0 or np.sqrt((gap * gap).sum()) < 0.5 * error or error < 1e-12 * size:
                break
            length /= 2
        u, trial, reach = trial, u, reach + length * (step * goal).sum()
        if error < 1e-12 * size:
            break
        if kind == LOGIT and _separates(u, share, reach, lower, upper):
            return SEPARATED
        if count == 199 or not np.isfinite(gap.sum()):
            return UNSETTLED
    return OK


@kernel
def _outside_range(x: Floats, target: Floats) -> bool:
    """Tell whether some total needs a mean at or beyond the least or greatest record. The count is first."""
    for j in range(1, len(x)):
        least = most = x[j, 0]
        for value in x[j]:
            least, most = min(least, value), max(most, value)
        if least < most and not least * target[0] < target[j] < most * target[0]:
            return True
    return False


@kernel
def _largest_gap(x: Floats, weight: Floats, ratio: Floats, target: Floats) -> float:
    """Return the worst relative gap. A target near zero is judged against the size of its terms."""
    worst = 0.0
    for j in range(len(x)):
        size = 0.0
        for i in range(len(weight)):
            size += abs(x[j, i]) * weight[i]
        gap = abs(_dot(x[j], ratio, weight) - target[j]) / max(
            abs(target[j]) if target[j] else size, 1e-5 * size, 1e-300
        )
        worst = gap if not gap <= worst else worst
    return worst


@kernel
def solve_areas(
    x: Floats,  # (k, n), records grouped by area
    design: Floats,  # (n,), a zero leaves its record out
    starts: Ints,  # (n_areas + 1,)
    targets: Floats,  # (n_areas, k)
    counted: bool,  # the first total is the count
    which: Ints,  # the areas to solve
    kind: int,
    lower: float,
    upper: float,
    weights: Floats,  # (n,), written for those areas
) -> tuple[Ints, Floats, Floats, Ints]:
    """Return, for each area in `which`: the outcome, the largest gap, Σ(z - w)², and how many z are negative."""
    outcome, negatives = np.full(len(which), INCONSISTENT), np.zeros(len(which), dtype=np.intp)
    gaps, moved = np.full(len(which), np.nan), np.zeros(len(which))
    for position, area in enumerate(which):
        first, target = starts[area], targets[area]
        used, n = np.empty(starts[area + 1] - first, dtype=np.intp), 0
        for i in range(first, starts[area + 1]):
            weights[i], used[n] = 0.0, i
            n += design[i] > 0
        if not n:
            continue
        own, weight, ratio = np.empty((len(x), n)), np.empty(n), np.empty(n)
        for i in range(n):
            weight[i] = design[used[i]]
            for j in range(len(x)):
                own[j, i] = x[j, used[i]]
        total = weight.sum()
        share = weight / total
        basis, goal, agree = _orthonormal(own, share, target / total)
        if not agree:
            continue
        if kind != CHI_SQUARED and counted and (target[0] <= 0 or _outside_range(own, target)):
            outcome[position] = OUTSIDE_RANGE
            continue
        outcome[position] = _newton(basis, share, goal, kind, lower, upper, ratio)
        gaps[position] = _largest_gap(own, weight, ratio, target)
        if outcome[position] != SEPARATED:
            outcome[position] = OK if gaps[position] <= TOLERANCE else UNSETTLED
        for i in range(n):
            weights[used[i]] = weight[i] * ratio[i]
            moved[position] += (weight[i] * (ratio[i] - 1)) ** 2
            negatives[position] += ratio[i] < 0
    return outcome, gaps, moved, negatives
