"""Time and peak memory from 0.1 to 100 megapixels. Draws images/scaling.png.

The input is the demo picture mirrored out to each size, in float32, with half its pixels kept and 1% noise. Each
measurement has a process of its own, and each call fresh memory.
Memory is the rise of the peak resident set, so it needs Linux.
"""

import argparse
import multiprocessing
import os
import re
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from timing import release_memory, timed

import adatap
from adatap.runtime.threads import cores
from adatap.simulation.demo_input import demo_image

SIDES = (320, 1000, 3200, 10_000)
SHRINKAGES = {"lasso": 'shrinkage="lasso"', "adaptive": "the default"}


def resident(field):
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def measure(side, shrinkage):
    tile = demo_image().astype(np.float32)
    image = np.pad(tile, (0, max(side - len(tile), 0)), mode="symmetric")[:side, :side].copy()
    image += 0.1 * np.sqrt(np.mean(tile**2)) * np.random.default_rng(0).standard_normal(image.shape, np.float32)
    observed = adatap.pixel_mask(image.shape, 0.5, seed=0)
    adatap.infer_image(image[:99, :99].copy(), observed=observed[:99, :99], shrinkage=shrinkage)
    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    before, times = resident("VmRSS"), []
    for _ in range(9 if side < 2000 else 3 if side < 5000 or shrinkage == "lasso" else 1):
        release_memory()
        times.append(timed(adatap.infer_image, image, observed=observed, shrinkage=shrinkage)[0])
    return np.median(times), (resident("VmHWM") - before) / image.size


def draw(megapixels, figures, path):
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    for shrinkage, label in SHRINKAGES.items():
        seconds, memory = np.transpose(figures[shrinkage])
        line = left.loglog(megapixels, seconds, "o-", label=label)[0]
        left.loglog(megapixels, seconds[1] * megapixels / megapixels[1], ":", color=line.get_color())
        right.semilogx(megapixels, memory, "o-", label=label)
    left.set(xlabel="megapixels", ylabel="seconds", title="Time (dotted: in proportion to the pixels)")
    right.set(xlabel="megapixels", ylabel="bytes a pixel", title="Peak memory beyond the input", ylim=(0, None))
    left.legend(frameon=False)
    for axes in (left, right):
        axes.xaxis.set_major_formatter("{x:g}")
        axes.grid(alpha=0.3)
    left.yaxis.set_major_formatter("{x:g}")
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", default=Path(__file__).parents[1] / "images" / "scaling.png")
    output = parser.parse_args().output
    megapixels, figures = np.square(SIDES) / 1e6, {shrinkage: [] for shrinkage in SHRINKAGES}
    print(f"{'':10}{'megapixels':>11}{'seconds':>10}{'of the size before':>20}{'bytes a pixel':>15}")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _use_all_cores, max_tasks_per_child=1) as pool:
        for shrinkage, rows in figures.items():
            for side, size in zip(SIDES, megapixels, strict=True):
                seconds, memory = pool.submit(measure, side, shrinkage).result()
                growth = f"{seconds / rows[-1][0]:.1f}x" if rows else ""
                rows.append((seconds, memory))
                print(f"{shrinkage:10}{size:11.1f}{seconds:10.3f}{growth:>20}{memory:15.1f}", flush=True)
    draw(megapixels, figures, output)


def _use_all_cores():
    """adatap gives a worker process one thread unless told otherwise."""
    os.environ["ADATAP_THREADS"] = str(cores())


if __name__ == "__main__":
    main()
