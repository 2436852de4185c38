"""The rules that keep a published figure from giving any person's income away."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Bools
from spatialincome.core.errors import check_number, refusal
from spatialincome.microdata.measuring.inequality_measures import QUINTILES, SHARES, TOP_SHARES
from spatialincome.microdata.measuring.poverty_measures import POVERTY, PovertyLine
from spatialincome.microdata.measuring.sorted_sample import Sample
from spatialincome.microdata.solving.reweighting import Reweighting

# A share or a sum that rests on fewer records would give their incomes away.
FEWEST_RECORDS_IN_A_FIGURE = 3
# The shares that are withheld together, by the word that says so. Quintile shares add up to one, so hiding
# one alone would hide nothing.
SHARE_GROUPS = {
    **{name: (name,) for name in TOP_SHARES},
    "quintiles": (*QUINTILES, "s80_s20"),
    "poverty": POVERTY,
}


@dataclass(frozen=True)
class SecrecyRules:
    min_population: float
    min_records: int
    max_share: float

    def __post_init__(self) -> None:
        check_number("min_population", self.min_population)
        check_number("min_records", self.min_records)
        check_number("max_share", self.max_share)
        if not 0 < self.max_share <= 1:
            raise refusal("bad_max_share", max_share=self.max_share)

    def too_few_records(self, reweighting: Reweighting) -> Bools:
        return np.asarray(reweighting.outcomes["records"] < self.min_records)

    def dominated(self, sample: Sample) -> Bools:
        """Mark the areas where one record carries too much of the income."""
        return sample.dominance() > self.max_share


def thin_shares(sample: Sample, line: PovertyLine) -> dict[str, Bools]:
    """Mark, for each of `SHARE_GROUPS`, the areas where one of its shares rests on too few records."""
    thin = dict(zip(SHARES, (sample.support() < FEWEST_RECORDS_IN_A_FIGURE).T, strict=True))
    poor = sample.poor_records(line)
    thin["poverty_rate"] = (poor > 0) & (poor < FEWEST_RECORDS_IN_A_FIGURE)
    return {
        label: np.any([thin[name] for name in names if name in thin], axis=0)
        for label, names in SHARE_GROUPS.items()
    }


def publishable_areas(reweighting: Reweighting, income: str, rules: SecrecyRules) -> pd.DataFrame:
    """Return the table of areas, without the gaps that would show a small or dominated sample's sums.

    Only unsolved areas have gaps to show, and those are of the design weights, so dominance is judged by them.
    """
    by_design = Sample.of(reweighting.unchanged(), income, None, "area")
    return reweighting.area_table(secret=rules.too_few_records(reweighting) | rules.dominated(by_design))
