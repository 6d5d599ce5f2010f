"""Finding the one image among the arrays of a file."""

from collections.abc import Sequence
from typing import NamedTuple

from adatap.errors import InputError
from adatap.io.axes import shape_text
from adatap.io.formats import quality
from adatap.io.formats.source import Request

_ROLE_NAMES = {
    "mask": quality.MASK_NAMES,
    "noise": "|".join([*quality.NOISE_NAMES.values(), "noise"]),
    "labels": "labels?|seg|segmap|segmentation|regions?|rois?",
}
_LISTED = 20


class Entry(NamedTuple):
    """An array of numbers. One that is `secondary` describes another, as errors do; at 2 it is a smaller copy."""

    name: str
    shape: tuple[int, ...]
    secondary: int = 0
    aliases: tuple[str, ...] = ()


def choose(entries: Sequence[Entry], request: Request) -> int:
    """The position of the entry that is asked for, or of the only image. With several, the error lists them."""
    if request.dataset is not None:
        found = _named(entries, request.dataset)
        if not found:
            held = f"It holds {_listed(entries)}." if entries else "It holds no array of numbers."
            raise InputError(f"it has no dataset {str(request.dataset)!r}. {held}")
    else:
        found = _candidates(entries, request)
    if not found:
        raise InputError("it holds no image: no array of real numbers was found in it.")
    if len(found) > 1:
        remedy = "Pick one with dataset (--dataset)"
        if request.role != "image":
            remedy = "Pick one with dataset, or save it in a file of its own"
        raise InputError(f"it holds several images: {_listed(found)}. {remedy}.")
    return entries.index(found[0])


def _named(entries: Sequence[Entry], dataset: str | int) -> list[Entry]:
    """The entries with this name; failing that, with it as an alias, in another case, or as a path's last part."""
    wanted = str(dataset).strip().strip("/")
    loose = wanted.casefold().replace(", ", ",")
    return (
        [entry for entry in entries if entry.name == wanted]
        or [entry for entry in entries if loose in (name.casefold() for name in (entry.name, *entry.aliases))]
        or [entry for entry in entries if entry.name.endswith(f"/{wanted}")]
    )


def _candidates(entries: Sequence[Entry], request: Request) -> list[Entry]:
    arrays = [entry for entry in entries if _likeness(entry) > 0] or [entry for entry in entries if entry.shape]
    best = max(map(_likeness, [entry for entry in arrays if not entry.secondary] or arrays), default=0)
    found = [entry for entry in arrays if _likeness(entry) >= best]
    if request.role != "image":
        found = [entry for entry in found if quality.has_word(entry.name, _ROLE_NAMES[request.role])] or found
    least = min((entry.secondary for entry in found), default=0)
    found = [entry for entry in found if entry.secondary == least]
    return (request.beside is not None and _named(found, request.beside)) or found


def _likeness(entry: Entry) -> int:
    """2 for an image; 1 for a series, a small matrix or a narrow table; 0 for a single number."""
    return 2 if sum(length > 4 for length in entry.shape) > 1 else int(any(length > 1 for length in entry.shape))


def _listed(entries: Sequence[Entry]) -> str:
    names = [f"{entry.name!r} ({shape_text(entry.shape) or 'one value'})" for entry in entries[:_LISTED]]
    return ", ".join(names) + (f" and {len(entries) - _LISTED} more" if len(entries) > _LISTED else "")
