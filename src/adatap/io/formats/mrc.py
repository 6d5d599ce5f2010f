"""MRC and CCP4 maps, through mrcfile. The axes stay in the stored order: sections, rows, columns."""

from typing import Any

import numpy as np

from adatap.errors import InputError
from adatap.io.axes import Axis, make_axis
from adatap.io.formats.arrays import Index, StoredArray, read_raw
from adatap.io.formats.raster import TRUNCATED, Raster
from adatap.io.formats.source import Source

_IMOD_STAMP = 1146047817


def open_array(source: Source) -> StoredArray:
    utils = source.library("mrcfile.utils", "mrc")
    interpreter = source.library("mrcfile.mrcinterpreter", "mrc").MrcInterpreter
    size = source.size()
    if size < 1024 or min(_extended_size(source, order) for order in ("<u4", ">u4")) > size - 1024:
        raise InputError(TRUNCATED)
    header = interpreter(source.stream, permissive=True, header_only=True).header
    try:
        dtype = _dtype(header, utils.data_dtype_from_header(header))
    except ValueError:
        raise InputError(f"its MRC mode ({header.mode}) is not supported. Save it in mode 0, 1, 2, 6 or 12.") from None
    shape = tuple(int(length) for length in utils.data_shape_from_header(header))
    metadata = {name: header[name].tolist() for name in header.dtype.names if header[name].dtype.kind in "uif"}
    metadata["label"] = [label.decode(errors="replace").strip() for label in header.label if label.strip()]

    def read(index: Index) -> Raster:
        return Raster(read_raw(source.stream, 1024 + int(header.nsymbt), shape, dtype, index), metadata=metadata)

    return StoredArray("MRC", shape, dtype, read, _axes(header, len(shape)))


def _extended_size(source: Source, dtype: str) -> int:
    size = int(np.frombuffer(source.stream.read(96), dtype)[-1])
    source.stream.seek(0)
    return size


def _dtype(header: Any, standard: np.dtype) -> np.dtype:
    """Bytes are signed by the standard, but unsigned in IMOD's files unless a flag says otherwise."""
    stamp, flags = np.frombuffer(header.tobytes(), header.mode.dtype, 2, 152)
    unsigned = (stamp == _IMOD_STAMP and not flags & 1) or header.dmax > 127
    return np.dtype(np.uint8) if header.mode == 0 and unsigned else standard


def _axes(header: Any, count: int) -> list[Axis]:
    order = [int(header.maps), int(header.mapr), int(header.mapc)]
    axes = []
    for name in ("xyz"[number - 1] for number in (order if sorted(order) == [1, 2, 3] else (3, 2, 1))):
        intervals = int(header[f"m{name}"])
        axes.append(make_axis(name, float(header.cella[name]) / intervals if intervals else None, "Å"))
    if header.ispg == 0 and header.mz == 1:  # A stack of separate images, which lie no distance apart.
        axes[0] = Axis()
    return [Axis(), *axes][-count:]
