"""The `errhttp` command: its entry point, its argument parser and the `codes` subcommand."""

from __future__ import annotations

import argparse
import contextlib
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from .. import __version__
from .._contracts.write import WRITERS, exit_code
from .._errors.codes import BUILT_IN, UsageError
from ._demo import demo
from ._explain import explain
from ._guard import guard, print_results
from ._request import request
from ._stdio import write

_INTERRUPTED = 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(message, suggestions=[f"Run '{self.prog} --help'."])


def _output_options() -> _Parser:
    parser = _Parser(add_help=False, allow_abbrev=False, argument_default=argparse.SUPPRESS)
    parser.add_argument("--json", action="store_true", help="write JSON, even on a terminal")
    parser.add_argument(
        "--contract", choices=list(WRITERS), help="the envelope and exit code of a failure (default: cli)"
    )
    return parser


def _parser() -> _Parser:
    shared: dict[str, Any] = {"parents": [_output_options()], "allow_abbrev": False}
    parser = _Parser(
        prog="errhttp", description="Call HTTP APIs with safe retries, and explain their errors.", **shared
    )
    parser.add_argument("--version", action="version", version=f"errhttp {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    send = commands.add_parser("request", help="send a request, and write the body to stdout", **shared)
    send.set_defaults(run=request)
    send.add_argument("url", metavar="URL")
    send.add_argument("-X", "--request", dest="method", help="the method (default: GET, or POST with -d)")
    send.add_argument("-H", "--header", action="append", default=[], help="'Name: value'; may be repeated")
    send.add_argument("-d", "--data", action="append", default=[], help="the body; @FILE reads a file, and @- stdin")
    send.add_argument("--attempts", type=int, default=5, help="the first one included (default: 5)")
    send.add_argument(
        "--timeout", type=float, metavar="SECONDS", help="for each network step (default: 60) and for polling (300)"
    )
    send.add_argument("--wait", action="store_true", help="poll the job that the request starts, and write its result")
    send.add_argument("--idempotency-key", metavar="KEY", help="lets a write be sent again after any failure")

    read = commands.add_parser("explain", help="classify a saved response or an envelope", **shared)
    read.set_defaults(run=explain)
    read.add_argument("file", metavar="FILE", nargs="?", default="-", help="such as 'curl -i' output (default: stdin)")
    read.add_argument("--status", type=int, help="the HTTP status of a bare body")
    read.add_argument("--url", help="where it came from, so that the provider's own codes count; never contacted")

    commands.add_parser("codes", help="list the codes", **shared).set_defaults(run=_codes)
    commands.add_parser("demo", help="watch the client handle a small local API", **shared).set_defaults(run=demo)
    return parser


def _codes(arguments: argparse.Namespace) -> None:
    rows = [
        {
            "code": code,
            "class": cls.__name__,
            "retryable": cls.retryable,
            "exit_code": exit_code(cls()),
            "agent_exit_code": exit_code(cls(), "agent"),
            "meaning": cls.__doc__ and cls.__doc__.splitlines()[0],
        }
        for code, cls in BUILT_IN.items()
    ]
    if "json" in arguments:
        print_results(rows)
        return
    line = "{:<22}{:<21}{:<11}{:<6}{:<7}{}"
    write(sys.stdout, line.format("code", "class", "retryable", "exit", "agent", "meaning"))
    for row in rows:
        write(sys.stdout, line.format(*{**row, "retryable": "yes" if row["retryable"] else "no"}.values()))


def _guard_for(argv: Sequence[str] | None) -> guard:
    """Parse only the output options, so that they also apply to an error in the other arguments."""
    chosen: dict[str, Any] = {"json": True} if "--json" in (sys.argv if argv is None else argv) else {}
    with contextlib.suppress(UsageError):
        chosen = vars(_output_options().parse_known_args(argv)[0])
    return guard(chosen.get("contract", "cli"), json=True if chosen else None)


def main(argv: Sequence[str] | None = None) -> None:
    """Run the `errhttp` command with `argv`, or with the process's arguments. A failure raises `SystemExit`."""
    reporting = _guard_for(argv)
    try:
        with reporting:
            arguments = _parser().parse_args(argv)
    except SystemExit as end:
        raise SystemExit(2 if end.code == 1 else end.code) from None  # bad arguments exit 2, even under `proxy`
    try:
        with reporting:
            arguments.run(arguments)
    except KeyboardInterrupt:
        raise SystemExit(_INTERRUPTED) from None
