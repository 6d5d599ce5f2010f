"""Measurements on a store, against the same on arrays in memory and against the truth."""

import numpy as np
import pytest
from large_scenes import field, recorded
from scipy.fft import dctn

import adatap
from adatap import infer_large, load
from adatap.results.multiple_testing import CORRECTIONS, rejected
from adatap.results.power_spectrum import bands_of

TRUTH = field((301, 383))


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    pixels, observed = recorded(TRUTH, noise=0.3)
    store = tmp_path_factory.mktemp("store")
    infer_large(pixels, store, observed=observed, noise_std=0.3, tile=128)
    return load(store), adatap.infer_image(pixels, observed=observed, noise_std=0.3)


@pytest.mark.parametrize("correction", CORRECTIONS)
@pytest.mark.parametrize("alpha", [1e-4, 0.05, 0.9])
def test_significant_is_exact(results, correction, alpha):
    large = results[0]
    np.testing.assert_array_equal(
        large.significant(alpha, correction), rejected(np.asarray(large.pvalues), alpha, correction)
    )


def test_intervals_are_lazy(results):
    import dask.array as da

    low, high = results[0].conf_int(0.9)
    assert isinstance(low, da.Array)
    with pytest.raises(adatap.InputError, match="draws is not supported"):
        results[0].draws(1)
    np.testing.assert_allclose((high - low)[9:12], 2 * 1.64485 * results[0].stderr[9:12], rtol=1e-3)


def test_regions_that_tiles_cut_have_the_errors_of_whole_ones(results):
    large, whole = results
    side = large._contents.plan.core[1]
    rows, columns = np.indices(TRUTH.shape)
    # Narrow regions along a seam lose the most if the covariance across it is left out.
    labels = np.where(np.abs(columns - side + 0.5) < 2, rows // 43 + 1, 0)
    ours, theirs = large.measure_regions(labels), whole.measure_regions(labels)
    np.testing.assert_array_equal(ours["area"], theirs["area"])
    assert ours["sum_stderr"].sum() / theirs["sum_stderr"].sum() == pytest.approx(1, abs=0.08)
    assert large.functional(labels == 3) == pytest.approx((ours["sum"][2], ours["sum_stderr"][2]), rel=0.1)


def test_regions_are_covered(results):
    labels = np.add.outer(np.arange(301) // 15 * 10**9, np.arange(383) // 15) + 1
    table = results[0].measure_regions(labels)
    true = np.bincount(np.unique(labels, return_inverse=True)[1].ravel(), TRUTH.ravel())
    assert np.std((table["sum"] - true) / table["sum_stderr"]) == pytest.approx(0.97, abs=0.1)
    assert results[0].measure_regions(labels * 0)["label"].size == 0
    assert results[0].functional(labels * 0) == (0, 0)


def test_the_power_spectrum(results):
    ours, theirs = (each.power_spectrum(spacing=(2, 3)) for each in results)
    np.testing.assert_array_equal(ours.edges, theirs.edges)
    np.testing.assert_array_equal(ours.counts, theirs.counts)
    bands = bands_of(TRUTH.shape, ours.edges, (2, 3))[1].ravel()
    true = np.bincount(bands, np.square(dctn(TRUTH, norm="ortho")).ravel())[:-1] / ours.counts
    assert np.abs((ours.power - true) / ours.stderr).max() < 3.5
    # Detail and errors share a third of this picture. Without their overlap the ratio would be near 0.6.
    assert np.median(ours.stderr / theirs.stderr) == pytest.approx(1.05, abs=0.15)


def test_the_report(results, tmp_path):
    large = results[0]
    adatap.write_report(
        large, tmp_path / "a.html", title="<b>", measured=large.measure_regions(np.ones(TRUTH.shape, int))
    )
    page = (tmp_path / "a.html").read_text()
    assert all(part in page for part in ("301 x 383", "&lt;b&gt;", "label 1", "Power spectrum", "(0, 0)"))
