"""Boxes and octaves of frequencies."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from adatap.transforms.bands import Grid, octave_index, octave_labels

shapes = st.lists(st.integers(1, 9), min_size=1, max_size=3).map(tuple)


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
