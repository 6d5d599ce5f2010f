"""From the bytes of a text file to rows of cells, and from cells to numbers."""

import codecs
import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adatap.errors import InputError
from adatap.io.formats.text.times import is_time

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_ABSENT = re.compile(
    r"|[+-]?nan|n/?a|n\.a\.?|n\.?d\.?|null|none|nil|missing|<na>|\\n|#[a-z/0]+[!?]?|-+|[.?*\u2013\u2014]", re.IGNORECASE
)
_NUMBER = re.compile(
    r"[+\-\u2212]?((\d[\d.,'\u2019 \xa0\u202f]*|[.,]\d+)([ed][+\-\u2212]?\d+)?|inf(inity)?)", re.IGNORECASE
)
_GROUP_MARKS = "'\u2019 \xa0\u202f"
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]?\s*([,;|\t]|$))|%|//)")
_DECIMAL_COMMAS = re.compile(r"\s*(([+-]?\d+,\d+([eE][+-]?\d+)?|[^\s,]+)(\s+|$))+")
_QUOTED = re.compile(r'(?<![^,;|\t\n])"(?![,;|\t\n])[^"]*(""[^"]*)*"(?![^,;|\t\n])')
_SAMPLED_LINES = 60


class Row(NamedTuple):
    line: int  # Counted from 1, as editors do.
    cells: list[str]
    comment: str = ""  # The mark that the line begins with, if it is a comment.


class Dialect(NamedTuple):
    encoding: str
    newline: str
    delimiter: str  # A space stands for any run of spaces and tabs.
    decimal: str = "."


def is_absent(cell: str) -> bool:
    return _ABSENT.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def runs_one_way(cells: Sequence[str]) -> bool:
    """Whether `cells` are three or more numbers that only rise, or only fall."""
    try:
        steps = np.diff([float(cell.replace(",", ".")) for cell in cells])
    except ValueError:
        return False
    return len(steps) > 1 and bool(np.all(steps > 0) or np.all(steps < 0))


def read_rows(data: bytes) -> tuple[list[Row], Dialect]:
    text, encoding = _decoded(data)
    ending = re.search(r"\r\n|\r|\n", text)
    numbered = _lines(text.rstrip("\0\x1a").replace("\ufeff", ""))
    lines = list(numbered.values())
    stated = re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE)  # Excel's way to name the delimiter.
    delimiter = stated[1] if stated else _delimiter(lines)
    rows = []
    for number, line in list(numbered.items())[bool(stated) :]:
        comment = _COMMENT.match(line)
        rows.append(
            Row(number, _split(line[comment.end() :] if comment else line, delimiter), comment[1] if comment else "")
        )
    return rows, Dialect(encoding, ending[0] if ending else "\n", delimiter)


def _lines(text: str) -> dict[int, str]:
    """The lines by their numbers. A line break in a quoted cell, as in a wrapped header, becomes a space."""
    text = re.sub(r"\r*\n|\r", "\n", text)
    if '"' in text:
        text = _QUOTED.sub(lambda cell: cell[0].replace("\n", "\r"), text)
    lines, number = {}, 1
    for line in text.split("\n"):
        lines[number] = line.replace("\r", " ")
        number += 1 + line.count("\r")
    return lines


def _decoded(data: bytes) -> tuple[str, str]:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8"), encoding or "utf-8"
    except UnicodeDecodeError:
        if encoding:
            raise
        return data.decode("cp1252", errors="replace"), "cp1252"


def _split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        cells = line.split(None if delimiter == " " else delimiter)
    else:
        line = line.replace("\t", " ").strip() if delimiter == " " else line
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _delimiter(lines: Sequence[str]) -> str:
    """A tab, semicolon or bar if most lines have one. Commas divide cells, unless they only make sense as decimals."""
    filled = [line for line in lines if re.search(r"\d", line) and not _COMMENT.match(line)]
    sample = filled[:: max(len(filled) // _SAMPLED_LINES, 1)]
    bare = [re.sub(r'"[^"]*"', "0", line) for line in sample]

    def usual(pattern: str) -> bool:
        return sum(re.search(pattern, line) is not None for line in bare) > len(bare) / 2

    for mark in ";|\t":
        if usual(re.escape(mark)) and not (mark == "\t" and usual(r",\t|\t,")):
            return mark
    with_commas = [line for line in bare if "," in line]
    decimals = bool(with_commas) and all(_DECIMAL_COMMAS.fullmatch(line) for line in with_commas[1:] or with_commas)
    if usual(r"\S\s+\S") and (not usual(",") or (decimals and not re.search(r"[a-z:] ?\d*,", with_commas[-1]))):
        return " "
    # In a single column with decimal commas, the name and the whole numbers have no comma.
    first = next((line for line in lines if line.strip() and not _COMMENT.match(line)), "")
    two_names = any(re.search(r"[^\W\d].*,|,.*[^\W\d]", line) for line in lines[:5])
    rising = len({line.split(",")[0] for line in with_commas}) == len(with_commas) == len(bare) > 4
    return ";" if decimals and "," not in first and not two_names and not rising else ","


def decimal_mark(columns: Sequence[str], lines: Sequence[int], delimiter: str) -> str:
    """The decimal mark of these cells. 1,234 and 1.234 may each be a thousand, unless another cell settles it."""
    grouped = {mark: re.compile(rf"[+\-\u2212]?[1-9]\d{{0,2}}({re.escape(mark)}\d{{3}})+") for mark in ".,"}
    doubtful: dict[str, int] = {}
    for position, cell in enumerate(columns):
        mark = max(".,", key=cell.rfind)
        if mark in cell and is_number(cell):
            if not grouped[mark].fullmatch(cell):
                return mark
            if cell.count(mark) > 1:
                return "." if mark == "," else ","
            doubtful.setdefault(mark, position)
    whole = any(cell.lstrip("+-").isdecimal() and int(cell) for cell in columns)
    if "," in doubtful and "." not in doubtful and delimiter != "," and not whole:
        return ","
    if "," in doubtful or ("." in doubtful and delimiter == ";" and whole):
        position = doubtful.get(",", doubtful.get(".", 0))
        raise InputError(
            f"line {lines[position]}: {columns[position]!r} may have a decimal mark or a separator of thousands. "
            "Save the numbers with a decimal point and without such separators."
        )
    return "."


def numbers(cells: Sequence[str], line: int, decimal: str) -> np.ndarray:
    """The values of the cells of one line, with NaN for those that are empty or say NA."""
    try:
        if decimal == ".":
            return np.array([cell or "nan" for cell in cells], np.float64)
    except ValueError:
        pass
    return np.array([_number(cell, line, decimal) for cell in cells])


def _number(cell: str, line: int, decimal: str) -> float:
    if is_absent(cell):
        return np.nan
    marks = _GROUP_MARKS + ("," if decimal == "." else ".")
    plain = re.sub(rf"(?<=\d)[{marks}](?=\d{{3}}(?!\d))", "", cell)
    if is_number(cell) and not any(mark in plain for mark in marks) and plain.count(decimal) < 2:
        return float(plain.lower().replace(decimal, ".").replace("\u2212", "-").replace("d", "e"))
    remedy = "Use one decimal mark throughout." if is_number(cell) else "Correct it, or leave the cell empty."
    if is_time(cell):
        remedy += " Times belong in one column, so transpose a table that has them in a row."
    raise InputError(f"line {line}: {cell[:40]!r} is not a number. {remedy}")
