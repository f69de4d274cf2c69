"""Vectors as users give them: files, archives, tables or shapes."""

import os
import tempfile
import zipfile
import zlib
from pathlib import Path
from typing import Any

import geopandas
import pandas as pd
import shapely

from lidarkit.core.code_pages import WESTERN, decoded, likeliest_encoding
from lidarkit.core.files import beside, existing_file, note_input
from lidarkit.errors import LidarkitError, warn

_IN_ARCHIVES = (".shp", ".gpkg", ".geojson", ".kml", ".gml", ".fgb", ".tab", ".mif", ".gdb", ".dxf")
_BYTES = "ISO-8859-1"  # It gives each byte the character of the same number, so nothing is lost.
# The language bytes of a dBase table that programs write whatever its text is.
_SAYS_NOTHING = (b"", b"\x00", b"\x03", b"\x57")


def read_vectors(given: Any, what: str, *, wanted: str = "") -> geopandas.GeoDataFrame:
    """Shapes of any kind with their attributes, in their own CRS. `what` names them in messages.

    `given` is a file, a GeoDataFrame, a GeoSeries, a shape or a list of shapes. Of a file with
    several layers, the only one of the `wanted` kind ("Polygon", "LineString", "Point") is read.
    """
    files: tuple[str, ...] = ()
    if isinstance(given, str | os.PathLike):
        path = existing_file(given)
        what, files = str(path), note_input(path)
        table = _read(path, wanted)
    elif isinstance(given, geopandas.GeoDataFrame) and given.active_geometry_name is not None:
        table, files = given, given.attrs.get("sources", ())
    elif isinstance(given, geopandas.GeoSeries):
        table = geopandas.GeoDataFrame(geometry=given)
    elif isinstance(given, shapely.Geometry):
        table = geopandas.GeoDataFrame(geometry=[given])
    elif isinstance(given, list | tuple) and all(isinstance(g, shapely.Geometry) for g in given):
        table = geopandas.GeoDataFrame(geometry=list(given))
    else:
        kind = wanted.lower().removesuffix("string") or "shape"
        raise LidarkitError(
            f"{what} must be {kind}s: a file, a GeoDataFrame or a shapely {kind}, not "
            f"{type(given).__name__}."
        )
    # Files that lidarkit writes carry the mark as a column.
    simulated = table.attrs.get("simulated") or (
        "simulated" in table and table.simulated.eq(1).any()
    )
    shapes = table.geometry.to_numpy()
    void = shapely.is_empty(shapes) & (table.geom_type == "GeometryCollection").to_numpy()
    if (absent := shapely.is_missing(shapes) | void).any():
        rows = [str(row + 1) for row in absent.nonzero()[0]]
        warn(
            f"{what}: {len(rows):,} of {len(table):,} records have no geometry, and were left out "
            f"(record {', '.join(rows[:5])}{', ...' * (len(rows) > 5)})."
        )
    plain = table.drop(columns=table.geometry.name)[~absent].reset_index(drop=True)
    table = geopandas.GeoDataFrame(plain, geometry=shapes[~absent], crs=table.crs)
    table.attrs = {"sources": files} | ({"simulated": 1} if simulated else {})
    return table


def read_polygons(given: Any, what: str) -> geopandas.GeoDataFrame:
    """`read_vectors` for polygons alone, which come back flat and valid."""
    table = read_vectors(given, what, wanted="Polygon")
    if not len(table) or not table.geom_type.isin(["Polygon", "MultiPolygon"]).all():
        name = given if isinstance(given, str | os.PathLike) else what
        raise LidarkitError(f"{name} must hold polygons, and nothing else. Export only those.")
    shapes = shapely.force_2d(table.geometry.to_numpy())
    shapes = shapely.make_valid(shapes, method="structure", keep_collapsed=False)
    table["geometry"] = geopandas.GeoSeries(shapes, crs=table.crs)
    return table


def _read(path: Path, wanted: str) -> geopandas.GeoDataFrame:
    try:
        if path.suffix.lower() not in (".zip", ".kmz", ".shz"):
            return _read_one_of([path], path, wanted)
        with tempfile.TemporaryDirectory() as folder:
            return _read_one_of(_unpacked(path, Path(folder)), path, wanted)
    except (RuntimeError, ValueError) as error:
        raise LidarkitError(
            f"{path} is not a vector file that GDAL can read. Export it as GeoPackage."
        ) from error


def _unpacked(path: Path, folder: Path) -> list[Path]:
    """The vector files of an archive, at any depth, without the shadows that macOS adds."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = [
                member
                for member in archive.infolist()
                if not any(
                    part.startswith(("__MACOSX", "._")) for part in member.filename.split("/")
                )
            ]
            # Windows stores names in its own code page, and leaves the flag for UTF-8 unset.
            local = {m: m.orig_filename.encode("cp437") for m in members if not m.flag_bits & 0x800}
            encoding = likeliest_encoding(local.values())
            for member, name in local.items():
                member.filename = decoded(name, encoding).replace("\\", "/")
            archive.extractall(folder, members)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, OSError, EOFError) as error:
        raise LidarkitError(
            f"{path} cannot be unpacked ({error}). Unzip it yourself, or copy it again."
        ) from error
    everything = sorted(folder.rglob("*"))
    for endings in (_IN_ARCHIVES, (".json", ".sqlite")):
        if found := [file for file in everything if file.suffix.lower() in endings]:
            return found
    raise LidarkitError(f"{path} holds no shapefile or other vector file. Unzip it, and name one.")


def _read_one_of(files: list[Path], path: Path, wanted: str) -> geopandas.GeoDataFrame:
    """The layer that is meant, among those of the `files` that `path` stands for."""
    layers: list[tuple[Path, str, str]] = []
    for file in files:
        if file.suffix.lower() == ".shp" and not beside(file, ".shx"):
            raise LidarkitError(
                f"{path} lacks {file.stem}.shx. A shapefile is several files: copy the .shx, .dbf "
                "and .prj with the .shp."
            )
        # A table without shapes, such as QGIS's styles, is no layer.
        listed = geopandas.list_layers(file).dropna().to_numpy()
        layers += [(file, name, kind) for name, kind in listed]
    if not layers:
        raise LidarkitError(
            f"{path} is a table without shapes, and must hold {wanted.lower() or 'shape'}s. "
            "Export them as GeoPackage."
        )
    if len(layers) == 1:
        return _read_layer(*layers[0][:2], path)
    if len(files) == 1 and files[0].suffix.lower() == ".kml":  # GDAL makes a layer of each folder.
        parts = [_read_layer(file, name, path).assign(folder=name) for file, name, _ in layers]
        return pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
    names = ", ".join(name for _, name, _ in layers)
    fitting = [layer for layer in layers if wanted in layer[2] or layer[2] == "Unknown"]
    if len(fitting) != 1:
        raise LidarkitError(
            f"{path} has several layers: {names}. "
            + (
                "Export one, or pass geopandas.read_file(path, layer=...)."
                if len(files) == 1
                else "Unzip it, and name the file that you mean."
            )
        )
    file, name, _ = fitting[0]
    warn(f"{path.name} has the layers {names}. Only {name} has the right shapes, and was read.")
    return _read_layer(file, name, path)


def read_attributes(path: Path) -> pd.DataFrame:
    """A dBase table, in whatever encoding it has."""
    try:
        return pd.DataFrame(_read_layer(path, None, path)).drop(columns="geometry", errors="ignore")
    except (RuntimeError, ValueError) as error:
        raise LidarkitError(f"{path} is not a dBase table. Copy it again, or remove it.") from error


def _read_layer(file: Path, layer: str | None, path: Path) -> geopandas.GeoDataFrame:
    is_shapefile = file.suffix.lower() in (".shp", ".dbf")
    if not is_shapefile or _states_encoding(file):
        try:
            return geopandas.read_file(file, layer=layer)
        except UnicodeDecodeError:
            pass  # It is not what it is stated to be.
    table = geopandas.read_file(file, layer=layer, encoding=_BYTES)
    texts = [name for name in table if pd.api.types.infer_dtype(table[name]) == "string"]
    labels = {*table.columns, *(cell for name in texts for cell in table[name].dropna())}
    encoding = likeliest_encoding(label.encode(_BYTES) for label in labels)
    right = {label: decoded(label.encode(_BYTES), encoding) for label in labels}
    if encoding not in ("utf-8", WESTERN):
        example = max(right.values())
        cure = f"write the true one in {file.stem}.cpg" if is_shapefile else "save it as UTF-8"
        warn(
            f"{path.name} does not state the encoding that its text is in. It was read as "
            f"{'Big5' if encoding == 'cp950' else encoding}, as in {example[:20]!r}. If that is "
            f"wrong, {cure}."
        )
    for name in texts:
        table[name] = table[name].map(right)
    return table.rename(columns=right)


def _states_encoding(shapefile: Path) -> bool:
    if (stated := beside(shapefile, ".cpg")) and stated.read_bytes().strip():
        return True
    if (attributes := beside(shapefile, ".dbf")) is None:
        return True
    with attributes.open("rb") as file:
        return file.read(30)[29:] not in _SAYS_NOTHING
