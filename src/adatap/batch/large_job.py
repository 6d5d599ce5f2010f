"""One image file that is too large for memory in, a store and a folder of results out."""

import logging
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from adatap.batch.job import REGIONS, REPORT, SPECTRUM, TABLE, Job, enforce_strictness, job_bytes
from adatap.batch.measurements import label_rows, spectrum_of, spectrum_rows
from adatap.batch.regions import region_rows
from adatap.batch.settings import Settings
from adatap.errors import InputError, silenced
from adatap.io.decoding import checked_header
from adatap.io.folder import Earlier, output_folder
from adatap.io.formats.signatures import decoder_of, is_zarr
from adatap.io.summary import SUMMARY, write_summary
from adatap.io.tables import write_table
from adatap.parallel.executor import Executor
from adatap.results.multiple_testing import pvalues_of
from adatap.runtime.arguments import MAX_PIXELS
from adatap.runtime.memory import available_memory

STORE = "result.zarr"
_FITTING_SHARE = 0.8
#: significant.csv lists no more than this. The store has them all.
_MOST_ROWS = 20_000
_DIGITS = 12

_log = logging.getLogger(__name__)


def pixel_limit(path: Path, settings: Settings) -> int | None:
    """The default limit guards memory, so it does not apply to a file that can be read in parts."""
    asked = settings.max_pixels == MAX_PIXELS and settings.memory_limit is not None
    return None if asked and _is_installed() and _is_read_in_parts(path) else settings.max_pixels


def why_large(job: Job, settings: Settings) -> str | None:
    """Why the job goes tile by tile, if it does."""
    if settings.memory_limit is None:
        return None
    if settings.memory_limit != "auto":
        return f"to stay within {settings.memory_limit / 1e9:.3g} GB of memory"
    with suppress(InputError):  # Whatever is wrong with the file, the ordinary job reports it.
        header = checked_header(job.path, job.page, pixel_limit(job.path, settings), **settings.request())
        needed, available = job_bytes(header, settings), available_memory()
        readable = _is_read_in_parts(job.path) or math.prod(header.shape) * header.dtype.itemsize < available
        if readable and len(header.shape) - (header.channel_axis is not None) in (2, 3) and _is_installed():
            if needed > available:
                return f"since in one piece it would need {needed / 1e9:,.1f} GB, and {available / 1e9:,.1f} GB is free"
            if header.pixel_count > (settings.max_pixels or np.inf):
                return f"since it has more than {MAX_PIXELS:,} pixels"
    return None


def announce(jobs: Sequence[Job], settings: Settings) -> None:
    """Log which files go tile by tile, before that takes its time. Of a stack, the first page speaks for all."""
    for job in reversed({job.path: job for job in reversed(jobs)}.values()):
        with suppress(Exception):  # Whatever is wrong with the file, its own job reports it.
            if reason := why_large(job, settings):
                _log.info("%s goes tile by tile, %s. If it is stopped, the same command resumes.", job.path, reason)


def _is_read_in_parts(path: Path) -> bool:
    from adatap.io.windows import READ_IN_PARTS

    return is_zarr(path) or decoder_of(path) in READ_IN_PARTS


def _is_installed() -> bool:
    return all(map(find_spec, ("dask", "zarr")))


def run_large_job(
    job: Job,
    settings: Settings,
    earlier: Earlier,
    inputs: tuple[Path, ...],
    progress: Callable[[float], None],
    executor: Executor,
    reason: str,
) -> dict[str, Any]:
    """Like `run_job`. The store is written in place, so that it outlives an interruption."""
    from adatap.batch.large_inputs import open_inputs
    from adatap.large.store import Store, description_of

    names = {TABLE, SPECTRUM, *([REGIONS] if settings.labels else []), *([REPORT] if settings.report else [])}
    if any(path.resolve().is_relative_to((job.folder / STORE).resolve()) for path in inputs):
        raise InputError(
            f"{job.folder / STORE} holds an input, and would be overwritten. Choose another output folder."
        )
    with output_folder(job.folder, names, earlier=earlier, inputs=inputs) as staging:
        given = open_inputs(job.path, job.page, settings)
        limit = None if settings.memory_limit == "auto" else settings.memory_limit
        arguments = given.arguments | vars(settings.options) | vars(executor) | {"memory_limit": limit}
        found_finished = earlier != "replace" and (description_of(job.folder / STORE) or {}).get("finished")
        with silenced():
            result = _infer(job, arguments, earlier == "replace", lambda fraction: progress(_FITTING_SHARE * fraction))
        notes = [f"The image was taken tile by tile, {reason}. Its arrays are in {STORE}.", *given.notes, *result.notes]
        regions, doubts = region_rows(result, given.regions, settings.level)
        result.warnings = (*given.warnings, *result.warnings, *doubts)
        if settings.strict and result.warnings and not found_finished:
            Store(result.path, None).delete()
        enforce_strictness(job, settings, result.warnings)
        measured = None if given.labels is None else result.measure_regions(given.labels)
        if measured is not None:
            write_table(staging / REGIONS, label_rows(measured, settings.level), digits=_DIGITS)
        progress(0.85)
        image = given.arguments["image"]
        unit = image.spacing_unit
        spacing = image.spacing if unit else None
        figures = _write_coefficients(staging, result, settings, notes, image)
        progress(0.95)
        if settings.report:
            shown = {"level": settings.level, "notes": notes, "regions": regions, "measured": measured}
            result.write_report(staging / REPORT, title=job.title, spacing=spacing, spacing_unit=unit, **shown)
        facts = {"format": image.header.format, "shape": image.shape, "dtype": image.dtype.name}
        facts |= {name: getattr(image, name) for name in ("channel_axis", "spacing", "spacing_units")}
        how = ("guarantee", "rests_on", "shrinkage", "sampling", "calibrated", "solver", "converged", "iterations")
        content = {
            "input": {"path": job.path.absolute(), "page": job.page, **facts, "sha256": job.fingerprint(settings)},
            "store": STORE,
            "notes": notes,
            **{name: getattr(result, name) for name in ("observed_fraction", "warnings", *how)},
            **{name: getattr(result, name) for name in ("lam", "noise_std", "loo_error", "risk")},
            **figures,
            "noise_source": given.noise_source,
            "regions": regions,
            "settings": settings.record(),
        }
        progress(1.0)
        return write_summary(staging, "infer", content)


def _infer(job: Job, arguments: dict[str, Any], force: bool, progress: Callable[[float], None]) -> Any:
    """With `force` a finished result is redone and another run replaced, but this run still goes on where it was."""
    from adatap.large.infer import infer_large
    from adatap.large.run import HoldsAnotherRun
    from adatap.large.store import description_of

    store = job.folder / STORE
    before = description_of(store)
    try:
        if not (force and (before or {}).get("finished")):
            with suppress(*[HoldsAnotherRun] * force):
                return infer_large(store=store, progress=progress, **arguments)
        return infer_large(store=store, progress=progress, overwrite=True, **arguments)
    except InputError as error:
        raise InputError(str(error) if str(job.path) in str(error) else f"{job.path}: {error}") from error
    finally:
        if force and description_of(store) != before:
            (job.folder / SUMMARY).unlink(missing_ok=True)  # It describes a result that is gone.


def _write_coefficients(out: Path, result: Any, settings: Settings, notes: list[str], image: Any) -> dict[str, Any]:
    """Write the tables of coefficients, add to the `notes`, and return the summary's figures about them."""
    from adatap.results.result import normal_quantile

    if result.guarantee == "model":
        notes.append(f"Under a fixed mask a large image has no coefficients, and so no {TABLE} or {SPECTRUM}.")
        return {"median_stderr": None, "coefficients": 0, "significant": 0}
    found = result._strongest(settings.alpha, settings.correction, _MOST_ROWS)
    columns = {f"k{axis}": each for axis, each in enumerate(found.places.T[1:])}
    columns |= {} if result.channel_axis is None else {"channel": found.places[:, 0]}
    estimate, stderr = found.estimate.astype(float), found.stderr.astype(float)
    half_width = normal_quantile(settings.level) * stderr
    with np.errstate(divide="ignore"):
        z = estimate / stderr
    columns |= {"estimate": estimate, "stderr": stderr, "low": estimate - half_width, "high": estimate + half_width}
    columns |= {"z": z, "pvalue": pvalues_of(np.abs(z))}
    rows = zip(*(each.tolist() for each in columns.values()), strict=True)
    write_table(out / TABLE, [dict(zip(columns, row, strict=True)) for row in rows], digits=_DIGITS)
    if found.count_reaching > _MOST_ROWS:
        notes.append(f"{TABLE} lists the {_MOST_ROWS:,} most significant coefficients only.")
    write_table(out / SPECTRUM, spectrum_rows(spectrum_of(result, image), image.spacing_unit, settings.level))
    figures = {"median_stderr": np.median(found.sample), "coefficients": result.estimate.size}
    return figures | {"significant": found.count_reaching}
