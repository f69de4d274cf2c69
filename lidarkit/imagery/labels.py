"""Maps of classes: made from polygons, split for testing, and clumped."""

from typing import Any

import geopandas
import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

from lidarkit.core.classes import legend, legend_of
from lidarkit.core.crs import crs_of
from lidarkit.core.history import provenance
from lidarkit.core.raster import cell_size, transform_of
from lidarkit.core.vector import burn, in_crs, read_polygons
from lidarkit.errors import LidarkitError, require_between, require_count, require_positive, warn
from lidarkit.imagery.stack import Stack, as_cube, matched


def class_map(raster: Any, what: str, like: xr.DataArray | None = None) -> xr.DataArray:
    """A map of unsigned codes on (y, x), 0 where there is none, and on the grid of `like`."""
    cube = as_cube(raster, what)
    if len(cube) > 1:
        raise LidarkitError(f"{what} must be one band of class codes, not {len(cube)} bands.")
    band = cube.isel(band=0, drop=True)
    attrs = dict(band.attrs)
    band = band if like is None else matched(band, like, what, classes=True)
    codes, no_data = band.values, attrs.pop("_FillValue", 0)
    attrs.pop("nodata", None)
    codes = np.where(np.isnan(codes) | (codes == no_data), False, codes)
    if codes.min() < 0 or codes.max() >= 2**32 or (codes.dtype.kind == "f" and (codes % 1).any()):
        raise LidarkitError(
            f"{what} must hold whole class codes from 1 up, and 0 where there is no class. Its "
            f"values run from {codes.min():g} to {codes.max():g}."
        )
    codes = codes.astype(np.min_scalar_type(int(codes.max())), copy=False)
    return xr.DataArray(codes, band.coords, band.dims, band.name, attrs)


def names_of(labels: xr.DataArray) -> dict[int, str]:
    """The name of every class of a map, by rising code. Here 0 is never a class."""
    return {code: name for code, name in sorted(legend_of(labels)["classes"].items()) if code}


def read_labelled(polygons: Any, column: str, *, blanks: bool = False) -> geopandas.GeoDataFrame:
    """Polygons with their class in `column`, which may be empty only with `blanks`."""
    table = read_polygons(polygons, "The areas")
    if getattr(polygons, "attrs", {}).get("simulated") or "simulated" in table:
        table.attrs["simulated"] = 1
    names = [name for name in table.columns if name != table.geometry.name]
    found = [name for name in names if str(name).lower() == str(column).lower()]
    if not found:
        raise LidarkitError(
            f"The polygons have no attribute {column!r}; they have {names}. Name the one that "
            "holds the class with column=."
        )
    values = table[column if column in found else found[0]]
    if not pd.api.types.is_numeric_dtype(values):
        values = values.astype("string").str.strip().replace("", None)
    if values.isna().any() and not blanks:
        raise LidarkitError(
            f"Polygons {(np.flatnonzero(values.isna()) + 1).tolist()[:10]} have no {column!r}. "
            "Fill it in, or remove them."
        )
    table[column] = values
    return table


def placed_on(table: geopandas.GeoDataFrame, like: xr.DataArray) -> geopandas.GeoDataFrame:
    """Polygons in a raster's CRS."""
    if not {"x", "y"} <= set(like.coords):
        raise LidarkitError("The raster has no x and y coordinates to place polygons by.")
    return in_crs(table, crs_of(like))


def rasterize_labels(polygons: Any, like: xr.DataArray, *, column: str = "class") -> xr.DataArray:
    """Label the cells whose centres lie in training polygons.

    Parameters
    ----------
    polygons : path or geopandas.GeoDataFrame
        They are reprojected to the raster's CRS.
    like : xarray.DataArray
        Gives the grid. If it is a map of classes, the names in its legend keep their codes.
    column : str
        The attribute that holds the class: a whole number from 1 up, or a name. Names are
        numbered in alphabetical order.

    Returns
    -------
    xarray.DataArray
        Codes on (y, x), with their names in `attrs["classes"]`. A cell in no polygon, or in
        polygons of two classes, is 0.
    """
    stack = Stack(like)
    table = placed_on(read_labelled(polygons, column), stack.first)
    values, colors = table[column], None
    if pd.api.types.is_numeric_dtype(values):
        if (values < 1).any() or (values % 1).any():
            raise LidarkitError(
                f"{column!r} must hold names, or whole numbers from 1 up: 0 means unlabelled."
            )
        code_of = {value: int(value) for value in sorted(set(values))}
        names = {code: str(code) for code in code_of.values()}
    else:
        names = dict(stack.first.attrs.get("classes", {}))
        new = sorted(set(values) - set(names.values()))
        names |= dict(enumerate(new, max(names, default=0) + 1))
        code_of = {name: code for code, name in names.items()}
        colors = stack.first.attrs.get("colors")
    own = values.map(code_of).to_numpy(np.int64)
    kinds, rank = np.unique(own, return_inverse=True)
    rising, shapes = np.argsort(rank), table.geometry.to_numpy()
    highest, lowest = (
        burn(shapes[order], transform_of(stack.first), stack.shape, rank[order] + 1)
        for order in (rising, rising[::-1])
    )
    if not highest.any():
        raise LidarkitError(
            "The polygons and the raster do not overlap, or no polygon holds the centre of a cell. "
            "Check the CRS of each."
        )
    if disputed := np.count_nonzero(highest != lowest):
        warn(f"{disputed:,} cells lie in polygons of different classes, and were left unlabelled.")
    codes = np.r_[0, kinds].astype(np.min_scalar_type(max(names)))[highest * (highest == lowest)]
    if lost := sorted(set(kinds) - set(pd.unique(codes.ravel()))):
        warn(f"No cell of the raster lies in the polygons of {[names[code] for code in lost]}.")
    return stack.raster(codes, "labels", **provenance(table, stack), **legend(names, colors))


def split_labels(
    labels: xr.DataArray,
    *,
    block: float | None = None,
    groups: xr.DataArray | None = None,
    test_share: float = 0.5,
    gap: float = 0.0,
    seed: int = 0,
) -> tuple[xr.DataArray, xr.DataArray]:
    """Divide labels into training and test cells that lie apart.

    Neighbouring cells are nearly copies of one another, so a split cell by cell would flatter any
    classifier. Whole blocks or groups are drawn at random, for the rarest class first, so that a
    class is on both sides wherever it can be.

    Parameters
    ----------
    block : float, optional
        The side of square blocks, in metres (in cells for a raster without coordinates).
    groups : xarray.DataArray, optional
        Instead of blocks, a code for each cell's plot, field or flight line. With neither, each
        connected area of one class is a group.
    test_share : float
        About what share of each class is kept for testing.
    gap : float
        Test cells within this many metres of a training cell are dropped.

    Returns
    -------
    train, test : xarray.DataArray
    """
    from skimage.measure import label as connected

    require_between(0.01, 0.99, "", test_share=test_share)
    require_between(0, np.inf, "metres", gap=gap)
    labels = class_map(labels, "labels")
    codes, cell = labels.values, np.ones(2)
    if {"x", "y"} <= set(labels.coords) and (block is not None or gap):
        cell = np.array(cell_size(labels, "split_labels")[::-1])
    row, column = np.nonzero(codes)
    if block is not None and groups is not None:
        raise LidarkitError("Give either block or groups, not both.")
    if block is not None:
        require_positive("metres", block=block)
        unit = (row + 0.5) * cell[0] // block * 1e7 + (column + 0.5) * cell[1] // block
    elif groups is not None:
        unit = class_map(groups, "groups", labels).values[row, column]
    else:
        unit = connected(codes)[row, column]
    units, unit = np.unique(unit, return_inverse=True)
    if len(units) < 2:
        raise LidarkitError("The labels lie in fewer than two blocks or groups. Use smaller ones.")
    kinds, kind = np.unique(codes[row, column], return_inverse=True)
    counts = np.zeros((len(units), len(kinds)), int)
    np.add.at(counts, (unit, kind), 1)
    tested = np.zeros(codes.shape, bool)
    tested[row, column] = _draw(counts, test_share, np.random.default_rng(seed))[unit]
    train = (codes > 0) & ~tested
    if gap:
        tested &= ndimage.distance_transform_edt(~train, sampling=cell) > gap
    names = names_of(labels)
    if untested := [names[code] for code in np.setdiff1d(kinds, codes[tested])]:
        warn(f"No test cell is left for {untested}. Label more areas, or use smaller blocks.")
    labels = labels.assign_attrs(legend(names, labels.attrs.get("colors")))
    return labels.copy(data=codes * train), labels.copy(data=codes * tested)


def _draw(counts: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
    """Which units to test on, given their (unit, class) counts."""
    side = np.full(len(counts), -1)
    order = rng.permutation(len(counts))
    for kind in np.argsort((counts > 0).sum(axis=0), kind="stable"):
        held = [counts[side == s, kind].sum() for s in (0, 1)]
        for unit in order[(counts[order, kind] > 0) & (side[order] < 0)]:
            side[unit] = held[1] * (1 - share) < held[0] * share
            held[side[unit]] += counts[unit, kind]
    return side == 1


def clump(classes: xr.DataArray, *, size: int = 3) -> xr.DataArray:
    """Give each cell the commonest class in a window of `size` × `size` cells.

    A cell keeps its own class in a tie. Unclassified cells neither vote nor change.
    """
    require_count(1, size=size)
    if not size % 2:
        raise LidarkitError(f"size must be odd, so that the window has a middle, not {size}.")
    classes = class_map(classes, "classes")
    codes = classes.values
    best, most = codes.copy(), np.zeros(codes.shape, np.min_scalar_type(2 * size**2 + 1))
    for code in np.setdiff1d(pd.unique(codes.ravel()), [0]):
        own = codes == code
        votes = own.astype(most.dtype)
        for axis in (0, 1):
            votes = ndimage.correlate1d(votes, np.ones(size), axis, mode="constant")
        votes = 2 * votes + own
        best[(votes > most) & (codes > 0)] = code
        np.maximum(most, votes, out=most)
    return classes.copy(data=best)
