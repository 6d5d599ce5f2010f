"""One image file in, one folder of results out."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from adatap.batch.digests import digest
from adatap.batch.inputs import Inputs, read_inputs
from adatap.batch.measurements import label_rows, spectrum_of, spectrum_rows
from adatap.batch.regions import region_rows
from adatap.batch.settings import Settings
from adatap.errors import InputError, silenced
from adatap.imaging.memory import bytes_needed
from adatap.imaging.options import Options
from adatap.io.decoding import checked_header
from adatap.io.folder import Earlier, check_targets, output_folder
from adatap.io.picture import Header
from adatap.io.restored import holds_errors, restored_suffix, write_restored
from adatap.io.summary import write_summary
from adatap.io.tables import write_coefficients, write_table
from adatap.runtime.memory import require_memory

if TYPE_CHECKING:
    from adatap.results.image import ImageResult

RESULT, TABLE, REPORT, RESTORED = "result.npz", "significant.csv", "report.html", "restored"
SPECTRUM, REGIONS = "spectrum.csv", "regions.csv"

_FITTING_SHARE = 0.8
# For each pixel, as measured. The spectrum and labelled regions take one channel at a time.
_BYTES_FOR_MEASURING, _BYTES_FOR_LABELS, _BYTES_FOR_REGIONS = 110, 160, 60
_DIGITS_OF_SUMS = 12  # The sum of a large region can be known to more than the usual seven.
_drawing = threading.Lock()  # matplotlib is not thread-safe.


@dataclass(frozen=True)
class Job:
    path: Path
    page: int | None
    folder: Path

    @property
    def title(self) -> str:
        return self.path.name if self.page is None else f"{self.path.name}, page {self.page}"

    def fingerprint(self, settings: Settings) -> dict[str, str]:
        """The SHA-256 of each file that the result depends on."""
        return {role: digest(path) for role, path in ({"image": self.path} | settings.files()).items()}


def job_bytes(header: Header, settings: Settings) -> float:
    """The peak memory of a job: its pixels and masks, and the inference or what is then made of its result."""
    size = float(math.prod(header.shape))
    maps = settings.probabilities, settings.noise_map, settings.noise_sample, settings.labels
    masks = 3 + len(settings.regions) + 8 * sum(path is not None for path in maps)
    needed = partial(bytes_needed, header.shape, header.dtype, header.channel_axis)
    design = "probabilities" if settings.probabilities else "fixed" if settings.sampling == "fixed" else "pixels"
    fitting, least = needed(settings.options, design), needed(Options(shrinkage="lasso"))
    measuring = _BYTES_FOR_LABELS if settings.labels else _BYTES_FOR_MEASURING
    writing = least + max(header.pixel_count * measuring, size * _BYTES_FOR_REGIONS * bool(settings.regions))
    return size * (header.dtype.itemsize + masks) + max(fitting, writing)


def run_job(
    job: Job,
    settings: Settings,
    earlier: Earlier,
    inputs: tuple[Path, ...],
    progress: Callable[[float], None],
) -> dict[str, Any]:
    """Write the job's folder, whole or not at all, and return its summary. No file in `inputs` is touched."""
    header = checked_header(job.path, job.page, settings.max_pixels, **settings.request())
    what = f"{job.path}: an image of {header.pixel_count:,} pixels"
    require_memory(job_bytes(header, settings), what, "Use a part of it, or a machine with more memory.")
    names = {RESULT, TABLE, SPECTRUM, *([REGIONS] if settings.labels else []), *([REPORT] if settings.report else [])}
    with output_folder(job.folder, names, earlier=earlier, inputs=inputs) as staging:
        fingerprint = job.fingerprint(settings)
        given = read_inputs(job.path, job.page, settings)
        check_targets(job.folder, {RESTORED + restored_suffix(given.picture)}, earlier, inputs)
        result = _infer(job, given, settings, lambda fraction: progress(_FITTING_SHARE * fraction))
        result = replace(result, warnings=(*given.noise.warnings, *result.warnings))
        regions, doubts = region_rows(result, given.regions, settings.level)
        with silenced() as further:
            measured = None if given.labels is None else result.measure_regions(given.labels)
        with silenced() as of_spectrum:  # Nobody asked for this table, so its doubts must not fail a strict run.
            spectrum = spectrum_of(result, given.picture)
        warnings = (*result.warnings, *doubts, *further)
        enforce_strictness(job, settings, warnings)
        result.save(staging / RESULT)
        stderr = result.pixel_stderr if holds_errors(given.picture) else None
        write_restored(staging / RESTORED, result.restored, given.picture, stderr, result.observed)
        result = replace(result, warnings=warnings)
        chosen = result.significant(settings.alpha, settings.correction)
        significant = write_coefficients(
            staging / TABLE, result, chosen, level=settings.level, channel_axis=result.channel_axis
        )
        write_table(staging / SPECTRUM, spectrum_rows(spectrum, given.picture.spacing_unit, settings.level))
        if measured is not None:
            write_table(staging / REGIONS, label_rows(measured, settings.level), digits=_DIGITS_OF_SUMS)
        progress(0.9)
        if settings.report:
            _write_report(
                staging / REPORT, job, given, result, settings, regions=regions, measured=measured, spectrum=spectrum
            )
        progress(1.0)
        content = {
            "input": {"path": job.path.absolute(), "page": job.page, **_facts(given), "sha256": fingerprint},
            "observed_fraction": np.count_nonzero(result.observed) / result.observed.size,
            "warnings": result.warnings,
            "notes": (*given.notes, *result.notes, *(f"{SPECTRUM}: {doubt}" for doubt in of_spectrum)),
            **_figures(result),
            "noise_source": given.noise.source,
            "significant": significant,
            "regions": regions,
            "settings": settings.record(),
        }
        return write_summary(staging, "infer", content)


def enforce_strictness(job: Job, settings: Settings, warnings: tuple[str, ...]) -> None:
    if settings.strict and warnings:
        raise InputError(f"{job.path}: --strict allows no warning. {' '.join(warnings)}")


def _infer(job: Job, given: Inputs, settings: Settings, progress: Callable[[float], None]) -> "ImageResult":
    # Imported only now, so that a bad file is refused without waiting for the compiler to load.
    from adatap.imaging.infer import infer_image

    try:
        return infer_image(
            given.picture.pixels,
            observed=given.observed,
            channel_axis=given.picture.channel_axis,
            sampling=settings.sampling if given.probabilities is None else given.probabilities,
            progress=progress,
            **given.noise.arguments,
            **vars(settings.options),
        )
    except InputError as error:
        raise InputError(f"{job.path}: {error}") from error


def _write_report(
    path: Path,
    job: Job,
    given: Inputs,
    result: "ImageResult",
    settings: Settings,
    **measurements: Any,
) -> None:
    unit = given.picture.spacing_unit
    with _drawing:
        from adatap.report.page import write_report

        write_report(
            result,
            path,
            image=given.picture.pixels,
            title=job.title,
            level=settings.level,
            alpha=settings.alpha,
            correction=settings.correction,
            notes=given.notes,
            **measurements,
            spacing=given.picture.spacing if unit else None,
            spacing_unit=unit,
        )


def _facts(given: Inputs) -> dict[str, Any]:
    picture = given.picture
    return {
        "format": picture.format,
        "shape": picture.pixels.shape,
        "dtype": picture.pixels.dtype.name,
        "channel_axis": picture.channel_axis,
        "dataset": picture._origin.name or None,
        "spacing": picture.spacing,
        "spacing_units": picture.spacing_units,
    }


def _figures(result: "ImageResult") -> dict[str, Any]:
    from adatap.predictors.local.advice import local_advice

    how = ("guarantee", "rests_on", "shrinkage", "sampling", "calibrated", "solver", "converged", "iterations")
    return {
        **{name: getattr(result, name) for name in (*how, "lam", "noise_std", "loo_error", "risk")},
        "median_stderr": np.median(result.stderr),
        "coefficients": result.estimate.size,
        "advice": local_advice(result),
    }
