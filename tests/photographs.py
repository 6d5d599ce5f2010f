"""Pictures with a known DCT, and repeated measurements of them."""

from functools import cache

import numpy as np
from scipy.fft import dctn
from skimage import color, data

import adatap
from adatap.transforms.bands import octave_index


@cache
def photograph(name, size=128):
    """The centre of one of scikit-image's pictures, in grey."""
    image = getattr(data, name)()
    image = 255 * color.rgb2gray(image) if image.ndim == 3 else image.astype(float)
    top, left = ((length - size) // 2 for length in image.shape)
    image = image[top : top + size, left : left + size]
    image.flags.writeable = False
    return image


def measured(image, keep=0.5, noise_power=0.01, seed=0):
    """A noisy copy, a mask, and the noise level."""
    noise_std = np.sqrt(noise_power * np.mean(image**2))
    noisy = image + np.random.default_rng(seed).normal(0, noise_std, image.shape)
    return noisy, adatap.pixel_mask(image.shape, keep, seed=seed), noise_std


def runs(image, keep, noise_power, repeats, draw=None, **options):
    """The noisy image and the result of each repeat. `draw` makes a mask from a seed."""
    for seed in range(repeats):
        noisy, observed, noise_std = measured(image, keep, noise_power, seed)
        observed = observed if draw is None else draw(seed)
        yield noisy, adatap.infer_image(noisy, observed=observed, **({"noise_std": noise_std} | options))


def z_scores(image, *arguments, **options):
    truth = dctn(image, norm="ortho")
    return np.array([(r.estimate - truth) / r.stderr for _, r in runs(image, *arguments, **options)])


def octave_coverage(z):
    """The percentage of 95% intervals that cover, in each octave."""
    octave = octave_index(z.shape[1:]).ravel()
    return 100 * np.bincount(octave, (np.abs(z) <= 1.96).mean(0).ravel()) / np.bincount(octave)
