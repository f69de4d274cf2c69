"""Full waveforms from files."""

from typing import Any

import numpy as np
import xarray as xr

from lidarkit.core.crs import parse_crs
from lidarkit.core.files import PathLike, existing_file
from lidarkit.errors import LidarkitError
from lidarkit.io.las_reader import Bounds
from lidarkit.io.points import placed
from lidarkit.io.pulsewaves import SIGNATURE, read_pulsewaves
from lidarkit.io.wave_packets import read_wave_packets


def read_waveforms(
    path: PathLike,
    *,
    crs: Any = None,
    bounds: Bounds | None = None,
    samples: PathLike | None = None,
    channel: int | None = None,
    skip_truncated: bool = False,
) -> xr.Dataset:
    """Read the wave packets of a LAS or LAZ file, or a PulseWaves file.

    Parameters
    ----------
    path : path
        The .las, .laz or .pls file. Its .wdp or .wvs file is found beside it.
    crs : optional
        The coordinate system, for a file that lacks one or states a wrong one.
    bounds : (west, south, east, north), optional
        Keep only the waveforms that have a point (LAS) or begin (PulseWaves) in this box.
    samples : path, optional
        The .wdp or .wvs file, if it has another name or place.
    channel : int, optional
        For PulseWaves with several receivers, the one to read.
    skip_truncated : bool
        Leave out, with a warning, the waveforms that a truncated file has lost.

    Returns
    -------
    xarray.Dataset
        `samples` on (waveform, sample) in the digitiser's counts, padded with NaN, and for each
        waveform: `spacing_ns`; `x`, `y`, `z` of its first sample; `dx`, `dy`, `dz` for each ns
        after that; `gps_time`; and `pulse`, which segments of one pulse share. LAS adds
        `recorded_ns`, the times of the file's own points, and `volts_per_count` and
        `volts_at_zero`. PulseWaves adds `channel` and the `outgoing` pulse.
    """
    path = existing_file(path)
    store = None if samples is None else existing_file(samples)
    declared = None if crs is None else parse_crs(crs)
    if bounds is not None and (
        np.shape(bounds) != (4,) or np.array(bounds).dtype.kind not in "iuf"
    ):
        raise LidarkitError(f"bounds must be (west, south, east, north), not {bounds!r}.")
    with path.open("rb") as file:
        start = file.read(len(SIGNATURE))
    if start == SIGNATURE:
        waves = read_pulsewaves(path, store, bounds, skip_truncated, channel)
    elif not start.startswith(b"LASF"):
        raise LidarkitError(
            f"{path} is neither LAS nor PulseWaves pulses. Name the .las, .laz or .pls file; its "
            ".wdp or .wvs file is found beside it."
        )
    elif channel is not None:
        raise LidarkitError(f"channel= is for PulseWaves, and {path.name} is LAS. Leave it out.")
    else:
        waves = read_wave_packets(path, store, bounds, skip_truncated)
    return placed(waves, declared, path)
