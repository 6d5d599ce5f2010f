import numpy as np
import pytest
from ensembles import gaussian, problem
from sklearn.linear_model import Lasso
from sklearn.utils.estimator_checks import check_estimator

from adatap import DebiasedLasso, InputError


@pytest.mark.filterwarnings("ignore::adatap.ValidityWarning", "ignore::sklearn.exceptions.SkipTestWarning")
def test_passes_scikit_learns_checks():
    check_estimator(DebiasedLasso())


def test_the_intercept_is_scikit_learns_and_the_intervals_cover():
    rng = np.random.default_rng(0)
    X = gaussian(rng, 200, 400) + rng.normal(size=400)
    covered = []
    for _ in range(15):
        y, truth = problem(rng, X)
        model = DebiasedLasso(lam=0.1).fit(X, y + 50)
        low, high = model.conf_int()
        covered.append((low <= truth) & (truth <= high))
    assert model.result_.method == "tap"
    assert 0.935 <= np.mean(covered) <= 0.965
    theirs = Lasso(0.1 / 200, tol=1e-12, max_iter=10**5).fit(X, y + 50)
    np.testing.assert_allclose(model.shrunk_coef_, theirs.coef_, atol=2e-3)
    np.testing.assert_allclose(model.predict(X), theirs.predict(X), atol=1e-3)


def test_a_constant_feature_is_unknown_and_changes_nothing_else():
    rng = np.random.default_rng(1)
    X = gaussian(rng, 100, 200)
    y, _ = problem(rng, X)
    model = DebiasedLasso().fit(np.c_[np.full(100, 0.1), X], y)
    assert (model.coef_[0], model.stderr_[0], model.pvalues_[0]) == (0, np.inf, 1)
    np.testing.assert_allclose(model.coef_[1:], DebiasedLasso().fit(X, y).coef_, atol=1e-9)
    with pytest.raises(InputError, match="NaN"):
        DebiasedLasso().fit(X, y * np.nan)
