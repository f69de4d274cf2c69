"""Choosing the point format, extra dimensions and kind of time that hold a cloud."""

import laspy
import numpy as np
import xarray as xr

from lidarkit.errors import LidarkitError
from lidarkit.io.las_extra_bytes import dimension_of, new_descriptor, no_data_in
from lidarkit.io.las_reader import FLAGGED_AS_WEEK, contradicts_week_time, variable_name

COLOURS = ("red", "green", "blue")
# The point format that adds one thing to each of those that lack it.
_WITH_TIME, _WITH_COLOURS = {0: 1, 2: 3}, {0: 2, 1: 3, 4: 5, 6: 7, 9: 10}
_WITH_NIR = {0: 8, 1: 8, 2: 8, 3: 8, 4: 10, 5: 10, 6: 8, 7: 8, 9: 10}


def new_header(cloud: xr.Dataset) -> laspy.LasHeader:
    """A LAS 1.4 header for a cloud that came from no LAS file."""
    point_format = 8 if "nir" in cloud else 7 if any(name in cloud for name in COLOURS) else 6
    header = laspy.LasHeader(version="1.4", point_format=point_format)
    header.global_encoding.wkt = True
    return header


def with_named_colours(cloud: xr.Dataset) -> xr.Dataset:
    """A cloud whose columns R, G and B, as text exports head them, are also its colours."""
    for names in ("RGB", "rgb"):
        if _are_counts(cloud, *names) and not any(name in cloud for name in COLOURS):
            return cloud.assign({c: cloud[name] for c, name in zip(COLOURS, names, strict=True)})
    return cloud


def widen_point_format(cloud: xr.Dataset, header: laspy.LasHeader) -> None:
    """Change to the nearest point format that holds the times and colours added to a cloud."""
    number, had = header.point_format.id, set(header.point_format.dimension_names)
    if "gps_time" in cloud and "gps_time" not in had and cloud["gps_time"].dims == ("point",):
        number = _WITH_TIME[number]
    if had.isdisjoint(COLOURS) and _are_counts(cloud, *COLOURS):
        number = _WITH_COLOURS[number]
    if "nir" not in had and _are_counts(cloud, "nir", *COLOURS):
        number = _WITH_NIR[number]
    wider, extra = laspy.PointFormat(number), list(header.point_format.extra_dimensions)
    if number == header.point_format.id or {d.name for d in extra} & set(wider.dimension_names):
        return
    wider.dimensions += extra
    minor = max(header.version.minor, 4 if number >= 6 else 2 if number >= 2 else 1)
    header.set_version_and_point_format(laspy.header.Version(1, minor), laspy.PointFormat(number))
    header.point_format.dimensions = wider.dimensions


def state_time_type(cloud: xr.Dataset, header: laspy.LasHeader) -> None:
    """Flag times that cannot be seconds of a week as adjusted standard GPS time.

    Times that are written back into the header they came with keep its flag, right or wrong.
    """
    if contradicts_week_time(cloud, header) and header.version.minor >= 2:
        is_as_read = "las_header" in cloud.attrs and FLAGGED_AS_WEEK in cloud["gps_time"].attrs
        header.global_encoding.gps_time_type = laspy.header.GpsTimeType(not is_as_read)


def match_extra_dimensions(
    cloud: xr.Dataset, header: laspy.LasHeader, described: list[bytes]
) -> list[bytes]:
    """Give the header one dimension for each further variable, and return their descriptors."""
    point_format = header.point_format
    standard = {variable_name(name) for name in point_format.standard_dimension_names}
    kept = {d.name: text for text in described if _holds(d := dimension_of(text), cloud)}
    reserved = {*point_format.standard_dimension_names, "scan_angle_rank"}
    reserved |= set(laspy.PointFormat(point_format.id).dtype().names)
    added = []
    for name, variable in cloud.data_vars.items():
        if name in standard or name in kept or "point" not in variable.dims:
            continue
        dtype = np.dtype(np.uint8) if variable.dtype == bool else variable.dtype
        count = variable.shape[1] if variable.ndim == 2 else 1
        most = 255 if dtype == np.uint8 else 3
        if dtype.kind not in "iuf" or variable.ndim > 2 or not variable.ndim <= count <= most:
            raise LidarkitError(
                f"LAS holds up to three numbers a point in a variable, which {name!r} is not. "
                f"Leave it out: cloud.drop_vars({name!r})."
            )
        if len(str(name).encode()) > 32 or name in reserved:
            raise LidarkitError(
                f"The name {name!r} is reserved in LAS, or over 32 bytes. Rename that variable."
            )
        added.append(new_descriptor(str(name), dtype, count))
    extra = list(point_format.extra_dimensions)
    # Bytes that the source did not describe may stay so, as long as nothing has to follow them.
    if len(extra) == len(kept) + 1 and len(added) == 1 and _holds(extra[-1], cloud):
        return list(kept.values())
    if header.version.minor < 4 and not {dimension_of(d).name for d in added} <= {
        dimension.name for dimension in extra
    }:
        # Only LAS 1.4 defines extra dimensions, and PDAL ignores them in an earlier version.
        header.version = laspy.header.Version(1, 4)
    descriptors = [*kept.values(), *added]
    point_format.dimensions = [*point_format.standard_dimensions, *map(dimension_of, descriptors)]
    return descriptors


def _holds(dimension: laspy.DimensionInfo, cloud: xr.Dataset) -> bool:
    """Whether a dimension of the source still suits the variable of its name."""
    if dimension.name not in cloud:
        return False
    values = cloud[dimension.name].values
    if values.shape[1:] != dimension.dtype.shape and values.shape[1:] != (dimension.num_elements,):
        return False
    if dimension.no_data is not None and no_data_in(dimension, values).any():
        return False  # A true value would come back as missing.
    if values.dtype.kind != "f" or dimension.kind == laspy.DimensionKind.FloatingPoint:
        return True
    gaps = np.isnan(values)
    if dimension.no_data is None:
        return dimension.scales is not None and not gaps.any()
    return dimension.scales is not None or not (values[~gaps] % 1).any()


def _are_counts(cloud: xr.Dataset, *names: str) -> bool:
    """Whether some variables are all there, and fit LAS's 16 bits as they are."""
    return all(
        name in cloud
        and cloud[name].dims == ("point",)
        and (values := cloud[name].values).dtype.kind in "iuf"
        and bool(((values >= 0) & (values <= 65535) & (values == np.rint(values))).all())
        for name in names
    )
