"""Finding the table in a text file or workbook: its delimiter, header, rows and numbers.

Every reader of tables goes through `read_table`, and differs only in its `Schema`.
"""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np

from lidarkit.core.crs import metres_in
from lidarkit.errors import LidarkitError, warn
from lidarkit.io.columns import Schema, split_unit
from lidarkit.io.text import decimal_marks, decode, is_number, plain, tidy, to_number

Row = tuple[int, list[str]]

_BLANKS = {"", "-", "--", "—", "na", "n/a", "#n/a", "nan", "null", "none"}
_SNIFFED_LINES = 300
_OLD_EXCEL, _ZIP = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
#: The `lines` to read of a table that is then given to `read_plain_numbers`.
SAMPLED_LINES = 2000


@dataclass(frozen=True)
class Table:
    """The cells of a table as text, with the line of the file that each row stands on."""

    path: Path
    headings: list[str] | None
    rows: list[Row]
    width: int
    delimiter: str | None
    stated_decimal: str | None

    def text(self, column: int) -> list[str]:
        """A column's cells."""
        return [cells[column] for _, cells in self.rows]

    def is_numeric(self, column: int) -> bool:
        """Whether a column holds numbers, and nothing else but blanks."""
        cells = [cell for cell in self.text(column) if not is_blank(cell)]
        return bool(cells) and all(map(is_number, cells))

    def numbers(self, column: int, name: str, *, required: bool = True) -> np.ndarray:
        """A column's values. Blanks are NaN, unless the column is `required`."""
        values = np.full(len(self.rows), np.nan)
        for i, (line, cells) in enumerate(self.rows):
            cell = cells[column]
            if is_blank(cell) and not required:
                continue
            value = to_number(cell, self.decimal)
            if value is None or not np.isfinite(value) or self._is_ambiguous(cell):
                problem = f"has no {name}" if is_blank(cell) else f"has {cell!r} for {name}"
                raise LidarkitError(
                    f"{self.path}, line {line}, {problem}. Write a number such as "
                    f"{'1234.5'.replace('.', self.decimal)} there, or remove the row."
                )
            values[i] = value
        return values

    @cached_property
    def decimal(self) -> str:
        """The decimal mark, as stated or as the table's own numbers prove it."""
        if self.stated_decimal:
            return self.stated_decimal
        proven = [mark for mark in ".," if mark in self._proofs]
        if len(proven) == 2:
            raise LidarkitError(
                f"{self.path} mixes decimal points ({self._proofs['.']}) and decimal commas "
                f"({self._proofs[',']}). Use one of them throughout."
            )
        if proven:
            return proven[0]
        if "?," not in self._proofs:
            return "."
        if self.delimiter == ";" and "?." not in self._proofs:
            return ","  # Spreadsheets separate with semicolons where the comma is the decimal mark.
        raise LidarkitError(
            f"In {self.path}, the comma of {self._proofs['?,']} may mark decimals or thousands. "
            "Say which with decimal=',' or decimal='.'."
        )

    @cached_property
    def _proofs(self) -> dict[str, str]:
        # Ids such as 1.1 and remarks are no evidence, so the first column counts only if alone.
        columns = [column for column in range(self.width) if self.is_numeric(column)]
        proofs = decimal_marks(cell for column in columns[1:] for cell in self.text(column))
        return proofs or decimal_marks(cell for column in columns[:1] for cell in self.text(column))

    @cached_property
    def _groups_thousands(self) -> bool:
        cells = (cell for _, row in self.rows for cell in row)
        return any("," in cell and "." in cell and is_number(cell) for cell in cells)

    def _is_ambiguous(self, cell: str) -> bool:
        """A lone 63,899 among decimal points is more likely a slip than sixty-three thousand."""
        other = "," if self.decimal == "." else "."
        return cell.count(other) == 1 and not (self.stated_decimal or self._groups_thousands)


def is_blank(cell: str) -> bool:
    """Whether a cell says that there is no value."""
    return cell.lower() in _BLANKS


def is_workbook(path: Path) -> bool:
    """Whether a file starts as Excel's do, and so is not text."""
    with path.open("rb") as file:
        return file.read(4) in (_OLD_EXCEL, _ZIP)


def read_table(
    path: Path,
    schema: Schema,
    encoding: str | None = None,
    decimal: str | None = None,
    *,
    lines: int | None = None,
    content: tuple[str, str | None] | None = None,
) -> Table:
    """Read the table in a file, or only its first `lines`. Rows with no data are skipped aloud.

    `content` is what `decode` gives for the file, if the caller has it already.
    """
    if decimal not in (None, ".", ","):
        raise LidarkitError(f"decimal must be '.' or ',', not {decimal!r}.")
    with path.open("rb") as file:
        signature = file.read(4)
    if signature == _OLD_EXCEL:
        raise LidarkitError(f"{path} is an old or locked Excel file. Save it as .xlsx or CSV.")
    if signature == _ZIP:
        return _arrange(path, _workbook_rows(path, schema), schema, None, decimal)

    text, inferred = content or decode(path, encoding)
    delimiter = _choose_delimiter(path, text, schema)
    rows = list(islice(_split(path, text, delimiter), lines))
    table = _arrange(path, rows, schema, delimiter, decimal)
    doubtful = next((c for _, cells in table.rows for c in cells if not plain(c).isascii()), None)
    settled = any(not h.isascii() and schema.role(h) for h in table.headings or ())
    if inferred and doubtful and not settled:
        warn(
            f"{path.name} does not state its code page, and was read as {inferred}. "
            f"If {doubtful!r} looks wrong, name the code page with encoding=."
        )
    return table


def read_plain_numbers(
    sample: Table, encoding: str | None, text: str | None = None
) -> np.ndarray | None:
    """A long table of nothing but plain numbers, read at numpy's speed. None for any other."""
    if sample.delimiter is None or len(sample.rows) < SAMPLED_LINES // 2:
        return None
    text = text or decode(sample.path, encoding)[0]
    if sample.decimal == ",":
        if sample.delimiter == "," or text.count(".") > 10:
            return None
        text = text.replace(",", ".")
    try:
        numbers = np.loadtxt(
            io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8"),
            delimiter=sample.delimiter.strip(" ") or None,
            skiprows=sample.rows[0][0] - 1,
            comments=None,
            ndmin=2,
        )
    except ValueError:
        return None
    return numbers if numbers.shape[1] == sample.width and np.isfinite(numbers).all() else None


def _split(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    lines = io.StringIO(text, newline=None)
    if delimiter == " ":
        spaced = (" ".join(_unwrapped(line).split()) for line in lines)
        reader = csv.reader(spaced, delimiter=" ")
    else:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            tidied = [tidy(cell) for cell in cells]
            if any(
                cell.count("\n") and sum(map(is_number, cell.split(delimiter))) > 1
                for cell in cells
            ):
                raise csv.Error("a quotation mark is not closed")
            if any(tidied):
                yield line, tidied
            line = reader.line_num + 1
    except csv.Error as error:
        raise LidarkitError(f"{path}, line {line}: {error}. Mend that line.") from error


def _unwrapped(line: str) -> str:
    """A line of blank-separated values, after a spreadsheet has saved it as a single cell."""
    line = re.sub(r"(?<!\S)'([^'\"]*)'(?!\S)", r'"\1"', line)  # Apostrophes quote names too.
    line = re.sub(r"(?<=[\d\"])[,;](?=[^\W\d]|[,;]*$)[,;]*", " ", line.strip()).strip()
    return line[1:-1] if line.count('"') == 2 and line[0] == line[-1] == '"' else line


def _choose_delimiter(path: Path, text: str, schema: Schema) -> str:
    """The delimiter under which most lines are data; a comma comes last, as it may be decimal."""
    start, scores = text[:200_000], {}
    for delimiter in "\t;|, ，":
        rows: list[list[str]] = []
        with suppress(LidarkitError):  # The lines before a broken one still count.
            rows.extend(
                cells for _, cells in islice(_split(path, start, delimiter), _SNIFFED_LINES)
            )
        has_header = any(schema.is_header(cells) for cells in rows)
        data = [
            cells for cells in rows if sum(map(schema.is_value, cells)) >= schema.numbers_in_a_row
        ]
        # "1,5 2,5 3,5" splits at commas too, but only into cells with a blank inside.
        clean = sum(not any(" " in c and is_number(c) for c in cells) for cells in data)
        scores[delimiter] = (has_header and bool(data), len(data), clean, has_header)
    return max(scores, key=scores.__getitem__, default=",")


def _workbook_rows(path: Path, schema: Schema) -> list[Row]:
    import openpyxl

    def text(cell: openpyxl.cell.Cell) -> str:
        if isinstance(cell.value, int) and re.fullmatch("0+", cell.number_format or ""):
            return str(cell.value).zfill(len(cell.number_format))  # An id shown as 007.
        return "" if cell.value is None else tidy(str(cell.value))

    sheets: dict[str, list[Row]] = {}
    try:
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()
                rows = enumerate(([text(cell) for cell in row] for row in sheet.iter_rows()), 1)
                sheets[sheet.title] = [(line, cells) for line, cells in rows if any(cells)]
    except Exception as error:
        raise LidarkitError(
            f"{path} is not a readable .xlsx workbook ({error}). Unpack it if it is an archive, "
            "or save the table as CSV."
        ) from error
    headed = [name for name, rows in sheets.items() if any(schema.is_header(r) for _, r in rows)]
    names = headed or [name for name, rows in sheets.items() if rows]
    if len(names) > 1:
        raise LidarkitError(
            f"{path} has tables on several sheets ({', '.join(names)}). Save the one you want "
            "as a file of its own."
        )
    return sheets[names[0]] if names else []


def _arrange(
    path: Path, rows: list[Row], schema: Schema, delimiter: str | None, decimal: str | None
) -> Table:
    """Tell the header and the data from titles, notes and totals."""

    def is_data(cells: list[str]) -> bool:
        return sum(map(schema.is_value, cells)) >= schema.numbers_in_a_row

    top = next((i for i, (_, c) in enumerate(rows[:_SNIFFED_LINES]) if schema.is_header(c)), None)
    if top is not None:
        headings: list[str] | None = _joined_headings(rows[top][1], delimiter)
        above, body = rows[:top], rows[top + 1 :]
    else:
        top = next((i for i, (_, c) in enumerate(rows) if is_data(c) and not _is_note(c)), None)
        if top is None:
            raise LidarkitError(f"{path} holds no table of numbers. {schema.advice}")
        # A line of words as wide as the data is a header in terms that the schema lacks.
        last = rows[top - 1][1] if top else []
        is_header = (
            len(last) == len(rows[top][1]) and all(last[:3]) and not any(map(is_number, last))
        )
        headings = last if is_header and not _is_note(last) else None
        above, body = rows[:top], rows[top:]

    header_meaning = _meaning(headings or [], schema)
    if headings and body and _holds_units(body[0][1]):
        units = body.pop(0)[1] + [""] * len(headings)
        headings = [
            f"{h} ({u.strip('()[]')})" if u else h for h, u in zip(headings, units, strict=False)
        ]
    skipped = [line for line, cells in above if is_data(cells) and not _is_title(cells)]
    kept = []
    for line, cells in body:
        if any(map(schema.is_value, cells)) and not _is_note(cells):
            kept.append((line, cells))
        elif schema.is_header(cells):
            if _meaning(_joined_headings(cells, delimiter), schema) != header_meaning:
                raise LidarkitError(
                    f"{path}, line {line}, is a header with other columns or units than the rows "
                    "above. Save each table as a file of its own."
                )
        elif any(c.isalnum() for c in "".join(cells)):
            skipped.append(line)
    if skipped:
        shown = ", ".join(map(str, skipped[:10])) + (" and more" if len(skipped) > 10 else "")
        warn(f"{path.name}: skipped line {shown}, which read as notes or totals and not as data.")
    if not kept:
        raise LidarkitError(f"{path} has a header but no rows of numbers below it.")
    width = _checked_width(path, headings, kept, delimiter)
    kept = [(line, (cells + [""] * width)[:width]) for line, cells in kept]
    return Table(
        path, headings and (headings + [""] * width)[:width], kept, width, delimiter, decimal
    )


def _joined_headings(cells: list[str], delimiter: str | None) -> list[str]:
    """Headings, mended where splitting at blanks cut up `# X (m)` or `Point ID`."""
    if delimiter != " ":
        return cells
    headings: list[str] = []
    for cell in cells:
        if headings and (cell[0] in "([（" or f"{headings[-1]} {cell}".lower() in _TWO_WORDS):
            headings[-1] += f" {cell}"
        elif headings or cell.strip("#/%"):
            headings.append(cell)
    return headings


_TWO_WORDS = {"point id", "point no", "point name", "vegetation height", "land cover", "gps time"}


def _meaning(headings: list[str], schema: Schema) -> list[tuple[int, str, float | None]]:
    return [(i, role, split_unit(h)[1]) for i, h in enumerate(headings) if (role := schema.role(h))]


def _is_title(cells: list[str]) -> bool:
    """Whether a line above the table is words with a few numbers, and so no stray row of data."""
    return _is_note(cells) or 2 * sum(map(is_number, cells)) <= sum(map(bool, cells))


def _holds_units(cells: list[str]) -> bool:
    return not any(map(is_number, cells)) and sum(bool(metres_in(cell)) for cell in cells) >= 2


def _is_note(cells: list[str]) -> bool:
    first = next(filter(None, cells))
    if re.match(r"#+(\s|$)|//", first):  # But not an id such as #12, or an error such as #REF!
        return True
    return split_unit(first)[0] in (
        "total",
        "totals",
        "sum",
        "mean",
        "average",
        "合計",
        "總計",
        "平均",
    )


def _checked_width(
    path: Path, headings: Sequence[str] | None, rows: list[Row], delimiter: str | None
) -> int:
    """The number of columns. A row whose cells may have slipped sideways is refused."""

    def filled(cells: Sequence[str]) -> int:
        return max(i for i, cell in enumerate(cells) if cell) + 1

    counts: Mapping[int, int] = Counter(filled(cells) for _, cells in rows)
    usual = max(counts, key=counts.__getitem__)
    if headings is None:
        # Without a header, only a trailing remark may be present in some rows and not in others.
        width = max(counts)
        odd = [r for r in rows if filled(r[1]) != usual]
        odd = [r for r in odd if filled(r[1]) < usual or any(map(is_number, r[1][usual:]))]
        odd = [r for r in odd if len(r[1]) != usual]
    else:
        width = len(headings)
        odd = [r for r in rows if filled(r[1]) > width] if delimiter else []
        if delimiter == " ":  # Blanks cannot mark an empty cell, so a short row is ambiguous.
            odd += [
                r for r in rows if len(r[1]) < width and is_number(r[1][-1]) and len(r[1]) != usual
            ]
    if odd:
        line, cells = odd[0]
        hint = " With decimal commas, separate the columns by semicolons." * (delimiter == ",")
        raise LidarkitError(
            f"{path}, line {line}, has {filled(cells)} values where {width if headings else usual} "
            f"are expected. Mend or remove that line.{hint}"
        )
    return width
