"""Telling a file's format from its first bytes."""

import bz2
import gzip
import os
import re
import zlib
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, cast

from adatap.errors import InputError

READABLE = "PNG, TIFF, JPEG, WebP, BMP, GIF, PGM, PPM, .npy, FITS, DM3, DM4, MRC, HDF5, netCDF, Zarr, .mat or CSV"
UNKNOWN = f"the file is not an image of a known format. Save it as {READABLE}."

#: The suffixes of images. Such a file is never read as text, and in a folder it is tried even if it is damaged.
IMAGE_SUFFIX = re.compile(
    r"\.(png|tiff?|jpe?g|webp|bmp|gif|p[bgpn]m|npy|fits?|fts|fz|dm[34]|mrcs?|h5|hdf5|nc4?|mat)$|\.fits?\.(gz|bz2)$",
    re.IGNORECASE,
)

_DECODERS = {
    rb"\x89PNG\r\n\x1a\n": "png",
    rb"II[*+]\0|MM\0[*+]": "tiff",
    rb"\xff\xd8\xff|RIFF....WEBP|BM.{12}[\x0c-\x7c]\0\0\0|GIF8[79]a": "pillow",
    rb"P[1-6][\s#]": "pnm",
    rb"\x93NUMPY": "npy",
    rb"SIMPLE  =": "fits",
    rb"MATLAB \d|.{124}(\0\x01IM|\x01\0MI)": "mat",
    rb"(.{512}|.{1024}|.{2048})?\x89HDF\r\n\x1a\n": "hdf5",
    rb"CDF[\x01\x02]": "netcdf",
    rb"\0\0\0(\x03.{4}|\x04.{8})\0\0\0[\0\x01][\0\x01]{2}": "dm",
    rb"(?=.{0,16}\0).{208}MAP[ \0]": "mrc",
}
_RECOGNISED = {
    rb"PK\x03\x04": "a zip, .npz or .xlsx archive",
    rb"\xd0\xcf\x11\xe0": "an .xls or other Office file",
    rb"....jP  |\xff\x4f\xff\x51": "a JPEG 2000 file",
    rb"....JXL |\xff\x0a": "a JPEG XL file",
    rb"%PDF": "a PDF",
    rb"....ftyp": "a HEIC, AVIF or video file",
    rb"\x0e\x03\x13\x01": "an HDF4 file",
    rb"CDF\x05": "netCDF of the CDF-5 kind",
    rb".{128}DICM": "a DICOM file",
    rb"version https://git-lfs": "a Git LFS pointer",
}
_OLD_MRC = (".mrc", ".mrcs", ".map", ".rec", ".st", ".ali")  # Before 2000 the format had no signature.
_TEXT = rb"\xff\xfe|\xfe\xff|\0\0\xfe\xff|([^\0-\x08]\0){8}|(\0[^\0-\x08]){8}|[^\0-\x08]+\0*\Z"


def identify(stream: BinaryIO, path: Path) -> tuple[str, BinaryIO]:
    """The decoder for `stream`, and the stream to give it, which undoes gzip and bzip2."""
    start = _start(stream)
    if start.startswith(b"\x1f\x8b"):
        packer, unpacked = "gzip", cast(BinaryIO, gzip.GzipFile(fileobj=stream, mode="rb"))
    elif re.match(rb"BZh\d1AY&SY", start):
        packer, unpacked = "bzip2", cast(BinaryIO, bz2.BZ2File(stream))
    else:
        return _decoder(start, path), stream
    decoder = _decoder(_start(unpacked), path.with_suffix(""))
    if decoder not in ("fits", "mrc", "text"):
        raise InputError(f"the file is compressed with {packer}. Unpack it first.")
    return decoder, unpacked


def decoder_of(path: Path) -> str | None:
    """The decoder that a file needs, if it can be opened and has one."""
    with suppress(OSError, EOFError, InputError, zlib.error), open(path, "rb") as stream:
        return identify(stream, path)[0]
    return None


def is_zarr(path: str | os.PathLike[str]) -> bool:
    """Whether `path` is the folder of a Zarr array or group, which is one image and not a folder of them."""
    return any(os.path.isfile(os.path.join(path, name)) for name in ("zarr.json", ".zarray", ".zgroup"))


def sidecars(path: Path) -> dict[str, Path]:
    """Those that exist of the files in which GDAL keeps a TIFF's mask and its later metadata."""
    beside = {suffix: Path(f"{path}{suffix}") for suffix in (".msk", ".aux.xml")}
    return {suffix: file for suffix, file in beside.items() if os.path.isfile(file)}


def _start(stream: BinaryIO) -> bytes:
    start = stream.read(2056)
    stream.seek(0)
    return start


def _decoder(start: bytes, path: Path) -> str:
    if not start:
        raise InputError("the file is empty. Copy or export it again.")
    for signature, name in _DECODERS.items():
        if re.match(signature, start, re.DOTALL):
            return name
    for signature, name in _RECOGNISED.items():
        if re.match(signature, start, re.DOTALL):
            raise InputError(f"the file is {name}, which cannot be read. Save the image as {READABLE}.")
    if path.suffix.lower() in _OLD_MRC and b"\0" in start[:16]:
        return "mrc"
    if re.match(_TEXT, start) and not IMAGE_SUFFIX.search(path.name):
        return "text"
    raise InputError(UNKNOWN)
