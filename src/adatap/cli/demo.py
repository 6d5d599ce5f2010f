"""``adatap demo``."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from adatap.cli import options, terminal
from adatap.cli.options import figures


def demo(
    output: options.Output = Path("out/demo"),
    seed: options.Seed = 0,
    backend: options.Backend = "auto",
    threads: options.Threads = None,
    force: options.Force = False,
    quiet: options.Quiet = False,
) -> None:
    """Run the megapixel demonstration.

    Drops half the pixels of a 1024 x 1024 photograph of a retina and adds noise. Then recovers it, by the
    method of Takahashi and Kabashima and by the default one, and checks the intervals against the truth.
    """
    with terminal.progress_bar("Running the demo", quiet):
        from adatap.simulation.demo import FIGURE, run_demo
        from adatap.transforms.backends.choice import computing

        with computing(backend, threads):
            summary = run_demo(output, seed=seed, force=force)
    for message in summary["warnings"]:
        terminal.complain("warning", message)
    if not quiet:
        for line in _lines(summary):
            terminal.say(line)
        terminal.say(f"Wrote result.npz, summary.json and {FIGURE} to {output}")


def _lines(summary: dict[str, Any]) -> Iterator[str]:
    methods = summary["methods"]
    rows = {
        "": [method["label"] for method in methods],
        "shrinkage": [method["shrinkage"] for method in methods],
        "time (s)": [f"{method['seconds']:.3f}" for method in methods],
        "first call, loading kernels (s)": [f"{method['first_call_seconds']:.3f}" for method in methods],
        "lam": [figures(method["lam"]) for method in methods],
        "noise std, estimated": [figures(method["noise_std"]) for method in methods],
        "noise std, true": [figures(summary["true_noise_std"])] * len(methods),
        "median standard error": [figures(method["median_stderr"]) for method in methods],
        "PSNR of restored image (dB)": [f"{method['psnr']:.2f}" for method in methods],
        "coverage of 95% intervals": [f"{method['overall_coverage']:.1%}" for method in methods],
    }
    for octave in methods[0]["coverage"]:
        rows[f"  frequencies {octave}"] = [f"{method['coverage'][octave]:.1%}" for method in methods]
    height, width = summary["shape"]
    yield f"Retina, {height} x {width}, {summary['observed_fraction']:.0%} of pixels observed, noise power 1%"
    for name, cells in rows.items():
        yield f"{name:<32}" + "".join(f"{cell:>16}" for cell in cells)
