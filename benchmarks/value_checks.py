"""How often the checks of pixel values warn: on ordinary pictures, with fill values, and with clipping.

Usage: python benchmarks/value_checks.py [SEED [DATA]]. DATA is a folder of sample data, whose photos/ and astro/ are
used beside scikit-image's pictures. The rates are seeded, and do not depend on the hardware.
"""

import re
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw
from skimage import color, data, exposure

import adatap
from adatap.imaging.value_checks import value_warnings

PHOTOGRAPHS = (
    "astronaut brick camera cat cell clock coffee coins grass gravel immunohistochemistry moon page rocket text"
)
CASES = 1000


def load(folder):
    """Planes of 8-bit photographs, and of scientific frames."""
    pictures = [getattr(data, name)() for name in PHOTOGRAPHS.split()] + [data.stereo_motorcycle()[0]]
    frames = [data.microaneurysms(), data.hubble_deep_field()[..., 1]]
    if folder.is_dir():
        from astropy.io import fits

        for path in sorted(folder.glob("photos/*/*.[pt][ngi][gmf]")):
            (frames if path.parent.name == "science" else pictures).append(adatap.read_image(path).pixels)
        frames += [fits.getdata(folder / "astro" / f"{name}.fits") for name in ("m51_org", "decam_cr_image", "gmos")]
    return pictures, frames


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def crop(rng, picture):
    side = pick(rng, (64, 128, 256, 512, 1024))
    top, left = (rng.integers(max(length - side, 0) + 1) for length in picture.shape[:2])
    return picture[top : top + side, left : left + side]


def photograph(rng):
    picture = crop(rng, pick(rng, PICTURES))
    return picture[..., rng.integers(3)] if picture.ndim == 3 else picture


def grey(rng):
    picture = crop(rng, pick(rng, PICTURES))
    return color.rgb2gray(picture[..., :3]) if picture.ndim == 3 else picture / 255


def noisy(rng):
    picture = photograph(rng)
    return picture + rng.normal(0, pick(rng, (1, 3, 10, 20)), picture.shape)


def noisy_bytes(rng):
    return noisy(rng).round().clip(0, 255).astype("u1")


def photons(rng):
    scene = photograph(rng) + 1.0
    return rng.poisson(scene * (10 ** rng.uniform(-1, 3) / scene.mean())) * pick(rng, (1, 1, 2.5))


def sky(rng, side=192):
    rows, columns = np.ogrid[:side, :side]
    scene, width = np.full((side, side), 10 ** rng.uniform(-1, 2.5)), rng.uniform(0.7, 4)
    for _ in range(pick(rng, (1, 5, 40))):
        (y, x), peak = rng.uniform(10, side - 10, 2), 10 ** rng.uniform(1, 4)
        scene += peak * np.exp(-((rows - y) ** 2) / (2 * width**2)) * np.exp(-((columns - x) ** 2) / (2 * width**2))
    return scene


def stars(rng):
    counts = rng.poisson(sky(rng))
    return pick(rng, (counts, counts + rng.normal(0, 3, counts.shape), (counts * 65535 // counts.max()).astype("u2")))


def requantised(rng):
    picture, kind = photograph(rng), rng.integers(5)
    if kind == 0:
        return picture // pick(rng, (4, 8, 16, 32))
    if kind == 1:
        return exposure.rescale_intensity(picture, out_range="uint16").astype("u2")
    if kind == 2:
        return (255 * exposure.equalize_hist(picture)).astype("u1")
    if kind == 3:
        return (255 * (picture / 255) ** rng.uniform(0.5, 2)).round().astype("u1")
    return picture[:256, :256].repeat(2, 0).repeat(2, 1)


def drawing(rng):
    if rng.random() < 0.3:
        return crop(rng, pick(rng, DRAWINGS))
    canvas = Image.new("L", (512, 512), int(pick(rng, (0, 255, 200))))
    pen = ImageDraw.Draw(canvas)
    for _ in range(pick(rng, (3, 10, 40))):
        box, tone = np.sort(rng.integers(512, size=(2, 2)), 0).ravel().tolist(), int(rng.integers(256))
        pick(rng, (pen.rectangle, pen.ellipse, pen.line))(box, fill=tone)
        pen.text(box[:2], "Figure 12", fill=tone, font_size=24)
    return np.asarray(canvas.reduce(pick(rng, (1, 2, 4))))


def illustration(rng):
    return crop(rng, LOGO)[..., rng.integers(3)]


def series(rng):
    noise = rng.normal(size=pick(rng, (300, 3000, 30000)))
    wave = 10 * np.sin(np.arange(noise.size) / rng.uniform(3, 100))
    values = pick(rng, (noise.cumsum(), wave + noise, np.exp(noise), rng.standard_t(2, noise.size), wave))
    return pick(rng, (values, values.round(1), values.round()))


def frame(rng):
    return crop(rng, pick(rng, FRAMES))


ORDINARY = {
    "Photographs, 8-bit planes": photograph,
    "Photographs, turned grey": grey,
    "Photographs with noise": noisy,
    "Photographs with noise, 8-bit": noisy_bytes,
    "Quantised, stretched or enlarged": requantised,
    "Photon counts, 0.1 to 1,000 a pixel": photons,
    "Star fields": stars,
    "Microscope and telescope frames": frame,
    "Drawings": drawing,
    "A shaded illustration on white": illustration,
    "Series": series,
}


def mask_for(rng, pixels):
    return rng.random(pixels.shape) < pick(rng, (0.2, 0.5, 0.9, 1))


def findings(pixels, observed):
    return [message for message in value_warnings(pixels, observed) if "fill value" in message or "clipped" in message]


def false_alarms(rng):
    print("| Pictures | False alarms | Warned, and really clipped |\n|---|---|---|")
    for name, make in ORDINARY.items():
        tally = Counter()
        for _ in range(CASES):
            pixels = make(rng)
            if found := findings(pixels, mask_for(rng, pixels)):
                tally[
                    make not in (photons, stars, drawing, illustration, series) and is_really_clipped(pixels, found[0])
                ] += 1
        print(f"| {name} | {tally[False] / CASES:.1%} | {tally[True] / CASES:.1%} |")


def is_really_clipped(pixels, message):
    """Whether the value named is an extreme of the picture, and 0.5% or more of its pixels have it."""
    value = float(re.search(r"--missing-value=(\S+)\.(?: |$)", message)[1])
    return bool(value in (pixels.min(), pixels.max()) and np.mean(pixels == value) >= 0.005)


def fill_values(rng, cases=100):
    shares = {"1 pixel": 0, "0.1%": 0.001, "1%": 0.01, "10%": 0.1, "90%": 0.9, "A block of 5%": None}
    print("\n| Fill value |", " | ".join(shares), "|\n|---" + "|---" * len(shares) + "|")
    rows = [(f"{value:g} in any of them", value, list(ORDINARY.values())) for value in (-9999, 1e20)]
    rows += [("65535 in photographs and counts", 65535, [photograph, noisy, photons])]
    for value in (0, 128, 255):
        rows += [(f"{value} in 8-bit photographs", value, [photograph, noisy_bytes])]
    rows += [("128 in floats with noise", 128, [noisy])]
    for name, value, makers in rows:
        rates = [np.mean([is_named(rng, pick(rng, makers), value, s) for _ in range(cases)]) for s in shares.values()]
        print(f"| {name} |", " | ".join(f"{rate:.0%}" for rate in rates), "|")


def is_named(rng, make, value, share):
    pixels = make(rng).astype(float)
    observed = mask_for(rng, pixels)
    if share is None:
        sides = [round(length * 0.05 ** (1 / pixels.ndim)) for length in pixels.shape]
        starts = rng.integers(np.subtract(pixels.shape, sides))
        pixels[tuple(slice(start, start + side) for start, side in zip(starts, sides, strict=True))] = value
    else:
        pixels[rng.random(pixels.shape) < share] = value
        pixels.flat[rng.choice(np.flatnonzero(observed))] = value
    return f"--missing-value={value:g}" in " ".join(findings(pixels, observed))


def saturated_stars(rng, cases=100):
    print("\n| Saturated pixels of one star | On a flat sky | On a photograph |\n|---|---|---|")
    rows, columns = np.ogrid[-128:128, -128:128]
    for area in (10, 30, 100, 300, 1000):
        rates = []
        for textured in (False, True):
            hits = 0
            for _ in range(cases):
                limit, times = pick(rng, (255, 4095, 65535)), rng.uniform(2, 10)
                scene = times ** (1 - np.pi * (rows**2 + columns**2) / area) + rng.normal(0.04, 0.01, (256, 256))
                scene += textured * data.camera()[::2, ::2] / 512
                pixels = (limit * scene).round().clip(0, limit)
                hits += str(limit) in " ".join(findings(pixels, mask_for(rng, pixels)))
            rates.append(f"{hits / cases:.0%}")
        print(f"| {area:,} |", " | ".join(rates), "|")


def cost(rng):
    print("\n| A megapixel, half observed | ms |\n|---|---|")
    scene = np.tile(data.astronaut(), (2, 2, 1))
    observed = rng.random(scene.shape[:2]) < 0.5
    with_noise = scene[..., 1] + rng.normal(0, 5, observed.shape)
    for name, pixels in (("float32", with_noise.astype("f4")), ("float64", with_noise), ("RGB plane", scene[..., 1])):
        times = []
        for _ in range(50):
            start = time.process_time()
            value_warnings(pixels, observed)
            times.append(time.process_time() - start)
        print(f"| {name} | {1e3 * np.median(times):.2f} |")


PICTURES, FRAMES = load(Path(sys.argv[2]) if sys.argv[2:] else Path(__file__).parents[2] / "shared" / "data")
DRAWINGS = [data.horse(), data.checkerboard(), data.shepp_logan_phantom()]
LOGO = data.logo()

if __name__ == "__main__":
    for table in (false_alarms, fill_values, saturated_stars, cost):
        table(np.random.default_rng(int(sys.argv[1]) if sys.argv[1:] else 0))
