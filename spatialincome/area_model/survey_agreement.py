"""Compare a survey with the regions' own figures, before the model can reconcile the two.

The model would take a disagreement for large differences between areas, and its checks would then all pass.
"""

import numpy as np

from spatialincome.area_model.survey_figures import Surveyed
from spatialincome.area_model.territory import Territory
from spatialincome.core.arrays import sums_by
from spatialincome.core.errors import listing, warn
from spatialincome.core.periods import in_period

# Deviations on the latent scale, on the wide side: of a region's surveyed areas from its others, and of the
# gap between two honest concepts of income from region to region.
_OTHER_AREAS, _OTHER_CONCEPT = 0.25, 0.05
_TOO_FAR = 4  # deviations; chance takes one region in 15,000 further
_FEWEST_REGIONS = 5  # to tell the survey's common gap from one region's


def warn_of_disagreement(source: str, survey: Surveyed, territory: Territory) -> None:
    """Name the regions whose surveyed areas cannot average the published figure, whatever the common gap."""
    if not territory.has_regions:
        return
    official, link = territory.official, territory.link
    region, people = territory.region[survey.position], territory.population[survey.position]
    surveyed = sums_by(region, people, len(official.values))
    used = np.flatnonzero((surveyed > 0) & (link.slope(official.values) > 0))
    if len(used) < _FEWEST_REGIONS:
        return
    means = sums_by(region, people * survey.latent, len(surveyed))[used] / surveyed[used]
    variances = sums_by(region, (people * survey.error) ** 2, len(surveyed))[used] / surveyed[used] ** 2
    published, errors = official.values[used], np.broadcast_to(official.se, len(surveyed))[used]
    unsurveyed = 1 - surveyed[used] / sums_by(territory.region, territory.population)[used]
    variances += (errors / link.slope(published)) ** 2 + (unsurveyed * _OTHER_AREAS) ** 2 + _OTHER_CONCEPT**2
    gaps = means - link.latent(published)
    distance = np.abs(gaps - np.average(gaps, weights=1 / variances)) / np.sqrt(variances)
    if len(far := used[distance > _TOO_FAR]):
        warn(
            f"{source} disagrees with the published figure of region {listing(territory.region_codes[far])}"
            f"{in_period(territory.period)}, by more than sampling can explain. That distorts the estimates of "
            "every area there. Check the survey's codes, and that both measure the same thing in the same prices."
        )
