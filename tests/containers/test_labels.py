import numpy as np
import pandas as pd
import pytest
import xarray as xr

from adatap import InputError
from adatap.containers.labels import Labels, aligned, dataset, labels_of, spacing_of
from adatap.containers.unpack import unpack

VALUES = np.arange(32.0).reshape(2, 4, 4)
CUBE = xr.DataArray(
    VALUES,
    dims=("band", "lat", "time"),
    coords={
        "band": np.array(["red", "=blue"], object),
        "lat": ("lat", 50.1 - 0.1 * np.arange(4), {"units": "degrees_north"}),
        "time": pd.date_range("2020-01-01", periods=4, freq="h"),
        "height": 2.0,
    },
    name="sst",
    attrs={"units": "K", "_FillValue": -1, "weights": np.arange(2), "count": np.int16(3)},
)
TABLE = pd.DataFrame(VALUES[0], index=list("abcd"), columns=[10, 20, 30, 40])


@pytest.mark.parametrize("seed", range(5))
def test_any_order_is_undone(seed):
    rng = np.random.default_rng(seed)
    mixed = CUBE.isel({dim: rng.permutation(size) for dim, size in CUBE.sizes.items()})
    mixed = mixed.transpose(*rng.permutation(CUBE.dims)).assign_coords(lat=mixed.lat.astype("f4"))
    np.testing.assert_array_equal(aligned("mask", mixed, CUBE), VALUES)
    shuffled = TABLE.iloc[rng.permutation(4), rng.permutation(4)]
    np.testing.assert_array_equal(aligned("mask", shuffled.T if seed % 2 else shuffled, TABLE), TABLE)
    np.testing.assert_array_equal(aligned("y", shuffled[10], TABLE), TABLE[10])


def test_absent_dimensions_are_repeated_with_their_mask():
    line = xr.DataArray(np.arange(4), dims="lat", attrs={"_FillValue": 2})
    array, missing = unpack("mask", aligned("mask", line, CUBE))
    np.testing.assert_array_equal(array[1, :, 3], range(4))
    np.testing.assert_array_equal(missing, array == 2)
    assert aligned("y", line, CUBE, broadcast=False).shape == (4,)


def test_a_table_is_matched_to_an_array_by_the_names_of_its_axes():
    plane = CUBE[0]
    np.testing.assert_array_equal(aligned("mask", plane.T.to_pandas(), plane), plane)
    np.testing.assert_array_equal(aligned("mask", plane.T, plane.to_pandas()), plane)


@pytest.mark.parametrize(
    ("value", "like"),
    [(VALUES, CUBE), (CUBE, VALUES), (xr.DataArray(VALUES), CUBE), (pd.DataFrame(VALUES[0]), TABLE), (None, CUBE)],
)
def test_without_labels_position_decides(value, like):
    assert aligned("mask", value, like) is value


@pytest.mark.parametrize(
    ("value", "like"),
    [
        (CUBE.rename(lat="y"), CUBE),
        (CUBE.assign_coords(lat=CUBE.lat + 0.02), CUBE),
        (CUBE.drop_vars("lat")[:, :3], CUBE),
        (TABLE.rename(index={"a": "z"}), TABLE),
        (TABLE.rename(index={"a": "b"}), TABLE),
    ],
)
def test_labels_that_disagree_are_refused(value, like):
    with pytest.raises(InputError, match="mask"):
        aligned("mask", value, like)


def test_labels_come_back_through_a_file(tmp_path):
    np.savez(tmp_path / "a.npz", **labels_of(CUBE).arrays())
    with np.load(tmp_path / "a.npz", allow_pickle=False) as stored:
        labels = Labels.from_arrays(stored)
    result = dataset(labels, {"restored": VALUES, "observed": VALUES[0] > 3}, {"estimate": VALUES}, 0, {"lam": 2})
    xr.testing.assert_equal(result.restored, CUBE)
    assert result.restored.attrs == {"units": "K"}
    assert result.observed.dims == ("lat", "time")
    assert result.estimate.dims == ("band", "lat_frequency", "time_frequency")
    np.testing.assert_allclose(result.lat_frequency, np.arange(4) / 0.8)
    assert result.attrs == {"units": "K", "weights": [0, 1], "count": 3, "input_name": "sst", "lam": 2}
    result.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    assert Labels.from_arrays({}) is None


def test_default_dimensions():
    assert labels_of(VALUES) is None
    result = dataset(None, {"restored": VALUES}, {"estimate": VALUES}, -1, {})
    assert result.restored.dims == ("y", "x", "channel")
    np.testing.assert_allclose(result.x_frequency, np.arange(4) / 8)


def test_spacing():
    assert spacing_of(labels_of(CUBE), 0) == pytest.approx((0.1, 3600))
    assert spacing_of(labels_of(CUBE)) is None
    assert spacing_of(labels_of(CUBE[0].assign_coords(lat=[0, 1, 2.1, 3]))) is None
    assert spacing_of(labels_of(pd.Series(0, pd.date_range("2020", periods=3, tz="UTC")))) == (86400,)
