"""`infer` as a scikit-learn estimator."""

from dataclasses import replace
from typing import Any

import numpy as np

from adatap.containers.kinds import is_a
from adatap.containers.unpack import unpack
from adatap.errors import InputError, emit
from adatap.operators.arrays import masked_error, real_array
from adatap.operators.data import in_row_order
from adatap.regression.infer import for_columns_of, infer_quietly
from adatap.regression.options import Options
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
    coef_, intercept_
        The debiased model, for inference. With several targets, `coef_` has a row for each.
    stderr_, pvalues_
        Those of `coef_`. A feature that never varies has coefficient 0 and an infinite error.
    shrunk_coef_, shrunk_intercept_
        The LASSO model. `predict` uses it, because debiasing adds noise to every coefficient, and that adds up in a
        prediction.
    lam_
        The penalty used.
    result_
        The whole `Result`.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 400))
    >>> model = DebiasedLasso().fit(X, 5 + 2 * X[:, 0] + rng.normal(size=200))
    >>> np.flatnonzero(model.result_.significant(0.01, "holm"))
    array([0])
    """

    adjust = True  # For a model that was pickled before this parameter existed.

    def __init__(
        self,
        lam: float | None = None,
        *,
        noise_std: float | None = None,
        method: str = "auto",
        solver: str = "auto",
        precision: Any = None,
        mu: float | None = None,
        adjust: bool = True,
        fit_intercept: bool = True,
    ) -> None:
        self.lam = lam
        self.noise_std = noise_std
        self.method = method
        self.solver = solver
        self.precision = precision
        self.mu = mu
        self.adjust = adjust
        self.fit_intercept = fit_intercept

    def fit(self, X: Any, y: Any) -> "DebiasedLasso":
        """Fit one target, or one for each column of `y`. Labelled rows are matched by label."""
        parameters = {name: value for name, value in self.get_params().items() if name != "fit_intercept"}
        options = for_columns_of(X, Options(**parameters))
        X, y = _table("X", X), _table("y", in_row_order("y", y, X))
        try:
            X, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True, multi_output=True, ensure_min_samples=3)
        except ValueError as error:
            raise InputError(str(error)) from error
        y = real_array("y", y).astype(np.float64)
        y = y[:, 0] if y.shape[1:] == (1,) else y
        varies = (np.ptp(X, axis=0) > 0 if self.fit_intercept else X.any(axis=0)) | (self.precision is not None)
        if not varies.any():
            raise InputError("No feature of X varies, so there is nothing to estimate.")
        design, target = X if varies.all() else X[:, varies], y
        if self.fit_intercept:
            design, target = _without_means(design, y)
        self.result_ = result = _with_constant_features(infer_quietly(design, target, options), varies)
        self.coef_, self.stderr_, self.pvalues_ = result.estimate.T, result.stderr.T, result.pvalues.T
        self.shrunk_coef_, self.lam_ = result.shrunk.T, result.lam
        self.intercept_, self.shrunk_intercept_ = (
            y.mean(axis=0) - coef @ X.mean(axis=0) if self.fit_intercept else 0.0
            for coef in (self.coef_, self.shrunk_coef_)
        )
        emit(result.warnings)
        return self

    def predict(self, X: Any) -> np.ndarray:
        """The LASSO's predictions."""
        check_is_fitted(self)
        return validate_data(self, _table("X", X), reset=False) @ self.shrunk_coef_.T + self.shrunk_intercept_

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The share of the variance of `y` that `predict` explains."""
        y, weights = (
            _table(name, in_row_order(name, v, X)) for name, v in (("y", y), ("sample_weight", sample_weight))
        )
        return super().score(X, y, weights)

    def conf_int(self, level: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper ends of each coefficient's confidence interval, in the shape of `coef_`."""
        check_is_fitted(self)
        low, high = self.result_.conf_int(level)
        return low.T, high.T

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        return super().__repr__(N_CHAR_MAX).replace("Debiasedlasso", "DebiasedLasso", 1)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags


# SelectFromModel takes any class with "Lasso" in its __name__ to have a sparse coef_, and would keep every feature.
# Pickles use __qualname__, and pipelines the name in lower case, so neither notices this.
DebiasedLasso.__name__ = "Debiasedlasso"


def _table(name: str, value: Any) -> Any:
    """`value` in a form that scikit-learn reads rightly. It would drop a mask, and ignore xarray's feature names."""
    try:
        array, missing = unpack(name, value)
    except InputError:  # It holds no numbers, which scikit-learn reports in the way that its users expect.
        return value
    if missing is not None:
        raise masked_error(name, missing)
    if is_a(value, "xarray", "DataArray") and value.ndim == 2:
        return value.to_pandas()
    return value if is_a(value, "pandas", "DataFrame") else array


def _without_means(X: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centred rows in an orthonormal basis, one fewer: the same fit, with independent noise.

    One row is spread thinly over the rest, which keep their own noise. It is the most ordinary row, since
    the noise of a row that some coefficient rests on must stay visible.
    """
    X, y = X - X.mean(axis=0), y - y.mean(axis=0)
    deviations = X.std(axis=0)
    spread = (np.abs(X) / np.where(deviations > 0, deviations, 1)).max(axis=1).argmin()
    X, y = (np.delete(values, spread, axis=0) - values[spread] / (np.sqrt(len(values)) + 1) for values in (X, y))
    return X, y


def _with_constant_features(result: Result, varies: np.ndarray) -> Result:
    arrays: dict[str, Any] = {}
    for name, fill in (("estimate", 0.0), ("shrunk", 0.0), ("stderr", np.inf)):
        arrays[name] = np.full((len(varies), *result.estimate.shape[1:]), fill)
        arrays[name][varies] = getattr(result, name)
    return replace(result, **arrays)
