import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis.extra import numpy as arrays
from PIL import Image, ImageDraw
from skimage import color, data

import adatap
from adatap.cli import main
from adatap.imaging.value_checks import value_warnings

ROWS, COLUMNS = np.mgrid[:256, :256]
WAVES = 120 + 50 * np.sin(COLUMNS / 9) * np.cos(ROWS / 13)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def said(pixels, rate=0.5):
    return " ".join(value_warnings(pixels, np.random.default_rng(9).random(pixels.shape) < rate))


def fills(pixels, rate=0.5):
    return re.findall(r"The value (\S+) looks like a fill value", said(pixels, rate))


def star(peak, width):
    return peak * np.exp(-((ROWS - 100) ** 2 + (COLUMNS - 70) ** 2) / (2 * width**2))


@pytest.mark.parametrize(
    "layout", [np.asarray, np.transpose, np.ravel, lambda a: a[:, ::2], lambda a: a.reshape(4, -1, 8)]
)
@pytest.mark.parametrize(
    ("value", "dtype"),
    [("-9999", ">i2"), ("1e+20", "f4"), ("65535", "u2"), ("-3.4028235e+38", "f4"), ("-999.9", "f4"), ("0", "u1")],
)
def test_one_pixel_of_a_fill_value(rng, value, dtype, layout):
    pixels = (WAVES + rng.normal(0, 3, WAVES.shape)).astype(dtype)
    assert said(layout(pixels), 1) == ""
    pixels[77, 100] = float(value)
    assert fills(layout(pixels), 1) == [value]
    assert "1 of the observed pixels has it" in said(layout(pixels), 1)


@pytest.mark.parametrize("share", [0.02, 0.3, 0.95])
@pytest.mark.parametrize("value", [-9999, 0, 128, 255])
@pytest.mark.parametrize("noise", [0, 4])
def test_scattered_fill_at_any_share_anywhere_in_the_range(rng, value, share, noise):
    pixels = (data.camera() + rng.normal(0, noise, (512, 512))).round()
    assert fills(np.where(rng.random(pixels.shape) < share, value, pixels)) == [str(value)]


@pytest.mark.parametrize("where", [np.s_[40:90, 100:160], np.s_[::16], np.s_[:, :12]])
@pytest.mark.parametrize("value", [0, 120])
def test_filled_blocks_lines_and_borders(rng, where, value):
    pixels = (WAVES + rng.normal(0, 5, WAVES.shape)).round()
    pixels[where] = value
    assert fills(pixels) == [str(value)]


def test_fill_too_rare_to_show_in_the_histogram(rng):
    assert fills(np.where(rng.random((512, 512)) < 0.004, 128, data.camera()), 1) == ["128"]


@pytest.mark.parametrize(
    ("name", "value", "share"), [("moon", 112, 0.9), ("grass", 0, 0.1), ("hubble_deep_field", 0, 0.9)]
)
def test_scattered_fill_close_to_the_real_values(rng, name, value, share):
    picture = np.atleast_3d(getattr(data, name)())[:256, :256, 0]
    assert f"--missing-value={value}." in said(np.where(rng.random(picture.shape) < share, value, picture))


def test_fill_at_the_mean_of_pure_noise(rng):
    assert fills(np.where(rng.random(WAVES.shape) < 0.02, 0, rng.normal(size=WAVES.shape))) == ["0"]


@pytest.mark.parametrize("value", [-9999, 100, 255])
def test_fill_among_a_few_counts(rng, value):
    assert fills(np.where(rng.random(WAVES.shape) < 0.01, value, rng.poisson(0.1, WAVES.shape))) == [str(value)]


def test_two_fill_values_and_one_nobody_would_guess(rng):
    pixels = WAVES + rng.normal(size=WAVES.shape)
    pixels[5, 5] = 123456789
    assert fills(pixels, 1) == ["123456789"]
    pixels[5, 5:8] = -9999, -8888, 1e20
    assert fills(pixels, 1) == ["-9999", "-8888", "1e+20"]


@pytest.mark.parametrize("value", [-9999, 1e20])
def test_both_remedies_work_as_printed(rng, tmp_path, capsys, value):
    scene = (WAVES + rng.normal(0, 5, WAVES.shape))[:64, :64]
    image = np.where(rng.random(scene.shape) < 0.1, value, scene).astype("f4")
    with warnings.catch_warnings(action="ignore", category=adatap.ValidityWarning):
        message = " ".join(adatap.infer_image(image).warnings)
    code, flag = re.search(r"missing=(\(.*?\)).* (--\S+)\.", message).groups()
    result = adatap.infer_image(image, missing=eval(code))
    assert result.restored.mean() == pytest.approx(scene.mean(), 0.01)
    np.save(tmp_path / "a.npy", image)
    assert main(["infer", str(tmp_path / "a.npy"), flag, "--no-report", "--strict", "-o", str(tmp_path / "out")]) == 0


@pytest.mark.parametrize(
    ("background", "peak", "width"), [(10, 1000, 6), (10, 1000, 1.5), (WAVES / 2, 1000, 6), (WAVES + 70, 600, 9)]
)
@pytest.mark.parametrize("sign", [1, -1])
def test_one_saturated_star(rng, background, peak, width, sign):
    scene = (background + star(peak, width) + rng.normal(0, 3, WAVES.shape)).round()
    assert said(sign * scene) == ""
    assert f"--missing-value={sign * 255}." in said(sign * scene.clip(max=255))


def test_a_smaller_star_on_a_photograph():
    assert "highest value, 255" in said((data.camera()[::2, ::2] / 2 + star(1000, 9.5)).round().clip(max=255))


def test_both_ends_clipped(rng):
    message = said((3 * data.camera().astype(float) - 280 + rng.normal(0, 15, (512, 512))).clip(0, 255))
    assert "lowest value, 0" in message
    assert "highest value, 255" in message


@pytest.mark.parametrize("rate", [0.2, 1])
@pytest.mark.parametrize(
    "name", ["camera", "coffee", "cat", "moon", "page", "rocket", "immunohistochemistry", "hubble_deep_field"]
)
def test_photographs_raise_no_alarm(name, rate):
    picture = getattr(data, name)()
    planes = [picture] if picture.ndim == 2 else [*np.moveaxis(picture, 2, 0), color.rgb2gray(picture)]
    for plane in (*planes, planes[0].repeat(2, 0).repeat(2, 1)):
        assert said(plane, rate) == ""


def test_a_photograph_may_have_a_black_or_white_rim():
    picture = data.coins().copy()
    picture[:, -5] = 255
    assert said(np.pad(data.camera(), 1)) == said(picture) == ""


@pytest.mark.parametrize("sky", [0.1, 0.5, 3, 100])
def test_photon_counts_and_stars_raise_no_alarm(rng, sky):
    for source in (0, star(3000, 0.7), star(300, 8)):
        counts = rng.poisson(sky + source, WAVES.shape)
        assert said(counts) == said(2.5 * counts, 1) == said(counts * 65535 // counts.max(), 1) == ""


@pytest.mark.parametrize("paper", [0, 200, 255])
def test_drawings_raise_no_alarm(rng, paper):
    canvas = Image.new("L", (512, 512), paper)
    for tone in range(10, 250, 12):
        ImageDraw.Draw(canvas).ellipse(np.sort(rng.integers(512, size=(2, 2)), 0).ravel().tolist(), fill=tone)
    for picture in (canvas, canvas.reduce(2), data.shepp_logan_phantom(), data.horse()):
        assert said(np.asarray(picture)) == ""


def test_lettering_and_a_few_close_tones_raise_no_alarm():
    page = Image.new("L", (256, 256), 255)
    ImageDraw.Draw(page).text((20, 100), "Figure 12", fill=0, font_size=24)
    assert said(np.asarray(page.reduce(2)), 1) == ""
    assert said(np.repeat([0, 200, 201, 203], 64) + 0 * ROWS) == ""


@pytest.mark.parametrize("seed", range(12))
def test_overlapping_shapes_raise_no_alarm(seed):
    rng, canvas = np.random.default_rng(seed), Image.new("L", (512, 512), 255)
    for tone in rng.integers(256, size=20).tolist():
        ImageDraw.Draw(canvas).ellipse(np.sort(rng.integers(512, size=(2, 2)), 0).ravel().tolist(), fill=tone)
    assert said(np.asarray(canvas), 0.2) == said(np.asarray(canvas.reduce(4)), 0.2) == ""


def test_a_cosmic_ray_and_a_few_classes_raise_no_alarm(rng):
    pixels = WAVES + rng.normal(size=WAVES.shape)
    pixels[9, 9] = 777.7
    assert said(pixels, 1) == said(rng.choice(6, WAVES.shape, p=[0.1] * 5 + [0.5])) == ""


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    arrays.arrays(
        arrays.boolean_dtypes() | arrays.integer_dtypes() | arrays.unsigned_integer_dtypes() | arrays.floating_dtypes(),
        arrays.array_shapes(max_side=40),
        elements={"allow_nan": False, "allow_infinity": False},
    )
)
def test_any_array_can_be_checked_and_is_left_alone(pixels):
    pixels.flags.writeable = False
    said(pixels, 0.7)
