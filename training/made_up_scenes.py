"""Simulated scenes that the real training data lack: cliffs, shores, bridges, halls and jungle.

They are cheap rather than lifelike. Their job is to keep the filter sensible far from the data.
"""

from dataclasses import dataclass

import numpy as np
from landforms import between, bumps, crag, earthwork, hills, outline, ridge, turned, winding

# How often each kind of scene is drawn.
_KINDS = {"any": 3, "town": 5, "jungle": 4, "ridge": 2, "crag": 3, "shore": 2.5, "bridge": 2.5}
_KINDS |= {"noisy": 0.7, "worked": 3}  # Worked land is a hillside of terraces, pits and houses.
_STEEPNESS = {
    "any": [0, 0.05, 0.15, 0.4, 0.7, 1.0],
    "jungle": [0.05, 0.3, 0.6, 0.9, 1.2],
    "worked": [0.05, 0.15, 0.35, 0.6],
}


@dataclass
class Scene:
    """Echoes, with their `height` above the true ground or water."""

    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    height: np.ndarray
    pierced: np.ndarray
    water: np.ndarray

    def only(self, kept: np.ndarray) -> "Scene":
        return Scene(*(values[kept] for values in vars(self).values()))


def scene(rng: np.random.Generator) -> Scene:
    """One scene, of a few thousand cells."""
    kind = rng.choice(list(_KINDS), p=np.array([*_KINDS.values()]) / sum(_KINDS.values()))
    density = between(rng, 0.12 if kind in ("any", "town") else 0.4, 16)
    if kind == "noisy":
        density = between(rng, 3, 30)
    size = min(np.sqrt(rng.uniform(1e4, 6e4) / density), rng.choice([50, 75, 100, 130]))
    if kind == "worked":
        density = between(rng, 0.12, 1.5)
        size = np.sqrt(rng.uniform(5e3, 14e3) / density)
    if kind in ("any", "town") and rng.random() < 0.2:
        size = min(np.sqrt(5e4 / density), 240)
    size = max(size, 35 / np.sqrt(density))
    width, depth = size, size * rng.uniform(0.6, 1)
    if rng.random() < 0.2:
        x, y = np.mgrid[0 : width : density**-0.5, 0 : depth : density**-0.5].reshape(2, -1)
    else:
        x, y = rng.random((2, int(density * width * depth))) * [[width], [depth]]
    ideal = rng.random() < 0.3 and kind not in ("jungle", "worked")
    steepness = rng.choice(_STEEPNESS.get(kind, [0, 0, 0.03, 0.1, 0.2, 0.45]))
    ground = hills(rng, x, y, steepness) if rng.random() < 0.8 else steepness * turned(rng, x, y)[0]
    if steepness > 0.3 and not ideal and rng.random() < 0.4:  # Outcrops and bluffs.
        bed = rng.uniform(3, 12)
        ground += (
            rng.uniform(0.05, 0.16) * bed * np.sin(2 * np.pi * ground / bed + bumps(rng, x, y, 20))
        )
    if not ideal:
        ground += rng.uniform(0, 0.08 + 0.25 * steepness) * bumps(rng, x, y, rng.uniform(3, 10))
    for _ in range(
        rng.poisson({"any": 1.5, "town": 1.2, "jungle": 1.2, "worked": 5}.get(kind, 0.3))
    ):
        ground += earthwork(rng, x, y)
    if kind == "worked" or (steepness > 0.3 and not ideal and rng.random() < 0.3):  # Broken ground.
        patchy = (bumps(rng, x, y, 50) + 0.3).clip(0, 1)
        ground += (
            between(rng, 0.05, 0.2 + 0.6 * steepness) * patchy * bumps(rng, x, y, rng.uniform(3, 9))
        )

    water = np.zeros(len(x), bool)
    if kind == "ridge" or (kind == "jungle" and rng.random() < 0.2):
        ground += ridge(rng, x, y)
    elif kind == "crag":
        rock = crag(rng, x, y, size)
        water = (rock == 0) & (rng.random() < 0.5)
        ground = rock + (0 if water.any() else ground)
    elif kind == "shore":
        ground, water = _shore(rng, x, y, ground, size)
    elif kind == "any" and rng.random() < 0.25:  # A plateau whose only visible edge is a cliff.
        u, _ = turned(rng, x, y)
        ground += (u > np.quantile(u, rng.uniform(0.2, 0.65))) * rng.uniform(2, 20)
    z = ground.copy()
    if kind == "bridge":
        water = _bridge(rng, x, y, ground, z, size)

    if kind == "town" and steepness < 0.2 and rng.random() < 0.7:
        for _ in range(rng.integers(1, 4)):
            _build(rng, x, y, ground, z, water, size, kind=1)
    if rng.random() < {"town": 1, "any": 0.6, "worked": 0.6, "shore": 0.4, "bridge": 0.4}.get(
        kind, 0.1
    ):
        plot = rng.choice([350, 700, 2000] if kind == "town" else [900, 2500, 8000])
        for _ in range(rng.poisson(width * depth / plot / (1 + 2 * steepness)) + 1):
            _build(rng, x, y, ground, z, water, size, kind=rng.random())
    top = z.copy()
    if kind == "jungle" or rng.random() < (
        0.55 if kind in ("any", "town", "ridge", "worked") else 0.35
    ):
        top = _overgrow(rng, x, y, ground, z, water, density, closed=kind == "jungle")
    if kind == "noisy" or rng.random() < (0.1 if kind == "jungle" else 0.25):
        cells = between(rng, 0.05, 0.9) if kind == "noisy" else between(rng, 3e-4, 0.04)
        _add_low_noise(rng, x, y, ground, z, cells / max(density, 1))

    kept = ~water | (rng.random(len(x)) < rng.choice([1, 1, 0.3, 0.03, 0]))
    if rng.random() < 0.2:
        kept &= bumps(rng, x, y, size / rng.uniform(1, 4)) < rng.uniform(0.6, 1.5)
    kept |= kept.sum() < 300
    noise = (
        0
        if ideal and rng.random() < 0.4
        else rng.normal(0, between(rng, 0.008, 0.07 if density > 1.5 else 0.12), len(x))
    )
    water &= (z == ground) & (rng.random() < 0.5)
    last = Scene(x, y, z + noise, z - ground, np.zeros(len(x), bool), water).only(kept)
    first = Scene(x, y, top, top - ground, np.ones(len(x), bool), water & False)
    first = first.only(kept & (top > z + 1.5) & (rng.random(len(x)) < rng.choice([0, 0.4, 0.9])))
    return Scene(*map(np.concatenate, zip(vars(last).values(), vars(first).values(), strict=True)))


def _shore(
    rng: np.random.Generator, x: np.ndarray, y: np.ndarray, land: np.ndarray, size: float
) -> tuple[np.ndarray, np.ndarray]:
    """The ground of an island, a coast or a lake's banks, and where the water is."""
    inland = outline(rng, x, y, max(size * rng.uniform(0.1, 0.45), 9))
    if rng.random() < 0.4:
        inland = np.maximum(inland, outline(rng, x, y, rng.uniform(8, 20)))
    inland = rng.choice([inland, inland, inland, inland, -inland, winding(rng, x, y)[0]])
    rise = rng.choice([0, 0.02, 0.1, 0.4]) * inland.clip(0)
    # A high, upright bank under a level top would be a building.
    bank = rng.uniform(0.5, 7 if rise.max() > 2 else 3)
    top = (bank + rise + 0.5 * (land - np.median(land))).clip(0.3)
    return np.clip(inland * between(rng, 0.5, 400), 0, top), inland < 0


def _bridge(
    rng: np.random.Generator,
    x: np.ndarray,
    y: np.ndarray,
    ground: np.ndarray,
    z: np.ndarray,
    size: float,
) -> np.ndarray:
    """Cut a valley and span it, or raise a flyover on ramps. Returns where the water is."""
    u, v = turned(rng, x, y)
    half, depth = rng.uniform(5, min(0.4 * size, 60)), between(rng, 2.5, 25)
    across = np.abs(u + rng.uniform(-0.5, 0.5) * v * (rng.random() < 0.6))
    cut = np.clip((half - across) / min(depth / between(rng, 0.4, 8), half), 0, 1)
    breadth = min(between(rng, 1.5, 14), 0.7 * half, 0.13 * size)
    deck, water = ground.copy(), np.zeros(len(x), bool)
    if rng.random() < 0.25:
        ramp = np.clip(
            rng.uniform(4, 8) - rng.uniform(0.03, 0.1) * (across - half).clip(0), 0, None
        )
        deck += ramp
        ground += (ramp - 0.6 * (np.abs(v) - breadth - 1).clip(0)).clip(0) * (1 - cut)
    else:
        ground -= depth * cut
        deck += rng.choice([0, 0, 1.5]) * (1 - (across / half) ** 2).clip(0)
        if rng.random() < 0.4 and (cut == 1).any():
            water = ground < (level := np.quantile(ground[cut == 1], 0.7) + 0.3)
            ground[water] = level
    z[:] = ground
    if (ground <= deck).all() and rng.random() < 0.4:  # A second one beside it.
        v = np.minimum(np.abs(v), np.abs(v - rng.uniform(5, 9) * breadth) * rng.uniform(0.8, 2))
    on = (np.abs(v) < breadth) & (across < half)
    parapet = (np.abs(v) > breadth - 0.3) * rng.choice([0, 1.0])
    z[on] = np.maximum(deck + parapet, ground)[on]
    return water


def _build(
    rng: np.random.Generator,
    x: np.ndarray,
    y: np.ndarray,
    ground: np.ndarray,
    z: np.ndarray,
    water: np.ndarray,
    size: float,
    kind: float,
) -> None:
    u, v = turned(rng, x, y)
    if kind < 0.3:  # A car, boat, shed or hedge.
        inside = (np.abs(u) < rng.uniform(1, 6)) & (np.abs(v) < rng.uniform(0.5, 1.8))
        z[inside] = np.maximum(z[inside], ground[inside] + rng.uniform(1.1, 3))
        return
    half = rng.uniform(2.5, 14, 2) if kind < 0.85 else rng.uniform(0.08, 0.35, 2) * size
    if rng.random() < 0.3:  # A row of houses, or a long wing.
        half = np.array([rng.uniform(15, 60), rng.uniform(3.5, 10)])
        if rng.random() < 0.5:  # It follows a bend in the street.
            radius = between(rng, 14, 80)
            u, v = radius * np.arctan2(u, v + radius), np.hypot(u, v + radius) - radius
    inside = (np.abs(u) < half[0]) & (np.abs(v) < half[1])
    if is_tank := rng.random() < 0.04:
        inside = np.hypot(u, v) < half.min()
    # What is large and mostly outside the scene could as well be a terrace.
    if inside.mean() > 0.2 and inside.mean() * np.ptp(x) * np.ptp(y) < 2.4 * half.prod():
        return
    if half.min() > 12 and rng.random() < 0.3:  # A courtyard.
        inside &= (np.abs(u) > half[0] - 9) | (np.abs(v) > half[1] - 9)
    if not inside.any() or water[inside].any() or np.ptp(ground[inside]) > 10:
        return
    if ((z > ground) | inside).mean() > 0.6:
        return
    roof = ground[inside].mean() + between(
        rng, 2.2 if half.prod() < 100 and not is_tank else 3.5, 22
    )
    roof = max(roof, ground[inside].max() + rng.uniform(0, 2))  # It may be dug into the hill.
    pitch = rng.uniform(0.05, 1.4) * (rng.random() < 0.65) * min(1, 10 / half[1]) * (not is_tank)
    run = half[1] - np.abs(v[inside])
    if rng.random() < 0.3:
        run = np.minimum(run, half[0] - np.abs(u[inside]))
    z[inside] = np.maximum(z[inside], roof + pitch * run)
    if half.min() > 6 and rng.random() < 0.6:  # Wings of another height, and machinery.
        wing = (u > rng.uniform(-0.5, 0.7) * half[0]) & (v > rng.uniform(-1.5, 0.5) * half[1])
        z[inside & wing] += rng.uniform(0.5, 6)
        z[inside] += (rng.random(inside.sum()) < 0.02) * rng.uniform(0.3, 2)
    if rng.random() < 0.5 and inside.sum() > 20:  # Dormers, balconies, and echoes from the walls.
        z[inside] += (bumps(rng, x[inside], y[inside], 4) > rng.uniform(0.8, 2)) * rng.uniform(
            0.4, 2.5
        )
        inset = np.minimum(half[0] - np.abs(u), half[1] - np.abs(v))
        wall = (
            inside & (inset < between(rng, 0.2, 2)) & (rng.random(len(x)) < rng.uniform(0.1, 0.5))
        )
        z[wall] -= (z - ground)[wall] * rng.random(wall.sum())


def _overgrow(
    rng: np.random.Generator,
    x: np.ndarray,
    y: np.ndarray,
    ground: np.ndarray,
    z: np.ndarray,
    water: np.ndarray,
    density: float,
    *,
    closed: bool,
) -> np.ndarray:
    """Lift the last echoes that foliage stops. Returns the top of the canopy."""

    def field(low: float, high: float) -> np.ndarray:
        return bumps(rng, x, y, rng.uniform(low, high))

    bare = (z == ground) & ~water
    wooded = bare & (field(10, 120) > (rng.uniform(-4, -0.5) if closed else rng.uniform(-2.5, 1.2)))
    tall = between(rng, 3, 35)
    crowns = np.abs(field(8, 22)) * rng.uniform(0.5, 2.5) * (tall / 12) ** 0.5
    canopy = tall * np.exp(rng.uniform(0.03, 0.3) * field(15, 60)) + crowns
    # From most pulses reaching the ground down to one in 80 m², and patchy at that.
    most = min(1.0 / density, 0.5) if closed else 0.8
    reaching = between(rng, min((0.012 if closed else 0.04) / density, 0.3), most)
    reaching = reaching * np.exp(rng.uniform(0.2, 1.5) * field(6, 40))
    if closed and rng.random() < 0.5:  # Pulses get through in bunches, where there is a gap.
        reaching *= np.exp(1.5 * field(2, 4) - 1.1)
    stopped = wooded & (rng.random(len(x)) > reaching)
    if rng.random() < 0.4:  # An older sensor hears little but the top.
        height = canopy - rng.exponential(between(rng, 0.3, 3), len(x))
    else:
        height = canopy * rng.beta(rng.uniform(0.7, 4), rng.uniform(0.6, 2), len(x))
    if rng.random() < 0.6:  # A lower storey of tree ferns or bamboo, in smooth and tight patches.
        storey = between(rng, 1.2, max(0.6 * tall, 2)) * np.exp(
            rng.uniform(0.2, 0.6) * field(8, 30)
        )
        under = (field(6, 30) > rng.uniform(-1, 1)) & (rng.random(len(x)) < rng.uniform(0.3, 1))
        height = np.where(under, storey + rng.normal(0, between(rng, 0.08, 0.6), len(x)), height)
    shrubs = rng.random(len(x)) < rng.choice([0, 0, 0.05, 0.3])
    height = np.where(shrubs, rng.uniform(0.2, rng.uniform(1, 4), len(x)), height)
    z[stopped] += np.maximum(height, rng.uniform(0.3, 1.5, len(x)))[stopped]
    if rng.random() < 0.4:  # Bushes in the open.
        bush = (field(4, 10) - rng.uniform(0.7, 1.8)).clip(0) ** 0.5 * rng.uniform(1.5, 4)
        hit = bare & ~stopped & (rng.random(len(x)) < rng.uniform(0.6, 1))
        z[hit] += (bush * rng.uniform(0.4, 1, len(x)))[hit]
    return np.where(wooded, ground + canopy, z)


def _add_low_noise(
    rng: np.random.Generator,
    x: np.ndarray,
    y: np.ndarray,
    ground: np.ndarray,
    z: np.ndarray,
    share: float,
) -> None:
    """Sink a share of the echoes from open ground, and more in a few spots."""
    is_open = np.mean(z == ground)
    low = rng.random(len(x)) < min(share, 0.08) * is_open
    for _ in range(rng.poisson(0.7 * (is_open > 0.4))):
        near = np.flatnonzero(np.hypot(*turned(rng, x, y)) < rng.uniform(1, 5))
        low[rng.choice(near, rng.integers(2, 15))] = True
    z[low] = ground[low] - rng.uniform(0.8, between(rng, 3, 50), low.sum())
