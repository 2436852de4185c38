"""One period's curves from a fit of the means and any evidence of the distribution."""

from dataclasses import replace

import numpy as np
import pandas as pd

from spatialincome.area_model import AreaTraits
from spatialincome.core.arrays import Bools, Floats, sums_by
from spatialincome.core.errors import warn
from spatialincome.core.periods import in_period
from spatialincome.distribution.curves import Curves
from spatialincome.distribution.joining import PeriodEvidence, are_shares
from spatialincome.distribution.meeting import meeting_batches
from spatialincome.distribution.own_brackets import Batch, own_batches
from spatialincome.distribution.prior import ShapePrior
from spatialincome.distribution.probes import Probes, observations
from spatialincome.distribution.shape_fit import ShapeFit, ShapeModel, fitted
from spatialincome.distribution.shocks import shocks_of, variants_of
from spatialincome.distribution.tables import described
from spatialincome.distribution.uncertain_curves import UncertainCurves

_PINNING_LIMITS = 3  # with this many exact shares and a mean, no Gini is left to be met
_GINI_ROUNDS, _GINI_MET, _MOST_GINI_CORRECTION, _LEAST_RESPONSE = 8, 2e-4, 0.1, 0.25
_MISSED_SHARE, _MISSED_GINI = 0.002, 0.005
_STRAINED = 0.08  # the gap between an area's estimate and the mean that its own figures suggest
_MET = 1e-7


def carried_down(
    evidence: PeriodEvidence, prior: ShapePrior, normals: np.ndarray, n_draws: int, seed: int
) -> UncertainCurves:
    areas = evidence.areas
    table = observations(evidence.brackets, evidence.figures)
    model, exact = (
        ShapeModel(areas, Probes.of(table, areas), prior),
        table[(table["se"] == 0) & table["income"].notna()],
    )
    amounts = evidence.brackets.assign(
        bracket_mean=evidence.brackets["amount"] / evidence.brackets["count"].where(lambda count: count > 0)
    )
    amounts = amounts.dropna(subset="bracket_mean")

    n_limits = (
        exact.groupby(["is_area", "position"])
        .size()
        .reindex(pd.MultiIndex.from_frame(table[["is_area", "position"]]), fill_value=0)
    )
    is_pinning = n_limits.to_numpy() >= _PINNING_LIMITS
    values, is_sought = (
        table["value"].to_numpy(),
        model.probes.is_gini & (table["se"] == 0).to_numpy() & ~is_pinning,
    )
    # Meeting the shares and the means moves a Gini a little. Secant steps find the target that makes up for that.
    targets, fit, step, last_misses = values, None, np.zeros(len(values)), np.zeros(len(values))
    for _ in range(_GINI_ROUNDS):
        fit = fitted(model, targets, fit)
        found = meeting_batches(fit.shaped, areas, exact, amounts)
        curves = _scaled_to(
            Curves.assembled([(batch.units, batch.layout.curves) for batch in found]), areas.means
        )
        misses = values - _figures(curves, model.probes, areas)
        if np.abs(misses[is_sought]).max(initial=0) < _GINI_MET:
            break
        response = np.divide(last_misses - misses, step, out=np.ones(len(step)), where=step != 0)
        step, last_misses = is_sought * misses / np.clip(response, _LEAST_RESPONSE, 1), misses
        targets = values + np.clip(targets - values + step, -_MOST_GINI_CORRECTION, _MOST_GINI_CORRECTION)
    assert fit is not None
    _warn_of_misses(table, misses, fit)

    is_pinned = _pinned(table[is_pinning], evidence)
    variants = variants_of(curves, fit, _as_rough_as(evidence.brackets, found), is_pinned)
    shocks = shocks_of(fit, curves, variants, is_pinned, normals, seed)
    return UncertainCurves(
        areas.period,
        areas.labels,
        areas.codes,
        evidence.units,
        curves,
        variants,
        shocks,
        n_draws,
        areas.draws,
        areas.limits,
    )


def _as_rough_as(brackets: pd.DataFrame, found: list[Batch]) -> list[Batch]:
    """Let the areas' own brackets say how much is open inside them, as they do with no model."""
    own = brackets[brackets["level"] == "area"]
    if own.empty:
        return found
    own = own.assign(unit=pd.factorize(own["unit"])[0])
    judged = own_batches(own, np.full(own["unit"].max() + 1, np.nan), has_counts=not are_shares(own))[0]
    return [replace(batch, unit_weight=judged.unit_weight, heaping=judged.heaping) for batch in found]


def _scaled_to(curves: Curves, means: Floats) -> Curves:
    """The estimate comes first where an area's own brackets cannot hold it."""
    factors = means / curves.mean
    return replace(
        curves, incomes=curves.incomes * np.where(np.abs(factors - 1) > _MET, factors, 1.0)[:, None]
    )


def _figures(curves: Curves, probes: Probes, areas: AreaTraits) -> Floats:
    """Return what the finished curves give for each figure."""
    figures, table = probes.read(curves.share_at(probes.incomes[probes.point], probes.area))[0], probes.table
    position, is_area = table["position"].to_numpy(dtype=np.intp), table["is_area"].to_numpy()
    figures[probes.is_gini & is_area] = curves.take(position[probes.is_gini & is_area]).gini
    if (of_regions := probes.is_gini & ~is_area).any():
        mixed = curves.mixtures(np.arange(len(areas.region)), areas.region, areas.population)
        figures[of_regions] = mixed.gini[position[of_regions]]
    return figures


def _pinned(figures: pd.DataFrame, evidence: PeriodEvidence) -> Bools:
    """Mark the areas that have several exact shares, of their own or as all that there is of their region."""
    region, is_pinned = evidence.areas.region, np.zeros(len(evidence.units), dtype=bool)
    is_pinned[figures["position"][figures["is_area"]].to_numpy(dtype=np.intp)] = True
    is_last = sums_by(region, ~is_pinned) == 1
    return is_pinned | (is_last[region] & np.isin(region, figures["position"][~figures["is_area"]]))


def _warn_of_misses(table: pd.DataFrame, misses: Floats, fit: ShapeFit) -> None:
    model = fit.model
    if not fit.has_converged:
        warn("shapes_not_converged", when=in_period(model.areas.period))
    is_missed = (table["se"] == 0) & (
        np.abs(misses) > np.where(model.probes.is_gini, _MISSED_GINI, _MISSED_SHARE)
    )
    if is_missed.any():
        warn(
            "distribution_figures_missed",
            rows=described(table[is_missed]),
            points=100 * np.abs(misses[is_missed]).max(),
        )
    is_strained = np.abs(model.departures(fit.parameters)[:, -1]) > _STRAINED
    own = table[table["is_area"] & (table["se"] == 0) & table["income"].notna()]
    if len(strained := own[is_strained[own["position"].to_numpy(dtype=np.intp)]]):
        warn("own_figures_strain_the_mean", source=strained["source"].iloc[0], rows=described(strained))
