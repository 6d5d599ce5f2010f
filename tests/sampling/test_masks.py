"""The mask makers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import adatap

shapes = st.lists(st.integers(1, 9), min_size=1, max_size=3).map(tuple)


@given(shapes, st.floats(0.001, 1), st.integers(0, 99))
def test_a_pixel_mask_has_its_count_and_repeats(shape, keep, seed):
    mask = adatap.pixel_mask(shape, keep, seed=seed)
    assert (mask.shape, mask.sum()) == (shape, max(1, round(keep * mask.size)))
    np.testing.assert_array_equal(mask, adatap.pixel_mask(shape, keep, seed=seed))


def test_masks_observe_each_pixel_with_its_probability():
    chances = np.linspace(0.1, 1, 12).reshape(3, 4)
    for draw, expected in [
        (lambda seed: adatap.pixel_mask((3, 4), 0.25, seed=seed), 0.25),
        (lambda seed: adatap.line_mask((3, 4), 0.5, axis=-1, seed=seed), 0.5),
        (lambda seed: adatap.probability_mask(chances, seed=seed), chances),
    ]:
        np.testing.assert_allclose(np.mean([draw(seed) for seed in range(1600)], 0), expected, atol=0.045)
    assert sorted(adatap.line_mask((4, 9), 0.5, seed=0).sum(1)) == [0, 0, 9, 9]


@pytest.mark.parametrize(
    "call",
    [
        lambda: adatap.pixel_mask((4, 4), 50),
        lambda: adatap.pixel_mask((4, 0), 0.5),
        lambda: adatap.line_mask((4, 4), 0.5, axis=2),
        lambda: adatap.probability_mask([0.5, np.nan]),
    ],
)
def test_bad_masks_are_refused(call):
    with pytest.raises(adatap.InputError):
        call()
