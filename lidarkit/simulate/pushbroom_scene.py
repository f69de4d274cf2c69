"""Raw strips of a pushbroom imager that is mounted askew, with points measured in them."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from rasterio.transform import Affine
from scipy.spatial.transform import Rotation

from lidarkit.core.files import PathLike
from lidarkit.core.raster import new_raster
from lidarkit.core.sightlines import first_hits
from lidarkit.errors import require_between, require_count
from lidarkit.imagery.pushbroom.imager import Imager
from lidarkit.io.exports import write_csv
from lidarkit.io.rasters import write_raster
from lidarkit.simulate.land import Landscape, landscape
from lidarkit.simulate.scenery import Scenery, scenery
from lidarkit.surface.relief import hillshade

_BANDS = np.array([460.0, 550, 650, 860, 1050])
_COLUMNS, _FOCAL_LENGTH, _LEVER_ARM = 200, 400.0, (0.33, -0.05, 0.21)
_LINES, _SECONDS = 330, 4.0
# For each strip: its heading, and how far right of the landscape's centre it runs, in sides.
_STRIPS = ((0, -0.17), (180, -0.17), (90, 0.0))


@dataclass(frozen=True, eq=False, repr=False)
class ScanLines:
    """A simulated calibration flight.

    Attributes
    ----------
    strips : list of xarray.DataArray
        Reflectance on (band, line, column), with each line's `time`, and each pixel's `true_x`
        and `true_y`.
    trajectory, observations : pandas.DataFrame
        As `calibrate_imager` takes them. `blunder` marks the observations that were spoilt.
    nominal, true : Imager
        As designed, and as mounted.
    dsm, intensity : xarray.DataArray
        What LiDAR would give: the top surface, and the reflectance at 1064 nm.
    """

    strips: list[xr.DataArray]
    trajectory: pd.DataFrame
    observations: pd.DataFrame
    nominal: Imager
    true: Imager
    dsm: xr.DataArray
    intensity: xr.DataArray

    def save(self, folder: PathLike, *, overwrite: bool = False) -> Path:
        """Write the flight as a contractor would deliver it, and return the folder.

        It holds strip1.tif with the times strip1.csv, and so on; trajectory.csv; points.csv;
        dsm.tif and intensity.tif. A file that was read as input is replaced only with `overwrite`.
        """
        folder = Path(folder).expanduser()
        for number, strip in enumerate(self.strips, 1):
            image = new_raster(strip.values, Affine(1, 0, 0, 0, -1, strip.sizes["line"]), None)
            image = image.assign_coords(wavelength=("band", _BANDS)).assign_attrs(simulated=1)
            write_raster(image, folder / f"strip{number}.tif", overwrite=overwrite)
            write_csv(
                pd.DataFrame({"time": strip["time"]}),
                folder / f"strip{number}.csv",
                overwrite=overwrite,
            )
        write_csv(self.trajectory, folder / "trajectory.csv", overwrite=overwrite)
        write_csv(
            self.observations.drop(columns=["time", "blunder"]),
            folder / "points.csv",
            overwrite=overwrite,
        )
        write_raster(self.dsm, folder / "dsm.tif", overwrite=overwrite)
        write_raster(self.intensity, folder / "intensity.tif", overwrite=overwrite)
        return folder


def scan_lines(
    land: Landscape | None = None,
    *,
    roll: float = 0.772,
    pitch: float = 0.263,
    heading: float = 0.648,
    focal_scale: float = 1.015,
    pointing_noise: float = 0.4,
    blunders: int = 3,
    seed: int = 0,
) -> ScanLines:
    """Fly two opposing strips and one across them, in rough air, with 25 control and 39 tie points.

    Parameters
    ----------
    roll, pitch, heading : float
        The true boresight angles, in degrees. The defaults are the size of those in moi2012.
    focal_scale : float
        The true focal length over the nominal one.
    pointing_noise : float
        The standard deviation of a measurement in the image, in pixels.
    blunders : int
        How many observations are of the wrong spot, 6 to 15 pixels away.
    """
    require_between(-5, 5, "degrees", roll=roll, pitch=pitch, heading=heading)
    require_between(0.8, 1.2, "", focal_scale=focal_scale)
    require_between(0, 10, "pixels", pointing_noise=pointing_noise)
    require_count(0, blunders=blunders, seed=seed)
    land, rng = land or landscape(), np.random.default_rng(seed)
    view = scenery(land)
    nominal = Imager(columns=_COLUMNS, focal_length=_FOCAL_LENGTH, lever_arm=_LEVER_ARM)
    true = replace(
        nominal, roll=roll, pitch=pitch, heading=heading, focal_length=_FOCAL_LENGTH * focal_scale
    )
    shade = 0.35 + 0.8 * hillshade(view.surface, azimuth=150, altitude=55).values
    colours = view.reflectance(_BANDS) * shade
    paths = [_path(rng, land, number) for number in range(len(_STRIPS))]
    strips = []
    for path in paths:
        origins, turn = _sensor(path, true)
        across = (np.arange(_COLUMNS) - (_COLUMNS - 1) / 2) / true.focal_length
        rays = np.einsum("lij,jc->ilc", turn, [0 * across, across, 1 + 0 * across])
        x, y, _ = first_hits(view.surface, origins.T[:, :, None], rays)
        values = view.look_up(colours, x, y) + rng.normal(0, 0.002, (len(_BANDS), *x.shape))
        coords = {
            "band": np.arange(1, len(_BANDS) + 1),
            "wavelength": ("band", _BANDS),
            "time": ("line", path["time"].to_numpy()),
            "true_x": (("line", "column"), x),
            "true_y": (("line", "column"), y),
        }
        values = np.where(np.isnan(x), np.nan, values).astype(np.float32)
        strips.append(
            xr.DataArray(values, coords, ("band", "line", "column"), attrs={"simulated": 1})
        )
    observations = _observe(rng, view, paths, true, pointing_noise, blunders)
    trajectory = pd.concat(paths, ignore_index=True)
    trajectory.attrs = {"crs": land.crs.to_wkt(), "simulated": 1}
    intensity = view.surface.copy(data=view.reflectance(np.array([1064.0]))[0]).rename("intensity")
    del intensity.attrs["units"]
    return ScanLines(strips, trajectory, observations, nominal, true, view.surface, intensity)


def _path(rng: np.random.Generator, land: Landscape, number: int) -> pd.DataFrame:
    heading, aside = _STRIPS[number]
    time = np.linspace(0, _SECONDS, _LINES)

    def sway(size: float) -> np.ndarray:
        slow, quick = (
            np.sin(2 * np.pi * (time / period + rng.random())) * period / 4 for period in (3.1, 1.3)
        )
        return size * (slow + quick)

    ahead, right = land.size * 0.88 * (time / _SECONDS - 0.5), land.size * aside + sway(1)
    sine, cosine = np.sin(np.radians(heading)), np.cos(np.radians(heading))
    return pd.DataFrame(
        {
            "time": 1000 + 300 * number + time,
            "x": land.origin[0] + land.size / 2 + ahead * sine + right * cosine,
            "y": land.origin[1] + land.size / 2 + ahead * cosine - right * sine,
            "z": land._ground.max() + land.size + sway(0.5),
            "roll": sway(1.5),
            "pitch": sway(0.5),
            "heading": (heading + sway(1)) % 360,
        }
    )


def _sensor(path: pd.DataFrame, imager: Imager) -> tuple[np.ndarray, np.ndarray]:
    """Each line's origin, and the matrix from the imager's axes to east, north and up."""
    to_map = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
    body = (
        to_map
        @ Rotation.from_euler(
            "ZYX", path[["heading", "pitch", "roll"]].to_numpy(copy=True), degrees=True
        ).as_matrix()
    )
    mount = Rotation.from_euler("ZYX", [imager.heading, imager.pitch, imager.roll], degrees=True)
    return path[["x", "y", "z"]].to_numpy() + body @ imager.lever_arm, body @ mount.as_matrix()


def _observe(
    rng: np.random.Generator,
    view: Scenery,
    paths: list[pd.DataFrame],
    imager: Imager,
    noise: float,
    blunders: int,
) -> pd.DataFrame:
    """Points in the open, each where the plane of the scan line sweeps over it."""
    surface, rows = view.surface, []
    margin = len(surface) // 8
    spots = (
        np.argwhere(np.isin(view.cover.values[margin:-margin, margin:-margin], (1, 3, 4))) + margin
    )
    sensors = [_sensor(path, imager) for path in paths]
    for number, (i, j) in enumerate(rng.choice(spots, 64)):
        place = np.array([surface["x"].values[j], surface["y"].values[i], surface.values[i, j]])
        name, known = (
            (f"GCP{number + 1:02}", place)
            if number < 25
            else (f"TIE{number - 24:02}", place * np.nan)
        )
        for strip, (path, (origins, turn)) in enumerate(zip(paths, sensors, strict=True), 1):
            ahead, right, down = np.einsum("lij,li->jl", turn, place - origins)
            if not len(passed := np.flatnonzero(np.diff(np.sign(ahead)))):
                continue
            line = passed[0] + ahead[passed[0]] / (ahead[passed[0]] - ahead[passed[0] + 1])
            column = (_COLUMNS - 1) / 2 + imager.focal_length * np.interp(
                line, range(_LINES), right / down
            )
            line, column = rng.normal((line, column), noise)
            if 0 <= column <= _COLUMNS - 1 and 0 <= line <= _LINES - 1:
                time = np.interp(line, range(_LINES), path["time"])
                rows.append((name, f"strip{strip}", time, line, column, *known))
    table = pd.DataFrame(rows, columns=["id", "strip", "time", "line", "column", "x", "y", "z"])
    table = table[table["x"].notna() | table.duplicated("id", keep=False)].reset_index(drop=True)
    control = table.index[table["x"].notna()]
    table["blunder"] = table.index.isin(rng.permutation(control)[:blunders])
    inwards = np.sign(_COLUMNS / 2 - table["column"])
    table["column"] += table["blunder"] * inwards * rng.uniform(6, 15, len(table))
    table.attrs["simulated"] = 1
    return table
