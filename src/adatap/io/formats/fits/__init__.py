"""FITS, through Astropy: the science image of a file, with its planes of errors and flags."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from adatap.errors import InputError
from adatap.io.formats import packing, quality
from adatap.io.formats.arrays import Index, StoredArray
from adatap.io.formats.choosing import choose
from adatap.io.formats.fits.header import axes_of, cards_of, shape_of
from adatap.io.formats.fits.planes import Plane, entries_of, planes_of
from adatap.io.formats.raster import TRUNCATED, Raster
from adatap.io.formats.source import Request, Source

_STORED = {8: "u1", 16: "i2", 32: "i4", 64: "i8", -32: "f4", -64: "f8"}


def open_array(source: Source) -> StoredArray:
    fits, request, size = source.library("astropy.io.fits", "fits"), source.request, source.size()
    # Scaling is left to `_values`, because Astropy ignores BLANK in unsigned images.
    hdus = fits.open(source.stream, memmap=False, do_not_scale_image_data=True, ignore_missing_end=False)
    source.closing.enter_context(hdus)
    planes = planes_of(hdus)
    if not planes:
        _check_whole(source, hdus, size)
    image = planes[choose(entries_of(planes, request.role), request)]
    shape, primary = shape_of(image.hdu), hdus[0].header
    cards = cards_of(primary) | cards_of(image.hdu.header)
    companions = [plane for plane in planes if plane.describes(image) and request.role == "image"]

    def read(index: Index) -> Raster:
        _check_whole(source, hdus, size)
        part = _values(image.hdu, index)
        for flags in [plane for plane in companions if plane.kind == "flags"]:
            part = _without_flagged(part, flags, index, request.bad_bits)
        errors = (plane for kind in ("std", "variance", "weight") for plane in companions if plane.kind == kind)
        for plane in errors:
            if part.noise_std is None:
                part = _with_noise(part, plane, index, drizzled="NDRIZIM" in cards)
        part = part.noting(*_unused(planes, image, request))
        kept = None if image.hdu is hdus[0] else primary.copy(), image.hdu.header.copy()
        return replace(part, metadata=cards, origin=replace(part.origin, name=image.name, kept=kept))

    return StoredArray("FITS", shape, _dtype(image.hdu.header), read, axes_of(cards, shape))


def _unused(planes: list[Plane], image: Plane, request: Request) -> list[str]:
    """Notes on the other images, and on errors or flags that go with none of them."""
    notes = []
    others = [plane.name for plane in planes if plane is not image and plane.is_image]
    if others and request.dataset is None:
        notes.append(f"{image.name} was read, and not {', '.join(others[:9])}. Choose with dataset (--dataset).")
    strays = [plane.name for plane in planes if not plane.is_image and not any(map(plane.describes, planes))]
    if strays and request.role == "image" and image.is_image:
        notes.append(
            f"Errors or flags in {', '.join(strays[:9])} were not used, since their name or shape is not the image's. "
            "If they apply, save them as files for --noise-map or --missing."
        )
    return notes


def _check_whole(source: Source, hdus: Any, size: int) -> None:
    """Astropy only warns of a file that is cut short, and would go on without its errors and flags."""
    last = hdus[-1].fileinfo()
    end = last["datLoc"] + last["datSpan"]
    if end > size:
        unpadded = type(hdus[-1]).__name__ != "CompImageHDU" and last["datLoc"] + hdus[-1].size == size
        if not unpadded:
            raise InputError(TRUNCATED)
    elif end < size:
        source.stream.seek(end)
        if b"XTENSION".startswith(source.stream.read(8)):
            raise InputError("the file is truncated or damaged in its last extension. Copy or export it again.")


def _scaling(header: Any) -> dict[str, Any]:
    """BSCALE and BZERO by the names that `packing` knows, in the precision that Astropy would use."""
    number = np.float32 if header["BITPIX"] in (8, 16) and _exact(header) else np.float64
    return {"scale_factor": number(header.get("BSCALE", 1)), "add_offset": number(header.get("BZERO", 0))}


def _exact(header: Any) -> bool:
    """Whether single precision keeps the steps of the stored integers apart."""
    return bool(abs(header.get("BZERO", 0)) < 2**17 * abs(header.get("BSCALE", 1)))


def _dtype(header: Any) -> np.dtype:
    stored = np.dtype(_STORED[header["BITPIX"]])
    half = 2 ** (8 * stored.itemsize - 1)
    other_sign = half if stored.kind == "i" else -half  # This offset is how FITS changes the sign of a type.
    if stored.kind != "f" and header.get("BSCALE", 1) == 1 and header.get("BZERO") == other_sign:
        return np.dtype(f"{'u' if stored.kind == 'i' else 'i'}{stored.itemsize}")
    return packing.unpacked_type(stored, _scaling(header))


def _values(hdu: Any, index: Index) -> Raster:
    header, shape = hdu.header, tuple(part.stop - part.start for part in index)
    if not hdu.shape:  # Hubble's pipelines store a constant plane as its value alone.
        return Raster(np.full(shape, header["PIXVALUE"]))
    stored = np.asarray(hdu.data if math.prod(shape) == math.prod(hdu.shape) else hdu.section[index]).reshape(shape)
    # The standard has BLANK for integers only, but GDAL and others also write it as a float, and for floats.
    blank = {"_FillValue": header.get("BLANK")} if header["BITPIX"] > 0 or header.get("BLANK") else {}
    dtype = _dtype(header)
    if dtype.kind != "f" and stored.dtype.kind not in (dtype.kind, "f"):
        part = packing.unpacked(stored, blank)
        top_bit = np.array(1 << (8 * dtype.itemsize - 1), f"u{dtype.itemsize}")
        part = replace(part, samples=(part.samples.view(top_bit.dtype) ^ top_bit).view(dtype))
    else:
        part = packing.unpacked(stored, _scaling(header) | blank)
    return replace(part, lossy=getattr(hdu, "compression_type", "") == "HCOMPRESS_1" and hdu.hcomp_scale > 0)


def _without_flagged(image: Raster, flags: Plane, index: Index, bad_bits: int | None) -> Raster:
    codes = _values(flags.hdu, index[-len(shape_of(flags.hdu)) :]).samples
    bad = quality.flagged(codes, bad_bits, cards_of(flags.hdu.header))
    note = f"{np.count_nonzero(bad):,} pixels that are flagged in {flags.name} are missing."
    return image.without(bad, note + (" bad_bits (--bad-bits) picks the flags that count." if bad_bits is None else ""))


def _with_noise(image: Raster, plane: Plane, index: Index, drizzled: bool) -> Raster:
    values = _values(plane.hdu, index)
    if plane.kind == "weight" and drizzled:
        note = f"The weights in {plane.name} of a drizzled image are relative, so they were not taken for its noise."
        return image.without(~(values.samples > 0), "Pixels of weight 0 are missing.").noting(note)
    assert plane.kind in ("std", "variance", "weight")
    return quality.with_noise(image, values, plane.kind, plane.name)
