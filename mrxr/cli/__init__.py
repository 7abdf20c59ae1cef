"""The command line.

Begin with `commands`, which declares each command's flags and help without importing xarray. When
one runs, it opens and writes through `files` and prints through `display`. The work of three
commands is in `checking`, `inspection` and `template`; the library does that of the others.
"""

import io
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

import typer

from mrxr.cli.commands import app
from mrxr.errors import ConvergenceError, InputError, ModelWarning

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run a command, and turn what goes wrong into one line and an exit status."""
    arguments = sys.argv[1:] if arguments is None else arguments
    _escape_what_cannot_be_shown()
    with warnings.catch_warnings():
        warnings.simplefilter("default", ModelWarning)
        warnings.showwarning = _show_warning
        try:
            sys.exit(
                app(list(arguments) or ["--help"], prog_name="mrxr", standalone_mode=False) or 0
            )
        except typer.TyperException as error:
            usage = error.format_message() if hasattr(error, "format_message") else "aborted"
            _fail(f"{usage} (see --help)", 2)
        except (InputError, ConvergenceError, OSError) as error:
            _fail(str(error), 1)
        except MemoryError:
            _fail("out of memory; ask for less with --keep and --sum-over, or use mrxr batch", 1)


def _escape_what_cannot_be_shown() -> None:
    """Write the code of a letter that the stream lacks, as a Windows code page lacks most."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _fail(message: str, status: int) -> NoReturn:
    print("error:", " ".join(message.split()), file=sys.stderr)
    sys.exit(status)


def _show_warning(message: Warning | str, *details: object, **more: object) -> None:
    for line in str(message).splitlines():
        print("warning:", line, file=sys.stderr)
