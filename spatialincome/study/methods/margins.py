"""Benchmark to a second published grouping, such as size classes, as well as to the regions."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from spatialincome.area_model.inputs.territory import Pools, SecondMargin, Territory
from spatialincome.balancing.balance_table import balance
from spatialincome.balancing.entropy_solver import solve
from spatialincome.core.arrays import Bools, Floats, Ints
from spatialincome.core.benchmarking import NEGLIGIBLE_GAP, ROUNDING_ALLOWANCE
from spatialincome.core.codes import key, keys, unmatched
from spatialincome.core.errors import InputError, refusal, warn
from spatialincome.core.periods import in_period
from spatialincome.core.text.messages import Message, listing
from spatialincome.study.reading.study_inputs import StudyInputs
from spatialincome.study.schema import Margin


@dataclass(frozen=True, eq=False)
class TwoMargins:
    """One period's areas in a table of groups by regions. RAS scales each cell, and so every area in it."""

    rows: Ints  # of the study's areas
    people: Floats
    group: Ints
    region: Ints
    group_totals: pd.Series
    region_totals: pd.Series

    def adjusted(self, values: Floats, fixed: Bools | None = None) -> Floats:
        """Return incomes, (n, k), that meet both margins. `fixed` areas keep their first value."""
        fixed = np.zeros(len(values), dtype=bool) if fixed is None else fixed
        shape, taken = (len(self.group_totals), len(self.region_totals)), self.people * values[:, 0] * fixed
        groups, regions = (
            (totals - np.bincount(member, taken, len(totals))).mask(
                lambda left, totals=totals: left.abs() < 1e-6 * totals, 0.0
            )
            for totals, member in ((self.group_totals, self.group), (self.region_totals, self.region))
        )
        if not regions.any():
            return values
        cell = np.ravel_multi_index((self.group, self.region), shape)
        sums = (
            sparse.csr_array(
                (self.people * ~fixed, (cell, np.arange(len(cell)))), (np.prod(shape), len(cell))
            )
            @ values
        )
        priors = np.maximum(sums.T.reshape(-1, *shape), 0.0)
        try:  # the first column goes through every check, whose messages name the rows and columns
            balance(pd.DataFrame(priors[0], groups.index, regions.index), groups, regions, rescale=True)
        except InputError as error:
            raise InputError(error.message.about("[margin]")) from None
        live, factors = np.ix_(groups > 0, regions > 0), np.ones(priors.shape)
        x, y = groups[groups > 0].to_numpy(), regions[regions > 0].to_numpy()
        for prior, factor in zip(priors, factors, strict=True):
            found = solve(prior[live], x / x.sum(), y / y.sum(), np.ones(len(y)))
            factor[live] = (
                found.shares * y / np.where(prior[live] > 0, prior[live], np.inf)
                if found.converged
                else np.nan
            )
        scale = factors.reshape(len(priors), -1).T[cell]
        return np.where(fixed[:, None] | (self.people == 0)[:, None], values, values * scale)


def two_margins(inputs: StudyInputs, settings: Margin) -> list[TwoMargins]:
    """Return one for each period that the margin's file covers."""
    published, areas = inputs.margin, inputs.areas
    assert published is not None
    source, found = published.attrs["source"], []
    if "period" not in published and areas["period"].nunique() > 1:
        raise refusal("undated_margin", source=source)
    for period, rows in areas.groupby("period", sort=False).indices.items():
        own = published[keys(published["period"]) == key(period)] if "period" in published else published
        if own.empty:
            continue
        people, labels = areas["population"].to_numpy()[rows], keys(own["group"])
        if settings.size_classes is None:
            names = keys(areas["group"].iloc[rows])
        else:
            names = pd.Index(_by_size(labels, settings.size_classes, source))[
                np.searchsorted(sorted(settings.size_classes), people, side="right")
            ]
        if problem := unmatched(
            names, labels, Message("the_areas_in_period", when=in_period(period)), source
        ):
            raise refusal("margin_groups_differ", unmatched=problem)
        group = labels.get_indexer(names)
        region, official = _official_totals(inputs, period, rows)
        totals = pd.Series(
            own["total"].to_numpy()
            if "total" in own
            else own["income_pc"].to_numpy() * np.bincount(group, people),
            labels,
        )
        gap = totals.sum() / official.sum() - 1
        if abs(gap) > ROUNDING_ALLOWANCE:
            raise refusal(
                "margin_does_not_add_up",
                source=source,
                when=in_period(period),
                groups=totals.sum(),
                regions=official.sum(),
            )
        if abs(gap) > NEGLIGIBLE_GAP:
            warn(
                "margin_scaled",
                source=source,
                when=in_period(period),
                groups=totals.sum(),
                regions=official.sum(),
                gap=-gap,
            )
        found.append(TwoMargins(rows, people, group, region, totals / (1 + gap), official))
    if not found:
        raise refusal("margin_of_other_periods", source=source)
    return found


def _official_totals(inputs: StudyInputs, period: Any, rows: Ints) -> tuple[Ints, pd.Series]:
    """Return each area's region, and the regions' total incomes. The nation stands in until they are out."""
    people = inputs.areas["population"].to_numpy()[rows]
    if inputs.national is not None and key(period) in inputs.national_periods:
        income = inputs.national["income_pc"][keys(inputs.national["period"]) == key(period)].item()
        return np.zeros(len(rows), dtype=np.intp), pd.Series({"the nation": income * people.sum()})
    region, codes = pd.factorize(inputs.areas["region"].iloc[rows])
    incomes = inputs.regions[inputs.regions["period"] == period].set_index("region")["income_pc"]
    return region, incomes[codes] * np.bincount(region, people)


def as_evidence(margins: list[TwoMargins], territory: Territory) -> SecondMargin | None:
    """Return the margin of a territory's period, in the area model's terms."""
    margin = next((one for one in margins if territory.rows[0] in one.rows), None)
    if margin is None:
        return None
    order = pd.Index(margin.rows).get_indexer(pd.Index(territory.rows))
    own = replace(margin, people=margin.people[order], group=margin.group[order], region=margin.region[order])
    n_areas, n_groups = territory.n_areas, len(own.group_totals)
    people = np.bincount(own.group, own.people)
    income = own.group_totals.to_numpy() / np.where(people > 0, people, np.nan)
    # Regions that have no areas form one more group, of which nothing is known.
    group = np.append(own.group, np.full(len(territory.region) - n_areas, n_groups))

    def adjusted(values: Floats, fixed: Bools) -> Floats:
        return np.vstack([own.adjusted(values[:n_areas], fixed[:n_areas]), values[n_areas:]])

    return SecondMargin(
        Pools(group, np.append(income, np.nan)), own.group_totals.index.append(pd.Index([""])), adjusted
    )


def _by_size(labels: pd.Index, limits: list[float], source: str) -> list[str]:
    """Return the label of each size class, smallest first, recognised by the population at which it starts."""

    def start(label: str) -> float:
        number = re.search(r"\d+", re.sub(r"(?<=\d)[., ](?=\d{3})", "", label))
        from_zero = re.match(r"(?i)\s*(<|≤|under|less|below|up to|menos|hasta|menor)", label)
        return 0 if from_zero else float(number[0]) if number else np.nan

    ordered, wanted = sorted(labels, key=start), [0, *sorted(limits)]
    if len(ordered) != len(wanted) or not all(
        abs(start(label) - limit) <= 1 for label, limit in zip(ordered, wanted, strict=True)
    ):
        raise refusal(
            "size_classes_differ",
            source=source,
            labels=listing(labels),
            starts=listing(f"{limit:g}" for limit in wanted),
        )
    return ordered
