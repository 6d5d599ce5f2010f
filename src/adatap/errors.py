"""The exception and the warnings that adatap raises."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""


class ValidityWarning(UserWarning):
    """The intervals of this result should not be trusted as they stand."""


class ConvergenceWarning(ValidityWarning):
    """A solver stopped before it reached its tolerance."""


class Unconverged(str):
    """The text of a `ConvergenceWarning`. Any other text given to `emit` is that of a `ValidityWarning`."""


def prefixed(prefix: str, message: str) -> str:
    """`message` with `prefix` in front, still of its own kind."""
    return type(message)(prefix + message)


_withheld: ContextVar[list[str] | None] = ContextVar("adatap_withheld", default=None)


def emit(messages: Iterable[str]) -> None:
    """Raise `messages` as warnings, attributed to the caller of the public function that calls this."""
    if (withheld := _withheld.get()) is not None:
        withheld.extend(messages)
        return
    for message in messages:
        category = ConvergenceWarning if isinstance(message, Unconverged) else ValidityWarning
        warnings.warn(message, category, stacklevel=3)


@contextmanager
def silenced() -> Iterator[list[str]]:
    """Make `emit` in this thread add to the list yielded, for a caller that passes the warnings on itself.

    ``warnings.catch_warnings`` would change the filters of every thread.
    """
    withheld: list[str] = []
    token = _withheld.set(withheld)
    try:
        yield withheld
    finally:
        _withheld.reset(token)
