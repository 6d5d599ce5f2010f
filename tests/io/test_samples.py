"""Public sample files, against readers that share no code with ours."""

import shutil
import subprocess

import imagecodecs
import numpy as np
import png
import pytest
from PIL import Image, ImageOps

from adatap import read_image
from adatap.io.images import inspect_image

MAGICK = shutil.which("magick") or shutil.which("convert-im6")


def listed(folder, pattern, count):
    paths = sorted(folder.glob(pattern))
    assert len(paths) == count
    return paths


def observed_of(picture):
    return np.ones(np.atleast_3d(picture.pixels).shape[:2], bool) if picture.observed is None else picture.observed


def read_with_pypng(path):
    width, height, rows, info = png.Reader(bytes=path.read_bytes()).read()
    samples = np.array([list(row) for row in rows]).reshape(height, width, -1)
    paletted = info["planes"] == 1 and not info["greyscale"]
    if paletted:
        samples = np.array(info["palette"])[samples[..., 0]]
    if samples.shape[-1] in (2, 4):
        samples, opaque = samples[..., :-1], samples[..., -1] > 0
    else:
        opaque = (samples != info.get("transparent", -1)).any(axis=-1)
    return samples, opaque, 255 if paletted else 2 ** info["bitdepth"] - 1


def test_pngsuite_agrees_with_pypng(sample_data, capfd):
    for path in listed(sample_data / "pngsuite", "*.png", 161):
        picture, (samples, opaque, full_scale) = read_image(path), read_with_pypng(path)
        pixels = np.atleast_3d(picture.pixels)  # A grey palette gives one channel, which broadcasts.
        assert pixels.shape[:2] == samples.shape[:2], path.name
        assert (pixels == samples).all(), path.name
        assert np.array_equal(observed_of(picture), opaque), path.name
        assert picture.full_scale == full_scale, path.name
        header = inspect_image(path)
        assert (header.shape, header.dtype) == (picture.pixels.shape, picture.pixels.dtype), path.name
    assert capfd.readouterr() == ("", "")


def read_with_libtiff(path):
    data, name = path.read_bytes(), path.name
    stored = imagecodecs.tiff_decode(data, index=None)
    if "planar" in name or "2c-8b-alpha" in name:
        stored = np.moveaxis(stored, 0, -1)
    if "alpha" in name or "rgba" in name:  # Both have associated alpha, which is divided out.
        white, alpha = np.iinfo(stored.dtype).max, stored[..., -1:].astype(float)
        colours = np.rint(stored[..., :-1] * (white / np.where(alpha > 0, alpha, white))).clip(0, white)
        return colours.squeeze(), stored[..., -1] > 0
    if "miniswhite" in name:
        return (1 if "1b" in name else 15) - stored.astype(int), None
    if "palette" in name:
        with Image.open(path) as image:
            return np.reshape(image.tag_v2[320], (3, -1)).T[stored], None
    if "cmyk" in name:
        with Image.open(path) as image:
            return np.asarray(image.convert("RGB")), None
    return stored, None


def test_tiff_samples_agree_with_libtiff(sample_data, capfd):
    for path in listed(sample_data / "tiff", "*.tif*", 27):
        picture = read_image(path)
        assert capfd.readouterr() == ("", ""), path.name
        samples, opaque = read_with_libtiff(path)
        capfd.readouterr()
        assert np.array_equal(picture.pixels, samples), path.name
        assert picture.observed is None if opaque is None else np.array_equal(observed_of(picture), opaque)
        assert (picture.channel_axis is None) == (samples.ndim == 2 or "multipage" in path.name), path.name
        header = inspect_image(path)
        assert (header.shape, header.dtype) == (picture.pixels.shape, picture.pixels.dtype), path.name


@pytest.mark.skipif(MAGICK is None, reason="needs ImageMagick")
def test_tiff_samples_look_as_in_imagemagick(sample_data):
    for path in listed(sample_data / "tiff", "*.tif*", 27):
        picture = read_image(path)
        # ImageMagick shifts signed samples and divides by alpha. Version 6 does not invert 4-bit MINISWHITE,
        # though libtiff and Pillow do.
        if any(part in path.name for part in ("i16", "alpha", "rgba", "4b-miniswhite")):
            continue
        command = [
            MAGICK,
            path,
            "-alpha",
            "off",
            "-colorspace",
            "sRGB",
            "-depth",
            "16",
            "-endian",
            "MSB",
            "rgb:-",
        ]
        shown = np.frombuffer(subprocess.run(command, capture_output=True, check=True).stdout, ">u2")
        pixels = picture.pixels.reshape(-1, 1 if picture.channel_axis is None else 3)
        error = np.abs(pixels / (picture.full_scale or 1) - shown.reshape(-1, 3) / 65535).max()
        assert error < (1 / 255 if "cmyk" in path.name else 2 / 65535), path.name


def test_exif_samples_are_upright(sample_data):
    paths = listed(sample_data / "exif", "*.jpg", 8)
    upright = read_image(paths[0]).pixels[::8, ::8].astype(float)
    for path in paths:
        picture = read_image(path)
        with Image.open(path) as image:
            assert np.array_equal(picture.pixels, ImageOps.exif_transpose(image)), path.name
        assert np.abs(picture.pixels[::8, ::8] - upright).mean() < 5, path.name
        assert inspect_image(path).shape == picture.pixels.shape
        assert any("not independent" in note for note in picture.notes)


def test_photographs_and_micrographs_agree_with_pillow(sample_data):
    paths = [p for p in (sample_data / "photos").glob("*/*") if p.suffix != ".txt"]
    assert len(paths) == 9
    for path in paths:
        with Image.open(path) as image:
            assert np.array_equal(read_image(path).pixels, image), path.name
