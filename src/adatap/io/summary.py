"""``summary.json``: what was run, what came out, and which files of a folder adatap wrote."""

import json
import math
import os
import platform
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from adatap._version import __version__
from adatap.runtime.files import atomic_write

SUMMARY = "summary.json"

#: Raise this whenever a key changes its meaning or goes.
SUMMARY_VERSION = 1

_LIBRARIES: tuple[str, ...] = ("numpy", "scipy", "numba", "pyfftw", "PIL", "tifffile", "imagecodecs", "distributed")
_LIBRARIES += ("astropy", "h5py", "xarray", "zarr", "mrcfile", "rsciio")


def plain(value: Any) -> Any:
    """`value` in the types of strict JSON. NaN and infinity, which it lacks, become None."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fsdecode(value) if isinstance(value, os.PathLike) else value


def versions() -> dict[str, str]:
    """The versions of adatap, Python, and the libraries that this process has loaded."""
    loaded = {name: getattr(sys.modules.get(name), "__version__", None) for name in _LIBRARIES}
    found = {name: version for name, version in loaded.items() if version}
    return {"adatap": __version__, "python": platform.python_version(), **found}


def write_summary(folder: Path, command: str, content: Mapping[str, Any]) -> dict[str, Any]:
    """Write the summary of the files now in `folder`, and return it as `read_summary` would."""
    files = {path.name: path.stat().st_size for path in sorted(folder.iterdir())}
    head = {"program": "adatap", "command": command, "format_version": SUMMARY_VERSION}
    summary = plain({**head, **content, "files": files, "versions": versions()})
    with atomic_write(folder / SUMMARY) as stream:
        stream.write(json.dumps(summary, indent=2, allow_nan=False).encode() + b"\n")
    return summary


def read_summary(folder: Path) -> dict[str, Any] | None:
    """The summary in `folder`, or None if there is none that adatap wrote."""
    try:
        summary = json.loads((folder / SUMMARY).read_bytes()) if (folder / SUMMARY).is_file() else None
    except (OSError, ValueError, RecursionError):
        return None
    if not isinstance(summary, dict) or summary.get("program") != "adatap":
        return None
    return summary if isinstance(summary.get("files"), dict) else None


def intact_files(folder: Path, summary: Mapping[str, Any] | None) -> set[str]:
    """The files in `folder` that `summary` lists and that still have the size it gives."""
    if summary is None:
        return set()
    listed = summary["files"]
    present = (path for path in folder.iterdir() if path.name in listed and path.is_file())
    return {path.name for path in present if path.stat().st_size == listed[path.name]}
