"""Landsat and Sentinel-2 files whose counts are not proportional to reflectance.

The counts are left as they are, since programs that follow the producers' guides rescale them.
"""

import re
from pathlib import Path

import rasterio

from lidarkit.errors import warn

_COLLECTION_2 = re.compile(r"L[COTEM]0\d_L([12])[A-Z]{2}_\d{6}_\d{8}_\d{8}_02_(?:T1|T2|RT)(.*)")
_NOT_REFLECTANCE = re.compile(r"_(QA|ST_|SR_QA|SR_CLOUD|SR_ATMOS|[SV][AZ]A|B1[01]\b)")
_SENTINEL_BAND = re.compile(r"T\d\d[A-Z]{3}_(\d{8})T\d{6}_B(?:\d\d|8A)")
_BASELINE = re.compile(r"S2[A-D]_MSIL(?:1C|2A)_\d{8}T\d{6}_N(\d{4})")
_OFFSET = re.compile(rb"<(?:BOA|RADIO)_ADD_OFFSET [^>]*>\s*(-?\d+)")
# ESA has added 1000 to the counts since this processing baseline, which began on this day.
_FIRST_BASELINE, _FIRST_DAY = "0400", "20220125"


def warn_of_offsets(path: Path, file: rasterio.DatasetReader) -> None:
    """Give the formula for a file whose name or metadata shows that its counts have an offset."""
    if file.dtypes[0] not in ("uint16", "int16", "int32") or any(file.offsets):
        return
    if found := _landsat(path, file) or _sentinel(path, file):
        warn(
            f"{path.name} holds {found[0]} counts, which have an offset, so NDVI and other ratios "
            f"of them are wrong. Reflectance is {found[1]}."
        )


def _landsat(path: Path, file: rasterio.DatasetReader) -> tuple[str, str] | None:
    named = _COLLECTION_2.search(path.stem)
    if named and _NOT_REFLECTANCE.match(named[2]):
        return None
    if named and named[1] == "1":
        return "Landsat Collection 2 Level-1", (
            "(image.where(image > 0) * 2e-5 - 0.1) / sin(sun elevation)"
        )
    if named or any(re.fullmatch(r"SR_B\d", name or "") for name in file.descriptions):
        return "Landsat Collection 2", "image.where(image > 0) * 2.75e-5 - 0.2"
    return None


def _sentinel(path: Path, file: rasterio.DatasetReader) -> tuple[str, str] | None:
    stated = [text for key, text in file.tags(1).items() if key.endswith("_ADD_OFFSET")]
    band, folders = _SENTINEL_BAND.search(path.name), path.resolve().parents[:5]
    products = [product for folder in folders if band for product in folder.glob("MTD_MSIL*.xml")]
    baseline = _BASELINE.search(str(path.resolve()) if band else path.name)
    if stated:
        offset = stated[0]
    elif products:
        offset = found[1].decode() if (found := _OFFSET.search(products[0].read_bytes())) else "0"
    elif baseline:
        offset = "-1000" if baseline[1] >= _FIRST_BASELINE else "0"
    else:
        offset = "-1000" if band and band[1] >= _FIRST_DAY else "0"
    if not offset.startswith("-"):
        return None
    return "Sentinel-2", f"(image.where(image > 0) - {offset[1:]}) / 10000"
