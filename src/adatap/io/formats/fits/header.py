"""What a FITS header says of its image: the shape, the size of a pixel, and which axis is spectral."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from adatap.io.axes import Axis, make_axis

_SPECTRAL = r"FREQ|ENER|WAVN|VRAD|WAVE|VOPT|ZOPT|AWAV|VELO|FELO|BETA|LAMBDA|STOKES|RGB"
_CELESTIAL = r"RA\b|DEC\b|.LON|.LAT|..LN|..LT"


def shape_of(hdu: Any) -> tuple[int, ...]:
    """The shape of an image; Hubble's pipelines give that of a constant plane in NPIX1 and NPIX2."""
    if hdu.shape or "PIXVALUE" not in hdu.header:
        return tuple(hdu.shape) if all(hdu.shape) else ()
    return tuple(hdu.header[key] for key in ("NPIX2", "NPIX1") if key in hdu.header)


def cards_of(header: Any) -> dict[str, Any]:
    """The values of a header. One card that cannot be parsed is no reason to refuse an image."""
    from astropy.io.fits import VerifyError

    cards = {}
    for card in header.cards:
        with suppress(VerifyError):
            if card.keyword not in ("", "COMMENT", "HISTORY") and isinstance(card.value, str | int | float):
                cards[card.keyword] = card.value
    return cards


def axes_of(cards: Mapping[str, Any], shape: tuple[int, ...]) -> list[Axis]:
    """The axes in numpy's order. A spectral axis holds channels in a cube, but not in a picture of a slit."""
    numbers = range(1, len(shape) + 1)
    kinds = {i: str(cards.get(f"CTYPE{i}", "")).strip() for i in numbers}
    units = {i: cards.get(f"CUNIT{i}") or ("deg" if re.match(_CELESTIAL, kinds[i]) else "") for i in numbers}
    cube = sum(length > 1 for length in shape) > 2
    axes = []
    for j in reversed(numbers):
        step = math.hypot(*(_matrix(cards, i, j) for i in numbers if units[i] == units[j]))
        spectral = re.match(_SPECTRAL, kinds[j], re.IGNORECASE) or (j > 2 and cards.get("DISPAXIS") == j)
        axes.append(make_axis(kinds[j], step, units[j], channels=cube and bool(spectral)))
    return axes


def _matrix(cards: Mapping[str, Any], i: int, j: int) -> float:
    """How far coordinate `i` moves for one pixel along axis `j`, in either of the standard's two notations."""

    def number(key: str, default: float) -> float:
        return float(cards[key]) if isinstance(cards.get(key), int | float) else default

    if f"PC{j}_{j}" not in cards and any(f"CD{k}_{j}" in cards for k in (1, 2, j)):
        return number(f"CD{i}_{j}", 0)
    stated = f"CDELT{i}" in cards or f"PC{i}_{j}" in cards
    return number(f"CDELT{i}", 1) * number(f"PC{i}_{j}", i == j) if stated else 0
