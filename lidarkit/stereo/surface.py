"""From matched pairs to one surface model."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
import xarray as xr
from scipy import ndimage

from lidarkit.core.crs import unit_name
from lidarkit.core.history import is_simulated
from lidarkit.core.raster import raster_like, raster_on
from lidarkit.errors import LidarkitError, require_between, require_positive
from lidarkit.geometry.grid import Grid
from lidarkit.plotting.display import Card, Result
from lidarkit.stereo.frame import Frame, require_one_system
from lidarkit.stereo.matching import StereoModel

_AGREEMENT = 2.0  # Pixels of parallax within which two models' heights are averaged.


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StereoSurface(Result):
    """A surface model from photographs. Nothing in it is interpolated.

    Attributes
    ----------
    dsm : xarray.DataArray
        Heights, with NaN where nothing was matched.
    confidence : xarray.DataArray
        The mean correlation of the matches in each cell, from 0 to 1.
    overlap : xarray.DataArray
        True where both frames of some pair have the ground in view, before any trimming.
    precision : float
        The height that a pixel of parallax stands for in the median pair, in metres.
    """

    dsm: xr.DataArray
    confidence: xr.DataArray
    overlap: xr.DataArray
    precision: float

    @property
    def coverage(self) -> float:
        """The share of the overlap that has a height."""
        return float(np.isfinite(self.dsm.values[self.overlap.values]).mean())

    def _card(self) -> Card:
        facts = {
            "Covers": f"{self.coverage:.1%} of the overlap",
            "Median confidence": f"{np.nanmedian(self.confidence):.2f}",
            "One pixel of parallax": f"{self.precision:.2f} m of height",
        }
        return Card("Surface from stereo", facts, simulated=is_simulated(self.dsm))


def make_surface(
    models: StereoModel | Iterable[StereoModel],
    *,
    cell: float | None = None,
    min_confidence: float = 0.5,
    trim: float = 0.02,
) -> StereoSurface:
    """Intersect the rays of all matches, and gather the heights on one grid.

    Where models agree, they are averaged by their precision. Elsewhere the more confident wins.

    Parameters
    ----------
    models : StereoModel or list of them
        From `match_pair` or `match_frames`.
    cell : float, optional
        In metres. By default, about two pixels.
    min_confidence : float
        Matches that correlate less are dropped.
    trim : float
        The rim that is cut from each model, as a share of its width. Tsai (2009) cut about 0.02
        in flat land, and 0.06 to 0.10 in mountains.
    """
    found = list(models) if isinstance(models, Iterable) else [models]
    if not found or not all(isinstance(model, StereoModel) for model in found):
        raise LidarkitError("make_surface needs models, as lk.stereo.match_frames returns them.")
    require_between(0, 1, "", min_confidence=min_confidence)
    require_between(0, 0.4, "a share of the model's width", trim=trim)
    frames = [frame for model in found for frame in model.pair.frames]
    require_one_system(frames, "make_surface")
    pixel = float(np.median([model.pair.ground_pixel for model in found]))
    cell = round_size(2 * pixel) if cell is None else cell
    require_positive("metres", cell=cell)
    if cell < 0.9 * pixel:
        raise LidarkitError(
            f"A cell of {cell:g} m is smaller than a pixel. Use {pixel:.2g} or more."
        )
    across, _, up = frames[0]._metres
    boxes = np.array([_box(model) for model in found])
    grid = grid_for((*boxes[:, :2].min(0), *boxes[:, 2:].max(0)), cell / across)

    height, confidence, weight = np.zeros((3, grid.rows * grid.columns), np.float32)
    for model in sorted(found, key=lambda model: model.pair.precision):
        cells, z, sure = _gridded(model, grid, min_confidence, trim)
        own, before = sure / model.pair.precision**2, weight[cells]
        agree = np.abs(z - height[cells]) * up <= _AGREEMENT * model.pair.precision
        wins = sure > confidence[cells]
        share = np.where(agree, own / (own + before), wins)
        height[cells] += share * (z - height[cells])
        confidence[cells] += share * (sure - confidence[cells])
        weight[cells] = np.where(agree, own + before, np.where(wins, own, before))
    if not weight.any():
        raise LidarkitError("No match is left. Lower min_confidence or trim, or check the frames.")
    height, confidence = (
        np.where(weight > 0, values, np.nan).reshape(grid.shape) for values in (height, confidence)
    )
    overlap = _overlap(found, boxes, grid, height)
    rows, columns = ndimage.find_objects(overlap.view(np.uint8))[0]
    like = raster_on(grid, overlap, frames[0].crs)[rows, columns]
    like = like.rio.write_transform(like.rio.transform(recalc=True))

    def raster(values: np.ndarray, name: str, **looks: Any) -> xr.DataArray:
        return raster_like(like, values[rows, columns], name, *frames, **looks)

    return StereoSurface(
        dsm=raster(height, "dsm", label="Height", cmap=None, units=unit_name(up)),
        confidence=raster(confidence, "confidence", cmap="cividis", units=""),
        overlap=raster(overlap, "overlap", cmap="gray", units=""),
        precision=float(np.median([model.pair.precision for model in found])),
    )


def round_size(size: float) -> float:
    """The nearest of 1, 1.5, 2, 2.5, 3, 4, 5, 6, 8 times a power of ten."""
    steps = np.array([1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10]) * 10 ** np.floor(np.log10(size))
    return float(f"{steps[np.abs(np.log(steps / size)).argmin()]:.2g}")


def grid_for(box: tuple[float, ...], cell: float) -> Grid:
    """The grid around a box, or an error with the advice that suits frames."""
    try:
        return Grid.covering(box[0], box[1], box[2], box[3], cell)
    except LidarkitError as error:
        size = str(error).split(". ")[0]
        raise LidarkitError(f"{size}. Use a larger cell, or fewer frames.") from None


def _shared(frames: tuple[Frame, Frame], height: float) -> shapely.Polygon:
    return frames[0].footprint(height).intersection(frames[1].footprint(height))


def _box(model: StereoModel) -> np.ndarray:
    """Bounds of the ground that a model can hold."""
    pair, step = model.pair, max(model.shift.shape) // 300 + 1
    row, column = step * np.array(np.nonzero(np.isfinite(model.shift[::step, ::step])))
    z = np.append(pair._places(column, row, model.shift[row, column])[:, 2], pair._ground)
    outlines = [
        _shared(pair.frames, level) for level in (*np.quantile(z, [0.001, 0.999]), pair._ground)
    ]
    return shapely.total_bounds(outlines)


def _gridded(
    model: StereoModel, grid: Grid, min_confidence: float, trim: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cells that a model reaches, with the mean height and confidence in each."""
    pair, parts = model.pair, []
    outline = shapely.get_coordinates(_shared(pair.frames, pair._ground).oriented_envelope)
    width = np.hypot(*np.diff(outline, axis=0).T).min() * pair.frames[0]._metres[0]
    for start in range(0, len(model.shift), 256):
        row, column = np.nonzero(model.confidence[start : start + 256] >= max(min_confidence, 1e-3))
        row += start
        x, y, z = pair._places(column, row, model.shift[row, column]).T
        # A model ends where either of its frames does.
        margin = np.minimum(*(f.camera.margin(*f.project(x, y, z)) for f in pair.frames))
        kept = margin >= trim * width / pair.ground_pixel
        for values, centres in ((x, grid.x), (y, grid.y)):
            kept &= np.abs(values - centres.mean()) <= len(centres) * grid.cell / 2
        cells, index = np.unique(grid.locate(x[kept], y[kept]), return_inverse=True)
        sure = model.confidence[row, column][kept]
        parts.append([cells, *(np.bincount(index, v) for v in (z[kept], sure, None))])
    cells, *sums = (np.concatenate(part) for part in zip(*parts, strict=True))
    cells, index = np.unique(cells, return_inverse=True)
    z, sure, count = (np.bincount(index, values) for values in sums)
    return cells, z / count, sure / count


def _overlap(
    models: list[StereoModel], boxes: np.ndarray, grid: Grid, height: np.ndarray
) -> np.ndarray:
    """The cells in view of some pair, where an empty one takes the nearest height."""
    overlap = np.isfinite(height)
    filled = height[*ndimage.distance_transform_edt(~overlap, None, False, True)]
    for model, (west, south, east, north) in zip(models, boxes, strict=True):
        near = np.outer((grid.y >= south) & (grid.y <= north), (grid.x >= west) & (grid.x <= east))
        near &= ~overlap
        places = *grid.centres(near), filled[near]
        margins = (frame.camera.margin(*frame.project(*places)) for frame in model.pair.frames)
        overlap[near] = np.minimum(*margins) >= 0
    return overlap
