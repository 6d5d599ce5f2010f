"""What every `NoiseModel` must do: each variance that it states is that of its own draws."""

import numpy as np
import pytest
from scipy.fft import dctn

from adatap.noise.base import Evidence
from adatap.noise.correlated import SpectralNoise
from adatap.noise.mapped import MappedNoise
from adatap.noise.poisson import PoissonNoise
from adatap.noise.white import UnknownNoise, WhiteNoise

SHAPE, DRAWS = (18, 20), 3000
ROWS, COLUMNS = np.indices(SHAPE)
RECORDING = 400.0 + 12 * COLUMNS + np.random.default_rng(0).normal(0, 2, SHAPE)
MODELS = {
    "white": WhiteNoise(2.0),
    "unknown": UnknownNoise(),
    "map": MappedNoise(1.0 + ROWS**2),
    "photons": PoissonNoise(2, 3, 100),
    "correlated": SpectralNoise(1 + 50 / (1.0 + ROWS + COLUMNS)),
}
pytestmark = pytest.mark.parametrize("name", MODELS)


def resolved(model, recording, unit=1):
    return model.resolve(Evidence(dctn(recording, norm="ortho"), np.zeros(recording.shape), 5 / unit**2, 1.0))


def test_its_variances_are_those_of_its_draws(name):
    noise, generator = resolved(MODELS[name], RECORDING), np.random.default_rng(1)
    draws = np.array([noise.draw(SHAPE, generator) for _ in range(DRAWS)])
    weights, labels = np.where(ROWS < 9, 1.0, -0.5) * (COLUMNS < 6), ROWS // 6
    close = {"rtol": 4.5 * np.sqrt(2 / DRAWS)}
    assert noise.std**2 == pytest.approx(noise.mean) == pytest.approx(draws.var(), rel=0.01)
    assert np.mean(noise.of_pixels()) == pytest.approx(noise.mean, rel=0.01)
    np.testing.assert_allclose(noise.of_coefficients(), dctn(draws, axes=(1, 2), norm="ortho").var(0), **close)
    np.testing.assert_allclose(noise.of_sum(weights), (draws * weights).sum((1, 2)).var(), **close)
    np.testing.assert_allclose(noise.of_regions(labels, 3), draws.reshape(DRAWS, 3, -1).sum(2).var(0), **close)
    assert (np.mean(noise.unpredictable()) < 0.99 * noise.mean) == noise.is_correlated
    assert noise.known is noise


def test_other_units_and_axes_give_the_same_noise(name):
    plain = resolved(MODELS[name], RECORDING)
    moved = resolved(MODELS[name].converted(np.transpose, 50, 8), np.ascontiguousarray((RECORDING.T - 50) / 8), 8)
    back = moved.converted(np.transpose, 0, 1 / 8)
    np.testing.assert_allclose(back.of_coefficients(), plain.of_coefficients())
    assert back.of_sum(1.0 * (ROWS < 3)) == pytest.approx(plain.of_sum(1.0 * (ROWS < 3)))
