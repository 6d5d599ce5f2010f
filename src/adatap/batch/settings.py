"""The options of a run on files, checked once before any file is read."""

import os
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from adatap.errors import InputError
from adatap.imaging.options import Options
from adatap.io.summary import plain
from adatap.results.multiple_testing import CORRECTIONS
from adatap.runtime.arguments import non_negative, one_of, probability, whole_number
from adatap.transforms.backends.choice import BACKENDS

_FILES = ("observed", "missing", "probabilities")

# These change no number in a result; files are compared by their content.
_INCIDENTAL = {"strict", "max_pixels", "report", "regions", *_FILES}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """See `adatap.infer_files`."""

    observed: Path | None
    missing: Path | None
    missing_values: tuple[float, ...]
    probabilities: Path | None
    regions: tuple[Path, ...]
    noise_std: Any
    lam: Any
    shrinkage: str
    calibrate: bool | None
    sampling: str
    solver: str
    backend: str
    seed: int
    level: float
    alpha: float
    correction: str | None
    report: bool
    strict: bool
    max_pixels: int | None

    def __post_init__(self) -> None:
        if self.observed is not None and self.missing is not None:
            raise InputError("Give a mask of the observed pixels or one of the missing pixels, not both.")
        for name in ("noise_std", "lam"):
            given = getattr(self, name)
            for value in () if given is None else np.ravel(given).tolist():
                non_negative(name, value)
        method(self.shrinkage, self.calibrate, self.solver, self.lam)
        one_of("sampling", self.sampling, ("auto", "pixels", "rows", "columns"))
        if self.probabilities is not None and self.sampling != "auto":
            raise InputError("A map of probabilities is itself the sampling design. Leave out sampling.")
        one_of("backend", self.backend, BACKENDS)
        one_of("correction", self.correction, CORRECTIONS)
        probability("level", self.level)
        probability("alpha", self.alpha)
        whole_number("seed", self.seed, 0)

    def files(self) -> dict[str, Path]:
        """The masks and maps that every image of the run shares, by their role."""
        named = {name: path for name in _FILES if (path := getattr(self, name)) is not None}
        return named | {f"region {number}": path for number, path in enumerate(self.regions, 1)}

    def absolute(self) -> "Settings":
        """With paths that mean the same to a worker that has another working directory."""
        paths: dict[str, Any] = {name: path.absolute() for name in _FILES if (path := getattr(self, name))}
        return replace(self, regions=tuple(path.absolute() for path in self.regions), **paths)

    def differences(self, recorded: Any) -> list[str]:
        """The settings that would give another result than those `recorded` in a summary."""
        mine = plain(asdict(self))
        return [name for name in mine if name not in _INCIDENTAL and recorded.get(name) != mine[name]]


def method(shrinkage: str, calibrate: bool | None, solver: str, lam: Any) -> str:
    """Check options of `infer_image` ahead of it, and return the shrinkage whose memory they need."""
    return Options.checked(shrinkage, calibrate, solver, tol=1, max_iter=None, seed=0, lam=lam).memory_class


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
