"""A stand as a table of trees: its totals, its carbon, and thinning it."""

import heapq

import geopandas
import numpy as np
import pandas as pd
import pyproj
import xarray as xr
from scipy.spatial import cKDTree

from lidarkit.core.cloud import coordinates
from lidarkit.core.crs import crs_of, crs_units, metric_units, require_same_heights, same_crs
from lidarkit.core.datums import move
from lidarkit.core.history import provenance
from lidarkit.core.vector import heights_crs, in_crs, length_unit
from lidarkit.errors import LidarkitError, require_between, require_positive

_METHODS = ("even", "below", "above")
_THICKEST = 5.0  # m; no stand's median diameter is larger.
_ASTRAY = 5.0  # Units between a tree's x, y and its point, beyond which one was reprojected.


def tree_column(trees: pd.DataFrame, name: str, step: str) -> np.ndarray:
    """A column of finite numbers. Sizes must also be positive, and diameters in metres."""
    if not isinstance(trees, pd.DataFrame) or name not in trees:
        raise LidarkitError(
            f"{step} needs a table with the column {name!r}, as lk.forest.measure_stems gives."
        )
    values = pd.to_numeric(trees[name], errors="coerce").to_numpy(float)
    is_size = name in ("dbh", "height", "volume")
    if (bad := ~np.isfinite(values) | (is_size & (values <= 0))).any():
        raise LidarkitError(
            f"{name} is not a {'positive ' * is_size}number in {bad.sum()} rows, as in row "
            f"{trees.index[bad][0]}. Fill them in or drop them."
        )
    if name == "dbh" and len(values) and np.median(values) > _THICKEST:
        raise LidarkitError(
            f"The median dbh is {np.median(values):g}, and {step} needs metres. Divide centimetres "
            "by 100."
        )
    return values


def estimate_carbon(
    trees: pd.DataFrame,
    *,
    wood_density: float = 0.333,
    carbon_fraction: float = 0.4864,
    expansion: float = 1.0,
) -> pd.DataFrame:
    """The table with each tree's `carbon` and `co2`, in tonnes, from its `volume` in m³.

    Parameters
    ----------
    wood_density : float
        Tonnes of dry wood in a m³ of stem. The default is that of Taiwan red cypress in jprs2016,
        so give your own species'.
    carbon_fraction : float
        The share of carbon in dry wood; by default the cypress's too.
    expansion : float
        The whole tree's volume over the stem's. With 1, only the stem counts.

    Examples
    --------
    >>> estimate_carbon(pd.DataFrame({"volume": [1.0]})).round(3)
       volume  carbon    co2
    0     1.0   0.162  0.594
    """
    require_between(0.05, 1.5, "tonnes per m³", wood_density=wood_density)
    require_between(0, 1, "", carbon_fraction=carbon_fraction)
    require_between(1, 10, "", expansion=expansion)
    carbon = tree_column(trees, "volume", "estimate_carbon")
    carbon = carbon * expansion * wood_density * carbon_fraction
    return trees.assign(carbon=carbon, co2=carbon * 44 / 12)


def summarize_stand(trees: pd.DataFrame, area: float) -> pd.Series:
    """Totals per hectare and means, for trees that stand on `area` m².

    Volume, height and carbon are included where the table has them.
    """
    require_positive("m²", area=area)
    dbh, hectares = pd.Series(tree_column(trees, "dbh", "summarize_stand")), area / 1e4
    summary = {
        "Trees per ha": len(dbh) / hectares,
        "Basal area (m²/ha)": np.pi / 4 * (dbh**2).sum() / hectares,
        "Quadratic mean diameter (cm)": 100 * np.sqrt((dbh**2).mean()),
    }
    if "height" in trees:
        summary["Mean height (m)"] = trees["height"].mean()
    totals = {"volume": "Volume (m³/ha)", "carbon": "Carbon (t/ha)", "co2": "CO₂ (t/ha)"}
    for name in totals.keys() & set(trees.columns):
        tree_column(trees, name, "summarize_stand")
    summary |= {label: trees[n].sum() / hectares for n, label in totals.items() if n in trees}
    if {"x", "y"} <= set(trees.columns) and len(trees) > 1:
        places = in_metres("summarize_stand", trees)[0]
        nearest = cKDTree(places).query(places, 2)[0][:, 1]
        summary["Distance to the nearest tree (m)"] = nearest.mean()
        summary["Its standard deviation (m)"] = nearest.std(ddof=1)
    series = pd.Series(summary, dtype=float)
    series.attrs = provenance(trees)
    return series


def thin_stand(trees: pd.DataFrame, *, keep: float = 0.6, method: str = "even") -> pd.DataFrame:
    """The table with a column `kept`, which is False for the trees to fell.

    Parameters
    ----------
    keep : float
        The share of the trees that stays.
    method : {"even", "below", "above"}
        "even" fells the thinner of the two closest trees, again and again, which evens out the
        growing space. "below" fells the thinnest trees, and "above" the thickest.
    """
    require_between(0, 1, "", keep=keep)
    if method not in _METHODS:
        raise LidarkitError(f"method must be one of {', '.join(_METHODS)}, not {method!r}.")
    dbh = tree_column(trees, "dbh", "thin_stand")
    count, kept = len(dbh) - round(keep * len(dbh)), np.ones(len(dbh), bool)
    if method == "even" and 0 < count < len(dbh):
        kept = _evened(in_metres("thin_stand", trees)[0], dbh, count)
    else:
        kept[np.argsort(-dbh if method == "above" else dbh, kind="stable")[:count]] = False
    return trees.assign(kept=kept)


def label_trees(cloud: xr.Dataset, trees: pd.DataFrame, *, max_crown: float = 5.0) -> xr.Dataset:
    """The cloud with a variable `tree`: the number of the tree whose stem is nearest, or 0.

    Up to a quarter of a tree's height, only what is within half a metre of the bark belongs to it;
    from half its height, what is within `max_crown` metres. Interlocking crowns are not untangled.
    """
    require_positive("metres", max_crown=max_crown)
    x, y, z = coordinates(cloud, "label_trees")
    units, labels = metric_units(cloud, "label_trees"), np.zeros(len(x), np.int32)
    names = ("tree", "x", "y", "ground_z", "top_x", "top_y", "height", "dbh")
    number, *axes, height, dbh = (tree_column(trees, name, "label_trees") for name in names)
    if len(trees):
        crs, heights = crs_of(cloud), heights_crs(trees)
        require_same_heights(cloud, heights)
        scale = np.array([units.horizontal, *units])
        foot, top = np.column_stack(axes[:3]), np.column_stack([*axes[3:], axes[2]])
        if crs and _has_points(trees) and not same_crs(trees.crs, crs) and _agree(trees):
            # They were measured in another cloud's system.
            for end in (foot, top):
                end[:, 0], end[:, 1] = move(end[:, 0].copy(), end[:, 1].copy(), trees.crs, crs)
                end[:, 2] *= crs_units(heights).vertical / units.vertical
        elif crs and _has_points(trees) and not _agree(trees):
            shift = _places(trees, "label_trees", crs) - foot[:, :2]
            foot[:, :2], top[:, :2] = foot[:, :2] + shift, top[:, :2] + shift
        foot, top = foot * scale, top * scale + np.outer(height, [0, 0, 1])
        way = np.linspace(0, 1, 60)
        nodes = foot[:, None] + way[:, None] * (top - foot)[:, None]
        reach = np.interp(way, [0.25, 0.5], [0.5, max_crown]) + dbh[:, None] / 2
        distance, near = cKDTree(nodes.reshape(-1, 3)).query(np.column_stack([x, y, z]) * scale)
        owner = near // len(way)
        is_above = z * units.vertical > foot[owner, 2] + 0.3
        labels[:] = np.where((distance <= reach.ravel()[near]) & is_above, number[owner], 0)
    return cloud.assign(tree=("point", labels))


def in_metres(step: str, *tables: pd.DataFrame) -> list[np.ndarray]:
    """Rows of x and y in metres for each table of trees, in one system.

    That is the first one's CRS, or its UTM zone. Unless all have a CRS, they are taken to share it.
    """
    first = tables[0]
    if not all(map(_has_points, tables)):
        crs = getattr(first, "crs", None)
        if _has_points(first) and _agree(first):
            if crs and crs.is_geographic:
                raise LidarkitError(
                    f"The trees are in longitude and latitude, and {step} measures in metres. Give "
                    "every table as a GeoDataFrame of points with its CRS."
                )
            length_unit(first, "The table of trees")
        return [_places(table, step, None) * crs_units(crs).horizontal for table in tables]
    crs = first.estimate_utm_crs() if first.crs.is_geographic else first.crs
    unit = length_unit(in_crs(first, crs), "The table of trees")
    return [_places(table, step, crs) * unit for table in tables]


def _has_points(trees: pd.DataFrame) -> bool:
    """Whether a table has trees, a CRS, and a point for each tree."""
    is_placed = isinstance(trees, geopandas.GeoDataFrame) and getattr(trees, "crs", None)
    return bool(is_placed and len(trees) and (trees.geom_type == "Point").all())


def _agree(trees: geopandas.GeoDataFrame) -> bool:
    """Whether x and y are in the table's CRS. GeoPandas leaves them behind when it reprojects."""
    if not {"x", "y"} <= set(trees.columns):
        return False
    x, y = (pd.to_numeric(trees[name], errors="coerce") for name in "xy")
    return bool(np.hypot(x - trees.geometry.x, y - trees.geometry.y).median() < _ASTRAY)


def _places(trees: pd.DataFrame, step: str, crs: pyproj.CRS | None) -> np.ndarray:
    """Rows of x and y: the table's columns if they can be in `crs`, or else its points."""
    if crs is None or (same_crs(trees.crs, crs) and _agree(trees)):
        return np.column_stack([tree_column(trees, name, step) for name in "xy"])
    return in_crs(trees, crs).get_coordinates().to_numpy()


def _evened(places: np.ndarray, dbh: np.ndarray, count: int) -> np.ndarray:
    """Mask of the trees left after felling `count`, each the thinner of the closest pair."""
    tree, kept = cKDTree(places), np.ones(len(places), bool)

    def nearest(i: int) -> tuple[float, int, int]:
        asked = 8
        while True:
            for distance, j in zip(*tree.query(places[i], min(asked, len(places))), strict=True):
                if j != i and kept[j]:
                    return distance, i, j
            asked *= 4

    pairs = sorted(map(nearest, range(len(places))))
    while count:
        _, i, j = heapq.heappop(pairs)
        if kept[i] and kept[j]:
            kept[i if dbh[i] < dbh[j] else j], count = False, count - 1
        if kept[i] and count:
            heapq.heappush(pairs, nearest(i))
    return kept
