"""How areas are spread out, from the draws. The estimates are more alike than the truth, so counting them misleads."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from spatialincome.area_model.fitting.joint_fit import PeriodFit
from spatialincome.core.arrays import Bools, Floats, Ints
from spatialincome.core.errors import check_number, refusal

SPREAD = (0.1, 0.5, 0.9)  # the quantiles over areas that the report gives
_DRAWS_FOR_A_SPREAD = 100  # a quantile over many areas differs little between draws
# Of a limit: a figure that equals it is not beyond it, whatever benchmarking did to its last digit.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Range:
    above: float | None
    below: float | None

    def __post_init__(self) -> None:
        if self.above is None and self.below is None:
            raise refusal("no_limit")
        for name, limit in (("above", self.above), ("below", self.below)):
            if limit is not None:
                check_number(name, limit)
        if self.above is not None and self.below is not None and self.above >= self.below:
            raise refusal("empty_range", above=self.above, below=self.below)

    def holds(self, values: Floats) -> Bools:
        is_above = self.above is None or values > self.above + _ROUNDING * abs(self.above)
        is_below = self.below is None or values < self.below - _ROUNDING * abs(self.below)
        return np.logical_and(is_above, is_below)


def counts(is_inside: Bools, group: Ints, people: Floats, level: float) -> pd.DataFrame:
    """Return each group's expected number of areas and of people inside a range, with limits.

    `is_inside` is (areas, draws).
    """
    columns: dict[str, Floats] = {}
    tail = 0.5 - level / 2
    for name, prefix, weights in (
        ("areas", "", np.ones(len(people), dtype=int)),
        ("people", "people_", people),
    ):
        membership = sparse.csr_array((weights, (group, np.arange(len(group)))))
        drawn = membership @ is_inside
        lower, upper = np.quantile(drawn, [tail, 1 - tail], axis=1, method="inverted_cdf")
        columns |= {name: drawn.mean(axis=1), f"{prefix}lower": lower, f"{prefix}upper": upper}
    return pd.DataFrame(columns)


def spread_of_areas(period: PeriodFit) -> Floats:
    """Return the expected quantiles of the areas' true figures."""
    return _mean_quantiles(period.draws(_DRAWS_FOR_A_SPREAD))


def spread_of_growth(start: PeriodFit, end: PeriodFit) -> Floats:
    """Likewise for the change of the areas that both periods have."""
    earlier = start.territory.codes.get_indexer(end.territory.codes)
    before, after = start.draws(_DRAWS_FOR_A_SPREAD)[earlier], end.draws(_DRAWS_FOR_A_SPREAD)
    return _mean_quantiles(end.given.link.change(before, after)[earlier >= 0])


def _mean_quantiles(draws: Floats) -> Floats:
    return np.quantile(draws, SPREAD, axis=0).mean(axis=1)
