"""Spectral metadata in ENVI's terms: wavelengths, band widths, gains and the bad band list."""

import re
from pathlib import Path

import numpy as np
import rasterio
import xarray as xr

from lidarkit.core.code_pages import WESTERN
from lidarkit.errors import LidarkitError, warn
from lidarkit.io.envi_header import Header, header_of, numbers_in, raw_files

_IN_A_NAME = re.compile(
    r"((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*(nanomet|nm|micromet|micron|[uµμ]m)", re.IGNORECASE
)


def to_nanometres(centres: np.ndarray) -> int:
    """No imager works below 100 nm or above 100 µm, so the values settle a missing unit."""
    return 1000 if centres.max() < 100 else 1


def header_for(path: Path, file: rasterio.DatasetReader) -> Header | None:
    """The header that describes an open file, which may be a TIFF.

    A TIFF that was converted from an ENVI file often lies beside that file's header.
    """
    if file.driver not in ("ENVI", "GTiff") or (header := header_of(path)) is None:
        return None
    if file.driver == "ENVI":
        return header
    if "LIDARKIT_RASTER" in file.tags() or not (
        header.is_for_tiff or raw_files(header) in ([], [path])
    ):
        return None
    size = [header.number(key) for key in ("bands", "lines", "samples")]
    if size != [file.count, *file.shape]:
        warn(f"{header.path.name} gives another size than {path.name} has, and was ignored.")
        return None
    if "map info" in header.fields and file.transform.is_identity:
        warn(
            f"{path.name} has no place of its own, and the map info in {header.path.name} was not "
            "used. Export it from ENVI as GeoTIFF."
        )
    return header


def refuse_truncated(path: Path, file: rasterio.DatasetReader, header: Header) -> None:
    """GDAL pads a short ENVI file with zeros, so its length is checked here."""
    if not header.number("file compression"):
        needed = file.count * file.height * file.width * np.dtype(file.dtypes[0]).itemsize
        needed += int(header.number("header offset"))
        if (size := path.stat().st_size) < needed:
            raise LidarkitError(
                f"{path} is truncated: it has {size:,} bytes and its header describes {needed:,}. "
                "Copy or download it again."
            )


def calibration(
    file: rasterio.DatasetReader, header: Header | None
) -> tuple[np.ndarray, np.ndarray, float]:
    """Each band's gain and offset, and what to divide by then for reflectance from 0 to 1."""
    gains, offsets = np.array(file.scales), np.array(file.offsets)
    if header is None or (file.driver != "ENVI" and ((gains != 1).any() or offsets.any())):
        return gains, offsets, 1
    for values, key in ((gains, "data gain values"), (offsets, "data offset values")):
        if len(listed := _per_band(file, header, key)):
            values[:] = listed
    divisor = header.number("reflectance scale factor") or 1
    if np.allclose(gains * divisor, 1):  # The header says one thing in two ways.
        return gains, offsets, 1
    if divisor != 1 and (gains != 1).any():
        warn(
            f"{header.path.name} has both gains and a reflectance scale factor, so the values were "
            f"multiplied by the gains and then divided by {divisor:g}. If the gains alone give "
            "reflectance, remove the factor from the header."
        )
    return gains, offsets, divisor


def _per_band(file: rasterio.DatasetReader, header: Header, key: str) -> np.ndarray:
    listed = header.numbers(key)
    if len(listed) not in (0, file.count):
        warn(
            f"{header.path.name} lists {len(listed)} numbers as {key!r} for {file.count} bands, so "
            "they were left out. Mend the header."
        )
        return listed[:0]
    return listed


def band_coordinates(file: rasterio.DatasetReader, header: Header | None) -> dict[str, np.ndarray]:
    """`band`, and whichever a file gives of `wavelength`, `fwhm` (nm), `good_band`, `band_name`."""
    band_tags = [file.tags(band) | file.tags(band, ns="IMAGERY") for band in file.indexes]
    copied = {key.lower(): value for key, value in file.tags(ns="ENVI").items()}

    def listed(key: str) -> np.ndarray | None:
        if header and key in header.fields:
            numbers = _per_band(file, header, key)
        else:
            numbers = numbers_in(copied.get(key) or " ".join(t.get(key, "") for t in band_tags))
        return numbers if len(numbers) == file.count else None

    coordinates: dict[str, np.ndarray] = {"band": np.arange(1, file.count + 1)}
    wavelength, fwhm, names = listed("wavelength"), listed("fwhm"), list(file.descriptions)
    unit = copied.get("wavelength_units") or band_tags[0].get("wavelength_units", "")
    if header:
        unit = header.fields.get("wavelength units", unit)
        names = own if len(own := header.names("band names")) == file.count else names
    named = [match for name in names if (match := _IN_A_NAME.search(name or ""))]
    if wavelength is None:
        wavelength, fwhm = (
            listed("CENTRAL_WAVELENGTH_UM"),
            listed("FWHM_UM") if fwhm is None else fwhm,
        )
    if wavelength is None and len(named) == file.count:
        wavelength, unit = np.array([float(match[1]) for match in named]), named[0][2]
    if wavelength is not None and unit.lower() not in ("index", "wavenumber", "ghz", "mhz"):
        coordinates["wavelength"] = wavelength * to_nanometres(wavelength)
        if fwhm is not None:
            coordinates["fwhm"] = fwhm * to_nanometres(wavelength)
    elif all(names) and not re.fullmatch(r"Band ?1", names[0]):
        coordinates["band_name"] = np.array(names)
        warn_of_encoding(header, names)
    if (good := listed("bbl")) is not None:
        coordinates["good_band"] = good > 0
    return coordinates


def warn_of_encoding(header: Header | None, names: list[str]) -> None:
    """Say so if names that are kept rest on a guess at the header's code page."""
    foreign = [name for name in names if not name.isascii()]
    if header and foreign and not header.encoding.startswith(("utf", WESTERN)):
        warn(
            f"{header.path.name} does not state its encoding, and was read as {header.encoding}. "
            f"If {foreign[0]!r} looks wrong, save the header as UTF-8."
        )


def tag_bands(file: rasterio.io.DatasetWriter, raster: xr.DataArray) -> None:
    """Store a cube's spectral coordinates where `band_coordinates` and QGIS look for them."""
    for name, key in (("wavelength", "wavelength"), ("fwhm", "fwhm"), ("good_band", "bbl")):
        if name in raster.coords:
            for band, value in enumerate(np.atleast_1d(raster[name].values), 1):
                file.update_tags(band, wavelength_units="nm", **{key: float(value)})
    for name in ("band", "band_name"):
        if name in raster.coords and raster[name].dtype.kind in "OUT":
            file.descriptions = [str(text) for text in np.atleast_1d(raster[name].values)]
