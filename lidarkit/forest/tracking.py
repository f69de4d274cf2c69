"""Finding stems in a plot, and following each from its foot to its crown."""

import numpy as np
from scipy.spatial import cKDTree

from lidarkit.forest import cones
from lidarkit.forest.columns import Columns, one_per_cube
from lidarkit.forest.cones import PLACE, RADIUS, SLOPES, TAPER, Fit, fit_cone
from lidarkit.forest.heights import Plot
from lidarkit.geometry.kernels import on_threads
from lidarkit.geometry.planes import principal_axes

STEP = 0.5  # m between sections
_BAND = 0.6, 4.0  # The heights at which stems are looked for, in metres.
_NEIGHBOURS = 20
_LONGEST_GAP = 3.0  # m of stem that may be hidden
_SHARP = 0.007  # m; the scatter of bark that a good scan shows clearly
_TRIPLES = np.random.default_rng(0).random((150, 3))
# Standard deviations of x, y, the two slopes, the radius and the taper.
FREE = np.array([0.5, 0.5, 0.3, 0.3, 0.5, 0.01])
_NEXT = np.array([0.04, 0.04, 0.04, 0.04, 0.01, 0.003])


def find_stems(plot: Plot, points: Columns, max_radius: float, max_lean: float) -> list[list[Fit]]:
    """The sections of each stem, from the lowest up."""
    heights = plot.heights(points.xyz)
    band = points.xyz[(heights > _BAND[0]) & (heights < _BAND[1])]
    bark, normals, score = _upright_surfaces(band[one_per_cube(band, 0.04)].astype(float))
    if not len(bark):
        return []
    order = np.argsort(-score, kind="stable")
    seeds = order[np.sort(one_per_cube(bark[order], 0.3))]
    tree, is_free = cKDTree(bark, balanced_tree=False), np.ones(len(bark), bool)
    steepest, stems = np.tan(np.radians(max_lean)), []
    for seed in seeds:
        if not is_free[seed]:
            continue
        near = np.array(tree.query_ball_point(bark[seed], 0.45, return_sorted=True))
        near = near[is_free[near]]
        first = _first_section(points, bark[near], normals[near], bark[seed], max_radius)
        if first is None or np.hypot(*first.cone[SLOPES]) > steepest + 0.1:
            continue
        stem = _whole(plot, points, first)
        if _stands(plot, stem):
            stems.append(_core(plot, points, stem) or stem)
            for fit in stem[: round(2 * _BAND[1] / STEP)]:
                reach = fit.cone[RADIUS] + 3 * fit.scatter + 0.03
                near = np.array(tree.query_ball_point(fit.cone[PLACE], np.hypot(reach, STEP)), int)
                across = cones.seen_along(bark[near], fit.cone)[:, :2]
                is_free[near[np.hypot(*across.T) < reach]] = False
    return stems


def _upright_surfaces(xyz: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points that may be bark, their normals, and the share of their neighbours that may."""
    if len(xyz) < _NEIGHBOURS:
        return xyz[:0], xyz[:0], np.empty(0)
    tree = cKDTree(xyz, balanced_tree=False)
    near, normals = np.empty((len(xyz), _NEIGHBOURS), np.int32), np.empty((len(xyz), 3))
    upright = np.empty(len(xyz), bool)

    def describe(start: int) -> None:
        part = slice(start, start + 20_000)
        near[part] = tree.query(xyz[part], _NEIGHBOURS)[1]
        variances, axes = principal_axes(xyz[near[part]])
        total, normals[part] = variances.sum(axis=1), axes[:, :, 0]
        vertical = (variances * axes[:, 2] ** 2).sum(axis=1)
        is_wall = (variances[:, 0] < 0.13 * total) & (vertical > 0.2 * total)
        is_pole = vertical > 0.6 * total
        upright[part] = (np.abs(axes[:, 2, 0]) < 0.55) & (is_wall | is_pole)

    on_threads(describe, range(0, len(xyz), 20_000))
    score = upright[near].mean(axis=1)
    kept = upright & (score >= 0.5)
    return xyz[kept], normals[kept], score[kept]


def _first_section(
    points: Columns, bark: np.ndarray, normals: np.ndarray, seed: np.ndarray, most: float
) -> Fit | None:
    """The cone that a patch of bark is part of, if any."""
    if len(bark) < 10:
        return None
    # The axis is the direction most nearly square to all the normals.
    moments = normals.T @ normals / len(normals)
    slopes = np.linalg.solve(moments[:2, :2] + 0.05 * np.eye(2), -moments[:2, 2])
    # A thin stem's branches can outvote it with a wide circle, so it gets a try of its own.
    starts = (
        _through_circle(bark, np.array([*seed, *slopes, 0, 0]), 0.015, r) for r in (most, 0.07)
    )
    fits = (_settled(points, bark, cone, most) for cone in starts if cone is not None)
    return max(filter(None, fits), key=lambda fit: fit.support, default=None)


def _settled(points: Columns, bark: np.ndarray, cone: np.ndarray, most: float) -> Fit | None:
    """A first guess, refined on the patch of bark and then on all the points around it."""
    fit = fit_cone(bark, cone, FREE, 0.01)
    for half in (0.4, 0.6):
        if not 0.01 < fit.cone[RADIUS] < 1.2 * most:
            return None
        around = points.around(fit.cone, 1.2 * fit.cone[RADIUS] + 0.15, half)
        fit = fit_cone(around, fit.cone, FREE, max(fit.scatter, 0.015))
    return fit if fit.is_stem and fit.points >= 15 else None


def _through_circle(
    xyz: np.ndarray, cone: np.ndarray, least: float, most: float
) -> np.ndarray | None:
    """A cone with the same direction, through the likeliest circle among some points."""
    across = np.ascontiguousarray(cones.seen_along(xyz, cone)[:, :2])
    u, v, radius = cones.likeliest_circle(across, _TRIPLES, least, most, 0.02)
    if not radius:
        return None
    found = cone.copy()
    found[PLACE] += np.array([u, v, 0]) @ cones.frame(cone)
    found[RADIUS] = radius
    return found


def _whole(plot: Plot, points: Columns, first: Fit, roughest: float = cones.ROUGHEST) -> list[Fit]:
    below, above = (_follow(plot, points, first, sense, roughest) for sense in (-1, 1))
    return [*below[::-1], first, *above]


def _core(plot: Plot, points: Columns, stem: list[Fit]) -> list[Fit] | None:
    """A thin stem with sharp bark inside a blurred one, which was then only its twigs."""
    scatter, radius = np.median([(fit.scatter, fit.cone[RADIUS]) for fit in stem[:6]], axis=0)
    for fit in stem[:6] if scatter > max(0.15 * radius, 2 * _SHARP) else ():
        around = points.around(fit.cone, radius + 2 * scatter, STEP / 2)
        start = _through_circle(around, fit.cone, 0.015, 0.7 * radius) if len(around) else None
        if start is not None and (first := fit_cone(around, start, FREE, _SHARP, _SHARP)).is_stem:
            core = _whole(plot, points, first, _SHARP)
            # A few points of noisy bark can lie on a small ring by chance, but not this many.
            if sum(fit.points >= 40 and fit.spread >= 240 for fit in core) >= 3:
                return core
    return None


def _follow(plot: Plot, points: Columns, first: Fit, sense: int, roughest: float) -> list[Fit]:
    """The sections above (`sense` 1) or below (-1) a first one, in the order found."""
    found, rise = [first], STEP
    while rise <= _LONGEST_GAP:
        last = found[-1].cone.copy()
        if len(found) > 3:  # A chord gives the direction better than one short section does.
            chord = last[PLACE] - found[max(-6, -len(found))].cone[PLACE]
            last[SLOPES] = (last[SLOPES] + 2 * chord[:2] / chord[2]) / 3
        last[RADIUS] = np.mean([fit.cone[RADIUS] for fit in found[-2:]])
        last[TAPER] = -0.005
        guess = cones.moved(last, sense * rise)
        if guess[RADIUS] < max(0.01, 2 * first.scatter):  # The noise would fill such a ring.
            break
        if sense < 0 and plot.heights(guess[None, PLACE])[0] < 0.3:
            break
        fit = _next_section(points, guess, rise, first.scatter, sense, roughest)
        found, rise = (found, rise + STEP) if fit is None else ([*found, fit], STEP)
    # Circles turn up by chance in a crown, but seldom one right after another.
    while sense > 0 and len(found) > 4 and found[-1].cone[2] - found[-3].cone[2] > 3.2 * STEP:
        found.pop()
    return found[1:]


def _next_section(
    points: Columns, guess: np.ndarray, rise: float, scatter: float, sense: int, roughest: float
) -> Fit | None:
    radius, leeway = guess[RADIUS], 0.05 + 0.06 * rise
    least, most = (0.7, 1.12) if sense > 0 else (0.85, 1.4)
    least, most = least * radius - 0.005, most * radius + 0.005
    around = points.around(guess, radius + leeway + 0.1, STEP / 2)
    if len(around) < 20:
        around = points.around(guess, radius + leeway + 0.1, STEP)
    if len(around) < 8:
        return None
    doubt = _NEXT * np.sqrt(rise / STEP) * [1, 1, 1, 1, max(1, radius / 0.15), 1]
    for is_second_try in (False, True):
        start = _through_circle(around, guess, least, most) if is_second_try else guess
        if start is None:
            break
        start[RADIUS] = radius
        fit = fit_cone(around, start, doubt, max(scatter, 0.012), roughest)
        if (
            fit.is_stem
            and least <= fit.cone[RADIUS] <= most
            and np.hypot(*(fit.cone[:2] - guess[:2])) <= leeway
            and fit.scatter <= 1.5 * scatter + 0.01
        ):
            return fit
    return None


def _stands(plot: Plot, stem: list[Fit]) -> bool:
    """Whether some sections are a tree, and not a branch, a stump or a chance in the foliage."""
    heights = plot.heights(np.array([fit.cone[PLACE] for fit in stem]))
    low = [fit for fit, height in zip(stem, heights, strict=True) if height < heights[0] + 3.2]
    if len(low) < 4 or heights[-1] < 1.8 or sum(fit.points for fit in low) < 60:
        return False
    sections = np.array([fit.cone for fit in low])
    z = sections[:, 2:3] - sections[0, 2]
    slopes, start = np.polyfit(z[:, 0], sections[:, :2], 1)
    crook = np.median(np.hypot(*(sections[:, :2] - start - z * slopes).T))
    # Clutter beside the bark is excusable where the bark goes all round, or a long way up.
    spread = np.median([fit.spread for fit in low])
    clutter = sum(fit.beside for fit in low) / sum(fit.points for fit in low)
    clutter /= np.sqrt(spread / 360)
    if len(stem) >= 8:
        return bool(clutter < 0.44 and crook < 0.04 + 0.1 * sections[0, RADIUS])
    uneven = np.median(np.hypot(*(sections[:, SLOPES] - slopes).T)) > 0.035 or crook > 0.015
    return bool(clutter < 0.25 and not uneven and heights[0] < 1.5 and spread >= 100)
