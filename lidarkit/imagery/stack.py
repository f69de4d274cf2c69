"""Rasters of features on one grid, read a strip at a time so that a cube may exceed memory."""

from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from lidarkit.core.crs import crs_of, same_crs
from lidarkit.core.history import provenance
from lidarkit.core.raster import as_raster, raster_like
from lidarkit.core.regrid import regrid
from lidarkit.errors import LidarkitError

Window = tuple[slice, slice]
_STRIP_VALUES = 12_000_000
_TILE = 192


def as_cube(raster: Any, what: str) -> xr.DataArray:
    """A raster or plain array on (band, y, x). Nothing is read, and its rows keep their order."""
    raster = as_raster(raster, what, placed=False, raw=True)
    if "nodata" in raster.attrs and "_FillValue" not in raster.attrs:
        raster = raster.assign_attrs(_FillValue=raster.attrs["nodata"])
    if raster.ndim == 2:
        raster = raster.drop_vars("band", errors="ignore").expand_dims("band")
    return raster if raster.dims[0] == "band" else raster.swap_dims({raster.dims[0]: "band"})


def matched(
    raster: xr.DataArray, like: xr.DataArray, what: str, *, classes: bool | None
) -> xr.DataArray:
    """`regrid`, for rasters that may also be plain arrays of one shape."""
    if not all(axis in data.coords for axis in "xy" for data in (raster, like)):
        if raster.shape[-2:] != like.shape[-2:]:
            raise LidarkitError(
                f"{what}: {raster.shape[-2:]} rows and columns do not match the other raster's "
                f"{like.shape[-2:]}, and there are no coordinates to align them by. Bands come "
                "first: (band, y, x)."
            )
        return raster
    systems = crs_of(raster), crs_of(like)
    if all(np.array_equal(raster[axis], like[axis]) for axis in "xy") and (
        None in systems or same_crs(*systems)
    ):
        return raster  # Unmasked: a cube of counts would double in size as floats.
    return regrid(raster, like, classes=classes, what=what)


class Stack:
    """One raster, or several in a list or by name, as the bands of the first one's grid.

    `use` tells, for the bands of each source, which are read. By default all but the bad ones are.
    """

    def __init__(self, features: Any, use: list[np.ndarray] | None = None) -> None:
        if isinstance(features, list | tuple):
            features = {f"raster {n + 1}": raster for n, raster in enumerate(features)}
        named = features if isinstance(features, Mapping) and features else {"features": features}
        cubes = {name: as_cube(raster, str(name)) for name, raster in named.items()}
        self.first = next(iter(cubes.values()))
        self.names = [str(name) for name in cubes]
        # Whole numbers in one band may be codes. In several, they are a camera's counts.
        self.sources = [
            matched(cube, self.first, str(name), classes=None if len(cube) == 1 else False)
            for name, cube in cubes.items()
        ]
        self.shape: tuple[int, int] = self.first.shape[1:]  # type: ignore[assignment]
        self.attrs = provenance(*cubes.values())
        self.use = use or [
            np.array(cube.coords.get("good_band", np.ones(len(cube))), bool).reshape(-1)
            for cube in self.sources
        ]
        found, wanted = [len(cube) for cube in self.sources], [len(mask) for mask in self.use]
        if found != wanted:
            raise LidarkitError(
                f"The fit was made on rasters of {wanted} bands, and these have {found}. Pass the "
                "same kinds of raster, in the same order."
            )
        if not all(mask.any() for mask in self.use):
            raise LidarkitError("Every band of a raster is marked bad. Check its `good_band`.")

    @property
    def parts(self) -> list[slice]:
        """Where each source's bands are among those that are read."""
        return [slice(*ends) for ends in pairwise(np.cumsum([0, *map(np.sum, self.use)]))]

    def drop_empty_bands(self, filled: np.ndarray) -> None:
        """Stop reading the bands that a mask over those now read leaves out."""
        for mask, part in zip(self.use, self.parts, strict=True):
            if not filled[part].any():
                raise LidarkitError(
                    "A raster holds no data in the cells needed. Check that they overlap."
                )
            mask[mask] = filled[part]

    def strips(self, start: int = 0, stop: int | None = None) -> Iterator[slice]:
        """Runs of rows that are small enough to read."""
        stop = self.shape[0] if stop is None else stop
        step = max(_STRIP_VALUES // (self.shape[1] * sum(map(len, self.use))), 2)
        return (slice(row, min(row + step, stop)) for row in range(start, stop, step))

    def read(self, rows: slice | np.ndarray, columns: slice = slice(None)) -> np.ndarray:
        """Floats on (band, y, x), NaN for no data. They may be the caller's own: do not write."""
        parts = []
        for cube, use in zip(self.sources, self.use, strict=True):
            values = cube.variable[:, rows, columns].values
            values = values if use.all() else values[use]
            values = values.astype(np.result_type(values.dtype, np.float32), copy=False)
            no_data = cube.attrs.get("_FillValue")
            if no_data is not None and not np.isnan(no_data):
                values = np.where(values == no_data, np.nan, values)
            parts.append(values)
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def at(self, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        """The (cell, band) values of some cells."""
        values = np.empty((len(row), self.parts[-1].stop))
        for rows in self.strips():
            if (here := (row >= rows.start) & (row < rows.stop)).any():
                low, high = row[here].min(), row[here].max() + 1
                values[here] = self.read(slice(low, high))[:, row[here] - low, column[here]].T
        return values

    def tiles(
        self,
        reduce: Callable[[np.ndarray], np.ndarray],
        margin: int,
        wanted: np.ndarray | None = None,
    ) -> Iterator[list[tuple[Window, np.ndarray, Window]]]:
        """Rows of tiles: each one's place, its values with a margin, and its place within those.

        `reduce` turns (band, y, x) into (y, x, channel) as the rows are read, so that only the
        reduced values are held. Tiles without a `wanted` cell are left out.
        """
        height, width = self.shape
        held, held_to = np.empty(0), 0
        for top in range(0, height, _TILE):
            rows = slice(top, min(top + _TILE, height))
            if wanted is not None and not wanted[rows].any():
                continue
            low, high = max(top - margin, 0), min(rows.stop + margin, height)
            kept = [held[low - held_to :]] if held_to > low else []
            fresh = (reduce(self.read(strip)) for strip in self.strips(max(low, held_to), high))
            held, held_to = np.concatenate([*kept, *fresh]), high
            tiles = []
            for left in range(0, width, _TILE):
                columns, west = slice(left, min(left + _TILE, width)), max(left - margin, 0)
                if wanted is None or wanted[rows, columns].any():
                    inner = (
                        slice(top - low, rows.stop - low),
                        slice(left - west, columns.stop - west),
                    )
                    tiles.append(((rows, columns), held[:, west : columns.stop + margin], inner))
            yield tiles

    def raster(self, values: np.ndarray, name: str, **attrs: Any) -> xr.DataArray:
        """Values on (y, x) or (band, y, x) as a raster on this grid."""
        return raster_like(self.first, values, name, self, **attrs)


def cells_of(values: np.ndarray) -> np.ndarray:
    """A (band, y, x) array as (cell, band)."""
    return values.reshape(len(values), -1).T


def complete(samples: np.ndarray) -> np.ndarray:
    """Mask of the rows of a (cell, band) array that have a value in every band."""
    return np.isfinite(samples).all(axis=1)
