"""The whole image's coefficients from tiles: exact transforms, coverage, designs, noises and refusals."""

import json
import shutil
from contextlib import suppress

import numpy as np
import pytest
import zarr
from large_scenes import field, recorded
from scipy.fft import dct, dctn

import adatap
from adatap import infer_large, load
from adatap.imaging.options import Options
from adatap.large.plan import Plan
from adatap.transforms.bands import octave_index


def scores(result, truth, axes=None):
    return (np.asarray(result.estimate) - dctn(truth, norm="ortho", axes=axes)) / np.asarray(result.stderr)


def test_every_octave_is_covered_and_no_seam_shows(tmp_path):
    truth = field((499, 613))
    pixels, observed = recorded(truth, noise=0.3)
    result = infer_large(pixels, tmp_path, observed=observed, noise_std=0.3, tile=160)
    z, octaves = scores(result, truth), octave_index(truth.shape)
    for octave in range(octaves.max() + 1):
        held = np.abs(z[octaves == octave]) < 1.96
        assert abs(held.mean() - 0.952) < 0.008 + 3 * (0.05 / held.size) ** 0.5
    whole = adatap.infer_image(pixels, observed=observed, noise_std=0.3)
    assert float(result.stderr.mean()) < 1.03 * whole.stderr.mean()
    errors, usual = (np.square(np.asarray(each.restored) - truth).mean(1) for each in (result, whole))
    side = result._contents.plan.core[0]
    seams = np.add.outer(np.arange(side, 499, side), [-1, 0])
    assert errors[seams].sum() / usual[seams].sum() < 1.1 * errors.sum() / usual.sum()
    assert (result.guarantee, result.sampling, result.warnings) == ("design", "pixels", ())


@pytest.mark.parametrize(("shape", "tile"), [((131, 257), 64), ((37, 41, 53), 24), ((1, 150, 97), 64), ((3, 5003), 64)])
def test_the_transforms_are_those_of_the_whole_image(tmp_path, shape, tile):
    """With a predictor of zeros, the identity and its variance can be written down."""
    pixels, observed = recorded(field(shape) - 100)
    stds = np.broadcast_to(np.linspace(0.01, 0.5, shape[-1]), shape)
    result = infer_large(
        pixels, tmp_path, observed=observed, predictor=lambda p, o: 0 * p, calibrate=False, noise_std=stds, tile=tile
    )
    p = observed.mean()
    np.testing.assert_allclose(result.estimate, dctn(pixels * observed / p, norm="ortho"), atol=2e-3)
    variance = np.square(pixels * observed) * (1 - p) / p**2 + stds**2
    for axis, n in enumerate(shape):
        variance = np.moveaxis(np.tensordot(dct(np.eye(n), axis=0, norm="ortho") ** 2, variance, (1, axis)), 0, axis)
    np.testing.assert_allclose(result.stderr, np.sqrt(variance), rtol=1e-3)


def test_one_tile_gives_what_infer_image_gives(tmp_path):
    pixels, observed = recorded(field((150, 170)))
    large, whole = infer_large(pixels, tmp_path, observed=observed), adatap.infer_image(pixels, observed=observed)
    np.testing.assert_allclose(large.estimate, whole.estimate, atol=0.01)
    np.testing.assert_allclose(large.stderr, whole.stderr, rtol=0.002)
    assert np.isclose(np.asarray(large.pixel_stderr), whole.pixel_stderr, rtol=0.01).mean() > 0.999  # It has a switch.
    assert large.noise_std == pytest.approx(whole.noise_std)


@pytest.mark.parametrize(("channel_axis", "shared"), [(-1, True), (0, False)])
def test_channels(tmp_path, channel_axis, shared):
    truth = np.stack([field((150, 210), seed) * (1 + seed) for seed in range(3)], channel_axis)
    pixels, observed = recorded(truth)
    observed = observed.take(0, channel_axis) if shared else observed
    result = infer_large(pixels, tmp_path, observed=observed, channel_axis=channel_axis, noise_std=1, tile=128)
    z = scores(result, truth, (0, 1) if channel_axis else (1, 2))
    assert np.moveaxis(z, channel_axis, 0).std((1, 2)) == pytest.approx(0.98, abs=0.04)
    assert result.restored.shape == result.pixel_stderr.shape == truth.shape
    assert result.measure_regions(np.ones((150, 210), int))["mean"].shape == (1, 3)
    assert result.power_spectrum().power.shape[1] == len(result.functional(np.ones((150, 210)))[0]) == 3
    estimate, stderr = result.functional(np.ones(truth.shape))
    assert abs(estimate - truth.sum()) < 4 * stderr


def test_a_volume_is_covered(tmp_path):
    truth = field((43, 59, 61))
    pixels, observed = recorded(truth)
    result = infer_large(pixels, tmp_path / "store", observed=observed, noise_std=1, tile=40)
    assert scores(result, truth).std() == pytest.approx(0.98, abs=0.04)
    result.write_report(tmp_path / "report.html")


def test_a_probability_map(tmp_path):
    truth = field((200, 260))
    chances = np.broadcast_to(np.linspace(0.8, 0.2, 260), truth.shape)
    pixels, observed = recorded(truth, keep=chances)
    result = infer_large(pixels, tmp_path / "right", observed=observed, sampling=chances, noise_std=1, tile=128)
    assert scores(result, truth).std() == pytest.approx(0.98, abs=0.04)
    assert np.isfinite(result.power_spectrum().stderr).all()
    with pytest.warns(adatap.ValidityWarning, match="contradicts its map"):
        infer_large(pixels, tmp_path / "wrong", observed=observed, sampling=chances[:, ::-1], lam=5, tile=128)


@pytest.mark.parametrize("declared", [True, False])
def test_noise_that_lies_in_a_part_of_the_image(tmp_path, declared):
    """The lowest frequencies are strongest at the edges, where this noise is."""
    rng, rates = np.random.default_rng(0), np.where(np.arange(1000) < 250, 900.0, 30.0) * np.ones((100, 1))
    noise = {"noise": adatap.PoissonNoise()} if declared else {}
    result = infer_large(rng.poisson(rates).astype("u2"), tmp_path, tile=128, **noise)
    exact = np.sqrt(dct(np.eye(1000), axis=0, norm="ortho") ** 2 @ rates[0])
    np.testing.assert_allclose(result.stderr[5, :6], exact[:6], rtol=0.05)


@pytest.mark.parametrize(("scale", "offset"), [(1e-25, 0), (1e20, 0), (1, 3e5)])
def test_units_and_pedestals(tmp_path, scale, offset):
    truth = (field((130, 150)) + offset) * scale
    pixels, observed = recorded(truth, noise=scale)
    result = infer_large(pixels, tmp_path, observed=observed, noise_std=scale, tile=96)
    z = scores(result, truth)
    assert z.std() == pytest.approx(0.98, abs=0.05)
    assert abs(z[0, 0]) < 4


def test_a_fixed_mask_gives_pixels_and_regions_but_no_coefficients(tmp_path):
    truth = field((130, 250))
    pixels, _ = recorded(truth)
    missing = np.kron(np.random.default_rng(2).random((26, 50)) < 0.15, np.ones((5, 5), bool))
    result = infer_large(pixels, tmp_path / "store", missing=missing, noise_std=1, tile=128)
    assert result.guarantee == "model"
    assert "taken as fixed" in result.notes[0]
    z = (np.asarray(result.restored) - truth) / np.asarray(result.pixel_stderr)
    assert 0.9 < np.mean(np.abs(z[missing]) < 1.96) < 0.99
    labels = np.add.outer(np.arange(130) // 13 * 20, np.arange(250) // 13) + 1
    table = result.measure_regions(labels)
    z = (table["sum"] - np.bincount(labels.ravel(), truth.ravel())[table["label"]]) / table["sum_stderr"]
    assert 0.75 < z.std() < 1.2
    for ask in (result.conf_int, result.significant, result.power_spectrum):
        with pytest.raises(adatap.InputError, match="not supported for a large image under a fixed mask"):
            ask()
    result.write_report(tmp_path / "report.html")


def test_tiles_without_observed_pixels(tmp_path):
    pixels, observed = recorded(field((60, 300)))
    observed[:, :130] = False
    with pytest.warns(adatap.ValidityWarning, match="tiles: A hole"):
        fixed = infer_large(pixels, tmp_path / "fixed", observed=observed, tile=64)
    table = fixed.measure_regions(np.broadcast_to(np.arange(300) // 150 + 1, (60, 300)))
    assert np.isnan(table["mean"]).tolist() == np.isinf(table["mean_stderr"]).tolist() == [True, False]
    with pytest.warns(adatap.ValidityWarning, match="not uniformly random"):
        forced = infer_large(pixels, tmp_path / "forced", observed=observed, sampling="pixels", tile=64)
    assert np.isfinite(forced.estimate).all()


def test_a_density_that_differs_only_between_blocks_is_found(tmp_path):
    pixels, observed = recorded(field((192, 300)), keep=np.repeat([0.45, 0.55], 96)[:, None])
    with pytest.warns(adatap.ValidityWarning, match="uneven density: of 28,800 pixels"):
        infer_large(pixels, tmp_path, observed=observed, lam=5)


def test_a_mask_that_repeats_in_planes_as_large_as_a_block_is_found(tmp_path):
    pixels, observed = recorded(field((4, 150, 200)))
    with pytest.warns(adatap.ValidityWarning, match="not uniformly random"):
        infer_large(pixels, tmp_path, observed=np.broadcast_to(observed[0], pixels.shape), lam=5)


def test_many_parts_of_a_random_mask_raise_no_false_alarm():
    from adatap.sampling.checks.mask import mask_warnings
    from adatap.sampling.checks.tails import as_one_of

    observed = np.random.default_rng(0).random((100, 100)) < 0.5
    observed[40:46, 40:46] = False
    assert mask_warnings(observed)
    with as_one_of(10**9):
        assert not mask_warnings(observed)


def test_values_are_checked(tmp_path):
    pixels, observed = recorded(field((200, 300)))
    with pytest.warns(adatap.ValidityWarning, match="clipped"):
        infer_large(np.minimum(pixels, 105), tmp_path, observed=observed, lam=5)


def test_restored_is_ome_zarr_with_a_pyramid(tmp_path):
    pixels, observed = recorded(field((35, 1100)))
    result = infer_large(pixels, tmp_path, observed=observed, lam=5, tile=128)
    group = zarr.open_group(tmp_path / "restored", mode="r")
    [image] = group.attrs["ome"]["multiscales"]
    assert [group[level["path"]].shape for level in image["datasets"]] == [(35, 1100), (18, 550), (9, 275)]
    restored = np.asarray(result.restored)
    np.testing.assert_allclose(group["1"][:17], restored[:34].reshape(17, 2, 550, 2).mean((1, 3)), rtol=1e-5)
    np.testing.assert_array_equal(adatap.read_image(tmp_path / "restored").pixels, restored)


ONES = np.ones((40, 50))


@pytest.mark.parametrize(
    ("image", "arguments", "message"),
    [
        (ONES, {"sampling": "rows"}, 'sampling="rows" is not supported'),
        (ONES, {"noise": adatap.CorrelatedNoise(field((20, 20)))}, "CorrelatedNoise .* is not supported"),
        (ONES[0], {}, "two or three dimensions"),
        (ONES * 1j, {}, "complex"),
        (ONES, {"observed": ONES.T > 0}, "transposed"),
        (ONES, {"observed": ONES > 0, "missing": ONES > 0}, "not both"),
        (ONES, {"observed": ONES < 0}, "Nothing is observed"),
        (ONES * np.inf, {}, "infinite"),
        (ONES, {"sampling": ONES * 2}, "probabilities must lie"),
        (ONES, {"memory_limit": 4}, "too small"),
        (ONES, {"memory_limit": "plenty"}, "such as 4GB"),
    ],
)
def test_refusals(tmp_path, image, arguments, message):
    with pytest.raises(adatap.InputError, match=message):
        infer_large(image, tmp_path, **arguments)


def test_the_disk_is_checked_first_and_the_need_is_not_understated(tmp_path, monkeypatch):
    from adatap.large.store import Store

    pixels, observed = recorded(field((300, 400)))
    needs, sizes = [], []
    with monkeypatch.context() as patch:
        patch.setattr(Store, "require_space", lambda _, needed: needs.append(needed))

        def measure(_):
            with suppress(FileNotFoundError):  # Files come and go meanwhile.
                sizes.append(Store(tmp_path / "a", None).bytes_used())

        infer_large(pixels, tmp_path / "a", observed=observed, lam=5, tile=128, progress=measure, threads=1)
    assert max(sizes) < needs[0] < 1.3 * max(sizes)
    usage = shutil.disk_usage(tmp_path)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=max(sizes) // 2))
    with pytest.raises(adatap.InputError, match="GB of disk"):
        infer_large(pixels, tmp_path / "b", observed=observed, tile=128)
    assert [path.name for path in (tmp_path / "b").iterdir()] == ["zarr.json"]


def test_a_store_is_not_overwritten_unasked(tmp_path):
    pixels, observed = recorded(field((70, 90)))
    first = np.asarray(infer_large(pixels, tmp_path, observed=observed, lam=5).estimate)
    changed = pixels.copy()
    changed.flat[observed.argmax()] += 1
    with pytest.raises(adatap.InputError, match="other pixels"):
        infer_large(changed, tmp_path, observed=observed, lam=5)
    with pytest.raises(adatap.InputError, match=r"other settings \(lam\)"):
        infer_large(pixels, tmp_path, observed=observed, lam=6)
    with pytest.raises(adatap.InputError, match="Nothing is observed"):
        infer_large(pixels, tmp_path, observed=observed & False, overwrite=True)
    np.testing.assert_array_equal(load(tmp_path).estimate, first)
    assert infer_large(pixels, tmp_path, observed=observed, lam=6, overwrite=True).lam == 6
    with pytest.raises(adatap.InputError, match="something other than an adatap store"):
        infer_large(pixels, tmp_path / "restored", overwrite=True)
    description = json.loads((tmp_path / "zarr.json").read_text())
    description["attributes"]["adatap"]["format_version"] += 1
    (tmp_path / "zarr.json").write_text(json.dumps(description))
    with pytest.raises(adatap.InputError, match="newer release"):
        load(tmp_path)


@pytest.mark.parametrize("seed", range(40))
def test_no_two_tasks_write_one_chunk_and_all_fit_the_budget(seed):
    rng = np.random.default_rng(seed)
    shape = tuple(int(n) for n in 10 ** rng.uniform(0, 4.5, rng.integers(2, 4)))
    method = {"dtype": np.dtype("f4"), "options": Options(), "sampling": "pixels"}
    budget = 10 ** rng.uniform(7.5, 9)
    plan = Plan.fitting(shape, int(rng.choice([1, 3, 10])), budget, None, **method)
    assert plan.task_bytes(**method) <= budget * 1.001
    for step, chunk in [(plan.core, plan.tile_chunk), *((each.strips.step, each.chunk) for each in plan.passes)]:
        assert all(side == n or side % part == 0 for side, part, n in zip(step, chunk, shape, strict=True))
    for index in (0, len(plan.tiles) // 2, len(plan.tiles) - 1):
        for core, window, n in zip(plan.tiles[index], plan.window_of(index), shape, strict=True):
            assert 0 <= window.start <= core.start < core.stop <= window.stop <= n
