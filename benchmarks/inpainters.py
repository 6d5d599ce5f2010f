"""The tables of docs/predictors.md: the local predictor beside the default and other inpainters.

    python benchmarks/inpainters.py                    # seconds and PSNR, interleaved; run nothing else meanwhile
    python benchmarks/inpainters.py psnr               # the PSNR alone, from one run of each
    python benchmarks/inpainters.py pictures regions   # coverage, width, gain and bias; about 8 minutes of CPU
    python benchmarks/inpainters.py functions fixed colour

OpenCV's frequency-selective reconstruction comes with the `bench` extra.
"""

import argparse
import itertools
import sys
from functools import partial
from pathlib import Path

import numpy as np
from accuracy import KEEPS, PICTURES, POWERS, draws, picture, psnr, score, span, table
from scipy import ndimage
from skimage import data
from skimage.restoration import inpaint_biharmonic
from timing import interleaved

import adatap
from adatap.errors import silenced
from adatap.predictors.local.advice import local_advice

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from mask_families import FAMILIES

CLEAN = list(itertools.product(("camera", "astronaut"), (0.25, 0.5)))
HEADER = ("", *(f"{name}, {keep:.0%}" for name, keep in CLEAN))


def fsr_fast(pixels, observed):
    import cv2

    out = np.zeros(pixels.shape, np.uint8)
    cv2.xphoto.inpaint(pixels.astype(np.uint8), observed.astype(np.uint8), out, cv2.xphoto.INPAINT_FSR_FAST)
    return out


def biharmonic(pixels, observed):
    return inpaint_biharmonic(pixels, ~observed)


def nearest(pixels, observed):
    return pixels[tuple(ndimage.distance_transform_edt(~observed, return_distances=False, return_indices=True))]


def biased(pixels, observed):
    """Blurred, with too little contrast, and too bright."""
    return 0.7 * ndimage.gaussian_filter(nearest(pixels, observed), 2) + 60


def restored(pixels, observed, **options):
    return adatap.infer_image(pixels, observed=observed, noise_std=0, **options).restored


INPAINTERS = {
    "Default, with intervals": restored,
    "Local, with intervals": partial(restored, predictor="local"),
    "OpenCV's FSR_FAST": fsr_fast,
    "Biharmonic": biharmonic,
}


def clean_case(name, keep):
    """A picture in whole grey levels, as OpenCV needs, and each inpainter's call on a part of its pixels."""
    image = np.rint(picture(name))
    observed = adatap.pixel_mask(image.shape, keep, seed=0)
    return image, {label: partial(fill, image * observed, observed) for label, fill in INPAINTERS.items()}


def quality():
    cases = [clean_case(*case) for case in CLEAN]
    table(HEADER, [(n, *(f"{psnr(calls[n](), image):.1f} dB" for image, calls in cases)) for n in INPAINTERS])


def seconds():
    columns = []
    for image, calls in itertools.starmap(clean_case, CLEAN):
        pictures = {}
        times = interleaved({n: lambda n=n, c=calls, out=pictures: out.update({n: c[n]()}) for n in calls}, rounds=1)
        columns.append([f"{psnr(pictures[n], image):.1f} dB in {times[n]:.2f} s" for n in calls])
    table(HEADER, zip(INPAINTERS, *columns, strict=True))


def compared(image, problems, **options):
    """The default's `score`, with the coverage of the `options` and what they gain on it."""
    default, other = score(image, problems), score(image, problems, **options)
    narrower = 100 * (1 - other["stderr"] / default["stderr"])
    return {"cover": other["cover"], "gain": other["psnr"] - default["psnr"], "narrower": narrower}


def summary(cases):
    """Each octave's coverage over all `cases`, and the mean and the least of their gains."""
    octaves = itertools.zip_longest(*(case["cover"][::-1] for case in cases), fillvalue=np.nan)
    gains, narrower = ([case[name] for case in cases] for name in ("gain", "narrower"))
    cover = span([np.nanmean(octave) for octave in octaves])
    return cover, f"{np.mean(narrower):.1f} ({min(narrower):.1f})", f"{np.mean(gains):.2f} ({min(gains):.2f})"


def pictures():
    scores = {}
    for name, power, keep in itertools.product(PICTURES, POWERS, KEEPS):
        problems = list(draws(picture(name), keep, power, 3))
        advice = local_advice(adatap.infer_image(problems[0][0], **problems[0][1])) or ""
        promise = "narrower" if "narrower" in advice else "sharper" if advice else "nothing"
        scores[name, power, keep] = compared(picture(name), problems, predictor="local") | {"promise": promise}
    groups = {name: [s for case, s in scores.items() if case[0] == name] for name in PICTURES}
    for power, keep in itertools.product(POWERS, KEEPS):
        groups[f"{keep:.0%} kept, noise {100 * power:g}%"] = [scores[name, power, keep] for name in PICTURES]
    for power in POWERS:
        groups[f"**noise {100 * power:g}%**"] = [s for case, s in scores.items() if case[1] == power]
    groups["**all**"] = list(scores.values())
    for promise in ("narrower", "sharper", "nothing"):
        group = [s for s in scores.values() if s["promise"] == promise]
        groups[f"Advice: {promise} ({len(group)}, {sum(s['gain'] >= 1 for s in group)} gain 1 dB)"] = group
    table(("", "Coverage", "Narrower, %", "Gain, dB"), [(n, *summary(group)) for n, group in groups.items() if group])
    print("Coverage of single octaves in single settings:", span([s["cover"] for s in scores.values()]), "\n")


def regions():
    """The z-scores of the means of a box, and of the tenth of the pixels that is brightest beside its neighbours."""
    rows = []
    for design in ("pixels", "ramp", "rows"):
        means, spreads = [], []
        for name, power in itertools.product(PICTURES[:2], POWERS):
            image = picture(name, 400)[:, 180:212] if design == "rows" else picture(name, 96)
            box, peaks = np.zeros(image.shape), image - ndimage.gaussian_filter(image, 2)
            box[20:-20, 5:-12] = 1
            weights, z = (box, 1.0 * (peaks > np.quantile(peaks, 0.9))), []
            for noisy, given in draws(image, 0.5, power, 100, design):
                result = adatap.infer_image(noisy, predictor="local", **given)
                z.append([(e - np.sum(w * image)) / s for w in weights for e, s in [result.functional(w)]])
            means.append(np.mean(z, axis=0))
            spreads.append(np.std(z, axis=0))
        rows.append((design, *(span([each[k] for each in found], 2) for k in (0, 1) for found in (means, spreads))))
    table(("Design", "Box: mean of z", "Spread", "Bright detail: mean of z", "Spread"), rows)


def functions():
    rows = []
    for function, power in itertools.product((biharmonic, nearest, biased), POWERS):
        images = [picture(name, 192) for name in PICTURES[:6]]
        cases = [(image, list(draws(image, keep, power, 3))) for image, keep in zip(images, KEEPS * 2, strict=True)]
        found = summary([compared(*case, predictor=function) for case in cases])
        rows.append((function.__name__, f"{100 * power:g}%", *found))
    table(("Function", "Noise power", "Coverage", "Narrower, %", "Gain, dB"), rows)


def gain(image, noisy, **options):
    default, local = (adatap.infer_image(noisy, predictor=each, **options).restored for each in (None, "local"))
    return psnr(local, image) - psnr(default, image)


def fixed():
    rows = []
    for label, family in FAMILIES.items():
        gains = []
        for seed, image in enumerate(picture(name, 192) for name in PICTURES):
            noisy, given = next(draws(image, 0.5, 1e-4, 1))
            observed = family(image.shape, np.random.default_rng(seed))
            gains.append(gain(image, noisy, observed=observed, noise_std=given["noise_std"], sampling="fixed"))
        rows.append((label, f"{np.mean(gains):.1f}", span(gains)))
    table(("Mask", "Mean gain, dB", "Range"), rows)


def colour():
    rows = []
    for name in ("astronaut", "coffee", "chelsea"):
        image, generator = getattr(data, name)()[30:286, 100:356].astype(float), np.random.default_rng(0)
        given = {"observed": adatap.pixel_mask(image.shape[:2], 0.5, seed=0), "channel_axis": 2}
        gains = [gain(image, generator.normal(image, std), noise_std=std, **given) for std in (1.5, 15)]
        rows.append((name, *(f"{each:.1f}" for each in gains)))
    table(("Gain in colour, dB", "Noise 1.5", "Noise 15"), rows)


def main():
    tables = {"psnr": quality} | {f.__name__: f for f in (seconds, pictures, regions, functions, fixed, colour)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tables", nargs="*", metavar="|".join(tables))
    with silenced():
        for name in parser.parse_args().tables or ["seconds"]:
            tables[name]()


if __name__ == "__main__":
    main()
