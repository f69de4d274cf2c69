"""The overlap of neighbouring strips, measured across them at several places, as in nlsc2008."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import shapely

_STATIONS = 15
_NARROW = 0.2  # Not the very least: a swath's edge is ragged.
_PARALLEL = np.cos(np.radians(20))
_ELONGATED = 2.5
_AT_THE_EDGE = 5.0  # metres


def measure_sidelap(
    strips: pd.DataFrame,
    covered: shapely.Geometry,
    outline: shapely.Geometry,
    excused: shapely.Geometry,
    unit: float,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Two tables of the pairs of neighbours: their sidelap, and their overlap where it is narrow.

    The first has `swath` and `overlap` in metres, and their ratio. The second has the `overlap`
    that four fifths of a pair's length reach, and whether that `is_cut` by the survey's edge.

    `strips` has each `strip`'s `geometry`, the `east` and `north` of its heading by GPS time, and
    whether its scan angles show it to be `whole`. A strip that the survey's edge cuts looks
    narrower than it is, so its width is not used, and a pair of two such strips has no sidelap.
    Nothing is measured where a strip ends at an `excused` void, such as a lake.
    """
    rows = strips[~shapely.is_empty(strips["geometry"].to_numpy())].to_dict("records")
    for row in rows:
        row["hull"] = shapely.get_coordinates(row["geometry"].convex_hull)
        row["along"] = _heading(row)
    pairs = {tuple(sorted((i, j))) for i in range(len(rows)) for j in _neighbours(rows, i)}
    found, narrow = [], []
    for i, j in sorted(pairs):
        pair = rows[i]["strip"], rows[j]["strip"]
        sections = _sections(rows[i], rows[j], covered, outline.boundary, excused, unit)
        widths = np.array(list(sections)).reshape(-1, 3) * [unit, unit, 1]
        whole = widths[widths[:, 2] == 0]
        if len(known := whole[np.isfinite(whole[:, 0])]) >= 3:
            swath, overlap = np.median(known[:, :2], axis=0)
            found.append((*pair, swath, overlap, overlap / swath))
        if len(widths) >= 3:
            laps = (whole if len(whole) >= 3 else widths)[:, 1]
            narrow.append((*pair, np.quantile(laps, _NARROW), len(whole) < 3))
    names = ["strip_a", "strip_b"]
    return (
        pd.DataFrame(found, columns=[*names, "swath", "overlap", "sidelap"]),
        pd.DataFrame(narrow, columns=[*names, "overlap", "is_cut"]).astype({"is_cut": bool}),
    )


def _heading(strip: dict) -> np.ndarray:
    """The strip's long side if it clearly has one, and otherwise the way in which time runs."""
    corners = shapely.get_coordinates(shapely.oriented_envelope(strip["geometry"]))
    short, long = sorted(np.diff(corners[:3], axis=0), key=lambda side: float(np.hypot(*side)))
    timed = np.array([strip["east"], strip["north"]])
    along = timed if timed.any() and np.hypot(*long) < _ELONGATED * np.hypot(*short) else long
    return along / np.hypot(*along)


def _span(strip: dict, direction: np.ndarray) -> np.ndarray:
    places = strip["hull"] @ direction
    return np.array([places.min(), places.max()])


def _common(a: dict, b: dict) -> tuple[float, float]:
    """The stretch along `a` that `b` runs beside."""
    ours, theirs = _span(a, a["along"]), _span(b, a["along"])
    return max(ours[0], theirs[0]), min(ours[1], theirs[1])


def _neighbours(strips: list[dict], number: int) -> list[int]:
    """The nearest parallel strip on each side."""
    a = strips[number]
    across = np.array([-a["along"][1], a["along"][0]])
    offsets = {}
    for other, b in enumerate(strips):
        if other != number and abs(a["along"] @ b["along"]) >= _PARALLEL:
            start, stop = _common(a, b)
            if stop - start > 0.3 * min(np.ptp(_span(s, a["along"])) for s in (a, b)):
                offsets[other] = _span(b, across).mean() - _span(a, across).mean()
    # A line that was flown twice is not its own neighbour.
    least = 0.05 * np.ptp(_span(a, across))
    sides = ([n for n, offset in offsets.items() if sign * offset > least] for sign in (1, -1))
    return [min(side, key=lambda n: abs(offsets[n])) for side in sides if side]


def _sections(
    a: dict,
    b: dict,
    covered: shapely.Geometry,
    edge: shapely.Geometry,
    excused: shapely.Geometry,
    unit: float,
) -> Iterator[tuple[float, float, bool]]:
    """At each station: the swath if it can be seen, the overlap, and whether that is cut short."""
    along, across = a["along"], np.array([-a["along"][1], a["along"][0]])
    reach = np.concatenate([_span(a, across), _span(b, across)])
    for station in np.linspace(*_common(a, b), _STATIONS + 2)[1:-1]:
        foot = station * along
        line = shapely.LineString(foot + np.outer([reach.min() - 1, reach.max() + 1], across))
        cuts = [shapely.get_coordinates(line & strip["geometry"]) @ across for strip in (a, b)]
        if not all(map(len, cuts)):
            continue
        ends = np.array([(cut.min(), cut.max()) for cut in cuts])
        places = shapely.points(foot + ends[..., None] * across)
        is_cut = shapely.distance(edge, places) < _AT_THE_EDGE / unit
        seen = ~is_cut.any(1) | [a["whole"], b["whole"]]
        swath = np.diff(ends)[seen].mean() if seen.any() else np.nan
        low, high = ends[:, 0].argmax(), ends[:, 1].argmin()
        overlap = ends[high, 1] - ends[low, 0]
        near = shapely.dwithin(excused, places[[low, high], [0, 1]], _AT_THE_EDGE / unit)
        if near.any() and not excused.is_empty:
            continue
        if overlap > 0:
            is_short = not seen.all() and (is_cut[low, 0] or is_cut[high, 1])
            yield swath, np.fmin(overlap, swath), is_short
        elif -overlap < (swath if seen.any() else np.diff(ends).max()):
            # Two cross lines are parallel too, but other strips fill the space between them.
            middle = shapely.Point(foot + (ends[low, 0] + overlap / 2) * across)
            if -overlap < _AT_THE_EDGE / unit or not covered.contains(middle):
                yield swath, 0.0, False
