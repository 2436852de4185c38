"""`estimates.gpkg`: the estimates with their boundaries."""

import io
import warnings

from spatialincome.report.study_contents import StudyContents


def study_layer(study: StudyContents) -> bytes:
    """Return one layer with the rows of `estimates`. An area without a boundary keeps its row."""
    import geopandas

    shapes, table, buffer = study.shapes, study.income.estimates, io.BytesIO()
    geometry = shapes[shapes.index.isin(table["area"])].reindex(table["area"]).array
    with warnings.catch_warnings(action="ignore"):  # of a missing CRS, which the input lacked too
        geopandas.GeoDataFrame(table, geometry=geometry).to_file(
            buffer, driver="GPKG", layer="estimates", engine="pyogrio"
        )
    return buffer.getvalue()
