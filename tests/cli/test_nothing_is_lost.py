"""Inputs and earlier results survive whatever goes wrong, and no result is left half written."""

import errno
import os
import signal
from pathlib import Path

import pytest
from scenes import QUICK, contents, noisy_scene, save, summary_in

from adatap.batch import job

INFER = ("infer", "image.png", "--observed", "mask.png", *QUICK)


@pytest.fixture
def _no_work(monkeypatch):
    monkeypatch.setattr(job, "_infer", lambda *_: pytest.fail("the work was started"))


def test_an_earlier_result_is_replaced_only_with_force(run):
    run(*INFER, "-o", "out", "--lam", 5)
    Path("out/notes.txt").write_text("mine")
    before = contents()
    assert run(*INFER, "-o", "out", "--lam", 9).refused("out", "--force")
    assert contents() == before
    assert run(*INFER, "-o", "out", "--lam", 9, "--force").code == 0
    assert summary_in("out")["lam"] == pytest.approx(9)
    assert contents().keys() == before.keys()


@pytest.mark.usefixtures("_no_work")
@pytest.mark.parametrize("name", ["restored.png", "summary.json", "significant.csv"])
def test_a_file_of_the_users_is_in_the_way(run, name):
    Path(name).write_text("mine")
    before = contents()
    assert run(*INFER, "-o", ".").refused(name, "--force")
    assert contents() == before


@pytest.mark.usefixtures("_no_work")
@pytest.mark.parametrize(
    "arguments",
    [
        "out/restored.png -o out",
        "link.png -o out",
        "out/restored.png -o linked",
        "image.png --observed out/restored.png -o out",
        "image.png --region out/restored.png -o out",
    ],
)
def test_force_never_overwrites_an_input(run, arguments):
    Path("out").mkdir()
    Path("mask.png").rename("out/restored.png")
    Path("link.png").symlink_to("out/restored.png")
    Path("linked").symlink_to("out")
    before = contents()
    assert run("infer", *arguments.split(), "--force").refused("restored.png", "is an input")
    assert contents() == before


def test_force_in_a_batch_never_overwrites_another_jobs_input(run):
    other = save("out/image/restored.png", noisy_scene(1))
    before = other.read_bytes()
    done = run("infer", "image.png", other, "-o", "out", "--force", *QUICK)
    assert done.code == 2
    assert "is an input" in done.err
    assert other.read_bytes() == before


@pytest.mark.usefixtures("_no_work")
@pytest.mark.parametrize("folder", ["mask.png", "mask.png/out"])
def test_a_file_is_no_output_folder(run, folder):
    assert run(*INFER, "-o", folder, "--force").refused("Cannot write to", folder)


@pytest.mark.usefixtures("_no_work")
def test_an_unwritable_folder_is_found_before_the_work(run, monkeypatch):
    Path("out").mkdir(0o500)
    if os.access("out", os.W_OK):  # The superuser may write anywhere.

        def denied(*_, **__):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))

        monkeypatch.setattr("pathlib.Path.mkdir", denied)
    assert run(*INFER, "-o", "out").refused("Cannot write to out", "Permission denied")


@pytest.mark.parametrize("failing_write", range(4))
def test_a_full_disk_keeps_the_earlier_result(run, monkeypatch, failing_write):
    run(*INFER, "-o", "out")
    before, writes = contents(), iter(range(9))

    def sync(_):
        if next(writes) == failing_write:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", sync)
    assert run(*INFER, "-o", "out", "--lam", 9, "--force").refused("out", "No space left", code=1)
    assert contents() == before


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("stage", ["_infer", "write_coefficients", "write_summary"])
def test_an_interrupt_keeps_the_earlier_result(run, monkeypatch, stage, number):
    run(*INFER, "-o", "out")
    before = contents()
    monkeypatch.setattr(job, stage, lambda *_, **__: signal.raise_signal(number))
    for folder in ("out", "new/out"):
        done = run(*INFER, "-o", folder, "--lam", 9, "--force")
        assert (done.code, done.err.count("\n")) == (130, 1)
        assert contents() == before
