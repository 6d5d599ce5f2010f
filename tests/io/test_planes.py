import numpy as np
import pytest
import tifffile
from PIL import Image

from adatap.io.planes import read_labels, read_noise_map


@pytest.mark.parametrize(
    ("name", "kind", "std"),
    [
        ("frame.weight.tif", "weight", 0.5),
        ("c4d_170316_oow_z.tif", "weight", 0.5),
        ("frame_inv_var.tif", "weight", 0.5),
        ("Variance2.tif", "variance", 2),
        ("rms.tif", "std", 4),
        ("harvard.tif", None, 4),
    ],
)
def test_a_noise_map_is_known_by_its_name(tmp_path, name, kind, std):
    tifffile.imwrite(tmp_path / name, np.array([[4, np.nan, -1]], "f4"))
    found = read_noise_map(tmp_path / name)
    assert (found[0].tolist(), found[1]) == ([[std, np.inf, np.inf]], kind)
    assert read_noise_map(tmp_path / name, kind="variance")[0][0, 0] == 2


@pytest.mark.parametrize("suffix", ["png", "tif", "bmp"])
def test_labels_in_a_palette_or_in_colours(tmp_path, suffix):
    labels, path = np.random.default_rng(0).integers(0, 4, (8, 9), "u1"), tmp_path / f"a.{suffix}"
    image = Image.fromarray(labels)
    image.putpalette([0, 0, 0, 0, 0, 200, 0, 99, 0, 7, 0, 0])
    for form in (image, image.convert("RGB"), Image.fromarray(labels)):
        form.save(path)
        assert np.array_equal(read_labels(path), labels)


def test_what_is_no_map(tmp_path, refused):
    for values, read, cause in (
        ([[0.5, 1]], read_labels, "whole numbers"),
        ([[0, 0]], read_labels, "no region"),
        ([[0, 0]], read_noise_map, "positive"),
    ):
        np.save(tmp_path / "a.npy", values)
        refused(tmp_path / "a.npy", cause, read)
    Image.new("L", (8, 8), 3).save(tmp_path / "a.jpg")
    refused(tmp_path / "a.jpg", "lossy", read_labels)
