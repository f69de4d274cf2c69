"""Incremental Delaunay triangulation on an integer lattice.

Triangle `t` owns the half-edges `3t`, `3t + 1` and `3t + 2`, anticlockwise. `corners[e]` is the
vertex that half-edge `e` leaves, and `twins[e]` the half-edge that runs the other way. The last
four vertices are a distant frame, so every point of the data falls inside some triangle.

Orientation is exact in 64-bit integers. The circle test is in floating point and flips an edge
only when its sign is certain, so grids, duplicates and collinear points cannot break the mesh.
"""

import numpy as np

from lidarkit.geometry.kernels import kernel

#: Data lie between 0 and this; the frame is at least eight times as far out.
LATTICE_SIZE = 2**27
_FRAME = 2**30


def start_mesh(u: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Vertices, corners and twins of the frame's two triangles, with room for all of `u`, `v`."""
    n = len(u)
    vertices = np.empty((n + 4, 2), np.int32)
    vertices[:n, 0], vertices[:n, 1] = u, v
    vertices[n:] = _FRAME * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    corners, twins = np.empty(6 * n + 6, np.int32), np.empty(6 * n + 6, np.int32)
    corners[:6] = n + np.array([0, 1, 2, 0, 2, 3])
    twins[:6] = [-1, -1, 3, 2, -1, -1]
    return vertices, corners, twins


@kernel
def spatial_order(u: np.ndarray, v: np.ndarray, rounds: int) -> np.ndarray:
    """An order in which each point lies near the one before.

    With several `rounds`, each covers the whole area eight times as densely as the last, which
    keeps the flips per insertion few (Amenta, Choi and Rote, 2003).
    """
    n = len(u)
    width, height = np.int64(u.max()) + 1, np.int64(v.max()) + 1
    cells = np.empty(rounds, np.float64)
    first = np.zeros(rounds + 1, np.int64)
    for level in range(rounds):
        count = n / 8.0 ** (rounds - 1 - level) + 1
        cells[level] = max(np.sqrt(3 * width * height / count), max(width, height) / count, 1.0)
        size = (int(width / cells[level]) + 1) * (int(height / cells[level]) + 1)
        first[level + 1] = first[level] + size
    keys = np.empty(n, np.int32)
    starts = np.zeros(first[rounds] + 1, np.int32)
    for i in range(n):
        level, dice = rounds - 1, (i * 2654435761) >> 13
        while level > 0 and dice & 7 == 0:
            level, dice = level - 1, dice >> 3
        columns = int(width / cells[level]) + 1
        column, row = int(u[i] / cells[level]), int(v[i] / cells[level])
        keys[i] = first[level] + row * columns + (columns - 1 - column if row & 1 else column)
        starts[keys[i] + 1] += 1
    for key in range(1, len(starts)):
        starts[key] += starts[key - 1]
    order = np.empty(n, np.int32)
    for i in range(n):
        order[starts[keys[i]]] = i
        starts[keys[i]] += 1
    return order


@kernel
def walk(
    vertices: np.ndarray, corners: np.ndarray, twins: np.ndarray, triangle: int, u: int, v: int
) -> int:
    """The triangle that holds (u, v), found by walking from `triangle`."""
    edge, steps = 3 * triangle, 0
    while True:
        a, b, c = corners[edge], corners[edge + 1], corners[edge + 2]
        au, av = np.int64(vertices[a, 0]) - u, np.int64(vertices[a, 1]) - v
        bu, bv = np.int64(vertices[b, 0]) - u, np.int64(vertices[b, 1]) - v
        cu, cv = np.int64(vertices[c, 0]) - u, np.int64(vertices[c, 1]) - v
        ab, bc, ca = au * bv < av * bu, bu * cv < bv * cu, cu * av < cv * au
        if not (ab | bc | ca):
            return edge // 3
        # Where two edges face the point, an irregular choice rules out walking in a circle.
        steps += 1
        if (steps * 2654435761) & 65536:
            side = 0 if ab else 1 if bc else 2
        else:
            side = 2 if ca else 1 if bc else 0
        edge = twins[edge + side] // 3 * 3


@kernel
def must_flip(vertices: np.ndarray, a: int, b: int, p: int, q: int) -> bool:
    """Whether `q`, across the edge from `a` to `b`, is inside the circle through them and `p`."""
    u, v = np.int64(vertices[p, 0]), np.int64(vertices[p, 1])
    au, av = vertices[a, 0] - u, vertices[a, 1] - v
    bu, bv = vertices[b, 0] - u, vertices[b, 1] - v
    qu, qv = vertices[q, 0] - u, vertices[q, 1] - v
    area = au * bv - av * bu
    # Each factor is exact, so only the three products and their sum are rounded.
    first = float(au * au + av * av) * float(bu * qv - bv * qu)
    second = float(bu * bu + bv * bv) * float(qu * av - qv * au)
    third = float(qu * qu + qv * qv) * float(area)
    return area == 0 or first + second + third < -1e-15 * (abs(first) + abs(second) + abs(third))


@kernel
def insert(
    vertices: np.ndarray, corners: np.ndarray, twins: np.ndarray, count: int, points: np.ndarray
) -> tuple[int, np.ndarray]:
    """Add `points` to a mesh of `count` triangles.

    Returns the new count, and for each point the vertex that stands for it: itself, or the
    vertex that was already in its place.
    """
    stand_in = points.copy()
    stack = np.empty(len(vertices) + 8, np.int32)
    triangle = 0
    for i in range(len(points)):
        p = points[i]
        u, v = np.int64(vertices[p, 0]), np.int64(vertices[p, 1])
        triangle = walk(vertices, corners, twins, triangle, u, v)
        e0, e1, e2 = 3 * triangle, 3 * count, 3 * count + 3
        a, b, c = corners[e0], corners[e0 + 1], corners[e0 + 2]
        for corner in (a, b, c):
            if vertices[corner, 0] == u and vertices[corner, 1] == v:
                stand_in[i] = corner
        if stand_in[i] != p:
            continue

        # Three triangles around p. In each, the first half-edge faces away from p.
        count += 2
        outer1, outer2 = twins[e0 + 1], twins[e0 + 2]
        corners[e0 + 2] = p
        corners[e1], corners[e1 + 1], corners[e1 + 2] = b, c, p
        corners[e2], corners[e2 + 1], corners[e2 + 2] = c, a, p
        twins[e0 + 1], twins[e0 + 2] = e1 + 2, e2 + 1
        twins[e1], twins[e1 + 1], twins[e1 + 2] = outer1, e2 + 2, e0 + 1
        twins[e2], twins[e2 + 1], twins[e2 + 2] = outer2, e0 + 2, e1 + 1
        if outer1 >= 0:
            twins[outer1] = e1
        if outer2 >= 0:
            twins[outer2] = e2

        stack[0], stack[1], stack[2] = e0, e1, e2
        depth = 3
        while depth:
            depth -= 1
            edge = stack[depth]
            twin = twins[edge]
            if twin < 0:
                continue
            other = twin // 3 * 3
            to_q = other if twin == other + 2 else twin + 1
            from_q = other + 2 if twin == other else twin - 1
            a, b, q = corners[edge], corners[edge + 1], corners[from_q]
            if not must_flip(vertices, a, b, p, q):
                continue
            # (a, b, p) and (b, a, q) become (a, q, p) and (q, b, p).
            aq, qb, bp = twins[to_q], twins[from_q], twins[edge + 1]
            corners[edge + 1] = q
            corners[other], corners[other + 1], corners[other + 2] = q, b, p
            twins[edge], twins[edge + 1] = aq, other + 2
            twins[other], twins[other + 1], twins[other + 2] = qb, bp, edge + 1
            twins[bp] = other + 1
            if aq >= 0:
                twins[aq] = edge
            if qb >= 0:
                twins[qb] = other
            stack[depth], stack[depth + 1] = edge, other
            depth += 2
    return count, stand_in
