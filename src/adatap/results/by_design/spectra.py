"""Band powers and Fourier coefficients, with their standard errors.

A band's power is the mean of ``estimate^2`` less its variance. To first order, observing a draw changes that sum by
``2 e a - b e^2``, where ``a`` is the band's part of the recording, and ``b`` its share of the frequencies. Taking ``a``
from the estimate counts the second-order error twice. That excess is measured on a stand-in that is all error: the
residuals with random signs, plus drawn noise.
"""

import numpy as np

from adatap.debias.variance import sampling_variance
from adatap.results.by_design.fitted import Fitted
from adatap.transforms.dct import dct, idct
from adatap.transforms.fourier import Fourier

#: The calibration's own error, as a multiple of the second-order error of the sum that it corrects. Set by simulation.
CALIBRATION_ERROR = 1.0


def band_powers(fitted: Fitted, bands: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    design, layout, noise = fitted.design, fitted.design.layout, fitted.noise
    estimate, correlation, generator = (
        fitted.estimate.astype(np.float64),
        fitted.correlation(),
        np.random.default_rng(0),
    )
    odds = 1 / np.asarray(design.chance, np.float64) - 1
    errors = layout.to_samples(fitted.residuals.astype(np.float64))
    signed = errors * np.sqrt(odds * (1 + odds)) * generator.choice([-1, 1], layout.draws_shape)
    stand_in = dct(layout.to_pixels(signed)) * np.sqrt(correlation) + dct(noise.draw(estimate.shape, generator))
    sampling = fitted.plain_variance() * correlation
    excess = np.square(estimate) - sampling - noise.of_coefficients()
    groups = tuple(range(len(layout.whole)))

    def first_order(coefficients: np.ndarray, inside: np.ndarray, own: np.ndarray, diagonal: float) -> np.ndarray:
        """The variances from sampling and from noise. `own` is what each sample adds to the coefficients by itself."""
        part, share = idct(coefficients * inside), layout.laid_out(inside).mean(layout.axes, keepdims=True)
        change = (errors * (2 * (layout.to_samples(part) - share * own) - diagonal * share * errors)).sum(groups)
        return np.array([np.sum(change**2 * odds * (1 + odds)), 4 * noise.of_sum(part)])

    sizes = np.bincount(bands.reshape(-1), minlength=count)[:count]
    variances = np.zeros(count)
    for band in np.flatnonzero(sizes):
        inside = bands == band
        weights = np.array([correlation[inside].mean(), 1])
        twice_counted = first_order(stand_in, inside, signed, 0) * weights
        total = first_order(estimate, inside, errors * odds, 1) @ weights - twice_counted.sum() / 2
        variances[band] = max(total, twice_counted.sum() / 2) + CALIBRATION_ERROR * twice_counted[0] / 2
    with np.errstate(invalid="ignore"):  # An empty band has no power.
        return np.bincount(bands.reshape(-1), excess.reshape(-1), count)[:count] / sizes, np.sqrt(variances) / sizes


def fourier(fitted: Fitted) -> tuple[np.ndarray, np.ndarray]:
    """Calibration and noise are known for the DCT, whose index ``2 |k|`` has the frequency of the FFT's ``k``."""
    layout, shape = fitted.design.layout, fitted.estimate.shape
    errors = np.fft.fftn(fitted.residuals.astype(np.float64), axes=layout.whole, norm="ortho")
    plain = sampling_variance(layout.laid_out(errors), fitted.design, Fourier(layout.shape, len(layout.whole)))[0]
    alike = np.ix_(*(np.minimum(2 * np.minimum(np.arange(n), n - np.arange(n)), n - 1) for n in shape))
    of_noise = fitted.noise.of_coefficients()[alike] if fitted.noise.is_correlated else fitted.noise.mean
    stderr = np.sqrt(layout.laid_back(plain) * fitted.widening()[alike] + of_noise).astype(fitted.stderr.dtype)
    return Fourier(shape).analyse(fitted.recording()).astype(np.result_type(stderr, np.complex64)), stderr
