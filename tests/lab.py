"""Real JupyterLab in real Chromium: under a URL prefix, and with only Lab's own port reachable."""

import io
import json
import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
from matplotlib.image import imread
from playwright.sync_api import expect, sync_playwright
from support import DATA, unavailable

PREFIX = "/user/reviewer/"
VIEWS = ".lidarkit-scene, .leaflet-container, img"
expect.set_options(timeout=120_000)


class Lab:
    """One open notebook. `refused` lists every request that went anywhere but to Lab."""

    def __init__(self, page, refused, server):
        self.page, self.refused, self.server = page, refused, psutil.Process(server.pid)

    def run_all(self):
        expect(self.page.get_by_text(re.compile(r"\| Idle"))).to_be_visible()
        self.page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
        errors = self.page.locator("[data-mime-type='application/vnd.jupyter.stderr']")
        assert not errors.all_inner_texts()

    def run(self, code):
        """Run only the last cell whose code holds some text."""
        self.cell(code).locator("xpath=ancestor::div[contains(@class, 'jp-CodeCell')]").locator(
            ".jp-InputPrompt"
        ).click()
        self.page.evaluate("jupyterapp.commands.execute('notebook:run-cell')")

    def crash(self):
        """Kill the kernel, as running out of memory does, and load the page afresh."""
        (kernel,) = [p for p in self.server.children() if "ipykernel_launcher" in p.cmdline()]
        kernel.kill()
        self.until(lambda: {p.pid for p in self.server.children()} - {kernel.pid}, "it restarts")
        self.page.evaluate("jupyterapp.commands.execute('notebook:clear-all-cell-outputs')")
        self.page.evaluate("jupyterapp.commands.execute('docmanager:save')")
        self.page.reload()
        self.prepare()

    def prepare(self):
        expect(self.page.locator(".jp-Notebook .jp-Cell").first).to_be_visible()
        self.page.evaluate("jupyterapp.restored.then(() => jupyterapp.shell.collapseLeft())")
        self.page.add_style_tag(content=".Toastify { display: none }")

    def settle(self):
        """Wait until every view has followed."""
        expect(self.page.locator(".jp-OutputArea").get_by_text("working…")).to_have_count(0)

    def cell(self, code):
        """The output of the last cell whose code holds some text, scrolled into view."""
        cells = self.page.locator(".jp-CodeCell").filter(
            has=self.page.locator(".cm-content", has_text=code)
        )
        output = cells.last.locator(".jp-OutputArea").first
        output.evaluate("element => element.scrollIntoView({block: 'start'})")
        return output

    def slide(self, output, name, value):
        """Type a value into a slider, and wait until the views have followed."""
        readout = output.locator(".widget-slider", has_text=name).locator(".widget-readout")
        readout.fill(str(value))
        readout.press("Enter")
        done = re.compile(rf"{name}={re.escape(str(value))}\b.*✓")
        expect(output.locator(".lidarkit-status").filter(has_text=done).first).to_be_attached()
        self.settle()

    def draw(self, output, tool, places):
        """Draw a "polyline" or "polygon" through places given as fractions of the map."""
        area = output.locator(".leaflet-container")
        area.locator(f".leaflet-draw-draw-{tool}").click()
        for place in [*places, places[-1 if tool == "polyline" else 0]]:
            self.page.mouse.move(*at(area, *place), steps=3)
            self.page.wait_for_timeout(350)
            self.page.mouse.click(*at(area, *place), delay=30)

    def drag(self, element, start, end):
        self.page.mouse.move(*at(element, *start))
        self.page.mouse.down()
        self.page.mouse.move(*at(element, *end), steps=4)
        self.page.mouse.up()

    def until(self, condition, what, seconds=90):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, f"timed out waiting until {what}"
            self.page.wait_for_timeout(300)


def at(element, across, down):
    box = element.bounding_box()
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def pixels(element):
    """What an element looks like, as RGB from 0 to 1."""
    return imread(io.BytesIO(element.screenshot()))[..., :3]


def coloured_share(image):
    """The share of an image that is not white, grey or black."""
    return (np.ptp(image, axis=-1) > 0.12).mean()


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def quiet_options(port, token):
    """Options for a JupyterLab on loopback that asks the web for nothing."""
    return [
        "--no-browser",
        f"--ServerApp.port={port}",
        "--ServerApp.port_retries=0",
        "--ServerApp.ip=127.0.0.1",
        f"--IdentityProvider.token={token}",
        "--LabApp.news_url=None",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]


@contextmanager
def open_notebook(folder: Path, name: str, *, data=DATA, height=1300, environment=None):
    """Start `lidarkit lab` in an empty folder, and open a notebook that it copies there."""
    names = ("chromium", "chromium-browser", "google-chrome")
    chromium = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, names)), None)
    if not chromium:
        unavailable("needs Chromium on PATH, or its path in CHROMIUM")
    port = free_port()
    token, origin = secrets.token_hex(8), f"127.0.0.1:{port}"
    settings = folder / ".settings" / "@jupyterlab" / "notebook-extension"
    settings.mkdir(parents=True, exist_ok=True)
    (settings / "tracker.jupyterlab-settings").write_text(json.dumps({"windowingMode": "none"}))
    own = {
        "LIDARKIT_OFFLINE": "1",
        "LIDARKIT_DATA": str(data),
        "LIDARKIT_CACHE": str(folder / ".cache"),
        "JUPYTER_CONFIG_DIR": str(folder / ".config"),
        "JUPYTER_RUNTIME_DIR": str(folder / ".runtime"),
        "JUPYTERLAB_SETTINGS_DIR": str(folder / ".settings"),
        "JUPYTERLAB_WORKSPACES_DIR": str(folder / ".workspaces"),
    }
    options = [
        *quiet_options(port, token),
        "--expose-app-in-browser",
        f"--ServerApp.base_url={PREFIX}",
    ]
    log = folder / "lab.log"
    with log.open("w") as output:
        command = [sys.executable, "-m", "lidarkit", "lab", *options]
        variables = os.environ | own | (environment or {})
        server = subprocess.Popen(command, cwd=folder, env=variables, stdout=output, stderr=output)
    try:
        deadline = time.monotonic() + 120
        while "is running at" not in log.read_text():
            assert server.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.2)
        with sync_playwright() as playwright:
            # Every other host and port, loopback included, fails to resolve.
            rules = f"--host-resolver-rules=MAP {origin} {origin}, MAP * ~NOTFOUND"
            flags = [
                rules,
                "--disable-quic",
                "--use-angle=swiftshader",
                "--enable-unsafe-swiftshader",
            ]
            browser = playwright.chromium.launch(executable_path=chromium, args=flags)
            page = browser.new_page(viewport={"width": 1280, "height": height})
            page.set_default_timeout(120_000)
            refused = []

            def note(request):
                if not re.match(rf"data:|blob:|(http|ws)://{origin}{PREFIX}", request.url):
                    refused.append(request.url)

            page.on("request", note)
            page.on("websocket", note)
            page.goto(f"http://{origin}{PREFIX}lab/tree/notebooks/{name}.ipynb?token={token}")
            lab = Lab(page, refused, server)
            lab.prepare()
            yield lab
            browser.close()
    finally:
        server.terminate()
        server.wait(60)
