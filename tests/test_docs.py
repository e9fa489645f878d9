"""The examples in the README, the docs and the docstrings, run against a mock of the API that they speak of.

In a Python example, the `#>` lines are what it prints.
"""

import asyncio
import dataclasses
import doctest
import importlib
import inspect
import re
import shlex
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
import tenacity
from loopback import reply
from pages import PAGES, ROOT, examples, text_of
from real_sdks import need_sdks, set_dummy_keys

import errhttp
from errhttp import cli, testing
from errhttp._errors.codes import BUILT_IN
from errhttp._errors.records import STOP_REASONS
from errhttp.cli._command import main

RUN_HERE = [page for page in PAGES if page != "docs/integrations.md"]  # tests/integrations runs that one
QUOTA = testing.error_response("insufficient_credits", style="openai")


@pytest.fixture
def api(errhttp_mock, clock, monkeypatch):
    set_dummy_keys(monkeypatch)
    cap = {"tier": "free", "upgrade_url": "https://example.com/upgrade"}
    for path, answer in {
        "/reports": testing.fail_times(1, status=503, then={"reports": 3}),
        "/search": testing.fail_times(1, "rate_limited", then={"hits": 12}),
        "/workspaces": testing.error_response("usage_limit_reached", **cap),
        "/members": httpx.Response(403, json={"code": "SEAT_CAP", "max": 5}),
        "/users": testing.error_response("not_found", message="No such user"),
        "/orders/A-17": httpx.Response(200, json={"id": "A-17"}),
        "/orders": testing.network_fault("read_timeout"),
        "/studies": testing.Job(),
        "/runs/7": httpx.Response(200, json={"data": {"status": 10}}),
        "/runs": httpx.Response(200, json={"data": {"id": 7, "status": 1}}),
        "/renders": testing.Job(wait_timeout=True, then={"frames": 240}),
        "/exports": testing.Job(polls=5),
        "/chat": testing.event_stream(["Hello"], error="server_error", times=1, style="anthropic"),
        "/story": testing.event_stream(["Once", "upon"], error="rate_limited", at=1),
        "/model.bin": testing.Download(bytes(250_000), cut_after=100_000),
        "/drafts": httpx.Response(200, json=[]),
        "/results": testing.fail_times(8, "wait_timeout", then={"rows": 42}),
        "/graphql": testing.fail_times(1, "rate_limited", style="graphql", then={"data": {"viewer": {"login": "ada"}}}),
        "/completions": httpx.Response(200, json={"text": "A summary."}),
    }.items():
        route = errhttp_mock.route(host="api.example.com", path__startswith=path)
        route.mock(**{"side_effect" if callable(answer) else "return_value": answer})
    errhttp_mock.route(host="api.openai.com").mock(QUOTA)
    return errhttp_mock


@pytest.mark.parametrize("page", [page for page in RUN_HERE if examples(page)])
def test_python_examples_print_what_they_say(page, api, capsys):
    namespace = {"__name__": "example"}
    for code in examples(page):
        need_sdks(code)
        exec(compile(code, page, "exec"), namespace)
        assert capsys.readouterr().out.splitlines() == re.findall(r"(?m)^ *#> (.*)", code)


def documented():
    """Yield the name and the object of each public module, class, function and method."""
    for module in (errhttp, cli, testing):
        yield module.__name__, module
        for name in module.__all__:
            public = getattr(module, name)
            if inspect.isfunction(public):
                yield name, public
            elif inspect.isclass(public):
                yield name, public
                for member, value in inspect.getmembers(public, inspect.isfunction):
                    is_inherited = issubclass(public, errhttp.Error) and member not in vars(public)
                    if value.__module__.startswith("errhttp") and not member.startswith("_") and not is_inherited:
                        yield f"{name}.{member}", value


DOCUMENTED = dict(documented())


def test_every_public_name_has_a_docstring():
    assert [name for name, public in DOCUMENTED.items() if not public.__doc__] == []


@pytest.mark.parametrize("name", [name for name, public in DOCUMENTED.items() if ">>>" in (public.__doc__ or "")])
def test_docstring_examples_print_what_they_say(name, api):
    names = {"asyncio": asyncio, "errhttp": errhttp, "httpx": httpx}
    names |= {public: getattr(module, public) for module in (cli, testing) for public in module.__all__}
    example = doctest.DocTestParser().get_doctest(DOCUMENTED[name].__doc__, names, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0


@pytest.mark.parametrize("page", [page for page in RUN_HERE if "def test_" in text_of(page)])
def test_example_tests_pass(page, tmp_path):
    tests = "\n\n".join(code for code in examples(page) if "def test_" in code)
    need_sdks(tests)
    (tmp_path / "test_examples.py").write_text(tests, encoding="utf-8")
    ended = subprocess.run([sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, capture_output=True, text=True)
    passed = re.search(r"(\d+) passed", ended.stdout)
    assert ended.returncode == 0 and int(passed[1]) >= tests.count("def test_"), ended.stdout


@pytest.mark.parametrize("session", [code for page in PAGES for code in examples(page, "console")])
def test_commands_print_what_they_say(session, api, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for command, shown in re.findall(r"(?m)^\$ (.*)\n((?:(?!\$ ).*\n)*)", session):
        program, *arguments = shlex.split(command)
        if program == "cat":
            Path(arguments[0]).write_text(shown)
            continue
        try:
            main(arguments)
        except SystemExit as end:
            assert end.code == errhttp.exit_code(errhttp.parse(shown))
        # httpx 0.27 spaces the mock's JSON differently.
        assert "".join(capsys.readouterr()).replace(" ", "").strip() == shown.replace(" ", "").strip()


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = (ROOT / page).parent / path if path else ROOT / page
        headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings]


def test_the_reference_is_complete():
    names = [
        name for module in ("", ".cli", ".testing") for name in importlib.import_module(f"errhttp{module}").__all__
    ]
    assert [name for name in names if not re.search(rf"`{name}[`(]", text_of("docs/api.md"))] == []
    assert [page for page in PAGES[1:] if f"({page})" not in text_of("README.md")] == []


def test_the_tables_agree_with_the_code():
    codes = [f"| `{code}` | `{cls.__name__}` | {'yes' if cls.retryable else 'no'} |" for code, cls in BUILT_IN.items()]
    assert [row for row in codes if row not in text_of("docs/codes.md")] == []
    rows = [f"| `{field.name}` | `{field.default!r}` |" for field in dataclasses.fields(errhttp.Policy)]
    rows += [f"| `{reason}` |" for reason in STOP_REASONS]
    assert [row for row in rows if row not in text_of("docs/retries.md")] == []
    exits = re.findall(r"(?m)^\| (.*) \| (\d) \| (\d+) \|$", text_of("docs/contracts.md"))
    for code, cls in BUILT_IN.items():
        _, cli, agent = next((row for row in exits if f"`{code}`" in row[0]), exits[-1])
        assert (errhttp.exit_code(cls()), errhttp.exit_code(cls(), "agent")) == (int(cli), int(agent))


@pytest.mark.parametrize(
    ("method", "status", "requests"),
    [("POST", 500, 1), ("POST", 503, 1), ("GET", 500, 1), ("GET", 503, 5), ("PUT", 429, 5)],
)
def test_the_migration_swap_retries_only_what_httpx_retries_does(server, clock, method, status, requests):
    setup, _ = examples("docs/migration.md")[0].split("print(")
    names = {}
    exec(setup, names)
    server.script(reply(status))
    with names["client"] as client:
        response = client.request(method, server.url)
    assert (response.status_code, server.count) == (status, requests)
    assert "idempotency-key" not in response.request.headers


def test_stop_before_delay_bounds_wait_retry_after(server):
    server.script(reply(503, retry_after=86_400))
    sleeps = []
    loop = tenacity.Retrying(
        retry=errhttp.retry_if_retryable(),
        wait=errhttp.wait_retry_after(),
        stop=tenacity.stop_after_attempt(3) | tenacity.stop_before_delay(120),
        sleep=sleeps.append,
        reraise=True,
    )
    with (
        httpx.Client(event_hooks={"response": [errhttp.raise_for_error]}) as client,
        pytest.raises(errhttp.ServerError),
    ):
        loop(client.get, server.url)
    assert (sleeps, server.count) == ([], 1)
