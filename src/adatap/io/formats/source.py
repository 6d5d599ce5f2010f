"""What a decoder is given: an open file, and what the caller asks of it."""

import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib import import_module
from numbers import Integral
from pathlib import Path
from typing import Any, BinaryIO, Literal

from adatap.errors import InputError
from adatap.runtime.arguments import whole_number

ChannelAxis = int | Literal["auto"] | None
Role = Literal["image", "mask", "noise", "labels"]

_TALKATIVE = r"(astropy|zarr|numcodecs|xarray|h5py|h5netcdf|mrcfile|rsciio|scipy\.io|adatap\.io\.(formats|writers))"
_changing_filters = threading.RLock()


@dataclass(frozen=True)
class Request:
    """The arguments of `read_image`, and the `role` of the file, which picks among the arrays in it."""

    page: int | None = None
    dataset: str | int | None = None
    channel_axis: ChannelAxis = "auto"
    bad_bits: int | None = None
    role: Role = "image"
    beside: str | int | None = None  # The dataset of the image that this file goes with.

    def __post_init__(self) -> None:
        for name in ("page", "bad_bits"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, whole_number(name, getattr(self, name), 0))
        if not isinstance(self.dataset, str | Integral | None):
            raise InputError(f"dataset must be a name or a number; got {self.dataset!r}.")
        axis = self.channel_axis
        if isinstance(axis, bool) or not (isinstance(axis, Integral | None) or str(axis) == "auto"):
            raise InputError(f"channel_axis must be a whole number, None or 'auto'; got {axis!r}.")


@dataclass(frozen=True)
class Source:
    """`closing` closes what a decoder opens, once the pixels have been read."""

    path: Path
    stream: BinaryIO
    request: Request
    closing: ExitStack

    def size(self) -> int:
        """The length of the stream, which is left at its start."""
        size = self.stream.seek(0, os.SEEK_END)
        self.stream.seek(0)
        return size

    def library(self, module: str, extra: str) -> Any:
        """Import a format's library, and keep its warnings from the user until the file is closed."""
        loaded = library(module, extra)
        self.closing.enter_context(quietly())
        return loaded


def library(module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        needed = (error.name or module).split(".")[0]
        raise InputError(f'this format needs {needed}. Install it with: pip install "adatap[{extra}]"') from error


@contextmanager
def quietly() -> Iterator[None]:
    """Ignore the libraries' remarks on sound files. The filters belong to all threads, so they take turns."""
    with _changing_filters, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=_TALKATIVE)
        yield
