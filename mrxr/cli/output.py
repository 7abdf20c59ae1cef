"""Where a command's words go: to the terminal, nowhere with --quiet, or into JSON with --json.

A command just prints, and so has both flags. It may also `tell` facts, which JSON holds as data.
"""

import io
import json
import math
import re
import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TextIO

QUIET, JSON = "--quiet", "--json"

#: An argument as the library's advice writes it, such as measure='moves'.
_KEYWORD = re.compile(r"(?<= )(\w+)='([\w-]+)'")


@dataclass
class Output:
    """All that one command has to say."""

    is_quiet: bool = False
    is_json: bool = False
    #: Standard error as it was before --quiet hid it.
    terminal: TextIO = field(default_factory=lambda: sys.stderr)
    #: The running command's flags, in whose terms advice is given.
    flags: Collection[str] = ()
    facts: dict[str, object] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    error: str | None = None

    @property
    def alerts(self) -> TextIO:
        """Where warnings and errors go. A progress bar replaces `sys.stderr` while it runs."""
        return self.terminal if self.is_quiet else sys.stderr

    def warn(self, message: Warning | str, *details: object, **more: object) -> None:
        """Show a warning. It takes the place of `warnings.showwarning`."""
        for line in self.with_flags(str(message)).splitlines():
            self.warnings.append(line)
            print("warning:", line, file=self.alerts)

    def fail(self, message: str) -> None:
        """Show an error on one line."""
        self.error = self.with_flags(" ".join(message.split()))
        print("error:", self.error, file=self.alerts)

    def with_flags(self, advice: str) -> str:
        """Write an argument of Python as the command's flag for it, if it has one."""

        def as_flag(found: re.Match[str]) -> str:
            flag = f"--{found[1].replace('_', '-')}"
            return f"{flag} {found[2]}" if flag in self.flags else found[0]

        return _KEYWORD.sub(as_flag, advice)


_current: ContextVar[Output] = ContextVar("output")


def current() -> Output:
    """Return the output of the running command."""
    return _current.get(None) or Output()


def tell(**facts: object) -> None:
    """Add to what --json gives: numbers, texts, and lists and dicts of them."""
    current().facts.update(facts)


def wrote(path: object, otherwise: str = "") -> None:
    """Say what was written, or else how to write it."""
    tell(written=str(path) if path else None)
    print(f"Wrote {path}" if path else otherwise)


@contextmanager
def directing(output: Output) -> Iterator[None]:
    """Send what is printed within the block where the flags ask, and end with any JSON."""
    token, printed = _current.set(output), io.StringIO()
    try:
        with ExitStack() as redirections:
            if output.is_quiet or output.is_json:
                redirections.enter_context(redirect_stdout(printed))
            if output.is_quiet:  # this hides every progress bar
                redirections.enter_context(redirect_stderr(io.StringIO()))
            yield
    except Exception as error:
        output.error = f"{type(error).__name__}: {error}"
        raise
    finally:
        _current.reset(token)
        if output.is_json:
            status = {"ok": not output.error, "error": output.error, "warnings": output.warnings}
            whole = status | output.facts | {"text": printed.getvalue()}
            print(json.dumps(_as_json(whole), indent=2, allow_nan=False))


def _as_json(value: object) -> object:
    """Return plain values, with null for a number that JSON cannot hold."""
    value = value.tolist() if hasattr(value, "tolist") else value
    match value:
        case Mapping():
            return {str(key): _as_json(one) for key, one in value.items()}
        case list() | tuple():
            return list(map(_as_json, value))
        case float() if not math.isfinite(value):
            return None
        case None | int() | float():
            return value
    return str(value)
