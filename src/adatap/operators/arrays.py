"""Checks on the arrays that come with an operator, and the types that it computes in."""

from typing import Any

import numpy as np

from adatap.containers.unpack import unpack
from adatap.errors import InputError
from adatap.runtime.reductions import dot

#: Beyond this, and below its inverse, the fourth powers in the variance leave the range of float64.
_RANGE = 1e40


def unmasked(name: str, value: Any) -> np.ndarray:
    """`value` as a plain array, refused if its container marks an entry as missing."""
    array, missing = unpack(name, value)
    if missing is not None:
        raise masked_error(name, missing)
    return array


def masked_error(name: str, missing: np.ndarray) -> InputError:
    first = ", ".join(map(str, np.unravel_index(missing.argmax(), missing.shape)))
    return InputError(
        f"{name} has {np.count_nonzero(missing):,} masked or missing entries, the first at [{first}]. {_remedy(name)}"
    )


def _remedy(name: str) -> str:
    if name in ("A", "X", "y"):
        return "Drop those rows from both y and the matrix."
    return "Give those entries a value."


def finite_array(name: str, value: Any) -> np.ndarray:
    """`value` as an array of finite real or complex numbers, in its own dtype and not copied where possible."""
    array = unmasked(name, value)
    # The extremes show NaN and infinity without a temporary of the array's size.
    parts = (array.real, array.imag) if np.iscomplexobj(array) else (array,)
    largest = np.abs([float(end(part)) for part in parts for end in (np.min, np.max)]).max() if array.size else 0.0
    if not np.isfinite(largest):
        raise InputError(f"{name} contains NaN or infinity. {_remedy(name)}")
    if largest and not 1 / _RANGE < largest < _RANGE:
        raise InputError(f"The largest entry of {name} is {largest:.3g}. Rescale it to nearer 1.")
    return array


def real_array(name: str, value: Any) -> np.ndarray:
    """A `finite_array` that is not complex."""
    if np.iscomplexobj(array := finite_array(name, value)):
        raise InputError(f"{name} is complex. Pass real numbers.")
    return array


def boolean_mask(name: str, mask: Any) -> np.ndarray:
    """A C-ordered boolean copy of `mask`, which may also hold 0 and one other number."""
    array = unmasked(name, mask)
    if array.ndim == 0 or array.dtype.kind not in "biuf":
        raise InputError(f"{name} must be a boolean array; got {array.dtype} of shape {array.shape}.")
    # True may be stored as any byte but 0: Pillow uses 255.
    result = np.not_equal(array.view(np.uint8) if array.dtype == bool else array, 0, order="C")
    if array.dtype != bool and result.any() and not np.array_equal(result, array == array.max()):
        raise InputError(
            f"{name} must be boolean, or hold only 0 and one positive value; it runs from {array.min()} to "
            f"{array.max()}. Threshold it first."
        )
    return result


def float_type(dtype: Any) -> np.dtype:
    """Single precision for the types that it holds exactly, else double. A complex type stays complex."""
    single = np.can_cast(dtype, np.complex64)
    return in_precision(dtype, np.float32 if single else np.float64)


def in_precision(dtype: Any, precision: Any) -> np.dtype:
    """The real or complex type, as `dtype` is, that has the precision of the type `precision`."""
    real = np.finfo(precision).dtype
    return np.result_type(real, np.complex64) if np.dtype(dtype).kind == "c" else real


def checked_dtype(dtype: Any) -> np.dtype:
    """The precision that a user asks of an operator."""
    if dtype not in (np.float32, np.float64, float, "float32", "float64"):
        raise InputError(f"dtype must be float32 or float64; got {dtype!r}.")
    return np.dtype(dtype)


def real_parts(values: np.ndarray) -> np.ndarray:
    """A complex array with its real and imaginary parts side by side along the last axis; a real one as it is."""
    return np.ascontiguousarray(values).view(values.real.dtype) if np.iscomplexobj(values) else values


def squared_norm(values: np.ndarray) -> float:
    return dot(parts := real_parts(values), parts)
