"""The report's raster: the mean waveform of each cell, with a band for each bin."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

from lidarkit.core.crs import crs_of, metric_units
from lidarkit.errors import LidarkitError, require_between, require_count, require_positive
from lidarkit.geometry.kernels import in_blocks, kernel
from lidarkit.ground import classify_ground
from lidarkit.io.wave_rows import placement
from lidarkit.surface import make_dem
from lidarkit.waveform.cells import Cells, ground_under
from lidarkit.waveform.decomposition import decompose, echo_table, sample_rows
from lidarkit.waveform.noise import backgrounds
from lidarkit.waveform.points import along_beam, place_echoes, pulses_of
from lidarkit.waveform.returns import first_returns, returns_of

_LEAD = 16  # One bin in this many lies above the first return, or below the ground.


@dataclass(frozen=True)
class _Bins:
    count: int
    size: float
    align: str

    def __post_init__(self) -> None:
        require_count(2, bins=self.count)
        require_positive("metres", bin_size=self.size)
        if self.align not in ("first", "ground"):
            raise LidarkitError(f"align must be 'first' or 'ground', not {self.align!r}.")

    @property
    def per_metre_up(self) -> float:
        return (1 if self.align == "ground" else -1) / self.size

    def place(self, metres_up: np.ndarray) -> np.ndarray:
        """Heights above the datum, in bins. Whole numbers are the bins' centres."""
        return metres_up * self.per_metre_up + self.count // _LEAD

    @property
    def coordinate(self) -> dict[str, np.ndarray]:
        metres = (np.arange(self.count) - self.count // _LEAD) * self.size
        return {"height" if self.align == "ground" else "depth": metres.round(9)}


def rasterize(
    waves: xr.Dataset,
    *,
    cell: float = 1.0,
    bins: int = 256,
    bin_size: float = 0.15,
    align: str = "first",
    dem: xr.DataArray | None = None,
    like: xr.DataArray | None = None,
    echoes: pd.DataFrame | None = None,
    reach: float = 1.5,
) -> xr.DataArray:
    """Average waveforms, less their baselines, in the cell of each pulse's first echo.

    Parameters
    ----------
    cell : float
        The side of a cell, in metres.
    bins, bin_size : int, float
        How many bins there are, and their vertical size in metres. A sixteenth of them lies above
        the first return, or below the ground.
    align : {"first", "ground"}
        The bands run down from each pulse's first echo, with the coordinate `depth` in metres;
        or up from the ground, with `height`.
    dem : xarray.DataArray, optional
        The ground. By default it is filtered from the echoes.
    like : xarray.DataArray, optional
        A raster whose grid to use instead of `cell`, such as the cube to be fused.
    echoes : pandas.DataFrame, optional
        From `decompose`, which is otherwise run with its defaults.
    reach : float
        A cell without a pulse copies the nearest within this many metres, or else is NaN.

    Returns
    -------
    xarray.DataArray
        Mean counts on (band, y, x). In a pulse with no echo, the highest sample stands for one.
    """
    start, step = placement(waves, "rasterize")
    if (crs := crs_of(waves)) and (crs.is_geographic or crs.is_geocentric):
        raise LidarkitError(
            f"The waveforms are not on a map grid ({crs.name}), and rasterize measures in metres. "
            "Reproject them first, as in lk.waveform.reproject(waves, 'EPSG:3826')."
        )
    form, units = _Bins(bins, bin_size, align), metric_units(waves, "rasterize")
    samples, spacing = sample_rows(waves), waves["spacing_ns"].values
    echoes = echo_table(decompose(waves) if echoes is None else echoes, "rasterize", len(start))
    lengths, baseline, _ = backgrounds(samples)

    pulse, begins = pulses_of(waves), along_beam(waves)
    row = echoes["waveform"].to_numpy()
    first = np.full(pulse.max() + 1, np.inf)
    np.minimum.at(first, pulse[row], begins[row] + echoes["time_ns"].to_numpy())
    silent = np.flatnonzero(np.isinf(first[pulse]))
    peak = np.nan_to_num(samples[silent], nan=-np.inf).argmax(axis=1)
    np.minimum.at(first, pulse[silent], begins[silent] + peak * spacing[silent])
    top = start + step * (first[pulse] - begins)[:, None]
    cells = Cells.around(waves, top[:, 0], top[:, 1], cell, like, bins)
    datum = top[:, 2]
    if align == "ground":
        dem = make_dem(classify_ground(place_echoes(waves, echoes))) if dem is None else dem
        datum = ground_under(dem, waves, top[:, 0], top[:, 1])
        for _ in range(2):  # A slanted beam meets the ground to one side of its first echo.
            with np.errstate(divide="ignore", invalid="ignore"):
                x, y, _ = (top + step * ((datum - top[:, 2]) / step[:, 2])[:, None]).T
            if np.isfinite(x).any():
                datum = np.where(np.isnan(met := ground_under(dem, waves, x, y)), datum, met)
    home = np.where(np.isnan(datum), -1, cells.locate(top[:, 0], top[:, 1]))
    pulses = np.bincount(
        home[np.unique(pulse, return_index=True)[1]] + 1, minlength=cells.like.size + 1
    )[1:]

    order = np.flatnonzero(home >= 0)
    order = order[np.argsort(home[order], kind="stable")]
    total = np.zeros((bins, len(pulses)), np.float32)
    in_blocks(
        _add_waveforms,
        len(pulses),
        order,
        np.searchsorted(home[order], np.arange(len(pulses) + 1)),
        samples,
        lengths,
        baseline,
        form.place((start[:, 2] - datum) * units.vertical),
        step[:, 2] * spacing * units.vertical * form.per_metre_up,
        total,
        block=2048,
    )
    total /= np.where(pulses > 0, pulses, np.nan)
    return cells.raster(total, reach, "waveform", **form.coordinate)


def rasterize_returns(
    cloud: xr.Dataset,
    *,
    cell: float = 1.0,
    bins: int = 256,
    bin_size: float = 0.15,
    align: str = "first",
    dem: xr.DataArray | None = None,
    like: xr.DataArray | None = None,
    pulse_sigma: float = 0.3,
    reach: float = 1.5,
) -> xr.DataArray:
    """The raster of `rasterize` for a cloud without waveforms.

    Each return stands for a Gaussian echo of `pulse_sigma` metres whose bins add up to its
    intensity, or to 1 in a cloud without intensity. Returns of one pulse are known by their GPS
    time; without it, "first" aligns on the highest return of each cell. The ground is `dem`, or
    else the cloud's classes 2 and 8. The other arguments are those of `rasterize`.
    """
    form = _Bins(bins, bin_size, align)
    require_between(0, np.inf, "metres", pulse_sigma=pulse_sigma)
    returns = returns_of(cloud, "rasterize_returns", dem, heights=align == "ground")
    x, y, z = (returns[name].to_numpy() for name in "xyz")
    cells = Cells.around(cloud, x, y, cell, like, bins)
    first = first_returns(returns)
    home = cells.locate(x, y)[first]
    if align == "ground":
        above = returns["height"].to_numpy()
    else:
        top = z[first] if returns["timed"].any() else pd.Series(z).groupby(home).transform("max")
        above = (z - np.asarray(top)) * metric_units(cloud, "rasterize_returns").vertical
    starts = (first == np.arange(len(first))) & (returns["timed"] | returns["is_first"]).to_numpy()
    pulses = np.bincount(home[starts] + 1, minlength=cells.like.size + 1)[1:]
    place, energy = form.place(above), returns["intensity"].to_numpy()
    total = np.zeros((bins, len(pulses)), np.float32)
    for side in (0, 1):  # Shared between two bins, so that the mean height is kept.
        index = np.floor(place) + side
        on = (home >= 0) & (index >= 0) & (index < bins)
        share = (energy if energy.any() else 1) * (1 - np.abs(place - index))
        np.add.at(total, (index[on].astype(int), home[on]), share[on].astype(np.float32))
    if pulse_sigma:
        ndimage.gaussian_filter1d(total, pulse_sigma / bin_size, 0, output=total, mode="constant")
    total /= np.where(pulses > 0, pulses, np.nan)
    return cells.raster(total, reach, "waveform", **form.coordinate)


@kernel
def _add_waveforms(
    start: int,
    stop: int,
    order: np.ndarray,
    bounds: np.ndarray,
    samples: np.ndarray,
    lengths: np.ndarray,
    baseline: np.ndarray,
    origin: np.ndarray,
    stride: np.ndarray,
    total: np.ndarray,
) -> None:
    """Spread each sample over the bins that it covers, so that no bin size loses energy."""
    profile = np.empty(len(total))
    for cell in range(start, stop):
        for k in range(len(profile)):
            profile[k] = 0
        for at in range(bounds[cell], bounds[cell + 1]):
            row = order[at]
            for i in range(lengths[row]):
                value = samples[row, i] - baseline[row]
                low = origin[row] + i * stride[row] - abs(stride[row]) / 2 + 0.5
                high = low + abs(stride[row])
                if np.isfinite(value) and high > 0 and low < len(profile):
                    for k in range(max(int(low), 0), min(int(high) + 1, len(profile))):
                        profile[k] += value * (min(high, k + 1) - max(low, k))
        for k in range(len(profile)):
            total[k, cell] = profile[k]
