"""`guard`, and the `confirm` and `print_results` helpers, which use the settings of the enclosing guard."""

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

_CLOSED_PIPE = 141  # the exit code that a shell reports for a process ended by SIGPIPE
_guards: ContextVar[tuple[guard, ...]] = ContextVar("errhttp_guards", default=())


class guard:
    """A decorator and context manager that turns an exception into an envelope on stderr and an exit code.

    It decorates both sync and async functions. With click or typer, put it directly on the function, below their
    decorators. `SystemExit`, `KeyboardInterrupt` and those frameworks' `Exit` and `Abort` pass through. A closed pipe
    exits with 141 and prints nothing.

    Args:
        contract: `"cli"`, `"human"`, `"mcp"`, `"tool"`, `"agent"`, `"proxy"` or `"problem"`.
            It decides the envelope and the exit code.
        json: `True` writes the contract's envelope, and `False` writes the `human` form. By default, the `human` form
            is written only when stdout is a terminal.

    Raises:
        SystemExit: The guarded code failed.
        UsageError: The contract is unknown, or `@guard` was written without parentheses.

    Example:
        >>> import errhttp
        >>> with guard():
        ...     raise errhttp.NotFound("No study 7")
        Traceback (most recent call last):
        SystemExit: 4
    """

    def __init__(self, contract: Contract = "cli", json: bool | None = None) -> None:
        if callable(contract):
            raise bad_type("errhttp.cli.guard needs parentheses: @guard()")
        writer_for(contract)
        self._contract = contract
        self._json = json

    @property
    def _writes_envelopes(self) -> bool:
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
            if self._writes_envelopes:
                write(sys.stderr, render(error, self._contract))
            else:
                show_error(render(error, "human"))
        raise SystemExit(exit_code(error, self._contract))


def _flush_stdout() -> bool:
    """Flush stdout. Return `False` if it is a pipe whose reader has closed it."""
    try:
        if sys.stdout is not None and not sys.stdout.closed:
            sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes stdout again at exit. Redirect it, so that this does not print a second error.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return False
    return True


def _framework_names(exc: Exception) -> set[str]:
    """Return the names of the click and typer classes that `exc` is an instance of, without importing either."""
    return {cls.__name__ for cls in type(exc).__mro__ if cls.__module__.partition(".")[0] in ("click", "typer")}


def _as_usage_error(exc: Exception) -> UsageError | None:
    if "UsageError" in _framework_names(exc) and hasattr(exc, "format_message"):
        return UsageError(exc.format_message())
    return UsageError(str(exc)) if isinstance(exc, (argparse.ArgumentError, argparse.ArgumentTypeError)) else None


def _current() -> guard:
    return (_guards.get() or (guard(),))[-1]


def confirm(question: str, *, yes: bool = False, example: str | None = None) -> bool:
    """Ask a yes-or-no question on a terminal, and raise an error where nobody could answer it.

    Args:
        question: The question, to which " [y/N] " is added.
        yes: If true, return `True` without asking. Pass the value of your `--yes` flag.
        example: A command that would proceed without asking. The error suggests it.

    Returns:
        Whether `yes` is true or the user answered "y" or "yes".

    Raises:
        UsageError: There is no terminal, or the enclosing `guard` has `json=True` or the `agent` contract. The error's
            `kind` is `"ConfirmationRequired"`.

    Example:
        >>> confirm("Delete every draft?", yes=True, example="acme purge --yes")
        True
    """
    if yes:
        return True
    mode = _current()
    is_interactive = is_terminal(sys.stdin) and (is_terminal(sys.stderr) or is_terminal(sys.stdout))
    if not is_interactive or mode._json or mode._contract == "agent":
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
    """Print a list of results to stdout. An empty list also produces output.

    On a terminal, this prints one line for each item, or "No results.". Elsewhere, and always under the `agent`
    contract, it prints `{"count": n, "results": [...]}`. The enclosing `guard` can choose the form with `json`.

    Args:
        items: The results. A value that JSON cannot represent is converted with `str`.

    Raises:
        UsageError: `items` is a single string, bytes or mapping. The error is also a `TypeError`.

    Example:
        >>> with guard(json=True):
        ...     print_results([{"id": 7}])
        {"count": 1, "results": [{"id": 7}]}
    """
    if isinstance(items, (str, bytes, Mapping)):
        raise bad_type(f"print_results takes a list of items, not one {type(items).__name__}")
    no_secrets = Secrets()
    results = [no_secrets.data(item, as_json=True) for item in items]
    mode = _current()
    if mode._writes_envelopes or mode._contract == "agent":
        write(sys.stdout, json_line({"count": len(results), "results": results}))
        return
    lines = [one_line(item, len(item)) if isinstance(item, str) else json_line(item) for item in results]
    write(sys.stdout, "\n".join(lines) if lines else "No results.")
