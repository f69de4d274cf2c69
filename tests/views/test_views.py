import asyncio
import base64
import io

import geopandas
import numpy as np
import pyproj
import pytest
import shapely
import xarray as xr
from matplotlib.image import imread
from support import EAST, NORTH, ground_cloud, plane, raster_of

import lidarkit as lk
from lidarkit.views import renderer, scene


def text_of(view):
    def walk(widget):
        own = getattr(widget, "value", "")
        return (own if isinstance(own, str) else "") + "".join(
            map(walk, getattr(widget, "children", ()))
        )

    return walk(view.widget)


def test_sliders_drop_stale_requests_and_say_when_they_are_busy():
    calls = []

    def square(side=2):
        calls.append(side)
        return side**2

    async def drag():
        sliders = lk.views.Sliders(square, side=(0, 9, 1))
        for value in (3, 4, 5):
            sliders._controls["side"].value = value
        assert "working" in text_of(sliders)
        while "working" in text_of(sliders):
            await asyncio.sleep(0.01)
        return sliders

    sliders = asyncio.run(asyncio.wait_for(drag(), 60))
    assert (calls, sliders.value, sliders.call) == ([2, 5], 25, "square(side=5)")


def test_sliders_show_an_error_and_never_give_a_stale_value():
    sliders = lk.views.Sliders(lk.SMRF, cell=(0, 2, 0.5))
    sliders._controls["cell"].value = 0
    assert "cell must be a positive" in text_of(sliders)
    with pytest.raises(lk.LidarkitError, match="positive"):
        _ = sliders.value
    sliders._controls["cell"].value = 2
    assert "must be" not in text_of(sliders)
    assert sliders.value.cell == 2


def test_the_printed_call_reproduces_the_value():
    cloud = ground_cloud(size=20)
    methods = {"TIN": lk.surface.TIN(), "IDW": lk.surface.InverseDistance(power=3)}
    dem = lk.views.Sliders(lk.make_dem, cloud, cell=(1, 5, 1), method=methods, max_void=20)
    dem.set(cell=4, method=methods["IDW"])
    assert eval(dem.call, {"lk": lk, "cloud": cloud}).equals(dem.value)
    ptd = lk.views.Sliders(lk.PTD.preset("flat"), max_angle=(1, 20, 1))
    assert eval(ptd.call, {"lk": lk}) == lk.PTD.preset("flat")


def test_an_overlay_puts_a_cell_where_proj_does():
    """Far from its central meridian this grid is turned by about 5°, which a stretch would miss."""
    raster = raster_of(size=200, cell=2, crs=None)
    raster = raster.assign_coords(x=raster.x + 890_000, y=raster.y + 3_500_000)
    marked = (raster.x == raster.x[90].item()) & (raster.y == raster.y[10].item())
    layer = lk.views.Map(marked.rio.write_crs("EPSG:2154"), "mark")._layers["mark"].leaflet
    alpha = imread(io.BytesIO(base64.b64decode(layer.url.partition(",")[2])))[..., 3]
    down, across = (np.argwhere(alpha).mean(axis=0) + 0.5) / alpha.shape
    (south, west), (north, east) = layer.bounds
    place = west + across * (east - west), north - down * (north - south)
    x, y = pyproj.Transformer.from_crs(4326, 2154, always_xy=True).transform(*place)
    assert (x, y) == pytest.approx((raster.x[90].item(), raster.y[10].item()), abs=0.5, rel=0)


@pytest.mark.parametrize("crs", ["EPSG:3826", None])
def test_a_click_reads_every_layer_and_text_stays_text(crs):
    area = lk.views.Map(raster_of(crs=crs).assign_attrs(units="m"), "<i>DEM</i>")
    place = EAST + 10.5, NORTH + 0.5
    area.show(
        geopandas.GeoDataFrame({"name": ["<b>well</b>"]}, geometry=[shapely.Point(place)], crs=crs),
        "Wells",
        color="name",
    )
    east, north = (
        pyproj.Transformer.from_crs(3826, 4326, always_xy=True).transform(*place)
        if crs
        else (10.5, 0.5)
    )
    area._interacted(type="click", coordinates=[north, east])
    assert "&lt;i&gt;DEM&lt;/i&gt;: 102.05 m · Wells: name &lt;b&gt;well" in text_of(area)
    assert "<b>well" not in text_of(area)


def classes():
    codes = raster_of(lambda x, y: np.where(x < EAST + 20, 1, 3).astype(np.uint8))
    return codes.assign_attrs(classes={1: "wood", 2: "road", 3: "lake"}, colors={3: "blue"})


def photo():
    return xr.concat([xr.full_like(classes(), v) for v in (200, 100, 0)], "band").drop_attrs()


def test_classes_and_composites_keep_their_colours_on_the_map():
    area = lk.views.Map(photo().rio.write_crs(3826), "Photo")
    area.show(classes(), "Cover")
    for name, colour in (("Photo", (200, 100, 0)), ("Cover", (0, 0, 255))):
        url = area._layers[name].leaflet.url
        image = imread(io.BytesIO(base64.b64decode(url.partition(",")[2])))
        np.testing.assert_allclose(255 * image[300, 450, :3], colour, atol=0.5)
    area._read(EAST + 30, NORTH + 5)
    assert "Photo: 200, 100, 0 · Cover: lake" in text_of(area)
    with pytest.raises(lk.LidarkitError, match="this raster has 2"):
        area.show(photo()[:2])


def test_classes_are_not_interpolated():
    assert set(np.unique(lk.surface.align(classes(), raster_of(cell=0.4)))) == {1, 3}


def test_panels_have_their_own_scales_and_one_legend():
    plot = geopandas.GeoDataFrame(geometry=[shapely.box(EAST, NORTH, EAST + 9, NORTH + 90)])
    panels = {"DEM": raster_of(), "Low": -raster_of(), "Cover": classes(), "Photo": photo()}
    figure = lk.views.plot_rasters(panels, limits={"Low": (-200, 0)}, vectors={"Plot": plot})
    assert {t.get_text() for t in figure.legends[0].texts} == {"Plot", "wood", "road", "lake"}
    assert (-200, 0) in [axes.get_ylim() for axes in figure.axes]
    assert figure.axes[0].get_ylim() == (NORTH, NORTH + 40)


def test_a_scene_drapes_outlines_and_classes():
    plot = geopandas.GeoDataFrame(geometry=[shapely.box(EAST + 2, NORTH + 2, EAST + 9, NORTH + 9)])
    view = lk.views.Scene(raster_of(), color=classes(), lines=plot)
    x, y, z = view._lines[0].T
    np.testing.assert_allclose(z, plane(x, y))
    assert "lake" in text_of(view)
    view.show(raster_of(), color=photo().rio.write_crs(3826))
    assert not view._line_actor.visibility


def test_a_scene_keeps_its_camera_until_the_data_lies_elsewhere():
    cloud = lk.simulate.scan(lk.simulate.landscape(size=50))
    view = lk.views.Scene(cloud)
    camera = view._canvas.plotter.camera
    first = np.array(camera.focal_point)
    view.show(cloud.isel(point=slice(0)))
    view.show(cloud.assign(x=cloud.x + 3))
    np.testing.assert_allclose(camera.focal_point, first)
    view.show(cloud.assign(x=cloud.x + 500))
    np.testing.assert_allclose(camera.focal_point - first, [500, 0, 0], atol=0.01)


def test_a_layer_is_updated_in_place():
    area = lk.views.Map(raster_of())
    layers, url = area._map.layers, area._layers["DEM"].leaflet.url
    area.show(-raster_of())
    assert area._map.layers == layers
    assert area._layers["DEM"].leaflet.url != url


def test_a_profile_follows_the_line_on_its_map():
    area = lk.views.Map(raster_of())
    profile = lk.views.Profile(ground_cloud(), {"DEM": raster_of()}, along=area)
    area.draw(shapely.LineString([(EAST + 5, NORTH + 5), (EAST + 35, NORTH + 5)]))
    distance, height = profile._axes.lines[-1].get_data()
    np.testing.assert_allclose(height, 100.5 + 0.2 * distance, atol=1e-6)
    assert distance[-1] == pytest.approx(30)


def test_the_editor_updates_the_dem_and_undoes():
    cloud = ground_cloud(lambda x, y: 5.0 * (np.hypot(x - EAST - 30, y - NORTH - 30) < 3))
    editor = lk.views.Editor(cloud)
    editor._map.draw(shapely.Point(EAST + 30, NORTH + 30).buffer(4))
    editor._apply.click()
    assert editor._dem.max() == 0
    assert editor.edits.apply(cloud).equals(editor.cloud)
    editor._undo.click()
    assert (editor._dem.max(), len(editor.edits)) == (5, 0)

    editor._map.draw(shapely.Point(EAST, NORTH).buffer(500))
    editor._apply.click()
    assert "0 ground points" in text_of(editor)
    assert len(editor.edits) == 0


@pytest.mark.parametrize("has_vtk", [True, False])
def test_a_scene_shows_clouds_and_surfaces_and_snaps_a_pick(survey, has_vtk, monkeypatch):
    if not has_vtk:
        monkeypatch.setattr(scene, "vtk_is_usable", lambda: False)
    view = lk.views.Scene(survey, color="classification", max_points=2000)
    assert ("still picture" in text_of(view)) is not has_vtk
    assert "classification, simulated" in text_of(view)
    point = survey.isel(point=view._index[7])
    view._read(np.array([point[axis] for axis in "xyz"]) - view._origin + 0.01)
    assert f"z {point.z.item():.2f}" in text_of(view)
    view.show(survey.isel(point=slice(0)))
    view.show(lk.make_dem(survey), color=lk.make_dsm(survey))
    assert "Surface height (m)" in text_of(view)


@pytest.mark.parametrize(
    ("variables", "prefix"),
    [
        ({}, None),
        ({"JUPYTERHUB_SERVICE_PREFIX": "/user/a/"}, "/user/a/proxy/"),
        ({"PYVISTA_TRAME_SERVER_PROXY_PREFIX": "/x/proxy"}, "/x/proxy/"),
        (
            {
                "JUPYTERHUB_SERVICE_PREFIX": "/user/a/",
                "PYVISTA_TRAME_SERVER_PROXY_PREFIX": "/proxy/",
            },
            "/user/a/proxy/",
        ),
    ],
)
def test_the_proxy_prefix(monkeypatch, variables, prefix):
    monkeypatch.setattr("os.environ", variables)
    assert renderer.proxy_prefix() == prefix


def test_the_editor_steps_through_doubtful_places_from_the_worst():
    spots = {(10.5, 30.5): 1.0, (30.5, 8.5): 4.0, (20.5, 20.5): 0.1}
    doubt = raster_of(
        lambda x, y: sum(
            h * (np.hypot(x - EAST - a, y - NORTH - b) < 2) for (a, b), h in spots.items()
        )
    )
    editor = lk.views.Editor(ground_cloud(size=40), doubt=doubt)
    for east, north in ((30.5, 8.5), (10.5, 30.5)):
        editor._places.next.click()
        assert editor._profile._line.distance(shapely.Point(EAST + east, NORTH + north)) < 2
    assert editor._places.next.disabled and "2 of 2: up to 1.0 m" in text_of(editor)
