"""The noise level that a spectrum shows."""

import numpy as np
import pytest

from adatap.noise.level import noise_variance


def test_the_noise_is_the_excess_power_of_the_quietest_bands():
    variance = np.linspace(1, 2, 200)[:, None] * np.ones(300)
    estimate = np.random.default_rng(0).normal(0, np.sqrt(variance + 3))
    estimate[:100, :150] *= 5
    assert noise_variance(estimate, variance) == pytest.approx(3, abs=0.1)
