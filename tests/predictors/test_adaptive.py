"""The short cut for large, smooth and noisy pictures: it must be as valid as the long way, and nearly as sharp."""

import numpy as np
import pytest
from photographs import measured, octave_coverage, photograph, runs, z_scores
from scipy.ndimage import gaussian_filter

import adatap
from adatap.debias.crossfit import cross_fit, random_folds
from adatap.predictors import adaptive
from adatap.sampling.design import ProbabilityMap, RandomPixels
from adatap.sampling.samples import Samples
from adatap.transforms.dct import DCT

SIDE = 560


def fitted(noisy, design):
    samples = Samples(((noisy - 120) * design.observed).astype(np.float32)[None], [design], [])
    return adaptive.Adaptive(0.01, 100).fit(samples, lambda: None)[0], samples


def test_only_a_large_smooth_noisy_picture_under_an_even_mask_is_broad():
    def is_broad(image, noise_power=0.01, design=RandomPixels):
        noisy, observed, _ = measured(image, 0.5, noise_power)
        return fitted(noisy, design(observed))[0].report.broad

    retina = photograph("retina", SIDE)
    assert is_broad(retina)
    assert not is_broad(retina[:512, :512])
    assert not is_broad(retina, 2e-3)
    assert not is_broad(retina + 30 * np.cos(np.pi * 400 * (np.arange(SIDE) + 0.5) / SIDE))
    assert not is_broad(retina, design=lambda observed: ProbabilityMap(observed, np.full(observed.shape, 0.5)))


@pytest.mark.parametrize("keep", [0.3, 0.8])
def test_a_prediction_has_forgotten_its_own_pixel(keep):
    noisy, observed, noise = measured(photograph("retina", SIDE), keep, 0.02 if keep < 0.5 else 0.003)
    nudge = noise / 10 * np.random.default_rng(1).choice([-1, 1], noisy.shape) * (random_folds(noisy.shape, 0) == 2)
    predictions = []
    for image in (noisy, noisy + nudge):
        fit, samples = fitted(image, RandomPixels(observed))
        assert fit.report.broad
        predictions.append(cross_fit(fit, samples, DCT(image.shape), calibrate=False, seed=0).predictions[0])
    moved, nudge = (predictions[1] - predictions[0])[observed], nudge[observed]
    assert abs(moved @ nudge / (nudge @ nudge)) < 2e-4


def test_four_folds_cover_and_cost_little_width(monkeypatch):
    image = photograph("retina", SIDE)
    assert np.abs(octave_coverage(z_scores(image, 0.5, 0.01, 8)) - 95).max() < 0.7
    ridges = image - gaussian_filter(image, 8) > 1
    answers = np.array([result.functional(ridges) for _, result in runs(image, 0.5, 0.01, 16)])
    assert abs(np.mean((answers[:, 0] - image[ridges].sum()) / answers[:, 1])) < 0.75
    noisy, observed, noise = measured(image)
    short = adatap.infer_image(noisy, observed=observed, noise_std=noise)
    monkeypatch.setattr(adaptive, "_BROAD", 0)
    long = adatap.infer_image(noisy, observed=observed, noise_std=noise)
    assert 1 < short.stderr.mean() / long.stderr.mean() < 1.006
    assert np.std((short.estimate - long.estimate) / long.stderr) < 0.12
