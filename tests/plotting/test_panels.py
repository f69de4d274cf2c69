import matplotlib.figure
import numpy as np
import pytest
from support import EAST, raster_of

import lidarkit as lk
from lidarkit.core.classes import BLUE
from lidarkit.plotting.display import figure_and_axes
from lidarkit.plotting.pictures import paint

DEM = raster_of(lambda x, y: 100 + (x - EAST) + 0 * y).assign_attrs(units="m")
SLOPE = (DEM - 100).assign_attrs(long_name="Slope", units="°", cmap="magma")


def bars(rasters, **style):
    """The label and the ends of each colour bar."""
    axes = lk.views.plot_rasters(rasters, **style).axes[len(rasters) :]
    return [(bar.get_ylabel(), *np.round(bar.get_ylim())) for bar in axes]


def test_only_rasters_of_one_quantity_share_a_scale():
    dsm = (DEM + 500).assign_attrs(long_name="Surface")
    ((label, low, high),) = bars({"DEM": DEM, "DSM": dsm})
    assert (label, low < 102, high > 600) == ("Height (m)", True, True)
    first, slope, last = bars({"DEM": DEM, "Slope": SLOPE, "DSM": dsm})
    assert first[1:] == last[1:] == (low, high)
    assert slope[0] == "Slope (°)"
    assert slope[2] < 100
    assert len(bars({"Metres": DEM, "Feet": DEM.assign_attrs(units="ft")})) == 2


def test_a_raster_has_its_own_style_unless_told_otherwise():
    colours, scale = paint(SLOPE, limits=(0, 50))
    assert (colours == matplotlib.colormaps["magma"](SLOPE.values / 50, bytes=True)).all()
    assert paint(SLOPE, "gray")[1].get_cmap().name == "gray" != scale.get_cmap().name
    assert bars({"Slope": SLOPE}, label="Dip", limits=(0, 90)) == [("Dip (°)", 0, 90)]
    assert bars({"Slope": DEM.rename("slope").assign_attrs(units="°")})[0][0] == "Slope (°)"


def test_diverging_colours_centre_on_zero():
    ((_, low, high),) = bars({"Change": DEM.assign_attrs(cmap="RdBu")})
    assert low == -high
    ((_, low, high),) = bars({"Change": DEM - 105}, cmap="RdBu_r")
    assert low == -high
    assert bars({"Heights": DEM + 900}, cmap="RdBu")[0][1] >= 1000


def test_every_code_of_a_class_map_is_shown():
    codes = DEM.copy(data=np.where(DEM > 110, 5, 1).astype("u1")).drop_attrs(deep=False)
    assert list(paint(codes)[1]) == ["1", "5"]
    colours, key = paint(codes.assign_attrs(classes={5: "water"}))
    assert (key["water"], len(key), colours[..., 3].min()) == (BLUE, 2, 255)
    assert paint(codes, "viridis")[1].get_clim() == (1, 5)


def test_the_users_axes_are_drawn_on_and_the_rest_is_left_alone():
    figure = matplotlib.figure.Figure((7, 3))
    figure.suptitle("Mine")
    *given, other = figure.subplots(1, 3)
    rasters = {"DEM": DEM.assign_attrs(simulated=1), "Slope": SLOPE}
    assert lk.views.plot_rasters(rasters, ax=given) is figure
    assert [len(axes.images) for axes in (*given, other)] == [1, 1, 0]
    assert (figure.get_suptitle(), figure.get_figheight()) == ("Mine", 3)
    assert given[0].texts[0].get_text() == "Simulated data"
    with pytest.raises(lk.LidarkitError, match="2 panels, and ax holds 1"):
        lk.views.plot_rasters(rasters, ax=other)
    with pytest.raises(lk.LidarkitError, match="not Figure"):
        figure_and_axes(figure)


def test_the_banner_counts_the_points_that_are_set_aside(survey):
    cloud = survey.isel(point=slice(100)).assign(
        classification=("point", np.repeat([7, 18, 2], [3, 2, 95])),
        withheld=("point", np.arange(100) > 97),
    )
    for data in (cloud, cloud.drop_attrs()):
        assert "7 of 100 points are set aside" in (text := repr(lk.views.banner(data)))
        assert "2 withheld; 5 noise" in text
    assert "set aside" not in repr(lk.views.banner(cloud.isel(point=slice(5, 90))))


def test_the_reports_plots_take_axes():
    for name, table, count in [
        ("error_by_slope", lk.io.report_table("tsai2009_error_by_slope"), 1),
        ("strips", lk.io.report_table("moi2012_strip_adjustment"), 2),
    ]:
        figure = matplotlib.figure.Figure()
        assert lk.reports.redraw(name, table, ax=figure.subplots(count)) is figure
        assert all(axes.lines and axes.get_ylabel() for axes in figure.axes)
        assert not (figure.legends or figure.get_suptitle())
