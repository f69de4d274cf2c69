"""Evidence from TIN densification: how each candidate would fit into a TIN of some of them.

A candidate is compared with the vertices that it would be joined to, whether or not it is one
itself. Those lie all around it however scarce the ground is, which no window of fixed size does.
"""

import numpy as np

from lidarkit.geometry import delaunay
from lidarkit.geometry.delaunay import must_flip, walk
from lidarkit.geometry.kernels import in_blocks, kernel
from lidarkit.ground.adaptive.patch import Patch

ROWS = 12
_STEPS_PER_CELL = 1024
_REACH = 60.0  # cells
_MOST = 24  # neighbours of one candidate


def fit_into_tin(patch: Patch, members: np.ndarray, rows: int = ROWS) -> np.ndarray:
    """The first `rows` rows of evidence from the TIN of the candidates numbered `members`.

    They are the height above the neighbours' plane, their scatter, and the distance to the nearest;
    the mean, least, greatest and smallest height above each neighbour's own slope, which carries a
    flank up to its crest; the least and greatest rise from a neighbour; the plane's slope; the mean
    distance; and how much the neighbours lie to one side.
    """
    out = np.zeros((ROWS, len(patch.z)), np.float32)
    if len(members):
        u, v = (np.rint(values * _STEPS_PER_CELL).astype(np.int32) for values in (patch.x, patch.y))
        rounds = max(1, int(np.log2(len(members)) / 3) - 1)
        members = members[delaunay.spatial_order(u[members], v[members], rounds)].astype(np.int32)
        vertices, corners, twins = delaunay.start_mesh(u, v)
        count, _ = delaunay.insert(vertices, corners, twins, 2, members)
        xyz = np.column_stack([patch.x, patch.y, patch.z])
        leaving, moments = _rings(corners[: 3 * count], xyz)
        in_blocks(_describe, len(u), vertices, corners, twins, leaving, moments, xyz, out)
    return out[:rows]


@kernel
def lowest_of_blocks(x: np.ndarray, y: np.ndarray, height: np.ndarray, side: int) -> np.ndarray:
    """The number of the lowest candidate in each square of `side` cells."""
    columns = int(x.max() / side) + 1
    best = np.full((int(y.max() / side) + 1) * columns, -1, np.int32)
    for p in range(len(x)):
        block = int(y[p] / side) * columns + int(x[p] / side)
        if best[block] < 0 or height[p] < height[best[block]]:
            best[block] = p
    return best[best >= 0]


@kernel
def _following(edge: int) -> int:
    return edge - 2 if edge % 3 == 2 else edge + 1


@kernel
def _rings(corners: np.ndarray, xyz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each vertex, a half-edge that leaves it and the sums that give the slope around it."""
    leaving, moments = np.full(len(xyz), -1, np.int32), np.zeros((len(xyz), 5))
    for edge in range(len(corners)):
        p, q = corners[edge], corners[_following(edge)]
        if p < len(xyz):
            leaving[p] = edge
            if q < len(xyz):
                dx, dy, dz = xyz[q, 0] - xyz[p, 0], xyz[q, 1] - xyz[p, 1], xyz[q, 2] - xyz[p, 2]
                if dx * dx + dy * dy < _REACH**2:
                    w = 1 / (dx * dx + dy * dy + 0.25)
                    for k, term in enumerate((dx * dx, dx * dy, dy * dy, dx * dz, dy * dz)):
                        moments[p, k] += w * term
    return leaving, moments


@kernel
def _describe(
    start: int,
    stop: int,
    vertices: np.ndarray,
    corners: np.ndarray,
    twins: np.ndarray,
    leaving: np.ndarray,
    moments: np.ndarray,
    xyz: np.ndarray,
    out: np.ndarray,
) -> None:
    ring, stack = np.empty(_MOST, np.int32), np.empty(_MOST + 3, np.int32)
    triangle = 0
    for p in range(start, stop):
        count, is_member = 0, leaving[p] >= 0
        if is_member:
            edge, triangle = leaving[p], leaving[p] // 3
            while count < _MOST and (count == 0 or edge != leaving[p]):
                ring[count] = corners[_following(edge)]
                count, edge = count + 1, _following(twins[edge])
        else:
            # The edges that inserting the candidate would flip, without flipping them.
            u, v = np.int64(vertices[p, 0]), np.int64(vertices[p, 1])
            triangle = walk(vertices, corners, twins, triangle, u, v)
            for k in range(3):
                ring[k], stack[k] = corners[3 * triangle + k], 3 * triangle + k
            count = depth = 3
            while depth and count < _MOST:
                depth -= 1
                twin = twins[stack[depth]]
                if twin >= 0:
                    second = _following(twin)
                    third = _following(second)
                    if must_flip(vertices, corners[second], corners[twin], p, corners[third]):
                        ring[count], stack[depth], stack[depth + 1] = corners[third], second, third
                        count, depth = count + 1, depth + 2

        n = sx = sy = sz = xx = xy = yy = xz = yz = zz = 0.0
        found = runs = east = north = carried = 0.0
        nearest, least, most, smallest, gentlest, steepest = _REACH, 1e9, -1e9, 1e9, 1e9, -1e9
        for k in range(count):
            q = ring[k]
            if q >= len(xyz):
                continue
            dx, dy, dz = xyz[p, 0] - xyz[q, 0], xyz[p, 1] - xyz[q, 1], xyz[p, 2] - xyz[q, 2]
            if dx * dx + dy * dy >= _REACH**2:
                continue
            run = np.sqrt(dx * dx + dy * dy + 0.25)
            inverse = 1 / run
            w = inverse * inverse
            n, sx, sy, sz = n + w, sx + w * dx, sy + w * dy, sz + w * dz
            xx, xy, yy = xx + w * dx * dx, xy + w * dx * dy, yy + w * dy * dy
            xz, yz, zz = xz + w * dx * dz, yz + w * dy * dz, zz + w * dz * dz
            own = w if is_member else 0.0  # The neighbour's slope must not know the candidate.
            a, b = moments[q, 0] - own * dx * dx + 0.03, moments[q, 1] - own * dx * dy
            c = moments[q, 2] - own * dy * dy + 0.03
            d, e = moments[q, 3] - own * dx * dz, moments[q, 4] - own * dy * dz
            above = dz - ((c * d - b * e) * dx + (a * e - b * d) * dy) / (a * c - b * b)
            carried, above = carried + w * above, above * inverse
            least, most = min(least, above), max(most, above)
            smallest = above if abs(above) < abs(smallest) else smallest
            gentlest, steepest = min(gentlest, dz * inverse), max(steepest, dz * inverse)
            found, runs, nearest = found + 1, runs + run, min(nearest, run)
            east, north = east + dx * inverse, north + dy * inverse
        out[2, p] = 0.5 * nearest
        if found:
            a, b, c = xx - sx * sx / n + 0.03, xy - sx * sy / n, yy - sy * sy / n + 0.03
            d, e = xz - sx * sz / n, yz - sy * sz / n
            gx, gy = (c * d - b * e) / (a * c - b * b), (a * e - b * d) / (a * c - b * b)
            out[0, p] = 3 * (sz - gx * sx - gy * sy) / n
            out[1, p] = 3 * np.sqrt(max(zz - sz * sz / n - gx * d - gy * e, 0.0) / n)
            out[3, p] = 3 * carried / n
            out[4, p], out[5, p], out[6, p] = 4 * least, 4 * most, 8 * smallest
            out[7, p], out[8, p] = 4 * gentlest, 4 * steepest
            out[9, p], out[10, p] = 4 * np.sqrt(gx * gx + gy * gy), 0.5 * runs / found
            out[11, p] = 3 * np.sqrt(east * east + north * north) / found
