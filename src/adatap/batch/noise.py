"""What the options, or else the image's own file, say of its noise."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from adatap.batch.companions import Companions
from adatap.batch.settings import Settings
from adatap.errors import InputError
from adatap.io.formats.quality import NOISE_PLURALS, NoiseKind, standard_deviation
from adatap.io.images import read_image
from adatap.io.picture import Picture

# The scatter between neighbours is about the noise in a smooth picture, and several times it in a busy one.
# These are its ratios to a map's level at which the map clearly fits, and beyond which it clearly does not.
_FITS, _PLAUSIBLE = (0.6, 2.0), (0.3, 5.0)
_MOST_PAIRS = 1 << 20
_MEDIAN_DIFFERENCE = 0.9539  # Of two independent standard normal values, without its sign.


class Noise(NamedTuple):
    """`source` is for the summary, and `arguments` for `infer_image`. A map has no level where it is `unusable`."""

    source: str
    arguments: dict[str, Any]
    unusable: np.ndarray | None = None
    warnings: tuple[str, ...] = ()


def read_noise(picture: Picture, observed: np.ndarray | None, companions: Companions, settings: Settings) -> Noise:
    given = _from_options(picture, observed, companions, settings)
    if picture.noise_std is None:
        return given or Noise("estimated", {})
    if given is not None:
        companions.notes.append("The noise that was given takes the place of the file's own plane of errors.")
        return given
    doubts = _doubts(
        "The file's plane of errors", _scatter(picture, observed), picture.noise_std, picture._origin.weighted
    )
    return Noise("error plane", {"noise_std": picture.noise_std}, None, doubts)


def _from_options(
    picture: Picture, observed: np.ndarray | None, companions: Companions, settings: Settings
) -> Noise | None:
    if settings.noise_std is not None:
        return Noise("given", {"noise_std": settings.noise_std})
    if settings.poisson is not None:
        return Noise("Poisson", {"noise": settings.poisson_noise()})
    if settings.noise_sample is not None:
        return Noise("noise sample", {"noise": _correlated(settings.noise_sample, settings)})
    if (path := settings.noise_map) is None:
        return None
    std, kind = companions.noise_map(path, settings.noise_map_kind)
    scatter = _scatter(picture, observed)
    if kind is None:
        _require_deviations(path, std, scatter)
    stated = "" if settings.noise_map_kind else " --noise-map-kind overrules this."
    companions.notes.append(f"{path.name} was read as {NOISE_PLURALS[kind or 'std']}.{stated}")
    unusable = np.isinf(std)
    return Noise(
        "noise map",
        {"noise_std": std},
        unusable if unusable.any() else None,
        _doubts(path.name, scatter, std, kind in ("weight", None)),
    )


def _correlated(path: Path, settings: Settings) -> Any:
    from adatap.noise.correlated import CorrelatedNoise

    sample = read_image(path, max_pixels=settings.max_pixels)
    if sample.channel_axis is None and sample.pixels.ndim > 2 and settings.channel_axis not in ("auto", None):
        sample = read_image(path, max_pixels=settings.max_pixels, channel_axis=settings.channel_axis)
    try:
        return CorrelatedNoise(np.ma.masked_array(sample.pixels, ~_with_channels(sample, sample.observed)))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _with_channels(picture: Picture, observed: np.ndarray | None) -> np.ndarray:
    mask = np.True_ if observed is None else observed if observed.ndim == picture.pixels.ndim else observed[..., None]
    return np.broadcast_to(mask, picture.pixels.shape)


def _scatter(picture: Picture, observed: np.ndarray | None) -> float:
    """The noise level that the differences between observed neighbours suggest; 0 if they suggest none."""
    pixels, mask, levels = picture.pixels, _with_channels(picture, observed), []
    for axis in range(pixels.ndim - (picture.channel_axis is not None)):
        values, seen = np.moveaxis(pixels, axis, 0), np.moveaxis(mask, axis, 0)
        step = 1 + pixels.size // _MOST_PAIRS
        pairs = seen[:-1:step] & seen[1::step]
        if np.count_nonzero(pairs) >= 100:
            differences = values[:-1:step][pairs].astype(np.float64) - values[1::step][pairs]
            levels.append(float(np.median(np.abs(differences))) / _MEDIAN_DIFFERENCE)
    return min(levels, default=0.0)


def _level(std: np.ndarray) -> float:
    return float(np.median(std[(std > 0) & (std < np.inf)]))


def _within(limits: tuple[float, float], scatter: float, level: float) -> bool:
    return limits[0] * level <= scatter <= limits[1] * level


def _require_deviations(path: Path, values: np.ndarray, scatter: float) -> None:
    """Refuse a map that does not say what it holds, if it suits the image only as variances or as weights."""
    level = _level(values)
    kinds: tuple[NoiseKind, ...] = ("variance", "weight")
    for kind in () if _within(_FITS, scatter, level) else kinds:
        if _within(_FITS, scatter, float(standard_deviation(np.array(level), kind))):
            raise InputError(
                f"{path}: its values are near {level:.3g} and the image's pixels scatter by {scatter:.3g}, so it seems "
                f"to hold {NOISE_PLURALS[kind]}. Say which with --noise-map-kind {kind} or --noise-map-kind std."
            )


def _doubts(name: str, scatter: float, std: np.ndarray, may_be_relative: bool) -> tuple[str, ...]:
    """A scatter far above the map's level may be the picture's own texture, so it only counts against weights."""
    level = _level(std)
    if not scatter > 0 or _within(_PLAUSIBLE if may_be_relative else (_PLAUSIBLE[0], np.inf), scatter, level):
        return ()
    return (
        f"{name} gives a noise level near {level:.3g}, but neighbouring pixels scatter by {scatter:.3g}. If it holds "
        "relative weights or has other units, the intervals are wrong: give the noise with --noise-std or --noise-map.",
    )
