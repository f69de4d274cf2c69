"""Where a notebook's exports lie on the Earth, as GDAL and laspy read them."""

import tomllib
from pathlib import Path

import laspy
import pyogrio
import pyproj
import rasterio
import shapely

SLACK = 0.02  # Degrees.


def runs_of(notebook):
    """What tests/notebooks/runs says of a notebook: other data for it, and where its data lies."""
    path = Path(__file__).parent / "notebooks" / "runs" / f"{notebook.stem}.toml"
    return tomllib.loads(path.read_text(encoding="utf-8"))


def exports_in(folder):
    files = (path for path in sorted(folder.rglob("*")) if path.is_file())
    return [p for p in files if not any(part[0] == "." for part in p.relative_to(folder).parts)]


def extent(path):
    """A file's CRS and bounds, or None for a file that has no place."""
    if path.suffix == ".tif":
        with rasterio.open(path) as file:
            return file.crs, file.bounds
    if path.suffix in (".las", ".laz"):
        with laspy.open(path) as file:
            return file.header.parse_crs(), (*file.header.mins[:2], *file.header.maxs[:2])
    if path.suffix in (".gpkg", ".shp", ".geojson", ".kml"):
        layer = pyogrio.read_dataframe(path)
        return (layer.crs, layer.total_bounds) if len(layer) else None
    return None


def assert_exports_lie_at(folder, places):
    """Each export lies at one of some places: in degrees, or else as a bare x and y.

    A place is a point near the export, or the west, south, east and north of the data.
    """
    assert exports_in(folder)
    for path in exports_in(folder):
        if found := extent(path):
            crs, bounds = found
            if crs:
                to_degrees = pyproj.Transformer.from_crs(
                    pyproj.CRS(crs).to_2d(), 4326, always_xy=True
                )
                bounds = to_degrees.transform_bounds(*bounds)
            wanted = [
                place["degrees" if crs else "xy"]
                for place in places
                if ("degrees" if crs else "xy") in place
            ]
            box = shapely.MultiPoint([bounds[:2], bounds[2:]]).envelope
            reach = SLACK if crs else 500
            is_there = (
                box.intersects(shapely.box(*p))
                if len(p) == 4
                else box.dwithin(shapely.Point(p), reach)
                for p in wanted
            )
            assert any(is_there), (path.name, bounds)
