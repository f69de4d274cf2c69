"""Corrections that need no model of the air: the darkest pixels, and targets on the ground."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from lidarkit.core.classes import BLUE, GREY
from lidarkit.core.history import is_simulated, name_of, provenance
from lidarkit.errors import LidarkitError, require_between
from lidarkit.imagery.spectra.bands import (
    banded,
    good_bands,
    per_band,
    product,
    sampled_spectra,
    unframed,
)
from lidarkit.imagery.spectra.resampling import compare_spectra, paired
from lidarkit.plotting.display import AxesLike, Card, Figure, Result, figure_and_axes, literal


def subtract_dark_object(image: xr.DataArray, *, percentile: float = 0.1) -> xr.DataArray:
    """An image less the haze in each band, which its darkest pixels are taken to show alone.

    The result keeps the image's unit, and is not reflectance. What was taken off is in the
    coordinate `dark_object`. Pixels that are 0 in every band are a frame, and become NaN.

    Parameters
    ----------
    percentile : float
        The percentage of pixels that may be darker than the dark object, as noise and faults are.
    """
    require_between(0, 50, "percent", percentile=percentile)
    image = banded(image, "subtract_dark_object")
    bands = (band[np.isfinite(band)] for band in sampled_spectra(image))
    dark = np.array([np.percentile(band, percentile) if len(band) else 0 for band in bands])
    corrected = (unframed(image) - per_band(dark)).rename(image.name).assign_attrs(image.attrs)
    return corrected.assign_coords(dark_object=("band", dark))


@dataclass(frozen=True, eq=False, repr=False)
class EmpiricalLine(Result):
    """Reflectance = gain × value + offset in each band. `fit_empirical_line` makes one.

    Attributes
    ----------
    bands : pandas.DataFrame
        `wavelength`, `gain`, `offset` and `r2` for each band.
    held_out : xarray.DataArray
        Each target's reflectance by the line through the other targets; NaN with only two.
    """

    bands: pd.DataFrame
    held_out: xr.DataArray
    _values: xr.DataArray
    _field: xr.DataArray

    def apply(self, image: xr.DataArray) -> xr.DataArray:
        """The reflectance of a cube or of spectra in the same bands. A lazy cube stays lazy."""
        image = banded(image, "EmpiricalLine.apply")
        centres = self.bands["wavelength"].to_numpy()
        if len(image) != len(centres) or not np.allclose(
            image.coords.get("wavelength", centres), centres, atol=0.5
        ):
            raise LidarkitError(
                f"{name_of(image, 'The image')} has other bands than the {len(centres)} that the "
                "line was fitted on. Fit it on spectra from this image."
            )
        gain, offset = (per_band(self.bands[name].to_numpy()) for name in ("gain", "offset"))
        good = good_bands(image) & (gain.values > 0)
        reflectance = product(unframed(image) * gain + offset, "reflectance", image, self._field)
        return reflectance.assign_coords(good_band=("band", good))

    def plot(self, wavelength: float = 865.0, *, ax: AxesLike = None) -> Figure:
        """The targets and their line in the band nearest to a wavelength in nm, and every R²."""
        band = int(np.abs(self.bands["wavelength"] - wavelength).argmin())
        centre, gain, offset, _ = self.bands.iloc[band]
        x, y = self._values.values[band], self._field.values[band]
        figure, (left, right) = figure_and_axes(
            ax, 10, 3.4, panels=2, simulated=is_simulated(self.held_out)
        )
        left.axline((0, offset), slope=gain, color=GREY, lw=1)
        left.scatter(x, y, color=BLUE, zorder=3)
        for order, i in enumerate(np.argsort(x)):
            place = (6, -11) if order % 2 else (-6, 5)
            name, side = (
                literal(self._values["spectrum"].values[i]),
                "left" if order % 2 else "right",
            )
            left.annotate(name, (x[i], y[i]), place, textcoords="offset points", size=8, ha=side)
        left.margins(0.15)
        left.set(
            title=f"At {centre:.0f} nm", xlabel="Value in the image", ylabel="Field reflectance"
        )
        right.plot(
            self.bands["wavelength"], self.bands["r2"].where(good_bands(self._values)), color=BLUE
        )
        right.set(title="Fit in each band", xlabel="Wavelength (nm)", ylabel="R²", ylim=(0, 1.03))
        return figure

    def _card(self) -> Card:
        count, good = self._values.sizes["spectrum"], good_bands(self._values)
        facts, notes = {"Targets": str(count)}, []
        if count > 2:
            error = compare_spectra(self.held_out, self._field)["rmse"].median()
            facts["Median R²"] = f"{self.bands['r2'][good].median():.3f}"
            facts["RMSE of a target that is left out"] = f"{error:.4f} (median)"
        else:
            notes.append("A line through two targets always fits. A third would test it.")
        if failed := int((~(self.bands["gain"][good] > 0)).sum()):
            notes.append(
                f"In {failed} bands the targets give no rising line; these become bad bands."
            )
        return Card("Empirical line", facts, notes, simulated=is_simulated(self.held_out))


def fit_empirical_line(spectra: xr.DataArray, field: xr.DataArray) -> EmpiricalLine:
    """Fit, in each band, the line from an image's values to reflectance measured on the ground.

    Parameters
    ----------
    spectra : xarray.DataArray
        The image's spectra, in any unit, of two or more targets from dark to bright, as
        `lk.imagery.spectra.extract_spectra` gives them.
    field : xarray.DataArray
        Their reflectance under the same names, on any bands.
    """
    spectra, field = paired(spectra, field, "fit_empirical_line")
    x, y = spectra.values.astype(float), field.values.astype(float)
    gain, offset, r2 = _lines(x, y)
    if not np.isfinite(gain).any():
        raise LidarkitError(
            "An empirical line needs two targets of different brightness, such as asphalt and "
            f"concrete; there are {x.shape[1]}, and they do not differ."
        )
    held_out = np.empty_like(x)
    for target in range(x.shape[1]):
        slope, intercept, _ = _lines(np.delete(x, target, 1), np.delete(y, target, 1))
        held_out[:, target] = slope * x[:, target] + intercept
    columns = {"wavelength": spectra["wavelength"].values, "gain": gain, "offset": offset, "r2": r2}
    bands = pd.DataFrame(columns, pd.Index(spectra["band"].values, name="band"))
    bands.attrs = provenance(spectra, field)
    predicted = product(spectra.copy(data=held_out), "reflectance", spectra, field)
    return EmpiricalLine(bands, predicted, spectra, field)


def _lines(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Slope, intercept and R² of each row, over its finite pairs."""
    known = np.isfinite(x + y)
    with np.errstate(divide="ignore", invalid="ignore"):
        means = [np.where(known, v, 0).sum(1) / known.sum(1) for v in (x, y)]
        dx, dy = (np.where(known, v - m[:, None], 0) for v, m in zip((x, y), means, strict=True))
        slope = (dx * dy).sum(1) / (dx**2).sum(1)
        return slope, means[1] - slope * means[0], slope * (dx * dy).sum(1) / (dy**2).sum(1)
