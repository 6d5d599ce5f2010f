"""Simulated MRI scans and NMR decays, and the masks and schedules that they are sampled with."""

import numpy as np
import scipy.fft
from scipy.ndimage import gaussian_filter


def to_kspace(images, axes=(-2, -1)):
    return scipy.fft.fftshift(scipy.fft.fftn(scipy.fft.ifftshift(images, axes), axes=axes, norm="ortho"), axes)


def to_image(kspace, axes=(-2, -1)):
    return scipy.fft.fftshift(scipy.fft.ifftn(scipy.fft.ifftshift(kspace, axes), axes=axes, norm="ortho"), axes)


def target(kspace, result):
    """What `result` estimates, from the complete `kspace`, which has its coils first."""
    return np.sum(result.sensitivities.conj() * to_image(kspace, tuple(range(1, kspace.ndim))), 0)


def complex_noise(shape, std, generator):
    return std * (generator.standard_normal(shape) + 1j * generator.standard_normal(shape)) / np.sqrt(2)


def coordinates(shape):
    return np.meshgrid(*((np.arange(n) - n // 2) / (n / 2) for n in shape), indexing="ij")


def head(shape, seed=0):
    """A bright shell around textured tissue with blobs in it, and a smooth phase."""
    generator, at = np.random.default_rng(seed), coordinates(shape)
    radius = np.sqrt(sum((x / r) ** 2 for x, r in zip(at, (0.88, 0.72, 0.8), strict=False)))
    texture = gaussian_filter(generator.standard_normal(shape), 1.5)
    image = (radius < 0.85) * (0.5 + 0.06 * texture / texture.std()) + (abs(radius - 0.95) < 0.05)
    for _ in range(10):
        distance = np.sqrt(sum((x - generator.uniform(-0.4, 0.4)) ** 2 for x in at))
        image += generator.uniform(-0.2, 0.3) * (distance < generator.uniform(0.05, 0.2))
    return gaussian_filter(image, 0.5) * np.exp(1j * (at[0] + 0.8 * at[-1] ** 2))


def coil_maps(shape, count):
    """Maps of norm 1 for `count` coils on a ring, with the coils first."""
    at = coordinates(shape)
    away = np.array([at[0] + 1j * at[1] - 1.5 * np.exp(2j * np.pi * (c + 0.3) / count) for c in range(count)])
    maps = 1 / (away * abs(away))
    return maps / np.linalg.norm(maps, axis=0)


def centre(shape, width):
    box = np.zeros(shape, bool)
    box[tuple(slice(n // 2 - width // 2, n // 2 + width // 2) for n in shape)] = True
    return box


def scaled_to(make, share):
    """`make(scale)`, at the scale that gives it the mean `share`."""
    low, high = 1e-3, 1e3
    for _ in range(16):
        scale = np.sqrt(low * high)
        low, high = (scale, high) if (made := make(scale)).mean() < share else (low, scale)
        if abs(made.mean() / share - 1) < 0.01:
            break
    return made


def density(shape, factor, width, falling=True):
    """Probabilities for 1 / `factor` of the locations, with a full centre. One axis serves for lines."""
    profile = 1 / (1 + falling * sum(x**2 for x in coordinates(shape)) / 0.09)
    return scaled_to(lambda scale: np.maximum(np.minimum(scale * profile, 1), centre(shape, width)), 1 / factor)


def drawn(probabilities, seed):
    return np.random.default_rng(seed).random(probabilities.shape) < probabilities


def poisson_disc(shape, factor, width, seed):
    """Dart throwing: no point falls within a distance of an earlier one, which grows away from the centre."""
    generator = np.random.default_rng(seed)
    order, jitter = generator.permutation(np.prod(shape)), generator.uniform(0.75, 1.25, shape)
    growth = jitter * (1 + 1.5 * np.hypot(*coordinates(shape)))
    distances = np.hypot(*np.ogrid[-8:9, -8:9])

    def throw(scale):
        mask, reach = np.zeros(shape, bool), growth / scale**0.25
        nearest = np.full(np.add(shape, 16), np.inf)
        for i, j in zip(*np.unravel_index(order, shape), strict=True):
            if nearest[i + 8, j + 8] >= reach[i, j]:
                mask[i, j] = True
                np.minimum(nearest[i : i + 17, j : j + 17], distances, out=nearest[i : i + 17, j : j + 17])
        return mask | centre(shape, width)

    return scaled_to(throw, 1 / factor)


def even_lines(length, factor, width):
    return (np.arange(length) % factor == 0) | centre((length,), width)


def random_schedule(length, share, seed):
    """The first increment, and the others drawn with equal chances."""
    chosen = np.random.default_rng(seed).choice(np.arange(1, length), round(share * length) - 1, replace=False)
    return np.isin(np.arange(length), [0, *chosen])


def poisson_gap(length, share, seed):
    """Gaps from Poisson's distribution that grow as a sine (Hyberts, Takeuchi and Wagner, JACS 132, 2010)."""
    generator, scale = np.random.default_rng(seed), 2 * (1 / share - 1)
    while True:
        mask, at = np.zeros(length, bool), 0
        while at < length:
            mask[at] = True
            at += 1 + generator.poisson(scale * np.sin(np.pi / 2 * (at + 0.5) / (length + 1)))
        if mask.sum() == round(share * length):
            return mask
        scale *= 1.02 if mask.sum() > share * length else 1 / 1.02


def decays(length, columns, seed=0):
    """For each column, the sum of up to three decaying waves. Time is on the first axis."""
    generator, time = np.random.default_rng(seed), np.arange(length)[:, None, None]
    heights = generator.uniform(0.3, 1, (columns, 3)) * (generator.random((columns, 3)) < [1, 0.5, 0.3])
    rates = 2j * np.pi * generator.random((columns, 3)) - generator.uniform(0.3, 2, (columns, 3)) / length
    return np.sum(heights * np.exp(rates * time), -1)
