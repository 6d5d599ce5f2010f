"""Classic netCDF, through SciPy. A netCDF-4 file is an HDF5 file."""

from typing import Any

import numpy as np
from scipy.io import netcdf_file

from adatap.io.formats.arrays import StoredArray
from adatap.io.formats.cf import Variable, plain_attributes
from adatap.io.formats.source import Source
from adatap.io.formats.variables import open_variable

# What the netCDF library stores where nothing was written. Any byte is valid.
_DEFAULT_FILL = {"h": -32767, "i": -2147483647, "f": 9.969209968386869e36, "d": 9.969209968386869e36}


def open_array(source: Source) -> StoredArray:
    source.library("xarray", "netcdf")  # The result is written with it, and its absence is better known now.
    file = source.closing.enter_context(netcdf_file(source.stream, mmap=source.path.is_file()))
    variables = [_as_variable(name, stored) for name, stored in file.variables.items()]
    return open_variable("netCDF", variables, source.request, plain_attributes(file._attributes), classic=True)


def _as_variable(name: str, stored: Any) -> Variable:
    data = stored.data
    return Variable(
        name,
        data.shape,
        data.dtype,
        lambda index: np.array(data[(*index, ...)], data.dtype.newbyteorder("=")),
        plain_attributes(stored._attributes),
        tuple(stored.dimensions),
        fill=_DEFAULT_FILL.get(stored.typecode()),
    )
