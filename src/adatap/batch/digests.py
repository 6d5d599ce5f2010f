"""Checksums of inputs, by which a batch knows what has changed."""

import hashlib
import os
from functools import lru_cache
from pathlib import Path

from adatap.errors import InputError
from adatap.io.formats.signatures import sidecars


def digest(path: Path) -> str:
    """The SHA-256 of a file; or one over all the files of a Zarr folder, or over a TIFF and GDAL's files beside it."""
    try:
        if os.path.isdir(path):
            files = sorted(Path(folder, name) for folder, _, names in os.walk(path) for name in names)
            parts = {file.relative_to(path).as_posix(): _of_member(file) for file in files}
        elif beside := sidecars(path):
            parts = {suffix: _of_file(file) for suffix, file in {"": path, **beside}.items()}
        else:
            return _of_file(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from error
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


def _of_member(file: Path) -> str:
    """A link is not followed: it either leads to another member, or the store is refused."""
    return os.readlink(file) if file.is_symlink() else _of_file(file)


def _of_file(path: Path) -> str:
    """A file is read once while it stays unchanged, however many pages or images ask."""
    status = os.stat(path)
    return _hashed(path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@lru_cache(maxsize=16)
def _hashed(path: Path, *_version: int) -> str:
    with open(path, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
