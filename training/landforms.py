"""Made-up terrain, as hard as a young mountain belt's: heights at any scatter of places."""

import numpy as np
from scipy import ndimage


def between(rng: np.random.Generator, low: float, high: float) -> float:
    """A size that is as likely in each decade."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def bumps(rng: np.random.Generator, x: np.ndarray, y: np.ndarray, wavelength: float) -> np.ndarray:
    """A smooth random field of about unit variance."""
    step = wavelength / 2
    u, v = (x - x.min()) / step, (y - y.min()) / step
    nodes = rng.normal(size=(int(u.max()) + 3, int(v.max()) + 3))
    zoom = int(np.clip(step / 1.5, 1, 16))
    for _ in "xy" if zoom > 1 else ():
        nodes = ndimage.gaussian_filter1d(nodes.repeat(zoom, axis=1), 0.4 * zoom, axis=1).T * 1.2
    return ndimage.map_coordinates(nodes, [u * zoom, v * zoom], order=1, mode="nearest")


def turned(rng: np.random.Generator, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Coordinates about a random point, along axes that are often those of the grid."""
    centre, angle = rng.integers(len(x)), rng.uniform(0, 2 * np.pi) * (rng.random() < 0.8)
    dx, dy = x - x[centre], y - y[centre]
    return dx * np.cos(angle) + dy * np.sin(angle), dy * np.cos(angle) - dx * np.sin(angle)


def winding(rng: np.random.Generator, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, ...]:
    """The distances across and along a line that winds through the scene."""
    u, v = turned(rng, x, y)
    length = rng.uniform(7, 50)
    bend = rng.uniform(0, 0.6) * (rng.random() < 0.8) * length
    return u + bend * np.sin(v / length + rng.uniform(0, 7)), v


def hills(rng: np.random.Generator, x: np.ndarray, y: np.ndarray, steepness: float) -> np.ndarray:
    """A tilt, with rounded or sharp ridges and gullies on it."""
    z = steepness * rng.uniform(0, 1) * turned(rng, x, y)[0]
    for wavelength in (rng.uniform(100, 250), rng.uniform(35, 80), rng.uniform(14, 28)):
        field = bumps(rng, x, y, wavelength)
        if rng.random() < 0.4:
            field = rng.choice([-1.3, 1.3]) * np.hypot(field, rng.uniform(0.02, 0.3))
        z += field * steepness * rng.uniform(0, 0.2) * wavelength * (wavelength / 150) ** 0.35
    return z


def ridge(rng: np.random.Generator, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A knife ridge with flanks of 35° to 72°, or a gorge."""
    across, along = winding(rng, x, y)
    height = between(rng, 6, 70) * (1 + rng.choice([0, 0.2]) * np.sin(along / rng.uniform(8, 40)))
    flanks = np.tan(np.radians(rng.uniform(35, 72) + rng.uniform(-5, 5, 2)))
    down = np.hypot(across * np.where(across > 0, *flanks), rng.choice([0, 0, 1, 3]))
    return np.maximum(height - down, 0) * rng.choice([1, 1, 1, -1])


def crag(rng: np.random.Generator, x: np.ndarray, y: np.ndarray, size: float) -> np.ndarray:
    """A headland, stack or mesa: a ragged cliff all round, under a top that is far from plane."""
    inland = outline(rng, x, y, max(size * rng.uniform(0.15, 0.6), 12))
    cliff = between(rng, 4, 40) * np.exp(rng.uniform(0.1, 0.45) * bumps(rng, x, y, 40))
    dome = rng.uniform(0.1, 1.6) * (reach := rng.uniform(6, 30)) * np.tanh(inland.clip(0) / reach)
    top = cliff + dome + between(rng, 0.05, 0.9) * bumps(rng, x, y, rng.uniform(4, 14))
    if rng.random() < 0.4:  # A ledge at the foot.
        top = np.where(inland > rng.uniform(2, 7), top, top * rng.uniform(0.1, 0.4))
    if rng.random() < 0.4:  # An overhang, which slanting pulses see beneath.
        top *= (inland > rng.uniform(1, 4)) | (rng.random(len(x)) < 0.7)
    return np.clip(inland * between(rng, 2, 200), 0, top.clip(0))


def outline(rng: np.random.Generator, x: np.ndarray, y: np.ndarray, radius: float) -> np.ndarray:
    """About the distance inside a round or ragged shape."""
    u, v = turned(rng, x, y)
    ragged = rng.choice([0, 0.1, 0.25]) * radius * bumps(rng, x, y, radius * 1.5)
    return radius - np.hypot(u, v * rng.uniform(0.5, 1)) + ragged


def earthwork(rng: np.random.Generator, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """One of the shapes that people or rivers give to the ground."""
    bent, v = winding(rng, x, y)
    height, bank = between(rng, 0.7, 12), rng.uniform(0.3, 1.1)
    match rng.integers(8):
        case 0:  # A cliff or retaining wall across the whole scene.
            return np.clip(bent * between(rng, 1, 30), 0, 1.5 * height)
        case 1:  # A flight of terraces.
            tread = rng.uniform(4, 25)
            steps = np.clip(bent / tread, -4, 4)
            riser = np.clip(steps % 1 * tread / between(rng, 0.2, 3), 0, 1)
            return (np.floor(steps) + riser) * rng.uniform(0.7, 3)
        case 2:  # A dike.
            return np.clip(height - bank * (np.abs(bent) - rng.uniform(0, 8)), 0, height)
        case 3:  # A cutting, ditch or canal.
            return -np.clip(height - 3 * bank * (np.abs(bent) - between(rng, 0.3, 8)), 0, height)
        case 4:  # A quarry.
            return -np.clip((rng.uniform(8, 40) - np.hypot(bent, v)) * 3 * bank, 0, height)
        case 5:  # Heaps, hummocks and rocks.
            width = between(rng, 4, 16)
            heaps = (bumps(rng, x, y, width) - rng.uniform(0.8, 1.8)).clip(0, rng.uniform(0.4, 1.5))
            return heaps * width * rng.uniform(0.05, 0.2)
        case 6:  # Low pads and banks, with sides too steep to see.
            pads = bumps(rng, x, y, between(rng, 7, 25)) - rng.uniform(1, 1.8)
            return (pads * between(rng, 2, 20)).clip(0, rng.uniform(0.3, 1.0))
        case _:  # A knoll or cone.
            radius = between(rng, 5, 60)
            return bank * np.maximum(radius - np.hypot(np.hypot(bent, v), rng.uniform(0, 6)), 0)
