"""MRC and Gatan's files."""

import struct

import numpy as np
import pytest
from PIL import Image

from adatap import read_image

mrcfile, gatan = pytest.importorskip("mrcfile"), pytest.importorskip("rsciio.digitalmicrograph")


def dm3_tag(name, value):
    """A group for a dict or list, else a number, a string or an array of floats."""
    head = struct.pack(">H", len(name)) + name.encode()
    if isinstance(value, dict | list):
        return b"\x14" + head + dm3_group(value)
    if isinstance(value, int | float):
        kind, data = ([3], struct.pack("<i", value)) if isinstance(value, int) else ([6], struct.pack("<f", value))
    elif isinstance(value, str):
        kind, data = [20, 4, len(value)], value.encode("utf-16-le")
    else:
        kind, data = [20, 6, value.size], value.astype("<f4").tobytes()
    return b"\x15" + head + b"%%%%" + struct.pack(f">{len(kind) + 1}I", len(kind), *kind) + data


def dm3_group(members):
    pairs = members.items() if isinstance(members, dict) else [("", member) for member in members]
    return struct.pack(">BBI", 0, 1, len(pairs)) + b"".join(dm3_tag(*pair) for pair in pairs)


def write_dm3(path, data, scales, format):
    axes = [{"Origin": 0.0, "Scale": scale, "Units": unit} for scale, unit in reversed(scales)]
    calibrations = {"Brightness": {"Origin": 0.0, "Scale": 1.0, "Units": "e-"}, "Dimension": axes}
    stored = {"Calibrations": calibrations, "Data": data, "DataType": 2, "Dimensions": list(data.shape[::-1])}
    body = dm3_group(
        {"ImageList": [{"ImageData": stored, "ImageTags": {"Meta Data": {"Format": format}}, "Name": "a"}]}
    )
    path.write_bytes(struct.pack(">III", 3, len(body), 1) + body + bytes(8))


@pytest.mark.parametrize(("unit", "format"), [("eV", "Spectrum image"), ("nm", "Spectrum image"), ("nm", "Image")])
def test_a_spectrum_image_is_channels_and_a_stack_is_a_volume(tmp_path, written_back, refused, unit, format):
    cube, path = np.random.default_rng(0).random((7, 8, 9), "f4"), tmp_path / "a.dm3"
    write_dm3(path, cube, [(2.0, unit), (0.5, "nm"), (0.25, "nm")], format)
    for picture in (first := read_image(path), read_image(written_back(first))):
        assert np.array_equal(picture.pixels, cube if format == "Image" else np.moveaxis(cube, 0, -1))
        assert (picture.spacing, picture.spacing_unit) == ((2, 0.5, 0.25) if format == "Image" else (0.5, 0.25), "nm")
    refused(path, "above the limit", max_pixels=70)
    path.write_bytes(path.read_bytes()[:-500])
    refused(path, "truncated")


@pytest.mark.parametrize("dtype", ["i1", "i2", "u2", "f2", "f4", ">f4"])
@pytest.mark.parametrize("compression", [None, "gzip"])
def test_mrc(tmp_path, written_back, refused, dtype, compression):
    volume, path = np.random.default_rng(0).integers(0, 100, (5, 8, 3)).astype(dtype), tmp_path / "a.mrc"
    with mrcfile.new(path, volume, compression) as file:
        file.voxel_size = (1.5, 2, 4)
        file.set_extended_header(np.zeros(80, "u1"))
    for picture in (first := read_image(path), read_image(written_back(first))):
        assert np.array_equal(picture.pixels, volume)
        assert (picture.spacing, picture.spacing_unit, picture.channel_axis) == ((4, 2, 1.5), "Å", None)
    assert read_image(path, page=2).spacing == (2, 1.5)
    path.write_bytes(path.read_bytes()[:-30])
    refused(path, "truncated")


def test_an_old_mrc_of_unsigned_bytes_without_a_signature(tmp_path):
    image = np.arange(200, dtype="u1").reshape(10, 20)
    with mrcfile.new(tmp_path / "a.mrc", image.view("i1")) as file:
        file.header.map, file.header.machst, file.header.dmax = b"", 0, 199
    picture = read_image(tmp_path / "a.mrc")
    assert np.array_equal(picture.pixels, image)
    assert picture.spacing is None


def test_real_files_agree_with_their_libraries(sample_data, written_back):
    for path in sample_data.glob("microscopy/*.dm?"):
        [signal], picture = gatan.file_reader(path), read_image(path)
        assert np.array_equal(
            picture.pixels, np.moveaxis(signal["data"], 0, -1) if "cube" in path.name else signal["data"]
        )
        assert picture.spacing == ((0.05859375, 0.05859375) if "interface" in path.name else None)
        if picture.spacing:
            with Image.open(written_back(picture)) as restored:
                assert 1 / restored.tag_v2[282] == pytest.approx(signal["axes"][-1]["scale"])
    for path in sample_data.glob("formats/*.map"):
        with mrcfile.open(path) as file:
            sizes = [file.voxel_size.item()[file.header[key] - 1] for key in ("maps", "mapr", "mapc")]
            assert np.array_equal(read_image(path).pixels, file.data)
            assert read_image(path).spacing == pytest.approx(sizes)


def test_a_stack_of_half_floats_has_no_depth_and_comes_back_as_imagej_can_open_it(tmp_path, values, written_back):
    with mrcfile.new(tmp_path / "a.mrcs", values.reshape(5, 8, 52).astype("f2")) as file:
        file.voxel_size = 2
        file.set_image_stack()
    picture = read_image(tmp_path / "a.mrcs")
    assert (picture.spacing, picture.spacing_units) == ((1, 2, 2), ("", "Å", "Å"))
    np.testing.assert_array_equal(read_image(written_back(picture)).pixels, picture.pixels.astype("f4"), strict=True)
