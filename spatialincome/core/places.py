"""Where areas are: points on a plane or on the sphere, and the distances between them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from spatialincome.core.arrays import Floats
from spatialincome.core.errors import refusal, warn
from spatialincome.core.frame_kinds import as_floats
from spatialincome.core.frames import Rows, require_columns

EARTH_RADIUS_KM = 6371.0088  # the mean radius
WGS84 = 4326  # the EPSG code of longitude and latitude
# A projection is nearly linear in degrees: at most this share of its variance is left, even for a continent.
_MOST_DISTORTION = 0.2


@dataclass(frozen=True, eq=False)
class Places:
    """Planar points (n, 2) in the user's unit, or points on the Earth (n, 3) in km from its centre."""

    points: Floats

    @property
    def on_sphere(self) -> bool:
        return self.points.shape[1] == 3

    def take(self, positions: Any) -> "Places":
        return Places(self.points[positions])

    def distances(self) -> Floats:
        """Return every pairwise distance: straight on the plane, great-circle on the sphere."""
        return self.along_surface(cdist(self.points, self.points))

    def along_surface(self, straight: Floats) -> Floats:
        """Turn straight-line distances into distances over the ground, in place."""
        if self.on_sphere:
            straight /= 2 * EARTH_RADIUS_KM
            np.arcsin(np.minimum(straight, 1.0, out=straight), out=straight)
            straight *= 2 * EARTH_RADIUS_KM
        return straight

    def centres(self, averaging: Any) -> "Places":
        """Return the weighted centre of each group, given the matrix that averages over groups."""
        centres = averaging @ self.points
        if self.on_sphere:
            centres *= EARTH_RADIUS_KM / np.linalg.norm(centres, axis=1, keepdims=True)
        return Places(centres)


def read_places(rows: Rows) -> Places:
    """Locate each row by a GeoDataFrame's geometry, else by `x` and `y`, or by `lon` and `lat`."""
    frame = rows.frame
    if getattr(frame, "active_geometry_name", None) is not None:
        return _from_geometry(rows)
    has_degrees = "lon" in frame and "lat" in frame
    if "x" in frame and "y" in frame and not (has_degrees and _are_other_data(rows)):
        return Places(rows.matrix(["x", "y"]))
    if has_degrees:
        return from_degrees(rows, "lon", "lat")
    raise refusal("no_locations", source=rows.source)


def _are_other_data(rows: Rows) -> bool:
    """Tell whether `x` and `y` are no map of the places that `lon` and `lat` give, and warn if so."""
    require_columns(rows.frame, ["x", "y", "lon", "lat"], rows.source)
    x, y, lon, lat = (as_floats(rows.frame[name]) for name in ("x", "y", "lon", "lat"))
    if not (np.isfinite(lon).all() and (np.abs(lat) <= 90).all()):
        return False
    if np.isfinite([x, y]).all():
        ground = np.column_stack([np.ones(len(x)), unwrapped(lon), lat])
        plane = np.column_stack([x - x.mean(), y - y.mean()])
        unexplained = plane - ground @ np.linalg.lstsq(ground, plane)[0]
        if ((unexplained**2).sum(axis=0) <= _MOST_DISTORTION * (plane**2).sum(axis=0)).all():
            return False
    warn("x_and_y_are_other_data", source=rows.source)
    return True


def unwrapped(lon: Floats) -> Floats:
    """Return longitudes that run on across 180°, so that they can be averaged."""
    given = np.radians(lon[~np.isnan(lon)])
    middle = np.degrees(np.arctan2(np.sin(given).sum(), np.cos(given).sum()))
    return lon - 360 * np.round((lon - middle) / 360)


def is_on_the_globe(shapes: Any) -> bool:
    """Tell whether shapes have a CRS that ties them to the Earth, which a local grid's does not."""
    return shapes.crs is not None and shapes.crs.geodetic_crs is not None


def repaired(shapes: Any) -> Any:
    """Return valid shapes. The centre of a polygon that crosses itself can lie anywhere."""
    return shapes if (shapes.is_valid | shapes.isna()).all() else shapes.make_valid()


def could_be_degrees(shapes: Any) -> bool:
    """Tell whether the coordinates of shapes that name no CRS are small enough to be degrees."""
    return bool(np.abs(shapes.total_bounds).max() <= 180)


def from_degrees(rows: Rows, lon: str, lat: str) -> Places:
    """Read longitude and latitude, refusing values that cannot be degrees."""
    degrees = rows.matrix([lon, lat])
    rows.refuse((degrees[:, 0] < -180) | (degrees[:, 0] > 360), lon, "not_degrees")
    rows.refuse(np.abs(degrees[:, 1]) > 90, lat, "not_degrees")
    return _on_sphere(degrees)


def _on_sphere(degrees: Floats) -> Places:
    lon, lat = np.radians(degrees).T
    directions = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return Places(EARTH_RADIUS_KM * directions)


def _from_geometry(rows: Rows) -> Places:
    shapes = rows.frame.geometry
    empty = np.flatnonzero((shapes.isna() | shapes.is_empty).to_numpy())
    if len(empty):
        raise refusal("empty_geometry", source=rows.source, rows=rows.describe(empty))
    if not is_on_the_globe(shapes):
        if shapes.crs is None and could_be_degrees(shapes):
            warn("no_crs", source=rows.source)
        return Places(repaired(shapes).centroid.get_coordinates().to_numpy())
    # Distances are taken on the sphere whatever the CRS, so a distorting projection changes nothing.
    shapes = shapes.to_crs(WGS84)
    west, south, east, north = shapes.bounds.to_numpy().T
    outside = np.flatnonzero(~((west >= -180.5) & (east <= 360) & (south >= -90) & (north <= 90)))
    if len(outside):
        crs = rows.frame.crs.name
        raise refusal("coordinates_outside_crs", source=rows.source, rows=rows.describe(outside), crs=crs)
    if (shapes.geom_type != "Point").any():
        x, y, z = _on_sphere(np.column_stack([west, south])).points.mean(axis=0)
        lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        equal_area = f"+proj=laea +lat_0={lat:.0f} +lon_0={lon:.0f} +datum=WGS84"
        shapes = repaired(shapes.to_crs(equal_area)).centroid.to_crs(WGS84)
    return _on_sphere(shapes.get_coordinates().to_numpy())


def to_columns(places: Places) -> dict[str, Floats]:
    """Return places as `x` and `y`, or as `lon` and `lat`."""
    if not places.on_sphere:
        return dict(zip(("x", "y"), places.points.T, strict=True))
    x, y, z = places.points.T
    return {"lon": np.degrees(np.arctan2(y, x)), "lat": np.degrees(np.arctan2(z, np.hypot(x, y)))}
