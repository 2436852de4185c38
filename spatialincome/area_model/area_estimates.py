"""The result of the area-to-point model."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.area_model import explanation
from spatialincome.area_model.area_inputs import Inputs
from spatialincome.area_model.cross_validation import CrossValidation, folds_of, predict_fold
from spatialincome.area_model.period_fit import Period
from spatialincome.core.arrays import Floats, Ints, averaging_matrix, group_members, sums_by
from spatialincome.core.codes import key, keys
from spatialincome.core.errors import InputError, check_level, check_number, counted, listing
from spatialincome.core.frame_kinds import as_labelled
from spatialincome.core.frames import Rows
from spatialincome.core.intervals import limits, reliability, spread
from spatialincome.core.periods import in_period
from spatialincome.core.progress import track
from spatialincome.core.text_tables import Page, Printable, Table, number

METHOD = "area-to-point"


class AreaEstimates(Printable):
    """Incomes of areas that add up to their regions, with their joint uncertainty.

    Draws are joint within a period and independent between periods, so they give no interval for growth.
    Methods that take a `period` use the last by default.

    Attributes
    ----------
    estimates
        One row for each area and period: `income_pc`, `lower`, `upper`, `income_total`, the coefficient of
        variation `cv`, `reliability`, and the flags `known`, `imputed` and `outlying`.
    """

    estimates: pd.DataFrame

    def __init__(
        self, inputs: Inputs, periods: list[Period], level: float, n_draws: int, progress: bool
    ) -> None:
        self._inputs, self._level, self._n_draws, self._progress = inputs, level, n_draws, progress
        self._periods = {key(period.territory.period): period for period in periods}
        self._estimates = self.intervals(level)  # for our own use, whatever the user does to theirs
        self.estimates = self._estimates.copy()

    def intervals(self, level: float) -> pd.DataFrame:
        """Return `estimates` with its intervals at another level."""
        check_level(level)
        tables = []
        for period in track(self._periods.values(), "Drawing intervals", len(self._periods), self._progress):
            territory, own = period.territory, slice(period.territory.n_areas)
            estimate, people = period.estimate[own], territory.population[own]
            lower, upper, cv = spread(estimate, period.draws(self._n_draws), level)
            flags: dict[str, Any] = {
                "known": period.anchored[own],
                "imputed": np.isnan(territory.indicators[own]).any(axis=1),
                "outlying": explanation.outlying(territory)[own] | territory.is_wild,
            }
            table = self._labels(period).assign(
                method=METHOD, income_pc=estimate, lower=lower, upper=upper, population=people
            )
            grade = reliability(cv, flags["known"], flags["imputed"] | flags["outlying"])
            tables.append(table.assign(income_total=estimate * people, cv=cv, reliability=grade, **flags))
        return pd.concat(tables, ignore_index=True)

    def draws(self, period: Any = None) -> pd.DataFrame:
        """Return joint draws of income per head: a row for each area, and columns that each add up."""
        one = self._period(period)
        return pd.DataFrame(one.draws(self._n_draws), index=pd.Index(self._labels(one)["area"]), copy=False)

    def groups(
        self, by: str | pd.Series | Mapping[Any, Any], *, period: Any = None, level: float | None = None
    ) -> pd.DataFrame:
        """Return income per head, with its interval, for any grouping of areas.

        `by` is a column of the areas, or maps area codes to groups. Areas with no group are left out.
        """
        one = self._period(period)
        if isinstance(by, str):
            rows = self._inputs.areas.take(one.territory.rows)
            if by not in rows.frame:
                rows.labels(by)  # raises, with a suggestion
            labels = rows.frame[by].reset_index(drop=True)
        else:
            given = as_labelled(by, "by")
            labels = given.set_axis(self._positions(one, given.index)).reindex(range(one.territory.n_areas))
            labels = labels.astype(given.dtype) if labels.notna().all() else labels
        group, names = pd.factorize(labels, sort=True)
        members = np.flatnonzero(group >= 0)
        estimate, draws, people = self._pooled(one, members, group[members], one.draws(self._n_draws))
        lower, upper, cv = spread(estimate, draws, self._checked(level))
        table = pd.DataFrame(
            {"group": names, "period": one.territory.period, "areas": np.bincount(group[members])}
        )
        return table.assign(income_pc=estimate, lower=lower, upper=upper, population=people, cv=cv)

    def difference(
        self, first: Any, second: Any, *, period: Any = None, level: float | None = None
    ) -> pd.Series:
        """Return `first` minus `second`, each an area or a list of them, and the `probability` that it is positive."""
        one = self._period(period)
        draws, sides = one.draws(self._n_draws), []
        for codes in (first, second):
            members = self._positions(one, list(codes) if pd.api.types.is_list_like(codes) else [codes])
            sides.append(self._pooled(one, members, np.zeros(len(members), dtype=np.intp), draws))
        estimate, gaps = sides[0][0] - sides[1][0], sides[0][1] - sides[1][1]
        lower, upper = limits(estimate, gaps, self._checked(level))
        return pd.Series(
            {
                "difference": estimate[0],
                "lower": lower[0],
                "upper": upper[0],
                "probability": (gaps > 0).mean(),
            }
        )

    def ranks(
        self, *, within_region: bool = False, period: Any = None, level: float | None = None
    ) -> pd.DataFrame:
        """Return each area's `rank` (1 is the richest), and the `best` and `worst` of its interval."""
        one, tail = self._period(period), 0.5 - self._checked(level) / 2
        n = one.territory.n_areas
        values = np.column_stack([one.estimate[:n], one.draws(self._n_draws)])
        for members in group_members(one.territory.region[:n] * bool(within_region)):
            values[members] = pd.DataFrame(values[members]).rank(ascending=False, method="min").to_numpy()
        best, worst = np.quantile(values[:, 1:], [tail, 1 - tail], axis=1, method="inverted_cdf")
        found = {
            "rank": values[:, 0],
            "best": np.minimum(best, values[:, 0]),
            "worst": np.maximum(worst, values[:, 0]),
        }
        return self._labels(one).assign(**{name: column.astype(int) for name, column in found.items()})

    @cached_property
    def effects(self) -> pd.DataFrame:
        """Per cent change in income for one `step` more of an indicator, between areas of one region.

        These are associations, not causes. A period carried from a base reports the base's.
        """
        tables = {
            one.territory.period: explanation.effects(one, self._inputs.indicators, self._level)
            for one in self._periods.values()
        }
        return pd.concat(
            [table.assign(period=label)[["period", *table]] for label, table in tables.items()],
            ignore_index=True,
        )

    @cached_property
    def components(self) -> pd.DataFrame:
        """Each `income_pc` as `regional` + `indicators` + `neighbourhood` + `own`, which anchors or a base add."""
        tables = []
        for one in self._periods.values():
            parts = {"income_pc": one.estimate} | explanation.components(one)
            tables.append(
                self._labels(one).assign(
                    **{name: part[: one.territory.n_areas] for name, part in parts.items()}
                )
            )
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def deviations(self) -> pd.DataFrame:
        """Each region's total before benchmarking ÷ its official total. The model sees those, so it is near 1."""
        tables = []
        for one in self._periods.values():
            territory, regions = one.territory, self._inputs.regions
            means = averaging_matrix(territory.region, territory.population, len(territory.income)) @ np.exp(
                one.parts.total
            )
            covered = np.unique(territory.region[: territory.n_areas])
            codes = regions.frame[regions.unit].to_numpy()[territory.region_rows[covered]]
            tables.append(
                pd.DataFrame(
                    {
                        "region": codes,
                        "period": territory.period,
                        "ratio": (means / territory.income)[covered],
                    }
                )
            )
        return pd.concat(tables, ignore_index=True)

    def cross_validate(self, folds: int = 10, *, period: Any = None) -> CrossValidation:
        """Refit with some regions left out, and again with some anchors left out, and predict them."""
        one = self._period(period)
        check_number("folds", folds, least=2, whole=True)
        plan, territory, tables = list(folds_of(one, folds)), one.territory, []
        if one.is_base or not plan:
            raise InputError(
                "There is nothing to leave out: this is a base period, "
                "or has under four regions and no anchors."
            )
        codes = {"region": self._inputs.regions.codes[territory.region_rows], "anchor": territory.codes}
        for kind, out in track(plan, "Leaving regions and anchors out", len(plan), self._progress):
            labels = {"period": territory.period, "left_out": kind, "code": codes[kind][np.flatnonzero(out)]}
            tables.append(pd.DataFrame(labels | predict_fold(one, (kind, out), self._level)))
        details = pd.concat(tables).sort_values(
            ["left_out", "code"], ascending=[False, True], ignore_index=True
        )
        return CrossValidation(details, self._level)

    def plot(self, column: str = "income_pc", *, period: Any = None, ax: Any = None) -> Any:
        """Map a column of `estimates` in natural-breaks classes, and return the matplotlib axes."""
        from spatialincome.core import figures

        one = self._period(period).territory
        frame = self._inputs.areas.take(one.rows).frame.assign(area=one.codes)
        is_spatial = getattr(frame, "active_geometry_name", None) is not None
        shapes = frame.geometry.set_axis(one.codes) if is_spatial else None
        values = figures.values_to_map(self.estimates, column, one.codes, one.period)
        return figures.choropleth(frame, shapes, values, column, ax)

    def _checked(self, level: float | None) -> float:
        check_level(self._level if level is None else level)
        return level or self._level

    def _period(self, label: Any) -> Period:
        if label is not None and key(label) not in self._periods:
            raise InputError(f"period = {label!r} was not estimated. Choose from: {listing(self._periods)}.")
        return list(self._periods.values())[-1] if label is None else self._periods[key(label)]

    def _labels(self, period: Period) -> pd.DataFrame:
        rows: Rows = self._inputs.areas.take(period.territory.rows)
        columns = {"area": rows.unit, "name": "name", "region": self._inputs.region}
        labels = {
            name: rows.frame[column].to_numpy() for name, column in columns.items() if column in rows.frame
        }
        return pd.DataFrame(labels).assign(period=period.territory.period)

    @staticmethod
    def _positions(period: Period, codes: Any) -> Ints:
        wanted = keys(codes)
        position = period.territory.codes.get_indexer(wanted)
        if (position < 0).any():
            raise InputError(
                f"These areas were not estimated: {listing(wanted[position < 0])}. Check their codes."
            )
        if wanted.has_duplicates or not len(wanted):
            raise InputError(
                f"List at least one area, and each only once: {listing(wanted[wanted.duplicated()])}."
            )
        return position

    @staticmethod
    def _pooled(period: Period, members: Ints, group: Ints, draws: Floats) -> tuple[Floats, Floats, Floats]:
        people = period.territory.population[members]
        totals = sums_by(group, people)
        if not len(totals) or not totals.all():
            raise InputError("A group has no inhabitants, so it has no income per head. Change the grouping.")
        averaging = averaging_matrix(group, people, len(totals))
        return averaging @ period.estimate[members], averaging @ draws[members], totals

    def _page(self) -> Page:
        last = self._period(None).territory
        table, effects = self._estimates.tail(last.n_areas), self.effects
        width = ((table["upper"] - table["lower"]) / table["income_pc"]).median() / 2
        grades = ", ".join(
            f"{count:,} {grade}" for grade, count in table["reliability"].value_counts().items()
        )
        lines = [
            f"Area-to-point estimates for {counted(last.n_areas, 'area')}{in_period(last.period)}",
            f"The median {self._level:.0%} interval is ±{width:.0%}. Reliability: {grades}.",
        ]
        rows = [
            [r.indicator, number(r.step, 3), f"{r.effect:+.1f}", f"{r.lower:+.1f}", f"{r.upper:+.1f}"]
            for r in effects[keys(effects["period"]) == key(last.period)].itertuples()
        ]
        return Page(
            lines,
            [
                Table(
                    "Income for one step more of an indicator",
                    ["indicator", "step", "change %", "lower", "upper"],
                    rows,
                )
            ],
        )

    def __repr__(self) -> str:
        return self.summary()


def ends_with_its_base(estimates: AreaEstimates) -> bool:
    """Tell whether the last period's incomes were given, which leaves nothing to check."""
    return estimates._period(None).is_base
