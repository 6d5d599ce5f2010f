"""Inference on image files: one or many, here or on a cluster."""

import math
import os
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from adatap.batch.finding import find_images, is_folder
from adatap.batch.job import Job, job_bytes
from adatap.batch.large_job import announce, pixel_limit, why_large
from adatap.batch.planning import BATCH_TABLE, plan_jobs
from adatap.batch.resume import Outcome, Work, failure, require_same_settings
from adatap.batch.settings import Settings, as_paths
from adatap.errors import InputError, emit, silenced
from adatap.io.decoding import FilePath, checked_header
from adatap.io.folder import Earlier, output_folder, writable
from adatap.io.formats.signatures import is_zarr
from adatap.io.formats.source import ChannelAxis
from adatap.io.summary import read_summary, write_summary
from adatap.io.tables import write_table
from adatap.parallel.executor import Executor
from adatap.parallel.tasks import checkpoint
from adatap.runtime.arguments import MAX_PIXELS
from adatap.runtime.memory import available_memory
from adatap.runtime.threads import thread_limit

_COLUMNS = ("observed_fraction", "noise_std", "lam", "median_stderr", "significant", "converged", "guarantee")
_ROLES = {"noise_map": "noise", "labels": "labels", "probabilities": "image", "noise_sample": "image"}


def infer_files(
    images: FilePath | Iterable[FilePath],
    output: FilePath,
    *,
    observed: FilePath | None = None,
    missing: FilePath | None = None,
    missing_values: float | Iterable[float] = (),
    probabilities: FilePath | None = None,
    regions: FilePath | Iterable[FilePath] = (),
    labels: FilePath | None = None,
    dataset: str | int | None = None,
    bad_bits: int | None = None,
    channel_axis: ChannelAxis = "auto",
    page: int | None = None,
    pages: bool = False,
    noise_std: Any = None,
    noise_map: FilePath | None = None,
    noise_map_kind: str | None = None,
    poisson: Any = None,
    noise_sample: FilePath | None = None,
    predictor: Any = None,
    lam: Any = None,
    shrinkage: str = "auto",
    calibrate: bool | None = None,
    sampling: str = "auto",
    solver: str = "auto",
    backend: str = "auto",
    seed: int = 0,
    level: float = 0.95,
    alpha: float = 0.05,
    correction: str | None = "fdr_bh",
    report: bool = True,
    strict: bool = False,
    force: bool = False,
    max_pixels: int | None = MAX_PIXELS,
    memory_limit: float | str | None = None,
    threads: int | None = None,
    client: Any = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> list[Outcome]:
    """Do what ``adatap infer`` does, and return an `Outcome` for each image, in order.

    If `images` is the path of one file or Zarr store, its results go into `output` itself and a failure is raised.
    A list (even of one), a folder, or ``pages=True`` makes a batch: each image gets a folder under `output`, a
    failure is recorded while the rest finish, what is finished and unchanged is skipped, and ``batch.csv`` sums up.

    Parameters
    ----------
    images
        A file, a folder, or a list of them.
    output
        The folder to write to.
    max_pixels
        A larger image is refused before it is decoded. None lifts the limit.
    observed, missing
        A mask file, white where pixels were measured, or where they were not.
    missing_values
        Pixel values that mean missing.
    probabilities
        A file that holds each pixel's probability of being observed.
    regions
        Mask files of regions whose means are wanted. Two also give their contrast.
    labels
        An image of whole numbers, 0 for the background. Each region's mean and sum go to ``regions.csv``.
    dataset, bad_bits, channel_axis
        As in `read_image`. `bad_bits` also applies to the file `missing`.
    noise_map
        A file of standard deviations, variances or weights. By default an image's own error plane is used.
    noise_map_kind
        "std", "variance" or "weight", if the map's name or header does not say.
    poisson
        The gain of photon noise, or (gain, read_std), or (gain, read_std, offset); see `PoissonNoise`.
    noise_sample
        A frame of noise alone; see `CorrelatedNoise`.
    page, pages
        Take one page of each stack, or every page separately, instead of a volume.
    noise_std, predictor, lam, shrinkage, calibrate, sampling, solver, backend, seed
        As in `infer_image`.
    level
        The level of the intervals that are written out.
    alpha, correction
        As in `Result.significant`.
    report
        Whether to write ``report.html``.
    strict
        Whether an image with a warning fails, and gets no result.
    force
        Whether to redo and replace earlier results.
    memory_limit
        Take each image tile by tile within this many bytes, by `infer_large`, into ``result.zarr``. With "auto", as in
        the command, only an image that would not fit in memory goes so. With either, the default of `max_pixels` does
        not apply to a file that can be read in parts. With None, an image that is too large fails.
    threads
        The total on this machine (all cores by default), or for each task on a cluster (one).
    client, scheduler
        A ``distributed.Client``, or a scheduler's address. Workers must see the same paths.
    progress
        Called with the fraction done.

    Returns
    -------
    outcomes
        For each image its `path`, `page`, `folder`, `status`, `error` and `summary`.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [done] = infer_files("examples/data/damaged.png", folder, missing_values=0, lam=20, report=False)
    >>> done.status, done.summary["guarantee"]
    ('done', 'design')
    """
    settings, executor = Settings.among(locals()), Executor(threads, client, scheduler)
    if pages and page is not None:
        raise InputError("Ask for one page or for all pages, not both.")
    paths, folder, progress = as_paths("images", images), Path(output), progress or checkpoint
    masks = settings.files().values()
    _check_companions(settings, 0 if pages or page is not None else None)
    for store in filter(is_zarr, (*paths, *masks)):
        if folder.resolve().is_relative_to(store.resolve()):
            raise InputError(f"{folder} lies inside the input {store}. Choose another output folder.")
    if isinstance(images, str | os.PathLike) and not is_folder(images) and not pages:
        outcomes = [_run_one(Job(paths[0], page, folder), settings, force, executor, progress)]
    else:
        files, passed_over = find_images(paths, masks)
        jobs = plan_jobs(files, folder, page, pages, settings)
        outcomes = _run_many(jobs, passed_over, folder, settings, force, executor, progress)
    emit(f"{done.path}: {message}" for done in outcomes for message in done.summary.get("warnings", ()))
    return outcomes


def _check_companions(settings: Settings, page: int | None) -> None:
    """A bad mask or map is one error, not one for each image."""
    for name, path in settings.files().items():
        role = _ROLES.get(name, "mask")
        checked_header(path, page, pixel_limit(path, settings), role=role, beside=settings.dataset)


def _run_one(
    job: Job, settings: Settings, force: bool, executor: Executor, progress: Callable[[float], None]
) -> Outcome:
    work = Work((job,), settings, force, resume=False)
    announce([job], settings)
    if executor.local or why_large(job, settings):
        with thread_limit(executor.threads), silenced():
            return work.run(job, progress, executor)
    with writable(job.folder), executor.run(work.remote(job.folder), 1) as results:
        [(_, outcome)] = results
    return replace(outcome, path=job.path, folder=job.folder)


def _run_many(
    jobs: Sequence[Job],
    passed_over: Sequence[Path],
    folder: Path,
    settings: Settings,
    force: bool,
    executor: Executor,
    progress: Callable[[float], None],
) -> list[Outcome]:
    work = Work(tuple(jobs), settings, force, resume=True)
    before = read_summary(folder) or {}
    again = before.get("command") == "batch"
    if again and not force and (before.get("done") or before.get("skipped")):
        require_same_settings(folder, before, settings)
    earlier: Earlier = "replace" if force or again else "refuse"
    finished: dict[int, Outcome] = {}
    announce(jobs, settings)
    with output_folder(folder, {BATCH_TABLE}, earlier=earlier, inputs=work.inputs) as staging:
        with executor.run(
            work if executor.local else work.remote(folder),
            len(jobs),
            bytes_each=_largest_need(jobs, settings) if executor.local else 0,
            if_worker_dies=lambda index, error: failure(jobs[index], error),
        ) as results:
            for index, outcome in results:
                finished[index] = replace(outcome, path=jobs[index].path, folder=jobs[index].folder)
                progress(len(finished) / len(jobs))
        outcomes = [finished[index] for index in range(len(jobs))]
        rows = [_row(outcome, folder) for outcome in outcomes]
        write_table(staging / BATCH_TABLE, rows)
        counts = Counter(outcome.status for outcome in outcomes)
        content = {status: counts[status] for status in ("done", "skipped", "failed")}
        write_summary(
            staging, "batch", {**content, "images": rows, "passed_over": passed_over, "settings": settings.record()}
        )
    return outcomes


def _largest_need(jobs: Sequence[Job], settings: Settings) -> float:
    """The memory of the largest job that will be attempted. Of a stack, the first page speaks for all."""
    needs, available = [0.0], available_memory()
    for path, page in {job.path: job.page for job in reversed(jobs)}.items():
        with suppress(Exception):  # Whatever is wrong with the file, its own job reports it.
            if why_large(Job(path, page, Path()), settings):
                return math.inf  # Its tiles use all the cores, and the memory that it is allowed.
            needs.append(job_bytes(checked_header(path, page, settings.max_pixels, **settings.request()), settings))
    return max(need for need in needs if need <= available)


def _row(outcome: Outcome, root: Path) -> dict[str, Any]:
    summary = outcome.summary
    return {
        "file": outcome.path,
        "page": outcome.page,
        "status": outcome.status,
        "folder": outcome.folder.relative_to(root) if summary else None,
        "shape": " x ".join(map(str, summary["input"]["shape"])) if summary else None,
        **{name: summary.get(name) for name in _COLUMNS},
        "warnings": " ".join(summary.get("warnings", ())),
        "error": outcome.error,
    }
