"""What the USGS Lidar Base Specification asks of the point files, as their headers show it."""

from collections import defaultdict

import pyproj

from lidarkit.batch.index import Source
from lidarkit.batch.run import Run
from lidarkit.batch.strips import files_overlap
from lidarkit.io.las_stream import checked_layout
from lidarkit.quality.requirements import Finding, some_of

KEYS = ("las_format", "laz", "crs_wkt", "gps_time", "source_ids", "tiles")
_WKT = ("LASF_Projection", 2112)
_ADJUSTED_TIME, _CRS_IS_WKT = 1, 16  # Bits of the header's global encoding.


def file_findings(run: Run) -> dict[str, Finding]:
    """For each clause, the number of files that break it."""
    faults: dict[str, list[str]] = defaultdict(list)
    filled = [source for source in run.sources if source.count]
    for source in filled:
        strips = {n for ids in run.facts[source.path]["strips"] for n in ids}
        for key, fault in _faults(source, strips).items():
            faults[key] += [f"{source.path.name} {fault}"] if fault else []
    if files_overlap(run):
        faults["tiles"] = [source.path.name for source in filled]
    return {
        key: Finding(len(faults[key]), f"{some_of(faults[key], 3)}." if faults[key] else "")
        for key in KEYS
    }


def _faults(source: Source, strips: set[int]) -> dict[str, str]:
    if source.is_text:
        return dict.fromkeys(KEYS[:-1], "is text")
    layout = checked_layout(source.path)
    header = layout.source.header()
    version, form, bits = str(header.version), header.point_format.id, header.global_encoding.value
    records = layout.source.records + layout.source.extended_records
    wkt = next((record.data for record in records if record.key == _WKT), b"")
    ids = "has points of source 0" if 0 in strips else ""
    if len(strips) > 1 and header.file_source_id:
        ids = f"is a tile with the file source ID {header.file_source_id}"
    is_timed = "gps_time" in header.point_format.dimension_names
    return {
        "las_format": f"is LAS {version}, format {form}" * (version != "1.4" or form < 6),
        "laz": "is plain LAS" * (layout.laszip is None),
        "crs_wkt": _wkt_fault(wkt, bits),
        "gps_time": "has week time" * (not bits & _ADJUSTED_TIME) if is_timed else "has no time",
        "source_ids": ids,
    }


def _wkt_fault(record: bytes, bits: int) -> str:
    text = record.decode("utf-8", "replace").strip("\0 \r\n")
    try:
        crs = pyproj.CRS.from_wkt(text)
    except pyproj.exceptions.CRSError:
        return "has no WKT"
    if not bits & _CRS_IS_WKT:
        return "lacks the header's bit for WKT"
    if not crs.is_compound:
        return "has no vertical CRS"
    return "" if text.upper().startswith("COMPD_CS") else "has another WKT than OGC's of 2001"
