"""Several right-hand sides, and the masks and labels that tables come with, in every entry point."""

import pickle

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import netcdf_file
from sklearn.feature_selection import SelectFromModel
from sklearn.pipeline import make_pipeline

import adatap
from adatap import DebiasedLasso, InputError, ValidityWarning, infer
from adatap.regression.methods.qp import infer as qp

RNG = np.random.default_rng(0)
X = RNG.normal(size=(80, 100))
Y = 2 * X[:, :3] + 0.3 * RNG.normal(size=(80, 3))
y, ORDER = Y[:, 0], RNG.permutation(80)
ROWS, FEATURES = [f"row {i}" for i in range(80)], [f"feature {j}" for j in range(100)]
ENTRY_POINTS = {
    "infer": lambda A, y: infer(A, y).estimate,
    "lasso": lambda A, y: adatap.lasso(A, y, 5).coef,
    "path": lambda A, y: adatap.lasso_path(A, y, [5]).coefs,
    "fit": lambda A, y: DebiasedLasso().fit(A, y).coef_,
    "score": lambda A, y: DebiasedLasso(lam=5).fit(frame(), Y[:, 0]).score(A, y),
}
pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid feature names")


def frame():
    return pd.DataFrame(X, ROWS, FEATURES)


def data_array():
    return xr.DataArray(X, {"sample": ROWS, "feature": FEATURES})


@pytest.mark.filterwarnings("ignore::adatap.ValidityWarning")
@pytest.mark.parametrize("options", [{}, {"method": "qp"}, {"method": "closed-form"}, {"precision": np.eye(100)}])
def test_each_column_gets_what_it_would_alone(options, tmp_path):
    many = np.tile(Y, 4)
    infer(X, many, **options).save(tmp_path / "result.npz")
    result = adatap.load(tmp_path / "result.npz")
    for column in (0, 11):
        alone = infer(X, many[:, column], **options)
        for name in ("estimate", "stderr", "shrunk", "pvalues", "lam", "noise_std", "loo_error", "risk"):
            np.testing.assert_allclose(getattr(result, name)[..., column], getattr(alone, name), rtol=1e-8)
    assert result.significant().shape == (100, 12)
    assert " to " in repr(result)


def test_the_work_on_the_operator_is_done_once(monkeypatch):
    calls, solve, done = [], qp.solve_scores, []
    monkeypatch.setattr(qp, "solve_scores", lambda *arguments: calls.append(1) or solve(*arguments))
    infer(X, Y, method="qp")
    infer(X, Y, progress=done.append)
    assert (calls, done) == ([1], [1 / 3, 2 / 3, 1])


def test_each_column_may_have_its_own_lam_and_is_named_in_messages():
    fit = adatap.lasso(X, Y, [5, 10, 20])
    np.testing.assert_array_equal(fit.coef[:, 2], adatap.lasso(X, Y[:, 2], 20).coef)
    named = adatap.lasso(X, pd.DataFrame(Y, columns=list("abc")), pd.Series({"c": 20, "a": 5, "b": 10}))
    assert named.lam.tolist() == [5, 10, 20]
    with pytest.warns(ValidityWarning, match=r"In y\[:, 1\]: The fit has"):
        infer(X, Y, lam=[5, 0.2, 5])
    with pytest.raises(InputError, match=r"In y\[:, 2\]: .* larger lam"):
        infer(X, Y, lam=[5, 5, 1e-6])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: infer(X, Y.T), r"y\.T"),
        (lambda: infer(X, Y[:, :0]), "80 rows"),
        (lambda: infer(X, Y, lam=[1, 2]), "each of the 3"),
        (lambda: infer(X, Y, noise_std=[1, 2, -1]), "noise_std"),
        (lambda: adatap.lasso_path(X, Y), "one at a time"),
    ],
)
def test_bad_right_hand_sides(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_estimator_has_a_row_for_each_target():
    model, last = DebiasedLasso().fit(X, Y + np.arange(1, 4)), DebiasedLasso().fit(X, Y[:, 2] + 3)
    np.testing.assert_allclose(model.coef_[2], last.coef_, atol=1e-9)
    np.testing.assert_allclose(model.conf_int()[1][2], last.conf_int()[1], atol=1e-9)
    np.testing.assert_allclose(model.predict(X)[:, 2], last.predict(X))
    assert model.intercept_[2] == pytest.approx(last.intercept_)


def test_selecting_features_and_the_names_that_programs_rely_on():
    kept = SelectFromModel(DebiasedLasso()).fit(X, Y.sum(axis=1)).get_support()
    assert kept[:3].all()
    assert kept.sum() < 30
    model = pickle.loads(pickle.dumps(DebiasedLasso(lam=2)))
    assert (repr(model), make_pipeline(model).steps[0][0]) == ("DebiasedLasso(lam=2)", "debiasedlasso")


def in_netcdf(masked, folder):
    with netcdf_file(folder / "table.nc", "w") as file:
        for axis, size in enumerate(masked.shape):
            file.createDimension(f"axis{axis}", size)
        variable = file.createVariable("values", "d", tuple(file.dimensions))
        variable._FillValue, variable[:] = -9999.0, masked.filled(-9999)
    return netcdf_file(folder / "table.nc", mmap=False).variables["values"]


CONTAINERS = {
    "numpy.ma": lambda masked, folder: masked,
    "list": lambda masked, folder: list(masked),
    "dask": lambda masked, folder: dask.array.from_array(masked, asarray=False),
    "pandas": lambda masked, folder: pd.DataFrame(masked).astype("Float64").squeeze(axis=1),
    "netCDF": in_netcdf,
}


@pytest.mark.parametrize("entry", ENTRY_POINTS)
@pytest.mark.parametrize("container", CONTAINERS)
def test_masked_entries_are_refused_and_an_empty_mask_changes_nothing(entry, container, tmp_path):
    def wrap(values, gap):
        return CONTAINERS[container](np.ma.masked_where(values == values.max() if gap else False, values), tmp_path)

    call = ENTRY_POINTS[entry]
    if (entry, container) != ("score", "pandas"):  # That table has lost its feature names.
        np.testing.assert_allclose(call(wrap(X, False), wrap(y, False)), call(X, y), atol=1e-9)
    with pytest.raises(InputError, match="y has 1 masked"):
        call(X, wrap(y, True))
    with pytest.raises(InputError, match="has 1 masked"):
        call(wrap(X, True), y)


@pytest.mark.parametrize("entry", ENTRY_POINTS)
@pytest.mark.parametrize("matrix", [frame, data_array])
@pytest.mark.parametrize("vector", [lambda s: s, lambda s: s.rename_axis("sample").to_xarray()])
def test_rows_are_matched_by_label(entry, matrix, vector):
    call, series = ENTRY_POINTS[entry], pd.Series(y, ROWS)
    np.testing.assert_allclose(call(matrix(), vector(series.iloc[ORDER])), call(X, y), atol=1e-9)
    with pytest.raises(InputError, match="different row labels"):
        call(matrix(), vector(series.rename({"row 7": "other"})))


def test_dimensions_are_matched_by_name():
    targets = xr.DataArray(Y.T[:, ORDER], {"sample": np.array(ROWS)[ORDER]}, ("target", "sample"))
    np.testing.assert_allclose(infer(data_array(), targets).estimate, infer(X, Y).estimate)
    with pytest.raises(InputError, match="Transpose"):
        infer(data_array()[:, :80].T, targets)
    with pytest.raises(ValueError, match="same order"):
        DebiasedLasso().fit(data_array(), y).predict(data_array()[:, ::-1])


@pytest.mark.filterwarnings("ignore::adatap.ValidityWarning")
def test_a_labelled_precision_follows_the_columns():
    precision = pd.DataFrame(np.diag(np.linspace(0.8, 1.2, 100)), FEATURES, FEATURES)
    for call in (
        lambda p: infer(frame(), y, precision=p),
        lambda p: DebiasedLasso(precision=p).fit(frame(), y).result_,
    ):
        np.testing.assert_allclose(call(precision.iloc[::-1, ::-1]).estimate, call(precision.to_numpy()).estimate)
