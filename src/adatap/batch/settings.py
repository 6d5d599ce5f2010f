"""The options of a run on files, checked once before any file is read."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from adatap.errors import InputError
from adatap.imaging.options import SAMPLINGS, Options
from adatap.io.formats.quality import NOISE_PLURALS, NoiseKind
from adatap.io.formats.source import ChannelAxis, Request
from adatap.io.summary import plain
from adatap.results.multiple_testing import CORRECTIONS
from adatap.runtime.arguments import MAX_PIXELS, byte_count, non_negative, one_of, probability

_FILES = ("observed", "missing", "probabilities", "noise_map", "noise_sample", "labels")
_NOISES = ("noise_std", "noise_map", "poisson", "noise_sample")

# These change no number in a result; files are compared by their content.
_INCIDENTAL = {"strict", "max_pixels", "memory_limit", "report", "regions", *_FILES}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """See `adatap.infer_files`.

    The fields' names are keys of ``summary.json``, so they never change. A summary from before a field existed is
    read as having its default, which must therefore mean what was done before.
    """

    options: Options = field(default_factory=Options)
    observed: Path | None = None
    missing: Path | None = None
    missing_values: tuple[float, ...] = ()
    probabilities: Path | None = None
    regions: tuple[Path, ...] = ()
    labels: Path | None = None
    dataset: str | int | None = None
    bad_bits: int | None = None
    channel_axis: ChannelAxis = "auto"
    noise_std: Any = None
    noise_map: Path | None = None
    noise_map_kind: NoiseKind | None = None
    poisson: tuple[float, ...] | None = None
    noise_sample: Path | None = None
    sampling: str = "auto"
    level: float = 0.95
    alpha: float = 0.05
    correction: str | None = "fdr_bh"
    report: bool = True
    strict: bool = False
    max_pixels: int | None = MAX_PIXELS
    memory_limit: float | Literal["auto"] | None = None

    def __post_init__(self) -> None:
        if self.observed is not None and self.missing is not None:
            raise InputError("Give a mask of the observed pixels or one of the missing pixels, not both.")
        for value in () if self.noise_std is None else np.ravel(self.noise_std).tolist():
            non_negative("noise_std", value)
        if len(given := [name for name in _NOISES if getattr(self, name) is not None]) > 1:
            first, second = (f"{name} (--{name.replace('_', '-')})" for name in given[:2])
            raise InputError(f"Give {first} or {second}, not both: each describes all of the noise.")
        one_of("noise_map_kind", self.noise_map_kind, (*NOISE_PLURALS, None))
        if self.noise_map_kind is not None and self.noise_map is None:
            raise InputError("The kind of a noise map was given, but no map. Give it with noise_map (--noise-map).")
        if self.poisson is not None:
            self.poisson_noise()
        if callable(self.options.predictor):
            raise InputError("A summary cannot record a function, so pass your own predictor to infer_image.")
        Request(**self.request())
        one_of("sampling", self.sampling, SAMPLINGS)
        if self.probabilities is not None and self.sampling != "auto":
            raise InputError("A map of probabilities is itself the sampling design. Leave out sampling.")
        one_of("correction", self.correction, CORRECTIONS)
        probability("level", self.level)
        probability("alpha", self.alpha)

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Settings":
        """The settings among the `arguments` of `infer_files`."""
        given = {each.name: arguments[each.name] for each in fields(cls) if each.name in arguments}
        values = given["missing_values"]
        given["missing_values"] = tuple(values) if isinstance(values, Iterable) else (values,)
        given["regions"] = as_paths("regions", given["regions"])
        if given.get("memory_limit") not in (None, "auto"):
            given["memory_limit"] = byte_count("memory_limit", given["memory_limit"])
        given["poisson"] = _as_poisson(given["poisson"])
        given |= {name: as_path(name, given[name]) for name in _FILES}
        return cls(options=Options.among(arguments), **given)

    def request(self) -> dict[str, Any]:
        """The arguments of `read_image` that say which array of a file is the image, and how to take it."""
        return {"dataset": self.dataset, "bad_bits": self.bad_bits, "channel_axis": self.channel_axis}

    def poisson_noise(self) -> Any:
        from adatap.noise.poisson import PoissonNoise

        return PoissonNoise(*self.poisson or ())

    def files(self) -> dict[str, Path]:
        """The masks and maps that every image of the run shares, by their role."""
        named = {name: path for name in _FILES if (path := getattr(self, name)) is not None}
        return named | {f"region {number}": path for number, path in enumerate(self.regions, 1)}

    def absolute(self) -> "Settings":
        """With paths that mean the same to a worker that has another working directory."""
        paths: dict[str, Any] = {name: path.absolute() for name in _FILES if (path := getattr(self, name))}
        return replace(self, regions=tuple(path.absolute() for path in self.regions), **paths)

    def record(self) -> dict[str, Any]:
        """The settings as a summary holds them."""
        own = dict(vars(self.absolute()))
        return plain(vars(own.pop("options")) | own)

    def differences(self, recorded: Mapping[str, Any]) -> list[str]:
        """The settings that would give another result than those `recorded` in a summary."""
        mine, theirs = self.record(), Settings().record() | dict(recorded)
        return [name for name in mine if name not in _INCIDENTAL and theirs[name] != mine[name]]


def _as_poisson(given: Any) -> tuple[float, ...] | None:
    """The gain, read noise and offset, of which the last two may be left out; or those of a `PoissonNoise`."""
    if given is None:
        return None
    values = np.ravel([given.gain, given.read_std, given.offset] if hasattr(given, "read_std") else given)
    if values.dtype.kind not in "uif" or not 1 <= values.size <= 3:
        raise InputError(f"poisson must be the gain, then perhaps the read noise and the offset; got {given!r}.")
    return (*map(float, values), 0.0, 0.0)[:3]


def as_paths(name: str, given: Any) -> tuple[Path, ...]:
    """One path, or any number of them, as a tuple."""
    try:
        return tuple(map(Path, [given] if isinstance(given, str | os.PathLike) else given))
    except TypeError as error:
        raise InputError(f"{name} must be a path or paths to files; got {type(given).__name__}.") from error


def as_path(name: str, given: Any) -> Path | None:
    if given is not None and not isinstance(given, str | os.PathLike):
        raise InputError(f"{name} must be the path of a file; got {type(given).__name__}. infer_image takes arrays.")
    return None if given is None else Path(given)
