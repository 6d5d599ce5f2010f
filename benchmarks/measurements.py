"""Tables of docs/accuracy.md: regions, spectra, draws and each kind of noise, by simulation.

    python benchmarks/measurements.py                  # every table
    python benchmarks/measurements.py spectra noise    # some of them
    python benchmarks/measurements.py timing           # run nothing else meanwhile

Each picture is scikit-image's, in grey, cut to its central 256 x 256. Every repeat draws a new mask and new noise.
"""

import argparse
import itertools

import numpy as np
from accuracy import picture, span
from scipy import ndimage
from scipy.fft import dctn
from timing import timed

import adatap
from adatap.errors import silenced
from adatap.transforms.bands import octave_index

SIZE, Z = 256, 1.959964
PICTURES = ("camera", "astronaut", "grass", "hubble_deep_field")
ROWS, COLUMNS = np.mgrid[:SIZE, :SIZE]
RAMP = 0.1 + 0.8 * COLUMNS / SIZE


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def head(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def squares(side, size=SIZE):
    return np.add.outer(np.arange(size) // side * size, np.arange(size) // side) + 1


def smooth_fill(pixels, observed):
    """A user's predictor: the weighted mean of the neighbours."""
    return ndimage.gaussian_filter(pixels, 1) / np.maximum(ndimage.gaussian_filter(observed * 1.0, 1), 1e-12)


def design(name, seed):
    """The arguments of `infer_image` for a case such as "pixels 0.3"."""
    kind, keep = name.split()[0], float(name.split()[-1])
    if kind == "ramp":
        return {"observed": adatap.probability_mask(RAMP, seed=seed), "sampling": RAMP}
    if kind == "rows":
        return {"observed": adatap.line_mask((SIZE, SIZE), keep, seed=seed)}
    if kind == "blobs":
        field = ndimage.gaussian_filter(np.random.default_rng([seed, 7]).normal(size=(SIZE, SIZE)), 2)
        return {"observed": field < np.quantile(field, keep)}
    method = {"lasso": {"shrinkage": "lasso"}, "predictor": {"predictor": smooth_fill}}.get(kind, {})
    return {"observed": adatap.pixel_mask((SIZE, SIZE), keep, seed=seed), **method}


def results(image, case, noise_std, repeats):
    for seed in range(repeats):
        noisy = image + np.random.default_rng(seed).normal(0, noise_std, image.shape)
        with silenced():
            yield adatap.infer_image(noisy, noise_std=noise_std, seed=seed, **design(case, seed))


def region_z(result, image, labels):
    table = result.measure_regions(labels)
    return (table["sum"] - np.bincount(labels.ravel(), image.ravel())[table["label"]]) / (table["sum_stderr"] + 1e-9)


def spectra(
    repeats, cases=("pixels 0.3", "pixels 0.7", "predictor 0.3", "lasso 0.5", "ramp 0.5", "rows 0.5", "blobs 0.85")
):
    """Ranges are over the bands of the default edges: for the bias also over pictures and noise levels of 0 and 5."""
    head("Mask", "Power over the truth", "Coverage", "Stated over true error", "Top band, from `restored`")
    for case in cases:
        ratios, hits, widths, naive = [], [], [], []
        for name, noise_std in itertools.product(PICTURES, (0, 5)):
            image, found = picture(name, SIZE), []
            for result in results(image, case, noise_std, repeats):
                spectrum = result.power_spectrum()
                found.append((spectrum.power, spectrum.stderr))
            bands = np.digitize(np.hypot(ROWS, COLUMNS) / (2 * SIZE), spectrum.edges).ravel()
            truth, filled = (
                np.bincount(bands, dctn(each, norm="ortho").ravel() ** 2)[1:-1] / spectrum.counts
                for each in (image, result.restored)
            )
            power, stderr = np.swapaxes(found, 0, 1)
            ratios.append(power.mean(0) / truth)
            hits.append(100 * np.mean(np.abs(power - truth) <= Z * stderr, axis=0))
            widths.append(np.mean(((power - truth) / stderr) ** 2, axis=0))
            naive.append(filled[-1] / truth[-1])
        row(case, span(ratios, 2), span(np.mean(hits, 0)), span(np.mean(widths, 0) ** -0.5, 2), span(naive, 2))


def regions(
    repeats, cases=("pixels 0.2", "pixels 0.5", "pixels 0.98", "predictor 0.5", "ramp 0.5", "rows 0.5", "blobs 0.85")
):
    """Square regions that tile the picture. Ranges are over pictures and noise levels of 1 and 10."""
    sides = (2, 4, 8, 16, 32)
    head("Mask", *(f"{side} x {side}" for side in sides), "Fourier discs", "Pixels, by `pixel_stderr`")
    for case in cases:
        table = []
        for name, noise_std in itertools.product(PICTURES, (1, 10)):
            image, hits = picture(name, SIZE), []
            for result in results(image, case, noise_std, repeats):
                estimate, stderr = result.fourier()
                discs = np.abs(estimate - np.fft.fftn(image, norm="ortho")) <= 1.7308 * stderr
                pixels = np.abs(result.restored - image) <= Z * result.pixel_stderr
                sums = [np.mean(np.abs(region_z(result, image, squares(side))) <= Z) for side in sides]
                hits.append([*sums, discs[:32, :32].mean(), pixels.mean()])
            table.append(100 * np.mean(hits, 0))
        row(case, *map(span, np.transpose(table)))


def draws(repeats, cases=("pixels 0.3", "pixels 0.7", "blobs 0.85")):
    """The central 95% of 39 draws, which is their range, on sixteen parts of each picture."""

    def statistics(image):
        parts = image.reshape(4, SIZE // 4, 4, SIZE // 4).swapaxes(1, 2).reshape(16, SIZE // 4, SIZE // 4)
        return (parts.sum(1) @ np.arange(SIZE // 4)) / parts.sum((1, 2)), parts.std((1, 2))

    head("Mask", "Centroid", "Root-mean-square roughness", "Roughness of `restored` in that interval's width")
    for case in cases:
        hits, held = [], []
        for name in PICTURES:
            image = picture(name, SIZE)
            truth = np.array(statistics(image))
            for result in results(image, case, 5, max(repeats // 5, 1)):
                drawn = np.array([statistics(each) for each in result.draws(39)])
                hits.append((drawn.min(0) <= truth) & (truth <= drawn.max(0)))
                held.append(np.abs(statistics(result.restored)[1] - truth[1]) <= np.ptp(drawn[:, 1], axis=0) / 2)
        row(case, *(f"{share:.1f}" for share in (*100 * np.mean(hits, (0, 2)), 100 * np.mean(held))))


def noises():
    """For each kind of noise: the true picture, and a function from a generator to a recording and its arguments."""
    camera = picture("camera", SIZE)
    source = 1 + 1e4 * np.exp(-((ROWS - 128) ** 2 + (COLUMNS - 100) ** 2) / 128)
    plane = 2 + 25 * np.exp(-((ROWS - 60) ** 2 + (COLUMNS - 170) ** 2) / 1800)

    def blurred(generator, shape):
        return 42.5 * ndimage.gaussian_filter(generator.normal(size=shape), 1.2, mode="wrap")

    def banded(generator, shape):
        return generator.normal(0, 5, shape) + generator.normal(0, 4, (shape[0], 1))

    def mapped(declared):
        image = camera if declared else picture("cell", SIZE)  # Without a level, fine texture would count as noise.
        return image, lambda g: (image + plane * g.normal(size=image.shape), declared)

    def photons(rate, gain=1, read=0, offset=0, declared=True):
        given = {"noise": adatap.PoissonNoise(gain, read, offset)} if declared else {}
        return gain * rate + offset, lambda g: (gain * g.poisson(rate) + offset + g.normal(0, read, rate.shape), given)

    def correlated(make, shape):
        return camera, lambda g: (camera + make(g, camera.shape), {"noise": adatap.CorrelatedNoise(make(g, shape))})

    return {
        "An error plane": mapped({"noise_std": plane}),
        "Photons, half a photon a pixel": photons(0.5 * camera / camera.mean()),
        "Photons, with gain, offset and read noise": photons(camera / 10, 2.5, 3, 100),
        "Photons from one source": photons(source),
        "Blurred noise": correlated(blurred, camera.shape),
        "Blurred noise, sample of 100 x 128": correlated(blurred, (100, 128)),
        "Row offsets, sample of 200 x 128": correlated(banded, (200, 128)),
        "Uneven, undeclared": mapped({}),
        "Uneven, given as one level": mapped({"noise_std": np.sqrt(np.mean(plane**2))}),
        "Photons from one source, undeclared": photons(source, declared=False),
    }


def noise(repeats, cases=(0.2, 0.5, 0.98)):
    """Each cell: the range of coverage over the octaves; then over regions of 8 and 32 pixels a side."""
    head("Noise", *(f"{keep:.0%} kept" for keep in cases))
    octave = octave_index((SIZE, SIZE)).ravel()
    for name, (image, record) in noises().items():
        cells, truth = [], dctn(image, norm="ortho")
        for keep in cases:
            octaves, sums = [], []
            for seed in range(repeats):
                recording, given = record(np.random.default_rng(seed))
                with silenced():
                    result = adatap.infer_image(
                        recording, observed=adatap.pixel_mask(image.shape, keep, seed=seed), **given
                    )
                hits = np.abs(result.estimate - truth) <= Z * result.stderr
                octaves.append(np.bincount(octave, hits.ravel()) / np.bincount(octave))
                sums.append([np.mean(np.abs(region_z(result, image, squares(side))) <= Z) for side in (8, 32)])
            cells.append("; ".join(span(100 * np.mean(each, 0)) for each in (octaves, sums)))
        row(name, *cells)


def timing(repeats, cases=()):
    """Seconds for a megapixel, on a result that has just been made."""
    image = picture("retina", 1024) + np.random.default_rng(0).normal(0, 5, (1024, 1024))
    labels = np.add.outer(np.arange(1024) * 100 // 1024 * 100, np.arange(1024) * 100 // 1024) + 1
    field = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=image.shape), 2)
    questions = {
        "10,000 regions": lambda result: result.measure_regions(labels),
        "`power_spectrum`": lambda result: result.power_spectrum(),
        "`fourier`": lambda result: result.fourier(),
        "`pixel_stderr`": lambda result: result.pixel_stderr,
    }
    head("Mask", *questions)
    for name, observed in (
        ("Random", adatap.pixel_mask(image.shape, 0.5, seed=0)),
        ("Blobs", field < np.quantile(field, 0.9)),
    ):
        times = [
            [timed(ask, adatap.infer_image(image, observed=observed))[0] for ask in questions.values()]
            for _ in range(3)
        ]
        row(name, *(f"{seconds:.2f}" for seconds in np.median(times, 0)))


if __name__ == "__main__":
    tables = {function.__name__: function for function in (spectra, regions, draws, noise, timing)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tables", nargs="*", default=list(tables)[:-1], help=", ".join(tables))
    parser.add_argument("--repeats", type=int, default=20)
    arguments = parser.parse_args()
    for chosen in arguments.tables:
        tables[chosen](arguments.repeats)
