"""The result of the area-to-point model."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.area_model.fitting.holding import held_periods
from spatialincome.area_model.fitting.joint_fit import JointFit, PeriodFit
from spatialincome.area_model.fitting.limits import is_large
from spatialincome.area_model.inputs.area_inputs import Inputs
from spatialincome.area_model.results import diagnostics, explanation
from spatialincome.area_model.results.contributions import contributions
from spatialincome.area_model.results.counts import Range, counts, spread_of_areas, spread_of_growth
from spatialincome.area_model.results.cross_validation import (
    FEWEST_REGIONS_TO_CHECK,
    CrossValidation,
    fold_job,
    folds_of,
)
from spatialincome.area_model.results.groups import Grouping, changes, grouped, pooled, positions
from spatialincome.area_model.results.ranks import rank_intervals
from spatialincome.area_model.results.regional_tables import regional_deviations, regional_estimates
from spatialincome.area_model.results.survey_check import SurveyCheck, survey_check
from spatialincome.core.arrays import Floats
from spatialincome.core.codes import key, keys
from spatialincome.core.errors import check_level, check_number, refusal, warn
from spatialincome.core.frames import Rows
from spatialincome.core.intervals import FAIR, GOOD, limits, reliability, spread
from spatialincome.core.jobs import run_jobs
from spatialincome.core.periods import in_period
from spatialincome.core.progress import track
from spatialincome.core.text.messages import counted, listing
from spatialincome.core.text.tables import Page, Printable, Table, number, tables_of

METHOD = "area-to-point"


class AreaEstimates(Printable):
    """Incomes of areas that add up to their regions, with their joint uncertainty.

    Draws are joint across areas and periods, so any function of them has an interval.

    Attributes
    ----------
    estimates
        One row for each area and period: `income_pc`, `lower`, `upper`, `income_total`, the coefficient of
        variation `cv`, `reliability`, and the flags `known`, `imputed` and `outlying`.
    """

    estimates: pd.DataFrame
    _GRADES: tuple[float, float] = (GOOD, FAIR)
    _EFFECT_ON = "Income"

    def __init__(
        self, inputs: Inputs, fit: JointFit, level: float, progress: bool, periods: Sequence[PeriodFit] = ()
    ) -> None:
        self._inputs, self._level, self._progress = inputs, level, progress
        self._fit, self._column = fit, inputs.quantity.name
        self._periods = {key(period.territory.period): period for period in periods or fit.periods}
        self._estimates = self.intervals(level)  # for our own use, whatever the user does to theirs
        self.estimates = self._estimates.copy()

    def intervals(self, level: float) -> pd.DataFrame:
        """Return `estimates` with its intervals at another level.

        Parameters
        ----------
        level
            The level of the intervals, such as 0.9.

        Returns
        -------
        pandas.DataFrame
            The columns of `estimates`.
        """
        check_level(level)
        tables = []
        for period in track(self._periods.values(), "Drawing intervals", len(self._periods), self._progress):
            territory, own = period.territory, slice(period.territory.n_areas)
            estimate, people = period.estimate[own], territory.population[own]
            lower, upper, cv = period.spread(level)
            flags: dict[str, Any] = {
                "known": period.known[own],
                "imputed": np.isnan(territory.indicators[own]).any(axis=1),
                "outlying": explanation.outlying(territory, period.known),
            }
            table = self._labels(period).assign(**self._figures(estimate, lower, upper, people))
            grade = reliability(cv, flags["imputed"] | flags["outlying"], self._GRADES)
            tables.append(table.assign(cv=cv, reliability=grade, **flags))
        return pd.concat(tables, ignore_index=True)

    def _figures(self, estimate: Floats, lower: Floats, upper: Floats, people: Floats) -> dict[str, Any]:
        interval = {"income_pc": estimate, "lower": lower, "upper": upper}
        return {"method": METHOD, **interval, "population": people, "income_total": estimate * people}

    @cached_property
    def survey_check(self) -> SurveyCheck | None:
        """How the estimates agree with the survey, and the gap by which that runs high; None without one."""
        return survey_check(self._fit, self._estimates, self._column, self._level)

    def draws(self, period: Any = None) -> pd.DataFrame:
        """Return joint draws of income per head: a row for each area, and columns that each add up.

        A column is the same draw in every period.

        Parameters
        ----------
        period
            The period. By default, the last.

        Returns
        -------
        pandas.DataFrame
            A row for each area, by code, and a column for each draw.
        """
        one = self._period(period)
        return pd.DataFrame(one.draws(), index=pd.Index(self._labels(one)["area"]), copy=False)

    def groups(self, by: Grouping, *, period: Any = None, level: float | None = None) -> pd.DataFrame:
        """Return income per head, with its interval, for any grouping of areas.

        `by` is a column of the areas, or maps area codes to groups. Areas with no group are left out.

        Parameters
        ----------
        by
            A column of the areas, or a map from their codes to groups.
        period
            The period. By default, the last.
        level
            The level of the intervals. By default, the one that was estimated with.

        Returns
        -------
        pandas.DataFrame
            `group`, `period`, the number of `areas`, the estimate, `lower`, `upper`, `population` and `cv`.
        """
        one = self._period(period)
        members, group, names = grouped(self._inputs.areas, one, by)
        estimate, draws, people = pooled(one, members, group, one.draws())
        lower, upper, cv = spread(estimate, draws, self._checked(level))
        table = pd.DataFrame({"group": names, "period": one.territory.period, "areas": np.bincount(group)})
        return table.assign(**{self._column: estimate}, lower=lower, upper=upper, population=people, cv=cv)

    def change(
        self,
        first: Any,
        second: Any,
        *,
        by: Grouping | None = None,
        level: float | None = None,
    ) -> pd.DataFrame:
        """Return each area's `change` of income per head, in per cent, from the `first` period to the `second`.

        It comes with its interval, and the `probability` of a rise. With `by`, as in `groups`, the rows are
        groups, each with the areas that it has in either period. Changes are in the money of the inputs, so
        they include inflation unless those are deflated.

        Parameters
        ----------
        first
            The period that the change starts from.
        second
            The period that it ends in.
        by
            A column of the areas, or a map from their codes to groups.
        level
            The level of the intervals. By default, the one that was estimated with.

        Returns
        -------
        pandas.DataFrame
            `area` or `group`, `change`, `lower`, `upper` and `probability`.
        """
        start, end = self._period(first), self._period(second)
        if start is end:
            raise refusal("change_needs_two_periods", periods=self._periods)
        table, alone = changes(self._inputs.areas, start, end, by, self._checked(level))
        noun = "area" if by is None else "group"
        if len(alone):
            warn("change_not_given", count=counted(len(alone), noun), codes=alone)
        if by is None:
            table.index = pd.Index(self._labels(end)["area"].to_numpy()[positions(end, table.index)])
        return table.rename_axis(noun).reset_index()

    @cached_property
    def regions(self) -> pd.DataFrame:
        """Each region's `official` income per head, and `income_pc` with its interval.

        They are the same, and exact, unless the official figure has a sampling error, or is lacking.
        """
        tables = [regional_estimates(one, self._inputs, self._level) for one in self._periods.values()]
        return pd.concat(tables, ignore_index=True)

    def probability(
        self, *, below: float | None = None, above: float | None = None, period: Any = None
    ) -> pd.DataFrame:
        """Return the probability that each area's true figure is below or above a limit, or between two.

        Parameters
        ----------
        below
            A limit, in the unit of the estimates.
        above
            Likewise.
        period
            The period. By default, every one.

        Returns
        -------
        pandas.DataFrame
            `area`, `period` and `probability`.
        """
        wanted = Range(above, below)
        tables = [
            self._labels(one)[["area", "period"]].assign(probability=wanted.holds(one.draws()).mean(axis=1))
            for one in self._one_or_all(period)
        ]
        return pd.concat(tables, ignore_index=True)

    def count(
        self,
        *,
        below: float | None = None,
        above: float | None = None,
        by: Grouping | None = None,
        period: Any = None,
        level: float | None = None,
    ) -> pd.DataFrame:
        """Return how many areas are truly below or above a limit, or between two, and how many people live there.

        Do not count the estimates instead. They are more alike than the truth, so too few lie in either tail.

        Parameters
        ----------
        below
            A limit, in the unit of the estimates.
        above
            Likewise.
        by
            A column of the areas, or a map from their codes to groups, to count each group apart.
        period
            The period. By default, every one.
        level
            The level of the intervals. By default, the one that was estimated with.

        Returns
        -------
        pandas.DataFrame
            Any `group`, the `period`, the expected number of `areas` with `lower` and `upper`, and that of their
            `people` with `people_lower` and `people_upper`.
        """
        wanted, level, tables = Range(above, below), self._checked(level), []
        for one in self._one_or_all(period):
            n_areas, labels = one.territory.n_areas, {}
            members, group = np.arange(n_areas), np.zeros(n_areas, dtype=np.intp)
            if by is not None:
                members, group, labels["group"] = grouped(self._inputs.areas, one, by, one.fit.periods)
            table = counts(
                wanted.holds(one.draws()[members]), group, one.territory.population[members], level
            )
            tables.append(table.assign(**labels, period=one.territory.period)[[*labels, "period", *table]])
        return pd.concat(tables, ignore_index=True)

    def difference(
        self, first: Any, second: Any, *, period: Any = None, level: float | None = None
    ) -> pd.Series:
        """Return `first` minus `second`, each an area or a list of them, and the `probability` that it is positive.

        Parameters
        ----------
        first
            An area's code, or a list of them.
        second
            The area or areas to take away from it.
        period
            The period. By default, the last.
        level
            The level of the intervals. By default, the one that was estimated with.

        Returns
        -------
        pandas.Series
            `difference`, `lower`, `upper` and `probability`.
        """
        one = self._period(period)
        draws, sides = one.draws(), []
        for codes in (first, second):
            members = positions(one, list(codes) if pd.api.types.is_list_like(codes) else [codes])
            sides.append(pooled(one, members, np.zeros(len(members), dtype=np.intp), draws))
        estimate, gaps = sides[0][0] - sides[1][0], sides[0][1] - sides[1][1]
        lower, upper = limits(estimate, gaps, self._checked(level))
        figures = [estimate[0], lower[0], upper[0], (gaps > 0).mean()]
        return pd.Series(figures, ["difference", "lower", "upper", "probability"])

    def ranks(
        self, *, within_region: bool = False, period: Any = None, level: float | None = None
    ) -> pd.DataFrame:
        """Return each area's `rank` (1 is the richest), and the `best` and `worst` of its interval.

        Parameters
        ----------
        within_region
            Rank each region's areas among themselves.
        period
            The period. By default, the last.
        level
            The level of the intervals. By default, the one that was estimated with.

        Returns
        -------
        pandas.DataFrame
            Each area's labels, `rank`, `best` and `worst`.
        """
        one, level = self._period(period), self._checked(level)
        n = one.territory.n_areas
        group = one.territory.region[:n] * bool(within_region)
        return self._labels(one).assign(**rank_intervals(one.estimate[:n], one.draws(), group, level))

    @cached_property
    def effects(self) -> pd.DataFrame:
        """Per cent change in income for one `step` more of an indicator, between areas of one region.

        These are associations, not causes. All periods share one relation.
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
        """Each estimate as `regional` + `indicators` + `neighbourhood` + `own`, which the area's own figures add."""
        tables = []
        for one in self._periods.values():
            parts = {self._column: one.estimate} | explanation.components(one)
            own = {name: part[: one.territory.n_areas] for name, part in parts.items()}
            tables.append(self._labels(one).assign(**own))
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def contributions(self) -> pd.DataFrame:
        """Why each `area` differs from its region in each `period`: the `amount` that each `source` adds.

        The sources are the indicators, the `population`, the `neighbourhood`, and the area's `own` figures. An
        indicator's `value` stands beside its `regional_value`. These are associations, not causes.
        """
        return pd.concat([contributions_in(self, label) for label in self._periods], ignore_index=True)

    @cached_property
    def deviations(self) -> pd.DataFrame:
        """Each region's total before benchmarking ÷ its official total. The model sees those, so it is near 1."""
        regions = self._inputs.regions
        if regions is None:
            return pd.DataFrame(columns=["region", "period", "ratio"])
        periods = [one for one in self._periods.values() if one.territory.has_regions]
        return pd.concat([regional_deviations(one, regions) for one in periods], ignore_index=True)

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        """The fit's checks of itself: each `check`, its `value`, and whether it is `ok`. One that is not also warns.

        They cover convergence, the effective number of samples, simulation error, and agreement with any survey.
        """
        return diagnostics.diagnostics(self._fit, self._level, self.survey_check)

    @cached_property
    def variances(self) -> pd.DataFrame:
        """Each `term` of the model, with its `prior` and `posterior` variance in the logarithm of income.

        Where the two are alike, the data may have said little, and the intervals rest on other countries.
        """
        return diagnostics.variances(self._fit)

    def cross_validate(self, folds: int = 10, *, period: Any = None) -> CrossValidation:
        """Refit with some regions left out, and again with some anchors left out, and predict them.

        They are left out of every period. By default, the last period that has regional figures is scored.

        Parameters
        ----------
        folds
            How many refits to make; each leaves out another share.
        period
            The period to score.

        Returns
        -------
        CrossValidation
            Each prediction, and their scores.
        """
        one = self._period(period) if period is not None else _last_with_regions(self)
        check_number("folds", folds, least=2, whole=True)
        plan, territory, tables = list(folds_of(one, folds)), one.territory, []
        if one.given.complete or not plan:
            raise refusal("nothing_to_leave_out")
        codes = {"region": territory.region_codes, "anchor": territory.codes}
        jobs = [fold_job(one, fold, self._level) for fold in plan]
        are_large = is_large(one.fit.panel, one.fit.prior.evidence)
        outcomes = run_jobs(jobs, "Leaving regions and anchors out", self._progress, are_large=are_large)
        for (kind, out), found in zip(plan, outcomes, strict=True):
            labels = {"period": territory.period, "left_out": kind, "code": codes[kind][np.flatnonzero(out)]}
            tables.append(pd.DataFrame(labels | found))
        details = pd.concat(tables).sort_values(
            ["left_out", "code"], ascending=[False, True], ignore_index=True
        )
        return CrossValidation(details, self._level)

    def plot(self, column: str = "income_pc", *, period: Any = None, ax: Any = None) -> Any:
        """Map a column of `estimates` in natural-breaks classes, and return the matplotlib axes.

        Parameters
        ----------
        column
            The column of `estimates` to map.
        period
            The period. By default, the last.
        ax
            The matplotlib axes to draw on. By default, a new figure's.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        from spatialincome.core.drawing import figures

        one = self._period(period).territory
        frame = self._inputs.areas.take(one.rows).frame.assign(area=one.codes)
        is_spatial = getattr(frame, "active_geometry_name", None) is not None
        shapes = frame.geometry.set_axis(one.codes) if is_spatial else None
        values = figures.values_to_map(self.estimates, column, one.codes, one.period)
        return figures.choropleth(frame, shapes, values, column, ax)

    def _checked(self, level: float | None) -> float:
        check_level(self._level if level is None else level)
        return level or self._level

    def _period(self, label: Any) -> PeriodFit:
        if label is not None and key(label) not in self._periods:
            raise refusal("period_not_estimated", period=label, periods=self._periods)
        return list(self._periods.values())[-1] if label is None else self._periods[key(label)]

    def _one_or_all(self, label: Any) -> list[PeriodFit]:
        return list(self._periods.values()) if label is None else [self._period(label)]

    def _labels(self, period: PeriodFit) -> pd.DataFrame:
        rows: Rows = self._inputs.areas.take(period.territory.rows)
        columns = {"area": rows.unit, "name": "name", "region": self._inputs.columns.region}
        labels = {
            name: rows.frame[column].to_numpy() for name, column in columns.items() if column in rows.frame
        }
        return pd.DataFrame(labels).assign(period=period.territory.period)

    def _page(self) -> Page:
        last, official = self._period(None).territory, self._period(None).given.official
        table, effects = self._estimates.tail(last.n_areas), self.effects
        grades = ", ".join(
            f"{count:,} {grade}" for grade, count in table["reliability"].value_counts().items()
        )
        lines = [
            f"Area-to-point estimates for {counted(last.n_areas, 'area')}{in_period(last.period)}",
            f"The median {self._level:.0%} interval is ±{self._half_width(table)}. Reliability: {grades}.",
        ]
        if not last.has_regions:
            known = "the survey is" if np.isnan(official.values).all() else "the national figure is"
            lines.append(f"Only {known} known in that period, so the regions are estimated too.")
        elif not official.is_exact.all():
            target = (
                "the published figures"
                if official.is_held
                else "the model's own figures, which are in `regions`"
            )
            lines.append(f"The regions' figures have sampling errors. Areas add up to {target}.")
        rows = [
            [r.indicator, number(r.step, 3), f"{r.effect:+.1f}", f"{r.lower:+.1f}", f"{r.upper:+.1f}"]
            for r in effects[keys(effects["period"]) == key(last.period)].itertuples()
        ]
        header = ["indicator", "step", "change %", "lower", "upper"]
        tables = [Table(f"{self._EFFECT_ON} for one step more of an indicator", header, rows)]
        tables += tables_of(self.survey_check) if self.survey_check else []
        failed = listing(self.diagnostics["check"][~self.diagnostics["ok"]])
        verdict = f"The fit failed these checks: {failed}." if failed else "The fit passed its own checks."
        return Page(lines, tables, [verdict, testing_in_words(tested_areas(self))])

    def _half_width(self, table: pd.DataFrame) -> str:
        return f"{((table['upper'] - table['lower']) / table['income_pc']).median() / 2:.0%}"

    def __repr__(self) -> str:
        return self.summary()


def _last_with_regions(estimates: AreaEstimates) -> PeriodFit:
    periods = list(estimates._periods.values())
    return ([one for one in periods if one.territory.has_regions] or periods)[-1]


def can_leave_regions_out(estimates: AreaEstimates) -> bool:
    """Tell whether the last period with regions has enough of them, and figures that were not all given."""
    period = _last_with_regions(estimates)
    return not period.given.complete and len(period.territory.region_rows) >= FEWEST_REGIONS_TO_CHECK


def tested_areas(estimates: AreaEstimates) -> int:
    """Count the areas whose own figure the fit has seen, but for those that are a whole region."""
    fit = estimates._fit
    region = fit.panel.region[np.unique(fit.prior.evidence.single_areas)]
    return int((np.bincount(fit.panel.region)[region] > 1).sum())


def testing_in_words(n_tested: int) -> str:
    """Say whether anything has tested the estimates inside regions."""
    if not n_tested:
        return (
            "Nothing has tested these estimates inside regions: the width of the intervals rests on what other "
            "countries show. Anchors, a base or a survey would test it."
        )
    return (
        f"The published or surveyed figures of {counted(n_tested, 'area')} have tested the model inside regions, and "
        "corrected the width of the intervals. They say less of areas that are unlike them."
    )


def changes_by_code(estimates: AreaEstimates, first: Any, second: Any) -> pd.DataFrame:
    """Return `change` indexed by area, with no word of the areas that only one period has."""
    start, end = estimates._period(first), estimates._period(second)
    return changes(estimates._inputs.areas, start, end, None, estimates._level)[0]


def last_spread(estimates: AreaEstimates) -> Floats:
    """Return the quantiles of the areas' true figures in the last period, as the draws expect them."""
    return spread_of_areas(estimates._period(None))


def growth_spread(estimates: AreaEstimates, first: Any, second: Any) -> Floats:
    return spread_of_growth(estimates._period(first), estimates._period(second))


def contributions_in(estimates: AreaEstimates, label: Any) -> pd.DataFrame:
    period = estimates._period(label)
    table = contributions(period, estimates._inputs.indicators)
    labels = estimates._labels(period)[["area", "period"]].iloc[table.pop("position")]
    return labels.reset_index(drop=True).join(table)


def held_to(estimates: AreaEstimates, published: pd.DataFrame, name: str) -> AreaEstimates:
    """Return the estimates with the `published` ones kept, and the other periods chained on to them."""
    fit, level = estimates._fit, estimates._level
    periods = held_periods(fit, published, level)
    if overridden := {code for one in periods for code in one.territory.codes[one.overrides]}:
        warn("held_against_own_figures", measure=name, areas=sorted(overridden))
    return type(estimates)(estimates._inputs, fit, level, estimates._progress, periods)
