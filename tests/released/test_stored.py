"""What the first release stored still opens whole, and a batch that it began is carried on.

The files in ``tests/data/released`` were written by that release, and must never be made again.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scenes import contents

import adatap

FOLDER = Path(__file__).parents[1] / "data" / "released"
ANSWERS = json.loads((FOLDER / "answers.json").read_text())
HIDDEN = {"format_version", "kind", "noise_estimated", "probabilities"}


@pytest.mark.parametrize("name", ["vector", *ANSWERS])
def test_a_stored_result_opens_whole_and_is_saved_unchanged(name, tmp_path):
    result = adatap.load(FOLDER / f"{name}.npz")
    result.save(tmp_path / "again.npz")
    with np.load(FOLDER / f"{name}.npz") as stored, np.load(tmp_path / "again.npz") as again:
        for key in stored.files:
            np.testing.assert_array_equal(again[key], stored[key], strict=True)
            if key not in HIDDEN:
                np.testing.assert_array_equal(getattr(result, key), stored[key])


@pytest.mark.parametrize("name", ANSWERS)
def test_a_stored_result_gives_the_answers_that_it_gave(name):
    result = adatap.load(FOLDER / f"{name}.npz")
    weights = np.zeros(result.estimate.shape)
    weights[10:] = 1
    low, high = result.pixel_interval()
    assert result.functional(weights) == pytest.approx(ANSWERS[name]["functional"], rel=1e-4)
    assert np.mean(high - low) == pytest.approx(ANSWERS[name]["pixel_width"], rel=1e-4)


@pytest.fixture
def batch(tmp_path):
    """Two scans and a mask, with the output of a batch that has done only the first."""
    return Path(shutil.copytree(FOLDER / "batch", tmp_path / "batch"))


def resume(batch, **changes):
    options = {"observed": batch / "mask.png", "noise_std": 4.0, "report": False} | changes
    return adatap.infer_files(batch / "scans", batch / "output", **options)


def test_a_batch_that_the_release_began_is_carried_on(batch):
    before = contents(batch / "output" / "first")
    assert [outcome.status for outcome in resume(batch)] == ["skipped", "done"]
    assert contents(batch / "output" / "first") == before
    assert [outcome.status for outcome in resume(batch)] == ["skipped", "skipped"]


def test_such_a_batch_still_refuses_other_settings(batch):
    with pytest.raises(adatap.InputError, match=r"other settings \(noise_std\)"):
        resume(batch, noise_std=5.0)
