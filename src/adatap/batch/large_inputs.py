"""Opening a large image together with its masks and maps, without reading them."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from adatap.batch.companions import Companions
from adatap.batch.large_job import pixel_limit
from adatap.batch.noise import read_noise
from adatap.batch.settings import Settings
from adatap.errors import InputError
from adatap.io.decoding import checked_header
from adatap.io.images import inspect_image
from adatap.io.picture import Origin, Picture
from adatap.io.windows import FileArray
from adatap.large.boxes import even_shape, grown

#: A plane of errors is compared with the scatter of this many pixels at the centre.
_COMPARED = 1 << 20
_REGION_CHUNK = 1 << 22


@dataclass(frozen=True, eq=False)
class LargeInputs:
    """`arguments` are for `infer_large`."""

    arguments: dict[str, Any]
    regions: list[tuple[str, Any]]
    labels: FileArray | None
    noise_source: str
    warnings: tuple[str, ...]
    notes: list[str]


def open_inputs(path: Path, page: int | None, settings: Settings) -> LargeInputs:
    if settings.noise_sample is not None:
        raise InputError(f"{path}: --noise-sample is not supported for a large image. Crop it, or use --noise-std.")
    if settings.noise_map is not None and settings.noise_map_kind is None:
        raise InputError(f"{path}: for a large image, say what the --noise-map holds, with --noise-map-kind.")
    checked_header(path, page, pixel_limit(path, settings), **settings.request())
    image = FileArray.open(path, "image", settings.missing_values, page=page, **settings.request())
    notes: list[str] = []

    def beside(other: Path, kind: str, role: str, **asked: Any) -> FileArray:
        asked |= {"role": role, "beside": settings.dataset}
        header = inspect_image(other, **asked)
        array = FileArray.open(
            other, kind, page=None if header.pages == 1 or header.shape == image.shape else page, **asked
        )
        _require_same_axes(array, image)
        notes.extend(f"{other.name}: {note}" for note in array.notes if kind == "mask")
        return array

    arguments: dict[str, Any] = {"image": image, "sampling": settings.sampling}
    if settings.observed is not None:
        arguments["observed"] = beside(settings.observed, "mask", "mask")
    if settings.missing is not None:
        arguments["missing"] = beside(settings.missing, "mask", "mask", bad_bits=settings.bad_bits)
    if settings.probabilities is not None:
        arguments["sampling"] = beside(settings.probabilities, "probabilities", "image")
    errors = image.errors
    if settings.noise_map is not None:
        errors = beside(settings.noise_map, str(settings.noise_map_kind), "noise")
    noise = _noise(path, image, errors, arguments, replace(settings, noise_map=None, noise_map_kind=None))
    arguments |= {"noise_std": errors} if noise.source == "error plane" else noise.arguments
    names = [region.name for region in settings.regions]
    regions = [
        (region.name if names.count(region.name) == 1 else str(region), _region(beside(region, "mask", "mask")))
        for region in settings.regions
    ]
    labels = None if settings.labels is None else beside(settings.labels, "labels", "labels")
    for array in filter(None, [labels]):  # Better known now than after the work.
        _require_plane(array, image)
    for _, region in regions:
        _require_plane(region, image)
    source = "noise map" if settings.noise_map else noise.source
    return LargeInputs(arguments, regions, labels, source, noise.warnings, notes)


def _noise(
    path: Path, image: FileArray, errors: FileArray | None, arguments: dict[str, Any], settings: Settings
) -> Any:
    """What `read_noise` makes of the options and of the image's centre."""
    size = image.shape[: image.channel_axis]
    centre = [
        slice((n - side) // 2, (n + side) // 2) for n, side in zip(size, even_shape(size, _COMPARED), strict=True)
    ]

    def part(array: FileArray) -> np.ndarray:
        values = array[(*centre, slice(None))]
        return values if array.ndim == image.ndim else values[..., None]

    if errors is None or errors.shape not in (image.shape, size):
        picture, observed = Picture(np.zeros(1), noise_std=None if errors is None else np.ones(1)), None
    else:
        pixels, stds = part(image), np.ma.filled(part(errors), np.inf)
        observed = ~np.ma.getmaskarray(pixels) & np.isfinite(stds)
        for name in arguments.keys() & {"observed", "missing"}:
            if arguments[name].shape in (image.shape, size):
                observed &= (part(arguments[name]) != 0) == (name == "observed")
        origin = Origin(weighted=errors.weighted or errors.kind == "weight")
        stds = stds if (np.isfinite(stds) & (stds > 0)).any() else np.ones(1)
        picture = Picture(np.ma.getdata(pixels), image.channel_axis, noise_std=stds, _origin=origin)
    return read_noise(picture, observed, Companions(path, None, picture, settings), settings)


def _require_same_axes(array: FileArray, image: FileArray) -> None:
    """The ordinary path turns a map to match the names and directions of the image's axes."""
    ours, theirs = ([(axis.name, axis.rising) for axis in each.header.axes] for each in (image, array))
    names = [name for name, _ in ours]
    if theirs and all(names) and len(set(names)) == len(names) and {name for name, _ in theirs} == set(names):
        pairs = zip(ours, theirs, strict=False)
        if any(a != b or {up, other} == {True, False} for (a, up), (b, other) in pairs):
            raise InputError(
                f"{array.path}: its axes have another order or direction than the image's, which is not supported for "
                "a large image. Save it on the image's grid."
            )


def _require_plane(array: Any, image: FileArray) -> None:
    if array.shape != (size := image.shape[: image.channel_axis]):
        raise InputError(f"Regions and labels must have the shape {size} of {image.path}, not {array.shape}.")


def _region(mask: FileArray) -> Any:
    import dask.array as da

    chunks = (
        even_shape(mask.shape, _REGION_CHUNK) if mask.chunks[-1] == 1 else grown(mask.chunks, mask.shape, _REGION_CHUNK)
    )
    marked = da.from_array(mask, chunks, name=False, meta=np.empty((0,) * mask.ndim, mask.dtype)) != 0
    if not marked.any().compute():
        raise InputError(f"{mask.path}: the region is empty. Paint it white on black.")
    return marked
