"""Tie points: the same detail of the ground, found in several frames."""

from typing import NamedTuple

import cv2
import numpy as np
import pandas as pd
from scipy import sparse, spatial

from lidarkit.core.history import provenance
from lidarkit.errors import LidarkitError, require_count, warn
from lidarkit.stereo.frame import Frame, Frames, closest_points, listed

_RATIO = 0.8  # Lowe's test: the best match must be this much nearer than the next.
_LEAST = 15  # Fewer consistent matches than this can be chance.
_WORST_MISS = np.radians(5)  # Rays that pass each other by more have no usable orientation.
_LONE = 0.2  # A tie needs two others whose range is within this share of its own.
_DEEPEST = -1000.0  # Metres. No land is as low, so rays that meet there start too far apart.


class Link(NamedTuple):
    """What two frames share: (2, n, 2) pixels, and the (n, 3) places in metres."""

    pixels: np.ndarray
    places: np.ndarray


def link(first: Frame, second: Frame) -> Link | None:
    """The features that two frames have in common, if they have enough."""
    (here, ours), (there, theirs) = first._photo.features, second._photo.features
    if min(len(here), len(there)) < _LEAST:
        return None
    best, distances = _nearest_two(ours, theirs)
    kept = np.flatnonzero(distances[0] < _RATIO * distances[1])
    if len(kept) >= _LEAST:
        kept = kept[_nearest_two(theirs[best[kept]], ours)[0] == kept]
    pixels = np.unique(np.hstack([here[kept], there[best[kept]]]), axis=0)
    pixels = pixels.reshape(-1, 2, 2).swapaxes(0, 1)
    count = pixels.shape[1]
    frame, point = np.repeat([0, 1], count), np.tile(np.arange(count), 2)
    places = closest_points([first, second], frame, point, pixels.reshape(-1, 2), count)
    rays, sight = first._rays(*pixels[0].T), places - first._centre
    miss = np.linalg.norm(np.cross(rays, sight), axis=1) / np.sum(rays * sight, axis=1)
    sound = (miss < _WORST_MISS) & (places[:, 2] > (_DEEPEST if first.crs else -np.inf))
    pixels, places = pixels[:, sound], places[sound]
    if len(places) < _LEAST:
        return None
    # The test of consistency ignores the orientations, since they are what ties will correct.
    ideal = [
        own.camera.to_directions(*at.T)[:2].T * own.camera.focal_pixels
        for own, at in zip((first, second), pixels, strict=True)
    ]
    tolerance = max(1.5, max(first.camera.size) / 1000)
    _, inliers = cv2.findFundamentalMat(ideal[0], ideal[1], cv2.FM_RANSAC, tolerance, 0.9999, 2000)
    if inliers is None or inliers.sum() < _LEAST:
        return None
    pixels, places = pixels[:, inliers.ravel() > 0], places[inliers.ravel() > 0]
    # A wrong match along the epipolar line passes that test, but lies at a range of its own.
    ranges = np.log(np.linalg.norm(places - first._centre, axis=1))[:, None]
    in_company = spatial.KDTree(ranges).query(ranges, 3)[0][:, 2] < _LONE
    return Link(pixels[:, in_company], places[in_company]) if in_company.sum() >= _LEAST else None


def _nearest_two(ours: np.ndarray, theirs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nearest of their unit vectors to each of ours, and the two least distances."""
    best, products = np.empty(len(ours), int), np.empty((2, len(ours)))
    for start in range(0, len(ours), 512):
        block = slice(start, start + 512)
        similarity = ours[block] @ theirs.T
        best[block] = similarity.argmax(axis=1)
        chosen = np.arange(len(similarity)), best[block]
        products[0, block], similarity[chosen] = similarity[chosen], -1
        products[1, block] = similarity.max(axis=1)
    return best, np.sqrt(np.maximum(2 - 2 * products, 0))


def link_neighbours(frames: list[Frame], neighbours: int) -> dict[tuple[int, int], Link]:
    """The links between each frame and those that were taken nearest to it."""
    centres = np.array([frame._centre for frame in frames])
    nearest = spatial.KDTree(centres).query(centres, min(neighbours + 1, len(frames)))[1].tolist()
    pairs = sorted({(min(i, j), max(i, j)) for i, row in enumerate(nearest) for j in row if i != j})
    links = {(i, j): found for i, j in pairs if (found := link(frames[i], frames[j]))}
    if not links:
        raise no_overlap(frames)
    return links


def no_overlap(frames: list[Frame]) -> LidarkitError:
    """The error for frames that share nothing."""
    who = f"{frames[0].name} and {frames[1].name}" if len(frames) == 2 else "The frames"
    return LidarkitError(
        f"{who} do not overlap: no details were found in common whose rays meet. Choose "
        "neighbouring frames with some texture. If they do show the same ground, check the unit "
        "of the angles, the order of x and y, and that they were taken from different places."
    )


def find_ties(frames: Frames, *, neighbours: int = 12) -> pd.DataFrame:
    """Find tie points by their SIFT features. The orientations may be off by a few degrees.

    Parameters
    ----------
    frames : dict or list of Frame
    neighbours : int
        How many of the nearest frames each one is compared with.

    Returns
    -------
    pandas.DataFrame
        A row for each sighting: the point's `id`, the `frame`'s name, `column` and `row`.
    """
    require_count(1, neighbours=neighbours)
    block = listed(frames, "find_ties", 2)
    links = link_neighbours(block, neighbours)
    if alone := [f.name for i, f in enumerate(block) if not any(i in pair for pair in links)]:
        warn(f"No ties were found for {', '.join(alone)}.")
    ends = [
        np.vstack([np.insert(found.pixels[end], 0, pair[end], 1) for pair, found in links.items()])
        for end in (0, 1)
    ]
    sightings, node = np.unique(np.vstack(ends), axis=0, return_inverse=True)
    edges = sparse.coo_array(
        (np.ones(len(ends[0])), tuple(node.reshape(2, -1))), (len(sightings),) * 2
    )
    ties = pd.DataFrame(sightings, columns=["frame", "column", "row"])
    ties.insert(0, "id", sparse.csgraph.connected_components(edges, directed=False)[1])
    # A chain of matches that comes back to a frame at another place holds a wrong one.
    ties = ties[~ties["id"].isin(ties["id"][ties.duplicated(["id", "frame"])])]
    ties = ties.sort_values(["id", "frame"], ignore_index=True)
    ties["id"] = [f"tie{number + 1}" for number in ties["id"].factorize()[0]]
    ties["frame"] = [block[int(number)].name for number in ties["frame"]]
    ties.attrs = provenance(*block)
    return ties
