"""How the latent value of an area gives its figure: income through a logarithm, a rate through a bounded link."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from spatialincome.core.arrays import Bools, Floats, Ints

# Under a lognormal distribution of the usual spread, the log odds of poverty move about this many times as
# far as log income. Dividing by it puts a rate on the scale for which the priors were made.
ODDS_PER_LOG_INCOME = 3.0
_AT_A_BOUND_ERROR = 1.0  # in log odds: a rate of exactly 0 says only that the odds are small
_MOST_STEPS, _SOLVED = 200, 1e-12  # of the search for a shift; the tolerance is in log odds
_RATE_RANGES = 5  # so that the rounding allowance of a per cent is a tenth of a point
# A rate's variance is judged at a mean of its own and the whole survey's, as if that were this many more records.
_RECORDS_OF_THE_WHOLE = 30
_MOST_LOG_ODDS = 30.0  # beyond this a share is 0 or 1 but for rounding


@dataclass(frozen=True)
class LogLink:
    """Income's link. Its docstrings describe every link."""

    most: float = np.inf  # the upper bound of a figure; the lower is zero
    stretch: float = 1.0  # the change in log income, or in the log odds, for one unit of the latent value
    is_income: bool = True  # for which the priors were made; other links only resemble it

    def latent(self, values: Floats) -> Floats:
        return np.log(values)

    def value(self, latent: Floats) -> Floats:
        return np.exp(latent)

    def slope(self, values: Floats) -> Floats:
        """Return the change in each figure for one unit of its latent value."""
        return values

    def admits(self, values: Floats) -> Bools:
        """Mark the values that a figure can have."""
        return values > 0

    def size(self, values: Floats) -> Floats:
        """Return what each figure's rounding is a share of: an income itself, or part of a rate's range."""
        return values

    def at_bounds(self, values: Floats, rounding: Floats) -> Floats:
        """Return the values, with those exactly at a bound that lie within this share of the range from it."""
        return values

    def change(self, before: Floats, after: Floats) -> Floats:
        """Return the change of income in per cent, or of a rate in points."""
        change = after - before  # draws are large, so the rest is done in place
        change /= before
        change *= 100
        return change

    def as_evidence(self, values: Floats, people: Floats) -> tuple[Floats, Floats]:
        """Return finite latent values for published figures, and the error that makes up for any move."""
        return np.log(values), np.zeros(len(values))

    def variance_scale(self, direct: Floats, se: Floats) -> Floats:
        """Return what makes a sampling variance relative: income's squared CV, or 1 ÷ a rate's effective records."""
        return direct**2

    def unbiased(self, variances: Floats) -> Floats:
        """Correct relative variances for resting on the sample's own figure."""
        return variances

    def roughly_surveyed(self, direct: Floats, variances: Floats) -> tuple[Floats, Floats]:
        """Do as `surveyed` does, before there is any estimate to be near."""
        return self.surveyed(direct, np.sqrt(variances), np.log(direct))

    def surveyed(self, direct: Floats, cv: Floats, near: Floats) -> tuple[Floats, Floats]:
        """Return normal observations of the latent values, and their errors, for direct estimates.

        They stand in for the estimates' likelihood around the latent values `near`.
        """
        variance = np.log1p(cv**2)  # the logarithm of an unbiased estimate is too low by half of this
        return np.log(direct) + variance / 2, np.sqrt(variance)

    def as_direct(self, latent: Floats, cv: Floats, near: Floats) -> Floats:
        """Return the direct estimates for which `surveyed` would give these observations."""
        return np.exp(latent - np.log1p(cv**2) / 2)

    def shifted(self, latent: Floats, averaging: Any, group: Ints, target: Floats) -> Floats:
        """Return figures, (n, k), after adding to each group's latent values what makes its mean the target."""
        values = np.exp(latent - latent.mean(axis=0))
        values *= (target / (averaging @ values))[group]
        return values


@dataclass(frozen=True)
class LogitLink:
    most: float  # 100 for a rate in per cent
    stretch: float = ODDS_PER_LOG_INCOME
    is_income: bool = False

    def latent(self, values: Floats) -> Floats:
        return np.clip(special.logit(values / self.most), -_MOST_LOG_ODDS, _MOST_LOG_ODDS) / self.stretch

    def value(self, latent: Floats) -> Floats:
        return self.most * special.expit(self.stretch * latent)

    def slope(self, values: Floats) -> Floats:
        return self.stretch * values * (1 - values / self.most)

    def admits(self, values: Floats) -> Bools:
        return (values >= 0) & (values <= self.most)

    def size(self, values: Floats) -> Floats:
        return np.full(np.shape(values), self.most / _RATE_RANGES)

    def at_bounds(self, values: Floats, rounding: Floats) -> Floats:
        nearest = np.where(values > self.most / 2, self.most, 0.0)
        return np.where(np.abs(values - nearest) < rounding * self.most, nearest, values)

    def change(self, before: Floats, after: Floats) -> Floats:
        return after - before

    def as_evidence(self, values: Floats, people: Floats) -> tuple[Floats, Floats]:
        """A rate at a bound is moved in by half a person, or halfway to the nearest other rate if that is further."""
        share = values / self.most
        inner, half_a_person = share[(share > 0) & (share < 1)], 0.5 / (people + 1)
        low, high = (inner.min() / 2, (1 - inner.max()) / 2) if len(inner) else (0.0, 0.0)
        moved = np.select(
            [share <= 0, share >= 1],
            [np.maximum(half_a_person, low), 1 - np.maximum(half_a_person, high)],
            share,
        )
        return self.latent(moved * self.most), (moved != share) * _AT_A_BOUND_ERROR / self.stretch

    def variance_scale(self, direct: Floats, se: Floats) -> Floats:
        """One case among the records has an error of its own size, so no rate counts as nearer a bound than that."""
        nearest = np.nan_to_num(np.minimum(se, self.most / 2))
        rate = np.clip(direct, nearest, self.most - nearest)
        return rate * (self.most - rate)

    def unbiased(self, variances: Floats) -> Floats:
        """A sample's own rate × (per − rate) is too small, by one effective record's share."""
        return variances / (1 + variances)

    def roughly_surveyed(self, direct: Floats, variances: Floats) -> tuple[Floats, Floats]:
        records = 1 / variances
        cases = records * (direct / self.most)
        overall = (cases.sum() + 0.5) / (records.sum() + 1)
        usual = (cases + _RECORDS_OF_THE_WHOLE * overall) / (records + _RECORDS_OF_THE_WHOLE)
        # Half a record on each side keeps the log odds finite (Haldane 1956).
        latent = self.latent(self.most * (cases + 0.5) / (records + 1))
        return latent, 1 / np.sqrt(records * usual * (1 - usual)) / self.stretch

    def surveyed(self, direct: Floats, cv: Floats, near: Floats) -> tuple[Floats, Floats]:
        """A rate is binomial in 1 ÷ cv² records. These are its working responses (Breslow and Clayton 1993)."""
        near = self.latent(self.value(near))  # kept off the bounds
        share = self.value(near) / self.most
        variance = share * (1 - share)
        return near + (direct / self.most - share) / variance / self.stretch, cv / np.sqrt(
            variance
        ) / self.stretch

    def as_direct(self, latent: Floats, cv: Floats, near: Floats) -> Floats:
        rate = self.value(near)
        return np.clip(rate + self.slope(rate) * (latent - near), 0, self.most)

    def shifted(self, latent: Floats, averaging: Any, group: Ints, target: Floats) -> Floats:
        """Newton's method on each group's shift, kept inside a bracket that always holds the solution."""
        log_odds = np.clip(self.stretch * latent, -_MOST_LOG_ODDS, _MOST_LOG_ODDS)
        is_inner = (target > 0) & (target < self.most)
        goal = special.logit(np.where(is_inner, target / self.most, 0.5))
        lowest, highest = goal - log_odds.max(axis=0), goal - log_odds.min(axis=0)
        odds, shift = np.exp(log_odds), goal - averaging @ log_odds
        for _ in range(_MOST_STEPS):
            scaled = odds * np.exp(shift)[group]
            others = 1 / (1 + scaled)
            share = scaled * others
            mean, mean_of_others = averaging @ share, averaging @ others
            gap = goal - np.log(mean / mean_of_others)
            is_open = np.abs(gap) > _SOLVED
            if not is_open.any():
                break
            lowest, highest = np.where(gap > 0, shift, lowest), np.where(gap < 0, shift, highest)
            step = shift + gap * mean * mean_of_others / (averaging @ (share * others))
            step = np.where((step >= lowest) & (step <= highest), step, (lowest + highest) / 2)
            shift = np.where(is_open, step, shift)
        return np.where(is_inner[group], self.most * np.minimum(share, 1.0), target[group])


Link = LogLink | LogitLink
