"""What the columns of a table are: values, errors or labels."""

import re

from adatap.errors import InputError
from adatap.io.formats import quality
from adatap.io.formats.choosing import Entry, choose
from adatap.io.formats.source import Request
from adatap.io.formats.text.cells import Dialect, is_absent, runs_one_way
from adatap.io.formats.text.table import FEWEST_ROWS, MOST_SERIES, Table
from adatap.io.formats.text.time_columns import is_timed

#: What the names of a restored series' further columns end with.
STDERR, FILLED = "_stderr", "_filled"

_ERROR_NAMES = r"(mag|flux|[xy])?err|error|sigma|std|stdev|stderr|sd|unc|uncertainty"
_LABEL_NAMES = r"flags?|qc|date|doy"
_TALL = 10  # Rows for each column, beyond which a few columns without names are series too.


def with_labels(table: Table, time: list[int]) -> Table:
    """Beside a time column, numbers that measure nothing are labels: row numbers, flags, or a station's latitude."""
    labels = set(table.labels)
    if 0 not in time and _counts_rows([row.cells[0] for row in table.body]):
        labels.add(0)
    if table.header and not table.is_map() and is_timed(table, time):
        others = [n for n in range(len(table.names)) if n not in {*labels, *time} and not _describes(table.names[n])]
        idle = {n for n in others if _is_constant(table, n) or quality.has_word(table.names[n], _LABEL_NAMES)}
        labels |= idle if any(table.present(n) for n in others if n not in idle) else set()
    return table._replace(labels=labels)


def _is_constant(table: Table, column: int) -> bool:
    cells = table.present(column)
    return len(cells) == len(table.body) >= FEWEST_ROWS and len(set(cells)) == 1


def _describes(name: str) -> bool:
    """Whether a column of this name holds another's errors, or says where that was filled in."""
    return quality.has_word(name, _ERROR_NAMES) or name.endswith(FILLED)


def _counts_rows(cells: list[str]) -> bool:
    return any(cells == [str(number) for number in range(first, first + len(cells))] for first in (0, 1))


def value_columns(table: Table, time: list[int]) -> list[int]:
    """Those with numbers. Empty ones at either end are left out, unless others are missing inside a grid too."""
    columns = [n for n in range(len(table.names)) if n not in table.labels and n not in time]
    used = [n for n in columns if any(row.cells[n] for row in table.body) or (table.names[n] and not time)]
    if not any(not is_absent(row.cells[n]) for row in table.body for n in used):
        cells = ((row.line, row.cells[n]) for row in table.body for n in sorted(table.labels) if n not in time)
        for line, cell in cells:
            if re.search(r"\d", cell):
                raise InputError(f"line {line}: {cell[:40]!r} is not a number. Save the values without units.")
        raise InputError("it has no column of values. Save a grid of numbers, or a time column and a column of values.")
    return columns if not time and len(used) > MOST_SERIES and len(used) <= used[-1] - used[0] else used


def refuse_doubtful(table: Table, dialect: Dialect, time: list[int]) -> None:
    """Refuse tables that would be misread as two series, or as a narrow grid."""
    rows = [row.cells for row in table.body if any(row.cells)]
    if len(table.names) not in (2, 3) or (table.header and (time or len(table.names) == 2)):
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
    described = [n for n in columns[1:] if _describes(names[n])]
    values = [n for n in columns if n not in described]
    following = {n: n + 1 for n in values if n + 1 in described and not names[n + 1].endswith(FILLED)}
    if request.dataset is not None:
        entries = [Entry(names[n] or str(n), (len(table.body),), aliases=(str(n),)) for n in columns]
        values = [columns[choose(entries, request)]]
    return values, [following[n] for n in values] if all(n in following for n in values) else []


def are_series(table: Table, columns: list[int], time: list[int]) -> bool:
    """Whether each of `columns` is a series of its own, and not part of a grid."""
    named = any(table.names[n] for n in columns) and not table.is_map()
    narrow = len(columns) <= MOST_SERIES and (named or len(table.body) > _TALL * len(columns))
    return len(columns) == 1 or narrow or (bool(time) and is_timed(table, time) and not table.is_map())
