"""Every kind of lazy input gives the pixels and gaps that reading it whole gives."""

import dask.array as da
import numpy as np
import pytest
import tifffile
import zarr
from large_scenes import field, recorded

import adatap
from adatap import infer_large
from adatap.io.windows import FileArray

PIXELS, OBSERVED = recorded(field((151, 263)))
GAPPED = np.where(OBSERVED, PIXELS, np.float32(-7))
QUICK = {"lam": 5, "tile": 128}


def as_hdf5(folder):
    file = pytest.importorskip("h5py").File(folder / "a.h5", "w")
    return file.create_dataset("a", data=GAPPED, chunks=(13, 17), fillvalue=-7, compression="gzip"), None


def as_zarr(folder):
    return zarr.create_array(folder / "a.zarr", data=GAPPED, chunks=(151, 7), fill_value=-7), None


def as_memmap(folder):
    np.save(folder / "a.npy", np.asfortranarray(PIXELS))
    np.save(folder / "mask.npy", OBSERVED)
    return np.load(folder / "a.npy", mmap_mode="r"), folder / "mask.npy"


def as_changed_memmap(folder):
    np.save(folder / "a.npy", 0 * PIXELS)
    changed = np.load(folder / "a.npy", mmap_mode="c")
    changed[...] = PIXELS
    return changed, OBSERVED


def as_xarray(folder):
    array = pytest.importorskip("xarray").DataArray
    return array(PIXELS, dims=("y", "x")).chunk(50), array(OBSERVED.T, dims=("x", "y"))


def as_tiff(folder):
    tifffile.imwrite(folder / "a.tif", PIXELS, bigtiff=True, tile=(32, 48), compression="zlib")
    tifffile.imwrite(folder / "mask.tif", OBSERVED, rowsperstrip=9)
    return folder / "a.tif", folder / "mask.tif"


KINDS = [
    lambda _: (da.from_array(PIXELS, ((1, 100, 50), 263)), da.from_array(OBSERVED, (151, 29))),
    lambda _: (da.ma.masked_array(da.from_array(PIXELS, -1), ~OBSERVED), None),
    *(as_hdf5, as_zarr, as_memmap, as_changed_memmap, as_xarray, as_tiff),
]


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return np.asarray(infer_large(PIXELS, tmp_path_factory.mktemp("store"), observed=OBSERVED, **QUICK).restored)


@pytest.mark.parametrize("make", KINDS)
def test_any_container_and_chunking_gives_the_same_result(tmp_path, expected, make):
    image, observed = make(tmp_path)
    np.testing.assert_array_equal(infer_large(image, tmp_path / "store", observed=observed, **QUICK).restored, expected)


COUNTS = np.random.default_rng(0).integers(0, 60_000, (3, 70, 90), np.uint16)


def tiff(pixels, **options):
    return lambda path: tifffile.imwrite(path, pixels, **options)


def fits_with_planes(path):
    fits = pytest.importorskip("astropy.io.fits")
    errors = COUNTS[1].astype("f4") + 1
    errors[20:60, 30:70] = np.nan
    planes = {"SCI": COUNTS[0], "ERR": errors, "DQ": (COUNTS[2] > 50_000).astype("i2")}
    fits.HDUList([fits.PrimaryHDU(), *(fits.ImageHDU(a, name=name) for name, a in planes.items())]).writeto(path)


def ome_zarr(path):
    axes = [{"name": name, "type": "channel" if name == "c" else "space"} for name in "czyx"]
    image = {"axes": axes, "datasets": [{"path": "0"}]}
    group = zarr.create_group(path, attributes={"ome": {"version": "0.5", "multiscales": [image]}})
    group.create_array("0", data=COUNTS[:, None], chunks=(1, 1, 32, 32))


def hdf5(path):
    with pytest.importorskip("h5py").File(path, "w") as file:
        file.create_dataset("entry/data", data=COUNTS, chunks=(2, 9, 9)).attrs["scale_factor"] = 0.5


def npy(path):
    with open(path, "wb") as stream:
        np.save(stream, np.asfortranarray(COUNTS.astype(">i4")))


FILES = {
    "contiguous": tiff(COUNTS[0], byteorder=">", bigtiff=True),
    "strips": tiff(COUNTS[0], rowsperstrip=8, compression="lzw", predictor=True),
    "colour tiles": tiff(np.moveaxis(COUNTS, 0, -1), photometric="rgb", tile=(16, 32)),
    "colour planes": tiff(COUNTS, photometric="rgb", planarconfig="separate", tile=(16, 32), compression="zlib"),
    "jpeg": tiff((np.moveaxis(COUNTS, 0, -1) >> 8).astype("u1"), photometric="rgb", tile=(32, 32), compression="jpeg"),
    "alpha": tiff(np.dstack([COUNTS[0], (COUNTS[1] > 9000) * np.uint16(65535)]), extrasamples=["unassalpha"]),
    "no data": tiff(COUNTS[0] % 9, extratags=[(42113, "s", 0, "4")], tile=(16, 16)),
    "inverted": tiff(COUNTS[0], photometric="miniswhite"),
    "stack": tiff(COUNTS, photometric="minisblack", compression="zlib"),
    "imagej": tiff(COUNTS, imagej=True, truncate=True, metadata={"axes": "ZYX"}),
    "channels": tiff(COUNTS, ome=True, photometric="minisblack", metadata={"axes": "CYX"}),
    "fits": fits_with_planes,
    "ome-zarr": ome_zarr,
    "hdf5": hdf5,
    "npy": npy,
}


@pytest.mark.parametrize("kind", [*FILES, "turned"])
def test_a_window_of_a_file_is_that_part_of_the_picture(tmp_path, kind):
    FILES.get(kind, tiff(COUNTS[0], extratags=[(274, "H", 1, 6)]))(tmp_path / "file")
    picture, array = adatap.read_image(tmp_path / "file"), FileArray.open(tmp_path / "file")
    assert (array.shape, array.channel_axis) == (picture.pixels.shape, picture.channel_axis)
    assert (array.whole is None) == (kind != "turned")
    index = tuple(slice(n // 3, n - n // 7) for n in array.shape)
    np.testing.assert_array_equal(np.ma.getdata(array[index]), picture.pixels[index])
    observed = np.ones(array.shape, bool) if picture.observed is None else picture.observed
    np.testing.assert_array_equal(~np.ma.getmaskarray(array[index]), observed[index])
    assert (array.errors is None) == (picture.noise_std is None)
    if array.errors is not None:
        np.testing.assert_array_equal(array.errors[index], picture.noise_std[index])
