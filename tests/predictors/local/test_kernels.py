"""The kernels of the local predictor, against plain numpy."""

import os
import subprocess
import sys

import numpy as np
import pytest
from photographs import photograph

from adatap.predictors.local import kriging, matching, model, solve, tiles
from adatap.predictors.local.sweep import kriged
from adatap.runtime.threads import thread_limit


def problem(shape, keep=0.5):
    rng = np.random.default_rng(0)
    guide = photograph("camera")[40 : 40 + shape[0], 30 : 30 + shape[1]] + rng.normal(0, 2, shape)
    return guide, guide + rng.normal(0, 9, shape), rng.random(shape) < keep, rng.uniform(2, 30, shape)


def plainly_kriged(guide, values, observed, noise):
    """Tile by tile in float64, with the 45 nearest patches."""
    margins = [(12, 16 + -n % 4) for n in guide.shape]
    padded = np.pad(guide, margins, "symmetric")
    small = np.pad(matching.shrunk(padded), 8, "symmetric")
    values, observed, noise = (np.pad(array, margins) for array in (values, observed, noise))
    sums, weights = np.zeros((2, *padded.shape))
    shifts = [(down, right) for down in range(-8, 8) for right in range(-8, 8)]
    for y in range(8, guide.shape[0] + 12, 4):
        for x in range(8, guide.shape[1] + 12, 4):
            at = (y + tiles.ROWS, x + tiles.COLUMNS)
            there = (2 * y // 3 + 7 + tiles.ROWS, 2 * x // 3 + 7 + tiles.COLUMNS)
            patches = [padded[at[0] + a, at[1] + b] for a, b in shifts if a or b]
            patches = np.array(patches + [small[there[0] + a, there[1] + b] for a, b in shifts])
            differences = patches - padded[at]
            distances = differences**2 @ matching.LIKENESS - 0.8 * (differences @ matching.LIKENESS) ** 2
            chosen = np.argsort(distances)[:45]
            shares = (distances[chosen] + 1e-9) ** -0.5 / np.sum((distances[chosen] + 1e-9) ** -0.5)
            mean = 0.7 * shares @ patches[chosen] + 0.3 * padded[at].mean()
            spread = (patches[chosen] - mean).T * shares @ (patches[chosen] - mean)
            covariance = spread * model.TAPER.reshape(64, 64) + 0.55 * distances.min() * model.ROUGH.reshape(64, 64)
            seen, variance = observed[at], np.trace(spread) / 64
            system = covariance[seen][:, seen] + np.diag(noise[at][seen] + 1e-4 * variance)
            prediction = mean + covariance[:, seen] @ np.linalg.solve(system, (values[at] - mean)[seen])
            weight = kriging.WINDOW / np.sqrt(variance + noise[at][seen].sum() / max(seen.sum(), 1))
            sums[at] += weight * prediction
            weights[at] += weight
    inside = np.s_[12 : 12 + guide.shape[0], 12 : 12 + guide.shape[1]]
    return sums[inside] / weights[inside]


@pytest.mark.parametrize(("shape", "keep"), [((37, 22), 0.5), ((9, 70), 0.05), ((16, 16), 1.0)])
def test_a_pass_is_the_kriging_of_every_tile(shape, keep):
    guide, *data = problem(shape, keep)
    expected = plainly_kriged(guide, *data)
    # The kernel takes 42 to 48 patches, whichever it finds first.
    assert np.std(kriged(guide, *data) - expected) < 0.05 * np.std(guide - expected)


def test_a_pass_does_not_read_missing_values():
    guide, values, observed, noise = problem((20, 20))
    other = np.where(observed, values, 1e9)
    assert np.array_equal(kriged(guide, values, observed, noise), kriged(guide, other, observed, noise))


def test_a_pass_gives_the_same_bits_on_any_number_of_threads():
    arguments, pictures = [np.tile(array, (3, 1)) for array in problem((70, 40))], []
    for threads in (1, 2, 5):
        with thread_limit(threads):
            pictures.append(kriged(*arguments))
    assert all(np.array_equal(pictures[0], picture) for picture in pictures)


def test_an_exact_ramp_without_noise_is_solved_in_float32():
    ramp = np.add.outer(np.arange(40.0), 3 * np.arange(40.0))
    observed = np.random.default_rng(0).random(ramp.shape) < 0.9
    assert np.abs(kriged(ramp, ramp, observed, 0.0) - ramp)[8:-8, 8:-8].max() < 0.5


def test_no_index_is_out_of_bounds_at_any_remainder_of_the_size():
    """Run as plain Python, where a vector that runs over an array's end is an error."""
    program = (
        "import numpy as np; from adatap.predictors.local.sweep import kriged\n"
        "for shape in (2, 5), (4, 3):\n"
        "    picture = np.random.default_rng(0).random(shape)\n"
        "    assert np.abs(kriged(picture, picture, picture > -1, 0.0) - picture).max() < 0.01"
    )
    subprocess.run([sys.executable, "-c", program], check=True, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})


@pytest.mark.parametrize("size", [0, 1, 2, 7, 64])
def test_sixteen_systems_are_solved_at_once(size):
    rng = np.random.default_rng(size)
    roots, sides = rng.normal(size=(16, size, 2 * size)), rng.normal(size=(16, size))
    matrices = roots @ roots.mT
    packed = np.zeros(solve.row_start(size + 2), np.float32)
    start, end = solve.row_start(size), solve.row_start(size) + 16 * size
    packed[:start], packed[start:end] = matrices[(slice(None), *np.tril_indices(size))].T.ravel(), sides.T.ravel()
    solve.solve_in_lanes(packed, size)
    expected = np.linalg.solve(matrices, sides[..., None])[..., 0]
    assert pytest.approx(expected, rel=1e-3, abs=1e-5) == packed[start:end].reshape(size, 16).T


@pytest.mark.parametrize("power", [0, 1, 12])
def test_the_nearest_candidates_are_taken_however_they_are_spread(power):
    distances = np.random.default_rng(0).random(matching.CANDIDATES, np.float32) ** power
    out = np.empty(matching.CANDIDATES, np.int64)
    count = matching.nearest(distances, out)
    assert matching.FEWEST <= count <= matching.MOST
    assert np.array_equal(np.sort(distances[out[:count]]), np.sort(distances)[:count])


def test_the_shrunk_copy_of_a_cubic_is_exact():
    def cubic(y, x):
        return np.add.outer(y**3 - 20 * y**2, x**2)

    expected = cubic(1.5 * np.arange(14), 1.5 * np.arange(8))
    assert matching.shrunk(cubic(np.arange(22.0), np.arange(13.0))) == pytest.approx(expected)
