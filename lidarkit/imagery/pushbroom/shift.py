"""How far an image lies from where the LiDAR has the same things."""

from dataclasses import dataclass

import geopandas
import numpy as np
import xarray as xr
from scipy import ndimage

from lidarkit.core.classes import RED
from lidarkit.core.history import is_simulated
from lidarkit.core.raster import as_raster, cell_size, single_band, transform_of
from lidarkit.core.regrid import regrid
from lidarkit.core.vector import table_like
from lidarkit.errors import LidarkitError, require_between, require_positive
from lidarkit.imagery.spectra.bands import good_bands
from lidarkit.plotting.display import AxesLike, Card, Figure, Result, figure_and_axes
from lidarkit.plotting.pictures import draw_raster

_MOST_WINDOWS = 40  # Along each side.


@dataclass(frozen=True, eq=False, repr=False)
class ImageShift(Result):
    """What `measure_shift` found: the image's place minus the reference's, in metres.

    Attributes
    ----------
    dx, dy : float
        The median shift to the east and to the north.
    median, p90 : float
        The median and the 90th percentile of the shift's length.
    windows : geopandas.GeoDataFrame
        `dx`, `dy` and `correlation` at the centre of each window that matched.
    """

    dx: float
    dy: float
    median: float
    p90: float
    windows: geopandas.GeoDataFrame
    _image: xr.DataArray
    _tried: int

    def plot(self, *, ax: AxesLike = None) -> Figure:
        """The shifts as arrows on the image."""
        table = self.windows
        figure, (axes,) = figure_and_axes(ax, 6.5, 5, simulated=is_simulated(table))
        draw_raster(axes, self._image, None, "gray", tuple(np.nanpercentile(self._image, [1, 99])))
        key = float(f"{max(self.p90, self._cell):.1g}")
        arrows = axes.quiver(
            table.geometry.x, table.geometry.y, table["dx"], table["dy"], color=RED, scale=14 * key
        )
        axes.quiverkey(arrows, 0.9, 1.03, key, f"{key:g} m", labelpos="W")
        axes.set_title("Image minus reference", loc="left")
        return figure

    @property
    def _cell(self) -> float:
        return cell_size(self._image, "measure_shift")[0]

    def _card(self) -> Card:
        facts = {
            "Common shift": f"{self.dx:+.2f} m east, {self.dy:+.2f} m north",
            "Length": f"median {self.median:.2f} m ({self.median / self._cell:.2f} cells), "
            f"90% under {self.p90:.2f} m",
            "Windows that matched": f"{len(self.windows)} of {self._tried}",
        }
        return Card("Image against reference", facts, simulated=is_simulated(self.windows))


def measure_shift(
    image: xr.DataArray,
    reference: xr.DataArray,
    *,
    window: float | None = None,
    max_shift: float | None = None,
    min_correlation: float = 0.3,
) -> ImageShift:
    """Measure, window by window, how far an image lies from a LiDAR raster or another image.

    The direction of edges is correlated and not brightness, so an edge matches whichever of its
    sides is brighter.

    Parameters
    ----------
    image : xarray.DataArray
        One band, or a cube whose good bands are averaged.
    reference : xarray.DataArray
        On any grid: LiDAR intensity is best, then a DSM or its hillshade under the image's sun.
    window, max_shift : float, optional
        The side of a window and the longest shift that is looked for along x or y, in metres. By
        default 40 and 12 of the image's cells.
    min_correlation : float
        Windows that match worse, or nearly as well somewhere else, are left out.
    """
    import cv2

    require_between(0, 1, "", min_correlation=min_correlation)
    image, reference = _grey(image), _grey(reference)
    cell, length = cell_size(image, "measure_shift")
    reference = regrid(reference, image, classes=False, what="The reference")
    window, max_shift = (
        40 * cell if window is None else window,
        12 * cell if max_shift is None else max_shift,
    )
    require_positive("metres", window=window, max_shift=max_shift)
    side, reach = max(round(window / cell), 8), int(np.ceil(max_shift / cell)) + 1
    ours, theirs = (
        _edges(image.values),
        np.pad(_edges(reference.values), [(reach, reach)] * 2 + [(0, 0)]),
    )
    shared = np.isfinite(image.values + reference.values)
    starts = [range(0, n - side + 1, max(side // 2, n // _MOST_WINDOWS)) for n in image.shape]
    corners = [
        (i, j)
        for i in starts[0]
        for j in starts[1]
        if shared[i : i + side, j : j + side].mean() > 0.8
    ]
    rows = []
    for i, j in corners:
        around = theirs[i : i + side + 2 * reach, j : j + side + 2 * reach]
        scores = cv2.matchTemplate(around, ours[i : i + side, j : j + side], cv2.TM_CCOEFF_NORMED)
        if (peak := _peak(scores, min_correlation)) is not None:
            x, y = transform_of(image) * (j + side / 2, i + side / 2)
            rows.append((x, y, (reach - peak[1]) * cell, (peak[0] - reach) * length, scores.max()))
    if not rows:
        raise LidarkitError(
            f"The two rasters share {len(corners)} windows, and none could be matched. "
            "Check that they overlap and show the same edges, or change window and max_shift."
        )
    x, y, dx, dy, correlation = np.transpose(rows)
    columns = {"dx": dx, "dy": dy, "correlation": correlation}
    table = table_like(image, columns, geopandas.points_from_xy(x, y), reference)
    median, p90 = np.percentile(np.hypot(dx, dy), [50, 90]).tolist()
    return ImageShift(
        float(np.median(dx)), float(np.median(dy)), median, p90, table, image, len(corners)
    )


def _grey(image: xr.DataArray) -> xr.DataArray:
    if "band" in getattr(image, "dims", ()):
        image = (
            as_raster(image, "measure_shift")
            .isel(band=good_bands(image))
            .mean("band", keep_attrs=True)
        )
    return single_band(image, "measure_shift").astype(np.float32).compute()


def _edges(values: np.ndarray) -> np.ndarray:
    """The gradient at twice its angle, which makes opposite gradients equal; strong ones capped."""
    down, across = (
        ndimage.gaussian_filter(values, 0.8, order, radius=2) for order in ((1, 0), (0, 1))
    )
    power = np.nan_to_num(down**2 + across**2)
    usual = np.percentile(power[power > 0], 75) if power.any() else 1
    doubled = np.nan_to_num(np.dstack([across**2 - down**2, 2 * across * down]))
    return (doubled / (power + usual)[..., None]).astype(np.float32)


def _peak(scores: np.ndarray, least: float) -> tuple[float, float] | None:
    """The row and column of a clear maximum, refined by parabolas."""
    i, j = map(int, np.unravel_index(scores.argmax(), scores.shape))
    if not (0 < i < len(scores) - 1 and 0 < j < len(scores) - 1 and scores[i, j] > least):
        return None
    others = scores.copy()
    others[max(i - 2, 0) : i + 3, max(j - 2, 0) : j + 3] = -1
    if others.max() > 0.85 * scores[i, j]:  # A straight road matches all along itself.
        return None
    lines = scores[i - 1 : i + 2, j], scores[i, j - 1 : j + 2]
    down, across = ((a - c) / min(2 * (a - 2 * b + c), -1e-9) for a, b, c in lines)
    return i + float(down), j + float(across)
