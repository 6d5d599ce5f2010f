"""The files of ``adatap kspace`` as arguments of `infer_kspace`, all with the scan's own axes."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from adatap.errors import InputError
from adatap.io.kspace.reading import holds_array, read_kspace
from adatap.io.kspace.stored import Stored
from adatap.io.masks import read_mask
from adatap.io.planes import read_labels
from adatap.kspace.arguments import axis_of

#: An array's shortest axis is taken for the coils if it is no longer than this.
_MOST_COILS = 64


@dataclass(frozen=True, eq=False)
class ScanFile:
    """`stored` has its coils first, be there only one, and no other axis of length 1.

    `space` is the image's shape in the file, with any such axes, and `coil_axis` is where the file has the coils.
    """

    stored: Stored
    space: tuple[int, ...]
    coil_axis: int | None
    slice_index: int | None

    @classmethod
    def read(cls, path: Path, dataset: str | None, slice_index: int | None, coil_axis: int | str | None) -> "ScanFile":
        stored = read_kspace(path, dataset=dataset, slice_index=slice_index)
        values, notes = stored.values, stored.notes
        if values.dtype.kind != "c" or not values.imag.any():
            raise InputError(f"{path} holds real numbers, and k-space is complex. For an image, use 'adatap infer'.")
        if slice_index is not None and stored.coil_axis is None:
            raise InputError(f"{path} does not say which axis counts slices. Save the slice in a file of its own.")
        axis = stored.coil_axis
        if coil_axis != "auto":
            axis = None if coil_axis is None else axis_of("--coil-axis", coil_axis, values.ndim)
        elif axis is None and (axis := _guessed_coil_axis(values.shape)) is not None:
            notes += (f"Axis {axis} was taken to count {values.shape[axis]} coils. If not, give --coil-axis.",)
        calibration = None if stored.calibration is None else _coils_first(stored.calibration, axis)
        space = tuple(n for each, n in enumerate(values.shape) if each != axis)
        arranged = replace(stored, values=_coils_first(values, axis), calibration=calibration, notes=notes)
        return cls(arranged, space, axis, slice_index)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.stored.values.shape[1:]

    def plane(self, path: Path) -> np.ndarray:
        """A mask or map, with an axis for each of the image's if it says which is which."""
        stored = read_kspace(path, slice_index=self.slice_index)
        values = stored.values
        if stored.coil_axis is not None or (self.coil_axis is not None and values.ndim > len(self.space)):
            axis = self.coil_axis if stored.coil_axis is None else stored.coil_axis
            first = np.take(values, [0], axis)
            if (values != first).any():
                raise InputError(f"{path} must be the same for all coils.")
            values = first.squeeze(axis)
        if values.ndim == len(self.space) and all(m in (1, n) for m, n in zip(values.shape, self.space, strict=True)):
            return np.broadcast_to(values, self.space).reshape(self.shape)
        return np.squeeze(values)

    def mask(self, path: Path) -> np.ndarray:
        return self.plane(path) != 0 if holds_array(path) else read_mask(path)

    def labels(self, path: Path) -> np.ndarray:
        labels = self.plane(path) if holds_array(path) else read_labels(path)
        if labels.shape != self.shape:
            raise InputError(f"{path} has shape {labels.shape}, and the image {self.shape}. Make them match.")
        return labels.real

    def maps(self, path: Path) -> np.ndarray:
        stored, wanted = read_kspace(path, slice_index=self.slice_index), self.stored.values.shape
        values = stored.values
        for axis in (stored.coil_axis, self.coil_axis, 0, values.ndim - 1):
            if (axis is None or axis < values.ndim) and (maps := _coils_first(values, axis)).shape == wanted:
                return maps
        raise InputError(f"{path} has shape {values.shape}, and must hold {wanted[0]} maps of shape {self.shape}.")

    def noise(self, path: Path) -> np.ndarray:
        stored = read_kspace(path)
        return stored.values if stored.coil_axis is None else _coils_first(stored.values, stored.coil_axis)

    def for_bart(self, coils: np.ndarray) -> np.ndarray:
        """An array with its coils first in BART's four axes. A BART file's axes keep their places."""
        space = self.space if self.stored.format == "BART" and len(self.space) == 3 else (*self.shape, 1, 1)[:3]
        return np.moveaxis(coils, 0, -1).reshape(*space, -1)


def _guessed_coil_axis(shape: tuple[int, ...]) -> int | None:
    axes = [axis for axis, n in enumerate(shape) if n > 1]
    if len(axes) < 3:
        return None
    shortest = min((axes[0], axes[-1]) if len(axes) > 3 else axes, key=shape.__getitem__)
    lengths = [shape[axis] for axis in axes]
    return (
        shortest if len(axes) > 3 or (shape[shortest] <= _MOST_COILS and lengths.count(shape[shortest]) == 1) else None
    )


def _coils_first(values: np.ndarray, axis: int | None) -> np.ndarray:
    coils = values[None] if axis is None else np.moveaxis(values, axis, 0)
    return coils.reshape(len(coils), *(n for n in coils.shape[1:] if n > 1))
