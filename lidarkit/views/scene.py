"""A 3D view of a cloud or a surface."""

from typing import Any

import geopandas
import ipywidgets
import numpy as np
import xarray as xr

from lidarkit.core.classes import RED
from lidarkit.core.cloud import class_name, coordinates, is_ground
from lidarkit.core.crs import crs_of, metric_units, unit_name
from lidarkit.core.history import is_simulated
from lidarkit.core.raster import single_band, transform_of
from lidarkit.core.regrid import sample
from lidarkit.core.vector import in_crs
from lidarkit.errors import LidarkitError, require_count
from lidarkit.plotting.display import Figure
from lidarkit.plotting.pictures import Limits, drawable, paint, quantity, thinned
from lidarkit.plotting.shapes import lines_of
from lidarkit.surface import make_dsm
from lidarkit.surface.sampling import align
from lidarkit.views.base import View, column, small_text
from lidarkit.views.colours import colour_values, legend_of
from lidarkit.views.renderer import BACKGROUND, Canvas, vtk_is_usable

_SUBSETS = ("all points", "ground", "not ground")
_READ_OUT = ("intensity", "return_number", "number_of_returns", "point_source_id")


class Scene(View):
    """A cloud or a surface in 3D. Drag to turn it, scroll to zoom, and click to read a point.

    The arguments are those of `show`, with `height` in pixels; `max_points`, to which a larger
    cloud or surface is thinned for display only; and the `subset` that its menu starts at, which is
    "all points", "ground" or "not ground".
    """

    def __init__(
        self,
        data: xr.Dataset | xr.DataArray | View,
        *,
        height: int = 420,
        max_points: int = 150_000,
        subset: str = "all points",
        **style: Any,
    ) -> None:
        super().__init__(data)
        require_count(1, max_points=max_points)
        if subset not in _SUBSETS:
            raise LidarkitError(f"subset must be one of {', '.join(_SUBSETS)}, not {subset!r}.")
        self._max_points, self._origin = max_points, np.empty(0)
        self._mesh: Any = None
        self._line_mesh: Any = None
        self._framed = np.zeros(2), np.zeros(2)
        self._canvas = (
            Canvas(height, lambda place: self._answer(lambda: self._read(place)))
            if vtk_is_usable()
            else None
        )
        self._still = ipywidgets.HTML()
        self._variable = ipywidgets.Dropdown(
            description="colour", style={"description_width": "45px"}, layout={"width": "52%"}
        )
        self._subset = ipywidgets.Dropdown(options=_SUBSETS, value=subset, layout={"width": "44%"})
        self._menus = ipywidgets.HBox([self._variable, self._subset])
        self._legend, self._readout = ipywidgets.HTML(), ipywidgets.HTML()
        picture = self._canvas.widget if self._canvas else self._still
        self.widget = column(picture, self._menus, self._legend, self._readout, self._message)
        self._drawn: tuple[Any, ...] = ()
        self.show(data, **style)
        for menu in (self._variable, self._subset):
            menu.observe(lambda _: self._answer(self._follow_menus), "value")
        if self._canvas is None:
            self._readout.value = small_text(
                "VTK cannot start on this computer, so this view is a still picture."
            )
        elif self._canvas.is_live:
            self._readout.value = small_text(
                "Drag to turn, scroll to zoom, shift-drag to move, click to read a point."
            )

    def show(
        self,
        data: xr.Dataset | xr.DataArray | View,
        *,
        color: str | xr.DataArray | View | None = None,
        cmap: str | None = None,
        limits: Limits | None = None,
        lines: geopandas.GeoDataFrame | View | None = None,
    ) -> None:
        """Replace what is shown, and keep the camera unless the new data lies elsewhere.

        Where an argument is a view that has a value, such as `Sliders`, the scene follows it.

        Parameters
        ----------
        data : xarray.Dataset or xarray.DataArray
            A cloud, or a raster of heights.
        color : str or xarray.DataArray, optional
            For a cloud, the variable to colour by; by default the one chosen in the menu, or `z`.
            For a surface, a raster to drape over it: amounts, classes, or red, green and blue.
        cmap, limits : optional
            A matplotlib colour map, and the ends of its scale.
        lines : geopandas.GeoDataFrame, optional
            Lines or outlines to draw. Those without heights are draped over the data.
        """
        is_first = True

        def put(data: Any, color: Any, lines: Any) -> None:
            nonlocal is_first  # Later values leave the menu as the user has set it.
            keeps_menu = isinstance(color, str) and not is_first and self._variable.value != color
            scale = (None, None) if keeps_menu else (cmap, limits)
            self._put(data, None if keeps_menu else color, *scale, lines)
            is_first = False

        self._follow("scene", put, data, color, lines)

    def _put(
        self, data: Any, color: Any, cmap: str | None, limits: Limits | None, lines: Any
    ) -> None:
        if isinstance(data, xr.Dataset):
            coordinates(data, "A scene")
            names = [str(name) for name, v in data.data_vars.items() if v.dims == ("point",)]
            names = list(dict.fromkeys(["z", *names]))
            if color is not None and not (isinstance(color, str) and color in names):
                raise LidarkitError(f"color must name a variable of the cloud: {', '.join(names)}.")
            chosen = color or (self._variable.value if self._variable.value in names else "z")
            if tuple(names) != self._variable.options:
                self._variable.options = names
            self._variable.value = chosen
        else:
            data = single_band(data, "A scene")
        self._lines = [] if lines is None else _placed(lines, data)
        self._menus.layout.display = None if isinstance(data, xr.Dataset) else "none"
        self._data, self._units = data, metric_units(data, "A scene")
        self._drape, self._scale = color, (cmap, limits)
        self._redraw()

    def _follow_menus(self) -> None:
        if self._drawn and self._drawn != (self._variable.value, self._subset.value):
            if self._drawn[0] != self._variable.value:
                self._scale = None, None
            self._redraw()

    def _redraw(self) -> None:
        self._drawn = self._variable.value, self._subset.value
        data = self._data
        xyz, colours, faces, legend = (
            self._points(data) if isinstance(data, xr.Dataset) else self._surface(data)
        )
        if not self._origin.size:
            self._origin = np.median(xyz, axis=0) if len(xyz) else np.zeros(3)
        self._metres = np.array([self._units.horizontal, *self._units])
        self._xyz = xyz
        local = ((xyz - self._origin) * self._metres).astype(np.float32)
        self._legend.value = legend
        if self._canvas is None:
            self._still.value = _still_picture(local, colours)
            return

        import pyvista

        is_elsewhere = len(local) > 0 and not self._is_framed(local)
        if not len(local):  # VTK wants a point, so it gets one in the colour of the background.
            local, colours = np.zeros((1, 3), np.float32), np.array([BACKGROUND], np.uint8)
        mesh = (
            pyvista.PolyData(local)
            if faces is None or not len(faces)
            else pyvista.PolyData.from_regular_faces(local, faces)
        )
        mesh.point_data["colours"] = np.ascontiguousarray(colours)
        plotter = self._canvas.plotter
        aims = self._mesh is None or is_elsewhere
        if self._mesh is None:
            self._mesh = mesh
            plotter.add_mesh(
                self._mesh,
                scalars="colours",
                rgb=True,
                lighting=False,
                point_size=2.5,
                reset_camera=False,
            )
        else:
            self._mesh.copy_from(mesh)
        if aims:
            self._framed = local[:, :2].min(axis=0), local[:, :2].max(axis=0)
            eye, focus = _viewpoint(local)
            plotter.camera_position = np.array([eye, focus, (0, 0, 1)]).tolist()
            plotter.camera.clipping_range = np.linalg.norm(eye - focus) * np.array([0.02, 8])
        self._draw_lines(plotter)
        self._canvas.refresh(in_kernel=self._loop is not None, camera=aims)

    def _is_framed(self, local: np.ndarray) -> bool:
        """Whether the middle of some points lies in the area that the camera was aimed at."""
        (low, high), middle = self._framed, np.median(local[:, :2], axis=0)
        return bool(((low <= middle) & (middle <= high)).all())

    def _draw_lines(self, plotter: Any) -> None:
        import pyvista

        ends = [np.stack([line[:-1], line[1:]], axis=1) for line in self._lines]
        segments = np.concatenate([np.empty((0, 2, 3)), *ends])
        segments = segments[np.isfinite(segments).all(axis=(1, 2))]
        if len(segments):
            local = ((segments - self._origin) * self._metres).reshape(-1, 3).astype(np.float32)
            # Browsers draw a line one pixel wide at most, so these are thin tubes.
            size = np.linalg.norm(np.ptp(self._mesh.points, axis=0))
            tubes = pyvista.line_segments_from_points(local).tube(radius=size / 700, n_sides=4)
            if self._line_mesh is None:
                self._line_mesh = tubes
                self._line_actor = plotter.add_mesh(
                    tubes, color=RED, lighting=False, reset_camera=False
                )
            else:
                self._line_mesh.copy_from(tubes)
        if self._line_mesh is not None:
            self._line_actor.visibility = bool(len(segments))

    def _points(self, cloud: xr.Dataset) -> tuple[np.ndarray, np.ndarray, None, str]:
        name, subset = self._drawn
        wanted = is_ground(cloud) == (subset == "ground") if subset != "all points" else slice(None)
        index = np.arange(cloud.sizes["point"])[wanted]
        total = len(index)
        if total > self._max_points:
            index = index[
                np.sort(np.random.default_rng(0).choice(total, self._max_points, replace=False))
            ]
        self._index = index
        xyz = np.column_stack([cloud[axis].values[index] for axis in "xyz"])
        label = (
            f"z ({unit_name(self._units.vertical)})" if name == "z" else quantity(cloud[name], name)
        )
        colours, legend = colour_values(
            cloud[name].values[index], name, self._labelled(label), *self._scale
        )
        if total > len(index):
            legend += small_text(f"Showing {len(index):,} of {total:,} points.")
        return xyz, _with_depth(xyz * [self._units.horizontal, *self._units], colours), None, legend

    def _surface(self, raster: xr.DataArray) -> tuple[np.ndarray, np.ndarray, np.ndarray, str]:
        raster = thinned(raster, int(self._max_points**0.5) + 1)
        colours, scale = paint(raster, *self._scale)
        label = quantity(raster)
        if isinstance(self._drape, xr.DataArray):
            drape = drawable(self._drape, "A scene")
            as_is = (0, 255) if drape.ndim == 3 and drape.dtype == np.uint8 else None
            drape = align(drape, raster, heights=False)
            over, scale = paint(
                drape, self._scale[0] or drape.attrs.get("cmap", "viridis"), self._scale[1] or as_is
            )
            shade = paint(raster)[0][..., :3].mean(axis=-1, keepdims=True)
            colours = np.where(over[..., 3:] > 0, over * (0.55 + 0.45 * shade / 255), shade).astype(
                np.uint8
            )
            label = quantity(drape)
        known = raster.notnull().values
        node = np.where(known, known.cumsum().reshape(known.shape) - 1, -1)
        faces = np.stack([node[:-1, :-1], node[1:, :-1], node[1:, 1:], node[:-1, 1:]], -1).reshape(
            -1, 4
        )
        xyz = np.stack([*np.meshgrid(raster["x"], raster["y"]), raster.values], -1)[known]
        return (
            xyz,
            colours[known][:, :3],
            faces[faces.min(axis=1) >= 0],
            legend_of(scale, self._labelled(label)),
        )

    def _labelled(self, label: str) -> str:
        return f"{label}, simulated" if is_simulated(self._data) else label

    def _read(self, place: list[float]) -> None:
        """A pick is only approximate, so it snaps to the nearest point on show."""
        if not len(self._xyz):
            return
        nearest = np.argmin((((self._xyz - self._origin) * self._metres - place) ** 2).sum(axis=1))
        parts = [
            f"{axis} {value:.2f}" for axis, value in zip("xyz", self._xyz[nearest], strict=True)
        ]
        if isinstance(self._data, xr.Dataset):
            point = self._data.isel(point=self._index[nearest])
            parts.insert(0, f"Point {self._index[nearest]}")
            if "classification" in point:
                parts.append(f"class {class_name(int(point['classification']))}")
            for name in dict.fromkeys([self._drawn[0], *_READ_OUT]):
                if name in point and name not in ("x", "y", "z", "classification"):
                    value = point[name].item()
                    parts.append(
                        f"{name} {value:.6g}" if isinstance(value, float) else f"{name} {value}"
                    )
        self._readout.value = small_text(" · ".join(parts))


def _placed(lines: geopandas.GeoDataFrame, data: xr.Dataset | xr.DataArray) -> list[np.ndarray]:
    """The vertices of lines in the data's coordinates, all with heights."""
    if isinstance(lines, geopandas.GeoDataFrame):
        lines = in_crs(lines, crs_of(data))
    runs = lines_of(lines, None if isinstance(data, xr.Dataset) else 2 * transform_of(data).a)
    flat = [run for run in runs if np.isnan(run[:, 2]).all()]
    if flat:
        x, y, _ = np.vstack(flat).T
        surface = make_dsm(data) if isinstance(data, xr.Dataset) else data
        heights = np.split(sample(surface, x, y), np.cumsum([len(run) for run in flat]))
        for run, z in zip(flat, heights, strict=False):
            run[:, 2] = z
    return runs


def _viewpoint(xyz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eye and the focus of a camera that sees nearly all points, facing their longer side."""
    low, high = np.quantile(xyz, [0.002, 0.998], axis=0)
    focus, (wide, deep, _) = (low + high) / 2, high - low
    back = np.array([0.78, -0.27, 0.56] if deep > 1.3 * wide else [0.3, -0.77, 0.56])
    right = np.cross((0, 0, 1), back) / np.hypot(*back[:2])
    towards, across, up = ((xyz - focus) @ np.array([back, right, np.cross(back, right)]).T).T
    # VTK's camera sees 30° from top to bottom, and a view is at least 1.4 times as wide as high.
    needed = towards + np.maximum(np.abs(up), np.abs(across) / 1.4) / np.tan(np.radians(15))
    return focus + back * max(float(np.quantile(needed, 0.997)), 1.0), focus


def _with_depth(xyz: np.ndarray, colours: np.ndarray) -> np.ndarray:
    """Darken points that lie below their neighbours, since flat dots show no shape."""
    if len(xyz) < 100:
        return colours
    low, high = np.quantile(xyz[:, :2], [0.001, 0.999], axis=0)
    cell = max((high - low).max() / 160, 1e-3)
    column, row = ((xyz[:, :2].clip(low, high) - low) / cell).astype(int).T + 1
    top = np.full((row.max() + 2, column.max() + 2), -np.inf)
    np.maximum.at(top, (row, column), xyz[:, 2])
    over = [
        np.maximum(top[row + i, column + j] - xyz[:, 2], 0)
        for i, j in ((0, 0), (1, -1), (0, -1), (1, 0))
    ]
    shade = np.mean([np.exp(-height / (3 * cell)) for height in over], axis=0)
    return (colours * (0.6 + 0.5 * shade)[:, None]).clip(0, 255).astype(np.uint8)


def _still_picture(xyz: np.ndarray, colours: np.ndarray) -> str:
    """An oblique view from the south, for a computer on which VTK does not run."""
    order = np.argsort(0.5 * xyz[:, 2] - 0.87 * xyz[:, 1])
    figure = Figure(6, 4.2)
    axes = figure.add_subplot(aspect="equal")
    axes.scatter(
        xyz[order, 0],
        0.5 * xyz[order, 1] + 0.87 * xyz[order, 2],
        2,
        colours[order] / 255,
        linewidths=0,
    )
    axes.set_axis_off()
    return f'<img src="{figure.data_url()}" style="max-width:100%">'
