import bz2
import gzip

import numpy as np
import pytest

from adatap import read_image, read_mask
from adatap.io.formats.source import Request
from adatap.io.planes import read_noise_map

fits = pytest.importorskip("astropy.io.fits")
WCS = pytest.importorskip("astropy.wcs").WCS

SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 150.0, "CRVAL2": 2.0, "CRPIX1": 9.0, "CRPIX2": 7.0}
SKY |= {"CD1_1": -3e-5, "CD2_1": 4e-5, "CD1_2": 8e-5, "CD2_2": 6e-5, "BUNIT": "electron"}


@pytest.fixture
def frame(tmp_path):
    def write(header=SKY, kind=fits.ImageHDU, **planes):
        hdus = [kind(plane, fits.Header(header), name=name) for name, plane in planes.items()]
        primary = fits.PrimaryHDU(header=fits.Header({"OBJECT": "=field"}))
        fits.HDUList([primary, *hdus]).writeto(tmp_path / "a.fits", overwrite=True, checksum=True)
        return tmp_path / "a.fits"

    return write


@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4"])
def test_integers_are_exact(frame, dtype, kind):
    stored = np.random.default_rng(0).integers(np.iinfo(dtype).min, np.iinfo(dtype).max, (3, 8, 9), dtype)
    path = frame(kind=kind, SCI=stored)
    np.testing.assert_array_equal(read_image(path).pixels, stored, strict=True)
    np.testing.assert_array_equal(read_image(path, page=1).pixels, stored[1], strict=True)


@pytest.mark.parametrize(
    ("scale", "zero", "blank"), [(0.5, 100, -32768), (1, 32768, -32768), (1, 0, 0), (1, 0, -9999.0), (1e-4, 1e5, 7)]
)
@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
@pytest.mark.filterwarnings("ignore:Invalid value for 'BLANK'")
def test_scaling_and_blank(frame, values, valid, scale, zero, blank, kind):
    stored = np.where(valid, values, blank).astype("i2")
    path = frame(kind=kind, SCI=stored)
    with fits.open(path, "update", disable_image_compression=True, do_not_scale_image_data=True) as hdus:
        hdus[1].header.update(BSCALE=scale, BZERO=zero, BLANK=blank)
    picture = read_image(path)
    assert np.array_equal(picture.observed, valid)
    np.testing.assert_allclose(picture.pixels[valid], stored[valid] * float(scale) + zero, rtol=0, atol=scale / 100)


@pytest.mark.parametrize(("name", "power"), [("ERR", 1), ("VAR", 2), ("WHT", -2), ("IVAR", -2), ("STAT", 2)])
def test_errors_and_flags_are_found_by_name(frame, values, valid, name, power):
    flags = np.where(valid, 0, np.random.default_rng(0).choice([1, 4, -32768], values.shape)).astype("i2")
    path = frame(DQ=flags, SKYFIT=values * 0, SCI=values, **{name: (values / 10) ** power})
    picture = read_image(path)
    assert np.array_equal(picture.pixels, values)
    assert np.array_equal(picture.observed, valid)
    np.testing.assert_allclose(picture.noise_std, values / 10, rtol=1e-6)
    assert (picture.spacing, picture.spacing_unit) == (pytest.approx((1e-4, 5e-5)), "deg")
    assert (picture.metadata["OBJECT"], picture.metadata["BUNIT"]) == ("=field", "electron")
    assert np.array_equal(read_image(path, bad_bits=32768 + 1).observed, valid | (flags == 4))
    assert read_image(path, bad_bits=0).observed is None
    assert np.array_equal(read_mask(path), ~valid)
    assert np.array_equal(read_mask(path, bad_bits=4), flags == 4)
    np.testing.assert_allclose(read_noise_map(path)[0], values / 10, rtol=1e-6)


def test_a_weight_of_zero_is_missing_and_an_empty_plane_is_no_noise(frame, values, valid):
    picture = read_image(frame(SCI=values, WEIGHT=valid / 4))
    assert np.array_equal(picture.observed, valid)
    assert np.array_equal(picture.noise_std, np.where(valid, 2, np.inf))
    assert read_image(frame(SCI=values, ERR=0 * values)).noise_std is None
    drizzled = read_image(frame({"NDRIZIM": 4}, SCI=values, WHT=900.0 * valid))
    assert drizzled.noise_std is None
    assert np.array_equal(drizzled.observed, valid)


@pytest.mark.parametrize("kind", ["StdDevUncertainty", "VarianceUncertainty", "InverseVariance"])
def test_astropys_own_ccd_data(tmp_path, values, valid, kind):
    from astropy import nddata

    uncertainty = nddata.StdDevUncertainty(values / 10).represent_as(getattr(nddata, kind))
    nddata.CCDData(values, unit="", mask=~valid, uncertainty=uncertainty).write(tmp_path / "a.fits")
    picture = read_image(tmp_path / "a.fits")
    assert np.array_equal(picture.observed, valid)
    np.testing.assert_allclose(picture.noise_std, values / 10, rtol=1e-6)


def test_a_flag_for_detected_sources_is_not_a_bad_pixel(frame, values, valid):
    path = frame({"HIERARCH MP_DETECTED": 5}, IMAGE=values, MASK=np.where(valid, 32, 33).astype("i4"))
    assert np.array_equal(read_image(path).observed, valid)


def test_other_names_for_the_image_and_one_plane_of_flags_for_a_cube(frame, values, valid):
    picture = read_image(frame(N2=np.stack([values] * 3), PIXELDQ=(~valid).astype("i4"), RMS=np.stack([values] * 3)))
    assert np.array_equal(picture.observed, [valid] * 3)
    assert picture.noise_std is not None
    assert np.array_equal(read_image(frame(SKY_FLUX=0 * values, FLUX=values)).pixels, values)


def test_several_chips_are_listed_and_keep_their_own_errors(tmp_path, values, refused):
    planes = [fits.ImageHDU(values * ver, name=name, ver=ver) for ver in (1, 2) for name in ("SCI", "ERR")]
    fits.HDUList([fits.PrimaryHDU(), *planes]).writeto(path := tmp_path / "a.fits")
    refused(path, r"'SCI,1' \(40 x 52\), 'SCI,2' .*--dataset")
    refused(path, "no dataset 'SKY'", dataset="SKY")
    for dataset in ("SCI,2", "sci, 2", 3, "3"):
        assert np.array_equal(read_image(path, dataset=dataset).noise_std, 2 * values)
    assert np.array_equal(read_noise_map(path, Request(role="noise", beside="SCI,2"))[0], 2 * values)


def test_a_spectral_cube_is_channels_and_comes_back_as_it_was(frame, written_back):
    cube = np.random.default_rng(0).random((1, 6, 8, 9), "f4")
    path = frame(SKY | {"CTYPE3": "FREQ", "CTYPE4": "STOKES", "CRPIX3": 1.0}, DATA=cube)
    picture = read_image(path)
    assert (picture.channel_axis, len(picture.spacing)) == (2, 2)
    assert np.array_equal(picture.pixels, np.moveaxis(cube[0], 0, -1))
    assert np.array_equal(fits.getdata(written_back(picture), "SCI"), cube)
    plane, header = fits.getdata(written_back(read_image(path, channel_axis=None, page=4)), "SCI", header=True)
    assert np.array_equal(plane, cube[:, 4:5])
    assert header["CRPIX3"] == -3


@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
def test_the_restored_frame_has_its_planes_and_coordinates(frame, values, valid, written_back, kind):
    path = frame(kind=kind, SCI=values.astype("u2"), DQ=(~valid).astype("i2"))
    with fits.open(written_back(read_image(path)), checksum=True) as hdus:
        hdus.verify("exception")
        assert [hdu.name for hdu in hdus] == ["PRIMARY", "SCI", "ERR", "DQ"]
        assert hdus[0].header["OBJECT"] == "=field"
        assert np.array_equal(hdus["SCI"].data, values.astype("u2"))
        assert np.all(hdus["ERR"].data == 2)
        assert np.array_equal(hdus["DQ"].data, ~valid)
        for hdu in hdus[1:]:
            assert WCS(hdu.header).wcs.compare(WCS(fits.Header(SKY)).wcs, cmp=1)


def test_gzip_and_a_frame_that_is_cut_anywhere(frame, values, valid, refused, capfd):
    path = frame(SCI=values, DQ=(~valid).astype("i2"))
    data = path.read_bytes()
    path.write_bytes(gzip.compress(data))
    assert np.array_equal(read_image(path).observed, valid)
    for cut in (gzip.compress(data)[:-99], *(data[:length] for length in range(100, len(data) - 1700, 999))):
        path.write_bytes(cut)
        refused(path, "truncated")
    assert capfd.readouterr() == ("", "")


def test_the_size_limit_is_read_from_the_header(frame, values, refused):
    path = frame(SCI=values)
    path.write_bytes(path.read_bytes().replace(b"NAXIS2  =                   40", b"NAXIS2  =             40000000"))
    refused(path, "above the limit")


def test_real_frames_agree_with_astropy(sample_data, written_back):
    several = {"test0.fits": "SCI,1", "o4sp040b0_raw.fits": "SCI,1"}
    for path in sorted(sample_data.glob("*/*.fits")):
        picture, expected = read_image(path, dataset=several.get(path.name)), fits.getdata(path)
        known = np.isfinite(expected)
        np.testing.assert_allclose(picture.pixels[known], expected[known], rtol=1e-6, err_msg=path.name)
        assert np.array_equal(known, np.ones_like(known) if picture.observed is None else picture.observed)
        assert (picture.noise_std is not None) == (path.name == "gmos.fits")
        assert read_image(written_back(picture)).spacing == picture.spacing


@pytest.mark.parametrize(("name", "count"), [("cr", 177), ("sat", 1761)])
def test_real_masks_and_weights_in_files_of_their_own(sample_data, name, count):
    bad = read_mask(sample_data / f"astro/decam_{name}_dq.fits")
    std, kind = read_noise_map(path := sample_data / f"astro/decam_{name}_weight.fits")
    assert (bad.sum(), kind) == (count, "weight")
    assert np.array_equal(np.isinf(std), bad)
    np.testing.assert_allclose(std[~bad], fits.getdata(path)[~bad] ** -0.5, rtol=1e-6)


@pytest.mark.parametrize(
    "names", [("SCI", "ERR", "MSK"), ("DET11.SCI", "DET11.RMS", "DET11.FLG"), ("CCD 1 cal", "CCD 1 uncert", "BITMASK")]
)
def test_planes_as_other_surveys_name_them(frame, values, valid, names):
    picture = read_image(frame(**dict(zip(names, (values, values / 10, (~valid).astype("i2")), strict=True))))
    assert np.array_equal(picture.observed, valid)
    assert np.array_equal(picture.noise_std, values / 10)


def test_planes_that_fit_no_image_are_named(frame, values):
    picture = read_image(frame(SCI=values, SKY_ERR=values, DQ=np.ones((9, 9), "i2")))
    assert (picture.observed, picture.noise_std) == (None, None)
    assert "SKY_ERR, DQ were not used" in picture.notes[0]


def test_bzip2(frame, values, refused):
    path = frame(SCI=values)
    path.write_bytes(packed := bz2.compress(path.read_bytes()))
    assert np.array_equal(read_image(path).pixels, values)
    path.write_bytes(packed[:-200])
    refused(path, "truncated")


def test_astropy_reads_a_result_as_the_manual_says(frame, values, valid, written_back):
    path = written_back(read_image(frame(SCI=np.where(valid, values, np.nan))))
    read = pytest.importorskip("astropy.nddata").CCDData.read(path, hdu="SCI", hdu_uncertainty="ERR", hdu_mask="DQ")
    assert np.array_equal(read.mask, ~valid)
    assert (read.uncertainty.array[0, 0], read.unit) == (2, "electron")
