"""Standard errors of means from the replicate weights that a survey comes with."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats, Ints, sums_by
from spatialincome.core.errors import check_choice, check_number, refusal, warn, warn_unused
from spatialincome.core.text.messages import Message
from spatialincome.microdata.inputs.records import Records

Centre = Literal["mean", "estimate"]
_OTHER_SIZE = 1.5  # replicate weights that average this far from the weights are factors, or of other units


@dataclass(frozen=True, eq=False)
class Replication:
    columns: list[str]
    scales: Floats
    centre: str

    @classmethod
    def checked(
        cls, columns: Any, scale: Any, centre: str, strata: Any, cluster: Any
    ) -> "Replication | None":
        check_choice("replicate_centre", centre, get_args(Centre))
        if columns is None:
            if scale is not None or centre != "mean":
                raise refusal("replicates_needed")
            return None
        names = list(columns) if pd.api.types.is_list_like(columns) else []
        if len(names) < 2 or not all(map(pd.api.types.is_scalar, names)) or len(set(names)) < len(names):
            raise refusal("bad_replicates", replicates=columns)
        for name in (name for name, given in (("strata", strata), ("cluster", cluster)) if given is not None):
            warn_unused(name, Message("replicates_hold_the_design"))
        if scale is None:
            warn("replicate_scale_assumed", count=len(names) - 1)
            scale = 1 / (len(names) - 1)
        scales = list(scale) if pd.api.types.is_list_like(scale) else [scale] * len(names)
        for one in scales:
            check_number("replicate_scale", one, least=0)
        if len(scales) != len(names):
            raise refusal("a_scale_for_each_replicate", scales=len(scales), replicates=len(names))
        return cls(names, np.array(scales, dtype=float), centre)

    def standard_errors(
        self, records: Records, weights: Floats, values: Floats, group: Ints, estimates: Floats
    ) -> Floats:
        """A replicate that has nobody of a group is passed over there, as R does."""
        people, amounts = np.empty((2, len(self.columns), len(estimates)))
        for number, name in enumerate(self.columns):
            own = records.numbers(name) * (weights > 0)
            people[number], amounts[number] = (
                sums_by(group, one, len(estimates)) for one in (own, own * values)
            )
        if not 1 / _OTHER_SIZE < (ratio := people.sum(axis=1).mean() / weights.sum()) < _OTHER_SIZE:
            raise refusal("replicates_are_not_weights", source=records.source, ratio=ratio)
        is_given = people > 0
        if (lacking := ~is_given.all(axis=0) & ~np.isnan(estimates)).any():
            warn("replicates_lack_areas", source=records.source, areas=lacking.sum())
        means = np.divide(amounts, people, out=np.zeros(people.shape), where=is_given)
        counted = is_given & (self.scales[:, None] > 0)
        usual = (means * counted).sum(axis=0) / np.maximum(counted.sum(axis=0), 1)
        return np.sqrt(
            self.scales @ (is_given * (means - (usual if self.centre == "mean" else estimates)) ** 2)
        )
