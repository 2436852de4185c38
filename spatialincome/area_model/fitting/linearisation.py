"""Make the published figures linear in the areas' latent values: exactly so at an estimate, and nearly so around it."""

import numpy as np
from scipy import sparse

from spatialincome.area_model.evidence.gathering import Evidence
from spatialincome.area_model.evidence.panel import AreaPanel
from spatialincome.area_model.inference.linear_model import Model
from spatialincome.area_model.inference.observations import Layout, Observations
from spatialincome.area_model.inputs.spatial_field import compact_groups
from spatialincome.core.arrays import Floats

_NEIGHBOURS = 8  # that may stand in any order


def linearised(
    model: Model, evidence: Evidence, panel: AreaPanel, estimate: Floats, survey_gaps: Floats | None
) -> Observations:
    """A group's log mean is nearly linear in its areas' logs, with their shares of its income as weights.

    The shares are those of the reference period, in every period. Otherwise a slight shift of people between
    areas would seem to reveal their levels, through the region's growth. The first pass has no `survey_gaps`.
    """
    latent, error = evidence.latent, evidence.error
    if survey_gaps is not None:
        latent, error = evidence.observed(panel.link, estimate, survey_gaps)
    members = evidence.members.tocoo()
    figure, area, people = members.row, members.col, members.data
    cells, link = (evidence.period[figure], area), panel.link
    estimated = np.bincount(figure, people * link.value(estimate[cells])) / np.bincount(figure, people)
    weight = panel.weights_in_a_mean(panel.at_reference(estimate))[area]
    share = weight / np.bincount(figure, weight)[figure]
    y = latent - link.latent(estimated) + np.bincount(figure, share * (estimate - model.offset)[cells])
    shares = sparse.csr_array((share, (figure, area)), members.shape)
    x = np.hstack([block.seen_through(shares, evidence.period) for block in model.slopes])
    return Observations(
        y=y - x @ model.slope_means,
        intercepts=evidence.intercepts,
        x=x,
        effects=model.effects,
        shares=shares,
        period=evidence.period,
        error_variance=error**2,
        n_pooled=evidence.n_pooled,
        layout=layout_of(panel),
    )


def layout_of(panel: AreaPanel) -> Layout:
    return panel.kept("layout", lambda: _layout(panel))


def _layout(panel: AreaPanel) -> Layout:
    centres = panel.regional_means(panel.points)
    ranks = (
        compact_groups(panel.points, _NEIGHBOURS),
        panel.region,
        compact_groups(centres, 1)[panel.region],
    )
    return Layout(panel.region, np.lexsort(ranks))
