"""From a ragged hull to a polygon of straight walls that are square where the building is.

Each ring is cut into the runs that cost least: the squared distance of the ring from each run's
line, plus a price for every run. A run along or across the building's main direction is cheaper
than a skew one. Dynamic programming finds the best cuts exactly.
"""

import numpy as np
import shapely

from lidarkit.buildings.hulls import polygon_parts
from lidarkit.geometry.kernels import kernel

_LONGEST_RUN = 600  # samples; longer walls are joined again afterwards.
_SKEW_PRICE = 3.0
_PARALLEL = np.sin(np.radians(12))

Run = tuple[np.ndarray, np.ndarray]  # Its samples, and its unit direction.


def straightened(
    hull: shapely.Polygon, spacing: float, detail: float, outset: float
) -> list[shapely.Polygon]:
    """A hull with straight walls, moved out by `outset`. Steps under about `detail` are ignored."""
    hull = shapely.orient_polygons(hull)
    step = spacing / 2
    # The price is what a step of this size would cost if a line ran across it.
    price = 0.35 * detail**3 / step
    rings = [_samples(ring, step) for ring in (hull.exterior, *hull.interiors)]
    main = _main_directions([run for ring in rings for run in _runs(ring, np.empty((0, 2)), price)])
    runs = [_runs(ring, main, price) for ring in rings]
    main = np.array([_refined(direction, runs) for direction in main]).reshape(-1, 2)
    shapes = []
    for ring, sign in zip(rings, [1] + [-1] * len(hull.interiors), strict=True):
        ragged = shapely.Polygon(ring).buffer(sign * outset, join_style="mitre")
        corners = _corners(_joined(_runs(ring, main, price), detail), detail, outset)
        parts = polygon_parts(shapely.Polygon(corners)) if len(corners) > 3 else []
        choices = [max(parts, key=lambda part: part.area)] if parts else []
        if not choices or choices[0].hausdorff_distance(ragged) > 3 * detail:
            choices = [_box(ring, main, sign * outset)]
            if choices[0].hausdorff_distance(ragged) > 2 * detail:
                choices = [ragged.simplify(detail / 2)]
        shapes.append(choices[0].simplify(0.01))
    return polygon_parts(shapes[0].difference(shapely.union_all(shapes[1:])))


def _samples(ring: shapely.LinearRing, step: float) -> np.ndarray:
    """Evenly spaced places on a ring, starting at its furthest vertex, which is surely a corner."""
    xy = shapely.get_coordinates(ring)[:-1]
    first = np.hypot(*(xy - xy.mean(axis=0)).T).argmax()
    xy = np.vstack([xy[first:], xy[: first + 1]])
    along = np.append(0, np.hypot(*np.diff(xy, axis=0).T).cumsum())
    at = np.linspace(0, along[-1], max(round(along[-1] / step), 12), endpoint=False)
    return np.column_stack([np.interp(at, along, values) for values in xy.T])


def _runs(ring: np.ndarray, main: np.ndarray, price: float) -> list[Run]:
    allowed = np.vstack([main, main[:, ::-1] * [-1, 1]])
    skew_price = price * (_SKEW_PRICE if len(main) else 1)
    starts, choices = _cheapest_cuts(ring - ring[0], allowed, price, skew_price)
    runs, stop = [], len(ring)
    while stop:
        samples = ring[starts[stop] : stop]
        direction = allowed[choices[stop]] if choices[stop] >= 0 else _axis(samples)
        runs.append((samples, direction * np.copysign(1, direction @ (samples[-1] - samples[0]))))
        stop = starts[stop]
    return runs[::-1]


@kernel
def _cheapest_cuts(
    xy: np.ndarray, allowed: np.ndarray, price: float, skew_price: float
) -> tuple[np.ndarray, np.ndarray]:
    """For each end of a last run: its start, and its allowed direction or -1 for a skew one."""
    n = len(xy)
    cost, starts, choices = np.zeros(n + 1), np.zeros(n + 1, np.int64), np.zeros(n + 1, np.int64)
    for stop in range(1, n + 1):
        cost[stop] = np.inf
        sx = sy = sxx = sxy = syy = 0.0
        for start in range(stop - 1, max(stop - _LONGEST_RUN, 0) - 1, -1):
            x, y, count = xy[start, 0], xy[start, 1], stop - start
            sx, sy, sxx, sxy, syy = sx + x, sy + y, sxx + x * x, sxy + x * y, syy + y * y
            xx, yx, yy = sxx - sx * sx / count, sxy - sx * sy / count, syy - sy * sy / count
            misfit = (xx + yy) / 2 - np.hypot((xx - yy) / 2, yx)
            if count >= 3 and cost[stop] + skew_price < cost[start] + misfit < np.inf:
                break  # No longer run can win any more.
            best, choice = misfit + skew_price, -1
            for k in range(len(allowed)):
                c, s = allowed[k, 0], allowed[k, 1]
                own = s * s * xx - 2 * c * s * yx + c * c * yy + price
                if own < best:
                    best, choice = own, k
            if count >= 3 and cost[start] + best < cost[stop]:
                cost[stop], starts[stop], choices[stop] = cost[start] + best, start, choice
    return starts, choices


def _moment(samples: np.ndarray) -> complex:
    """The samples' elongation, as a complex number whose angle is twice that of their axis."""
    return complex((((samples - samples.mean(axis=0)) @ [1, 1j]) ** 2).sum())


def _axis(samples: np.ndarray) -> np.ndarray:
    angle = np.angle(_moment(samples)) / 2
    return np.array([np.cos(angle), np.sin(angle)])


def _main_directions(runs: list[Run]) -> np.ndarray:
    """The directions, each standing for its right angle too, that long walls agree on."""
    turns = np.array([complex(*direction) ** 4 for _, direction in runs])
    lengths = np.array([np.hypot(*(samples[-1] - samples[0])) for samples, _ in runs])
    found: list[float] = []
    while len(found) < 4 and len(turns):
        alike = np.abs(np.angle(turns[:, None] / turns)) < 4 * np.radians(6)
        group = alike[(alike @ lengths**1.5).argmax()]
        if found and (lengths[group].sum() < 20 or lengths[group].max() < 8):
            break
        found.append(np.angle(turns[group] @ lengths[group] ** 2) / 4)
        turns, lengths = turns[~group], lengths[~group]
    return np.column_stack([np.cos(found), np.sin(found)])


def _refined(direction: np.ndarray, rings: list[list[Run]]) -> np.ndarray:
    """The least-squares direction of all the runs that follow it or its right angle."""
    total = 1e-9 * complex(*direction) ** 2
    for samples, own in (run for runs in rings for run in runs):
        if abs(abs(sense := 2 * (own @ direction) ** 2 - 1) - 1) < 1e-9:
            total += sense * _moment(samples)
    return np.array([np.cos(np.angle(total) / 2), np.sin(np.angle(total) / 2)])


def _joined(runs: list[Run], detail: float) -> list[Run]:
    """The runs, with neighbours on one line made one, and without those that only cut a corner."""
    i = 0
    while len(runs) > 3 and i < len(runs):
        (before, last), (samples, own), (after, following) = (
            runs[(i + k) % len(runs)] for k in (-1, 0, 1)
        )
        if last @ own > 0.9999 and abs(_cross(own, samples.mean(0) - before.mean(0))) < detail / 4:
            runs[i - 1] = np.vstack([before, samples]), own
        elif not (
            np.hypot(*(samples[-1] - samples[0])) < 2.5 * detail
            and abs(last @ following) < 0.3
            and min(own @ last, own @ following) > 0.3
            and min(len(before), len(after)) > len(samples)
        ):
            i += 1
            continue
        del runs[i]
    return runs


def _corners(runs: list[Run], detail: float, outset: float) -> list[np.ndarray]:
    """Where each run's line meets the next, or a square step between them if they do not meet."""
    # The building is on the left of every ring.
    lines = [(_middle(samples, d) + outset * np.array([d[1], -d[0]]), d) for samples, d in runs]
    corners = []
    for i, (place, own) in enumerate(lines):
        before, last = lines[i - 1]
        end, start = runs[i - 1][0][-1], runs[i][0][0]
        joint, sine = (end + start) / 2, _cross(last, own)
        if abs(sine) > 1e-6:
            meeting = before + last * _cross(place - before, own) / sine
            reach = (1.5 if abs(sine) > _PARALLEL else 3) * detail + np.hypot(*(end - start))
            if np.hypot(*(meeting - joint)) < reach + 2 * abs(outset):
                corners.append(meeting)
                continue
        if last @ own < -0.9:  # The end of a narrow wing, which was too short to be a run.
            both = np.vstack([runs[i - 1][0], runs[i][0]])
            joint = joint + last * (
                ((both - joint) @ last).max() + np.sign(_cross(last, place - before)) * outset
            )
        corners += [
            before + last * ((joint - before) @ last),
            place + own * ((joint - place) @ own),
        ]
    return corners


def _middle(samples: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """A place on a run's line. The median ignores the rounded corners at its ends."""
    mean, normal = samples.mean(axis=0), np.array([-direction[1], direction[0]])
    return mean + normal * np.median((samples - mean) @ normal)


def _box(ring: np.ndarray, main: np.ndarray, outset: float) -> shapely.Polygon:
    """The rectangle along the main direction that has the ring's centre, area and proportions."""
    frame = np.array([main[0], main[0, ::-1] * [-1, 1]])
    shape, sides = shapely.Polygon(ring), np.ptp(ring @ frame.T, axis=0)
    half = (sides * np.sqrt(shape.area / sides.prod()) / 2 + outset).clip(0.01)
    corners = half * [[1, 1], [-1, 1], [-1, -1], [1, -1]] @ frame
    return shapely.Polygon(shapely.get_coordinates(shape.centroid) + corners)


def _cross(a: np.ndarray, b: np.ndarray) -> float:
    return a[0] * b[1] - a[1] * b[0]
