"""Masks that are not random, as instruments make them, and how to score a result under one.

Each family takes a 2-D shape and a generator, and returns the observed pixels.
"""

import numpy as np
from scipy import ndimage
from scipy.fft import dctn
from skimage.draw import line

from adatap.transforms.bands import octave_index


def blobs(shape, rng):
    """Dust or cloud: a tenth of the pixels, in patches some 10 pixels across."""
    field = ndimage.gaussian_filter(rng.standard_normal(shape), 4, mode="wrap")
    return field < np.quantile(field, 0.9)


def hole(shape, rng):
    """One disc, an eighth of the picture across."""
    radius = min(shape) / 16
    centre = [rng.uniform(radius, n - radius) for n in shape]
    rows, columns = np.indices(shape)
    return np.hypot(rows - centre[0], columns - centre[1]) > radius


def module_gaps(shape, rng):
    """The gaps between a detector's modules: 5 rows in every 64 and 3 columns in every 96."""
    rows, columns = np.indices(shape)
    return ((rows + rng.integers(64)) % 64 >= 5) & ((columns + rng.integers(96)) % 96 >= 3)


def dead_columns(shape, rng):
    """Runs of one to three columns, half of them dead only from some row on."""
    observed = np.ones(shape, bool)
    for start in rng.choice(shape[1], max(shape[1] // 24, 1), replace=False):
        observed[rng.integers(shape[0]) * rng.integers(2) :, start : start + rng.integers(1, 4)] = False
    return observed


def scratches(shape, rng):
    """Straight lines, three pixels wide, in any direction."""
    missing = np.zeros(shape, bool)
    for _ in range(max(min(shape) // 20, 1)):
        missing[line(*rng.integers(shape), *rng.integers(shape))] = True
    return ~ndimage.binary_dilation(missing)


def jittered_grid(shape, rng):
    """One pixel of every 2 x 2."""
    rows, columns = np.indices(shape)
    choice = rng.integers(4, size=[n // 2 + 1 for n in shape])
    return choice[rows // 2, columns // 2] == 2 * (rows % 2) + columns % 2


def blue_noise(shape, rng):
    """Three pixels in ten, which keep apart."""
    field = rng.random(shape)
    for _ in range(5):
        field -= ndimage.gaussian_filter(field, 1.2, mode="wrap")
        field = field.argsort(None).argsort().reshape(shape) / field.size
    return field < 0.3


def line_hop(shape, rng):
    """A beam that wanders up and down within each lane of four rows."""
    observed = np.zeros(shape, bool)
    for top in range(0, shape[0], 4):
        walk = (rng.integers(8) + rng.integers(-1, 2, shape[1]).cumsum()) % 8
        observed[np.minimum(top + np.minimum(walk, 7 - walk), shape[0] - 1), np.arange(shape[1])] = True
    return observed


def spiral(shape, rng):
    """A spiral with four pixels between its turns, out to the corners."""
    rows, columns = (along - n * rng.uniform(0.4, 0.6) for along, n in zip(np.indices(shape), shape, strict=True))
    return (np.hypot(rows, columns) / 4 - np.arctan2(rows, columns) / (2 * np.pi) + rng.random()) % 1 < 0.3


def placed(mask):
    """The family of a real `mask`, flipped and shifted at random."""

    def family(shape, rng):
        flipped = np.rot90(mask, rng.integers(4))
        rows, columns = ((np.arange(n) + rng.integers(m)) % m for n, m in zip(shape, flipped.shape, strict=True))
        return flipped[np.ix_(rows, columns)]

    return family


def power_law(shape, exponent):
    """The variances of the DCT coefficients of a rough surface, to try the masks on. The highest are about 1."""
    return (sum((k / n) ** 2 for k, n in zip(np.indices(shape), shape, strict=True)) + 1e-3) ** (-exponent / 2)


def scores(result, truth, recorded):
    """The percentages that the 95% intervals hold: of each octave, the filled pixels, their busiest tenth, and the
    8 x 8 apertures that overlap a gap. Busy means that the true picture varies most within 7 x 7 pixels."""
    missing, octaves = ~result.observed, octave_index(truth.shape).ravel()
    held = np.abs(result.estimate - dctn(truth, norm="ortho")) <= 1.96 * result.stderr
    found = {f"octave {j}": share for j, share in enumerate(np.bincount(octaves, held.ravel()) / np.bincount(octaves))}
    low, high = result.pixel_interval()
    inside = ((low <= recorded) & (recorded <= high))[missing]
    busy = (ndimage.uniform_filter(truth**2, 7) - ndimage.uniform_filter(truth, 7) ** 2)[missing]
    rows, columns = np.indices(truth.shape) // 8
    found |= {"pixels": inside.mean(), "busiest": inside[busy >= np.quantile(busy, 0.9)].mean()}
    found["apertures"] = apertures_held(result, truth, 1 + rows * (columns.max() + 1) + columns).mean()
    return {name: 100 * share for name, share in found.items()}


def apertures_held(result, truth, labels):
    """For each labelled region that overlaps a gap, whether its sum's 95% interval holds the truth."""
    table = result.measure_regions(labels)
    sums, gaps = (ndimage.sum_labels(each, labels, table["label"]) for each in (truth, ~result.observed))
    return (np.abs(table["sum"] - sums) <= 1.96 * table["sum_stderr"])[gaps > 0]


FAMILIES = {
    family.__name__: family
    for family in (blobs, hole, module_gaps, dead_columns, scratches, jittered_grid, blue_noise, line_hop, spiral)
}
