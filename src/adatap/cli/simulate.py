"""``adatap simulate``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from adatap.cli import options, terminal
from adatap.errors import silenced
from adatap.runtime.arguments import MAX_PIXELS


def simulate(
    image: Annotated[Path, Argument(metavar="IMAGE", hidden=True)],
    output: options.Output,
    keep: Annotated[
        list[float] | None,
        Option(metavar="F", help="The share of pixels observed. Repeat it to compare rates.  [default: 0.5]"),
    ] = None,
    noise_power: Annotated[
        float | None,
        Option(metavar="F", help="The noise's variance over the image's mean square.  [default: 0.01]"),
    ] = None,
    noise_std: Annotated[
        float | None,
        Option(metavar="S", help="The noise in the image's own units, instead of --noise-power."),
    ] = None,
    repeats: Annotated[int, Option(metavar="N", min=1, help="How many masks and noises to draw.")] = 1000,
    seed: options.Seed = 0,
    sampling: Annotated[
        str, Option(metavar="pixels|rows|columns|fixed", help="What is drawn at random; fixed goes with --observed.")
    ] = "pixels",
    probabilities: options.Probabilities = None,
    observed: Annotated[
        Path | None,
        Option(metavar="MASK", help="Try a mask of your own, white where measured. Each repeat shifts and flips it."),
    ] = None,
    estimate_noise: Annotated[
        bool,
        Option("--estimate-noise", help="Make each repeat estimate the noise level instead of knowing it."),
    ] = False,
    level: options.Level = 0.95,
    predictor: options.Predictor = None,
    shrinkage: options.Shrinkage = "auto",
    lam: options.Lam = None,
    calibrate: options.Calibrate = None,
    solver: options.Solver = "auto",
    backend: options.Backend = "auto",
    page: options.Page = None,
    max_pixels: options.MaxPixels = MAX_PIXELS,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    force: options.Force = False,
    quiet: options.Quiet = False,
) -> None:
    """Check the intervals on an image of your own.

    Takes a complete IMAGE as the truth, masks it and adds noise, again and again. Reports, from coarse detail
    to fine, how often the intervals held the truth (their coverage), the bias, the stated and observed variance,
    and the width. Use it to choose a sampling rate before an experiment.

    DIR gets summary.json, octaves.csv and simulation.png.

    \b
    Example:
      adatap simulate cells.tif --keep 0.3 --keep 0.6 --repeats 100 -o study
    """
    keywords = options.passed_on(locals(), "image", "keep")
    with terminal.progress_bar("Simulating", quiet) as progress, silenced():
        from adatap.simulation.from_file import simulate_file

        studies = simulate_file(image, output, keeps=keep or [None], progress=progress, **keywords)
    for study in studies:
        for line in () if quiet else study.table():
            terminal.say(line)
        for message in study.warnings:
            terminal.complain("warning", message)
    if not quiet:
        terminal.say(f"Wrote summary.json, octaves.csv and simulation.png to {output}")
