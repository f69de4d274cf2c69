"""Flight lines over an area, and the cover that the terrain leaves."""

import math
import os
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import pyproj
import shapely
import xarray as xr
from scipy import ndimage

from lidarkit.core.classes import BLUE, ORANGE
from lidarkit.core.crs import (
    crs_of,
    crs_units,
    ground_unit,
    horizontal_part,
    metric_units,
    parse_crs,
)
from lidarkit.core.files import PathLike
from lidarkit.core.history import is_simulated, provenance
from lidarkit.core.raster import raster_like, raster_on, single_band
from lidarkit.core.regrid import sample
from lidarkit.core.vector import holds, in_crs, read_polygons
from lidarkit.errors import LidarkitError, require_between, require_positive, warn
from lidarkit.geometry.grid import Grid
from lidarkit.io.exports import write_layer
from lidarkit.io.kml import write_kml_lines
from lidarkit.plotting.display import Card, Result
from lidarkit.survey.settings import ScanSettings
from lidarkit.survey.swaths import Axes, Swath, Terrain, least_sidelap, trace_swath

_MAX_LINES = 2000
_MAP_CELLS = 250_000


@dataclass(frozen=True, eq=False, repr=False)
class FlightPlan(Result):
    """Lines to fly, and what they would cover. The rasters leave the cross lines out.

    Attributes
    ----------
    lines : geopandas.GeoDataFrame
        In flying order: `line`, `kind` (main or cross), `azimuth`; `altitude` on the DEM's datum,
        least `clearance` and `length`, in metres; and the least `sidelap` with the next line.
    density : xarray.DataArray
        Pulses per m² within the area.
    strips : xarray.DataArray
        How many strips see each place.
    settings : ScanSettings
        Those that the plan is for.
    """

    lines: geopandas.GeoDataFrame
    density: xr.DataArray
    strips: xr.DataArray
    settings: ScanSettings

    @property
    def least_sidelap(self) -> float:
        """The smallest sidelap in the area, as a fraction; negative if there is a gap."""
        return float(self.lines["sidelap"].min())

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write the lines as .geojson or .kml, in longitude and latitude, or as .gpkg.

        A file that was read is replaced only if you say to `overwrite`.
        """
        path = Path(path).expanduser()
        suffix = path.suffix.lower()
        if suffix not in (".geojson", ".kml", ".gpkg"):
            raise LidarkitError(
                f"{path.name} cannot be written. End it in .geojson, .kml or .gpkg."
            )
        lines = self.lines
        if suffix != ".gpkg":
            if lines.crs is None:
                raise LidarkitError(
                    f"{suffix} needs longitude and latitude, and the plan has no CRS. Give "
                    "plan_flight one with crs=, or save it as .gpkg."
                )
            # A long line that is straight on the map is not so in degrees.
            pieces = lines.geometry.segmentize(2000 / crs_units(lines.crs).horizontal)
            lines = lines.set_geometry(pieces)
            lines.attrs = dict(self.lines.attrs)
        if suffix == ".kml":
            write_kml_lines(lines, path, name="line", altitude="altitude", overwrite=overwrite)
        else:
            write_layer(lines, path, overwrite=overwrite)
        return path

    def _card(self) -> Card:
        main, length = np.count_nonzero(self.lines["kind"] == "main"), self.lines["length"].sum()
        density = self.density.values[np.isfinite(self.density.values)]
        facts = {
            "Lines": f"{main} and {len(self.lines) - main} across; {length / 1000:.1f} km, or "
            f"{length / self.settings.speed / 60:.0f} minutes without turns",
            "Density": f"{density.mean():.2f} pulses per m² on average; 95% of the area has "
            f"{np.quantile(density, 0.05):.2f} or more",
            "Least clearance": f"{self.lines['clearance'].min():.0f} m",
        }
        if np.isfinite(self.least_sidelap):
            facts["Least sidelap"] = f"{self.least_sidelap:.0%}"
        missed = np.mean(density == 0)
        notes = [f"No strip sees {missed:.1%} of the area."] if missed else []
        return Card(
            "Flight plan", facts, notes, ORANGE if missed else BLUE, is_simulated(self.lines)
        )


def plan_flight(
    area: Any,
    settings: ScanSettings,
    *,
    dem: xr.DataArray | None = None,
    sidelap: float = 0.5,
    azimuth: float | None = None,
    cross_spacing: float = 25_000.0,
    crs: Any = None,
) -> FlightPlan:
    """Lay flight lines over an area, and work out the density and sidelap that the terrain leaves.

    Each line is flown level, at `settings.height` above the mean terrain under it.

    Parameters
    ----------
    area : shapely polygon, GeoDataFrame, vector file or list of (x, y)
        In the coordinates of `dem` or `crs`, unless it has a CRS of its own.
    settings : ScanSettings
        The height, the speed and the scanner's settings.
    dem : xarray.DataArray, optional
        The terrain. Without it, the ground is level at height zero.
    sidelap : float
        The least fraction of a swath that neighbours would share over level ground.
    azimuth : float, optional
        The first line's direction in degrees from grid north. By default, what needs fewest lines.
    cross_spacing : float
        Cross lines lie at both ends, and at most so many metres apart.
    crs : optional
        The map projection to plan in, where there is no `dem`.
    """
    if not isinstance(settings, ScanSettings):
        raise LidarkitError(
            f"plan_flight needs lk.survey.ScanSettings(), not {type(settings).__name__}."
        )
    spacing = settings.line_spacing(sidelap)
    require_positive("metres", cross_spacing=cross_spacing)
    dem = None if dem is None else single_band(dem, "plan_flight")
    shape, crs = _outline(area, dem, crs)
    unit = ground_unit(crs, shape.centroid.x, shape.centroid.y, "The area")
    shape = shapely.transform(shape, lambda xy: xy * unit)
    west, south, east, north = shape.bounds
    cell = max(settings.swath / 60, math.sqrt((east - west) * (north - south) / _MAP_CELLS))
    cell = min(cell, math.sqrt(shape.area) / 20)
    grid = Grid.covering(west / unit, south / unit, east / unit, north / unit, cell / unit)
    x, y = np.meshgrid(grid.x * unit, grid.y * unit)
    inside = holds(shape, x, y)
    x, y = x[inside], y[inside]
    terrain = (lambda x, y: np.zeros(x.shape)) if dem is None else _terrain(dem, x, y)
    if azimuth is None:
        azimuth = _narrowest(shape)
    require_between(-360, 360, "degrees", azimuth=azimuth)

    rows: list[dict[str, Any]] = []
    density, strips = np.zeros(len(x)), np.zeros(len(x))
    for kind, axes in (("main", Axes(azimuth)), ("cross", Axes(azimuth + 90))):
        turned = axes.turn(shape)
        offsets = _offsets(
            turned, settings.swath, spacing if kind == "main" else cross_spacing, kind
        )
        swaths: list[tuple[float, Swath]] = []
        for offset in offsets:
            if span := _span(turned, offset, settings.swath):
                step = max(
                    min(cell, settings.swath / 30), (span[1] - span[0]) / 2000, settings.swath / 200
                )
                swaths.append((offset, trace_swath(terrain, axes, offset, span, settings, step)))
        laps = [
            least_sidelap(a, b, turned) for (_, a), (_, b) in pairwise(swaths) if kind == "main"
        ]
        along, right = axes.swap(x, y)
        for number, (offset, swath) in enumerate(swaths):
            ends = swath.along[[-1, 0] if number % 2 else [0, -1]]
            rows.append(
                {
                    "line": len(rows) + 1,
                    "kind": kind,
                    "azimuth": (axes.azimuth + 180 * number) % 360,
                    "altitude": round(swath.altitude, 1),
                    "clearance": round(swath.clearance, 1),
                    "length": float(np.ptp(ends)),
                    "sidelap": laps[number] if number < len(laps) else np.nan,
                    "geometry": shapely.linestrings(
                        *np.divide(axes.swap(ends, offset + 0 * ends), unit)
                    ),
                }
            )
            if kind == "main":
                near = np.flatnonzero((swath.edges[0] <= right) & (right <= swath.edges[-1]))
                own = swath.density_at(along[near], right[near])
                density[near] += own
                strips[near] += own > 0

    attrs = {} if dem is None else provenance(dem)
    lines = geopandas.GeoDataFrame(pd.DataFrame(rows), crs=crs)
    lines.attrs = attrs

    def mapped(values: np.ndarray, name: str, label: str, units: str) -> xr.DataArray:
        cells = np.full(grid.shape, np.nan, np.float32)
        cells[inside] = values
        return raster_like(raster_on(grid, cells, crs), cells, name, dem, label=label, units=units)

    return FlightPlan(
        lines,
        mapped(density, "density", "Planned density", "pulses/m²"),
        mapped(strips, "strips", "Strips over a cell", ""),
        settings,
    )


def _outline(
    area: Any, dem: xr.DataArray | None, crs: Any
) -> tuple[shapely.Geometry, pyproj.CRS | None]:
    """The area as one shape in the projection to plan in, and that projection."""
    crs = None if crs is None else parse_crs(crs)
    if dem is not None:
        metric_units(dem, "plan_flight")
        crs = crs_of(dem) or crs
    crs = crs and horizontal_part(crs)
    if crs and not crs.is_projected:
        raise LidarkitError(
            f"Lines are planned in a map projection, and {crs.name} is none. Leave crs= out and "
            "give the area as a GeoDataFrame that has that CRS."
        )
    if isinstance(area, str | os.PathLike):
        area = read_polygons(area, "The area")
    if isinstance(area, geopandas.GeoDataFrame | geopandas.GeoSeries):
        if area.crs and len(area):
            crs = crs or (area.estimate_utm_crs() if area.crs.is_geographic else area.crs)
            area = in_crs(area, crs)
        area = area.make_valid().union_all()
    try:
        shape = shapely.make_valid(
            area if isinstance(area, shapely.Geometry) else shapely.Polygon(area)
        )
    except (TypeError, ValueError, shapely.errors.ShapelyError):
        shape = shapely.Polygon()
    if not 0 < shape.area < np.inf:
        raise LidarkitError("The area must be a polygon. Draw one on the map, or list its corners.")
    if shape.area < 25:
        raise LidarkitError(
            f"The area measures {shape.area:.2g} square units. If it is in longitude and latitude, "
            "give it as geopandas.GeoSeries([area], crs='EPSG:4326')."
        )
    return shapely.force_2d(shape.buffer(0)), crs


def _terrain(dem: xr.DataArray, x: np.ndarray, y: np.ndarray) -> Terrain:
    """Heights in metres at any place. Voids and all beyond the DEM take the nearest height."""
    horizontal, vertical = metric_units(dem, "plan_flight")
    unknown = np.isnan(sample(dem, x / horizontal, y / horizontal)).mean()
    if unknown > 0.5:
        raise LidarkitError(
            f"The DEM has no heights for {unknown:.0%} of the area. Check that both are in the "
            "same CRS, or use a larger DEM."
        )
    if unknown > 0.02:
        warn(f"The DEM has no heights for {unknown:.0%} of the area; the nearest ones stand in.")
    heights, void = dem.values, np.isnan(dem.values)
    if void.any():
        nearest = ndimage.distance_transform_edt(void, return_distances=False, return_indices=True)
        heights = heights[tuple(nearest)]
    filled = dem.copy(data=np.multiply(heights, vertical, dtype=float))
    (west, east), (north, south) = (dem[axis].values[[0, -1]] for axis in "xy")

    def height_at(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return sample(
            filled, (x / horizontal).clip(west, east), (y / horizontal).clip(south, north)
        )

    return height_at


def _narrowest(shape: shapely.Geometry) -> float:
    """The azimuth across which a shape is narrowest. It is that of an edge of its hull."""
    corners = shapely.get_coordinates(shape.convex_hull)
    azimuths = np.degrees(np.arctan2(*np.diff(corners, axis=0).T)) % 180
    return float(min(azimuths, key=lambda azimuth: np.ptp(Axes(azimuth).swap(*corners.T)[1])))


def _offsets(turned: shapely.Geometry, swath: float, spacing: float, kind: str) -> np.ndarray:
    _, left, _, right = turned.bounds
    if kind == "cross":  # Each end's cross line lies wholly within the ends of the main lines.
        inset = min(swath / 2, (right - left) / 4)
        count = math.ceil((right - left - 2 * inset) / spacing) + 1
        spacing = (right - left - 2 * inset) / (count - 1)
    else:
        # The outer strips reach beyond the area by half the sidelap, as the inner ones do.
        count = max(math.ceil((right - left) / spacing - 1e-9), 1)
    if count > _MAX_LINES:
        raise LidarkitError(
            f"The plan would have {count:,} {kind} lines, and the limit is {_MAX_LINES:,}. Fly "
            "higher, or divide the area into blocks."
        )
    return (left + right) / 2 + (np.arange(count) - (count - 1) / 2) * spacing


def _span(turned: shapely.Geometry, offset: float, swath: float) -> tuple[float, float] | None:
    """From where to where a line's swath lies over the area."""
    first, _, last, _ = turned.bounds
    under = turned.intersection(shapely.box(first, offset - swath / 2, last, offset + swath / 2))
    return (under.bounds[0], under.bounds[2]) if under.area else None
