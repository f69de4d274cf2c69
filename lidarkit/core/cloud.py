"""What every step may assume about a point cloud, and the ASPRS classes."""

from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from lidarkit.core.history import name_of
from lidarkit.errors import LidarkitError, warn

UNCLASSIFIED, GROUND, LOW_VEGETATION, MEDIUM_VEGETATION, HIGH_VEGETATION = 1, 2, 3, 4, 5
BUILDING, LOW_NOISE, KEY_POINT, WATER, HIGH_NOISE = 6, 7, 8, 9, 18
BRIDGE_DECK, IGNORED_GROUND = 17, 20
# A model key point is a ground point that was kept when the ground was thinned.
GROUND_CLASSES = (GROUND, KEY_POINT)
_IGN_VIRTUAL = 66
NOISE = (LOW_NOISE, HIGH_NOISE)
# Why a point is no measurement, and how a user who knows better has it count again.
_WITHHELD, _NOISY = "withheld", "noise (class 7 or 18)"
_SYNTHETIC, _BLANK = "flagged as synthetic", "virtual (no time, strip or return number)"
_WAYS_BACK = {
    _WITHHELD: "cloud.withheld[:] = False",
    _NOISY: "cloud.classification[cloud.classification.isin([7, 18])] = 1",
    _SYNTHETIC: "cloud.synthetic[:] = False",
    _BLANK: "cloud['return_number'] = cloud.return_number.clip(1)",
}
# The shares of a cloud that may be set aside without a warning. Producers withhold whole overlaps.
_USUAL_VIRTUAL, _USUAL_ASIDE = 0.2, 0.6

CLASS_NAMES = {
    0: "never classified",
    1: "unclassified",
    2: "ground",
    3: "low vegetation",
    4: "medium vegetation",
    5: "high vegetation",
    6: "building",
    7: "low noise",
    8: "model key point",
    9: "water",
    10: "rail",
    11: "road",
    12: "overlap",
    17: "bridge deck",
    18: "high noise",
}


def class_name(code: int) -> str:
    """A class's number, with its name where it has a standard one."""
    return f"{code} {CLASS_NAMES.get(code, 'other')}"


def coordinates(cloud: xr.Dataset, step: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The finite x, y and z of a cloud, in its own units. They are not copies."""
    if not isinstance(cloud, xr.Dataset):
        raise LidarkitError(
            f"{step} needs a point cloud, as lk.read_points returns it, not {type(cloud).__name__}."
        )
    arrays = []
    for name in "xyz":
        if name not in cloud.variables or cloud[name].dims != ("point",):
            raise LidarkitError(f"{step} needs the variable {name!r} on the dimension 'point'.")
        values = np.ascontiguousarray(cloud[name].values, float)
        if not np.isfinite(values.sum()):
            raise LidarkitError(
                f"{name_of(cloud)} has {np.count_nonzero(~np.isfinite(values)):,} points whose "
                f"{name} is NaN or infinite. Drop them: "
                f"cloud.isel(point=np.isfinite(cloud.{name}.values))."
            )
        arrays.append(values)
    return arrays[0], arrays[1], arrays[2]


def classes_of(cloud: xr.Dataset) -> np.ndarray:
    """Each point's class; 0 in a cloud without classes. Not a copy."""
    if "classification" not in cloud.variables:
        return np.zeros(cloud.sizes["point"], np.uint8)
    return cloud["classification"].values.astype(np.uint8, copy=False)


def with_classes(cloud: xr.Dataset, classes: np.ndarray) -> xr.Dataset:
    """A new cloud that shares everything but its classes with `cloud`."""
    return cloud.assign(classification=("point", classes))


def in_classes(cloud: xr.Dataset, codes: Iterable[int]) -> np.ndarray:
    """Mask of the points in any of some classes."""
    classes = classes_of(cloud)
    mask = np.zeros(len(classes), bool)
    for code in codes:
        mask |= classes == code
    return mask


def flagged(cloud: xr.Dataset, flag: str) -> np.ndarray:
    """Mask of the points that carry a flag such as `withheld`. Not a copy."""
    if flag not in cloud.variables:
        return np.zeros(cloud.sizes["point"], bool)
    return cloud[flag].values.astype(bool, copy=False)


def virtual_points(cloud: xr.Dataset) -> np.ndarray:
    """Mask of the points that a producer added and no laser measured.

    They are flagged as synthetic; or they have no time, strip or return number, and either have
    IGN's class 66 or are outnumbered by points that do have a time and a return number.
    """
    virtual = flagged(cloud, "synthetic")
    marks = [cloud[n].values for n in ("return_number", "gps_time") if n in cloud.variables]
    if marks and marks[0].all():
        return virtual
    blank = ~flagged(cloud, "point_source_id")
    for values in marks:
        blank &= values == 0
    if not (len(marks) == 2 and all(2 * np.count_nonzero(v) > len(v) for v in marks)):
        blank &= classes_of(cloud) == _IGN_VIRTUAL
    return virtual | blank


def measurements(cloud: xr.Dataset) -> np.ndarray:
    """Mask of the true echoes: the points that are not noise, withheld or virtual.

    Only these are filtered, or counted as pulses or strips.
    """
    return valid_points(cloud) & ~virtual_points(cloud)


def valid_points(cloud: xr.Dataset) -> np.ndarray:
    """Mask of the points that are neither noise nor withheld, virtual ones included."""
    return ~(in_classes(cloud, NOISE) | flagged(cloud, "withheld"))


def set_aside(cloud: xr.Dataset) -> dict[str, int]:
    """How many points are no `measurements`, by reason. Each counts under the first that holds."""
    reasons = {
        _WITHHELD: flagged(cloud, "withheld"),
        _NOISY: in_classes(cloud, NOISE),
        _SYNTHETIC: flagged(cloud, "synthetic"),
        _BLANK: virtual_points(cloud),
    }
    counts, seen = {}, np.zeros(cloud.sizes["point"], bool)
    for reason, mask in reasons.items():
        counts[reason] = int(np.count_nonzero(mask & ~seen))
        seen |= mask
    return {reason: count for reason, count in counts.items() if count}


def describe_set_aside(counts: Mapping[str, int], total: int) -> str:
    """The counts of `set_aside` in words, or nothing if there are none."""
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in counts.items())
    return reasons and f"{sum(counts.values()):,} of {total:,} points: {reasons}"


def set_aside_facts(cloud: xr.Dataset) -> dict[str, str]:
    """The line of a card that says which points were not used, if any."""
    words = describe_set_aside(set_aside(cloud), cloud.sizes["point"])
    return {"Set aside": words} if words else {}


def ground_set_aside(cloud: xr.Dataset, used: np.ndarray) -> tuple[int, int]:
    """How many points of a class of the ground are not `used`, and how many there are."""
    ground = in_classes(cloud, GROUND_CLASSES)
    return int(np.count_nonzero(ground & ~used)), int(np.count_nonzero(ground))


def warn_of_counts(name: str, counts: Mapping[str, int], total: int, ground: Iterable[int]) -> None:
    """Warn if the counts of `set_aside` and `ground_set_aside` are enough to change a result."""
    virtual, (lost, known) = counts.get(_SYNTHETIC, 0) + counts.get(_BLANK, 0), ground
    lacks_ground = bool(lost > _USUAL_ASIDE * known)
    if (
        virtual > _USUAL_VIRTUAL * total
        or sum(counts.values()) > _USUAL_ASIDE * total
        or lacks_ground
    ):
        reasons = [r for r in counts if r != _NOISY or counts[r] > _USUAL_VIRTUAL * total]
        among = f" Among them are {lost:,} of its {known:,} ground points." * lacks_ground
        warn(
            f"{name}: so much is set aside that the result may be wrong. Not used are "
            f"{describe_set_aside(counts, total)}.{among} If they are true echoes, mend the cloud "
            f"first: {_WAYS_BACK[max(reasons or counts, key=counts.__getitem__)]}."
        )


def checked_measurements(cloud: xr.Dataset) -> np.ndarray:
    """`measurements`, with a warning if so few are left that a result may change.

    A chunk of a survey gives none, since its survey is judged as a whole.
    """
    used = measurements(cloud)
    if used.any() and not used.all() and "chunk" not in cloud.attrs:
        warn_of_counts(name_of(cloud), set_aside(cloud), len(used), ground_set_aside(cloud, used))
    return used


def is_ground(cloud: xr.Dataset) -> np.ndarray:
    """Mask of the points that have a class of the ground and are not withheld.

    It includes those that a producer added to shape the terrain. To count echoes from the ground,
    take only the `measurements` among them.
    """
    return in_classes(cloud, GROUND_CLASSES) & ~flagged(cloud, "withheld")


def ground_points(cloud: xr.Dataset, step: str) -> np.ndarray:
    """`is_ground`, for a `step` that needs at least three points."""
    ground = is_ground(cloud)
    if (count := np.count_nonzero(ground)) >= 3:
        return ground
    if len(ground) < 3:
        way_out = f"It has only {len(ground)} points in all."
    elif in_classes(cloud, (WATER, *NOISE)).all():
        way_out = "It holds nothing but water and noise."
    else:
        way_out = "Classify it first: cloud = lk.classify_ground(cloud)."
    raise LidarkitError(
        f"{name_of(cloud)} has {count} ground points (class 2), and {step} needs 3. {way_out}"
    )


def later_return_follows(cloud: xr.Dataset) -> np.ndarray:
    """Mask of the echoes that the pulse went on from, so that they cannot be solid ground."""
    if not {"return_number", "number_of_returns"} <= set(cloud.variables):
        return np.zeros(cloud.sizes["point"], bool)
    number = cloud["return_number"].values
    follows = (number > 0) & (number < cloud["number_of_returns"].values)
    # A file with hardly a last return was thinned to first returns, or is numbered wrongly.
    return follows if np.count_nonzero(follows) < 0.95 * len(follows) else np.zeros_like(follows)
