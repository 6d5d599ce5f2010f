"""What GDAL records of no-data and scaling: in tags, or in two files that it names after the image."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile

from adatap.errors import InputError
from adatap.io.formats.raster import equal
from adatap.io.formats.signatures import sidecars
from adatap.io.formats.source import Source

METADATA, _NO_DATA = 42112, 42113


class NoData(NamedTuple):
    """One value for all bands or one for each, which marks a sample; or if `together`, a pixel that has them all."""

    values: tuple[float, ...]
    together: bool = False

    def found_in(self, samples: np.ndarray) -> np.ndarray:
        if len(self.values) != samples.shape[-1]:
            return equal(samples, self.values[0])
        found = np.stack([equal(samples[..., band], value) for band, value in enumerate(self.values)], axis=-1)
        return np.asarray(found.all(axis=-1, keepdims=True)) if self.together else found

    def __str__(self) -> str:
        return ", ".join(f"{value:g}" for value in dict.fromkeys(self.values))


def no_data(page: Any, path: Path | None) -> NoData | None:
    if together := re.search(r'name="NODATA_VALUES"[^>]*>([^<]+)', str(page.tags.valueof(METADATA))):
        return _parsed(together[1].split(), together=True)
    if path is not None and (later := sidecars(path).get(".aux.xml")):
        values = re.findall(r"<NoDataValue[^>]*>([^<]+)", later.read_text(errors="replace"))
        if values:
            return _parsed(values)
    return _parsed([str(page.tags.valueof(_NO_DATA))])


def _parsed(texts: list[str], together: bool = False) -> NoData | None:
    with suppress(ValueError):
        texts = [text.strip("\0 ").replace(",", ".") for text in texts]
        return NoData(tuple(int(text) if text.lstrip("-").isdecimal() else float(text) for text in texts), together)
    return None


def scaling_notes(page: Any) -> list[str]:
    """GDAL and rasterio read a band as it is stored, and leave its scale and offset to the user. So does this."""
    items = re.findall(r'role="(scale|offset)"[^>]*>([-+.\de]+)<', str(page.tags.valueof(METADATA)))
    stated = dict.fromkeys(f"{role} {value}" for role, value in items if value != {"scale": "1", "offset": "0"}[role])
    note = f"Values are as stored, before the file's {', '.join(stated)}. The restored TIFF keeps that scaling."
    return [note] if stated else []


def mask_beside(source: Source, page: Any) -> Any:
    """The page of the image's ``.msk`` file, if it has one."""
    if (path := sidecars(source.path).get(".msk")) is None:
        return None
    mask = source.closing.enter_context(tifffile.TiffFile(path)).pages.first
    if mask.shaped[2:4] != page.shaped[2:4] or mask.samplesperpixel not in (1, page.samplesperpixel):
        raise InputError(f"its mask {path.name} has another size. Remove that file, or write it again.")
    return mask
