"""Boundaries from GeoPackage, Shapefile, GeoJSON or TopoJSON, joined to areas by code."""

import codecs
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from spatialincome.core.codes import mapped, respelled
from spatialincome.core.errors import InputError, refusal, warn_unused
from spatialincome.core.names import find_name
from spatialincome.core.places import WGS84, could_be_degrees
from spatialincome.core.text.messages import Message, listing
from spatialincome.io.cells import text_of
from spatialincome.io.formats.containers import Content, open_content
from spatialincome.io.formats.geojson_features import from_geojson
from spatialincome.io.formats.json_tables import parse_json
from spatialincome.io.formats.text_encodings import to_utf8

_SHAPEFILE = b"\x00\x00\x27\x0a"
_KNOWN_STARTS = (b"{", b"SQLite format", _SHAPEFILE, b"fgb")  # JSON, GeoPackage, Shapefile, FlatGeobuf
_NEARLY_AS_MANY = 0.9  # of the codes that the best layer has; a layer of polygons may lack a few islands


def read_shapes(
    path: Path,
    member: str | None = None,
    layer: str | None = None,
    *,
    encoding: str | None = None,
    known: Collection[str] = (),
) -> Any:
    """Return a GeoDataFrame. Without a `layer`, the areas' is chosen by its shapes and by the `known` codes."""
    content = open_content(path, member)
    if content.format != "geometry":
        raise refusal("no_boundaries", source=content.name)
    # GDAL follows links inside some formats, so it only gets files that start as one of ours.
    if not content.data.removeprefix(codecs.BOM_UTF8).lstrip().startswith(_KNOWN_STARTS):
        raise refusal("damaged_boundaries", source=content.name)
    is_json = content.data.removeprefix(codecs.BOM_UTF8).lstrip().startswith(b"{")
    document = parse_json(to_utf8(content.data, content.name, encoding)[0], content.name) if is_json else {}
    if is_json and document.get("type") != "Topology":
        if layer is not None and layer != document.get("name"):
            warn_unused(f"layer = {layer!r}", Message("geojson_has_one_layer", source=content.name))
        shapes = from_geojson(document, content.name)
    else:
        shapes = _layer_of_areas(_layers(content, path, layer, encoding), known)
    if shapes.crs is None and is_json and could_be_degrees(shapes):
        shapes = shapes.set_crs(
            WGS84
        )  # TopoJSON names no CRS; like GeoJSON, it is in degrees unless projected
    shapes.attrs["source"] = content.name
    return shapes


def _layers(content: Content, path: Path, wanted: str | None, encoding: str | None) -> list[Any]:
    """Return the `wanted` layer, or every layer that has shapes."""
    import pyogrio

    source: bytes | str | Path = content.data
    is_shapefile = content.data.startswith(_SHAPEFILE)
    if is_shapefile:  # its attributes are in other files beside it
        source = f"/vsizip/{path.resolve()}/{content.member}" if content.member else path.resolve()
    try:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            # A layer is read by its number, since one without a name gets a new one at each reading.
            numbers = {name: i for i, (name, kind) in enumerate(pyogrio.list_layers(source)) if kind}
            names = list(numbers) if wanted is None else [find_name(wanted, numbers, content.name, "layer")]
            options = {"encoding": encoding if is_shapefile else None, "on_invalid": "ignore"}
            layers = [pyogrio.read_dataframe(source, layer=numbers[name], **options) for name in names]
    except InputError:
        raise
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, ValueError):
        layers = []
    if not layers:
        fix = Message("shapefile_needs_its_files") if is_shapefile else Message("download_again")
        raise refusal("unreadable_boundaries", source=content.name, advice=fix)
    return layers


def _layer_of_areas(layers: list[Any], known: Collection[str]) -> Any:
    """Of the layers with most of the known codes, prefer polygons, then points, and then the largest."""
    if len(layers) == 1:
        return layers[0]
    hits = [
        max((len(set(codes) & set(known)) for codes in code_columns(one, known).values()), default=0)
        for one in layers
    ]
    joining = [one for one, count in zip(layers, hits, strict=True) if count >= _NEARLY_AS_MANY * max(hits)]

    def merit(shapes: Any) -> tuple[bool, bool, int]:
        kinds = shapes.geom_type.fillna("").str.removeprefix("Multi")
        return (kinds == "Polygon").mean() > 0.5, (kinds == "Point").mean() > 0.5, len(shapes)

    return max(joining, key=merit)


def code_columns(shapes: Any, known: Collection[str]) -> dict[str, pd.Series]:
    """Return every column as codes, spelled as in `known`."""
    columns = {}
    for name in shapes.columns.drop(shapes.active_geometry_name):
        labels = pd.Series([text_of(None if pd.isna(cell) else cell) for cell in shapes[name]], dtype=object)
        columns[name] = mapped(labels, respelled(labels, known))
    return columns


def shapes_by_code(shapes: Any, column: str | None, known: Collection[str]) -> Any:
    """Return the layer indexed by code, spelled as in `known`. A shape with no code gets ""."""
    source = shapes.attrs["source"]
    candidates = code_columns(shapes, known)
    names = list(candidates)
    if column:
        chosen = find_name(column, names, source)
        candidates = {chosen: candidates[chosen]}
    hits = {name: len(set(labels) & set(known)) for name, labels in candidates.items()}
    best = [name for name in hits if hits[name] == max(hits.values()) > 0]
    if not best or not all(candidates[name].equals(candidates[best[0]]) for name in best):
        problem = (
            Message("codes_in_two_columns", matching=best)
            if best
            else Message("codes_in_no_column", examples=listing(sorted(known), 3))
        )
        raise refusal("unclear_boundary_codes", source=source, problem=problem, columns=names)
    return shapes.set_axis(pd.Index(candidates[best[0]], dtype=object))
