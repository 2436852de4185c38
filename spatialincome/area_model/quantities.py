"""What is estimated, income or a rate: how its published figures are read and checked."""

import re
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from spatialincome.area_model.links import LogitLink, LogLink
from spatialincome.area_model.rate_checks import (
    OTHER_RATE_UNIT,
    warn_of_odd_rates,
    warn_of_share_as_denominator,
)
from spatialincome.core.arrays import Bools, Floats, Ints
from spatialincome.core.benchmarking import regional_income, warn_of_linked_populations, warn_of_regions
from spatialincome.core.checks.plausibility import in_another_unit, name_cells, warn_of_other_unit
from spatialincome.core.checks.sampling_errors import MOST_CV
from spatialincome.core.errors import refusal, warn
from spatialincome.core.frames import Rows, Sign
from spatialincome.core.text.messages import Message

# What anchors leave to a region's other areas is implausible beyond this factor of the region's income,
# and beyond this many deviations of the regions' own log incomes.
_ODD_REMAINDER, _ODD_DEVIATIONS = 2, 5
_NO_RATE = re.compile(r"gini|theil|atkinson|palma|[ps]80[\W_]*[ps]20|^\W*median|mediana?\W*$", re.IGNORECASE)
_COUNTS_PEOPLE = re.compile(r"below|under|above|over|pov|pobre|bajo|share|pct|rate|tasa|\d0", re.IGNORECASE)


@dataclass(frozen=True)
class Income:
    """`column` holds income per head. The regions may give a `total` instead."""

    column: str
    total: str | None = None

    link = LogLink()
    name = "income_pc"  # of the result's column
    sign: ClassVar[Sign] = "positive"
    most_cv = MOST_CV
    noun = Message("the_income")

    def read(self, rows: Rows, *, blanks: bool = False) -> Floats:
        return rows.numbers(self.column, sign=self.sign, blanks=blanks)

    def of_groups(self, rows: Rows, people: Floats) -> Floats:
        return regional_income(rows, self.column, self.total, people)

    def of_other_groups(self, rows: Rows, people: Floats) -> Floats:
        """Read a nation's or a margin's figures, which beside regional totals may also be per head."""
        return self.of_groups(rows, people) if self.total in rows.frame else self.read(rows)

    def check_regions(self, areas: Rows, regions: Rows, group: Ints, population: str) -> None:
        warn_of_regions(areas, regions, group, population, self.column, self.total)

    def check_meaning(self, rows: Rows) -> None:
        """Any heading may be an income's."""

    def odd_remainders(self, rest: Floats, official: Floats) -> Bools:
        """Mark the regions whose known areas leave the others an implausible figure."""
        return np.abs(np.log(rest / official)) > max(
            np.log(_ODD_REMAINDER), _ODD_DEVIATIONS * np.log(official).std()
        )

    def check_survey_unit(self, rows: Rows, direct: Floats, expected: Floats, factor: float) -> None:
        """Refuse a survey in another unit than the published figures, which would pass for a gap."""
        if np.isnan(direct / expected).all():  # with no other figures, compare them with each other
            expected = np.full(len(direct), np.nanmedian(direct))
        if (typical := in_another_unit(direct / expected, factor)).any():
            cells = name_cells(rows, self.column, direct, typical)
            raise refusal("survey_in_another_unit", cells=cells, expected=expected[typical][0])
        self.check_unit(rows, direct, expected, Message("its_region"), factor)

    def check_unit(self, rows: Rows, values: Floats, expected: Floats, against: str, factor: float) -> None:
        column = self.column if self.column in rows.frame else str(self.total)
        warn_of_other_unit(rows, column, values, expected, against, factor)


@dataclass(frozen=True)
class Rate:
    """`column` holds so many in each `link.most`."""

    column: str
    link: LogitLink
    population: str = "population"  # the areas' column, beside which any other denominator is checked
    total: None = None

    name = "rate"
    sign: ClassVar[Sign] = "non-negative"
    most_cv = 1.5  # a rate that rests on one case has an error of its own size
    noun = Message("the_rate")

    def read(self, rows: Rows, *, blanks: bool = False) -> Floats:
        values, per = rows.numbers(self.column, sign=self.sign, blanks=blanks), self.link.most
        fix = Message("set_per_100") if per < 100 else Message("give_a_share")
        rows.refuse(values > per, self.column, "rate_too_high", per=per, advice=fix)
        return values

    def of_groups(self, rows: Rows, people: Floats) -> Floats:
        return self.read(rows)

    of_other_groups = of_groups

    def odd_remainders(self, rest: Floats, official: Floats) -> Bools:
        """The few areas that are left may have any rate."""
        return np.zeros(len(rest), dtype=bool)

    def check_survey_unit(self, rows: Rows, direct: Floats, expected: Floats, factor: float) -> None:
        self.check_unit(rows, direct, expected, Message("its_region"), factor)

    def check_regions(self, areas: Rows, regions: Rows, group: Ints, population: str) -> None:
        warn_of_linked_populations(areas, regions, group, population)
        warn_of_share_as_denominator(areas, population, self.population)
        self.check_meaning(regions)
        warn_of_odd_rates(regions, self.column, self.read(regions, blanks=True), self.link.most)

    def check_meaning(self, rows: Rows) -> None:
        """Check the table that sets the rate's level."""
        heading = str(rows.heading(self.column))
        is_median = "median" in heading.lower()
        if _NO_RATE.search(heading) and not (is_median and _COUNTS_PEOPLE.search(heading)):
            raise refusal("not_a_rate", cited=rows.cite(self.column))
        highest = np.nanmax(self.read(rows, blanks=True))
        if 0 < highest <= 1 and self.link.most >= 100:
            cited = rows.cite(self.column)
            warn("rate_looks_like_a_fraction", cited=cited, highest=highest, per=self.link.most)

    def check_unit(self, rows: Rows, values: Floats, expected: Floats, against: str, factor: float) -> None:
        warn_of_odd_rates(rows, self.column, values, self.link.most)
        both = ~np.isnan(values) & ~np.isnan(expected)
        if not (both.any() and values[both].any() and expected[both].any()):
            return
        ours, theirs = values[both].mean(), expected[both].mean()
        if abs(np.log(ours / theirs)) > np.log(OTHER_RATE_UNIT):
            cited, per = rows.cite(self.column), self.link.most
            raise refusal(
                "rate_in_another_unit", cited=cited, ours=ours, theirs=theirs, against=against, per=per
            )


Quantity = Income | Rate
