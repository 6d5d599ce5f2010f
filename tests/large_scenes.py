"""Pictures that are cut into many small tiles."""

import numpy as np
from scipy.fft import idctn


def field(shape, seed=0, slope=1.5):
    """A smooth random picture whose contrast is far higher on one side."""
    k = np.sqrt(sum(np.square(k / n) for k, n in zip(np.indices(shape, sparse=True), shape, strict=True)))
    picture = idctn(np.random.default_rng(seed).normal(size=shape) / (k + 0.02) ** slope, norm="ortho")
    return 100 + 20 * picture / picture.std() * np.where(np.arange(shape[-1]) < shape[-1] / 3, 1.5, 0.3)


def recorded(truth, noise=1.0, keep=0.5, seed=1):
    """Noisy float32 pixels, and a mask."""
    rng = np.random.default_rng(seed)
    return (truth + noise * rng.normal(size=truth.shape)).astype(np.float32), rng.random(truth.shape) < keep
