"""The rows of the bulletin, unrounded: the whole, and each region above its areas, in the last period."""

import numpy as np
import pandas as pd

from spatialincome.core.codes import keys
from spatialincome.core.names import plain
from spatialincome.report.study_contents import AREA, REGION, WHOLE
from spatialincome.study.measures import INCOME
from spatialincome.study.methods.area_method import MeasureOutcome
from spatialincome.study.publishing.groups import Figures, figures_of, group_table, real_figures
from spatialincome.study.reading.study_inputs import StudyInputs


def bulletin_rows(measures: list[MeasureOutcome], inputs: StudyInputs, level: float) -> pd.DataFrame:
    """Rates follow income, in columns named by their positions: `rate 1` and `grade 1`."""
    income, areas = measures[0], inputs.areas
    period = areas["period"].iloc[-1]
    rows = pd.concat([_totals(figures_of(income), inputs, level), _areas(income, period)])
    if inputs.prices:
        real = _totals(real_figures(income, inputs.prices), inputs, level)
        rows.loc[real.index, "change"] = real["change"]
    rows = _with_the_nation(rows, inputs)
    for position, rate in enumerate(measures[1:], 1):
        if (rate.estimates["period"] == period).any():
            own = pd.concat([_totals(figures_of(rate), inputs, level), _areas(rate, period)])
            rows = rows.join(
                own[["value", "grade"]].set_axis([f"rate {position}", f"grade {position}"], axis=1)
            )
            if _has_regions_without_areas(inputs):
                rows.loc[(WHOLE, ""), f"rate {position}"] = np.nan

    rows = rows.join(pd.concat({AREA: area_ranks(income, period)}, names=["kind", "code"])).reset_index()
    last = areas[areas["period"] == period].set_index("area")
    region_names = inputs.regions.groupby("region")["name"].last()
    region = rows["code"].where(rows["kind"] != AREA, rows["code"].map(last["region"]))
    names = rows["code"].map(last["name"]).where(rows["kind"] == AREA, region.map(region_names))
    rows = rows.assign(name=names.fillna(rows["code"]), index=100 * rows["value"] / rows["value"].iloc[0])
    if last["region"].nunique() == 1 and not _has_regions_without_areas(inputs):
        rows = rows[rows["kind"] != REGION]
    order = pd.DataFrame({"region": region, "is_area": rows["kind"] == AREA, "name": rows["name"].map(plain)})
    return rows.loc[order.dropna().sort_values(list(order), kind="stable").index].reset_index(drop=True)


def _totals(figures: Figures, inputs: StudyInputs, level: float) -> pd.DataFrame:
    areas = figures.table
    table = group_table(figures, {WHOLE: pd.Series("", areas.index), REGION: areas["region"]}, level, last=2)
    table = table[keys(table["period"]) == keys(inputs.areas["period"])[-1]]
    table = table.rename(columns={"grouping": "kind", "group": "code", "estimate": "value"})
    return table.set_index(["kind", "code"])[["population", "value", "lower", "upper", "change"]]


def _areas(own: MeasureOutcome, period: object) -> pd.DataFrame:
    rows = own.estimates[own.estimates["period"] == period].set_index("area")
    table = rows[["population", "lower", "upper"]].assign(
        value=rows[own.measure.quantity.name], grade=rows["reliability"]
    )
    if own.changes is not None:
        steps = own.changes[own.changes["from"] == own.estimates["period"].unique()[-2]].set_index("area")
        table["change"] = steps.get("real_change", steps["change"])
    return pd.concat({AREA: table}, names=["kind", "code"])


def area_ranks(income: MeasureOutcome, period: object) -> pd.DataFrame:
    """Return `rank`, `best` and `worst`, by area. Only the area model gives the last two."""
    if income.joint:
        return income.joint.ranks(period=period).set_index("area")[["rank", "best", "worst"]]
    values = income.estimates[income.estimates["period"] == period].set_index("area")[INCOME]
    return pd.DataFrame({"rank": values.rank(ascending=False, method="min"), "best": np.nan, "worst": np.nan})


def _has_regions_without_areas(inputs: StudyInputs) -> bool:
    return not inputs.regions["region"].isin(inputs.areas["region"]).all()


def _with_the_nation(rows: pd.DataFrame, inputs: StudyInputs) -> pd.DataFrame:
    """Where only some regions have areas, the whole is that of all the regions' figures."""
    if not _has_regions_without_areas(inputs):
        return rows
    regions = inputs.regions.assign(total=inputs.regions[INCOME] * inputs.regions["population"])
    sums = regions.groupby("period", sort=False)[["total", "population"]].sum()
    means = sums["total"] / sums["population"]
    change = np.nan if inputs.prices or len(means) < 2 else 100 * (means.iloc[-1] / means.iloc[-2] - 1)
    nation = {"population": sums["population"].iloc[-1], "change": change}
    nation |= dict.fromkeys(("value", "lower", "upper"), means.iloc[-1])
    rows.loc[(WHOLE, ""), list(nation)] = list(nation.values())
    return rows
