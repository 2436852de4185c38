"""Hold a fit to figures that were published, and chain its other periods on to them.

A published figure moves only as far as its region's now needs. In another period, an area keeps the distance that it
has from the fit in the nearest published one, so that its growth is the model's. That distance is also added to its
doubt: a published estimate is no measurement.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from spatialincome.area_model.evidence.adding_up import benchmarked
from spatialincome.area_model.evidence.period import Period
from spatialincome.area_model.fitting.joint_fit import JointFit, PeriodFit, standard_normals
from spatialincome.area_model.fitting.settling import Settled
from spatialincome.core.arrays import Bools, Floats, Ints, sums_by
from spatialincome.core.caching import cached
from spatialincome.core.codes import key

_UNMOVED = 1e-9  # of a figure; less is floating-point error
_OVERRIDDEN = 0.005  # on the latent scale; less is rounding


def _along(period: Period, published: pd.DataFrame, column: str) -> Floats:
    rows = published[published["period"] == key(period.label)]
    return rows[column].set_axis(rows["area"]).reindex(period.territory.units).to_numpy(dtype=float)


def _starting_point(period: Period, current: Floats, published: pd.DataFrame) -> tuple[Period, Floats]:
    """Return the period with only those exact figures that were published so, and latent values to benchmark.

    Areas that are new to a region start from what it had published for those that have gone, or else from its mean.
    """
    territory, link, values = period.territory, period.link, _along(period, published, "value")
    is_new, latent = np.isnan(values), link.latent(np.where(np.isnan(values), current, values))
    rows = published[published["period"] == key(period.label)]
    region, size = territory.region_codes.get_indexer(rows["region"]), len(territory.region_codes)
    rows, region = rows[region >= 0], region[region >= 0]
    is_gone = ~rows["area"].isin(territory.codes).to_numpy()
    weights = rows["population"].to_numpy() * (is_gone | (sums_by(region, is_gone, size) == 0)[region])
    with np.errstate(invalid="ignore"):
        then = sums_by(region, weights * rows["value"].to_numpy(), size) / sums_by(region, weights, size)
        people = territory.people * is_new
        now = sums_by(territory.region, people * current, size) / sums_by(territory.region, people, size)
    latent += is_new * np.nan_to_num(link.latent(then) - link.latent(now))[territory.region]
    is_kept = is_new | np.isclose(period.fixed, values, rtol=_UNMOVED, atol=0)
    return period.with_fixed(np.where(is_kept, period.fixed, np.nan)), latent


def _snapped(figures: Floats, published: Floats) -> Floats:
    return np.where(np.isclose(figures, published, rtol=_UNMOVED, atol=_UNMOVED), published, figures)


def moved_with_regions(period: Period, current: Floats, published: pd.DataFrame) -> Floats:
    """Return the published figures of a period's areas, made to add up to its regions as they now are.

    `published` has `area`, `region`, `period`, `population` and `value`. `current` are today's estimates.
    """
    official, n_areas = period.official, period.territory.n_areas
    period, latent = _starting_point(
        period, np.append(current, official.values[official.group[n_areas:]]), published
    )
    return _snapped(benchmarked(period, latent[:, None])[:, 0], _along(period, published, "value"))[:n_areas]


@dataclass(frozen=True, eq=False)
class HeldPeriod(PeriodFit):
    free: PeriodFit
    published: pd.DataFrame
    published_level: float
    chained_by: Floats  # what is added to the free fit's latent values, in a period that was not published
    normals: np.ndarray  # (the panel's areas, half the draws), the same in every period

    is_held = True

    @cached
    def _values(self) -> Floats:
        return _along(self.given, self.published, "value")

    @cached
    def settled(self) -> Settled:
        free, link = self.free.settled, self.given.link
        if np.isnan(self._values).all():
            return replace(free, latent=link.latent(self.free.estimate) + self.chained_by * ~free.is_known)
        period, latent = _starting_point(free.period, self.free.estimate, self.published)
        was_known = np.isnan(self._values) | (_along(self.given, self.published, "known") > 0)
        return replace(free, period=period, latent=latent, is_known=free.is_known & was_known)

    @cached
    def estimate(self) -> Floats:
        return _snapped(benchmarked(self.settled.period, self.settled.latent[:, None])[:, 0], self._values)

    @cached
    def distance(self) -> Floats:
        """From the free fit, on the latent scale. A rate at a bound has none that could be carried."""
        link, free = self.given.link, self.free.estimate
        is_inside = (link.slope(self.estimate) > 0) & (link.slope(free) > 0)
        return np.where(is_inside, link.latent(self.estimate) - link.latent(free), 0.0)

    @property
    def overrides(self) -> Bools:
        """Mark the areas whose own figure is now given, and is not the published one."""
        return (self.free.known & (np.abs(self.distance) > _OVERRIDDEN))[: self.territory.n_areas]

    def log_draws(self, which: Ints) -> Floats:
        is_mirrored, independent = np.divmod(which, self.normals.shape[1])
        normals = self.normals[np.ix_(self.fit.panel.columns[self.number], independent)] * (
            1.0 - 2 * is_mirrored
        )
        return super().log_draws(which) + self.distance[:, None] * normals

    def spread(self, level: float) -> tuple[Floats, Floats, Floats]:
        """Published intervals move with their figures. No other is narrower than the free fit's."""
        own = slice(self.territory.n_areas)
        (lower, upper, cv), free = super().spread(level), self.free.spread(level)
        free_lower, free_upper = (self._moved(limit, self.free.estimate[own]) for limit in free[:2])
        found = np.minimum(lower, free_lower), np.maximum(upper, free_upper), np.maximum(cv, free[2])
        if level != self.published_level:
            return found
        then = [_along(self.given, self.published, name)[own] for name in ("lower", "upper", "cv")]
        then[:2] = (self._moved(limit, self._values[own]) for limit in then[:2])
        lower, upper, cv = (np.where(np.isnan(old), new, old) for old, new in zip(then, found, strict=True))
        return lower, upper, cv

    def _moved(self, limits: Floats, figures: Floats) -> Floats:
        """Move the limits of some figures as far as the estimate lies from those."""
        link, estimate = self.given.link, self.estimate[: len(figures)]
        moved = link.value(link.latent(limits) + link.latent(estimate) - link.latent(figures))
        return np.where(estimate == figures, limits, np.where(limits == figures, estimate, moved))


def held_periods(fit: JointFit, published: pd.DataFrame, level: float) -> list[HeldPeriod]:
    """`published` also has the `lower` and `upper` limits at this `level`, the `cv`, and `known`."""
    normals = standard_normals(fit.random(6), fit.panel.n_units, len(fit.departures)).astype(np.float32)

    def held(free: PeriodFit, chained_by: Floats) -> HeldPeriod:
        return HeldPeriod(fit, free.number, free.position, free, published, level, chained_by, normals)

    labels = set(published["period"])
    earlier = {
        one: held(one, np.zeros(len(one.logs))) for one in fit.periods if key(one.given.label) in labels
    }

    def chained(free: PeriodFit) -> HeldPeriod:
        distances = np.zeros(fit.panel.n_units)
        for other in sorted(
            earlier, key=lambda one: -abs(one.given.time - free.given.time)
        ):  # the nearest last
            distances[fit.panel.columns[other.number]] = earlier[other].distance
        return held(free, distances[fit.panel.columns[free.number]])

    return [earlier.get(free) or chained(free) for free in fit.periods]
