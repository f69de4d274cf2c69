"""Rasters to and from files."""

import warnings
import zlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import xarray as xr
from affine import Affine

from lidarkit.core.attributes import storable
from lidarkit.core.classes import is_class_map
from lidarkit.core.crs import crs_of, metres_in, parse_crs, unit_name, vertical_datum, with_crs
from lidarkit.core.crs_sense import sensible
from lidarkit.core.files import PathLike, existing_file, inputs_of, note_input, replacing
from lidarkit.core.history import is_simulated
from lidarkit.core.raster import box_of, masked, new_raster, single_band, transform_of
from lidarkit.errors import LidarkitError, LidarkitWarning, require_between
from lidarkit.io import arrays, class_maps, envi, foreign_classes, raster_tags, xyz_grids
from lidarkit.io.envi_header import data_file, header_of
from lidarkit.io.points import read_points
from lidarkit.io.raster_tags import file_crs
from lidarkit.io.raster_values import (
    clear_undeclared,
    opened,
    read_values,
    refuse_too_large,
)
from lidarkit.io.satellites import warn_of_offsets

_STRIP = 16  # Rows in a strip of a cube that is written block by block.


def read_raster(
    path: PathLike,
    *,
    crs: Any = None,
    units: str | None = None,
    lazy: bool = False,
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
) -> xr.DataArray:
    """Read a GeoTIFF or any other raster that GDAL reads, an XYZ grid, or a .mat or .npy array.

    Parameters
    ----------
    path : path
        The file; for ENVI, either the data or the header.
    crs : optional
        The coordinate system, for a file that lacks one or states a wrong one.
    units : {"m", "ft", "ftUS"}, optional
        The unit of the heights, for a file that does not state it. Otherwise it is that of the CRS.
    lazy : bool
        Leave the values on disk, as a Dask array in blocks of whole spectra, until they are used.
    variable : str, optional
        For .mat and .npz: the array to read, if the file holds several images.
    axes : str, optional
        For .mat, .npy and .npz: the order of the array's axes, such as "y, x, band", or "y, band"
        for a table of pixels. Unless wavelengths in the file settle a cube's order, a warning
        says which was assumed.

    Returns
    -------
    xarray.DataArray
        On (y, x), or (band, y, x) for several bands; north up, with NaN for no data. A cube has
        the coordinates `wavelength` and `fwhm` in nm, `good_band` and `band_name`, where the file
        gives them. A class map has the `classes` and `colors` that the file gives, or else the
        attribute `categorical`. An alpha band becomes NaN in the others.
    """
    path = data_file(existing_file(path))
    if path.suffix.lower() == ".sli":
        raise LidarkitError(f"{path} is a spectral library. Read it with lk.io.read_spectra.")
    if units is not None and not metres_in(units):
        raise LidarkitError(f"units must be 'm', 'ft' or 'ftUS', not {units!r}.")
    stated = None if crs is None else parse_crs(crs)
    if path.suffix.lower() in arrays.ENDINGS:
        raster = _from_array(path, variable, axes, lazy=lazy)
    elif variable is not None or axes is not None:
        raise LidarkitError(
            f"variable= and axes= are for .mat, .npy and .npz, not for {path.name}."
        )
    elif (listed := _from_xyz(path, stated)) is not None:
        raster = listed.chunk() if lazy else listed
    else:
        raster = _from_gdal(path, lazy=lazy, is_height=units is not None)
    found = stated or crs_of(raster)
    if (found := sensible(found, box_of(raster), path.name)) is not crs_of(raster):
        transform = transform_of(raster)
        raster = with_crs(raster, found)
        raster["spatial_ref"].attrs["GeoTransform"] = " ".join(map(str, transform.to_gdal()))
    raster.name = None  # Otherwise it is the key of a Dask array.
    raster.attrs["sources"] = note_input(path)
    if unit := units or raster.attrs.get("units"):
        raster.attrs["units"] = unit_name(metres) if (metres := metres_in(unit)) else unit
    return raster


def _assembled(values: Any, transform: Affine, crs: Any, bands: dict[str, Any]) -> xr.DataArray:
    raster = new_raster(values if len(values) > 1 else values[0], transform, crs)
    return raster.assign_coords({name: ("band", v[: len(values)]) for name, v in bands.items()})


def _from_gdal(path: Path, *, lazy: bool, is_height: bool) -> xr.DataArray:
    with opened(path) as file:
        header = envi.header_for(path, file)
        values, transform = read_values(path, file, header, lazy=lazy)
        bands = envi.band_coordinates(file, header) if len(values) > 1 else {}
        crs, tags, unit = file_crs(file), file.tags(), file.units[0]
        attrs, blank = class_maps.read_legend(path, tags)
        attrs |= raster_tags.read(path, tags) | ({"units": unit} if unit else {})
        is_told = attrs.keys() & {"classes", "cmap", "categorical"}
        if len(values) == 1 and "int" in file.dtypes[0] and not is_told and not is_height:
            names, colours = foreign_classes.stated_legend(path, file)
            envi.warn_of_encoding(header, list(names.values()))
            if names or not (unit or vertical_datum(crs) or file.scales[0] != 1):
                is_byte = file.dtypes[0].endswith("int8")
                attrs |= foreign_classes.class_marks(values[0], names, colours, is_byte=is_byte)
        warn_of_offsets(path, file)
    if blank is not None:
        values = np.where(np.isnan(values), blank, values)
    return _assembled(values, transform, crs, bands).assign_attrs(storable(attrs))


def _from_array(
    path: Path, variable: str | None, axes: str | Sequence[str] | None, *, lazy: bool
) -> xr.DataArray:
    stored, bands = arrays.read_array(path, variable, axes)
    dtype = np.result_type(np.float32, stored.dtype)

    def cleared(block: np.ndarray) -> np.ndarray:
        return clear_undeclared(np.array(block, dtype, order="C"), path.name, whole=not lazy)

    if lazy:
        import dask.array

        blocks = dask.array.from_array(stored, (-1, "auto", -1), name=False)
        values = blocks.map_blocks(cleared, meta=np.empty((0, 0, 0), dtype))
    else:
        refuse_too_large(path, stored.shape)
        values = cleared(stored)
    raster = _assembled(values, Affine(1, 0, 0, 0, -1, stored.shape[1]), None, bands)
    # These files keep labels in any type, MATLAB's double most of all.
    marks = foreign_classes.class_marks(values[0], {}, {}, is_byte=len(values) == 1)
    return raster.assign_attrs(marks)


def _from_xyz(path: Path, crs: Any) -> xr.DataArray | None:
    """The grid in a list of x, y and z. GDAL needs those sorted, and may fill their gaps with 0."""
    if path.suffix.lower() not in xyz_grids.ENDINGS or header_of(path):
        return None
    driver = None
    with suppress(LidarkitError), opened(path) as file:
        driver, crs = file.driver, crs or file_crs(file)
    if driver not in (None, "XYZ"):
        return None
    if driver is None and path.read_bytes()[:99].lower().lstrip().startswith((b"ncols", b"dsaa")):
        return None  # A damaged grid of another kind.
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The coordinates of", LidarkitWarning)  # Said later.
            cloud = read_points(path, crs=crs)
    except LidarkitError:
        if driver is None and path.suffix.lower() in (".xyz", ".csv"):
            raise
        return None
    values, transform = xyz_grids.gridded(path, cloud)
    raster = _assembled(clear_undeclared(values, path.name), transform, crs_of(cloud), {})
    return raster.assign_attrs(simulated=1) if is_simulated(cloud) else raster


def write_raster(
    raster: xr.DataArray, path: PathLike, *, overwrite: bool = False, no_data: float | None = None
) -> Path:
    """Write a raster as a tiled, losslessly compressed GeoTIFF.

    An earlier output is replaced, but a file that was read only with `overwrite=True`. A lazy
    cube is written block by block. A class map, which has `attrs["classes"] = {code: name}` and
    perhaps `attrs["colors"] = {code: colour}`, gets a colour table, and names in an .aux.xml file.
    Empty cells are stored as NaN, or as the `no_data` that a client asks for, such as -999999.
    """
    path = Path(path).expanduser()
    if path.suffix.lower() not in (".tif", ".tiff"):
        raise LidarkitError(f"{path.name} cannot be written. End the name in .tif.")
    if isinstance(raster, xr.DataArray) and set(raster.dims) == {"band", "y", "x"}:
        raster = masked(raster.transpose("band", "y", "x").assign_attrs(storable(raster.attrs)))
    else:
        raster = single_band(raster, "write_raster")
    inputs = inputs_of(raster, overwrite)
    if no_data is not None:
        _require_spare(raster, no_data)
    if raster.ndim == 3 and raster.chunks:
        with replacing(path, inputs) as temporary:
            _write_in_blocks(raster.astype(np.uint8) if raster.dtype == bool else raster, temporary)
        legend = None
    else:
        values = raster.values.reshape(-1, *raster.shape[-2:])
        values = values.astype(np.uint8) if values.dtype == bool else values
        legend = class_maps.stored_legend(raster.attrs, values)
        profile = _profile(raster, (legend.values if legend else values).dtype) | {"tiled": True}
        if legend and legend.no_data is not None:
            profile["nodata"] = legend.no_data
        elif no_data is not None:
            profile["nodata"] = float(values.dtype.type(no_data))
            values = np.where(np.isnan(values), values.dtype.type(no_data), values)
        # GDAL only logs a full disk, so the file is built in memory and written by Python.
        with replacing(path, inputs) as temporary, rasterio.MemoryFile() as memory:
            with memory.open(**profile) as file:
                if legend:
                    legend.store(file)
                file.write(legend.values if legend else values)
                _tag(file, raster)
            temporary.write_bytes(memory.getbuffer())
    for suffix in (".ovr", ".aux.xml"):  # QGIS's overviews and statistics of the earlier file.
        path.with_name(path.name + suffix).unlink(missing_ok=True)
    if legend:
        with replacing(path.with_name(path.name + ".aux.xml")) as temporary:
            temporary.write_bytes(legend.sidecar())
    return path


def _require_spare(raster: xr.DataArray, no_data: float) -> None:
    require_between(-3.4e38, 3.4e38, "", no_data=no_data)
    if raster.ndim == 3 or raster.dtype.kind != "f" or is_class_map(raster):
        raise LidarkitError("no_data= is for one band of amounts, such as a DEM. Leave it out.")
    if (raster.values == raster.dtype.type(no_data)).any():
        raise LidarkitError(f"The raster holds {no_data:g} as a value. Choose another no_data.")


def _profile(raster: xr.DataArray, dtype: np.dtype) -> dict[str, Any]:
    is_float, crs = dtype.kind == "f", crs_of(raster)
    return {
        "driver": "GTiff",
        "count": raster.sizes.get("band", 1),
        "height": raster.sizes["y"],
        "width": raster.sizes["x"],
        "dtype": dtype,
        "crs": crs and raster_tags.crs_for_keys(crs).to_wkt(),
        "transform": transform_of(raster),
        "nodata": np.nan if is_float else None,
        "compress": "deflate",
        "predictor": 3 if is_float else 2,
        "bigtiff": "if_safer",
    }


def _tag(file: rasterio.io.DatasetWriter, raster: xr.DataArray) -> None:
    """Everything that a GeoTIFF says of its values, whichever way they are written."""
    if unit := raster.attrs.get("units"):
        file.units = [{"m": "metre", "ftUS": "US survey foot"}.get(unit, unit)] * file.count
    raster_tags.store(file, raster)
    envi.tag_bands(file, raster)


def _write_in_blocks(cube: xr.DataArray, path: Path) -> None:
    """Write a lazy cube, and read it back, since GDAL only logs a full disk."""
    count, rows, columns = cube.shape
    step = max(16_000_000 // (count * columns * _STRIP), 1) * _STRIP
    windows = [((top, min(top + step, rows)), (0, columns)) for top in range(0, rows, step)]
    sums = []
    try:
        with rasterio.open(path, "w", **_profile(cube, cube.dtype), blockysize=_STRIP) as file:
            _tag(file, cube)
            for window in windows:
                block = np.ascontiguousarray(cube[:, slice(*window[0])].values)
                file.write(block, window=window)
                sums.append(zlib.crc32(np.nan_to_num(block).data))
        for window, expected in zip(windows, sums, strict=True):
            with rasterio.open(path) as file:  # Closing it empties GDAL's cache.
                if zlib.crc32(np.nan_to_num(file.read(window=window)).data) != expected:
                    raise OSError("it does not read back as written; the disk may be full")
    except rasterio.errors.RasterioError as error:
        raise OSError(f"{error}; the disk may be full") from error
