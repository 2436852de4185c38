"""A distribution of income for every area, as users hold it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.area_model import Grouping
from spatialincome.core.arrays import Floats, Ints, sums_by
from spatialincome.core.codes import key, keys
from spatialincome.core.errors import check_choice, check_number, refusal
from spatialincome.core.frame_kinds import as_labelled
from spatialincome.core.frames import require_columns
from spatialincome.core.periods import in_period
from spatialincome.core.text.messages import counted
from spatialincome.core.text.tables import Page, Printable, Table, number
from spatialincome.distribution.curves import MEASURES
from spatialincome.distribution.uncertain_curves import UncertainCurves

_SUMMARISED = ("mean", "median", "gini", "p10", "p90", "s80_s20")
_PLOTTED_UP_TO, _PLOTTED_STEPS = 2.5, 60  # times the highest mean


class Distribution(Printable):
    """The distribution of income in every area, from which all its figures come.

    Attributes
    ----------
    estimates
        One row for each `area` and `period`: the `mean`, `median`, `gini` (0 to 1), `p10` to `p90`, `p80_p20` and
        `s80_s20`, each with its limits, as in `gini_lower` and `gini_upper`.
    """

    estimates: pd.DataFrame

    def __init__(self, periods: list[UncertainCurves], level: float) -> None:
        self._periods, self._level = {key(one.period): one for one in periods}, level
        tables = [_areas(one).join(_columns(one.measures, *one.limits(level))) for one in periods]
        self._estimates = pd.concat(tables, ignore_index=True)
        self.estimates = self._estimates.copy()

    def share_below(self, income: float, by: Grouping | None = None) -> pd.DataFrame:
        """Return the share of each area's units with this income or less, such as a poverty rate.

        Parameters
        ----------
        income
            The line.
        by
            A column of the areas, or a map from their codes to groups, to have the groups' shares.

        Returns
        -------
        pandas.DataFrame
            `area` or `group`, `period`, `share` (0 to 1), `lower` and `upper`.
        """
        check_number("income", income)
        tables = []
        for one in self._periods.values():
            if by is None:
                labels, shares = _areas(one), one.shares_at(income, self._level)
            else:
                labels, members, group = self._grouped(one, by)
                shares = one.group_shares_at(income, members, group, self._level)
            tables.append(labels.join(pd.DataFrame(shares, columns=["share", "lower", "upper"])))
        return pd.concat(tables, ignore_index=True)

    def brackets(self, limits: Sequence[float]) -> pd.DataFrame:
        """Return each area's count in any brackets.

        Parameters
        ----------
        limits
            Rising incomes. The last bracket is open, and so is one below the first limit if anybody is there.

        Returns
        -------
        pandas.DataFrame
            `area`, `period`, `lower`, `upper` and `count`; that is a share where the areas' sizes are unknown.
        """
        if not pd.api.types.is_list_like(limits) or not len(given := list(limits)):
            raise refusal("limits_must_rise", limits=limits)
        for limit in given:
            check_number("limits", limit)
        if (np.diff(given) <= 0).any():
            raise refusal("limits_must_rise", limits=limits)
        cuts = np.array(given, dtype=float)
        below = [one.curves.share_at(cuts) for one in self._periods.values()]
        first, tables = int(cuts[0] <= 0 and not any(shares[:, 0].any() for shares in below)), []
        for one, shares in zip(self._periods.values(), below, strict=True):
            counts = (np.diff(shares, prepend=0.0, append=1.0) * np.nan_to_num(one.units, nan=1.0)[:, None])[
                :, first:
            ]
            ends = {"lower": np.append(np.nan, cuts)[first:], "upper": np.append(cuts, np.nan)[first:]}
            table = _areas(one).iloc[np.repeat(np.arange(len(counts)), counts.shape[1])]
            tables.append(
                table.assign(
                    **{name: np.tile(own, len(counts)) for name, own in ends.items()}, count=counts.ravel()
                )
            )
        return pd.concat(tables, ignore_index=True)

    def groups(self, by: Grouping) -> pd.DataFrame:
        """Return the measures of any groups of areas, each from the mixture of its areas' distributions.

        Parameters
        ----------
        by
            A column of the areas, or a map from their codes to groups. Areas with no group are left out.

        Returns
        -------
        pandas.DataFrame
            `group`, `period`, the number of units in `population`, and the columns of `estimates`.
        """
        tables = []
        for one in self._periods.values():
            labels, members, group = self._grouped(one, by)
            labels["population"] = sums_by(group, one.units[members])
            tables.append(labels.join(_columns(*one.group_measures(members, group, self._level))))
        return pd.concat(tables, ignore_index=True)

    def draws(self, measure: str, period: Any = None) -> pd.DataFrame:
        """Return joint draws of a measure. A column goes with the same one of every other measure, and of the means.

        Parameters
        ----------
        measure
            A column of `estimates`, such as `"gini"`.
        period
            The period. By default, the last.

        Returns
        -------
        pandas.DataFrame
            A row for each area, by code, and a column for each draw.
        """
        check_choice("measure", measure, MEASURES)
        one = self._period(period)
        return pd.DataFrame(one.draws(measure), index=pd.Index(one.labels["area"]))

    def plot(self, areas: Any, *, period: Any = None, ax: Any = None) -> Any:
        """Draw some areas' densities of positive income, and return the matplotlib axes.

        Parameters
        ----------
        areas
            An area's code, or a list of them.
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

        one = self._period(period)
        rows = _positions(one, list(areas) if pd.api.types.is_list_like(areas) else [areas])
        curves = one.curves.take(rows)
        cuts = np.linspace(0, _PLOTTED_UP_TO * curves.mean.max(), _PLOTTED_STEPS + 1)
        names = one.labels.get("name", one.labels["area"]).to_numpy()[rows]
        return figures.densities(
            (cuts[1:] + cuts[:-1]) / 2, np.diff(curves.share_at(cuts)) / cuts[1], names, ax
        )

    def _period(self, label: Any) -> UncertainCurves:
        if label is not None and key(label) not in self._periods:
            raise refusal("period_not_estimated", period=label, periods=self._periods)
        return list(self._periods.values())[-1] if label is None else self._periods[key(label)]

    def _grouped(self, one: UncertainCurves, by: Grouping) -> tuple[pd.DataFrame, Ints, Ints]:
        """Return the groups' labels, the areas that have a group, and each one's."""
        if isinstance(by, str):
            require_columns(one.labels, [by], "areas")
            given = one.labels[by]
        else:
            given = as_labelled(by, "by")
            elsewhere = {code for other in self._periods.values() for code in other.codes}.difference(
                one.codes
            )
            given = given[~keys(given.index).isin(elsewhere)]
            given = given.set_axis(_positions(one, given.index))
        group, names = pd.factorize(given, sort=True)
        members, group = given.index.to_numpy()[group >= 0], group[group >= 0]
        if not len(members):
            raise refusal("nobody_grouped", when=in_period(one.period))
        if np.isnan(one.units[members]).any():
            raise refusal("groups_need_sizes")
        if not sums_by(group, one.units[members]).all():
            raise refusal("group_without_people")
        return pd.DataFrame({"group": np.asarray(names), "period": one.period}), members, group

    def _page(self) -> Page:
        last = self._period(None)
        table, rows = self._estimates.tail(len(last.codes)), []
        for name in _SUMMARISED:
            half_width = (table[f"{name}_upper"] - table[f"{name}_lower"]).median() / 2
            rows.append(
                [name, *(number(value, 3) for value in (*table[name].quantile([0, 0.5, 1]), half_width))]
            )
        header = ["measure", "lowest", "median area", "highest", f"usual {self._level:.0%} interval ±"]
        return Page(
            [f"Distributions of income for {counted(len(table), 'area')}"],
            [Table(f"The areas' distributions{in_period(last.period)}", header, rows)],
        )

    def __repr__(self) -> str:
        return self.summary()


def _areas(one: UncertainCurves) -> pd.DataFrame:
    return one.labels[["area"]].assign(period=one.period)


def _columns(measures: Floats, lower: Floats, upper: Floats) -> pd.DataFrame:
    limits = {
        f"{name}_{side}": own[:, j]
        for j, name in enumerate(MEASURES)
        for side, own in (("lower", lower), ("upper", upper))
    }
    return pd.DataFrame(dict(zip(MEASURES, measures.T, strict=True)) | limits)


def _positions(one: UncertainCurves, codes: Any) -> Ints:
    wanted = keys(codes)
    if ((position := one.codes.get_indexer(wanted)) < 0).any():
        raise refusal("areas_not_estimated", areas=wanted[position < 0])
    if wanted.has_duplicates or not len(wanted):
        raise refusal("areas_listed_twice", areas=wanted[wanted.duplicated()])
    return position


def shares_at(distribution: Distribution, incomes: Floats) -> Floats:
    """Return each area's share at or below each income, in the last period."""
    return distribution._period(None).curves.share_at(incomes)
