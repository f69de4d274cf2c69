"""Discrete returns as a table, and their height and intensity metrics on a grid."""

import numpy as np
import pandas as pd
import xarray as xr

from lidarkit.core.cloud import coordinates, measurements
from lidarkit.core.crs import metric_units
from lidarkit.core.history import name_of
from lidarkit.errors import LidarkitError, require_positive
from lidarkit.surface import height_above_ground
from lidarkit.waveform.cells import Cells, ground_under

_OPTIONAL = "intensity", "return_number", "number_of_returns", "gps_time", "point_source_id"
_MOST_RETURNS = 15


def returns_of(
    cloud: xr.Dataset, step: str, dem: xr.DataArray | None, *, heights: bool
) -> pd.DataFrame:
    """The returns that were measured. A variable that the cloud lacks is zero."""
    table = pd.DataFrame(dict(zip("xyz", coordinates(cloud, step), strict=True)))
    for name in _OPTIONAL:
        table[name] = cloud[name].values if name in cloud else 0
    if "sigma_ns" in cloud:
        table["sigma_ns"] = cloud["sigma_ns"].values
    if heights and dem is None:
        table["height"] = height_above_ground(cloud).values.astype(float)
    elif dem is not None and heights:
        ground = ground_under(dem, cloud, table["x"].to_numpy(), table["y"].to_numpy())
        table["height"] = (table["z"] - ground) * metric_units(cloud, step).vertical
    table = table[measurements(cloud)].dropna(subset=["height"] if heights else [])
    if table.empty:
        raise LidarkitError(
            f"{name_of(cloud)} has no points but noise and virtual ones, and {step} needs some."
        )
    table = table.reset_index(drop=True).assign(is_first=lambda t: t["return_number"] <= 1)
    pulses = table.groupby(["gps_time", "point_source_id"], dropna=False, sort=False)
    # Times that were rounded or never set are shared by many first returns.
    timed = (pulses["is_first"].transform("sum") <= 1) & (
        pulses["x"].transform("size") <= _MOST_RETURNS
    )
    return table.assign(pulse=pulses.ngroup(), timed=timed)


def first_returns(returns: pd.DataFrame) -> np.ndarray:
    """For each return, the row of its pulse's highest; or its own, if the pulse is not known."""
    highest = returns.groupby("pulse")["z"].idxmax().to_numpy()[returns["pulse"]]
    return np.where(returns["timed"], highest, np.arange(len(returns)))


def rasterize_metrics(
    cloud: xr.Dataset,
    *,
    cell: float = 1.0,
    dem: xr.DataArray | None = None,
    like: xr.DataArray | None = None,
    cover_height: float = 2.0,
    reach: float = 1.5,
) -> xr.DataArray:
    """Height and intensity metrics of the returns in each cell.

    The arguments are those of `rasterize_returns`.

    Returns
    -------
    xarray.DataArray
        On (band, y, x), with names in the coordinate `metric`: `height_max`, `height_mean`,
        `height_std`, `height_p25`, `height_p50` and `height_p75`, in metres above the ground;
        `cover`, the share of returns above `cover_height` metres; `multiple`, the share from
        pulses with several returns; `intensity_mean`, `intensity_std`, and `intensity_top`, that
        of the highest return. A cloud from `place_echoes` adds the mean `sigma_ns`.
    """
    require_positive("metres", cover_height=cover_height)
    returns = returns_of(cloud, "rasterize_metrics", dem, heights=True)
    x, y = returns["x"].to_numpy(), returns["y"].to_numpy()
    cells = Cells.around(cloud, x, y, cell, like, 12)
    returns = returns.assign(
        cell=cells.locate(x, y),
        cover=returns["height"] > cover_height,
        multiple=returns["number_of_returns"] > 1,
    )
    by_cell = returns[returns["cell"] >= 0].groupby("cell")
    height, intensity = by_cell["height"], by_cell["intensity"]
    metrics = pd.DataFrame(
        {"height_max": height.max(), "height_mean": height.mean(), "height_std": height.std(ddof=0)}
        | {f"height_p{p}": height.quantile(p / 100) for p in (25, 50, 75)}
        | {name: by_cell[name].mean() for name in ("cover", "multiple")}
        | {"intensity_mean": intensity.mean(), "intensity_std": intensity.std(ddof=0)}
        | {"intensity_top": returns["intensity"].to_numpy()[height.idxmax()]}
        | ({"sigma_ns": by_cell["sigma_ns"].mean()} if "sigma_ns" in returns else {})
    )
    values = np.array(metrics.reindex(range(cells.like.size)).to_numpy(np.float32).T, order="C")
    cube = cells.raster(values, reach, "metrics", metric=np.array(metrics.columns, str))
    return cube.set_xindex("metric")
