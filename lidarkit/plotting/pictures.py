"""Rasters as pictures, for the maps of the notebooks and of the reports."""

from collections.abc import Sequence

import matplotlib
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgba
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from lidarkit.core.classes import is_class_map, legend_of
from lidarkit.core.crs import crs_of, crs_units, metres_in, unit_name
from lidarkit.core.raster import box_of, gradient, single_band
from lidarkit.errors import LidarkitError
from lidarkit.geometry.slopes import shade
from lidarkit.plotting.display import literal

Limits = tuple[float, float]
# What a picture's colours mean: a scale, or the colour of each class. A composite has no classes.
Key = ScalarMappable | dict[str, str]

# Whole numbers without a legend are counts or brightness if there are more than a key can list.
_MOST_UNNAMED_CLASSES = 20
_DIVERGING = (
    *("PiYG", "PRGn", "BrBG", "PuOr", "RdGy", "RdBu", "RdYlBu", "RdYlGn", "coolwarm", "bwr"),
    *("seismic", "berlin", "managua", "vanimo"),
)

# Lightness rises all the way, so that the order survives colour blindness and a grey printer.
_RELIEF = LinearSegmentedColormap.from_list("relief", ["#2f6b66", "#7a9a65", "#d0b97a", "#fbf3e4"])


def colour_scale(
    values: np.ndarray, cmap: str | None, limits: Limits | None, *, signed: bool = False
) -> ScalarMappable:
    """A scale over `limits`, or else over all but the outermost values.

    Diverging colours centre on zero, unless the values lie far from it and are not `signed`.
    """
    if cmap is not None and cmap not in matplotlib.colormaps:
        raise LidarkitError(f"{cmap!r} is not a matplotlib colour map. Try 'viridis' or 'RdBu_r'.")
    if limits is not None and not (
        np.shape(limits) == (2,)
        and np.asarray(limits).dtype.kind in "iuf"
        and limits[0] < limits[1]
    ):
        raise LidarkitError(f"limits must be two rising numbers, not {limits!r}.")
    if limits is None:
        finite = values[np.isfinite(values)].astype(float)
        low, high = np.percentile(finite, [0.5, 99.5]) if finite.size else (0, 1)
        if low == high:
            low, high = (finite.min(), finite.max()) if np.ptp(finite) else (low - 0.5, high + 0.5)
        nearest, reach = sorted((abs(low), abs(high)))
        if str(cmap).removesuffix("_r") in _DIVERGING and (signed or nearest <= high - low):
            low, high = -reach, reach
        limits = low, high
    return ScalarMappable(Normalize(*limits), cmap or _RELIEF)


def scale_of(
    rasters: Sequence[xr.DataArray], cmap: str | None, limits: Limits | None
) -> ScalarMappable:
    """One scale for rasters of one quantity, in their own colours unless `cmap` names others."""
    own = rasters[0].attrs.get("cmap")
    values = [raster.values.ravel()[:: raster.size // 500_000 + 1] for raster in rasters]
    return colour_scale(np.concatenate(values), cmap or own, limits, signed=cmap in (None, own))


def drawable(raster: xr.DataArray, step: str) -> xr.DataArray:
    """A raster of one band, or of three that stand for red, green and blue."""
    bands = raster.sizes.get("band", 1) if isinstance(raster, xr.DataArray) else 1
    if bands == 3:
        return xr.concat(
            [single_band(raster.isel(band=i, drop=True), step) for i in range(3)], "band"
        )
    if bands > 1:
        raise LidarkitError(
            f"{step} shows one band, or three as red, green and blue, and this raster has {bands}. "
            "Choose them, as in raster.isel(band=[2, 1, 0])."
        )
    return single_band(raster, step)


def has_scale(raster: xr.DataArray, cmap: str | None = None, limits: Limits | None = None) -> bool:
    """Whether a raster shows as amounts, and neither as a composite nor by class.

    Whole numbers without a legend are amounts too, if they come with colours or limits.
    """
    if raster.ndim != 2 or not is_class_map(raster):
        return raster.ndim == 2
    if "classes" in raster.attrs:
        return False
    if cmap or limits is not None or raster.attrs.get("cmap"):
        return True
    return len(pd.unique(raster.values.ravel())) > _MOST_UNNAMED_CLASSES


def is_terrain(raster: xr.DataArray) -> bool:
    """Whether a raster names no colours, and no unit but one of length."""
    return not raster.attrs.get("cmap") and bool(metres_in(raster.attrs.get("units") or "m"))


def paint(
    raster: xr.DataArray, cmap: str | None = None, limits: Limits | None = None
) -> tuple[np.ndarray, Key]:
    """RGBA bytes of a raster, and their key.

    Amounts take `cmap`, or else their own; with neither they are shaded as terrain.
    """
    if raster.ndim == 3:
        return _composite(raster.values, limits), {}
    if not has_scale(raster, cmap, limits):
        return _classes(raster)
    scale = scale_of([raster], cmap, limits)
    colours = scale.to_rgba(raster.values.astype(float))
    crs = crs_of(raster)
    if not (cmap or raster.attrs.get("cmap") or (crs and crs.is_geographic)):
        colours[..., :3] *= 0.3 + 0.85 * np.nan_to_num(shade(*gradient(raster, None)))[..., None]
    return (255 * colours.clip(0, 1)).astype(np.uint8), scale


def _composite(bands: np.ndarray, limits: Limits | None) -> np.ndarray:
    known = np.isfinite(bands).all(axis=0)
    colours = np.zeros((*known.shape, 4), np.uint8)
    colours[known, 3] = 255
    if bands.dtype == np.uint8:
        limits = limits or (0, 255)
    for channel, band in enumerate(bands[:, known].astype(float) if known.any() else ()):
        low, high = limits or np.percentile(band, [2, 98])
        colours[known, channel] = (255 * (band - low) / (high - low or 1)).clip(0, 255).round()
    return colours


def _classes(raster: xr.DataArray) -> tuple[np.ndarray, Key]:
    colours, key = np.zeros((*raster.shape, 4), np.uint8), {}
    legend = legend_of(raster)
    for code, name in legend["classes"].items():
        key[str(name)] = colour = legend["colors"][code]
        colours[raster.values == code] = np.round(255 * np.array(to_rgba(colour)))
    return colours, key


def swatches(key: dict[str, str]) -> list[Patch]:
    """The handles of a legend of classes."""
    return [
        Patch(fc=colour, ec="#555555", lw=0.4, label=literal(name)) for name, colour in key.items()
    ]


def thinned(raster: xr.DataArray, most: int) -> xr.DataArray:
    """Every nth cell, so that neither side has more than `most`."""
    step = -(-max(raster.shape[-2:]) // most)
    return raster.isel(x=slice(None, None, step), y=slice(None, None, step))


def quantity(raster: xr.DataArray, name: str | None = None) -> str:
    """A name, by default the raster's own, with its unit."""
    own = raster.attrs.get("long_name")
    if not name and own and isinstance(own, str):
        name = own
    elif not name:
        name = "Height" if is_terrain(raster) else str(raster.name or "value").replace("_", " ")
        name = name[0].upper() + name[1:]
    return f"{name} ({raster.attrs['units']})" if raster.attrs.get("units") else name


def draw_raster(
    axes: Axes,
    raster: xr.DataArray,
    label: str | None = "",
    cmap: str | None = None,
    limits: Limits | None = None,
) -> Key:
    """Draw a raster in its own coordinates, with its key unless `label` is None.

    An empty `label` stands for the raster's own.
    """
    raster = thinned(raster, 1500)
    colours, scale = paint(raster, cmap, limits)
    west, south, east, north = box_of(raster if raster.ndim == 2 else raster[0])
    axes.imshow(colours, extent=(west, east, south, north))
    crs = crs_of(raster)
    label_map_axes(axes, "°" if crs and crs.is_geographic else unit_name(crs_units(crs).horizontal))
    if label is not None and isinstance(scale, ScalarMappable):
        axes.figure.colorbar(scale, ax=axes, label=literal(quantity(raster, label)), shrink=0.8)
    elif label is not None and isinstance(scale, dict) and scale:
        axes.legend(handles=swatches(scale), loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)
    return scale


class _ClearOfTheCorner(MaxNLocator):
    """No tick so low that its label would meet the first one of the x axis."""

    def tick_values(self, vmin: float, vmax: float) -> list[float]:
        return [v for v in super().tick_values(vmin, vmax) if abs(v - vmin) > abs(vmax - vmin) / 12]


def label_map_axes(axes: Axes, unit: str) -> None:
    """Whole coordinates, and few enough of them to read."""
    axes.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})", aspect="equal")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=3)
    axes.yaxis.set_major_locator(_ClearOfTheCorner(3, steps=[1, 2, 2.5, 5, 10]))
    axes.tick_params(labelsize=8)
    axes.tick_params("y", labelrotation=90)
