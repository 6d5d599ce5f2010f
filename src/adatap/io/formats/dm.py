"""Gatan's DM3 and DM4, through RosettaSciIO."""

from typing import Any

import numpy as np

from adatap.errors import InputError
from adatap.io.axes import Axis, make_axis
from adatap.io.formats.arrays import Index, StoredArray, read_raw
from adatap.io.formats.choosing import Entry, choose
from adatap.io.formats.raster import Raster
from adatap.io.formats.source import Source
from adatap.io.picture import Origin

_COLOUR, _COMPLEX = (8, 23), (3, 4, 5, 13, 27, 28)  # Values of DataType.


def open_array(source: Source) -> StoredArray:
    # The library's `file_reader` loads every image before it tells their sizes, so its two steps are taken here.
    library = source.library("rsciio.digitalmicrograph._api", "dm")
    reader = library.DigitalMicrographReader(source.stream)
    reader.parse_file()
    images = [library.ImageObject(tags, source.stream) for tags in reader.get_image_dictionaries() or ()]
    entries = [Entry(str(one.title) or str(n), one.shape, aliases=(str(n),)) for n, one in enumerate(images)]
    if len({entry.name for entry in entries}) < len(entries):
        entries = [entry._replace(name=str(number)) for number, entry in enumerate(entries)]
    image = images[choose(entries, source.request)]
    stored = image.imdict.ImageData
    if stored.DataType in _COMPLEX:
        raise InputError("it holds complex values, not an image. Save an array of real numbers.")
    shape, axes, colour = tuple(image.shape), _axes(image), stored.DataType in _COLOUR
    dtype = np.dtype(np.uint8 if colour else image.dtype).newbyteorder("<" if reader.endian == "little" else ">")
    metadata = {"title": str(image.title), "brightness": image.intensity_calibration}
    metadata |= image.imdict.to_dict().get("ImageTags", {})

    def read(index: Index) -> Raster:
        if colour:  # Stored as blue, green, red and an unused byte.
            every = read_raw(source.stream, stored.Data.offset, (*shape, 4), dtype, index[:-1])
            samples = every[..., 2::-1][..., index[-1]]
        else:
            samples = read_raw(source.stream, stored.Data.offset, shape, dtype, index)
        return Raster(samples, metadata=metadata, origin=Origin(str(image.title)))

    if colour:
        return StoredArray("DM", (*shape, 3), dtype, read, [*axes, Axis("colour", channels=True)])
    return StoredArray("DM", shape, dtype, read, axes)


def _axes(image: Any) -> list[Axis]:
    """A spectrum image has its spectra along the first axis, and a line of spectra along the last."""
    units = [str(unit) for unit in image.units]
    spectral = next((number for number, unit in enumerate(units) if unit in ("eV", "keV", "meV")), None)
    if spectral is None and image.to_spectrum:
        spectral = 0
    elif spectral is None and image.navigate == [True, False]:
        spectral = 1
    steps = enumerate(zip(image.scales, units, strict=False))
    return [make_axis("spectrum" if number == spectral else "position", step, unit) for number, (step, unit) in steps]
