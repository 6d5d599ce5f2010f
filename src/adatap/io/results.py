"""Reading back what `Result.save` wrote."""

import os
import zipfile
import zlib
from typing import Any

import numpy as np

from adatap.errors import InputError
from adatap.results import stored_parts
from adatap.results.fourier.fid import FidResult
from adatap.results.fourier.kspace import KspaceResult
from adatap.results.image import ImageResult
from adatap.results.result import Result
from adatap.results.schema import FORMAT_VERSION, from_arrays

_KINDS = {kind._KIND: kind for kind in (Result, ImageResult, KspaceResult, FidResult)}


def load(path: str | os.PathLike[str]) -> Any:
    """The result saved at `path`. Nothing in the file is executed."""
    arrays = _read(path)
    version = arrays.get("format_version", np.array(0))
    if version.shape != () or version.dtype.kind not in "iu" or version < 1:
        raise InputError(f"{path} is not an adatap result: it has no format_version. Give a file from Result.save.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this adatap reads up to {FORMAT_VERSION}. "
            "It was written by a newer release: upgrade adatap."
        )
    if (kind := str(arrays.get("kind"))) not in _KINDS or "estimate" not in arrays:
        raise _damaged(path, "it holds no estimate of a known kind")
    try:
        found = from_arrays(kind, arrays)
        return _KINDS[kind](**found, **(stored_parts.attributes(arrays, found) if kind == "image" else {}))
    except ValueError as error:
        raise _damaged(path, str(error)) from error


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
