"""Refuse at once a fit that would take hours, or more memory than there is."""

from spatialincome.area_model.evidence.gathering import Evidence
from spatialincome.area_model.evidence.panel import AreaPanel
from spatialincome.area_model.fitting.linearisation import layout_of
from spatialincome.area_model.prior.area_prior import DRIFT_KNOTS, LEVEL_KNOTS
from spatialincome.core.errors import refusal
from spatialincome.core.memory import memory_limit
from spatialincome.core.text.messages import Message

_MOST_PERIODS = 120  # each area's and region's block is dense in the periods
_LARGEST_ORDER = 12_000  # of the one large dense matrix; its time is cubic
# Bytes, from the peaks of `benchmarks/scaling.py`. They err on the low side, so that nothing that fits is refused.
_AT_REST, _FOR_A_CELL, _FOR_A_LINK = 250e6, 1500, 300
_DENSE_COPIES, _COPIES_OF_ONE_PERIODS_DRAWS = 12, 1.5
_LARGE_ALGEBRA = 250e6


def check_size(panel: AreaPanel, evidence: Evidence, draws: int) -> None:
    n_periods, n_areas = panel.shape
    if n_periods > _MOST_PERIODS:
        raise refusal("too_many_periods_to_fit", count=n_periods, limit=_MOST_PERIODS)
    n_wide, order = _dense_part(panel, evidence)
    if order > _LARGEST_ORDER:
        raise refusal("too_many_wide_figures", count=n_wide, order=order, limit=_LARGEST_ORDER)
    n_cells = n_areas * sum(period.is_estimated for period in panel.periods)
    of_draws = draws * (
        2 * n_cells + 8 * _COPIES_OF_ONE_PERIODS_DRAWS * n_areas
    )  # half of them, in four bytes each
    needed = _AT_REST + _FOR_A_CELL * n_cells + of_draws + _of_algebra(evidence, n_periods, order)
    limit = memory_limit()
    if needed > limit:
        size = Message("size_of_a_fit", areas=n_areas, periods=n_periods, draws=draws)
        raise refusal(
            "not_enough_memory", size=size, needed=needed / 1e9, of_draws=of_draws / 1e9, limit=limit / 1e9
        )


def is_large(panel: AreaPanel, evidence: Evidence) -> bool:
    """Tell whether the fit's algebra takes so much memory that its refits should take turns."""
    _, order = _dense_part(panel, evidence)
    return _of_algebra(evidence, len(panel.periods), order) > _LARGE_ALGEBRA


def _of_algebra(evidence: Evidence, n_periods: int, order: int) -> float:
    return _FOR_A_LINK * len(evidence.latent) * n_periods + 8.0 * _DENSE_COPIES * order**2


def _dense_part(panel: AreaPanel, evidence: Evidence) -> tuple[int, int]:
    """Return how many figures span regions, and the order of the one large dense matrix."""
    n_periods = len(panel.periods)
    groups = 0 if panel.margin_group is None else int(panel.margin_group.max()) + 1
    n_wide = int((layout_of(panel).block_of(evidence.members[: evidence.n_pooled]) < 0).sum())
    shared = LEVEL_KNOTS + DRIFT_KNOTS * (n_periods - 1) + groups * n_periods + n_wide
    return n_wide, min(len(evidence.latent), shared)
