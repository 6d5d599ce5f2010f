"""CSV, TSV and other text: a grid of numbers, or a series with a time column."""

import re
from typing import NamedTuple

import numpy as np

from adatap.errors import InputError
from adatap.io.axes import Axis
from adatap.io.formats import quality
from adatap.io.formats.arrays import Index, StoredArray
from adatap.io.formats.choosing import Entry, choose
from adatap.io.formats.raster import Raster, equal
from adatap.io.formats.source import Request, Source
from adatap.io.formats.text import times
from adatap.io.formats.text.cells import Dialect, decimal_mark, is_absent, is_number, numbers, read_rows, runs_one_way
from adatap.io.formats.text.table import Table, find_table
from adatap.io.picture import Origin
from adatap.runtime.memory import require_memory

#: What the names of a restored series' further columns end with.
STDERR, FILLED = "_stderr", "_filled"

_BYTES_FOR_A_CHARACTER = 30  # A cell of one digit and a comma becomes a string, and its places in two lists.
_TIME_NAMES = r"t|x|time\w*|date\w*|datum|zeit|year|day|week|month|hour|index|sample|frame|position|distance|depth"
_TIME_NAMES += "|wavelength|wavenumber|energy|frequency"
_ERROR_NAMES = r"err|error|sigma|std|stdev|stderr|sd|unc|uncertainty"
_MOST_SERIES = 4  # More columns than this are a grid, unless they have names and a time column.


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
    time = _time_columns(table)
    if time:
        table = table._replace(body=[row for row in table.body if not all(map(is_absent, row.cells))])
    columns = _value_columns(table, time)
    if _may_be_decimals(table, dialect):
        raise InputError(
            f"line {table.body[0].line}: {','.join(table.body[0].cells)!r} may be two numbers or one with a decimal "
            "comma. Use a decimal point, or add a first row that names both columns."
        )
    dates = bool(time) and (len(time) > 1 or times.are_dates([row.cells[time[0]] for row in table.body]))
    numeric = columns if dates else [*time, *columns]
    cells = [row.cells[n] for row in table.body for n in numeric]
    decimal = decimal_mark(cells, np.repeat([row.line for row in table.body], len(numeric)).tolist(), dialect.delimiter)
    named = any(table.names[n] for n in columns) and not _is_map(table)
    series = (
        len(columns) == 1
        or (named and len(columns) <= _MOST_SERIES)
        or (bool(time) and _is_timed(table, time) and not _is_map(table))
    )
    columns, errors = _with_errors(table, columns, source.request) if series else (columns, [])
    timeline = _timeline(table, time, dates, decimal) if time and series else None
    sheet = Sheet(dialect._replace(decimal=decimal), table, columns, series, time, timeline)
    values, notes = _values(sheet, columns), [*table.notes, *(timeline.notes if timeline else ())]
    if left_out := [n for n in sorted({*table.labels, *time}) if n not in time or not timeline]:
        notes.append(f"Columns of labels were left out: {', '.join(repr(table.names[n] or n + 1) for n in left_out)}.")
    if not series and (empty := len(table.names) - len({*columns, *table.labels, *time})):
        notes.append(f"{empty} empty columns were left out. Write NA for a gap.")
    if timeline and not _is_timed(table, time):
        notes.append("Its first column was taken for the time or position of each row.")

    def read(index: Index) -> Raster:
        part = _without_no_data(Raster(values[index], notes=tuple(notes), origin=Origin(kept=sheet)), table)
        if errors:
            name = ", ".join(repr(table.names[n]) for n in errors)
            part = quality.with_noise(part, Raster(_values(sheet, errors)[index]), "std", name)
        return part

    axes = [timeline.axis if timeline else Axis(), Axis("columns", channels=True)] if series else []
    return StoredArray("CSV", values.shape, values.dtype, read, axes)


def _time_columns(table: Table) -> list[int]:
    """The columns that give each row's time or position: dates, a name that says so, or a first column that rises."""
    names, body = (
        [name.lower() for name in table.names],
        [row for row in table.body if not all(map(is_absent, row.cells))],
    )
    if len(names) == 1:
        return [0] if times.are_dates([row.cells[0] for row in body]) else []
    if names[:2] == ["year", "month"] and len(names) > 2:
        return [0, 1, 2] if names[2] == "day" and len(names) > 3 else [0, 1]
    few = len(names) <= _MOST_SERIES + 1
    dated = [n for n in range(len(names) if few else 2) if times.are_dates([row.cells[n] for row in body])]
    if dated:
        return dated[:2] if len(dated) > 1 and ":" in body[0].cells[dated[1]] else dated[:1]
    timed = [n for n in range(len(names) if few else 1) if _names_time(names[n]) and n not in table.labels]
    numbered = re.sub(r"\d", "", names[0]) == re.sub(r"\d", "", names[1])  # As in x_1, x_2.
    if timed and not numbered and (timed[0] == 0 or runs_one_way([row.cells[timed[0]] for row in body])):
        return timed[:1]
    if _is_map(table) and not is_number(names[0]):
        return [0]
    labelled = bool(table.header) and (few or not names[0]) and not is_number(names[0])
    return [0] if (labelled or len(names) <= 3) and runs_one_way([row.cells[0] for row in body]) else []


def _is_map(table: Table) -> bool:
    """Whether the columns are labelled by numbers, which makes them an axis."""
    return len(table.names) > 3 and all(map(is_number, filter(None, table.names[1:]))) and any(table.names)


def _names_time(name: str) -> bool:
    return re.match(rf"({_TIME_NAMES})(?![a-z\d])", name, re.IGNORECASE) is not None


def _is_timed(table: Table, time: list[int]) -> bool:
    """Whether the time column is certain, and not only a column that rises."""
    return _names_time(table.names[time[0]]) or times.are_dates([row.cells[time[0]] for row in table.body])


def _value_columns(table: Table, time: list[int]) -> list[int]:
    """Those with numbers. Empty ones at either end are left out, unless others are missing inside a grid too."""
    columns = [n for n in range(len(table.names)) if n not in table.labels and n not in time]
    used = [n for n in columns if any(row.cells[n] for row in table.body) or (table.names[n] and not time)]
    if not any(not is_absent(row.cells[n]) for row in table.body for n in used):
        raise InputError("it has no column of values. Save a grid of numbers, or a time column and a column of values.")
    return columns if not time and len(used) > _MOST_SERIES and len(used) <= used[-1] - used[0] else used


def _may_be_decimals(table: Table, dialect: Dialect) -> bool:
    """Whether each line might be one number with a decimal comma, with nothing to show that it is two."""
    if dialect.delimiter != "," or len(table.names) != 2 or table.header:
        return False
    pairs = [row.cells for row in table.body if any(row.cells)]
    whole = all(first.lstrip("+-").isdecimal() and second.isdecimal() for first, second in pairs)
    return whole and not runs_one_way([first for first, _ in pairs])


def _with_errors(table: Table, columns: list[int], request: Request) -> tuple[list[int], list[int]]:
    """The columns of a series that are asked for, and those of their errors if each has one."""
    names = table.names
    described = [n for n in columns[1:] if quality.has_word(names[n], _ERROR_NAMES) or names[n].endswith(FILLED)]
    values = [n for n in columns if n not in described]
    following = {n: n + 1 for n in values if n + 1 in described and not names[n + 1].endswith(FILLED)}
    if request.dataset is not None:
        entries = [Entry(names[n] or str(n), (len(table.body),), aliases=(str(n),)) for n in columns]
        values = [columns[choose(entries, request)]]
    return values, [following[n] for n in values] if all(n in following for n in values) else []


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
