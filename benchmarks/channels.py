"""What channels gain from each other, and what a thousand of them cost beside a volume of the same size.

"Apart" is one call for each channel. Half the pixels are kept, the same in every channel.
"""

import numpy as np
from accuracy import psnr, table
from scipy.fft import dctn
from scipy.ndimage import gaussian_filter
from skimage import data
from timing import interleaved

import adatap
from adatap.errors import silenced

PHOTOGRAPHS = ("astronaut", "coffee", "chelsea", "immunohistochemistry")
#: Of many channels, about this many are scored.
SCORED = 50


def mixture(side, channels=1000, spectra=4):
    """Mean counts of about 30: a few peaked spectra on a falling background, mixed by smooth maps."""
    generator, energy = np.random.default_rng(0), np.linspace(0, 1, channels)
    maps = gaussian_filter(generator.standard_normal((side, side, spectra)), (2.5, 2.5, 0))
    maps = np.exp(maps / maps.std())
    peaks = np.exp(-(((energy - generator.random((spectra, 5, 1))) / 0.03) ** 2)).sum(1)
    return maps / maps.sum(-1, keepdims=True) @ (20 * np.exp(-2 * energy) + 80 * peaks)


def compare(truth, noisy, noise_std):
    """The gain in dB, the narrowing and the coverage in per cent."""
    observed, count = adatap.pixel_mask(truth.shape[:2], 0.5, seed=0), truth.shape[-1]
    joint = adatap.infer_image(noisy, observed=observed, channel_axis=-1, noise_std=noise_std)
    scored, levels = list(range(0, count, max(count // SCORED, 1))), np.broadcast_to(noise_std, count)
    apart = [adatap.infer_image(noisy[..., c], observed=observed, noise_std=levels[c]) for c in scored]
    restored, stderr = (np.dstack([getattr(each, name) for each in apart]) for name in ("restored", "stderr"))
    hits = np.abs(joint.estimate - dctn(truth, axes=(0, 1), norm="ortho")) <= 1.959964 * joint.stderr
    return (
        f"{psnr(joint.restored[..., scored], truth[..., scored]) - psnr(restored, truth[..., scored]):.1f}",
        f"{100 * (1 - joint.stderr[..., scored].mean() / stderr.mean()):.1f}",
        f"{100 * hits.mean():.1f}",
    )


def gains():
    generator, rows = np.random.default_rng(1), []
    for name in PHOTOGRAPHS:
        truth = getattr(data, name)().astype(float)
        for power in (1e-2, 1e-4):
            noise_std = np.sqrt(power * np.mean(truth**2))
            noisy = generator.normal(truth, noise_std)
            rows.append((f"{name}, noise {100 * power:g}%", *compare(truth, noisy, noise_std)))
    truth = mixture(64)
    rows.append(("Four spectra, photon noise", *compare(truth, generator.poisson(truth), truth.mean((0, 1)) ** 0.5)))
    table(("", "Gain, dB", "Narrower, %", "Coverage"), rows)


def times(side):
    counts = np.random.default_rng(1).poisson(mixture(side)).astype(np.float32)
    pixels, voxels = (adatap.pixel_mask(shape, 0.5, seed=0) for shape in (counts.shape[:2], counts.shape))
    calls = {
        "channels": lambda: adatap.infer_image(counts, observed=pixels, channel_axis=-1),
        "volume": lambda: adatap.infer_image(counts, observed=voxels),
    }
    return f"{side} x {side} x 1000", *(f"{seconds:.2f}" for seconds in interleaved(calls, 3).values())


if __name__ == "__main__":
    with silenced():
        gains()
        table(("Seconds", "As channels", "As a volume"), [times(side) for side in (16, 32, 64)])
