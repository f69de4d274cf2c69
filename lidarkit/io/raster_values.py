"""The values of a raster file, north up and with NaN for no data: at once, or block by block."""

import math
import threading
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.transform import Affine
from rasterio.windows import Window

from lidarkit.errors import LidarkitError, warn
from lidarkit.geometry.grid import MAX_CELLS, Grid
from lidarkit.io import envi
from lidarkit.io.envi_header import Header, header_of, raw_files, tidied

_UNDECLARED_NO_DATA = (-9999, -32767, -32768, -99999, -999999)
_MAX_VALUES = 5 * MAX_CELLS
_ZIPPED = (".tif", ".tiff", ".dem", ".asc")
_OPAQUE = (1, 255, 32767, 65535)
_BLOCK_VALUES = 8_000_000
_WARNING_FILTERS = threading.Lock()  # They are global, and Dask opens files on several threads.


@contextmanager
def opened(path: Path) -> Iterator[rasterio.DatasetReader]:
    """A raster file, with GDAL's errors turned into ours."""
    try:
        with ExitStack() as stack:
            file = _open_with_header(path, stack)
            if not file.count:
                raise LidarkitError(
                    f"{path} holds several data sets. Export the one you want as GeoTIFF."
                )
            yield file
    except rasterio.errors.RasterioError as error:
        raise LidarkitError(
            f"{path} is not a raster that GDAL can read, or it is truncated or damaged "
            f"({error.__cause__ or error}). Copy or export it again, as GeoTIFF if you can."
        ) from error


def _open(name: Path | str, driver: str | None = None) -> rasterio.DatasetReader:
    with (
        _WARNING_FILTERS,
        warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning),
        rasterio.Env(GTIFF_REPORT_COMPD_CS=True),  # Or GDAL hides GeoTIFF 1.0's vertical keys.
    ):
        return rasterio.open(name, driver=driver)


def _in_archive(path: Path) -> str:
    """GDAL's name for the one raster in a .zip file, as agencies hand them out."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = [entry.filename for entry in archive.infolist() if not entry.is_dir()]
    except zipfile.BadZipFile as error:
        raise LidarkitError(f"{path} is not a whole .zip file. Copy it again.") from error
    names = [name for name in names if not Path(name).name.startswith(".")]
    rasters = [name for name in names if name.lower().endswith(_ZIPPED)]
    if len(rasters) != 1:
        raise LidarkitError(
            f"{path} holds {len(rasters)} files that end in {', '.join(_ZIPPED)}, and not one. "
            "Unpack it, and name the raster."
        )
    return f"/vsizip/{{{path.resolve().as_posix()}}}/{rasters[0]}"


def _open_with_header(path: Path, stack: ExitStack) -> rasterio.DatasetReader:
    if path.suffix.lower() == ".zip":
        return stack.enter_context(_open(_in_archive(path)))
    header = header_of(path)
    if header is None or header.is_for_tiff:
        return stack.enter_context(_open(path))
    try:
        file = stack.enter_context(_open(path))
    except (rasterio.errors.RasterioError, UnicodeDecodeError):
        if path.suffix.lower() in (".tif", ".tiff") or path not in raw_files(header):
            raise
        file = None
    if file is None or (file.driver == "ENVI" and not header.is_plain):
        file = stack.enter_context(_open(stack.enter_context(tidied(path, header)), "ENVI"))
    if file.driver == "ENVI":
        envi.refuse_truncated(path, file, header)
    return file


def alpha_band(file: rasterio.DatasetReader) -> int | None:
    """The number of the last band, if it only tells which cells are empty.

    GDAL calls the fourth of any four bytes alpha, near infrared too, so the values must agree.
    """
    if file.count < 2 or file.colorinterp[-1] != ColorInterp.alpha:
        return None
    if "wavelength" in file.tags(file.count):
        return None
    sample = file.read(file.count, out_shape=tuple(min(size, 512) for size in file.shape))
    shown = sample[sample > 0]
    is_alpha = not shown.size or (shown.max() in _OPAQUE and np.median(shown) == shown.max())
    return file.count if is_alpha else None


def refuse_too_large(path: Path, shape: tuple[int, ...]) -> None:
    """Refuse to set memory aside for more values than the limit."""
    if math.prod(shape) > _MAX_VALUES:
        raise LidarkitError(
            f"{path} has {' × '.join(f'{size:,}' for size in shape)} values, and the limit "
            f"is {_MAX_VALUES:,}. Read it with lazy=True, and take a part with .sel or .isel."
        )


def clear_undeclared(values: np.ndarray, name: str, *, whole: bool = True) -> np.ndarray:
    """Put NaN in place of the usual marks of no data, in the `whole` of a file or in a block."""
    lowest, highest = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    if max(-lowest, highest) > 1e37:  # Rounding often leaves 3.4e38 off the declared value.
        values[np.abs(values) > 1e37] = np.nan
    while (lowest := np.fmin.reduce(values, axis=None)) in _UNDECLARED_NO_DATA:
        missing = values == lowest
        values[missing] = np.nan
        warn(
            f"{name} holds {lowest:g} in {f'{np.count_nonzero(missing):,}' if whole else 'some'} "
            "cells without declaring it as no-data. They were read as empty."
        )
    return values


def read_values(
    path: Path, file: rasterio.DatasetReader, header: Header | None, *, lazy: bool
) -> tuple[Any, Affine]:
    """A (band, y, x) array of numpy or of Dask, without an alpha band, and its placement."""
    if not lazy:
        refuse_too_large(path, (file.count, *file.shape))
    upright = _Upright(path, file, header)
    if not lazy:
        return upright.read(file, *(range(size) for size in upright.shape)), upright.transform
    import dask.array

    values = dask.array.from_array(
        upright,
        upright.block,
        name=False,
        fancy=False,
        meta=np.empty((0, 0, 0), upright.dtype),
    )
    return values, upright.transform


class _Upright:
    """A file seen as a north-up array. It holds no handle, so threads and workers can share it."""

    ndim = 3

    def __init__(self, path: Path, file: rasterio.DatasetReader, header: Header | None) -> None:
        self.path, self.changed = path.resolve(), path.stat().st_mtime_ns
        self.dtype = np.result_type(np.float32, *file.dtypes)
        self.alpha = alpha_band(file)
        self.gains, self.offsets, self.divisor = envi.calibration(file, header)
        self.ignored = header.number("data ignore value", np.nan) if header else np.nan
        rows, columns = file.shape
        # A plain image has its first row at the top.
        self.stored = Affine(1, 0, 0, 0, -1, rows) if file.transform.is_identity else file.transform
        a, b, west, d, e, north = self.stored[:6]
        if not (np.isfinite(self.stored[:6]).all() and 1e-30 < abs(self.stored.determinant) < 1e30):
            raise LidarkitError(
                f"{path} states an impossible place or cell size. Mend its header or world file."
            )
        self.rotated = abs(b) > 1e-9 * abs(a) or abs(d) > 1e-9 * abs(e)
        if self.rotated:
            warn(
                f"{path.name} lies on a rotated grid; its nearest cells were placed on a north-up "
                "one."
            )
            x, y = np.transpose([self.stored * (i, j) for i in (0, columns) for j in (0, rows)])
            grid = Grid.around(x, y, abs(self.stored.determinant) ** 0.5)
            (rows, columns), a, e = grid.shape, grid.cell, -grid.cell
            west, north = grid.west * grid.cell, grid.north * grid.cell
        self.transform = Affine(
            abs(a), 0, west + min(a, 0) * columns, 0, -abs(e), north + max(e, 0) * rows
        )
        self.shape = (file.count - bool(self.alpha), rows, columns)

        # A block holds whole spectra, and whole tiles or lines of the file.
        cells = max(_BLOCK_VALUES // file.count, 1)
        high, wide = (1, 1) if self.rotated else file.block_shapes[0]
        side = int((cells / 2) ** 0.5) if self.rotated else cells // high
        wide = min(max(side // wide, 1) * wide, columns)
        tall = wide if self.rotated else cells // wide
        self.block = (self.shape[0], tall // high * high or max(tall, 1), wide)

    def __getitem__(self, key: tuple[slice | int, ...]) -> np.ndarray:
        if not self.path.exists() or self.path.stat().st_mtime_ns != self.changed:
            raise LidarkitError(f"{self.path} has changed since it was opened. Read it again.")
        key = (*key, *[slice(None)] * (3 - len(key)))
        parts = [range(size)[part] for size, part in zip(self.shape, key, strict=True)]
        ranges = [range(part, part + 1) if isinstance(part, int) else part for part in parts]
        if all(ranges):
            with opened(self.path) as file:
                values = self.read(file, *ranges)
        else:
            values = np.empty([len(part) for part in ranges], self.dtype)
        return values[tuple(0 if isinstance(part, int) else slice(None) for part in parts)]

    def read(
        self, file: rasterio.DatasetReader, bands: range, rows: range, columns: range
    ) -> np.ndarray:
        if self.rotated:
            return self._read_rotated(file, bands, rows, columns)
        spans, steps = [], []
        for part, size, flipped in (
            (rows, file.height, self.stored.e > 0),
            (columns, file.width, self.stored.a < 0),
        ):
            ends = [size - 1 - end if flipped else end for end in (part[0], part[-1])]
            spans.append((min(ends), max(ends) + 1))
            steps.append(-part.step if flipped else part.step)
        values = self._read_window(file, bands, Window.from_slices(*spans))
        return np.ascontiguousarray(values[:, :: steps[0], :: steps[1]])

    def _read_rotated(
        self, file: rasterio.DatasetReader, bands: range, rows: range, columns: range
    ) -> np.ndarray:
        centres = np.meshgrid(np.add(columns, 0.5), np.add(rows, 0.5))
        j, i = np.floor(~self.stored * self.transform * centres).astype(int)
        inside = (i >= 0) & (i < file.height) & (j >= 0) & (j < file.width)
        values = np.full((len(bands), *inside.shape), np.nan, self.dtype)
        if inside.any():
            i, j = i[inside], j[inside]
            window = Window.from_slices((i.min(), i.max() + 1), (j.min(), j.max() + 1))
            values[:, inside] = self._read_window(file, bands, window)[:, i - i.min(), j - j.min()]
        return values

    def _read_window(
        self, file: rasterio.DatasetReader, bands: range, window: Window
    ) -> np.ndarray:
        indexes = [band + 1 for band in bands]
        values = file.read(indexes, window=window, out_dtype=self.dtype)
        flags, no_data = file.mask_flag_enums, file.nodatavals
        for layer, band in zip(values, bands, strict=True):
            if flags[band] not in ([MaskFlags.nodata], [MaskFlags.all_valid]):
                if MaskFlags.alpha not in flags[band]:
                    layer[file.read_masks(band + 1, window=window) == 0] = np.nan
            elif not np.isnan(empty := self.ignored if no_data[band] is None else no_data[band]):
                with np.errstate(over="ignore"):
                    layer[layer == self.dtype.type(empty)] = np.nan
        if self.alpha:  # GDAL makes a mask of it only for some types and counts of bands.
            values[:, file.read(self.alpha, window=window) == 0] = np.nan
        clear_undeclared(values, self.path.name, whole=values.shape == (self.shape[0], *file.shape))
        for layer, band in zip(values, bands, strict=True):
            if (self.gains[band], self.offsets[band]) != (1, 0):
                layer[:] = layer * float(self.gains[band]) + float(self.offsets[band])
            if self.divisor != 1:
                layer /= self.divisor
        return values
