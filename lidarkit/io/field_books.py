"""Tables of field measurements: GNSS baselines, levelling, and total-station shots."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lidarkit.core.files import PathLike, existing_file, note_input
from lidarkit.errors import LidarkitError
from lidarkit.io.columns import Schema, split_unit
from lidarkit.io.table import read_table

_ENDS = {"from": "from start 起點 起點點名", "to": "to end 終點 終點點名"}
_LABELS = ("from", "to", "target", "survey")


@dataclass(frozen=True)
class _Book(Schema):
    """A schema some of whose required columns are names and not numbers."""

    @property
    def numbers_in_a_row(self) -> int:
        return min(len(set(names) - set(_LABELS)) for names in self.required)


BASELINES = _Book(
    _ENDS
    | {
        "measured": "measured measuredhorizontal measuredlength observed 實測基線長",
        "published": "published publishedhorizontal publishedlength known 成果反算基線長",
        "measured_vertical": "measuredvertical",
        "published_vertical": "publishedvertical",
    },
    required=(("measured", "published"),),
    advice="Head the columns from, to, measured and published, with horizontal lengths in metres, "
    "and optionally measured_vertical and published_vertical.",
)
LEVELLING = _Book(
    _ENDS
    | {
        "forward_km": "forward forwardkm forwarddistance forwardlength 往程距離",
        "forward_dh": "forwarddh 往程觀測高差 往程高差",
        "back_km": "back backkm backdistance backlength 返程距離",
        "back_dh": "backdh 返程觀測高差 返程高差",
        "published_dh": "publisheddh knowndh 資料高差",
    },
    required=(("forward_km", "forward_dh", "back_km", "back_dh"),),
    advice="Head the columns from, to, forward_km, forward_dh, back_km and back_dh, with height "
    "differences in metres, and optionally published_dh.",
)
SHOTS = _Book(
    {
        "survey": "survey",
        "target": "target point name id 點名 點號",
        "hz_deg": "hz hzdeg horizontal horizontalangle 水平角",
        "hz_min": "hzmin",
        "hz_sec": "hzsec",
        "zenith_deg": "zenith zenithdeg zenithangle v verticalangle 天頂距",
        "zenith_min": "zenithmin",
        "zenith_sec": "zenithsec",
        "slope_distance": "slopedistance distance sd 斜距",
    },
    required=(("target", "hz_deg", "zenith_deg", "slope_distance"),),
    advice="Head the columns target, hz_deg, zenith_deg and slope_distance (in metres), and "
    "optionally hz_min, hz_sec, zenith_min and zenith_sec.",
)


def read_book(
    source: pd.DataFrame | PathLike, schema: Schema, encoding: str | None, decimal: str | None
) -> pd.DataFrame:
    """The columns of a table or file that a schema knows, in metres or, if named so, kilometres."""
    if isinstance(source, pd.DataFrame):
        headings, attrs = list(map(str, source.columns)), dict(source.attrs)
        located = schema.locate("The table", headings)  # type: ignore[arg-type]
        columns = {
            name: _own_column(source.iloc[:, i], name, schema) for name, i in located.items()
        }
        if not len(source):
            raise LidarkitError(f"The table has no rows. {schema.advice}")
    else:
        table = read_table(existing_file(source), schema, encoding, decimal)
        if table.headings is None:
            raise LidarkitError(f"{table.path} has no header. {schema.advice}")
        headings, attrs = table.headings, {"sources": note_input(table.path)}
        located = schema.locate(table.path, headings)
        columns = {
            name: np.array(table.text(i))
            if name in _LABELS
            else table.numbers(i, name, required=name in schema.required[0])
            for name, i in located.items()
        }
    for name, column in located.items():
        heading = headings[column].lower()
        if name.endswith("_deg") and ("gon" in heading or "rad" in heading):
            columns[name] = columns[name] * (
                0.9 if "gon" in heading or "grad" in heading else 180 / np.pi
            )
        elif name not in _LABELS and (metres := split_unit(heading)[1]):
            columns[name] = columns[name] * (metres / (1000 if name.endswith("_km") else 1))
    book = pd.DataFrame(columns)
    book.attrs = attrs
    return book


def _own_column(column: pd.Series, name: str, schema: Schema) -> np.ndarray:
    if name in _LABELS:
        return column.astype(str).to_numpy()
    values = pd.to_numeric(column, errors="coerce").to_numpy(float)
    wrong = ~np.isfinite(values) & (column.notna().to_numpy() | (name in schema.required[0]))
    if wrong.any():
        raise LidarkitError(
            f"Row {column.index[wrong][0]} of the table has {column[wrong].iloc[0]!r} for {name}. "
            "Write a number there, or drop the row."
        )
    return values
