"""What a notebook shows without a widget: the banner on its data, and still pictures."""

from pathlib import Path
from typing import Any

import xarray as xr

from lidarkit.core.classes import ORANGE
from lidarkit.core.cloud import set_aside
from lidarkit.core.history import is_simulated, sources
from lidarkit.datasets.catalog import credit_for
from lidarkit.plotting.display import Card
from lidarkit.plotting.panels import plot_rasters

__all__ = ["banner", "plot_rasters"]


def banner(data: Any) -> Card:
    """Say where a cloud, raster or table is from: its file and credit, or that it is simulated.

    Of a cloud it also says how many points are set aside, and why.
    """
    if is_simulated(data):
        note = (
            "Every picture and number from it describes a made-up landscape. Where it stands in "
            "for a real data set that could not be downloaded, run `lidarkit fetch` while online."
        )
        return Card("SIMULATED DATA", notes=[note, *_set_aside(data)], color=ORANGE)
    files = [Path(source).name for source in sources(data)] or ["made in this notebook"]
    names = ", ".join(files[:3]) + (f" and {len(files) - 3} more" if files[3:] else "")
    credits = dict.fromkeys(filter(None, map(credit_for, sources(data))))
    return Card(f"Data: {names}", notes=[*credits, *_set_aside(data)])


def _set_aside(data: Any) -> list[str]:
    if not (isinstance(data, xr.Dataset) and "point" in data.dims and (counts := set_aside(data))):
        return []
    reasons = "; ".join(f"{count:,} {reason}" for reason, count in counts.items())
    return [
        f"{sum(counts.values()):,} of {data.sizes['point']:,} points are set aside, and count as "
        f"no measurements: {reasons}. They stay in the cloud."
    ]
