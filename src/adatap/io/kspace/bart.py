"""BART's pair of files: the lengths of the axes in ``.hdr``, and complex64 values in Fortran order in ``.cfl``.

The first three axes are those of space, the fourth counts coils, and the fifth sets of maps.
"""

import math
from pathlib import Path

import numpy as np

from adatap.errors import InputError
from adatap.io.kspace.stored import Stored, chosen_slice
from adatap.runtime.files import atomic_write
from adatap.runtime.memory import require_memory

_VALUE = np.dtype("<c8")


def pair(path: Path) -> tuple[Path, Path] | None:
    """The header and the values, if `path` names either or, as in BART's commands, both."""
    stem = path.with_suffix("") if path.suffix in (".cfl", ".hdr") else path
    files = Path(f"{stem}.hdr"), Path(f"{stem}.cfl")
    return files if stem != path or (not path.is_file() and files[1].exists()) else None


def read_cfl(header: Path, values: Path, wanted: int | None) -> Stored:
    """Four axes, of which the last counts the coils. Of several sets of maps, the first is read."""
    if not header.exists() and values.exists():
        raise InputError(f"its header {header.name} is missing. Keep the two files together.")
    lines = [line.strip() for line in header.read_text("latin-1").splitlines()]
    listed = lines[lines.index("# Dimensions") + 1 :] if "# Dimensions" in lines else lines
    words = next((line.split() for line in listed if line and not line.startswith("#")), [])
    if not words or not all(word.isdecimal() and int(word) > 0 for word in words):
        raise InputError(f"{header.name} does not list the lengths of the axes, as a header of BART does.")
    shape = [*map(int, words), 1, 1, 1, 1]
    if (size := values.stat().st_size) != math.prod(shape) * _VALUE.itemsize:
        raise InputError(f"it has {size:,} bytes, and its header implies {math.prod(shape) * 8:,}. Copy both again.")
    index, notes = chosen_slice(wanted if math.prod(shape[5:]) > 1 else None, math.prod(shape[5:]))
    count = math.prod(shape[:4])
    require_memory(count * _VALUE.itemsize, "Reading it", "Cut it with 'bart slice'.")
    flat = np.fromfile(values, _VALUE, count, offset=index * shape[4] * count * _VALUE.itemsize)
    if shape[4] > 1:
        notes += (f"{values.name} has {shape[4]} sets of maps, and the first was used.",)
    return Stored(flat.reshape(shape[:4], order="F"), "BART", 3, notes=notes)


def write_cfl(stem: Path, values: np.ndarray) -> None:
    with atomic_write(f"{stem}.hdr") as stream:
        stream.write(f"# Dimensions\n{' '.join(map(str, values.shape))}\n".encode())
    with atomic_write(f"{stem}.cfl") as stream:
        stream.write(values.astype(_VALUE).tobytes("F"))
