import os
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenes import mask_with_hole, noisy_scene, random_mask, save, summary_in

import adatap
from adatap.batch.planning import folder_names

QUICK = {"shrinkage": "lasso", "report": False}


@pytest.fixture
def image(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return save("image.png", noisy_scene() * random_mask())


def test_one_path_raises_and_a_list_records(image):
    with pytest.raises(adatap.InputError, match=r"absent\.png"):
        adatap.infer_files("absent.png", "one")
    fractions = []
    bad, good = adatap.infer_files(
        iter(["absent.png", image]), "many", missing_values=0, progress=fractions.append, **QUICK
    )
    assert (bad.status, bad.bad_input, bad.summary) == ("failed", True, {})
    assert (good.status, good.folder, good.summary) == ("done", Path("many/image"), summary_in("many/image"))
    assert fractions == [0.5, 1]


def test_a_warning_names_its_file_and_the_caller(image):
    with pytest.warns(adatap.ValidityWarning, match=r"image\.png: .*hole") as raised:
        [outcome] = adatap.infer_files(image, "out", observed=save("mask.png", mask_with_hole()), **QUICK)
    assert len(raised) == len(outcome.summary["warnings"])
    assert raised[0].filename == __file__


def test_a_report_can_be_added_by_a_rerun(image):
    statuses = [
        adatap.infer_files([image], "out", missing_values=0, shrinkage="lasso", report=report)[0].status
        for report in (False, True, False)
    ]
    assert statuses == ["done", "done", "skipped"]
    assert Path("out/image/report.html").exists()


def test_an_array_is_no_file(image):
    with pytest.raises(adatap.InputError, match="infer_image takes arrays"):
        adatap.infer_files(image, "out", observed=random_mask())


_PARTS = st.sampled_from(["a", "A", "a-a", "a-a-png", "batch.csv", "summary.json", " ", "..a", "é" * 120])


@given(st.lists(st.tuples(_PARTS, _PARTS, _PARTS, st.sampled_from(["png", "tif"])), min_size=1, unique=True))
def test_folder_names_are_distinct_usable_and_independent_of_order(parts):
    files = [Path(top, folder, f"{stem}.{suffix}") for top, folder, stem, suffix in parts]
    names = folder_names(files)
    assert len({name.casefold() for name in names} - {"", "batch.csv", "summary.json"}) == len(files)
    assert all(len(os.fsencode(name)) < 256 and not name.startswith(".") for name in names)
    assert folder_names(files[::-1]) == names[::-1]
