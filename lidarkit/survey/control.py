"""Checks of the ground control: GNSS baselines and spirit levelling."""

import numpy as np
import pandas as pd

from lidarkit.core.files import PathLike
from lidarkit.errors import LidarkitError, require_between, require_positive
from lidarkit.io.field_books import BASELINES, LEVELLING, read_book


def check_baselines(
    baselines: pd.DataFrame | PathLike,
    *,
    horizontal: float = 0.030,
    horizontal_ppm: float = 6.0,
    vertical: float = 0.075,
    vertical_ppm: float = 15.0,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Compare measured GNSS baselines with those that published coordinates give.

    Parameters
    ----------
    baselines : pandas.DataFrame or path
        `from`, `to`, and the `measured` and `published` horizontal lengths in metres; optionally
        the height differences `measured_vertical` and `published_vertical`.
    horizontal, horizontal_ppm, vertical, vertical_ppm : float
        Each limit is so many metres, plus so many millionths of the length along the slope.
    encoding, decimal : str, optional
        For a file whose code page or decimal mark cannot be told from its content.

    Returns
    -------
    pandas.DataFrame
        Those columns, `difference` (measured minus published) and `limit`, the same with
        `_vertical` where there are heights, and `passed`.
    """
    require_between(0, np.inf, "metres", horizontal=horizontal, vertical=vertical)
    require_between(0, np.inf, "ppm", horizontal_ppm=horizontal_ppm, vertical_ppm=vertical_ppm)
    table = read_book(baselines, BASELINES, encoding, decimal)
    _require_lengths(table, "measured", "published")
    if ("measured_vertical" in table) != ("published_vertical" in table):
        raise LidarkitError(
            "Heights need both measured_vertical and published_vertical. Add the other."
        )
    rise = table["published_vertical"].fillna(0) if "published_vertical" in table else 0
    length, failed = np.hypot(table["published"], rise), np.zeros(len(table), bool)
    for part, base, ppm in (
        ("", horizontal, horizontal_ppm),
        ("_vertical", vertical, vertical_ppm),
    ):
        if f"measured{part}" in table:
            table[f"difference{part}"] = table[f"measured{part}"] - table[f"published{part}"]
            table[f"limit{part}"] = base + ppm * 1e-6 * length
            failed |= _exceeds(table[f"difference{part}"], table[f"limit{part}"])
    return table.assign(passed=~failed)


def check_levelling(
    sections: pd.DataFrame | PathLike,
    *,
    tolerance: float = 0.008,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Check that each section, levelled there and back, closes.

    Parameters
    ----------
    sections : pandas.DataFrame or path
        `from`, `to`, the lengths `forward_km` and `back_km`, and the height differences
        `forward_dh` and `back_dh` in metres; optionally `published_dh`, between benchmarks.
    tolerance : float
        The limit for one kilometre, in metres. It grows with the root of the length.
    encoding, decimal : str, optional
        For a file whose code page or decimal mark cannot be told from its content.

    Returns
    -------
    pandas.DataFrame
        Those columns, the mean `dh`, the `misclosure` and its `limit` in metres, the `difference`
        from a published value, which has the same limit, and `passed`.
    """
    require_positive("metres", tolerance=tolerance)
    table = read_book(sections, LEVELLING, encoding, decimal)
    _require_lengths(table, "forward_km", "back_km")
    forward, back = table["forward_dh"], table["back_dh"]
    table["dh"], table["misclosure"] = (forward - back) / 2, forward + back
    table["limit"] = tolerance * np.sqrt((table["forward_km"] + table["back_km"]) / 2)
    failed = _exceeds(table["misclosure"], table["limit"])
    if failed.all() and not _exceeds(forward - back, table["limit"]).any():
        raise LidarkitError(
            "Every back_dh has the sign of its forward_dh. Give each as it was observed, so that "
            "the two add up to about zero."
        )
    if "published_dh" in table:
        table["difference"] = table["dh"] - table["published_dh"]
        failed = failed | _exceeds(table["difference"], table["limit"])
    return table.assign(passed=~failed)


def _exceeds(difference: pd.Series, limit: pd.Series) -> np.ndarray:
    return (difference.abs() > limit + 1e-9).to_numpy()


def _require_lengths(table: pd.DataFrame, *names: str) -> None:
    for name in names:
        if len(rows := np.flatnonzero(table[name] <= 0)):
            raise LidarkitError(
                f"Row {rows[0] + 1} has {table[name].iloc[rows[0]]:g} for {name}. A length must be "
                "above zero."
            )
