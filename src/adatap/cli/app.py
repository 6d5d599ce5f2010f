"""The ``adatap`` command, and the exit code of everything that can go wrong in it."""

import atexit
import gc
import logging
import os
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from adatap._version import __version__
from adatap.cli import terminal
from adatap.cli.demo import demo
from adatap.cli.infer import infer
from adatap.cli.kspace import kspace
from adatap.cli.simulate import simulate
from adatap.errors import InputError

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 110},
)
for command in (infer, kspace, simulate, demo):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"adatap {__version__}")
        raise typer.Exit


@app.callback(invoke_without_command=True, subcommand_metavar="COMMAND [ARGS]...")
def _adatap(
    context: typer.Context,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """Error bars on what you measure from incomplete images.

    Fills in an image's missing pixels, and measures its regions and its power spectrum, each with a confidence
    interval. Start with 'adatap demo'; 'adatap COMMAND --help' explains a command.

    Exit codes: 0 done, 2 bad input or usage, 130 interrupted, 1 anything else.
    """
    if context.invoked_subcommand is None:
        print(context.get_help(), file=sys.stderr)
        raise typer.Exit(2)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit code. A failure is one line on standard error."""
    if arguments is None:
        _own_the_process()
    with terminal.interruptible() as interrupted:
        try:
            code = typer.main.get_command(app).main(arguments, "adatap", standalone_mode=False) or 0
        except (Exception, KeyboardInterrupt) as error:
            if os.environ.get("ADATAP_DEBUG"):
                raise
            # Compiled code can turn an interrupt into an error of another type.
            code = terminal.INTERRUPTED if interrupted() else _report(error)
    if code == terminal.INTERRUPTED:
        terminal.complain("interrupted", "nothing unfinished will pass for a result.")
    return code


def _own_the_process() -> None:
    atexit.register(gc.freeze)  # A last collection of numba's objects would take a tenth of a short run.
    gc.set_threshold(20_000)  # Imports make objects by the hundred thousand, and hardly any garbage.
    # Dask would print a traceback beside our one line about a lost scheduler.
    logging.getLogger("distributed.client").disabled = not os.environ.get("ADATAP_DEBUG")


def _report(error: BaseException) -> int:
    if isinstance(error, typer.Abort):  # typer takes any EOFError for the user's wish to stop, and hides it.
        error = error.__cause__ or error.__context__ or error
    # typer's usage errors have no public class that all its versions share.
    if hasattr(error, "format_message"):
        context = getattr(error, "ctx", None)
        command = context.command_path if context else "adatap"
        terminal.complain("error", f"{error.format_message().rstrip('.')}. See '{command} --help'.")
        return 2
    terminal.complain("error", terminal.explain(error))
    return 2 if isinstance(error, InputError) else 1
