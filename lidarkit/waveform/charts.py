"""Pictures of waveforms and their echoes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.artist import Artist

from lidarkit.core.classes import BLUE, GREY, ORANGE, RED
from lidarkit.core.history import is_simulated
from lidarkit.errors import LidarkitError
from lidarkit.io.wave_rows import placement
from lidarkit.plotting.display import AxesLike, Figure, add_legend, figure_and_axes, in_rows
from lidarkit.waveform.decomposition import echo_table

_PANELS = 6


def plot_waveforms(
    waves: xr.Dataset,
    echoes: pd.DataFrame | None = None,
    *,
    which: Sequence[int] | None = None,
    ax: AxesLike = None,
) -> Figure:
    """Some waveforms, with their fitted echoes and those that came with the file.

    `which` lists their positions. By default six are chosen, from the simplest to the richest;
    or as many as there are Axes in `ax`.
    """
    placement(waves, "plot_waveforms")
    count, samples = waves.sizes["waveform"], waves["samples"].values
    if echoes is not None:
        echoes = echo_table(echoes, "plot_waveforms", count)
    chosen = _varied(waves, ax) if which is None else np.atleast_1d(which)
    if (
        chosen.dtype.kind not in "iu"
        or not 0 <= chosen.min() <= chosen.max() < count
        or len(chosen) > 24
    ):
        raise LidarkitError(f"which must list up to 24 waveforms, from 0 to {count - 1}.")
    mosaic = in_rows(len(chosen), 3)
    columns = len(mosaic[0])
    figure, panels = figure_and_axes(
        ax,
        3.2 * columns + 0.4,
        2.1 * len(mosaic) + 0.8,
        panels=mosaic,
        simulated=is_simulated(waves),
    )
    legend: dict[str, Artist] = {}
    for number, (axes, row) in enumerate(zip(panels, chosen, strict=True)):
        axes.set_title(f"Waveform {row}", size=10)
        time = np.arange(samples.shape[1]) * float(waves["spacing_ns"][row])
        (legend["samples"],) = axes.plot(time, samples[row], ".", color="#333333", ms=3)
        if echoes is not None and len(own := echoes[echoes["waveform"] == row]):
            fine, base = (
                np.linspace(0, time[np.isfinite(samples[row])][-1], 800),
                own["baseline"].iloc[0],
            )
            bells = [
                a * np.exp(-0.5 * ((fine - t) / s) ** 2)
                for a, t, s in own[["amplitude", "time_ns", "sigma_ns"]].to_numpy()
            ]
            for bell in bells:
                legend["fitted echo"] = axes.fill_between(
                    fine, base, base + bell, color=ORANGE, alpha=0.35, lw=0
                )
            (legend["their sum"],) = axes.plot(fine, base + sum(bells), color=BLUE, lw=1)
        if "recorded_ns" in waves:
            name = "true echo" if is_simulated(waves) else "the file's own echo"
            for at in waves["recorded_ns"][row].dropna("echo").values:
                legend[name] = axes.axvline(at, color=RED, lw=0.8, ls="--")
        axes.spines[:].set_color(GREY)
        if number >= len(chosen) - columns:
            axes.set_xlabel("Time (ns); 1 ns is 15 cm")
        if not number % columns:
            axes.set_ylabel("Counts")
    add_legend(ax, panels[0], legend.values(), legend, loc="outside lower center", ncols=4)
    return figure


def _varied(waves: xr.Dataset, ax: AxesLike) -> np.ndarray:
    """Waveforms whose signal lasts from a typical time to about the longest."""
    rows = np.arange(0, waves.sizes["waveform"], waves.sizes["waveform"] // 5000 + 1)
    samples = waves["samples"].values[rows]
    low, high = np.fmin.reduce(samples, axis=1), np.fmax.reduce(samples, axis=1)
    strong = high - low >= np.nanquantile(high - low, 0.1)
    width = (samples > (0.75 * low + 0.25 * high)[:, None]).sum(axis=1)[strong]
    ranks = (len(width) - 1) * (
        1 - np.geomspace(0.6, 0.002, _PANELS if ax is None else np.size(np.array(ax, object)))
    )
    chosen = rows[strong][np.argsort(width, kind="stable")[ranks.astype(int)]]
    return pd.unique(chosen) if ax is None else chosen
