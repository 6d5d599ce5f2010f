"""What the columns of a table are: time, values, errors or labels."""

import re

from adatap.errors import InputError
from adatap.io.formats import quality
from adatap.io.formats.choosing import Entry, choose
from adatap.io.formats.source import Request
from adatap.io.formats.text import times
from adatap.io.formats.text.cells import Dialect, is_absent, is_number, runs_one_way
from adatap.io.formats.text.table import Table

#: What the names of a restored series' further columns end with.
STDERR, FILLED = "_stderr", "_filled"

_TIME_NAMES = r"t|x|time\w*|date\w*|datum|zeit|year|day|week|month|hour|index|sample|frame|position|distance|depth"
_TIME_NAMES += "|wavelength|wavenumber|energy|frequency"
_ERROR_NAMES = r"err|error|sigma|std|stdev|stderr|sd|unc|uncertainty"
_MOST_SERIES = 4  # More columns than this are a grid, unless they have names and a time column.
_TALL = 10  # Rows for each column, beyond which a few columns without names are series too.


def time_columns(table: Table) -> list[int]:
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
    searched = range(min(len(names), _MOST_SERIES + 1))
    dated = [n for n in searched if times.are_dates([row.cells[n] for row in body])]
    if 0 < len(dated) < len(searched):  # If all columns look like 202401, they are just numbers.
        return dated[:2] if len(dated) > 1 and ":" in body[0].cells[dated[1]] else dated[:1]
    timed = [n for n in range(len(names) if few else 1) if _names_time(names[n]) and n not in table.labels]
    numbered = re.sub(r"\d", "", names[0]) == re.sub(r"\d", "", names[1])  # As in x_1, x_2.
    if timed and not numbered and (timed[0] == 0 or runs_one_way([row.cells[timed[0]] for row in body])):
        return timed[:1]
    if _is_map(table) and not is_number(names[0]):
        return [0]
    labelled = bool(table.header) and (few or not names[0]) and not is_number(names[0])
    return [0] if (labelled or len(names) <= 3) and runs_one_way([row.cells[0] for row in body]) else []


def counts_rows(cells: list[str]) -> bool:
    return any(cells == [str(number) for number in range(first, first + len(cells))] for first in (0, 1))


def _is_map(table: Table) -> bool:
    """Whether the columns are labelled by numbers, which makes them an axis."""
    return len(table.names) > 3 and all(map(is_number, filter(None, table.names[1:]))) and any(table.names)


def _names_time(name: str) -> bool:
    return re.match(rf"({_TIME_NAMES})(?![a-z\d])", name, re.IGNORECASE) is not None


def is_timed(table: Table, time: list[int]) -> bool:
    """Whether the time column is certain, and not only a column that rises."""
    return _names_time(table.names[time[0]]) or times.are_dates([row.cells[time[0]] for row in table.body])


def value_columns(table: Table, time: list[int]) -> list[int]:
    """Those with numbers. Empty ones at either end are left out, unless others are missing inside a grid too."""
    columns = [n for n in range(len(table.names)) if n not in table.labels and n not in time]
    used = [n for n in columns if any(row.cells[n] for row in table.body) or (table.names[n] and not time)]
    if not any(not is_absent(row.cells[n]) for row in table.body for n in used):
        raise InputError("it has no column of values. Save a grid of numbers, or a time column and a column of values.")
    return columns if not time and len(used) > _MOST_SERIES and len(used) <= used[-1] - used[0] else used


def refuse_doubtful(table: Table, dialect: Dialect) -> None:
    """Refuse tables without a header that would be misread as two series, or as a narrow grid."""
    rows = [row.cells for row in table.body if any(row.cells)]
    if table.header or len(table.names) not in (2, 3):
        return
    firsts, seconds = ([cells[n] for cells in rows] for n in (0, 1))
    if len(table.names) == 2:
        whole = all(cell.lstrip("+-").isdecimal() for cell in firsts) and all(map(str.isdecimal, seconds))
        if whole and dialect.delimiter == "," and not runs_one_way(firsts):
            raise InputError(
                f"line {table.body[0].line}: {','.join(rows[0])!r} may be two numbers or one with a decimal comma. "
                "Use a decimal point, or add a first row that names both columns."
            )
    elif max(len(set(firsts)), len(set(seconds))) < len(rows) / 3 < len(set(zip(firsts, seconds, strict=True))) / 2.9:
        raise InputError("it lists points of a map, each with its two coordinates. Save the map as a grid.")


def with_errors(table: Table, columns: list[int], request: Request) -> tuple[list[int], list[int]]:
    """The columns of a series that are asked for, and those of their errors if each has one."""
    names = table.names
    described = [n for n in columns[1:] if quality.has_word(names[n], _ERROR_NAMES) or names[n].endswith(FILLED)]
    values = [n for n in columns if n not in described]
    following = {n: n + 1 for n in values if n + 1 in described and not names[n + 1].endswith(FILLED)}
    if request.dataset is not None:
        entries = [Entry(names[n] or str(n), (len(table.body),), aliases=(str(n),)) for n in columns]
        values = [columns[choose(entries, request)]]
    return values, [following[n] for n in values] if all(n in following for n in values) else []


def are_series(table: Table, columns: list[int], time: list[int]) -> bool:
    """Whether each of `columns` is a series of its own, and not part of a grid."""
    named = any(table.names[n] for n in columns) and not _is_map(table)
    narrow = len(columns) <= _MOST_SERIES and (named or len(table.body) > _TALL * len(columns))
    return len(columns) == 1 or narrow or (bool(time) and is_timed(table, time) and not _is_map(table))
