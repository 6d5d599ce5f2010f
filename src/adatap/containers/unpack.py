"""Any array-like as a plain array and what it marks as missing. ``numpy.asarray`` alone drops most masks."""

from numbers import Number
from typing import Any

import numpy as np

from adatap.containers.fill_values import filled, netcdf_default, out_of_range
from adatap.containers.kinds import is_a
from adatap.errors import InputError

Unpacked = tuple[np.ndarray, np.ndarray | None]


def unpack(name: str, value: Any) -> Unpacked:
    """`value` as a plain array of numbers, and a boolean array of its shape that is True where it has none.

    The second is None if the container marks nothing. Marked entries may hold anything, and NaN need not be marked.
    Either array may share memory with `value`. `name` is what error messages call it.
    """
    try:
        array, missing = _unpack(value)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from error
    if array.dtype.kind not in "biufc":
        advice = " To read a file, use adatap.read_image." if array.ndim == 0 else ""
        if is_a(value, "scipy.sparse", "sparray", "spmatrix"):
            advice = " Convert it with .toarray()."
        elif is_a(value, "pandas", "DataFrame"):
            advice = " Make a column of dates or names the index, or drop it."
        elif array.ndim == 0 and (part := next((each for each in ("pixels", "data") if hasattr(value, each)), None)):
            advice = f" Pass its .{part}."
        raise InputError(
            f"{name} must be an array of real numbers; got {type(value).__name__} of {array.dtype}.{advice}"
        )
    return array, missing if missing is not None and missing.any() else None


def unpack_part(name: str, value: Any, index: tuple[slice, ...]) -> Unpacked:
    """``unpack(name, value[index])``, but a variable of a file keeps its fill values, which slicing would lose."""
    return _from_file_variable(value, index) or unpack(name, value[index])


def uncertainty_of(value: Any) -> np.ndarray | None:
    """The standard deviations that an astropy ``NDData`` carries, in its data's unit and shape, or None."""
    if not is_a(value, "astropy.nddata", "NDData") or value.uncertainty is None or value.uncertainty.array is None:
        return None
    uncertainty = value.uncertainty
    power = {"std": 1, "var": 2, "ivar": -2}.get(uncertainty.uncertainty_type)
    if power is None:
        raise InputError(
            "The image's uncertainty does not say whether it is a standard deviation, a variance or a weight. "
            "Wrap it in astropy's StdDevUncertainty, VarianceUncertainty or InverseVariance."
        )
    stored = np.asarray(uncertainty.array, float)
    try:
        if uncertainty.unit is not None and value.unit is not None:
            stored = uncertainty.unit.to(value.unit**power, stored)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.broadcast_to(stored ** (1 / power), np.shape(value.data))
    except ValueError as error:
        raise InputError(f"The image's uncertainty must have the unit and shape of its data: {error}") from error


def _unpack(value: Any) -> Unpacked:
    if type(value) is np.ndarray:
        return _from_objects(value) if value.dtype == object else (value, None)
    if isinstance(value, list | tuple):
        return _from_sequence(value)
    if isinstance(value, np.ma.MaskedArray):
        return _marked(value.data, value.mask)
    if is_a(value, "astropy.utils.masked", "Masked"):
        return _marked(value.unmasked, value.mask)
    if is_a(value, "astropy.nddata", "NDData"):
        return _marked(value.data, value.mask)
    if is_a(value, "pint", "Quantity"):
        return _unpack(value.magnitude)
    if is_a(value, "dask.array", "Array") or is_a(value, "dask.dataframe", "DataFrame", "Series"):
        return _unpack(value.compute())
    if is_a(value, "xarray", "DataArray", "Variable"):
        array, missing = _unpack(value.data)
        declares = "_FillValue" in value.attrs or "missing_value" in value.attrs
        return array, _either(missing, filled(array, value.attrs) if declares else None)
    if is_a(value, "pandas", "DataFrame"):
        return _from_data_frame(value)
    if is_a(value, "pandas", "Series", "Index") or is_a(value, "pandas.api.extensions", "ExtensionArray"):
        return _from_column(value)
    if (variable := _from_file_variable(value)) is not None:
        return variable
    converted = np.asanyarray(value)
    if isinstance(converted, np.ma.MaskedArray) or is_a(converted, "astropy.utils.masked", "Masked"):
        return _unpack(converted)
    return _unpack(np.asarray(converted))


def _marked(data: Any, mask: Any) -> Unpacked:
    array, missing = _unpack(data)
    if mask is None or mask is np.ma.nomask or array.dtype.names:
        return array, missing
    return array, _either(missing, np.broadcast_to(np.asarray(mask, bool), array.shape))


def _either(first: np.ndarray | None, second: np.ndarray | None) -> np.ndarray | None:
    return second if first is None else first if second is None else first | second


def _is_gap(item: Any) -> bool:
    return item is None or item is np.ma.masked or type(item).__name__ == "NAType"


def _from_sequence(items: list[Any] | tuple[Any, ...]) -> Unpacked:
    if all(issubclass(kind, int | float | complex | np.generic) for kind in set(map(type, items))):
        return _unpack(np.asarray(items))
    # False stands in for a gap because it takes the type of whatever is beside it.
    return _stacked([(np.asarray(False), np.asarray(True)) if _is_gap(item) else _unpack(item) for item in items], 0)


def _stacked(parts: list[Unpacked], axis: int) -> Unpacked:
    if len(shapes := {array.shape for array, _ in parts}) > 1:
        first, second = sorted(shapes)[:2]
        raise ValueError(f"its rows differ in shape, such as {first} and {second}. Pad the short ones with NaN.")
    stack = np.stack([array for array, _ in parts], axis)
    if all(missing is None for _, missing in parts):
        return stack, None
    return stack, np.stack([np.zeros(a.shape, bool) if missing is None else missing for a, missing in parts], axis)


def _from_objects(objects: np.ndarray) -> Unpacked:
    items = objects.ravel().tolist()
    gaps = [_is_gap(item) for item in items]
    present = [False if gap else item for item, gap in zip(items, gaps, strict=True)]
    if not all(issubclass(kind, Number | np.bool_) for kind in set(map(type, present))) or objects.ndim == 0:
        return objects, None
    numbers = np.array(present)
    if numbers.dtype == object:  # Decimals, fractions, or integers beyond 64 bits.
        numbers = numbers.astype(float)
    return numbers.reshape(objects.shape), np.array(gaps, bool).reshape(objects.shape)


def _from_data_frame(frame: Any) -> Unpacked:
    if all(isinstance(dtype, np.dtype) and dtype.kind in "iuf" for dtype in frame.dtypes):
        return frame.to_numpy(), None
    return _stacked([_from_column(column) for _, column in frame.items()], 1)


def _from_column(column: Any) -> Unpacked:
    dtype = getattr(column.dtype, "numpy_dtype", None)  # Only nullable and Arrow types have this.
    if dtype is None or dtype.kind not in "biuf":
        return _unpack(np.asarray(column))
    return column.to_numpy(dtype, na_value=dtype.type(0).item()), np.asarray(column.isna())


def _from_file_variable(variable: Any, index: Any = ...) -> Unpacked | None:
    """A variable of an open file, or None for anything else. netCDF4's mask themselves on conversion."""
    if is_a(variable, "scipy.io", "netcdf_variable"):
        values, stored, attributes = variable[index], variable.data[index], vars(variable)
        unwritten = netcdf_default(stored.dtype)
    elif is_a(variable, "h5netcdf", "Variable"):
        values = stored = np.asarray(variable[index])
        attributes, unwritten = dict(variable.attrs), netcdf_default(stored.dtype)
    elif is_a(variable, "h5py", "Dataset") or is_a(variable, "zarr", "Array"):
        values = stored = np.asarray(variable[index])
        attributes = variable.attrs
        unwritten = variable.fillvalue if hasattr(variable, "fillvalue") else variable.fill_value
        # An array that began as zeros or ones does not mean those to be missing, and any byte may be data.
        if stored.dtype.kind not in "iuf" or stored.itemsize == 1 or unwritten in (0, 1):
            unwritten = None
    else:
        return None
    return _marked(values, filled(stored, attributes, unwritten) | out_of_range(stored, attributes))
