"""One answer for one input, in whatever form it comes.

A topic lists its public calls that take vectors or a second raster. The first input lies in TWD67
(`CRS`), and the others are passed through a `Form`, which gives the same thing as another user
would have it. Each form is made here by arithmetic, and without lidarkit.
"""

from dataclasses import dataclass

import geopandas
import numpy as np
import pyproj
import pytest
import rioxarray  # noqa: F401
import shapely
import xarray as xr

CRS = "EPSG:3828"
FOOT = 0.3048
TO_TWD97 = np.array([828.589, -206.915])  # EPSG's offset from TWD67 / TM2 to TWD97 / TM2.
FORMS = ("degrees", "twd97", "feet", "finer", "no-data", "south-up")


def _in_feet():
    system = pyproj.CRS(CRS).to_json_dict()
    del system["id"]
    system["name"] += " (ft)"
    for axis in system["coordinate_system"]["axis"]:
        axis["unit"] = {"type": "LinearUnit", "name": "foot", "conversion_factor": FOOT}
    return pyproj.CRS.from_json_dict(system)


FEET = _in_feet()


def degrees(x, y):
    """The longitude and latitude of a place in TWD67."""
    return pyproj.Proj("EPSG:3826")(x + TO_TWD97[0], y + TO_TWD97[1], inverse=True)


@dataclass(frozen=True)
class Form:
    """Turns plain inputs, which lie in `CRS`, into one of the `FORMS`."""

    name: str

    def vectors(self, table):
        crs, change = {
            "degrees": ("EPSG:4326", degrees),
            "twd97": ("EPSG:3826", lambda x, y: (x + TO_TWD97[0], y + TO_TWD97[1])),
            "feet": (FEET, lambda x, y: (x / FOOT, y / FOOT)),
        }.get(self.name, (CRS, lambda x, y: (x, y)))
        shapes = shapely.transform(table.geometry.to_numpy(), change, interleaved=False)
        return geopandas.GeoDataFrame(table.drop(columns="geometry"), geometry=shapes, crs=crs)

    def heights(self, raster):
        """A raster of heights in metres."""
        if self.name == "feet":
            raster = (raster / FOOT).assign_attrs(units="ft")
        return self.amounts(raster)

    def amounts(self, raster):
        """A raster or cube. A finer one has a spike in each old cell, which keeps its mean."""
        changed = self.classes(raster)
        if self.name == "finer":
            spike = np.array([[-1, -1, -1], [-1, 8, -1], [-1, -1, -1]]) * float(raster.std()) / 2
            changed = changed.copy(data=changed.values + np.tile(spike, raster.shape[-2:]))
        return changed

    def classes(self, raster):
        """A map of classes, or a mask."""
        x, y, crs = raster["x"].values, raster["y"].values, CRS
        if self.name == "twd97":
            x, y, crs = x + TO_TWD97[0], y + TO_TWD97[1], "EPSG:3826"
        elif self.name == "feet":
            x, y, crs = x / FOOT, y / FOOT, FEET
        elif self.name == "finer":
            raster = raster.isel(x=np.arange(len(x)).repeat(3), y=np.arange(len(y)).repeat(3))
            x, y = (
                np.add.outer(v, np.array([-1, 0, 1]) * (v[1] - v[0]) / 3).ravel() for v in (x, y)
            )
        elif self.name == "no-data" and raster.dtype.kind == "f":
            raster = raster.fillna(-9999).assign_attrs(_FillValue=-9999.0)
        elif self.name == "south-up":
            raster, y = raster.isel(y=slice(None, None, -1)), y[::-1]
        return placed(raster.assign_coords(x=x, y=y), crs)


def placed(data, crs=CRS):
    """A cloud, raster or table, declared to lie in TWD67 with its numbers unchanged."""
    if isinstance(data, xr.Dataset | xr.DataArray):
        return data.drop_vars("spatial_ref", errors="ignore").rio.write_crs(crs)
    return data.set_crs(crs, allow_override=True)


class Contracts(dict):
    """The calls of a topic, by their public name."""

    def add(self, *names, atol=1e-3, forms=FORMS):
        """Register `run(form)`, which makes the calls and returns numbers that depend on them."""

        def register(run):
            self[names] = run, atol, forms, []
            return run

        return register

    def test(self):
        """The test of every call in every form."""
        cases = [(names, form) for names, (_, _, forms, _) in self.items() for form in forms]

        @pytest.mark.parametrize(("names", "form"), cases, ids=[f"{n[0]}-{f}" for n, f in cases])
        def same_answer(names, form):
            run, atol, _, plain = self[names]
            plain[:] = plain or [np.asarray(run(Form("plain")), float)]
            assert np.nan_to_num(plain[0]).any(), "an empty answer would agree with anything"
            found = np.asarray(run(Form(form)), float)
            np.testing.assert_allclose(found, plain[0], rtol=1e-4, atol=atol)

        return same_answer
