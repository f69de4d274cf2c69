"""The measures of a crater within its rim, and of a cone within its base."""

from collections.abc import Callable
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely
import xarray as xr

from lidarkit.core.history import name_of
from lidarkit.core.vector import in_crs, read_polygons
from lidarkit.errors import LidarkitError
from lidarkit.terrain import rings
from lidarkit.terrain.cells import Cells
from lidarkit.terrain.rings import Fan, Ground

Landform = dict[str, Any]


def measure_craters(dem: xr.DataArray, rims: Any) -> geopandas.GeoDataFrame:
    """Measure craters whose rims you have drawn, such as those too eroded for `find_craters`.

    Parameters
    ----------
    rims : path, geopandas.GeoDataFrame or shapely polygon
        In any CRS. Each is measured along rays from its centre, so it should be roughly convex.

    Returns
    -------
    geopandas.GeoDataFrame
        A row for each polygon, with the columns of `find_craters` up to `volume`.
    """
    return _measure(Cells.of(dem, "measure_craters"), rims, "rims", crater_figures)


def measure_cones(dem: xr.DataArray, bases: Any) -> geopandas.GeoDataFrame:
    """Measure cones whose bases you have drawn, in any form that `measure_craters` takes.

    Returns
    -------
    geopandas.GeoDataFrame
        A row for each polygon, with the columns of `find_cones` up to `top_diameter`.
    """
    return _measure(Cells.of(dem, "measure_cones"), bases, "bases", cone_figures)


def _measure(
    cells: Cells, given: Any, what: str, figures: Callable[[Fan, np.ndarray, np.ndarray], Landform]
) -> geopandas.GeoDataFrame:
    ground, forms = Ground(cells), []
    for number, shape in enumerate(in_crs(read_polygons(given, what), cells.crs).geometry, 1):
        if shape.is_empty:
            raise LidarkitError(f"Outline {number} has no area. Draw it around the landform.")
        local = shapely.transform(shape, ground.from_map)
        centre = np.array(local.centroid.coords[0])
        tips = centre + local.length * rings.HEADINGS
        rays = shapely.linestrings(np.stack(np.broadcast_arrays(centre, tips), axis=1))
        radii = shapely.hausdorff_distance(shapely.intersection(rays, local), local.centroid)
        if not (radii >= 2 * cells.size).all():
            raise LidarkitError(
                f"Outline {number} must keep two cells from its own centre on every side. Draw one "
                "rounded polygon around each landform."
            )
        fan = ground.fan(centre, radii.max())
        good = np.isfinite(fan.heights(radii))
        if good.mean() < 0.5 or np.isnan(fan.z[fan.r < radii[:, None]]).all():
            raise LidarkitError(
                f"Most of outline {number} lies off the heights of "
                f"{name_of(cells.dem, 'the DEM')}. Check the CRS of each."
            )
        form = rings.outline(ground, fan.places(radii)) | figures(fan, radii, good)
        forms.append(form | {"geometry": shape})
    table = pd.DataFrame(forms)
    return cells.table(table.drop(columns="geometry"), table["geometry"])


def crater_figures(fan: Fan, radii: np.ndarray, good: np.ndarray) -> Landform:
    # Cells blunt a sharp crest, so its height is continued from the slopes on either side.
    crest, cell = fan.heights(radii), fan.ground.cells.size
    levels = fan.heights(radii[:, None] + cell * np.array([-2, -1, 1, 2])) @ [-0.5, 1, 1, -0.5]
    levels = np.where(np.isfinite(levels), levels, crest)
    above, areas = fan.above_lid(radii, rings.bridge(levels, good & np.isfinite(levels)))
    # A breach may cut deeper than the floor, so that is sought near the middle.
    inner = fan.z[fan.r <= (0.5 if good.mean() > 0.95 else 0.05) * radii[:, None]]
    if np.isnan(inner).all():  # A lake without returns: its shore is the lowest that is known.
        inner = fan.z[fan.r < radii[:, None]]
    floor, rim = np.nanmin(inner), np.nanmean(levels[good])
    blunting = np.nanmedian((levels - crest)[good])
    skyline = crest + np.where(good, max(blunting, 0), 0)
    return {
        "floor": floor,
        "rim": rim,
        "rim_low": np.nanmin(skyline),
        "rim_high": np.nanmax(skyline),
        "depth": rim - floor,
        "wall_slope": _degrees(fan.steepness(0 * radii, radii)[good]),
        "volume": (areas * np.maximum(-above, 0)).sum(),
    }


def cone_figures(fan: Fan, radii: np.ndarray, good: np.ndarray) -> Landform:
    foot = fan.heights(radii)
    foot = rings.bridge(foot, good & np.isfinite(foot))
    above, areas = fan.above_lid(radii, foot)
    # The top ends where the flank has reached half of its steepness.
    share = (np.arange(above.shape[1]) + 0.5) / above.shape[1]
    fall = -np.gradient(np.median(above, axis=0))
    top = share[np.argmax(fall > 0.5 * np.percentile(fall, 90))]
    return {
        "base": foot.mean(),
        "summit": np.nanmax(fan.z[fan.r < radii[:, None]]),
        "height": above.max(),
        "flank_slope": _degrees(-fan.steepness(top * radii, radii)[good]),
        "volume": (areas * np.maximum(above, 0)).sum(),
        "top_diameter": 2 * top * np.sqrt(np.mean(radii**2)),
    }


def _degrees(slopes: np.ndarray) -> float:
    known = slopes[np.isfinite(slopes)]
    return float(np.degrees(np.arctan(known.mean()))) if len(known) else np.nan
