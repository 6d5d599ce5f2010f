"""False alarms, detection and cost of the checks on a mask.

python benchmarks/mask_checks.py [false-alarms] [detection] [misses] [cost] [--repeats N]
"""

import argparse
import math
import time
import tracemalloc

import numpy as np
from scipy.fft import dctn
from scipy.ndimage import gaussian_filter
from skimage import data
from skimage.draw import line

from adatap import infer_image
from adatap.imaging.value_checks import value_warnings
from adatap.sampling.checks.mask import mask_warnings
from adatap.transforms.bands import octave_index

SHAPES = [(20,), (400,), (100_000,), (8, 8), (32, 32), (5, 3000), (256, 256), (397, 411), (1024, 1024)]
SHAPES += [(3, 64, 64), (60, 60, 60), (6, 7, 8, 9)]
RATES = (0.002, 0.02, 0.1, 0.5, 0.9, 0.998)


def bernoulli(random, shape, rate):
    return random.random(shape, np.float32) < rate, None


def fixed_count(random, shape, rate):
    size = math.prod(shape)
    count = min(max(round(rate * size), 1), size - 1)
    mask = np.zeros(size, bool)
    mask[random.choice(size, min(count, size - count), replace=False, shuffle=False)] = True
    return (mask if count <= size - count else ~mask).reshape(shape), None


def from_map(random, shape, rate):
    """A bump in the middle, on a floor of a fifth of the rate; from 50% up its top is certain."""
    squared = sum(x**2 for x in np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij", sparse=True))
    probabilities = np.minimum(rate * (0.2 + 2 * np.exp(-2 * squared)), 1)
    return random.random(shape) < probabilities, probabilities


def false_alarms(random, repeats):
    designs = {"Bernoulli": bernoulli, "Fixed count": fixed_count, "From a map": from_map}
    print(f"False alarms over the rates {RATES}: all together (the worst rate)\n")
    print("| Shape | Masks a rate |", " | ".join(designs), "|\n|---|---|---|---|---|")
    for shape in SHAPES:
        runs = repeats if math.prod(shape) < 500_000 else max(1, repeats // 4)
        cells = []
        for draw in designs.values():
            alarms = [np.mean([bool(mask_warnings(*draw(random, shape, rate))) for _ in range(runs)]) for rate in RATES]
            cells.append(f"{np.mean(alarms):.2%} ({max(alarms):.1%})")
        print(f"| {' x '.join(map(str, shape))} | {runs} |", " | ".join(cells), "|", flush=True)


def hole(width):
    def damage(random, mask):
        top, left = random.integers(len(mask) - width, size=2)
        mask[top : top + width, left : left + width] = False

    return damage


def scratch(length, width=1):
    def damage(random, mask):
        angle = random.uniform(0, np.pi)
        half = np.array([np.cos(angle), np.sin(angle)])
        half *= length / 2 / np.abs(half).max()
        centre = random.uniform(length / 2, len(mask) - 1 - length / 2, 2)
        rows, columns = line(*(centre - half).astype(int), *(centre + half).astype(int))
        for down, across in np.ndindex(width, width):
            mask[rows - down, columns - across] = False

    return damage


def missing_row(random, mask):
    mask[random.integers(len(mask))] = False


def clumps(share):
    def damage(random, mask):
        field = gaussian_filter(random.standard_normal(mask.shape, np.float32), 1.5)
        mask[field < np.quantile(field[::3, ::3], share)] = False

    return damage


def lattice(period):
    def damage(random, mask):
        mask[random.integers(period) :: period, random.integers(period) :: period] = False

    return damage


def ramp(loss):
    def damage(random, mask):
        mask &= random.random(mask.shape, np.float32) > np.linspace(0, loss, len(mask))

    return damage


DEFECTS = {
    "Hole, 12 x 12": (hole(12), "a hole"),
    "Hole, 32 x 32": (hole(32), "a hole"),
    "Scratch of 100 pixels, 1 wide": (scratch(100), "a scratch"),
    "Scratch of 200 pixels, 1 wide": (scratch(200), "a scratch"),
    "Scratch of 100 pixels, 2 wide": (scratch(100, 2), "a scratch"),
    "One missing row": (missing_row, "a scratch"),
    "Clumps over 5%": (clumps(0.05), "clumps"),
    "Clumps over 20%": (clumps(0.2), "clumps"),
    "Grid: one pixel in 4 x 4": (lattice(4), "grid"),
    "Grid: one pixel in 8 x 8": (lattice(8), "grid"),
    "Density falling by 10%": (ramp(0.1), "uneven"),
    "Density falling by 30%": (ramp(0.3), "uneven"),
}


def detection(random, repeats):
    cases = [(side, rate) for side in (256, 1024) for rate in (0.2, 0.5, 0.8)]
    runs = max(1, repeats // 10)
    print(f"\nDefects added to a random mask, {runs} each: per cent warned of (and named rightly)\n")
    print("| Defect |", " | ".join(f"{side}², {rate:.0%} kept" for side, rate in cases), "|")
    print("|---" * (len(cases) + 1) + "|")
    for name, (damage, word) in DEFECTS.items():
        cells = []
        for side, rate in cases:
            messages = []
            for _ in range(runs):
                mask, _ = bernoulli(random, (side, side), rate)
                damage(random, mask)
                messages.append(" ".join(mask_warnings(mask)))
            warned, named = np.mean([(bool(m), word in m) for m in messages], axis=0)
            cells.append(f"{100 * warned:.0f} ({100 * named:.0f})")
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


def misses(random, repeats):
    """Whether the defects that go unnoticed do harm."""
    image = data.camera().reshape(256, 2, 256, 2).mean(axis=(1, 3))
    truth, octaves = dctn(image, norm="ortho"), octave_index(image.shape).ravel()
    runs = max(1, repeats // 10)
    print(f"\nCoverage of 95% intervals in the worst octave, over those of {runs} masks that gave no warning\n")
    print("| Defect | 20% kept | 50% kept |\n|---|---|---|")
    for name, (damage, _) in ({"None": (lambda random, mask: None, "")} | DEFECTS).items():
        cells = []
        for rate in (0.2, 0.5):
            covered = []
            for _ in range(runs):
                mask, _ = bernoulli(random, image.shape, rate)
                damage(random, mask)
                if not mask_warnings(mask):
                    noisy = image + random.normal(0, 5, image.shape)
                    low, high = infer_image(noisy, observed=mask, noise_std=5, sampling="pixels").conf_int()
                    covered.append(np.bincount(octaves, ((low <= truth) & (truth <= high)).ravel()))
            coverage = np.sum(covered, axis=0) / np.bincount(octaves) / max(len(covered), 1)
            cells.append(f"{coverage.min():.1%} ({len(covered)} masks)" if covered else "all warned of")
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


def cost(random, repeats):
    pixels = random.standard_normal((1024, 1024), np.float32)
    print("\nBoth checks on 1024 x 1024, half kept\n\n| Mask | Median ms | Peak bytes a pixel |\n|---|---|---|")
    for name, draw in (("Uniform", bernoulli), ("From a map", from_map)):
        times = []
        for _ in range(21):
            mask, probabilities = draw(random, pixels.shape, 0.5)
            start = time.perf_counter()
            mask_warnings(mask, probabilities), value_warnings(pixels, mask)
            times.append(time.perf_counter() - start)
        tracemalloc.start()
        mask_warnings(mask, probabilities), value_warnings(pixels, mask)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"| {name} | {1e3 * np.median(times):.1f} | {peak / pixels.size:.1f} |")


if __name__ == "__main__":
    parts = {"false-alarms": false_alarms, "detection": detection, "misses": misses, "cost": cost}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help="which tables to make; all by default")
    parser.add_argument("--repeats", type=int, default=500)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such table: {', '.join(unknown)}")
    for part in arguments.parts or parts:
        parts[part](np.random.default_rng(0), arguments.repeats)
