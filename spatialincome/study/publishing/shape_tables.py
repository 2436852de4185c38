"""The distribution of every area, as a study's tables have it."""

from dataclasses import dataclass

import pandas as pd

from spatialincome.area_model import AreaEstimates
from spatialincome.distribution import Distribution, area_distribution
from spatialincome.study.publishing.groups import COLUMNS
from spatialincome.study.reading.study_inputs import LABELS, StudyInputs
from spatialincome.study.schema import GroupSettings

MEASURES = ("median", "gini")  # beside the shares, those that have maps and groups


@dataclass(frozen=True, eq=False)
class Shapes:
    result: Distribution
    table: pd.DataFrame  # the areas' labels, every measure, and each line's share, with their limits
    lines: dict[str, float]  # by their columns


def shapes_of(income: AreaEstimates, inputs: StudyInputs, lines: list[float]) -> Shapes:
    result = area_distribution(income, inputs.brackets, inputs.figures)
    table = with_shares(inputs.areas[[*LABELS, "population"]].merge(result.estimates), result, lines)
    return Shapes(result, table, _by_column(lines))


def _by_column(lines: list[float]) -> dict[str, float]:
    return {f"share_below_{line:.15g}": line for line in lines}


def with_shares(table: pd.DataFrame, result: Distribution, lines: list[float]) -> pd.DataFrame:
    """Add each line's share, with its limits, to a table in the rows of the result's."""
    for name, line in _by_column(lines).items():
        shares = result.share_below(line)
        table = table.assign(
            **{name: shares["share"], f"{name}_lower": shares["lower"], f"{name}_upper": shares["upper"]}
        )
    return table


def shape_groups(shapes: Shapes, groupings: list[GroupSettings]) -> pd.DataFrame:
    """Return rows for the table of groups. They have no changes."""
    tables = []
    for grouping in groupings:
        measures = shapes.result.groups(grouping.label)
        labels = measures[["group", "period", "population"]].assign(grouping=grouping.name)
        found = {name: measures[[name, f"{name}_lower", f"{name}_upper"]] for name in MEASURES}
        found |= {
            name: shapes.result.share_below(line, grouping.label)[["share", "lower", "upper"]]
            for name, line in shapes.lines.items()
        }
        for name, figures in found.items():
            tables.append(
                labels.assign(measure=name).join(figures.set_axis(["estimate", "lower", "upper"], axis=1))
            )
    table = pd.concat(tables).reindex(columns=COLUMNS)
    return pd.concat([rows for _, rows in table.groupby("measure", sort=False)], ignore_index=True)
