"""Planes that describe an image's quality: errors, variances or weights, and flags."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from adatap.errors import InputError
from adatap.io.formats.raster import Raster

NoiseKind = Literal["std", "variance", "weight"]

#: What such planes are called. "oow" and its like are the weight maps of NOIRLab's pipelines, and STAT is MUSE's.
NOISE_NAMES: dict[NoiseKind, str] = {
    "weight": r"weights?|weightmap|wht|wgt|wt|wtmap|ivar|ivm|invvar|inv(erse)?[ _-]?var(iance)?|o[oks]w",
    "variance": r"var|variances?|varianceuncertainty|stat",
    "std": r"errs?|errors?|sig|sigma|std|stdev|stddev|stderr|rms|unc|uncert|uncertainty|stddevuncertainty",
}
IS_EMPTY = "is empty, so it says nothing of the noise."
NOISE_PLURALS: dict[NoiseKind, str] = {
    "std": "standard deviations",
    "variance": "variances",
    "weight": "weights (1 / variance)",
}
FLAG_NAMES = r"dq|pixeldq|masks?|msk|(pix|bit)mask|flags?|flg|qual|quality|bpm|bad[ _]?pix(els?)?"
MASK_NAMES = FLAG_NAMES + "|qc|observed|missing|valid"


def has_word(name: str, words: str) -> bool:
    """Whether one of the alternatives in `words` stands in `name` as a word."""
    return re.search(rf"(?<![a-z])({words})(?![a-z])", name, re.IGNORECASE) is not None


def noise_kind_in(name: str) -> NoiseKind | None:
    """What a plane or file with this name holds."""
    return next((kind for kind, words in NOISE_NAMES.items() if has_word(name, words)), None)


def standard_deviation(values: np.ndarray, kind: NoiseKind) -> np.ndarray:
    """A new array of standard deviations, infinite where a weight is 0 or a value is negative or not a number."""
    values = values.astype(np.result_type(values.dtype.newbyteorder("="), np.float32))
    with np.errstate(divide="ignore", invalid="ignore"):
        std = values if kind == "std" else np.sqrt(values) if kind == "variance" else 1 / np.sqrt(values)
        return np.where(std >= 0, std, np.inf)


def is_informative(std: np.ndarray) -> bool:
    """False for a plane that a pipeline has made room for but not filled in."""
    return bool(np.any((std > 0) & (std < np.inf)))


def with_noise(image: Raster, plane: Raster, kind: NoiseKind, name: str) -> Raster:
    """`image` with the noise that `plane` gives. A pixel that has no finite error is missing."""
    std = standard_deviation(plane.samples, kind)
    if plane.missing is not None:
        std[plane.missing] = np.inf
    if not is_informative(std):
        return image.noting(f"{name} {IS_EMPTY}")
    image = replace(image, noise_std=std, origin=replace(image.origin, weighted=kind == "weight")).noting(
        f"The noise was read from {name}, as {NOISE_PLURALS[kind]}."
    )
    unknown = np.isinf(std) if image.missing is None else np.isinf(std) & ~image.missing
    unknown &= ~np.isnan(image.samples)
    return image.without(unknown, f"{np.count_nonzero(unknown):,} pixels with no usable value in {name} are missing.")


def whole_numbers(values: np.ndarray) -> bool:
    return values.dtype.kind != "f" or bool(np.all(np.isfinite(values) & (values == np.rint(values))))


def flagged(codes: np.ndarray, bad_bits: int | None, header: Mapping[str, Any]) -> np.ndarray:
    """Where `codes` have one of `bad_bits`; by default any bit, except those that the header says mark a source."""
    if bad_bits is None:
        sources = [header.get(key) for key in ("MP_DETECTED", "MP_DETECTED_NEGATIVE")]
        if not any(isinstance(bit, int) for bit in sources):
            return codes != 0
        bad_bits = ~sum(1 << bit % 64 for bit in sources if isinstance(bit, int))
    if not whole_numbers(codes):
        raise InputError("bad_bits (--bad-bits) needs flags that are whole numbers, and these are not.")
    unsigned = codes.astype(np.int64 if codes.dtype.kind == "f" else codes.dtype.newbyteorder("="))
    unsigned = unsigned.view(f"u{unsigned.itemsize}")
    return unsigned & (bad_bits & np.iinfo(unsigned.dtype).max) != 0
