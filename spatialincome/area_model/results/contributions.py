"""Why an area has its figure: what each indicator adds to its region's, in the figure's own unit."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from spatialincome.area_model.fitting.joint_fit import PeriodFit
from spatialincome.area_model.prior.prior_table import Regressor
from spatialincome.area_model.results.explanation import components
from spatialincome.core.arrays import Floats, averaging_matrix

OUR_SOURCES = ("population", "neighbourhood", "own")
_OF_THE_POPULATION = (Regressor.SIZE, Regressor.POPULATION_GROWTH)
_NO_GAP = 1e-9  # on the latent scale


def contributions(period: PeriodFit, indicators: Sequence[str]) -> pd.DataFrame:
    """Return a row for each area and source: its `position`, the `amount`, and its `value` beside its region's."""
    territory, parts = period.territory, components(period)
    amounts = np.column_stack([_in_money(period, parts), parts["neighbourhood"], parts["own"]])
    filled, means = (
        territory.imputation.values,
        averaging_matrix(territory.region, territory.people, territory.region.max() + 1),
    )
    blank = np.full((len(amounts), 2), np.nan)
    values = np.column_stack([filled, territory.population, blank])
    usual_size = np.exp(means @ np.log(territory.people))  # of the place where one of its people lives
    regional = np.column_stack([(means @ filled)[territory.region], usual_size[territory.region], blank])
    names = [f"{name} (indicator)" if name in OUR_SOURCES else name for name in indicators]
    n, sources = territory.n_areas, [*names, *OUR_SOURCES]
    columns = {"amount": amounts, "value": values, "regional_value": regional}
    labels = {
        "position": np.repeat(np.arange(n), len(sources)),
        "source": np.tile(np.array(sources, dtype=object), n),
    }
    return pd.DataFrame(labels | {name: own[:n].ravel() for name, own in columns.items()})


def _in_money(period: PeriodFit, parts: dict[str, Floats]) -> Floats:
    """Share out the indicators' component, (n, indicators and the population), as each moves the latent value.

    A mean of incomes is above that of their logarithms, and the indicators bear the difference by their variances.
    """
    territory, link = period.territory, period.given.link
    means = averaging_matrix(territory.region, territory.people, territory.region.max() + 1)
    latent = _latent_parts(period)
    latent -= (means @ latent)[territory.region]
    variances = (means @ latent**2)[territory.region] + _NO_GAP**2
    gap = link.latent(parts["regional"] + parts["indicators"]) - link.latent(parts["regional"])
    latent += (gap - latent.sum(axis=1))[:, None] * variances / variances.sum(axis=1, keepdims=True)
    has_gap = np.abs(gap) > _NO_GAP
    slope = np.where(
        has_gap, parts["indicators"] / np.where(has_gap, gap, 1.0), link.slope(parts["regional"])
    )
    return slope[:, None] * latent


def _latent_parts(period: PeriodFit) -> Floats:
    """Return all that each indicator, and then the population, adds through every term that is made from it."""
    fit = period.fit
    posterior, scores = fit.posterior, fit.prior.scores
    found = np.zeros(scores.main.shape)
    for block in posterior.model.slopes:
        space, slopes = fit.prior.terms[block.name].space, posterior.slopes[block.name]
        own = block.at(period.number) * slopes
        if space in scores.usual:  # a move of the score passes partly through the lasting slope
            own = own + fit.table.pass_through * scores.moves(Regressor(space))[period.number] * slopes
        found[:, slice(-1, None) if space in _OF_THE_POPULATION else slice(len(slopes))] += own
    return found[fit.panel.columns[period.number]]
