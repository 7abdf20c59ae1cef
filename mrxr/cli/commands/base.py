"""What every command has: the flags --quiet and --json, and a record in what it makes."""

import os.path
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, get_args, get_type_hints

import typer
from typer.core import TyperCommand, TyperOption

from mrxr.cli import output, progress

#: A scheduler's address is as private as a folder.
_NOT_RECORDED = ("scheduler",)


def _shared_flags(
    quiet: Annotated[
        bool, typer.Option(output.QUIET, help="Show only warnings and errors.")
    ] = False,
    json: Annotated[bool, typer.Option(output.JSON, help="Print JSON, even of an error.")] = False,
) -> None:
    """Declare the flags that every command lists."""


class Commands(typer.Typer):
    """A list of commands, each of which is a `Command`."""

    def command(self, *args: Any, **options: Any) -> Any:
        """Return the decorator that adds a command."""
        return super().command(*args, cls=Command, **options)


class Command(TyperCommand):
    """A command. `main` acts on the shared flags, so that they also hold for a mistaken one."""

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        shared = typer.Typer(add_completion=False)
        shared.command()(_shared_flags)
        for flag in typer.main.get_command(shared).params:
            flag.expose_value = False
            self.params.append(flag)

    def invoke(self, ctx: Any) -> object:
        """Run it."""
        from mrxr.provenance import running_command

        output.current().flags = [flag for parameter in self.params for flag in parameter.opts]
        words = ["mrxr", str(self.name), *self._words(ctx)]
        with running_command(shlex.join(words)), progress.watched(f"mrxr {self.name}"):
            return super().invoke(ctx)

    def _words(self, context: typer.Context) -> Iterator[str]:
        """Spell out the arguments that were given, with each path cut to its last name."""
        types = get_type_hints(self.callback)
        for parameter in self.params:
            name = str(parameter.name)
            value = context.params.get(name)
            if value in (None, (), [], parameter.default) or name in _NOT_RECORDED:
                continue
            if isinstance(value, bool):
                yield (parameter.opts if value else parameter.secondary_opts)[0]
                continue
            for text in map(str, value if isinstance(value, list | tuple) else [value]):
                yield from parameter.opts[:1] if isinstance(parameter, TyperOption) else ()
                # A region such as "Biel/Bienne" is no path. Unlike Path, os.path takes any text.
                is_there = os.path.exists(os.path.expanduser(text))  # noqa: PTH110, PTH111
                is_path = is_there or Path in (types.get(name), *get_args(types.get(name)))
                yield (Path(text).name or ".") if is_path else text
