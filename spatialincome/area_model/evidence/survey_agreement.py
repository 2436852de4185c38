"""Compare a survey, in whole groups of areas, with the published figures and with the model.

Area by area, noise hides a disagreement, and the model takes what is left for large differences between areas.
"""

import numpy as np
from scipy import special

from spatialincome.area_model.evidence.figures import OTHER_AREAS, OTHER_CONCEPT, Surveyed
from spatialincome.area_model.evidence.period import Period
from spatialincome.area_model.links import Link
from spatialincome.core.arrays import Floats, Ints, sums_by
from spatialincome.core.errors import warn
from spatialincome.core.periods import in_period

_TOO_FAR = 4  # deviations; chance takes one region in 15,000 further
_FEWEST_REGIONS = 5  # to tell the survey's common gap from one region's
_NEGLIGIBLE = 0.02  # a deviation on the latent scale, so that a huge sample does not fail over a trifle
_FEWEST_CASES = 5  # expected in a group, for its rate to be near enough normal


def warn_of_disagreement(source: str, survey: Surveyed, period: Period) -> None:
    """Name the regions whose surveyed areas cannot average the published figure, whatever the common gap."""
    territory, official, link = period.territory, period.official, period.link
    if not territory.has_regions:
        return
    region, people = territory.region[survey.position], territory.population[survey.position]
    surveyed = sums_by(region, people, len(official.values))
    used = np.flatnonzero((surveyed > 0) & (link.slope(official.values) > 0))
    if len(used) < _FEWEST_REGIONS:
        return
    latent, error = link.surveyed(survey.direct, survey.cv, link.latent(official.values)[region])
    means = sums_by(region, people * latent, len(surveyed))[used] / surveyed[used]
    variances = sums_by(region, (people * error) ** 2, len(surveyed))[used] / surveyed[used] ** 2
    published, errors = official.values[used], np.broadcast_to(official.se, len(surveyed))[used]
    unsurveyed = 1 - surveyed[used] / sums_by(territory.region, territory.population)[used]
    variances += (errors / link.slope(published)) ** 2 + (unsurveyed * OTHER_AREAS) ** 2 + OTHER_CONCEPT**2
    gaps = means - link.latent(published)
    distance = np.abs(gaps - np.average(gaps, weights=1 / variances)) / np.sqrt(variances)
    if len(far := used[distance > _TOO_FAR]):
        when = in_period(territory.period)
        warn("survey_disagrees_with_regions", source=source, regions=territory.region_codes[far], when=when)


def pooled_p_value(survey: Surveyed, expected: Floats, groupings: list[Ints], link: Link) -> float:
    """Test the model's `expected` latent values against the mean direct estimates of groups of areas.

    Each grouping has a chi-squared test on the scale of the figures, and the least p-value is corrected for their
    number. The model has seen the survey, so the test errs on the lenient side.
    """
    figures = link.value(expected)
    error = link.surveyed(survey.direct, survey.cv, expected)[1]
    distance = (survey.direct - figures) / np.maximum(link.slope(figures), np.finfo(float).tiny)
    weight, p_values = error**-2.0, []
    for group in groupings:
        precision = sums_by(group, weight)
        used = precision / link.stretch**2 > _FEWEST_CASES
        gaps = sums_by(group, weight * distance)[used] / precision[used]
        statistic = np.sum(gaps**2 / (1 / precision[used] + _NEGLIGIBLE**2))
        p_values.append(special.chdtrc(used.sum(), statistic) if used.any() else 1.0)
    return min(1.0, len(groupings) * float(min(p_values)))


def fifths(values: Floats) -> Ints:
    return np.searchsorted(np.sort(values), values) * 5 // len(values)
