"""Rasters to and from files."""

import zlib
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import xarray as xr

from lidarkit.core.crs import crs_of, metres_in, parse_crs, unit_name
from lidarkit.core.files import PathLike, existing_file, inputs_of, note_input, replacing
from lidarkit.core.history import is_simulated
from lidarkit.core.raster import masked, new_raster, single_band, transform_of
from lidarkit.errors import LidarkitError
from lidarkit.io import class_maps, envi
from lidarkit.io.raster_values import opened, read_values

_STRIP = 16  # Rows in a strip of a cube that is written block by block.


def read_raster(
    path: PathLike, *, crs: Any = None, units: str | None = None, lazy: bool = False
) -> xr.DataArray:
    """Read a GeoTIFF, or any other raster that GDAL reads.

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

    Returns
    -------
    xarray.DataArray
        On (y, x), or (band, y, x) for several bands; north up, with NaN for no data. A cube has
        the coordinates `wavelength` and `fwhm` in nm, `good_band` and `band_name`, where the file
        gives them. A class map has the `classes` and `colors` that it was written with.
    """
    path = envi.data_file(existing_file(path))
    if path.suffix.lower() == ".sli":
        raise LidarkitError(f"{path} is a spectral library. Read it with lk.io.read_spectra.")
    if units is not None and not metres_in(units):
        raise LidarkitError(f"units must be 'm', 'ft' or 'ftUS', not {units!r}.")
    with opened(path) as file:
        values, transform = read_values(path, file, lazy=lazy)
        file_crs = parse_crs(file.crs.to_wkt()) if file.crs else None
        bands = envi.band_coordinates(file) if file.count > 1 else {}
        tags, unit = file.tags(), units or file.units[0]
    legend, blank = class_maps.read_legend(path, tags)
    if blank is not None:
        values = np.where(np.isnan(values), blank, values)

    crs = file_crs if crs is None else parse_crs(crs)
    raster = new_raster(values if bands else values[0], transform, crs)
    raster = raster.assign_coords({name: ("band", values) for name, values in bands.items()})
    raster.name = None  # Otherwise it is the key of a Dask array.
    raster.attrs |= legend | {"sources": note_input(path)}
    if unit:
        raster.attrs["units"] = unit_name(metres) if (metres := metres_in(unit)) else unit
    if "LIDARKIT_SIMULATED" in tags:
        raster.attrs["simulated"] = 1
    return raster


def write_raster(raster: xr.DataArray, path: PathLike) -> Path:
    """Write a raster as a tiled, losslessly compressed GeoTIFF.

    An earlier output is replaced, but never a file that the raster was read or made from. A lazy
    cube is written block by block. A class map, which has `attrs["classes"] = {code: name}` and
    perhaps `attrs["colors"] = {code: colour}`, gets a colour table, and names in an .aux.xml file.
    """
    path = Path(path).expanduser()
    if path.suffix.lower() not in (".tif", ".tiff"):
        raise LidarkitError(f"{path.name} cannot be written. End the name in .tif.")
    if isinstance(raster, xr.DataArray) and set(raster.dims) == {"band", "y", "x"}:
        raster = masked(raster.transpose("band", "y", "x"))
    else:
        raster = single_band(raster, "write_raster")
    if raster.ndim == 3 and raster.chunks:
        with replacing(path, inputs_of(raster)) as temporary:
            _write_in_blocks(raster.astype(np.uint8) if raster.dtype == bool else raster, temporary)
        legend = None
    else:
        values = raster.values.reshape(-1, *raster.shape[-2:])
        values = values.astype(np.uint8) if values.dtype == bool else values
        legend = class_maps.legend_of(raster.attrs, values)
        profile = _profile(raster, (legend.values if legend else values).dtype) | {"tiled": True}
        if legend and legend.no_data is not None:
            profile["nodata"] = legend.no_data
        # GDAL only logs a full disk, so the file is built in memory and written by Python.
        with replacing(path, inputs_of(raster)) as temporary, rasterio.MemoryFile() as memory:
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


def _profile(raster: xr.DataArray, dtype: np.dtype) -> dict[str, Any]:
    is_float, crs = dtype.kind == "f", crs_of(raster)
    return {
        "driver": "GTiff",
        "count": raster.sizes.get("band", 1),
        "height": raster.sizes["y"],
        "width": raster.sizes["x"],
        "dtype": dtype,
        "crs": crs and crs.to_wkt(),
        "transform": transform_of(raster),
        "nodata": np.nan if is_float else None,
        "compress": "deflate",
        "predictor": 3 if is_float else 2,
        "bigtiff": "if_safer",
    }


def _tag(file: rasterio.io.DatasetWriter, raster: xr.DataArray) -> None:
    if unit := raster.attrs.get("units"):
        file.units = [{"m": "metre", "ftUS": "US survey foot"}.get(unit, unit)] * file.count
    if is_simulated(raster):
        file.update_tags(LIDARKIT_SIMULATED="This raster is made from simulated data.")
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
