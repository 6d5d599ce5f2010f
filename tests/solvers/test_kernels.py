import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adatap.solvers import kernels

cases = given(st.integers(1, 300), st.floats(0, 2))


def arrays(count, *shape):
    return np.random.default_rng(shape).standard_normal((count, *shape))


def soft(u, threshold):
    return np.sign(u) * np.maximum(np.abs(u) - threshold, 0)


@cases
def test_soft_threshold(size, threshold):
    u, out = arrays(2, size)
    assert kernels.soft_threshold(u, out, threshold) == np.count_nonzero(soft(u, threshold))
    same = u.copy()
    assert kernels.soft_threshold_in_place(same, threshold) == np.count_nonzero(out)
    np.testing.assert_array_equal(same, out)
    np.testing.assert_array_equal(out, soft(u, threshold))


@cases
def test_vamp_change_is_the_onsager_corrected_threshold(size, threshold):
    u, v, change = arrays(3, size)
    move = (soft(u, threshold) - 0.3 * u) / 0.7 - v
    moved = v + 0.5 * move
    expected = (move @ move, move @ change, u @ u, np.sum(np.abs(move) > 1))
    assert kernels.vamp_change(u, v, change, threshold, 1 / 0.7, 0.5, 1.0) == pytest.approx(expected)
    np.testing.assert_allclose([change, v], [move, moved], atol=1e-12)


@pytest.mark.parametrize("columns", [40, 5000])
def test_segmented_vamp_change(columns):
    (u, v, change), (thresholds, gains) = arrays(3, 5, columns), np.abs(arrays(2, 2, 3))
    kinds, edges = np.array([0, 1, 1, 0, 1]), np.array([0, 1, columns // 2, columns])
    limit, gain = (np.repeat(table[kinds], np.diff(edges), axis=1) for table in (thresholds, gains))
    move = u - gain * np.clip(u, -limit, limit) - v
    sums = kernels.segmented_vamp_change(u, v, change, kinds, edges, thresholds, gains, 0.0, 1.0)
    np.testing.assert_allclose(change, move, atol=1e-12)
    assert sums[0] == pytest.approx(np.sum(move**2))


@cases
def test_proximal_step(size, threshold):
    stepped, x, ahead = arrays(3, size)
    new = soft(stepped, threshold)
    expected, extrapolated = (np.count_nonzero(new), (ahead - new) @ (new - x)), new + 0.4 * (new - x)
    assert kernels.proximal_step(stepped, x, ahead, threshold, 0.4) == pytest.approx(expected)
    np.testing.assert_allclose([x, ahead], [new, extrapolated], atol=1e-12)


def test_catch_up_and_add_scaled():
    x, earlier = arrays(2, 70)
    expected = (np.sum((x - earlier) ** 2), x @ x)
    assert kernels.catch_up(x, earlier) == pytest.approx(expected)
    kernels.add_scaled(earlier, x, 2.0)
    np.testing.assert_allclose(x, 3 * earlier)


@cases
def test_complex_numbers_lose_the_threshold_from_their_magnitude(size, threshold):
    u, v, change, x, ahead = arrays(5, size) + 1j * arrays(10, size)[5:]
    shrunk, out = np.exp(1j * np.angle(u)) * np.maximum(np.abs(u) - threshold, 0), np.empty_like(u)
    assert kernels.soft_threshold(u, out, threshold) == np.count_nonzero(shrunk)
    np.testing.assert_allclose(out, shrunk, atol=1e-12)
    move = (shrunk - 0.3 * u) / 0.7 - v
    expected = (*(np.vdot(a, b).real for a, b in ((move, move), (move, change), (u, u))), np.sum(np.abs(move) > 1))
    assert kernels.vamp_change(u, v, change, threshold, 1 / 0.7, 0.5, 1.0) == pytest.approx(expected)
    expected = (np.count_nonzero(shrunk), np.vdot(ahead - shrunk, shrunk - x).real)
    assert kernels.proximal_step(u, x, ahead, threshold, 0.4) == pytest.approx(expected)
