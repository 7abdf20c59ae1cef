"""The command line.

Begin with `commands`, which declares each command's flags and help without importing xarray. When
one runs, it opens and writes through `files` and prints through `display`, to where `output`
directs it, and `progress` shows how far it has come. The work of three commands is in `checking`,
`inspection` and `template`; the library does that of the others.
"""

import io
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

import typer

from mrxr.cli.commands import app
from mrxr.cli.output import JSON, QUIET, Output, directing
from mrxr.errors import ConvergenceError, InputError, ModelWarning

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run a command, and turn what goes wrong into one line and an exit status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    _escape_what_cannot_be_shown()
    output = Output(is_quiet=QUIET in arguments, is_json=JSON in arguments)
    with directing(output), warnings.catch_warnings():
        warnings.simplefilter("default", ModelWarning)
        warnings.showwarning = output.warn
        status = _run([word for word in arguments if word not in (QUIET, JSON)], output)
    sys.exit(status)


def _run(arguments: list[str], output: Output) -> int:
    try:
        if status := app(arguments or ["--help"], prog_name="mrxr", standalone_mode=False):
            output.error = "interrupted"
        return status or 0
    except typer.TyperException as error:
        usage = error.format_message() if hasattr(error, "format_message") else "aborted"
        output.fail(f"{usage} (see --help)")
        return 2
    except (InputError, ConvergenceError, OSError) as error:
        output.fail(str(error))
    except MemoryError:
        output.fail("out of memory; ask for less with --keep and --sum-over, or use mrxr batch")
    return 1


def _escape_what_cannot_be_shown() -> None:
    """Write the code of a letter that the stream lacks, as a Windows code page lacks most."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
