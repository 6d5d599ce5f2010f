"""Each margin of the calibration has a test that fails without it."""

import numpy as np
import pytest
from photographs import photograph

import adatap
from adatap.debias import crossfit
from adatap.debias.identity import Estimate
from adatap.debias.stderr import standard_errors
from adatap.debias.variance import sampling_variance
from adatap.noise.white import WhiteNoise
from adatap.predictors.adaptive import Adaptive
from adatap.sampling.design import RandomPixels
from adatap.sampling.samples import Samples, Units
from adatap.transforms.dct import DCT

SHAPE = (32, 32)
DESIGN = RandomPixels(adatap.pixel_mask(SHAPE, 0.5, seed=0))


def variance_over_plain(residuals, factor):
    """The calibrated variance over the uncalibrated one, when correlation was measured to multiply it by `factor`."""
    estimate, transform = Estimate(np.zeros(SHAPE), residuals * DESIGN.used, 1.0), DCT(SHAPE)

    def variance(covariance):
        sampling = sampling_variance(estimate.residuals, DESIGN, transform)
        return standard_errors(estimate, *sampling, covariance, DESIGN, transform, WhiteNoise(0)).stderr ** 2

    plain = variance(None)
    return np.mean(variance(np.full((1, 1), (factor - 1) * plain.sum())) / plain)


@pytest.mark.parametrize(("measured", "used"), [(1.2, 1.2), (0.985, 1), (0.9, 0.92), (0.1, 0.52)])
def test_a_variance_is_raised_in_full_but_lowered_with_a_margin(measured, used):
    assert variance_over_plain(np.ones(SHAPE), measured) == pytest.approx(used, rel=0.003)


def test_a_variance_that_rests_on_a_few_spikes_is_raised():
    spikes = np.zeros(SHAPE)
    spikes.flat[np.flatnonzero(DESIGN.used)[:20]] = 1
    assert variance_over_plain(spikes, 1) == pytest.approx(1 + (1.25 + 7 * (1 - 60 / 512)) / 20)


def test_the_steady_covariance_agrees_with_the_exact_one_on_a_sparse_mask(monkeypatch):
    """Leaving out the missing pixels overstates it, by as much as the correction takes back."""
    image, steady, totals = photograph("grass", 256)[None].copy(), crossfit.LATTICE, np.zeros(2)
    for seed in range(4):
        design = RandomPixels(adatap.pixel_mask((256, 256), 0.2, seed=seed))
        samples = Samples.of(image, [design], [Units(120, 1, 1)], np.float32)
        fit = Adaptive(0.01, 200).fit(samples, lambda: None)[0]
        for exact in (0, 1):
            monkeypatch.setattr(crossfit, "LATTICE", steady._replace(exact=exact))
            held = crossfit.cross_fit(fit, samples, DCT((256, 256)), calibrate=True, seed=seed)
            totals[exact] += held.covariances[0][:5, :5].sum()
    assert totals[0] / totals[1] == pytest.approx(1, abs=0.07)
