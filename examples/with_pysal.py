"""Work with PySAL: a libpysal contiguity graph into `fit_sur`, and esda's local Moran on the joint draws.

The country is SIMULATED, and its areas' shapes are the cells around their centres. This needs esda installed.
"""

import esda
import geopandas
import pandas as pd
from libpysal.cg import voronoi_frames
from libpysal.graph import Graph

import spatialincome as si

tables = si.example_tables()
centres = tables["areas"].query("year == 2021").set_index("area")
points = geopandas.GeoSeries.from_xy(centres["x"], centres["y"], index=centres.index)
shapes = voronoi_frames(points, return_input=False, as_gdf=False).set_axis(points.index)
graph = Graph.build_contiguity(shapes, rook=False).transform("r")

# The graph is joined to the data by its ids, whatever the order of the rows.
panel = tables["areas"].merge(tables["truth"])
fit = si.fit_sur(
    "income_pc ~ graduates + unemployment", panel, graph, unit="area", time="year", model="error"
)
print(fit.spatial.round(2), end="\n\n")

# A cluster on a map of estimates may come from the model's smoothing. One that most draws show is surer.
result = si.area_to_point(tables["areas"], tables["regions"], ["graduates", "unemployment"], draws=100)
draws, is_rich_cluster = result.draws().loc[graph.unique_ids], []
for column in draws:
    local = esda.Moran_Local(draws[column].to_numpy(), graph, permutations=0)
    is_rich_cluster.append((local.q == 1) & (local.Is > 1))  # rich among rich neighbours, and clearly so
share = pd.DataFrame(is_rich_cluster, columns=draws.index).mean().rename("share of draws in a rich cluster")
print(centres[["name"]].join(share).nlargest(5, share.name))
