"""Finding the table among the rows of a text file: its title, its header, its body and what follows."""

import re
from collections import Counter
from typing import NamedTuple

from adatap.errors import InputError
from adatap.io.formats.text.cells import Row, is_absent, is_number, runs_one_way
from adatap.io.formats.text.times import is_time

MOST_SERIES = 4  # More columns than this are a grid, unless they have names and a time column.
FEWEST_ROWS = 5  # In fewer, a column may well be constant or evenly rising by chance.

_NO_TABLE = "the file is not an image of a known format, but text without a row of numbers. Export it again."
_SAMPLED_ROWS = 50
_SUMMARY = re.compile(r"(grand )?totals?\b|sum\b|mean\b|average\b", re.IGNORECASE)


class Table(NamedTuple):
    """All rows of `body` and the `names` have one width. `labels` are the columns that hold text."""

    above: list[Row]  # The title and comments.
    header: list[Row]
    names: list[str]
    body: list[Row]
    labels: set[int]
    notes: list[str]

    def present(self, column: int) -> list[str]:
        """The cells of a column, without its gaps."""
        return [row.cells[column] for row in self.body if not is_absent(row.cells[column])]

    def is_map(self) -> bool:
        """Whether the columns are labelled by numbers, which makes them an axis."""
        return len(self.names) > 3 and all(map(is_number, filter(None, self.names[1:]))) and any(self.names)


def is_value(cell: str) -> bool:
    return is_number(cell) or is_time(cell)


def find_table(rows: list[Row]) -> Table:
    filled = [row for row in rows if not row.comment and any(map(is_value, row.cells))]
    if not filled:
        raise InputError(_NO_TABLE)
    # Lines such as "ncols 3" or "gain, 2" above a short table must not decide its width.
    numeric_rows = [row for row in filled if len(row.cells) != 2 or not _is_text(row.cells[0])]
    widths = Counter(len(row.cells) for row in (numeric_rows if len(numeric_rows) > 1 else filled))
    width = max(widths, key=lambda width: (widths[width] * width, width))
    typical = [row.cells for row in filled if len(row.cells) == width]
    columns = list(zip(*typical[:: max(len(typical) // _SAMPLED_ROWS, 1)], strict=True))
    labels = {n for n, cells in enumerate(columns) if sum(map(_is_text, cells)) > sum(map(is_value, cells))}
    numeric = [n for n in range(width) if n not in labels]
    positions = [n for n, row in enumerate(rows) if _is_data(row, numeric)]
    if not positions:
        raise InputError(_NO_TABLE)
    start, end, notes = positions[0], positions[-1] + 1, []
    if start + 1 < end and _labels_columns(rows[start].cells, [row.cells for row in rows[start + 1 : end]]):
        notes.append(f"Line {rows[start].line} was taken for the labels of the columns.")
        start = top = start + 1
    else:
        top = start
        while top and _is_gap(rows[top - 1], width):
            top -= 1
    while end < len(rows) and _is_gap(rows[end], width):
        end += 1
    if after := [row.line for row in rows[end:] if any(row.cells) and not row.comment]:
        notes.append(f"The text below the table, from line {after[0]}, was left out.")
    body = [row for row in rows[top:end] if not row.comment and (len(row.cells) > 1 or any(row.cells) or width == 1)]
    above, header = _header(rows[:top], width)
    names = header[0].cells if header else []
    names = [""] * (width - len(names)) + names[:width]  # R writes no name for its column of row names.
    kept = _trimmed([_fitted(row, width) for row in body], width)
    if len(kept) < len(body) and width > 1:
        notes.append(f"{len(body) - len(kept)} empty rows at its top or bottom were left out. Write NA for a gap.")
    return Table(above, header, names, kept, labels, notes)


def _is_text(cell: str) -> bool:
    return not (is_absent(cell) or is_value(cell))


def _is_data(row: Row, numeric: list[int]) -> bool:
    """A row with a slip in it is still data, so that the slip is reported and the row not silently dropped."""
    cells = [row.cells[n] for n in numeric if n < len(row.cells)]
    if row.comment or not any(map(is_value, cells)) or _SUMMARY.match(row.cells[0]):
        return False
    return not _is_text(cells[0]) or sum(map(is_value, cells)) > len(numeric) / 2


def _is_gap(row: Row, width: int) -> bool:
    return not row.comment and len(row.cells) == width and all(map(is_absent, row.cells))


def _labels_columns(first: list[str], others: list[list[str]]) -> bool:
    """Whether a first row of numbers labels the columns: pandas numbers them from 0, and a map gives coordinates."""
    if first == [str(number) for number in range(len(first))]:
        return _stands_apart(first, others)
    if first[:2] == ["", "0"] and [cells[0] for cells in others[:2]] == ["0", "1"]:
        return True
    column = [cells[0] for cells in others if any(cells)]
    if (first[0] and not _is_text(first[0])) or len(first) < 4 or len(column) < 3:
        return False
    return runs_one_way(first[1:]) and (runs_one_way(column) or all(map(is_time, column)) or bool(first[0]))


def _stands_apart(counted: list[str], others: list[list[str]]) -> bool:
    """Whether 0, 1, 2, ... is unlike the rows below. A ramp is not, nor is a single 0 among small values."""
    if len(counted) > 1:
        whole = all(cell.isdecimal() for cell in others[0])
        return not whole or (len(counted) > 4 and not runs_one_way(others[0]))
    values = [abs(float(cells[0])) for cells in others if cells and re.fullmatch(r"-?\d+\.\d+", cells[0])]
    return len(values) > 2 and min(values) > max(values) / 2


def _header(rows: list[Row], width: int) -> tuple[list[Row], list[Row]]:
    """The rows above the header, and the header: names, perhaps followed by units."""
    rows = [row for row in rows if any(row.cells)]

    def fits(row: Row) -> bool:
        return (
            width - 1 <= len(row.cells) and not any(row.cells[width:]) and sum(map(bool, row.cells)) > (width - 1) / 2
        )

    if not rows or not fits(rows[-1]):
        return rows, []
    if len(rows[-1].cells) < width and (width == 2 or rows[-1].comment or any(map(is_number, rows[-1].cells))):
        return rows, []
    units = all(re.fullmatch(r"[(\[].*[)\]]|\S{0,4}", cell) for cell in rows[-1].cells)
    names_above = len(rows) > 1 and len(rows[-2].cells) == width and all(rows[-2].cells) and not rows[-2].comment
    count = 2 if width > 1 and units and names_above else 1
    return rows[:-count], rows[-count:]


def _fitted(row: Row, width: int) -> Row:
    if len(row.cells) == width:
        return row
    if any(row.cells[width:]) or (
        len(row.cells) < width and any(row.cells) and not (width == 2 and is_time(row.cells[0]))
    ):
        raise InputError(
            f"line {row.line} has {len(row.cells)} cells, but most lines have {width}. "
            "If the file is not truncated, give every line the same number, with an empty cell or NA for a gap."
        )
    return row._replace(cells=[*row.cells, *[""] * width][:width])


def _trimmed(body: list[Row], width: int) -> list[Row]:
    """Without empty rows at either end, unless rows are missing inside too, as in a scan of random lines."""
    used = [n for n, row in enumerate(body) if any(row.cells)]
    inner_gaps = len(used) <= used[-1] - used[0]
    return body if inner_gaps and width > 1 else body[used[0] : used[-1] + 1]
