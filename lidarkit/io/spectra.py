"""Spectral libraries and field spectra."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from lidarkit.core.files import PathLike, beside, existing_file, note_input
from lidarkit.core.history import provenance
from lidarkit.errors import LidarkitError, require_count, require_positive
from lidarkit.io import envi, envi_header
from lidarkit.io.columns import Schema
from lidarkit.io.table import Table, is_blank, read_table
from lidarkit.io.text import is_number

#: In the header of a table of simulated spectra, this stands for "wavelength".
SIMULATED_HEADING = "simulated wavelength (nm)"


class _Schema(Schema):
    """A wavelength, and at least one value under a heading that may be anything."""

    @property
    def numbers_in_a_row(self) -> int:
        return 2

    def is_header(self, cells: Sequence[str]) -> bool:
        return sum(map(bool, cells)) > 1 and super().is_header(cells)


_SCHEMA = _Schema(
    {
        "wavelength": "wavelength wavelengths wvl wl wave lambda nm µm μm um nanometers nanometres "
        "micrometers microns wavelengthum wavelengthμm wellenlänge 波長 波长 simulatedwavelength",
        "fwhm": "fwhm bandwidth",
        "band": "band channel bandnumber 波段",
    },
    required=(("wavelength",),),
    advice="Put the wavelengths in the first column, and a spectrum in each of the others.",
)


def read_spectra(
    paths: PathLike | Sequence[PathLike] | Mapping[str, PathLike],
    *,
    column: int | str | None = None,
    scale: float | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> xr.DataArray:
    """Read spectra from ENVI spectral libraries, delimited text or workbooks.

    Parameters
    ----------
    paths : path, list of paths, or {name: path}
        A table has a column of wavelengths, in nm or µm, and a column for each spectrum; or
        wavelengths for headings, and a named row for each. Several files must share wavelengths.
    column : int or str, optional
        The one column to take from each table, by its heading or its number from 1; for files
        that also hold a standard deviation, or the radiance of a reference panel.
    scale : float, optional
        What to divide by, as 10000. By default a library's `reflectance scale factor`, or 100
        under a heading with a percent sign.
    encoding, decimal : str, optional
        For a table whose code page or decimal mark cannot be told from its content.

    Returns
    -------
    xarray.DataArray
        On (band, spectrum), with `wavelength` in nm, and names in `spectrum`. Every step that
        needs no map takes it as it takes a cube.
    """
    if scale is not None:
        require_positive("", scale=scale)
    if isinstance(paths, Mapping):
        named: list[tuple[str | None, PathLike]] = [(str(k), v) for k, v in paths.items()]
    else:
        several = isinstance(paths, Sequence) and not isinstance(paths, str)
        named = [(None, path) for path in (paths if several else [paths])]  # type: ignore
    if not named:
        raise LidarkitError("read_spectra was given no files.")
    parts: list[xr.DataArray] = []
    names: list[str] = []
    for name, given in named:
        path = existing_file(given)
        if path.suffix.lower() in (".hdr", ".sli", ".lib"):
            part = _read_library(path, scale)
        else:
            part = _read_text(read_table(path, _SCHEMA, encoding, decimal), column, scale)
        own = [str(label) for label in part["spectrum"].values]
        if len(own) == 1 and (name or len(named) > 1):
            own = [name or path.stem]
        elif name:
            own = [f"{name}: {label}" for label in own]
        first = parts[0] if parts else part
        if len(part) != len(first) or not np.allclose(part["wavelength"], first["wavelength"]):
            raise LidarkitError(
                f"{path} has other wavelengths than {named[0][1]}. Read them separately, and bring "
                "them to the same bands with lk.imagery.spectra.resample."
            )
        parts.append(part)
        names += own
    # A library often repeats a name, and a name must select one spectrum.
    seen: dict[str, int] = {}
    for i, label in enumerate(names):
        seen[label] = seen.get(label, 0) + 1
        names[i] = label if seen[label] == 1 else f"{label} ({seen[label]})"
    coords = dict(parts[0].coords) | {"spectrum": names}
    values = np.hstack([part.values for part in parts])
    return xr.DataArray(values, coords, ("band", "spectrum"), attrs=provenance(*parts))


def _spectra(
    path: Path, values: np.ndarray, names: list[str], bands: dict[str, np.ndarray]
) -> xr.DataArray:
    centres = bands["wavelength"]
    steps = np.diff(centres)
    # A spectrometer's detectors may overlap, so a few steps back are in order.
    if centres.min() <= 0 or max((steps > 0).sum(), (steps < 0).sum()) < 0.75 * len(steps):
        raise LidarkitError(f"{path} holds no wavelengths in order. {_SCHEMA.advice}")
    if len(centres) > 2 and centres[0] == 1 and (steps == 1).all():
        raise LidarkitError(f"{path} counts bands where wavelengths belong. {_SCHEMA.advice}")
    to_nm = envi.to_nanometres(centres)
    coords = {
        name: ("band", (numbers > 0) if name == "good_band" else numbers * to_nm)
        for name, numbers in bands.items()
    }
    values = np.where(np.abs(values) > 1e30, np.nan, values)  # The USGS marks gaps by -1.23e34.
    spectra = xr.DataArray(values, coords, ("band", "spectrum"))
    spectra = spectra.assign_coords(band=np.arange(1, len(values) + 1), spectrum=names)
    return spectra.assign_attrs(sources=note_input(path))


def _read_text(table: Table, column: int | str | None, scale: float | None) -> xr.DataArray:
    path = table.path
    filled = [i for i in range(table.width) if not all(map(is_blank, table.text(i)))]
    first = table.rows[0][1]
    if table.headings is None and not is_number(first[filled[0]]) and len(table.rows) > 1:
        return _read_rows(table, scale)
    headings = table.headings or [""] * table.width
    if table.delimiter == " " and len(filled) < table.width:  # A sentence, and not a header.
        headings = [""] * table.width
    located = _SCHEMA.locate(path, headings) if _SCHEMA.is_header(headings) else {}
    located.setdefault("wavelength", filled[0])
    columns = [i for i in filled if i not in located.values()]
    if isinstance(column, str):
        columns = [i for i in columns if headings[i].casefold() == column.casefold()]
    elif column is not None:
        require_count(1, column=column)
        columns = [i for i in columns if i == column - 1]
    else:  # A column of remarks is no spectrum, but one with a slip among its numbers is.
        columns = [i for i in columns if 2 * sum(map(is_number, table.text(i))) > _count(table, i)]
    if not columns:
        wanted = "" if column is None else f" in column {column!r}"
        raise LidarkitError(f"{path} has no spectrum{wanted}. {_SCHEMA.advice}")
    values = [
        table.numbers(i, headings[i] or f"column {i + 1}", required=False)
        / (scale or (100 if "%" in headings[i] else 1))
        for i in columns
    ]
    names = [headings[i] or path.stem + f" {i + 1}" * (len(columns) > 1) for i in columns]
    bands = {name: table.numbers(i, name) for name, i in located.items() if name != "band"}
    spectra = _spectra(path, np.transpose(values), names, bands)
    return spectra.assign_attrs(simulated=1) if SIMULATED_HEADING in headings else spectra


def _count(table: Table, column: int) -> int:
    return sum(not is_blank(cell) for cell in table.text(column))


def _read_rows(table: Table, scale: float | None) -> xr.DataArray:
    """A table with wavelengths for headings, which reads as a first row of numbers."""
    columns = [i for i, cell in enumerate(table.rows[0][1]) if is_number(cell)]
    values = np.array([table.numbers(i, f"column {i + 1}", required=False) for i in columns])
    bands = {"wavelength": values[:, 0]}
    return _spectra(table.path, values[:, 1:] / (scale or 1), table.text(0)[1:], bands)


def _read_library(path: Path, scale: float | None) -> xr.DataArray:
    data = envi_header.data_file(path)
    if (header := beside(path, ".hdr")) is None:
        raise LidarkitError(f"{path} needs its header, {path.stem}.hdr, beside it.")
    stated = envi_header.read_header(header)
    numbers = stated.numbers
    try:
        (bands,), (count,), (kind,) = (numbers(key) for key in ("samples", "lines", "data type"))
        offset, order = (stated.number(key) for key in ("header offset", "byte order"))
        dtype = np.dtype("<>"[int(order)] + envi_header.TYPES[int(kind)])
        shape = int(count), int(bands)
        stored = data.read_bytes()[int(offset) :]
    except (ValueError, KeyError, IndexError):
        raise LidarkitError(
            f"{header} is not an ENVI header with samples, lines and a data type of real numbers."
        ) from None
    listed = {"wavelength": "wavelength", "fwhm": "fwhm", "good_band": "bbl"}
    coords = {name: found for name, key in listed.items() if len(found := numbers(key)) == bands}
    if stated.number("bands", 1) != 1 or not np.isfinite(coords.get("wavelength", np.nan)).all():
        raise LidarkitError(
            f"{header} does not describe a spectral library, which has one band and a wavelength "
            "for each sample. Read an image with lk.read_raster."
        )
    if len(stored) < shape[0] * shape[1] * dtype.itemsize:
        raise LidarkitError(f"{data} is truncated. Copy or download it again.")
    values = np.frombuffer(stored, dtype, shape[0] * shape[1]).reshape(shape).T.astype(float)
    values[np.isin(values, numbers("data ignore value"))] = np.nan
    names = stated.names("spectra names")
    if len(names) != count or not all(names):
        names = [f"{data.stem} {number + 1}" for number in range(shape[0])]
    divisor = scale or stated.number("reflectance scale factor") or 1
    return _spectra(data, values / divisor, names, coords)
