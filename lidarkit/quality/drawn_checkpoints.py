"""Stand-in checkpoints for a cloud that has no field survey."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

from lidarkit.core import cloud as clouds
from lidarkit.core.crs import metric_units
from lidarkit.core.history import provenance
from lidarkit.errors import LidarkitError, require_count
from lidarkit.geometry.grid import Grid
from lidarkit.surface import height_above_ground

_CELL, _RADIUS, _CANOPY = 2.0, 10.0, 1.0  # metres


def draw_checkpoints(cloud: xr.Dataset, count: int = 120, *, seed: int = 0) -> pd.DataFrame:
    """Draw checkpoints from a cloud's own ground points (classes 2 and 8), spread evenly.

    They are not independent of the survey, and any report on them says so. They test a filter
    against the producer's classes, and cannot reveal an error that the whole cloud shares.

    Cover follows the reports' rule: the share of canopy within 10 m, with breaks at 25%, 50% and
    75%. Canopy is any echo over 1 m high that is classed as vegetation or has another after it.
    """
    require_count(1, count=count)
    require_count(0, seed=seed)
    x, y, z = clouds.coordinates(cloud, "draw_checkpoints")
    is_ground, valid = clouds.ground_points(cloud, "draw_checkpoints"), clouds.valid_points(cloud)
    ground = np.flatnonzero(is_ground & clouds.checked_measurements(cloud))
    grid = Grid.around(
        x[valid], y[valid], _CELL / metric_units(cloud, "draw_checkpoints").horizontal
    )
    cells = grid.locate(x, y)

    # One point a cell, or open ground with its many echoes would get nearly all the checkpoints.
    rng = np.random.default_rng(seed)
    ground = rng.permutation(ground)
    ground = ground[np.unique(cells[ground], return_index=True)[1]]
    if count > len(ground):
        raise LidarkitError(
            f"This cloud has measured ground for only {len(ground)} checkpoints. Ask for fewer."
        )
    chosen = rng.choice(ground, count, replace=False)

    height = height_above_ground(cloud).values
    plants = clouds.in_classes(cloud, (3, 4, 5)) | clouds.later_return_follows(cloud)
    plants &= valid & (height > _CANOPY) & (clouds.classes_of(cloud) != clouds.BUILDING)
    top = grid.lowest(cells, -height, plants)
    reach = int(_RADIUS / _CELL)
    disc = np.hypot(*np.mgrid[-reach : reach + 1, -reach : reach + 1]) <= reach
    seen, canopy, heights = (
        ndimage.convolve(layer.astype(float), disc, mode="constant").ravel()[cells[chosen]]
        for layer in (grid.occupied(cells, valid), top >= 0, np.where(top >= 0, height[top], 0))
    )
    kind = np.digitize(canopy / seen, [0.25, 0.5, 0.75])
    points = pd.DataFrame(
        {
            "id": [f"G{number + 1:03}" for number in range(count)],
            "x": x[chosen],
            "y": y[chosen],
            "z": z[chosen],
            "cover": np.array(["bare", "vegetated", "forest", "dense_forest"])[kind],
            "vegetation_height": np.where(kind > 0, heights / canopy.clip(1), 0).round(1),
            "independent": False,
        }
    )
    points.attrs = provenance(cloud)
    return points
