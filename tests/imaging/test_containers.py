"""Other libraries' arrays in, with their masks, labels and uncertainties; and an xarray dataset out."""

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy.nddata import CCDData, InverseVariance, NDData, StdDevUncertainty, VarianceUncertainty
from photographs import measured, photograph

import adatap

NOISY, OBSERVED, _ = measured(photograph("camera", 48))
FILLED, PLANE = np.where(OBSERVED, NOISY, -9999), 4 + np.arange(48.0)[:, None] / 8 * np.ones(48)
COORDINATES = {"lat": np.linspace(60, 13, 48), "lon": np.arange(48) * 0.25}
FIELD = xr.DataArray(NOISY, COORDINATES, ("lat", "lon"), "sst", {"units": "K"})


def shuffled(array):
    """The same labelled values, transposed and with one axis reversed."""
    return FIELD.copy(data=array).T.sortby("lat")


def assert_same(result, expected):
    np.testing.assert_allclose([result.estimate, result.stderr], [expected.estimate, expected.stderr], rtol=1e-6)


@pytest.mark.parametrize(
    "image",
    [
        dask.array.ma.masked_equal(dask.array.from_array(FILLED, chunks=16), -9999),
        list(np.ma.masked_equal(FILLED, -9999)),
        pd.DataFrame(np.where(OBSERVED, NOISY, np.nan)).convert_dtypes(),
        FIELD.where(OBSERVED),
        NDData(FILLED, mask=~OBSERVED),
    ],
    ids=["dask", "list", "pandas", "xarray", "astropy"],
)
def test_a_containers_own_mask_counts(image):
    result = adatap.infer_image(image, lam=9)
    assert_same(result, adatap.infer_image(NOISY, observed=OBSERVED, lam=9))
    assert type(result.restored) is np.ndarray
    with pytest.raises(adatap.InputError, match="missing"):
        adatap.simulate(image)


def test_a_masked_entry_of_a_mask_is_missing():
    expected = adatap.infer_image(NOISY, observed=OBSERVED, lam=9)
    for name, value in (("observed", True), ("missing", False)):
        mask = np.ma.array(np.full(NOISY.shape, value), mask=~OBSERVED)
        assert_same(adatap.infer_image(FILLED, lam=9, **{name: mask}), expected)


@pytest.mark.parametrize(
    "uncertainty", [StdDevUncertainty(PLANE), VarianceUncertainty(PLANE**2), InverseVariance(PLANE**-2)]
)
def test_astropys_uncertainty_is_the_error_plane(uncertainty):
    frame = CCDData(FILLED, mask=~OBSERVED, uncertainty=uncertainty, unit="adu")
    assert_same(adatap.infer_image(frame, lam=9), adatap.infer_image(NOISY, observed=OBSERVED, noise_std=PLANE, lam=9))


def test_every_labelled_argument_is_aligned_by_name():
    chances, labels = 0.5 + PLANE / 1000, (np.arange(48)[:, None] // 30 + 1) * np.ones(48, int)
    arrays = {"observed": OBSERVED, "noise_std": PLANE, "sampling": chances}
    expected = adatap.infer_image(NOISY, lam=9, **arrays)
    result = adatap.infer_image(FIELD, lam=9, **{name: shuffled(array) for name, array in arrays.items()})
    assert_same(result, expected)
    assert result.functional(shuffled(PLANE)) == pytest.approx(expected.functional(PLANE))
    np.testing.assert_allclose(result.measure_regions(shuffled(labels))["sum"], expected.measure_regions(labels)["sum"])


def test_the_dataset_has_the_inputs_coordinates_also_after_loading(tmp_path):
    result = adatap.infer_image(FIELD, observed=OBSERVED, lam=9)
    result.save(tmp_path / "result.npz")
    dataset = adatap.load(tmp_path / "result.npz").to_xarray()
    xr.testing.assert_identical(dataset, result.to_xarray())
    xr.testing.assert_equal(dataset.restored, FIELD.copy(data=result.restored))
    assert (dataset.pixel_stderr.units, dataset.estimate.dims) == ("K", ("lat_frequency", "lon_frequency"))
    dataset.to_netcdf(tmp_path / "result.nc", engine="h5netcdf")


def test_colour_without_labels_gets_default_dimensions():
    result = adatap.infer_image(np.dstack([NOISY] * 3), observed=OBSERVED, channel_axis=2, lam=9)
    np.testing.assert_array_equal(result.to_xarray().restored, result.restored)


def test_absent_dates_and_packed_values_get_a_note():
    days = pd.date_range("2020-01-01", periods=300)
    series = pd.Series(np.random.default_rng(0).normal(size=300), days)
    assert not adatap.infer_image(series, lam=1).notes
    assert "reindex" in adatap.infer_image(series.drop(days[50:60]), lam=1).notes[0]
    assert "scale_factor" in adatap.infer_image(FIELD.assign_attrs(scale_factor=0.01), lam=9).notes[-1]


@pytest.mark.parametrize(
    ("image", "remedy"),
    [(adatap.Picture(NOISY), "Pass its .pixels"), (pd.DataFrame({"day": ["a", "b"], "x": [1, 2]}), "the index")],
)
def test_a_container_that_is_no_array_is_told_what_to_pass(image, remedy):
    with pytest.raises(adatap.InputError, match=remedy):
        adatap.infer_image(image)
