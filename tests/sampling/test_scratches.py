import numpy as np
import pytest

from adatap.sampling.checks.scratches import _chances, _join_runs


def joined(missing):
    """Whether a run of each drift starts at each column of each group of 8 rows."""
    runs = np.repeat(missing.view(np.uint8)[:, None], 3, axis=1)
    for length in (2, 4, 8):
        longer = np.zeros((len(runs) // 2, 2 * length + 1, runs.shape[2]), np.uint8)
        _join_runs(runs, longer, np.zeros(2 * length + 1, np.uint8))
        runs = longer
    return runs


def has_run(missing, row, column, length, drift):
    if length == 1:
        return 0 <= column < missing.shape[1] and missing[row, column]
    half = length // 2
    return any(
        has_run(missing, row, column, half, first) and has_run(missing, row + half, column + first, half, drift - first)
        for first in (drift // 2, drift - drift // 2)
    )


def test_the_kernel_follows_the_recursive_definition():
    missing = np.random.default_rng(0).random((16, 20)) < 0.8
    runs = joined(missing)
    assert 0.05 < runs.mean() < 0.95
    for group, index, column in np.ndindex(runs.shape):
        assert runs[group, index, column] == has_run(missing, 8 * group, column, 8, index - 8)


@pytest.mark.parametrize("missing_rate", [0.6, 0.9])
def test_the_chance_of_a_run_is_bounded_closely(missing_rate):
    runs = joined(np.random.default_rng(0).random((1600, 1000)) < missing_rate)
    ratio = runs[..., 8:-8].mean(axis=(0, 2)) / _chances(8, missing_rate)
    assert 0.5 < ratio.min() <= ratio.max() < 1.07
