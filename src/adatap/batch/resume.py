"""The task of a batch: deciding whether an image needs doing, doing it, and saying what became of it."""

from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from adatap.batch.job import REPORT, Job, enforce_strictness, run_job
from adatap.batch.large_job import STORE, run_large_job, why_large
from adatap.batch.settings import Settings
from adatap.errors import InputError
from adatap.io.folder import Earlier
from adatap.io.formats.signatures import is_zarr
from adatap.io.summary import intact_files, read_summary
from adatap.parallel.executor import Executor
from adatap.parallel.failures import describe
from adatap.parallel.tasks import checkpoint


@dataclass(frozen=True)
class Outcome:
    """What became of one image.

    `status` is "done", "skipped" (finished earlier, and unchanged) or "failed". `summary` is the content of
    ``summary.json`` in `folder`, and empty on failure. Then `error` says why, and `bad_input` whether the
    input was to blame.
    """

    path: Path
    page: int | None
    folder: Path
    status: str
    error: str | None = None
    bad_input: bool = False
    summary: dict[str, Any] = field(default_factory=dict, repr=False)


def failure(job: Job, error: BaseException) -> Outcome:
    message = describe(error)
    named = message if str(job.path) in message else f"{job.path}: {message}"
    return Outcome(job.path, job.page, job.folder, "failed", named, isinstance(error, InputError))


@dataclass(frozen=True)
class Work:
    """The jobs of one call. With `resume` they are a batch: it skips what is done and outlives failures."""

    jobs: tuple[Job, ...]
    settings: Settings
    force: bool
    resume: bool
    shared_folder: Path | None = None

    @cached_property
    def inputs(self) -> tuple[Path, ...]:
        return (*dict.fromkeys(job.path for job in self.jobs), *self.settings.files().values())

    def remote(self, output: Path) -> "Work":
        """The same work for a cluster, whose workers must see the existing folder `output`."""
        jobs = tuple(Job(job.path.absolute(), job.page, job.folder.absolute()) for job in self.jobs)
        return replace(self, jobs=jobs, settings=self.settings.absolute(), shared_folder=output.absolute())

    def __call__(self, index: int) -> Outcome:
        if self.shared_folder is not None and not self.shared_folder.is_dir():
            raise InputError(
                f"A worker cannot see {self.shared_folder}. The images and the output folder must be on a "
                "file system that all workers share, under the same paths."
            )
        try:
            return self.run(self.jobs[index], checkpoint)
        except Exception as error:
            if not self.resume or isinstance(error, CancelledError):
                raise
            return failure(self.jobs[index], error)

    def run(self, job: Job, progress: Callable[[float], None], executor: Executor | None = None) -> Outcome:
        """An `executor` is for the tiles of a large image."""
        earlier: Earlier = "replace" if self.force else "set aside" if self.resume else "refuse"
        if earlier == "set aside" and (summary := self._finished(job)) is not None:
            enforce_strictness(job, self.settings, tuple(summary["warnings"]))
            return Outcome(job.path, job.page, job.folder, "skipped", summary=summary)
        if reason := why_large(job, self.settings):
            summary = run_large_job(job, self.settings, earlier, self.inputs, progress, executor or Executor(), reason)
        else:
            summary = run_job(job, self.settings, earlier, self.inputs, progress)
        return Outcome(job.path, job.page, job.folder, "done", summary=summary)

    def _finished(self, job: Job) -> dict[str, Any] | None:
        """The summary of the job's earlier result, if that still stands.

        A result whose input has changed, or that has lost a file, is out of date. One of another image or of
        other settings is not, and stops the job.
        """
        if (summary := read_summary(job.folder)) is None:
            return None
        before, fingerprint = summary.get("input", {}), job.fingerprint(self.settings)
        unchanged = before.get("sha256") == fingerprint
        same_file = unchanged or before.get("path") == str(job.path.absolute())
        if summary.get("command") != "infer" or not same_file or before.get("page") != job.page:
            raise _conflict(job.folder, "of another image")
        require_same_settings(job.folder, summary, self.settings)
        wanted = {*summary["files"], *([REPORT] if self.settings.report else [])}
        whole = "store" not in summary or is_zarr(job.folder / STORE)
        return summary if unchanged and whole and intact_files(job.folder, summary) == wanted else None


def require_same_settings(folder: Path, summary: dict[str, Any], settings: Settings) -> None:
    if differences := settings.differences(summary.get("settings", {})):
        raise _conflict(folder, f"with other settings ({', '.join(differences)})")


def _conflict(folder: Path, kind: str) -> InputError:
    return InputError(f"{folder} holds a result {kind}. Choose another output folder, or use --force to overwrite.")
