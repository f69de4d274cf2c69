"""Aerial frames of a simulated landscape, with orientation errors of known size.

The geometry here is OpenCV's and not that of `lidarkit.stereo`, so that each checks the other.
"""

import warnings
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
import pandas as pd
import rasterio
import xarray as xr
import yaml
from rasterio.transform import Affine
from scipy import ndimage
from scipy.spatial.transform import Rotation

from lidarkit.core.files import replacing
from lidarkit.core.raster import new_raster, transform_of
from lidarkit.core.regrid import sample
from lidarkit.core.sightlines import first_hits
from lidarkit.datasets.catalog import cache_folder
from lidarkit.errors import LidarkitError, require_between, require_count
from lidarkit.io.rasters import write_raster
from lidarkit.plotting.display import Card, Result
from lidarkit.simulate.land import Landscape, landscape
from lidarkit.simulate.scenery import Scenery, scenery
from lidarkit.simulate.terrain import STEP
from lidarkit.stereo.camera import Camera, finite_numbers
from lidarkit.stereo.frame import Frame

_PIXEL_SIZE = 0.05  # Millimetres.
_ALONG, _ACROSS = (0.2, 0.5, 0.8), (0.28, 0.72)  # Exposures, as shares of the landscape's side.
_FOOTPRINT = np.array([0.75, 0.66])
_MAX_SIDE = 4000


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StereoFlight(Result):
    """Simulated frames, and the truth behind them.

    Attributes
    ----------
    frames, truth : dict of lk.stereo.Frame
        The same images, oriented as GNSS and IMU recorded it, and as they really were.
    points : pandas.DataFrame
        Surveyed `id`, `x`, `y` and `z`, for control and checks.
    measurements : pandas.DataFrame
        Where those points appear: `id`, `frame`, `column` and `row`, to 0.15 pixel.
    surface, cover : xarray.DataArray
        The true top surface of the landscape, and what covers it.
    """

    frames: dict[str, Frame]
    truth: dict[str, Frame]
    points: pd.DataFrame
    measurements: pd.DataFrame
    surface: xr.DataArray
    cover: xr.DataArray

    def _card(self) -> Card:
        columns, rows = next(iter(self.frames.values())).camera.size
        facts = {"Holds": f"{len(self.frames)} frames of {columns} × {rows} pixels in two strips"}
        return Card("Photo flight", facts, simulated=True)


def stereo_frames(
    land: Landscape | None = None,
    *,
    pixel: float = 0.35,
    radial: tuple[float, ...] = (-0.09, 0.1),
    boresight: tuple[float, float, float] = (0.15, -0.1, 0.2),
    position_error: float = 0.1,
    angle_error: float = 0.03,
    seed: int = 0,
) -> StereoFlight:
    """Photograph a landscape in two opposite strips of three frames, with 60% overlap.

    Beyond its edges, the frames see the landscape mirrored.

    Parameters
    ----------
    land : Landscape, optional
        By default, `landscape()`.
    pixel : float
        The size of a pixel on the ground, in metres.
    radial : tuple of float
        The lens's k1, k2 and k3. The default is about that of the Rollei AIC of Tsai (2009).
    boresight : (float, float, float)
        Degrees about its x, y and z axes by which the camera is turned from the recorded attitude.
    position_error, angle_error : float
        The standard deviations of each recorded orientation, in metres and degrees.
    """
    land = landscape() if land is None else land
    if not isinstance(land, Landscape):
        raise LidarkitError("stereo_frames needs a landscape, from lk.simulate.landscape().")
    require_between(land.size / _MAX_SIDE, land.size / 100, "metres", pixel=pixel)
    require_between(0, 100, "", position_error=position_error, angle_error=angle_error)
    require_count(0, seed=seed)
    mounted = Rotation.from_rotvec(finite_numbers("boresight", boresight, 3), degrees=True)
    rng, scene = np.random.default_rng([land.seed, seed, 16]), scenery(land)
    surface, colours = _surroundings(scene, rng)
    height = max(1.1 * land.size, 3 * float(np.ptp(scene.surface.values)))
    columns, rows = (_FOOTPRINT * land.size / pixel).astype(int).tolist()
    camera = Camera(
        height / pixel * _PIXEL_SIZE,
        _PIXEL_SIZE,
        (columns, rows),
        principal_point=(0.12, -0.07),
        radial=radial,
    )
    focal, (right, up) = height / pixel, np.divide(camera.principal_point, _PIXEL_SIZE)
    lens = (
        np.array(
            [[focal, 0, (columns - 1) / 2 + right], [0, focal, (rows - 1) / 2 - up], [0, 0, 1]]
        ),
        np.insert(camera.radial, 2, [0, 0]),
    )
    pixels = np.indices((rows, columns), float)[::-1].reshape(2, -1).T.copy()
    ideal = cv2.undistortPoints(pixels[:, None], *lens).reshape(-1, 2)
    sight = np.insert(ideal, 2, 1, axis=1)

    points = _surveyed(land, scene, rng)
    places, frames, truth, measurements = points[["x", "y", "z"]].to_numpy(), {}, {}, []
    for strip, shot in np.ndindex(2, 3):
        name = f"simulated_{strip + 1}{shot + 1}"
        share = _ALONG[2 - shot if strip else shot], _ACROSS[strip]
        centre = np.append(
            land.origin + land.size * np.array(share), scene.surface.median() + height
        )
        centre += rng.normal(0, land.size / 200, 3)
        angles = rng.normal((0, 0, 180 * strip), (0.8, 0.8, 1.5))
        turn = Rotation.from_euler("XYZ", angles, degrees=True)
        to_map = turn.as_matrix() * (1, -1, -1)
        hits = first_hits(surface, centre[:, None], to_map @ sight.T)
        image = _exposed(surface, colours, hits.reshape(3, rows, columns), rng)
        truth[name] = Frame(
            camera, tuple(centre), tuple(angles), image=image, name=name, crs=land.crs
        )
        truth[name].attrs["simulated"] = 1
        recorded = turn * mounted.inv() * Rotation.from_rotvec(rng.normal(0, angle_error, 3), True)
        pose = (
            tuple(rng.normal(centre, position_error)),
            tuple(recorded.as_euler("XYZ", degrees=True)),
        )
        frames[name] = Frame(camera, *pose, image=truth[name].image, name=name, crs=land.crs)

        at = cv2.projectPoints((places - centre) @ to_map, np.zeros(3), np.zeros(3), *lens)[0][:, 0]
        first = first_hits(surface, centre[:, None], (places - centre).T).T
        shown = ((at > 0) & (at < (columns - 1, rows - 1))).all(1) & (
            abs(first - places) < 0.5
        ).all(1)
        column, row = rng.normal(at, 0.15).T
        measurements.append(points[["id"]].assign(frame=name, column=column, row=row)[shown])
    seen = pd.concat(measurements, ignore_index=True)
    seen = seen[seen.duplicated("id", keep=False)].reset_index(drop=True)
    points = points[points["id"].isin(seen["id"])].reset_index(drop=True)
    points[["x", "y", "z"]] += rng.normal(0, 0.02, (len(points), 3))
    points.attrs = seen.attrs = {"simulated": 1}
    return StereoFlight(
        frames=frames,
        truth=truth,
        points=points,
        measurements=seen,
        surface=scene.surface,
        cover=scene.cover,
    )


def _surroundings(scene: Scenery, rng: np.random.Generator) -> tuple[xr.DataArray, np.ndarray]:
    """The surface with a mirrored rim, and its sunlit red, green and blue."""
    rim = int(0.45 * len(scene.surface))
    heights = np.pad(scene.surface.values, rim, "reflect")
    colours = scene.reflectance(np.array([640.0, 550, 470]))
    colours = np.pad(colours, ((0, 0), (rim, rim), (rim, rim)), "reflect")
    south, east = np.gradient(heights, STEP)
    sunlit = (0.8 - 0.35 * east - 0.49 * south) / np.sqrt(1 + east**2 + south**2)
    is_dry = np.pad(scene.cover.values != 5, rim, "reflect")
    grain = np.exp(0.12 * is_dry * rng.normal(size=heights.shape))
    corner = transform_of(scene.surface) * Affine.translation(-rim, -rim)
    return new_raster(heights, corner, None), colours * (0.35 + sunlit.clip(0)) * grain


def _exposed(
    surface: xr.DataArray, colours: np.ndarray, hits: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """An 8-bit image, with the lens's blur, an exposure of its own, and the sensor's noise."""
    column, row = ~transform_of(surface) * (hits[0], hits[1])
    nodes = np.nan_to_num([row - 0.5, column - 0.5], nan=-9)
    light = np.array([ndimage.map_coordinates(band, nodes, order=1) for band in colours])
    light = ndimage.gaussian_filter(light, (0, 0.5, 0.5)) * rng.uniform(0.85, 1.15)
    return rng.normal(255 * (light / 0.4) ** 0.5, 1.2).round().clip(0, 255).astype(np.uint8)


def _surveyed(land: Landscape, scene: Scenery, rng: np.random.Generator) -> pd.DataFrame:
    """A point on the most open ground in each square of a 6 × 6 pattern."""
    cover = scene.cover.values
    room = ndimage.distance_transform_edt(np.isin(cover, (1, 4))).clip(0, 12) * rng.uniform(
        0.9, 1, cover.shape
    )
    side, nodes = len(cover) // 6, []
    for i, j in side * np.array(list(np.ndindex(6, 6))):
        square = room[i : i + side, j : j + side]
        nodes.append(np.add(np.unravel_index(square.argmax(), square.shape), (i, j)))
    row, column = np.transpose(nodes)
    x, y = scene.surface["x"].values[column], scene.surface["y"].values[row]
    ids = [f"SIM{number + 1:02}" for number in range(len(x))]
    return pd.DataFrame({"id": ids, "x": x, "y": y, "z": sample(scene.surface, x, y)})


def stereo_file() -> Path:
    """The folder of a simulated photo flight: the notebooks' stand-in for real frames.

    It holds the images, camera.yaml, their true orientations in simulated_opk.csv, and the true
    top surface in dem.tif.
    """
    folder, flight = cache_folder() / "simulated" / "simulated_stereo", stereo_frames()
    for name, frame in flight.truth.items():
        camera, (columns, rows) = frame.camera, frame.camera.size
        with (
            replacing(folder / f"{name}.tif") as temporary,
            warnings.catch_warnings(
                action="ignore", category=rasterio.errors.NotGeoreferencedWarning
            ),
            rasterio.open(temporary, "w", "GTiff", columns, rows, 3, dtype="uint8") as file,
        ):
            file.write(frame.image.pixels)
            file.update_tags(LIDARKIT_SIMULATED="This image is simulated.")
    side = max(camera.size) * camera.pixel_size
    entry = {
        "type": "brown",
        "im_size": [columns, rows],
        "focal_len": camera.focal_length,
        "sensor_size": [columns * camera.pixel_size, rows * camera.pixel_size],
        "cx": camera.principal_point[0] / side,
        "cy": -camera.principal_point[1] / side,
    } | dict(zip(("k1", "k2", "k3"), camera.radial, strict=True))
    poses = pd.DataFrame(
        [(name, *frame.position, *frame.angles) for name, frame in flight.truth.items()],
        columns=["name", "x", "y", "z", "omega", "phi", "kappa"],
    )
    texts = {
        "camera.yaml": yaml.safe_dump({"simulated": entry}),
        "simulated_opk.csv": poses.to_csv(index=False, lineterminator="\n"),
        "simulated_opk.prj": frame.crs.to_wkt(),
    }
    for name, text in texts.items():
        with replacing(folder / name) as temporary:
            temporary.write_text(text, encoding="utf-8")
    write_raster(
        flight.surface.copy(data=flight.surface.values.astype(np.float32)),
        folder / "dem.tif",
        overwrite=True,
    )
    return folder
