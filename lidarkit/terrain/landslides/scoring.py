"""A map of landslides against a reference: where it errs, and by how much."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage

from lidarkit.core.classes import BLUE, RED, YELLOW, legend
from lidarkit.core.history import is_simulated
from lidarkit.core.raster import raster_like, single_band
from lidarkit.core.regrid import regrid
from lidarkit.core.vector import cells_in
from lidarkit.errors import LidarkitError
from lidarkit.geometry.agreement import kappa
from lidarkit.plotting.display import AxesLike, Card, Figure, Result, figure_and_axes
from lidarkit.plotting.pictures import draw_raster
from lidarkit.surface import hillshade
from lidarkit.terrain.cells import as_mask

_FOUND, _MISSED, _FALSE, _LEFT_OUT = 1, 2, 3, 4
_NAMES = {_FOUND: "found", _MISSED: "missed", _FALSE: "false alarm", _LEFT_OUT: "not scored"}
_COLOURS = {_FOUND: BLUE, _MISSED: RED, _FALSE: YELLOW, _LEFT_OUT: "#444444"}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Score(Result):
    """What `score` found. Ratios are of cells, from 0 to 1, and NaN where there is none to count.

    Attributes
    ----------
    errors : xarray.DataArray
        1 found, 2 missed, 3 false alarm, 4 not scored, and 0 where both say that nothing slid.
    precision, recall, f1 : float
        The share of the mapped cells that slid (user's accuracy), the share of the cells that slid
        that were mapped (producer's accuracy), and their harmonic mean.
    overall, kappa : float
        The share of all cells that is right, which flatters a rare class, and Cohen's kappa.
    slides, slides_found : int
        The patches of the reference, and how many of them are at least half mapped.
    """

    errors: xr.DataArray
    precision: float
    recall: float
    f1: float
    overall: float
    kappa: float
    slides: int
    slides_found: int

    def plot(self, dem: xr.DataArray | None = None, *, ax: AxesLike = None) -> Figure:
        """The error map, over the shading of a DEM if one is given."""
        figure, (axes,) = figure_and_axes(ax, 7.5, 6, simulated=is_simulated(self.errors))
        axes.set_title(f"Precision {self.precision:.2f}, recall {self.recall:.2f}")
        if dem is not None:
            shade = regrid(hillshade(dem), self.errors, classes=False, what="The DEM")
            draw_raster(axes, shade, None, "gray", (-1.2, 1))
        draw_raster(axes, self.errors, "")
        return figure

    def _card(self) -> Card:
        facts = {
            "Precision": f"{self.precision:.3f} of the mapped area slid",
            "Recall": f"{self.recall:.3f} of the area that slid is mapped",
            "F1": f"{self.f1:.3f}",
            "Slides": f"{self.slides_found} of {self.slides} are at least half mapped",
            "Kappa": f"{self.kappa:.3f}",
            "Overall accuracy": f"{self.overall:.3f}, which flatters a rare class",
        }
        return Card("Landslides against the reference", facts, simulated=is_simulated(self.errors))


def score(
    mapped: Any, reference: Any, *, exclude: Any = None, like: xr.DataArray | None = None
) -> Score:
    """Compare mapped landslides with known ones, cell by cell.

    Parameters
    ----------
    mapped, reference : boolean raster, polygons or path
    exclude : boolean raster, polygons or path, optional
        What to leave out: the training areas, and ground that the reference does not cover.
    like : xarray.DataArray, optional
        A raster, such as the DEM, whose cells with data are counted. It is needed if neither
        `mapped` nor `reference` is a raster.
    """
    masks = [as_mask(m, "score")[0] for m in (mapped, reference) if isinstance(m, xr.DataArray)]
    if like is None and not masks:
        raise LidarkitError("To score polygons against polygons, give a grid, as in like=dem.")
    like = masks[0] if like is None else single_band(like, "score")
    layers = [like.values, *(regrid(m, like, classes=True, what="A mask").values for m in masks)]
    counted = np.logical_and.reduce([np.isfinite(layer) for layer in layers])
    if exclude is not None:
        counted &= ~cells_in(exclude, like, "exclude")
    ours = cells_in(mapped, like, "mapped") & counted
    truth = cells_in(reference, like, "reference") & counted
    if not truth.any():
        raise LidarkitError(
            "The reference has no landslide among the cells to score. Check its CRS, and that "
            "`exclude` leaves some."
        )
    codes = np.select([~counted, ours & truth, truth, ours], [_LEFT_OUT, _FOUND, _MISSED, _FALSE])
    stable, found, missed, false = np.bincount(codes.ravel(), minlength=4)[:4].tolist()
    patches, count = ndimage.label(truth, np.ones((3, 3)))
    shares = ndimage.mean(ours, patches, np.arange(1, count + 1))
    key = legend(_NAMES, _COLOURS)
    return Score(
        errors=raster_like(like, codes.astype(np.uint8), "errors", mapped, reference, **key),
        precision=found / (found + false) if found + false else np.nan,
        recall=found / (found + missed),
        f1=2 * found / (2 * found + missed + false),
        overall=(found + stable) / int(counted.sum()),
        kappa=kappa([[found, missed], [false, stable]]),
        slides=count,
        slides_found=int((shares >= 0.5).sum()),
    )
