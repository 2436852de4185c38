"""`estimates.gpkg`: the estimates with their boundaries."""

import io
import warnings
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from spatialincome.study.study_result import StudyResult


def study_layer(result: "StudyResult") -> bytes:
    """Return one layer with the rows of `estimates`. An area without a boundary keeps its row."""
    import geopandas

    shapes, table, buffer = result._inputs.shapes, result.estimates, io.BytesIO()
    geometry = shapes[shapes.index.isin(table["area"])].reindex(table["area"]).array
    with warnings.catch_warnings(action="ignore"):  # of a missing CRS, which the input lacked too
        geopandas.GeoDataFrame(table, geometry=geometry).to_file(
            buffer, driver="GPKG", layer="estimates", engine="pyogrio"
        )
    return buffer.getvalue()
