"""Training areas for the Pennsylvania scene, whose publisher gives none.

They are model-labelled: squares that spectral rules proposed, looked over on colour composites.
Nobody checked them on the ground. "grass" is any green field, and "bare" any other.
"""

from pathlib import Path

import geopandas
import shapely
from affine import Affine

from lidarkit.io.exports import write_vectors

# The row and column of each square's middle cell.
_FOREST = (
    "14,282 38,228 66,246 92,271 104,170 124,283 130,180 148,116 150,183 153,234 160,61 170,280 "
    "174,133 176,202 186,73 193,106 195,155 196,257 202,33 204,232 214,190 221,133 224,56 227,97"
)
_SQUARES = {
    "july": {
        "forest": _FOREST,
        "grass": "6,65 33,40 42,55 59,201 117,126 215,296 248,179 257,168 263,270 266,107 266,157 "
        "268,290 270,50 276,280 284,33 295,179",
        "bare": "1,42 2,246 6,120 16,57 25,78 29,157 31,132 54,102 234,179 247,192 255,39 258,204 "
        "272,29 275,45 275,223 279,120",
        "cloud": "32,203 49,172 90,294 99,92 101,74 117,76 118,9 123,249 140,28 141,136 150,92 "
        "152,18 157,38 168,28 257,293",
    },
    "nov": {
        "forest": _FOREST,
        "grass": "6,94 7,238 14,155 18,224 25,107 27,274 36,54 237,290 244,178 266,165 268,120 "
        "270,135 272,229 273,92 288,30 298,77",
        "bare": "1,240 22,91 28,9 49,184 59,67 68,176 70,217 77,101 109,127 237,190 243,22 252,191 "
        "259,33 272,43 278,28 297,12",
    },
}


def write_training(target: Path, transform: Affine, crs: object) -> Path:
    """Write july_training.gpkg or nov_training.gpkg: squares of 3 × 3 cells with their `class`."""
    names, shapes = [], []
    for name, places in _SQUARES[target.stem.removesuffix("_training")].items():
        for row, column in (map(int, place.split(",")) for place in places.split()):
            corners = transform * (column - 1, row + 2), transform * (column + 2, row - 1)
            names.append(name)
            shapes.append(shapely.box(*corners[0], *corners[1]))
    table = geopandas.GeoDataFrame({"class": names}, geometry=shapes, crs=crs)
    return write_vectors(table.assign(labels="model-labelled"), target)
