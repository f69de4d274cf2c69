"""A landscape's radiance at an airborne sensor, under a made-up but plausible sky."""

from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import fftconvolve

from lidarkit.core.files import replacing
from lidarkit.datasets.catalog import cache_folder
from lidarkit.errors import LidarkitError, require_between, require_count
from lidarkit.imagery.atmosphere.coefficients import UNITS, Atmosphere
from lidarkit.io.rasters import write_raster
from lidarkit.io.spectra import SIMULATED_HEADING
from lidarkit.simulate.land import Landscape, landscape
from lidarkit.simulate.scenery import MATERIALS, material_spectra, scenery
from lidarkit.simulate.terrain import STEP
from lidarkit.surface.relief import hillshade

_BANDS = np.arange(400.0, 2451, 10)
_NODES_IN_A_CELL = 6
# Water vapour's bands: centre and standard deviation in nm, and optical depth at 1 g/cm².
_WATER = (
    (722, 10, 0.1),
    (820, 12, 0.12),
    (940, 22, 0.7),
    (1135, 24, 0.85),
    (1385, 32, 7),
    (1875, 45, 8),
    (2560, 70, 6),
)
_STAND_IN_SUN = {"sun_azimuth": 159.5, "sun_elevation": 26.2}


@dataclass(frozen=True, eq=False, repr=False)
class RadianceScene:
    """A simulated `radiance` cube, with the true `reflectance`, `atmosphere` and `dem`."""

    radiance: xr.DataArray
    reflectance: xr.DataArray
    atmosphere: Atmosphere
    dem: xr.DataArray


def radiance(
    land: Landscape | None = None,
    *,
    water_vapour: float = 1.8,
    aerosol: float = 0.1,
    sun_azimuth: float = 150.0,
    sun_elevation: float = 50.0,
    shading: bool = False,
    adjacency: float = 150.0,
    noise: float = 0.003,
    seed: int = 0,
) -> RadianceScene:
    """Image a landscape in 3 m cells and 206 bands, from 400 to 2450 nm.

    The sky has Rayleigh and aerosol scattering and Gaussian absorption bands. It is no substitute
    for a radiative-transfer code.

    Parameters
    ----------
    water_vapour, aerosol : float
        In g/cm², and as optical depth at 550 nm.
    sun_azimuth, sun_elevation : float
        In degrees.
    shading : bool
        Light the ground by its slope. Otherwise it is lit as if level.
    adjacency : float
        The standard deviation, in metres, of the exponential kernel of the surroundings.
    noise : float
        The sensor's, in µW/cm²/sr/nm.
    """
    require_between(0, 10, "", water_vapour=water_vapour, aerosol=aerosol, noise=noise)
    require_between(5, 90, "degrees", sun_elevation=sun_elevation)
    require_between(0.1, np.inf, "metres", adjacency=adjacency)
    require_count(0, seed=seed)
    land = land or landscape()
    view, cell = scenery(land), _NODES_IN_A_CELL * STEP
    dem = land.dem(cell).fillna(land.water_level)[1:-1, 1:-1]  # Edge cells may overhang the land.
    x, y = np.meshgrid(dem["x"], dem["y"])
    places = (np.arange(3) - 1) * cell / 3
    shares = np.mean(
        [view.look_up(view.shares, x + dx, y + dy) for dx in places for dy in places], 0
    )
    offsets = np.arange(1 - len(x), len(x)) * cell
    kernel = np.exp(-np.hypot(offsets, offsets[:, None]) * np.sqrt(3) / adjacency)
    around = fftconvolve(shares, kernel[None], "same", (1, 2)) / fftconvolve(
        1 + 0 * x, kernel, "same"
    )
    own, mean = (np.tensordot(material_spectra(_BANDS), each, 1) for each in (shares, around))
    air = _sky(water_vapour, aerosol, sun_elevation)
    a, b, s, path = air._terms(own)
    if shading:
        lit = hillshade(dem, azimuth=sun_azimuth, altitude=sun_elevation).values
        a = a * (0.2 + 0.8 * lit / np.sin(np.radians(sun_elevation)))
    light = (a * own + b * mean) / (1 - mean * s) + path
    light += np.random.default_rng(seed).normal(0, noise, light.shape)

    def cube(values: np.ndarray, name: str) -> xr.DataArray:
        made = dem.expand_dims(band=np.arange(1, len(_BANDS) + 1)).copy(
            data=values.astype(np.float32)
        )
        made = made.assign_coords(wavelength=("band", _BANDS), fwhm=("band", air.fwhm))
        return made.rename(name).drop_attrs(deep=False).assign_attrs(simulated=1)

    return RadianceScene(
        cube(light, "radiance").assign_attrs(units=UNITS), cube(own, "reflectance"), air, dem
    )


def radiance_file(name: str) -> Path:
    """The path of a simulated stand-in for a file of the notebook on hyperspectral correction.

    `name` is "radiance.csv" or "field.csv", the spectra of five targets; "cube.tif"; "shaded.tif"
    or "dem.tif", under a sun at 159.5° and 26.2°; or "tables", a folder in MODTRAN's layout.
    """
    path = cache_folder() / "simulated" / f"simulated_{Path(name).name}"
    if name in ("cube.tif", "shaded.tif", "dem.tif"):
        if name == "cube.tif":
            return write_raster(radiance().radiance, path, overwrite=True)
        scene = radiance(landscape(size=300, relief=80, forest=0.9), shading=True, **_STAND_IN_SUN)  # type: ignore[arg-type]
        broad = scene.radiance.isel(band=[8, 16, 26, 44, 125, 180])
        return write_raster(scene.dem if name == "dem.tif" else broad, path, overwrite=True)
    if name == "tables":
        for aerosol, water in product((0.02, 0.1, 0.3), (1, 1.5, 2.5)):
            table = _channel_table(_sky(water, aerosol, 50))
            _write(path / f"AOT550-{aerosol}_H2OSTR-{water}.chn", table)
        return path
    if name in ("radiance.csv", "field.csv"):
        values = material_spectra(_BANDS)[:, :5]
        rng = np.random.default_rng(len(name))
        if name == "radiance.csv":
            a, b, s, haze = _sky(1.8, 0.1, 50)._terms(values)
            values = (a + b) * values / (1 - values * s) + haze + rng.normal(0, 0.003, values.shape)
        else:  # A field spectrometer never sees quite the same patch as the aircraft.
            values = values * rng.normal(1, 0.025, 5)
        bands = pd.Index(_BANDS, name=SIMULATED_HEADING)
        return _write(path, pd.DataFrame(values, bands, MATERIALS[:5]).to_csv())
    raise LidarkitError(f"There is no simulated {name!r}; see help(radiance_file).")


def _write(path: Path, text: str) -> Path:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")
    return path


def _sky(water: float, aerosol: float, elevation: float) -> Atmosphere:
    microns, height = _BANDS / 1000, np.sin(np.radians(elevation))
    sun = 810 / microns**5 / np.expm1(2.49 / microns) * height / np.pi  # Planck, at 5778 K.
    air, haze = 0.0088 * microns**-4.05, aerosol * (microns / 0.55) ** -1.3
    depth = sum(d * np.exp(-0.5 * ((_BANDS - c) / w) ** 2) for c, w, d in _WATER) * water**0.55
    sun = sun * np.exp(-depth - 0.35 * np.exp(-0.5 * ((_BANDS - 761) / 5) ** 2))
    down = sun * np.exp(-(0.5 * air + 0.16 * haze) / height)
    straight = np.exp(-0.2 * air - 0.6 * haze)  # Part of the air lies below the aircraft.
    return Atmosphere(
        wavelength=_BANDS,
        fwhm=np.full(len(_BANDS), 10.0),
        direct=down * straight,
        diffuse=down * (np.exp(-0.1 * air - 0.1 * haze) - straight),
        spherical_albedo=(0.9 * air + 0.25 * haze) / (1 + air + haze),
        path_radiance=sun * (0.075 * air + 0.06 * haze) / height,
        water_vapour=water,
        aerosol=aerosol,
        name="The true sky",
        simulated=True,
    )


def _channel_table(air: Atmosphere) -> str:
    """The columns of MODTRAN's layout that are read, under a sun of 100 µW/cm²/sr/nm."""
    table = np.zeros((len(_BANDS), 26))
    table[:, [8, 18]] = 10.645, 10.645e-4
    columns = (
        _BANDS,
        air.path_radiance / 1e6,
        air.direct / 100,
        air.diffuse / 100,
        air.spherical_albedo,
    )
    table[:, [0, 4, 21, 22, 23]] = np.transpose(columns)
    header = (
        "SIMULATED BY LIDARKIT, NOT BY MODTRAN: NANOMETERS; A, DIRECT; B, DIFFUSE; SPHERICAL ALBEDO"
    )
    return "\n".join([header, "-" * 12, *(" ".join(f"{v:.6E}" for v in row) for row in table), ""])
