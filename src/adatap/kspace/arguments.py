"""Checks on the arrays that `infer_kspace` and `infer_fid` both take."""

from numbers import Integral
from typing import Any

import numpy as np

from adatap.containers.unpack import unpack
from adatap.errors import InputError

#: Rounding makes no more than this share of the samples 0.
MOST_ZEROS = 0.05


def complex_data(name: str, value: Any) -> np.ndarray:
    """`value` in complex64 if that holds it, else in complex128, with NaN where it is masked. It may be a view."""
    array, marked = unpack(name, value)
    if array.dtype.kind == "b" or array.ndim == 0 or array.size == 0:
        raise InputError(f"{name} must be an array of complex numbers; got {array.dtype} of shape {array.shape}.")
    array = array.astype(np.complex64 if np.can_cast(array.dtype, np.complex64) else np.complex128, copy=False)
    return array if marked is None else np.where(marked, np.nan, array)


def finite(name: str, value: Any, kinds: str = "biuf") -> np.ndarray:
    """`value` as an array of finite numbers, whose dtype is of one of these `kinds`."""
    array, marked = unpack(name, value)
    if array.dtype.kind == "c" and "c" not in kinds and not array.imag.any():
        array = array.real  # BART stores masks as complex numbers.
    if array.dtype.kind not in kinds or marked is not None or not np.isfinite(array).all():
        raise InputError(f"{name} must hold finite{'' if 'c' in kinds else ' real'} numbers, with none masked.")
    return array


def axis_of(name: str, axis: Any, ndim: int) -> int:
    if isinstance(axis, bool) or not isinstance(axis, Integral) or not -ndim <= int(axis) < ndim:
        raise InputError(f"{name} must be one of the data's {ndim} axes, counted from 0; got {axis!r}.")
    return int(axis) % ndim


def as_mask(array: np.ndarray) -> np.ndarray:
    if not ((array == 0) | (array == 1)).all():
        raise InputError("observed must be True or 1 where a sample was measured, and False or 0 elsewhere.")
    return array != 0


def given_chances(sampling: Any) -> np.ndarray | None:
    """The probabilities in `sampling`, or None if they are to be estimated."""
    if isinstance(sampling, str):
        if sampling != "auto":
            raise InputError(f'sampling must be "auto" or an array of probabilities; got {sampling!r}.')
        return None
    chances = finite("sampling", sampling).astype(np.float64)
    if chances.size == 0 or chances.min() < 0 or chances.max() > 1 + 1e-6:
        raise InputError("sampling must hold each location's probability of being sampled, from 0 to 1.")
    return np.where(chances > 1 - 1e-6, 1, chances)


def check_possible(observed: np.ndarray, chances: np.ndarray | None) -> None:
    if not observed.any():
        raise InputError("No sample is observed: the mask is empty, or the data are all 0. Check both.")
    if chances is not None and (count := np.count_nonzero(observed & (chances == 0))):
        raise InputError(f"sampling gives probability 0 to {count:,} observed samples. Give the mask's own density.")


def unmeasured(mask: np.ndarray, data: np.ndarray) -> list[str]:
    """A warning if the mask claims many samples that are 0 all along the last axis, other than in a border."""
    if not (filled := data.any(-1)).any():
        return []
    inside = tuple(slice(at.min(), at.max() + 1) for at in np.nonzero(filled))
    if (share := np.count_nonzero((mask & ~filled)[inside]) / np.count_nonzero(mask)) < MOST_ZEROS:
        return []
    return [
        f"{share:.0%} of the samples that the mask calls observed are exactly 0. If they were not measured, the "
        "estimate and its intervals are wrong. Check that the mask belongs to these data, and is not transposed "
        "or shifted, as by counting from 1."
    ]


def powers(data: np.ndarray, whole: tuple[int, ...]) -> np.ndarray:
    """Each draw's sum of squares over the axes `whole` and the coils, up to scale."""
    sizes = np.abs(data)
    return np.square(sizes / (sizes.max() or 1)).sum((*whole, -1), np.float64)


def check_finite(name: str, data: np.ndarray) -> None:
    if not np.isfinite(data).all():
        raise InputError(f"{name} has NaN, infinite or masked values among those observed. Leave them out of observed.")
