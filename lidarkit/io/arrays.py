"""Cubes and label maps in MATLAB's and numpy's files, which say nothing of axes or of place."""

import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lidarkit.errors import LidarkitError, warn
from lidarkit.io.envi import to_nanometres

ENDINGS = (".mat", ".npy", ".npz")
_WAVELENGTHS = re.compile(r"(.*\.)?(wave?_?l.*|wvl|wl|lambda|waves?)", re.IGNORECASE)
_TABLE_SHAPE = 10  # So many times more rows than columns suggest a list of pixels.


def read_array(
    path: Path, variable: str | None, axes: str | Sequence[str] | None
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """A (band, y, x) array of the stored type, and the coordinates of its bands."""
    arrays = dict(_numeric(_load(path)))
    name = _chosen(path, arrays, variable)
    values = arrays.pop(name)
    listed = [v.ravel() for key, v in arrays.items() if _WAVELENGTHS.fullmatch(key)]
    if axes is None:
        order = _assumed_axes(path, values.shape, {len(centres) for centres in listed})
    else:
        order = re.findall(r"\w+", axes) if isinstance(axes, str) else list(axes)
        if not len(order) == len({"band", "y", "x"} & set(order)) == values.ndim:
            raise LidarkitError(
                f"axes must name each axis of {path.name}, {values.shape}, as y, x or band, "
                f"such as {', '.join(['y', 'x', 'band'][: values.ndim])!r}, not {axes!r}."
            )
    order += [axis for axis in ("band", "y", "x") if axis not in order]
    values = np.expand_dims(values, tuple(range(values.ndim, 3)))
    values = values.transpose([order.index(axis) for axis in ("band", "y", "x")])
    if len(values) == 1:
        return values, {}
    bands = {"band": np.arange(1, len(values) + 1)}
    for centres in listed:
        if len(centres) == len(values):
            bands["wavelength"] = centres.astype(float) * to_nanometres(centres)
    return values, bands


def _load(path: Path) -> Mapping[str, Any]:
    from scipy.io import matlab

    try:
        if path.suffix.lower() == ".npy":
            return {path.stem: np.load(path, mmap_mode="r")}
        if path.suffix.lower() == ".npz":
            with np.load(path) as archive:
                return dict(archive)
        if matlab.matfile_version(path)[0] == 2:
            raise LidarkitError(
                f"{path} is a MATLAB 7.3 file, which is HDF5. In MATLAB, save it again with "
                "save(name, '-v7'); or open it with h5py, and store the array with numpy.save."
            )
        return dict(matlab.loadmat(path, struct_as_record=False))
    except (
        *(ValueError, TypeError, IndexError, OSError, EOFError),
        *(zlib.error, zipfile.BadZipFile, matlab.MatReadError),
    ) as error:
        raise LidarkitError(
            f"{path} is truncated, or is not a file of plain arrays ({error}). Copy it again, or "
            "save the array of numbers alone."
        ) from error


def _numeric(content: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, np.ndarray]]:
    """The arrays of numbers, with those inside a MATLAB struct named as `struct.field`."""
    for name, value in content.items():
        if name.startswith("_") or not isinstance(value, np.ndarray) or not value.size:
            continue
        if value.dtype.kind in "biuf" and 1 <= value.ndim <= 3:
            yield prefix + name, value
        elif value.size == 1 and hasattr(value.flat[0], "_fieldnames"):
            yield from _numeric(vars(value.flat[0]), f"{prefix}{name}.")


def _chosen(path: Path, arrays: dict[str, np.ndarray], variable: str | None) -> str:
    if not arrays:
        raise LidarkitError(
            f"{path} holds no array of real numbers with up to three axes. Save the image alone."
        )
    images = [name for name, v in arrays.items() if np.squeeze(v).ndim > 1] or list(arrays)
    if variable in arrays or (variable is None and len(images) == 1):
        return variable or images[0]
    held = ", ".join(f"{name} {values.shape}" for name, values in arrays.items())
    problem = "holds several images" if variable is None else f"has no array {variable!r}"
    raise LidarkitError(f"{path} {problem}. Choose one with variable=, from {held}.")


def _assumed_axes(path: Path, shape: tuple[int, ...], band_counts: set[int]) -> list[str]:
    if len(shape) < 3:
        if len(shape) == 2 and shape[1] > 1 and shape[0] > _TABLE_SHAPE * shape[1]:
            warn(
                f"{path.name}, {shape}, was read as one band. If each row is a pixel's spectrum, "
                "pass axes='y, band'; if it is an image, axes='y, x'."
            )
        return ["y", "x"][: len(shape)]
    fitting = [axis for axis, size in enumerate(shape) if size in band_counts]
    fitting = fitting or [axis for axis in (0, 2) if shape[axis] == 1]
    # MATLAB and image libraries put bands last, and rasterio puts them first.
    is_first = shape[0] != shape[1] and (shape[1] == shape[2] or shape[0] < min(shape[1:]))
    usual = 0 if is_first and path.suffix.lower() != ".mat" else 2
    band, order = fitting[0] if len(fitting) == 1 else usual, ["y", "x"]
    order.insert(band, "band")
    if len(fitting) != 1:
        warn(
            f"{path.name} does not say which axis of {shape} is which, and was read as "
            f"{shape[band]} bands. Pass axes={', '.join(order)!r} if so, or else the true order."
        )
    return order
