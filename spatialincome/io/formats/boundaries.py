"""Boundaries from GeoPackage, Shapefile, GeoJSON or TopoJSON, joined to areas by code."""

import codecs
import os
import tempfile
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from spatialincome.core.codes import mapped, respelled
from spatialincome.core.errors import InputError, refusal, warn_unused
from spatialincome.core.names import find_name
from spatialincome.core.places import WGS84, could_be_degrees
from spatialincome.core.text.messages import Message, listing
from spatialincome.io.cells import text_of
from spatialincome.io.formats.containers import UNPACKING_ERRORS, Content, open_content
from spatialincome.io.formats.geojson_features import from_geojson
from spatialincome.io.formats.json_tables import parse_json
from spatialincome.io.formats.text_encodings import to_utf8

_SHAPEFILE = b"\x00\x00\x27\x0a"
_GEOPACKAGE = b"SQLite format"
_KNOWN_STARTS = (b"{", _GEOPACKAGE, _SHAPEFILE, b"fgb")  # the first is JSON's, and the last FlatGeobuf's
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_ROW_NUMBERS = ("fid", "ogc_fid", "objectid")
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

    is_shapefile = content.data.startswith(_SHAPEFILE)
    try:
        with (
            warnings.catch_warnings(action="ignore", category=RuntimeWarning),
            _for_gdal(content, path) as source,
        ):
            # A layer is read by its number, since one without a name gets a new one at each reading.
            numbers = {name: i for i, (name, kind) in enumerate(pyogrio.list_layers(source)) if kind}
            if is_shapefile:
                numbers = (
                    dict.fromkeys([PurePosixPath(content.member or path.name).stem], 0) if numbers else {}
                )
            names = list(numbers) if wanted is None else [find_name(wanted, numbers, content.name, "layer")]
            layers = [_layer(source, numbers[name], encoding if is_shapefile else None) for name in names]
    except InputError:
        raise
    except (
        pyogrio.errors.DataSourceError,
        pyogrio.errors.DataLayerError,
        ValueError,
        OSError,
        *UNPACKING_ERRORS,
    ):
        layers = []
    if not layers:
        fix = Message("shapefile_needs_its_files") if is_shapefile else Message("download_again")
        raise refusal("unreadable_boundaries", source=content.name, advice=fix)
    return layers


@contextmanager
def _for_gdal(content: Content, path: Path) -> Iterator[bytes | Path]:
    """Give GDAL a copy under a plain name, with the files that belong to it. It takes some names for addresses."""
    if content.data.startswith(_SHAPEFILE):
        name, companions = "layer.shp", _beside(content, path, _SHAPEFILE_PARTS)
    elif content.data.startswith(_GEOPACKAGE):
        name, companions = "layer.gpkg", {}
        # An editor that has it open keeps the saved changes in a log.
        if not content.member and (log := path.with_name(f"{path.name}-wal")).is_file():
            companions = {".gpkg-wal": log.read_bytes()}
    else:
        yield content.data
        return
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        for suffix, data in companions.items():
            Path(folder, name).with_suffix(suffix).write_bytes(data)
        Path(folder, name).write_bytes(content.data)
        yield Path(folder, name)


def _beside(content: Content, path: Path, suffixes: Collection[str]) -> dict[str, bytes]:
    """Return the files that have the same name as this one, but for one of these suffixes."""

    def suffix_of(other: str) -> str | None:
        stem, suffix = os.path.splitext(other)
        is_wanted = stem == os.path.splitext(content.member or path.name)[0] and suffix.lower() in suffixes
        return suffix.lower() if is_wanted else None

    if not content.member:
        return {suffix: one.read_bytes() for one in path.parent.iterdir() if (suffix := suffix_of(one.name))}
    with zipfile.ZipFile(path) as archive:
        return {suffix: archive.read(name) for name in archive.namelist() if (suffix := suffix_of(name))}


def _layer(source: bytes | Path, number: int, encoding: str | None) -> Any:
    """A GeoPackage's primary key is no field of its layer, but may be the code."""
    import pyogrio

    key = pyogrio.read_info(source, layer=number)["fid_column"]
    has_own_key = bool(key) and key.lower() not in _ROW_NUMBERS
    options = {"encoding": encoding, "on_invalid": "ignore", "fid_as_index": has_own_key}
    shapes = pyogrio.read_dataframe(source, layer=number, **options)
    return shapes.rename_axis(key).reset_index(drop=key in shapes) if has_own_key else shapes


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
