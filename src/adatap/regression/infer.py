"""Intervals for any linear measurements: validation, and the choice of a debiaser."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from adatap.errors import InputError, emit
from adatap.operators.adapters import as_operator, result_type
from adatap.operators.arrays import checked_measurements
from adatap.operators.base import Operator
from adatap.operators.dense import DenseOperator
from adatap.regression.adaptive_tap import infer_tap
from adatap.regression.assumptions import diagnose
from adatap.results.result import Result
from adatap.runtime.arguments import non_negative, one_of, positive
from adatap.solvers.lasso import SOLVERS

METHODS = ("auto", "tap", "precision", "qp", "closed-form")


def infer(
    A: Any,
    y: Any,
    *,
    lam: float | None = None,
    noise_std: float | None = None,
    method: str = "auto",
    solver: str = "auto",
    precision: Any = None,
    mu: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """An unbiased estimate, a standard error and a p-value for each entry of ``x`` in ``y = A x + noise``.

    Parameters
    ----------
    A : an M x N array, a scipy.sparse matrix, or an adatap, scipy or PyLops operator.
    y : the M measurements. There is no intercept; `DebiasedLasso` fits one.
    lam : the penalty in ``0.5 * ||y - A x||^2 + lam * ||x||_1``. None chooses it.
    noise_std : the noise level, in the units of `y`. None estimates it.
    method : "tap" for random designs; "precision" for random rows of known covariance; "qp" for any design
        and a sparse ``x``; "closed-form" for nearly orthogonal columns and a very sparse ``x``. "auto" takes
        "precision" if given, and else "tap" if `A` passes its checks. If it does not, a dense matrix gets
        "qp", and an operator a warning.
    solver : as for `lasso`.
    precision : the inverse of the N x N covariance of a row of `A`.
    mu : the constraint level of "qp" and "closed-form". None chooses it.
    progress : called with the fraction done by "qp", the one slow method, and with 1 at the end by all.

    Warns
    -----
    ValidityWarning : if the intervals should not be trusted. The text is also in ``result.warnings``.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> A = rng.normal(size=(200, 400))
    >>> result = infer(A, A[:, :3] @ [2, -2, 2] + rng.normal(size=200))
    >>> result.method, np.flatnonzero(result.significant(0.01, "holm"))
    ('tap', array([0, 1, 2]))
    """
    result = infer_quietly(
        A,
        y,
        lam=lam,
        noise_std=noise_std,
        method=method,
        solver=solver,
        precision=precision,
        mu=mu,
        progress=progress,
    )
    emit(result.warnings)
    return result


def infer_quietly(
    A: Any,
    y: Any,
    *,
    lam: float | None,
    noise_std: float | None,
    method: str,
    solver: str,
    precision: Any,
    mu: float | None,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """`infer`, with the warnings left in the result."""
    one_of("method", method, METHODS)
    one_of("solver", solver, SOLVERS)
    lam = None if lam is None else positive("lam", lam)
    noise_std = None if noise_std is None else non_negative("noise_std", noise_std)
    mu = None if mu is None else non_negative("mu", mu)
    if method == "auto" and precision is not None:
        method = "precision"
    if (method == "precision") != (precision is not None):
        raise InputError('method="precision" and precision=, the inverse covariance of the rows of A, go together.')
    if mu is not None and method not in ("qp", "closed-form"):
        raise InputError('mu belongs to method="qp" and method="closed-form". Choose one of them, or leave mu out.')
    operator = as_operator(A)
    y = checked_measurements(y, operator.shape[0])
    dtype = result_type(operator, y)

    notes: tuple[str, ...] = ()
    if method == "auto":
        method, notes = _automatic_method(operator)
    if method == "tap":
        result = infer_tap(operator, y, lam=lam, noise_std=noise_std, solver=solver)
    elif method == "precision":
        from adatap.regression.precision import infer_precision

        result = infer_precision(operator, y.astype(np.float64), precision, lam=lam, noise_std=noise_std, solver=solver)
    elif method == "qp":
        from adatap.regression.qp.infer import infer_qp

        result = infer_qp(
            operator,
            y.astype(np.float64),
            lam=lam,
            mu=mu,
            noise_std=noise_std,
            solver=solver,
            progress=progress,
        )
    else:
        from adatap.regression.closed_form import infer_closed_form

        result = infer_closed_form(operator, y.astype(np.float64), lam=lam, mu=mu, noise_std=noise_std, solver=solver)
    if progress is not None and method != "qp":
        progress(1.0)
    return replace(_cast(result, dtype), notes=notes + result.notes)


def _automatic_method(operator: Operator) -> tuple[str, tuple[str, ...]]:
    """The method, and a note if it is not the usual one."""
    if (doubts := diagnose(operator).doubts) and isinstance(operator, DenseOperator):
        return "qp", (f'method="qp" ran in place of "tap", because {"; ".join(doubts)}.',)
    return "tap", ()


def _cast(result: Result, dtype: np.dtype) -> Result:
    """The result in `dtype`, unless float32 would round visibly beside the standard errors."""
    if dtype == np.float32 and result.estimate.dtype != dtype:
        size = np.abs(result.estimate)
        if (size > 1e5 * result.stderr).any() or size.max() > 1e38:
            dtype = np.dtype(np.float64)
    arrays: dict[str, Any] = {
        name: getattr(result, name).astype(dtype, copy=False) for name in ("estimate", "stderr", "shrunk")
    }
    return replace(result, **arrays)
