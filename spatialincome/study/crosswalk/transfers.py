"""People whom a crosswalk moves from one region, or group, to another. Their income goes with them.

A period's published figures are taken to be of the areas as that period's rows list them.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialincome.area_model import OUTSIDERS
from spatialincome.core.arrays import Floats, Ints, sums_by
from spatialincome.core.codes import joint_keys
from spatialincome.core.errors import warn
from spatialincome.core.periods import in_period
from spatialincome.core.text.messages import Message
from spatialincome.study.crosswalk.crosswalk import Crosswalk
from spatialincome.study.crosswalk.recoding import Moves
from spatialincome.study.measures import denominator_column

_GROUPINGS = ("region", "group")


def parts_of(moves: Moves, crosswalk: Crosswalk, denominators: list[str]) -> pd.DataFrame:
    """Return each part of a recoded area, with its `population` and denominators, and where it was and now is."""
    if not moves.new_areas:
        return pd.DataFrame()
    parts = pd.concat(moves.new_areas, ignore_index=True)
    by_area = parts.groupby(["code", "when"])
    table = parts[["old", "code", "period"]].assign(population=parts["weight"])
    table["former_size"], table["size"] = parts["weight"] / parts["share"], by_area["weight"].transform("sum")
    for name in parts.columns.intersection(_GROUPINGS):
        table[f"former_{name}"], table[name] = parts[name], by_area[name].transform("first")
    for name in denominators:
        counts = crosswalk.weights(moves.table, name).to_numpy()[parts["row"]]
        table[denominator_column(name)] = counts * parts["share"]
    return table


def relabelled(parts: pd.DataFrame, labels: pd.DataFrame) -> pd.DataFrame:
    """Give each part the region and group that its new area ends up with. One that had none has not moved."""
    if parts.empty:
        return parts
    now = parts[["code", "period"]].merge(labels, how="left")
    for name in parts.columns.intersection(_GROUPINGS):
        former = parts[f"former_{name}"]
        parts = parts.assign(**{name: now[name], f"former_{name}": former.mask(former == "", now[name])})
    return parts


def warn_of_changed_regions(parts: pd.DataFrame, source: str) -> None:
    if "region" in parts and len(moved := parts[parts["region"] != parts["former_region"]]):
        described = [
            Message(
                "part_in_another_region",
                old=one.old,
                former=one.former_region,
                new=one.code,
                region=one.region,
                when=in_period(one.period),
            )
            for one in moved.itertuples()
        ]
        warn("merger_across_regions", source=source, parts=described)


@dataclass(frozen=True, eq=False)
class Transfers:
    """Between the rows of a table of regions or groups. A row that the table lacks is -1."""

    origin: Ints
    destination: Ints
    people: Floats
    n_rows: int

    @classmethod
    def of(
        cls, parts: pd.DataFrame, grouping: str, table: pd.DataFrame, count: str = "population"
    ) -> "Transfers":
        """`table` has the column `grouping`, and `period`. `count` is what its figures are means over."""
        if grouping not in parts:
            return cls(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0), len(table))
        moved = parts[parts[grouping] != parts[f"former_{grouping}"]]
        rows = joint_keys([table[grouping], table["period"]])
        origin, destination = (
            rows.get_indexer(joint_keys([moved[name], moved["period"]]))
            for name in (f"former_{grouping}", grouping)
        )
        return cls(origin, destination, moved[count].fillna(0.0).to_numpy(), len(table))

    def _by_row(self, row: Ints, amounts: Floats) -> Floats:
        return sums_by(row[row >= 0], amounts[row >= 0], self.n_rows)

    @property
    def leaving(self) -> Floats:
        return self._by_row(self.origin, self.people)

    @property
    def arriving(self) -> Floats:
        return self._by_row(self.destination, self.people)

    def before(self, people: Floats) -> Floats:
        """Return the people that each row had, given those that it has now."""
        return people - self.arriving + self.leaving

    def carried(self, figures: pd.DataFrame, column: str, people: Floats, left_out: Floats) -> pd.DataFrame:
        """Return the figures per head for the `people` that each row has now. Those who came bring their row's mean.

        `left_out` is the share of them that the study sets aside.
        """
        means = figures[column].to_numpy()
        gaps = np.where(self.origin >= 0, means[self.origin] - means[self.destination], 0.0)
        now, before = (np.where(own > 0, own, np.inf) for own in (people, self.before(people)))
        moved = self.arriving / now + self.leaving / before
        brought = self._by_row(self.destination, self.people * gaps) / now
        return figures.assign(**{column: means + brought, OUTSIDERS: np.minimum(left_out + moved, 1.0)})
