"""What every `Transform` must do, against its own dense matrix."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adatap.transforms.dct import DCT
from adatap.transforms.fourier import Fourier

every_transform = pytest.mark.parametrize("kind", [DCT, Fourier])
shapes = st.lists(st.integers(1, 7), min_size=1, max_size=3).map(tuple)


def matrix_of(transform, shape):
    size = np.prod(shape)
    return transform.analyse(np.eye(size).reshape(size, *shape)).reshape(size, size).T


@every_transform
@given(shapes, st.integers(0, 2))
def test_it_is_linear_orthonormal_and_leaves_its_argument_alone(kind, shape, skipped):
    transform, samples = kind(shape, min(skipped, len(shape) - 1)), np.random.default_rng(0).normal(size=shape)
    matrix, before = matrix_of(transform, shape), samples.copy()
    np.testing.assert_allclose(transform.analyse(samples).ravel(), matrix @ samples.ravel(), atol=1e-12)
    np.testing.assert_allclose(transform.synthesise(samples).ravel(), matrix.conj().T @ samples.ravel(), atol=1e-12)
    np.testing.assert_array_equal(samples, before)
    np.testing.assert_allclose(transform.synthesise(transform.analyse(samples, samples)), before, atol=1e-12)


@every_transform
@given(shapes, st.integers(0, 2))
def test_its_variance_is_the_sum_over_squared_basis_functions(kind, shape, skipped):
    transform, errors = kind(shape, min(skipped, len(shape) - 1)), np.random.default_rng(0).normal(size=shape)
    expected = 3 * np.abs(matrix_of(transform, shape)) ** 2 @ errors.ravel() ** 2
    np.testing.assert_allclose(transform.variance(errors, 3).ravel(), expected, atol=1e-12)


@every_transform
def test_its_bands_hold_each_coefficient_once(kind):
    bands = kind((70, 90)).bands()
    assert bands.sizes.sum() == 70 * 90
    assert bands.spread(bands.sizes).shape == (70, 90)


@given(shapes)
def test_the_dcts_variance_sum_takes_weights_of_either_sign(shape):
    weights = np.random.default_rng(0).normal(size=shape)
    expected = matrix_of(DCT(shape), shape) ** 2 @ weights.ravel()
    np.testing.assert_allclose(DCT(shape).variance_sum(weights).ravel(), expected, atol=1e-12)
