"""The helpers in `errhttp.cli`: `guard`, `confirm` and `print_results`."""

import argparse
import asyncio
import io
import json
import os
import subprocess
import sys

import click
import pytest
import typer

import errhttp
from errhttp.cli import confirm, guard, print_results


@pytest.fixture
def terminal(monkeypatch, capsys):
    """A function that makes the standard streams look like a terminal."""

    def pretend(typed=""):
        monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
        for stream in (sys.stdin, sys.stdout, sys.stderr):
            monkeypatch.setattr(stream, "isatty", lambda: True, raising=False)

    return pretend


def exit_of(function, *args):
    with pytest.raises(SystemExit) as caught:
        function(*args)
    return caught.value.code


def raising(exc):
    def main():
        raise exc

    return main


@pytest.mark.parametrize(
    ("exc", "contract", "code", "exit"),
    [
        (errhttp.NotFound("No"), "cli", "not_found", 4),
        (errhttp.NotFound("No"), "agent", "not_found", 20),
        (errhttp.RateLimited("No"), "mcp", "rate_limited", 5),
        (KeyError("bug"), "cli", "client_error", 1),
        (argparse.ArgumentTypeError("bad"), "cli", "usage_error", 2),
    ],
)
def test_a_failure_becomes_an_envelope_and_an_exit_code(capsys, exc, contract, code, exit):
    assert exit_of(guard(contract)(raising(exc))) == exit
    out, err = capsys.readouterr()
    assert (out, errhttp.parse(err).code, err[0]) == ("", code, "[" if contract == "mcp" else "{")


def test_async_functions_and_success(capsys):
    @guard()
    async def main(fail):
        if fail:
            raise errhttp.AuthFailed
        return "result"

    assert asyncio.run(main(False)) == "result"
    assert exit_of(asyncio.run, main(True)) == 3


@pytest.mark.parametrize("has_rich", [True, False])
def test_a_terminal_gets_the_human_form_unless_json_is_asked_for(capsys, terminal, monkeypatch, has_rich):
    terminal()
    monkeypatch.setenv("TERM", "dumb")
    if not has_rich:
        monkeypatch.setitem(sys.modules, "rich.console", None)
    main = raising(errhttp.NotFound("[red]No[/red] :smile:\n\x1b[2J  → forged"))
    exit_of(guard()(main))
    assert capsys.readouterr().err == "Error: [red]No[/red] :smile: → forged\n  → Check the URL and the id.\n"
    exit_of(guard(json=True)(main))
    assert json.loads(capsys.readouterr().err)["error_code"] == "not_found"


@pytest.mark.parametrize("exc", [SystemExit(7), KeyboardInterrupt()], ids=repr)
def test_exits_and_ctrl_c_pass(capsys, exc):
    with pytest.raises(type(exc)) as caught, guard():
        raise exc
    assert (caught.value, capsys.readouterr().err) == (exc, "")


@pytest.mark.parametrize("lines", [1, 100_000])
def test_a_closed_pipe_is_quiet(lines):
    reader, writer = os.pipe()
    os.close(reader)
    script = f"from errhttp.cli import guard\nwith guard():\n  for _ in range({lines}): print('line')"
    ended = subprocess.run([sys.executable, "-c", script], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (ended.returncode, ended.stderr) == (141, b"")


def act(what, framework):
    if what == "exit":
        raise framework.Exit(9)
    raise framework.BadParameter("bad") if what == "usage" else errhttp.Forbidden()


@pytest.mark.parametrize(
    ("what", "exit", "code"), [("fail", 3, "forbidden"), ("usage", 2, "usage_error"), ("exit", 9, None)]
)
def test_under_click_and_typer(capsys, what, exit, code):
    @click.command()
    @click.argument("what")
    @guard()
    def with_click(what):
        act(what, click.exceptions)

    with_typer = typer.Typer()

    @with_typer.command()
    @guard()
    def command(what: str):
        act(what, typer)

    for app in (with_click, with_typer):
        assert exit_of(app, [what]) == exit
        assert getattr(errhttp.parse(capsys.readouterr().err), "code", None) == code


def test_confirm_never_prompts_off_a_terminal(capsys):
    assert confirm("Delete?", yes=True)
    assert exit_of(guard()(lambda: confirm("Delete?", example="tool rm --yes"))) == 2
    written = json.loads(capsys.readouterr().err)
    assert (written["error_kind"], written["example"]) == ("ConfirmationRequired", "tool rm --yes")


def test_confirm_asks_on_a_terminal_but_not_for_an_agent(capsys, terminal):
    terminal("Yes\nno\n")
    assert [confirm("Delete?") for _ in range(3)] == [True, False, False]
    assert capsys.readouterr() == ("", "Delete? [y/N] " * 3)
    assert exit_of(guard("agent")(lambda: confirm("Delete?"))) == 2


def test_print_results_never_prints_nothing(capsys, terminal):
    print_results([])
    print_results(iter([{"id": 1}]))
    terminal()
    print_results([])
    print_results(["a\nb", {"id": 1}])
    with guard("agent"):
        print_results([])
    empty = '{"count": 0, "results": []}'
    lines = [empty, '{"count": 1, "results": [{"id": 1}]}', "No results.", "a b", '{"id": 1}', empty]
    assert capsys.readouterr().out.splitlines() == lines


@pytest.mark.parametrize(
    ("call", "match"),
    [
        (lambda: guard(print), "parentheses"),
        (lambda: guard("xml"), "unknown contract"),
        (lambda: print_results({}), "list"),
    ],
)
def test_bad_arguments(call, match):
    with pytest.raises(errhttp.UsageError, match=match):
        call()
