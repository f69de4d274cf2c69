"""Evidence from smoothness: each candidate against planes through the likely ground around it."""

import numpy as np

from lidarkit.geometry.kernels import in_blocks, kernel
from lidarkit.ground.adaptive.patch import Patch

SCALES = (16, 8, 4, 2, 1)


def plane_residuals(patch: Patch, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Evidence, and the slope east and north around each candidate.

    For each scale there are three rows: the height above a weighted plane that leaves the
    candidate out, the scatter about that plane, and the weight per area. Two rows of steepness
    follow. Where a scale has too few points for a plane, it leans on the next coarser one.
    """
    rows = np.empty((3 * len(SCALES) + 2, len(weight)), np.float32)
    plane = np.zeros((3, len(weight)), np.float32)
    for level, scale in enumerate(SCALES):
        shape = tuple((side - 1) // scale + 3 for side in patch.owner.shape)
        sums = _sum_moments(patch.x, patch.y, patch.z, weight, scale, *shape)
        own = rows[3 * level : 3 * level + 3]
        in_blocks(_fit, len(weight), patch.x, patch.y, patch.z, weight, scale, sums, plane, own)
        if scale == 8:
            rows[-2] = 4 * np.sqrt(plane[1] ** 2 + plane[2] ** 2)
        if scale == 2:
            rows[-1], slopes = 4 * np.sqrt(plane[1] ** 2 + plane[2] ** 2), plane[1:].copy()
    return rows, slopes


@kernel
def _sum_moments(
    x: np.ndarray,
    y: np.ndarray,
    z: np.ndarray,
    weight: np.ndarray,
    scale: int,
    rows: int,
    columns: int,
) -> np.ndarray:
    sums = np.zeros((rows, columns, 10))
    for p in range(len(x)):
        u, v, h, w = np.float64(x[p]), np.float64(y[p]), np.float64(z[p]), np.float64(weight[p])
        i, j = min(int(v / scale), rows - 3) + 1, min(int(u / scale), columns - 3) + 1
        for k, term in enumerate((1.0, u, v, h, u * u, u * v, v * v, u * h, v * h, h * h)):
            sums[i, j, k] += w * term
    return sums


@kernel
def _fit(
    start: int,
    stop: int,
    x: np.ndarray,
    y: np.ndarray,
    z: np.ndarray,
    weight: np.ndarray,
    scale: int,
    sums: np.ndarray,
    plane: np.ndarray,
    out: np.ndarray,
) -> None:
    """Refine `plane`, which holds each candidate's height above it and its two slopes."""
    rows, columns, _ = sums.shape
    flat = sums.ravel()
    for p in range(start, stop):
        u, v, h = np.float64(x[p]), np.float64(y[p]), np.float64(z[p])
        i, j = min(int(v / scale), rows - 3), min(int(u / scale), columns - 3)
        # Quadratic B-spline weights over 3 × 3 cells, so that the window follows the point.
        a, b = v / scale - i, u / scale - j
        north = (0.5 * (1 - a) ** 2, 0.5 + a - a * a, 0.5 * a * a)
        east = (0.5 * (1 - b) ** 2, 0.5 + b - b * b, 0.5 * b * b)
        own = -north[1] * east[1] * weight[p]
        n, su, sv, sh = own, own * u, own * v, own * h
        uu, uv, vv, uh, vh, hh = su * u, su * v, sv * v, su * h, sv * h, sh * h
        for di in range(3):
            for dj in range(3):
                w, k = north[di] * east[dj], np.uint64(((i + di) * columns + j + dj) * 10)
                m = flat[k : k + np.uint64(10)]
                n, su, sv, sh = n + w * m[0], su + w * m[1], sv + w * m[2], sh + w * m[3]
                uu, uv, vv = uu + w * m[4], uv + w * m[5], vv + w * m[6]
                uh, vh, hh = uh + w * m[7], vh + w * m[8], hh + w * m[9]
        out[2, p] = 3 * max(n, 0.0) / scale**2
        # The coarser plane joins in as one faint point at this place, and as a pull on the slope.
        faint, coarse, pull = 0.003, h - plane[0, p], 0.004 * scale**2
        inverse = 1 / (n + faint)
        su, sv, sh = su + faint * u, sv + faint * v, sh + faint * coarse
        uu += faint * u * u - su * su * inverse
        uv += faint * u * v - su * sv * inverse
        vv += faint * v * v - sv * sv * inverse
        uh += faint * u * coarse - su * sh * inverse
        vh += faint * v * coarse - sv * sh * inverse
        hh += faint * coarse * coarse - sh * sh * inverse
        ru, rv = uh + pull * plane[1, p], vh + pull * plane[2, p]
        determinant = (uu + pull) * (vv + pull) - uv * uv
        gu, gv = (
            ((vv + pull) * ru - uv * rv) / determinant,
            ((uu + pull) * rv - uv * ru) / determinant,
        )
        above = h - (sh - gu * su - gv * sv) * inverse - gu * u - gv * v
        scatter = hh - 2 * (gu * uh + gv * vh) + gu * gu * uu + 2 * gu * gv * uv + gv * gv * vv
        plane[0, p], plane[1, p], plane[2, p] = above, gu, gv
        out[0, p], out[1, p] = 2 * above, 2 * np.sqrt(max(scatter * inverse, 0.0))
