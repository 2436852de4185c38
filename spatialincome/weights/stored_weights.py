"""Weights as plain lists, for saved fits."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from spatialincome.core.places import Places
from spatialincome.weights.inverse_distance import Decay
from spatialincome.weights.labelled_weights import GivenMatrix, Weights, whole_matrix


def weights_record(weights: Weights) -> dict[str, Any]:
    """Describe distance weights by their rule, since their links number N², and any others by their links."""
    rule = weights._build
    if isinstance(rule, Decay):
        return {
            "kind": "inverse_distance",
            "codes": weights._keys.tolist(),
            "points": rule.places.points.tolist(),
            "blocks": [block.tolist() for block in weights._blocks],
            "power": float(rule.power),
            "cutoff": rule.cutoff and float(rule.cutoff),
            "min_distance": rule.min_distance and float(rule.min_distance),
        }
    links = sparse.coo_array(whole_matrix(weights).values)
    ends = {"focal": links.row.tolist(), "neighbor": links.col.tolist(), "weight": links.data.tolist()}
    return {"kind": "links", "codes": sorted(weights._keys), **ends}


def weights_from_record(record: dict[str, Any]) -> Weights:
    codes = pd.Index(record["codes"], dtype=object)
    if record["kind"] == "inverse_distance":
        rule = Decay(
            Places(np.array(record["points"], dtype=float)),
            record["power"],
            record["cutoff"],
            record["min_distance"],
        )
        return Weights(codes, [np.array(block) for block in record["blocks"]], rule)
    matrix = sparse.csr_array(
        (record["weight"], (record["focal"], record["neighbor"])), shape=(len(codes), len(codes))
    )
    return Weights(codes, [np.arange(len(codes))], GivenMatrix(matrix))
