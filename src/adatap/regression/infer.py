"""Intervals for any linear measurements: validation, and the choice of a debiaser."""

from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from adatap.errors import InputError, emit
from adatap.operators.adapters import as_operator, result_type
from adatap.operators.arrays import in_precision
from adatap.operators.base import Operator
from adatap.operators.data import axis_labels, by_column, for_each, in_order, right_hand_sides
from adatap.operators.dense import DenseOperator
from adatap.regression.assumptions import diagnose
from adatap.regression.options import Options, Target
from adatap.results.result import Result
from adatap.runtime.arguments import non_negative, positive
from adatap.runtime.memory import require_memory

#: Each method's module and class. They are imported on use, since some take long to load.
_METHODS = {
    "tap": ("tap", "AdaptiveTAP"),
    "precision": ("precision", "KnownPrecision"),
    "qp": ("qp.infer", "QuadraticProgramme"),
    "closed-form": ("closed_form", "ClosedForm"),
}


def infer(
    A: Any,
    y: Any,
    *,
    lam: Any = None,
    noise_std: Any = None,
    method: str = "auto",
    solver: str = "auto",
    precision: Any = None,
    mu: float | None = None,
    adjust: bool = True,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """An unbiased estimate, a standard error and a p-value for each entry of ``x`` in ``y = A x + noise``.

    Parameters
    ----------
    A
        An M x N array, a scipy.sparse matrix, or an adatap, scipy or PyLops operator; real or complex.
    y
        The M measurements, or M x K for K right-hand sides, which share the work on `A`. If both are labelled, as by
        pandas or xarray, rows are matched by label. There is no intercept; `DebiasedLasso` fits one.
    lam
        The penalty in ``0.5 * ||y - A x||^2 + lam * ||x||_1``, or one for each column of `y`. None chooses it.
    noise_std
        The noise level, in the units of `y`, or one for each of its columns. None estimates it.
    method
        "tap" for random designs; "precision" for random rows of known covariance; "qp" for any design and a sparse
        ``x``; "closed-form" for nearly orthogonal columns and a very sparse ``x``. "auto" takes "precision" if given,
        and else "tap" if `A` passes its checks. If it does not, a real array gets "qp", and anything else a warning.
        Only "tap" takes complex problems.
    solver
        As for `lasso`.
    precision
        The inverse of the N x N covariance of a row of `A`.
    mu
        The constraint level of "qp" and "closed-form". None chooses it.
    adjust
        False gives "qp" as Javanmard and Montanari published it, with no adjustment for the fit's degrees of freedom or
        for unequal noise. It leaves the non-zeros more bias.
    progress
        Called with the fraction done: of its programmes by "qp", and otherwise of the columns of `y`.

    Returns
    -------
    Result
        N estimates, or N x K with `lam`, `noise_std`, `loo_error` and `risk` for each column. A `y` of one column
        counts as a vector. The standard errors allow for rows with unequal noise.

    Warns
    -----
    ValidityWarning
        If the intervals should not be trusted. The text is also in ``result.warnings``.

    References
    ----------
    Takahashi and Kabashima, "A statistical mechanics approach to de-biasing and uncertainty estimation in LASSO for
    random measurements", J. Stat. Mech. (2018) 073405, for "tap".

    Bayati, Erdogdu and Montanari, "Estimating LASSO risk and noise level", for "precision", the risk and the noise.

    "qp" is Javanmard and Montanari's debiased LASSO, and "closed-form" is from "Fast debiasing of the LASSO estimator".

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> A = rng.normal(size=(200, 400))
    >>> result = infer(A, A[:, :3] @ [2, -2, 2] + rng.normal(size=200))
    >>> result.method, np.flatnonzero(result.significant(0.01, "holm"))
    ('tap', array([0, 1, 2]))
    """
    options = Options(
        lam=lam,
        noise_std=noise_std,
        method=method,
        solver=solver,
        precision=precision,
        mu=mu,
        adjust=adjust,
        progress=progress,
    )
    result = infer_quietly(A, y, options)
    emit(result.warnings)
    return result


def infer_quietly(A: Any, y: Any, options: Options) -> Result:
    """`infer`, with the warnings left in the result."""
    operator = as_operator(A)
    sides = right_hand_sides(y, A, operator)
    lams = for_each("lam", options.lam, len(sides), _optional(positive), y)
    noise_levels = for_each("noise_std", options.noise_std, len(sides), _optional(non_negative), y)
    if len(sides) > 1:
        size = 6 * len(sides) * operator.shape[1] * in_precision(sides.dtype, np.float64).itemsize
        require_memory(size, f"The result for {len(sides):,} right-hand sides", "Pass fewer columns of y at a time.")
    name, notes = _chosen_method(operator, sides, options)
    module, kind = _METHODS[name]
    method = getattr(import_module(f"adatap.regression.methods.{module}"), kind)(operator, for_columns_of(A, options))

    results = []
    for target in map(Target, sides, lams, noise_levels):
        try:
            results.append(method.infer(target))
        except InputError as error:
            if len(sides) == 1:
                raise
            raise InputError(f"In y[:, {len(results)}]: {error}") from error
        if options.progress is not None and name != "qp":
            options.progress(len(results) / len(sides))
    result = results[0] if len(results) == 1 else _side_by_side(results)
    return replace(_cast(result, result_type(operator, sides)), notes=notes + result.notes)


def for_columns_of(A: Any, options: Options) -> Options:
    """`options`, with a labelled `precision` put in the order of the columns of a labelled `A`."""
    precision = options.precision
    for axis in (0, 1):
        precision = in_order("precision", precision, axis, axis_labels(A, 1))
    return replace(options, precision=precision)


def _optional(check: Callable[[str, Any], float]) -> Callable[[str, Any], float | None]:
    return lambda name, value: None if value is None else check(name, value)


def _chosen_method(operator: Operator, y: np.ndarray, options: Options) -> tuple[str, tuple[str, ...]]:
    """The method, and a note if "auto" did not take the usual one."""
    name = "precision" if options.precision is not None else options.method
    if np.iscomplexobj(y):
        if name not in ("auto", "tap"):
            raise InputError(f'method="{name}" is for real problems, and this one is complex. Use method="tap".')
    elif name == "auto" and isinstance(operator, DenseOperator) and (doubts := diagnose(operator).doubts):
        return "qp", (f'method="qp" ran in place of "tap", because {"; ".join(doubts)}.',)
    return "tap" if name == "auto" else name, ()


def _side_by_side(results: list[Result]) -> Result:
    """The results for several right-hand sides as one, with a last axis that counts them."""
    stacked = ("estimate", "stderr", "shrunk", "lam", "noise_std", "loo_error", "risk")
    arrays: dict[str, Any] = {name: np.stack([getattr(each, name) for each in results], axis=-1) for name in stacked}
    return replace(
        results[0],
        converged=all(each.converged for each in results),
        iterations=max(each.iterations for each in results),
        solver=" and ".join(dict.fromkeys(each.solver for each in results)),
        warnings=by_column([each.warnings for each in results]),
        notes=by_column([each.notes for each in results]),
        **arrays,
    )


def _cast(result: Result, dtype: np.dtype) -> Result:
    """The result in the precision of `dtype`, unless single would round visibly beside the standard errors."""
    if np.finfo(dtype).bits == 32 and result.estimate.dtype != dtype:
        size = np.abs(result.estimate)
        if (size > 1e5 * result.stderr).any() or size.max() > 1e38:
            dtype = np.dtype(np.float64)
    arrays: dict[str, Any] = {name: getattr(result, name) for name in ("estimate", "stderr", "shrunk")}
    return replace(result, **{k: a.astype(in_precision(a.dtype, dtype), copy=False) for k, a in arrays.items()})
