"""What each image of a FITS file is, going by its name: science, errors or flags."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, Literal

from adatap.io.formats import quality
from adatap.io.formats.choosing import Entry
from adatap.io.formats.fits.header import shape_of

Kind = Literal["science", "std", "variance", "weight", "flags"]

_KINDS: dict[Kind, str] = {
    "science": "sci|science|data|image|flux|primary",
    "flags": quality.FLAG_NAMES,
    "weight": quality.NOISE_NAMES["weight"],
    "variance": quality.NOISE_NAMES["variance"],
    "std": quality.NOISE_NAMES["std"] + "|noise",
}
_ESO_ERRORS: dict[str, Kind] = {"RMSE": "std", "MSE": "variance", "INVMSE": "weight"}  # Values of HDUCLAS3.


@dataclass(frozen=True, eq=False)
class Plane:
    """Planes of one `family` belong together, as do ``SCI,2`` and ``ERR,2``, or ``CHIP1.DATA`` and ``CHIP1.DQ``."""

    hdu: Any
    number: int
    name: str
    kind: Kind | None
    family: tuple[str, int]
    alone: bool = False  # Whether all the file's other planes are errors or flags.

    @property
    def is_image(self) -> bool:
        """Whether it holds neither errors nor flags."""
        return self.kind in ("science", None)

    def describes(self, image: "Plane") -> bool:
        """Whether this holds the errors or flags of `image`. One plane of flags may serve all of a cube's."""
        if self.is_image or not image.is_image:
            return False
        # A plain ERR also goes with the only image whatever its name, and so does CCD1.UNCERT with CCD1.CAL.
        (stem, version), (image_stem, image_version) = self.family, image.family
        related = version == image_version and (image_stem.startswith(stem) if image.alone else image_stem == stem)
        shapes = shape_of(image.hdu), shape_of(image.hdu)[-2:] if self.kind == "flags" else ()
        return related and shape_of(self.hdu) in shapes


def planes_of(hdus: Any) -> list[Plane]:
    images = [(number, hdu) for number, hdu in enumerate(hdus) if hdu.is_image and shape_of(hdu)]
    names = Counter(hdu.name for _, hdu in images)
    versions = Counter((hdu.name, hdu.ver) for _, hdu in images)
    planes, repeats = [], Counter[tuple[str, int]]()
    for number, hdu in images:
        name = hdu.name if names[hdu.name] == 1 else f"{hdu.name},{hdu.ver}"
        name = name if hdu.name and versions[hdu.name, hdu.ver] == 1 else str(number)
        kind, stem = _kind(hdu)
        version = hdu.ver + repeats[hdu.name, hdu.ver]  # Without EXTVER, the second SCI goes with the second ERR.
        repeats[hdu.name, hdu.ver] += 1
        planes.append(Plane(hdu, number, name, kind, (stem, max(version, 1))))
    alone = sum(plane.is_image for plane in planes) == 1
    return [replace(plane, alone=alone) for plane in planes]


def _kind(hdu: Any) -> tuple[Kind | None, str]:
    """The kind of plane, and what is left of its name without the word that says so."""
    name = hdu.name if hdu.name not in ("", "COMPRESSED_IMAGE") else str(hdu.header.get("EXTTYPE", "IMAGE"))
    for kind in sorted(_KINDS, key=lambda kind: kind == "science"):  # FLUX_ERR holds errors.
        if quality.has_word(name, _KINDS[kind]):
            stem = re.sub(rf"(?<![a-z])({_KINDS[kind]}|{_KINDS['science']})(?![a-z])|[\W_]", "", name, flags=re.I)
            stated = quality.noise_kind_in(str(hdu.header.get("UTYPE", "")))  # As Astropy's CCDData writes it.
            return stated or _ESO_ERRORS.get(hdu.header.get("HDUCLAS3")) or kind, stem
    return None, re.sub(r"[\W_]", "", name)


def entries_of(planes: list[Plane], role: str) -> list[Entry]:
    """The planes to choose from. A plane of errors or flags also answers to the names of its image."""
    ranks = [_rank(plane) for plane in planes]
    entries = []
    for plane, rank in zip(planes, ranks, strict=True):
        secondary = rank > min(ranks)
        named = [plane, *(image for image in planes if role != "image" and plane.describes(image))]
        aliases = [alias for p in named for alias in (str(p.number), p.hdu.name, f"{p.hdu.name},{p.hdu.ver}")]
        entries.append(Entry(plane.name, shape_of(plane.hdu), secondary, tuple(aliases)))
    return entries


def _rank(plane: Plane) -> int:
    """SCI comes before SKY_FLUX, which comes before an unknown name, and last come errors and flags."""
    return bool(plane.family[0]) if plane.kind == "science" else 2 if plane.kind is None else 3
