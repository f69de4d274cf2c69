"""A series of images, and the plume's area and amount on each date."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy import ndimage

from lidarkit.core.classes import BLUE, GREY, ORANGE, RED
from lidarkit.core.files import PathLike
from lidarkit.core.history import is_simulated, provenance
from lidarkit.core.raster import cell_area, transform_of
from lidarkit.core.regrid import regrid
from lidarkit.core.vector import patches, table_like
from lidarkit.errors import LidarkitError, require_between
from lidarkit.imagery.plume.masks import CLOUD, LAND, PLUME, SEA, class_map
from lidarkit.imagery.plume.scenes import checked, first_band, layers_like, mask_on, on_dates
from lidarkit.imagery.plume.unmixing import spectra_of, unmix
from lidarkit.io.rasters import read_raster
from lidarkit.plotting.display import AxesLike, Card, Figure, Result, add_legend, figure_and_axes

_STAMP = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_]?(\d\d)[-_]?(\d\d)(?:[-_T](\d\d)[-:]?(\d\d)[-:]?(\d\d))?(?!\d)"
)
_MOST_VALUES = 500_000_000


def read_scenes(
    paths: PathLike | Iterable[PathLike] | Mapping[Any, PathLike],
    *,
    wavelengths: Sequence[float] | None = None,
) -> xr.DataArray:
    """Read images of one place into a series on (time, band, y, x), earliest first.

    Parameters
    ----------
    paths : folder of GeoTIFFs, list of paths, or dict of paths by time
        Except in a dict, each name must hold its date, as 2008-09-06 or 20080906, and may go on
        with its time in UTC. A date alone stands for noon UTC. Other grids are resampled to the
        earliest.
    wavelengths : list of float, optional
        The nm of each band, for files that do not state them. Any further bands, such as quality
        flags, are left out.
    """
    if isinstance(paths, str | os.PathLike):
        paths = _images_in(Path(paths).expanduser())
    if not isinstance(paths, Iterable) or not (listed := list(paths)):
        raise LidarkitError("read_scenes needs a folder of GeoTIFFs, or a list of files.")
    if isinstance(paths, Mapping):
        times, listed = [_utc(time) for time in paths], list(paths.values())
    else:
        times = [_time_in(Path(path)) for path in listed]
    if len(set(times)) < len(times):
        twice = max(times, key=times.count)
        raise LidarkitError(f"Several files have the time {twice}. Merge them, or keep one.")
    images: list[xr.DataArray] = []
    for index in np.argsort(np.array(times)):
        image = checked(read_raster(listed[index]), "read_scenes", dated=False)
        bands = images[0].sizes["band"] if images else image.sizes["band"]
        if wavelengths is not None:
            image, bands = image.isel(band=slice(len(wavelengths))), len(wavelengths)
        if image.sizes["band"] != bands:
            raise LidarkitError(
                f"{listed[index]} has {image.sizes['band']} bands, not {bands}. Name those that "
                "all the files share with wavelengths=."
            )
        if not images and image.size * len(times) > _MOST_VALUES:
            raise LidarkitError(
                f"The series would hold {image.size * len(times):,} values, and the limit is "
                f"{_MOST_VALUES:,}. Clip the earliest image to the plume's surroundings."
            )
        images.append(regrid(image, images[0], classes=False, what="An image") if images else image)
    series = images[0].expand_dims(time=sorted(times)).copy(data=np.stack(images))
    if wavelengths is not None:
        series = series.assign_coords(wavelength=("band", np.asarray(wavelengths, float)))
    return series.assign_attrs(provenance(*images))


@dataclass(frozen=True, eq=False, repr=False)
class PlumeSeries(Result):
    """The plume on each date. `measure_plume` makes one.

    Attributes
    ----------
    table : pandas.DataFrame
        By time: the plume's `area` in m²; its `amount`, which is that area weighted by abundance;
        the share of its usual range that is `hidden`; and the median `rmse` of the unmixing. Area
        and amount are NaN where too much is hidden.
    abundance, classes : xarray.DataArray
        On (time, y, x): the plume's share of each pixel, and sea, plume, cloud or land.
    """

    table: pd.DataFrame
    abundance: xr.DataArray
    classes: xr.DataArray

    @cached_property
    def outlines(self) -> geopandas.GeoDataFrame:
        """The plume of each date that shows one, with its `time` and its row of `table`."""
        grid, found = first_band(self.classes), self.classes.values == PLUME
        shapes = [shapely.MultiPolygon(patches(date, transform_of(grid))[0]) for date in found]
        return table_like(grid, self.table.reset_index(), shapes)[found.any(axis=(1, 2))]

    def plot(self, earthquakes: pd.DataFrame | None = None, *, ax: AxesLike = None) -> Figure:
        """Area and amount by date, above the earthquakes of the same period."""
        rows = 1 if earthquakes is None else 2
        figure, panels = figure_and_axes(
            ax,
            9,
            1.4 + 1.4 * rows,
            panels=(rows, 1),
            simulated=is_simulated(self.table),
            sharex=True,
        )
        km2 = self.table[["area", "amount"]] / 1e6
        lost = km2.index[km2["area"].isna()]
        panels[0].vlines(km2.index, 0, km2["area"], color=BLUE, lw=0.8)
        panels[0].plot(km2["area"], "o", color=BLUE, ms=4, label="Area")
        panels[0].plot(km2["amount"], "_", color=ORANGE, mew=2, label="Amount")
        panels[0].plot(lost, np.zeros(len(lost)), "x", color=GREY, label="Hidden")
        panels[0].set_ylabel("Plume (km²)")
        add_legend(ax, panels[0], loc="outside lower center", ncols=3)
        if earthquakes is not None:
            panels[1].set_xlim(panels[0].get_xlim())
            times = pd.to_datetime(earthquakes["time"], utc=True).dt.tz_localize(None)
            panels[1].plot(times, earthquakes["magnitude"], ".", color=RED, ms=4, alpha=0.6)
            panels[1].set_ylabel("Magnitude")
        return figure

    def _card(self) -> Card:
        area = self.table["area"].dropna() / 1e6
        facts = {"Dates": f"{len(area)} measured, {len(self.table) - len(area)} hidden"}
        if len(area):
            facts["Area"] = f"{area.min():.3f} to {area.max():.3f} km², median {area.median():.3f}"
        return Card("Plume", facts, simulated=is_simulated(self.table))


def measure_plume(
    images: xr.DataArray,
    endmembers: pd.DataFrame | Mapping[str, Any],
    *,
    land: xr.DataArray | None = None,
    clouds: xr.DataArray | None = None,
    plume: str = "plume",
    threshold: float = 0.5,
    min_area: float = 0.0,
    max_hidden: float = 0.2,
) -> PlumeSeries:
    """Unmix each date, and measure where the plume's share passes a threshold.

    Parameters
    ----------
    images : xarray.DataArray
        A series in one radiometric scale, as from `read_scenes`.
    endmembers, plume
        As for `unmix`, and the name of the plume among them.
    land, clouds : xarray.DataArray, optional
        From `mask_land` and `mask_clouds`.
    threshold : float
        The share above which a pixel is plume. The default is jprs2016's.
    min_area : float
        Smaller patches, such as boats' wakes, are left out; in m².
    max_hidden : float
        A date has no figures if clouds and gaps hide more of the plume's usual range, where each
        pixel counts by how often it is plume. Otherwise a cloud would read as a small plume.
    """
    require_between(0, 1, "", threshold=threshold, max_hidden=max_hidden)
    require_between(0, np.inf, "m²", min_area=min_area)
    images = checked(images, "measure_plume", dated=True)
    if plume not in (names := spectra_of(endmembers, images.sizes["band"])[0]):
        raise LidarkitError(f"No endmember is called {plume!r}. Set plume= to one of {names}.")
    grid, dates = first_band(images), images.isel(band=0, drop=True)
    cell = cell_area(grid, "measure_plume")
    ashore = np.zeros(grid.shape, bool) if land is None else mask_on(land, images, "land")
    covers = np.zeros(dates.shape, bool) if clouds is None else on_dates(clouds, images)
    abundance, classes = np.empty(dates.shape, np.float32), np.zeros(dates.shape, np.uint8)
    misfits = []
    for i, (image, cloudy) in enumerate(zip(images, covers, strict=True)):
        mixture = unmix(image.copy(data=np.where(ashore | cloudy, np.nan, image)), endmembers)
        abundance[i] = mixture[plume]
        blobs, _ = ndimage.label(abundance[i] > threshold, np.ones((3, 3)))
        found = (blobs > 0) & (np.bincount(blobs.ravel())[blobs] * cell >= min_area)
        classes[i] = np.select(
            [ashore, cloudy, found, np.isfinite(abundance[i])], [LAND, CLOUD, PLUME, SEA]
        )
        misfits.append(pd.Series(mixture["rmse"].values.ravel()).median())
    found, seen = classes == PLUME, np.isfinite(abundance)
    usual: Any = found.sum(axis=0) / seen.sum(axis=0).clip(1) if found.any() else seen.any(axis=0)
    hidden = np.array([usual[~s].sum() / usual.sum() if usual.any() else 1 for s in seen])
    usable = np.where((hidden <= max_hidden) & seen.any(axis=(1, 2)), cell, np.nan)
    columns = {
        "area": usable * found.sum(axis=(1, 2)),
        "amount": usable * abundance.sum(axis=(1, 2), where=found, dtype=float),
        "hidden": hidden,
        "rmse": misfits,
    }
    table = pd.DataFrame(columns, images.indexes["time"])
    table.attrs = provenance(images)
    shares = layers_like(dates, abundance, "abundance", label="Share of plume", units="")
    return PlumeSeries(table, shares, class_map(dates, classes))


def _images_in(folder: Path) -> list[Path]:
    files = [path for path in folder.glob("[!.]*") if path.suffix.lower() in (".tif", ".tiff")]
    if not files:
        raise LidarkitError(
            f"{folder} is not a folder with GeoTIFFs. Give one, or a list of files."
        )
    return sorted(files)


def _utc(time: Any) -> pd.Timestamp:
    try:
        return pd.to_datetime(time, utc=True, format="ISO8601").tz_localize(None)
    except (ValueError, TypeError, AttributeError):
        raise LidarkitError(f"{time!r} is not a time. Write it as '2008-09-06 02:30'.") from None


def _time_in(path: Path) -> pd.Timestamp:
    if not (found := _STAMP.search(path.name)):
        raise LidarkitError(
            f"{path.name} has no date in its name. Give the files by time instead, as in "
            "{'2008-09-06 02:30': path}."
        )
    return _utc(
        "-".join(found.groups()[:3]) + " " + (":".join(found.groups()[3:]) if found[4] else "12:00")
    )
