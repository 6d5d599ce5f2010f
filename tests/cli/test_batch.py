"""``adatap infer`` on many images."""

import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
from scenes import QUICK, contents, mask_with_hole, noisy_scene, random_mask, rows_in, save, summary_in

import adatap
from adatap.batch import resume as work

BATCH = ("infer", "scans", "--observed", "mask.png", "-o", "out", *QUICK)
NAMES = ("a/x.png", "b/x.png", "b/x.tif", "y.png")


@pytest.fixture(autouse=True)
def _scans(_workplace):
    for seed, name in enumerate(NAMES):
        save(f"scans/{name}", noisy_scene(seed))


def statuses(folder="out"):
    return {os.path.relpath(row["file"], "scans"): row["status"] for row in rows_in(f"{folder}/batch.csv")}


def test_equal_names_each_get_their_own_result(run):
    Path("scans/notes.txt").write_text("Not an image, and passed over.")
    done = run(*BATCH)
    assert (done.code, done.err) == (0, "")
    assert "4 done, 0 skipped, 0 failed" in done.out
    rows = rows_in("out/batch.csv")
    assert [row["folder"] for row in rows] == ["a-x", "b-x-png", "b-x-tif", "y"]
    for seed, row in enumerate(rows):
        expected = adatap.infer_image(noisy_scene(seed), observed=random_mask(), shrinkage="lasso")
        np.testing.assert_array_equal(adatap.load(f"out/{row['folder']}/result.npz").estimate, expected.estimate)
        assert float(row["noise_std"]) == pytest.approx(expected.noise_std)


def test_a_bad_file_is_reported_and_the_rest_finish(run):
    Path("scans/b/x.png").write_bytes(Path("image.png").read_bytes()[:500])
    done = run(*BATCH, "--quiet")
    assert done.refused("scans/b/x.png", "truncated")
    assert statuses() == dict.fromkeys(NAMES, "done") | {"b/x.png": "failed"}
    assert "truncated" in rows_in("out/batch.csv")[1]["error"]
    assert not Path("out/b-x-png").exists()
    save("scans/b/x.png", noisy_scene())
    assert run(*BATCH).code == 0
    assert statuses() == dict.fromkeys(NAMES, "skipped") | {"b/x.png": "done"}


def test_a_bad_mask_is_one_error(run):
    Path("mask.png").write_bytes(b"")
    assert run(*BATCH).refused("mask.png", "empty")


def test_a_rerun_redoes_only_what_changed_and_keeps_the_old_result(run):
    run(*BATCH)
    old, untouched = contents("out/y"), Path("out/b-x-png/result.npz").stat()
    stamp = Path("scans/y.png").stat()
    save("scans/y.png", noisy_scene(9))
    os.utime("scans/y.png", ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    Path("scans/b/x.png").touch()
    Path("out/a-x/result.npz").unlink()
    assert run(*BATCH).code == 0
    assert statuses() == {"a/x.png": "done", "b/x.png": "skipped", "b/x.tif": "skipped", "y.png": "done"}
    assert contents("out/y/earlier-1") == old
    assert Path("out/b-x-png/result.npz").stat().st_mtime_ns == untouched.st_mtime_ns
    assert all(row["median_stderr"] for row in rows_in("out/batch.csv"))


def test_another_mask_makes_every_result_out_of_date(run):
    run(*BATCH)
    save("mask.png", random_mask(keep=0.7))
    run(*BATCH)
    assert set(statuses().values()) == {"done"}
    assert summary_in("out/y")["observed_fraction"] == random_mask(keep=0.7).mean()


def test_other_settings_need_force(run):
    run(*BATCH)
    before = contents()
    assert run(*BATCH, "--lam", 9).refused("other settings (lam)", "--force")
    assert contents() == before
    assert run(*BATCH, "--lam", 9, "--force").code == 0
    assert summary_in("out/y")["lam"] == pytest.approx(9)


def test_a_batch_that_failed_entirely_can_be_corrected(run):
    assert run(*BATCH, "--noise-std", "1,2").code == 2
    assert run(*BATCH, "--noise-std", 4).code == 0


def test_another_image_of_the_same_name_replaces_nothing(run):
    run(*BATCH)
    before = contents("out/y")
    done = run("infer", save("other/y.png", noisy_scene(9)), "image.png", *BATCH[2:], "--quiet")
    assert done.refused("other/y.png", "another image")
    assert contents("out/y") == before


def test_output_and_mask_inside_the_folder_are_not_taken_for_images(run):
    shutil.move("mask.png", "scans")
    for status in ("done", "skipped"):
        assert run("infer", "scans", "--observed", "scans/mask.png", "-o", "scans/out", *QUICK).code == 0
        assert statuses("scans/out") == dict.fromkeys(NAMES, status)


def test_a_skipped_result_still_warns_and_still_fails_strict(run):
    save("mask.png", mask_with_hole())
    first, second = run(*BATCH), run(*BATCH)
    assert first.err == second.err != ""
    assert set(statuses().values()) == {"skipped"}
    assert run(*BATCH, "--strict").code == 2


def test_an_interrupted_batch_resumes(run, monkeypatch):
    def interrupt_the_third(job, *rest):
        if job.path.name == "x.tif":
            os.kill(os.getpid(), signal.SIGINT)
            while True:
                work.checkpoint()
        return run_job(job, *rest)

    run_job = work.run_job
    with monkeypatch.context() as patch:
        patch.setattr(work, "run_job", interrupt_the_third)
        assert run(*BATCH, "--threads", 1).code == 130
    assert sorted(os.listdir("out")) == ["a-x", "b-x-png"]
    assert run(*BATCH).code == 0
    assert list(statuses().values()) == ["skipped", "skipped", "done", "done"]


def test_a_file_name_stays_text_in_the_table(run):
    names = ["=1+1.png", '@a,"b".png', "größe.png"]
    assert run("infer", *(save(name, noisy_scene()) for name in names), *BATCH[2:]).code == 0
    assert [row["file"] for row in rows_in("out/batch.csv")] == ["'=1+1.png", '\'@a,"b".png', "größe.png"]
    assert [image["file"] for image in summary_in("out")["images"]] == names


def test_a_folder_without_images_is_refused(run):
    Path("nothing").mkdir()
    assert run("infer", "nothing", "-o", "out").refused("nothing", "no images")


@pytest.mark.parametrize("fault", ["absent", "forbidden", "crashes its reader"])
def test_one_bad_file_on_the_command_line_fails_alone(run, monkeypatch, fault):
    bad = Path("scans/a/x.png")
    if fault == "absent":
        bad.unlink()
    else:  # File permissions would not stop the superuser.
        error = PermissionError(13, "Permission denied") if fault == "forbidden" else RuntimeError("odd")
        real_open, real_access = open, os.access

        def guarded(file, *arguments, **options):
            if str(file).endswith(str(bad)):
                raise error
            return real_open(file, *arguments, **options)

        monkeypatch.setattr("builtins.open", guarded)
        monkeypatch.setattr(os, "access", lambda path, *a, **k: str(path) != str(bad) and real_access(path, *a, **k))
    done = run("infer", bad, "scans/y.png", *BATCH[2:])
    assert done.code != 0
    assert str(bad) in done.err
    assert statuses() == {"a/x.png": "failed", "y.png": "done"}


def test_a_drive_that_numbers_every_file_0(run, monkeypatch):
    real = os.stat

    def unnumbered(*arguments, **options):
        status = real(*arguments, **options)
        named = {name: getattr(status, name) for name in ("st_mtime", "st_mtime_ns", "st_ctime_ns")}
        return os.stat_result((status[0], 0, *status[2:]), named)

    monkeypatch.setattr(os, "stat", unnumbered)
    for again in ((), ("--force",)):
        assert run("infer", "scans/a", "scans/../mask.png", *BATCH[2:], *again).code == 0
        assert statuses() == {"a/x.png": "done"}
    shutil.copy("image.png", "restored.png")
    assert run("infer", "restored.png", "-o", ".", "--force").refused("is an input")


def test_an_early_end_of_file_is_not_taken_for_the_user_giving_up(run, monkeypatch):
    def cut_short(*_):
        raise EOFError("Ran out of input")

    monkeypatch.setattr(work, "run_job", cut_short)
    assert "Ran out of input" in run("infer", "image.png", "-o", "out").err
