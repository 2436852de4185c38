"""The prior of shapes: fit each set to all its areas' own brackets and means, and take the median of the four."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from common import show
from distribution_sets import NAMES, distribution_set
from scipy import optimize

import spatialincome as si
from spatialincome.area_model import traits_of
from spatialincome.core.arrays import averaging_matrix
from spatialincome.distribution.entrance import check_evidence
from spatialincome.distribution.prior import SHAPE_PRIOR, Deviations
from spatialincome.distribution.probes import Probes, observations
from spatialincome.distribution.shape_fit import ShapeModel, fitted

UNINFORMED = replace(
    SHAPE_PRIOR,
    slopes=(0.7,) * len(SHAPE_PRIOR.slopes),
    by_mean=(0, 0),
    by_size=(0, 0),
    doubt_by_indicator=1e-9,
)


def learnt(name):
    data = distribution_set(name)
    (evidence,) = check_evidence(traits_of(data.result(means_known=True)), data.brackets, None)
    table = observations(evidence.brackets, evidence.figures)
    model = ShapeModel(evidence.areas, Probes.of(table, evidence.areas), UNINFORMED)
    parameters = fitted(model, table["value"].to_numpy()).parameters
    usual = np.average(model.shapes(parameters)[:, :-1], axis=0, weights=evidence.areas.population)
    effects = model.effects_of_traits(parameters[: model.n_common])[:2, [0, -2]].ravel()
    names = [
        *(f"log slope {i + 1}" for i in range(len(usual))),
        "by mean, lower",
        "upper",
        "by size, lower",
        "upper ",
    ]
    own = (
        model.departures(parameters)[:, :-2]
        - model.traits @ model.effects_of_traits(parameters[: model.n_common])[:, :-1]
    )
    people, region = evidence.areas.population, evidence.areas.region
    regional = averaging_matrix(region, people, region.max() + 1) @ own
    larger = (own - regional[region])[people > np.median(people)]  # whose shapes are hardly chance
    spreads = {
        f"{level}, {kind}": deviation
        for level, one in (("region", regional), ("area", larger))
        for kind, deviation in deviations(one).items()
    }
    return pd.Series(dict(zip(names, [*usual, *effects], strict=True)) | spreads, name=name)


def deviations(log_slopes):
    """Split the covariance of the inner segments as the prior does. The outer ones are seldom seen."""
    inner, likeness = slice(1, -1), Deviations(0, 1, 0).covariance[1:-2, 1:-2]
    basis = np.column_stack([np.ones(likeness.size), likeness.ravel()])
    variances = optimize.nnls(basis, np.cov(log_slopes[:, inner].T).ravel())[0]
    return dict(zip(("together", "apart"), np.sqrt(variances), strict=True))


if __name__ == "__main__":
    warnings.simplefilter("ignore", si.ResultWarning)
    sets = pd.DataFrame(map(learnt, NAMES))
    show(pd.concat([sets, sets.agg(["median", "std"])]).T.reset_index(), 3)
    print("Slopes:", np.exp(sets.median().filter(like="slope")).round(2).tolist())
