"""Inverse-distance weights (Chasco and López 2004, eq. 35)."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from spatialincome.core.arrays import Floats, Ints, group_members
from spatialincome.core.checks.plausibility import warn_of_wild_places
from spatialincome.core.codes import keys
from spatialincome.core.errors import check_number, refusal, warn, warn_unused
from spatialincome.core.frame_kinds import as_pandas, with_index_as_columns
from spatialincome.core.frames import Rows, require_columns
from spatialincome.core.places import Places, read_places
from spatialincome.core.text.messages import Message, joined
from spatialincome.weights.labelled_weights import MAX_DENSE, Weights
from spatialincome.weights.weight_matrix import WeightMatrix

_CODE = "index"
_COORDINATES = ["x", "y", "lon", "lat"]
_USUAL_COLUMNS = ("area", "region", "code", "id")


def inverse_distance(
    points: pd.DataFrame,
    power: float = 2,
    *,
    cutoff: float | None = None,
    within: str | pd.Series | None = None,
    min_distance: float | None = None,
    allow_islands: bool = False,
    area: str | None = None,
) -> Weights:
    """Return row-standardised weights proportional to 1 / distance ** power.

    Parameters
    ----------
    points
        A row for each area: a GeoDataFrame in any CRS, or a frame with planar `x`, `y` or with `lon`,
        `lat` in degrees. Planar distances keep the coordinates' unit; the others are great-circle km.
    power
        How fast a weight falls with distance.
    cutoff
        Areas further apart than this are not neighbours.
    within
        Each area's region, as a column name or a Series indexed by code. Only areas of one region are
        neighbours, so a region's only area has none.
    min_distance
        Shorter distances count as this one. Without it, two areas at one point are an error.
    allow_islands
        Keep an area that the cutoff leaves without neighbours, as a row of zeros.
    area
        The column of codes. By default they are the index, unless that is unnamed row numbers: then they are in
        `area`, `region`, `code` or `id`. A Polars or Arrow frame may also have them in its first other column.

    Returns
    -------
    Weights
        Labelled by code.

    Examples
    --------
    >>> import pandas as pd
    >>> import spatialincome as si
    >>> points = pd.DataFrame({"x": [1, 2, 3], "y": 5}, ["a", "b", "c"])
    >>> si.inverse_distance(points).to_frame().loc["a"].tolist()
    [0.0, 0.8, 0.2]
    """
    if isinstance(points, pd.Series) and hasattr(points, "crs"):
        points = points.to_frame()
    points = _indexed_by_code(points, area)
    rows = Rows(points.assign(**{_CODE: list(points.index)}).reset_index(drop=True), "points", _CODE, None)
    warn_of_wild_places(rows)
    if allow_islands and cutoff is None:
        warn_unused("allow_islands", Message("no_cutoff"))
    if isinstance(within, pd.Series):
        by_code = Rows(pd.DataFrame({_CODE: list(within.index)}), "within", _CODE, None).codes
        rows.frame["within"] = within.set_axis(by_code).reindex(rows.codes).to_numpy()
        within = "within"
    groups = None if within is None else pd.factorize(rows.labels(within), sort=True)[0]
    decay = Decay(read_places(rows), power, cutoff, min_distance)
    return decay.weights(points.index, groups, allow_islands=allow_islands)


def _indexed_by_code(points: Any, area: str | None) -> pd.DataFrame:
    frame = as_pandas(points, "points")
    if area is not None:
        frame = with_index_as_columns(frame)
        require_columns(frame, [area], "points")
        return frame.set_index(area, drop=False)
    if frame.index.nlevels > 1:
        raise refusal("points_with_several_levels")
    if frame.index.name is not None:
        return frame
    if frame is points:
        return _in_place_of_row_numbers(frame) if pd.api.types.is_integer_dtype(frame.index) else frame
    # Polars and Arrow frames have no index.
    named = [name for name in ("area", "region") if name in frame]
    others = frame.columns.difference(_COORDINATES, sort=False)
    return frame.set_index((named or others)[0], drop=False) if len(others) else frame


def _in_place_of_row_numbers(frame: pd.DataFrame) -> pd.DataFrame:
    """Index by the usual column of codes. Without one the numbers stay, as they may be the codes."""
    labels = frame.select_dtypes(include=["integer", "object", "string", "category"])
    distinct = [
        name for name, own in labels.items() if name not in _COORDINATES and own.astype(str).is_unique
    ]
    if usual := [name for name in _USUAL_COLUMNS if name in distinct]:
        return frame.set_index(usual[0], drop=False)
    if distinct and not any(np.array_equal(keys(frame[name]), keys(frame.index)) for name in distinct):
        warn("points_labelled_by_row", columns=distinct)
    return frame


@dataclass(frozen=True, eq=False)
class Decay:
    """The rule that turns places into weights; calling it builds one block."""

    places: Places
    power: float = 2.0
    cutoff: float | None = None
    min_distance: float | None = None

    def __post_init__(self) -> None:
        check_number("power", self.power, least=0)
        for name, value in (("cutoff", self.cutoff), ("min_distance", self.min_distance)):
            if value is not None and not (isinstance(value, Real) and 0 < value < np.inf):
                raise refusal("distance_not_positive", name=name, value=value)

    def weights(self, codes: pd.Index, groups: Ints | None, *, allow_islands: bool = False) -> Weights:
        """Check every area's nearest neighbour, and return weights that are built when needed."""
        blocks = [np.arange(len(codes))] if groups is None else group_members(groups)
        names, pairs, islands, reach = keys(codes), set(), [], 0.0
        for members in (block for block in blocks if len(block) > 1):
            places = self.places.take(members)
            straight, nearest = KDTree(places.points).query(places.points, k=2)
            distance = places.along_surface(straight[:, 1].copy())
            # Rounding can leave two equal points a hair apart.
            same = distance <= 1e-13 * np.abs(places.points).max()
            pairs |= {tuple(sorted(names[members[pair]])) for pair in nearest[same]}
            if self.cutoff is not None:
                islands += list(names[members[distance > self.cutoff]])
                reach = max(reach, distance.max())
        if pairs and self.min_distance is None:
            raise refusal(
                "areas_at_one_point", pairs=[joined(pair, Message("and")) for pair in sorted(pairs)]
            )
        if islands and not allow_islands:
            raise refusal("cutoff_leaves_islands", cutoff=self.cutoff, areas=sorted(islands), reach=reach)
        return Weights(codes, blocks, self)

    def __call__(self, members: Ints) -> WeightMatrix:
        places, size = self.places.take(members), len(members)
        if self.cutoff is not None:
            # A straight line is never longer than the way over the ground, so this finds every pair.
            i, j = KDTree(places.points).query_pairs(self.cutoff * (1 + 1e-12), output_type="ndarray").T
            distance = places.along_surface(np.linalg.norm(places.points[i] - places.points[j], axis=1))
            near = distance <= self.cutoff
            half = sparse.coo_array((self._decay(distance[near]), (i[near], j[near])), shape=(size, size))
            return WeightMatrix(sparse.csr_array(half + half.T), symmetric=True)
        if size > MAX_DENSE:
            raise refusal("too_many_links", count=size, gigabytes=8e-09 * size**2)
        distance = places.distances()
        np.fill_diagonal(distance, np.inf)
        raw = self._decay(distance)
        np.fill_diagonal(raw, 0.0)
        return WeightMatrix(raw, symmetric=True)

    def _decay(self, distance: Floats) -> Floats:
        if self.min_distance is not None:
            np.maximum(distance, self.min_distance, out=distance)
        shortest = distance.min(initial=np.inf)
        if np.isfinite(shortest):  # relative to the shortest distance, no power overflows
            np.divide(shortest, distance, out=distance)
            distance **= self.power
        return distance
