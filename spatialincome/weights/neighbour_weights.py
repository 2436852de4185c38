"""Weights between nearest neighbours, or between shapes that touch, built by libpysal."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from spatialincome.core.arrays import Floats, Ints, group_members
from spatialincome.core.errors import warn
from spatialincome.core.text.messages import counted
from spatialincome.weights.labelled_weights import GivenMatrix, Weights


def nearest_weights(codes: pd.Index, points: Floats, groups: Ints, count: int) -> Weights:
    """Give equal weight to each unit's `count` nearest in its group, or to all if the group is smaller."""
    from libpysal.weights import KNN

    blocks = group_members(groups)
    links = [
        KNN(points[members], k=min(count, len(members) - 1), silence_warnings=True).sparse
        if len(members) > 1
        else sparse.csr_array((1, 1))
        for members in blocks
    ]
    order = np.argsort(np.concatenate(blocks))
    return Weights(codes, blocks, GivenMatrix(sparse.csr_array(sparse.block_diag(links))[order][:, order]))


def touching(shapes: Any, codes: pd.Index) -> sparse.coo_array:
    """Return the pairs of `codes` whose shapes meet or overlap. A code with no shape has none."""
    from libpysal.graph import Graph

    present = np.flatnonzero(codes.isin(shapes.index))
    graph = Graph.build_fuzzy_contiguity(shapes.loc[codes[present]].reset_index(drop=True))
    pairs = graph.adjacency[graph.adjacency > 0].index
    focal, neighbour = (present[pairs.get_level_values(end).to_numpy(dtype=int)] for end in (0, 1))
    return sparse.coo_array((np.ones(len(pairs)), (focal, neighbour)), shape=(len(codes), len(codes)))


def contiguity_weights(
    codes: pd.Index, pairs: sparse.coo_array, points: Floats, groups: Ints, noun: str
) -> Weights:
    """Give equal weight to the units of one group that are paired. One with no pair is linked to its nearest."""
    kept = (groups[pairs.row] == groups[pairs.col]) & (pairs.row != pairs.col)
    ends, blocks, islands = [np.array([pairs.row[kept], pairs.col[kept]])], group_members(groups), []
    is_alone = np.bincount(pairs.row[kept], minlength=len(codes)) == 0
    for members in (block for block in blocks if len(block) > 1 and is_alone[block].any()):
        alone = members[is_alone[members]]
        nearest = members[KDTree(points[members]).query(points[alone], k=2)[1]]
        ends.append(np.array([alone, np.where(nearest[:, 0] == alone, nearest[:, 1], nearest[:, 0])]))
        islands += list(codes[alone])
    if islands:
        warn("islands_linked", count=counted(len(islands), noun), codes=sorted(islands))
    focal, neighbour = np.hstack(ends)
    links = sparse.csr_array((np.ones(len(focal)), (focal, neighbour)), shape=pairs.shape)
    return Weights(codes, blocks, GivenMatrix(sparse.csr_array((links + links.T) > 0, dtype=float)))
