"""What a run must not lose, reuse or keep quiet about."""

from functools import partial

import numpy as np
import pytest
import tifffile
from large_scenes import field, recorded

import adatap
from adatap import InputError, infer_large, load
from adatap.errors import silenced
from adatap.io.windows import FileArray
from adatap.large.signature import signature_of

da, zarr = pytest.importorskip("dask.array"), pytest.importorskip("zarr")

PIXELS, OBSERVED = recorded(field((150, 200)))
QUICK = {"observed": OBSERVED, "lam": 5, "tile": 96}


def test_a_blind_spot_in_one_tile_of_many(tmp_path):
    chances = np.full(PIXELS.shape, 0.6)
    chances[:25, :25] = 1e-5
    observed = np.random.default_rng(2).random(PIXELS.shape) < chances
    with silenced():
        result = infer_large(PIXELS, tmp_path, observed=observed, sampling=chances, tile=64)
    assert any("blind spot" in text for text in result.warnings)


def test_a_store_is_not_overwritten_from_itself(tmp_path):
    first = infer_large(PIXELS, tmp_path, **QUICK)
    restored, array = np.asarray(first.restored), zarr.open_array(tmp_path / "restored/0")
    for image in (tmp_path / "restored", array, da.from_zarr(array) + 1, first.restored):
        with pytest.raises(InputError, match="holds the input image"):
            infer_large(image, tmp_path, overwrite=True, **QUICK)
    np.testing.assert_array_equal(load(tmp_path).restored, restored)


@pytest.mark.parametrize("first", [{"noise_std": np.ones((40, 40))}, {"sampling": "fixed"}])
def test_overwriting_removes_the_whole_result_and_nothing_else(tmp_path, first):
    with silenced():
        infer_large(PIXELS[:40, :40], tmp_path / "a", observed=OBSERVED[:40, :40], **first)
    zarr.create_array(tmp_path / "a/raw", data=PIXELS)
    infer_large(tmp_path / "a/raw", tmp_path / "a", overwrite=True, **QUICK)
    infer_large(PIXELS, tmp_path / "b", **QUICK)
    np.testing.assert_array_equal(zarr.open_array(tmp_path / "a/raw")[:], PIXELS)
    assert {p.name for p in (tmp_path / "a").iterdir()} == {"raw", *(p.name for p in (tmp_path / "b").iterdir())}


def flat(pixels, observed, level=100):
    return np.full_like(pixels, level)


class Flat:
    def __init__(self, level):
        self.level = level

    def __call__(self, pixels, observed):
        return flat(pixels, observed, self.level)


def test_predictors_of_one_name_are_told_apart(tmp_path):
    def predictors():
        for level in (1, 2, np.ones(1), np.zeros(1)):
            yield from (partial(flat, level=level), Flat(level), Flat(level).__call__, lambda p, o, v=level: p * v)
        yield from (lambda p, o: p * 0, lambda p, o: p + 0)

    signatures = list(map(signature_of, predictors()))
    assert (len(set(signatures)), list(map(signature_of, predictors()))) == (18, signatures)
    infer_large(PIXELS, tmp_path, observed=OBSERVED, predictor=partial(flat, level=100))
    with pytest.raises(InputError, match=r"other settings \(predictor\)"):
        infer_large(PIXELS, tmp_path, observed=OBSERVED, predictor=partial(flat, level=90))


def test_errors_are_found_at_the_edge_of_a_blank_plane(tmp_path):
    fits = pytest.importorskip("astropy.io.fits")
    errors = np.where(np.arange(200) < 20, 1.25, np.full_like(PIXELS, np.nan))
    fits.HDUList([fits.PrimaryHDU(PIXELS), fits.ImageHDU(errors, name="ERR")]).writeto(tmp_path / "a.fits")
    found = FileArray.open(tmp_path / "a.fits").errors
    np.testing.assert_array_equal(found[0:150, 0:20], errors[:, :20])


def test_a_saturated_colour_in_one_part_is_not_taken_for_missing(tmp_path):
    generator = np.random.default_rng(0)
    pixels = generator.integers(1, 255, (128, 128, 3), np.uint8)
    pixels[32:][generator.random((96, 128)) < 0.5] = 0
    pixels[:32, :, 2][generator.random((32, 128)) < 0.6] = 0  # Alone, this part looks like a mask for each channel.
    tifffile.imwrite(tmp_path / "a.tif", pixels, tile=(16, 16))
    part = FileArray.open(tmp_path / "a.tif", missing_values=(0,))[slice(0, 32), slice(0, 128), slice(0, 3)]
    assert adatap.read_image(tmp_path / "a.tif", missing_values=0).observed[:32].all()
    assert not np.ma.is_masked(part)
