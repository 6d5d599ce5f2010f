"""The options that several commands share."""

import re
from collections.abc import Mapping
from functools import reduce
from operator import or_
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from adatap.errors import InputError

_MOST_LISTED = 4  # Of more channels than this, as in a spectrum image, only the range is shown.

Output = Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder for the results.")]
Force = Annotated[bool, Option("--force", help="Replace earlier results. Inputs are never overwritten.")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Print nothing but warnings and errors.")]
Level = Annotated[float, Option(metavar="P", help="The level of the intervals, as a fraction.")]
Seed = Annotated[int, Option(metavar="N", min=0, help="The seed of everything random.")]
Lam = Annotated[
    str | None,
    Option(metavar="L", help="The LASSO penalty, or one per channel (12,9,14). Implies --shrinkage lasso."),
]
Shrinkage = Annotated[
    str,
    Option(
        metavar="auto|adaptive|lasso",
        help="adaptive gives narrower intervals; lasso is the fastest, and needs a random mask. "
        "auto is adaptive unless --lam is given.",
    ),
]
Predictor = Annotated[
    str | None,
    Option(
        metavar="local",
        help="Adapt to edges and texture from place to place: a sharper picture and narrower intervals, but slower.",
    ),
]
Calibrate = Annotated[
    bool | None,
    Option(
        "--calibrate/--no-calibrate",
        show_default=False,
        help="Allow for neighbouring pixels erring together.  [default: on, except for lasso on random pixels]",
    ),
]
Probabilities = Annotated[
    Path | None,
    Option(metavar="FILE", help="A map of each pixel's probability of being observed, in (0, 1]."),
]
Solver = Annotated[str, Option(metavar="auto|vamp|fista", help="The solver.")]
Backend = Annotated[str, Option(metavar="auto|native|scipy|fftw", help="What computes the transforms.")]
Threads = Annotated[
    int | None,
    Option(metavar="N", min=1, help="Threads to use: all cores by default, or on a cluster 1 for each task."),
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster, such as tcp://127.0.0.1:8786.")
]
Page = Annotated[int | None, Option(metavar="N", min=0, help="Use only this page of a stack; the first is 0.")]
MaxPixels = Annotated[int, Option(metavar="N", min=1, help="Refuse a file with more pixels than this.")]


def passed_on(arguments: Mapping[str, Any], *handled: str) -> dict[str, Any]:
    """A command's `arguments` as keywords for the library, which has the same names, but for those `handled` here."""
    keywords = {name: value for name, value in arguments.items() if name not in (*handled, "output", "quiet")}
    return keywords | {"lam": per_channel("--lam", keywords["lam"])}


def per_channel(flag: str, text: str | None) -> float | tuple[float, ...] | None:
    """One number, or several with commas between them."""
    if text is None:
        return None
    try:
        values = tuple(float(part) for part in text.split(","))
    except ValueError:
        raise InputError(f"{flag} takes a number, or one per channel such as 3,4.5,3; got {text!r}.") from None
    return values[0] if len(values) == 1 else values


def bits(text: str | None) -> int | None:
    """The value of ``--bad-bits``: a number, in hexadecimal too, or several that are combined."""
    try:
        return None if text is None else reduce(or_, (int(part, 0) for part in re.split("[,+|]", text)))
    except ValueError:
        raise InputError(f"--bad-bits takes the flags' values, such as 21, 1,4,16 or 0x15; got {text!r}.") from None


def axis(text: str) -> int | str | None:
    """The value of ``--channel-axis``."""
    if text.lower() in ("auto", "none"):
        return "auto" if text.lower() == "auto" else None
    try:
        return int(text)
    except ValueError:
        raise InputError(f"--channel-axis takes the number of an axis, none or auto; got {text!r}.") from None


def poisson(text: str | None) -> tuple[float, ...] | None:
    try:
        return None if text is None else tuple(map(float, text.split(",")))
    except ValueError:
        raise InputError(f"--poisson takes GAIN, GAIN,READ or GAIN,READ,OFFSET, such as 0.5,3; got {text!r}.") from None


def figures(value: float | list[float] | None) -> str:
    """A number of a summary, or its numbers for the channels, as text."""
    if isinstance(value, list) and len(value) > _MOST_LISTED:
        known = [each for each in value if each is not None]
        return f"{figures(min(known, default=None))} to {figures(max(known, default=None))}"
    if isinstance(value, list):
        return ", ".join(map(figures, value))
    return "none" if value is None else f"{value:.4g}"
