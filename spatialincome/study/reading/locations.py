"""Give areas their coordinates and boundaries, by code."""

from pathlib import Path
from typing import Any

import pandas as pd

from spatialincome.core.codes import mapped
from spatialincome.core.errors import refusal, warn
from spatialincome.core.frames import Rows
from spatialincome.core.names import find_name
from spatialincome.core.places import WGS84, could_be_degrees, read_places, to_columns, unwrapped
from spatialincome.core.text.messages import Message, counted
from spatialincome.io.formats.boundaries import code_columns, read_shapes, shapes_by_code
from spatialincome.study.reading.left_out import LEAVE_OUT_HINT
from spatialincome.study.reading.name_joins import are_names, codes_by_name, places_in
from spatialincome.study.reading.tables import Loaded, located, member_of_boundaries
from spatialincome.study.schema import LocatedFile

_JOINED = " code"  # no trimmed heading can be this


def boundaries(
    folder: Path,
    settings: LocatedFile,
    own: Loaded,
    known: set[str],
    links: pd.DataFrame | None,
    places: pd.DataFrame,
) -> tuple[Any, dict[str, str]]:
    """Return a GeoSeries indexed by code, and the areas' names if it is the boundaries that hold them.

    It may hold codes that no area has, and "" for a nameless shape.
    """
    import geopandas

    name, names = str(settings.geometry), dict[str, str]()
    path = located(folder, name)
    if not path.is_file() and own.sheet.has(name):  # a column of well-known text
        shapes = geopandas.GeoSeries.from_wkt(
            own.sheet.labels(name).to_numpy(), own.keys["code"], on_invalid="ignore"
        )
        shapes = shapes[~shapes.index.duplicated(keep="last")]
        shapes = shapes.set_crs(WGS84) if could_be_degrees(shapes) else shapes
    else:
        member = member_of_boundaries(folder, settings)
        if name == "geometry" and not path.is_file():  # the table's own shapes
            path, member = located(folder, settings.file), settings.member
        codes = known | (set() if links is None else set(links["old"]))
        layer = read_shapes(path, member, settings.layer, known=codes)
        layer = shapes_by_code(*_with_codes_for_names(layer, settings, places), codes)
        shapes = layer.geometry
        if settings.name and not own.sheet.has(settings.name):
            either = Message("this_or_that", this=own.source, that=path.name)
            column = layer[find_name(settings.name, layer.columns, either)]
            names = column[~column.index.duplicated()].dropna().astype(str).to_dict()
    shapes = shapes[~(shapes.isna() | shapes.is_empty)]
    if links is not None:
        whole = links[(links["share"] == 1) & ~links["old"].isin(known)]
        shapes = shapes.rename(dict(zip(whole["old"], whole["new"], strict=True)))
    several = shapes.index.duplicated(keep=False) & (shapes.index != "")
    if several.any():  # islands and exclaves often come as rows of their own
        joined = geopandas.GeoDataFrame(geometry=shapes[several].make_valid()).dissolve(level=0).geometry
        shapes = pd.concat([shapes[~several], joined])
    shapes.attrs["source"] = path.name if path.is_file() else own.source
    return shapes, names


def _with_codes_for_names(layer: Any, settings: LocatedFile, places: pd.DataFrame) -> tuple[Any, str | None]:
    """Return the layer and its column of codes, which is made here if more shapes join by their names."""
    codes, source = set(places["code"]), layer.attrs["source"]
    columns = pd.DataFrame(code_columns(layer, codes))
    tried = [find_name(settings.geometry_id, columns, source)] if settings.geometry_id else list(columns)
    most, chosen = (
        max((len(codes.intersection(columns[name])) for name in tried), default=0),
        settings.geometry_id,
    )
    if most > len(codes) / 2 and not are_names(codes):
        return layer, chosen
    for name in (name for name in tried if are_names(columns[name].unique())):
        names = mapped(columns[name], settings.aliases)
        found = codes_by_name(names, columns.drop(columns=name), places_in(places, "code"), source)
        if found.nunique() > most:
            layer[_JOINED], most, chosen = found.fillna(names).to_numpy(), found.nunique(), _JOINED
    return layer, chosen


def centres(shapes: Any, frame: pd.DataFrame, noun: str) -> pd.DataFrame:
    """Return coordinates for each row of `frame`, from its shape.

    A few areas without one are placed among their region's others, unless the boundaries hold codes of
    that region which no area has: that is a merger, and needs a crosswalk.
    """
    source, codes = shapes.attrs["source"], frame["code"]
    own = shapes[shapes.index.isin(codes)]
    rows = Rows(
        own.to_frame("geometry").assign(code=own.index).reset_index(drop=True), source, "code", None, noun
    )
    found = pd.DataFrame(to_columns(read_places(rows)), index=own.index).reindex(codes).set_axis(frame.index)
    lacking = found.iloc[:, 0].isna()
    if not lacking.any():
        return found
    names, spare = sorted(set(codes[lacking])), sorted(set(shapes.index) - set(codes) - {""})
    rivals = [code for code in spare if code[:2] in {name[:2] for name in names}]
    if "lon" in found:
        found["lon"] = unwrapped(found["lon"].to_numpy())
    regional = found.groupby(frame["region"]) if "region" in frame else None
    if (
        rivals
        or regional is None
        or regional.transform("mean").isna().any(axis=None)
        or len(names) > max(1, codes.nunique() / 10)
    ):
        other = Message("shapes_of_no_area", codes=rivals or spare, noun=noun) if spare else ""
        advice = LEAVE_OUT_HINT if noun == "area" else None
        raise refusal("no_shape", source=source, codes=names, others=other, advice=advice)
    warn("placed_at_the_centre", source=source, codes=names, count=counted(len(names), noun))
    # A little apart from each other and from the rest, so that no distance is zero.
    nudge = 1e-4 * found.std().fillna(1.0).max() * (1 + codes.map({name: i for i, name in enumerate(names)}))
    placed = found.fillna(regional.transform("mean").add(nudge, axis=0))
    if "lon" in placed:
        placed["lon"] = placed["lon"].mask(placed["lon"] < -180, placed["lon"] + 360)
    return placed
