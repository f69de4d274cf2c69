"""Lines as KML, which Google Earth and flight management systems open."""

from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import pandas as pd

from lidarkit.core.files import inputs_of, replacing
from lidarkit.core.history import is_simulated
from lidarkit.core.history_files import MEMBER
from lidarkit.core.recording import history_text
from lidarkit.io.exports import in_degrees


def write_kml_lines(
    lines: pd.DataFrame, path: Path, *, name: str, altitude: str, overwrite: bool = False
) -> None:
    """Write a GeoDataFrame of lines as longitude and latitude, each at its `altitude` in metres."""
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    SubElement(document, "name").text = path.stem + " (simulated data)" * is_simulated(lines)
    if history := history_text():
        entry = SubElement(SubElement(document, "ExtendedData"), "Data", name=MEMBER)
        SubElement(entry, "value").text = history
    for row in in_degrees(lines, path).to_dict("records"):
        shape, mark = row.pop("geometry"), SubElement(document, "Placemark")
        SubElement(mark, "name").text = f"{name} {row[name]}"
        extended = SubElement(mark, "ExtendedData")
        for key, value in row.items():
            if pd.notna(value):
                SubElement(SubElement(extended, "Data", name=str(key)), "value").text = str(value)
        line = SubElement(mark, "LineString")
        SubElement(line, "altitudeMode").text = "absolute"
        places = (f"{x:.8f},{y:.8f},{row[altitude]:.1f}" for x, y, *_ in shape.coords)
        SubElement(line, "coordinates").text = " ".join(places)
    indent(root)
    with replacing(path, inputs_of(lines, overwrite)) as temporary:
        ElementTree(root).write(temporary, encoding="UTF-8", xml_declaration=True)
