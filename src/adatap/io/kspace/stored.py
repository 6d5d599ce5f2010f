"""What a file of k-space holds."""

from dataclasses import dataclass

import numpy as np

from adatap.errors import InputError


@dataclass(frozen=True, eq=False)
class Stored:
    """One image's `values`: k-space, or something that goes with it.

    Attributes
    ----------
    coil_axis
        Where the format puts the coils; None if it does not say, or if there is one coil.
    noise
        A scan of noise alone, as ``(coils, samples)``.
    calibration
        Like `values`, a separate scan of the centre for the coil maps.
    """

    values: np.ndarray
    format: str
    coil_axis: int | None = None
    noise: np.ndarray | None = None
    calibration: np.ndarray | None = None
    notes: tuple[str, ...] = ()


def chosen_slice(wanted: int | None, count: int) -> tuple[int, tuple[str, ...]]:
    """The index of one of a file's `count` slices or frames, and a note if it was not the user's choice."""
    if wanted is not None and not 0 <= wanted < count:
        raise InputError(f"it has {count} slice{'s' * (count > 1)}, counted from 0, so there is no slice {wanted}.")
    if wanted is None and count > 1:
        return count // 2, (
            f"The file has {count} slices or frames, and {count // 2} was used. Pick one with --slice.",
        )
    return wanted or 0, ()
