"""Terrain models in the forms that contracts ask for: text grids, and a record of metadata."""

import datetime
import hashlib
import json
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from lidarkit import __version__
from lidarkit.core.crs import crs_of, height_unit, horizontal_part, unit_name
from lidarkit.core.datums import move
from lidarkit.core.files import PathLike, existing_file, inputs_of, replacing
from lidarkit.core.history import is_simulated
from lidarkit.core.raster import box_of, single_band, transform_of
from lidarkit.errors import LidarkitError, require_between
from lidarkit.io.exports import write_layer
from lidarkit.io.history_writing import with_history, write_sidecar
from lidarkit.io.mosaic import Mosaic

_NO_DATA = -9999
_LAYERS = (".gpkg", ".geojson")


def export(data: Any, path: PathLike, *, decimals: int = 3, overwrite: bool = False) -> Path:
    """Write a raster as text, or vectors such as contours and sheets for a GIS.

    The suffix chooses the form: .asc for an ESRI ASCII grid; .xyz for a line of x, y and z at the
    centre of each cell that has data, from the south-west; .gpkg or .geojson for a GeoDataFrame.
    A text grid gets its CRS in a .prj file beside it, and `decimals` digits in its heights.
    A file that was read is replaced only if you say to `overwrite`.
    """
    path = Path(path).expanduser()
    suffix, is_layer = (
        path.suffix.lower(),
        hasattr(data, "geometry") and isinstance(data, pd.DataFrame),
    )
    if suffix not in (_LAYERS if is_layer else (".asc", ".xyz")):
        raise LidarkitError(
            f"{path.name} cannot be written. End a raster's name in .asc or .xyz, and a "
            "GeoDataFrame's in .gpkg or .geojson; lk.write_raster writes GeoTIFF."
        )
    if is_layer:
        write_layer(data, path, overwrite=overwrite, own_crs=True)
        return path
    require_between(0, 12, "digits", decimals=decimals)
    raster, form = single_band(data, "export"), f"%.{int(decimals)}f"
    with (
        replacing(path, inputs_of(raster, overwrite)) as temporary,
        temporary.open("w", newline="\n") as file,
    ):
        (_write_ascii_grid if suffix == ".asc" else _write_xyz)(raster, file, form)
    write_sidecar(path)
    if crs := crs_of(raster):
        with replacing(path.with_suffix(".prj"), inputs_of(raster, overwrite)) as temporary:
            temporary.write_text(horizontal_part(crs).to_wkt("WKT1_ESRI"), encoding="utf-8")
    return path


def write_metadata(
    geotiff: PathLike,
    *,
    acquired: str | datetime.date,
    title: str | None = None,
    producer: str | None = None,
    licence: str | None = None,
    overwrite: bool = False,
) -> Path:
    """Describe a GeoTIFF of any size in a STAC item beside it, as NAME.stac.json.

    It holds the footprint, CRS, grid, unit, statistics and checksum, with what you state here.
    `acquired` is the day of the flight, such as "2012-08-30". `overwrite` is as for `export`.
    """
    path = existing_file(geotiff)
    try:
        day = datetime.date.fromisoformat(str(acquired)[:10])
    except ValueError:
        raise LidarkitError(
            f"acquired must be a day such as '2012-08-30', not {acquired!r}."
        ) from None
    mosaic = Mosaic([path])
    picture, crs = mosaic.read(most=8), mosaic.crs
    with path.open("rb") as file:
        checksum = "1220" + hashlib.file_digest(file, "sha256").hexdigest()  # A SHA-256 multihash.
    band = {
        "nodata": "nan",
        "unit": unit_name(height_unit(picture)),
        "statistics": _statistics(mosaic),
    }
    properties = {
        "title": (title or path.stem) + " (simulated data)" * is_simulated(picture),
        "datetime": f"{day}T00:00:00Z",
        "license": licence,
        "providers": producer and [{"name": producer, "roles": ["producer"]}],
        "processing:software": {"lidarkit": __version__},
        "proj:epsg": crs and horizontal_part(crs).to_epsg(),
        "proj:wkt2": crs and crs.to_wkt(),
        "proj:shape": mosaic.shape,
        "proj:transform": mosaic.transform[:6],
    }
    item: dict[str, Any] = {
        "type": "Feature",
        "stac_version": "1.0.0",
        "id": path.stem,
        "geometry": None,
        "properties": {name: value for name, value in properties.items() if value},
        "assets": {
            "data": {
                "href": f"./{path.name}",
                "type": "image/tiff; application=geotiff",
                "roles": ["data"],
                "file:size": path.stat().st_size,
                "file:checksum": checksum,
                "raster:bands": [band],
            }
        },
        "links": [],
    }
    if crs and crs.geodetic_crs:
        x, y = shapely.get_coordinates(shapely.box(*mosaic.box)).T
        corners = move(x, y, crs, "EPSG:4326")
        footprint = shapely.Polygon(np.column_stack(corners))
        item |= {"geometry": footprint.__geo_interface__, "bbox": footprint.bounds}
    target = path.with_suffix(".stac.json")
    with replacing(target, [path, *inputs_of(picture, overwrite)]) as temporary:
        text = json.dumps(item, indent=1, ensure_ascii=False)
        temporary.write_text(with_history(text), encoding="utf-8")
    return target


def _statistics(mosaic: Mosaic) -> dict[str, float]:
    west, south, east, north = mosaic.box
    height = -mosaic.transform.e * (4_000_000 // mosaic.shape[1] + 1)
    count, total, low, high = 0, 0.0, np.inf, -np.inf
    for top in np.arange(north, south - mosaic.transform.e / 2, -height):
        values = mosaic.read((west, max(top - height, south), east, top)).values
        if (values := values[np.isfinite(values)].astype(float)).size:
            count, total = count + values.size, total + values.sum()
            low, high = min(low, values.min()), max(high, values.max())
    found = {"minimum": low, "maximum": high, "mean": total / count} if count else {}
    return found | {"valid_percent": 100 * count / (mosaic.shape[0] * mosaic.shape[1])}


def _write_ascii_grid(raster: xr.DataArray, file: TextIO, form: str) -> None:
    transform, (west, south, *_) = transform_of(raster), box_of(raster)
    if not np.isclose(transform.a, -transform.e, rtol=1e-6):
        raise LidarkitError("An ASCII grid needs square cells. Use lk.surface.resample first.")
    header = {"ncols": raster.shape[1], "nrows": raster.shape[0], "xllcorner": west}
    header |= {"yllcorner": south, "cellsize": transform.a, "NODATA_value": _NO_DATA}
    file.writelines(f"{name} {value:.14g}\n" for name, value in header.items())
    np.savetxt(file, np.where(raster.isnull(), _NO_DATA, raster.values), form)


def _write_xyz(raster: xr.DataArray, file: TextIO, form: str) -> None:
    eastings = np.array([f"{x:.12g}" for x in raster["x"].values], object)
    for y, row in zip(raster["y"].values[::-1], raster.values[::-1].astype(float), strict=True):
        known, line = np.isfinite(row), f"%s {y:.12g} {form}\n"
        file.writelines(line % pair for pair in zip(eastings[known], row[known], strict=True))
