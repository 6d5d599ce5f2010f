"""The options that choose the method of `infer_image`. They travel together, from any entry point to the core."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from adatap.errors import InputError
from adatap.runtime.arguments import non_negative, one_of, positive, whole_number
from adatap.transforms.backends.choice import BACKENDS

SAMPLINGS = ("auto", "pixels", "rows", "columns", "fixed")
_MAX_ITER = 2000


@dataclass(frozen=True, kw_only=True)
class Options:
    """As the user gave them; see `infer_image`. Making one checks them."""

    predictor: Any = None
    lam: Any = None
    shrinkage: str = "auto"
    calibrate: bool | None = None
    solver: str = "auto"
    backend: str = "auto"
    tol: float = 0.01
    max_iter: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        one_of("shrinkage", self.shrinkage, ("auto", "adaptive", "lasso"))
        one_of("solver", self.solver, ("auto", "vamp", "fista"))
        one_of("backend", self.backend or "auto", BACKENDS)
        positive("tol", self.tol)
        whole_number("max_iter", self.iteration_limit)
        whole_number("seed", self.seed, 0)
        for value in () if self.lam is None else np.ravel(np.array(self.lam, object)):
            non_negative("lam", value)
        if not (self.calibrate is None or isinstance(self.calibrate, bool | np.bool_)):
            raise InputError(f"calibrate must be True, False or None; got {self.calibrate!r}.")
        if self.shrinkage == "adaptive" and self.lam is not None:
            raise InputError("lam is the LASSO's penalty, and adaptive shrinkage has none. Leave one of them out.")
        if self.shrinkage == "adaptive" and self.solver == "fista":
            raise InputError('FISTA solves the LASSO only. Use shrinkage="lasso", or leave solver out.')
        if not (self.predictor is None or self.is_local or callable(self.predictor)):
            raise InputError(
                f'predictor must be a function (pixels, observed) -> image, or "local"; got {self.predictor!r:.60}.'
            )
        if self.predictor is not None and (self.is_lasso or self.shrinkage != "auto"):
            raise InputError("A predictor takes the place of lam, shrinkage and solver. Leave those out.")

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Options":
        """The options among a function's `arguments`."""
        return cls(**{field.name: arguments[field.name] for field in fields(cls) if field.name in arguments})

    @property
    def is_lasso(self) -> bool:
        return self.shrinkage == "lasso" or self.lam is not None or self.solver == "fista"

    @property
    def is_local(self) -> bool:
        return isinstance(self.predictor, str) and self.predictor == "local"

    @property
    def iteration_limit(self) -> int:
        return _MAX_ITER if self.max_iter is None else self.max_iter
