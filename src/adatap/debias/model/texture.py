"""How strong each octave of detail is at each place.

A gap in the sky and one in the grass differ a hundredfold, so one spectrum for the whole picture would give intervals
that are wrong nearly everywhere.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from adatap.debias.model.knots import Knots
from adatap.debias.model.kriging import Kriging
from adatap.debias.model.octaves import Octaves
from adatap.debias.model.spectrum import ORDINARY
from adatap.debias.model.turns import in_turn, normals, stream
from adatap.debias.model.windows import moving_mean
from adatap.noise.base import NoiseVariance

_LEAST_SIGNAL = 0.03  # The share of the power that is taken for signal even where the noise could explain it all.
_PLAIN_DRAWS = 4
_PRIOR = 0.075  # In knots' worth of data. It decides where a gap leaves none.
_NEIGHBOURS, _LEAST_TRUST = 25, 0.1  # So many knots decide together whether their levels differ by more than chance.


def local_levels(
    white: np.ndarray, octaves: Octaves, kriging: Kriging, root: np.ndarray, share: np.ndarray, seed: int
) -> list[np.ndarray]:
    """At each octave's knots, the power of a filled picture over that of filled draws from its spectrum.

    `root` is the spectrum's square root, and `white` the picture's DCT over that. A knot in a gap has little to go by
    and takes its level from further away. Coefficients count by their `signal_share`, as noise says nothing of it.
    """

    def energies(index: int) -> list[np.ndarray]:
        drawn = normals(stream(seed, "plain", index), root.shape)
        drawn += kriging.error(drawn * root) / root
        drawn.flat[0] = 0
        return octaves.energies(np.multiply(drawn, share, out=drawn))

    by_octave = zip(octaves.energies(white * share), *in_turn(energies, _PLAIN_DRAWS), strict=True)
    levels = [_level(seen, drawn, _PRIOR).astype(np.float32) for seen, *drawn in by_octave]
    levels[-1][...] = levels[-1].mean()
    return levels


def _level(seen: np.ndarray, drawn: list[np.ndarray], prior: float) -> np.ndarray:
    """``seen / mean(drawn)``, drawn towards the level over twice the reach as far as chance explains the difference.

    The draws show how large chance is. The wider level also counts as `prior` knots' worth of data in any case.
    """
    expected = np.mean(drawn, axis=0) + 1e-30
    if max(seen.shape) <= 2:
        wider = np.full(seen.shape, seen.sum() / expected.sum())
    else:
        knots = Knots.even(seen.shape, 2)
        coarser = knots.gather(seen), [knots.gather(each) for each in drawn]
        wider = knots.spread(_level(*coarser, prior * knots.sizes.size / seen.size))
    wider, weight = wider + 1e-20, prior * expected.mean()
    ratio = (seen / wider + weight) / (expected + weight)
    deviance = moving_mean(2 * (expected + weight) * (ratio - 1 - np.log(ratio)), _NEIGHBOURS)
    by_chance = np.mean(np.var(drawn, axis=0, ddof=1) / expected)
    trust = np.maximum(1 - by_chance / (deviance + 1e-30), _LEAST_TRUST)
    return wider * (1 + trust * (ratio - 1))


def ordinary_noise(noise: NoiseVariance, unit: float) -> tuple[Any, Any]:
    """The noise's spectrum and its map over its mean, with the noisiest places turned down as for the picture's."""
    variances, spectrum = noise.of_pixels(), noise.of_coefficients() / unit**2
    if not (np.ndim(variances) and noise.mean):
        return np.asarray(spectrum, np.float32), 1.0
    cap = np.quantile(variances.reshape(-1)[:: variances.size // 100_000 + 1], ORDINARY) + 1e-4 * noise.mean
    ordinary = float(np.minimum(variances, cap).mean())
    return np.float32(ordinary / unit**2), (variances / ordinary).astype(np.float32)


def signal_share(spectrum: np.ndarray, noise_spectrum: Any) -> np.ndarray:
    """The share of each coefficient's variance that is not noise."""
    return np.maximum(1 - noise_spectrum / spectrum, _LEAST_SIGNAL)


class Texture:
    """The noise-free picture as a random field, given the recording's `spectrum` and `local_levels`."""

    def __init__(
        self, octaves: Octaves, spectrum: np.ndarray, levels: list[np.ndarray], noise: NoiseVariance, unit: float
    ) -> None:
        noise_spectrum, noise_map = ordinary_noise(noise, unit)
        self._octaves, self._spectrum = octaves, spectrum
        self._share = signal_share(spectrum, noise_spectrum)
        self._amplitudes: list[np.ndarray] = []
        self._signal_cuts: list[np.ndarray] = []
        self._noise_cuts: list[np.ndarray] = []
        squares = np.square(self._share)
        for octave, level in zip(octaves, levels, strict=True):
            noise_level = np.ones(level.shape)
            if np.ndim(noise_map):
                knots = Knots.counted(spectrum.shape, level.shape)
                noise_level = knots.gather(noise_map) / knots.sizes
            # The signal's share of the band as it was weighted for `level`, and then as it is.
            weighted, share = octave.mean(self._share, squares), octave.mean(self._share)
            noisy = (1 - weighted) * noise_level
            signal = _not_negative(level - noisy, octave.knots.sizes) + _LEAST_SIGNAL * np.minimum(noisy, level)
            signal /= weighted
            gain = signal * share / (signal * share + (1 - share) * noise_level + 1e-30)
            self._amplitudes.append(np.sqrt(signal).astype(np.float32))
            self._signal_cuts.append(np.maximum(1 - gain / share, 0).astype(np.float32))
            self._noise_cuts.append(np.minimum((1 - gain) / max(1 - share, 1e-9), 1).astype(np.float32))

    def draw(self, generator: np.random.Generator) -> np.ndarray:
        """The DCT of a noise-free picture with this texture."""
        coefficients = normals(generator, self._spectrum.shape)
        variances = self._share * self._spectrum
        coefficients *= np.sqrt(variances, out=variances)
        del variances
        return self._octaves.scaled([(coefficients, self._amplitudes)])

    def noise_in(self, coefficients: np.ndarray) -> np.ndarray:
        """The DCT of what a local Wiener filter takes for noise in a recording's `coefficients`.

        The whole picture's filter splits them into signal and noise. A quiet place loses some of the first as well,
        and a busy place keeps some of the second.
        """

        def terms() -> Iterator[tuple[np.ndarray, list[np.ndarray]]]:
            part = coefficients * self._share
            part.flat[0] = 0
            yield part, self._signal_cuts
            np.subtract(coefficients, part, out=part).flat[0] = 0
            yield part, self._noise_cuts

        return self._octaves.scaled(terms())


def _not_negative(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """``max(values - t, 0)``, with the `t` that keeps the mean, since chance makes as many too high as too low."""
    total, threshold = max(float((values * weights).sum()), 0.0), 0.0
    for _ in range(6):
        above = weights * (values > threshold)
        if not above.any():
            break
        threshold = max((float((values * above).sum()) - total) / above.sum(), 0.0)
    return np.maximum(values - threshold, 0)
