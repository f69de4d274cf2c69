"""Getting a VTK scene into the browser without ever risking the kernel.

The browser does all the drawing. The kernel only holds the scene, and serves it through
JupyterLab's own port by way of jupyter-server-proxy.
"""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import cache
from html import escape
from typing import Any

import ipywidgets

BACKGROUND = (238, 242, 245)
_WINDOW = "VTK_DEFAULT_OPENGL_WINDOW"
_RENDER = "import pyvista as p; s = p.Plotter(off_screen=True, window_size=(8, 8)); s.screenshot()"
_BUILD = "import pyvista as p; p.Plotter(off_screen=True).add_mesh(p.Sphere())"
_GET_ARRAY = "viewport.geometry.array.get"
_TURNTABLE = [
    {
        "button": 1,
        "action": "Rotate",
        "useWorldUpVec": True,
        "worldUpVec": [0, 0, 1],
        "useFocalPointAsCenterOfRotation": True,
    },
    {"button": 1, "action": "Pan", "shift": True},
    {"button": 2, "action": "Pan"},
    {"button": 3, "action": "Zoom", "scrollEnabled": True},
]
# The end of a drag also counts as a click, so the page notes whether the pointer travelled.
_NOTE_DRAGS = (
    "window.addEventListener('pointerdown', e => { window.pressed = e }, true); "
    "window.addEventListener('pointerup', e => { window.dragged = "
    "Math.hypot(e.x - window.pressed.x, e.y - window.pressed.y) > 4 }, true)"
)


@cache
def vtk_is_usable() -> bool:
    """Whether a plotter can be made. Without GL that kills the process, so a child tries."""
    if _survives(_RENDER):
        return True
    if sys.platform == "linux":
        os.environ[_WINDOW] = "vtkOSOpenGLRenderWindow"
    return _survives(_BUILD)


def proxy_prefix() -> str | None:
    """The path under which the Jupyter server passes ports on, if this kernel has such a server."""
    if prefix := os.environ.get("PYVISTA_TRAME_SERVER_PROXY_PREFIX"):
        hub = os.environ.get("JUPYTERHUB_SERVICE_PREFIX", "").rstrip("/")
        return (
            prefix if prefix.startswith((f"{hub}/", "http")) else f"{hub}/{prefix.lstrip('/')}"
        ).rstrip("/") + "/"
    if hub := os.environ.get("JUPYTERHUB_SERVICE_PREFIX", ""):
        return f"{hub.rstrip('/')}/proxy/"
    if "JPY_SESSION_NAME" not in os.environ:  # Only a Jupyter server sets this; editors do not.
        return None
    from jupyter_server.serverapp import list_running_servers

    servers = {str(server["pid"]): server["base_url"] for server in list_running_servers()}
    # On Windows the parent is named by a handle and not by its process id.
    base = servers.get(os.environ.get("JPY_PARENT_PID", "")) or next(iter(servers.values()), "/")
    return f"{base}proxy/"


class Canvas:
    """A pyvista plotter and the widget that shows it."""

    def __init__(self, height: int, on_pick: Callable[[list[float]], object]) -> None:
        # This package tries a download as soon as trame starts, and nothing here uses it.
        sys.modules.setdefault("trame.widgets.vtklocal", None)  # type: ignore[arg-type]
        import pyvista

        with pyvista.vtk_verbosity("off"):  # It warns that there is no screen, and none is needed.
            self.plotter = pyvista.Plotter(off_screen=True, notebook=False)
        self.plotter.suppress_rendering = True
        self.plotter.set_background(BACKGROUND)
        self.widget = ipywidgets.VBox(layout={"height": f"{height}px", "overflow": "hidden"})
        self._height, self._on_pick = height, on_pick
        self._view: Any = None
        self._held: list[Any] = []

    @property
    def is_live(self) -> bool:
        """Whether the view updates in place and answers clicks."""
        return self._view is not None

    def refresh(self, *, in_kernel: bool, camera: bool = False) -> None:
        """Send the scene as it is now. The browser keeps its own camera, unless `camera`."""
        if self._view is not None:
            with self._view.server.state:
                self._view.update()
            if camera:
                self._view.push_camera()
            self._hold_arrays()
        elif in_kernel and (prefix := proxy_prefix()):
            self.widget.children = [self._serve(prefix)]
            self._hold_arrays()
        elif in_kernel:
            from trame_pyvista.jupyter import EmbeddableWidget

            self.widget.children = [
                EmbeddableWidget(self.plotter, width="100%", height=f"{self._height}px")
            ]

    def _hold_arrays(self) -> None:
        """Keep the arrays of the last two scenes that were sent.

        trame drops an array that no VTK object refers to after 20 s, but the browser cannot fetch
        it until the kernel is idle, which during "Run All" takes longer.
        """
        from vtkmodules.vtkCommonCore import vtkCollection

        server = self._view.server
        cached = server.protocol.getRPCMethod(_GET_ARRAY)[0].context.data_array_cache
        held = vtkCollection()
        for key in _array_keys(server.state[f"scene_{self._view.ref_name}"]):
            held.AddItem(cached[key]["array"])
        self._held = [*self._held[-1:], held]

    def _serve(self, prefix: str) -> ipywidgets.HTML:
        from trame.app import get_server
        from trame.ui.html import DivLayout
        from trame.widgets import client
        from trame_pyvista.jupyter import elegantly_launch
        from trame_pyvista.widgets import PyVistaLocalView

        server = get_server("lidarkit")
        if not server.running:
            elegantly_launch(server, host="127.0.0.1", wslink_backend="aiohttp")
        name = f"scene{id(self)}"
        with DivLayout(server, template_name=name) as page:
            page.root.style = "position:fixed;inset:0"
            client.Style("body { margin: 0; overflow: hidden }")
            client.ClientTriggers(mounted=_NOTE_DRAGS)
            self._view = PyVistaLocalView(
                self.plotter,
                picking_modes=("['click']",),
                click=(self._clicked, "[$event, window.dragged]"),
                interactor_settings=("turntable", _TURNTABLE),
            )
        source = escape(f"{prefix}{server.port}/index.html?ui={name}&reconnect=auto")
        style = f"width:100%;height:{self._height}px;border:0;display:block"
        frame = (
            f'<iframe class="lidarkit-scene" title="3D view" src="{source}" '
            f'style="{style}"></iframe>'
        )
        return ipywidgets.HTML(frame, layout={"margin": "0"})

    def _clicked(self, event: dict[str, Any] | None, dragged: bool | None = None) -> None:
        if event and not dragged and event.get("worldPosition"):
            self._on_pick(event["worldPosition"])


def _array_keys(state: Any) -> Iterator[str]:
    """The keys of the arrays that a serialised scene refers to."""
    if isinstance(state, dict):
        if "hash" in state:
            yield state["hash"]
        state = list(state.values())
    if isinstance(state, list):
        for part in state:
            yield from _array_keys(part)


def _survives(code: str) -> bool:
    try:
        return not subprocess.run(
            [sys.executable, "-c", code], capture_output=True, timeout=120
        ).returncode
    except (OSError, subprocess.TimeoutExpired):
        return False
