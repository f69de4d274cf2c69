"""Colours for values and classes, and their legends."""

from collections.abc import Mapping
from html import escape
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.colors import to_hex, to_rgb

from lidarkit.core import classes as palette
from lidarkit.core.cloud import class_name
from lidarkit.plotting.pictures import Key, Limits, colour_scale

# Ground is light and warm and plants are darker and cool, which holds under colour blindness.
_CLASSES = {
    0: "#8a939b",
    1: "#8a939b",
    2: palette.ORANGE,
    3: "#9fd8bd",
    4: "#3fb58f",
    5: "#007a5a",
    6: "#a8431a",
    7: "#e0218a",
    9: palette.SKY,
    17: "#5e4fa2",
    18: "#000000",
}
_CODES = ("point_source_id", "return_number", "number_of_returns", "scanner_channel")


def class_colour(code: int) -> str:
    return _CLASSES.get(code, palette.PINK)


def colour_values(
    values: np.ndarray, name: str, label: str, cmap: str | None = None, limits: Limits | None = None
) -> tuple[np.ndarray, str]:
    """RGB bytes for a variable called `name`, and the HTML of their legend."""
    is_code = name in _CODES and len(pd.unique(values)) <= 24
    is_class = name == "classification" and values.dtype.kind in "iu"
    if not is_class and not is_code and values.dtype.kind in "iuf":
        scale = colour_scale(values, cmap or (None if name == "z" else "viridis"), limits)
        colours = scale.to_rgba(values.astype(float), bytes=True)
        colours[colours[:, 3] == 0] = 160
        return colours[:, :3], ramp_legend(scale, label)
    index, kinds = pd.factorize(values, sort=True, use_na_sentinel=False)
    if is_class:
        key = {class_name(int(code)): class_colour(int(code)) for code in kinds}
    else:
        key = dict(zip(map(str, kinds), cycle(palette.PALETTE), strict=False))
    table = np.array([to_rgb(colour) for colour in key.values()]).reshape(-1, 3)
    return (255 * table).round().astype(np.uint8)[index], swatch_legend(key, label)


def legend_of(key: Key, label: str) -> str:
    return swatch_legend(key, label) if isinstance(key, dict) else ramp_legend(key, label)


def ramp_legend(scale: ScalarMappable, label: str) -> str:
    stops = ",".join(to_hex(colour) for colour in scale.get_cmap()(np.linspace(0, 1, 12)))
    low, high = scale.get_clim()
    digits = int(np.clip(2 - np.floor(np.log10(abs(high - low) or 1)), 0, 6))
    ramp = (
        '<span style="display:inline-block;width:90px;height:10px;'
        f'background:linear-gradient(90deg,{stops})"></span>'
    )
    return _legend(
        label,
        f'<span style="white-space:nowrap">{low:z.{digits}f} {ramp} {high:z.{digits}f}</span>',
    )


def swatch_legend(key: Mapping[Any, str], label: str) -> str:
    swatches = (
        f'<span style="white-space:nowrap"><span style="color:{to_hex(colour)}">■</span> '
        f"{escape(str(name))}</span>"
        for name, colour in list(key.items())[:24]
    )
    return _legend(label, " &nbsp;".join(swatches))


def _legend(label: str, body: str) -> str:
    style = "font-size:12px;line-height:1.5"
    return (
        f'<div class="tex2jax_ignore mathjax_ignore" style="{style}"><b>{escape(label)}</b> &nbsp;'
        f"{body}</div>"
    )
