"""MODTRAN's channel tables."""

import json
import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from lidarkit.core.files import PathLike, existing_file, note_input
from lidarkit.errors import LidarkitError, require_between
from lidarkit.imagery.atmosphere.coefficients import Atmosphere
from lidarkit.io.text import decode

# Columns, from 0, of a table in radiance mode with the spherical-albedo option.
_CENTRE, _PER_NM, _WIDTH, _GROUND, _SUN, _A, _B, _S = 0, 4, 8, 16, 18, 21, 22, 23
_MICROWATTS = 1e6


def read_modtran(
    path: PathLike, *, water_vapour: float | None = None, aerosol: float | None = None
) -> Atmosphere:
    """Read a MODTRAN channel table (.chn), computed over a black surface with DISALB on.

    Parameters
    ----------
    water_vapour, aerosol : float, optional
        What the table was computed for, in g/cm² and as optical depth at 550 nm. By default they
        come from a name such as AOT550-0.1_H2OSTR-1.5.chn, or from the JSON input beside it.
    """
    path = existing_file(path)
    text = decode(path, None)[0]
    lines = text.splitlines()
    rule = next((i for i, line in enumerate(lines) if line.strip().startswith("-----")), 0)
    header = " ".join(lines[:rule]).upper()
    if not all(word in header for word in ("NANOMETERS", "SPHERICAL", "A, DIRECT")):
        raise LidarkitError(
            f"{path} is not a MODTRAN channel table with the A and B coefficients and the "
            "spherical albedo. Run MODTRAN in radiance mode, in nanometres, with DISALB on."
        )
    rows, widths = [], []
    for number, line in enumerate(lines[rule + 1 :], rule + 2):
        if not line.strip():
            continue
        if "SPECTRAL" in line:
            raise LidarkitError(
                f"{path}, line {number}, starts a second table. Save each in a file of its own."
            )
        try:
            # Fortran drops the E from an exponent of three digits.
            cells = [re.sub(r"(?<=\d)-(?=\d{3}$)", "E-", cell) for cell in line.split()]
            rows.append([float(cells[column]) for column in range(_S + 2)])
            width = re.search(r"FWHM:\s*([\d.]+)\s*NM", line)
            widths.append(float(width[1]) if width else rows[-1][_WIDTH] / 1.0645)
        except (ValueError, IndexError):
            raise LidarkitError(
                f"{path}, line {number}, is cut short or damaged. Copy the file again."
            ) from None
    if not rows:
        raise LidarkitError(f"{path} has a header but no channels. Copy the file again.")
    table = np.transpose(rows)
    if (table[_GROUND] > 1e-3 * table[_SUN]).any():
        raise LidarkitError(
            f"{path} was computed over a surface that reflects, so its radiance is not that of "
            "the air alone. Run MODTRAN with a surface albedo of 0."
        )
    stated = _conditions(path)
    for name, value in (("water_vapour", water_vapour), ("aerosol", aerosol)):
        if value is not None:
            require_between(0, 20, "", **{name: value})
            stated[name] = value
    note_input(path)
    sun = table[_SUN] / table[_WIDTH] * _MICROWATTS  # It is summed over the channel.
    return Atmosphere(
        wavelength=table[_CENTRE],
        fwhm=np.array(widths),
        direct=sun * table[_A],
        diffuse=sun * table[_B],
        spherical_albedo=table[_S],
        path_radiance=table[_PER_NM] * _MICROWATTS,
        water_vapour=stated.get("water_vapour"),
        aerosol=stated.get("aerosol"),
        name=path.name,
        simulated="SIMULATED" in header,
    )


def _conditions(path: Path) -> dict[str, float]:
    found = {}
    for beside in (path.with_suffix(".json"), path.with_name(f"LUT_{path.stem}.json")):
        with suppress(OSError, ValueError, LookupError, TypeError):
            case = json.loads(beside.read_bytes())["MODTRAN"][0]["MODTRANINPUT"]
            if case["ATMOSPHERE"]["H2OUNIT"] == "g":
                found["water_vapour"] = float(case["ATMOSPHERE"]["H2OSTR"])
            if case["AEROSOLS"]["VIS"] < 0:  # A negative visibility is an optical depth.
                found["aerosol"] = -float(case["AEROSOLS"]["VIS"])
    for name, key in (("water_vapour", "H2OSTR"), ("aerosol", "AOT550")):
        if match := re.search(rf"{key}-(\d+(?:\.\d+)?)", path.name):
            found.setdefault(name, float(match[1]))
    return found
