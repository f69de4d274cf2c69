"""The report that `lidarkit dem` writes: the points, their models, and the accuracy if known."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from lidarkit.core.classes import GREY
from lidarkit.core.history import is_simulated, provenance
from lidarkit.documents.page import Chapter, write_document
from lidarkit.plotting.display import Card, Figure
from lidarkit.plotting.pictures import draw_raster
from lidarkit.quality.report import AccuracyReport


def write_overview(
    path: Path,
    points: Sequence[Chapter],
    facts: Mapping[str, str],
    rasters: tuple[xr.DataArray, xr.DataArray, xr.DataArray],
    accuracy: AccuracyReport | None,
    doubt: xr.DataArray | None = None,
) -> None:
    """Write the report, with `facts` about the `rasters`: DEM, DSM and distance to the ground."""
    dem, dsm, distance = rasters
    figures = []
    height = float(np.clip(7 * dem.shape[0] / dem.shape[1], 3, 8))
    for raster, title, label, cmap, limits in (
        (dem, "Terrain model (DEM)", "Height", None, None),
        (dsm, "Surface model (DSM)", "Height", None, None),
        (
            distance,
            "Where the DEM is only interpolated",
            "Distance to a ground point",
            "magma_r",
            (0, 10),
        ),
        (doubt, "Where the ground filter is unsure", "Doubt", "magma_r", (0, 2)),
    ):
        if raster is None:
            continue
        figures.append(Figure(8.5, height, simulated=is_simulated(dem)))
        draw_raster(figures[-1].add_subplot(title=title), raster, label, cmap, limits)
    chapters = [*points, Chapter("Models", facts=facts, figures=figures)]
    if accuracy is None:
        verdict = Card(
            "Accuracy not checked", notes=["Give --checkpoints to grade the DEM."], color=GREY
        )
        write_document(path, "DEM report", verdict, chapters, dem)
    else:
        origin = dem.assign_attrs(provenance(dem, accuracy.points))
        chapters += accuracy._verdict_chapters() + accuracy._chapters()
        write_document(path, "DEM report", accuracy._card(), chapters, origin)
