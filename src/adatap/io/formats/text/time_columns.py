"""Which columns of a table give each row's time or position."""

import re

import numpy as np

from adatap.io.formats.text import times
from adatap.io.formats.text.cells import is_absent, is_number, runs_one_way
from adatap.io.formats.text.table import FEWEST_ROWS, MOST_SERIES, Table

_TIME_NAMES = r"t|x|time\w*|date\w*|datum|zeit|m?jd|year|day|week|month|hour|index|sample|frame|position|distance|depth"
_TIME_NAMES += "|wavelength|wavenumber|energy|frequency"
# A date that is spread over columns: each part's format, what its column is called, and what it holds.
_DATE_PARTS = {
    "%Y": (r"year|yr|yy|yyyy", r"\d{4}"),
    "%m": (r"month|mon?|mm", r"0?\d|1[0-2]"),
    "%b": (r"month|mon?", r"[A-Za-z]{3}"),
    "%B": (r"month|mon?", r"[A-Za-z]{3,9}"),
    "%d": (r"day|d[yad]", r"[0-3]?\d"),
    "%j": (r"doy|yday|day[ _]?of[ _]?year", r"\d{1,3}"),
    "%H": (r"hour|hr|hh", r"[0-2]?\d"),
    "%M": (r"minute|mn|mm", r"[0-5]?\d"),
}


def as_whole(cell: str) -> str:
    """A part of a date without the decimals that a column of floats gives it, as in 2024.0."""
    return re.sub(r"[.,]0+$", "", cell)


def date_parts(table: Table) -> dict[str, int]:
    """The columns of a year and its finer parts, by their formats and in that order; or none."""
    parts: dict[str, int] = {}
    for format, (called, holds) in _DATE_PARTS.items():
        for n, name in enumerate(table.names):
            free = format not in parts and n not in parts.values()
            if free and re.fullmatch(called, name, re.IGNORECASE):
                cells = [as_whole(cell) for cell in table.present(n)]
                if sum(re.fullmatch(holds, cell) is not None for cell in cells) > len(cells) / 2:
                    parts[format] = n
    if "%d" in parts:
        parts.pop("%j", None)
    date = re.match(r"%Y((%[mbB]%d|%j)(%H(%M)?)?|%[mbB])", "".join(parts))
    used = {format: n for format, n in parts.items() if date and format in date[0]}
    return used if len(table.names) > 2 else {}


def time_columns(table: Table) -> list[int]:
    """The columns that give each row's time or position: dates, a name that says so, or a first column that rises."""
    names = [name.lower() for name in table.names]
    body = [row for row in table.body if not all(map(is_absent, row.cells))]
    if len(names) == 1:
        return [0] if times.are_dates([row.cells[0] for row in body]) else []
    if parts := date_parts(table):
        return list(parts.values())
    few = len(names) <= MOST_SERIES + 1
    searched = range(min(len(names), MOST_SERIES + 1))
    dated = [n for n in searched if times.are_dates([row.cells[n] for row in body])]
    if 0 < len(dated) < len(searched):  # If all columns look like 202401, they are just numbers.
        return dated[:2] if len(dated) > 1 and ":" in body[0].cells[dated[1]] else dated[:1]
    timed = [n for n in searched if _names_time(names[n]) and n not in table.labels]
    numbered = re.sub(r"\d", "", names[0]) == re.sub(r"\d", "", names[1])  # As in x_1, x_2.
    if timed and not numbered and (timed[0] == 0 or runs_one_way([row.cells[timed[0]] for row in body])):
        return timed[:1]
    if (table.is_map() and not is_number(names[0])) or _has_row_labels(table):
        return [0]
    labelled = bool(table.header) and (few or not names[0]) and not is_number(names[0])
    return [0] if (labelled or len(names) <= 3) and runs_one_way([row.cells[0] for row in body]) else []


def _has_row_labels(table: Table) -> bool:
    """Whether the first column rises in equal steps and the second does not, as it would in a picture of a ramp."""
    first = [row.cells[0] for row in table.body]
    if len(first) < FEWEST_ROWS or not runs_one_way(first):
        return False
    steps, second = np.diff([float(cell.replace(",", ".")) for cell in first]), table.present(1)
    return bool(np.allclose(steps, steps[0], atol=0)) and len(set(second)) > 2 and not runs_one_way(second)


def _names_time(name: str) -> bool:
    return re.match(rf"({_TIME_NAMES})(?![a-z\d])", name, re.IGNORECASE) is not None


def is_timed(table: Table, time: list[int]) -> bool:
    """Whether the time column is certain, and not only a column that rises."""
    cells = [row.cells[time[0]] for row in table.body]
    return len(time) > 1 or _names_time(table.names[time[0]]) or times.are_dates(cells)
