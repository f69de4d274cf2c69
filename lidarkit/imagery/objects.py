"""Classifying whole objects, such as tree crowns, from the cells inside their outlines."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import xarray as xr

from lidarkit.core.crs import metric_units, require_same_crs
from lidarkit.core.history import provenance
from lidarkit.core.raster import north_up, transform_of
from lidarkit.core.vector import cells_under
from lidarkit.errors import LidarkitError, require_positive, warn
from lidarkit.imagery import group_effects
from lidarkit.imagery.labels import placed_on, read_labelled
from lidarkit.imagery.stack import Stack, as_cube, complete
from lidarkit.imagery.training import fitted

_CORE = 0.22  # The standard deviation of the weights about an object's middle, in its widths.
_MOST_CELLS = 200  # Of one object. More would add time and no precision.


@dataclass(frozen=True)
class Objects:
    """Outlines that have data, their classes (-1 for none) and what describes them."""

    table: geopandas.GeoDataFrame
    kind: np.ndarray
    names: pd.Index
    samples: group_effects.Samples
    spectral_columns: int

    def probabilities(self, train: np.ndarray, columns: slice, method: Any) -> np.ndarray:
        """The (object, class) probabilities, learnt from some objects and columns."""
        s = self.samples
        if len(set(self.kind[train])) < 2:
            raise LidarkitError("Training needs objects of at least two classes. Label more.")
        if method is None:
            part = group_effects.Samples(
                s.values[:, columns],
                s.is_spectral[columns],
                s.group,
                s.deviations[:, columns],
                s.owner,
            )
            return group_effects.predict(part, self.kind, train)
        if not all(hasattr(method, name) for name in ("fit", "predict", "get_params")):
            raise LidarkitError(
                f"For objects, method is a scikit-learn classifier, not {method!r}."
            )
        model = fitted(method, s.values[train, columns], self.kind[train])
        every = np.eye(len(self.names))
        if hasattr(model, "predict_proba"):
            return model.predict_proba(s.values[:, columns]) @ every[model.classes_]
        return every[model.predict(s.values[:, columns])]


def describe(
    polygons: Any, spectra: Any, lidar: Any, column: str, group: str | None, block: float
) -> Objects:
    """Each outline's mean values, from the tile that holds its middle."""
    require_positive("metres", block=block)
    tiles = [_tiles(spectra, "spectra"), *([] if lidar is None else [_tiles(lidar, "lidar")])]
    if len(tiles[0]) != len(tiles[-1]):
        raise LidarkitError("spectra and lidar must list the same tiles, in the same order.")
    like = tiles[0][0]
    table = placed_on(read_labelled(polygons, column, blanks=True), like)
    if group is not None and (group not in table or table[group].isna().any()):
        raise LidarkitError(f"Every polygon needs a value in the attribute {group!r}.")
    shapes = table.geometry.to_numpy()
    middles = table.geometry.representative_point().where(
        ~table.contains(table.centroid), table.centroid
    )
    x, y = middles.x.to_numpy(), middles.y.to_numpy()
    found: dict[np.intp, tuple[np.ndarray, np.ndarray]] = {}
    tile, use = np.full(len(table), -1), None
    for number, rasters in enumerate(zip(*tiles, strict=True)):
        require_same_crs(like, rasters[0])
        stack = Stack(list(rasters), use)
        use, t = stack.use, transform_of(stack.first)
        row, across = (y - t.f) / t.e, (x - t.c) / t.a
        here = (
            (tile < 0)
            & (row >= 0)
            & (across >= 0)
            & (row < stack.shape[0])
            & (across < stack.shape[1])
        )
        if not here.any():
            continue
        cells = [_cells(shapes[i], x[i], y[i], stack) for i in np.flatnonzero(here)]
        values = stack.at(*(np.concatenate([c[axis] for c in cells]) for axis in (0, 1)))
        parts = np.split(values, np.cumsum([len(c[0]) for c in cells])[:-1])
        found |= {i: (v, c[2]) for i, v, c in zip(np.flatnonzero(here), parts, cells, strict=True)}
        tile[here] = number
    filled = np.any([np.isfinite(values).any(axis=0) for values, _ in found.values()], axis=0)
    found = {
        i: (values[known][:, filled], weight[known])
        for i, (values, weight) in sorted(found.items())
        if filled.any() and (known := complete(values[:, filled])).any()
    }
    if not found:
        raise LidarkitError("The polygons and the rasters do not overlap. Check the CRS of each.")
    if len(found) < len(table):
        warn(
            f"{len(table) - len(found):,} of {len(table):,} polygons have no data and are left out."
        )

    kept, bands = list(found), int(filled[stack.parts[0]].sum())
    if group is not None:
        groups = pd.factorize(table[group])[0]
    elif len(tiles[0]) > 1:
        groups = tile
    else:
        side = block / metric_units(like, "Grouping objects").horizontal
        groups = np.unique(np.c_[x // side, y // side], axis=0, return_inverse=True)[1]
    means, deviations = zip(*(_summary(*cells, bands) for cells in found.values()), strict=True)
    samples = group_effects.Samples(
        np.array(means),
        np.arange(len(means[0])) < bands,
        groups[kept],
        np.vstack(deviations),
        np.repeat(np.arange(len(kept)), [len(d) for d in deviations]),
    )
    attrs = provenance(table, *(raster for source in tiles for raster in source))
    table = table.iloc[kept].copy()
    table.attrs = attrs
    codes, names = pd.factorize(table[column], sort=True)
    return Objects(table, codes, names, samples, bands + 1)


def _tiles(rasters: Any, what: str) -> list[xr.DataArray]:
    listed = rasters if isinstance(rasters, list | tuple) and rasters else [rasters]
    cubes = [as_cube(raster, what) for raster in listed]
    return [north_up(cube) if {"x", "y"} <= set(cube.coords) else cube for cube in cubes]


def _cells(shape: Any, x: float, y: float, stack: Stack) -> tuple[np.ndarray, ...]:
    """Rows, columns and weights of an outline's cells. Edge cells are mixed, and count less."""
    xs, ys = stack.first["x"].values, stack.first["y"].values
    west, south, east, north = shape.bounds
    (down, across), inside = cells_under(shape, stack.first)
    if not inside.any():
        return (
            np.abs(ys - y).argmin(keepdims=True),
            np.abs(xs - x).argmin(keepdims=True),
            np.ones(1),
        )
    step = inside.sum() // _MOST_CELLS + 1
    column, row = (np.argwhere(inside.T)[::step] + np.array([across.start, down.start])).T
    squares = ((xs[column] - x) / (east - west)) ** 2 + ((ys[row] - y) / (north - south)) ** 2
    return row, column, np.exp(-squares / (2 * _CORE**2))


def _summary(values: np.ndarray, weight: np.ndarray, bands: int) -> tuple[np.ndarray, np.ndarray]:
    """An object's spectral shape, brightness and other bands, and its cells' deviations."""
    brightness = np.linalg.norm(values[:, :bands], axis=1, keepdims=True).clip(1e-12)
    values = np.hstack([values[:, :bands] / brightness, np.log(brightness), values[:, bands:]])
    # Sunlit cells have the least noise.
    mean = np.average(values, axis=0, weights=weight * brightness[:, 0])
    return mean, (values - values.mean(axis=0)).astype(np.float32)


def classify_polygons(
    polygons: Any,
    spectra: xr.DataArray | Sequence[xr.DataArray],
    lidar: xr.DataArray | Sequence[xr.DataArray] | None = None,
    *,
    column: str = "class",
    group: str | None = None,
    block: float = 30.0,
    method: Any = None,
) -> geopandas.GeoDataFrame:
    """Give every outline a class, learnt from those that have one.

    An object's values are the means of its cells, weighted towards its middle and its sunlit side.
    Spectra are scaled to unit length first.

    Parameters
    ----------
    polygons : path or geopandas.GeoDataFrame
        The outlines. `column` holds the class, and is empty where that is not known.
    spectra, lidar : xarray.DataArray, or a list of tiles
        Rasters on (band, y, x), such as one for each plot.
    group : str, optional
        The attribute that tells which objects share a plot or flight line. Without it each tile
        is a group, or for one raster each square of `block` metres.
    method : scikit-learn classifier, optional
        By default, linear discriminants that allow for a shift of each group, with their
        shrinkage chosen by leaving groups out.

    Returns
    -------
    geopandas.GeoDataFrame
        The outlines that lie on data, with `predicted` and its `confidence`. For the labelled
        ones these are no test: `compare_polygons` is.
    """
    objects = describe(polygons, spectra, lidar, column, group, block)
    shares = objects.probabilities(np.flatnonzero(objects.kind >= 0), slice(None), method)
    sure = shares.max(axis=1) if method is None or hasattr(method, "predict_proba") else np.nan
    return objects.table.assign(predicted=objects.names[shares.argmax(axis=1)], confidence=sure)
