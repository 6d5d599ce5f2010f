import dataclasses
from pathlib import Path

import numpy as np
import pytest
from photographs import measured, photograph

import adatap
from adatap import InputError

NOISY, OBSERVED, _ = measured(photograph("camera", 32))


@pytest.fixture
def saved(tmp_path):
    adatap.infer_image(NOISY, observed=OBSERVED, lam=5).save(tmp_path / "result.npz")
    return tmp_path / "result.npz"


@pytest.mark.parametrize(
    "make",
    [
        lambda: adatap.infer_image(NOISY.astype(np.float32), observed=OBSERVED),
        lambda: adatap.infer_image(np.dstack([NOISY] * 2), observed=OBSERVED, channel_axis=2, sampling=NOISY * 0 + 0.5),
        lambda: dataclasses.replace(adatap.infer(adatap.MaskedDCT(OBSERVED), NOISY[OBSERVED]), warnings=("ä <b>",)),
    ],
)
def test_round_trip(make, tmp_path):
    result = make()
    result.save(tmp_path / "any name")
    loaded = adatap.load(tmp_path / "any name")
    assert (type(loaded), repr(loaded)) == (type(result), repr(result))
    for field in dataclasses.fields(result):
        np.testing.assert_array_equal(getattr(loaded, field.name), getattr(result, field.name), strict=True)


def test_format_version_1_still_opens():
    result = adatap.load(Path(__file__).parents[1] / "data" / "result-v1.npz")
    image = np.add.outer(np.arange(24.0), np.arange(24.0))
    estimate, stderr = result.functional(np.ones(image.shape))
    assert (result.shrinkage, result.sampling, result.noise_std) == ("adaptive", "probabilities", 1)
    assert abs(estimate - image.sum()) < 3 * stderr < 200
    assert np.mean((result.pixel_interval()[0] < image) & (image < result.pixel_interval()[1])) > 0.95


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 3}, "newer release"),
        ({"format_version": None}, "not an adatap result"),
        ({"stderr": None}, "stderr is missing"),
        ({"stderr": np.ones(3)}, "stderr does not match"),
        ({"noise_std": "five"}, "noise_std holds"),
        ({"channel_axis": 7}, "no axis"),
        ({"notes": np.array([{}], object)}, "damaged"),
    ],
)
def test_altered_files_are_refused_by_name(saved, change, message):
    with np.load(saved) as archive:
        arrays = {name: value for name, value in (dict(archive) | change).items() if value is not None}
    np.savez(saved, **arrays)
    with pytest.raises(InputError, match=f"result.npz.*{message}"):
        adatap.load(saved)


def test_cut_or_flipped_bytes_are_refused_by_name(saved):
    content = saved.read_bytes()
    for damaged in (b"", content[:2], content[:-30], content[:3000] + b"\1\2\3" + content[3003:]):
        saved.write_bytes(damaged)
        with pytest.raises(InputError, match=r"result\.npz"):
            adatap.load(saved)
    with pytest.raises(InputError, match=r"Cannot open.*absent"):
        adatap.load(saved.with_name("absent"))


def test_a_failed_save_leaves_the_earlier_file(saved, monkeypatch):
    content, result = saved.read_bytes(), adatap.load(saved)

    def fail(stream, **arrays):
        stream.write(b"half")
        raise OSError("No space left on device")

    monkeypatch.setattr(np, "savez", fail)
    with pytest.raises(OSError, match="No space"):
        result.save(saved)
    assert (saved.read_bytes(), list(saved.parent.iterdir())) == (content, [saved])
