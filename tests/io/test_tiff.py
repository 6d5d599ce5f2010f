"""What GDAL, microscopes and other programs put in a TIFF, beyond its samples."""

import json
import shutil
import struct
import subprocess

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

from adatap import read_image
from adatap.io.images import LOSSY_NOTE, inspect_image

needs_gdal = pytest.mark.skipif(not shutil.which("gdal_translate"), reason="needs GDAL's programs")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.tif"


def no_data(value):
    return [(42113, "s", 0, str(value), True)]


def gdal(command, *paths):
    return subprocess.run([*command.split(), *paths], check=True, capture_output=True, text=True).stdout


@pytest.mark.parametrize("photometric", ["minisblack", "miniswhite", "palette"])
def test_no_data_is_a_stored_value(path, values, valid, photometric):
    colours = np.random.default_rng(0).integers(0, 65536, (3, 256), "u2") if photometric == "palette" else None
    stored = np.where(valid, values, 7).astype("u1")
    tifffile.imwrite(path, stored, photometric=photometric, colormap=colours, extratags=no_data(7))
    assert np.array_equal(read_image(path).observed, valid)


@pytest.mark.parametrize("layout", [{"rowsperstrip": 16}, {"tile": (32, 32)}])
@pytest.mark.parametrize("wrapped", [False, True])
def test_the_mask_of_lerc(path, values, valid, layout, wrapped):
    rows, columns = layout.get("tile", (16, 52))
    padding = ((0, 24), (0, 12)) if "tile" in layout else 0
    padded, mask = np.pad(values, padding), np.pad(valid, padding)
    parts = [np.s_[r : r + rows, c : c + columns] for r in range(0, 40, rows) for c in range(0, 52, columns)]
    blobs = [imagecodecs.lerc_encode(padded[part].copy(), masks=mask[part].copy()) for part in parts]
    blobs = map(imagecodecs.zlib_encode, blobs) if wrapped else iter(blobs)
    tifffile.imwrite(path, blobs, shape=values.shape, dtype="f4", compression="lerc", **layout)
    picture = read_image(path)
    assert np.array_equal(picture.observed, valid)
    assert np.array_equal(picture.pixels[valid], values[valid])


@needs_gdal
@pytest.mark.parametrize(
    "options",
    [
        "-co COMPRESS=LERC_ZSTD -co TILED=YES",
        "-co COMPRESS=LERC -b 1 -b 1 -co INTERLEAVE=BAND",
        "-co COMPRESS=LERC_DEFLATE -b 1 -b 1 -b 1",
        "-of COG -co BLOCKSIZE=16 -ot Byte -a_nodata none -mask mask,1",
        "-ot Byte -a_nodata none -mask mask,1 --config GDAL_TIFF_INTERNAL_MASK YES",
        "-ot Byte -a_nodata none -mask mask,1 --config GDAL_TIFF_INTERNAL_MASK NO",
        "-ot Byte -a_nodata none -b 1 -b mask,1 -co ALPHA=YES",
        "-ot Byte -a_nodata 0 -co PROFILE=BASELINE",
    ],
)
def test_no_data_as_gdal_writes_it(tmp_path, path, values, valid, options):
    tifffile.imwrite(tmp_path / "source.tif", np.where(valid, values, np.nan), extratags=no_data("nan"))
    gdal(f"gdal_translate {options}", tmp_path / "source.tif", path)
    picture = read_image(path)
    assert np.array_equal(picture.observed, valid)
    assert LOSSY_NOTE not in picture.notes


@pytest.mark.parametrize(
    ("compression", "arguments", "lossy"),
    [
        ("jpeg2000", {"level": 28, "reversible": False}, True),
        ("jpeg2000", {"level": 42, "reversible": True}, True),
        ("jpeg2000", {}, False),
        ("jpegxl", {"level": 90}, True),
        ("jpegxl", {"distance": 0.3}, True),
        ("jpegxl", {"lossless": True, "effort": 9}, False),
        ("jpegxr", {"level": 0.9}, True),
        ("jpegxr", {}, False),
        ("jpeg", {"level": 99}, True),
        ("jpeg", {"lossless": True}, False),
        ("lerc", {"level": 2}, True),
        ("lerc", {"level": 2, "compression": "zstd"}, True),
        ("lerc", {}, False),
        ("png", {}, False),
    ],
    ids=str,
)
def test_lossy_compression_of_any_codec_is_noted(path, values, compression, arguments, lossy):
    tifffile.imwrite(path, values.astype("u1"), compression=compression, compressionargs=arguments)
    picture = read_image(path)
    assert np.array_equal(picture.pixels, values.astype("u1")) != lossy
    assert (LOSSY_NOTE in picture.notes) == lossy


def test_planar_jpeg_is_converted_from_ycbcr(path):
    orange = np.full((32, 32, 3), (220, 120, 20), np.uint8)
    planes = np.moveaxis(np.array(Image.fromarray(orange).convert("YCbCr")), -1, 0).copy()
    options = {"photometric": "ycbcr", "planarconfig": "separate", "subsampling": (1, 1), "metadata": None}
    strips = (imagecodecs.jpeg8_encode(plane) for plane in planes)
    tifffile.imwrite(path, strips, shape=planes.shape, dtype="u1", compression="jpeg", **options)
    np.testing.assert_allclose(read_image(path).pixels, orange, atol=3)


def test_reference_black_and_white_agree_with_libtiff(path):
    stored = np.random.default_rng(0).integers(60, 190, (8, 9, 3), "u1")
    video = (532, 5, 6, (16, 1, 235, 1, 128, 1, 240, 1, 128, 1, 240, 1), True)
    tifffile.imwrite(path, stored, photometric="ycbcr", subsampling=(1, 1), compression="lzw", extratags=[video])
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tiff.pages[0].tags[532].overwrite(video[3])
    picture = read_image(path)
    with Image.open(path) as through_libtiff:
        np.testing.assert_allclose(picture.pixels, np.array(through_libtiff.convert("RGB")), atol=3)
    assert abs(picture.pixels.std(dtype=float) / np.std(Image.fromarray(stored, "YCbCr").convert("RGB")) - 1) > 0.08


@pytest.mark.parametrize(("dtype", "opaque"), [("u2", 65535), ("f4", 1)])
def test_associated_alpha_is_divided_out(path, values, dtype, opaque):
    alpha = np.random.default_rng(0).choice([0, 0.5, 1], values.shape)
    grey = values / 255 * opaque
    stored = np.stack([grey * alpha, opaque * alpha], -1).astype(dtype)
    tifffile.imwrite(path, stored, photometric="minisblack", extrasamples=["assocalpha"])
    picture = read_image(path)
    assert np.array_equal(picture.observed, alpha > 0)
    np.testing.assert_allclose(picture.pixels[alpha > 0], grey[alpha > 0], rtol=1e-3)


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
@pytest.mark.parametrize("frames", [3, 4])
def test_frames_that_are_labelled_as_colour(path, frames, dtype):
    stack = np.random.default_rng(0).poisson(3, (frames, 20, 24)).astype(dtype)
    tifffile.imwrite(path, stack, photometric="rgb", planarconfig="separate")  # As tifffile has done by default.
    picture = read_image(path)
    assert np.array_equal(picture.pixels, np.moveaxis(stack, 0, -1))
    assert picture.observed is None
    assert "channel_axis" in picture.notes[0]
    volume = read_image(path, channel_axis=None)
    assert (volume.channel_axis, volume.notes) == (None, ())
    assert np.array_equal(volume.pixels, stack)
    assert np.array_equal(read_image(path, channel_axis=None, page=2).pixels, stack[2])


def test_a_fourth_band_can_be_kept_and_pages_can_be_channels(path, refused):
    bands = np.random.default_rng(0).integers(0, 255, (20, 24, 4), "u1")
    Image.fromarray(bands).save(path)
    assert "channel_axis" in read_image(path).notes[0]
    assert np.array_equal(read_image(path, channel_axis=-1).pixels, bands)
    tifffile.imwrite(path, np.moveaxis(bands, -1, 0), photometric="minisblack")
    assert "channel_axis" in read_image(path).notes[0]
    assert np.array_equal(read_image(path, channel_axis=0).pixels, bands)
    refused(path, "axis 3 of its 4 x 20 x 24", channel_axis=3)


@pytest.mark.parametrize("levels", [{}, {"subfiletype": 1}, {"subifds": 2}], ids=str)
def test_a_pyramid_gives_its_finest_level(path, values, levels):
    with tifffile.TiffWriter(path) as writer:
        writer.write(values, metadata=None, subifds=levels.get("subifds"))
        for step in (2, 8):
            writer.write(values[::step, ::step], metadata=None, subfiletype=levels.get("subfiletype", 0))
    assert np.array_equal(read_image(path).pixels, values)


@pytest.mark.parametrize("axes", ["YX", "CYX", "ZYX", "TYX", "TZCYX", "ZCYX"])
@pytest.mark.parametrize("dialect", ["ome", "imagej"])
def test_a_microscopes_axes_and_pixel_size_come_back(path, written_back, dialect, axes):
    lengths = {"T": 2, "Z": 5, "C": 3, "Y": 8, "X": 9}
    stack = np.random.default_rng(0).integers(0, 4000, [lengths[letter] for letter in axes], "u2")
    sizes = {"PhysicalSizeX": 0.25, "PhysicalSizeY": 500, "PhysicalSizeYUnit": "nm", "PhysicalSizeZ": 2}
    options = {"ome": True, "metadata": {"axes": axes, "TimeIncrement": 30, **sizes}}
    if dialect == "imagej":
        metadata = {"axes": axes, "unit": "micron", "spacing": 2, "finterval": 30}
        options = {"imagej": True, "resolution": (4, 2), "metadata": metadata}
    tifffile.imwrite(path, stack, photometric="minisblack", **options)
    steps = {"T": 30, "Z": 2, "Y": 0.5, "X": 0.25}
    for picture in (first := read_image(path), read_image(written_back(first))):
        assert np.array_equal(picture.pixels, np.moveaxis(stack, axes.index("C"), -1) if "C" in axes else stack)
        assert (picture.channel_axis is not None) == ("C" in axes)
        assert picture.spacing == pytest.approx([steps[letter] for letter in axes.replace("C", "")])
        assert picture.spacing_unit == (None if "T" in axes else "µm")
    if axes == "CYX":
        assert np.array_equal(read_image(path, page=1).pixels, stack[1])
        assert np.array_equal(read_image(path, channel_axis=None).pixels, stack)


def test_imagejs_look_up_table_does_not_change_the_values(path, values):
    green = np.outer([0, 257, 0], np.arange(256)).astype("u2")
    tifffile.imwrite(path, values.astype("u1"), imagej=True, colormap=green)
    assert np.array_equal(read_image(path).pixels, values.astype("u1"))
    tifffile.imwrite(path, values.astype("u1"), imagej=True, colormap=np.random.default_rng(0).permuted(green, axis=1))
    assert read_image(path).channel_axis == 2


def test_the_series_of_an_ome_tiff_are_listed(path, values, refused):
    with tifffile.TiffWriter(path, ome=True) as writer:
        for name, size in (("left", 1), ("right", 2)):
            writer.write(values * size, metadata={"Name": name, "PhysicalSizeX": size, "PhysicalSizeY": size})
    refused(path, "'left' .*'right' .*--dataset")
    right = read_image(path, dataset="right")
    assert np.array_equal(right.pixels, 2 * values)
    assert (right.spacing, inspect_image(path).pages) == ((2, 2), 2)


def test_an_ome_tiff_never_opens_the_files_that_it_names(tmp_path, path, values, monkeypatch):
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1"><UUID FileName="{name}">urn:uuid:{z}</UUID></TiffData>'
        for z, name in enumerate(["a.tif", "b.tif"])
    )
    sizes = 'DimensionOrder="XYZCT" Type="float" SizeX="52" SizeY="40" SizeZ="2" SizeC="1" SizeT="1"'
    xml = f'<?xml version="1.0"?><OME UUID="urn:uuid:0"><Image><Pixels {sizes}>{planes}</Pixels></Image></OME>'
    for file in (path, tmp_path / "b.tif"):
        tifffile.imwrite(file, values, description=xml, metadata=None)
    opened, original = [], tifffile.FileHandle.open
    monkeypatch.setattr(tifffile.FileHandle, "open", lambda self: (opened.append(self._file), original(self))[1])
    picture = read_image(path)
    assert np.array_equal(picture.pixels, values)
    assert "metadata" in picture.notes[0]
    assert "b.tif" not in str(opened)


@pytest.mark.parametrize(("dots", "spacing"), [(72, None), (1, None), (1200, (1 / 1200, 1 / 1200))])
def test_a_screens_resolution_is_no_pixel_size(path, values, written_back, dots, spacing):
    Image.fromarray(values).save(path, dpi=(dots, dots))
    assert read_image(path).spacing == spacing
    with Image.open(written_back(read_image(path))) as restored:
        assert restored.info["dpi"] == (dots, dots)


def test_geographic_tags_come_back_without_the_no_data_value(path, values, written_back):
    keys = (1, 1, 0, 3, 1024, 0, 1, 1, 3072, 0, 1, 32633, 3076, 0, 1, 9001)
    tags = [(33550, 12, 3, (30, 20, 0)), (33922, 12, 6, (0, 0, 0, 5e5, 4e6, 0)), (34735, 3, 16, keys)]
    tifffile.imwrite(path, values, extratags=[*tags, *no_data(-9999)])
    picture = read_image(path)
    assert (picture.spacing, picture.spacing_unit) == ((20, 30), "m")
    with tifffile.TiffFile(written_back(picture)) as restored:
        assert [restored.pages[0].tags.valueof(tag[0]) for tag in tags] == [tag[3] for tag in tags]
        assert 42113 not in restored.pages[0].tags


@needs_gdal
@pytest.mark.parametrize("format", ["GTiff", "netCDF"])
@pytest.mark.parametrize("system", ["EPSG:4326", "EPSG:32633"])
def test_gdal_finds_the_restored_image_in_the_same_place(tmp_path, path, values, written_back, system, format):
    pytest.importorskip("xarray")
    tifffile.imwrite(tmp_path / "source.tif", values)
    gdal(f"gdal_translate -of {format} -a_srs {system} -a_ullr 10 50 23 45 -a_scale 0.1", tmp_path / "source.tif", path)
    picture = read_image(path)
    assert (picture.spacing, picture.spacing_unit) == ((0.125, 0.25), "deg" if "4326" in system else "m")
    files = [file if format == "GTiff" else f'NETCDF:"{file}":Band1' for file in (path, written_back(picture))]
    before, after = (json.loads(gdal("gdalinfo -json", file)) for file in files)
    assert all(before[key] == after[key] for key in ("coordinateSystem", "geoTransform"))
    assert after["bands"][0].get("scale") == (0.1 if format == "GTiff" else None)


def test_a_pngs_orientation_may_follow_its_pixels(tmp_path, values):
    image, path = Image.fromarray(values.astype("u1")), tmp_path / "a.png"
    exif = image.getexif()
    exif[274] = 6
    image.save(path, exif=exif)
    data = path.read_bytes()
    start = data.index(b"eXIf") - 4
    end = start + 12 + struct.unpack_from(">I", data, start)[0]
    path.write_bytes(data[:start] + data[end:-12] + data[start:end] + data[-12:])
    assert np.array_equal(read_image(path).pixels, np.rot90(values.astype("u1"), -1))


def test_the_alpha_of_a_bmp(tmp_path, values, valid):
    path = tmp_path / "a.bmp"
    Image.fromarray(np.dstack([values, values / 2, values, 255 * valid]).astype("u1")).save(path)
    assert np.array_equal(read_image(path).observed, valid)
    Image.fromarray(np.dstack([values, values / 2, values, 0 * valid]).astype("u1")).save(path)
    assert read_image(path).observed is None


@pytest.mark.parametrize(("scale", "notes"), [("1", 0), ("0.5", 1)])
def test_gdals_scale_is_stated_and_not_applied(tmp_path, values, scale, notes):
    items = f'<GDALMetadata><Item name="SCALE" sample="0" role="scale">{scale}</Item></GDALMetadata>'
    tifffile.imwrite(tmp_path / "a.tif", values, extratags=[(42112, 2, 0, items, True)])
    picture = read_image(tmp_path / "a.tif")
    assert np.array_equal(picture.pixels, values)
    assert sum(f"scale {scale}" in note for note in picture.notes) == notes
