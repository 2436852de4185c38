"""Anchors: the published figures of single areas, which come back exactly."""

import numpy as np

from spatialincome.area_model.evidence.figures import Exact
from spatialincome.area_model.evidence.period import Period
from spatialincome.area_model.evidence.precision import rounding_of
from spatialincome.area_model.evidence.sources import Source, along
from spatialincome.area_model.inputs.area_inputs import Inputs
from spatialincome.core.arrays import Bools, sums_by
from spatialincome.core.benchmarking import NEGLIGIBLE_GAP
from spatialincome.core.checks.plausibility import OTHER_TABLE_UNIT, warn_of_populations
from spatialincome.core.codes import advice_on_codes
from spatialincome.core.errors import refusal, warn
from spatialincome.core.frame_kinds import as_floats
from spatialincome.core.frames import Rows
from spatialincome.core.names import match_name
from spatialincome.core.periods import in_period
from spatialincome.core.text.messages import Listing, Message, listing

TAX_COLUMNS = ("filers", "returns")  # which only a table made from tax returns has


class Anchors(Source):
    """With `rescale`, they are another concept, so their unit and their sums are of no account."""

    def __init__(self, inputs: Inputs, rows: Rows, rescale: bool) -> None:
        super().__init__(inputs, rows)
        self.rescale, self.values = rescale, inputs.quantity.read(self.rows, blanks=True)
        if np.isnan(self.values).all():
            raise refusal("column_is_blank", source=self.rows.source, column=inputs.quantity.column)

    def figures(self, rows: Rows, period: Period) -> Exact | None:
        territory, quantity = period.territory, self.inputs.quantity
        values = quantity.read(rows, blanks=True)
        stray = np.flatnonzero(~np.isnan(values) & ~rows.codes.isin(territory.codes))
        if period.is_estimated and len(stray):
            advice = advice_on_codes(rows.codes[stray], territory.codes)
            areas = self.inputs.areas.source
            raise refusal(
                "stray_areas", source=rows.source, rows=rows.describe(stray), areas=areas, advice=advice
            )
        if not period.is_estimated:  # the others are compared all together
            quantity.check_unit(
                rows, values, period.official_of(rows.codes), Message("its_region"), period.other_unit
            )
        if len(stray):
            then, when = in_period(territory.period), in_period(period.label)
            warn("stray_anchors", source=rows.source, areas=rows.codes[stray], when=when, then=then)
        given, rounding = (along(territory, rows, own) for own in (values, rounding_of(rows, quantity)))
        if np.isnan(given).all():
            return None
        return Exact(given, rows.source, is_relative=self.rescale, rounding=rounding * (not self.rescale))

    def check(self, periods: list[Period]) -> None:
        estimated = [period for period in periods if period.is_estimated]
        self._compare_with_the_areas(estimated)
        if not self.rescale:
            if any(match_name(name, map(str, self.rows.frame)) for name in TAX_COLUMNS):
                warn("anchors_look_like_tax", source=self.rows.source)
            for period in estimated:
                self._check_sums(period)
        if all(np.isnan(period.fixed).all() for period in periods):
            raise refusal("anchors_match_nothing", source=self.rows.source, areas=self.inputs.areas.source)

    def _compare_with_the_areas(self, periods: list[Period]) -> None:
        """Compare each anchor with its region's figure, and any population beside it with its area's."""
        rows, column = self.rows, self.inputs.columns.population
        official, people = np.full((2, len(rows)), np.nan)
        for period in periods:
            own = rows.positions_in(period.label) if self.is_dated else np.arange(len(rows))
            own, territory = own[~np.isnan(self.values[own])], period.territory
            people[own] = territory.population[territory.codes.get_indexer(rows.codes[own])]
            if territory.has_regions:
                official[own] = period.official_of(rows.codes[own])
        factor = np.inf if self.rescale else OTHER_TABLE_UNIT
        self.inputs.quantity.check_unit(rows, self.values, official, Message("its_region"), factor)
        if column in rows.frame:
            warn_of_populations(rows, as_floats(rows.frame[column]), people, Message("the_areas"))

    def _check_sums(self, period: Period) -> None:
        """Refuse anchors that cannot be reconciled with their region, and warn of those that barely can."""
        pools, territory, regions = period.official, period.territory, self.inputs.regions
        people, rest = pools.remainders(territory.population, period.fixed)
        weights = territory.population * ~np.isnan(period.fixed)
        mean = sums_by(pools.group, weights * np.nan_to_num(period.fixed))
        mean /= np.maximum(sums_by(pools.group, weights), np.finfo(float).tiny)
        gap = np.abs(mean - pools.values) / period.link.size(pools.values)
        gap[(people > 0) | ~pools.is_exact] = 0.0
        allowance = pools.allowance(np.nanmedian(period.anchors.rounding)) / period.link.size(pools.values)
        is_impossible = ~np.isnan(rest) & ~period.link.admits(rest)

        def described(group: int) -> Message:
            place: Message | Listing = Message("the_nation", when=in_period(period.label))
            if regions is not None and territory.has_regions:
                place = regions.describe([territory.region_rows[group]])
            left = Message("no_other_area")
            if people[group]:
                left = Message("leaving_for_the_others", value=rest[group])
            official = pools.values[group]
            return Message(
                "region_beside_anchors", region=place, official=official, anchors=mean[group], rest=left
            )

        def named(marked: Bools) -> Listing:
            return listing(map(described, np.flatnonzero(marked).tolist()))

        source, advice = self.rows.source, Message("anchors_must_agree")
        if (wrong := (is_impossible & pools.must_be_met) | (gap > allowance)).any():
            raise refusal("anchors_cannot_add_up", source=source, regions=named(wrong), advice=advice)
        if (is_impossible := is_impossible & ~pools.is_exact).any():
            warn("figure_not_used_for_anchors", source=source, regions=named(is_impossible), advice=advice)
        if (gap > NEGLIGIBLE_GAP).any():
            warn("anchors_miss_the_figure", source=source, gap=gap.max(), regions=named(gap > NEGLIGIBLE_GAP))
        if np.any(pools.is_loose):
            warn("remainder_left_to_the_model", source=source, regions=named(np.asarray(pools.is_loose)))
        odd = self.inputs.quantity.odd_remainders(np.where(pools.must_be_met, rest, np.nan), pools.values)
        if odd.any():
            warn("anchors_leave_odd_income", source=source, regions=named(odd), advice=advice)
