"""The error classes: their hierarchy, how they are printed, and how they are copied and pickled."""

import base64
import copy
import errno
import json
import logging
import pickle
import socket
import ssl
import sys
import traceback
import types
import typing
import urllib.error
from pathlib import Path

import httpx
import pytest
from loopback import closed_port_url, reply

import errhttp
from errhttp import from_exception


class Teapot(errhttp.RequestFailed):
    code = "teapot"
    suggestions = ("Brew tea.",)


def test_building_an_error():
    error = errhttp.RateLimited("Slow\ndown", retry_after=2, suggestions="Sleep.", fields=[{"loc": "a.b", "msg": "No"}])
    assert (error.code, type(error.code), error.retryable, error.exit_code) == ("rate_limited", str, True, 5)
    assert (error.request, error.response, error.status, error.attempts, error.details) == (None, None, None, [], {})
    assert str(error) == "rate_limited: Slow down [a.b: No] (retry after 2 s). Sleep."
    assert repr(error) == "RateLimited('Slow down')"
    assert traceback.format_exception_only(error)[0].startswith("errhttp.RateLimited: ")


def test_a_users_own_code():
    error = Teapot("Short and stout", suggestions=["Tip it.", "Brew tea."])
    assert error.suggestions == ["Tip it.", "Brew tea."]
    assert type(errhttp.parse(errhttp.render(error))) is type(pickle.loads(pickle.dumps(error))) is Teapot
    with pytest.raises(TypeError, match="non-empty string"):
        type("Bad", (errhttp.Error,), {"code": 7})


def test_each_code_has_one_class():
    classes = [getattr(errhttp, name) for name in errhttp.__all__]
    codes = [cls.code for cls in classes if isinstance(cls, type) and issubclass(cls, errhttp.Error)]
    assert set(codes) == set(typing.get_args(errhttp.Code))
    assert not errhttp.InsufficientCredits(retryable=True).retryable
    assert not issubclass(errhttp.BillingWall, (errhttp.Forbidden, errhttp.AuthFailed, errhttp.RateLimited))


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda error: pickle.loads(pickle.dumps(error))])
async def test_errors_copy_and_pickle(http, server, duplicate):
    server.script(503, reply(422, {"errors": [{"field": "a", "message": "No"}], "tier": "free"}))
    client = http.client()
    for url, also in ((server.url, http.library.HTTPStatusError), (closed_port_url(), http.library.ConnectError)):
        with pytest.raises(errhttp.Error) as caught:
            await client.get(url)
        error, twin = caught.value, duplicate(caught.value)
        assert type(twin) is type(error)
        assert isinstance(twin, also)
        assert str(twin) == str(error)
        assert (twin.fields, twin.details, twin.attempts) == (error.fields, error.details, error.attempts)
        assert twin.response is None or twin.response.json() == error.response.json()


@pytest.mark.parametrize("path", sorted((Path(__file__).parents[1] / "data" / "pickles").glob("*.pickle")), ids=str)
def test_pickles_from_earlier_releases_load(path):
    wall, timeout, lost = pickle.loads(path.read_bytes())
    assert isinstance(wall, errhttp.UsageLimitReached) and isinstance(wall, httpx.HTTPStatusError)
    assert (wall.details["tier"], wall.response.status_code, wall.attempts[0].status) == ("free", 403, 403)
    assert isinstance(lost, httpx.ReadError) and lost.may_have_landed
    transport = httpx.MockTransport(lambda request: httpx.Response(200, json={"url": str(request.url)}))
    assert timeout.progress == 40
    assert errhttp.Client(transport=transport).wait(timeout).json() == {
        "url": "https://api.example.com/jobs/7?view=full"
    }


SECRETS = ("user-secret", "pass-secret", "Zq81mXv0417Lk2Pw", "header-secret", "cookie-secret", "123:path-secret")


async def test_credentials_are_never_shown_or_stored(http, server, caplog):
    def echo(handler):
        said = f"Bad: {handler.seen.target} {handler.headers.items()} pass-secret"
        body = {"message": said, "echo": {"header-secret": [said]}, "suggestions": [said], "code": "Zq81mXv0417Lk2Pw"}
        return reply(503, body, x_request_id="header-secret", set_cookie="new=fresh-secret", location=handler.path)

    server.script(echo)
    events = []
    client = http.client(attempts=2, on_event=events.append, cookies={"session": "cookie-secret"})
    hidden = [*(secret.rpartition(":")[2] for secret in SECRETS), "fresh-secret"]
    hidden.append(base64.b64encode(b"user-secret:pass-secret").decode())
    for base in (server.url, closed_port_url()):
        url = base.replace("//", "//user-secret:pass-secret@") + "/bot123:path-secret/send?q=Zq81mXv0417Lk2Pw"
        with caplog.at_level(logging.INFO, "errhttp"), pytest.raises(errhttp.Error) as caught:
            await client.post(url, headers={"X-Api-Key": "header-secret"})
        error = caught.value
        shown = [str(error), repr(error), repr(events), pickle.dumps(error).decode("latin-1")]
        shown += [errhttp.render(error, name) for name in ("cli", "human", "mcp", "tool", "agent", "proxy", "problem")]
        shown += [repr(vars(record)) for record in caplog.records if record.name == "errhttp"]
        assert [(secret, text) for text in shown for secret in hidden if secret in text] == []


def test_a_short_query_value_does_not_mangle_the_message():
    error = errhttp.classify_parts(404, {}, "No page 1 for page=1, key abc", url="https://a.example/?page=1&key=abc")
    assert errhttp.envelope(error)["error"] == "No page 1 for page=1, key [hidden]"


def test_details_are_made_fit_for_json():
    details = {"set": {1}, "nan": float("nan"), 5: Path("a"), "tuple": (1.5, None)}
    written = json.loads(errhttp.render(errhttp.NotFound(details=details)))
    assert [written[key] for key in ("set", "nan", "5", "tuple")] == [[1], None, "a", [1.5, None]]


class Unprintable(Exception):
    def __str__(self):
        raise RuntimeError


def sdk_error(**attributes):
    error = type("APIError", (Exception,), {})("The SDK's own text")
    vars(error).update(attributes)
    return error


def status_error(method, status):
    response = httpx.Response(status, request=httpx.Request(method, "https://api.example.com"))
    with pytest.raises(httpx.HTTPStatusError) as caught:
        response.raise_for_status()
    return caught.value


def oauth_error(code):
    return type("OAuthError", (Exception,), {"error": code, "description": None})()


QUOTA = {"error": {"code": "insufficient_quota"}}


@pytest.mark.parametrize(
    ("exc", "code", "retryable"),
    [
        (ValueError("mine"), "client_error", False),
        (FileNotFoundError(errno.ENOENT, "no file"), "client_error", False),
        (Unprintable(), "client_error", False),
        (KeyboardInterrupt(), "unknown_error", False),
        ("a string", "unknown_error", False),
        (TimeoutError(), "timeout", True),
        (ConnectionResetError(), "network_error", True),
        (socket.gaierror(-2, "unknown"), "network_error", True),
        (OSError(errno.EHOSTUNREACH, "no route"), "network_error", True),
        (ssl.SSLCertVerificationError("expired"), "network_error", False),
        (RuntimeError("connect ECONNREFUSED"), "network_error", True),
        (RuntimeError("the request timed out"), "timeout", True),
        (httpx.ReadTimeout("slow"), "timeout", True),
        (httpx.InvalidURL("bad"), "usage_error", False),
        (status_error("GET", 503), "server_error", True),
        (status_error("GET", 302), "request_failed", False),
        (urllib.error.URLError(ConnectionRefusedError()), "network_error", True),
        (sdk_error(http_status=429, http_body=json.dumps(QUOTA), headers={}), "insufficient_credits", False),
        (sdk_error(response=types.SimpleNamespace(status_code=429, content=QUOTA)), "insufficient_credits", False),
        (sdk_error(body={"code": "rate_limit_exceeded"}), "rate_limited", True),
        (oauth_error("invalid_grant"), "auth_failed", False),
        (oauth_error("slow_down"), "rate_limited", True),
        (oauth_error("mismatching_state"), "request_failed", False),
        (oauth_error(None), "client_error", False),
        (sdk_error(status_code=404), "not_found", False),
    ],
    ids=lambda value: type(value).__name__,
)
def test_from_exception(exc, code, retryable):
    error = from_exception(exc)
    assert (error.code, error.retryable) == (code, retryable)
    assert error.__cause__ in ((exc, *exc.args) if isinstance(exc, BaseException) else (None,))


def test_from_exception_knows_an_uncertain_write():
    assert from_exception(status_error("POST", 504)).may_have_landed
    assert not from_exception(status_error("PUT", 504)).may_have_landed


def test_from_exception_follows_causes_but_not_new_faults():
    error = errhttp.NotFound()
    wrapped, while_handling, loop = RuntimeError("wrapped"), KeyError("mine"), ValueError()
    wrapped.__cause__, while_handling.__context__, loop.__cause__ = error, error, loop
    assert from_exception(error) is from_exception(wrapped) is error
    assert from_exception(while_handling).code == from_exception(loop).code == "client_error"


@pytest.mark.skipif(sys.version_info < (3, 11), reason="needs exception groups")
def test_from_exception_looks_into_groups():
    import builtins

    error = errhttp.NotFound()
    group = builtins.ExceptionGroup
    assert from_exception(group("outer", [ValueError(), group("inner", [error])])) is error
