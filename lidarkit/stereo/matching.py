"""Dense matching of one stereo pair, or of all the pairs in a block."""

from dataclasses import dataclass

import cv2
import numpy as np

from lidarkit.core.history import is_simulated
from lidarkit.errors import LidarkitError, require_count, warn
from lidarkit.plotting.display import AxesLike, Card, Figure, Result, figure_and_axes
from lidarkit.stereo.epipolar import EpipolarPair, common_axes, rectify_linked
from lidarkit.stereo.frame import Frames, listed
from lidarkit.stereo.methods import NCC, SGM, correlation, warped
from lidarkit.stereo.ties import link_neighbours

_WINDOW = 9  # Pixels over which confidence is measured, whatever the method.
_SPECKLE = 100  # Pixels. A smaller patch that stands apart from all around it is a blunder.
_LEAST_OVERLAP, _LEAST_BASE = 0.15, 0.03
_STRIP_PIXELS, _STRIP_RIM = 2_000_000, 32


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StereoModel(Result):
    """A matched pair. The arrays are on the pixels of its first image, with NaN for no match.

    Attributes
    ----------
    pair : EpipolarPair
    shift : numpy.ndarray
        How many columns further left each pixel lies in the second image. It rises with height.
    confidence : numpy.ndarray
        The correlation of the two images over 9 × 9 pixels once they are matched, from 0 to 1.
    """

    pair: EpipolarPair
    shift: np.ndarray
    confidence: np.ndarray

    def plot(self, *, ax: AxesLike = None) -> Figure:
        """The parallax and the confidence."""
        rows, columns = self.shift.shape
        step = max(rows, columns) // 1200 + 1
        tall = float(np.clip(3.8 * rows / columns, 1.8, 5)) + 0.9
        figure, both = figure_and_axes(
            ax, 10, tall, panels=2, simulated=is_simulated(self.pair.frames[0])
        )
        panels: dict[str, tuple[np.ndarray, dict]] = {
            "Parallax (pixels)": (self.shift + self.pair._least, {"cmap": "viridis"}),
            "Confidence": (self.confidence, {"cmap": "cividis", "clim": (0, 1)}),
        }
        for axes, (title, (values, style)) in zip(both, panels.items(), strict=True):
            picture = axes.imshow(values[::step, ::step], extent=(0, columns, rows, 0), **style)
            axes.set(xlabel="Column", ylabel="Row", facecolor="#d9d9d9")
            figure.colorbar(picture, ax=axes, label=title, shrink=0.8)
        return figure

    def _card(self) -> Card:
        card, matched = self.pair._card(), self.confidence[np.isfinite(self.shift)]
        middle = f", with a median confidence of {np.median(matched):.2f}" if len(matched) else ""
        facts = {**card.facts, "Matched": f"{len(matched):,} pixels{middle}"}
        return Card(card.title, facts, simulated=card.simulated)


def match_pair(pair: EpipolarPair, method: NCC | SGM | None = None) -> StereoModel:
    """Match every pixel of an epipolar pair, by default with `SGM()`.

    A match is kept only if matching the other way leads back to it within a pixel, which hidden
    ground fails, and if it is not part of a small patch that stands apart.
    """
    method = _checked(method)
    if not isinstance(pair, EpipolarPair):
        raise LidarkitError("match_pair needs a pair, as lk.stereo.rectify returns it.")
    shift, confidence = np.empty_like(pair.images)
    rows, columns = shift.shape
    step = max(_STRIP_PIXELS // columns, 8 * _STRIP_RIM)
    for start in range(0, rows, step):
        top = max(start - _STRIP_RIM, 0)
        strip = _matched(pair.images[:, top : start + step + _STRIP_RIM], pair.search, method)
        for whole, part in zip((shift, confidence), strip, strict=True):
            whole[start : start + step] = part[start - top :][:step]
    return StereoModel(pair=pair, shift=shift, confidence=confidence)


def _matched(images: np.ndarray, search: int, method: NCC | SGM) -> tuple[np.ndarray, np.ndarray]:
    shift, back = method._shifts(images, search)
    shift = shift.astype(np.float32)
    agreed = np.abs(warped(back.astype(np.float32), shift, cv2.INTER_NEAREST) - shift) <= 1
    inside = np.isfinite(images[0]) & (np.arange(shift.shape[1]) >= shift)
    moved = np.where(inside, warped(images[1], shift), np.nan)
    confidence = correlation(images[0], moved, _WINDOW).clip(0, 1)
    sixteenths = np.where(agreed & np.isfinite(confidence), 16 * shift, -999).astype(np.int16)
    kept = cv2.filterSpeckles(sixteenths, -999, _SPECKLE, 16)[0] != -999
    return np.where(kept, shift, np.nan), np.where(kept, confidence, np.nan)


def match_frames(
    frames: Frames,
    method: NCC | SGM | None = None,
    *,
    partners: int = 4,
    heights: tuple[float, float] | None = None,
) -> list[StereoModel]:
    """Find the stereo pairs among some frames, resample them and match them.

    Parameters
    ----------
    frames : dict or list of Frame
    method : NCC or SGM, optional
        By default `SGM()`.
    partners : int
        Each frame is paired with up to this many others: those that it overlaps most, by at
        least 15%, from a base of at least 3% of the flying height.
    heights : (float, float), optional
        As for `rectify`.
    """
    method, block = _checked(method), listed(frames, "match_frames", 2)
    require_count(1, partners=partners)
    links, overlaps = link_neighbours(block, max(12, partners)), {}
    for (i, j), ties in links.items():
        first, second = block[i], block[j]
        ground = float(np.median(ties.places[:, 2]))
        ours, theirs = (frame.footprint(ground / frame._metres[2]) for frame in (first, second))
        share = ours.intersection(theirs).area / (min(ours.area, theirs.area) or 1)
        ratio = np.linalg.norm(first._centre - second._centre) / (first._centre[2] - ground)
        if (
            share >= _LEAST_OVERLAP
            and ratio >= _LEAST_BASE
            and common_axes(first, second) is not None
        ):
            overlaps[i, j] = share
    if not overlaps:
        raise LidarkitError(
            "No two of the frames overlap by 15% from places side by side. Choose neighbouring "
            "frames of a strip, or force a pair with lk.stereo.rectify and match_pair."
        )
    ranked = sorted(overlaps, key=overlaps.__getitem__, reverse=True)
    chosen = [[pair for pair in ranked if i in pair][:partners] for i in range(len(block))]
    if alone := [frame.name for frame, own in zip(block, chosen, strict=True) if not own]:
        warn(f"These frames form no stereo pair, and are left out: {', '.join(alone)}.")
    return [
        match_pair(rectify_linked(block[i], block[j], links[i, j], heights), method)
        for i, j in sorted({pair for own in chosen for pair in own})
    ]


def _checked(method: NCC | SGM | None) -> NCC | SGM:
    if not isinstance(method, NCC | SGM | None):
        raise LidarkitError(f"method must be lk.stereo.SGM() or lk.stereo.NCC(), not {method!r}.")
    return method or SGM()
