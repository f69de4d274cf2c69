"""Laser pulses traced through a simulated landscape."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from lidarkit.core.cloud import (
    BUILDING,
    GROUND,
    HIGH_VEGETATION,
    LOW_VEGETATION,
    MEDIUM_VEGETATION,
    WATER,
)
from lidarkit.geometry.kernels import in_blocks, kernel
from lidarkit.simulate.cover import BUILDING_COLUMNS, building_index
from lidarkit.simulate.land import Landscape
from lidarkit.simulate.terrain import STEP

_MAX_RETURNS = 5
_STRIDE = 0.2  # Metres along the ray between tests.
_DEAD_ZONE = 1.5  # Metres within which a receiver cannot tell two echoes apart.
_WEAKEST = 0.12  # The least share of a pulse that still makes an echo.


class Echoes(NamedTuple):
    """One entry an echo, ordered by pulse and then by range, which is exact and in metres."""

    pulse: np.ndarray
    range: np.ndarray
    return_number: np.ndarray
    number_of_returns: np.ndarray
    classification: np.ndarray
    #: Reflectance × the share of the pulse that arrived × the cosine of incidence on a solid.
    strength: np.ndarray


def trace(
    land: Landscape,
    origins: np.ndarray,
    directions: np.ndarray,
    seed: int,
    leaf_density: float = 0.3,
) -> Echoes:
    """Follow pulses from `origins`, in the landscape's CRS, along downward unit `directions`.

    `leaf_density` is the chance of meeting foliage in a metre of crown. Water swallows nearly
    every pulse, and nothing comes back from outside the landscape.
    """
    local = land._local_buildings()
    buildings = local[BUILDING_COLUMNS].to_numpy(float).reshape(-1, 8).copy()
    azimuth, buildings[:, 6] = np.radians(buildings[:, 4]), np.tan(np.radians(buildings[:, 6]))
    buildings = np.ascontiguousarray(np.column_stack([buildings, np.sin(azimuth), np.cos(azimuth)]))
    index = building_index(local, len(land._ground))
    ridges = np.append(buildings[:, 5] + buildings[:, 6] * buildings[:, 3] / 2, land.water_level)
    highest = np.maximum(land._ground + land._foliage.max(axis=0), ridges[index])
    ceiling = ndimage.maximum_filter(highest, 2 * round(2 / STEP) + 3)

    shape = len(origins), _MAX_RETURNS
    ranges, classes, strengths = (
        np.zeros(shape),
        np.zeros(shape, np.uint8),
        np.zeros(shape, np.float32),
    )
    world = land._ground, land._foliage, land._paved, index, buildings, ceiling, land.water_level
    rays = origins - (*land.origin, 0), np.ascontiguousarray(directions), seed, leaf_density
    in_blocks(_trace, len(origins), *world, land.size, *rays, ranges, classes, strengths)
    pulse, slot = np.nonzero(classes)
    counts = np.count_nonzero(classes, axis=1).astype(np.uint8)[pulse]
    number = (slot + 1).astype(np.uint8)
    return Echoes(
        pulse, ranges[pulse, slot], number, counts, classes[pulse, slot], strengths[pulse, slot]
    )


@kernel
def _chance(seed: int, pulse: int, draw: int) -> float:
    """A uniform random number that depends on its arguments alone (the SplitMix64 mixer)."""
    bits = (np.uint64(seed) << np.uint64(48)) + np.uint64(pulse * 4099 + draw)
    bits *= np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(bits >> np.uint64(11)) / 2.0**53


@kernel
def _node(coordinate: float, nodes: int) -> int:
    return min(max(int(coordinate / STEP + 0.5), 0), nodes - 1)


@kernel
def _solid(
    ground: np.ndarray, index: np.ndarray, buildings: np.ndarray, water: float, x: float, y: float
) -> tuple[float, int]:
    """The height of the ground, roof or water at a place, and its class."""
    last = len(ground) - 1
    u, v = min(max(x / STEP, 0), last), min(max(y / STEP, 0), last)
    b = index[int(v + 0.5), int(u + 0.5)]
    if b >= 0:
        dx, dy, sine, cosine = (
            x - buildings[b, 0],
            y - buildings[b, 1],
            buildings[b, 8],
            buildings[b, 9],
        )
        from_end = buildings[b, 2] / 2 - abs(dx * sine + dy * cosine)
        from_side = buildings[b, 3] / 2 - abs(dx * cosine - dy * sine)
        if min(from_end, from_side) >= 0:
            run = min(from_end, from_side) if buildings[b, 7] else from_side
            return buildings[b, 5] + buildings[b, 6] * run, BUILDING
    j, i = min(int(u), last - 1), min(int(v), last - 1)
    south = ground[i, j] + (u - j) * (ground[i, j + 1] - ground[i, j])
    north = ground[i + 1, j] + (u - j) * (ground[i + 1, j + 1] - ground[i + 1, j])
    height = south + (v - i) * (north - south)
    return (height, GROUND) if height >= water else (water, WATER)


@kernel
def _trace(
    start: int,
    stop: int,
    ground: np.ndarray,
    foliage: np.ndarray,
    paved: np.ndarray,
    index: np.ndarray,
    buildings: np.ndarray,
    ceiling: np.ndarray,
    water: float,
    size: float,
    origins: np.ndarray,
    directions: np.ndarray,
    seed: int,
    leaf_density: float,
    ranges: np.ndarray,
    classes: np.ndarray,
    strengths: np.ndarray,
) -> None:
    nodes, summit = len(ground), ceiling.max()
    for p in range(start, stop):
        (x0, y0, z0), (dx, dy, dz) = origins[p], directions[p]
        leap = 2 / max(np.hypot(dx, dy), 0.01)  # The ceiling holds for 2 m sideways.
        t = max((summit - z0) / dz, 0.0) - _STRIDE * _chance(seed, p, 0)
        energy, count, draw, deaf_until = 1.0, 0, 1, -np.inf
        while dz < 0 and energy >= _WEAKEST and count < _MAX_RETURNS:
            t += _STRIDE
            x, y, z = x0 + t * dx, y0 + t * dy, z0 + t * dz
            i, j = _node(y, nodes), _node(x, nodes)
            if z > ceiling[i, j] + 2 * _STRIDE:
                t += _STRIDE * int(max(min((ceiling[i, j] - z) / dz, leap) / _STRIDE - 2, 0))
                continue
            surface, kind = _solid(ground, index, buildings, water, x, y)
            draw += 3
            if z <= surface:
                near = t - _STRIDE
                for _ in range(24):
                    middle = (near + t) / 2
                    x, y = x0 + middle * dx, y0 + middle * dy
                    if z0 + middle * dz <= _solid(ground, index, buildings, water, x, y)[0]:
                        t = middle
                    else:
                        near = middle
                x, y = x0 + t * dx, y0 + t * dy
                surface, kind = _solid(ground, index, buildings, water, x, y)
                east = (_solid(ground, index, buildings, water, x - 0.01, y)[0] - surface) / 0.01
                north = (_solid(ground, index, buildings, water, x, y - 0.01)[0] - surface) / 0.01
                cosine = abs(east * dx + north * dy + dz) / np.sqrt(east**2 + north**2 + 1)
                reflectance = 0.3 if kind == BUILDING else 0.14 if paved[i, j] else 0.42
                strength = energy * max(cosine, 0.1) * (0.04 if kind == WATER else reflectance)
                # Still water is a mirror: it answers only a pulse that comes straight down.
                heard, energy = kind != WATER or _chance(seed, p, draw) < 0.3 * (-dz > 0.99998), 0.0
            else:
                above = z - ground[i, j]
                in_crown = foliage[1, i, j] <= above <= foliage[0, i, j]
                density = 4 * (0.3 < above <= foliage[2, i, j])
                if in_crown:  # Leaves crowd the sunlit shell of a crown.
                    density = 5 if above > foliage[0, i, j] - 0.8 else 1
                if _chance(seed, p, draw) >= density * leaf_density * _STRIDE:
                    continue
                share = min(energy, 0.15 + 0.75 * _chance(seed, p, draw + 1))
                kind = (
                    HIGH_VEGETATION
                    if above > 2
                    else MEDIUM_VEGETATION
                    if above > 0.5
                    else LOW_VEGETATION
                )
                heard, strength, energy = True, 0.45 * share, energy - share
            if heard and t >= deaf_until and 0 <= x <= size and 0 <= y <= size:
                ranges[p, count], classes[p, count], strengths[p, count] = t, kind, strength
                count, deaf_until = count + 1, t + _DEAD_ZONE
