"""The parts of adaptive shrinkage, each against a plain formula."""

import numpy as np
import pytest

from adatap.solvers.adaptive_shrinkage import clipped_power, pooled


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
