"""One rule for regridding, and one way between polygons and cells."""

import numpy as np
import pytest
import shapely
from affine import Affine
from contract import CRS, TO_TWD97
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from support import EAST, NORTH, plane, raster_of

import lidarkit as lk
from lidarkit.core.regrid import regrid
from lidarkit.core.vector import burn, holds, patches

seeded = settings(derandomize=True, deadline=None, max_examples=30)
CORNER = Affine(0.5, 0, EAST, 0, -0.5, NORTH)
CLASSES = raster_of(lambda x, y: np.where(np.sin(x / 2) * np.cos(y / 3) > 0, 1, 5).astype("u1"))
DISC = shapely.Point(EAST + 20, NORTH + 20).buffer(15)


def codes(raster):
    values = raster.where(raster != raster.rio.nodata).values
    return set(values[np.isfinite(values)].tolist())


@pytest.mark.parametrize(
    "first",
    [
        lambda raster: lk.surface.resample(raster, 2),
        lambda raster: lk.surface.resample(raster, 0.7),
        lambda raster: lk.reproject(raster, "EPSG:32651"),
        lambda raster: lk.surface.clip(raster, DISC),
        lambda raster: lk.surface.align(raster, raster_of(cell=1.6)),
        lambda raster: lk.surface.merge_rasters([raster[:, :30], (6 - raster)[:, 10:]]),
    ],
)
def test_classes_stay_classes_through_any_two_steps(first):
    once = first(CLASSES)
    for raster in (once, lk.surface.resample(once, 3), lk.reproject(once, "EPSG:32650")):
        assert codes(raster) == {1, 5}


def test_merged_classes_share_one_legend():
    west = CLASSES[:, :20].assign_attrs(classes={1: "forest"})
    east = CLASSES[:, 20:].assign_attrs(classes={5: "water"})
    assert lk.surface.merge_rasters([west, east]).attrs["classes"] == {1: "forest", 5: "water"}
    with pytest.raises(lk.LidarkitError, match="Code 1 is 'bare'"):
        lk.surface.merge_rasters([west, east.assign_attrs(classes={1: "bare"})])


def test_spikes_coarsen_to_their_mean_by_every_route():
    spiky = raster_of(lambda x, y: 25.0 * ((x % 5 == 2.5) & (y % 5 == 2.5)))
    coarse = raster_of(lambda x, y: 0 * x, cell=5)
    for found in (
        lk.surface.resample(spiky, 5),
        lk.surface.align(spiky, coarse),
        regrid(spiky.chunk(7), coarse),
        lk.surface.merge_rasters([coarse * np.nan, spiky]),
        lk.surface.compare_dems(spiky, coarse, coregister=False).difference,
    ):
        np.testing.assert_allclose(found, 1, atol=1e-5)
    with pytest.warns(lk.LidarkitWarning, match="too even"):
        assert lk.surface.coregister(spiky, coarse).dz == pytest.approx(-1)


@seeded
@given(st.sampled_from([0.4, 1, 2, 5]), st.floats(-3, 3), st.booleans())
def test_a_plane_stays_in_place_on_any_grid(cell, offset, shifted):
    like = raster_of(cell=cell, size=20)
    like = like.assign_coords(x=like.x + 10 + offset, y=like.y + 10 - offset)
    source = raster_of()
    if shifted:
        source = source.assign_coords(x=source.x - TO_TWD97[0], y=source.y - TO_TWD97[1])
        source = source.rio.write_crs(CRS)
    np.testing.assert_allclose(regrid(source, like), plane(*np.meshgrid(like.x, like.y)), atol=0.02)


@seeded
@given(
    arrays(np.int32, array_shapes(min_dims=2, max_dims=2, max_side=9), elements=st.integers(0, 3))
)
def test_cells_come_back_from_their_polygons(cells):
    shapes, values = patches(cells, CORNER)
    assert all(shape.is_valid for shape in shapes)
    assert sum(shape.area for shape in shapes) == 0.25 * np.count_nonzero(cells)
    np.testing.assert_array_equal(burn(shapes, CORNER, cells.shape, values), cells)


@seeded
@given(st.lists(st.tuples(st.integers(0, 24), st.integers(0, 24)), min_size=3, max_size=7))
def test_points_and_cells_fall_in_the_same_polygon(corners):
    # Corners on quarter metres put many edges through the centres of cells.
    shape = shapely.MultiPoint(np.array(corners) * [0.25, -0.25] + [EAST, NORTH]).convex_hull
    if not shape.area:
        return
    rest = shape.buffer(9).envelope.difference(shape)
    x, y = CORNER * np.meshgrid(np.arange(12) + 0.5, np.arange(12) + 0.5)
    inside = holds(shape, x, y)
    np.testing.assert_array_equal(burn([shape], CORNER, (12, 12)) > 0, inside)
    np.testing.assert_array_equal(holds(rest, x, y), ~inside)
    assert (shapely.contains_xy(shape, x, y) <= inside).all()
    assert (inside <= shapely.intersects_xy(shape, x, y)).all()
