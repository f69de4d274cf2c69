"""What the bands of a fit were, so that others are refused.

A fit takes its bands by position. Given them in another order or scale, it would still make a map.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from lidarkit.core.crs import metres_in
from lidarkit.errors import LidarkitError
from lidarkit.imagery.stack import Stack, cells_of, complete

_NAMES = ("metric", "band_name")
_REVERSED = "fit only with the bands in reverse order"
_BINS = ("height", "depth")
# A sensor's bands drift between calibrations: by this share of their spacing, within these nm.
_DRIFT, _LEAST_DRIFT_NM, _MOST_DRIFT_NM = 0.3, 0.5, 5.0
_ROWS, _LAZY_ROWS, _KEPT_CELLS, _JUDGED_CELLS, _LEAST_CELLS = 48, 12, 500, 150, 20
# Bands are refused if a correction brings the cells this many times nearer to the fit's own.
_NEARER = 2.5
_SOME_BANDS, _MANY_BANDS = 3, 8
_FAINTER = 8.0  # A scene is faint if its brightest band is this many times below the fit's.
_NEAR = 0.08  # Standard deviations. Cells that are nearer than this are alike.
_FACTORS = (10.0, 100.0, 255.0, 1000.0, 10_000.0, 65_535.0)  # Between the usual scales of images.
# No light or land cover makes all bands so many times larger, or one band so many times smaller.
_LARGER, _SMALLER = 30.0, 150.0


@dataclass(frozen=True, eq=False)
class Fingerprint:
    """What each raster of a stack stated about its bands, and the values of some cells."""

    stated: list[dict[str, Any]]
    cells: np.ndarray

    @classmethod
    def of(cls, stack: Stack, labelled: np.ndarray | None = None) -> "Fingerprint":
        """`labelled` cells are kept too, since a sample of the scene may miss a rare class."""
        cells = _sample(stack, _KEPT_CELLS)
        cells = cells if labelled is None else np.vstack([cells, labelled.astype(np.float32)])
        stated = [_stated(*source) for source in zip(stack.sources, stack.names, strict=True)]
        return cls(stated, np.unique(cells, axis=0))

    def require_same(self, stack: Stack, subject: str) -> None:
        """Refuse a stack of as many bands, if they are not the same ones."""
        if problem := next(self._problems(stack), None):
            raise LidarkitError(
                f"{subject} was fitted on other bands: {problem}. Pass the same bands, in the same "
                "order and scale, or fit again. If they are the same, pass check_bands=False."
            )

    def _problems(self, stack: Stack) -> Iterator[str]:
        stated = [_stated(*source) for source in zip(stack.sources, stack.names, strict=True)]
        for key in ("key", "name"):
            old, new = ([source[key] for source in each] for each in (self.stated, stated))
            if old != new and sorted(old) == sorted(new):
                yield f"the rasters came in the order {old}, and these are {new}"
        for ours, theirs in zip(self.stated, stated, strict=True):
            yield from (f"in {theirs['key']}, {text}" for text in _differences(ours, theirs))
        known, cells = self.cells.astype(float), _sample(stack, _JUDGED_CELLS).astype(float)
        if min(len(known), len(cells)) < _LEAST_CELLS:
            return
        unnamed = []
        for ours, theirs, part in zip(self.stated, stated, stack.parts, strict=True):
            is_named = bool({*_NAMES, *_BINS, "wavelength"} & set(ours) & set(theirs))
            unnamed += [] if is_named else list(range(part.start, part.stop))
            for text in _value_faults(known[:, part], cells[:, part], may_shuffle=not is_named):
                yield f"the values of {theirs['key']} {text}"
        if len(stated) > 1 and len(unnamed) > 1:
            known, cells = known[:, unnamed], cells[:, unnamed]
            if _correction(known, cells, {"swapped": cells[:, _best_order(known, cells)]}):
                yield "the values show that the rasters are in another order"


def _stated(cube: xr.DataArray, key: str) -> dict[str, Any]:
    stated = {"key": key, "name": str(cube.name or ""), "units": str(cube.attrs.get("units", ""))}
    along = (n for n in (*_NAMES, *_BINS, "wavelength", "band") if n in cube.coords)
    values = {name: np.ravel(cube[name].values) for name in along}
    return stated | {
        name: (each if each.dtype.kind in "iuf" else each.astype(str)).tolist()
        for name, each in values.items()
        if len(each) == len(cube)
    }


def _differences(ours: dict[str, Any], theirs: dict[str, Any]) -> Iterator[str]:
    """What two rasters state differently. What only one of them states cannot differ."""
    shared = set(ours) & set(theirs)
    for key in sorted(shared & {"wavelength", *_BINS}):
        old, new = np.array(ours[key], float), np.array(theirs[key], float)
        spacing = np.median(np.abs(np.diff(old))) if len(old) > 1 else np.inf
        drift = np.clip(_DRIFT * spacing, _LEAST_DRIFT_NM, _MOST_DRIFT_NM)
        for i in np.flatnonzero(np.abs(old - new) > (drift if key == "wavelength" else 1e-3)):
            yield f"band {i + 1} has the {key} {new[i]:g}, where it was {old[i]:g}"
    if {"height", "depth"} <= {*ours, *theirs} and not shared & set(_BINS):
        yield "the bins run the other way, as with another align="
    names = [_names(stated) for stated in (ours, theirs)]
    if all(names):
        for number, (before, now) in enumerate(zip(*names, strict=True), 1):
            if before.strip().lower() != now.strip().lower():
                yield f"band {number} has the name {now!r}, where it was {before!r}"
    elif "band" in shared and "wavelength" not in shared:
        before, now = ours["band"], theirs["band"]
        # Rising numbers say nothing: a file numbers its bands anew, whatever their order was.
        if before != now and sorted(now) != now and set(before) == set(now):
            yield f"the bands are numbered {now[:4]}..., where their order was {before[:4]}..."
    units = ours["units"], theirs["units"]
    if all(units) and len({metres_in(unit) or unit.lower() for unit in units}) > 1:
        yield f"the unit is {units[1]}, where it was {units[0]}"


def _names(stated: dict[str, Any]) -> list[str]:
    names = next((stated[key] for key in _NAMES if key in stated), stated.get("band", []))
    is_telling = all(isinstance(name, str) for name in names) and len(set(names)) == len(names)
    return names if is_telling and any(names) else []


def _sample(stack: Stack, count: int) -> np.ndarray:
    """Up to `count` (cell, band) values from all over a stack, without gaps or a frame of zeros."""
    height, width = stack.shape
    most = _LAZY_ROWS if any(cube.chunks for cube in stack.sources) else _ROWS
    rows = np.unique(((np.arange(most) + 0.5) * height / most).astype(int))
    step = max(width * len(rows) // (4 * count), 1)
    cells = cells_of(stack.read(rows, slice(step // 2, None, step)))
    cells = cells[complete(cells) & cells.any(axis=1)]
    return cells[np.random.default_rng(0).permutation(len(cells))[:count]].astype(np.float32)


def _value_faults(known: np.ndarray, cells: np.ndarray, *, may_shuffle: bool) -> Iterator[str]:
    """What the values of one raster show to be wrong with it.

    Another scene may differ in any way, so being unlike the fit's cells is no fault. It is one to
    be like them after a correction, or to differ by more than nature can.
    """
    (low, middle, high), (new_low, new_middle, new_high) = (
        np.percentile(np.abs(values), [2, 50, 98], axis=0) for values in (known, cells)
    )
    top = np.abs(known).max(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        larger = (new_high > _LARGER * top)[top > 0]
        below = (new_high < low / 3) & (new_middle > 0)
        ratio = new_middle / middle
    if (larger.size and larger.mean() > 0.8) or (below & (ratio < 1 / _LARGER)).mean() > 0.8:
        yield f"are in another scale: up to {new_high.max():.3g}, where it was {high.max():.3g}"
    corrections = {_REVERSED: cells[:, ::-1]}
    if may_shuffle:
        corrections["fit only with the bands in another order"] = cells[
            :, _best_order(known, cells)
        ]
    for factor in _FACTORS:
        corrections[f"are in a scale about {factor:g} times as large"] = cells / factor
        corrections[f"are in a scale about {factor:g} times as small"] = cells * factor
    if fault := _correction(known, cells, corrections):
        yield fault
    above = (new_low > 3 * top) & (ratio > _LARGER) & (low > 0)
    for i in np.flatnonzero(above | (below & (ratio < 1 / _SMALLER))):
        yield f"are in another scale: about {new_middle[i]:.3g} in a band that had {middle[i]:.3g}"


def _correction(known: np.ndarray, cells: np.ndarray, tried: dict[str, np.ndarray]) -> str | None:
    """The one among some corrected forms of the cells that is like the fit's, if they are not."""
    spread = known.std(axis=0)
    if not spread.any():
        return None
    spread[spread <= 1e-6 * np.abs(known).max(axis=0)] = np.inf

    def strangeness(values: np.ndarray, rank: int = 0) -> float:
        """How far the median cell is from the fit's nearest, in standard deviations a band."""
        apart = cdist(values / spread, known / spread, "cityblock") / len(spread)
        return float(np.median(np.partition(apart, rank, axis=1)[:, rank]))

    usual = max(strangeness(known[:: len(known) // _JUDGED_CELLS + 1], rank=1), _NEAR)
    # Cells that all lie near zero resemble the fit's water or shadow, which proves nothing.
    peaks = [np.percentile(np.abs(values), 98, axis=0).max() for values in (known, cells)]
    is_faint = len(spread) >= _SOME_BANDS and peaks[1] < peaks[0] / _FAINTER
    if (given := strangeness(cells)) <= _NEARER * usual and not is_faint:
        return None
    # Of many bands, no other land cover is the mirror image. So a rough likeness is enough.
    if (
        _REVERSED in tried
        and len(spread) >= _MANY_BANDS
        and _NEARER * strangeness(tried[_REVERSED]) < given
    ):
        return _REVERSED
    # Scaled down far enough, any scene looks like the darkest cell. A true match keeps its variety.
    scores = {
        name: strangeness(values)
        for name, values in tried.items()
        if np.median((values.std(axis=0) / spread)[np.isfinite(spread)]) > 0.25
    }
    best = min(scores, key=scores.__getitem__, default=None)
    limit = min(np.inf if is_faint else given / _NEARER, _NEARER * usual)
    return best if best and scores[best] < limit else None


def _best_order(known: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """For each band of the fit, the band of the cells whose values are spread most like its own."""
    ours, theirs = (np.percentile(v, [5, 25, 50, 75, 95], axis=0).T for v in (known, cells))
    size = np.abs(ours).sum(axis=1)[:, None] + np.abs(theirs).sum(axis=1)
    return linear_sum_assignment(cdist(ours, theirs, "cityblock") / size.clip(1e-30))[1]
