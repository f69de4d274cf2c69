"""Pictures of spectra."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr

from lidarkit.core.classes import BLUE, PALETTE, YELLOW
from lidarkit.core.history import is_simulated
from lidarkit.errors import LidarkitError
from lidarkit.imagery.spectra.bad_bands import estimate_snr
from lidarkit.imagery.spectra.bands import banded, good_bands, wavelengths
from lidarkit.plotting.display import (
    AxesLike,
    Figure,
    add_legend,
    figure_and_axes,
    in_rows,
    literal,
)

_COLOURS = [colour for colour in PALETTE if colour != YELLOW]
_MOST_PANELS = 12


def plot_spectra(
    spectra: xr.DataArray | Mapping[str, xr.DataArray],
    *,
    label: str = "Reflectance",
    ax: AxesLike = None,
) -> Figure:
    """Spectra against wavelength, without their bad bands.

    Given {title: spectra}, each name gets a panel in which its versions lie over each other.
    """
    sets = spectra if isinstance(spectra, Mapping) else {"": spectra}
    sets = {title: _as_set(each) for title, each in sets.items()}
    names = list(dict.fromkeys(n for each in sets.values() for n in each["spectrum"].values))
    simulated = any(map(is_simulated, sets.values()))
    if not isinstance(spectra, Mapping):
        figure, (axes,) = figure_and_axes(ax, 9, 3.6, simulated=simulated)
        for i, colour in zip(range(len(names)), cycle(_COLOURS), strict=False):
            _draw(axes, sets[""].isel(spectrum=i), color=colour, label=literal(names[i]))
        axes.set(xlabel="Wavelength (nm)", ylabel=label)
        if 1 < len(names) <= _MOST_PANELS:
            add_legend(ax, axes, loc="outside right center")
        return figure
    if not 0 < len(names) <= _MOST_PANELS:
        raise LidarkitError(
            f"There are {len(names)} names, and room for 1 to {_MOST_PANELS} panels. Choose some "
            "with .sel(spectrum=[...])."
        )
    mosaic = in_rows(len(names), 3)
    figure, panels = figure_and_axes(
        ax, 10.5, 0.9 + 2.2 * len(mosaic), panels=mosaic, simulated=simulated
    )
    lines = {}
    for axes, name in zip(panels, names, strict=True):
        for (title, each), colour in zip(sets.items(), cycle(["black", *_COLOURS]), strict=False):
            if name in each["spectrum"]:
                lines[literal(title)] = _draw(axes, each.sel(spectrum=name), color=colour)
        axes.set(title=literal(name), xlabel="Wavelength (nm)")
        axes.set_ylim(bottom=min(axes.get_ylim()[0], 0))
    for axes in panels[::3]:
        axes.set_ylabel(label)
    add_legend(ax, panels[0], lines.values(), lines, loc="outside lower center", ncols=4)
    return figure


def plot_bands(cube: xr.DataArray, *, ax: AxesLike = None) -> Figure:
    """A cube's ratio of signal to noise in each band, with the bad bands shaded."""
    snr = estimate_snr(cube)
    is_known, good = "wavelength" in snr.coords, good_bands(snr)
    centres = wavelengths(snr, "plot_bands") if is_known else np.arange(len(snr)) + 1.0
    figure, (axes,) = figure_and_axes(ax, 9, 3, simulated=is_simulated(cube))
    axes.semilogy(centres, snr.where(snr > 0), color=BLUE, lw=1.2)
    width = np.abs(np.gradient(centres)) if len(centres) > 1 else np.ones(1)
    spans = np.c_[centres - width / 2, width][~good]
    axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), color="#dddddd", zorder=0)
    title = f"{good.sum()} of {len(good)} bands are good; the bad ones are shaded"
    axes.set(title=title, xlabel="Wavelength (nm)" if is_known else "Band", ylabel="Signal / noise")
    return figure


def _as_set(spectra: xr.DataArray) -> xr.DataArray:
    spectra = banded(spectra, "plot_spectra")
    if spectra.ndim == 1:
        name = spectra["spectrum"].item() if "spectrum" in spectra.coords else ""
        spectra = spectra.drop_vars("spectrum", errors="ignore").expand_dims(
            spectrum=[name], axis=1
        )
    if spectra.dims != ("band", "spectrum"):
        raise LidarkitError(
            "plot_spectra draws spectra. Take some from a cube with extract_spectra."
        )
    return spectra


def _draw(axes: Any, spectrum: xr.DataArray, **style: Any) -> Any:
    values = np.where(good_bands(spectrum), spectrum, np.nan)
    marker = "o" if len(values) < 15 else ""
    return axes.plot(wavelengths(spectrum, "plot_spectra"), values, lw=1.2, marker=marker, **style)[
        0
    ]
