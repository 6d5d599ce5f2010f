import subprocess
import sys
from decimal import Decimal

import astropy.units as u
import dask.array
import h5netcdf
import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
import xarray as xr
import zarr
from astropy import nddata
from astropy.utils.masked import Masked

from adatap import InputError
from adatap.containers.unpack import uncertainty_of, unpack

TRUTH = np.arange(2.0, 26).reshape(4, 6)
GAPS = TRUTH % 5 == 0
STORED = np.where(GAPS, -9999, TRUTH)
MASKED = np.ma.MaskedArray(STORED, GAPS)
WITH_NAN = pd.DataFrame(np.where(GAPS, np.nan, TRUTH))


class Converts:
    def __array__(self, dtype=None, copy=None):
        return MASKED


def lazy():
    return dask.array.ma.masked_equal(dask.array.from_array(STORED, chunks=2), -9999)


CONTAINERS = {
    "numpy.ma": lambda: MASKED,
    "dask": lazy,
    "list of masked rows": lambda: list(MASKED),
    "nested lists with masked": lambda: [list(row) for row in MASKED],
    "nested lists with None": MASKED.tolist,
    "list of lazy rows": lambda: list(lazy()),
    "__array__": Converts,
    "NDData": lambda: nddata.NDData(STORED, mask=GAPS.astype("u1") * 4),
    "CCDData": lambda: nddata.CCDData(STORED, mask=GAPS, unit="adu"),
    "Masked": lambda: Masked(STORED, GAPS),
    "Masked Quantity": lambda: Masked(STORED * u.m, GAPS),
    "numpy.ma of Quantity": lambda: np.ma.MaskedArray(STORED * u.m, GAPS),
    "Int64": WITH_NAN.convert_dtypes,
    "Float32": lambda: WITH_NAN.astype("Float32"),
    "objects with None": lambda: np.where(GAPS, None, TRUTH),
    "objects with NA": lambda: WITH_NAN.convert_dtypes().astype(object).to_numpy(),
    "decimals": lambda: np.where(GAPS, None, np.vectorize(Decimal)(TRUTH)),
    "xarray of dask": lambda: xr.DataArray(lazy()),
    "undecoded xarray": lambda: xr.DataArray(STORED.astype("i2"), attrs={"_FillValue": -9999}),
    "float32 fill": lambda: xr.DataArray(np.where(GAPS, 1e20, TRUTH).astype("f4"), attrs={"missing_value": 1e20}),
}


def check(value):
    array, missing = unpack("image", value)
    assert type(array) is np.ndarray
    assert array.dtype.kind in "if"
    np.testing.assert_array_equal(np.isnan(array) if missing is None else missing, GAPS)
    np.testing.assert_array_equal(array[~GAPS], TRUTH[~GAPS])


@pytest.mark.parametrize("name", CONTAINERS)
def test_the_mask_survives(name):
    check(CONTAINERS[name]())


def test_arrow_columns():
    pytest.importorskip("pyarrow")
    check(WITH_NAN.convert_dtypes(dtype_backend="pyarrow"))


def test_variables_of_open_files(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        check(file.create_dataset("fill", data=STORED, fillvalue=-9999))
        for key, value in {"_FillValue": [-9999], "missing_value": "-9999", "valid_range": [0, 99]}.items():
            file.create_dataset(key, data=STORED).attrs[key] = value
            check(file[key])
        assert unpack("image", file.create_dataset("zeros", (3, 3), "f4", fillvalue=0))[1] is None
    with h5netcdf.File(tmp_path / "a.nc", "w") as file:
        file.dimensions = {"y": 4, "x": 6}
        check(file.create_variable("a", ("y", "x"), data=STORED, fillvalue=-9999))
        check(file.create_variable("b", ("y", "x"), data=np.where(GAPS, 9.969209968386869e36, TRUTH)))
    for automatic in (False, True):
        with scipy.io.netcdf_file(tmp_path / "b.nc", "w", maskandscale=automatic) as file:
            file.createDimension("y", 4)
            file.createDimension("x", 6)
            variable = file.createVariable("a", "d", ("y", "x"))
            variable[:], variable._FillValue = STORED, -9999.0
            check(variable)
    check(zarr.array(STORED, fill_value=-9999))


def test_netcdf4_variable(tmp_path):
    with pytest.importorskip("netCDF4").Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("y", 4)
        file.createDimension("x", 6)
        file.createVariable("a", "f8", ("y", "x"))[:] = MASKED
        check(file["a"])


@pytest.mark.parametrize("wrap", [np.asarray, np.ma.asarray, xr.DataArray, nddata.NDData, lambda a: a << u.m])
def test_complete_arrays_are_not_copied(wrap):
    array, missing = unpack("image", wrap(TRUTH))
    assert missing is None
    assert type(array) is np.ndarray
    assert np.shares_memory(array, TRUTH)


def test_a_nullable_mask_stays_boolean():
    array, missing = unpack("observed", pd.Series([True, None, False], dtype="boolean"))
    assert (array.dtype, array.tolist(), missing.tolist()) == (bool, [True, False, False], [False, True, False])


@pytest.mark.parametrize(
    "value", [[[1, 2], [3]], "a.png", None, {}, [["1", "x"]], pd.DataFrame({"a": [1], "b": "x"}), scipy.sparse.eye(2)]
)
def test_what_is_no_array_is_named(value):
    with pytest.raises(InputError, match="weights must be an array"):
        unpack("weights", value)


@pytest.mark.parametrize(
    "uncertainty",
    [
        nddata.StdDevUncertainty([200, np.inf], unit="cm"),
        nddata.VarianceUncertainty([4, np.inf]),
        nddata.InverseVariance([0.25e-4, 0], unit="cm-2"),
    ],
)
def test_any_uncertainty_becomes_standard_deviations(uncertainty):
    frame = nddata.NDData(np.ones(2), unit="m", uncertainty=uncertainty)
    np.testing.assert_allclose(uncertainty_of(frame), [2, np.inf])


def test_absent_and_unknown_uncertainty():
    assert uncertainty_of(TRUTH) is None
    assert uncertainty_of(nddata.NDData(TRUTH)) is None
    with pytest.raises(InputError, match="StdDevUncertainty"):
        uncertainty_of(nddata.NDData(TRUTH, uncertainty=nddata.UnknownUncertainty(TRUTH)))


def test_no_optional_library_is_imported():
    code = (
        "import sys; from adatap.containers import labels, unpack; unpack.unpack('a', range(3)); labels.labels_of(1);"
        "assert not {'pandas', 'xarray', 'dask', 'astropy', 'h5py'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
