"""Weights labelled by area code, and their exchange with pandas and libpysal."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from spatialincome.core.arrays import Ints
from spatialincome.core.codes import keys, unmatched
from spatialincome.core.errors import refusal, warn
from spatialincome.core.frame_kinds import as_grid, as_pandas, is_foreign_frame, with_index_as_columns
from spatialincome.core.frames import require_columns
from spatialincome.core.text.messages import Message, listing
from spatialincome.weights.weight_matrix import WeightMatrix

# The largest dense matrix that is ever built: 1.8 GB.
MAX_DENSE = 15_000


class Weights:
    """Row-standardised spatial weights, labelled by code.

    Groups of areas with no link between them (the regions, with `within=`) are separate blocks, each
    built only while it is in use.
    """

    codes: pd.Index

    def __init__(
        self, codes: pd.Index, blocks: Sequence[Ints], build: Callable[[Ints], WeightMatrix]
    ) -> None:
        self.codes = codes
        self._keys = keys(codes)
        self._rank = np.argsort(np.argsort(self._keys.to_numpy()))
        # Blocks are ordered by code, so that no result depends on the order of the user's rows.
        self._blocks = [block[np.argsort(self._rank[block])] for block in blocks]
        self._build = build
        self._whole: WeightMatrix | None = None

    def __len__(self) -> int:
        return len(self.codes)

    def __repr__(self) -> str:
        return f"<Weights: {len(self):,} areas in {len(self._blocks):,} block(s), row-standardised>"

    def to_frame(self) -> pd.DataFrame:
        """Return the square matrix, with the codes on both axes.

        Returns
        -------
        pandas.DataFrame
            Each row sums to one, or to zero for an island.
        """
        if len(self) > MAX_DENSE:
            raise refusal("frame_too_large", count=len(self), gigabytes=8e-09 * len(self) ** 2)
        values = whole_matrix(self).dense()[np.ix_(self._rank, self._rank)]
        return pd.DataFrame(values, index=self.codes, columns=self.codes)

    def to_graph(self) -> Any:
        """Return the weights as a `libpysal.graph.Graph`.

        Returns
        -------
        libpysal.graph.Graph
            Row-standardised, with the codes as its ids.
        """
        from libpysal.graph import Graph

        values = sparse.csr_array(whole_matrix(self).values)[self._rank][:, self._rank]
        values.sort_indices()
        return Graph.from_sparse(values, ids=self.codes.tolist()).transform("r")


def check_codes(weights: Weights, codes: pd.Index, source: str) -> None:
    """Refuse weights that do not cover exactly these codes."""
    problem = unmatched(codes, weights._keys, source, Message("the_weights"))
    if problem:
        raise refusal("weights_of_other_areas", unmatched=problem)


def blocks_of(weights: Weights) -> Iterator[tuple[Ints, WeightMatrix]]:
    """Yield each block with its members' positions among the sorted codes."""
    if len(weights._blocks) == 1 and weights._whole is not None:
        yield np.arange(len(weights)), weights._whole
        return
    for block in weights._blocks:
        yield weights._rank[block], weights._build(block)


def whole_matrix(weights: Weights) -> WeightMatrix:
    """Return one matrix over the sorted codes. It is kept, so that fits share its eigenvalues."""
    if weights._whole is None:
        if len(weights._blocks) == 1:
            weights._whole = weights._build(weights._blocks[0])
        else:
            parts = [(members, sparse.coo_array(block.values)) for members, block in blocks_of(weights)]
            order = np.argsort(np.concatenate([members for members, _ in parts]))
            joined = sparse.csr_array(sparse.block_diag([values for _, values in parts]))
            weights._whole = WeightMatrix(joined[order][:, order])
    return weights._whole


def as_weights(source: Any) -> Weights:
    """Accept `Weights`, a libpysal Graph or W, a labelled square frame or a (focal, neighbor, weight) frame."""
    if isinstance(source, Weights):
        return source
    if isinstance(source, pd.DataFrame) or is_foreign_frame(source):
        links = with_index_as_columns(as_pandas(source, "weights"))
        is_list = {"focal", "neighbor", "weight"} <= set(links.columns)
        return _from_links(links) if is_list else _from_square(as_grid(source, "weights"))
    if hasattr(source, "unique_ids") and hasattr(source, "sparse"):
        return from_matrix(pd.Index(source.unique_ids), source.sparse)
    if hasattr(source, "id_order") and hasattr(source, "sparse"):
        return from_matrix(pd.Index(source.id_order), source.sparse)
    raise refusal("weights_without_codes", kind=type(source).__name__)


def from_matrix(codes: pd.Index, values: Any) -> Weights:
    """Check a dense or sparse matrix whose rows and columns both follow `codes`."""
    names = _distinct(codes, "row")
    links = sparse.coo_array(values, dtype=float)
    for wrong, fix in (
        (~np.isfinite(links.data) | (links.data < 0), Message("weights_must_be_finite")),
        ((links.row == links.col) & (links.data != 0), Message("no_own_neighbour")),
    ):
        if wrong.any():
            i = int(np.argmax(wrong))
            focal = names[links.row[i]]
            raise refusal(
                "bad_weight", focal=focal, neighbour=names[links.col[i]], value=links.data[i], advice=fix
            )
    matrix = sparse.csr_array(links, copy=True)
    matrix.eliminate_zeros()
    if matrix.nnz == 0:
        raise refusal("all_weights_zero")
    islands = np.diff(matrix.indptr) == 0
    if islands.any():
        warn("areas_without_neighbours", areas=names[islands])
    return Weights(codes, [np.arange(len(codes))], GivenMatrix(matrix))


class GivenMatrix:
    """Builds a block from weights that the user supplied."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self.matrix = matrix

    def __call__(self, members: Ints) -> WeightMatrix:
        block = self.matrix[members][:, members]
        crowded = block.nnz > 0.1 * len(members) ** 2 or len(members) < 100
        return WeightMatrix(block.toarray() if crowded else block)


def _distinct(codes: pd.Index, axis: str) -> pd.Index:
    names = keys(codes)
    if names.has_duplicates:
        repeated = listing(names[names.duplicated()].unique())
        raise refusal("repeated_weight_codes", axis=axis, codes=repeated)
    return names


def _floats(values: Any) -> Any:
    try:
        return values.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise refusal("weights_are_no_numbers", cause=str(error)) from None


def _from_square(frame: pd.DataFrame) -> Weights:
    rows, columns = _distinct(frame.index, "row"), _distinct(frame.columns, "column")
    problem = unmatched(rows, columns, Message("the_weights_rows"), Message("their_columns"))
    if problem:
        raise refusal("weights_axes_differ", unmatched=problem)
    return from_matrix(frame.index, _floats(frame)[:, columns.get_indexer(rows)])


def _from_links(frame: pd.DataFrame) -> Weights:
    require_columns(frame, ["focal", "neighbor", "weight"], "weights")
    ends = pd.concat([frame["focal"], frame["neighbor"]], ignore_index=True)
    if ends.isna().any():
        raise refusal("blank_weight_code")
    position, names = pd.factorize(keys(ends))
    focal, neighbor = np.split(position, 2)
    repeated = pd.Index(focal * len(names) + neighbor).duplicated()
    if repeated.any():
        i = int(np.argmax(repeated))
        raise refusal("repeated_weight", focal=names[focal[i]], neighbour=names[neighbor[i]])
    codes = pd.Index(ends.iloc[np.unique(position, return_index=True)[1]])
    values = sparse.coo_array((_floats(frame["weight"]), (focal, neighbor)), shape=(len(names), len(names)))
    return from_matrix(codes, values)
