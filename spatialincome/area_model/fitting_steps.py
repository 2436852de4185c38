"""From checked inputs to a result: the steps that income, rates and studies share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from spatialincome.area_model.evidence.area_inputs import Inputs, territories
from spatialincome.area_model.evidence.known_periods import moments_of
from spatialincome.area_model.evidence.panel import Moment, Panel
from spatialincome.area_model.fitting.joint_fit import JointFit
from spatialincome.area_model.inputs.territory import SecondMargin, Territory
from spatialincome.area_model.prior.indicator_kinds import slope_means, turned_to
from spatialincome.area_model.prior.prior_table import PRIOR_TABLE
from spatialincome.area_model.results.area_estimates import AreaEstimates
from spatialincome.area_model.results.diagnostics import warn_of_failures
from spatialincome.core.arrays import averaging_matrix
from spatialincome.core.benchmarking import ROUNDING_ALLOWANCE
from spatialincome.core.errors import check_level, check_number, refusal, warn
from spatialincome.core.frames import Rows
from spatialincome.core.progress import track

_FEW = 15  # regions and anchors; with fewer, the prior outweighs them
_FEWEST_DRAWS = 100  # with fewer, a limit rests on a handful of them
Result = TypeVar("Result", bound=AreaEstimates)


@dataclass(frozen=True)
class Sampling:
    level: float
    draws: int
    seed: int
    progress: bool = True

    def __post_init__(self) -> None:
        check_level(self.level)
        check_number("draws", self.draws, least=_FEWEST_DRAWS, whole=True)
        check_number("seed", self.seed, least=0, whole=True)


@dataclass(frozen=True, eq=False)
class Known:
    """What is published beside the regions. Only a study has a margin, and so comes in by the steps below."""

    anchors: Rows | None
    rescale_anchors: bool
    base: Rows | None
    margin_of: Callable[[Territory], SecondMargin | None] = lambda _: None


def joined(inputs: Inputs, known: Known) -> Panel:
    """Check the tables against each other, and lay them on one grid."""
    found = territories(inputs, known.anchors, not known.rescale_anchors)
    found = [replace(one, margin=known.margin_of(one)) for one in found]
    return Panel.of(moments_of(inputs, found, known.anchors, known.base))


def estimated(
    result: type[Result], inputs: Inputs, known: Known, sampling: Sampling, kinds: Mapping[str, str] | None
) -> Result:
    means, panel = slope_means(kinds, inputs.indicators, PRIOR_TABLE), joined(inputs, known)
    if panel.link.most < np.inf:
        means = turned_to(means, panel)
    fit = JointFit(panel, means, PRIOR_TABLE, int(sampling.seed), int(sampling.draws))
    if known.base is None:
        _check_enough(fit.panel.moments)
    for _ in track([fit], "Fitting the area-to-point model", 1, sampling.progress):
        if known.rescale_anchors and known.anchors is not None:
            fit = _with_rescaled_anchors(fit)
        if known.base is not None:
            _warn_of_scaled_base(fit, known.base.source)
        fit.complete()
    estimates = result(inputs, fit, sampling.level, sampling.progress)
    warn_of_failures(estimates.diagnostics, inputs.quantity.noun)
    return estimates


def _check_enough(moments: list[Moment]) -> None:
    count = max(
        len(moment.territory.region_rows) * moment.is_estimated
        + (~np.isnan(moment.anchors)).sum()
        + (len(moment.survey.position) if moment.survey else 0)
        for moment in moments
    )
    if count < 2:
        raise refusal("one_region")
    if count < _FEW:
        warn("few_regions", count=count)


def _with_rescaled_anchors(fit: JointFit) -> JointFit:
    """Scale each region's anchors to the total that a fit without them gives those areas."""
    moments = fit.panel.moments
    plain = fit.with_anchors([moment.anchors * np.nan for moment in moments])
    estimates = {period.territory.period: period.estimate for period in plain.periods}
    rescaled = []
    for moment in moments:
        territory, anchors = moment.territory, moment.anchors.copy()
        anchored = ~np.isnan(anchors)
        region, people = territory.region[anchored], territory.people[anchored]
        if anchored.any():
            group = np.unique(region, return_inverse=True)[1]
            averaging, link = averaging_matrix(group, people, group.max() + 1), territory.link
            ours = averaging @ estimates[territory.period][anchored]
            anchors[anchored] = link.shifted(
                link.latent(anchors[anchored, None]), averaging, group, ours[:, None]
            )[:, 0]
        rescaled.append(anchors)
    return fit.with_anchors(rescaled)


def _warn_of_scaled_base(fit: JointFit, source: str) -> None:
    for period in fit.periods:
        moment = period.moment
        if moment.base is None:
            continue
        worst = np.nanmax(
            np.abs(period.estimate / np.where(moment.base > 0, moment.base, np.nan) - 1), initial=0.0
        )
        if worst > ROUNDING_ALLOWANCE:
            warn("base_scaled", source=source, period=moment.period, gap=worst)
