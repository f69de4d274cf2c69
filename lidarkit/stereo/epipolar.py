"""Epipolar resampling: two frames turned so that every detail lies on the same row in both."""

from dataclasses import dataclass

import numpy as np

from lidarkit.core.history import is_simulated
from lidarkit.errors import LidarkitError, warn
from lidarkit.plotting.display import AxesLike, Card, Figure, Result, figure_and_axes
from lidarkit.stereo.camera import finite_numbers
from lidarkit.stereo.frame import Frame, listed
from lidarkit.stereo.photos import resampled
from lidarkit.stereo.precision import expected_precision
from lidarkit.stereo.ties import Link, link, no_overlap

MAX_PIXELS = 40_000_000
_MAX_SEARCH = 2000  # Pixels. OpenCV keeps sixteenths of a pixel in 16 bits.
_ROWS = 256


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EpipolarPair(Result):
    """Two frames as if taken side by side with parallel axes, cut to what they share.

    Attributes
    ----------
    frames : (Frame, Frame)
    images : numpy.ndarray
        Brightness on (2, row, column), NaN outside each frame.
    search : int
        A detail lies from 0 to this many columns further left in the second image.
    y_parallax : float
        The RMS difference of row at tie points, in pixels, without outliers.
    base, height : float
        The distance between the exposures, and from them to the ground, in metres.
    """

    frames: tuple[Frame, Frame]
    images: np.ndarray
    search: int
    y_parallax: float
    base: float
    height: float
    _axes: np.ndarray  # Columns: along the base, across it, and backwards.
    _focal: float
    _corner: tuple[int, int]  # Of the first image, in pixels right of and above its axis.
    _least: int  # The parallax at which the two images coincide.
    _ground: float  # The median height of the ties, in the frames' unit.

    @property
    def ground_pixel(self) -> float:
        """The size of a pixel on the ground, in metres."""
        return self.height / self._focal

    @property
    def precision(self) -> float:
        """The height that one pixel of parallax stands for, in metres."""
        ratio = self.base / self.height
        return float(
            expected_precision(
                ratio, height=self.height, focal_length=self._focal, matching_error=1
            )
        )

    def plot(self, *, ax: AxesLike = None) -> Figure:
        """The two images with some common rows, and an anaglyph for red-cyan glasses.

        Of a tall and narrow pair, only the middle is shown.
        """
        step = max(self.images.shape[1:]) // 1200 + 1
        whole, columns = self.images.shape[1:]
        rows = min(whole, columns * 3 // 2)
        top = (whole - rows) // 2
        shown = self.images[:, top : top + rows : step, ::step]
        first, second = np.nan_to_num(shown / 255, nan=1).clip(0, 1) ** 0.7
        level = round(self._focal * self.base / self.height - self._least) // step
        second_level = np.roll(second, level, axis=1)
        pictures = {
            "Left": np.dstack([first] * 3),
            "Right": np.dstack([second] * 3),
            "Left in red, right in cyan": np.dstack([first, second_level, second_level]),
        }
        tall = np.clip(3.2 * rows / columns, 1.8, 5.5) + 0.9
        figure, panels = figure_and_axes(
            ax, 10.5, float(tall), panels=3, simulated=is_simulated(self.frames[0]), sharey=True
        )
        for axes, (title, picture) in zip(panels, pictures.items(), strict=True):
            axes.imshow(picture, extent=(0, columns, top + rows, top))
            axes.set(title=title, xlabel="Column")
        for axes in panels[:2]:
            axes.hlines(np.linspace(top, top + rows, 7)[1:-1], 0, columns, color="#F0E442", lw=0.7)
        panels[0].set_ylabel("Row")
        return figure

    def _rays(self, side: int, column: np.ndarray, row: np.ndarray) -> np.ndarray:
        """Directions on the map's axes, one focal length deep."""
        right, up = self._corner[0] + column - side * self._least, self._corner[1] - row
        return np.stack(np.broadcast_arrays(right, up, -self._focal), axis=-1) @ self._axes.T

    def _places(self, column: np.ndarray, row: np.ndarray, shift: np.ndarray) -> np.ndarray:
        """The (n, 3) places, in the frames' units, of pixels of the first image."""
        scale = self.base / (shift.astype(float) + self._least)
        first = self.frames[0]
        return first.position + self._rays(0, column, row) * scale[:, None] / first._metres

    def _card(self) -> Card:
        facts = {
            "Base": f"{self.base:,.1f} m at a height of {self.height:,.0f} m "
            f"(B/H = {self.base / self.height:.2f})",
            "One pixel": f"{self.ground_pixel:.2f} m on the ground, "
            f"{self.precision:.2f} m of height",
            "Rows differ by": f"{self.y_parallax:.2f} pixels at tie points",
        }
        title = " and ".join(frame.name for frame in self.frames)
        return Card(title, facts, simulated=is_simulated(self.frames[0]))


def rectify(
    first: Frame, second: Frame, *, heights: tuple[float, float] | None = None
) -> EpipolarPair:
    """Resample two overlapping frames along their epipolar lines, without lens distortion.

    Parameters
    ----------
    first, second : Frame
    heights : (float, float), optional
        The lowest and highest ground, in metres. By default, the range of the tie points and a
        third more each way, which a lone tower may exceed.
    """
    pair = listed([first, second], "rectify", 2)
    if not (ties := link(first, second)):
        raise no_overlap(pair)
    return rectify_linked(first, second, ties, heights)


def common_axes(first: Frame, second: Frame) -> np.ndarray | None:
    """The axes of the resampled pair; None if a frame looks too nearly along the base."""
    along = second._centre - first._centre
    across = np.cross(first._rotation[:, 2] + second._rotation[:, 2], along)
    if not across.any():
        return None
    axes = np.column_stack([along, across, np.cross(along, across)])
    axes /= np.linalg.norm(axes, axis=0)
    return axes if min(f._rotation[:, 2] @ axes[:, 2] for f in (first, second)) > 0.7 else None


def rectify_linked(
    first: Frame, second: Frame, ties: Link, heights: tuple[float, float] | None
) -> EpipolarPair:
    """`rectify`, for frames whose ties are known."""
    frames, names = (first, second), f"{first.name} and {second.name}"
    if (axes := common_axes(first, second)) is None:
        raise LidarkitError(
            f"{names} look along their base or towards each other by more than 45°, so they form "
            "no stereo pair. Choose frames that were taken side by side."
        )
    base = float(np.linalg.norm(second._centre - first._centre))
    focal = (first.camera.focal_pixels + second.camera.focal_pixels) / 2

    def turned(frame: Frame, pixels: np.ndarray) -> np.ndarray:
        rays = frame._rays(*pixels) @ axes
        return focal * rays[:, :2].T / np.maximum(-rays[:, 2], 0.3 * np.linalg.norm(rays, axis=1))

    parallax, rise = turned(first, ties.pixels[0].T) - turned(second, ties.pixels[1].T)
    y_parallax = float(np.mean(rise[np.abs(rise) <= 5 * np.median(np.abs(rise))] ** 2) ** 0.5)
    if y_parallax > 1:
        warn(
            f"The rows of {names} differ by {y_parallax:.1f} pixels, so matching will suffer. "
            "Check the camera, or improve the frames with lk.stereo.adjust_bundle."
        )
    if heights is None:
        low, high = np.quantile(parallax, [0.01, 0.99], method="nearest")
        low, high = low - (high - low) / 3 - 8, high + (high - low) / 3 + 8
    else:
        low, high = _parallax_range(first, axes, focal * base, ties, heights)
    least = max(int(low), 1)
    search = 16 * max(int(high - least) // 16 + 1, 1)
    edges = [turned(frame, frame.camera.border()) for frame in frames]
    lows, highs = np.nanmin(edges, axis=2), np.nanmax(edges, axis=2)
    left = int(max(lows[0, 0] - search, lows[1, 0] + least))
    right = int(min(highs[0, 0], highs[1, 0] + least + search))
    top = int(highs[:, 1].min())
    shape = top - int(lows[:, 1].max()) + 1, right - left + 1
    if min(shape) < 16:
        raise LidarkitError(f"{names} do not overlap at these heights. Check heights=.")
    if shape[0] * shape[1] > MAX_PIXELS or search > _MAX_SEARCH or max(shape) > 30_000:
        raise LidarkitError(
            f"{names} share {shape[0]:,} × {shape[1]:,} pixels with {search} of parallax, and the "
            f"limits are {MAX_PIXELS:,} and {_MAX_SEARCH}. Use read_frames(..., reduce=2) or more."
        )
    pair = EpipolarPair(
        frames=frames,
        images=np.empty((2, *shape), np.float32),
        search=search,
        y_parallax=y_parallax,
        base=base,
        height=float(focal * base / np.median(parallax)),
        _axes=axes,
        _focal=focal,
        _corner=(left, top),
        _least=least,
        _ground=float(np.median(ties.places[:, 2]) / first._metres[2]),
    )
    for side, frame in enumerate(frames):
        grey = frame._photo.grey()
        for start in range(0, shape[0], _ROWS):
            row = np.arange(start, min(start + _ROWS, shape[0]))
            at = frame._pixels(pair._rays(side, np.arange(shape[1]), row[:, None]))
            inside = frame.camera.margin(*at) >= 0
            pair.images[side, row] = np.where(inside, resampled(grey, *at), np.nan)
    return pair


def _parallax_range(
    first: Frame, axes: np.ndarray, scale: float, ties: Link, heights: tuple[float, float]
) -> tuple[float, float]:
    levels = np.array(finite_numbers("heights", heights, 2))
    if not levels[0] < levels[1] < first._centre[2]:
        raise LidarkitError(f"heights must rise, and lie below the camera, unlike {heights!r}.")
    rays = first._rays(*ties.pixels[0].T)
    depths = np.outer(first._centre[2] - levels, rays @ axes[:, 2] / rays[:, 2])
    return float(np.min(scale / depths)) - 2, float(np.max(scale / depths)) + 2
