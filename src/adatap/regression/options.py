"""What a user asks of `infer`, checked once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from adatap.errors import InputError
from adatap.runtime.arguments import non_negative, one_of
from adatap.solvers.lasso import SOLVERS

METHODS = ("auto", "tap", "precision", "qp", "closed-form")


@dataclass(frozen=True, eq=False, kw_only=True)
class Options:
    """The arguments of `infer`. `lam` and `noise_std` are checked later, against the columns of `y`."""

    lam: Any = None
    noise_std: Any = None
    method: str = "auto"
    solver: str = "auto"
    precision: Any = None
    mu: float | None = None
    adjust: bool = True
    progress: Callable[[float], None] | None = None

    def __post_init__(self) -> None:
        one_of("method", self.method, METHODS)
        one_of("solver", self.solver, SOLVERS)
        if self.method != "auto" and (self.method == "precision") != (self.precision is not None):
            raise InputError('method="precision" and precision=, the inverse covariance of the rows of A, go together.')
        if self.mu is not None:
            object.__setattr__(self, "mu", mu := non_negative("mu", self.mu))
            if self.method not in ("qp", "closed-form"):
                raise InputError('mu belongs to method="qp" and method="closed-form". Choose one, or leave mu out.')
            if mu >= 1:
                raise InputError(f"mu must be below 1, at which nothing is debiased; got {mu:g}. None chooses it.")
        if not isinstance(self.adjust, bool | np.bool_):
            raise InputError(f"adjust must be True or False; got {self.adjust!r}.")
        if not self.adjust and self.method != "qp":
            raise InputError('adjust=False belongs to method="qp". Choose that method, or leave adjust out.')


class Target(NamedTuple):
    """One right-hand side, with its penalty and noise level. None stands for automatic."""

    y: np.ndarray
    lam: float | None
    noise_std: float | None
