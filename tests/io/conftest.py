import numpy as np
import pytest

from adatap import InputError, read_image
from adatap.io.restored import write_restored


@pytest.fixture
def values():
    """A smooth picture with noise, whose sides differ so that a transposition shows."""
    rows, columns = np.mgrid[:40, :52]
    return (
        120 + 50 * np.sin(columns / 9) * np.cos(rows / 13) + np.random.default_rng(0).normal(0, 5, rows.shape)
    ).astype("f4")


@pytest.fixture
def valid(values):
    return np.random.default_rng(1).random(values.shape) < 0.6


@pytest.fixture
def refused():
    def check(path, cause, read=read_image, **options):
        with pytest.raises(InputError, match=cause) as caught:
            read(path, **options)
        assert str(caught.value).startswith(f"{path}: ")
        assert "\n" not in str(caught.value)

    return check


@pytest.fixture
def written_back(tmp_path):
    """Writes a picture as its own restoration, with 0 in its gaps and a standard error of 2, and gives the path."""

    def write(picture):
        restored = np.nan_to_num(picture.pixels.astype(float))
        return write_restored(tmp_path / "restored", restored, picture, np.full(restored.shape, 2.0), picture.observed)

    return write
