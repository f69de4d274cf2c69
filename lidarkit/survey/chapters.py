"""What the reports of a strip check, a calibration and an adjustment hold."""

import numpy as np
import pandas as pd
import xarray as xr

from lidarkit.core.history import is_simulated
from lidarkit.documents.page import Chapter
from lidarkit.plotting.display import Figure
from lidarkit.plotting.pictures import draw_raster
from lidarkit.survey.charts import plot_fit
from lidarkit.survey.georeferencing import Mounting
from lidarkit.survey.strip_errors import ANGLES, DRIFTS, SHIFTS, TILTS

_HEADINGS = {
    "strip": "Strip",
    "strip_a": "Strip a",
    "strip_b": "Strip b",
    "patches": "Patches",
    "mean_dz": "Mean",
    "median_dz": "Median",
    "mean_abs_dz": "Mean absolute",
    "rms_dz": "RMS",
    "passed": "Result",
}
_UNITS = (
    dict.fromkeys([*SHIFTS, "range_offset"], "m")
    | dict.fromkeys(TILTS, "m/km")
    | dict.fromkeys(ANGLES, "°")
    | dict.fromkeys(DRIFTS, "°/s")
    | {"dz_drift": "m/s"}
)
_DIGITS = {"m": 3, "m/km": 3, "°": 5, "m/s": 4}


def check_chapters(
    pairs: pd.DataFrame, strips: pd.DataFrame, chart: Figure, spread: xr.DataArray
) -> list[Chapter]:
    """A strip check: where the strips differ, and by how much."""

    def graded(table: pd.DataFrame) -> pd.DataFrame:
        table = table.assign(passed=np.where(table["passed"], "PASS", "FAIL"))
        return table[[name for name in _HEADINGS if name in table]].rename(columns=_HEADINGS)

    height = float(np.clip(7 * spread.shape[0] / spread.shape[1], 3, 6.5))
    picture = Figure(8.5, height, simulated=is_simulated(spread))
    axes = picture.add_subplot(title="Where the strips differ", facecolor="#d9d9d9")
    draw_raster(axes, spread, "Highest strip minus lowest", None, None)
    return [
        Chapter(
            "Differences",
            "A plane is fitted to each strip in each patch, and the planes' heights are compared. "
            "Grey places have no patch that two strips share.",
            figures=[chart, picture],
        ),
        Chapter("Strips", "Each minus all that it overlaps, in metres.", table=graded(strips)),
        Chapter("Pairs", "Strip b minus strip a, in metres.", table=graded(pairs), words=2),
    ]


def calibration_chapters(
    parameters: pd.DataFrame, correlations: pd.DataFrame, residuals: pd.DataFrame, used: Mounting
) -> list[Chapter]:
    """A calibration: the mounting with its intervals, and how well the strips then agree."""
    rows = [
        [_label(name), *(_number(name, value) for value in values)]
        for name, *values in parameters.itertuples()
    ]
    columns = ["Parameter", "Value", "Standard deviation", "95% from", "95% to"]
    mounting = Chapter(
        "Mounting",
        "The axes point forward, right and down. A parameter without a value could not be "
        "determined, and stays as the cloud was computed.",
        facts={"In full": f"lk.survey.{used!r}"},
        table=pd.DataFrame(rows, columns=columns),
    )
    return [mounting, _misfits(residuals, correlations if len(correlations) else None)]


def adjustment_chapters(
    parameters: pd.DataFrame,
    deviations: pd.DataFrame,
    movement: pd.Series | None,
    residuals: pd.DataFrame | None,
    control: pd.DataFrame | None,
) -> list[Chapter]:
    """An adjustment: its corrections, and what a file that was read back no longer has."""
    table = pd.DataFrame({"Strip": parameters.index})
    if movement is not None:
        table["Largest movement (m)"] = movement.to_numpy()
    for name, values in parameters.items():
        spreads = deviations.reindex(columns=parameters.columns)[name]
        table[_label(str(name))] = [
            f"{_number(str(name), value)} ± {_number(str(name), spread)}"
            for value, spread in zip(values, spreads, strict=True)
        ]
    text = "They are added to each strip. ± is one standard deviation."
    chapters = [Chapter("Corrections", text, table=table)]
    if residuals is not None:
        chapters.append(_misfits(residuals, None))
    if control is not None:
        names = {"dz_before": "Before", "dz_after": "After"}
        marks = pd.DataFrame(control[[n for n in ("id", "x", "y", "z", *names) if n in control]])
        text = (
            "The cloud minus each surveyed height, in metres. These points took part in the "
            "adjustment, so they are no independent check. One without figures was not used."
        )
        chapters.append(Chapter("Control", text, table=marks.rename(columns=names)))
    return chapters


def _misfits(residuals: pd.DataFrame, correlations: pd.DataFrame | None) -> Chapter:
    keys = ["strip_a", "strip_b"]
    table = pd.DataFrame(index=residuals.groupby(keys).size().index)
    for stage, rows in residuals.assign(size=residuals["dz"].abs()).groupby("stage", sort=False):
        pairs = rows.groupby(keys)
        table[f"Planes {stage}"] = pairs.size().reindex(table.index, fill_value=0)
        table[f"Median {stage}"] = pairs["dz"].median()
        table[f"Mean absolute {stage}"] = pairs["size"].mean()
    return Chapter(
        "Misfits",
        "Strip b minus strip a in metres, on the planes that the solution was fitted to.",
        table=table.reset_index().rename(columns=_HEADINGS),
        figures=[plot_fit(residuals, correlations, None)],
        words=2,
    )


def _label(name: str) -> str:
    return f"{name} ({_UNITS[name]})" if name in _UNITS else name


def _number(name: str, value: float) -> str:
    return "–" if np.isnan(value) else f"{value:z.{_DIGITS.get(_UNITS.get(name, ''), 6)}f}"
