import numpy as np
import pytest

from adatap.runtime.precision import rounding_shows, single_then_double


@pytest.mark.parametrize(
    ("try_single", "adequate", "expected"),
    [(True, True, [np.float32]), (True, False, [np.float32, np.float64]), (False, True, [np.float64])],
)
def test_double_precision_runs_only_when_needed(try_single, adequate, expected):
    runs = []
    result = single_then_double(lambda dtype: runs.append(dtype) or dtype, lambda _: adequate, try_single=try_single)
    assert (runs, result) == (expected, expected[-1])


def test_rounding_shows_once_it_is_a_few_per_cent_of_a_standard_error():
    for magnitude in np.geomspace(1, 1e9, 50):
        worst = np.spacing(np.float32(magnitude)) / 2
        assert worst > 0.015 if rounding_shows(magnitude, 1.0) else worst <= 0.03
    assert rounding_shows(np.nan, 1.0)
