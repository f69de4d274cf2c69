"""How open the ground is around each cell: openness, sky-view factor and the red relief image."""

import numpy as np
import xarray as xr

from lidarkit.errors import LidarkitError, require_between, require_count, require_positive
from lidarkit.geometry.kernels import in_blocks, kernel
from lidarkit.geometry.slopes import horn_at
from lidarkit.terrain.cells import Cells
from lidarkit.terrain.morphometry import slope

_DEFAULT_CELLS = 20
_ABOVE, _BELOW, _SKY = range(3)


def openness(
    dem: xr.DataArray, *, radius: float | None = None, directions: int = 8, negative: bool = False
) -> xr.DataArray:
    """The mean angle from the zenith down to the horizon, in degrees (Yokoyama and others, 2002).

    It is 90 on any plane, more on a ridge and less in a hollow.

    Parameters
    ----------
    radius : float, optional
        How far to look, in metres; by default 20 cells.
    directions : int
        The number of lines of sight, which must be even.
    negative : bool
        Look under the ground instead, from the nadir up: high in hollows and low on ridges.
    """
    cells = Cells.of(dem, "openness")
    values = _survey(cells, radius, directions, _BELOW if negative else _ABOVE)
    name = f"{'negative' if negative else 'positive'}_openness"
    return cells.raster(values, name, "°", cmap="gray_r" if negative else "gray")


def sky_view_factor(
    dem: xr.DataArray, *, radius: float | None = None, directions: int = 16
) -> xr.DataArray:
    """The share of the sky that each cell sees, from 0 to 1 (Zakšek and others, 2011).

    The arguments are those of `openness`.
    """
    cells = Cells.of(dem, "sky_view_factor")
    values = _survey(cells, radius, directions, _SKY)
    return cells.raster(values, "sky_view_factor", label="Sky-view factor", cmap="gray")


def red_relief(
    dem: xr.DataArray,
    *,
    radius: float | None = None,
    max_slope: float = 45.0,
    max_openness: float | None = None,
) -> xr.DataArray:
    """A picture that needs no light: steep is red, ridges are bright and valleys dark.

    After Chiba and others (2008). The three bands are red, green and blue bytes; voids are white.

    Parameters
    ----------
    radius : float, optional
        As for `openness`.
    max_slope : float
        The slope that is fully red, in degrees.
    max_openness : float, optional
        Half the difference of positive and negative openness that is brightest, in degrees; by
        default the one that 2% of the cells exceed. Give it so that neighbouring tiles match.
    """
    require_between(1, 90, "degrees", max_slope=max_slope)
    cells = Cells.of(dem, "red_relief")
    ridge = (_survey(cells, radius, 8, _ABOVE) - _survey(cells, radius, 8, _BELOW)) / 2
    if max_openness is None:
        max_openness = max(float(np.nanpercentile(np.abs(ridge), 98)), 0.1)
    require_positive("degrees", max_openness=max_openness)
    light = np.interp(ridge / max_openness, (-1.2, 0, 1), (0.15, 0.8, 1)).astype(np.float32)
    steep = np.minimum(slope(cells.dem).values / max_slope, 1)
    colours = np.stack([light * (1 - loss * steep) for loss in (0.02, 0.8, 0.85)])
    return cells.raster(
        (255 * np.nan_to_num(colours, nan=1)).round().astype(np.uint8), "red_relief", cmap=None
    )


def _survey(cells: Cells, radius: float | None, directions: int, measure: int) -> np.ndarray:
    radius = _DEFAULT_CELLS * cells.size if radius is None else radius
    require_positive("metres", radius=radius)
    require_count(4, directions=directions)
    if directions % 2 or directions > 720:
        raise LidarkitError(f"directions must be even and at most 720, not {directions}.")
    if radius < cells.size * (1 - 1e-6):
        raise LidarkitError(
            f"radius is {radius:g} m, which is less than a cell ({cells.size:g} m). Make it larger."
        )
    z = cells.heights()
    # Looking under the ground is looking over its mirror image. Centring keeps float32's digits.
    z -= np.nanmax(z[:: len(z) // 64 + 1], initial=0) / 2
    z = np.multiply(z, -1 if measure == _BELOW else 1, dtype=np.float32)
    result = np.empty(z.shape, np.float32)
    rays = _rays(cells, radius, directions)
    in_blocks(_scan_rows, len(z), z, *rays, measure == _SKY, result, block=32)
    return result


def _rays(cells: Cells, radius: float, directions: int) -> tuple[np.ndarray, ...]:
    """Where each line of sight crosses the rows or columns of cell centres.

    A crossing lies between two cells. Reading the nearer one would turn the line by up to 27° at
    its first step, and so lift the horizon of every slope.
    """
    azimuth = np.arange(directions) * 2 * np.pi / directions
    headings = np.column_stack([-np.cos(azimuth) / cells.length, np.sin(azimuth) / cells.width])
    pairs, factors, ends = [], [], [0]
    for heading in headings:
        step = 1 / np.abs(heading).max()
        distance = step * np.arange(
            1, np.clip(radius / step + 1e-6, 1, max(cells.dem.shape)) // 1 + 1
        )
        place = (distance[:, None] * heading).round(6)
        first = np.floor(place)
        pairs.append(np.hstack([first, np.ceil(place)]))
        factors.append(np.column_stack([(place - first).sum(axis=1), 1 / distance]))
        ends.append(ends[-1] + len(distance))
    offsets, weights = np.vstack(pairs).astype(np.int64), np.vstack(factors).astype(np.float32)
    return offsets, weights, np.array(ends), headings


@kernel
def _scan_rows(
    start: int,
    stop: int,
    z: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    ends: np.ndarray,
    headings: np.ndarray,
    sky: bool,
    result: np.ndarray,
) -> None:
    """Move whole rows along each line of sight, so that the inner loops are vector instructions."""
    rows, columns = z.shape
    steepest, total = np.empty(columns, np.float32), np.empty(columns, np.float32)
    for i in range(start, stop):
        total[:] = 0
        for ray in range(len(headings)):
            steepest[:] = -np.inf
            for k in range(ends[ray], ends[ray + 1]):
                top, left, bottom, right = offsets[k]
                low, high = max(-left, 0), min(columns - right, columns)
                if i + top < 0 or i + bottom >= rows or low >= high:
                    break
                _raise_horizon(
                    steepest[low:high],
                    z[i, low:high],
                    z[i + top, low + left : high + left],
                    z[i + bottom, low + right : high + right],
                    weights[k, 0],
                    weights[k, 1],
                )
            for j in range(columns):
                # A line that meets no ground, at an edge or a void, follows the cell's own slope.
                if steepest[j] == -np.inf and not np.isnan(z[i, j]):
                    east, north = horn_at(z, i, j)
                    steepest[j] = east * headings[ray, 1] - north * headings[ray, 0]
            if sky:
                _add_sines(total, steepest)
            else:
                _add_angles(total, steepest)
        for j in range(columns):
            mean = np.nan if np.isnan(z[i, j]) else total[j] / len(headings)
            result[i, j] = 1 - mean if sky else 90 - np.degrees(mean)


@kernel
def _raise_horizon(
    steepest: np.ndarray,
    own: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    share: float,
    per_metre: float,
) -> None:
    for j in range(len(own)):
        tangent = (first[j] - own[j] + share * (second[j] - first[j])) * per_metre
        steepest[j] = tangent if tangent > steepest[j] else steepest[j]


@kernel
def _add_sines(total: np.ndarray, tangents: np.ndarray) -> None:
    for j in range(len(total)):
        tangent = max(tangents[j], np.float32(0))
        total[j] += tangent / np.sqrt(np.float32(1) + tangent * tangent)


@kernel
def _add_angles(total: np.ndarray, tangents: np.ndarray) -> None:
    """The arctangent, in arithmetic that vectorises as the library's does not."""
    one = np.float32(1)
    for j in range(len(total)):
        # Halving the angle twice brings it under 22.5°, where eight terms of the series suffice.
        t = tangents[j] / (one + np.sqrt(one + tangents[j] * tangents[j]))
        t = t / (one + np.sqrt(one + t * t))
        series = np.float32(0)
        for n in range(15, 0, -2):
            series = np.float32(4 / n) - t * t * series
        total[j] += t * series
