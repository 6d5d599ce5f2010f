"""``adatap infer`` on one image: what it writes, and what it refuses."""

import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scenes import (
    NOISE_STD,
    QUICK,
    SHAPE,
    contents,
    mask_with_hole,
    noisy_scene,
    random_mask,
    rows_in,
    save,
    scene,
    summary_in,
)

import adatap

INFER = ("infer", "image.png", "--observed", "mask.png", "-o", "out")


def test_the_default_run_writes_everything(run):
    done = run(*INFER)
    assert (done.code, done.err) == (0, "")
    assert f"{random_mask().mean():.1%} observed" in done.out
    assert set(contents("out")) == {
        "restored.png",
        "result.npz",
        "significant.csv",
        "spectrum.csv",
        "summary.json",
        "report.html",
    }
    restored = np.asarray(Image.open("out/restored.png"))
    assert restored.dtype == np.uint8
    assert np.sqrt(np.mean((restored - scene()) ** 2)) < NOISE_STD / 2
    summary = summary_in("out")
    assert summary["observed_fraction"] == random_mask().mean()
    assert summary["warnings"] == []
    assert summary["shrinkage"] == "adaptive"
    assert summary["versions"]["adatap"] == adatap.__version__
    assert summary["settings"]["level"] == 0.95


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--seed 3", {"seed": 3}),
        ("--lam 9 --noise-std 4", {"lam": 9, "noise_std": 4}),
        ("--shrinkage lasso --calibrate", {"shrinkage": "lasso", "calibrate": True}),
        ("--no-calibrate --sampling pixels", {"calibrate": False, "sampling": "pixels"}),
        (
            "--lam 9 --solver fista --backend scipy --threads 1",
            {"lam": 9, "solver": "fista", "backend": "scipy"},
        ),
    ],
)
def test_options_reach_the_library(run, flags, options):
    assert run(*INFER, "--no-report", *flags.split()).code == 0
    saved, direct = (
        adatap.load("out/result.npz"),
        adatap.infer_image(noisy_scene(), observed=random_mask(), **options),
    )
    np.testing.assert_array_equal(saved.estimate, direct.estimate)
    np.testing.assert_array_equal(saved.stderr, direct.stderr)


def test_an_uncalibrated_spectrum_is_flagged_but_does_not_fail_a_strict_run(run):
    assert run(*INFER, "--no-calibrate", "--strict").code == 0
    assert any(note.startswith("spectrum.csv: Without calibration") for note in summary_in("out")["notes"])
    assert "Power spectrum: Without calibration" in Path("out/report.html").read_text(encoding="utf-8")


def test_every_way_of_marking_pixels_gives_the_same_estimates(run):
    pixels, observed = noisy_scene(), random_mask()
    left = np.arange(SHAPE[1]) < 30
    save("holes.png", ~observed)
    save("alpha.png", np.dstack([pixels, 255 * observed.astype(np.uint8)]))
    save("two_values.png", np.where(observed, pixels, 255 * left).astype(np.uint8))
    save("left_zero.png", pixels * (observed | ~left))
    save("right_mask.png", observed | left)
    np.save("nan.npy", np.where(observed, pixels, np.nan).astype(np.float32))
    np.save("negative.npy", np.where(observed, pixels.astype(np.int16), -9999))
    expected = adatap.infer_image(pixels, observed=observed, shrinkage="lasso").estimate
    for way in (
        "image.png --missing holes.png",
        "image.png --missing-value 0",
        "alpha.png",
        "nan.npy",
        "negative.npy --missing-value -9999",
        "two_values.png --missing-value 0 --missing-value 255",
        "left_zero.png --missing-value 0 --observed right_mask.png",
    ):
        assert run("infer", *way.split(), "-o", "out", "--force", *QUICK).code == 0
        np.testing.assert_allclose(adatap.load("out/result.npz").estimate, expected, atol=1e-3, err_msg=way)


def test_the_table_lists_the_significant_coefficients_strongest_first(run):
    run(*INFER, *QUICK, "--level", 0.9, "--alpha", 0.01, "--correction", "holm")
    result, rows = adatap.load("out/result.npz"), rows_in("out/significant.csv")
    table = {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}
    where = table["k0"].astype(int), table["k1"].astype(int)
    chosen = result.significant(0.01, "holm")
    assert chosen[where].all()
    assert len(rows) == chosen.sum() == summary_in("out")["significant"] > 5
    assert (np.diff(np.abs(table["z"])) <= 0).all()
    for name, values in zip(("estimate", "low", "high"), (result.estimate, *result.conf_int(0.9)), strict=True):
        np.testing.assert_allclose(table[name], values[where], rtol=1e-5)


def test_colour_takes_a_value_for_each_channel(run):
    save("colour.png", np.dstack([noisy_scene(seed) for seed in range(3)]))
    colour = ("infer", "colour.png", "--observed", "mask.png", "-o", "out", *QUICK)
    assert run(*colour, "--noise-std", "3,4").refused("colour.png", "noise-std")
    assert run(*colour, "--noise-std", "3,4,5").code == 0
    assert summary_in("out")["noise_std"] == [3, 4, 5]
    assert {row["channel"] for row in rows_in("out/significant.csv")} == {"0", "1", "2"}
    assert np.asarray(Image.open("out/restored.png")).shape == (*SHAPE, 3)


def test_a_stack_is_a_volume_or_pages(run):
    stack = np.stack([noisy_scene(seed).astype(np.uint16) * 200 for seed in range(3)])
    masks = random_mask(stack.shape)
    tifffile.imwrite("stack.tif", stack, photometric="minisblack")
    tifffile.imwrite("masks.tif", masks.astype(np.uint8), photometric="minisblack")
    command = ("infer", "stack.tif", "--observed", "masks.tif", *QUICK, "-o")
    assert [run(*command, *rest).code for rest in (["volume"], ["pages", "--pages"], ["one", "--page", 2])] == [0] * 3
    restored = tifffile.imread("volume/restored.tif")
    assert (restored.shape, restored.dtype) == (stack.shape, np.uint16)
    expected = adatap.infer_image(stack[2], observed=masks[2], shrinkage="lasso").estimate
    for folder in ("one", "pages/stack/page-0002"):
        np.testing.assert_array_equal(adatap.load(f"{folder}/result.npz").estimate, expected)
    assert run(*command, "none", "--page", 3).refused("stack.tif", "page")


@pytest.mark.parametrize(
    "name",
    [
        "kodak/kodim05.png",
        "science/human_nuclei_512.tif",
        "science/nucleosomes_16bit.png",
        "science/speckles_16bit_be.tif",
    ],
)
def test_real_images_run_end_to_end(run, sample_data, name):
    whole = adatap.read_image(sample_data / "photos" / name).pixels
    observed = random_mask(whole.shape[:2])
    save("mask.png", observed)
    assert run("infer", sample_data / "photos" / name, *INFER[2:], *QUICK).code == 0
    restored = adatap.read_image(next(Path("out").glob("restored.*"))).pixels
    assert (restored.shape, restored.dtype) == (whole.shape, whole.dtype)
    assert np.std(restored[~observed] - whole[~observed].astype(float)) < 0.6 * whole.std()


def test_regions_give_their_means_and_their_contrast(run):
    left, right = np.zeros((2, *SHAPE), bool)
    left[5:25, 5:20] = right[20:45, 40:60] = True
    done = run(*INFER, *QUICK, "--region", save("left.png", left), "--region", save("right.png", right))
    regions = summary_in("out")["regions"]
    assert [region["name"] for region in regions] == ["left.png", "right.png", "left.png minus right.png"]
    means = scene()[left].mean(), scene()[right].mean()
    for region, truth in zip(regions, (*means, means[0] - means[1]), strict=True):
        assert abs(region["estimate"] - truth) < 4 * region["stderr"] < 4
        assert region["high"] - region["low"] == pytest.approx(2 * 1.96 * region["stderr"], rel=1e-3)
        assert f"mean of {region['name']}: " in done.out


def test_a_doubtful_region_is_a_warning_everywhere(run):
    speck = np.zeros(SHAPE, bool)
    speck[5:7, 5:7] = True
    command = (*INFER, "--shrinkage", "lasso", "--region", save("speck.png", speck))
    assert run(*command, "--strict").refused("Region speck.png: ")
    assert "Region speck.png: " in run(*command).err
    assert summary_in("out")["warnings"][0].startswith("Region speck.png: ")
    assert "Region speck.png: " in Path("out/report.html").read_text(encoding="utf-8")


def test_a_map_of_probabilities_explains_an_uneven_mask(run):
    chances = np.broadcast_to(np.linspace(0.25, 0.95, SHAPE[1]), SHAPE)
    np.save("map.npy", chances)
    np.save("wrong.npy", chances[:, ::-1])
    save("image.png", noisy_scene())
    save("mask.png", np.random.default_rng(0).random(SHAPE) < chances)
    command = (*INFER, *QUICK, "--force")
    assert "not uniformly random" in run(*command).err
    assert "contradicts" in run(*command, "--probabilities", "wrong.npy").err
    assert run(*command, "--probabilities", "map.npy").err == ""
    assert summary_in("out")["sampling"] == "probabilities"


def test_a_warning_is_printed_once_kept_and_never_silenced(run):
    save("mask.png", mask_with_hole())
    done = run(*INFER, *QUICK, "--quiet")
    warnings = summary_in("out")["warnings"]
    assert (done.code, done.out) == (0, "")
    assert "hole" in warnings[0]
    assert done.err.splitlines() == [f"adatap: warning: image.png: {message}" for message in warnings]
    assert Path("out/restored.png").exists()


def test_strict_fails_on_a_warning_only(run):
    assert run(*INFER, *QUICK, "--strict", "--quiet") == (0, "", "")
    save("mask.png", mask_with_hole())
    before = contents()
    assert run(*INFER, *QUICK, "--strict", "--force").refused("--strict", "hole")
    assert contents() == before


def test_the_wrong_kind_of_mask_is_called_inverted(run):
    assert "inverted" in run("infer", "image.png", "--missing", "mask.png", "-o", "out", *QUICK).err
    assert summary_in("out")["median_stderr"] is not None


def _png_header(width, height):
    """The start of a huge PNG: decoding it would fail in another way."""

    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    header = chunk(b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 0, 0, 0, 0))
    return b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT" + zlib.compress(bytes(100))) + chunk(b"IEND")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("absent.png", ("absent.png", "no such file")),
        ("empty.png", ("empty.png", "empty")),
        ("cut.png", ("cut.png", "truncated")),
        ("text.png", ("text.png", "not an image")),
        ("huge.png", ("huge.png", "500,000,000", "--max-pixels")),
        ("huge.png --max-pixels 10000000000000", ("huge.png", "memory")),
        ("image.png --max-pixels 3000", ("image.png", "3,072", "--max-pixels")),
        ("infinite.npy", ("infinite.npy", "infinit")),
        ("complex.npy", ("complex.npy", "complex")),
        ("image.png --observed absent.png", ("absent.png", "no such file")),
        ("image.png --observed small.png", ("small.png", "10 x 10", "48 x 64")),
        ("image.png --observed black.png", ("image.png", "observed")),
        ("image.png --observed mask.png --missing mask.png", ("not both",)),
        ("image.png --region black.png", ("black.png", "empty")),
        ("image.png --probabilities mask.png", ("mask.png", "(0, 1]")),
        ("image.png --probabilities mask.png --sampling rows", ("sampling",)),
        ("image.png --lam -1", ("lam", "-1")),
        ("image.png --lam nan", ("lam", "nan")),
        ("image.png --lam twelve", ("--lam", "twelve")),
        ("image.png --observed mask.png --lam 0", ("image.png", "lam")),
        ("image.png --lam 5 --shrinkage adaptive", ("lam", "adaptive")),
        ("image.png --noise-std -2", ("--noise-std", "-2")),
        ("image.png --level 95", ("level", "percentage")),
        ("image.png --shrinkage ridge", ("shrinkage", "ridge")),
        ("image.png --solver newton", ("solver", "newton")),
        ("image.png --correction sidak", ("correction", "sidak")),
        ("image.png --threads 0", ("--threads",)),
        ("image.png --page 0 --pages", ("not both",)),
        ("image.png --mask mask.png", ("--mask", "adatap infer --help")),
        ("", ("IMAGE",)),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(run, arguments, words):
    Path("empty.png").touch()
    Path("cut.png").write_bytes(Path("image.png").read_bytes()[:900])
    Path("text.png").write_text("Not a picture at all.")
    Path("huge.png").write_bytes(_png_header(900_000, 900_000))
    np.save("infinite.npy", np.where(random_mask(), scene(), np.inf))
    np.save("complex.npy", scene() * 1j)
    save("small.png", random_mask((10, 10)))
    save("black.png", np.zeros(SHAPE, bool))
    assert run("infer", *arguments.split(), "-o", "new/out").refused(*words)
    assert not Path("new").exists()


def test_a_file_name_cannot_break_the_line(run):
    assert run("infer", "two\nlines\x1b[2J.png", "-o", "out").refused(r"two\nlines\x1b[2J.png")


def test_a_fault_of_ours_is_exit_code_1(run, monkeypatch):
    monkeypatch.setattr("adatap.batch.job.write_restored", lambda *_: 1 / 0)
    assert run(*INFER, *QUICK).refused("ZeroDivisionError", "ADATAP_DEBUG", code=1)
    monkeypatch.setenv("ADATAP_DEBUG", "1")
    with pytest.raises(ZeroDivisionError):
        run(*INFER, *QUICK)


@pytest.mark.parametrize("stack", ["stack.tif", "stack.npy"])
def test_npy_stacks_and_masks_go_page_by_page(run, stack):
    masks = np.random.default_rng(0).random((2, *SHAPE)) < 0.5
    np.save("masks.npy", masks)
    np.save("stack.npy", [noisy_scene()] * 2)
    tifffile.imwrite("stack.tif", np.load("stack.npy"), photometric="minisblack")
    assert run("infer", stack, "--observed", "masks.npy", "--pages", *QUICK, "-o", "out").code == 0
    for page, mask in enumerate(masks):
        assert np.array_equal(adatap.load(f"out/stack/page-{page:04d}/result.npz").observed, mask)


def test_an_npy_mask_with_equal_channels_suits_a_grey_image(run):
    np.save("mask.npy", np.dstack([random_mask()] * 3))
    assert run("infer", "image.png", "--observed", "mask.npy", *QUICK, "-o", "out").code == 0
    assert np.array_equal(adatap.load("out/result.npz").observed, random_mask())
