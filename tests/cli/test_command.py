"""The `errhttp` command."""

import codecs
import contextlib
import gzip
import io
import json
import os
import subprocess
import sys
import typing

import pytest
from loopback import OK, cut_off, drop, reply

import errhttp
from errhttp.cli._command import main


@pytest.fixture
def run(capsysbinary, monkeypatch, clock):
    def run(*arguments, stdin=b""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        code = 0
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as end:
            code = end.code
        out, err = capsysbinary.readouterr()
        return code, out.decode("latin-1"), err.decode()

    return run


def test_the_demo(run):
    code, out, err = run("demo")
    assert (code, err) == (0, "")
    for line in (
        "(HTTP 503) on attempt 1",
        "retrying in 1.",
        "UsageLimitReached after 1 request",
        "1 submission and 2",
        "after 1 request, may_have_landed=True",
        "'data: Hello' after 2 requests",
        "0123456789 in 2 parts",
    ):
        assert line in out


def test_help_and_version(run):
    assert run("--version") == (0, f"errhttp {errhttp.__version__}\n", "")
    for arguments in (["--help"], ["request", "--help"]):
        code, out, _ = run(*arguments)
        assert (code, out[:14]) == (0, "usage: errhttp")


def test_codes(run):
    codes = list(typing.get_args(errhttp.Code))
    assert [line.split()[0] for line in run("codes")[1].splitlines()] == ["code", *codes]
    assert [row["code"] for row in json.loads(run("codes", "--json")[1])["results"]] == codes


LOCAL = "http://127.0.0.1:1"


@pytest.mark.parametrize(
    "arguments",
    [
        [],
        ["nonsense"],
        ["request"],
        ["request", "no-scheme"],
        ["request", "http://127.0.0.1:99999"],
        ["request", "http://127.0.0.1:port"],
        ["request", LOCAL, "-H", "no colon"],
        ["request", LOCAL, "-X", "A B"],
        ["request", LOCAL, "-d", "@missing-file"],
        ["request", LOCAL, "--attempts", "0"],
        ["request", LOCAL, "--timeout", "nan"],
        ["request", LOCAL, "--idempotency-key", ""],
        ["request", LOCAL, "--contract", "yaml", "--json"],
        ["request", "--contract", "proxy"],
        ["explain"],
        ["explain", "."],
        ["explain", "--status", "7"],
    ],
    ids=" ".join,
)
def test_a_usage_error_exits_2_with_an_envelope(run, arguments):
    code, out, err = run(*arguments)
    assert (code, out, errhttp.parse(err).code, err.count("\n")) == (2, "", "usage_error", 1)


def test_request_writes_only_the_body(run, server):
    server.script(503, reply(200, body=bytes(range(256))))
    assert run("request", server.url, "-H", "X-A: 1", "-H", "X-B:2") == (0, bytes(range(256)).decode("latin-1"), "")
    assert (server.log, server.header("x-a"), server.header("x-b")) == (["GET /"] * 2, ["1"] * 2, ["2"] * 2)


def test_request_bodies(run, server, tmp_path):
    (tmp_path / "body").write_bytes(b'{"a": 1}\n')
    form, as_json = "application/x-www-form-urlencoded", "application/json"
    for arguments, method, body, content_type in [
        (["-d", "a=1", "-d", "b=2"], "POST", b"a=1&b=2", form),
        (["-d", f"@{tmp_path / 'body'}", "-X", "put"], "PUT", b'{"a": 1}\n', as_json),
        (["-d", "@-", "-H", "Content-Type: text/plain"], "POST", b"piped", "text/plain"),
    ]:
        server.requests.clear()
        server.script(503, OK)
        assert run("request", server.url, *arguments, stdin=b"piped")[0] == 0
        assert [(one.method, one.body, one.headers["content-type"]) for one in server.requests] == [
            (method, body, content_type)
        ] * 2


@pytest.mark.parametrize(
    ("answer", "arguments", "exit", "code", "requests"),
    [
        (reply(403, {"error_code": "usage_limit_reached"}), [], 1, "usage_limit_reached", 1),
        (401, ["--contract", "agent"], 10, "auth_failed", 1),
        (503, ["--attempts", 2, "--json"], 5, "server_error", 2),
        (drop, ["-d", "x"], 5, "network_error", 1),
        (drop, ["-d", "x", "--idempotency-key", "k"], 5, "network_error", 5),
        (cut_off(start=b""), [], 5, "network_error", 1),
        (reply(202, location="/", retry_after=4), ["--wait", "--timeout", 10], 5, "wait_timeout", 3),
    ],
)
def test_request_failures(run, server, answer, arguments, exit, code, requests):
    server.script(answer)
    ended, out, err = run("request", server.url, *arguments)
    assert (ended, out, errhttp.parse(err).code, server.count) == (exit, "", code, requests)


def test_request_waits_for_a_job(run, server):
    server.script(reply(202, location="/job"), 202, reply(200, {"status": "done"}))
    assert run("request", server.url, "-X", "POST", "--wait") == (0, '{"status": "done"}', "")


def test_request_says_when_there_was_no_job_to_wait_for(run, server):
    server.script(reply(201, {"id": 1}))
    ended, out, err = run("request", server.url, "-X", "POST", "--wait")
    assert (ended, out, err.startswith("Warning: "), err.count("\n")) == (0, '{"id": 1}', True, 1)


def test_a_redirect_takes_no_credentials_elsewhere(run, server, other_server):
    server.script(reply(302, location=other_server.url))
    other_server.script(OK)
    assert run("request", server.url, "-H", "X-Api-Key: secret")[0] == 0
    assert (server.header("x-api-key"), other_server.header("x-api-key")) == (["secret"], [None])


def test_ctrl_c_leaves_no_traceback(run, server, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    server.script(503)
    with monkeypatch.context() as patch:
        patch.setattr("errhttp._wire.clock.sleep", interrupt)
        assert run("request", server.url) == (130, "", "")


@pytest.mark.parametrize("has_rich", [True, False])
def test_progress_shows_on_a_terminal(server, monkeypatch, clock, has_rich):
    pty = pytest.importorskip("pty")
    if not has_rich:
        monkeypatch.setitem(sys.modules, "rich.console", None)
    monkeypatch.setenv("TERM", "xterm")
    running = reply(202, {"progress": "[bold]half"}, location="/job")
    server.script(503, running, running, 404)
    screen, line = pty.openpty()
    with open(line, "w") as terminal, contextlib.redirect_stderr(terminal), pytest.raises(SystemExit):
        main(["request", server.url, "-X", "POST", "--wait"])
    shown = b""
    with open(screen, "rb", buffering=0) as reader, contextlib.suppress(OSError):
        while chunk := reader.read(4096):
            shown += chunk
    for expected in (b"retrying in", b"[bold]half", b'"error_code": "not_found"'):
        assert expected in shown


BODY = '{"error": {"message": "Trop de requêtes", "code": "rate_limit_exceeded"}}'
SAVED = f"HTTP/1.1 429 Too Many Requests\r\nRetry-After: 7\r\nX-Long: a\r\n b\r\n\r\n{BODY}"
FORMS = {
    "CRLF": SAVED.encode(),
    "LF": SAVED.replace("\r", "").encode(),
    "HTTP/2": SAVED.replace("1.1 429 Too Many Requests", "2 429 ").encode(),
    "100 Continue": b"HTTP/1.1 100 Continue\r\n\r\n" + SAVED.encode(),
    "redirect": b"HTTP/1.1 302 Found\r\nRetry-After: 1\r\n\r\n<a>Moved</a>\n" + SAVED.encode(),
    "BOM": codecs.BOM_UTF8 + SAVED.encode(),
    "UTF-16": (SAVED + "\r\n").encode("utf-16"),
    "Latin-1": SAVED.encode("latin-1"),
    "colours": SAVED.replace("Retry-After", "\x1b[1mRetry-After\x1b[0m").encode(),
    "from a web page": SAVED.replace(" ", "\xa0").encode(),
    "code fence": f"```http\n{SAVED}\n```\n".encode(),
    "no blank line": SAVED.replace("\r\n\r\n", "\r\n").encode(),
    "gzip": b"HTTP/1.1 429 X\nRetry-After: 7\nContent-Encoding: gzip\n\n" + gzip.compress(BODY.encode()),
}


@pytest.mark.parametrize("form", FORMS)
def test_explain_reads_responses_as_people_save_them(run, tmp_path, form):
    (tmp_path / "saved").write_bytes(FORMS[form])
    code, out, _ = run("explain", tmp_path / "saved", "--json")
    told = json.loads(out)
    assert (code, told["error_code"], told["error"], told["retry_after"]) == (0, "rate_limited", "Trop de requêtes", 7)


@pytest.mark.parametrize(
    ("stdin", "arguments", "expected"),
    [
        (SAVED, [], ["rate_limited", "a code in the body", "yes, after 7 s", "Wait and try again"]),
        ("HTTP/2 503", [], ["server_error", "the HTTP status", "yes, with backoff"]),
        ("HTTP/1.1 200 OK\n\n{}", [], ["not an error"]),
        ("HTTP/1.1 200 OK\n\n{}", ["--json"], ['"error_code": null']),
        ('{"code": "usage_limit_reached", "resets_in": 9}', ["--status", 403], ["no; the limit resets in 9 s"]),
        ('{"code": "1113"}', ["--status", 429, "--url", "https://api.z.ai"], ["insufficient_credits"]),
        ('{"code": "usage_limit_reached",}', ["--status", 403], ["forbidden", "not valid JSON"]),
        ('{"error": "No", "error_code": "not_found", "retryable": false, "status": "410"}', [], ["410"]),
        ('{"name": ["Required"]}', ["--status", 400], ["name: Required"]),
        *(
            (errhttp.render(errhttp.WaitTimeout(), contract), [], ["wait_timeout", "poll the job again"])
            for contract in ("cli", "mcp", "tool", "agent", "proxy", "problem")
        ),
    ],
)
def test_explain_says_what_it_is_and_what_to_do(run, stdin, arguments, expected):
    code, out, err = run("explain", *arguments, stdin=stdin.encode())
    assert (code, err) == (0, "")
    assert [text for text in expected if text not in out] == []


@pytest.mark.parametrize(
    ("stdin", "said"),
    [(b'{"a": 1}', "--status"), (b'{"a": 1,}', "not valid JSON"), (b"HTTP/1.1 100 Continue\r\n\r\n", "interim")],
)
def test_explain_says_what_is_missing(run, stdin, said):
    code, _, err = run("explain", stdin=stdin)
    assert (code, said in err) == (2, True)


def test_it_runs_as_a_module_with_no_extras():
    block = "import sys, runpy; sys.modules.update(rich=None, click=None, respx=None, httpx2=None);"
    command = [sys.executable, "-c", block + "runpy.run_module('errhttp', run_name='__main__')", "explain"]
    ended = subprocess.run(
        command, input=SAVED.encode(), capture_output=True, env={**os.environ, "PYTHONIOENCODING": "ascii"}
    )
    assert (ended.returncode, ended.stderr, b"rate_limited" in ended.stdout) == (0, b"", True)
