"""Figures 10 to 12 of Takahashi and Kabashima: the DCT of an image from half of its pixels, with noise.

    python examples/papers/takahashi_kabashima_image.py           # 100 realisations, in seconds
    python examples/papers/takahashi_kabashima_image.py --full    # the paper's 1000

The image is the demo's: 1024 x 1024, from 0 to 255. Each realisation draws a mask and noise whose variance is
1% of the image's mean power, and is told the noise level.
"""

import argparse
import io
import time
from pathlib import Path

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from PIL import Image
from scipy import stats
from scipy.fft import dctn

import adatap
from adatap.simulation.demo_input import KEEP, NOISE_POWER, SIZE, DemoInput, demo_input

LAM = 12.0
SWEEP = np.array([6, 8, 10, 12, 14, 16, 18, 20, 23, 26, 30, 35, 42, 50, 60, 75.0])


def figure_10(problem: DemoInput, truth: np.ndarray) -> Figure:
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    original, spectrum, given = figure.subplots(1, 3)
    grey = {"cmap": "gray", "vmin": 0, "vmax": 255, "interpolation": "nearest"}
    original.imshow(problem.truth, **grey)
    original.set_title("Original")
    given.imshow(np.where(problem.observed, problem.noisy, 0), **grey)
    given.set_title("Given: half the pixels, with noise")
    shown = spectrum.imshow(np.abs(truth), cmap="gray", norm=LogNorm(0.1, 1000, clip=True))
    spectrum.set_title("Its DCT coefficients")
    figure.colorbar(shown, ax=spectrum, label="absolute value", extend="both", shrink=0.8)
    return figure


def figure_11(study: adatap.Simulation, tracked: dict[str, tuple[int, ...]]) -> Figure:
    figure = Figure(figsize=(10, 7), layout="constrained")
    figure.suptitle(f"The debiased estimate over {study.repeats:,} realisations, at lam = {LAM:g}")
    for column, (name, index) in enumerate(tracked.items()):
        histogram, quantiles = (figure.add_subplot(2, 2, 2 * column + place) for place in (1, 2))
        estimates, stderrs = study.tracked_estimate[:, column], study.tracked_stderr[:, column]
        true, stated = study.truth[index], np.sqrt(np.mean(stderrs**2))
        grid = true + stated * np.linspace(-4, 4, 200)
        histogram.hist(estimates, "auto", density=True, label="estimates")
        histogram.plot(grid, stats.norm.pdf(grid, true, stated), color="tab:orange", label="predicted")
        histogram.axvline(true, color="tab:red", label="truth")
        histogram.set(title=f"The {name} coefficient, {index}", xlabel="estimate", ylabel="density")
        histogram.ticklabel_format(useOffset=False)
        histogram.locator_params("x", nbins=5)
        histogram.legend()
        z = (estimates - true) / stderrs
        quantiles.plot(*stats.probplot(z, fit=False), ".")
        quantiles.axline((0, 0), slope=1, color="tab:red")
        quantiles.set(title="Its Q-Q plot", xlabel="standard normal", ylabel="error / standard error")
        print(
            f"The {name} coefficient, {index}: z has mean {z.mean():+.3f} and spread {z.std(ddof=1):.3f}; "
            f"Kolmogorov-Smirnov p = {stats.kstest(z, 'norm').pvalue:.2f}"
        )
    return figure


def figure_12(stated: np.ndarray, observed: np.ndarray, loo: np.ndarray) -> Figure:
    figure = Figure(figsize=(10, 4), layout="constrained")
    against_lam, relation = figure.subplots(1, 2)
    for values, label, colour, line in (
        (observed, "variance of the estimates", "tab:blue", "-"),
        (loo, "leave-one-out error", "tab:orange", "--"),
    ):
        best = SWEEP[values.argmin()]
        against_lam.plot(SWEEP, values, "o", color=colour, label=f"{label}, least at {best:g}")
        against_lam.axvline(best, color=colour, linestyle=line)
        print(f"The {label} is least at lam = {best:g}: {values.min():.1f}")
    against_lam.plot(SWEEP, stated, "k+", label="variance as stated")
    against_lam.set(xlabel="lam", ylabel="mean square", title="Against the penalty")
    against_lam.legend()
    slope, intercept = np.polyfit(loo, observed, 1)
    relation.plot(loo, observed, "o")
    ends = np.array([loo.min(), loo.max()])
    relation.plot(ends, slope * ends + intercept, "k-", linewidth=1, label=f"{slope:.3f} x + {intercept:.1f}")
    relation.set(xlabel="leave-one-out error", ylabel="variance of the estimates", title="Against each other")
    relation.legend()
    print(f"Variance = {slope:.3f} x leave-one-out error + {intercept:.1f}")
    return figure


def save(figure: Figure, path: Path) -> None:
    """With a palette, which makes the file a third of the size."""
    figure.savefig(buffer := io.BytesIO(), dpi=100)
    Image.open(buffer).convert("RGB").quantize(128).save(path, optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--full", action="store_true", help="run the paper's 1000 realisations")
    parser.add_argument("--size", type=int, default=SIZE, help="use only the centre of the image")
    parser.add_argument("--scheduler", help="run on this Dask cluster")
    parser.add_argument("-o", "--output", type=Path, help="default: images with --full, else out/figures")
    arguments = parser.parse_args()
    repeats, sweep_repeats = (1000, 20) if arguments.full else (100, 3)
    folder = arguments.output or Path(__file__).parents[2] / ("images" if arguments.full else "out/figures")
    folder.mkdir(parents=True, exist_ok=True)

    problem = demo_input(size=arguments.size)
    image, truth = problem.truth.astype(np.float32), dctn(problem.truth, norm="ortho")
    places = {"largest": np.abs(truth).argmax(), "smallest": np.abs(truth).argmin()}
    tracked = {name: tuple(map(int, np.unravel_index(place, truth.shape))) for name, place in places.items()}
    common = {"keep": KEEP, "noise_power": NOISE_POWER, "scheduler": arguments.scheduler}

    start = time.perf_counter()
    study = adatap.simulate(image, lam=LAM, repeats=repeats, track=list(tracked.values()), **common)
    seconds = time.perf_counter() - start
    print(f"{study}\n{repeats:,} realisations at {arguments.size} x {arguments.size} took {seconds:.1f} s")

    rows = []
    for lam in SWEEP:
        point = adatap.simulate(image, lam=lam, repeats=sweep_repeats, **common)
        rows.append((point.overall.stated_variance, point.overall.observed_variance, point.loo_error))

    figures = figure_10(problem, truth), figure_11(study, tracked), figure_12(*np.transpose(rows))
    print(f"Theory:    {(1 - KEEP) / KEEP:.3f} x leave-one-out error + {study.noise_std**2:.1f}")
    for number, figure in enumerate(figures, 10):
        save(figure, folder / f"takahashi_kabashima_{number}.png")
    print(f"Wrote takahashi_kabashima_10.png to _12.png to {folder}")


if __name__ == "__main__":
    main()
