"""What every `Predictor` must do, on every design."""

import numpy as np
import pytest
from designs import DESIGNS
from photographs import photograph
from scipy.ndimage import gaussian_filter

from adatap.debias.core import debias
from adatap.noise.white import WhiteNoise
from adatap.predictors.adaptive import Adaptive
from adatap.predictors.function import Function
from adatap.predictors.joint import Joint
from adatap.predictors.lasso import Lasso
from adatap.predictors.local.predictor import Local
from adatap.sampling.samples import Samples, Units
from adatap.transforms.dct import DCT

IMAGE = photograph("camera", 64) + np.random.default_rng(0).normal(0, 3, (64, 64))


def smooth(pixels, observed):
    return gaussian_filter(pixels, 1.5) / gaussian_filter(observed * 1.0, 1.5).clip(1e-9)


#: Each makes a predictor for a stack of channels.
PREDICTORS = {
    "adaptive": lambda planes: Adaptive(0.01, 2000),
    "lasso": lambda planes: Lasso(None, "vamp", 0.01, 2000),
    "lasso by FISTA": lambda planes: Lasso(8, "fista", 0.01, 2000),
    "joint": lambda planes: Joint(Adaptive(0.01, 2000), [WhiteNoise(3)]),
    "local": lambda planes: Local(Adaptive(0.01, 2000)),
    "function": lambda planes: Function(smooth, planes, None),
}
pytestmark = [
    pytest.mark.parametrize("kind", PREDICTORS),
    pytest.mark.parametrize("sampling", ["pixels", "rows", "probabilities"]),
]


def problem(kind, sampling, image=IMAGE):
    design, planes = DESIGNS[sampling](image.shape, 0), image[None]
    return Samples.of(planes, [design], [Units(100.0, 1.0, 50.0)], np.float64), PREDICTORS[kind](planes)


def test_a_refit_does_not_follow_the_samples_hidden_from_it(kind, sampling):
    """It may start from the whole fit's coarsest outline, which a change in single samples hardly moves."""
    samples, predictor = problem(kind, sampling)
    layout = samples.layout
    visible = np.random.default_rng(1).random(layout.draws_shape) > 0.12
    hidden = layout.laid_back(np.broadcast_to(~visible, layout.shape)) & samples.designs[0].observed
    change = np.random.default_rng(2).normal(0, 6, IMAGE.shape) * hidden
    pictures = []
    for samples, predictor in (problem(kind, sampling), problem(kind, sampling, IMAGE + change)):
        refit = predictor.fit(samples, lambda: None)[0].refit(visible)
        pictures.append([layout.to_pixels(each[0]) for each in (refit.predict(), refit.predict_with(visible))])
    for before, after in zip(*pictures, strict=True):
        assert abs(np.sum((after - before) * change) / np.sum(change**2)) < 0.02


def test_the_core_changes_no_argument_and_repeats_itself(kind, sampling):
    samples, predictor = problem(kind, sampling)
    layout, before, ticks = samples.layout, samples.values.copy(), []
    first, second = (
        debias(
            samples,
            predictor,
            DCT(layout.shape, len(layout.whole)),
            [WhiteNoise(3)],
            calibrate=None,
            seed=0,
            tick=lambda: ticks.append(1),
        )
        for _ in range(2)
    )
    np.testing.assert_array_equal(samples.values, before)
    (estimate, errors), (again, errors_again) = first.channels[0], second.channels[0]
    np.testing.assert_array_equal([estimate.coefficients, errors.stderr], [again.coefficients, errors_again.stderr])
    assert estimate.loo_error == again.loo_error
    assert ticks or kind == "lasso by FISTA"

    # Its picture beats the mean, and it knows about how good that picture is.
    truth, (restored, coefficients, [risk]) = photograph("camera", 64) - 100, first.restoration
    error = np.mean((layout.to_pixels(restored[0]) - truth) ** 2)
    assert error < 0.3 * truth.var()
    assert 0.5 < risk / error < 2.5
    np.testing.assert_allclose(DCT(layout.shape, len(layout.whole)).analyse(restored), coefficients, atol=1e-6)
