"""The pixels of a frame, which stay on disk until they are needed."""

from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from rasterio.enums import ColorInterp, Resampling

from lidarkit.core.files import PathLike, existing_file, note_input
from lidarkit.errors import LidarkitError
from lidarkit.io.raster_values import opened

_TILE, _RIM = 1200, 32  # Pixels. Features are found tile by tile, which bounds the memory.
_FEATURES = 4000


class Photo:
    """An image as it was taken. Any georeferencing in its file is ignored."""

    def __init__(self, source: PathLike | np.ndarray, reduce: int = 1) -> None:
        self.attrs: dict[str, Any] = {}
        self._source: Path | np.ndarray
        if isinstance(source, np.ndarray):
            self._source = source[None] if source.ndim == 2 else source
            if self._source.ndim != 3 or len(self._source) > 4:
                raise LidarkitError(
                    f"An image must be on (row, column) or (band, row, column), with up to four "
                    f"bands, not of shape {source.shape}."
                )
            self._source = self._source[: 3 if len(self._source) > 2 else 1]
            self.size = self._source.shape[2], self._source.shape[1]
            return
        self._source = existing_file(source).resolve()
        with opened(self._source) as file:
            self.size = max(round(file.width / reduce), 2), max(round(file.height / reduce), 2)
            self.attrs["sources"] = note_input(self._source)
            if "LIDARKIT_SIMULATED" in file.tags():
                self.attrs["simulated"] = 1

    @property
    def pixels(self) -> np.ndarray:
        """A (band, row, column) array of one band or three."""
        if isinstance(self._source, np.ndarray):
            return self._source
        return _read(existing_file(self._source), self._source.stat().st_mtime_ns, self.size)

    def grey(self) -> np.ndarray:
        """Brightness, stretched to about 0-255, as float32."""
        grey = np.nan_to_num(self.pixels.mean(axis=0, dtype=np.float32), copy=False)
        low, high = np.quantile(grey.ravel()[:: grey.size // 100_000 + 1], [0.001, 0.999])
        return (grey - np.float32(low)) * np.float32(255 / ((high - low) or 1))

    @cached_property
    def features(self) -> tuple[np.ndarray, np.ndarray]:
        """The (n, 2) places and (n, 128) descriptors of SIFT features, from all over the image."""
        grey = self.grey().clip(0, 255).astype(np.uint8)
        down, across = (np.linspace(0, n, -(-n // _TILE) + 1).astype(int) for n in grey.shape)
        tiles = (len(down) - 1) * (len(across) - 1)
        sift = cv2.SIFT.create(
            max(_FEATURES // tiles, 300), contrastThreshold=0.02, enable_precise_upscale=True
        )
        places, descriptors = [np.empty((0, 2))], [np.empty((0, 128), np.float32)]
        for i, j in np.ndindex(len(down) - 1, len(across) - 1):
            top, left = max(down[i] - _RIM, 0), max(across[j] - _RIM, 0)
            tile = grey[top : down[i + 1] + _RIM, left : across[j + 1] + _RIM]
            points, found = sift.detectAndCompute(tile, None)
            if points:
                at = np.array([point.pt for point in points]) + np.array([left, top])
                own = ((at >= (across[j], down[i])) & (at < (across[j + 1], down[i + 1]))).all(1)
                places.append(at[own])
                descriptors.append(found[own])
        at, found = np.concatenate(places), np.concatenate(descriptors)
        order = np.lexsort((*found.T[:4], *at.T))  # OpenCV's own order depends on its threads.
        # Roots of the normalised histograms match better (Arandjelović and Zisserman, 2012).
        return at[order], np.sqrt(found / found.sum(1, keepdims=True).clip(1))[order]


@lru_cache(maxsize=4)
def _read(path: Path, changed: int, size: tuple[int, int]) -> np.ndarray:
    with opened(path) as file:
        if file.colorinterp[0] == ColorInterp.palette:
            raise LidarkitError(f"{path} has a colour table. Save it as grey or RGB.")
        bands = [1, 2, 3] if file.count > 2 else [1]
        pixels = file.read(
            bands, out_shape=(len(bands), *size[::-1]), resampling=Resampling.average
        )
    pixels.flags.writeable = False
    return pixels


def resampled(image: np.ndarray, column: np.ndarray, row: np.ndarray) -> np.ndarray:
    """An image's values at a 2D array of places, by cubic convolution."""
    column, row = (
        np.nan_to_num(v, nan=-9).clip(-9, 32e3).astype(np.float32) for v in (column, row)
    )
    return cv2.remap(image, column, row, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
