"""Cameras and frames from files."""

import json
import unicodedata
from collections.abc import Mapping
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import pandas as pd
import yaml

from lidarkit.core.files import PathLike, existing_file, note_input
from lidarkit.core.history import sources
from lidarkit.errors import LidarkitError, require_count, warn
from lidarkit.io.orientations import read_orientations
from lidarkit.io.text import decode
from lidarkit.stereo.camera import Camera
from lidarkit.stereo.frame import Frame
from lidarkit.stereo.photos import Photo

_IMAGES = (".tif", ".tiff", ".jpg", ".jpeg", ".png", ".jp2")
_LENS = ("k1", "k2", "k3", "p1", "p2")
_KEYS = {"type", "im_size", "focal_len", "sensor_size", "cx", "cy", *_LENS}


def read_camera(path: PathLike, *, name: str | None = None) -> Camera:
    """Read an interior orientation: Orthority's YAML, or the JSON of OpenSfM and OpenDroneMap.

    Parameters
    ----------
    path : path
        A camera of the type pinhole, perspective, brown or opencv. Where the file gives no sensor
        size, the longer side counts as 36 mm, which changes no projection.
    name : str, optional
        Which camera, if the file has several.
    """
    path = existing_file(path)
    text = decode(path, None)[0]
    note_input(path)
    try:
        content = json.loads(text) if text.lstrip()[:1] in "[{" else yaml.safe_load(text)
        content = content[0] if isinstance(content, list) else content
        cameras = {str(key): dict(value) for key, value in content.get("cameras", content).items()}
    except (ValueError, TypeError, LookupError, AttributeError, yaml.YAMLError) as error:
        raise LidarkitError(
            f"{path} is not a camera file of Orthority (YAML) or OpenSfM (JSON). For a calibration "
            "certificate, write lk.stereo.Camera(focal_length, pixel_size, size, ...)."
        ) from error
    if name not in cameras and (name is not None or len(cameras) != 1):
        raise LidarkitError(f"{path} holds the cameras {list(cameras)}. Choose one with name=.")
    try:
        return _camera(cameras[name or next(iter(cameras))])
    except KeyError as error:
        raise LidarkitError(f"{path} gives no {error} for its camera. Add that entry.") from None
    except (LidarkitError, ValueError, TypeError, ArithmeticError) as error:
        raise LidarkitError(f"{path} has a camera that cannot be used: {error}") from error


def _camera(entry: dict[str, Any]) -> Camera:
    kind = str(entry.get("type", entry.get("projection_type", "brown"))).lower()
    if kind not in ("pinhole", "perspective", "brown", "opencv"):
        raise LidarkitError(f"it is of the type {kind}. Calibrate it with Brown's model.")
    if "projection_type" in entry:
        size, sensor = (entry["width"], entry["height"]), None
        focal = entry["focal"] if "focal" in entry else (entry["focal_x"], entry["focal_y"])
        centre, side = (entry.get("c_x", 0), entry.get("c_y", 0)), max(size)
    else:
        if unknown := [key for key in entry if key not in _KEYS and entry[key]]:
            raise LidarkitError(f"{unknown} are none of {', '.join(sorted(_KEYS))}.")
        size, sensor, focal = entry["im_size"], entry.get("sensor_size"), entry["focal_len"]
        centre, side = (entry.get("cx", 0), entry.get("cy", 0)), size[0]
    (columns, rows), (k1, k2, k3, p1, p2) = size, (float(entry.get(key, 0)) for key in _LENS)
    require_count(2, columns=columns, rows=rows)
    fx, fy = np.broadcast_to(np.array(focal, float), 2).tolist()
    if sensor is None:
        pixel = 36 / max(size)
        fx, fy = fx * side, fy * side
    else:
        width, height = map(float, sensor)
        pixel = width / columns
        fx, fy = fx / pixel, fy * rows / height
    right, down = (float(offset) * max(size) * pixel for offset in centre)
    return Camera(
        fx * pixel,
        pixel,
        (columns, rows),
        principal_point=(right, 0 - down * fx / fy),
        radial=(k1, k2, k3),
        tangential=(p1, p2),
        aspect=fx / fy,
    )


def read_frames(
    orientations: PathLike | pd.DataFrame,
    camera: PathLike | Camera | Mapping[str, Camera],
    *,
    folder: PathLike | None = None,
    crs: Any = None,
    reduce: int = 1,
) -> dict[str, Frame]:
    """Join images, their orientations and their camera into frames, by name.

    Parameters
    ----------
    orientations : path or pandas.DataFrame
        A file for `lk.io.read_orientations`, or the table that it returns.
    camera : path, Camera or dict
        A file for `read_camera`, a camera, or cameras by the names in the column `camera`.
    folder : path, optional
        Where the images are, if not beside the orientation file or in `images` there. A name's
        suffix may be left out.
    crs : optional
        The coordinate system, if the orientations state none.
    reduce : int
        Work on images that are this many times smaller each way.
    """
    require_count(1, reduce=reduce)
    table = orientations
    if not isinstance(table, pd.DataFrame):
        table = read_orientations(table, crs=crs)
    pose = ["x", "y", "z", "omega", "phi", "kappa"]
    if not {"name", *pose} <= set(table) or table["name"].duplicated().any():
        raise LidarkitError(f"Orientations need a row for each name, with {', '.join(pose)}.")
    if not isinstance(camera, Camera | Mapping):
        camera = read_camera(camera)
    lenses = table["camera"] if "camera" in table else pd.Series(None, table.index, object)
    if not (lenses.nunique() < 2 if isinstance(camera, Camera) else lenses.isin(camera).all()):
        raise LidarkitError(
            f"The orientations name the cameras {lenses.dropna().unique().tolist()}. Give them "
            "as camera={name: lk.stereo.read_camera(path, name=name), ...}."
        )
    inner = "" if folder else "images"  # Where OpenDroneMap keeps them.
    folder = Path(folder or Path(next(iter(sources(table)), "./here")).parent).expanduser()
    files: dict[str, list[Path]] = {}
    for path in sorted({*folder.glob("*"), *(folder / inner).glob("*")}):
        if path.suffix.lower() in _IMAGES:
            for spelling in (path.name, path.stem):
                files.setdefault(_key(spelling), []).append(path)
    crs = table.attrs.get("crs") if crs is None else crs
    frames, missing = {}, []
    for name, lens, values in zip(table["name"].map(str), lenses, table[pose].values, strict=True):
        found = files.get(_key(PureWindowsPath(name).name), [])
        if len(found) > 1:
            raise LidarkitError(
                f"{name} could be {found[0].name} or {found[1].name}. Add the suffix to its name."
            )
        if not found:
            missing.append(name)
            continue
        photo = Photo(found[0], reduce)
        own = _fitted(camera if isinstance(camera, Camera) else camera[lens], photo, name)
        frames[name] = Frame(own, values[:3], values[3:], image=photo, name=name, crs=crs)
    if not frames:
        raise LidarkitError(
            f"{folder} holds none of the images, such as {missing[:2]}. Name theirs with folder=."
        )
    if missing:
        warn(f"{folder} has no image for {len(missing)} frames, which are left out: {missing[:5]}.")
    return frames


def _key(name: str) -> str:
    """A file's name in any case, and with its accents composed or, as on macOS, apart."""
    return unicodedata.normalize("NFC", name).lower()


def _fitted(camera: Camera, photo: Photo, name: str) -> Camera:
    """The camera for an image that may be a reduced copy."""
    if photo.size == camera.size:
        return camera
    (columns, rows), shape = photo.size, camera.size[1] / camera.size[0]
    if abs(rows - columns * shape) > 1 + shape:
        raise LidarkitError(
            f"{name} has {columns} × {rows} pixels, which is not the shape of the camera's "
            f"{camera.size[0]} × {camera.size[1]}. Use images that are neither cropped nor turned."
        )
    return camera.resized(photo.size)
