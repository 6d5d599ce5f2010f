"""``adatap infer``."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from adatap.cli import options, terminal
from adatap.cli.options import figures
from adatap.errors import silenced
from adatap.runtime.arguments import MAX_PIXELS

if TYPE_CHECKING:
    from adatap.batch.resume import Outcome


def infer(
    # typer would refuse the whole command for one unreadable file. In a batch, that file must fail alone.
    images: Annotated[list[Path], Argument(metavar="IMAGE", hidden=True, readable=False)],
    output: options.Output,
    observed: Annotated[
        Path | None, Option(metavar="MASK", help="A mask that is white where pixels were measured.")
    ] = None,
    missing: Annotated[
        Path | None, Option(metavar="MASK", help="A mask that is white where pixels are missing.")
    ] = None,
    missing_value: Annotated[
        list[float] | None, Option(metavar="V", help="A pixel value that means missing. May be repeated.")
    ] = None,
    bad_bits: Annotated[
        str | None, Option(metavar="N", help="The flags of a DQ plane that mean missing, such as 1,4.  [default: any]")
    ] = None,
    dataset: Annotated[
        str | None, Option(metavar="NAME", help="Which image of a file to use: an HDU, a path, a variable or a column.")
    ] = None,
    channel_axis: Annotated[
        str, Option(metavar="auto|none|N", help="Which of the stored axes holds channels, counted from 0.")
    ] = "auto",
    noise_std: Annotated[
        str | None,
        Option(
            metavar="S",
            help="The noise level in the image's units, or one per channel.  "
            "[default: the file's error plane, or estimated]",
        ),
    ] = None,
    noise_map: Annotated[
        Path | None, Option(metavar="FILE", help="Each pixel's standard deviation, variance or weight.")
    ] = None,
    noise_map_kind: Annotated[
        str | None, Option(metavar="std|variance|weight", help="What the map holds.  [default: as its name says]")
    ] = None,
    poisson: Annotated[
        str | None,
        Option(metavar="GAIN[,READ[,OFFSET]]", help="Photon noise: a photon's value, the read noise, and the bias."),
    ] = None,
    noise_sample: Annotated[
        Path | None, Option(metavar="FILE", help="A frame of noise alone, if the noise is correlated.")
    ] = None,
    sampling: Annotated[
        str,
        Option(
            metavar="auto|pixels|rows|columns|fixed",
            help="What was drawn at random; fixed is for any other mask. auto tells from the mask.",
        ),
    ] = "auto",
    probabilities: options.Probabilities = None,
    region: Annotated[
        list[Path] | None,
        Option(
            metavar="MASK",
            help="Estimate the mean where MASK is white. May be repeated; two give a contrast.",
        ),
    ] = None,
    labels: Annotated[
        Path | None, Option(metavar="FILE", help="Measure each numbered region of FILE, into regions.csv.")
    ] = None,
    pages: Annotated[bool, Option("--pages", help="Take a stack page by page, instead of as a volume.")] = False,
    page: options.Page = None,
    level: options.Level = 0.95,
    alpha: Annotated[float, Option(metavar="P", help="The error rate allowed in significant.csv.")] = 0.05,
    correction: Annotated[
        str, Option(metavar="fdr_bh|fdr_by|holm|bonferroni|none", help="The correction for multiple testing.")
    ] = "fdr_bh",
    predictor: options.Predictor = None,
    shrinkage: options.Shrinkage = "auto",
    lam: options.Lam = None,
    calibrate: options.Calibrate = None,
    solver: options.Solver = "auto",
    backend: options.Backend = "auto",
    seed: options.Seed = 0,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    max_pixels: options.MaxPixels = MAX_PIXELS,
    memory_limit: Annotated[
        str,
        Option(
            metavar="SIZE",
            help="Go tile by tile within this much memory, such as 4GB, into result.zarr; a rerun resumes. "
            "auto does so only if the image would not fit.",
        ),
    ] = "auto",
    no_report: Annotated[bool, Option("--no-report", help="Skip report.html.")] = False,
    strict: Annotated[
        bool, Option("--strict", help="Fail, and write nothing, for an image that gets a warning.")
    ] = False,
    force: options.Force = False,
    quiet: options.Quiet = False,
) -> None:
    """Fill in images, and measure their regions and spectra with error bars.

    Each IMAGE is a picture (PNG, TIFF, JPEG and others), a FITS, DM3, DM4, MRC, HDF5, netCDF, Zarr, .mat, .npy
    or CSV file, or a folder of them. What the file marks as missing needs no mask, and its own error plane is
    used. The summary says what the intervals rest on: a random mask, or else a model of the picture.

    For one image DIR gets the restored image, result.npz, significant.csv, spectrum.csv, summary.json and
    report.html. For several, each gets such a folder, batch.csv sums them up, and a rerun skips what is finished.

    \b
    Examples:
      adatap infer photo.png --observed mask.png -o results
      adatap infer frame.fits --labels sources.fits -o results
      adatap infer scans/ --missing-value 0 --poisson 0.5,3 -o results
    """
    keywords: dict[str, Any] = options.passed_on(locals(), "images", "missing_value", "region", "no_report") | {
        "missing_values": missing_value or (),
        "regions": region or (),
        "report": not no_report,
        "noise_std": options.per_channel("--noise-std", noise_std),
        "poisson": options.poisson(poisson),
        "bad_bits": options.bits(bad_bits),
        "channel_axis": options.axis(channel_axis),
        "correction": None if correction.lower() == "none" else correction,
    }
    with terminal.progress_bar("Working", quiet) as progress, silenced(), _logged_notes(quiet):
        from adatap.batch.infer_files import infer_files

        outcomes = infer_files(images[0] if len(images) == 1 else images, output, progress=progress, **keywords)
    if not quiet:
        alone = outcomes[0].folder == output
        for line in _result_lines(outcomes[0]) if alone else _batch_lines(outcomes, output):
            terminal.say(line)
    for outcome in outcomes:
        for message in outcome.summary.get("warnings", ()):
            terminal.complain("warning", f"{_name(outcome)}: {message}")
        if outcome.error is not None:
            terminal.complain("error", outcome.error + ("" if outcome.page is None else f" (page {outcome.page})"))
    if failed := [outcome for outcome in outcomes if outcome.error is not None]:
        raise Exit(2 if all(outcome.bad_input for outcome in failed) else 1)


class _Say(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        terminal.say(record.getMessage())


@contextmanager
def _logged_notes(quiet: bool) -> Iterator[None]:
    """Print what the batch logs, as it happens."""
    logger, handler = logging.getLogger("adatap.batch"), _Say()
    level = logger.level
    logger.setLevel(logging.WARNING if quiet else logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def _name(outcome: "Outcome") -> str:
    return str(outcome.path) if outcome.page is None else f"{outcome.path}, page {outcome.page}"


def _result_lines(outcome: "Outcome") -> Iterator[str]:
    summary, settings = outcome.summary, outcome.summary["settings"]
    shape = " x ".join(map(str, summary["input"]["shape"]))
    share = summary["observed_fraction"]
    yield f"{_name(outcome)}: {shape} {summary['input']['dtype']}, {share:.1%} observed"
    yield f"  {summary['rests_on']} (guarantee: {summary['guarantee']})"
    source = summary["noise_source"]
    penalty = "" if summary["lam"] is None else f", lam {figures(summary['lam'])}"
    named = {"local": "local predictor", "model": "a model of the picture"}
    method = named.get(summary["shrinkage"], f"{summary['shrinkage']} shrinkage")
    yield f"  {method}{penalty}; noise std {figures(summary['noise_std'])} ({source})"
    if summary["coefficients"]:
        yield (
            f"  {summary['significant']:,} of {summary['coefficients']:,} cosine coefficients significant at "
            f"{settings['alpha']:g} ({settings['correction'] or 'uncorrected'}); their median standard error is "
            f"{figures(summary['median_stderr'])}"
        )
    for region in summary["regions"]:
        yield _region_line(region, settings["level"])
    for note in summary["notes"]:
        yield f"  note: {note}"
    if advice := summary.get("advice"):
        yield f"  advice: {advice}"
    written = [*filter(None, [summary.get("store")]), *summary["files"]]
    yield f"Wrote {', '.join(written)} and summary.json to {outcome.folder}"


def _region_line(region: dict[str, Any], level: float) -> str:
    channel = "" if region["channel"] is None else f", channel {region['channel']}"
    estimate, low, high = (f"{region[key]:.7g}" for key in ("estimate", "low", "high"))
    return f"  mean of {region['name']}{channel}: {estimate} ({100 * level:g}% interval {low} to {high})"


def _batch_lines(outcomes: list["Outcome"], output: Path) -> Iterator[str]:
    from adatap.io.summary import read_summary

    yield "status   observed  guarantee  median stderr  significant  warnings  image"
    for outcome in outcomes:
        cells = " " * 58
        if summary := outcome.summary:
            cells = (
                f"{summary['observed_fraction']:>9.1%}{summary.get('guarantee', 'design'):>11}"
                f"{figures(summary['median_stderr']):>15}"
                f"{summary['significant']:>13,}{len(summary['warnings']):>10}"
            )
        yield f"{outcome.status:<8}{cells}  {_name(outcome)}"
    for sentence, guarantee in {o.summary.get("rests_on"): o.summary.get("guarantee") for o in outcomes}.items():
        if sentence:
            yield f"{guarantee}: {sentence}"
    if advised := [outcome for outcome in outcomes if outcome.summary.get("advice")]:
        yield f"advice for {len(advised):,} of them, such as {_name(advised[0])}: {advised[0].summary['advice']}"
    if tables := (read_summary(output) or {}).get("passed_over"):
        more = f" and {len(tables) - 1:,} more" if len(tables) > 1 else ""
        yield f"Passed over, as text that holds no image: {tables[0]}{more}"
    statuses = [outcome.status for outcome in outcomes]
    counts = ", ".join(f"{statuses.count(status):,} {status}" for status in ("done", "skipped", "failed"))
    yield f"{counts}. The table is {output / 'batch.csv'}"
