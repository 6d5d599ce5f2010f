"""CSV, TSV and other text: a grid of numbers, or a series with a time column."""

from typing import NamedTuple

import numpy as np

from adatap.io.axes import Axis
from adatap.io.formats import quality
from adatap.io.formats.arrays import Index, StoredArray
from adatap.io.formats.raster import Raster, equal
from adatap.io.formats.source import Source
from adatap.io.formats.text import times
from adatap.io.formats.text.cells import Dialect, decimal_mark, is_absent, numbers, read_rows
from adatap.io.formats.text.columns import (
    are_series,
    counts_rows,
    is_timed,
    refuse_doubtful,
    time_columns,
    value_columns,
    with_errors,
)
from adatap.io.formats.text.table import Table, find_table
from adatap.io.picture import Origin
from adatap.runtime.memory import require_memory

_BYTES_FOR_A_CHARACTER = 30  # A cell of one digit and a comma becomes a string, and its places in two lists.


class Sheet(NamedTuple):
    """What a restored table is written with. `columns` hold the values, and `time` the time, if it is a series."""

    dialect: Dialect
    table: Table
    columns: list[int]
    series: bool
    time: list[int]
    timeline: times.Timeline | None


def open_array(source: Source) -> StoredArray:
    require_memory(_BYTES_FOR_A_CHARACTER * source.size(), "reading it", "Save it as .npy or TIFF.")
    rows, dialect = read_rows(source.stream.read())
    table = find_table(rows)
    time = time_columns(table)
    if time:
        table = table._replace(body=[row for row in table.body if not all(map(is_absent, row.cells))])
    if time and 0 not in time and counts_rows([row.cells[0] for row in table.body]):
        table = table._replace(labels={0, *table.labels})
    columns = value_columns(table, time)
    refuse_doubtful(table, dialect)
    dates = bool(time) and (len(time) > 1 or times.are_dates([row.cells[time[0]] for row in table.body]))
    numeric = columns if dates else [*time, *columns]
    cells = [row.cells[n] for row in table.body for n in numeric]
    decimal = decimal_mark(cells, np.repeat([row.line for row in table.body], len(numeric)).tolist(), dialect.delimiter)
    series = are_series(table, columns, time)
    columns, errors = with_errors(table, columns, source.request) if series else (columns, [])
    timeline = _timeline(table, time, dates, decimal) if time and series else None
    sheet = Sheet(dialect._replace(decimal=decimal), table, columns, series, time, timeline)
    values, notes = _values(sheet, columns), [*table.notes, *(timeline.notes if timeline else ())]
    if left_out := [n for n in sorted({*table.labels, *time}) if n not in time or not timeline]:
        notes.append(f"Columns of labels were left out: {', '.join(repr(table.names[n] or n + 1) for n in left_out)}.")
    if not series and (empty := len(table.names) - len({*columns, *table.labels, *time})):
        notes.append(f"{empty} empty columns were left out. Write NA for a gap.")
    if timeline and not is_timed(table, time):
        notes.append("Its first column was taken for the time or position of each row.")

    def read(index: Index) -> Raster:
        part = _without_no_data(Raster(values[index], notes=tuple(notes), origin=Origin(kept=sheet)), table)
        if errors:
            name = ", ".join(repr(table.names[n]) for n in errors)
            part = quality.with_noise(part, Raster(_values(sheet, errors)[index]), "std", name)
        return part

    axes = [timeline.axis if timeline else Axis(), Axis("columns", channels=True)] if series else []
    return StoredArray("CSV", values.shape, values.dtype, read, axes)


def _timeline(table: Table, time: list[int], dates: bool, decimal: str) -> times.Timeline:
    lines, name = [row.line for row in table.body], table.names[time[0]]
    if dates:
        return times.from_dates([" ".join(row.cells[n] for n in time) for row in table.body], lines, name)
    given = np.concatenate([numbers([row.cells[time[0]]], row.line, decimal) for row in table.body])
    return times.from_numbers(given, lines, name, decimal)


def _values(sheet: Sheet, columns: list[int]) -> np.ndarray:
    body = sheet.table.body
    places = np.arange(len(body)) if sheet.timeline is None else sheet.timeline.places
    values = np.full((places.max() + 1, len(columns)), np.nan)
    for place, row in zip(places, body, strict=True):
        values[place] = numbers([row.cells[n] for n in columns], row.line, sheet.dialect.decimal)
    return values


def _without_no_data(part: Raster, table: Table) -> Raster:
    """An Esri grid, as GDAL writes it, declares its no-data value above the table."""
    for row in table.above:
        if len(row.cells) == 2 and row.cells[0].lower() == "nodata_value":
            found = equal(part.samples, float(row.cells[1]))
            part = part.without(found, f"Pixels of {row.cells[1]}, the file's no-data value, count as missing.")
    return part
