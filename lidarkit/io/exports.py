"""Tables and vector layers to files that spreadsheets and QGIS open."""

import tempfile
import warnings
from contextlib import ExitStack, suppress
from pathlib import Path

import pandas as pd

from lidarkit.core.files import PathLike, inputs_of, replacing
from lidarkit.core.history import is_simulated
from lidarkit.core.history_files import TAG
from lidarkit.core.recording import history_text
from lidarkit.errors import LidarkitError, warn
from lidarkit.io.history_writing import append_history, write_sidecar
from lidarkit.io.text import defused

# dBase allows this many bytes in a field's name, and in its text.
_NAME_BYTES, _TEXT_BYTES = 10, 254
# What a GIS would go on reading from an earlier shapefile of the same name.
_STALE = (".prj", ".qix", ".sbn", ".sbx")


def write_vectors(layer: pd.DataFrame, path: PathLike, *, overwrite: bool = False) -> Path:
    """Write a GeoDataFrame as GeoPackage (.gpkg), Shapefile (.shp) or GeoJSON (.geojson).

    A named index becomes a column. An earlier output is replaced, but a file that was read only
    with `overwrite=True`.

    GeoJSON is written in longitude and latitude, as RFC 7946 demands. A Shapefile holds one kind
    of geometry and short field names, so prefer GeoPackage: a warning lists what was renamed.
    """
    import geopandas

    path = Path(path).expanduser()
    suffix = path.suffix.lower()
    if suffix not in (".gpkg", ".shp", ".geojson"):
        raise LidarkitError(
            f"{path.name} cannot be written. End the name in .gpkg, .shp or .geojson."
        )
    if not isinstance(layer, geopandas.GeoDataFrame) or layer.active_geometry_name is None:
        raise LidarkitError(
            f"write_vectors needs a GeoDataFrame with a geometry, not {type(layer).__name__}. "
            "For a table of points, use geopandas.points_from_xy."
        )
    spare = [n for n in layer.select_dtypes("geometry") if n != layer.active_geometry_name]
    named = [n for n in layer.index.names if n is not None and n not in layer.columns]
    flat = layer.reset_index(named or None, drop=not named).reset_index(drop=True)
    flat = flat.assign(**{name: flat[name].to_wkt() for name in spare})
    flat.attrs = layer.attrs
    (_write_shapefile if suffix == ".shp" else write_layer)(flat, path, overwrite=overwrite)
    return path


def write_table(
    table: pd.DataFrame | pd.Series, path: PathLike, *, overwrite: bool = False
) -> Path:
    """Write a table or a Series as a CSV file that Excel opens, with its history beside it.

    The index becomes the first column, unless it is nameless whole numbers in rising order, as row
    numbers are. Columns on several levels get joined names. An earlier output is replaced, but a
    file that was read only with `overwrite=True`.
    """
    path = Path(path).expanduser()
    if path.suffix.lower() != ".csv":
        raise LidarkitError(f"{path.name} cannot be written. End the name in .csv.")
    if not isinstance(table, pd.DataFrame | pd.Series):
        raise LidarkitError(
            f"write_table needs a pandas DataFrame or Series, not {type(table).__name__}."
        )
    index, is_series = table.index, isinstance(table, pd.Series)
    flat = pd.DataFrame(
        table.to_frame("value" if table.name is None else table.name) if is_series else table
    )
    levels = (name if isinstance(name, tuple) else (name,) for name in flat.columns)
    names = [" ".join(map(str, name)).strip() for name in levels]
    flat = flat.set_axis(names, axis=1).reset_index(drop=True)
    if index.names != [None] or not (index.dtype.kind in "iu" and index.is_monotonic_increasing):
        for level in reversed(range(index.nlevels)):
            values, name = pd.Series(index.get_level_values(level)), index.names[level]
            name = "index" if name is None else str(name)
            if name not in names or not values.equals(flat[name]):
                while name in flat.columns:
                    name += "_"
                flat.insert(0, name, values)
    flat.attrs = table.attrs
    write_csv(flat, path, overwrite)
    return path


def write_csv(table: pd.DataFrame, path: Path, overwrite: bool = False) -> None:
    """Write a table with a byte-order mark, without which Excel misreads Chinese text."""
    with replacing(path, inputs_of(table, overwrite)) as temporary:
        defused(_marked(table)).to_csv(temporary, index=False, encoding="utf-8-sig")
    write_sidecar(path)


def write_layer(
    layer: pd.DataFrame, path: Path, overwrite: bool = False, *, own_crs: bool = False
) -> None:
    """Write a GeoDataFrame in the single-file format that the path's suffix names."""
    import pyogrio

    if path.suffix.lower() == ".gpkg" and path.is_file():
        with suppress(pyogrio.errors.DataSourceError):
            if others := set(pyogrio.list_layers(path)[:, 0]) - {path.stem}:
                raise LidarkitError(
                    f"{path} holds other layers ({', '.join(sorted(others))}). Choose another name."
                )
    with replacing(path, inputs_of(layer, overwrite)) as temporary:
        layer = _marked(layer)
        # GeoJSON can name a system other than degrees only by its EPSG code.
        stays = own_crs and layer.crs and layer.crs.to_epsg(100)
        if path.suffix.lower() == ".geojson" and not stays:
            layer = in_degrees(layer, path)
        _to_file(layer.set_axis(_field_names(layer), axis=1), temporary, path)
        if path.suffix.lower() == ".geojson":
            append_history(temporary)


def in_degrees(layer: pd.DataFrame, path: Path) -> pd.DataFrame:
    """A layer in the longitude and latitude that GeoJSON and KML demand."""
    from lidarkit.core.vector import in_crs

    if layer.crs is None:
        warn(f"{path.name} has no CRS, and a GIS will take it for degrees. Prefer .gpkg.")
    return in_crs(layer, "EPSG:4326")


def _write_shapefile(layer: pd.DataFrame, path: Path, *, overwrite: bool) -> None:
    """Write all the files of a shapefile, and give them their names only once all are whole."""
    kinds = set(layer.geom_type.dropna().str.removeprefix("Multi"))
    if len(kinds) > 1 or "GeometryCollection" in kinds:
        raise LidarkitError(
            f"A shapefile holds one kind of geometry, and this layer has "
            f"{' and '.join(sorted(kinds))}. Write it as .gpkg."
        )
    inputs, layer = inputs_of(layer, overwrite), _marked(layer)
    fields = layer.drop(columns=layer.geometry.name)
    for name, values in fields.select_dtypes(exclude=["number", "bool"]).items():
        if any(len(str(value).encode()) > _TEXT_BYTES for value in values):
            raise LidarkitError(
                f"A shapefile would cut the text of {name!r} at {_TEXT_BYTES} bytes. Write it as "
                ".gpkg."
            )
    names = _field_names(fields, _NAME_BYTES)
    if changed := [f"{a} as {b}" for a, b in zip(fields, names, strict=True) if a != b]:
        warn(f"A shapefile's field names are short, so {path.name} has {', '.join(changed)}.")
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        short = fields.set_axis(names, axis=1).set_geometry(layer.geometry.values)
        _to_file(short, Path(folder, "layer.shp"), path)
        parts = {part.suffix: part for part in Path(folder).iterdir()}
        for suffix, part in parts.items():
            target = path if suffix == ".shp" else path.with_suffix(suffix)
            stack.enter_context(replacing(target, inputs)).write_bytes(part.read_bytes())
    for suffix in set(_STALE) - set(parts):
        path.with_suffix(suffix).unlink(missing_ok=True)
    write_sidecar(path)


def _field_names(layer: pd.DataFrame, most: int | None = None) -> list[str]:
    """Names of at most `most` bytes that differ in more than case. "fid" is the formats' own."""
    names, taken = [], {"fid"}
    for wanted in map(str, layer.columns):
        name, tail = wanted.encode()[:most].decode(errors="ignore"), ""
        while name.lower() in taken:
            tail = f"_{int(tail[1:] or 1) + 1}" if most else tail + "_"
            name = wanted.encode()[: most and most - len(tail)].decode(errors="ignore") + tail
        names.append(name)
        taken.add(name.lower())
    return names


def _to_file(layer: pd.DataFrame, temporary: Path, path: Path) -> None:
    import pyogrio

    history = history_text() if path.suffix.lower() == ".gpkg" else None
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            layer.to_file(temporary, layer=path.stem, layer_metadata=history and {TAG: history})
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise LidarkitError(f"{path} cannot be written: {error}") from error


def _marked(table: pd.DataFrame) -> pd.DataFrame:
    """A table with the columns that tell where it came from. Every format passes through here."""
    return table.assign(simulated=1) if is_simulated(table) else table
