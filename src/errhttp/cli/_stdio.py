"""Input and output for the command line. If rich is installed, it adds colour and a live progress line."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, BinaryIO, TextIO

from .._errors.codes import UsageError
from .._errors.text import one_line
from .._retrying.events import Event, Listener, describe

if TYPE_CHECKING:
    from rich.console import Console
    from rich.status import Status


def is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and not stream.closed and stream.isatty()


def write(stream: TextIO, text: str) -> None:
    """Print a line, escaping any characters that the stream's encoding cannot represent."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def _console() -> Console | None:
    if not is_terminal(sys.stderr):
        return None
    try:
        from rich.console import Console
    except ImportError:
        return None
    # Turn off markup, emoji and highlighting, so that rich does not interpret text from a server.
    return Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)


def show_error(text: str) -> None:
    console = _console()
    if console is None or not console.encoding.startswith("utf"):
        write(sys.stderr, text)
        return
    first, *rest = text.split("\n")
    console.print(first, style="bold red")
    for line in rest:
        console.print(line)


@contextlib.contextmanager
def progress() -> Iterator[Listener | None]:
    """Yield a listener that shows retries and polls on stderr, or `None` if stderr is not a terminal."""
    if not is_terminal(sys.stderr):
        yield None
        return
    console = _console()
    with contextlib.ExitStack() as stack:
        live: list[Status] = []

        def show(event: Event) -> None:
            if event.kind == "give_up":
                return
            line = one_line(describe(event) + ("" if event.progress is None else f" (progress: {event.progress})"))
            if console is None:
                write(sys.stderr, line)
            elif event.kind == "retry":
                console.print(line, style="yellow")
            else:
                from rich.text import Text

                if not live:
                    live.append(stack.enter_context(console.status("")))
                live[0].update(Text(line), spinner="dots")

        yield show


def open_input(name: str) -> contextlib.AbstractContextManager[BinaryIO]:
    """Open the named file for reading, or stdin if the name is `-`."""
    if name == "-":
        if sys.stdin is None:
            raise UsageError("stdin is closed")
        return contextlib.nullcontext(sys.stdin.buffer)
    try:
        return open(name, "rb")
    except OSError as problem:
        raise UsageError(f"cannot read {name}: {problem.strerror}") from None
