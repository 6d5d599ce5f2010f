"""Scientists' files, noise models and measurements through the command, each against the library's own answer."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from scenes import QUICK, SHAPE, contents, noisy_scene, random_mask, rows_in, save, scene, summary_in

import adatap

fits, zarr = pytest.importorskip("astropy.io.fits"), pytest.importorskip("zarr")

OBSERVED = random_mask()
STD = np.broadcast_to(np.linspace(15, 30, SHAPE[1], dtype="f4"), SHAPE).copy()
IMAGE = (10 * scene() + np.random.default_rng(0).normal(0, STD)).astype("f4")
GAPPED = np.where(OBSERVED, IMAGE, np.nan)
LABELS = (np.indices(SHAPE)[1] // 24 * 5).astype("u1")


def assert_same(image=IMAGE, folder="out", **options):
    expected = adatap.infer_image(image, **{"observed": OBSERVED, "shrinkage": "lasso"} | options)
    found = adatap.load(f"{folder}/result.npz")
    np.testing.assert_allclose(found.estimate, expected.estimate, atol=0.02 * expected.stderr.mean())
    np.testing.assert_allclose(found.stderr, expected.stderr, rtol=1e-3)
    return expected


def write_frame(path="frame.fits"):
    planes = {"SCI": IMAGE, "ERR": STD, "DQ": np.where(OBSERVED, 0, 4).astype("i2")}
    fits.HDUList([fits.PrimaryHDU(), *(fits.ImageHDU(a, name=name) for name, a in planes.items())]).writeto(path)


def test_a_frame_needs_no_option_and_comes_back_with_its_errors(run):
    write_frame()
    done = run("infer", "frame.fits", "-o", "out")
    assert (done.code, done.err) == (0, "")
    expected = assert_same(noise_std=STD, shrinkage="auto")
    np.testing.assert_allclose(fits.getdata("out/restored.fits", "ERR"), expected.pixel_stderr, rtol=1e-3)
    assert np.array_equal(fits.getdata("out/restored.fits", "DQ"), ~OBSERVED)
    summary = summary_in("out")
    assert (summary["guarantee"], summary["noise_source"]) == ("design", "error plane")
    assert summary["rests_on"] == expected.rests_on
    assert expected.rests_on in done.out


def test_options_overrule_a_frames_planes(run):
    write_frame()
    assert run("infer", "frame.fits", "--bad-bits", "1,0x2", "--noise-std", 25, *QUICK, "-o", "out").code == 0
    assert_same(observed=None, noise_std=25)


@pytest.mark.parametrize(
    ("name", "power", "flags"),
    [("a_weight", -2, ()), ("var", 2, ()), ("map", 1, ()), ("rms", -2, ("--noise-map-kind", "weight"))],
)
def test_masks_and_maps_in_files_of_their_own(run, name, power, flags):
    fits.writeto("image.fits", IMAGE)
    fits.writeto("dq.fits", np.where(OBSERVED, 0, np.random.default_rng(0).integers(1, 8, SHAPE)))
    fits.writeto(f"{name}.fits", STD**power)
    done = run(
        "infer", "image.fits", "--missing", "dq.fits", "--noise-map", f"{name}.fits", *flags, *QUICK, "-o", "out"
    )
    assert (done.code, done.err) == (0, "")
    assert_same(noise_std=STD)


@pytest.mark.parametrize(("kind", "power"), [("weight", -2), ("variance", 2)])
def test_a_map_without_a_telling_name_is_not_mistaken_for_deviations(run, kind, power):
    np.save("image.npy", GAPPED)
    np.save("map.npy", STD**power)
    assert run("infer", "image.npy", "--noise-map", "map.npy", "-o", "out").refused(f"--noise-map-kind {kind}")


def test_relative_weights_get_a_warning_and_a_weight_of_zero_is_missing(run):
    np.save("image.npy", IMAGE)
    np.save("weights.npy", 1.0 * OBSERVED)
    assert "relative weights" in run("infer", "image.npy", "--noise-map", "weights.npy", *QUICK, "-o", "out").err
    assert np.array_equal(adatap.load("out/result.npz").observed, OBSERVED)


def test_photon_noise_a_noise_sample_and_a_fixed_mask(run):
    np.save("image.npy", GAPPED)
    np.save("dark.npy", dark := np.random.default_rng(1).normal(0, 22, SHAPE))
    for flags, options in (
        (("--poisson", "0.4,3", *QUICK), {"noise": adatap.PoissonNoise(0.4, 3)}),
        (("--noise-sample", "dark.npy", *QUICK), {"noise": adatap.CorrelatedNoise(dark)}),
        (("--sampling", "fixed", "--no-report"), {"sampling": "fixed", "shrinkage": "auto"}),
    ):
        assert run("infer", "image.npy", *flags, "--force", "-o", "out").code == 0
        assert assert_same(**options).guarantee == summary_in("out")["guarantee"]
    assert summary_in("out")["guarantee"] == "model"


@pytest.mark.parametrize("channels", [1, 2])
def test_regions_and_the_spectrum_in_the_files_units(run, channels):
    stack = np.stack([GAPPED, 2 * GAPPED])[:channels]
    tifffile.imwrite("image.tif", stack, imagej=True, resolution=(4, 2), metadata={"unit": "nm", "axes": "CYX"})
    assert run("infer", "image.tif", "--labels", save("labels.png", LABELS), *QUICK, "-o", "out").code == 0
    result, regions, bands = adatap.load("out/result.npz"), rows_in("out/regions.csv"), rows_in("out/spectrum.csv")

    def column(rows, name):
        return np.array([float(row[name]) for row in rows])

    assert [row["label"] for row in regions[::channels]] == ["5", "10"]
    for name in ("mean", "mean_stderr", "sum", "sum_stderr"):
        np.testing.assert_allclose(column(regions, name), result.measure_regions(LABELS)[name].ravel(), rtol=1e-5)
    np.testing.assert_allclose(
        column(regions, "sum_high") - column(regions, "sum"), 1.96 * column(regions, "sum_stderr"), 1e-4
    )
    spectrum = result.power_spectrum(spacing=(0.5, 0.25))
    assert {row["unit"] for row in bands} == {"cycles/nm"}
    np.testing.assert_allclose(column(bands, "frequency_high")[::channels], spectrum.edges[1:], rtol=1e-5)
    np.testing.assert_allclose(column(bands, "low"), spectrum.conf_int()[0].ravel(), rtol=1e-4)


def test_the_report_has_the_files_unit_and_none_of_its_markup(run):
    header = fits.Header({f"{key}{axis}": value for axis in (1, 2) for key, value in (("CDELT", 2), ("CUNIT", "=<b>"))})
    fits.writeto("image.fits", GAPPED, header)
    assert run("infer", "image.fits", "--labels", save("labels.png", LABELS), "-o", "out").code == 0
    assert "Cycles per =&lt;b&gt;" in Path("out/report.html").read_text()
    assert rows_in("out/spectrum.csv")[0]["unit"] == "cycles/=<b>"


def test_the_axis_of_the_channels_can_be_named_and_a_mask_follows_it(run):
    np.save("cube.npy", cube := np.stack([IMAGE] * 5))
    np.save("mask.npy", masks := np.random.default_rng(0).random(cube.shape) < 0.6)
    assert run("infer", "cube.npy", "--observed", "mask.npy", "--channel-axis", 0, *QUICK, "-o", "out").code == 0
    assert np.array_equal(adatap.load("out/result.npz").observed, np.moveaxis(masks, 0, -1))
    assert np.load("out/restored.npy").shape == cube.shape
    tifffile.imwrite("mask.tif", masks.astype("u1"), imagej=True)  # Which labels the pages as channels.
    assert run("infer", "cube.npy", "--observed", "mask.tif", *QUICK, "-o", "volume").code == 0
    assert np.array_equal(adatap.load("volume/result.npz").observed, masks)


def test_a_mask_with_named_axes_is_aligned_by_them(run):
    xarray = pytest.importorskip("xarray")
    image = xarray.DataArray(IMAGE[:, :48], {"y": np.arange(48.0), "x": np.arange(48.0)}, ("y", "x"))
    image.to_netcdf("image.nc")
    image.copy(data=OBSERVED[:, :48]).isel(y=slice(None, None, -1)).T.to_netcdf("mask.nc")
    assert run("infer", "image.nc", "--observed", "mask.nc", *QUICK, "-o", "out").code == 0
    assert np.array_equal(adatap.load("out/result.npz").observed, OBSERVED[:, :48])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--poisson 1 --noise-std 2", "not both"),
        ("--poisson 0", "gain"),
        ("--poisson 1,2,3,4", "poisson must be"),
        ("--poisson high", "GAIN,READ"),
        ("--bad-bits many", "--bad-bits takes"),
        ("--bad-bits -1", "at least 0"),
        ("--channel-axis last", "--channel-axis takes"),
        ("--channel-axis 5", "axis 5"),
        ("--noise-map-kind weight", "no map"),
        ("--noise-map absent.fits", "absent.fits: no such file"),
        ("--labels small.png", "small.png: its shape is 8 x 64"),
        ("--noise-sample tiny.png", "tiny.png: The noise sample"),
    ],
)
def test_bad_options_are_named(run, flags, cause):
    save("small.png", LABELS[:8])
    save("tiny.png", LABELS[:2])
    assert run("infer", "image.png", *flags.split(), "-o", "out").refused(cause)


@pytest.fixture
def scans():
    save("scans/a.png", noisy_scene())
    write_frame("scans/a.fits")
    zarr.create_array("scans/b.zarr", data=GAPPED, chunks=(16, 64))
    np.savetxt("scans/c.csv", GAPPED, delimiter=",")
    Path("scans/exposures.csv").write_text("file,seconds\na.png,3\na.fits,4\n")
    Path("scans/a.pgw").write_text("1\n0\n0\n-1\n0\n0\n")
    return Path("scans")


def statuses():
    return {Path(row["file"]).name: row["status"] for row in rows_in("out/batch.csv")}


def test_a_folder_of_many_formats_resumes(run, scans):
    assert "exposures.csv" in run("infer", scans, *QUICK, "-o", "out").out
    assert statuses() == dict.fromkeys(["a.fits", "a.png", "b.zarr", "c.csv"], "done")
    assert {path.name for path in Path("out").glob("*/restored.*")} == {
        f"restored.{s}" for s in ("png", "fits", "tif", "csv")
    }
    assert Path("out/a/restored.png").exists()
    zarr.open_array("scans/b.zarr")[0, 0] = 1234
    assert run("infer", scans, *QUICK, "-o", "out").code == 0
    assert [name for name, status in statuses().items() if status == "done"] == ["b.zarr"]


@pytest.mark.parametrize(
    "flags", ["--dataset SCI", "--bad-bits 4", "--channel-axis none", "--poisson 1", "--noise-std 3"]
)
def test_resuming_notices_each_setting(run, flags):
    write_frame()
    assert run("infer", "frame.fits", "--pages", *QUICK, "-o", "out").code == 0
    name = flags.split()[0][2:].replace("-", "_")
    done = run("infer", "frame.fits", "--pages", *flags.split(), *QUICK, "-o", "out")
    assert done.refused("other settings")
    assert name in done.err.replace("-", "_")


@pytest.mark.parametrize("flag", ["--labels", "--noise-map", "--noise-sample"])
def test_resuming_notices_each_file(run, flag):
    np.save("image.npy", GAPPED)
    values = np.random.default_rng(0).integers(18, 26, SHAPE)
    found = []
    for content in (None, values, values, values + 1):
        np.save("further.npy", values if content is None else content)
        run("infer", "image.npy", "--pages", *(() if content is None else (flag, "further.npy")), *QUICK, "-o", "out")
        found += statuses().values()
    assert found == ["done", "done", "skipped", "done"]


def test_no_input_is_overwritten_or_written_into(run, scans):
    Path("out").mkdir()
    shutil.copy("scans/a.fits", "out/restored.fits")
    shutil.copy("scans/c.csv", "out/spectrum.csv")
    before = contents()
    assert run("infer", "out/restored.fits", "--force", "-o", "out").refused("is an input")
    assert run("infer", "out/spectrum.csv", "--force", "-o", "out").refused("is an input")
    assert run("infer", "scans/b.zarr", "-o", "scans/b.zarr/out").refused("inside the input")
    assert contents() == before
