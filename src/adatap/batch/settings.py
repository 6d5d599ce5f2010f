"""The options of a run on files, checked once before any file is read."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from adatap.errors import InputError
from adatap.imaging.options import SAMPLINGS, Options
from adatap.io.summary import plain
from adatap.results.multiple_testing import CORRECTIONS
from adatap.runtime.arguments import MAX_PIXELS, non_negative, one_of, probability

_FILES = ("observed", "missing", "probabilities")

# These change no number in a result; files are compared by their content.
_INCIDENTAL = {"strict", "max_pixels", "report", "regions", *_FILES}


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
    noise_std: Any = None
    sampling: str = "auto"
    level: float = 0.95
    alpha: float = 0.05
    correction: str | None = "fdr_bh"
    report: bool = True
    strict: bool = False
    max_pixels: int | None = MAX_PIXELS

    def __post_init__(self) -> None:
        if self.observed is not None and self.missing is not None:
            raise InputError("Give a mask of the observed pixels or one of the missing pixels, not both.")
        for value in () if self.noise_std is None else np.ravel(self.noise_std).tolist():
            non_negative("noise_std", value)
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
        given |= {name: as_path(name, given[name]) for name in _FILES}
        return cls(options=Options.among(arguments), **given)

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
