"""Reading an image together with its masks, and checking that they belong together."""

import hashlib
import os
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from adatap.batch.settings import Settings
from adatap.errors import InputError
from adatap.io.formats.raster import is_grey
from adatap.io.formats.source import Request
from adatap.io.images import inspect_image, read_image
from adatap.io.masks import read_mask_with_notes, read_probabilities
from adatap.io.picture import Header, Picture


@dataclass(frozen=True, eq=False)
class Inputs:
    """`observed` and `probabilities` may lack the channel axis; `regions` always do."""

    picture: Picture
    observed: np.ndarray | None
    probabilities: np.ndarray | None
    regions: tuple[tuple[str, np.ndarray], ...]
    notes: tuple[str, ...]


def checked_header(path: Path, page: int | None, max_pixels: int | None) -> Header:
    """The header of an image that is within `max_pixels` and can be taken as one array."""
    header = inspect_image(path, page=page)
    if page is None and not header.uniform:
        raise InputError(f"{path}: its pages differ in size or type. Take them one by one, with --pages or --page.")
    if max_pixels is not None and header.pixel_count > max_pixels:
        raise InputError(
            f"{path}: it has {header.pixel_count:,} pixels, above the limit of {max_pixels:,}. "
            "Raise max_pixels if you mean to process it."
        )
    return header


def read_inputs(path: Path, page: int | None, settings: Settings) -> Inputs:
    limit = settings.max_pixels
    picture = read_image(path, missing_values=settings.missing_values, page=page, max_pixels=limit)
    companions = _Companions(path, page, picture, limit)
    observed = picture.observed
    if (mask := settings.observed or settings.missing) is not None:
        marked = companions.mask(mask)
        observed = _both(observed, marked if settings.observed else ~marked)
    if observed is None:
        companions.notes.append("No mask was given and the file marks no pixel as missing, so all count as observed.")
    probabilities = None if settings.probabilities is None else companions.probabilities(settings.probabilities)
    names = [region.name for region in settings.regions]
    regions = tuple(
        (region.name if names.count(region.name) == 1 else str(region), companions.region(region))
        for region in settings.regions
    )
    return Inputs(picture, observed, probabilities, regions, (*picture.notes, *companions.notes))


def _both(first: np.ndarray | None, second: np.ndarray) -> np.ndarray:
    if first is None:
        return second
    fewer, more = sorted((first, second), key=np.ndim)
    return more & (fewer if fewer.ndim == more.ndim else fewer[..., None])


class _Companions:
    """Reads the files that go with one picture. Stacks of masks and of images go page for page."""

    def __init__(self, path: Path, page: int | None, picture: Picture, max_pixels: int | None) -> None:
        self._path, self._page, self._max_pixels = path, page, max_pixels
        self._shape = picture.pixels.shape
        self._spatial = self._shape if picture.channel_axis is None else self._shape[:-1]
        self.notes: list[str] = []

    def mask(self, path: Path) -> np.ndarray:
        marked, notes = read_mask_with_notes(path, Request(self._page_of(path), role="mask"), self._max_pixels)
        self.notes += [f"{path.name}: {note}" for note in notes]
        return self._fitted(path, marked)

    def probabilities(self, path: Path) -> np.ndarray:
        return self._fitted(path, read_probabilities(path, page=self._page_of(path), max_pixels=self._max_pixels))

    def region(self, path: Path) -> np.ndarray:
        marked = self.mask(path)
        if marked.shape != self._spatial:
            raise InputError(f"{path}: a region is the same in all channels. Save it in black and white.")
        if not marked.any():
            raise InputError(f"{path}: the region is empty. Paint it white on black.")
        return marked

    def _page_of(self, path: Path) -> int | None:
        if self._page is None:
            return None
        header = inspect_image(path)
        # An array with a mask for each of two channels looks like a stack.
        return None if header.pages == 1 or header.shape == self._shape else self._page

    def _fitted(self, path: Path, values: np.ndarray) -> np.ndarray:
        if values.shape[:-1] == self._spatial and values.shape[-1] <= 4 and is_grey(values):
            return values[..., 0]  # An array keeps equal channels, which an image file's reader merges.
        if values.shape in (self._shape, self._spatial):
            return values
        if len(self._spatial) == 3 and values.shape == self._spatial[1:]:
            self.notes.append(f"{path.name} has one page, which was used for every page of the volume.")
            return np.broadcast_to(values, self._spatial)
        found, wanted = (" x ".join(map(str, shape)) for shape in (values.shape, self._spatial))
        raise InputError(f"{path}: its shape is {found}, but {self._path} has shape {wanted}. They must be the same.")


def digest(path: Path) -> str:
    """The SHA-256 of a file. It is read once while it stays unchanged, however many pages or images ask."""
    try:
        status = os.stat(path)
        return _digest(path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from error


@lru_cache(maxsize=16)
def _digest(path: Path, *_version: int) -> str:
    with open(path, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
