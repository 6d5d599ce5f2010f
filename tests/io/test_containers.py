"""HDF5, netCDF, Zarr and MATLAB files: the one image is found, with its fill values, scale and coordinates."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
import scipy.io

from adatap import read_image, read_mask
from adatap.io.planes import read_labels

h5py, xarray, zarr = (pytest.importorskip(name) for name in ("h5py", "xarray", "zarr"))

pytestmark = pytest.mark.filterwarnings("ignore:The data type .* does not have a Zarr V3 specification")

WRITERS = {
    "classic": lambda data, path: data.to_netcdf(path, engine="scipy"),
    "netCDF-4": lambda data, path: data.to_netcdf(path, engine="h5netcdf"),
    "Zarr 2": lambda data, path: data.to_zarr(path, zarr_format=2),
    "Zarr 3": lambda data, path: data.to_zarr(path, zarr_format=3, consolidated=False),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data"


@pytest.fixture
def field(values, valid):
    """One day of a map, as a climate model writes it."""
    y, x = 50 - 0.5 * np.arange(40), 0.25 * np.arange(52)
    attrs = {"units": "K", "grid_mapping": "crs", "standard_name": "air_temperature"}
    variables = {
        "tas": (("time", "y", "x"), np.where(valid, values, np.nan)[None], attrs),
        "y_bounds": (("y", "ends"), np.stack([y + 0.25, y - 0.25], 1)),
        "crs": ((), np.int32(0), {"grid_mapping_name": "latitude_longitude"}),
    }
    coordinates = {
        "time": np.array(["2024-01-31"], "M8[ns]"),
        "y": ("y", y, {"units": "degrees_north", "bounds": "y_bounds"}),
        "x": ("x", x, {"units": "degrees_east"}),
        "height": (("y", "x"), values * 3),
    }
    return xarray.Dataset(variables, coordinates, {"title": "=a map"})


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize(
    "encoding",
    [{}, {"_FillValue": -999.0}, {"dtype": "i2", "scale_factor": 0.01, "add_offset": 100, "_FillValue": -32768}],
    ids=str,
)
def test_a_map_is_found_and_unpacked(path, field, values, valid, written_back, writer, encoding):
    field["tas"].encoding = encoding
    WRITERS[writer](field, path)
    picture = read_image(path)
    assert np.array_equal(picture.observed, valid)
    np.testing.assert_allclose(picture.pixels[valid], values[valid], atol=0.0051)
    assert (picture.spacing, picture.spacing_unit, picture.metadata["units"]) == ((0.5, 0.25), "deg", "K")
    restored = written_back(picture)
    assert read_image(restored).spacing == picture.spacing
    if "Zarr" not in writer:
        assert restored.read_bytes()[:3] == path.read_bytes()[:3]
        with xarray.open_dataset(restored) as again:
            xarray.testing.assert_identical(again["tas"].coords.to_dataset(), field["tas"].coords.to_dataset())
            assert np.array_equal(again["tas"][0], np.nan_to_num(picture.pixels))
            assert np.array_equal(again["tas_observed"][0], valid)
            assert {"crs", "y_bounds"} < set(again)
            assert (again["tas"].units, again.title) == ("K", "=a map")
        assert np.all(read_image(restored).noise_std == 2)


@pytest.mark.parametrize("writer", WRITERS)
def test_several_images_are_listed_and_bands_are_channels(path, values, valid, refused, writer):
    cube = np.stack([values, 2 * values])
    data = xarray.Dataset({"a": (("band", "y", "x"), cube), "mask": (("y", "x"), valid)}, {"band": ["red", "nir"]})
    WRITERS[writer](data, path)
    refused(path, r"(?=.*'a' \(2 x 40 x 52\))(?=.*'mask' \(40 x 52\)).*--dataset")
    refused(path, "above the limit", dataset="a", max_pixels=2000)
    assert np.array_equal(read_image(path, dataset="a").pixels, np.moveaxis(cube, 0, -1))
    assert np.array_equal(read_image(path, dataset="a", channel_axis=None).pixels, cube)
    assert np.array_equal(read_mask(path), valid)


@pytest.mark.skipif(not shutil.which("ncgen"), reason="needs the netCDF library's programs")
@pytest.mark.parametrize("kind", ["classic", "64-bit-offset", "netCDF-4", "netCDF-4-classic"])
def test_files_of_the_netcdf_library(path, written_back, kind):
    text = """netcdf a { dimensions: t = UNLIMITED, y = 2, x = 3, n = 4;
    variables: float plain(t, y, x); plain:coordinates = "site"; char site(y, n); double x(x); x:units = "km";
      byte packed(y, x); packed:_Unsigned = "true"; packed:scale_factor = 0.5f; packed:valid_range = 1b, -6b;
    data: plain = 1, _, 3, 4, 5, 6; site = "ab", "cdef"; x = 0, 2, 4; packed = 0, 1, -56, -6, -5, 9; }"""
    subprocess.run(["ncgen", "-k", kind, "-o", path], input=text.encode(), check=True)
    packed, plain = (read_image(path, dataset=name) for name in ("packed", "plain"))
    np.testing.assert_array_equal(packed.pixels, [[np.nan, 0.5, 100], [125, np.nan, 4.5]])
    np.testing.assert_array_equal(plain.pixels, [[1, np.nan, 3], [4, 5, 6]])
    dump = subprocess.run(["ncdump", written_back(plain)], check=True, capture_output=True, text=True).stdout
    assert all(part in dump for part in ("float plain(t, y, x)", "x = 0, 2, 4", "char site(y, n)", '"cdef"'))


def test_hdf5_with_a_fill_value_errors_and_small_arrays(path, values, valid):
    with h5py.File(path, "w", userblock_size=512) as file:
        group = file.create_group("entry/data")
        group.create_dataset("counts", data=np.where(valid, values, -1).astype(">i4"), fillvalue=-1, compression="gzip")
        group.attrs.update(signal="counts", axes=["y", "x"])
        group.update(errors=values / 10, y=np.arange(40) * 2.0, x=np.arange(52) * 3.0)
        file.update(rotation=np.eye(3), name="sample", exposure=1.5, link=h5py.SoftLink("/entry/data/counts"))
        file["entry/loop"] = file["entry"]
    for dataset in (None, "/entry/data/counts", "counts", "link"):
        picture = read_image(path, dataset=dataset)
        assert np.array_equal(picture.observed, valid)
        assert np.array_equal(picture.noise_std, values / 10)
        assert (picture.format, picture.spacing) == ("HDF5", (2, 3))


@pytest.mark.parametrize("how", ["link", "virtual", "raw"])
def test_hdf5_never_opens_another_file(tmp_path, path, values, refused, how):
    other = str(tmp_path / "other")
    with h5py.File(other, "w") as file:
        file["image"] = values
    with h5py.File(path, "w") as file:
        if how == "link":
            file["image"] = h5py.ExternalLink(other, "image")
        elif how == "raw":
            file.create_dataset("image", (8, 8), "u1", external=[(other, 0, 64)])
        else:
            layout = h5py.VirtualLayout(values.shape, "f4")
            layout[:] = h5py.VirtualSource(other, "image", values.shape)
            file.create_virtual_dataset("image", layout)
    refused(path, "another file")
    refused(path, "another file", dataset="image")


def test_zarr_never_unpickles_or_follows_a_link_out(tmp_path, path, values, refused):
    zarr.create_array(path, data=values, zarr_format=2, chunks=values.shape)
    assert np.array_equal(read_image(path).pixels, values)
    (path / "0.0").rename(tmp_path / "chunk")
    (path / "0.0").symlink_to(tmp_path / "chunk")
    refused(path, "link to another place")
    (path / "0.0").unlink()
    (path / "0.0").write_bytes((tmp_path / "chunk").read_bytes()[:-9])
    refused(path, "damaged")
    (path / ".zarray").write_text(
        (path / ".zarray").read_text().replace('"filters": null', '"filters": [{"id": "pickle"}]')
    )
    refused(path, "pickled")


def test_absent_chunks_are_noted(tmp_path, values):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("a", (64, 52), "f4", chunks=(8, 52))[:40] = values
    zarr.create_array(tmp_path / "a.zarr", shape=(64, 52), dtype="f4", chunks=(8, 52))[:40] = values
    assert all("absent" in read_image(tmp_path / name).notes[0] for name in ("a.h5", "a.zarr"))


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr(path, written_back, version):
    stack = np.random.default_rng(0).integers(0, 9, (1, 2, 5, 16, 20), "u2")
    axes = [{"name": "t", "type": "time"}, {"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    for folder, data in (("", stack), ("labels/cells", stack[:, :1])):
        group = (
            zarr.open_group(path, mode="a", zarr_format=version).require_group(folder)
            if folder
            else zarr.open_group(path, mode="w", zarr_format=version)
        )
        levels = []
        for step in (1, 2):
            group.create_array(f"s{step}", data=data[..., ::step, ::step])
            scale = {"type": "scale", "scale": [1, 1, 2, 0.5 * step, 0.25 * step]}
            levels.append({"path": f"s{step}", "coordinateTransformations": [scale]})
        described = {"multiscales": [{"axes": axes, "datasets": levels}]}
        group.attrs.update(described if version == 2 else {"ome": described})
    for picture in (first := read_image(path), read_image(written_back(first))):
        assert np.array_equal(picture.pixels, np.moveaxis(stack[0], 0, -1))
        assert (picture.spacing, picture.spacing_unit, picture.observed) == ((2, 0.5, 0.25), "µm", None)
    assert read_image(path, dataset="s2").spacing == (2, 1, 0.5)
    assert np.array_equal(read_labels(path), stack[0, 0])
    assert np.array_equal(read_labels(path / "labels/cells"), stack[0, 0])


@pytest.mark.parametrize("compressed", [False, True])
def test_matlab_5(path, values, valid, refused, compressed):
    def save(**variables):
        scipy.io.savemat(path, variables, appendmat=False, do_compression=compressed)

    save(image=values, gain=2.0, name="a sample", times=np.arange(9.0), cells=np.array([1, "a"], object))
    np.testing.assert_array_equal(read_image(path).pixels, values, strict=True)
    assert read_image(path, dataset="times").pixels.shape == (9,)
    save(scan={"image": values, "gain": 2.0}, mask=valid, k=values * 1j)
    refused(path, "'scan.image' .*'mask'")
    refused(path, "complex", dataset="k")
    assert np.array_equal(read_image(path, dataset="scan.image").pixels, values)
    assert np.array_equal(read_mask(path), valid)


def test_matlab_7_3_is_transposed_back(path, values):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, data, kind in (("image", values.T, "single"), ("text", np.ones((9, 9), "u2"), "char")):
            file.create_dataset(name, data=data).attrs["MATLAB_class"] = np.bytes_(kind)
        file["#refs#/a"] = values
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")
    assert np.array_equal(read_image(path).pixels, values)


@pytest.mark.parametrize("writer", ["classic", "netCDF-4", "MATLAB"])
def test_a_truncated_file_is_named(path, field, refused, writer, capfd):
    if writer == "MATLAB":
        scipy.io.savemat(path, {"a": field["tas"].values}, appendmat=False)
    else:
        WRITERS[writer](field, path)
    data = path.read_bytes()
    for length in range(200, len(data), len(data) // 9):
        path.write_bytes(data[:length])
        refused(path, "truncated")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("start", "module", "extra"),
    [
        (b"SIMPLE  =", "astropy.io.fits", "fits"),
        (b"\x89HDF\r\n\x1a\n", "h5py", "hdf5"),
        (b"CDF\x01", "xarray", "netcdf"),
        (bytes(208) + b"MAP ", "mrcfile.utils", "mrc"),
        (b"\0\0\0\x03size\0\0\0\x01\x01\0", "rsciio.digitalmicrograph._api", "dm"),
        (None, "zarr", "zarr"),
    ],
)
def test_a_missing_library_names_its_extra(path, monkeypatch, refused, start, module, extra):
    if start is None:
        zarr.open_group(path)
    else:
        path.write_bytes(start)
    monkeypatch.setitem(sys.modules, module, None)
    refused(path, rf'pip install "adatap\[{extra}\]"')


def test_a_real_ome_zarr(sample_data):
    picture = read_image(path := sample_data / "formats/image-03.zarr")
    assert np.array_equal(picture.pixels, zarr.open(path, mode="r")["0"][:])
    assert (picture.channel_axis, picture.spacing, picture.spacing_unit) == (None, (1, 1, 1), "µm")


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize(
    ("name", "positions", "step"),
    [
        ("time", np.arange("2023-01", "2024-02", dtype="M8[M]").astype("M8[ns]"), 365 / 12),
        ("lon", (np.arange(13) * 2.0 + 350) % 360, 2),
        ("x", np.round(np.arange(13) / 24, 2), 1 / 24),
        ("time", np.delete(np.arange(14) * 2.0, 7), None),
    ],
)
def test_coordinates_give_a_step_or_a_note_that_they_are_uneven(path, values, writer, name, positions, step):
    WRITERS[writer](xarray.Dataset({"a": (name, values[0, :13])}, {name: positions}), path)
    picture = read_image(path)
    assert picture.spacing == (step and pytest.approx((step,)))
    assert any(f"{name} are unevenly spaced" in note for note in picture.notes) == (step is None)


def test_errors_are_found_by_name_and_flags_are_pointed_out(path, values, valid):
    dims, flags = ("y", "x"), {"flag_meanings": "good bad"}
    variables = {"t": (dims, values, {"ancillary_variables": "qc"}), "qc": (dims, (~valid).astype("i1"), flags)}
    WRITERS["classic"](xarray.Dataset({**variables, "t_err": (dims, values / 10)}), path)
    picture = read_image(path)
    assert np.array_equal(picture.noise_std, values / 10)
    assert "'qc', which may mark bad pixels" in picture.notes[-1]
    assert np.array_equal(read_mask(path), ~valid)


@pytest.mark.parametrize("soft", [False, True])
def test_a_nexus_group_may_consist_of_links(path, values, soft):
    with h5py.File(path, "w") as file:
        file.update({"a/data": values, "a/flatfield": values + 1, "a/x": np.arange(52) * 3.0})
        group = file.create_group("plot")
        group.attrs.update(signal="counts", axes=["y", "x"])
        group.update(counts_errors=values / 10, y=np.arange(40) * 2.0)
        for name, target in (("counts", "/a/data"), ("x", "/a/x")):
            group[name] = h5py.SoftLink(target) if soft else file[target]
    for dataset in (None, "a/data", "counts"):
        picture = read_image(path, dataset=dataset)
        assert np.array_equal([picture.pixels, picture.noise_std], [values, values / 10])
        assert picture.spacing == (2, 3)


@pytest.mark.parametrize(("navigated", "channel_axis", "spacing"), [(2, 2, (2, 3)), (1, None, (2, 3, 4))])
def test_hyperspy_says_which_axis_is_a_spectrum(path, values, navigated, channel_axis, spacing):
    with h5py.File(path, "w") as file:
        group = file.create_group("Experiments/map")
        group["data"] = values.reshape(8, 5, 52)
        for n in range(3):
            group.create_group(f"axis-{n}").attrs.update(name="abc"[n], scale=n + 2, units="nm", navigate=n < navigated)
    picture = read_image(path)
    assert (picture.channel_axis, picture.spacing, picture.spacing_unit) == (channel_axis, spacing, "nm")


def test_matlab_cells_and_arrays_of_structures(path, values):
    cells, frames = np.empty(2, object), np.empty(2, [("image", object)])
    cells[0], cells[1], frames["image"][0], frames["image"][1] = "name", values, values + 1, values + 2
    scipy.io.savemat(path, {"c": cells, "s": frames}, appendmat=False)
    assert np.array_equal(read_image(path, dataset="c{2}").pixels, values)
    assert np.array_equal(read_image(path, dataset="s(2).image").pixels, values + 2)
