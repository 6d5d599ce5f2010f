"""Finding the images among the files and folders that were named."""

import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from adatap.errors import InputError
from adatap.io.folder import SET_ASIDE, file_identity, identities
from adatap.io.formats.signatures import IMAGE_SUFFIX, decoder_of, is_zarr
from adatap.io.images import inspect_image
from adatap.io.summary import read_summary

_TABLES = (".csv", ".tsv", ".txt")
_GDALS_OWN = (".msk", ".ovr")  # TIFFs that belong to another.
_FEWEST_VALUES = 64  # A table with fewer, beside other images, describes them.


def is_folder(path: str | os.PathLike[str]) -> bool:
    """Whether `path` is a folder of images, and not one image in the form of a folder."""
    return os.path.isdir(path) and not is_zarr(path)


def find_images(paths: Sequence[Path], masks: Collection[Path]) -> tuple[list[Path], list[Path]]:
    """The files among `paths` and the images under its folders, once each; and the tables that were passed over.

    The run's own `masks` are left out.
    """
    excluded, passed_over = identities(masks), []
    found: dict[str, Path] = {}
    for path in paths:
        files = list(_images_under(path)) if is_folder(path) else [path]
        wanted = [file for file in files if file_identity(file) not in excluded]
        descriptions = _descriptions(wanted) if is_folder(path) else set()
        if len(descriptions) == len(files):
            raise InputError(f"{path}: the folder holds no images.")
        passed_over += sorted(descriptions)
        for file in wanted:
            if file not in descriptions:
                found.setdefault(os.path.join(os.path.realpath(file.parent), file.name), file)
    if not found:
        raise InputError("No image was given, apart from any masks.")
    return list(found.values()), passed_over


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
        if ours or path.name.startswith(".") or path.suffix in _GDALS_OWN:
            continue
        if not is_folder(path):
            if IMAGE_SUFFIX.search(path.name) or _is_table(path) or is_zarr(path) or _has_image_content(path):
                yield path
        elif not os.path.islink(path):
            yield from _images_under(path)


def _has_image_content(path: Path) -> bool:
    decoder = decoder_of(path) if os.path.isfile(path) else None
    # A text may begin as a PNM or a BMP does, so those need a whole header.
    return _values_in(path) > 0 if decoder in ("pnm", "pillow") else decoder not in (None, "text")


def _is_table(path: Path) -> bool:
    return path.suffix.lower() in _TABLES


def _descriptions(files: Sequence[Path]) -> set[Path]:
    """The tables that are notes on the images, not images. Among tables alone, only a ``.txt`` can be that."""
    tables = [file for file in files if _is_table(file) and os.path.isfile(file) and decoder_of(file) in (None, "text")]
    doubtful = [file for file in tables if len(tables) < len(files) or file.suffix.lower() == ".txt"]
    return {file for file in doubtful if _values_in(file) < _FEWEST_VALUES}


def _values_in(path: Path) -> int:
    with suppress(InputError):
        return inspect_image(path).pixel_count
    return 0
