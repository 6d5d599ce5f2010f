"""One channel in its own units and precision: centring, scaling, and the choice of float type."""

import math
from collections.abc import Callable

import numpy as np

from adatap.errors import InputError
from adatap.imaging.debias import Channel, debias
from adatap.imaging.options import Options
from adatap.runtime.jit import kernel
from adatap.runtime.memory import aligned_empty
from adatap.runtime.reductions import largest_magnitude
from adatap.runtime.threads import over_chunks, sum_chunks
from adatap.sampling.design import Design

_ARRAYS = ("estimate", "stderr", "shrunk", "restored", "residuals")
#: A number shows float32's rounding once it is this many standard errors large: 3% of one is lost.
_VISIBLE = 0.03 * 2**24


@kernel
def deviations(values: np.ndarray, observed: np.ndarray, origin: float) -> tuple[float, float]:
    """The sums of ``values - origin`` and of its magnitude, where observed."""
    total, magnitude = 0.0, 0.0
    for i in range(values.size):
        value = np.float64(values[i]) - origin
        difference = value if observed[i] else 0.0
        total += difference
        magnitude += abs(difference)
    return total, magnitude


@kernel
def centre(values: np.ndarray, observed: np.ndarray, out: np.ndarray, mean: float, factor: float) -> None:
    """``out = (values - mean) * factor`` where observed, and 0 elsewhere."""
    for i in range(values.size):
        scaled = (np.float64(values[i]) - mean) * factor
        out[i] = scaled if observed[i] else 0.0


def infer_channel(
    values: np.ndarray,
    design: Design,
    lam: float | None,
    noise_std: float | None,
    options: Options,
    tick: Callable[[], None],
) -> Channel:
    """Iterate on the centred pixels in float32, and again in float64 if its rounding would show."""
    single = np.can_cast(values.dtype, np.float32)
    flat = np.require(values, np.float32 if single else np.float64, ("C", "A", "W")).reshape(-1)
    mask = design.observed.reshape(-1).view(np.uint8)
    origin = float(flat[design.observed.argmax()])
    with np.errstate(invalid="ignore", over="ignore"):
        total, magnitude = sum_chunks(deviations, (flat, mask), origin)
    if not math.isfinite(magnitude):
        raise InputError("The image has infinite values among its observed pixels. Mark them as missing.")
    mean, spread = origin + total / design.count, magnitude / design.count
    # Squares of the coefficients must stay well within float32's range. A power of two rounds nothing.
    size = max(spread, noise_std or 0.0)
    unit = 1.0 if size == 0 or 1e-3 < size < 1e5 else 2.0 ** max(round(math.log2(size)), -1000)

    exact = options.tol < 1e-4 or (design.rate == 1 and not single) or 0 < (lam or 0) < 1e-4 * spread
    for precision in (np.float64,) if exact else (np.float32, np.float64):
        centred = aligned_empty(values.shape, precision)
        over_chunks(centre, (flat, mask, centred.reshape(-1)), mean, 1 / unit)
        scaled = [None if value is None else value / unit for value in (lam, noise_std)]
        channel = debias(centred, design, scaled[0], scaled[1], options, tick)
        peak = max(largest_magnitude(channel.estimate), 1000 * spread / unit)
        # Lines have far smaller errors at high frequencies than at low, but so have their coefficients.
        if peak <= _VISIBLE * float(channel.stderr.flat[0]):
            break
        single = False

    constant = mean * math.sqrt(values.size)
    stderr = float(channel.stderr.flat[0]) * unit
    single = single and abs(constant) <= _VISIBLE * stderr and peak * unit < 1e37
    _restore_units(channel, np.float32 if single else np.float64, unit)
    channel.estimate.flat[0] += constant
    channel.shrunk.flat[0] += constant
    channel.restored += mean
    if (rounding := 16 * 2.0**-52 * (abs(constant) + peak * unit)) > stderr and spread:
        np.maximum(channel.stderr, rounding, out=channel.stderr)
    return channel


def _restore_units(channel: Channel, dtype: type, unit: float) -> None:
    for name in _ARRAYS:
        setattr(channel, name, array := getattr(channel, name).astype(dtype, copy=False))
        if unit != 1:
            array *= unit
    channel.lam = None if channel.lam is None else channel.lam * unit
    channel.noise_std *= unit
    channel.loo_error *= unit * unit
    channel.risk *= unit * unit
