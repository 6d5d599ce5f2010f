"""The paper's image demonstration, by its method and by the default one."""

import time
from pathlib import Path
from typing import Any

import numpy as np

from adatap.errors import silenced
from adatap.imaging.infer import infer_image
from adatap.io.folder import output_folder
from adatap.io.summary import read_summary, write_summary
from adatap.results.image import ImageResult
from adatap.runtime.threads import thread_count
from adatap.simulation.demo_input import SIZE, DemoInput, demo_input
from adatap.simulation.tally import octaves_of
from adatap.transforms.dct import dct

FIGURE = "demo.png"

# The shrinkage, its label, and the file of its result.
_METHODS = (("lasso", "paper's method", "result-lasso.npz"), ("auto", "default", "result.npz"))


def run_demo(folder: Path, *, seed: int = 0, force: bool = False, size: int = SIZE) -> dict[str, Any]:
    """Run the demo, write its files to `folder`, and return the summary.

    An earlier demo of the same seed needs no `force`: it is made again, so nothing is lost.
    """
    from adatap.report.demo import demo_figure

    names = {FIGURE, *(name for _, _, name in _METHODS)}
    before = read_summary(folder) or {}
    replace = force or (before.get("command") == "demo" and before["settings"]["seed"] == seed)
    with output_folder(folder, names, earlier="replace" if replace else "refuse") as staging:
        problem = demo_input(seed, size)
        truth = dct(problem.truth)
        results, scores = [], []
        for shrinkage, label, name in _METHODS:
            result, first, seconds = _timed(problem, shrinkage, seed)
            result.save(staging / name)
            results.append(result)
            times = {"seconds": seconds, "first_call_seconds": first}
            scores.append({"label": label, "file": name, **times, **_score(result, problem.truth, truth)})
        demo_figure(problem.truth, problem.noisy, truth, results, scores).savefig(staging / FIGURE, dpi=100)
        content = {
            "settings": {"seed": seed, "threads": thread_count()},
            "shape": truth.shape,
            "observed_fraction": problem.observed.mean(),
            "true_noise_std": problem.noise_std,
            "warnings": [message for result in results for message in result.warnings],
            "methods": scores,
        }
        return write_summary(staging, "demo", content)


def _timed(problem: DemoInput, shrinkage: str, seed: int) -> tuple[ImageResult, float, float]:
    """The result, the time of a first call, which loads or compiles the kernels, and that of a second."""
    times = []
    for _ in range(2):
        start = time.perf_counter()
        with silenced():
            result = infer_image(problem.noisy, observed=problem.observed, shrinkage=shrinkage, seed=seed)
        times.append(time.perf_counter() - start)
    return result, times[0], times[1]


def _score(result: ImageResult, image: np.ndarray, truth: np.ndarray) -> dict[str, Any]:
    low, high = result.conf_int()
    covered = ((low <= truth) & (truth <= high)).ravel()
    octave, labels = octaves_of(truth.shape, None)
    return {
        "shrinkage": result.shrinkage,
        "calibrated": result.calibrated,
        "iterations": result.iterations,
        "lam": result.lam,
        "noise_std": result.noise_std,
        "median_stderr": np.median(result.stderr),
        "psnr": 10 * np.log10(255**2 / np.mean((result.restored - image) ** 2)),
        "overall_coverage": covered.mean(),
        "coverage": dict(zip(labels, np.bincount(octave, covered) / np.bincount(octave), strict=True)),
    }
