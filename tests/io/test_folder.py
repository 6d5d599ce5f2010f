import os
import signal
import subprocess
import sys

import pytest
from scenes import contents, summary_in

from adatap.errors import InputError
from adatap.io.folder import output_folder
from adatap.io.summary import write_summary


def write(folder, text, names=("a", "b"), earlier="replace"):
    with output_folder(folder, names, earlier=earlier) as staging:
        for name in names:
            (staging / name).write_text(text)
        write_summary(staging, "test", {"text": text})


def test_files_of_the_replaced_result_go_unless_they_were_edited(tmp_path):
    write(tmp_path, "old", names=("a", "stale", "edited"))
    (tmp_path / "edited").write_text("by hand")
    write(tmp_path, "new")
    assert set(contents(tmp_path)) == {"a", "b", "edited", "summary.json"}


@pytest.mark.parametrize("earlier", ["replace", "set aside"])
@pytest.mark.parametrize("failing_move", range(6))
def test_a_failed_move_is_undone(tmp_path, monkeypatch, failing_move, earlier):
    write(tmp_path, "old")
    before, moves, replace = contents(tmp_path), iter(range(-1, 20)), os.replace

    def move(source, target):
        if next(moves) == failing_move:  # The first is the summary's own atomic write.
            raise OSError("failed")
        replace(source, target)

    monkeypatch.setattr(os, "replace", move)
    with pytest.raises(OSError, match="failed"):
        write(tmp_path, "new", earlier=earlier)
    assert contents(tmp_path) == before


def test_an_interrupt_waits_until_the_moves_are_done(tmp_path, monkeypatch):
    write(tmp_path, "old")
    replace = os.replace

    def move(source, target):
        replace(source, target)
        if target == tmp_path / "a":
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(os, "replace", move)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            write(tmp_path, "new")
    finally:
        signal.signal(signal.SIGINT, handler)
    assert set(contents(tmp_path)) == {"a", "b", "summary.json"}
    assert (tmp_path / "b").read_text() == summary_in(tmp_path)["text"] == "new"


def test_a_result_that_arrives_meanwhile_is_not_overwritten(tmp_path):
    def overtaken():
        with output_folder(tmp_path, ["a"], earlier="refuse") as staging:
            write(tmp_path, "first")
            (staging / "a").write_text("second")

    with pytest.raises(InputError, match="--force"):
        overtaken()
    assert (tmp_path / "a").read_text() == "first"


def test_the_scratch_of_a_killed_run_is_cleared(tmp_path):
    script = (
        "import os, pathlib, sys; from adatap.io.folder import writable\n"
        "with writable(pathlib.Path(sys.argv[1])): os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True)
    assert len(contents(tmp_path)) == 1
    write(tmp_path, "new")
    assert set(contents(tmp_path)) == {"a", "b", "summary.json"}


def test_the_staging_folder_is_as_open_as_any_other(tmp_path):
    (tmp_path / "ordinary").mkdir()
    with output_folder(tmp_path, (), earlier="refuse") as staging:
        assert staging.stat().st_mode == (tmp_path / "ordinary").stat().st_mode
