"""Coverage, limits and cost of the method for fixed masks: the figures of docs/fixed-masks.md.

python benchmarks/fixed_masks.py [coverage] [noisy] [measurements] [limits] [cost] [--placements N] [--data FOLDER]

Pictures whose files are not in the data folder are left out. Run nothing else beside "cost".
"""

import argparse
import sys
import tracemalloc
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
from scipy import fft, ndimage
from skimage import color, data
from skimage.feature import peak_local_max
from skimage.restoration import inpaint_biharmonic
from timing import timed

import adatap
from adatap.errors import silenced

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from mask_families import FAMILIES, apertures_held, blobs, placed, scores  # noqa: E402

FILES = {
    "kodim05": "photos/kodak/kodim05.png",
    "nuclei": "photos/science/human_nuclei_512.tif",
    "M51": "astro/m51_org.fits",
    "M13": "formats/m13.fits",
    "STEM lattice": "microscopy/stem_lattice.dm3",
    "STEM interface": "microscopy/stem_interface.dm4",
}


def grey(image):
    return 255 * color.rgb2gray(image) if image.ndim == 3 else np.asarray(image, float)


def load(folder):
    """The pictures and the families of masks."""
    names = ("camera", "astronaut", "coffee", "chelsea", "brick", "grass", "coins")
    pictures, families = {name: grey(getattr(data, name)()) for name in names}, dict(FAMILIES)
    for name, file in FILES.items():
        if (folder / file).exists():
            pictures[name] = grey(adatap.read_image(folder / file).pixels)
    if (file := folder / "astro/m51_mask.fits").exists():
        families["cosmic_rays"] = placed(adatap.read_image(file).pixels == 0)
    return pictures, families


def infer(image, observed, noise_std):
    with silenced():
        return adatap.infer_image(image, observed=observed, sampling="fixed", noise_std=noise_std)


def doubted(result):
    """Whether the model warned. Some of the pictures are clipped, which gets a warning of its own under any mask."""
    return any("clipped" not in message for message in result.warnings)


def trials(pictures, family, placements, side, noise=0.0):
    """Each picture's name, a random crop, its recording and its result. `noise` is a share of the crop's contrast."""
    for seed in range(placements):
        for name, picture in pictures.items():
            rng = np.random.default_rng([seed, side, round(100 * noise), *(name + family[0]).encode()])
            top, left = rng.integers(np.subtract(picture.shape, side - 1))
            truth = picture[top : top + side, left : left + side]
            recorded = truth + noise * truth.std() * rng.standard_normal(truth.shape)
            yield name, truth, recorded, infer(recorded, family[1](truth.shape, rng), noise * truth.std())


def show(title, groups):
    """A Markdown table of the mean of each figure in each group of rows."""
    columns = list(dict.fromkeys(name for rows in groups.values() for row in rows for name in row))
    print(f"\n| {title} | " + " | ".join(columns) + " |\n" + "|---" * (len(columns) + 1) + "|")
    for label, rows in groups.items():
        values = [np.hstack([[], *(row.get(name, []) for row in rows)]) for name in columns]
        print(f"| {label} | " + " | ".join(f"{v.mean():.1f}" if v.size else "" for v in values) + " |", flush=True)


def around_stars(truth):
    """Labels for 9 x 9 apertures, centred on the brightest peaks."""
    labels = np.zeros(truth.shape, int)
    for label, (row, column) in enumerate(peak_local_max(truth, min_distance=9, num_peaks=40), 1):
        labels[row - 4 : row + 5, column - 4 : column + 5] = label
    return labels


def coverage(pictures, families, placements, noise=0.0):
    by_mask, by_picture = defaultdict(list), defaultdict(list)
    for family in families.items():
        for name, truth, recorded, result in trials(pictures, family, placements, 256, noise):
            row, missing = scores(result, truth, recorded), ~result.observed
            if name in ("M51", "M13"):
                row["on stars"] = 100.0 * apertures_held(result, truth, around_stars(truth))
            if len(by_mask[family[0]]) < 2 * len(pictures):  # The peer takes longer than all the rest.
                fills = inpaint_biharmonic(recorded * result.observed, missing), result.restored
                peer, ours = (np.mean(np.square(fill - truth)[missing]) for fill in fills)
                row["dB gained"] = 10 * np.log10(peer / ours)
            row["% warned"] = 100 * doubted(result)
            by_mask[family[0]].append(row)
            by_picture[name].append(row)
    show("Mask", by_mask | {"all": [row for rows in by_mask.values() for row in rows]})
    show("Picture", by_picture)


STATISTICS = {
    "centroid": lambda image: image.sum(1) @ np.arange(len(image)) / image.sum(),
    "rms height": np.std,
    "rms roughness": lambda image: np.std(image - ndimage.gaussian_filter(image, 3)),
}


def measurements(pictures, families, placements):
    """Band powers, and statistics of draws. The interval from 24 draws is Student's."""
    masks = {name: families[name] for name in ("blobs", "scratches", "spiral")}
    masks |= {f"random, {p:.0%} kept": lambda shape, rng, p=p: rng.random(shape) < p for p in (0.2, 0.5, 0.98)}
    edges, groups = [1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2], defaultdict(list)
    for noise in (0, 0.1):
        for family in masks.items():
            for _, truth, _, result in trials(pictures, family, placements, 128, noise):
                bands = np.digitize(np.hypot(*np.indices(truth.shape)) / 256, edges)
                power = ndimage.mean(fft.dctn(truth, norm="ortho") ** 2, bands, range(1, len(edges)))
                spectrum, draws = result.power_spectrum(edges), list(result.draws(24))
                row = {
                    "band powers": 100.0 * (np.abs(spectrum.power - power) <= 1.96 * spectrum.stderr),
                    "top band, % of truth": 100 * spectrum.power[-1] / power[-1],
                }
                for name, statistic in STATISTICS.items():
                    values = [statistic(draw) for draw in draws]
                    row[name] = 100.0 * (abs(np.mean(values) - statistic(truth)) <= 2.11 * np.std(values, ddof=1))
                groups[family[0] + (", noisy" if noise else "")].append(row)
    show("Mask", groups)


def limits(pictures, _, placements):
    def disc(width, shape, rng):
        centre = rng.uniform(width / 2, 1 - width / 2, (2, 1, 1))
        return np.hypot(*(np.indices(shape) / shape[0] - centre)) > width / 2

    def margin(width, shape, rng):
        return np.rot90(np.indices(shape)[0] >= width * shape[0], rng.integers(4))

    def grid(kept, shape, rng):
        return kept(*(np.indices(shape) + rng.integers(12, size=(2, 1, 1))))

    masks = {f"disc, {width:.0%} of the side": partial(disc, width) for width in (0.25, 0.4, 0.6)}
    masks |= {f"margin, {width:.0%} of the side": partial(margin, width) for width in (0.1, 0.25, 0.5)}
    masks |= {
        "3 rows in 4": partial(grid, lambda rows, _: rows % 4 > 0),
        "1 row in 2": partial(grid, lambda rows, _: rows % 2 == 0),
        "1 row in 4": partial(grid, lambda rows, _: rows % 4 == 0),
    }
    groups = defaultdict(list)
    for family in masks.items():
        for _, truth, recorded, result in trials(pictures, family, placements, 128):
            groups[family[0]].append(scores(result, truth, recorded) | {"% warned": 100 * doubted(result)})
    for picture in pictures.values():
        truth = picture[:128, :128]
        result = infer(truth, truth <= np.quantile(truth, 0.98), 0)
        groups["brightest 2% missing"].append(scores(result, truth, truth) | {"% warned": 100 * doubted(result)})
    show("Mask", groups)


def cost(pictures, *_):
    """Seconds and memory, with a tenth of the pixels missing in blobs."""
    tile = np.block([[pictures["camera"], pictures["astronaut"]], [pictures["brick"], pictures["grass"]]])
    infer(tile[:99, :99].astype(np.float32), blobs((99, 99), np.random.default_rng(0)), None)
    print("\n| Megapixels | Seconds | In two-thread scipy DCTs | Peak bytes a pixel |\n|---|---|---|---|")
    for repeats in (1, 2, 4):
        rng, image = np.random.default_rng(0), np.tile(tile, (repeats, repeats))
        image, observed = rng.normal(image, 3).astype(np.float32), blobs(image.shape, rng)
        transform = np.median([timed(fft.dctn, image, norm="ortho", workers=2)[0] for _ in range(9)])
        seconds = timed(infer, image, observed, None)[0]
        tracemalloc.start()
        infer(image, observed, None)
        peak = tracemalloc.get_traced_memory()[1] / image.size
        tracemalloc.stop()
        print(f"| {repeats**2} | {seconds:.1f} | {seconds / transform:.0f} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    parts = {"coverage": coverage, "noisy": partial(coverage, noise=0.1)}
    parts |= {"measurements": measurements, "limits": limits, "cost": cost}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["coverage"])
    parser.add_argument("--placements", type=int, default=4)
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data")
    arguments = parser.parse_args()
    for part in arguments.parts:
        parts[part](*load(arguments.data), arguments.placements)
