"""What a table's headings mean."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from lidarkit.core.crs import metres_in
from lidarkit.errors import LidarkitError
from lidarkit.io.text import is_number, plain

#: Headings of the three coordinates, squeezed as `split_unit` does.
COORDINATES = {
    "x": "easting east est eastings e 橫坐標 橫座標 横坐标 東坐標 東座標 e坐標 e座標 東距 "
    "rechtswert x xcoord xcoordinate coordx pointx posx x坐標 x座標 twd97x twd97e",
    "y": "northing north nord northings n 縱坐標 縱座標 纵坐标 北坐標 北座標 n坐標 n座標 北距 "
    "hochwert y ycoord ycoordinate coordy pointy posy y坐標 y座標 twd97y twd97n",
    "z": "z elevation elev height h 高程 正高 橢球高 高度 altitude alt level rl höhe "
    "orthometricheight ellipsoidalheight zcoord zcoordinate coordz pointz posz z坐標 z座標",
}


def split_unit(heading: str) -> tuple[str, float | None]:
    """A heading squeezed to lower-case letters and digits, and the metres in its stated unit.

    >>> split_unit(" Easting (ft) "), split_unit("Veg_height_m")
    (('easting', 0.3048), ('vegheight', 1.0))
    """
    heading, unit = plain(heading).lower().strip(), None
    for note in re.findall(r"[(\[](.*?)[)\]]", heading):
        # The unit may stand beside a datum, as in "ft, NAVD88".
        words = re.findall(r"[^\W_]+", note)
        runs = ("".join(words[i : i + n]) for n in (3, 2, 1) for i in range(len(words)))
        unit = unit or next(
            (metres_in(run) for run in runs if run.isalpha() and metres_in(run)), None
        )
    heading = re.sub(r"[(\[].*?[)\]]", "", heading).strip()
    if (suffix := re.fullmatch(r"(.+?)(?: in)?[ _/]+([^\W_]+)", heading)) and metres_in(suffix[2]):
        heading, unit = suffix[1], metres_in(suffix[2])
    return "".join(filter(str.isalnum, heading)), unit


@dataclass(frozen=True)
class Schema:
    """The columns that one kind of table may have.

    Parameters
    ----------
    headings : dict
        For each variable, its accepted headings, separated by spaces.
    required : tuple of tuples
        Sets of variables; a header must have all the variables of one of them.
    advice : str
        The sentence that tells a user what is expected.
    is_value : function
        Whether a cell holds data and not words. By default, whether it is a number.
    """

    headings: Mapping[str, str]
    required: tuple[tuple[str, ...], ...]
    advice: str
    is_value: Callable[[str], bool] = is_number

    @property
    def numbers_in_a_row(self) -> int:
        return min(map(len, self.required))

    def role(self, heading: str) -> str | None:
        """The variable that a heading stands for, if any."""
        key = split_unit(heading)[0]
        return next((name for name, keys in self.headings.items() if key in keys.split()), None)

    def is_header(self, cells: Sequence[str]) -> bool:
        roles = {self.role(cell) for cell in cells if not cell[:1].isdigit()}
        return any(roles.issuperset(names) for names in self.required)

    def locate(self, path: Path, headings: Sequence[str]) -> dict[str, int]:
        """The column of each variable that the headings name."""
        columns: dict[str, int] = {}
        for name in self.headings:
            found = [i for i, heading in enumerate(headings) if self.role(heading) == name]
            exact = [i for i in found if split_unit(headings[i])[0] == split_unit(name)[0]]
            if len(found) > 1 and len(exact) != 1:
                raise LidarkitError(
                    f"{path} has several columns that could be {name}: "
                    f"{', '.join(repr(headings[i]) for i in found)}. Rename the one to use "
                    f"{name!r}, "
                    "or name every column with columns=[...]."
                )
            if found:
                columns[name] = (exact or found)[0]
        if not any(set(names) <= set(columns) for names in self.required):
            missing = [name for name in self.required[0] if name not in columns]
            raise LidarkitError(
                f"{path} has no column for {', '.join(missing)}; its headings are "
                f"{', '.join(map(repr, headings))}. {self.advice}"
            )
        return columns


def stated_headings(path: Path, columns: Sequence[str], width: int) -> list[str]:
    """The user's own names for the columns of a table that is `width` columns wide."""
    if isinstance(columns, str) or len(columns) != width:
        raise LidarkitError(f"{path} has {width} columns, so columns= must list {width} names.")
    return list(columns)
