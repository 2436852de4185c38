"""Warnings about inputs that are valid but probably wrong: units, and populations that disagree."""

import numpy as np
import pandas as pd

from spatialincome.core.codes import keys
from spatialincome.core.errors import listing, warn
from spatialincome.study.area_table import AreaTable
from spatialincome.study.study_inputs import StudyInputs
from spatialincome.study.study_schema import Settings

_OTHER_UNIT = 30  # no two incomes of one study differ by this factor, unless their units do
_DISAGREEMENT = 0.02


def warn_of_oddities(inputs: StudyInputs, table: AreaTable, settings: Settings) -> None:
    areas, regions = inputs.areas, inputs.regions
    source, income = regions.attrs["source"], regions["income_pc"]
    cells = pd.MultiIndex.from_frame(regions[["region", "period"]])
    summed = areas.groupby(["region", "period"])["population"].sum().reindex(cells).to_numpy()
    typical = income.median()
    if typical < 100:
        warn(
            f"{source}: income per head comes to about {typical:.3g}. "
            "If the file is in thousands or millions, "
            "set multiply = 1000 or 1000000 under [regions]; otherwise the estimates are in that unit too."
        )
    covered = ~np.isnan(summed)
    if settings.regions.income and covered.sum() > 4 and np.log(summed[covered]).std() > 0.3:
        slope = np.polyfit(np.log(summed[covered]), np.log(income[covered]), 1)[0]
        if slope > 0.7:
            warn(
                f"{source}: {settings.regions.income!r} rises in step with population, as a total does. "
                "If it is one, name it as total, not income."
            )
    odd = np.abs(np.log(income / typical)) > np.log(_OTHER_UNIT) * 0.8
    if odd.any():
        warn(
            f"{source}: the income of {_named(regions[odd], 'region')} is far from the typical "
            f"{typical:,.6g}. Check its unit."
        )
    margin = {} if inputs.margin is None else {"margin": inputs.margin}
    for role, known in (inputs.incomes_by_area() | margin).items():
        theirs = known["income_pc"].median() if "income_pc" in known else typical
        if abs(np.log(theirs / typical)) > np.log(_OTHER_UNIT):
            warn(
                f"Income per head is about {typical:,.6g} in {source} but {theirs:,.6g} in "
                f"{known.attrs['source']}. "
                f"If one is in thousands, set multiply = 1000 under [regions] or [{role}]."
            )
    if "population" in regions:
        _compare(
            regions,
            "region",
            regions["population"].to_numpy(),
            summed,
            source,
            f"its areas in {table.source}",
        )
    population = settings.areas.population
    for other_source, people in table.other_populations.items():
        own = table.values[population].to_numpy()
        _compare(table.labels, "code", people, own, other_source, table.origins[population])
    counts = areas.groupby("area")["period"].size()
    if (counts < areas["period"].nunique()).any():
        warn(
            "These areas are not in every period, and are estimated only where they are: "
            f"{listing(counts.index[counts < areas['period'].nunique()])}."
        )


def _compare(
    frame: pd.DataFrame, code: str, first: np.ndarray, second: np.ndarray, here: str, there: str
) -> None:
    gap = np.abs(first - second) / np.maximum(np.maximum(first, second), 1e-300)
    apart = gap > _DISAGREEMENT
    if apart.any():
        worst = int(np.nanargmax(gap))
        warn(
            f"The populations in {here} and in {there} differ by over {_DISAGREEMENT:.0%} for "
            f"{_named(frame[apart], code)} "
            f"(at worst {first[worst]:,.0f} against {second[worst]:,.0f}). The areas' own are used."
        )


def _named(frame: pd.DataFrame, code: str) -> str:
    return listing(
        (f"{one} in {period}" for one, period in zip(frame[code], keys(frame["period"]), strict=True)), 5
    )
