"""Waveforms as sums of Gaussian echoes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lidarkit.core.history import is_simulated, provenance
from lidarkit.errors import LidarkitError, require_between, require_count, require_positive
from lidarkit.geometry.kernels import in_blocks
from lidarkit.plotting.display import Card, Result
from lidarkit.waveform.fitting import find_echoes
from lidarkit.waveform.noise import backgrounds, ringing_of


def decompose(
    samples: Any,
    spacing_ns: float | None = None,
    *,
    threshold: float = 4.0,
    noise: float | None = None,
    ringing: float | None = None,
    max_echoes: int = 15,
) -> pd.DataFrame:
    """Fit each waveform with a baseline and as many Gaussian echoes as it supports.

    Parameters
    ----------
    samples : array or xarray.Dataset
        Values on (waveform, sample), padded with NaN or zeros, or what `lk.io.read_waveforms`
        returns.
    spacing_ns : float, optional
        The time between samples. By default that of the Dataset, or 1 for an array.
    threshold : float
        The least amplitude of an echo, in standard deviations of the noise.
    noise : float, optional
        That standard deviation, in the samples' unit. By default it is estimated from the
        stretches without echoes.
    ringing : float, optional
        The share of an echo that the receiver repeats behind it, and that is no echo. By default
        it is estimated from the strong echoes, and is at most 0.08.
    max_echoes : int
        The most echoes in one waveform.

    Returns
    -------
    pandas.DataFrame
        A row for each echo, in order: `waveform` (its position in the input), `time_ns` after
        the first sample, `amplitude` above the baseline, `sigma_ns`, and the waveform's
        `baseline` and `noise`.

    Examples
    --------
    >>> time = np.arange(60)
    >>> wave = 5 + 90 * np.exp(-((time - 20.4) ** 2) / 8) + 40 * np.exp(-((time - 26) ** 2) / 8)
    >>> decompose([wave]).iloc[:, :4].round(1)
       waveform  time_ns  amplitude  sigma_ns
    0         0     20.4       90.0       2.0
    1         0     26.0       40.0       2.0
    """
    require_positive("standard deviations", threshold=threshold)
    require_count(1, max_echoes=max_echoes)
    require_between(1, 100, "", max_echoes=max_echoes)
    values = sample_rows(samples)
    spacing = np.ones(len(values))
    if spacing_ns is not None:
        require_positive("nanoseconds", spacing_ns=spacing_ns)
        spacing *= spacing_ns
    elif isinstance(samples, xr.Dataset) and "spacing_ns" in samples:
        spacing *= samples["spacing_ns"].values
    lengths, baseline, spread = backgrounds(values)
    if noise is not None:
        require_positive("counts", noise=noise)
        spread = np.where(np.isnan(baseline), np.nan, float(noise))
    ringing = ringing_of(values, baseline, spread) if ringing is None else ringing
    require_between(0, 0.5, "", ringing=ringing)

    found, counts = np.empty((len(values), 1 + 3 * max_echoes)), np.zeros(len(values), np.int64)
    found[:, 0] = baseline
    settings = float(threshold), float(ringing)
    in_blocks(
        find_echoes, len(values), values, lengths, spread, *settings, found, counts, block=256
    )
    row, slot = np.nonzero(np.arange(max_echoes) < counts[:, None])
    slot = slot[np.lexsort([found[row, 2 + 3 * slot], row])]
    echoes = pd.DataFrame(
        {
            "waveform": row,
            "time_ns": found[row, 2 + 3 * slot] * spacing[row],
            "amplitude": found[row, 1 + 3 * slot],
            "sigma_ns": found[row, 3 + 3 * slot] * spacing[row],
            "baseline": found[row, 0],
            "noise": spread[row],
        }
    )
    echoes.attrs = provenance(samples) if isinstance(samples, xr.Dataset) else {}
    return echoes


def sample_rows(samples: Any) -> np.ndarray:
    """Samples as floats on (waveform, sample)."""
    if isinstance(samples, xr.Dataset):
        samples = samples.get("samples")
    if isinstance(samples, np.ma.MaskedArray):
        samples = np.ma.filled(samples.astype(float), np.nan)
    try:
        values = np.asarray(samples)
    except ValueError:
        values = np.array(None)
    if values.dtype.kind not in "iuf" or values.ndim not in (1, 2) or values.shape[-1] < 5:
        raise LidarkitError(
            "Waveforms must be numbers on (waveform, sample), at least 5 samples long. Pad short "
            "ones with NaN, or pass what lk.io.read_waveforms returns."
        )
    # One type, so that the kernels are compiled once. It holds any digitiser's counts exactly.
    return np.require(np.atleast_2d(values), np.float32, ["C", "W"])


def echo_table(echoes: Any, step: str, waveforms: float = np.inf) -> pd.DataFrame:
    """Echoes in order, checked to belong to some number of waveforms."""
    if not (isinstance(echoes, pd.DataFrame) and {"waveform", "time_ns"} <= set(echoes)):
        raise LidarkitError(f"{step} needs a table of echoes, as lk.waveform.decompose returns it.")
    if len(echoes) and not 0 <= echoes["waveform"].min() <= echoes["waveform"].max() < waveforms:
        raise LidarkitError("These echoes are from other waveforms. Decompose the same ones.")
    return echoes.sort_values(["waveform", "time_ns"])


@dataclass(frozen=True, repr=False)
class EchoScore(Result):
    """How found echoes match others. `score_echoes` makes one.

    Attributes
    ----------
    found, reference, matched : int
        Counts of echoes.
    rms_ns : float
        The root mean square difference in time of those that match.
    """

    found: int
    reference: int
    matched: int
    rms_ns: float
    simulated: bool = False

    @property
    def recall(self) -> float:
        """The share of the reference echoes that were found."""
        return self.matched / self.reference

    @property
    def precision(self) -> float:
        """The share of the found echoes that are in the reference."""
        return self.matched / self.found if self.found else np.nan

    @property
    def extra(self) -> float:
        """The found echoes without a match, as a share of the reference echoes."""
        return (self.found - self.matched) / self.reference

    def _card(self) -> Card:
        facts = {
            "Found": f"{self.matched:,} of {self.reference:,} ({self.recall:.1%})",
            "Extra": f"{self.found - self.matched:,} ({self.extra:.1%})",
            "Difference in time, RMS": f"{self.rms_ns:.2f} ns",
        }
        return Card("Echoes against the reference", facts, simulated=self.simulated)


def score_echoes(echoes: pd.DataFrame, reference: Any, *, tolerance_ns: float = 1.0) -> EchoScore:
    """Match echoes one to one with others of the same waveform.

    `reference` is another table of echoes, or waveforms with `recorded_ns`: the vendor's echoes
    in a LAS file, or the truth in simulated ones.
    """
    require_positive("nanoseconds", tolerance_ns=tolerance_ns)
    if isinstance(reference, xr.Dataset):
        if "recorded_ns" not in reference:
            raise LidarkitError("These waveforms came without echoes to compare with.")
        times = reference["recorded_ns"].values
        known = np.isfinite(times)
        reference = pd.DataFrame({"waveform": np.nonzero(known)[0], "time_ns": times[known]})
    ours, theirs = (
        echo_table(table, "score_echoes")[["waveform", "time_ns"]].to_numpy(float).tolist()
        for table in (echoes, reference)
    )
    if not theirs:
        raise LidarkitError("The reference holds no echoes.")
    # On a line, pairing in order gives the most matches.
    i, j, errors = 0, 0, []
    while i < len(ours) and j < len(theirs):
        if ours[i][0] == theirs[j][0] and abs(error := ours[i][1] - theirs[j][1]) <= tolerance_ns:
            errors.append(error)
            i, j = i + 1, j + 1
        else:
            i, j = (i + 1, j) if ours[i] < theirs[j] else (i, j + 1)
    rms = float(np.sqrt(np.mean(np.square(errors)))) if errors else np.nan
    return EchoScore(len(ours), len(theirs), len(errors), rms, is_simulated(echoes))
