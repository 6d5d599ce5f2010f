"""A FITS file with SCI, ERR and DQ planes under the input's header."""

import re
from typing import Any, BinaryIO

import numpy as np

from adatap._version import __version__
from adatap.io.formats.source import library, quietly
from adatap.io.picture import Picture

# Cards that describe how the input was stored, or its values, and so are untrue of the result.
_STALE = re.compile(
    r"SIMPLE|XTENSION|BITPIX|NAXIS\d*|EXTEND|[PG]COUNT|GROUPS|NEXTEND|EXT(NAME|VER|LEVEL|TYPE)|BSCALE|BZERO|BLANK"
    r"|CHECKSUM|DATASUM|Z(HECKSUM|DATASUM)|DATAM(IN|AX)|HDU(CLAS\w|NAME)|(SCI|ERR|QUAL)DATA|UTYPE|MP_\w+|END"
)
_COORDINATES = re.compile(
    r"(WCSAXES|C(TYPE|UNIT|RVAL|RPIX|DELT|ROTA)\d|(CD|PC|PV|PS)\d_\d+|[AB]P?_(\d+_\d+|ORDER)|RADE(C)?SYS|EQUINOX"
    r"|L(ON|AT)POLE|MJD-?(OBS|REF)|DATE-OBS|SPECSYS|REST(FRQ|WAV))[A-Z]?"
)
# These point to tables of distortions in further extensions, which the restored file lacks.
_LOOKUP_TABLES = re.compile(r"(D2IM|CPDIS|CPERR|DP\d|CQDIS|DQ\d|NPOLEXT|AXISCORR).*")


def write(
    stream: BinaryIO, restored: np.ndarray, like: Picture, stderr: np.ndarray | None, observed: np.ndarray | None
) -> None:
    fits, origin = library("astropy.io.fits", "fits"), like._origin
    with quietly():
        primary, science = (_carried(fits, header) for header in origin.kept or (None, None))
        for axis, part in enumerate(reversed(origin.index), 1):  # A page of a cube keeps its place in the cube.
            for key in {f"CRPIX{axis}", *science[f"CRPIX{axis}?"]} if part.start else ():
                science[key] = science.get(key, 0.0) - part.start
        if not len(primary):  # The image was in the primary HDU, where programs will still look for OBJECT and such.
            general = [
                card for card in science.cards if not _COORDINATES.fullmatch(card.keyword) or "OBS" in card.keyword
            ]
            primary = fits.Header(general, copy=True)
        primary.add_history(f"Missing pixels restored by adatap {__version__}.")
        coordinates = [card for card in science.cards if _COORDINATES.fullmatch(card.keyword)]
        hdus = [fits.PrimaryHDU(header=primary), fits.ImageHDU(origin.as_stored(restored), science, "SCI")]
        if stderr is not None:
            hdus.append(fits.ImageHDU(origin.as_stored(stderr), fits.Header(coordinates, copy=True), "ERR"))
            hdus[-1].header.extend([science.cards["BUNIT"]] if "BUNIT" in science else [])
            hdus[-1].header.add_comment("The standard error of each pixel of SCI.")
        if observed is not None:
            flags = origin.as_stored(~observed).astype(np.int16)
            hdus.append(fits.ImageHDU(flags, fits.Header(coordinates, copy=True), "DQ"))
            hdus[-1].header.add_comment("1 where the pixel was missing and has been filled in, else 0.")
        fits.HDUList(hdus).writeto(_Writable(stream), output_verify="silentfix+ignore")


class _Writable:
    """Astropy refuses a file that was opened for exclusive creation, but takes anything that it can write to."""

    def __init__(self, stream: BinaryIO) -> None:
        self.write, self.tell, self.flush = stream.write, stream.tell, stream.flush


def _carried(fits: Any, header: Any) -> Any:
    """The cards of `header` that are still true, and can be written."""
    carried = fits.Header()
    for card in () if header is None else header.cards:
        if not (_STALE.fullmatch(card.keyword) or _LOOKUP_TABLES.fullmatch(card.keyword)):
            try:
                card.verify("silentfix+exception")
                carried.append(fits.Card.fromstring(card.image), end=True)
            except (fits.VerifyError, ValueError):
                continue
    return carried
