"""Reading an image together with its masks and maps."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from adatap.batch.companions import Companions
from adatap.batch.noise import Noise, read_noise
from adatap.batch.settings import Settings
from adatap.io.images import read_image
from adatap.io.picture import Picture


@dataclass(frozen=True, eq=False)
class Inputs:
    """`observed` and `probabilities` may lack the channel axis; `regions` and `labels` always do."""

    picture: Picture
    observed: np.ndarray | None
    probabilities: np.ndarray | None
    noise: Noise
    regions: tuple[tuple[str, np.ndarray], ...]
    labels: np.ndarray | None
    notes: tuple[str, ...]


def read_inputs(path: Path, page: int | None, settings: Settings) -> Inputs:
    limit, request = settings.max_pixels, settings.request()
    picture = read_image(path, missing_values=settings.missing_values, page=page, max_pixels=limit, **request)
    companions = Companions(path, page, picture, settings)
    observed = picture.observed
    if settings.observed is not None:
        observed = _both(observed, companions.mask(settings.observed))
    elif settings.missing is not None:
        observed = _both(observed, ~companions.mask(settings.missing, settings.bad_bits))
    if settings.bad_bits is not None and settings.missing is None and picture.format != "FITS":
        companions.notes.append("--bad-bits had no effect: it applies to a FITS file's DQ plane, and to --missing.")
    noise = read_noise(picture, observed, companions, settings)
    if noise.unusable is not None:
        observed = _both(observed, ~noise.unusable)
    if observed is None:
        companions.notes.append("No mask was given and the file marks no pixel as missing, so all count as observed.")
    probabilities = None if settings.probabilities is None else companions.probabilities(settings.probabilities)
    names = [region.name for region in settings.regions]
    regions = tuple(
        (region.name if names.count(region.name) == 1 else str(region), companions.region(region))
        for region in settings.regions
    )
    labels = None if settings.labels is None else companions.labels(settings.labels)
    return Inputs(picture, observed, probabilities, noise, regions, labels, (*picture.notes, *companions.notes))


def _both(first: np.ndarray | None, second: np.ndarray) -> np.ndarray:
    if first is None:
        return second
    fewer, more = sorted((first, second), key=np.ndim)
    return more & (fewer if fewer.ndim == more.ndim else fewer[..., None])
