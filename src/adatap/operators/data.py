"""The measurements `y`: checked, put in the order of the matrix's rows, and split into right-hand sides."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from adatap.containers.kinds import is_a
from adatap.containers.labels import aligned
from adatap.errors import InputError, prefixed
from adatap.operators.arrays import finite_array, float_type, unmasked
from adatap.operators.base import Operator

T = TypeVar("T")


def right_hand_sides(y: Any, A: Any, operator: Operator) -> np.ndarray:
    """A new float array with one row for each column of `y`. `A` is what the user made `operator` from."""
    array, rows = finite_array("y", in_row_order("y", y, A)), operator.shape[0]
    if array.ndim not in (1, 2) or len(array) != rows or not array.size:
        remedy = "Pass one value for each row of A, in a column for each right-hand side."
        if array.size == rows:
            remedy = "Flatten it with y.ravel()."
        elif array.ndim == 2 and array.shape[1] == rows:
            remedy = "Right-hand sides go in its columns: pass y.T."
        raise InputError(f"A has {rows} rows, but y has shape {array.shape}. {remedy}")
    dtype = float_type(array.dtype)
    return np.array(array.reshape(rows, -1).T, operator.product_type(dtype), order="C")


def for_each(name: str, value: Any, count: int, check: Callable[[str, Any], T], y: Any = None) -> list[T]:
    """`value` for each of `count` right-hand sides, given once for all or once for each column of `y`."""
    if not isinstance(value, list | tuple) and not np.ndim(value):
        return [check(name, value)] * count
    values = unmasked(name, in_order(name, value, 0, axis_labels(y, 1)))
    if values.shape != (count,):
        raise InputError(
            f"{name} must be one number, or one for each of the {count} column(s) of y; got shape {values.shape}."
        )
    return [check(name, each) for each in values.tolist()]


def by_column(messages: Sequence[Sequence[str]]) -> tuple[str, ...]:
    """The messages about each right-hand side as one list. Those that do not hold for all name their columns."""
    columns: dict[str, list[int]] = {}
    for column, own in enumerate(messages):
        for message in dict.fromkeys(own):
            columns.setdefault(message, []).append(column)
    return tuple(
        message
        if len(where) == len(messages)
        else prefixed(f"In y[:, {where[0] if len(where) == 1 else where}]: ", message)
        for message, where in columns.items()
    )


def in_row_order(name: str, values: Any, matrix: Any) -> Any:
    """`values` with its rows in the order of the rows of `matrix`, if both are labelled."""
    if _is_named(values) and _is_named(matrix):
        if (row := matrix.dims[0]) not in values.dims:
            raise InputError(
                f"{name} has the dimensions {values.dims}, but the rows of the matrix lie along {row!r}. "
                "Transpose the matrix, or rename the dimensions to agree."
            )
        values = values.transpose(row, ...)
    return in_order(name, values, 0, axis_labels(matrix, 0))


def in_order(name: str, values: Any, axis: int, wanted: Any) -> Any:
    """`values` reordered along `axis` to match the pandas index `wanted`; unchanged if either has no labels."""
    if wanted is None or (own := axis_labels(values, axis)) is None:
        return values
    import pandas

    order = aligned(name, pandas.Series(np.arange(len(own)), own), pandas.Series(0, wanted)).to_numpy()
    return values.isel({values.dims[axis]: order}) if is_a(values, "xarray", "DataArray") else values.take(order, axis)


def axis_labels(value: Any, axis: int) -> Any:
    """The pandas index along `axis` of a pandas or xarray object, or None if there is none."""
    if is_a(value, "pandas", "DataFrame", "Series") and axis < value.ndim:
        return value.axes[axis]
    if is_a(value, "xarray", "DataArray") and axis < value.ndim:
        return value.indexes.get(value.dims[axis])
    return None


def _is_named(value: Any) -> bool:
    """Whether it is an xarray object whose dimensions someone has named."""
    return is_a(value, "xarray", "DataArray", "Variable") and value.ndim > 0 and value.dims[0] != "dim_0"
