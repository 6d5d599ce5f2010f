"""A scan as the user gave it: checked, with the coils moved last, and with its mask and design found."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter

from adatap.errors import InputError
from adatap.kspace import arguments
from adatap.sampling.fourier.design import FourierDesign
from adatap.sampling.fourier.layout import KspaceLayout

#: The peak of k-space may lie this share of an axis, or 4 samples, from the middle and still count as centred.
_OFF_CENTRE = 1 / 16
#: A coil that is 0 at more than this share of the samples, but not at all of them, has a mask of its own.
_OWN_MASK = 0.25
#: Samples up to this many times the median size may be rounded to 0 by chance.
_FAINT = 10


@dataclass(frozen=True)
class Axes:
    """Between the user's arrays of `shape` and ours, which have the coils last and no other axis of length 1."""

    shape: tuple[int, ...]
    coil_axis: int | None

    @property
    def image_shape(self) -> tuple[int, ...]:
        return tuple(n for axis, n in enumerate(self.shape) if axis != self.coil_axis)

    @property
    def kept(self) -> list[int]:
        """The axes of the user's image that ours has too."""
        return [axis for axis, n in enumerate(self.image_shape) if n > 1]

    @property
    def grid(self) -> tuple[int, ...]:
        return tuple(self.image_shape[axis] for axis in self.kept)

    def coils_last(self, array: np.ndarray) -> np.ndarray:
        return (array if self.coil_axis is None else np.moveaxis(array, self.coil_axis, -1)).reshape(*self.grid, -1)

    def coils_back(self, array: np.ndarray) -> np.ndarray:
        if self.coil_axis is None:
            return array.reshape(self.shape)
        return np.ascontiguousarray(np.moveaxis(array.reshape(*self.image_shape, -1), -1, self.coil_axis))

    def on_grid(self, name: str, array: np.ndarray) -> np.ndarray:
        """An `array` that broadcasts over the image, or over k-space and is the same for all coils."""
        if array.ndim == 1 and self.grid.count(array.size) == 1:  # It can only run along that axis.
            array = array.reshape([n if n == array.size else 1 for n in self.image_shape])
        try:
            if array.ndim <= len(self.image_shape):
                return np.broadcast_to(array, self.image_shape).reshape(self.grid)
            by_coil = self.coils_last(np.broadcast_to(array, self.shape))
        except ValueError:
            raise InputError(f"{name} has shape {array.shape}, and must fit the image's, {self.image_shape}.") from None
        if (by_coil != by_coil[..., :1]).any():
            raise InputError(f"{name} must be the same for all coils. Check coil_axis.")
        return by_coil[..., 0]


@dataclass(frozen=True, eq=False)
class Scan:
    """`kspace` has the coils last, and is 0 where it is not `observed`. `chances` is 0 where it never could be."""

    kspace: np.ndarray
    observed: np.ndarray
    chances: np.ndarray
    origin: tuple[int, ...]
    design: FourierDesign
    axes: Axes
    warnings: list[str]
    notes: list[str]


def checked_scan(kspace: Any, observed: Any, coil_axis: Any, sampling: Any) -> Scan:
    data = arguments.complex_data("kspace", kspace)
    axes = Axes(data.shape, None if coil_axis is None else arguments.axis_of("coil_axis", coil_axis, data.ndim))
    if not 1 <= len(axes.grid) <= 3:
        raise InputError(
            f"kspace has {len(axes.grid)} axes besides the coils, and must have 2 or 3. Give coil_axis if there are "
            "several coils, and pass slices, echoes or frames one at a time."
        )
    data, notes = axes.coils_last(data), []
    if observed is None:
        mask = _where_measured(data)
    else:
        mask = arguments.as_mask(axes.on_grid("observed", arguments.finite("observed", observed)))
    chances = arguments.given_chances(sampling)
    chances = None if chances is None else axes.on_grid("sampling", chances)
    arguments.check_possible(mask, chances)
    data = np.ascontiguousarray(np.where(mask[..., None], data, 0))
    arguments.check_finite("kspace", data)
    if observed is None:
        mask = _with_measured_zeros(mask, data)
    whole = _whole_axes(mask)
    drawn = [axis for axis in range(mask.ndim) if axis not in whole]
    origin = _origin(data)
    design = FourierDesign(
        np.asarray(mask.any(whole)),
        arguments.powers(data, whole),
        KspaceLayout(data.shape, whole),
        [origin[axis] for axis in drawn],
        None if chances is None else chances.max(whole),
        "line" if whole else "point",
    )
    if coil_axis is None and len(axes.grid) == 3 and min(axes.grid) <= 32 and np.argmin(axes.grid) in whole:
        notes.append("kspace was taken as one coil's 3-D scan. If its short axis counts coils, give coil_axis.")
    along_lines = mask.any(tuple(drawn), keepdims=True)
    chances = design.spread(design.chances) * along_lines
    warnings = [*arguments.unmeasured(mask, data), *_unreachable(chances)]
    return Scan(data, mask, chances, origin, design, axes, warnings, notes)


def _unreachable(chances: np.ndarray) -> list[str]:
    if not (share := float(np.mean(chances == 0))):
        return []
    return [
        f"{share:.1%} of k-space could never be sampled, as with partial Fourier, zero padding or an elliptical "
        "shutter. The estimate and its intervals are for the image with those frequencies set to 0, which is blurrier "
        "than the full one. They are where the result's probabilities are 0."
    ]


def _where_measured(data: np.ndarray) -> np.ndarray:
    by_coil = (data != 0) & ~np.isnan(data)
    mask, counts = by_coil.any(-1), by_coil.reshape(-1, data.shape[-1]).sum(0)
    if ((counts > 0) & (counts < (1 - _OWN_MASK) * np.count_nonzero(mask))).any():
        raise InputError(
            "The coils are 0 in different places, so the mask is not clear. Check coil_axis, or give observed."
        )
    return mask


def _with_measured_zeros(mask: np.ndarray, data: np.ndarray) -> np.ndarray:
    """Rounded data can be 0 by chance. Gaps in lines are taken so if they lie where the signal is faint, and if at
    least as many samples are one step of rounding from 0.
    """
    for axis in reversed(range(mask.ndim)):
        lines = _as_lines(mask, axis)
        if 0 < (gaps := np.count_nonzero(lines & ~mask)) < arguments.MOST_ZEROS * np.count_nonzero(mask):
            sizes = np.abs(data).max(-1)
            faint = uniform_filter(sizes, 3)[lines & ~mask].max() < _FAINT * np.median(sizes[mask])
            if faint and gaps <= np.count_nonzero(sizes[mask] < 1.5 * sizes[mask].min()):
                return lines
    return mask


def _as_lines(mask: np.ndarray, axis: int) -> np.ndarray:
    """`mask` with every line along `axis` that it touches filled, over the stretch that any line covers."""
    covered = mask.any(tuple(other for other in range(mask.ndim) if other != axis), keepdims=True)
    begun, unfinished = (np.flip(np.logical_or.accumulate(np.flip(covered, a), axis), a) for a in ((), axis))
    return mask.any(axis, keepdims=True) & begun & unfinished


def _whole_axes(mask: np.ndarray) -> tuple[int, ...]:
    """The axes along which lines were read out, perhaps in part. If that is all of them, none is singled out."""
    whole = tuple(axis for axis in range(mask.ndim) if np.array_equal(mask, _as_lines(mask, axis)))
    return whole if len(whole) < mask.ndim else ()


def _origin(data: np.ndarray) -> tuple[int, ...]:
    """The middle of k-space, unless the signal clearly peaks elsewhere, as when half of it is cut away."""
    power = uniform_filter(np.abs(data).max(-1), 3, mode="wrap")
    peak = np.unravel_index(power.argmax(), power.shape)
    if power.max() < 4 * power[power > 1e-6 * power.max()].mean() if power.any() else True:
        return tuple(n // 2 for n in power.shape)
    if all(min(at, n - at) <= 1 for at, n in zip(peak, power.shape, strict=True) if n > 8) and max(power.shape) > 8:
        raise InputError(
            "kspace peaks at its corner, and must be centred. Apply numpy.fft.fftshift to it and its mask."
        )
    centred = (abs(at - n // 2) <= max(4, _OFF_CENTRE * n) for at, n in zip(peak, power.shape, strict=True))
    return tuple(n // 2 if near else int(at) for near, at, n in zip(centred, peak, power.shape, strict=True))
