"""CSV files: the significant coefficients, and small tables that hold text."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from adatap.io.summary import plain
from adatap.results.result import Result, normal_quantile
from adatap.runtime.files import atomic_write

_ROWS_AT_ONCE = 1 << 14


def write_coefficients(
    path: Path, result: Result, chosen: np.ndarray, *, level: float, channel_axis: int | None = None
) -> int:
    """Write the `chosen` coefficients, the largest ``|z|`` first, and return how many they are."""
    where = np.flatnonzero(chosen)
    estimate = result.estimate.reshape(-1)[where].astype(np.float64)
    stderr = result.stderr.reshape(-1)[where].astype(np.float64)
    with np.errstate(divide="ignore", over="ignore"):
        z = np.divide(estimate, stderr, out=np.zeros_like(estimate), where=estimate != 0)
    order = np.lexsort((-np.abs(estimate), -np.abs(z)))
    axes = [f"k{axis}" for axis in range(chosen.ndim - (channel_axis is not None))]
    if channel_axis is not None:
        axes.insert(channel_axis, "channel")
    quantile = normal_quantile(level)
    with atomic_write(path) as stream:
        stream.write(",".join([*axes, "estimate", "stderr", "low", "high", "z", "pvalue"]).encode() + b"\n")
        for start in range(0, order.size, _ROWS_AT_ONCE):
            rows = order[start : start + _ROWS_AT_ONCE]
            centre, spread = estimate[rows], stderr[rows]
            ends = centre - quantile * spread, centre + quantile * spread
            pvalues = result.pvalues.reshape(-1)[where[rows]]
            columns = [*np.unravel_index(where[rows], chosen.shape), centre, spread, *ends, z[rows], pvalues]
            # One format operation for a block of rows is several times quicker than one for each row.
            cells: list[Any] = [None] * (rows.size * len(columns))
            for position, column in enumerate(columns):
                cells[position :: len(columns)] = column.tolist()
            value = f"%.{_digits(abs(z[rows[0]]))}g"
            line = "%d," * len(axes) + f"{value},%.7g,{value},{value},%.7g,%.4g\n"
            stream.write((line * rows.size % tuple(cells)).encode())
    return int(where.size)


def _digits(largest_z: float) -> int:
    """The significant digits that keep an estimate's rounding below a thousandth of its standard error."""
    return max(7, math.ceil(math.log10(min(max(largest_z, 1), 1e13))) + 4)


def write_table(path: Path, rows: Sequence[Mapping[str, Any]], digits: int = 7) -> None:
    """Write `rows`, which share their keys, so that a spreadsheet takes no text for a formula."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(rows[0] if rows else ())
    writer.writerows([_cell(value, digits) for value in plain(row).values()] for row in rows)
    with atomic_write(path) as stream:
        stream.write(text.getvalue().encode(errors="backslashreplace"))


def _cell(value: Any, digits: int) -> Any:
    if isinstance(value, list):
        value = " ".join(f"{item:.7g}" if isinstance(item, float) else str(item) for item in value)
    if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r", "\n")):
        return f"'{value}"
    return f"{value:.{digits}g}" if isinstance(value, float) else value
