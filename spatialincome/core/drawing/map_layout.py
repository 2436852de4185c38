"""Lay areas out on a page: an equal-area projection, with distant islands moved into insets."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import shapely
from scipy import ndimage

from spatialincome.core.arrays import Floats, Ints, group_members
from spatialincome.core.frames import Rows
from spatialincome.core.places import (
    EARTH_RADIUS_KM,
    WGS84,
    Places,
    is_on_the_globe,
    read_places,
    repaired,
    to_columns,
    unwrapped,
)

WIDTH = 10_000  # of the mainland, in the page's units


@dataclass(frozen=True, eq=False)
class Drawing:
    """y grows upwards. An area without a boundary has None for its shape."""

    points: Floats
    shapes: Any
    insets: list[Floats]  # frames: left, bottom, right, top
    spare: list[str]  # codes of the shapes that no area has


def drawing(areas: pd.DataFrame, boundaries: Any) -> Drawing:
    """`areas` has one row for each `area`, with its location."""
    places = read_places(Rows(areas, "areas", "area", None))
    shapes: Any = np.full(len(areas), None)
    spare = []
    if boundaries is not None and boundaries.index.isin(areas["area"]).any():
        spare = boundaries.index[~boundaries.index.isin(areas["area"])].tolist()
        own = boundaries[boundaries.index.isin(areas["area"])].reindex(areas["area"])
        on_sphere = is_on_the_globe(own)
        shapes = repaired(own.to_crs(WGS84) if on_sphere else own).to_numpy()
        inside = shapely.point_on_surface(shapes)
        found = np.column_stack([shapely.get_x(inside), shapely.get_y(inside)])
        if on_sphere:
            found[:, 0] = unwrapped(found[:, 0])
        points = _located(places, found)
        shapes = np.array([_polygons_of(shape) for shape in shapes], dtype=object)
    else:
        points, on_sphere = np.column_stack(list(to_columns(places).values())), places.on_sphere
    if on_sphere:
        project = _equal_area(np.median(unwrapped(points[:, 0])), np.median(points[:, 1]))
        points, shapes = project(points), shapely.transform(shapes, project)
    points, shapes, insets = _with_insets(points, shapes)
    box = _box(points, shapes)
    scale = WIDTH / (max(box[2] - box[0], box[3] - box[1]) or 1.0)
    frames = [(frame - np.tile(box[:2], 2)) * scale for frame in insets]
    return Drawing(
        (points - box[:2]) * scale,
        shapely.transform(shapes, lambda xy: (xy - box[:2]) * scale),
        frames,
        spare,
    )


def _polygons_of(shape: Any) -> Any:
    """Return what a shape has of area, or None. Repairing a polygon can leave lines beside it."""
    if isinstance(shape, shapely.GeometryCollection):
        shape = shapely.union_all([part for part in shape.geoms if part.area > 0])
    return shape if isinstance(shape, shapely.Polygon | shapely.MultiPolygon) else None


def _located(places: Places, found: Floats) -> Floats:
    """Place the areas that have no boundary by their nearest neighbours that have one, whatever the two CRS."""
    known = ~np.isnan(found[:, 0])
    for i in np.flatnonzero(~known):
        offsets = places.points[known] - places.points[i]
        near = np.argsort((offsets**2).sum(axis=1))[:20]
        design = np.column_stack([np.ones(len(near)), offsets[near] / (np.abs(offsets[near]).max() or 1.0)])
        found[i] = (
            np.linalg.lstsq(design, found[known][near], rcond=0.02)[0][0]
            if len(near) > 3
            else found[known][near].mean(axis=0)
        )
    return found


def _equal_area(lon: Any, lat: Any) -> Callable[[Floats], Floats]:
    """Return Lambert's azimuthal equal-area projection about a longitude and latitude, for (n, 2) degrees."""
    projection = pyproj.Proj(proj="laea", lon_0=lon, lat_0=lat, R=EARTH_RADIUS_KM)
    return lambda degrees: np.column_stack(projection(degrees[:, 0], degrees[:, 1]))


def _box(points: Floats, shapes: Any) -> Floats:
    corners = np.vstack([points, shapely.bounds(shapes).reshape(-1, 2)])
    return np.append(np.nanmin(corners, axis=0), np.nanmax(corners, axis=0))


def _with_insets(points: Floats, shapes: Any) -> tuple[Floats, Any, list[Floats]]:
    """Move each small group that lies far from the rest to a row under the mainland, at the same scale."""
    reach = np.ptp(np.quantile(points, [0.05, 0.95], axis=0), axis=0).max() / 3
    if len(points) < 100 or not reach or np.ptp(points, axis=0).max() > 300 * reach:
        return points, shapes, []
    cell = ((points - points.min(axis=0)) / reach).astype(int)
    occupied = np.zeros(cell.max(axis=0) + 1)
    occupied[*cell.T] = 1
    group = ndimage.label(occupied, np.ones((3, 3)))[0][*cell.T]
    sizes = np.bincount(group)
    far = np.flatnonzero((sizes > 0) & (sizes < len(points) / 10) & (sizes < sizes.max()))
    main = ~np.isin(group, far)
    box, frames, pad = _box(points[main], shapes[main]), [], reach / 20
    points, shapes = points.copy(), shapes.copy()
    right = box[2] - pad
    for label in far:
        members = group == label
        own = _box(points[members], shapes[members])
        # As high as it can go without covering the mainland above it.
        above = main & (points[:, 0] > right - (own[2] - own[0]) - 2 * pad) & (points[:, 0] < right + pad)
        top = _box(points[above], shapes[above])[1] if above.any() else box[1] + own[3] - own[1]
        shift = np.array([right - own[2], top - 2 * pad - own[3]])
        points[members] += shift
        shapes[members] = shapely.transform(shapes[members], lambda xy, shift=shift: xy + shift)
        frames.append(own + np.tile(shift, 2) + pad * np.array([-1, -1, 1, 1]))
        right = frames[-1][0] - 2 * pad
    return points, shapes, frames


def svg_paths(shapes: Any) -> list[str]:
    """Return each shape as a compact SVG path, with y downwards; "" where there is none."""
    parts, owner = shapely.get_parts(shapely.simplify(shapes, 0.8), return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    xy = np.rint(xy * [1, -1]).astype(int)
    starts = np.searchsorted(ring, np.arange(len(rings) + 1))
    firsts, steps = xy[starts[:-1]].tolist(), np.diff(xy, axis=0).ravel().astype(str).tolist()
    paths = [""] * len(shapes)
    for (x, y), start, end, area in zip(
        firsts, starts[:-1].tolist(), starts[1:].tolist(), owner[part].tolist(), strict=True
    ):
        paths[area] += f"M{x} {y}l{' '.join(steps[2 * start : 2 * end - 4])}z".replace(" -", "-")
    return paths


def outlines(shapes: Any, group: Ints) -> Any:
    """Return the outer edge of each group's shapes together. Holes are left out, since most are slivers."""
    found = np.full(group.max() + 1, None)
    for members in group_members(group):
        own = shapes[members][~shapely.is_missing(shapes[members])]
        if len(own):
            parts = shapely.get_parts(shapely.union_all(shapely.make_valid(own)))
            edges = shapely.get_exterior_ring(
                parts[shapely.get_type_id(parts) == shapely.GeometryType.POLYGON]
            )
            found[group[members[0]]] = shapely.multipolygons(shapely.polygons(edges))
    return found
