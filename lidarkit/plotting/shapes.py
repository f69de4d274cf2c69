"""Vectors as the runs of vertices that a view draws."""

import geopandas
import numpy as np
import shapely

from lidarkit.errors import LidarkitError


def lines_of(table: geopandas.GeoDataFrame, step: float | None = None) -> list[np.ndarray]:
    """x, y and z of each point, line and ring, with vertices at most `step` apart.

    z is NaN where a shape has none.
    """
    if not isinstance(table, geopandas.GeoDataFrame):
        raise LidarkitError(f"Vectors must be a GeoDataFrame, not {type(table).__name__}.")
    parts = shapely.get_parts(shapely.get_parts(table.geometry.to_numpy()))
    parts = parts[~shapely.is_empty(parts)]
    runs = np.concatenate([parts[shapely.get_dimensions(parts) < 2], shapely.get_rings(parts)])
    if step:
        runs = np.where(shapely.has_z(runs), runs, shapely.segmentize(runs, step))
    return [shapely.get_coordinates(run, include_z=True) for run in runs]
