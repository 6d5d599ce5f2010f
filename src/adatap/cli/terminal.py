"""Talking to the person at the terminal: messages, the progress bar, and Ctrl-C."""

import re
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO

INTERRUPTED = 130

_interrupted = threading.Event()

# The library names options as Python does; here they are flags.
_KEYWORD = re.compile(
    r"(?<![\w/\\.'\"-])(coil_axis|noise_std|noise_power|max_pixels)(?![\w/\\:-]|\.\w)( \(--[\w-]+\))?"
)


def say(text: str, stream: TextIO | None = None) -> None:
    """Print one line. Control characters, as a file's name may hold, are shown and not obeyed."""
    stream = stream or sys.stdout
    line = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    encoding = stream.encoding or "utf-8"
    print(line.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def complain(kind: str, message: str) -> None:
    message = _KEYWORD.sub(lambda match: "--" + match[1].replace("_", "-"), message)
    say(f"adatap: {kind}: {message}", sys.stderr)


def explain(error: BaseException) -> str:
    """What to tell a person about `error`."""
    from adatap.parallel.failures import describe, expected

    hint = "" if expected(error) else " (ADATAP_DEBUG=1 shows where)"
    return describe(error) + hint


@contextmanager
def interruptible() -> Iterator[Callable[[], bool]]:
    """Make termination clean up as Ctrl-C does. Yields a function that tells whether either has come."""

    def stop(*_: object) -> None:
        _interrupted.set()
        raise KeyboardInterrupt

    _interrupted.clear()
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    heeded = [number for number in numbers if signal.getsignal(number) not in (signal.SIG_IGN, None)]
    handlers = {number: signal.signal(number, stop) for number in heeded}
    try:
        yield _interrupted.is_set
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


@contextmanager
def progress_bar(description: str, quiet: bool) -> Iterator[Callable[[float], None]]:
    """Yield a callback for the fraction done. The bar shows only on a terminal, and leaves no trace."""
    if quiet or not sys.stderr.isatty():
        yield _heed_interrupt
        return
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    columns = *Progress.get_default_columns()[:-1], TimeElapsedColumn()
    console = Console(stderr=True, soft_wrap=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task(description, total=None)

        def advance(fraction: float) -> None:
            _heed_interrupt(fraction)
            bar.update(task, total=1, completed=fraction)

        yield advance


def _heed_interrupt(_fraction: float) -> None:
    """Raise again an interrupt that was swallowed, as one is that arrives inside the compiler."""
    if _interrupted.is_set():
        raise KeyboardInterrupt
