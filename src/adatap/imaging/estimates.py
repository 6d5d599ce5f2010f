"""The two ways from a fit to ``DCT(f + e / p)``: with predictions `f` by TAP's formula, or by held-out refits.

Both reuse the fit's buffers, and work in the design's working layout.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from adatap.imaging.fitting import Fitted
from adatap.imaging.stderr import Spread
from adatap.operators.masked_dct import MaskedPixels
from adatap.runtime.jit import kernel
from adatap.runtime.reductions import dot
from adatap.runtime.threads import sum_chunks
from adatap.sampling.design import Design
from adatap.solvers import tap

#: `refits.held_out` on this channel, told whether to calibrate.
Refits = Callable[[bool], tuple[np.ndarray, np.ndarray | None]]
#: `stderr.standard_errors` on this channel, of the estimate, residuals, leave-one-out error and covariance.
Spreading = Callable[[np.ndarray, np.ndarray, float, np.ndarray | None], Spread]

# TAP fails where a few gaps in the mask leave the active frequencies ill determined, as with a chirp. That also
# slows the solver, so a fit that took this many iterations, over the root of the sampling rate, is checked by refits.
_SLOW, _ENOUGH_TO_CHECK = 11, 1000
_TOO_NARROW = 1.35  # TAP's variance is given up if theirs is this much larger at low frequencies.


class Parts(NamedTuple):
    estimate: np.ndarray
    spread: Spread
    shrunk: np.ndarray
    restored: np.ndarray
    residuals: np.ndarray
    loo_error: float
    risk: float
    calibrated: bool


@kernel
def correct(
    image: np.ndarray,
    pixels: np.ndarray,
    observed: np.ndarray,
    residuals: np.ndarray,
    scale: float,
    odds: float,
) -> float:
    """``residuals = scale * (pixels - image)`` and ``image = pixels + odds * residuals``, where observed.

    Returns the residuals' sum of squares.
    """
    squares = image.dtype.type(0)
    for i in range(image.size):
        miss = (pixels[i] - image[i]) * observed[i]
        residuals[i] = residual = scale * miss
        image[i] += miss + odds * residual
        squares += residual * residual
    return squares


def by_tap(data: MaskedPixels, fitted: Fitted, refits: Refits, spreading: Spreading, calibrate: bool | None) -> Parts:
    """The paper's method: the estimate is ``x + A^T r / Q``, and the residuals ``r / (1 - rho / g)``."""
    assert fitted.x is not None
    rate, rho, real, shape = data.sampling_rate, fitted.active_fraction, data.dtype.type, data.pixels.shape
    doubtful = calibrate is None and data.count >= _ENOUGH_TO_CHECK and fitted.iterations > _SLOW / math.sqrt(rate)
    held = refits(True) if rate < 1 and (calibrate or doubtful) else None

    estimate, residuals = data.synthesise(fitted.v, fitted.v), fitted.spare.reshape(shape)
    # The iteration assumed a fraction of non-zeros that is only close to the true one.
    scale = (rate - fitted.onsager) / (rate - rho) if rate > rho else 1
    flat = [array.reshape(-1) for array in (estimate, data.pixels, data.used.view(np.uint8), residuals)]
    loo_error = float(sum_chunks(correct, flat, real(scale), real(1 / rate - 1))) / data.count
    data.analyse(estimate)

    if held is None:
        spread = spreading(estimate, residuals, loo_error, None)
    else:
        misses = (data.pixels - held[0]) * data.used
        spread = spreading(estimate, misses, loo_error, held[1])
        if calibrate:
            residuals = misses
        elif _too_narrow(plain := spreading(estimate, residuals, loo_error, None), spread):
            calibrate, residuals = True, misses
            spread.notes.append("The paper's variance is too small for this input, so it was calibrated.")
        else:
            spread = plain
    risk = tap.risk(loo_error * (1 - rate) / rate + spread.noise, rho, loo_error * (1 - rho) ** 2 / rate)
    restored = data.synthesise(fitted.x, data.pixels.reshape(-1))
    return Parts(estimate, spread, fitted.x.reshape(shape), restored, residuals, loo_error, risk, bool(calibrate))


def by_refits(
    data: MaskedPixels,
    fitted: Fitted,
    refits: Refits,
    spreading: Spreading,
    calibrate: bool,
    design: Design,
    scale: np.ndarray | None,
) -> Parts:
    """For any shrinkage and design. `scale` is what each group's pixels were divided by."""
    predictions, covariance = refits(calibrate) if design.rate < 1 else (None, None)
    image = data.synthesise(fitted.v, fitted.v)
    estimate = image.copy() if predictions is None else predictions
    if scale is not None:
        for array in (data.pixels, image, estimate, fitted.x):
            if array is not None:
                array.reshape(design.shape)[...] *= scale
        if covariance is not None:
            covariance *= scale**2
    residuals = np.multiply(data.pixels - estimate, data.used, out=fitted.spare.reshape(design.shape))
    estimate += residuals / design.chance
    data.analyse(estimate)
    loo_error = dot(residuals, residuals) / design.count
    spread = spreading(estimate, residuals, loo_error, covariance)

    if fitted.x is None:
        restored, shrunk = _denoise(data, image, spread.noise, design), image
        shrunk[...] = restored
        data.analyse(shrunk)
    else:
        restored, shrunk = data.synthesise(fitted.x, image.reshape(-1)), fitted.x.reshape(design.shape)
    risk = _risk(residuals, (data.pixels - restored) * data.used, spread.noise, design)
    return Parts(estimate, spread, shrunk, restored, residuals, loo_error, risk, calibrate)


def _too_narrow(plain: Spread, calibrated: Spread) -> bool:
    """Judged on the lowest sixteenth of the frequencies."""
    low = tuple(slice(math.ceil(n / 16 ** (1 / plain.stderr.ndim))) for n in plain.stderr.shape)
    return bool(np.square(calibrated.stderr[low]).sum() > _TOO_NARROW * np.square(plain.stderr[low]).sum())


def _denoise(data: MaskedPixels, prediction: np.ndarray, noise: float, design: Design) -> np.ndarray:
    """Weigh each observed pixel against its `prediction`, by the share of their difference that is noise."""
    misses = (data.pixels - prediction) * data.used
    power = np.square(misses).mean(design.axes, np.float64, keepdims=True) / design.rate
    share = np.divide(noise, power, out=np.ones_like(power), where=power > noise)
    misses *= (1 - share).astype(misses.dtype)
    misses += prediction
    return misses


def _risk(held_out: np.ndarray, in_sample: np.ndarray, noise: float, design: Design) -> float:
    """The restored image's mean squared error: by held-out residuals where missing, by Stein's where observed."""
    size, squares = held_out.size, dot(held_out, held_out)
    missing = dot(held_out, held_out * (1 / design.chance - 1)) - noise * (size - design.count)
    leverage = 1 - dot(held_out, in_sample) / squares if squares else 0
    return max(0.0, missing + dot(in_sample, in_sample) + noise * design.count * (2 * leverage - 1)) / size
