"""The Zarr folder that holds a run's result, and until it is finished its work in progress.

Arrays have any channels first. They are not compressed: noisy floats shrink by a sixth, at thrice the time.
"""

import errno
import json
import math
import os
import shutil
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from adatap.errors import InputError
from adatap.io.summary import plain
from adatap.large.boxes import Box, Shape
from adatap.runtime.files import atomic_write

#: Raise this whenever an array or an attribute changes its meaning or goes.
STORE_VERSION = 1
WORK, RESTORED = "work", "restored/0"
#: All that a run makes in a store, besides its work. Anything else there is the user's.
_MEMBERS = (
    *("restored", "estimate", "stderr", "observed", "residuals", "recording", "tiles"),
    *("probabilities", "noise_variance", "pixel_stderr", "models"),
)
_METADATA, _KEY = "zarr.json", "adatap"


@dataclass(frozen=True)
class Store:
    """`channels` is None for an image without that axis. Boxes never include it, and values always do."""

    path: Path
    channels: int | None

    def create(self, name: str, shape: Shape, chunk: Shape, dtype: Any, **options: Any) -> None:
        """Make an array, unless an earlier run has. A chunk of floats that gets lost reads as NaN."""
        import zarr

        if not self.has(name):
            lead = () if self.channels is None else (self.channels,)
            together = lead if options.pop("channels_together", True) else (1,) * len(lead)
            fill = math.nan if np.dtype(dtype).kind == "f" else 0
            shapes: dict[str, Any] = {"shape": (*lead, *shape), "chunks": (*together, *chunk), "dtype": dtype}
            zarr.create_array(self.path / name, **shapes, compressors=None, fill_value=fill, **options)

    def has(self, name: str) -> bool:
        return (self.path / name / _METADATA).is_file()

    def array(self, name: str) -> Any:
        import zarr

        if name not in self._opened:
            if not self.has(name):
                raise InputError(
                    f"{self.path / name} cannot be found. The store must stay whole, and all workers of a cluster "
                    "must see it under the same path."
                )
            array = zarr.open_array(zarr.storage.LocalStore(self.path / name), mode="r+")
            self._opened[name] = array.with_config({"write_empty_chunks": True})
        return self._opened[name]

    @cached_property
    def _opened(self) -> dict[str, Any]:
        return {}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.path, self.channels)

    def read(self, name: str, box: Box = ()) -> np.ndarray:
        return self.array(name)[box][None] if self.channels is None else self.array(name)[:, *box]

    def write(self, name: str, box: Box, values: np.ndarray) -> None:
        if self.channels is None:
            self.array(name)[box] = values[0]
        else:
            self.array(name)[:, *box] = values

    def remove(self, name: str) -> None:
        self._opened.pop(name, None)
        with suppress(FileNotFoundError):
            (self.path / name / _METADATA).unlink()  # First, so that half an array is no array.
        shutil.rmtree(self.path / name, ignore_errors=True)

    @contextmanager
    def removing(self, *names: str) -> Iterator[None]:
        """`remove` while the block runs. Deleting gigabytes is mostly waiting, and would keep all workers idle."""
        with ThreadPoolExecutor(1) as pool:
            removals = pool.map(self.remove, names)
            yield
            list(removals)

    def group(self, name: str, attributes: Mapping[str, Any]) -> None:
        (self.path / name).mkdir(exist_ok=True)
        content = {"zarr_format": 3, "node_type": "group", "attributes": plain(attributes)}
        with atomic_write(self.path / name / _METADATA) as stream:
            stream.write(json.dumps(content, indent=1).encode())

    def describe(self, **description: Any) -> None:
        """Replace what `description_of` returns. A store is a result once this says that it is ``finished``."""
        self.group("", {_KEY: {"format_version": STORE_VERSION, **description}})

    def clear(self) -> None:
        """Remove the result, and leave the work."""
        self.describe(finished=False)
        for name in _MEMBERS:
            self.remove(name)

    def delete(self) -> None:
        """Remove the store, unless the user keeps something in it."""
        self.clear()
        self.remove(WORK)
        if os.listdir(self.path) == [_METADATA]:
            shutil.rmtree(self.path, ignore_errors=True)

    def would_replace(self, path: Path) -> bool:
        """Whether `path` is the store, or a part of it that a run writes."""
        ours, other = self.path.resolve(), path.resolve()
        return other == ours or any(other.is_relative_to(ours / name) for name in (*_MEMBERS, WORK))

    def keep(self, name: str) -> None:
        """Move an array out of the work, if it is there."""
        if self.has(f"{WORK}/{name}"):
            self.remove(name)
            (self.path / WORK / name).rename(self.path / name)

    def remove_leftovers(self) -> None:
        """Remove the work, and the halves of chunks that a killed worker was writing."""
        self.remove(WORK)
        for name in _MEMBERS:
            for leftover in (self.path / name).rglob("*.partial"):
                leftover.unlink(missing_ok=True)

    def bytes_used(self) -> int:
        total = 0
        for folder, _, names in os.walk(self.path):
            for name in names:
                with suppress(FileNotFoundError):  # `removing` may be at work.
                    total += os.path.getsize(Path(folder, name))
        return total

    def require_space(self, needed: float) -> None:
        """Refuse a run whose store would grow to `needed` bytes, if the disk cannot take that."""
        free = shutil.disk_usage(self.path).free
        if needed > free and needed > (room := free + self.bytes_used()):
            raise InputError(
                f"{self.path} needs up to {needed / 1e9:,.2f} GB of disk, and {room / 1e9:,.2f} GB is free. Make room, "
                "or put it on another disk."
            )


def description_of(path: Path) -> dict[str, Any] | None:
    """What the store at `path` says of itself, or None if adatap did not write it."""
    try:
        found = json.loads((path / _METADATA).read_bytes())["attributes"][_KEY]
        newer = found["format_version"] > STORE_VERSION
    except (OSError, ValueError, LookupError, TypeError):
        return None
    if newer:
        raise InputError(
            f"{path} has format version {found['format_version']}, and this adatap reads up to {STORE_VERSION}. "
            "It was written by a newer release: upgrade adatap."
        )
    return found


@contextmanager
def claimed(path: Path) -> Iterator[None]:
    """Make the folder of a store, and keep other runs out of it. One that holds anything else is refused."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        foreign = description_of(path) is None and any(not each.name.endswith(".part") for each in path.iterdir())
    except OSError as error:
        cause = "it is a file, not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"Cannot write to {path}: {cause}. Choose another place for the store.") from error
    if foreign:
        raise InputError(f"{path} holds something other than an adatap store. Choose a new or an empty folder.")
    try:
        with _locked(path):
            yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        remedy = "Make room, and the same command goes on from where it stopped"
        raise OSError(error.errno, f"{os.strerror(error.errno)}. {remedy}", os.fspath(path)) from error


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """The lock ends with its process, however that ends. Windows and some network drives have none."""
    if os.name != "posix":
        yield
        return
    import fcntl

    handle = os.open(path, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"Another run is writing {path}. Wait for it, or choose another store.") from None
        except OSError:
            pass
        yield
    finally:
        os.close(handle)
