"""The intervals under fixed masks, against known truth. benchmarks/fixed_masks.py is the long version."""

from functools import cache

import numpy as np
import pytest
from mask_families import FAMILIES, blobs, power_law, scores, scratches
from photographs import photograph
from scipy import ndimage
from scipy.fft import dctn, idctn
from skimage import data
from skimage.restoration import inpaint_biharmonic

import adatap

PICTURES = ("camera", "astronaut", "coffee", "brick", "grass", "coins")


def infer(image, observed, **options):
    return adatap.infer_image(image, observed=observed, sampling="fixed", **options)


def surface(shape, rng):
    """A rough surface that is ten times as rough on one side as on the other."""
    field = idctn(np.sqrt(power_law(shape, 2.5)) * rng.standard_normal(shape), norm="ortho")
    return field * np.geomspace(1, 10, shape[-1])


def means(rows):
    return {name: np.mean([row[name] for row in rows]) for name in rows[0]}


@cache
def on_photographs(family):
    runs = []
    for seed, name in enumerate(PICTURES):
        truth = photograph(name)
        runs.append((infer(truth, FAMILIES[family](truth.shape, np.random.default_rng(seed)), noise_std=0), truth))
    return runs


@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_covers_on_photographs(family):
    found = means([scores(result, truth, truth) for result, truth in on_photographs(family)])
    # One run's coverage varies by about 3 points, by twice that under one hole, and more in the busiest tenth.
    spread = 6 if family == "hole" else 3
    assert found.pop("busiest") > 90 - 1.5 * spread
    assert all(abs(share - 95) < spread for share in found.values()), found


def test_all_families_together_cover_closely():
    found = means([scores(result, truth, truth) for family in FAMILIES for result, truth in on_photographs(family)])
    assert found.pop("busiest") > 91.5
    assert all(94 < share < 96.7 for share in found.values()), found


def test_the_fill_beats_biharmonic_inpainting():
    gains = [
        np.std(inpaint_biharmonic(truth * result.observed, ~result.observed) - truth) / np.std(result.restored - truth)
        for family in ("blobs", "module_gaps", "line_hop")
        for result, truth in on_photographs(family)
    ]
    assert 20 * np.log10(gains).mean() > 1


def test_pixel_intervals_hold_at_other_levels():
    for level, least, most in ((0.68, 0.66, 0.75), (0.99, 0.985, 0.995)):  # Low levels err on the wide side.
        held = []
        for result, truth in on_photographs("blobs") + on_photographs("spiral"):
            low, high = result.pixel_interval(level)
            held.append(((low <= truth) & (truth <= high))[~result.observed].mean())
        assert least < np.mean(held) < most


def test_band_powers_are_unbiased_and_covered():
    ratios, held = [], []
    for result, truth in (run for family in ("blobs", "scratches", "spiral") for run in on_photographs(family)):
        spectrum = result.power_spectrum(edges := [0.02, 0.06, 0.125, 0.25, 0.5])
        bands = np.digitize(np.hypot(*np.indices(truth.shape)) / 256, edges)
        power = ndimage.mean(dctn(truth, norm="ortho") ** 2, bands, range(1, 5))
        ratios.append(spectrum.power / power)
        held.append(np.abs(spectrum.power - power) <= 1.96 * spectrum.stderr)
    np.testing.assert_allclose(np.mean(ratios, axis=0), 1, atol=0.05)
    assert np.mean(held) > 0.89
    assert np.std(ratios) < 0.05


def noisy(kind, truth, rng):
    white = rng.standard_normal((2, *truth.shape))
    if kind == "photons":
        return rng.poisson(truth).astype(float), {"noise": adatap.PoissonNoise()}
    if kind == "correlated":
        noise, dark = 50 * ndimage.gaussian_filter(white, (0, 1, 1))
        return truth + noise, {"noise": adatap.CorrelatedNoise(dark)}
    std = np.geomspace(3, 30, len(truth))[:, None] * np.ones(truth.shape) if kind == "map" else 15
    return truth + std * white[0], {"noise_std": None if kind == "estimated" else std}


@pytest.mark.parametrize("kind", ["white", "estimated", "map", "photons", "correlated"])
def test_each_kind_of_noise_is_covered(kind):
    rng, rows = np.random.default_rng(1), []
    for name, family in zip(PICTURES[:4], ("blobs", "line_hop", "scratches", "blue_noise"), strict=True):
        truth = photograph(name)
        recorded, options = noisy(kind, truth, rng)
        result = infer(recorded, FAMILIES[family](truth.shape, rng), **options)
        estimate, stderr = result.fourier()
        more = {
            "fourier": np.abs(estimate - np.fft.fftn(truth, norm="ortho")) <= 1.73 * stderr,
            "restored": np.abs(result.restored - truth) <= 1.96 * result.pixel_stderr,
        }
        rows.append(scores(result, truth, recorded) | {name: 100 * held.mean() for name, held in more.items()})
    found = means(rows)
    assert found.pop("busiest") > 89
    assert all(92.5 < share < 98 for share in found.values()), found


@pytest.mark.parametrize("shape", [(20_000,), (24, 30, 32), (3, 5000)])
def test_series_volumes_and_strips_are_covered(shape):
    rng = np.random.default_rng(2)
    truth, field = surface(shape, rng), ndimage.gaussian_filter(rng.standard_normal(shape), 2)
    result = infer(recorded := truth + rng.normal(0, 2, shape), field < np.quantile(field, 0.8), noise_std=2)
    low, high = result.pixel_interval()
    assert np.std((result.estimate - dctn(truth, norm="ortho")) / result.stderr) == pytest.approx(1, abs=0.07)
    assert 0.93 < ((low <= recorded) & (recorded <= high))[~result.observed].mean() < 0.975


def test_pages_that_are_alike_get_errors_of_their_own_size():
    rng = np.random.default_rng(7)
    truth = photograph("camera", 64) * np.linspace(1, 2, 6)[:, None, None]
    observed = np.broadcast_to(FAMILIES["blue_noise"](truth.shape[1:], rng), truth.shape)
    result = infer(truth + rng.normal(0, 3, truth.shape), observed, noise_std=3)
    z = (result.estimate - dctn(truth, norm="ortho")) / result.stderr
    assert z.std((1, 2)).max() < 1.2


def test_large_coefficients_are_not_shrunk():
    rng = np.random.default_rng(3)
    truth = surface((128, 128), rng)
    result, exact = infer(truth, FAMILIES["blue_noise"](truth.shape, rng), noise_std=0), dctn(truth, norm="ortho")
    band = np.s_[30:70, 30:70]
    assert np.sum(result.estimate[band] * exact[band]) / np.sum(exact[band] ** 2) == pytest.approx(1, abs=0.1)
    assert np.sum(dctn(result.restored, norm="ortho")[band] * exact[band]) / np.sum(exact[band] ** 2) < 0.7


def test_sums_across_whole_holes_are_covered():
    rng, z = np.random.default_rng(4), []
    rows, columns = np.indices((192, 192))
    labels = (np.hypot(rows % 64 - 32, columns % 64 - 32) < 13) * (1 + rows // 64 * 3 + columns // 64)
    for _ in range(8):
        table = infer(truth := surface(labels.shape, rng), labels == 0, noise_std=0).measure_regions(labels)
        z.extend((table["sum"] - ndimage.sum_labels(truth, labels, table["label"])) / table["sum_stderr"])
    assert 0.65 < np.sqrt(np.mean(np.square(z))) < 1.1


@pytest.mark.parametrize("noise_std", [0, 8])
def test_draws_have_the_true_roughness(noise_std):
    rng, z = np.random.default_rng(5), []
    for name in PICTURES:
        truth = photograph(name, 96)
        observed = blobs(truth.shape, rng) & scratches(truth.shape, rng) & (rng.random(truth.shape) < 0.6)
        result = infer(truth + rng.normal(0, noise_std, truth.shape), observed, noise_std=noise_std)
        true, restored, *drawn = (np.diff(each).std() for each in (truth, result.restored, *result.draws(12)))
        assert abs(np.mean(drawn) - true) < abs(restored - true)
        z.append((np.mean(drawn) - true) / np.std(drawn, ddof=1))
    assert 0.3 < np.sqrt(np.mean(np.square(z))) < 2


def test_a_dead_pixel_does_not_spoil_a_row_scan():
    rng, truth = np.random.default_rng(0), data.camera().reshape(256, 2, 256, 2).mean((1, 3))
    kept = rng.random(256) < 0.5
    image = np.where(kept[:, None], truth + rng.normal(0, 5, truth.shape), np.nan)
    by_rows = adatap.infer_image(image)
    image[np.flatnonzero(kept)[40], 100] = np.nan
    result = adatap.infer_image(image)
    assert np.std(result.restored - truth) < 1.1 * np.std(by_rows.restored - truth)


def test_a_bright_star_spoils_neither_the_sky_nor_its_own_pixels():
    rng = np.random.default_rng(6)
    rows, columns = np.indices((128, 128))
    distance = np.hypot(rows - 40, columns - 70)
    truth = 1000 * np.exp(-(distance**2) / 5) + columns / 10
    observed = blobs(truth.shape, rng) | (distance < 12)
    result = infer(truth + rng.standard_normal(truth.shape), observed, noise_std=1)
    assert np.std((result.restored - truth)[~observed]) < 0.6
    assert result.pixel_stderr[observed].max() < 2
    assert any("few small objects" in note for note in result.notes)
