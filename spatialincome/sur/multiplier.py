"""The recursive spatial multiplier (Chasco and López 2004, eq. 37)."""

from collections.abc import Callable, Sequence

import numpy as np

from spatialincome.core.arrays import Bools, Floats
from spatialincome.weights.weight_matrix import WeightMatrix

Solver = Callable[[Floats], Floats]


def propagate(w: WeightMatrix, spatial: Floats, shocks: Floats, solvers: Sequence[Solver] = ()) -> Floats:
    """Solve y_t = (I - G_tt W)⁻¹ (shock_t + Σ_{s<t} G_ts W y_s) in time order.

    `shocks` is (n, T, k). `spatial` is G: (T, T), or (T, T, k) with a matrix for each column.
    `solvers` are ready factorisations of each I - G_tt W.
    """
    y, lagged = np.empty(shocks.shape), np.zeros(shocks.shape)
    for t in range(shocks.shape[1]):
        total = shocks[:, t] + sum(spatial[t, s] * lagged[:, s] for s in range(t) if spatial[t, s].any())
        y[:, t] = solvers[t](total) if solvers else w.solve(spatial[t, t], total)
        if spatial[t + 1 :, t].any():
            lagged[:, t] = w @ y[:, t]
    return y


def propagate_uneven(w: WeightMatrix, spatial: Floats, shocks: Floats, present: Bools) -> Floats:
    """Do the same where areas appear or vanish: each lag averages the neighbours that exist in its period.

    An area with none takes the block's mean. A block that is wholly absent gives NaN to later periods.
    """
    y, lagged = np.zeros(shocks.shape), np.full(shocks.shape, np.nan)
    for t in np.flatnonzero(present.any(axis=0)):
        here, total = present[:, t], shocks[:, t].copy()
        for s in (s for s in range(t) if spatial[t, s].any()):
            total += spatial[t, s] * lagged[:, s]
        known = not np.isnan(total).any()
        y[here, t] = w.subset(here).solve(spatial[t, t], total[here]) if known else np.nan
        reach = w @ here[:, None].astype(float)
        lagged[:, t] = np.where(
            reach > 0, (w @ y[:, t]) / np.where(reach > 0, reach, 1.0), y[here, t].mean(axis=0)
        )
    return y
