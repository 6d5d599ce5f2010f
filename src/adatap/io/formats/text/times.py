"""The time column of a series: reading numbers or dates, and placing the rows on an even grid."""

import calendar
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from adatap.errors import InputError
from adatap.io.axes import JITTER, Axis, make_axis

_NUMERIC_DATES = [mark.join(order) for mark in "-/." for order in ("Ymd", "dmY", "mdY", "dmy", "mdy", "Ym", "mY")]
_NAMED_DATES = ["d b Y", "d-b-Y", "d-b-y", "b d, Y", "b d Y", "b Y", "b-Y", "b-y", "Y-b-d", "d. b Y"]
_DATES = [
    *_NUMERIC_DATES,
    *_NAMED_DATES,
    *(date.replace("b", "B") for date in _NAMED_DATES),
    "Y m d",
    "Y m",
    "Ymd",
    "Ym",
]
_CLOCKS = ["H:M:S", "H:M", "H:M:S.f", "I:M:S p", "I:M p", "H:M:Sz", "H:M:S.fz", "H:Mz"]
_FORMATS = [*_DATES, *(f"{date}{gap}{clock}" for date in _DATES for gap in " T" for clock in _CLOCKS), *_CLOCKS]
_FORMATS = [re.sub(r"[YymdbBHIMSfpz]", r"%\g<0>", format) for format in _FORMATS]
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_LOOKS_LIKE_TIME = re.compile(
    rf"\d+([-/.])\d+\1\d+([ T].*)?|\d{{4}}[-/]\d\d?|\d\d?[-/]\d{{4}}|\d+:\d\d.*"
    rf"|(?=.*\d\d)[\d .-]*({_MONTHS})[a-z]*[ -]\d.*",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"(1[6-9]|2[01])\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])?")
_SPARSEST = 50  # Grid points for each row, beyond which the times are taken to be uneven.


class Timeline(NamedTuple):
    """`places` has each row's position on the grid, and `label` gives the time cell of any position."""

    places: np.ndarray
    axis: Axis
    label: Callable[[int], str]
    notes: tuple[str, ...] = ()


def is_time(cell: str) -> bool:
    return _LOOKS_LIKE_TIME.fullmatch(cell) is not None


def are_dates(cells: Sequence[str]) -> bool:
    """Whether most of `cells` look like dates or times, or all are dates written as numbers such as 20240131."""
    return sum(map(is_time, cells)) > len(cells) / 2 or all(map(_compact, cells))


def _compact(cell: str) -> str | None:
    """The digits of a date that is written as a number, whichever way a spreadsheet has formatted that."""
    digits = re.sub(r"[.,]0{1,2}$|[.,' \xa0\u202f](?=\d{3}(?!\d))", "", cell)
    return digits if _COMPACT.fullmatch(digits) and (len(digits) == 8 or digits == cell) else None


def from_numbers(times: np.ndarray, lines: Sequence[int], name: str, decimal: str) -> Timeline:
    if not np.isfinite(times).all():
        raise InputError(f"line {lines[int(np.isfinite(times).argmin())]} has no time. Fill it in, or remove the line.")
    places, step = _on_a_grid(times, lines)
    unit = re.search(r"[(\[]([^)\]]+)[)\]]$", name)

    def label(place: int) -> str:
        return f"{times.min() + place * (step or 0):.12g}".replace(".", decimal)

    return _timeline(places, step, make_axis(name, step, unit[1] if unit else "", channels=False), label)


def from_dates(cells: Sequence[str], lines: Sequence[int], name: str, known: str = "") -> Timeline:
    """Of the readings that fit every cell, such as day first and month first, that which gives an even series.

    `known` is the format, if the names of the columns tell it.
    """
    readings: list[tuple[list[datetime], str]] = []
    cells, failed = [_compact(cell) or cell for cell in cells], 0
    for format in [known] if known else ["ISO", *_FORMATS]:
        dates: list[datetime] = []
        with suppress(ValueError):
            dates.extend(_parsed(cell, format) for cell in cells)
        if len(dates) == len(cells) and all(dates != other for other, _ in readings):
            readings.append((dates, format))
        failed = max(failed, len(dates))
        if format == "ISO" and readings:
            break
    if not readings:
        raise InputError(
            f"line {lines[failed]}: {cells[failed][:40]!r} is not a date like those above it. "
            "Write all dates as in 2024-01-31."
        )
    timelines = [_from_dates(dates, _like(cells[0], format), lines, name) for dates, format in readings]
    return min(timelines, key=lambda one: (one.axis.step is None, one.places.max(), len(one.notes)))


def _parsed(cell: str, format: str) -> datetime:
    if format == "ISO" and cell.isdecimal():
        raise ValueError
    if format == "%Y%m%d" and len(cell) != 8:
        raise ValueError
    date = datetime.fromisoformat(cell) if format == "ISO" else datetime.strptime(cell, format)
    return date.astimezone(UTC).replace(tzinfo=None) if date.tzinfo else date


def _like(example: str, format: str) -> str:
    """The format in which to write further dates. Those with a time zone are written in UTC."""
    if format == "ISO":
        clock = example[10:11] + "%H:%M:%S" + ".%f" * ("." in example) if len(example) > 10 else ""
        format = "%Y-%m-%d" + clock + "%z" * (datetime.fromisoformat(example).tzinfo is not None)
    return format.replace("%z", "Z")


def _from_dates(dates: list[datetime], format: str, lines: Sequence[int], name: str) -> Timeline:
    first = min(dates)
    months = np.array([12 * date.year + date.month - 1 for date in dates], np.float64)
    days = [date.day for date in dates]
    if len(set(months)) == len(dates) and max(days) - min(days) <= 3:  # Months are even, though their days are not.
        places, step = _on_a_grid(months, lines)

        def label(place: int) -> str:
            year, month = divmod(round(months.min() + place * (step or 0)), 12)
            day = min(max(days), calendar.monthrange(year, month + 1)[1])
            return first.replace(year, month + 1, day).strftime(format)

        return _timeline(places, step, make_axis(name, step, "month", channels=False), label)
    places, seconds = _on_a_grid(np.array([(date - first).total_seconds() for date in dates]), lines)
    in_days = seconds is not None and seconds >= 86400
    axis = make_axis(name, seconds and seconds / (86400 if in_days else 1), "day" if in_days else "s", channels=False)
    return _timeline(
        places, seconds, axis, lambda place: (first + timedelta(0, place * (seconds or 0))).strftime(format)
    )


def _on_a_grid(times: np.ndarray, lines: Sequence[int]) -> tuple[np.ndarray, float | None]:
    """Each row's place, and the step of the grid; or each row's rank and None, if the times are uneven."""
    order = np.argsort(times, kind="stable")
    ranks, gaps = np.argsort(order), np.diff(times[order])
    if not gaps.all():
        first, second = (lines[order[int(gaps.argmin()) + k]] for k in (0, 1))
        raise InputError(
            f"lines {first} and {second} have the same time or position. Keep one row for each; "
            "give each of several stations a column of its own, and save the points of a map as a grid."
        )
    if not gaps.size:
        return ranks, None
    counts = np.rint(gaps / gaps[gaps < 1.5 * gaps.min()].mean())
    if counts.sum() > _SPARSEST * len(times):
        return ranks, None
    step, places = float(gaps.sum() / counts.sum()), np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
    even = np.abs(times[order] - times.min() - step * places).max() <= JITTER * step
    return (places[ranks], step) if even else (ranks, None)


def _timeline(places: np.ndarray, step: float | None, axis: Axis, label: Callable[[int], str]) -> Timeline:
    notes = ["Its rows were sorted by time."] if np.any(np.diff(places) < 0) else []
    if step is None:
        notes.append("Its times are not evenly spaced, so frequencies count rows and not time.")
    if absent := int(places.max()) + 1 - len(places):
        notes.append(f"{absent:,} times of its even grid have no row; they count as missing.")
    return Timeline(places, axis, label, tuple(notes))
