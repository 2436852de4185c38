"""GeoJSON as RFC 7946 defines it, and with the named CRS of its older form."""

import json
import re
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.errors import InputError, refusal
from spatialincome.core.places import WGS84

_EPSG_NAME = re.compile(r"EPSG:(?:[\d.]*:)?(\d+)$|EPSG/\d+/(\d+)$")


def from_geojson(document: dict[str, Any], source: str) -> Any:
    """Return a GeoDataFrame of a FeatureCollection, a lone Feature or a bare geometry."""
    import geopandas
    import shapely

    try:
        features = _features(document)
        records = [_record(feature) for feature in features]
        geometries = [_geometry(feature.get("geometry")) for feature in features]
        table = pd.DataFrame(records, index=range(len(records)), dtype=object).infer_objects()
        shapes = geopandas.GeoSeries(
            shapely.force_2d(np.array(geometries, dtype=object)), crs=_crs(document, source)
        )
    except InputError:
        raise
    except (
        AttributeError,
        LookupError,
        TypeError,
        ValueError,
        RuntimeError,
        shapely.errors.ShapelyError,
    ) as error:
        raise refusal("invalid_geojson", source=source, cause=repr(error)) from None
    if not features:
        raise refusal("no_features", source=source)
    return geopandas.GeoDataFrame(table.drop(columns="geometry", errors="ignore"), geometry=shapes)


def _features(document: dict[str, Any]) -> list[dict[str, Any]]:
    if document["type"] == "FeatureCollection":
        return list(document["features"])
    return [document if document["type"] == "Feature" else {"geometry": document}]


def _record(feature: dict[str, Any]) -> dict[str, Any]:
    """Return a feature's properties, after its own `id`, which often holds the area's code."""
    properties = feature.get("properties") or {}
    record = {"feature_id" if "id" in properties else "id": feature["id"]} if "id" in feature else {}
    return {
        name: json.dumps(value) if isinstance(value, dict | list) else value
        for name, value in (record | properties).items()
    }


def _geometry(written: dict[str, Any] | None) -> Any:
    """A feature may have no geometry."""
    import shapely.geometry

    if written is None:
        return None
    try:
        return shapely.geometry.shape(written)
    except (ValueError, shapely.errors.ShapelyError):  # perhaps only some positions have a height
        return shapely.geometry.shape(_flat(written))


def _flat(part: Any) -> Any:
    if isinstance(part, dict):
        return {name: _flat(value) for name, value in part.items()}
    if not isinstance(part, list):
        return part
    return part[:2] if part and isinstance(part[0], int | float) else list(map(_flat, part))


def _crs(document: dict[str, Any], source: str) -> int:
    """The standard allows only longitude and latitude. Older files name a CRS; a link to one is not followed."""
    crs = document.get("crs")
    name = str(crs["properties"].get("name", crs["properties"].get("href", ""))) if crs else "CRS84"
    if name.endswith("CRS84"):
        return WGS84
    if match := _EPSG_NAME.search(name):
        return int(match[1] or match[2])
    raise refusal("unknown_crs", source=source, name=name)
