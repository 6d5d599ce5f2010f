import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from adatap import InputError, Result


def result_of(z):
    scalars = dict.fromkeys(("lam", "noise_std", "loo_error", "risk", "iterations"), 1)
    return Result(estimate=2 * z, stderr=0 * z + 2, shrunk=z, converged=True, solver="", method="", **scalars)


@given(st.integers(1, 200), st.floats(0.5, 4), st.floats(0.001, 0.5))
def test_tests_and_intervals_match_scipy(size, spread, alpha):
    z = np.random.default_rng(size).normal(0, spread, size)
    result, p = result_of(z), 2 * stats.norm.sf(np.abs(z))
    holm = np.maximum.accumulate(np.sort(p) * np.arange(size, 0, -1))[p.argsort().argsort()]
    adjusted = {None: p, "bonferroni": p * size, "holm": holm}
    adjusted |= {f"fdr_{name}": stats.false_discovery_control(p, method=name) for name in ("bh", "by")}
    np.testing.assert_allclose(result.pvalues, p)
    np.testing.assert_allclose(result.conf_int(1 - alpha), stats.norm.interval(1 - alpha, 2 * z, 2), atol=1e-9)
    for correction, values in adjusted.items():
        np.testing.assert_array_equal(result.significant(alpha, correction), values <= alpha)


@pytest.mark.parametrize(
    "call", [lambda r: r.conf_int(95), lambda r: r.significant(0), lambda r: r.significant(0.1, "")]
)
def test_bad_levels_are_refused(call):
    with pytest.raises(InputError):
        call(result_of(np.ones(3)))
