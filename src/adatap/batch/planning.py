"""From image files to a list of jobs, each with a folder of its own."""

import hashlib
import os
import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from adatap.batch.job import Job
from adatap.batch.settings import Settings
from adatap.io.images import inspect_image
from adatap.io.summary import SUMMARY

BATCH_TABLE = "batch.csv"

_ARRAY_SUFFIX = re.compile(r"\.(fits?|fts|fz|gz|dm[34]|mrcs?|map|h5|hdf5|nc4?|mat|zarr|[ct]sv|txt)$", re.IGNORECASE)
_LONGEST_NAME = 80


def plan_jobs(files: Sequence[Path], output: Path, page: int | None, by_page: bool, settings: Settings) -> list[Job]:
    jobs = []
    # A picture is named among the pictures alone, so that its folder stays when a table or a FITS file joins it.
    pictures = [path for path in files if not _ARRAY_SUFFIX.search(path.name)]
    names = dict(zip(files, folder_names(files), strict=True)) | dict(
        zip(pictures, folder_names(pictures), strict=True)
    )
    for path, name in names.items():
        if by_page and (pages := _page_count(path, settings)) > 1:
            jobs += [Job(path, number, output / name / f"page-{number:04d}") for number in range(pages)]
        else:
            jobs.append(Job(path, page, output / name))
    return jobs


def _page_count(path: Path, settings: Settings) -> int:
    with suppress(Exception):  # Whatever is wrong with the file, its own job reports it.
        return inspect_image(path, **settings.request()).pages
    return 0


def folder_names(files: Sequence[Path]) -> list[str]:
    """A name for each file: its stem, with as much added as tells it from the others, whatever their order.

    Names differ by more than case, since some file systems ignore that.
    """
    spellings: list[Callable[[Path], str]] = [
        lambda path: f"{path.parent.name}-{path.stem}",
        lambda path: f"{path.parent.name}-{path.stem}-{path.suffix[1:]}",
        lambda path: f"{hashlib.sha256(os.fsencode(path)).hexdigest()[:12]}-{path.stem}",
    ]
    names = [_tidy(path.stem) for path in files]
    # The last spelling is tried again, for a name that happens to equal one which it made.
    for spelling in (*spellings, spellings[-1]):
        uses = Counter(name.casefold() for name in (*names, BATCH_TABLE, SUMMARY, ""))
        names = [
            name if uses[name.casefold()] == 1 else _tidy(spelling(path.absolute()))
            for path, name in zip(files, names, strict=True)
        ]
    return names


def _tidy(name: str) -> str:
    shortened = os.fsencode(name)[: 2 * _LONGEST_NAME].decode(errors="ignore")[:_LONGEST_NAME]
    return shortened.strip(". ")
