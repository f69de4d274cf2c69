"""Outlines in Delft against the cadastre, and simulated roof edges against their truth.

python benchmarks/building_outlines.py
"""

import geopandas
import pandas as pd
import rasterio.features
import shapely
import xarray as xr
from common import DATA

import lidarkit as lk
from lidarkit.core.raster import raster_on
from lidarkit.geometry.grid import Grid

DELFT = DATA / "delft_ahn3_buildings"


def traced(cloud: xr.Dataset) -> geopandas.GeoDataFrame:
    """The usual way, as a baseline: the cells of 0.5 m that hold class 6, traced by GDAL."""
    x, y = cloud.x.values, cloud.y.values
    grid = Grid.around(x, y, 0.5)
    mask = grid.occupied(grid.locate(x, y), cloud.classification.values == 6)
    transform = raster_on(grid, mask, None).rio.transform()
    shapes = rasterio.features.shapes(mask.astype("u1"), mask, transform=transform)
    polygons = [shapely.geometry.shape(shape) for shape, _ in shapes]
    return geopandas.GeoDataFrame(geometry=polygons, crs=28992)


def delft() -> pd.DataFrame:
    """The scores within 3 m of the footprints."""
    cloud = lk.io.merge_points([lk.read_points(p, crs=28992) for p in sorted(DELFT.glob("*.laz"))])
    own = lk.ground.classify_objects(lk.classify_ground(cloud.drop_vars("classification")))
    results = {
        "producer's class": lk.buildings.outline(cloud),
        "our class": lk.buildings.outline(own),
        "traced cells": traced(cloud),
    }
    rows = {}
    for name, found in results.items():
        score = lk.buildings.score_outlines(found, DELFT / "bgt_pand.sqlite")
        figures = ("iou", "completeness", "correctness", "median_offset")
        rows[name] = {figure: getattr(score, figure) for figure in figures}
        rows[name]["mean wall m"] = found.length.sum() / found.count_coordinates().sum()
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    print(delft().round(3).to_string())
    for density in (2, 4, 8.7, 20):
        village = lk.simulate.village(100, houses=36, density=density)
        score = lk.buildings.score_outlines(lk.buildings.outline(village.cloud), village.footprints)
        print(f"\nSimulated, {density} pulses per m²: IoU {score.iou:.3f}")
        edges = lk.buildings.find_edges(village.cloud)
        print(lk.buildings.score_edges(edges, village.edges).round(3).to_string())
