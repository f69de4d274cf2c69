"""Planes in a block of points, by splitting an octree and merging its leaves (jprs2016)."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from lidarkit.geometry.planes import axes_of, principal_axes

FLAT, WALL = 5.0, 75.0  # Degrees of slope.
_NEIGHBOURS = 9
_FEWEST = 6  # Points that can show a plane.
# Each further octree starts from another corner, and finds faces that the last one cut in two.
_SHIFTS = (0.0, 0.37, 0.71)
# A limit on distances is applied to their RMS at this fraction, so one stray point splits nothing.
_RMS = 0.4


@dataclass(frozen=True, eq=False)
class Planes:
    """A block's planes.

    Attributes
    ----------
    labels : array
        Each point's plane, or -1.
    centres, normals : array
        A row for each plane. Normals point up.
    scatter : array
        The RMS distance of each plane's points from it.
    near : array
        Each point's nearest points, itself among them.
    """

    labels: np.ndarray
    centres: np.ndarray
    normals: np.ndarray
    scatter: np.ndarray
    near: np.ndarray

    @property
    def slopes(self) -> np.ndarray:
        """Degrees from the horizontal."""
        return np.degrees(np.arccos(self.normals[:, 2].clip(0, 1)))

    @property
    def aspects(self) -> np.ndarray:
        """Degrees clockwise from grid north of the way down; NaN on a flat roof."""
        aspects = np.degrees(np.arctan2(self.normals[:, 0], self.normals[:, 1])) % 360
        return np.where(self.slopes < FLAT, np.nan, aspects)

    def lifted(self, plane: int, xy: np.ndarray) -> np.ndarray:
        """Places in plan, with their heights on a plane."""
        centre, normal = self.centres[plane], self.normals[plane]
        return np.column_stack([xy, centre[2] - (xy - centre[:2]) @ normal[:2] / normal[2]])


def split_and_merge(
    xyz: np.ndarray,
    spacing: float,
    split_distance: float | None = None,
    merge_distance: float | None = None,
    max_angle: float = 15.0,
    min_area: float = 2.0,
) -> Planes:
    """Divide points among planes. The arguments are those of `find_planes`."""
    corner = xyz.min(axis=0)
    xyz = xyz - corner
    reach, near = cKDTree(xyz, balanced_tree=False).query(xyz, min(_NEIGHBOURS, len(xyz)))
    near = np.where(reach < 4 * spacing, near, np.arange(len(xyz))[:, None])
    split = split_distance or float(np.clip(3.5 * _noise(xyz, near), 0.1, 0.4))
    merge = merge_distance or 1.5 * split
    terms = np.column_stack([np.ones(len(xyz)), xyz, *(xyz[:, [k]] * xyz for k in range(3))])
    labels, fewest = np.full(len(xyz), -1), max(_FEWEST, min_area / spacing**2)
    for shift in _SHIFTS:
        _split(xyz, terms, labels, spacing, split, shift)
        if labels.max() < 0:
            continue
        labels = _merged(terms, _grown(xyz, terms, labels, near, split, 1), near, merge, max_angle)
        labels = _grown(xyz, terms, labels, near, merge, 25)
        labels = _merged(terms, labels, near, merge, max_angle)
        counts = np.bincount(labels + 1)[1:]
        variances = _fitted(_sums(terms, labels))[2]
        # A strip along a ridge, made of both sides' points, is narrow.
        is_face = (counts >= fewest) & (variances[:, 1] > (0.45 * spacing) ** 2)
        labels = _renumbered(np.where(np.append(is_face, False)[labels], labels, -1))
    if labels.max() >= 0:
        labels = _grown(xyz, terms, labels, near, merge, 25)
    centres, normals, variances = _fitted(_sums(terms, labels))
    return Planes(labels, centres + corner, normals, np.sqrt(variances[:, 0]), near)


def _noise(xyz: np.ndarray, near: np.ndarray) -> float:
    """The scatter of points about their roof, from the smoother half of some neighbourhoods."""
    least = principal_axes(xyz[near[:: len(xyz) // 200 + 1]])[0][:, 0] * near.shape[1]
    return float(np.sqrt(np.quantile(least, 0.4) / (_NEIGHBOURS - 4.5)))


def _sums(terms: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """For each label: the count, and the sums of the coordinates and of their products."""
    return np.column_stack([np.bincount(labels + 1, column)[1:] for column in terms.T])


def _fitted(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The centre, the normal and the rising principal variances of each row of sums."""
    means = sums[:, 1:] / sums[:, :1]
    centres = means[:, :3]
    spread = means[:, 3:].reshape(-1, 3, 3) - centres[:, :, None] * centres[:, None]
    variances, axes = axes_of(spread)
    return centres, axes[:, :, 0], variances


def _renumbered(labels: np.ndarray) -> np.ndarray:
    used = np.bincount(labels + 1) > 0
    used[0] = False
    return (used.cumsum() - 1)[labels + 1]


def _split(
    xyz: np.ndarray,
    terms: np.ndarray,
    labels: np.ndarray,
    spacing: float,
    limit: float,
    shift: float,
) -> None:
    """Give a new label to the free points of each cube that holds one plane, halving the others."""
    free, side = np.flatnonzero(labels < 0), 3.2 * spacing * 8
    while len(free) >= _FEWEST and side > 1.5 * spacing:
        keys = (xyz[free] / side + shift * 25.6 * spacing / side).astype(np.int64)
        cube = np.unique(keys @ [1 << 42, 1 << 21, 1], return_inverse=True)[1]
        sums = _sums(terms[free], cube)
        centres, normals, variances = _fitted(sums)
        off = np.abs(((xyz[free] - centres[cube]) * normals[cube]).sum(axis=1))
        is_full = sums[:, 0] >= _FEWEST
        is_leaf = is_full & (variances[:, 0] <= (_RMS * limit) ** 2)
        is_leaf &= (variances[:, 1] > (0.35 * spacing) ** 2) & (
            np.bincount(cube, off > 2 * limit) == 0
        )
        leaves = is_leaf[cube]
        labels[free[leaves]] = labels.max() + is_leaf.cumsum()[cube[leaves]]
        free, side = free[~leaves & is_full[cube]], side / 2


def _merged(
    terms: np.ndarray, labels: np.ndarray, near: np.ndarray, limit: float, max_angle: float
) -> np.ndarray:
    """Join touching planes that look the same way, if both lie close to the plane of the two."""
    sums = _sums(terms, labels)
    _, normals, _ = _fitted(sums)
    own, other = np.broadcast_arrays(labels[:, None], labels[near])
    touch = (own != other) & (own >= 0) & (other >= 0)
    own, other = own[touch], other[touch]
    keys = np.unique(np.minimum(own, other) * len(sums) + np.maximum(own, other))
    pairs = np.column_stack(np.divmod(keys, max(len(sums), 1)))
    cosine = np.abs((normals[pairs[:, 0]] * normals[pairs[:, 1]]).sum(axis=1))
    pairs = pairs[cosine >= np.cos(np.radians(max_angle))]
    target = np.arange(len(sums) + 1)
    target[-1] = -1
    # Each round joins the best pairs that share no plane, so that every join is tested.
    while len(pairs):
        misfit = _misfit(sums[pairs])
        order = np.argsort(misfit, kind="stable")
        pairs = pairs[order[misfit[order] <= (_RMS * limit) ** 2]]
        joined, taken = np.arange(len(sums)), set[int]()
        for first, second in pairs.tolist():
            if first not in taken and second not in taken:
                taken |= {first, second}
                joined[second] = first
                sums[first] += sums[second]
        target[:-1], pairs = joined[target[:-1]], np.sort(joined[pairs], axis=1)
        pairs = pairs[pairs[:, 0] != pairs[:, 1]]
        pairs = pairs[np.unique(pairs @ [len(sums), 1], return_index=True)[1]]
    return _renumbered(target[labels])


def _misfit(pairs: np.ndarray) -> np.ndarray:
    """For pairs of sums, the larger of their mean squared distances from their common plane."""
    centres, normals, _ = _fitted(pairs.sum(axis=1))
    level, means = (centres * normals).sum(axis=1)[:, None], pairs[..., 1:] / pairs[..., :1]
    products = (normals[:, :, None] * normals[:, None]).reshape(-1, 1, 9)
    along = (means[..., :3] * normals[:, None]).sum(axis=2)
    return ((means[..., 3:] * products).sum(axis=2) - 2 * level * along + level**2).max(axis=1)


def _grown(
    xyz: np.ndarray,
    terms: np.ndarray,
    labels: np.ndarray,
    near: np.ndarray,
    limit: float,
    steps: int,
) -> np.ndarray:
    """Give each point to the closest of its neighbours' planes, and spread into free points."""
    if labels.max() < 0:
        return labels
    centres, normals, _ = _fitted(_sums(terms, labels))
    levels, labels = (centres * normals).sum(axis=1), labels.copy()
    active = np.flatnonzero((labels[near] != labels[:, None]).any(axis=1))
    for _ in range(steps):
        choices = labels[near[active]]
        off = np.abs(np.einsum("nkj,nj->nk", normals[choices], xyz[active]) - levels[choices])
        off[choices < 0] = np.inf
        best = np.where(off.min(axis=1) <= limit, choices[np.arange(len(off)), off.argmin(1)], -1)
        changed = np.zeros(len(labels), bool)
        changed[active], labels[active] = best != labels[active], best
        if not len(active := np.flatnonzero(changed[near].any(axis=1))):
            break
    return _renumbered(labels)
