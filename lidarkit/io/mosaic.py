"""Rasters that are too large for memory: cloud-optimised mosaics, and windows of them."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import rasterio
import rasterio.shutil
import xarray as xr
from rasterio._err import CPLE_BaseError
from rasterio.transform import Affine
from rasterio.windows import Window

from lidarkit.core.attributes import Texts
from lidarkit.core.crs import (
    metres_in,
    require_same_heights,
    same_crs,
    unit_name,
    with_crs,
)
from lidarkit.core.files import existing_file
from lidarkit.core.history_files import TAG
from lidarkit.core.raster import new_raster
from lidarkit.errors import LidarkitError
from lidarkit.io.raster_tags import file_crs

Box = tuple[float, float, float, float]
MAX_MOSAIC_CELLS = 2**38
_CACHE_BYTES = 128 * 2**20


class Mosaic:
    """One or more rasters of one grid, read as one. Where they overlap, the last with data wins."""

    def __init__(self, paths: Sequence[Path], box: Box | None = None) -> None:
        self.paths = [existing_file(path) for path in paths]
        boxes: list[Box] = []
        heights = []
        for path in self.paths:
            with _opened(path) as file:
                t, crs = file.transform, file_crs(file)
                unit = file.units[0]
                unit = unit_name(metres) if (metres := metres_in(unit)) else unit
                if t.b or t.d or t.a <= 0 or t.e >= 0 or file.count != 1:
                    raise LidarkitError(
                        f"{path} is not one north-up band. Save it again with "
                        "lk.write_raster(lk.read_raster(...), ...)."
                    )
                if not boxes:
                    first, self.crs, self.unit, self.tags = t, crs, unit, file.tags()
                steps = np.array([(t.c - first.c) / first.a, (t.f - first.f) / first.e])
                if not (
                    np.allclose([t.a, t.e], [first.a, first.e], rtol=1e-9)
                    and np.abs(steps - steps.round()).max() < 1e-3
                    and (crs == self.crs or same_crs(crs, self.crs))
                    and unit == self.unit
                ):
                    raise LidarkitError(
                        f"{path} and {self.paths[0].name} differ in grid, CRS or unit. Join them "
                        "first with lk.surface.merge_rasters."
                    )
                boxes.append(tuple(file.bounds))
                heights.append(with_crs(xr.Dataset(attrs={"sources": (str(path),)}), crs))
        require_same_heights(*heights)
        self.boxes = np.array(boxes)
        self.box: Box = box or (*self.boxes[:, :2].min(0), *self.boxes[:, 2:].max(0))
        west, south, east, north = self.box
        self.transform = Affine(first.a, 0, west, 0, first.e, north)
        self.shape = round((south - north) / first.e), round((east - west) / first.a)

    def read(self, box: Box | None = None, most: int | None = None) -> xr.DataArray:
        """The cells that touch a box; with `most`, every nth cell so that no side has more."""
        t = self.transform
        left, top, right, bottom = self._window(self.box if box is None else box)
        step = math.ceil(max(right - left, bottom - top) / most) if most else 1
        shape = -(-(bottom - top) // step), -(-(right - left) // step)
        values = np.full(shape, np.nan, np.float32)
        west, north = t.c + left * t.a, t.f + top * t.e
        near = (self.boxes[:, :2] < (t.c + right * t.a, north)).all(1)
        near &= (self.boxes[:, 2:] > (west, t.f + bottom * t.e)).all(1)
        for number in np.flatnonzero(near):
            x0, y0, x1, y1 = self._window(self.boxes[number])
            columns = max(-((left - x0) // step), 0), (min(x1, right) - left) // step
            rows = max(-((top - y0) // step), 0), (min(y1, bottom) - top) // step
            part = values[slice(*rows), slice(*columns)]
            if part.size:
                corner = left + columns[0] * step - x0, top + rows[0] * step - y0
                window = Window(*corner, part.shape[1] * step, part.shape[0] * step)
                with _opened(self.paths[number]) as file:
                    found = file.read(
                        1, window=window, out_shape=part.shape, masked=True, out_dtype="float32"
                    )
                    found = found.filled(np.nan) * file.scales[0] + file.offsets[0]
                np.copyto(part, found, where=np.abs(found) < 1e37)
        raster = new_raster(values, Affine(t.a * step, 0, west, 0, t.e * step, north), self.crs)
        raster.attrs["sources"] = Texts(str(path.resolve()) for path in self.paths)
        if self.unit:
            raster.attrs["units"] = self.unit
        if "LIDARKIT_SIMULATED" in self.tags:
            raster.attrs["simulated"] = 1
        return raster

    def write(self, path: Path, history: str | None = None) -> None:
        """Write lidarkit's own pieces, which do not overlap, as one cloud-optimised GeoTIFF."""
        if self.shape[0] * self.shape[1] > MAX_MOSAIC_CELLS:
            raise LidarkitError(
                f"The mosaic would have {self.shape[0]:,} × {self.shape[1]:,} cells, and the limit "
                f"is {MAX_MOSAIC_CELLS:,}. Use a larger cell, or process each site on its own."
            )
        self.tags.pop(TAG, None)
        self.tags |= {TAG: history} if history else {}
        options = {"compress": "deflate", "predictor": "yes", "bigtiff": "if_safer"}
        options |= {"overview_resampling": "average", "sparse_ok": "true"}
        try:
            with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES), rasterio.open(self._virtual()) as whole:
                rasterio.shutil.copy(whole, path, driver="COG", **options)
            # GDAL only logs some failures to write, so the file must prove that it is whole.
            written = Mosaic([path])
            written.read(most=512)
            complete = all(
                np.array_equal(written.read(box), self.read(box), equal_nan=True)
                for box in self.boxes
            )
        except (rasterio.errors.RasterioError, CPLE_BaseError, LidarkitError, SystemError):
            complete = False
        if not complete:
            raise OSError("GDAL could not finish it; the disk may be full")

    def _window(self, box: Sequence[float]) -> tuple[int, int, int, int]:
        """The first column and row that a box touches, and those after its last."""
        t = self.transform
        left, top = (box[0] - t.c) / t.a + 1e-3, (box[3] - t.f) / t.e + 1e-3
        right, bottom = (box[2] - t.c) / t.a - 1e-3, (box[1] - t.f) / t.e - 1e-3
        return math.floor(left), math.floor(top), math.ceil(right), math.ceil(bottom)

    def _virtual(self) -> str:
        """The mosaic in GDAL's VRT format."""

        def add(
            parent: ElementTree.Element, tag: str, text: str = "", **keys: object
        ) -> ElementTree.Element:
            element = ElementTree.SubElement(parent, tag, {k: str(v) for k, v in keys.items()})
            element.text = text
            return element

        size = {"rasterXSize": str(self.shape[1]), "rasterYSize": str(self.shape[0])}
        root = ElementTree.Element("VRTDataset", size)
        if self.crs:
            add(root, "SRS", self.crs.to_wkt())
        add(root, "GeoTransform", ", ".join(repr(float(v)) for v in self.transform.to_gdal()))
        tags = add(root, "Metadata")
        for key, value in self.tags.items():
            add(tags, "MDI", value, key=key)
        band = add(root, "VRTRasterBand", dataType="Float32", band=1)
        add(band, "NoDataValue", "nan")
        if self.unit:
            add(
                band, "UnitType", {"m": "metre", "ftUS": "US survey foot"}.get(self.unit, self.unit)
            )
        for path, box in zip(self.paths, self.boxes, strict=True):
            left, top, right, bottom = self._window(box)
            source, extent = add(band, "SimpleSource"), {"xSize": right - left}
            extent["ySize"] = bottom - top
            add(source, "SourceFilename", str(path.resolve()))
            add(source, "SourceBand", "1")
            add(source, "SrcRect", "", xOff=0, yOff=0, **extent)
            add(source, "DstRect", "", xOff=left, yOff=top, **extent)
        return ElementTree.tostring(root, encoding="unicode")


@contextmanager
def _opened(path: Path) -> Iterator[rasterio.DatasetReader]:
    try:
        # Unless asked, GDAL leaves out a vertical datum that is in GeoTIFF 1.0's keys.
        with rasterio.Env(GTIFF_REPORT_COMPD_CS=True), rasterio.open(path) as file:
            yield file
    except rasterio.errors.RasterioError as error:
        raise LidarkitError(
            f"{path} is not a raster that GDAL can read, or it is truncated "
            f"({error.__cause__ or error}). Copy or export it again, as GeoTIFF."
        ) from error
