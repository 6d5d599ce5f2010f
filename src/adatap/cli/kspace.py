"""``adatap kspace``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from adatap.cli import options, terminal
from adatap.errors import InputError, silenced


def kspace(
    file: Annotated[Path, Argument(metavar="FILE", hidden=True)],
    output: options.Output,
    observed: Annotated[
        Path | None, Option(metavar="MASK", help="Not 0 where k-space was sampled.  [default: where FILE is not 0]")
    ] = None,
    sensitivities: Annotated[
        Path | None, Option(metavar="FILE", help="Coil maps.  [default: from the fully sampled centre]")
    ] = None,
    probabilities: Annotated[
        Path | None, Option(metavar="FILE", help="Each location's chance of being sampled.  [default: from the mask]")
    ] = None,
    labels: Annotated[
        Path | None, Option(metavar="FILE", help="Regions to measure: whole numbers, with 0 for the background.")
    ] = None,
    noise_scan: Annotated[
        Path | None, Option(metavar="FILE", help="Noise alone, from each coil. An ISMRMRD file's own is found.")
    ] = None,
    noise_std: Annotated[
        float | None,
        Option(metavar="S", help="A sample's noise. 0 gives intervals on the full recording.  [default: estimated]"),
    ] = None,
    dataset: Annotated[str | None, Option(metavar="NAME", help="The k-space's name in a .mat or HDF5 file.")] = None,
    slice_index: Annotated[
        int | None, Option("--slice", metavar="N", min=0, help="Which slice or frame, from 0.  [default: the middle]")
    ] = None,
    coil_axis: Annotated[str, Option(metavar="N|none", help="Which axis of FILE counts the coils.")] = "auto",
    level: options.Level = 0.95,
    seed: options.Seed = 0,
    threads: Annotated[int | None, Option(metavar="N", min=1, help="Threads to use.  [default: all cores]")] = None,
    report: Annotated[bool, Option("--report/--no-report", help="Write report.html.")] = True,
    force: options.Force = False,
    quiet: options.Quiet = False,
) -> None:
    """Put error bars on an undersampled MRI scan.

    FILE is centred Cartesian k-space in 2-D or 3-D: BART's .cfl, .npy, .mat, fastMRI's HDF5 or ISMRMRD. For
    research, not for diagnosis.

    DIR gets result.npz, summary.json, report.html, and the unbiased estimate, its standard error and the
    restored image, each as .png and as .cfl. With --labels it also gets regions.csv.

    \b
    Example:
      adatap kspace scan.cfl --labels lesions.png -o out
    """
    settings = {name: value for name, value in locals().items() if name not in ("output", "force", "quiet")}
    try:
        settings["coil_axis"] = options.axis(coil_axis)
    except InputError:
        raise InputError(f"--coil-axis takes the number of an axis, none or auto; got {coil_axis!r}.") from None
    with terminal.progress_bar("Reconstructing", quiet) as progress, silenced():
        from adatap.batch.kspace_job import KspaceJob, run_kspace

        summary = run_kspace(KspaceJob(**settings), output, force, progress)
    if not quiet:
        size, coils = " x ".join(map(str, summary["shape"])), summary["coils"]
        share = f"{summary['observed_fraction']:.1%} observed ({summary['sampling']})"
        terminal.say(f"{file.name}: {size}, {coils} coil{'s' * (coils > 1)}, {share}")
        noise, stderr = (options.figures(summary[key]) for key in ("noise_std", "median_stderr"))
        terminal.say(f"Noise {noise}, median standard error {stderr}. {summary['rests_on']}")
        for message in summary["notes"]:
            terminal.complain("note", message)
    for message in summary["warnings"]:
        terminal.complain("warning", message)
    if not quiet:
        terminal.say(f"Wrote {len(summary['files']) + 1} files to {output}")
