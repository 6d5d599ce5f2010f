import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from adatap import InputError
from adatap.operators.spectrum import Spectrum
from adatap.solvers.tap import response


def spectrum_of(values):
    return Spectrum(values, np.full(len(values), 1 / len(values)), values.max())


@given(st.integers(10, 200), st.floats(0.02, 0.95))
def test_is_the_papers_formula(rows, share):
    g, rank = rows / 100, min(rows, 100)
    e = np.r_[np.random.default_rng(rows).lognormal(size=rank), np.zeros(100 - rank)]
    rho, rss, s2 = share * rank / 100, 0.7, 0.3
    z = brentq(lambda z: z * np.mean(1 / (z - e)) - 1 + rho, -1e6, -1e-9, xtol=1e-15)
    chi = -np.mean(1 / (z - e))
    g1, g2 = (z + 1 / chi) / 2, (-1 / np.mean(1 / (z - e) ** 2) + 1 / chi**2) / 2
    chihat = (g * g2 * rss + (2 * g1**2 - g * g2) * s2) / (g1 - g2 * chi)
    ours = response(spectrum_of(e), rho, g)
    assert ours.q == pytest.approx(2 * g1)
    assert ours.variance(rss / (1 - rho / g) ** 2, s2) == pytest.approx(chihat / (2 * g1) ** 2, rel=1e-5)


@pytest.mark.parametrize("rho", [0, 0.1, 0.39])
def test_the_closed_form_for_orthogonal_rows_agrees(rho):
    closed = response(Spectrum(np.array([0, 3.0]), np.array([0.6, 0.4]), 3), rho, 0.4)
    assert closed == pytest.approx(response(spectrum_of(np.r_[np.zeros(6), np.full(4, 3.0)]), rho, 0.4))


def test_a_full_fit_is_least_squares():
    e = np.linspace(1, 5, 50)
    assert response(spectrum_of(e), 1, 2).variance(2, 1) == pytest.approx(np.mean(1 / e), rel=1e-4)


def test_a_saturated_fit_has_no_answer():
    with pytest.raises(InputError, match="larger lam"):
        response(Spectrum.of_orthonormal_rows(5, 10), 0.5, 0.5)
