"""MRI and NMR: coverage on fully sampled real data, the error of `restored` beside BART's, and the time beside BART's.

    python benchmarks/kspace.py mri DATA        # coverage; each scan is undersampled, and is its own truth
    python benchmarks/kspace.py restored DATA   # needs bart
    python benchmarks/kspace.py nmr DATA        # needs nmrglue
    python benchmarks/kspace.py timing DATA     # needs bart, and a quiet machine

DATA holds the folders mri/ and nmr/, with the files that docs/mri.md and docs/nmr.md list.
"""

import argparse
import subprocess
import sys
import tempfile
import warnings
from functools import cache, partial
from pathlib import Path

import numpy as np
import scipy.io
from scipy.ndimage import gaussian_gradient_magnitude, maximum_filter
from timing import interleaved

import adatap
from adatap.io.kspace.bart import write_cfl
from adatap.io.kspace.reading import read_kspace

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import fourier_scans as scans

DISC = np.sqrt(np.log(20))
FACTORS = (3, 4, 5)
PENALTIES = (0.0003, 0.001, 0.003, 0.006, 0.012, 0.03)


def real_scans(data):
    return {
        "Brain, 16 coils": np.load(data / "mri/brain_16coil_ksp.npy"),
        "Head, 1 coil": scipy.io.loadmat(data / "mri/se_t1_sag_data.mat")["data"][None].astype(np.complex64),
        "Phantom, 1 coil": np.load(data / "mri/phantom_3T_ksp.npy"),
    }


@cache
def mask_of(kind, shape, seed):
    """The factor of undersampling goes through 3, 4 and 5 with the seed."""
    factor, width = FACTORS[seed % 3], shape[0] // 12 // 2 * 2
    if kind == "Independent":
        return scans.drawn(scans.density(shape, factor, 24), seed)
    if kind == "Poisson disc":
        return scans.poisson_disc(shape, factor, 24, seed)
    if kind == "Even lines":
        return np.roll(scans.even_lines(shape[0], factor - 1, 0), seed)[:, None] | scans.centre(shape[:1], 24)[:, None]
    return scans.drawn(scans.density(shape[:1], factor, width, falling=seed % 2), seed)[:, None]


def tissue(truth):
    return np.abs(truth) > 0.15 * np.quantile(np.abs(truth), 0.99)


def measured(result, truth, seed):
    """Coverage in tissue, at edges, in the brightest 1%, of magnitudes and of regions; the width; any warning."""
    size, inside = np.abs(truth), tissue(truth)
    slope, hits = gaussian_gradient_magnitude(size, 1), np.abs(result.estimate - truth) <= result.radius()
    low, high = result.magnitude_interval()
    generator, (y, x), regions = np.random.default_rng(seed), np.indices(truth.shape), []
    for i, (row, column) in enumerate(generator.choice(np.argwhere(inside), 36)):
        region = np.hypot(y - row, x - column) <= len(truth) / (64, 25, 11)[i % 3]
        estimate, stderr = result.functional(region)
        regions.append(abs(estimate - truth[region].sum()) <= DISC * stderr)
    parts = inside, slope > np.quantile(slope, 0.9), size > np.quantile(size, 0.99)
    shares = [*(hits[part] for part in parts), ((low <= size) & (size <= high))[inside], regions]
    return [*map(np.mean, shares), np.median(result.stderr[inside]) / size[inside].mean(), bool(result.warnings)]


def mri(data, repeats):
    shape = (160, 144)
    clean = scans.to_kspace(scans.head(shape) * scans.coil_maps(shape, 8)).astype(np.complex64)
    print("| Scan | Mask | Tissue | Edges | Brightest 1% | Magnitudes | Regions | Standard error | Warned |")
    for name, full in (real_scans(data) | {"Simulated, 8 coils": clean}).items():
        for kind in ("Independent", "Poisson disc", "Random lines", *["Even lines"] * (len(full) > 1)):
            rows, noise_std = [], 0.02 * (full is clean)
            for seed in range(repeats * (4 if kind == "Random lines" else 1)):
                noisy = full + scans.complex_noise(full.shape, noise_std, np.random.default_rng(seed)).astype(
                    full.dtype
                )
                result = adatap.infer_kspace(
                    noisy * mask_of(kind, full.shape[1:], seed), coil_axis=0, noise_std=noise_std
                )
                rows.append(measured(result, scans.target(full, result), seed))
            *shares, width, warned = np.mean(rows, 0)
            cells = [*(f"{share:.1%}" for share in shares), f"{width:.0%}", f"{warned * len(rows):.0f} of {len(rows)}"]
            print("|", " | ".join([name, kind, *cells]), "|", flush=True)


def bart(folder, line):
    subprocess.run(["bart", *line.split()], cwd=folder, check=True, capture_output=True)


def for_bart(folder, name, coils):
    write_cfl(folder / name, np.moveaxis(coils, 0, -1)[:, :, None])


def restored(data, repeats, folder):
    """BART gets its own maps, 100 iterations, and the penalty that is best for each measure, knowing the truth."""
    print("| Scan | Mask | Error | BART's | In tissue | BART's |")
    for name, full in real_scans(data).items():
        full = full / np.abs(full).max() * 1000
        for kind, seed in (("Independent", 2), ("Poisson disc", 1), ("Random lines", 3)):
            kspace = full * mask_of(kind, full.shape[1:], seed)
            result = adatap.infer_kspace(kspace, coil_axis=0, noise_std=0)
            for_bart(folder, "kspace", kspace)
            for_bart(folder, "maps", result.sensitivities)
            if len(full) > 1:
                bart(folder, "ecalib -m1 kspace maps")
            maps = np.moveaxis(read_kspace(folder / "maps").values[:, :, 0], -1, 0)
            theirs = []
            for penalty in PENALTIES:
                bart(folder, f"pics -S -l1 -r {penalty} -i 100 kspace maps image")
                image = read_kspace(folder / "image").values.squeeze()
                theirs.append(errors(image, np.sum(maps.conj() * scans.to_image(full), 0), maps.any(0)))
            ours = errors(result.restored, scans.target(full, result), maps.any(0))
            cells = [f"{error:.1%}" for pair in zip(ours, np.min(theirs, 0), strict=True) for error in pair]
            print("|", " | ".join([name, kind, *cells]), "|", flush=True)


def errors(image, truth, support):
    """Over the `support` of BART's maps, outside which it has no target, and in tissue."""
    return [np.linalg.norm((image - truth)[part]) / np.linalg.norm(truth[part]) for part in (support, tissue(truth))]


def timing(data, repeats, folder):
    """BART's times include starting its programs, and its default 30 iterations. adatap's is a call from Python."""
    cases = {
        f"{name}, {kind.lower()}": full * mask_of(kind, full.shape[1:], 1)
        for name, full in list(real_scans(data).items())[:2]
        for kind in ("Poisson disc", "Random lines")
    }
    cases["Brain, 8 coils, as acquired"] = np.load(data / "mri/brain_8coil_poisson_ksp.npy")
    print("| Scan | adatap | ecalib and pics | pics alone |")
    for name, kspace in cases.items():
        for_bart(folder, "kspace", kspace / np.abs(kspace).max() * 1000)
        contenders = {
            "adatap": partial(adatap.infer_kspace, kspace, coil_axis=0),
            "ecalib": partial(bart, folder, "ecalib -m1 kspace maps"),
            "pics": partial(bart, folder, "pics -S -l1 -r 0.003 kspace maps image"),
        }
        ours, ecalib, pics = interleaved(contenders, repeats, pause=0.2).values()
        print(f"| {name} | {ours:.2f} s | {ecalib + pics:.2f} s | {pics:.2f} s |", flush=True)


def real_decays(data):
    """One complex series for each increment and each point of the direct dimension's spectrum."""
    import nmrglue

    def direct(rows):
        return np.fft.fft(rows * np.cos(np.linspace(0, np.pi / 2, rows.shape[1])) ** 2)

    for name, folder in (("TROSY", "trosy_15n"), ("HSQC", "hsqc")):
        rows = nmrglue.bruker.remove_digital_filter(
            *nmrglue.bruker.read(str(data / "nmr" / folder), read_pulseprogram=False)
        )
        yield name, direct(rows[0::2])
    rows = direct(nmrglue.pipe.read(str(data / "nmr/nmrpipe_13c15n.fid"))[1])
    yield "13C-15N", rows[0::2] + 1j * rows[1::2]


def nmr(data, repeats):
    """Peaks are the 30 highest local maxima of the full spectrum. Only their columns are fitted."""
    print(
        "| Spectrum | Schedule | Height, thresholded | In phase | Magnitude | Peaks covered | Standard error | Warned |"
    )
    for name, fid in real_decays(data):
        window, size = np.cos(np.linspace(0, np.pi / 2, len(fid), endpoint=False)), 2 * len(fid)
        truth = np.fft.fft(window[:, None] * fid, size, 0, norm="ortho")
        tops = np.abs(truth) * (np.abs(truth) == maximum_filter(np.abs(truth), 7))
        peaks = tops >= np.sort(tops, None)[-30]
        fid, truth, peaks = (array[:, peaks.any(0)] for array in (fid, truth, peaks))
        for share in (0.25, 0.5):
            for kind, schedule in (("random", scans.random_schedule), ("Poisson-gap", scans.poisson_gap)):
                rows = []
                for seed in range(7 * repeats):
                    result = adatap.infer_fid(
                        fid, observed=schedule(len(fid), share, seed), window=window, size=size, noise_std=0
                    )
                    ratios = [(array / truth)[peaks] for array in (result.restored, result.estimate, result.stderr)]
                    hits = (np.abs(result.estimate - truth) <= result.radius())[peaks]
                    parts = (
                        ratios[0].real,
                        ratios[1].real,
                        np.abs(ratios[1]),
                        hits,
                        np.abs(ratios[2]),
                        bool(result.warnings),
                    )
                    rows.append([np.mean(part) for part in parts])
                *heights, covered, width, warned = np.mean(rows, 0)
                cells = [
                    *(f"{height:.2f}" for height in heights),
                    f"{covered:.1%}",
                    f"{width:.0%}",
                    f"{warned * len(rows):.0f} of {len(rows)}",
                ]
                print("|", " | ".join([name, f"{share:.0%}, {kind}", *cells]), "|", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("mode", choices=["mri", "restored", "nmr", "timing"])
    parser.add_argument("data", type=Path)
    parser.add_argument("--repeats", type=int, default=9)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", adatap.ValidityWarning)
    with tempfile.TemporaryDirectory() as scratch:
        with_bart = {
            "restored": partial(restored, folder=Path(scratch)),
            "timing": partial(timing, folder=Path(scratch)),
        }
        (with_bart | {"mri": mri, "nmr": nmr})[arguments.mode](arguments.data, arguments.repeats)
