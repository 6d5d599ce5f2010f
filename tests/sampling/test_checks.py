import re
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from scipy.ndimage import gaussian_filter
from skimage import data
from skimage.draw import disk, line

from adatap import read_image
from adatap.imaging.value_checks import value_warnings
from adatap.sampling.checks.mask import mask_warnings


def uniform(shape=(256, 256), rate=0.5, seed=0):
    return np.random.default_rng(seed).random(shape) < rate


def said(mask, probabilities=None, **options):
    return " ".join(mask_warnings(mask, probabilities, **options))


def place(message):
    return np.array(re.search(r"row (\d+), column (\d+)", message).groups(), int)


@pytest.mark.parametrize("shape", [(30,), (2000,), (48, 70), (3, 30, 30), (1, 64, 1)])
def test_random_masks_rarely_raise_an_alarm(shape):
    random, alarms = np.random.default_rng(0), 0
    for rate in np.repeat([0.01, 0.2, 0.5, 0.8, 0.99], 20):
        draws, chances = random.random(shape), rate * np.linspace(0.3, 1, np.prod(shape)).reshape(shape)
        alarms += bool(said(draws < rate)) + bool(said(draws < np.quantile(draws, rate)))
        alarms += bool(said(draws < chances, chances))
    assert alarms < 3  # 1% of 300


@pytest.mark.parametrize("shape", [(700, 900), (400_000,), (70, 80, 90), (2, 200_000)])
def test_large_random_masks_raise_none(shape):
    chances = np.linspace(0.1, 1, np.prod(shape), dtype=np.float32).reshape(shape)
    assert said(uniform(shape, 0.3)) == said(uniform(shape, chances), chances) == ""


@given(arrays.arrays(bool, arrays.array_shapes(max_dims=4, max_side=12)), st.booleans())
def test_any_mask_can_be_checked(mask, mapped):
    before = mask.copy()
    messages = mask_warnings(mask.T, np.full(mask.T.shape, 0.5) if mapped else None)
    assert all(message.startswith("The mask") for message in messages)
    assert np.array_equal(mask, before)


@pytest.mark.parametrize("side", [256, 800])
@pytest.mark.parametrize("rate", [1, 0.8, 0.3])
def test_a_hole_is_named_and_placed(side, rate):
    mask = uniform((side, side), rate)
    mask[disk((70, 180), 16)] = False
    (message,) = mask_warnings(mask)
    assert "a hole" in message
    assert np.abs(place(message) - (70, 180)).max() < 12


def test_holes_in_a_signal_and_a_volume():
    signal, volume = uniform((5000,)), uniform((40, 40, 40))
    signal[1000:1100] = volume[10:17, 20:27, 30:37] = False
    assert "a hole" in said(signal)
    assert "a hole" in said(volume)


@pytest.mark.parametrize("side", [256, 800])
@pytest.mark.parametrize("rate", [1, 0.6])
@pytest.mark.parametrize("end", [(240, 30), (240, 111), (235, 245), (75, 250)])
def test_a_scratch_at_any_angle_is_named_and_placed(side, rate, end):
    mask, pixels = uniform((side, side), rate), line(20, 30, *end)
    mask[pixels] = False
    message = said(mask)
    assert "a scratch" in message
    assert np.abs(np.transpose(pixels) - place(message)).sum(axis=1).min() < 4


def test_a_short_scratch_shows_if_it_is_wide():
    mask = uniform()
    rows, columns = line(70, 30, 132, 50)
    mask[rows, columns] = mask[rows, columns + 1] = False
    assert "a scratch" in said(mask)


def test_a_dead_column():
    mask = uniform(rate=0.2)
    mask[:, 77] = False
    assert "the whole of column 77" in said(mask)


@pytest.mark.parametrize("side", [128, 800])
@pytest.mark.parametrize("rate", [1, 0.5])
@pytest.mark.parametrize(
    "keep",
    [
        lambda r, c: (r + c) % 2 == 0,
        lambda r, c: r % 2 == 0,
        lambda r, c: (r % 3 == 0) & (c % 3 == 0),
        lambda r, c: (r % 4 > 0) | (c % 4 > 0),
        lambda r, c: (r % 16 > 0) & (c % 16 > 0),
    ],
    ids=["checkerboard", "interlaced", "subsampled", "dots", "ruled"],
)
def test_a_grid_is_named(side, rate, keep):
    assert "grid" in said(keep(*np.indices((side, side))) & uniform((side, side), rate))


@pytest.mark.parametrize("period", [5, 150])
def test_a_faint_wave_in_a_large_mask(period):
    rate = 0.5 + (0.04 if period < 10 else 0.01) * np.cos(2 * np.pi * np.indices((900, 900)).sum(axis=0) / period)
    assert "not uniformly random" in said(uniform(rate.shape, rate))


@pytest.mark.parametrize("rate", [1, 0.8, 0.5])
def test_clumps_are_named(rate):
    field = gaussian_filter(np.random.default_rng(1).standard_normal((256, 256)), 1.5)
    assert "clumps" in said((field > np.quantile(field, 0.2)) & uniform(rate=rate))


def test_a_jittered_grid_is_too_even():
    choice = np.random.default_rng(0).integers(4, size=(64, 1, 64, 1))
    assert "more evenly" in said((choice == np.arange(4).reshape(2, 1, 2)).reshape(128, 128))


@pytest.mark.parametrize("rate", [np.linspace(0.4, 0.6, 256), np.repeat([0.2, 0.8], 128)])
def test_uneven_density_warns_unless_its_map_is_given(rate):
    chances = np.broadcast_to(rate, (256, 256))
    assert "uneven density" in said(uniform(rate=chances))
    assert said(uniform(rate=chances), chances) == ""


def test_a_mask_that_contradicts_its_map():
    chances = np.tile(np.linspace(0.2, 1, 256), (256, 1))
    holed, certain = uniform(rate=chances), uniform(rate=chances)
    holed[100:120, 100:120] = certain[5, -1] = False
    for mask in (uniform(rate=0.6), uniform(rate=chances.T), uniform(rate=0.95 * chances), holed, certain):
        assert "contradicts its map" in said(mask, chances)
    assert "a hole" in said(holed, chances)


def test_lines_are_checked_as_lines():
    lines = uniform((600,))
    assert said(lines, unit="line") == ""
    lines[200:260] = False
    assert re.search(r"a hole of at least \d+ lines", said(lines, unit="line"))
    assert "period is 2 lines" in said(np.arange(600) % 2 == 0, unit="line")


def test_true_may_be_stored_as_255():
    assert said((uniform().astype(np.uint8) * 255).view(bool)) == ""


@pytest.mark.parametrize("mapped", [False, True])
@pytest.mark.parametrize("holed", [False, True])
def test_the_checks_take_little_memory(mapped, holed):
    mask, pixels = uniform((1024, 1024)), np.random.default_rng(0).random((1024, 1024))
    chances = np.full(mask.shape, 0.5) if mapped else None
    mask[: 20 * holed, :20] = False
    assert bool(said(mask, chances)) == holed
    tracemalloc.start()
    mask_warnings(mask, chances), value_warnings(pixels, mask)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6 * mask.size


@pytest.mark.parametrize(
    ("side", "rate", "warned"), [(12, 0.5, True), (512, 0.01, True), (32, 0.2, False), (4, 1, False)]
)
def test_too_few_pixels(side, rate, warned):
    messages = value_warnings(data.camera()[-side:, -side:], uniform((side, side), rate))
    assert any("Too few" in message for message in messages) == warned


@pytest.mark.parametrize("rate", [0.05, 0.5, 1])
def test_clipping_is_found_whatever_the_range(rate):
    scene, mask = np.random.default_rng(1).normal(2000, 300, (512, 512)), uniform((512, 512), rate)
    assert value_warnings(np.where(mask, scene, np.nan), mask) == []
    assert value_warnings(np.where(mask, scene, 0).astype(np.uint16), mask) == []
    (message,) = value_warnings(scene.clip(max=2300).astype(np.uint16).T, mask)
    assert int(re.search(r"(\d+)% are at the highest value, 2300", message)[1]) == pytest.approx(16, abs=2)
    assert "lowest value" in value_warnings(scene.clip(min=1900), mask)[0]


def test_sound_pictures_do_not_look_clipped():
    photons = np.random.default_rng(0).poisson(data.camera() / 40)
    for pixels in (data.camera(), *np.moveaxis(data.astronaut(), 2, 0), photons, np.zeros((64, 64))):
        assert value_warnings(pixels, uniform(pixels.shape)) == []


def test_micrographs_do_not_look_clipped(sample_data):
    for name in ("human_nuclei_512.tif", "nucleosomes_16bit.png", "speckles_16bit_be.tif"):
        pixels = read_image(sample_data / "photos" / "science" / name).pixels
        assert value_warnings(pixels, uniform(pixels.shape)) == [], name


@pytest.mark.parametrize("fill", [0, 255])
def test_an_inverted_mask(fill):
    mask = uniform((512, 512))
    damaged = np.where(mask, data.camera(), fill)
    assert value_warnings(damaged, mask) == []
    assert "looks inverted" in value_warnings(damaged, ~mask)[0]
