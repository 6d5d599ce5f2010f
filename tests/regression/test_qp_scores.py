import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, linprog, minimize

from adatap.regression.methods.qp.scores import solve_scores
from adatap.runtime.threads import thread_limit


def unit_rows(array):
    return np.ascontiguousarray(array / np.linalg.norm(array, axis=1, keepdims=True))


def correlated_columns(seed, count, size):
    rng = np.random.default_rng(seed)
    return unit_rows(rng.normal(size=(size, count)) + rng.uniform(0, 1.5) * rng.normal(size=count))


def smallest_feasible_mu(columns, row):
    size, count = columns.shape
    unit, ones = np.eye(size)[row], np.ones((size, 1))
    inequalities = np.block([[columns, -ones], [-columns, -ones]])
    return linprog(np.eye(count + 1)[-1], inequalities, np.r_[unit, -unit], bounds=(None, None)).fun


def generic_solution(columns, row, mu):
    unit = np.eye(len(columns))[row]
    return minimize(
        lambda w: (w @ w / 2, w),
        columns[row],
        jac=True,
        method="SLSQP",
        constraints=LinearConstraint(columns, unit - mu, unit + mu),
        options={"ftol": 1e-13, "maxiter": 500},
    ).x


@given(st.integers(0, 10**6), st.integers(3, 12), st.integers(2, 20), st.floats(0.01, 0.6))
def test_rows_match_generic_linear_and_quadratic_solvers(seed, count, size, mu):
    columns = correlated_columns(seed, count, size)
    scores = solve_scores(columns, mu)
    row = seed % size
    assert scores.mu[row] == pytest.approx(max(mu, smallest_feasible_mu(columns, row)), abs=1e-7)
    expected = generic_solution(columns, row, scores.mu[row] + 1e-10)
    assert np.linalg.norm(scores.vectors[row] - expected) < 1e-4 * np.linalg.norm(expected)


@pytest.mark.parametrize("kind", ["gaussian", "signs", "low rank", "repeated"])
def test_degenerate_designs_end_at_the_edge_of_feasibility(kind):
    rng = np.random.default_rng(3)
    base = rng.normal(size=(40, 12))
    columns = unit_rows(
        {
            "gaussian": base,
            "signs": np.sign(base),
            "low rank": base[:, :6] @ rng.normal(size=(6, 12)),
            "repeated": np.r_[base, -base[:10]],
        }[kind]
    )
    scores = solve_scores(columns, 0.0)
    violation = np.abs(scores.vectors @ columns.T - np.eye(len(columns))).max(axis=1)
    np.testing.assert_allclose(violation, scores.mu, atol=1e-7)
    edges = [smallest_feasible_mu(columns, row) for row in range(len(columns))]
    np.testing.assert_allclose(scores.mu, edges, atol=1e-7)


def test_the_closed_form_solves_it_from_the_threshold_up_and_not_below():
    columns = correlated_columns(0, 80, 100)
    coherence = np.abs(columns @ columns.T - np.eye(100)).max()
    threshold = coherence / (1 + coherence)
    above, below = threshold + 1e-9, threshold - 1e-3
    np.testing.assert_allclose(solve_scores(columns, above).vectors, (1 - above) * columns, atol=1e-12)
    assert np.abs(solve_scores(columns, below).vectors - (1 - below) * columns).max() > 1e-5


def test_threads_change_nothing_and_progress_stays_with_the_caller():
    columns = correlated_columns(1, 60, 200)
    calls = []
    with thread_limit(2):
        shared = solve_scores(columns, None, lambda done: calls.append((done, threading.get_ident())))
    fractions = []
    with thread_limit(1):
        alone = solve_scores(columns, None, fractions.append)
    np.testing.assert_array_equal(shared.vectors, alone.vectors)
    assert {thread for _, thread in calls} == {threading.get_ident()}
    assert calls == sorted(calls)
    assert len(set(fractions)) > 5
    assert fractions[-1] == calls[-1][0] == 1
