"""Reading the masks and maps that go with one picture, and checking that they fit it."""

from pathlib import Path

import numpy as np

from adatap.batch.settings import Settings
from adatap.errors import InputError
from adatap.io.axes import shape_text
from adatap.io.formats.quality import NoiseKind
from adatap.io.formats.raster import is_grey
from adatap.io.formats.source import Request, Role
from adatap.io.images import inspect_image
from adatap.io.masks import read_mask_with_notes, read_probabilities
from adatap.io.picture import Picture
from adatap.io.planes import read_labels, read_noise_map


class Companions:
    """Stacks of masks and of images go page for page. What is assumed on the way is added to `notes`."""

    def __init__(self, path: Path, page: int | None, picture: Picture, settings: Settings) -> None:
        self._path, self._page, self._settings = path, page, settings
        self._shape, self._axes = picture.pixels.shape, picture._origin.axes
        self._spatial = self._shape if picture.channel_axis is None else self._shape[:-1]
        self.notes: list[str] = []

    def mask(self, path: Path, bad_bits: int | None = None) -> np.ndarray:
        request = self._request(path, "mask", bad_bits)
        marked, notes = read_mask_with_notes(path, request, self._settings.max_pixels)
        self.notes += [f"{path.name}: {note}" for note in notes]
        return self._fitted(path, request, marked)

    def probabilities(self, path: Path) -> np.ndarray:
        page = self._request(path, "image").page
        return self._fitted(
            path, Request(page), read_probabilities(path, page=page, max_pixels=self._settings.max_pixels)
        )

    def noise_map(self, path: Path, kind: NoiseKind | None) -> tuple[np.ndarray, NoiseKind | None]:
        request = self._request(path, "noise")
        std, kind = read_noise_map(path, request, self._settings.max_pixels, kind)
        return self._fitted(path, request, std), kind

    def region(self, path: Path) -> np.ndarray:
        marked = self.mask(path)
        if marked.shape != self._spatial:
            raise InputError(f"{path}: a region is the same in all channels. Save it in black and white.")
        if not marked.any():
            raise InputError(f"{path}: the region is empty. Paint it white on black.")
        return marked

    def labels(self, path: Path) -> np.ndarray:
        request = self._request(path, "labels")
        labels = self._fitted(path, request, read_labels(path, request, self._settings.max_pixels))
        if labels.shape != self._spatial:
            raise InputError(f"{path}: labels are the same in all channels. Save one number for each pixel.")
        return labels

    def _request(self, path: Path, role: Role, bad_bits: int | None = None) -> Request:
        page, beside = self._page, self._settings.dataset
        if page is not None:
            header = inspect_image(path, role=role, beside=beside)
            # An array with a mask for each of two channels looks like a stack.
            page = None if header.pages == 1 or header.shape == self._shape else page
        return Request(page, bad_bits=bad_bits, role=role, beside=beside)

    def _aligned(self, path: Path, request: Request, values: np.ndarray) -> np.ndarray:
        """`values` in the order and direction of the image's axes, if both files give these the same names."""
        names = [axis.name for axis in self._axes]
        if not all(names) or len(set(names)) < len(names):
            return values
        theirs = {axis.name: (n, axis) for n, axis in enumerate(inspect_image(path, **vars(request)).axes)}
        shared = [axis for axis in self._axes if axis.name in theirs]
        if not theirs or len(shared) < len(theirs) or len(theirs) < values.ndim - 1:
            return values
        order = [theirs[axis.name][0] for axis in shared]
        flipped = [n for n, axis in enumerate(shared) if {axis.rising, theirs[axis.name][1].rising} == {True, False}]
        if flipped or order != sorted(order):
            self.notes.append(f"{path.name} has its axes in another order or direction, and was turned to match.")
        return np.flip(np.moveaxis(values, order, range(len(order))), tuple(flipped))

    def _fitted(self, path: Path, request: Request, values: np.ndarray) -> np.ndarray:
        values = self._aligned(path, request, values)
        if values.shape[:-1] == self._spatial and values.shape[-1] <= 4 and is_grey(values):
            return values[..., 0]  # An array keeps equal channels, which an image file's reader merges.
        if values.shape in (self._shape, self._spatial):
            return values
        if self._shape != self._spatial:  # It may have its channels where the image's own file has them.
            for moved in (np.moveaxis(values, axis, -1) for axis in range(values.ndim)):
                if moved.shape == self._shape:
                    return moved
        elif values.ndim == 3 and (pages := np.moveaxis(values, -1, 0)).shape == self._shape:
            return pages  # Its file labels as channels what are pages in the image's.
        if len(self._spatial) == 3 and values.shape == self._spatial[1:]:
            self.notes.append(f"{path.name} has one page, which was used for every page of the volume.")
            return np.broadcast_to(values, self._spatial)
        found, wanted = shape_text(values.shape), shape_text(self._spatial)
        raise InputError(f"{path}: its shape is {found}, but {self._path} has shape {wanted}. They must be the same.")
