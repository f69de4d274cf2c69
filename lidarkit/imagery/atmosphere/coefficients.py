"""What the air does to light in each band: the coefficients of moi2012's equation 3.2."""

import numbers
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from lidarkit.core.classes import BLUE, GREEN, ORANGE, RED
from lidarkit.core.history import name_of
from lidarkit.errors import LidarkitError
from lidarkit.imagery.spectra.bands import banded, wavelengths
from lidarkit.imagery.spectra.resampling import resample, spacing
from lidarkit.plotting.display import AxesLike, Card, Figure, Result, figure_and_axes

COEFFICIENTS = ("direct", "diffuse", "spherical_albedo", "path_radiance")
UNITS = "µW/cm²/sr/nm"
# Each unit of radiance by its parts, and how many of ours it holds.
_UNITS = {
    "uw cm2 nm": 1.0,
    "w m2 um": 0.1,
    "mw m2 nm": 0.1,
    "w m2 nm": 100.0,
    "mw cm2 um": 1.0,
    "uw cm2 um": 0.001,
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Atmosphere(Result):
    """The coefficients of L = (A ρ + B ρₑ) / (1 - ρₑ S) + Lₐ, for one sky, sun and sensor.

    ρ is a pixel's reflectance and ρₑ that of its surroundings. Radiances are in µW/cm²/sr/nm.

    Attributes
    ----------
    wavelength, fwhm : numpy.ndarray
        The bands, in nm.
    direct, diffuse, spherical_albedo, path_radiance : numpy.ndarray
        A, B, S and Lₐ.
    water_vapour, aerosol : float or None
        The column in g/cm² and the optical depth at 550 nm, where they are known.
    name : str
        Where the coefficients are from.
    notes : tuple of str
        How they were chosen.
    """

    wavelength: np.ndarray
    direct: np.ndarray
    diffuse: np.ndarray
    spherical_albedo: np.ndarray
    path_radiance: np.ndarray
    fwhm: np.ndarray | None = None
    water_vapour: float | None = None
    aerosol: float | None = None
    name: str = "Atmosphere"
    notes: tuple[str, ...] = ()
    simulated: bool = False
    _tables: tuple["Atmosphere", ...] = ()  # Those that it lies between, from dry to wet.

    def __post_init__(self) -> None:
        for name in ("wavelength", *COEFFICIENTS, *["fwhm"] * (self.fwhm is not None)):
            values = np.array(getattr(self, name), float, ndmin=1)
            if values.shape != (np.size(self.wavelength),):
                raise LidarkitError(f"An atmosphere's {name} needs one number for each wavelength.")
            object.__setattr__(self, name, values)

    def plot(self, *, ax: AxesLike = None) -> Figure:
        """The three sources of light at the sensor, and the spherical albedo."""
        figure, (left, right) = figure_and_axes(
            ax, 10, 3.2, panels=2, simulated=self.simulated, width_ratios=(2, 1)
        )
        for values, colour, label in (
            (self.direct, BLUE, "A: straight from a white pixel"),
            (self.diffuse, GREEN, "B: scattered in from white surroundings"),
            (self.path_radiance, RED, "Lₐ: from the air alone"),
        ):
            left.plot(self.wavelength, values, color=colour, lw=1.2, label=label)
        left.set(xlabel="Wavelength (nm)", ylabel=f"Radiance ({UNITS})")
        left.legend(frameon=False)
        right.plot(self.wavelength, self.spherical_albedo, color=ORANGE, lw=1.2)
        right.set(xlabel="Wavelength (nm)", ylabel="S: share sent back down")
        return figure

    def _on_bands_of(self, data: xr.DataArray, step: str) -> "Atmosphere":
        """Its own bands picked out, if they match; or averaged, if they are finer."""
        centres = wavelengths(data, step)
        nearest = np.abs(centres[:, None] - self.wavelength).argmin(1)
        own = spacing(self.wavelength) if self.fwhm is None else self.fwhm
        widths = data["fwhm"].values if "fwhm" in data.coords else own[nearest]
        apart = np.abs(self.wavelength[nearest] - centres)
        if (apart <= 0.2 * own[nearest] + 1e-3).all() and (widths <= 1.5 * own[nearest]).all():
            values = [getattr(self, name)[nearest] for name in COEFFICIENTS]
        else:
            widths = data["fwhm"].values if "fwhm" in data.coords else spacing(centres)
            if np.median(widths - 1.5 * own[nearest]) <= 0:
                raise LidarkitError(
                    f"The bands of {self.name} are up to {apart.max():.3g} nm from those of "
                    f"{name_of(data, 'the image')}, and too wide to be averaged into them. Compute "
                    "the atmosphere for this sensor, with MODTRAN or with run_6s."
                )
            table = xr.DataArray(
                np.transpose([getattr(self, name) for name in COEFFICIENTS]),
                {"wavelength": ("band", self.wavelength)},
                ("band", "term"),
            )
            values = list(resample(table, centres, fwhm=widths).values.T)
        terms = dict(zip(COEFFICIENTS, values, strict=True))
        tables = tuple(table._on_bands_of(data, step) for table in self._tables)
        return replace(self, wavelength=centres, fwhm=widths, _tables=tables, **terms)  # type: ignore[arg-type]

    def _uniform_reflectance(self, radiance: np.ndarray) -> np.ndarray:
        return uniform_reflectance(radiance, *self._terms(radiance))

    def _terms(self, like: np.ndarray) -> list[np.ndarray]:
        shape = (-1,) + (1,) * (like.ndim - 1)
        return [getattr(self, name).astype(like.dtype).reshape(shape) for name in COEFFICIENTS]

    def _card(self) -> Card:
        low, high = self.wavelength.min(), self.wavelength.max()
        facts = {"Bands": f"{len(self.wavelength)}, from {low:.0f} to {high:.0f} nm"}
        if self.water_vapour is not None:
            facts["Water vapour"] = f"{self.water_vapour:.2f} g/cm²"
        if self.aerosol is not None:
            facts["Aerosol optical depth"] = f"{self.aerosol:.3g} at 550 nm"
        return Card(self.name, facts, self.notes, simulated=self.simulated)


def uniform_reflectance(radiance: np.ndarray, *terms: np.ndarray) -> np.ndarray:
    """The equation solved with ρₑ = ρ, given A, B, S and Lₐ."""
    a, b, s, path = terms
    with np.errstate(divide="ignore", invalid="ignore"):
        return (radiance - path) / (a + b + s * (radiance - path))


def require_atmosphere(atmosphere: object, step: str) -> Atmosphere:
    """Refuse anything else."""
    if not isinstance(atmosphere, Atmosphere):
        raise LidarkitError(
            f"{step} needs one atmosphere, from read_modtran, run_6s or fit_atmosphere, not "
            f"{type(atmosphere).__name__}."
        )
    return atmosphere


def in_our_units(radiance: xr.DataArray, units: str | float | None, step: str) -> xr.DataArray:
    """Radiance in µW/cm²/sr/nm."""
    radiance = banded(radiance, step)
    units = radiance.attrs.get("units") or UNITS if units is None else units
    if isinstance(units, str):
        text = units.lower().translate(str.maketrans("µμ²", "uu2", "^-⁻¹1()"))
        parts = set(text.translate(str.maketrans("/*·.", "    ")).split()) - {"sr"}
        factor = next((f for key, f in _UNITS.items() if set(key.split()) == parts), 0.0)
    else:
        factor = float(units) if isinstance(units, numbers.Real) else 0.0
    if not 0 < factor < np.inf:
        raise LidarkitError(
            f"{units!r} is not a known unit of radiance. Give units='uW/cm2/sr/nm' or "
            f"'W/m2/sr/um', or the number that turns the values into {UNITS}."
        )
    return (
        radiance if factor == 1 else (radiance * factor).assign_attrs(radiance.attrs, units=UNITS)
    )


def require_plausible(
    reflectance: np.ndarray, atmosphere: Atmosphere, radiance: xr.DataArray
) -> None:
    """Refuse a (band, pixel) sample that no surface could give. It shows a wrong unit."""
    light = atmosphere.direct + atmosphere.diffuse
    clear = reflectance[light > 0.3 * np.nanmax(light)]
    clear = clear[np.isfinite(clear)]
    if not clear.size:
        raise LidarkitError(f"{name_of(radiance, 'The radiance')} has no data in the clear bands.")
    low, high = np.percentile(clear, [50, 99])
    if low > 1.1 or high < 0.002:
        raise LidarkitError(
            f"{name_of(radiance, 'The radiance')} would have a typical reflectance of {low:.3g}. "
            f"Its values were taken as {UNITS}: state their unit with units=, as 'W/m2/sr/um' or "
            "as a factor such as 0.001."
        )
