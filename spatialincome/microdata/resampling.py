"""Resample within strata, calibrate again, and measure again."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spatialincome.core.arrays import Floats, Ints
from spatialincome.core.errors import InputError, check_choice, check_level
from spatialincome.core.progress import track
from spatialincome.microdata.records import grouped_positions, placed
from spatialincome.microdata.sorted_sample import By, Sample


@dataclass(frozen=True)
class BootstrapPlan:
    """How intervals are made. With no replicates there are none."""

    replicates: int
    strata: By
    interval: str
    level: float
    seed: int | None
    n_jobs: int | None
    progress: bool = True

    def __post_init__(self) -> None:
        check_choice("interval", self.interval, ("percentile", "normal"))
        check_level(self.level)
        if not isinstance(self.replicates, int | np.integer) or self.replicates < 0 or self.replicates == 1:
            raise InputError(
                f"bootstrap = {self.replicates!r} must be 0 or a number of replicates, such as 200."
            )


class Resampler:
    """Rao and Wu's (1988) bootstrap: n - 1 draws from a stratum of n, so that small strata keep their variance."""

    def __init__(self, stratum: Ints, n_strata: int, position: Ints, size: int) -> None:
        """`position` is where each record's factor goes, in a vector of length `size`."""
        gathered, starts = grouped_positions(stratum, n_strata)
        sizes = np.diff(starts)
        draws = np.where(sizes > 1, sizes - 1, sizes)
        self.members, self.first, self.width = (
            placed(position, gathered),
            np.repeat(starts[:-1], draws),
            np.repeat(sizes, draws),
        )
        self.scale = np.zeros(size)
        self.scale[position] = (sizes / np.maximum(draws, 1))[stratum]

    def factors(self, random: np.random.Generator) -> Floats:
        """Return what each design weight is multiplied by in one replicate."""
        picked = self.members[self.first + (random.random(len(self.width)) * self.width).astype(np.intp)]
        return np.bincount(picked, minlength=len(self.scale)) * self.scale


def replicates(sample: Sample, quantiles: Sequence[float], plan: BootstrapPlan) -> Floats:
    """Return (replicates, n_groups, n_statistics); NaN where a replicate could not be calibrated."""
    from joblib import Parallel, delayed

    calibration, position, size = sample.calibration, np.arange(len(sample.order)), len(sample.order)
    stratum = sample.group
    if calibration:  # work in its order, where records are grouped by area
        size, position = len(calibration.weights), calibration.problem.position[sample.order]
        stratum = calibration.design_area[position]
    if plan.strata is not None:
        stratum = sample.records.groups(plan.strata)[0][sample.order]
    resampler = Resampler(stratum, stratum.max(initial=0) + 1, position, size)

    def replicate(own: np.random.SeedSequence) -> Floats:
        factors = resampler.factors(np.random.default_rng(own))
        weights = calibration.recalibrated(factors)[position] if calibration else sample.weights * factors
        return sample.statistics(quantiles, weights)[0]

    # The compiled kernels release the interpreter's lock, so threads share one copy of the records.
    parallel = Parallel(n_jobs=plan.n_jobs, prefer="threads", return_as="generator")
    results = parallel(
        delayed(replicate)(own) for own in np.random.SeedSequence(plan.seed).spawn(plan.replicates)
    )
    return np.array(list(track(results, "Bootstrap", plan.replicates, plan.progress)))
