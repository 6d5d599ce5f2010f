"""An output folder that gets a whole result or none, and loses nothing that was there."""

import errno
import itertools
import os
import secrets
import shutil
import signal
import socket
import threading
import time
from collections.abc import Collection, Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal

from adatap.errors import InputError
from adatap.io.summary import SUMMARY, intact_files, read_summary

#: What becomes of an earlier result: it stops the run, is replaced, or moves to a subfolder.
Earlier = Literal["refuse", "replace", "set aside"]

#: The subfolders that hold results which were set aside begin with this.
SET_ASIDE = "earlier-"

_STAGING = ".adatap-part-"
_ABANDONED_AFTER = 24 * 3600


def file_identity(path: str | os.PathLike[str]) -> Hashable | None:
    """What is equal for all the names of one file, links included. None if there is no such file."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    if status.st_ino:
        return status.st_dev, status.st_ino
    # Some network and cloud drives give every file the number 0.
    return os.path.normcase(os.path.realpath(path))


def identities(paths: Iterable[str | os.PathLike[str]]) -> frozenset[Hashable]:
    """The `file_identity` of each of `paths` that exists."""
    return frozenset(filter(None, map(file_identity, paths)))


@contextmanager
def output_folder(
    folder: Path, names: Collection[str], *, earlier: Earlier, inputs: Collection[Path] = ()
) -> Iterator[Path]:
    """Yield an empty staging folder, whose files move into `folder` if the block ends without error.

    Whatever can be known beforehand is checked on entry: that the folder is writable, and that no file in
    `names` would replace an input or, unless `earlier` allows it, anything else. The block writes the
    summary last, and it is moved last, so a folder with a summary holds a whole result.
    """
    check_targets(folder, {*names, SUMMARY}, earlier, inputs)
    with writable(folder) as staging:
        yield staging
        with _uninterrupted():
            _commit(staging, folder, earlier, inputs)


@contextmanager
def writable(folder: Path) -> Iterator[Path]:
    """Make `folder` and yield a scratch folder in it. That goes again, as do new folders that stay empty."""
    created = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    staging = None
    try:
        with _uninterrupted():
            staging = _make_staging(folder)
        yield staging
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise OSError(error.errno, error.strerror, os.fspath(folder)) from error
        raise
    finally:
        with _uninterrupted():
            if staging is not None:
                shutil.rmtree(staging, ignore_errors=True)
            for path in created:
                with suppress(OSError):
                    path.rmdir()


def _make_staging(folder: Path) -> Path:
    host = f"{_STAGING}{socket.gethostname()}@"
    try:
        # A failing neighbour may remove an empty parent between two steps of the first try.
        with suppress(FileNotFoundError):
            folder.mkdir(parents=True, exist_ok=True)
        folder.mkdir(parents=True, exist_ok=True)
        for path in folder.glob(f"{_STAGING}*"):
            with suppress(OSError):
                if _abandoned(path, host):
                    shutil.rmtree(path)
        # Not mkdtemp: its folder is for the owner only, and on Windows files keep that when they are moved out.
        staging = folder / f"{host}{os.getpid()}-{secrets.token_hex(4)}"
        staging.mkdir()
        return staging
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise
        cause = "it is a file, not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"Cannot write to {folder}: {cause}. Choose another output folder.") from error


def _abandoned(staging: Path, host: str) -> bool:
    """Whether `staging` was left by a process that was killed. Another machine's is given a day."""
    import psutil

    process = staging.name.removeprefix(host).split("-")[0]
    if not process.isdecimal():
        return time.time() - staging.stat().st_mtime > _ABANDONED_AFTER
    try:
        return bool(psutil.Process(int(process)).status() == psutil.STATUS_ZOMBIE)
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)


def check_targets(folder: Path, names: set[str], earlier: Earlier, inputs: Collection[Path]) -> list[str]:
    """Those of `names` that exist in `folder`, if they may all give way."""
    taken = sorted(name for name in names if os.path.lexists(folder / name))
    protected = identities(inputs) if taken else frozenset()
    for path in (folder / name for name in taken):
        if file_identity(path) in protected:
            raise InputError(f"{path} is an input, and would be overwritten. Choose another output folder.")
        if path.is_dir():
            raise InputError(f"{path} is a folder, and would be overwritten. Choose another output folder.")
    if taken and earlier == "refuse":
        raise InputError(
            f"{folder} already holds {', '.join(taken)}. Choose another output folder, or use --force to overwrite."
        )
    return taken


def _commit(staging: Path, folder: Path, earlier: Earlier, inputs: Collection[Path]) -> None:
    new = {path.name for path in staging.iterdir()}
    old = set(check_targets(folder, new, earlier, inputs))
    # Files of the earlier result that this one lacks go too: an old report must not describe a new result.
    if stale := intact_files(folder, read_summary(folder)) - new:
        protected = identities(inputs)
        old |= {name for name in stale if file_identity(folder / name) not in protected}
    aside = staging / "replaced"
    if old and earlier == "set aside":
        numbered = (folder / f"{SET_ASIDE}{number}" for number in itertools.count(1))
        aside = next(path for path in numbered if not os.path.lexists(path))
    aside.mkdir()
    moves = [(folder / name, aside / name) for name in sorted(old, key=lambda name: name != SUMMARY)]
    moves += [(staging / name, folder / name) for name in sorted(new, key=lambda name: name == SUMMARY)]
    for done, (source, target) in enumerate(moves):
        try:
            os.replace(source, target)
        except OSError:
            for origin, moved in reversed(moves[:done]):
                os.replace(moved, origin)
            aside.rmdir()
            raise


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and termination until the block has ended."""
    if threading.current_thread() is not threading.main_thread():
        yield  # Python runs signal handlers in the main thread only.
        return
    received: list[int] = []
    numbers = [number for number in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(number) is not None]
    handlers = {number: signal.signal(number, lambda got, _: received.append(got)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])
