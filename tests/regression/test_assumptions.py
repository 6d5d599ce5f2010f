import warnings

import numpy as np
import pylops
import pytest
import scipy.sparse
from ensembles import autoregressive, bare, gaussian, geometric, problem

import adatap
from adatap import ValidityWarning
from adatap.regression.assumptions import diagnose


def doubts(A):
    return "; ".join(diagnose(adatap.as_operator(A)).doubts)


def twinned(rng):
    A = gaussian(rng, 100, 200)
    A[:, 5] = A[:, 77]
    return A


def masked(rng, missing, keep=1.0):
    observed = rng.random((96, 96)) < keep
    observed[missing] = False
    return adatap.MaskedDCT(observed)


DENSE = {
    "correlated": (lambda rng: autoregressive(rng, 100, 200, 0.6)[0], "correlated"),
    "twin columns": (twinned, "correlated"),
    "uneven": (lambda rng: gaussian(rng, 100, 200) * rng.uniform(1, 4, 200), "norms"),
    "one long column": (lambda rng: gaussian(rng, 100, 200) * np.r_[4, np.ones(199)], "norms"),
    "zeros and ones": (lambda rng: rng.integers(2, size=(100, 200)), "non-zero mean"),
    "small": (lambda rng: gaussian(rng, 25, 60), "only 25 x 60"),
}
OPERATORS = {
    "very sparse": (lambda rng: scipy.sparse.random(300, 600, 0.04, random_state=0), "correlated|norms"),
    "blur": (lambda rng: pylops.Smoothing1D(5, 2000), "correlated"),
    "large and uneven": (
        lambda rng: (
            pylops.aslinearoperator(adatap.OrthogonalSketch(1000, 2000)) @ pylops.Diagonal(rng.uniform(1, 2, 2000))
        ),
        "norms",
    ),
    "hole": (lambda rng: masked(rng, np.s_[20:44, 30:54], keep=0.5), "mask"),
    "small hole": (lambda rng: masked(rng, np.s_[20:26, 30:36], keep=0.5), "hole of at least 6 x 6"),
    "diagonal scratch": (lambda rng: masked(rng, (np.arange(20, 70), np.arange(30, 80)), keep=0.5), "scratch"),
    "rows": (lambda rng: masked(rng, rng.random(96) < 0.5), "mask"),
    "stripes": (lambda rng: masked(rng, np.s_[::2]), "mask"),
    "small sketch": (lambda rng: adatap.OrthogonalSketch(20, 64), "only"),
}


@pytest.mark.parametrize("name", DENSE)
def test_a_doubtful_matrix_gets_qp_and_forcing_tap_warns(name):
    rng, (build, cause) = np.random.default_rng(0), DENSE[name]
    A = build(rng)
    y, _ = problem(rng, A, density=0.02)
    with warnings.catch_warnings(action="ignore", category=ValidityWarning):
        result = adatap.infer(A, y)
    assert result.method == "qp"
    assert cause in result.notes[0]
    with pytest.warns(ValidityWarning, match=cause):
        adatap.infer(A, y, method="tap")
    assert cause in doubts(bare(A))


@pytest.mark.parametrize("name", OPERATORS)
def test_a_doubtful_operator_warns(name):
    rng, (build, cause) = np.random.default_rng(0), OPERATORS[name]
    A = build(rng)
    with pytest.warns(ValidityWarning, match=cause) as caught:
        result = adatap.infer(A, problem(rng, A, density=0.02)[0])
    assert (result.method, result.warnings[0]) == ("tap", str(caught[0].message))


@pytest.mark.parametrize(
    ("shape", "hole"),
    [((5000,), np.s_[-24:]), ((2, 3000), np.s_[:, :12]), ((24, 24, 24), np.s_[5:8, 9:12, -3:])],
)
def test_a_small_hole_is_found_in_any_dimension(shape, hole):
    observed = np.random.default_rng(0).random(shape) < 0.5
    assert doubts(adatap.MaskedDCT(observed)) == ""
    observed[hole] = False
    assert "hole" in doubts(adatap.MaskedDCT(observed))


def test_the_closed_form_warns_of_a_hole():
    rng = np.random.default_rng(0)
    A = masked(rng, np.s_[20:26, 30:36], keep=0.5)
    with pytest.warns(ValidityWarning) as caught:
        adatap.infer(A, rng.normal(size=A.shape[0]), method="closed-form")
    assert "hole" in str(caught[0].message)


@pytest.mark.parametrize(
    "build",
    [
        lambda rng: gaussian(rng, 50, 100),
        lambda rng: gaussian(rng, 60, 600),
        lambda rng: gaussian(rng, 300, 50),
        lambda rng: rng.choice([-1, 1], (64, 256)),
        lambda rng: geometric(rng, 80, 100),
        lambda rng: adatap.MaskedDCT(rng.random(200) < 0.5) @ np.eye(200),
        lambda rng: adatap.MaskedDCT(rng.random((64, 48)) < rng.uniform(0.05, 0.95)),
        lambda rng: bare(2 * adatap.OrthogonalSketch(300, 4096, "hadamard", rng.integers(99))),
    ],
)
def test_sound_designs_pass(build):
    rng = np.random.default_rng(1)
    assert [doubts(build(rng)) for _ in range(10)] == [""] * 10
