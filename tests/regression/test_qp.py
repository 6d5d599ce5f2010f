import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import LinearConstraint, minimize
from scipy.signal import lfilter
from sklearn.linear_model import Lasso

from adatap.errors import InputError
from adatap.operators.dense import DenseOperator
from adatap.operators.masked_dct import MaskedDCT
from adatap.regression.infer import infer_quietly
from adatap.regression.methods.qp.correction import debias
from adatap.regression.options import Options

DESIGNS = {
    "independent": lambda z, rng: z,
    "chain": lambda z, rng: lfilter([0.6], [1, -0.8], z, axis=1),
    "common factor": lambda z, rng: z + rng.normal(size=(len(z), 1)),
    "uneven": lambda z, rng: z * np.exp(rng.uniform(-3, 3, z.shape[1])),
    "zeros and ones": lambda z, rng: 1.0 * (z > 0),
    "orthogonal": lambda z, rng: np.linalg.qr(z.T)[0].T,
}


def problem(rng, design="independent", count=100, size=200, non_zeros=10):
    """Neighbouring non-zeros of one sign, whose biases add up; the noise level is 1."""
    A = DESIGNS[design](rng.normal(size=(count, size)), rng)
    x = 10 * (np.arange(size) < non_zeros) / np.linalg.norm(A, axis=0)
    return A, x, A @ x + rng.normal(size=count)


def run(A, y, **options):
    return infer_quietly(A, y, Options(method="qp", **options))


def simulate(design, count, size, repeats, non_zeros=10, **options):
    """The z-scores, a row for each draw, and the share of draws that warned."""
    rng = np.random.default_rng(0)
    scores, warned = [], 0
    for _ in range(repeats):
        A, x, y = problem(rng, design, count, size, non_zeros)
        result = run(A, y, **options)
        scores.append((result.estimate - x) / result.stderr)
        warned += bool(result.warnings)
    return np.array(scores), warned / repeats


@pytest.mark.parametrize(
    ("design", "count", "size"),
    [(name, 150, 150 if name == "orthogonal" else 250) for name in DESIGNS] + [("chain", 150, 60)],
)
def test_intervals_cover_on_and_off_the_support(design, count, size):
    z, warned = simulate(design, count, size, 30)
    assert np.mean(np.abs(z[:, :10]) < 1.96) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 300)
    assert z[:, 10:].std() == pytest.approx(1, abs=0.07)
    assert warned <= 0.1


@pytest.mark.parametrize("design", ["chain", "common factor"])
def test_a_mu_that_spoils_coverage_warns(design):
    z, warned = simulate(design, 100, 200, 10, non_zeros=25, mu=0.45)
    assert np.mean(np.abs(z[:, :25]) < 1.96) < 0.85
    assert warned == 1


def test_a_fit_that_is_not_sparse_warns_and_one_that_interpolates_is_refused():
    A, _, y = problem(np.random.default_rng(1), non_zeros=80)
    assert any("not sparse enough" in message for message in run(A, y, lam=1.0).warnings)
    with pytest.raises(InputError, match="larger lam"):
        run(A, y, lam=1e-4)


def test_shrinkage_along_a_common_factor_warns_although_the_fit_has_few_non_zeros():
    A, _, y = problem(np.random.default_rng(2), "common factor", non_zeros=30)
    result = run(A, y, lam=0.3 * np.abs(A.T @ y).max(), mu=0.3)
    assert np.count_nonzero(result.shrunk) < 30
    assert any("not sparse enough" in message for message in result.warnings)


def test_a_truth_aligned_with_a_very_wide_design_warns_where_the_fit_shows_it():
    rng = np.random.default_rng(11)
    A, _, y = problem(rng, count=50, size=1500, non_zeros=6)
    truth = Lasso(0.05 * np.abs(A.T @ y).max() / 50, fit_intercept=False, max_iter=10**4).fit(A, y).coef_
    results = [run(A, A @ truth + rng.normal(size=50)) for _ in range(8)]
    assert np.mean([(np.abs(r.estimate - truth) < 1.96 * r.stderr)[truth != 0] for r in results]) < 0.9
    # In some draws so dense a truth passes for noise, and leaves a fit that shows nothing amiss.
    showing = [r for r in results if np.count_nonzero(r.shrunk) >= 15]
    assert len(showing) >= 3
    assert all(any("not sparse enough" in message for message in r.warnings) for r in showing)


def test_the_adjustment_matches_explicit_projections():
    rng = np.random.default_rng(3)
    columns = rng.normal(size=(12, 9))
    columns /= np.linalg.norm(columns, axis=1, keepdims=True)
    scores, residual = columns + 0.1 * rng.normal(size=columns.shape), rng.normal(size=9)
    coef = np.zeros(12)
    coef[[1, 4, 7]] = 1.0
    debiased = debias(columns, scores, coef, residual)
    for j, (a, w) in enumerate(zip(columns, scores, strict=True)):
        others = columns[(coef != 0) & (np.arange(12) != j)]
        inside = np.linalg.pinv(others) @ others @ w
        gain = (w - inside) @ a
        assert debiased.correction[j] == pytest.approx(w @ residual / gain)
        assert debiased.stderr[j] == pytest.approx(np.linalg.norm(w - inside) / abs(gain))
        assert debiased.pull[j] == pytest.approx(inside @ residual / gain)


@pytest.mark.parametrize(("count", "size"), [(60, 20), (30, 1)])
def test_a_tall_design_gets_least_squares_with_students_intervals(count, size):
    A, _, y = problem(np.random.default_rng(4), "chain", count, size)
    result = run(A, y)
    expected, squares = np.linalg.lstsq(A, y)[:2]
    stderr = np.sqrt(squares / (count - size) * np.diag(np.linalg.inv(A.T @ A)))
    np.testing.assert_allclose(result.estimate, expected)
    # A coefficient whose rows happen to have large residuals gets a wider interval; the others get Student's exactly.
    widening = result.stderr * stats.norm.ppf(0.975) / (stderr * stats.t.ppf(0.975, count - size))
    assert widening.min() == pytest.approx(1)
    assert np.median(widening) == pytest.approx(1)
    np.testing.assert_allclose(run(A, y, noise_std=2).stderr, 2 * stderr / result.noise_std)
    assert (result.mu, result.warnings) == (0, ())


def test_few_degrees_of_freedom_warn():
    A, _, y = problem(np.random.default_rng(4), count=8, size=5)
    assert "3 degree" in run(A, y).warnings[0]
    assert not run(A, y, noise_std=1).warnings


@pytest.mark.parametrize("design", ["chain", "uneven"])
def test_a_given_lam_is_the_plain_lassos(design):
    A, _, y = problem(np.random.default_rng(5), design)
    expected = Lasso(40 / len(y), fit_intercept=False, tol=1e-12, max_iter=10**5).fit(A, y).coef_
    np.testing.assert_allclose(A @ run(A, y, lam=40).shrunk, A @ expected, atol=2e-3)


@given(st.integers(0, 10**6), st.integers(-40, 40))
def test_units_do_not_matter(seed, exponent):
    rng = np.random.default_rng(seed)
    A, _, y = problem(rng, "uneven", 40, 60, 3)
    units = 2.0 ** rng.integers(-20, 20, 60)
    plain, scaled = run(A, y), run(A * units, y * 2.0**exponent)
    assert np.abs((scaled.estimate * units / 2.0**exponent - plain.estimate) / plain.stderr).max() < 0.05
    np.testing.assert_allclose(scaled.stderr * units / 2.0**exponent, plain.stderr, rtol=0.02)


def test_noise_and_risk_are_near_the_truth():
    rng = np.random.default_rng(6)
    figures = []
    for _ in range(12):
        A, x, y = problem(rng, count=250, size=400, non_zeros=25)
        result = run(A, y)
        figures.append([result.noise_std, result.risk, np.mean((result.shrunk - x) ** 2)])
    noise, risk, error = np.mean(figures, axis=0)
    assert noise == pytest.approx(1, rel=0.1)
    assert risk == pytest.approx(error, rel=0.2)


@pytest.mark.parametrize("count", [100, 400])
def test_repeated_columns_get_unbounded_intervals_and_leave_the_others_alone(count):
    A, x, y = problem(np.random.default_rng(7), count=count)
    A[:, 50] = -A[:, 0]
    result = run(A, y)
    assert np.flatnonzero(np.isinf(result.stderr)).tolist() == [0, 50]
    assert result.pvalues[0] == result.pvalues[50] == 1
    assert "index 0, 50" in result.warnings[0]
    assert np.mean(np.abs(result.estimate - x) < 1.96 * result.stderr) > 0.9


def test_an_infeasible_mu_is_raised_and_reported():
    A, _, y = problem(np.random.default_rng(8), count=30, size=80, non_zeros=2)
    result = run(A, y, mu=0.01)
    assert result.mu > 0.1
    assert "infeasible for 80 of 80" in result.notes[0]
    assert np.isfinite(result.stderr).all()


def test_data_without_noise_or_without_signal():
    A, x, _ = problem(np.random.default_rng(9))
    np.testing.assert_allclose(run(A, A @ x).estimate, x, atol=1e-6)
    assert (run(A, np.zeros(100)).pvalues == 1).all()


def test_bad_input_is_refused():
    A, _, y = problem(np.random.default_rng(10))
    for mu in (1.0, -0.1, np.nan):
        with pytest.raises(InputError, match="mu must be"):
            run(A, y, mu=mu)
    A[:, 3] = 0
    with pytest.raises(InputError, match="Column 3"):
        run(A, y)
    with pytest.raises(InputError, match="GB of memory"):
        run(MaskedDCT(np.ones((1024, 1024), bool)), np.zeros(1 << 20))


def test_least_squares_warns_when_the_data_contradict_the_noise_level():
    rng = np.random.default_rng(0)
    A = DenseOperator(rng.normal(size=(300, 20)))
    signal, noise = A @ np.ones(20), rng.normal(size=300)
    [warning] = run(A, signal + noise, noise_std=0.5).warnings
    assert "not noise_std=0.5" in warning
    assert not run(A, signal + noise, noise_std=1).warnings
    assert not run(A, signal, noise_std=0).warnings


@pytest.mark.parametrize("design", ["independent", "chain", "uneven"])
def test_unadjusted_it_is_the_closed_form_above_the_threshold(design):
    A, _, y = problem(np.random.default_rng(11), design)
    threshold = infer_quietly(A, y, Options(method="closed-form")).mu
    for mu in (threshold, (1 + threshold) / 2):
        ours, closed = run(A, y, mu=mu, adjust=False), infer_quietly(A, y, Options(method="closed-form", mu=mu))
        np.testing.assert_allclose([ours.estimate, ours.stderr], [closed.estimate, closed.stderr], atol=1e-10)
    if design == "independent":
        below = run(A, y, mu=0.8 * threshold, adjust=False)
        assert not np.allclose(below.stderr, (1 - below.mu) * below.noise_std / np.linalg.norm(A, axis=0))


def test_unadjusted_it_is_the_published_formula_and_warns_of_its_bias():
    A, _, y = problem(np.random.default_rng(12), count=30, size=8, non_zeros=2)
    A /= np.sqrt(np.mean(A**2, axis=0))
    gram, M = A.T @ A / 30, []
    for unit in np.eye(8):
        bounds = LinearConstraint(gram, unit - 0.1, unit + 0.1)
        M.append(minimize(lambda m: m @ gram @ m, unit, constraints=bounds, tol=1e-13).x)
    M, result = np.array(M), run(A, y, lam=5.0, noise_std=1.5, mu=0.1, adjust=False)
    np.testing.assert_allclose(result.estimate, result.shrunk + M @ A.T @ (y - A @ result.shrunk) / 30, atol=1e-5)
    np.testing.assert_allclose(result.stderr, 1.5 * np.sqrt(np.diag(M @ gram @ M.T) / 30), rtol=1e-5)

    z, warned = simulate("independent", 100, 200, 10, adjust=False)
    assert (np.mean(np.abs(z[:, :10]) < 1.96) < 0.85, warned) == (True, 1)
    assert simulate("independent", 400, 20, 5, adjust=False)[1] == 0
