import re

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import sparse
from scipy.fft import idctn
from scipy.sparse.linalg import aslinearoperator
from sklearn.linear_model import Lasso

from adatap.errors import InputError
from adatap.operators.adapters import as_operator
from adatap.operators.masked_dct import MaskedDCT
from adatap.operators.sketch import OrthogonalSketch
from adatap.regression.infer import infer_quietly
from adatap.regression.methods import coherence as coherence_module
from adatap.regression.methods.coherence import coherence, masked_dct_bound
from adatap.regression.options import Options


def infer_closed_form(A, y, **options):
    return infer_quietly(A, y, Options(method="closed-form", **options))


def brute_force(A):
    pairs = [(a, b) for i, a in enumerate(A.T) for j, b in enumerate(A.T) if i != j]
    return max((abs(a @ b) / (b @ b) for a, b in pairs), default=0.0)


def masked_matrix(observed):
    units = np.eye(observed.size).reshape(-1, *observed.shape)
    return np.array([idctn(unit, norm="ortho")[observed] for unit in units]).T


def draw(rng, operator, non_zeros):
    count, size = operator.shape
    x = np.zeros(size)
    x[rng.choice(size, non_zeros, replace=False)] = 20.0
    return x, operator @ x + rng.normal(size=count)


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array, aslinearoperator])
def test_coherence_in_blocks_matches_brute_force(wrap, monkeypatch):
    monkeypatch.setattr(coherence_module, "_BLOCK_ENTRIES", 7 * 30)
    rng = np.random.default_rng(0)
    A = rng.normal(size=(20, 30)) * rng.uniform(0.5, 2, 30)
    found = coherence(as_operator(wrap(A)))
    assert found.value == pytest.approx(brute_force(A))
    np.testing.assert_allclose(found.norms, np.linalg.norm(A, axis=0))


@given(st.lists(st.integers(1, 5), min_size=1, max_size=3), st.integers(0, 10**6))
def test_a_masked_dct_has_exact_norms_and_a_true_bound(shape, seed):
    observed = np.random.default_rng(seed).random(shape) < 0.7
    assume(observed.any())
    A = masked_matrix(observed)
    bound, norms = masked_dct_bound(observed), np.linalg.norm(A, axis=0)
    np.testing.assert_allclose(bound.norms, norms, atol=1e-9)
    exact = brute_force(A[:, norms > 1e-9])
    assert bound.value >= exact - 1e-9
    assert coherence(MaskedDCT(observed)).value == pytest.approx(exact, abs=1e-9)


def test_the_bound_is_within_a_factor_of_two_for_a_random_mask():
    observed = np.random.default_rng(1).random((32, 33)) < 0.5
    assert 1 <= masked_dct_bound(observed).value / coherence(MaskedDCT(observed)).value < 2


def test_it_is_the_published_formula_and_enforces_its_threshold():
    rng = np.random.default_rng(2)
    A = rng.normal(size=(40, 60))
    operator, y = as_operator(A), draw(rng, A, 3)[1]
    threshold = brute_force(A) / (1 + brute_force(A))
    assert infer_closed_form(operator, y).mu == pytest.approx(threshold)
    with pytest.raises(InputError, match="threshold") as refusal:
        infer_closed_form(operator, y, mu=threshold - 1e-6)
    mu = float(re.search(r"threshold, ([\d.]+)", str(refusal.value))[1])

    result = infer_closed_form(operator, y, lam=12.0, mu=mu, noise_std=1.5)
    x = Lasso(12 / 40, fit_intercept=False, tol=1e-12, max_iter=10**5).fit(A, y).coef_
    W = 40 * (1 - mu) * A / np.sum(A**2, axis=0)
    np.testing.assert_allclose(result.estimate, x + W.T @ (y - A @ x) / 40, atol=1e-3)
    np.testing.assert_allclose(result.stderr, 1.5 * np.linalg.norm(W, axis=0) / 40)


def test_the_warning_predicts_the_coverage_that_is_lost():
    rng = np.random.default_rng(3)
    covered, predicted = [], []
    for _ in range(30):
        operator = as_operator(rng.normal(size=(200, 500)))
        x, y = draw(rng, operator, 10)
        result = infer_closed_form(operator, y)
        covered.append((np.abs(result.estimate - x) < 1.96 * result.stderr)[x != 0])
        predicted.append(int(re.search(r"about (\d+)%", result.warnings[0])[1]) / 100)
    assert np.mean(covered) < 0.85
    assert np.mean(predicted) == pytest.approx(np.mean(covered), abs=0.12)


def test_weak_correlation_between_all_columns_warns():
    rng = np.random.default_rng(4)
    A = rng.normal(size=(10_000, 80))
    for design, expected in [(A, 0), (A + 0.15 * rng.normal(size=(10_000, 1)), 1)]:
        result = infer_closed_form(as_operator(design), draw(rng, design, 20)[1])
        assert sum("correlated" in message for message in result.warnings) == len(result.warnings) == expected


@pytest.mark.parametrize("keep", [0.5, 0.95])
def test_a_large_masked_dct_covers_a_very_sparse_truth_without_a_matrix(keep):
    rng = np.random.default_rng(5)
    operator = MaskedDCT(rng.random((512, 512)) < keep)
    x, y = draw(rng, operator, 600)
    result = infer_closed_form(operator, y)
    z = (result.estimate - x) / result.stderr
    assert np.mean(np.abs(z[x != 0]) < 1.96) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 600)
    assert z.std() == pytest.approx(1, abs=0.04)
    assert not result.warnings


def test_a_mask_with_a_hole_warns():
    observed = np.ones((96, 96), bool)
    observed[20:60, 30:70] = False
    operator = MaskedDCT(observed)
    assert infer_closed_form(operator, draw(np.random.default_rng(6), operator, 20)[1]).warnings


def test_bad_input_is_refused():
    A = np.random.default_rng(7).normal(size=(10, 6))
    with pytest.raises(InputError, match="below 1"):
        infer_closed_form(as_operator(A), A[:, 0], mu=1.0)
    A[:, 4] = 0
    with pytest.raises(InputError, match="Column 4"):
        infer_closed_form(as_operator(A), A[:, 0])
    with pytest.raises(InputError, match="Column 1"):  # An odd cosine vanishes on the middle pixel.
        infer_closed_form(MaskedDCT(np.array([False, True, False])), np.ones(1))
    with pytest.raises(InputError, match='method="tap"'):
        infer_closed_form(OrthogonalSketch(1000, 1 << 17), np.ones(1000))
