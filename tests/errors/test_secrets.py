"""Credentials are hidden when an error is created, whichever part of the request held them."""

import html
import json
import pickle
from unittest import mock
from urllib.parse import quote, quote_plus

import httpx
import pytest
from loopback import OK, reply

import errhttp

SECRET = "s3cr3t/Zq8+Lm=Xv_0417"
URL = "https://api.example.com/things"


def held(error):
    """Return everything that an error tracker or a result backend could read, except the raw request and response."""
    attributes = {name: value for name, value in vars(error).items() if name not in ("request", "response")}
    return repr([error.args, attributes, str(error), error, errhttp.render(error), pickle.dumps(error)])


def failing(body, url=URL, status=400, rules=None, **arguments):
    response = httpx.Response(status, json=body, request=httpx.Request("POST", url, **arguments))
    return errhttp.classify(response, rules=rules)


CARRIERS = {
    "bearer": {"headers": {"Authorization": f"Bearer {SECRET}"}},
    "header": {"headers": {"X-Api-Key": SECRET}},
    "header parameter": {"headers": {"Authorization": f'Token token="{SECRET}", v=2'}},
    "basic": {"auth": ("me", SECRET)},
    "cookie": {"headers": {"Cookie": f"a=b; id={SECRET}"}},
    "query": {"params": {"api_key": SECRET}},
    "form": {"data": {"grant_type": "client_credentials", "client_secret": SECRET}},
    "nested form": {"data": {"user[password]": SECRET}},
    "multipart": {"data": {"token": SECRET}, "files": {"file": b"x"}},
    "json": {"json": {"name": "a", "users": [{"login": {"clientSecret": SECRET}}]}},
    "json list": {"json": {"api_keys": ["another", SECRET], "b": "c"}},
    "after a large field": {"json": {"image": "A" * 1_000_000, "password": SECRET}},
}


@pytest.mark.parametrize("carrier", CARRIERS)
async def test_an_echo_is_hidden_in_every_attribute(http, server, carrier):
    said = f"Bad credential {SECRET} here"
    problem = {"loc": ["body", SECRET], "msg": said, "allowed_values": [SECRET]}
    body = {"message": said, "code": SECRET, "hint": said, "errors": [problem], "echo": {SECRET: [said]}}
    server.script(reply(422, body, x_request_id=SECRET))
    with pytest.raises(errhttp.ValidationError) as caught:
        await http.client().post("/", **CARRIERS[carrier])
    error = caught.value
    assert "s3cr3t" not in held(error)
    assert error.args == (error.message,) == ("Bad credential [hidden] here",)
    assert error.response.json() == body


async def test_a_body_that_a_redirect_sent_on(http, server):
    server.script(reply(307, location="/next"), reply(401, {"message": SECRET}))
    with pytest.raises(errhttp.AuthFailed) as caught:
        await http.client(follow_redirects=True).post("/", data={"password": SECRET})
    assert caught.value.message == "[hidden]"


async def test_a_header_that_cannot_be_sent(http, server):
    with pytest.raises(errhttp.UsageError) as caught:
        await http.client().get("/", headers={"Authorization": f"Bearer {SECRET}\n"})
    assert "s3cr3t" not in held(caught.value)


@pytest.mark.parametrize("secret", ['pä ss"/<w>&\\0rd-🔑', "a+b/c=", "first line\nsecond line"])
@pytest.mark.parametrize(
    "spell",
    [
        str,
        quote,
        quote_plus,
        html.escape,
        lambda text: quote(quote(text, safe="")),
        lambda text: quote(text, safe="").lower(),
        lambda text: json.dumps(text)[1:-1].replace("/", "\\/").replace("<", "\\u003c").replace("+", "\\u002B"),
        lambda text: json.dumps(json.dumps(text)[1:-1])[1:-1],
    ],
)
def test_any_spelling(secret, spell):
    said = f"Got pw%3D{spell(secret)}%26b"
    error = failing({"message": said, "echo": said}, json={"password": secret})
    assert error.message == error.details["echo"] == "Got pw%3D[hidden]%26b"


@pytest.mark.parametrize("secret", [SECRET, "correct horse battery staple", "eyJ" + "Zq8" * 400])
@pytest.mark.parametrize("spell", [str, quote_plus])
def test_a_cut_leaves_no_half(secret, spell):
    for length in range(570, 594):
        error = failing({"message": "错" * length + spell(secret) + "错" * 50}, json={"password": secret})
        assert secret[:4] not in error.message
        assert len(error.message) <= 600


def test_data_is_left_alone():
    query = "?job_id=job-123456&api-version=2024-05-01&page_token=p1234567&author=alice1"
    sent = {"max_tokens": "1000", "token_type_hint": "access_token", "key": "PROJ-12", "session_id": "s-123456"}
    echo = {**sent, "job": "job-123456", "versions": ["2024-05-01"], "next": "p1234567", "by": "alice1"}
    error = failing({"message": "No", "echo": echo, "poll_url": "/jobs/7" + query}, URL + query, json=sent)
    assert error.details == {"echo": echo, "poll_url": "/jobs/7" + query}


def test_names_and_codes_survive_a_credential_that_spells_them():
    body = {"code": "invalid_token", "error_kind": "invalid_token", "errors": [{"field": "password", "message": "No"}]}
    error = failing(body, status=422, json={"password": "password", "token": "invalid_token"})
    assert (error.provider_code, error.kind, error.fields[0].path) == ("invalid_token", "invalid_token", "password")


def test_our_own_advice_is_no_echo():
    error = failing({"hint": "Sort the request."}, URL + "?token=request")
    assert error.suggestions == ["Sort the [hidden].", "Correct the request and send it again."]


async def test_a_poll_url_that_echoes_the_key_can_be_polled(http, server):
    body = {"error": "Running", "error_code": "wait_timeout", "retryable": True, "poll_url": "/7?key=k-4711&v=2"}
    server.script(reply(504, body), OK)
    error = errhttp.classify(await http.plain().post("/?key=k-4711"))
    assert error.poll_url == "/7?v=2"
    assert (await http.client().wait(error)).is_success
    assert sorted(server.requests[-1].target.partition("?")[2].split("&")) == ["key=k-4711", "v=2"]


async def test_a_failed_job(http, server):
    server.script(reply(202, location="/7"), reply(200, {"status": "failed", "error": SECRET, "log": [SECRET]}))
    client = http.client(headers={"X-Api-Key": SECRET})
    with pytest.raises(errhttp.JobFailed) as caught:
        await client.wait(await client.post("/"))
    assert "s3cr3t" not in held(caught.value)


def test_errors_that_get_their_request_in_other_ways():
    request = httpx.Request("GET", URL, headers={"X-Api-Key": SECRET})
    late = errhttp.NotFound(SECRET)
    late.request = request
    late.details = {"echo": SECRET}
    rules = errhttp.Rules(classify=lambda error: errhttp.NotFound(error.response.text))
    errors = [
        late,
        errhttp.NotFound(SECRET, request=request),
        errhttp.classify_parts(401, {}, {"message": SECRET}, url=f"https://me:{quote_plus(SECRET)}@a.example"),
        errhttp.from_exception(httpx.ReadError(SECRET, request=request)),
        failing({"message": SECRET}, rules=rules, headers=request.headers),
    ]
    assert [error for error in errors if "s3cr3t" in held(error)] == []


def test_a_stream_is_not_consumed_and_any_request_will_do():
    chunks = iter([b"password=abc"])
    errhttp.NotFound(request=httpx.Request("POST", URL, content=chunks))
    assert list(chunks) == [b"password=abc"]
    assert errhttp.NotFound("Gone", request=mock.Mock()).message == "Gone"
