"""Turning the messages about many pieces into a few about the whole."""

from collections.abc import Sequence

_TELLING_LETTERS = 30


def one_of_each_kind(of_pieces: Sequence[Sequence[str]], pieces: str, share: float = 0) -> list[str]:
    """The first of each kind of message that more than `share` of the `pieces` have. A kind's figures may differ."""
    kinds: dict[str, list[str]] = {}
    for texts in of_pieces:
        for kind, text in {"".join(filter(str.isalpha, text))[:_TELLING_LETTERS]: text for text in texts}.items():
            kinds.setdefault(kind, []).append(text)
    count, common = len(of_pieces), [texts for texts in kinds.values() if len(texts) > share * len(of_pieces)]
    return [f"In {len(texts):,} of {count:,} {pieces}: {texts[0]}" if count > 1 else texts[0] for texts in common]
