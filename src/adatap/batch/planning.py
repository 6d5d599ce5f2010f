"""From the files and folders that were named to a list of jobs, each with a folder of its own."""

import hashlib
import os
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from adatap.batch.job import Job
from adatap.errors import InputError
from adatap.io.folder import SET_ASIDE, file_identity, identities
from adatap.io.images import inspect_image
from adatap.io.summary import SUMMARY, read_summary

BATCH_TABLE = "batch.csv"

_IMAGE_SUFFIX = re.compile(r"\.(png|tiff?|jpe?g|webp|bmp|gif|p[bgpn]m|npy)", re.IGNORECASE)
_LONGEST_NAME = 80


def find_images(paths: Sequence[Path], masks: Collection[Path]) -> list[Path]:
    """The files among `paths` and the images under its folders, once each, without the run's own `masks`."""
    excluded = identities(masks)
    found: dict[str, Path] = {}
    for path in paths:
        files = list(_images_under(path)) if os.path.isdir(path) else [path]
        if not files:
            raise InputError(f"{path}: the folder holds no images.")
        for file in files:
            if file_identity(file) not in excluded:
                found.setdefault(os.path.join(os.path.realpath(file.parent), file.name), file)
    if not found:
        raise InputError("No image was given, apart from any masks.")
    return list(found.values())


def _images_under(folder: Path) -> Iterator[Path]:
    """Hidden files, linked folders and adatap's own output are passed over."""
    try:
        entries = sorted(folder.iterdir())
    except OSError:
        yield folder  # Reading it fails in turn, and is reported like any bad file.
        return
    summary = read_summary(folder)
    for path in entries:
        ours = summary and (path.name in summary["files"] or (path.name.startswith(SET_ASIDE) and os.path.isdir(path)))
        if ours or path.name.startswith("."):
            continue
        if not os.path.isdir(path):
            if _IMAGE_SUFFIX.fullmatch(path.suffix) or (os.path.isfile(path) and _page_count(path)):
                yield path
        elif not os.path.islink(path):
            yield from _images_under(path)


def _page_count(path: Path) -> int:
    with suppress(Exception):  # Whatever is wrong with the file, its own job reports it.
        return inspect_image(path).pages
    return 0


def plan_jobs(files: Sequence[Path], output: Path, page: int | None, by_page: bool) -> list[Job]:
    jobs = []
    for path, name in zip(files, folder_names(files), strict=True):
        if by_page and (pages := _page_count(path)) > 1:
            jobs += [Job(path, number, output / name / f"page-{number:04d}") for number in range(pages)]
        else:
            jobs.append(Job(path, page, output / name))
    return jobs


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
