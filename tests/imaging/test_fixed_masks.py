"""Which masks `infer_image` takes as fixed, and `simulate` on a mask of one's own."""

import numpy as np
import pytest
from photographs import measured, photograph
from scenes import save
from scipy.fft import dctn

import adatap
from adatap import InputError, ValidityWarning
from adatap.cli import main
from adatap.simulation.masks import moved

IMAGE = photograph("camera", 160)
NOISY, RANDOM, NOISE = measured(IMAGE, 0.5, 1e-3)
LINES = adatap.line_mask(IMAGE.shape, 0.5, seed=0)


def without(mask, *index):
    mask = np.array(np.broadcast_to(mask, IMAGE.shape))
    mask[index] = False
    return mask


HOLE = without(RANDOM, slice(60, 72), slice(80, 92))


@pytest.mark.parametrize(
    ("observed", "sampling"),
    [
        (RANDOM, "pixels"),
        (LINES, "rows"),
        (without(True, slice(0)), "pixels"),
        (HOLE, "fixed"),
        (without(True, slice(None), [20, 77, 131]), "fixed"),
        (without(LINES, LINES[:, 0].argmax(), 100), "fixed"),
    ],
    ids=["random", "rows", "complete", "a hole in a scan", "dead columns", "a dead pixel in rows"],
)
def test_auto_takes_a_mask_as_fixed_unless_it_is_random(observed, sampling):
    result = adatap.infer_image(NOISY, observed=observed, noise_std=NOISE)
    assert (result.sampling, result.guarantee) == (sampling, "model" if sampling == "fixed" else "design")
    assert ("a model" in result.rests_on) == (sampling == "fixed")
    assert np.std((result.estimate - dctn(IMAGE, norm="ortho")) / result.stderr) == pytest.approx(1, abs=0.12)


def test_one_dead_pixel_does_not_spoil_a_row_scan():
    clean, dead = (adatap.infer_image(NOISY, observed=m) for m in (LINES, without(LINES, LINES[:, 0].argmax(), 100)))
    assert np.std(dead.restored - IMAGE) < 1.1 * np.std(clean.restored - IMAGE)


def test_a_stray_voxel_does_not_spoil_a_cube_whose_pages_share_a_mask():
    cube = np.stack([IMAGE[:48, 60:108] * (1 + page / 9) for page in range(6)])
    noisy, observed = cube + np.random.default_rng(0).normal(0, 3, cube.shape), np.stack([RANDOM[:48, :48]] * 6)
    clean = adatap.infer_image(noisy, observed=observed)
    observed.flat[observed.argmax()] = False
    stray = adatap.infer_image(noisy, observed=observed)
    assert (clean.sampling, stray.sampling) == ("lines", "fixed")
    assert np.std(stray.restored - cube) < 1.1 * np.std(clean.restored - cube)


@pytest.mark.parametrize("options", [{"sampling": "pixels"}, {"lam": 9}, {"shrinkage": "lasso"}])
def test_an_explicit_choice_keeps_the_method_for_random_masks_and_its_warning(options):
    with pytest.warns(ValidityWarning, match="a hole.*method for fixed masks"):
        assert adatap.infer_image(NOISY, observed=HOLE, **options).guarantee == "design"


def test_bad_input_under_a_fixed_mask():
    with pytest.raises(InputError, match="LASSO needs a random mask"):
        adatap.infer_image(NOISY, observed=HOLE, sampling="fixed", lam=3)
    with pytest.raises(InputError, match="infinite"):
        adatap.infer_image(np.where(NOISY > 99, np.inf, NOISY), observed=HOLE)


def test_a_moved_mask_keeps_its_gaps_and_visits_every_place():
    mask = np.arange(12).reshape(3, 4) > 2
    placings = np.array([moved(mask, seed=seed) for seed in range(600)])
    assert set(placings.sum((1, 2))) == {9}
    np.testing.assert_allclose(placings.mean(0), 0.75, atol=0.06)


def test_simulate_tries_a_mask_of_ones_own(tmp_path):
    image, mask = IMAGE[:64, 60:124], np.add.outer(np.arange(64) % 16 > 2, np.arange(64) % 21 > 3)
    study = adatap.simulate(image, observed=mask, repeats=8)
    assert study.keep == pytest.approx(mask.mean())
    assert 0.93 < study.overall.coverage < 0.97
    files = save(tmp_path / "image.png", image.astype(np.uint8)), "--observed", save(tmp_path / "mask.png", mask)
    assert main(["simulate", *map(str, files), "--repeats", "2", "-o", str(tmp_path / "study")]) == 0
    for bad in ({"observed": mask[1:]}, {"observed": mask, "keep": 0.5}, {"sampling": "fixed"}):
        with pytest.raises(InputError, match="mask"):
            adatap.simulate(image, **bad)
