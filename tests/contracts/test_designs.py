"""What every `Design` must do: with it, the identity is unbiased and its variance is the true one."""

import numpy as np
import pytest
from designs import DESIGNS
from scipy.fft import dctn

from adatap.debias.identity import unbiased_estimates
from adatap.debias.variance import sampling_variance
from adatap.transforms.dct import DCT

pytestmark = pytest.mark.parametrize("name", DESIGNS)


def test_the_identity_is_unbiased_for_a_poor_prediction_and_states_its_variance(name):
    shape, repeats = (30, 24), 600
    truth, guess = np.random.default_rng(0).normal(size=(2, *shape)) * np.linspace(1, 3, 24)
    estimates, variances = [], []
    for seed in range(repeats):
        design = DESIGNS[name](shape, seed)
        layout = design.layout
        transform = DCT(layout.shape, len(layout.whole))
        values, predictions = (layout.to_samples(each)[None].copy() for each in (truth * design.observed, guess))
        [coefficients], [residuals], _ = unbiased_estimates(values, predictions, design, transform)
        estimates.append(layout.laid_back(coefficients))
        variances.append(layout.laid_back(sampling_variance(residuals, design, transform)[0]))
    errors, stated = np.array(estimates) - dctn(truth, norm="ortho"), np.mean(variances, 0)
    assert np.mean(errors.mean(0) ** 2 / stated * repeats) == pytest.approx(1, abs=0.25)
    assert np.mean(errors.var(0) / stated) == pytest.approx(1, abs=0.03)


def test_it_knows_its_name_and_its_layout_loses_nothing(name):
    design, image = DESIGNS[name]((12, 10), 0), np.random.default_rng(0).normal(size=(12, 10))
    layout = design.layout
    assert (design.name, design.count) == (name, design.observed.sum())
    assert design.draws.size * layout.groups == image.size
    np.testing.assert_allclose(layout.to_pixels(layout.to_samples(image)), image)
    np.testing.assert_array_equal(layout.laid_back(design.used), design.observed)


def test_it_accepts_its_own_masks_and_sees_a_hole(name):
    design = DESIGNS[name]((200, 200), 0)
    assert design.contradictions() == design.shortfalls(1.0, 0.0) == []
    hole = np.ones((200, 200), bool)
    hole[tuple(slice(None) if axis in design.layout.whole else slice(60, 110) for axis in range(2))] = False
    design.observed &= hole
    assert design.contradictions()
