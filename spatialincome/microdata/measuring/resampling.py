"""Resample within strata, calibrate again, and measure again."""

from dataclasses import dataclass

import numpy as np

from spatialincome.core.arrays import Floats
from spatialincome.core.errors import check_choice, check_jobs, check_level, check_seed, refusal, warn_unused
from spatialincome.core.progress import track
from spatialincome.core.text.messages import Message
from spatialincome.microdata.inputs.records import grouped_positions, placed
from spatialincome.microdata.measuring.sampling_units import SamplingUnits
from spatialincome.microdata.measuring.sorted_sample import By, Measures, Sample

SHRINKING_REPLICATES = 200


@dataclass(frozen=True)
class BootstrapPlan:
    """How intervals are made. With no replicates there are none."""

    replicates: int
    strata: By
    cluster: By
    interval: str
    level: float
    seed: int | None
    n_jobs: int | None
    progress: bool = True

    @classmethod
    def count_for(cls, bootstrap: int, shrink: bool) -> int:
        """Shrunken figures always come with intervals."""
        return SHRINKING_REPLICATES if shrink and isinstance(bootstrap, int) and bootstrap == 0 else bootstrap

    def __post_init__(self) -> None:
        check_choice("interval", self.interval, ("percentile", "normal"))
        check_level(self.level)
        if not isinstance(self.replicates, int | np.integer) or self.replicates < 0 or self.replicates == 1:
            raise refusal("bad_bootstrap", replicates=self.replicates)
        check_seed(self.seed)
        check_jobs(self.n_jobs)
        for name, columns in (("strata", self.strata), ("cluster", self.cluster)):
            if columns is not None and not self.replicates:
                warn_unused(name, Message("no_bootstrap"))


class Resampler:
    """Rao and Wu's (1988) bootstrap: n - 1 draws from a stratum of n, so that small strata keep their variance."""

    def __init__(self, units: SamplingUnits) -> None:
        gathered, starts = grouped_positions(units.stratum, units.stratum.max(initial=0) + 1)
        sizes = np.diff(starts)
        draws = np.where(sizes > 1, sizes - 1, sizes)
        self.of_record = units.of_record
        self.members = placed(np.arange(len(gathered)), gathered)
        self.first, self.width = np.repeat(starts[:-1], draws), np.repeat(sizes, draws)
        self.scale = (sizes / np.maximum(draws, 1))[units.stratum]

    def factors(self, random: np.random.Generator) -> Floats:
        """Return what each record's design weight is multiplied by in one replicate."""
        picked = self.members[self.first + (random.random(len(self.width)) * self.width).astype(np.intp)]
        return (np.bincount(picked, minlength=len(self.scale)) * self.scale)[self.of_record]


def replicates(sample: Sample, measures: Measures, plan: BootstrapPlan, units: SamplingUnits) -> Floats:
    """Return (replicates, n_groups, n_statistics); NaN where a replicate could not be calibrated."""
    from joblib import Parallel, delayed
    from joblib.parallel import get_active_backend

    resampler = Resampler(units)
    seeds = np.random.SeedSequence(plan.seed).spawn(plan.replicates)
    # The compiled kernels release the interpreter's lock, so threads share one copy of the records.
    can_stream = get_active_backend(prefer="threads")[0].supports_return_generator
    parallel = Parallel(n_jobs=plan.n_jobs, prefer="threads", return_as="generator" if can_stream else "list")
    results = parallel(delayed(_replicate)(sample, measures, resampler, seed) for seed in seeds)
    return np.array(list(track(results, "Bootstrap", plan.replicates, plan.progress)))


def _replicate(
    sample: Sample, measures: Measures, resampler: Resampler, seed: np.random.SeedSequence
) -> Floats:
    return sample.statistics(measures, sample.resampled(resampler.factors(np.random.default_rng(seed))))[0]
