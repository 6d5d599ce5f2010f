"""The megapixel problem that the demo, the examples and the benchmarks share."""

from typing import NamedTuple

import numpy as np

from adatap.sampling.masks import pixel_mask

SIZE = 1024
KEEP = 0.5
NOISE_POWER = 0.01


class DemoInput(NamedTuple):
    """`truth` is float64. `noisy` is float32 and has a value at every pixel, observed or not."""

    truth: np.ndarray
    noisy: np.ndarray
    observed: np.ndarray
    noise_std: float


def demo_image(size: int = SIZE) -> np.ndarray:
    """The centre of scikit-image's retina photograph, in grey from 0 to 255."""
    from skimage.color import rgb2gray
    from skimage.data import retina

    colour = retina()
    top, left = ((length - size) // 2 for length in colour.shape[:2])
    return 255 * rgb2gray(colour[top : top + size, left : left + size])


def demo_input(seed: int = 0, size: int = SIZE) -> DemoInput:
    """The demo image with half its pixels kept, and noise whose variance is 1% of its mean power."""
    truth = demo_image(size)
    noise_std = float(np.sqrt(NOISE_POWER * np.mean(truth**2)))
    noise = np.random.default_rng([seed, 1]).standard_normal(truth.shape)
    noisy = (truth + noise_std * noise).astype(np.float32)
    return DemoInput(truth, noisy, pixel_mask(truth.shape, KEEP, seed=seed), noise_std)
