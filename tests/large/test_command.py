"""``adatap infer`` on an image that goes tile by tile."""

import numpy as np
import pytest
import tifffile
from large_scenes import field, recorded
from scenes import rows_in, save, summary_in

import adatap
from adatap import load
from adatap.batch import large_job
from adatap.cli import main

TRUTH = field((120, 160))
PIXELS, OBSERVED = recorded(TRUTH)
QUICK = ["--observed", "mask.png", "--lam", "5", "--no-report", "-o", "out"]


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("a.tif", PIXELS, tile=(32, 32), imagej=False, resolution=(2e4, 2e4), resolutionunit="centimeter")
    save("mask.png", OBSERVED)


def test_a_memory_limit(capsys):
    np.save("labels.npy", np.broadcast_to(np.arange(160) // 60, TRUTH.shape))
    np.save("left.npy", np.broadcast_to(np.arange(160) < 60, TRUTH.shape))
    options = ["--memory-limit", "1GB", "--labels", "labels.npy", "--region", "left.npy", "--noise-std", "1"]
    assert main(["infer", "a.tif", "--observed", "mask.png", "-o", "out", *options]) == 0
    assert "tile by tile, to stay within 1 GB" in capsys.readouterr().out
    summary, result = summary_in("out"), load("out/result.zarr")
    assert set(summary["files"]) == {"regions.csv", "report.html", "significant.csv", "spectrum.csv"}
    rows = rows_in("out/significant.csv")
    assert len(rows) == summary["significant"] == int(result.significant().sum())
    assert float(rows[5]["estimate"]) == pytest.approx(float(result.estimate[int(rows[5]["k0"]), int(rows[5]["k1"])]))
    assert float(rows_in("out/regions.csv")[1]["mean"]) == pytest.approx(TRUTH[:, 120:].mean(), abs=0.2)
    [region] = summary["regions"]
    assert abs(region["estimate"] - TRUTH[:, :60].mean()) < 4 * region["stderr"] < 1


def test_an_image_that_would_not_fit(capsys, monkeypatch):
    monkeypatch.setattr(large_job, "available_memory", lambda: 1e5)
    assert main(["infer", "a.tif", *QUICK]) == 0
    assert "tile by tile, since in one piece it would need" in capsys.readouterr().out


def test_a_rerun_resumes_and_force_replaces(capsys):
    def interrupt(fraction):
        if fraction > 0.7:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        adatap.infer_files("a.tif", "out", observed="mask.png", lam=5, memory_limit=1e9, progress=interrupt)
    command = ["infer", "a.tif", *QUICK, "--memory-limit", "1GB"]
    assert main([*command, "--seed", "1"]) == 2
    assert "unfinished run with other settings (seed)" in capsys.readouterr().err
    assert [main(command), main(command), main([*command, "--lam", "6", "--force"])] == [0, 2, 0]
    assert load("out/result.zarr").lam == 6


def test_a_batch_and_a_files_own_errors():
    fits = pytest.importorskip("astropy.io.fits")
    planes = [fits.PrimaryHDU(PIXELS), fits.ImageHDU(np.full_like(PIXELS, 1.25), name="ERR")]
    fits.HDUList(planes).writeto("b.fits")
    options = {"observed": "mask.png", "lam": 5, "memory_limit": "1GB", "report": False}
    first, second = adatap.infer_files(["a.tif", "b.fits"], "out", **options)
    assert (first.summary["noise_source"], second.summary["noise_std"]) == ("estimated", 1.25)
    assert [each.status for each in adatap.infer_files(["a.tif", "b.fits"], "out", **options)] == ["skipped"] * 2


def test_what_is_not_supported_is_named(capsys):
    assert main(["infer", "a.tif", *QUICK, "--memory-limit", "1GB", "--noise-sample", "a.tif"]) == 2
    assert "--noise-sample is not supported" in capsys.readouterr().err


def test_the_path_is_announced_before_the_work(capsys, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(large_job, "available_memory", lambda: 1e5)
    monkeypatch.setattr(large_job, "_infer", interrupt)
    assert main(["infer", "a.tif", *QUICK]) == 130
    assert "a.tif goes tile by tile, since in one piece" in capsys.readouterr().out
    assert (main(["infer", "a.tif", *QUICK, "-q"]), capsys.readouterr().out) == (130, "")


def test_a_program_gets_a_huge_file_refused_unless_it_asks(monkeypatch):
    class Started(BaseException):
        pass

    def start(*_):
        raise Started

    pytest.importorskip("zarr").create_array("huge.zarr", shape=(30_000, 30_000), chunks=(512, 512), dtype="f4")
    monkeypatch.setattr(large_job, "_infer", start)
    with pytest.raises(adatap.InputError, match="above the limit of 500,000,000"):
        adatap.infer_files("huge.zarr", "out")
    with pytest.raises(Started):
        adatap.infer_files("huge.zarr", "out", memory_limit="auto")


def test_strictness_leaves_no_new_store_and_spares_an_earlier_one(tmp_path):
    save("mask.png", OBSERVED & (np.arange(160) > 40))
    command = ["infer", "a.tif", *QUICK, "--memory-limit", "1GB"]
    assert (main([*command, "--strict"]) != 0, (tmp_path / "out").exists()) == (True, False)
    assert main(command) == 0
    for name in ("summary.json", "significant.csv", "spectrum.csv"):
        (tmp_path / "out" / name).unlink()
    assert main([*command, "--strict"]) != 0
    assert load("out/result.zarr").warnings
