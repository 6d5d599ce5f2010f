"""Evenly spaced lines: least-squares SENSE (Pruessmann et al., Magn. Reson. Med. 42, 1999).

Such lines are not random, so the identity does not hold for them. But if the coil maps ``S`` are right, each column
across the lines is an ordinary linear model ``y = M F S x + noise``, whose least-squares fit is unbiased. Its normal
matrix is ``H = (F^H M F) * (S^H S)``, entry by entry, and its covariance the noise's variance times ``H^-1``.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.linalg import circulant, lapack
from scipy.ndimage import uniform_filter, uniform_filter1d

from adatap.kspace.sense_noise import misfit_covariance
from adatap.noise.coils import outer_covariance, whitening
from adatap.sampling.fourier.design import FourierDesign
from adatap.transforms.coils import CoilFourier

#: How many images of the error are drawn, from which the standard errors of regions are read.
DRAWS = 48
#: The coils must give this many times as many equations as there are pixels, so that the misfit can be measured.
_SPARE = 1.1
#: The coils are taken not to allow unfolding if the g-factor's median over the bright pixels is above this.
_WORST_G = 20
#: The misfit is averaged over this many columns, and for a pixel over a square of this side.
_POOLED = 5
#: A pixel's misfit counts where it is more than this many standard deviations above the noise's.
_BY_CHANCE = 3
#: Maps are smooth, so most of what they get wrong looks like signal: about this many times the power that shows as
#: misfit. Set by simulating objects that fold over.
_HIDDEN = 4
#: The model is doubted if a tenth of the columns leave this many times the noise's power unexplained.
_MISFIT = 3
_MISFITS = (
    "The coil maps do not explain the data: the misfit is far above the noise. The maps may be wrong, or the object "
    "may not fit in the field of view. SENSE is then biased, and its intervals can miss. Check the maps, or "
    "scan with a larger field of view."
)


class Unfolded(NamedTuple):
    """In the working layout. `errors` has its `DRAWS` on the last axis, and `noise` is the covariance that was used."""

    estimate: np.ndarray
    stderr: np.ndarray
    g_factor: np.ndarray
    errors: np.ndarray
    residuals: np.ndarray
    noise: np.ndarray
    warnings: list[str]


def unfolded(
    values: np.ndarray,
    weights: np.ndarray,
    maps: np.ndarray,
    noise: np.ndarray | None,
    design: FourierDesign,
    seed: int,
) -> Unfolded | None:
    """None if the coils cannot tell the folded pixels apart. With a `noise` of 0 the target is the full recording."""
    *_, length, coils = values.shape
    # What could never be sampled is 0 in the target too, so it counts as measured.
    shown = design.working(design.draws | (design.chances == 0)).reshape(-1)
    by_column = values.reshape(-1, length, coils)
    live = np.count_nonzero(by_column.any((0, 1)))  # A dead coil gives no equations.
    spare = int(np.count_nonzero(design.draws) * live - np.count_nonzero(design.chances))
    if design.draws.ndim > 1 or spare < (_SPARE - 1) * length:
        return None
    of_recording = noise is not None and not noise.any()
    outermost = outer_covariance(values, design)
    covariance = noise if noise is not None and noise.any() else outermost
    if noise is None:
        covariance = misfit_covariance(by_column, maps.reshape(by_column.shape), shown, outermost)
    whitener = whitening(covariance)
    white, white_maps = (array.reshape(-1, length, coils) @ whitener for array in (values, maps))
    white_weights = weights.reshape(white.shape) @ np.linalg.inv(whitener).conj().T
    folding, generator = circulant(np.fft.ifft(shown)), np.random.default_rng(seed)
    columns = []
    for column in zip(white, white_maps, white_weights, strict=True):
        if (solved := _solve(*column, shown, folding, of_recording, generator)) is None:
            return None
        columns.append(solved)
    image, variance, g_factor, errors = (np.array(part) for part in zip(*columns, strict=True))
    if np.median(g_factor[np.abs(white_maps).any(-1)]) > _WORST_G:
        return None

    residuals = (white - CoilFourier(white_maps, 1).synthesise(image[..., None])) * shown[:, None]
    # The misfit holds the noise, and also whatever the maps get wrong, which differs from column to column.
    levels = uniform_filter1d(np.square(np.abs(residuals)).sum((1, 2)) / spare, _POOLED, mode="wrap")
    stated = covariance.diagonal().real.mean()
    misfits = np.quantile(levels, 0.9) > _MISFIT * max(stated, outermost.diagonal().real.mean())
    if noise is None:
        covariance = covariance * (np.median(levels) / (stated or 1))
    least = 0 if noise is None or of_recording else stated
    levels = np.maximum(levels, least)[:, None] + _HIDDEN * _local_misfit(residuals, spare, shown.mean(), least)
    real, shape = values.real.dtype, (*values.shape[:-1], -1)
    return Unfolded(
        image.astype(values.dtype).reshape(shape),
        np.sqrt(variance * levels).astype(real).reshape(shape),
        g_factor.astype(real).reshape(shape),
        (errors * np.sqrt(levels, dtype=np.float32)[..., None]).reshape(shape),
        (residuals @ np.linalg.inv(whitener)).astype(values.dtype).reshape(values.shape),
        covariance * (not of_recording),
        [_MISFITS] if misfits else [],
    )


def _local_misfit(residuals: np.ndarray, spare: int, share: float, least: float) -> np.ndarray:
    """For each pixel, the power of the misfit beyond the noise's, which is at least `least`.

    Where the object folds over or a map is wrong, the misfit gathers at those pixels and their aliases. Each column has
    `spare` more equations than pixels, and `share` of the lines were measured.
    """
    spare_a_pixel = spare / residuals.shape[1]
    powers = np.square(np.abs(scipy.fft.ifft(residuals, axis=1, norm="ortho"))).sum(-1) / spare_a_pixel
    local = uniform_filter(powers, _POOLED, mode="wrap")
    terms = _POOLED**2 * spare_a_pixel / share
    return np.maximum(local - max(float(np.median(local)), least) * (1 + _BY_CHANCE / math.sqrt(terms)), 0)


def _solve(
    values: np.ndarray,
    maps: np.ndarray,
    weights: np.ndarray,
    shown: np.ndarray,
    folding: np.ndarray,
    of_recording: bool,
    generator: np.random.Generator,
) -> tuple[np.ndarray, ...] | None:
    """One column's fit, its variance for noise of variance 1, its g-factor, and draws of its error."""
    normal = folding * (maps.conj() @ maps.T)
    own = normal.diagonal().real.copy()
    np.fill_diagonal(normal, np.where(own > 0, own, 1))  # A pixel that no coil sees is 0.
    factor, failed = lapack.zpotrf(normal, lower=True)
    if failed:
        return None
    root = lapack.ztrtri(factor, lower=True)[0] * (own > 0)  # H^-1 = root^H root
    variance = np.square(np.abs(root)).sum(0)
    g_factor = np.sqrt(variance * own)
    folded = np.sum(maps.conj() * scipy.fft.ifft(values, axis=0, norm="ortho"), 1)
    fit = root.conj().T @ (root @ folded)
    noise = generator.standard_normal((2, len(maps), 2 * DRAWS), np.float32).view(np.complex64) / math.sqrt(2)
    if of_recording:
        # The target then holds the measured noise too, and that of the missing lines. With T = sum(conj(weights) F^H),
        # the error is (1 - T M F S) times that of the fit, less T (1 - M) times new noise.
        passed = np.eye(len(maps)) * (own > 0) - folding * (weights.conj() @ maps.T)
        missed = (1 - shown.mean()) * np.square(np.abs(weights)).sum(1)
        spread = passed.astype(np.complex64) @ root.conj().T.astype(np.complex64)
        variance = np.square(np.abs(spread)).sum(1) + missed
        fresh = scipy.fft.ifft(noise[1] * ~shown[:, None], axis=0, norm="ortho")
        errors = spread @ noise[0] + fresh * np.linalg.norm(weights, axis=1, keepdims=True)
        measured = np.sum(weights.conj() * scipy.fft.ifft(values, axis=0, norm="ortho"), 1)
        return measured + passed @ fit, variance, g_factor, errors.astype(np.complex64)
    return fit, variance, g_factor, root.conj().T.astype(np.complex64) @ noise[0]
