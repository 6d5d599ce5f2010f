"""A model of one picture: its spectrum, and how strong each octave of detail is at each place.

A gap in the sky and one in the grass differ a hundredfold, so one spectrum for the whole picture would give intervals
that are wrong nearly everywhere.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from adatap.debias.model.knots import Knots
from adatap.debias.model.kriging import Gaps
from adatap.debias.model.spectrum import frequencies, local_ratio
from adatap.runtime.jit import kernel
from adatap.runtime.memory import aligned_empty
from adatap.transforms.dct import idct

_LEAST_SIGNAL = 0.03  # The share of a coefficient's variance that is signal even where the noise could explain it all.
_CELL = 9.0  # How many independent values each knot of a map stands for.
_PRIOR = 1.0


@kernel
def in_octave(values: np.ndarray, position: np.ndarray, octave: np.float32, out: np.ndarray) -> None:
    """`values` times a smooth bump that is 1 at ``position == octave`` and 0 an octave away. The bumps add up to 1."""
    for i in range(values.size):
        near = max(np.float32(1) - abs(position[i] - octave), np.float32(0))
        out[i] = values[i] * near * near * (np.float32(3) - np.float32(2) * near)


class Octaves:
    """Splits pictures of `shape` into `count` overlapping bands, finest first. The last has all that is left."""

    def __init__(self, shape: tuple[int, ...], count: int) -> None:
        self.shape, self.count = shape, count
        self._position = np.clip(np.log2(0.5 / frequencies([np.arange(n) for n in shape], shape)), 0, count - 1)
        self.knots = [Knots.even(shape, self._spacing(octave)) for octave in range(count)]

    def _spacing(self, octave: int) -> float:
        cell = _CELL
        lengths = sorted(n / 2**octave for n in self.shape)
        while len(lengths) > 1 and lengths[0] ** len(lengths) < cell:
            cell /= max(lengths.pop(0), 1)
        return 2**octave * max(cell ** (1 / len(lengths)), 2)

    def part(self, coefficients: np.ndarray, octave: int) -> np.ndarray:
        """The share of `coefficients` that belongs to `octave`."""
        out = aligned_empty(self.shape, np.float32)
        in_octave(coefficients.reshape(-1), self._position.reshape(-1), np.float32(octave), out.reshape(-1))
        return out

    def band(self, coefficients: np.ndarray, octave: int) -> np.ndarray:
        """The picture of that share."""
        part = self.part(coefficients, octave)
        return idct(part, part)

    def energies(self, coefficients: np.ndarray) -> list[np.ndarray]:
        """The sum of each band's squares about each of its knots."""
        return [knots.gather(np.square(self.band(coefficients, j))) for j, knots in enumerate(self.knots)]

    def means(self, values: np.ndarray) -> list[float]:
        """The mean of a value for each coefficient, as each band weights them."""
        weights = (np.square(self.part(np.ones(self.shape, np.float32), j)) for j in range(self.count))
        return [float((w * values).sum(dtype=float) / max(w.sum(dtype=float), 1e-30)) for w in weights]

    def blend(self, coefficients: np.ndarray, factors: Sequence[np.ndarray]) -> np.ndarray:
        """The picture of `coefficients`, with each band multiplied by its map in `factors`."""
        total = np.zeros(self.shape, np.float32)
        for octave, (knots, factor) in enumerate(zip(self.knots, factors, strict=False)):
            band = self.band(coefficients, octave)
            total += np.multiply(band, knots.spread(factor), out=band)
        return total


def octaves_for(gaps: Gaps) -> Octaves:
    """Enough octaves to reach waves well beyond the widest gap, if the picture has them."""
    wanted = max(5, math.ceil(math.log2(max(gaps.deepest, 1))) + 2)
    return Octaves(gaps.shape, max(1, min(wanted, int(math.log2(max(gaps.shape))) - 1)))


class Texture:
    """The noise-free picture as a random field, in float32.

    Parameters
    ----------
    spectrum : the variance of each DCT coefficient of the recording.
    levels : for each octave, at its knots, the recording's local power over that which `spectrum` gives.
    noise_spectrum, noise_map : the noise's variance in each coefficient and in each pixel; numbers or arrays.
    """

    def __init__(
        self, octaves: Octaves, spectrum: np.ndarray, levels: list[np.ndarray], noise_spectrum: Any, noise_map: Any
    ) -> None:
        self.octaves = octaves
        self._signal_share = np.maximum(1 - noise_spectrum / spectrum, _LEAST_SIGNAL).astype(np.float32)
        self._root = np.sqrt(self._signal_share * spectrum)
        self._amplitudes: list[np.ndarray] = []
        self._cuts: list[list[np.ndarray]] = [[], []]
        self.noisy = bool(np.any(noise_map))
        shares = octaves.means(self._signal_share)
        for knots, level, share in zip(octaves.knots, levels, shares, strict=True):
            noise = max(1 - share, 0.0)
            if np.ndim(noise_map) and self.noisy:
                noise = noise * knots.gather(noise_map / noise_map.mean()) / knots.sizes
            signal = _not_negative(level - noise, knots.sizes) + _LEAST_SIGNAL * np.minimum(noise, level)
            self._amplitudes.append(np.sqrt(signal / share))
            gain = signal / (signal + noise + 1e-30)
            self._cuts[0].append(np.maximum(1 - gain / share, 0))
            self._cuts[1].append(np.minimum((1 - gain) / max(1 - share, 1e-9), 1))

    def draw(self, generator: np.random.Generator) -> np.ndarray:
        """A noise-free picture with this texture."""
        coefficients = generator.standard_normal(self.octaves.shape, np.float32)
        return self.octaves.blend(np.multiply(coefficients, self._root, out=coefficients), self._amplitudes)

    def noise_in(self, coefficients: np.ndarray) -> np.ndarray:
        """The picture of what a local Wiener filter takes for noise in a recording's `coefficients`."""
        if not self.noisy:
            return np.zeros(self.octaves.shape, np.float32)
        signal = coefficients * self._signal_share
        return self.octaves.blend(signal, self._cuts[0]) + self.octaves.blend(coefficients - signal, self._cuts[1])


def _not_negative(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """``max(values - t, 0)``, with the `t` that keeps the mean. Chance makes some too low and as many too high."""
    total, threshold = max(float((values * weights).sum()), 0.0), 0.0
    for _ in range(8):
        above = weights * (values > threshold)
        if not above.any():
            break
        threshold = max((float((values * above).sum()) - total) / above.sum(), 0.0)
    return np.maximum(values - threshold, 0)


def local_levels(octaves: Octaves, seen: list[np.ndarray], expected: list[np.ndarray]) -> list[np.ndarray]:
    """The ratio of the `seen` to the `expected` energies, taken from further away where the gaps leave little."""
    levels = []
    for above, below in zip(seen, expected, strict=True):
        unit = max(float(below.mean()), 1e-300) / _CELL
        levels.append(local_ratio(above / unit, below / unit, _PRIOR))
    return levels
