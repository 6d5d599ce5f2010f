"""A table in the dialect of the input, with its title, header, labels and time column."""

import csv
import io
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from adatap.io.formats.text import Sheet
from adatap.io.formats.text.cells import Row, is_number
from adatap.io.formats.text.columns import FILLED, STDERR
from adatap.io.picture import Picture


def write(
    stream: BinaryIO, restored: np.ndarray, like: Picture, stderr: np.ndarray | None, observed: np.ndarray | None
) -> None:
    """A series with a header gains two columns for each of its own: the standard error, and 1 where it was filled."""
    sheet: Sheet = like._origin.kept
    table, dialect = sheet.table, sheet.dialect
    planes = {"": restored}
    if sheet.series and table.header and not any(is_number(table.names[n]) for n in sheet.columns):
        further = {STDERR: stderr, FILLED: None if observed is None else ~observed}
        planes |= {suffix: plane for suffix, plane in further.items() if plane is not None}
    stored = [like._origin.as_stored(plane) for plane in planes.values()]
    shown = sorted({*sheet.columns, *sheet.time, *table.labels})
    text = io.StringIO()
    writer = csv.writer(text, delimiter=dialect.delimiter, lineterminator=dialect.newline)

    def write_text(row: Row) -> None:
        text.write(f"{row.comment} " if row.comment else "")
        writer.writerow(map(_as_text, row.cells))

    for row in table.above:
        write_text(row)
    for row in table.header:
        cells = [""] * (len(table.names) - len(row.cells)) + row.cells
        suffixes = list(planes) if row is table.header[0] else [""] * len(planes)
        write_text(
            row._replace(cells=[cells[n] + end for n in shown for end in (suffixes if n in sheet.columns else [""])])
        )
    position = {column: number for number, column in enumerate(sheet.columns)}
    for place, cells in enumerate(_body(sheet)):
        numbers = [_formatted(plane[place], dialect.decimal) for plane in stored]
        written = ([plane[position[n]] for plane in numbers] if n in position else [_as_text(cells[n])] for n in shown)
        writer.writerow(cell for group in written for cell in group)
    stream.write(text.getvalue().encode(dialect.encoding, errors="replace"))


def _body(sheet: Sheet) -> Iterator[list[str]]:
    """The cells of each row in the order of time, with a new row for each time that had none."""
    if sheet.timeline is None:
        yield from (row.cells for row in sheet.table.body)
        return
    rows = dict(zip(sheet.timeline.places.tolist(), sheet.table.body, strict=True))
    for place in range(max(rows) + 1):
        if place in rows:
            yield rows[place].cells
        else:
            time = dict(zip(sheet.time, sheet.timeline.label(place).split(" ", len(sheet.time) - 1), strict=False))
            yield [time.get(n, "") for n in range(len(sheet.table.names))]


def _formatted(values: np.ndarray, decimal: str) -> list[str]:
    """With as many digits as read back to the same value."""
    return [str(value).replace(".", decimal) for value in (values.astype(int) if values.dtype == bool else values)]


def _as_text(cell: str) -> str:
    """So that a spreadsheet takes no text for a formula."""
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@")) and not is_number(cell) else cell
