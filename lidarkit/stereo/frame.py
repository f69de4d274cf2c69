"""A photograph with its place and attitude: the collinearity equations."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import shapely
import xarray as xr
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from lidarkit.core.crs import (
    Units,
    crs_of,
    crs_units,
    ground_unit,
    height_unit,
    horizontal_part,
    parse_crs,
    require_same_heights,
    same_crs,
    unit_name,
)
from lidarkit.core.history import name_of
from lidarkit.core.raster import single_band
from lidarkit.core.sightlines import first_hits, without_voids
from lidarkit.errors import LidarkitError
from lidarkit.stereo.camera import Camera, finite_numbers
from lidarkit.stereo.photos import Photo
from lidarkit.surface import reproject


@dataclass(frozen=True, eq=False, repr=False)
class Frame:
    """One exposure. `lk.stereo.read_frames` makes them from files.

    Parameters
    ----------
    camera : Camera
    position : (float, float, float)
        x, y and z of the projection centre, in the units of `crs`.
    angles : (float, float, float)
        Omega, phi and kappa in degrees. Rx(ω)·Ry(φ)·Rz(κ) turns the camera's axes into the map's,
        so with all three zero it looks down with north at the top.
    image : path or array, optional
        Needed for matching and orthophotos. An array is on (row, column) or (band, row, column).
    name : str
    crs : optional
        A projected system. Without one, coordinates are metres.

    Examples
    --------
    >>> frame = Frame(Camera(50, 0.01, (4001, 3001)), (0, 0, 1000), (0, 0, 0))
    >>> frame.project(100, 200, 0)
    array([2500.,  500.])
    >>> frame.locate(2500, 500, 500)
    array([ 50., 100., 500.])
    """

    camera: Camera
    position: tuple[float, ...]
    angles: tuple[float, ...]
    _: KW_ONLY
    image: Any = None
    name: str = "frame"
    crs: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.camera, Camera):
            raise LidarkitError("A frame needs a lk.stereo.Camera, as read_camera returns it.")
        for name in ("position", "angles"):
            object.__setattr__(self, name, finite_numbers(name, getattr(self, name), 3))
        if self.crs is not None:
            object.__setattr__(self, "crs", parse_crs(self.crs))
            if self.crs.is_geographic or self.crs.is_geocentric:
                raise LidarkitError(
                    f"Frames need a projected system, which {self.crs.name} is not. Give "
                    "read_orientations a table of longitude and latitude, and a projected crs=."
                )
            ground_unit(self.crs, self.position[0], self.position[1], "The camera's position")
        if not isinstance(self.image, Photo | None):
            object.__setattr__(self, "image", Photo(self.image))
        if self.image and self.image.size != self.camera.size:
            raise LidarkitError(
                f"{self.name} has {self.image.size} columns and rows, and its camera "
                f"{self.camera.size}. Use the image as it was taken, neither cropped nor turned."
            )

    def __repr__(self) -> str:
        position, angles = (tuple(round(v, 3) for v in p) for p in (self.position, self.angles))
        return f"<Frame {self.name} at {position}, turned by {angles}>"

    @property
    def attrs(self) -> dict[str, Any]:
        """Where the image is from, for `lk.views.banner`."""
        return self.image.attrs if self.image else {}

    def project(self, x: ArrayLike, y: ArrayLike, z: ArrayLike) -> np.ndarray:
        """The column and row at which places appear; NaN for those behind the camera."""
        places = np.stack(np.broadcast_arrays(x, y, z), axis=-1)
        return self._pixels((places - self.position) * self._metres)

    def locate(self, column: ArrayLike, row: ArrayLike, surface: Any) -> np.ndarray:
        """x, y and z where the rays of pixels meet a height or a DEM; NaN where they miss it."""
        rays = np.moveaxis(self._rays(column, row) / self._metres, -1, 0)
        origin = np.reshape(self.position, (3,) + (1,) * (rays.ndim - 1))
        if isinstance(surface, xr.DataArray):
            ground = self._ground(surface, "locate")
            hits = first_hits(ground, origin, rays)
            if np.isnan(hits).all() and not same_crs(crs_of(surface), crs_of(ground)):
                raise LidarkitError(
                    f"No ray meets {name_of(surface, 'the surface')}, which is in another "
                    "coordinate system than the frame. Check the CRS of each."
                )
            return hits
        with np.errstate(divide="ignore", invalid="ignore"):
            length = (np.asarray(surface, float) - self.position[2]) / rays[2]
        return origin + rays * np.where((length > 0) & np.isfinite(length), length, np.nan)

    def footprint(self, height: float) -> shapely.Polygon:
        """The ground in view if it were level, out to five times the flying height."""
        rays = self._rays(*self.camera.border())
        rays = rays[np.isfinite(rays[:, 0])]
        above = (self.position[2] - height) * self._metres[2]
        if above <= 0 or not (rays[:, 2] < 0).any():
            return shapely.Polygon()
        drop = np.maximum(-rays[:, 2], np.hypot(*rays.T[:2]) / 5)
        outline = self.position[:2] + rays[:, :2] * (above / drop / self._metres[0])[:, None]
        return shapely.Polygon(outline).buffer(0)

    # What follows is shared within the package. Vectors are metres, along the last axis.

    @cached_property
    def _rotation(self) -> np.ndarray:
        return Rotation.from_euler("XYZ", self.angles, degrees=True).as_matrix()

    @cached_property
    def _metres(self) -> np.ndarray:
        units: Units = crs_units(self.crs)
        return np.array([units.horizontal, units.horizontal, units.vertical])

    @property
    def _centre(self) -> np.ndarray:
        return np.multiply(self.position, self._metres)

    @property
    def _photo(self) -> Photo:
        if self.image is None:
            raise LidarkitError(f"{self.name} has no image. Give it one with image=.")
        return self.image

    def _rays(self, column: ArrayLike, row: ArrayLike) -> np.ndarray:
        return np.moveaxis(self.camera.to_directions(column, row), 0, -1) @ self._rotation.T

    def _pixels(self, rays: np.ndarray) -> np.ndarray:
        return self.camera.to_pixels(np.moveaxis(rays @ self._rotation, -1, 0))

    def _ground(self, surface: xr.DataArray, step: str) -> xr.DataArray:
        """A surface without voids, in the frame's system and unit of height."""
        return without_voids(self._in_own_system(surface, step), step)

    def _in_own_system(self, surface: xr.DataArray, step: str) -> xr.DataArray:
        surface = single_band(surface, step)
        require_same_heights(self.crs, surface)
        if self.crs and crs_of(surface) and not same_crs(self.crs, crs_of(surface)):
            surface = reproject(surface, horizontal_part(self.crs))
        unit = self._metres[2] if self.crs else crs_units(crs_of(surface)).vertical
        heights = surface.values.astype(float) * (height_unit(surface) / unit)
        return surface.copy(data=heights).assign_attrs(units=unit_name(unit))


Frames: TypeAlias = Mapping[str, Frame] | Iterable[Frame] | Frame


def listed(frames: Frames, step: str, least: int = 1) -> list[Frame]:
    """The frames of one block, with different names and one coordinate system."""
    given: Any = frames.values() if isinstance(frames, Mapping) else frames
    found = list(given) if isinstance(given, Iterable) else [given]
    if len(found) < least or not all(isinstance(frame, Frame) for frame in found):
        raise LidarkitError(
            f"{step} needs {least} or more frames, as lk.stereo.read_frames returns them."
        )
    if len({frame.name for frame in found}) < len(found):
        raise LidarkitError(f"{step} needs frames with different names. Set each with name=.")
    require_one_system(found, step)
    return found


def require_one_system(frames: Sequence[Frame], step: str) -> None:
    """Refuse frames that differ in CRS, or in the unit or datum of their heights."""
    first = frames[0]
    if not all(
        same_crs(f.crs, first.crs) and np.allclose(f._metres, first._metres) for f in frames
    ):
        raise LidarkitError(f"{step} needs frames in one coordinate system. Check each one's crs.")
    require_same_heights(*(frame.crs for frame in frames))
    ground_unit(first.crs, first.position[0], first.position[1], "The camera's position")


def angles_of(rotation: np.ndarray) -> tuple[float, ...]:
    """Omega, phi and kappa of a rotation matrix."""
    return tuple(Rotation.from_matrix(rotation).as_euler("XYZ", degrees=True).tolist())


def closest_points(
    frames: Sequence[Frame], frame: np.ndarray, point: np.ndarray, pixels: np.ndarray, count: int
) -> np.ndarray:
    """For each point, the place nearest to its rays, in metres. NaN unless they meet in front."""
    rays, origin = np.empty((len(frame), 3)), frames[0]._centre
    for number, own in enumerate(frames):
        rays[frame == number] = own._rays(*pixels[frame == number].T)
    known = np.isfinite(rays[:, 0])
    rays, frame, point = rays[known], frame[known], point[known]
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    centres = np.array([own._centre - origin for own in frames])[frame]
    across = np.eye(3) - rays[:, :, None] * rays[:, None, :]
    normal, right = np.zeros((count, 3, 3)), np.zeros((count, 3, 1))
    np.add.at(normal, point, across)
    np.add.at(right, point, across @ centres[:, :, None])
    meet = np.linalg.det(normal) > 1e-5  # Two rays at less than 0.13° fix no distance.
    places = np.full((count, 3), np.nan)
    places[meet] = np.linalg.solve(normal[meet], right[meet])[..., 0]
    places[point[np.sum((places[point] - centres) * rays, axis=1) <= 1e-6]] = np.nan
    return places + origin
