"""Reading back what `Result.save` wrote."""

import os
import zipfile
import zlib
from dataclasses import MISSING, fields
from typing import Any

import numpy as np

from adatap.errors import InputError
from adatap.imaging.result import ImageResult
from adatap.results.result import FORMAT_VERSION, Result

_KINDS = {kind._KIND: kind for kind in (Result, ImageResult)}
_SAME_SHAPE = {
    "stderr": "f",
    "shrunk": "f",
    "restored": "f",
    "residuals": "f",
    "observed": "b",
    "probabilities": "f",
}
_MESSAGES = ("warnings", "notes")
_TEXT = {*_MESSAGES, "solver", "method", "shrinkage", "sampling"}


def load(path: str | os.PathLike[str]) -> Any:
    """The `Result` or `ImageResult` saved at `path`. Nothing in the file is executed."""
    arrays = _read(path)
    version = arrays.get("format_version", np.array(0))
    if version.shape != () or version.dtype.kind not in "iu" or version < 1:
        raise InputError(f"{path} is not an adatap result: it has no format_version. Give a file from Result.save.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this adatap reads up to {FORMAT_VERSION}. "
            "It was written by a newer release: upgrade adatap."
        )
    if (kind := _KINDS.get(str(arrays.get("kind")))) is None or "estimate" not in arrays:
        raise _damaged(path, "it holds no estimate of a known kind")
    values: dict[str, Any] = {}
    for field in fields(kind):
        name = field.name.lstrip("_")
        if (array := arrays.get(name)) is None:
            if field.default is MISSING and name != "lam":
                raise _damaged(path, f"{name} is missing")
            values[field.name] = None if field.default is MISSING else field.default
        elif name in _SAME_SHAPE and (array.shape, array.dtype.kind) != (
            arrays["estimate"].shape,
            _SAME_SHAPE[name],
        ):
            raise _damaged(path, f"{name} does not match estimate")
        elif array.dtype.kind not in ("U" if name in _TEXT else "biuf"):
            raise _damaged(path, f"{name} holds {array.dtype}")
        elif name == "channel_axis" and not (array.shape == () and array in range(arrays["estimate"].ndim)):
            raise _damaged(path, "channel_axis is no axis of estimate")
        elif name in _MESSAGES:
            values[field.name] = tuple(map(str, array.reshape(-1)))
        else:
            values[field.name] = array if array.ndim else array.item()
    return kind(**values)


def _read(path: str | os.PathLike[str]) -> dict[str, np.ndarray]:
    try:
        stream = open(path, "rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}.") from error
    with stream:
        if stream.read(2) != b"PK":
            raise InputError(f"{path} is not an adatap result: it is no .npz archive. Give a file from Result.save.")
        stream.seek(0)
        try:
            with np.load(stream, allow_pickle=False) as archive:
                return {name: np.asarray(archive[name]) for name in archive.files}
        except (
            zipfile.BadZipFile,
            zlib.error,
            EOFError,
            OSError,
            ValueError,
            RuntimeError,
            SyntaxError,
        ) as error:
            raise _damaged(path, str(error).rstrip(".")) from error


def _damaged(path: str | os.PathLike[str], cause: str) -> InputError:
    return InputError(f"{path} is damaged: {cause}. Restore it from a copy, or run the inference again.")
