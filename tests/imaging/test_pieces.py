"""The small parts of the image path, each against a plain formula."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.fft import idctn

import adatap
from adatap.imaging.refits import folds
from adatap.imaging.variance import sampling_variance
from adatap.noise.level import noise_variance
from adatap.sampling.design import Design
from adatap.solvers.adaptive_shrinkage import clipped_power, pooled
from adatap.transforms.bands import Grid, octave_index, octave_labels

shapes = st.lists(st.integers(1, 9), min_size=1, max_size=3).map(tuple)


@given(st.lists(st.integers(2, 9), min_size=1, max_size=3).map(tuple))
def test_sampling_variance_is_the_sum_over_squared_basis_functions(shape):
    residuals, chance = np.random.default_rng(0).uniform(0.1, 1, (2, *shape))
    basis = idctn(np.eye(chance.size).reshape(-1, *shape), axes=range(1, len(shape) + 1), norm="ortho")
    weights = (residuals**2 * (1 - chance) / chance**2).ravel()
    variance, terms = sampling_variance(residuals, Design(np.ones(shape, bool), (), chance))
    np.testing.assert_allclose(variance.ravel(), basis.reshape(chance.size, -1) ** 2 @ weights)
    assert terms == pytest.approx(weights.sum() ** 2 / (weights @ weights))


def test_the_noise_is_the_excess_power_of_the_quietest_bands():
    variance = np.linspace(1, 2, 200)[:, None] * np.ones(300)
    estimate = np.random.default_rng(0).normal(0, np.sqrt(variance + 3))
    estimate[:100, :150] *= 5
    assert noise_variance(estimate, variance) == pytest.approx(3, abs=0.1)


@given(shapes, st.integers(0, 100))
def test_a_grid_covers_every_frequency_once(shape, most):
    grid, values = Grid.graded(shape, most), np.random.default_rng(0).random(shape)
    index = grid.spread(np.arange(grid.sizes.size).reshape(grid.sizes.shape))
    assert grid.sizes.size <= max(most, 1)
    assert grid.sizes.min() > 0
    np.testing.assert_allclose(grid.sums(values).ravel(), np.bincount(index.ravel(), values.ravel()))


def test_octaves():
    assert octave_labels((100, 130)) == ["0-31", "32-63", "64-127", "128-129"]
    assert octave_index((100, 130))[[0, 31, 32, 5, 99], [0, 31, 0, 64, 128]].tolist() == [0, 0, 1, 2, 3]


def test_clipped_power():
    u = np.random.default_rng(0).standard_normal((3, 50))
    sums = clipped_power(u, np.array([0, 1, 0]), np.array([0, 20, 50]), np.array([[1.0, 2.0], [0.5, 9.0]]))
    assert sums[:, 1, 0] == pytest.approx([np.sum(u[1, :20].clip(-0.5, 0.5) ** 2), np.sum(np.abs(u[1, :20]) <= 0.5)])


def test_boxes_merge_unless_their_power_differs():
    sizes = np.full((4, 4), 100.0)
    squares = sizes * np.random.default_rng(0).uniform(0.95, 1.05, (4, 4))
    squares[0, 0] *= 50
    leaf_sizes = pooled(sizes, squares, sizes)[0]
    np.testing.assert_array_equal(leaf_sizes, np.kron([[100, 400], [400, 400]], np.ones((2, 2))))


def test_folds_are_even_and_keep_neighbours_apart():
    fold = folds((128, 160), seed=0)
    assert np.unique(fold, return_counts=True)[1].tolist() == [2560] * 8
    assert max(np.mean(fold[1:] == fold[:-1]), np.mean(fold[:, 1:] == fold[:, :-1])) < 0.015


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
