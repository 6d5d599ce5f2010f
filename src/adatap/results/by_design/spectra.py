"""Band powers and Fourier coefficients, with their standard errors.

A band's power is the mean of ``estimate^2`` less its variance. To first order, observing a draw changes that sum by
``2 e a - b e^2``, where ``a`` is the band's part of the recording, and ``b`` its share of the frequencies. Taking ``a``
from the estimate counts the second-order error twice. That excess is measured on a stand-in that is all error: the
residuals with random signs, plus drawn noise.
"""

import numpy as np

from adatap.debias.variance import power_sums, small_sample_factor
from adatap.noise.white import WhiteNoise
from adatap.results.by_design.fitted import Fitted
from adatap.runtime.jit import kernel
from adatap.runtime.threads import over_chunks
from adatap.transforms.dct import dct, idct
from adatap.transforms.fourier import Fourier

#: The variance of sampling that is taken out has an error of its own. Its random part is this multiple of the
#: second-order error, and its bias up to this share of it, times the share missing. Both set by simulation.
CALIBRATION_ERROR, CALIBRATION_BIAS = 0.3, 0.02
#: Refits overstate the variance of TAP's estimate. This share of their excess over TAP's own is taken as uncertain.
_DISAGREEMENT = 0.25


@kernel
def keep_band(coefficients: np.ndarray, bands: np.ndarray, out: np.ndarray, band: int) -> None:
    """``out = coefficients`` in the `band`, and 0 elsewhere."""
    for i in range(out.size):
        out[i] = coefficients[i] * (bands[i] == band)


@kernel
def changes(part: np.ndarray, own: np.ndarray, errors: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """``sum(2 errors (part - shares own))`` over the rows, which are the groups. Each column is a draw."""
    total = np.zeros(part.shape[1], part.dtype)
    for group in range(len(part)):
        a, b, e, share = part[group], own[group], errors[group], shares[group]
        for i in range(total.size):
            total[i] += (e[i] + e[i]) * (a[i] - share * b[i])
    return total


def sum_of_squares(values: np.ndarray) -> float:
    return float(np.concatenate(over_chunks(power_sums, (values.reshape(-1, values.shape[-1]),)))[:, 0].sum())


def band_powers(fitted: Fitted, bands: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    design, layout = fitted.design, fitted.design.layout

    def by_band(values: np.ndarray | None) -> np.ndarray:
        return np.bincount(bands.reshape(-1), None if values is None else values.reshape(-1), count)

    sizes, correlation = by_band(None), fitted.correlation()
    sampling, factors = by_band(fitted.plain_variance() * correlation), by_band(correlation) / np.maximum(sizes, 1)
    bias = CALIBRATION_BIAS * (1 - design.rate) * sampling
    if fitted.is_mixed:
        by_tap = fitted.variance_from(layout.to_samples(fitted.tap_residuals()), fitted.transform)
        by_refits, sampling = sampling, by_band(by_tap * np.maximum(correlation, 1))
        bias = np.hypot(bias, _DISAGREEMENT * (by_refits - sampling))
    excess = by_band(np.square(fitted.estimate, dtype=np.float64) - fitted.noise.of_coefficients()) - sampling

    # The errors need few digits, so they are found in float32, in units of a standard error.
    unit = float(fitted.stderr.max()) or 1.0
    noise, generator = fitted.noise.converted(np.asarray, 0, unit), np.random.default_rng(0)
    odds = (1 / np.asarray(design.chance) - 1).astype(np.float32)
    errors = layout.to_samples((fitted.residuals / unit).astype(np.float32))
    weighted = errors * np.sqrt(odds * (1 + odds))
    signed = weighted * (1 - 2 * generator.integers(2, size=layout.draws_shape, dtype=np.int8))
    stand_in = dct(layout.to_pixels(signed)) * np.sqrt(correlation, dtype=np.float32)
    stand_in += dct(noise.draw(bands.shape, generator).astype(np.float32))
    del correlation
    estimate, own = (fitted.estimate / unit).astype(np.float32, order="C"), errors * (odds + 0.5)
    groups = np.arange(layout.groups)[:, None] * count + layout.laid_out(bands).reshape(layout.groups, -1)
    shares = np.bincount(groups.reshape(-1), minlength=layout.groups * count).reshape(-1, count) / groups.shape[1]
    part, small_bands = np.empty(bands.shape, np.float32), bands.astype(np.min_scalar_type(count))
    del groups

    def first_order(coefficients: np.ndarray, own: np.ndarray, band: int) -> np.ndarray:
        """The variances from sampling and from noise. `own` is what a sample must not count of itself."""
        over_chunks(keep_band, [array.reshape(-1) for array in (coefficients, small_bands, part)], band)
        a, b, e = (each.reshape(layout.groups, -1) for each in (layout.to_samples(idct(part, part)), own, weighted))
        [(second, fourth)] = power_sums(changes(a, b, e, shares[:, band].astype(np.float32))[None])
        # For white noise a kernel is several times as fast, and this runs twice for each band.
        of_noise = noise.mean * sum_of_squares(part) if isinstance(noise, WhiteNoise) else noise.of_sum(part)
        allowance = small_sample_factor(second**2 / fourth, design.count / layout.groups, design) if fourth else 1
        return np.array([second * allowance * factors[band], 4 * of_noise])

    stderr = np.zeros(count)
    for band in np.flatnonzero(sizes).tolist():
        second_order = first_order(stand_in, signed, band) / 2
        variance = max((first_order(estimate, own, band) - second_order).sum(), second_order.sum())
        stderr[band] = (variance + CALIBRATION_ERROR * second_order[0]) ** 0.5 * unit**2
    stderr = np.hypot(stderr, bias)
    return excess / np.maximum(sizes, 1), stderr / np.maximum(sizes, 1)


def fourier(fitted: Fitted) -> tuple[np.ndarray, np.ndarray]:
    """Calibration and noise are known for the DCT, whose index ``2 |k|`` has the frequency of the FFT's ``k``."""
    layout, shape = fitted.design.layout, fitted.estimate.shape
    errors = np.fft.fftn(fitted.residuals.astype(np.float64), axes=layout.whole, norm="ortho")
    plain = fitted.variance_from(layout.laid_out(errors), Fourier(layout.shape, len(layout.whole)))
    alike = np.ix_(*(np.minimum(2 * np.minimum(np.arange(n), n - np.arange(n)), n - 1) for n in shape))
    of_noise = fitted.noise.of_coefficients()[alike] if fitted.noise.is_correlated else fitted.noise.mean
    stderr = np.sqrt(plain * fitted.widening()[alike] + of_noise).astype(fitted.stderr.dtype)
    return Fourier(shape).analyse(fitted.recording()).astype(np.result_type(stderr, np.complex64)), stderr
