"""Fill blank indicators from the areas that are nearest in place, size and the indicators that are known."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from spatialincome.area_model.inputs.spatial_field import normalised
from spatialincome.core.arrays import Bools, Floats, Ints
from spatialincome.core.checks.wild_values import softened_scores

N_DONORS = 15  # enough to estimate their spread, and few enough to be alike
_SIZE_WEIGHT = 2.0  # areas lack indicators mostly for being small, so size counts double
_PLACE_WEIGHT = 4.0  # a quarter of the map's radius counts as one standard deviation of an indicator
_SOFTENING = 5  # deviations, beyond which one indicator hardly adds to a distance


@dataclass(frozen=True, eq=False)
class Imputation:
    values: Floats  # (n, k), with no blank
    blank: Bools  # (n, k)
    donors: list[tuple[Ints, Ints, Ints]]  # for each pattern of blanks: its areas, its columns, their donors

    def variance(self, standard: Floats, second_moment: Floats) -> Floats:
        """Return each area's extra variance of log income: its donors' spread, seen through the coefficients."""
        extra = np.zeros(len(self.values))
        for areas, columns, donors in self.donors:
            spread = standard[:, columns][donors]
            spread -= spread.mean(axis=1, keepdims=True)
            squares = ((spread @ second_moment[np.ix_(columns, columns)]) * spread).sum(axis=(1, 2))
            count = donors.shape[1]
            extra[areas] += squares / max(count - 1, 1) * (1 + 1 / count)
        return extra


def impute(indicators: Floats, people: Floats, points: Floats) -> Imputation:
    """Give each blank its donors' mean. Every column must have a value somewhere."""
    blank, values = np.isnan(indicators), indicators.copy()
    if not blank.any():
        return Imputation(values, blank, [])
    filled = np.where(blank, np.nanmean(indicators, axis=0), indicators)
    scores = softened_scores(np.column_stack([filled, np.log(people)]), np.ones(len(people)), _SOFTENING)
    profile, always = scores[:, :-1], np.column_stack([_PLACE_WEIGHT * points, _SIZE_WEIGHT * scores[:, -1]])
    patterns, pattern_of = np.unique(blank, axis=0, return_inverse=True)
    found = []
    for i in np.flatnonzero(patterns.any(axis=1)):
        areas, lacking = np.flatnonzero(pattern_of.ravel() == i), np.flatnonzero(patterns[i])
        space = np.round(np.column_stack([always, profile[:, ~patterns[i]]]), 7)
        together = (~blank[:, lacking].any(axis=1)).sum() >= N_DONORS
        for columns in [lacking] if together else lacking[:, None]:
            pool = np.flatnonzero(~blank[:, columns].any(axis=1))
            donors = pool[
                KDTree(space[pool]).query(space[areas], list(range(1, min(N_DONORS, len(pool)) + 1)))[1]
            ]
            values[np.ix_(areas, columns)] = indicators[:, columns][donors].mean(axis=1)
            found.append((areas, columns, donors))
    return Imputation(values, blank, found)


def filled_in(indicators: Floats, population: Floats, places: Floats) -> Floats:
    """Fill one period's blanks as the area model does, for another method."""
    return impute(
        indicators, np.maximum(population, population[population > 0].min()), normalised(places)
    ).values
