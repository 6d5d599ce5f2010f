"""The tables of docs/accuracy.md: coverage, width and picture quality against a known truth.

    python benchmarks/accuracy.py                # every table; about 15 minutes on two cores
    python benchmarks/accuracy.py designs lam    # some of them
    python benchmarks/accuracy.py --image mine.png default

Each picture is the central 512 x 512, or less, in grey. Every repeat draws a new mask and new Gaussian noise.
"""

import argparse
import itertools
from concurrent.futures import ProcessPoolExecutor
from functools import cache

import numpy as np
from scipy.fft import dctn
from skimage import color, data
from skimage.restoration import inpaint_biharmonic
from timing import timed

import adatap
from adatap.errors import silenced
from adatap.transforms.bands import octave_index

PHOTOGRAPHS = ("camera", "astronaut", "coffee", "chelsea")
PICTURES = (*PHOTOGRAPHS, "brick", "grass", "immunohistochemistry", "cell", "hubble_deep_field", "retina")
POWERS, KEEPS = (1e-2, 1e-4), (0.2, 0.5, 0.8)


@cache
def picture(name, size=512):
    image = getattr(data, name)() if name in PICTURES else adatap.read_image(name).pixels
    image = 255 * color.rgb2gray(image) if image.ndim == 3 else image.astype(float)
    top, left = (max(0, (length - size) // 2) for length in image.shape)
    return image[top : top + size, left : left + size]


def draws(image, keep, power, repeats, design="pixels"):
    """The noisy image, and the arguments of `infer_image` that describe it, for each repeat."""
    noise_std = np.sqrt(power * np.mean(image**2))
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in image.shape), indexing="ij")
    maps = {"ramp": 0.5 + 0.4 * x, "spot": 0.1 + 0.8 * np.exp(-3 * (x**2 + y**2))}
    for seed in range(repeats):
        noisy = image + np.random.default_rng(seed).normal(0, noise_std, image.shape)
        if design in maps:
            mask = {"observed": adatap.probability_mask(maps[design], seed=seed), "sampling": maps[design]}
        else:
            draw = adatap.pixel_mask if design == "pixels" else adatap.line_mask
            mask = {"observed": draw(image.shape, keep, seed=seed)}
        yield noisy, mask | {"noise_std": noise_std}


def psnr(restored, image):
    return 10 * np.log10(np.ptp(image) ** 2 / np.mean((restored - image) ** 2))


def score(image, problems, pixels=False, **options):
    """Means over the repeats; `cover` is in per cent, for each octave."""
    truth, octave, rows = dctn(image, norm="ortho"), octave_index(image.shape).ravel(), []
    for noisy, given in problems:
        with silenced():
            seconds, result = timed(adatap.infer_image, noisy, **(given | options))
        hits = np.abs(result.estimate - truth) <= 1.959964 * result.stderr
        row = {
            "cover": 100 * np.bincount(octave, hits.ravel()) / np.bincount(octave),
            "stderr": result.stderr.mean(),
            "floor": given["noise_std"] / np.sqrt(result.observed.mean()),
            "psnr": psnr(result.restored, image),
            "seconds": seconds,
            "warned": bool(result.warnings),
        }
        if pixels:
            low, high = result.pixel_interval()
            row["pixels"] = 100 * np.mean(((low <= noisy) & (noisy <= high))[~result.observed])
        rows.append(row)
    return {name: np.mean([row[name] for row in rows], axis=0) for name in rows[0]}


def span(values, digits=1):
    values = np.hstack(values)
    return f"{values.min():.{digits}f} to {values.max():.{digits}f}"


def table(header, rows):
    print("\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows)), "\n")


def default_case(case):
    name, power, keep = case
    image = picture(name)
    problems = list(draws(image, keep, power, 12))
    ours, few = score(image, problems, pixels=True), score(image, problems[:4])
    estimated, lasso = score(image, problems, noise_std=None), score(image, problems[:4], shrinkage="lasso")
    noisy, given = problems[0]
    seconds, filled = timed(inpaint_biharmonic, noisy, ~given["observed"])
    return ours | {
        "estimated": estimated["cover"].min(),
        "wider": 100 * (estimated["stderr"] / ours["stderr"] - 1),
        "narrower": 100 * (1 - few["stderr"] / lasso["stderr"]),
        "gain": few["psnr"] - lasso["psnr"],
        "biharmonic": psnr(filled, image),
        "biharmonic seconds": seconds,
    }


def default(pool, pictures):
    cases = list(itertools.product(pictures, POWERS, KEEPS))
    scores = dict(zip(cases, pool.map(default_case, cases), strict=True))
    groups = {name: [s for case, s in scores.items() if case[0] == name] for name in pictures}
    for power, keep in itertools.product(POWERS, KEEPS):
        groups[f"{keep:.0%} kept, noise {100 * power:g}%"] = [scores[name, power, keep] for name in pictures]
    groups["**all**"] = list(scores.values())

    def row(label, group):
        each = {name: [s[name] for s in group] for name in group[0]}
        mean = {name: np.mean(np.hstack(values)) for name, values in each.items()}
        return (
            label,
            span(each["cover"]),
            f"{min(each['estimated']):.1f}, +{mean['wider']:.0f}%",
            f"{mean['narrower']:.1f} ({min(each['narrower']):.1f})",
            f"{mean['gain']:.1f} ({min(each['gain']):.1f})",
            f"{np.median(np.divide(each['stderr'], each['floor'])):.1f}",
            f"{mean['psnr']:.1f}, {mean['biharmonic']:.1f}",
            span(each["pixels"]),
        )

    header = (
        "Coverage",
        "Noise estimated",
        "Narrower, %",
        "Gain, dB",
        "Of floor",
        "PSNR, biharmonic",
        "Pixels",
    )
    table(("", *header), [row(*item) for item in groups.items()])
    ours, theirs, warned = ([s[n] for s in scores.values()] for n in ("seconds", "biharmonic seconds", "warned"))
    print(f"Median seconds on one core: {np.median(ours):.2f}; inpaint_biharmonic {np.median(theirs):.2f}")
    print(f"Runs that warned: {np.mean(warned):.1%}\n")


def paper_case(case):
    name, power, keep, calibrate = case
    image = picture(name)
    return score(image, draws(image, keep, power, 12), shrinkage="lasso", calibrate=calibrate)["cover"]


def paper(pool, pictures):
    rows, keeps = [], (0.3, 0.5, 0.7)
    for power, calibrate in ((1e-2, False), (1e-4, False), (1e-4, True)):
        cells = [pool.map(paper_case, [(name, power, keep, calibrate) for name in pictures]) for keep in keeps]
        rows.append((f"{100 * power:g}%{', calibrated' * calibrate}", *(span(list(cell)) for cell in cells)))
    table(("Noise power", *(f"{keep:.0%} kept" for keep in keeps)), rows)


def design_case(case):
    name, power, design, keep, size = case
    image = picture(name, size)
    return score(image, draws(image, keep, power, 20, design), pixels=True)


def designs(pool, pictures):
    rows = []
    for label, *design in [
        ("Probabilities from 0.1 to 0.9, left to right", "ramp", None, 256),
        ("Probabilities from 0.9 at the centre to 0.1", "spot", None, 256),
        *((f"{keep:.0%} of {n} rows", "rows", keep, n) for n, keep in ((400, 0.2), (400, 0.5), (400, 0.8), (64, 0.5))),
    ]:
        large = [name for name in pictures if min(picture(name).shape) >= design[-1]]
        scores = list(pool.map(design_case, [(name, power, *design) for name in large for power in POWERS]))
        each = {name: [s[name] for s in scores] for name in scores[0]}
        rows.append((label, span(each["cover"]), span(each["pixels"]), f"{np.mean(each['warned']):.0%}"))
    table(("Design", "Coverage", "Pixels", "Runs that warned"), rows)


def region_case(case):
    name, power, design, shrinkage = case
    image = picture(name, 400)[:, 150:246] if design == "rows" else picture(name, 128)
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in image.shape), indexing="ij")
    box, disc = (np.abs(x + 0.5) < 0.4) & (np.abs(y) < 0.7), np.hypot(x - 0.45, y) < 0.5
    weights, z = (box / box.sum(), box / box.sum() - disc / disc.sum()), []
    with silenced():
        for noisy, given in draws(image, 0.5, power, 300, design):
            result = adatap.infer_image(noisy, shrinkage=shrinkage, **given)
            z.append([(e - np.sum(w * image)) / s for w in weights for e, s in [result.functional(w)]])
    return np.mean(z, axis=0), np.std(z, axis=0)


def regions(pool, pictures):
    rows = []
    for design, shrinkage in (
        ("pixels", "adaptive"),
        ("pixels", "lasso"),
        ("ramp", "adaptive"),
        ("rows", "adaptive"),
    ):
        cases = [(name, power, design, shrinkage) for name in pictures[:3] for power in POWERS]
        means, spreads = zip(*pool.map(region_case, cases), strict=True)
        rows.append((design, shrinkage, span(means, 2), span(spreads, 2)))
    table(("Design", "Shrinkage", "Mean of z", "Spread of z"), rows)


def lam_case(case):
    name, power, keep, size = case
    noisy, given = next(draws(picture(name, size), keep, power, 1))
    tuned = adatap.infer_image(noisy, shrinkage="lasso", **given)
    grid = [adatap.infer_image(noisy, lam=tuned.lam * f, tol=1e-3, **given) for f in np.geomspace(0.4, 2.5, 12)]
    return 100 * (tuned.loo_error / min(result.loo_error for result in grid) - 1)


def lam(pool, pictures):
    rows = []
    for size in (128, 256, 512):
        excess = np.array(list(pool.map(lam_case, itertools.product(pictures, POWERS, (0.3, 0.5, 0.7), [size]))))
        rows.append(
            (
                size,
                f"{excess.mean():.2f}%",
                f"{excess.max():.2f}%",
                f"{np.sum(excess > 0.5)} of {excess.size}",
            )
        )
    table(("Side", "Mean excess", "Largest", "Above 0.5%"), rows)


def main():
    tables = {function.__name__: function for function in (default, paper, designs, regions, lam)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tables", nargs="*", metavar="|".join(tables))
    parser.add_argument("--image", action="append", help="a file to use in place of the built-in pictures")
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        for name in options.tables or tables:
            tables[name](pool, options.image or PICTURES)


if __name__ == "__main__":
    main()
