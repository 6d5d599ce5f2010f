"""CSV, TSV and other text: a grid of numbers, or a series with a time column."""

from typing import NamedTuple

import numpy as np

from adatap.io.axes import Axis, make_axis
from adatap.io.formats import quality
from adatap.io.formats.arrays import Index, StoredArray
from adatap.io.formats.raster import Raster, equal
from adatap.io.formats.source import Source
from adatap.io.formats.text import times
from adatap.io.formats.text.cells import Dialect, decimal_mark, is_absent, numbers, read_rows
from adatap.io.formats.text.columns import (
    are_series,
    refuse_doubtful,
    value_columns,
    with_errors,
    with_labels,
)
from adatap.io.formats.text.table import Table, find_table
from adatap.io.formats.text.time_columns import as_whole, date_parts, is_timed, time_columns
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
        table = with_labels(table, time)
    columns = value_columns(table, time)
    refuse_doubtful(table, dialect, time)
    dates = bool(time) and (len(time) > 1 or times.are_dates([row.cells[time[0]] for row in table.body]))
    numeric = columns if dates else [*time, *columns]
    cells = [row.cells[n] for row in table.body for n in numeric]
    decimal = decimal_mark(cells, np.repeat([row.line for row in table.body], len(numeric)).tolist(), dialect.delimiter)
    series = are_series(table, columns, time)
    columns, errors = with_errors(table, columns, source.request) if series else (columns, [])
    timeline = _timeline(table, time, dates, decimal) if time and series else None
    sheet = Sheet(dialect._replace(decimal=decimal), table, columns, series, time, timeline)
    values, notes = _values(sheet, columns), _notes(sheet)

    def read(index: Index) -> Raster:
        part = _without_no_data(Raster(values[index], notes=tuple(notes), origin=Origin(kept=sheet)), table)
        if errors:
            name = ", ".join(repr(table.names[n]) for n in errors)
            part = quality.with_noise(part, Raster(_values(sheet, errors)[index]), "std", name)
        return part

    if series:
        axes = [timeline.axis if timeline else Axis(), Axis("columns", channels=True)]
    else:
        axes = [make_axis("", _esri_header(table).get("cellsize"))] * 2
    return StoredArray("CSV", values.shape, values.dtype, read, axes)


def _notes(sheet: Sheet) -> list[str]:
    table, time, timeline = sheet.table, sheet.time, sheet.timeline
    notes = [*table.notes, *(timeline.notes if timeline else ())]
    if left_out := [n for n in sorted({*table.labels, *time}) if n not in time or not timeline]:
        notes.append(f"Columns of labels were left out: {', '.join(repr(table.names[n] or n + 1) for n in left_out)}.")
    if not sheet.series and (empty := len(table.names) - len({*sheet.columns, *table.labels, *time})):
        notes.append(f"{empty} empty columns were left out. Write NA for a gap.")
    if timeline and not is_timed(table, time):
        notes.append("Its first column was taken for the time or position of each row.")
    return notes


def _esri_header(table: Table) -> dict[str, str]:
    """An Esri grid, as GDAL writes it, gives its cell size and its no-data value above the table."""
    return {row.cells[0].lower(): row.cells[1] for row in table.above if len(row.cells) == 2}


def _timeline(table: Table, time: list[int], dates: bool, decimal: str) -> times.Timeline:
    lines, name = [row.line for row in table.body], table.names[time[0]]
    if dates:
        known = " ".join(date_parts(table))
        cells = [" ".join(as_whole(row.cells[n]) if known else row.cells[n] for n in time) for row in table.body]
        return times.from_dates(cells, lines, name, known)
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
    if (value := _esri_header(table).get("nodata_value")) is None:
        return part
    note = f"Pixels of {value}, the file's no-data value, count as missing."
    return part.without(equal(part.samples, float(value)), note)
