"""`guard`, and the two helpers that follow its mode."""

from __future__ import annotations

import argparse
import contextlib
import functools
import inspect
import os
import sys
from collections.abc import Callable, Iterable, Mapping
from contextvars import ContextVar
from types import TracebackType
from typing import Any, TypeVar, cast

from .._classifying.exceptions import from_exception
from .._contracts.write import Contract, exit_code, json_line, render, writer_for
from .._errors.codes import UsageError, bad_type
from .._errors.secrets import Secrets
from .._errors.text import one_line
from ._stdio import is_terminal, show_error, write

F = TypeVar("F", bound=Callable[..., Any])

_CLOSED_PIPE = 141  # as a shell reports a process ended by SIGPIPE
_guards: ContextVar[tuple[guard, ...]] = ContextVar("errhttp_guards", default=())


class guard:
    """A decorator and context manager that turns any failure into an envelope on stderr and an exit code.

    `json=True` writes the contract's envelope and `json=False` the human form. By default it is
    the human form only when stdout is a terminal.
    """

    def __init__(self, contract: Contract = "cli", json: bool | None = None) -> None:
        if callable(contract):
            raise bad_type("errhttp.cli.guard needs parentheses: @guard()")
        writer_for(contract)
        self._contract = contract
        self._json = json

    @property
    def _is_for_machines(self) -> bool:
        return self._contract != "human" and (not is_terminal(sys.stdout) if self._json is None else self._json)

    def __call__(self, function: F) -> F:
        def wrapper(*args: Any, **kwargs: Any) -> Any:
            with self:
                return function(*args, **kwargs)

        async def async_wrapper(*args: Any, **kwargs: Any) -> Any:
            with self:
                return await function(*args, **kwargs)

        return cast("F", functools.wraps(function)(async_wrapper if inspect.iscoroutinefunction(function) else wrapper))

    def __enter__(self) -> None:
        _guards.set((*_guards.get(), self))

    def __exit__(self, kind: type[BaseException] | None, exc: BaseException | None, tb: TracebackType | None) -> None:
        _guards.set(_guards.get()[:-1])
        is_flushed = _flush_stdout()
        if isinstance(exc, BrokenPipeError) or (exc is None and not is_flushed):
            raise SystemExit(_CLOSED_PIPE)
        if not isinstance(exc, Exception) or _framework_names(exc) & {"Exit", "Abort"}:
            return
        error = from_exception(_as_usage_error(exc) or exc)
        with contextlib.suppress(BrokenPipeError):
            if self._is_for_machines:
                write(sys.stderr, render(error, self._contract))
            else:
                show_error(render(error, "human"))
        raise SystemExit(exit_code(error, self._contract))


def _flush_stdout() -> bool:
    try:
        if sys.stdout is not None and not sys.stdout.closed:
            sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes again as it exits, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return False
    return True


def _framework_names(exc: Exception) -> set[str]:
    """The click and typer classes that `exc` is an instance of, without importing either."""
    return {cls.__name__ for cls in type(exc).__mro__ if cls.__module__.partition(".")[0] in ("click", "typer")}


def _as_usage_error(exc: Exception) -> UsageError | None:
    if "UsageError" in _framework_names(exc) and hasattr(exc, "format_message"):
        return UsageError(exc.format_message())
    return UsageError(str(exc)) if isinstance(exc, (argparse.ArgumentError, argparse.ArgumentTypeError)) else None


def _current() -> guard:
    return (_guards.get() or (guard(),))[-1]


def confirm(question: str, *, yes: bool = False, example: str | None = None) -> bool:
    """Ask on a terminal. Anywhere else, fail with the kind `ConfirmationRequired` instead of hanging.

    `example` is the command that would go ahead without asking.
    """
    if yes:
        return True
    mode = _current()
    is_watched = is_terminal(sys.stdin) and (is_terminal(sys.stderr) or is_terminal(sys.stdout))
    if not is_watched or mode._json or mode._contract == "agent":
        raise UsageError(
            f"confirmation required: {question}",
            kind="ConfirmationRequired",
            suggestions=[f"To confirm, run: {example}" if example else "Run it on a terminal, or confirm with a flag."],
            details={"example": example} if example else None,
        )
    screen = sys.stderr if is_terminal(sys.stderr) else sys.stdout
    print(f"{one_line(question)} [y/N] ", end="", file=screen, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def print_results(items: Iterable[Any]) -> None:
    """Print `{"count": n, "results": [...]}`, or on a terminal one line an item. It never prints nothing."""
    if isinstance(items, (str, bytes, Mapping)):
        raise bad_type(f"print_results takes a list of items, not one {type(items).__name__}")
    no_secrets = Secrets()
    results = [no_secrets.data(item, as_json=True) for item in items]
    mode = _current()
    if mode._is_for_machines or mode._contract == "agent":
        write(sys.stdout, json_line({"count": len(results), "results": results}))
        return
    lines = [one_line(item, len(item)) if isinstance(item, str) else json_line(item) for item in results]
    write(sys.stdout, "\n".join(lines) if lines else "No results.")
