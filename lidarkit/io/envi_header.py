"""ENVI headers as people and programs write them, and the data files that they describe."""

import re
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np
import rasterio

from lidarkit.core.code_pages import decoded, likeliest_encoding
from lidarkit.core.files import beside
from lidarkit.errors import LidarkitError

TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
_RAW = ("", ".img", ".dat", ".bsq", ".bil", ".bip", ".raw", ".bin", ".sli", ".lib")
_TIFF = (".tif", ".tiff")
_NEVER_RAW = (
    *(".hdr", ".xml", ".sta", ".enp", ".ovr", ".aux", ".prj", ".tfw", ".wld", ".txt", ".log"),
    *(".png", ".jpg", ".jpeg", ".json", ".csv", ".kml", ".zip", ".roi", ".bak", ".pdf", *_TIFF),
)
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_GDAL_LINE = 9000  # GDAL stops reading a header at a line of 10,000 characters.


def numbers_in(text: str) -> np.ndarray:
    """The numbers of a field."""
    return np.array(re.findall(_NUMBER, re.sub(r"\s;.*", "", text)), float)


@dataclass(frozen=True)
class Header:
    """The `fields` of a header, by their names in lower case, without braces or comments."""

    path: Path
    fields: dict[str, str]
    lists: frozenset[str]
    encoding: str
    is_plain: bool  # Whether GDAL reads it rightly as it stands.

    def numbers(self, key: str) -> np.ndarray:
        """A field's numbers; none if it is absent."""
        return numbers_in(self.fields.get(key, ""))

    def number(self, key: str, otherwise: float = 0) -> float:
        """A field's first number."""
        return float(next(iter(self.numbers(key)), otherwise))

    def names(self, key: str) -> list[str]:
        """The items of a list of names."""
        return [" ".join(name.split()) for name in self.fields.get(key, "").split(",")]

    @property
    def is_for_tiff(self) -> bool:
        """Whether it says that it only adds to a TIFF."""
        return "tif" in self.fields.get("file type", "").lower()

    @property
    def data_bytes(self) -> int:
        """The length of the raw file that it describes."""
        cells = np.prod([self.number(key) for key in ("samples", "lines", "bands")])
        size = int(TYPES.get(int(self.number("data type")), "u1")[1])
        return int(cells * size + self.number("header offset"))


def read_header(path: Path) -> Header:
    """Read a header in any encoding."""
    data = path.read_bytes()
    is_wide = data.startswith((b"\xff\xfe", b"\xfe\xff"))
    encoding = "utf-16" if is_wide else likeliest_encoding(data.splitlines())
    lines = re.split(r"\r\n?|\n", decoded(data, encoding).lstrip("\ufeff"))
    text = "\n".join(line for line in lines if not line.lstrip().startswith(";"))
    fields, lists = {}, set()
    entry = r"^[ \t]*([^=\n]+)=[ \t]*(?:\s*\{([^}]*)\}?|([^\n]*))"
    for name, listed, single in re.findall(entry, text, re.M):
        key = " ".join(name.lower().replace("_", " ").split())
        fields[key] = listed.strip() or re.sub(r"\s;.*", "", single).strip()
        lists |= {key} if listed else set()
    is_odd = re.search(rb"[;\t\x80-\xff]|\r(?!\n)|\n +[^\n=]+=|=\s*\n\s*\{", data)
    is_plain = data.startswith(b"ENVI") and not is_odd and max(map(len, lines)) < _GDAL_LINE
    return Header(path, fields, frozenset(lists), encoding, is_plain)


def header_of(path: Path) -> Header | None:
    """The ENVI header beside a file. ESRI's .hdr, which has no equals signs, is not one."""
    found = beside(path, ".hdr")
    header = read_header(found) if found else None
    return header if header and "samples" in header.fields else None


def data_file(path: Path) -> Path:
    """The file that an ENVI header describes, whatever its ending; any other path as it is."""
    if path.suffix.lower() != ".hdr":
        return path
    header = read_header(path)
    tiffs = _with_endings(path, _TIFF)
    if found := tiffs * header.is_for_tiff or raw_files(header) or tiffs:
        if len(found) == 1:
            return found[0]
        raise LidarkitError(
            f"{path} could describe {' or '.join(file.name for file in found)}. Name the data file."
        )
    raise LidarkitError(f"{path} is only a header. Put its data file beside it, or name that file.")


def raw_files(header: Header) -> list[Path]:
    """The files of a header's name that may hold its values."""
    path = header.path
    if usual := _with_endings(path, _RAW):
        return usual
    others = [
        file
        for file in sorted(path.parent.iterdir())
        if file.stem == path.stem and file.suffix.lower() not in _NEVER_RAW and file.is_file()
    ]
    return [file for file in others if file.stat().st_size == header.data_bytes] or others


def _with_endings(path: Path, endings: tuple[str, ...]) -> list[Path]:
    files = (path.with_name(path.stem + e) for end in endings for e in (end, end.upper()))
    return [file for file in files if file.is_file()][:1]


@contextmanager
def tidied(path: Path, header: Header) -> Iterator[str]:
    """A name under which GDAL finds a raw file with a clean copy of its header.

    GDAL looks for the header beside the data, and the user's folder is not ours to write in. Its
    /vsisparse/ files stand for other files, so both can be put into one folder in memory.
    """
    lines = ["ENVI"]
    for key, value in header.fields.items():
        if key != "description":
            value = re.sub(r"\s;.*", "", value)
            value = value.replace(",", ",\n") if len(value) > _GDAL_LINE else value
            lines.append(f"{key} = {{{value}}}" if key in header.lists else f"{key} = {value}")
    text, folder = "\n".join([*lines, ""]).encode(), uuid.uuid4().hex
    with ExitStack() as stack:

        def put(name: str, content: bytes) -> str:
            file = rasterio.MemoryFile(content, dirname=folder, filename=name)
            return str(stack.enter_context(file).name)

        def link(name: str, target: str, size: int) -> str:
            region = (
                f'<Filename relative="0">{escape(target)}</Filename><DestinationOffset>0'
                f"</DestinationOffset><SourceOffset>0</SourceOffset><RegionLength>{size}"
                "</RegionLength>"
            )
            whole = f"<Length>{size}</Length><SubfileRegion>{region}</SubfileRegion>"
            return "/vsisparse/" + put(name, f"<VSISparseFile>{whole}</VSISparseFile>".encode())

        link("data.hdr", put("header", text), len(text))
        if extra := beside(path, ".aux.xml"):
            link("data.img.aux.xml", str(extra.resolve()), extra.stat().st_size)
        yield link("data.img", str(path.resolve()), path.stat().st_size)
