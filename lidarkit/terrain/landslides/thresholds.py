"""The limit that each layer sets, and how to learn it from training areas."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from lidarkit.core.classes import BLUE, GREY, RED
from lidarkit.core.history import is_simulated
from lidarkit.core.vector import cells_in
from lidarkit.errors import LidarkitError, require_between
from lidarkit.plotting.display import AxesLike, Figure, figure_and_axes
from lidarkit.terrain.landslides.layers import UNITS, layers_of

_FIELDS = {
    "vegetation": "max_vegetation",
    "slope": "min_slope",
    "height": "max_height",
    "roughness": "max_roughness",
}
_LEAST_CELLS = 10


@dataclass(frozen=True, kw_only=True)
class Thresholds:
    """What a cell of a landslide must meet. None leaves a layer out.

    Parameters
    ----------
    max_vegetation : float
        NDVI or greenness.
    min_slope : float
        Degrees.
    max_height, max_roughness : float
        Metres.
    """

    max_vegetation: float | None = None
    min_slope: float | None = None
    max_height: float | None = None
    max_roughness: float | None = None

    def __post_init__(self) -> None:
        ranges = (-1, 1, ""), (0, 90, "degrees"), (-100, np.inf, "metres"), (0, np.inf, "metres")
        for name, allowed in zip(_FIELDS.values(), ranges, strict=True):
            if getattr(self, name) is not None:
                require_between(*allowed, **{name: getattr(self, name)})

    def plot(self, layers: xr.Dataset, training: Any, *, ax: AxesLike = None) -> Figure:
        """Each layer's cumulative distribution inside and outside the training areas.

        A layer earns its place if the two curves are far apart at its threshold. `ax` takes one
        Axes for each layer.
        """
        rasters = layers_of(layers, "plot")
        inside = _training_cells(rasters, training)
        count, simulated = len(rasters), is_simulated(layers)
        figure, panels = figure_and_axes(
            ax, 1 + 2.4 * count, 2.9, panels=count, simulated=simulated, sharey=True
        )
        percents = np.linspace(0.2, 99.8, 250)
        for axes, (name, raster) in zip(panels, rasters.items(), strict=True):
            for cells, colour, label in ((inside, RED, "Training"), (~inside, GREY, "Elsewhere")):
                if np.isfinite(values := raster.values[cells]).any():
                    axes.plot(np.nanpercentile(values, percents), percents, c=colour, label=label)
            if (limit := getattr(self, _FIELDS[name])) is not None:
                axes.axvline(limit, color=BLUE, linestyle="--", label="Threshold")
                axes.set_title(f"{_FIELDS[name]} = {limit:.3g}", size=10)
            axes.set_xlabel(name.capitalize() + f" ({UNITS[name]})" * bool(UNITS[name]))
        panels[0].set(ylabel="Cells below (%)", ylim=(0, 100))
        panels[-1].legend(frameon=False, fontsize=8, loc="lower right")
        return figure

    def _met(self, layers: dict[str, xr.DataArray]) -> np.ndarray:
        """Mask of the cells that meet every threshold."""
        limits = {name: getattr(self, field) for name, field in _FIELDS.items()}
        limits = {name: limit for name, limit in limits.items() if limit is not None}
        if not limits:
            raise LidarkitError("Set at least one threshold, or learn them from training areas.")
        if missing := [name for name in limits if name not in layers]:
            raise LidarkitError(
                f"There is no {missing[0]} layer. Give make_layers what it needs for one, or set "
                f"{_FIELDS[missing[0]]} to None."
            )
        return np.logical_and.reduce(
            [
                layers[name].values >= limit if name == "slope" else layers[name].values <= limit
                for name, limit in limits.items()
            ]
        )


def learn_thresholds(layers: xr.Dataset, training: Any, *, keep: float = 0.95) -> Thresholds:
    """The thresholds that each let through the share `keep` of the cells of known landslides.

    `training` is polygons, a vector file or a boolean raster. Outline whole slides, from scar to
    toe: thresholds learnt on their middles are too strict for their edges.
    """
    require_between(0.5, 1, "a share", keep=keep)
    rasters = layers_of(layers, "learn_thresholds")
    inside, limits = _training_cells(rasters, training), {}
    for name, raster in rasters.items():
        limit = np.quantile(
            raster.values[inside].astype(float), 1 - keep if name == "slope" else keep
        )
        # Rounded outwards, so that the printed figure is the threshold and loses no cell.
        limits[_FIELDS[name]] = float((np.floor if name == "slope" else np.ceil)(limit * 1e3) / 1e3)
    if "max_vegetation" in limits:
        limits["max_vegetation"] = float(np.clip(limits["max_vegetation"], -1, 1))
    return Thresholds(**limits)


def _training_cells(layers: dict[str, xr.DataArray], training: Any) -> np.ndarray:
    inside = cells_in(training, next(iter(layers.values())), "training")
    inside &= np.logical_and.reduce([np.isfinite(layer.values) for layer in layers.values()])
    if inside.sum() < _LEAST_CELLS:
        raise LidarkitError(
            f"The training areas hold {inside.sum()} cells with data in every layer, and at least "
            f"{_LEAST_CELLS} are needed. Draw around a landslide on the map, or check their CRS."
        )
    return inside
