"""`infer` as a scikit-learn estimator."""

from dataclasses import replace
from typing import Any

import numpy as np

from adatap.errors import InputError, emit
from adatap.regression.infer import infer_quietly
from adatap.results.result import Result

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError("DebiasedLasso needs scikit-learn 1.6 or later: pip install 'adatap[sklearn]'.") from error


class DebiasedLasso(RegressorMixin, BaseEstimator):
    """Sparse linear regression with a standard error and a p-value for each coefficient.

    The parameters are those of `infer`, and `fit_intercept`. `lam` is scikit-learn's ``alpha * n_samples``.

    Attributes
    ----------
    coef_, intercept_ : the debiased model, for inference.
    stderr_, pvalues_ : those of `coef_`. A feature that never varies has coefficient 0 and an infinite error.
    shrunk_coef_, shrunk_intercept_ : the LASSO model. `predict` uses it, because debiasing adds noise to
        every coefficient, and that adds up in a prediction.
    lam_ : the penalty used.
    result_ : the whole `Result`.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 400))
    >>> model = DebiasedLasso().fit(X, 5 + 2 * X[:, 0] + rng.normal(size=200))
    >>> np.flatnonzero(model.result_.significant(0.01, "holm"))
    array([0])
    """

    def __init__(
        self,
        lam: float | None = None,
        *,
        noise_std: float | None = None,
        method: str = "auto",
        solver: str = "auto",
        precision: Any = None,
        mu: float | None = None,
        fit_intercept: bool = True,
    ) -> None:
        self.lam = lam
        self.noise_std = noise_std
        self.method = method
        self.solver = solver
        self.precision = precision
        self.mu = mu
        self.fit_intercept = fit_intercept

    def fit(self, X: Any, y: Any) -> "DebiasedLasso":
        try:
            X, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True, ensure_min_samples=3)
        except ValueError as error:
            raise InputError(str(error)) from error
        y = y.astype(np.float64)
        varies = (np.ptp(X, axis=0) > 0 if self.fit_intercept else X.any(axis=0)) | (self.precision is not None)
        if not varies.any():
            raise InputError("No feature of X varies, so there is nothing to estimate.")
        design, target = X if varies.all() else X[:, varies], y
        if self.fit_intercept:
            design, target = _without_mean(design), _without_mean(y)
        options = self.get_params()
        del options["fit_intercept"]
        self.result_ = result = _with_constant_features(infer_quietly(design, target, **options), varies)
        self.coef_, self.stderr_, self.pvalues_ = result.estimate, result.stderr, result.pvalues
        self.shrunk_coef_, self.lam_ = result.shrunk, result.lam
        self.intercept_, self.shrunk_intercept_ = (
            float(y.mean() - X.mean(axis=0) @ coef) if self.fit_intercept else 0.0
            for coef in (self.coef_, self.shrunk_coef_)
        )
        emit(result.warnings)
        return self

    def predict(self, X: Any) -> np.ndarray:
        """The LASSO's predictions."""
        check_is_fitted(self)
        return validate_data(self, X, reset=False) @ self.shrunk_coef_ + self.shrunk_intercept_

    def conf_int(self, level: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper ends of each coefficient's confidence interval."""
        check_is_fitted(self)
        return self.result_.conf_int(level)


def _without_mean(values: np.ndarray) -> np.ndarray:
    """The centred rows in an orthonormal basis, one fewer: the same fit, with independent noise."""
    centred = values - values.mean(axis=0)
    return centred[1:] - centred[0] / (np.sqrt(len(values)) + 1)


def _with_constant_features(result: Result, varies: np.ndarray) -> Result:
    arrays: dict[str, Any] = {}
    for name, fill in (("estimate", 0.0), ("shrunk", 0.0), ("stderr", np.inf)):
        arrays[name] = np.full(len(varies), fill)
        arrays[name][varies] = getattr(result, name)
    return replace(result, **arrays)
