"""What is known of the coils: their maps, how they are combined, and their noise."""

from typing import Any, NamedTuple

import numpy as np

from adatap.errors import InputError
from adatap.kspace import arguments
from adatap.kspace.maps import NARROWEST, WIDEST, estimated_maps, low_resolution, unit_norm
from adatap.kspace.scan import Scan
from adatap.noise.coils import whitening
from adatap.noise.correlated import CorrelatedNoise
from adatap.sampling.fourier.regions import full_centre

#: A noise scan needs this many samples for each coil that it has.
_SAMPLES_A_COIL = 4


class Coils(NamedTuple):
    """The image is ``sum(conj(weights) * coil images)``, and the coil images are taken to be `maps` times it.

    `phase` is a smooth guess at the image's phase. All are centred, with the coils last. The `warnings` are about the
    centre of k-space.
    """

    weights: np.ndarray
    maps: np.ndarray
    phase: np.ndarray
    estimated: bool
    warnings: list[str]
    notes: list[str]


def coils_of(scan: Scan, sensitivities: Any, covariance: np.ndarray | None, unit: float) -> Coils:
    grid, count, notes, warnings = scan.axes.grid, scan.kspace.shape[-1], [], []
    widths = [part.stop - part.start for part in _centre(scan)]
    complete = all(width >= min(NARROWEST, n) for width, n in zip(widths, grid, strict=True))
    box = _cropped(_centre(scan) if complete else [slice(0, n) for n in grid], scan.origin)
    centre = (scan.kspace[box] / unit).astype(np.complex64)
    if sensitivities is not None:
        weights = _checked_maps(sensitivities, scan)
        powers = np.square(np.linalg.norm(weights, axis=-1, keepdims=True))
        maps = np.divide(weights, powers, out=np.zeros_like(weights), where=powers > 1e-12 * powers.max())
        if np.abs(powers[powers > 0] - 1).max() > 0.02:
            notes.append("The sensitivities are not normalised, so the image is weighted by their sum of squares.")
    elif count == 1:
        weights = maps = np.ones_like(scan.kspace)
    elif covariance is None:
        weights = maps = estimated_maps(centre, box, grid, complete).astype(scan.kspace.dtype, copy=False)
    else:
        whitener = whitening(covariance).astype(scan.kspace.dtype)
        maps = unit_norm(estimated_maps(centre @ whitener, box, grid, complete) @ np.linalg.inv(whitener))
        white = maps @ whitener  # These weights give the same image as the maps would, with the least noise.
        weights = white @ whitener.conj().T / np.square(np.linalg.norm(white, axis=-1, keepdims=True))
    if not complete and scan.design.rate < 1:
        rough = " The coil maps are rough too, which widens them." if sensitivities is None and count > 1 else ""
        warnings.append(
            f"The centre of k-space is not fully sampled (only {' x '.join(map(str, widths))} samples of it are). It "
            "holds most of the signal, which no other sample foretells, so the intervals can be far too narrow."
            f"{rough} Sample a centre at least {NARROWEST} wide, and better {WIDEST}."
        )
    rough_image = np.einsum("...c,...c->...", low_resolution(centre, box, grid, grid), weights.conj())[..., None]
    phase = unit_norm(rough_image / (np.abs(rough_image).max() or 1))
    return Coils(weights, maps, phase, sensitivities is None, warnings, notes)


def _centre(scan: Scan) -> list[slice]:
    """The fully sampled box about the origin. Along lines it is all that was read out."""
    design = scan.design
    drawn, at = iter(full_centre(design.draws, design.origin)), np.nonzero(scan.observed)
    whole = [slice(int(along.min()), int(along.max()) + 1) for along in at]
    return [whole[axis] if axis in design.layout.whole else next(drawn) for axis in range(len(at))]


def _cropped(box: list[slice], origin: tuple[int, ...]) -> tuple[slice, ...]:
    half = WIDEST // 2
    return tuple(
        slice(max(part.start, at - half), min(part.stop, at + half)) for part, at in zip(box, origin, strict=True)
    )


def _checked_maps(sensitivities: Any, scan: Scan) -> np.ndarray:
    maps, axes = arguments.finite("sensitivities", sensitivities, "biufc"), scan.axes
    if np.squeeze(maps).shape != tuple(n for n in axes.shape if n > 1):
        raise InputError(
            f"sensitivities has shape {maps.shape}, and must have that of kspace, {axes.shape}, with the coils on the "
            "same axis. Of several sets of maps, give the first."
        )
    if not maps.any():
        raise InputError("sensitivities is 0 everywhere. Leave it out to have the maps estimated.")
    return np.array(axes.coils_last(maps.reshape(axes.shape)), scan.kspace.dtype, order="C")


def known_covariance(noise_std: Any, noise: Any, scan: Scan, unit: float) -> np.ndarray | None:
    """The covariance between the coils' noise, in working units; None if it is not known."""
    count = scan.kspace.shape[-1]
    if noise is None:
        if noise_std is None:
            return None
        levels = arguments.finite("noise_std", noise_std, "iuf").reshape(-1)
        if levels.size not in (1, count) or levels.min() < 0:
            raise InputError(f"noise_std must be a number of at least 0, or one for each of the {count} coils.")
        return np.eye(count, dtype=complex) * np.square(levels.astype(np.float64) / unit)
    if noise_std is not None:
        raise InputError("Give noise_std or a noise scan, not both.")
    sample = arguments.finite("noise", noise.sample if isinstance(noise, CorrelatedNoise) else noise, "iufc")
    fitting = [axis for axis, n in enumerate(sample.shape) if n == count]
    if count > 1 and not fitting:
        raise InputError(f"noise has shape {sample.shape}, and needs an axis for the {count} coils: (coils, samples).")
    if count > 1:
        sample = np.moveaxis(sample, scan.axes.coil_axis if scan.axes.coil_axis in fitting else fitting[0], -1)
    rows = sample.reshape(-1, count).astype(np.complex128) / unit
    if len(rows) < (fewest := max(_SAMPLES_A_COIL * count, 32)):
        raise InputError(
            f"noise has {len(rows)} samples a coil, too few to measure. Give {fewest} or more, or noise_std."
        )
    rows -= rows.mean(0)
    # Weights that are fitted to a short scan seem to remove more noise than they do. The divisor allows for that.
    return rows.T @ rows.conj() * len(rows) / (len(rows) - count) ** 2
