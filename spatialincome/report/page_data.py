"""What the script of a study's page draws from: for each period, one value an area."""

from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.codes import key, keys
from spatialincome.core.drawing.map_layout import Drawing, outlines, svg_paths
from spatialincome.core.periods import in_period, timeline
from spatialincome.core.text.language import Language, decimals_for
from spatialincome.report import findings
from spatialincome.report.html_pages import listed, map_data
from spatialincome.report.publishing_tables import REVISION_PARTS
from spatialincome.report.study_contents import (
    DistributionContents,
    MappedMeasure,
    StudyContents,
)

_FLAGS = ("known", "imputed", "outlying")


def page_data(study: StudyContents, areas: pd.DataFrame, plan: Drawing, words: Language) -> dict[str, Any]:
    """Return what the page's script needs: for each period, one value an area in the order of `areas`."""
    estimates, decimals, headline = study.income.estimates, study.income.decimals, study.headline
    methods = [name for name in study.method_names if study.methods[name].notna().any()]
    regions = pd.DataFrame({"region": estimates["region"].unique()})
    names = study.regions.drop_duplicates("region", keep="last").set_index("region")["name"].dropna()
    regions = regions.assign(name=[names.get(code, code) for code in regions["region"]]).sort_values("name")
    grades = estimates.get("reliability", pd.Series("", estimates.index)).map(
        {name: words.term(name) for name in ("exact", "good", "fair", "poor")}
    )
    table = estimates.join(study.methods[methods]).assign(
        grade=pd.factorize(grades)[0], place=pd.Index(regions["region"]).get_indexer(estimates["region"])
    )
    scored = None if study.scores is None else study.scores.disagreements
    amounts = {
        "income_real": words("at_prices", base=study.price_base),
        "income_per_household": words("per_household"),
    }
    periods = []
    for period, own in table.groupby("period", sort=False):
        sizes = own["region"].value_counts()
        own = own.set_index("area").reindex(areas["area"])
        ratios = study.deviations[study.deviations["period"] == period].pivot(
            index="region", columns="method", values="ratio"
        )
        # A lone area has no neighbours to add their income, and is given its region's figure anyway.
        ratios = ratios.reindex(sizes.index[sizes > 1]).reindex(columns=methods)
        reference = (
            []
            if scored is None
            else scored[scored["period"] == period].set_index("area")["reference"].reindex(areas["area"])
        )
        periods.append(
            {
                "name": key(period) if in_period(period) else "",
                "others": {name: listed(own[name], decimals) for name in methods if name != headline},
                **{name: listed(own[name], 0) for name in ("population", "grade", "place")},
                "amounts": [
                    [title, listed(own[name], decimals)] for name, title in amounts.items() if name in own
                ],
                "reference": listed(reference, decimals),
                "flags": [
                    [words(f"flag_{name}"), np.flatnonzero(own[name].eq(True)).tolist()]
                    for name in _FLAGS
                    if name in own
                ],
                "revision": _revision(study, period, areas["area"], words),
                "deviation": {name: listed(ratios[name].reindex(regions["region"]), 3) for name in methods},
            }
        )
    return {
        "codes": areas["area"].tolist(),
        "names": areas["name"].tolist(),
        "regions": regions["name"].tolist(),
        "periods": periods,
        "times": _times(estimates["period"]),
        "measures": [
            _measure(one, estimates["period"].unique(), areas["area"], regions["region"], words)
            for one in study.mapped
        ],
        "ranks": {name: listed(own.reindex(areas["area"]), 0) for name, own in study.ranks.items()},
        "why": _why(study, areas["area"], regions["region"], words),
        "curves": _curves(study.distribution, areas["area"], regions["region"])
        if study.distribution
        else None,
        "headline": headline,
        "methods": {name: words.term(name) for name in methods},
        "borders": svg_paths(outlines(plan.shapes, pd.Index(regions["region"]).get_indexer(areas["region"]))),
        "level": findings.level_of(study),
        "grades": grades.dropna().unique().tolist(),
        "reliability": words.term("reliability"),
        **map_data(plan),
    }


def _revision(study: StudyContents, period: Any, codes: pd.Series, words: Language) -> dict[str, Any] | None:
    """Return what was published of income for a period, and the parts of its revision."""
    rows = study.income.revisions
    if rows is None or (rows := rows[keys(rows["period"]) == key(period)]).empty:
        return None
    own = rows.set_index("area").reindex(codes)
    return {
        "published": [words.term("published"), listed(own["published"], study.income.decimals)],
        "parts": [[words.term(name), listed(own[name], 2)] for name in REVISION_PARTS],
    }


def _curves(distribution: DistributionContents, codes: pd.Series, regions: pd.Series) -> dict[str, Any]:
    """Return the people in each step of income, per thousand, of each area and region in the last period."""
    period = distribution.table["period"].iloc[-1]
    last = distribution.table[distribution.table["period"] == period].set_index("area")
    steps = 1000 * distribution.shares.diff(axis=1).iloc[:, 1:]
    people = last["population"].groupby(last["region"]).sum()
    regional = steps.mul(last["population"], axis=0).groupby(last["region"]).sum().div(people, axis=0)
    return {
        "period": key(period) if in_period(period) else "",
        "step": distribution.incomes[1],
        "count": steps.shape[1],
        "areas": listed(steps.reindex(codes).to_numpy().ravel(), 0),
        "regions": listed(regional.reindex(regions).to_numpy().ravel(), 0),
    }


def _why(study: StudyContents, codes: pd.Series, regions: pd.Series, words: Language) -> list[dict[str, Any]]:
    """Return what each source adds to income in the last period, with the area's value and its region's."""
    if (table := study.income.contributions) is None:
        return []
    region_of, sources = study.areas.groupby("area")["region"].last(), []
    for source, rows in table.groupby("source", sort=False):
        own = rows.set_index("area")
        regional = own["regional_value"].groupby(region_of).first().reindex(regions)
        typical = own["value"].abs().mean()
        decimals = max(decimals_for(typical) - 1, 0) if typical > 0 else 0
        if own["amount"].any():
            sources.append(
                {
                    "name": source if source in study.indicators else words.term(source),
                    "amount": listed(own["amount"].reindex(codes), study.income.decimals),
                    "value": listed(own["value"].reindex(codes), decimals) if typical >= 0 else [],
                    "regional": listed(regional, decimals),
                    "decimals": decimals,
                }
            )
    return sources


def _measure(
    measure: MappedMeasure, periods: Any, codes: pd.Series, regions: pd.Series, words: Language
) -> dict[str, Any]:
    """A period in which the measure is not estimated has blanks."""
    style, decimals, by_period = measure.style, measure.decimals, []
    table = measure.estimates.assign(
        value=measure.values, total=measure.values * measure.estimates["population"]
    )
    for period in periods:
        own = table[keys(table["period"]) == key(period)].set_index("area").reindex(codes)
        sums = own.groupby("region")[["total", "population"]].sum().reindex(regions)
        figures = {name: own[name] for name in ("value", "lower", "upper")} | {
            "official": sums["total"] / sums["population"]
        }
        by_period.append({name: listed(values, decimals) for name, values in figures.items()})
    change_decimals = style.change_decimals(measure.values)
    return {
        "title": style.title(words),
        "kind": style.kind,
        "unit": style.unit,
        "decimals": decimals,
        "periods": by_period,
        "changeUnit": style.change_unit,
        "changeDecimals": change_decimals,
        "changes": [] if measure.changes is None else _changes(measure.changes, codes, change_decimals),
    }


def _times(periods: pd.Series) -> list[Any]:
    """Return where each period lies on a chart's axis."""
    line = timeline(periods)
    return listed(np.arange(len(line.labels)) if line.times is None else line.times, 3)


def _changes(changes: pd.DataFrame, codes: pd.Series, decimals: int) -> list[dict[str, Any]]:
    spans = []
    for (first, second), rows in changes.groupby(["from", "to"], sort=False):
        own = rows.set_index("area").reindex(codes)
        figures = {name: listed(own[name], decimals) for name in ("change", "lower", "upper")}
        if "real_change" in own:
            figures["real"] = listed(own["real_change"], decimals)
        spans.append(
            {"name": f"{key(first)} – {key(second)}", "rise": listed(100 * own["probability"], 0), **figures}
        )
    return spans
