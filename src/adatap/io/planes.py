"""Reading a map of the noise, or of labelled regions, from a file of its own."""

import os
import re
from pathlib import Path

import numpy as np

from adatap.errors import InputError
from adatap.io.decoding import FilePath, read_raster
from adatap.io.formats import quality
from adatap.io.formats.quality import NoiseKind
from adatap.io.formats.raster import PICTURE_FORMATS, is_grey, stored_samples
from adatap.io.formats.source import Request
from adatap.runtime.arguments import MAX_PIXELS


def read_noise_map(
    path: FilePath, request: Request | None = None, max_pixels: int | None = MAX_PIXELS, kind: NoiseKind | None = None
) -> tuple[np.ndarray, NoiseKind | None]:
    """Each pixel's standard deviation, infinite where the map has none; and what the file was found to hold.

    Unless `kind` says so, that is taken from the name of the plane, then its header, then the name of the file.
    If none of them tells, the values are returned as they are, with None.
    """
    header, raster = read_raster(path, request or Request(role="noise"), max_pixels)
    values = stored_samples(raster)
    if values.shape[-1] == 1 or (header.format in PICTURE_FORMATS and is_grey(values)):
        values = values[..., :1]
    described = (str(raster.metadata.get(key, "")) for key in ("UTYPE", "PRODTYPE", "EXTTYPE", "IMTYPE", "long_name"))
    names = (raster.origin.name, *described, re.sub(r"(\.[a-z]\w{1,3})+$", "", Path(path).name))
    kind = kind or next(filter(None, map(quality.noise_kind_in, names)), None)
    std = quality.standard_deviation(values, kind or "std")
    if raster.missing is not None:
        std[raster.missing[..., : std.shape[-1]]] = np.inf
    if np.mean(values < 0) > 0.5 or not quality.is_informative(std):
        raise InputError(f"{os.fspath(path)}: a map of the noise must hold positive numbers. Check the file.")
    return np.ascontiguousarray(std[..., 0] if std.shape[-1] == 1 else std), kind


def read_labels(path: FilePath, request: Request | None = None, max_pixels: int | None = MAX_PIXELS) -> np.ndarray:
    """An image of whole numbers, one for each region and 0 for none.

    A palette gives its indices. Other colour pictures are numbered by colour, in order of red, green and blue,
    with black as 0. Transparent and missing pixels belong to no region.
    """
    header, raster = read_raster(path, request or Request(role="labels"), max_pixels)
    values = stored_samples(raster)
    if raster.lossy:
        raise InputError(f"{os.fspath(path)}: lossy compression has changed its labels. Save them as PNG or TIFF.")
    absent = np.isnan(values) if raster.missing is None else np.isnan(values) | raster.missing
    if raster.alpha is not None:
        absent = absent | (raster.alpha == 0)[..., None]
    values = np.where(absent, 0, values)
    if not quality.whole_numbers(values) or values.min() < 0:
        raise InputError(f"{os.fspath(path)}: labels must be whole numbers, with 0 for no region and none below it.")
    if not values.any():
        raise InputError(f"{os.fspath(path)}: every label is 0, so there is no region. Number the regions from 1.")
    if is_grey(values):
        return values[..., 0].astype(np.int64)
    if header.format not in PICTURE_FORMATS:
        return values.astype(np.int64)  # The last axis of an array was only guessed to be colour.
    colours, labels = np.unique(values.reshape(-1, values.shape[-1]), axis=0, return_inverse=True)
    return labels.reshape(values.shape[:-1]).astype(np.int64) + int(colours[0].any())
