"""An executed notebook as one HTML file that needs neither a kernel nor a network."""

import base64
import io
import mimetypes
import re
from functools import partial
from html import escape, unescape
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import math_to_image
from nbconvert import HTMLExporter
from pygments.formatters import HtmlFormatter

from lidarkit.core.classes import RED
from lidarkit.plotting.display import Card

_VIEW = "application/vnd.jupyter.widget-view+json"
_STATE = "application/vnd.jupyter.widget-state+json"
# Whatever a cell shows, the page runs no script and asks no server for anything.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 1080px; margin: 2em auto; padding: 0 1em }
img { max-width: 100%; height: auto }
pre { white-space: pre-wrap; font-size: 13px; margin: 0 }
table { border-collapse: collapse; font-size: 13px; border: 0 }
td, th { padding: 2px 10px; border: 0; border-bottom: 1px solid #ddd }
.input_area { background: #f6f6f6; padding: 8px 12px; margin: 12px 0 }
.output_area { margin: 8px 0; overflow-x: auto }
.output_error, .output_stderr { background: #fdeeee }
.prompt, .anchor-link { display: none }
"""
# Code, which is passed over, or else a formula between dollar signs.
_CODE_OR_FORMULA = re.compile(r"(?s:(`+).*?\1)|(?<!\\)(\$\$?)(?!\s)([^$\n]+)(?<!\s)\2(?!\d)")
_LIVE_ONLY = "<p><i>An interactive view, which shows in JupyterLab.</i></p>"


def html(notebook: Any, path: Path, fault: str = "") -> str:
    """The page, which begins with the `fault` if one stopped the run."""
    models = notebook.metadata.pop("widgets", {}).get(_STATE, {}).get("state", {})
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = _CODE_OR_FORMULA.sub(_typeset, cell.source)
        for output in cell.get("outputs", ()):
            if _VIEW in output.get("data", ()):
                output["data"] = {"text/html": _still_output(output, models)}
    notebook.metadata["language_info"] = {"name": "python", "pygments_lexer": "ipython3"}
    notebook.nbformat_minor = max(notebook.nbformat_minor, 5)
    for number, cell in enumerate(notebook.cells):
        cell["id"] = f"cell-{number}"
    exporter = HTMLExporter(template_name="basic")
    body, _ = exporter.from_notebook_node(notebook)
    # nbconvert's own embed_images closes each <details> at once, which unfolds the answers.
    body = re.sub(r'(<img [^>]*?src=")(?!data:)([^"]+)', partial(_embedded, path.parent), body)
    stop = Card("The run stopped", notes=[fault], color=RED)._repr_html_() if fault else ""
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>{escape(path.stem)}</title>"
        f"<style>{_STYLE}{HtmlFormatter().get_style_defs('.highlight')}</style></head>\n"
        f"<body>{stop}{body}</body></html>\n"
    )


def _embedded(folder: Path, match: re.Match[str]) -> str:
    """The start of an image's tag, with the picture in place of its path."""
    file = folder / unquote(unescape(match[2]))
    kind = mimetypes.guess_type(file.name)[0] or ""
    if not (kind.startswith("image/") and file.is_file()):
        return match[0]
    return f"{match[1]}data:{kind};base64,{base64.b64encode(file.read_bytes()).decode()}"


def _typeset(match: re.Match[str]) -> str:
    """A formula as a picture, since MathJax would need the network. What fails stays as TeX."""
    if not match[3]:
        return match[0]
    picture, font = io.BytesIO(), FontProperties(size=16 if match[2] == "$$" else 11)
    try:
        math_to_image(f"${match[3]}$", picture, font, format="svg")
    except ValueError:
        return match[0]
    url = "data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode()
    return f'<img alt="{escape(match[3])}" style="vertical-align:middle" src="{url}">'


def _still_output(output: dict[str, Any], models: dict[str, Any]) -> str:
    data = output.get("data", {})
    if "image/png" in data:
        return f'<img alt="" src="data:image/png;base64,{escape(data["image/png"])}">'
    if "text/html" in data:
        return data["text/html"]
    if _VIEW in data:
        return _still(data[_VIEW]["model_id"], models)
    text = data.get("text/plain") or output.get("text") or output.get("evalue", "")
    return f"<pre>{escape(text)}</pre>"


def _still(reference: str, models: dict[str, Any]) -> str:
    """What a widget showed at the end: its text, pictures and settings, without the controls."""
    model = models.get(reference.removeprefix("IPY_MODEL_"), {})
    kind, state = model.get("model_name", ""), model.get("state", {})
    layout = models.get(str(state.get("layout")).removeprefix("IPY_MODEL_"), {}).get("state", {})
    if layout.get("display") == "none" or kind == "ButtonModel":
        return ""
    if "children" in state:
        return "".join(f"<div>{_still(child, models)}</div>" for child in state["children"])
    if kind == "OutputModel":
        return "".join(_still_output(output, models) for output in state.get("outputs", ()))
    if kind in ("HTMLModel", "HTMLMathModel"):
        return _LIVE_ONLY if "<iframe" in state["value"] else state["value"]
    for buffer in model.get("buffers", ()):
        if buffer["data"].startswith("iVBORw0KGgo"):  # The signature of a PNG file, in base64.
            return _still_output({"data": {"image/png": buffer["data"]}}, models)
    for value in state.values():
        if isinstance(value, str) and value.startswith("data:image/"):
            return f'<img alt="" src="{escape(value)}">'
    if model.get("model_module") != "@jupyter-widgets/controls":
        return _LIVE_ONLY
    value, chosen = state.get("value", ""), state.get("index")
    if chosen is not None:
        several = chosen if isinstance(chosen, list) else [chosen]
        value = ", ".join(state["_options_labels"][i] for i in several)
    return escape(": ".join(filter(None, (state.get("description"), str(value)))))
