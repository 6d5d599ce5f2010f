"""numpy's ``.npy``, never unpickled."""

from numpy.lib import format as npy

from adatap.io.formats.arrays import Index, StoredArray, read_raw
from adatap.io.formats.raster import Raster
from adatap.io.formats.source import Source


def open_array(source: Source) -> StoredArray:
    stream = source.stream
    read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
    shape, fortran, dtype = read_header(stream)
    start = stream.tell()

    def read(index: Index) -> Raster:
        if fortran:
            return Raster(read_raw(stream, start, shape[::-1], dtype, index[::-1]).T)
        return Raster(read_raw(stream, start, shape, dtype, index))

    return StoredArray("NPY", shape, dtype, read)
