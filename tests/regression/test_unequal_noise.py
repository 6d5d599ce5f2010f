import numpy as np
import pytest
import scipy.sparse
from ensembles import bare
from scipy import stats
from scipy.linalg import toeplitz

from adatap import DebiasedLasso, ValidityWarning, infer
from adatap.regression.unequal_noise import Sandwich

CASES = {
    "least squares": (300, 10, 0.0, "qp"),
    "least squares, high leverage": (120, 60, 0.6, "qp"),
    "tall tap": (300, 60, 0.0, "tap"),
    "wide tap": (120, 160, 0.0, "tap"),
    "wide qp": (120, 160, 0.6, "qp"),
    "precision": (120, 160, 0.6, "precision"),
}


def table(rng, rows, columns, correlation, group_noise, draws):
    """The first column marks a tenth of the rows, which have `group_noise`. Its coefficient is 1."""
    covariance = toeplitz(correlation ** np.arange(columns))
    covariance[0, 1:] = covariance[1:, 0] = 0
    X = rng.normal(size=(rows, columns)) @ np.linalg.cholesky(covariance).T
    X[:, 0] = np.where(np.arange(rows) < rows // 10, 3, -1 / 3)
    noise = np.where(X[:, :1] > 0, group_noise, 1) * rng.normal(size=(rows, draws))
    return X, X[:, :1] + X[:, 5:6] + noise, np.linalg.inv(covariance)


@pytest.mark.parametrize("name", CASES)
def test_a_noisier_group_is_covered(name):
    *design, method = CASES[name]
    X, Y, precision = table(np.random.default_rng(0), *design, 4, 150)
    model = DebiasedLasso(precision=precision if method == "precision" else None).fit(X, Y + 3)
    assert model.result_.method == method
    assert 0.9 <= np.mean(np.abs(model.coef_[:, 0] - 1) < 1.96 * model.stderr_[:, 0]) < 1
    assert any("noisier" in note for note in model.result_.notes)


@pytest.mark.parametrize("name", CASES)
def test_equal_noise_costs_little_width_and_gives_no_note(name):
    *design, method = CASES[name]
    X, Y, precision = table(np.random.default_rng(1), *design, 1, 20)
    options = {"precision": precision} if method == "precision" else {}
    result = infer(X, Y, **options)
    declared = infer(X, Y, noise_std=result.noise_std, **options)  # Which takes the noise to be equal.
    free = len(X) - X.shape[1]
    student = stats.t.ppf(0.975, free) / 1.96 if "least" in name else 1
    assert 1 <= np.mean(result.stderr / declared.stderr) / student < 1.04
    assert not any("noisier" in note for note in result.notes)


def test_few_rows_cost_little_width_too():
    rng, widths = np.random.default_rng(2), []
    for _ in range(200):
        X, y = rng.normal(size=(30, 5)), rng.normal(size=30)
        result = infer(X, y)
        usual = result.noise_std * np.sqrt(np.diag(np.linalg.inv(X.T @ X))) * stats.t.ppf(0.975, 25) / 1.96
        widths.append(result.stderr / usual)
    assert np.mean(widths) < 1.045


@pytest.mark.parametrize("level", [0.2, 5])
def test_two_groups_get_the_interval_of_a_mean_of_their_own(level):
    rng, group = np.random.default_rng(3), np.arange(1000) < 100
    y = rng.uniform(-1, 1, 1000) * np.where(group, level, 1)
    low, high = infer(np.c_[group, ~group], y).conf_int()
    assert high[0] - low[0] == pytest.approx(2 * stats.t.ppf(0.975, 99) * stats.sem(y[group]), rel=0.01)


def test_a_mildly_noisier_group_is_covered():
    X, Y, _ = table(np.random.default_rng(4), 300, 6, 0.0, 1.4, 1000)
    result = infer(X, Y)
    assert np.mean(np.abs(result.estimate[0] - 1) < 1.96 * result.stderr[0]) > 0.93


def test_a_row_with_a_column_to_itself_keeps_the_usual_error():
    rng = np.random.default_rng(5)
    X, y = np.c_[np.eye(200, 1), rng.normal(size=(200, 3))], rng.normal(size=200)
    result = infer(X, y)
    assert result.stderr[0] == pytest.approx(result.noise_std, rel=0.03)


def test_heavy_shrinkage_does_not_pass_for_unequal_noise():
    rng = np.random.default_rng(6)
    A = rng.normal(size=(300, 400))
    result = infer(A, 5 * A[:, 0] + rng.normal(size=300), lam=1000)
    assert result.stderr[0] == pytest.approx(np.median(result.stderr), rel=0.15)
    assert not result.notes


@pytest.mark.parametrize("wrap", [scipy.sparse.csr_array, bare])
def test_every_kind_of_matrix_gets_the_same_allowance(wrap):
    X, Y, _ = table(np.random.default_rng(7), 120, 160, 0.0, 4, 1)
    np.testing.assert_allclose(infer(wrap(X), Y, lam=30).stderr, infer(X, Y, lam=30).stderr, rtol=0.01)


def test_a_given_noise_level_yields_to_clear_evidence_and_the_published_formula_warns():
    X, Y, _ = table(np.random.default_rng(8), 600, 10, 0.0, 4, 1)
    assert infer(X, Y, noise_std=1.6).stderr[0] == pytest.approx(infer(X, Y).stderr[0], rel=0.1)
    with pytest.warns(ValidityWarning, match="noisier"):
        infer(X, Y, method="qp", adjust=False)


def test_the_sums_are_those_of_numpy():
    rng = np.random.default_rng(9)
    scores, residual, kept = rng.normal(size=(4, 30)), rng.normal(size=30), rng.uniform(0.5, 1, 30)
    weights = scores**2 / np.sum(scores**2, axis=1, keepdims=True)
    terms = weights * residual**2
    expected = terms.sum(1), weights**2 @ (1 / kept), np.sum(terms**2, 1) / terms.sum(1) ** 2, weights @ kept
    np.testing.assert_allclose(Sandwich(scores, 1 - kept)._sums(residual, kept).T, expected)
