"""The poverty line, and each group's poverty below it, from records sorted by income."""

from dataclasses import dataclass

import numpy as np

from spatialincome.core.arrays import Floats, Ints
from spatialincome.core.errors import check_number, refusal, warn_unused
from spatialincome.core.text.messages import Message
from spatialincome.microdata.compiling import compiled

POVERTY = ("poverty_rate", "poverty_gap", "median_poverty_gap")
USUAL_SHARE = 0.6  # of the median: the European Union's line for being at risk of poverty
_TIE = 1e-12  # of the weight


@dataclass(frozen=True)
class PovertyLine:
    """A given `amount`, or else a `share` of the national median."""

    amount: float | None = None
    share: float = USUAL_SHARE

    def __post_init__(self) -> None:
        check_number("poverty_share", self.share, least=0)
        if not 0 < self.share <= 2:
            raise refusal("bad_poverty_share", share=self.share)
        if self.amount is not None:
            check_number("poverty_line", self.amount, least=0)
            if self.amount <= 1:
                raise refusal("bad_poverty_line", amount=self.amount)
            if self.share != USUAL_SHARE:
                warn_unused("poverty_share", Message("poverty_line_is_given"))


@compiled(error_model="numpy")
def median(income: Floats, weights: Floats) -> float:
    """Return the first of rising incomes at which more than half of the weight is reached, as R's laeken does."""
    half, below = np.nansum(weights) / 2, 0.0
    for i in range(len(income)):
        if not np.isnan(weights[i]):
            below += weights[i]
            if below > half * (1 + _TIE):
                return float(income[i])
    return np.nan


@compiled(error_model="numpy")
def poverty(income: Floats, weights: Floats, starts: Ints, lines: Floats) -> tuple[Floats, Ints]:
    """Return each group's `POVERTY` measures, and its number of poor records. The poor are below the line."""
    found, counts = np.full((len(lines), 3), np.nan), np.zeros(len(lines), dtype=np.intp)
    for g, line in enumerate(lines):
        own, weight = income[starts[g] : starts[g + 1]], weights[starts[g] : starts[g + 1]]
        people = weight.sum()
        if line > 0 and people > 0 and weight.min() >= 0:
            n_poor = counts[g] = np.searchsorted(own, line)
            poor = weight[:n_poor]
            found[g, 0] = poor.sum() / people
            found[g, 1] = (poor * (1 - own[:n_poor] / line)).sum() / people
            found[g, 2] = 1 - median(own[:n_poor], poor) / line
    return found, counts
