import pickle

import numpy as np
import pytest
from ensembles import complex_normal
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.fft import fftn, fftshift, ifftshift

from adatap import InputError, MaskedFourier


def centred_fft(image):
    return fftshift(fftn(ifftshift(image), norm="ortho"))


@given(st.lists(st.integers(1, 5), min_size=1, max_size=3), st.integers(0, 3), st.integers(0, 10**6))
def test_it_is_the_dense_centred_transform(shape, coils, seed):
    rng = np.random.default_rng(seed)
    observed = rng.random(shape) < 0.6
    assume(observed.any())
    maps = complex_normal(rng, coils, *shape) if coils else np.ones((1, *shape))
    units = np.eye(observed.size).reshape(-1, *shape)
    matrix = np.array([np.ravel([centred_fft(unit * each)[observed] for each in maps]) for unit in units]).T
    A = pickle.loads(pickle.dumps(MaskedFourier(observed, maps if coils else None)))
    x, r = complex_normal(rng, A.shape[1]), complex_normal(rng, A.shape[0])
    np.testing.assert_allclose(A @ x, matrix @ x, atol=1e-12)
    np.testing.assert_allclose(A @ x.real, matrix @ x.real, atol=1e-12)
    np.testing.assert_allclose(A.H @ r, matrix.conj().T @ r, atol=1e-12)
    np.testing.assert_allclose(A.exact_squared_norms(), np.linalg.norm(matrix, axis=0) ** 2)
    spectrum, exact = A.spectrum(), np.linalg.eigvalsh(matrix.conj().T @ matrix)
    assert spectrum.weights @ spectrum.values**2 == pytest.approx(np.mean(exact**2))


def test_single_precision_stays_single_and_one_map_needs_no_coil_axis():
    A = MaskedFourier(np.eye(4, dtype=bool), np.full((4, 4), 1j))
    assert A.apply(np.ones(16, np.complex64)).dtype == A.apply_adjoint(np.ones(4, np.float32)).dtype == np.complex64


@pytest.mark.parametrize(
    ("observed", "maps", "message"),
    [
        (np.zeros(4, bool), None, "Nothing is observed"),
        (np.ma.masked_equal([1, 0, 9], 9), None, "masked"),
        (np.ones((4, 5), bool), np.ones((4, 5, 2)), "coils first"),
        (np.ones(2, bool), [[1, complex(0, np.nan)]], "NaN"),
    ],
)
def test_bad_input(observed, maps, message):
    with pytest.raises(InputError, match=message):
        MaskedFourier(observed, maps)
