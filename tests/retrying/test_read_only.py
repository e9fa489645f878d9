"""`options(read_only=True)`, and when a write gets a generated key."""

import contextlib

import pytest
from loopback import OK, drop

import errhttp

READ_ONLY = errhttp.options(read_only=True)


@pytest.mark.parametrize("kind", ["client", "mounted", "transported"])
async def test_a_read_only_post_is_treated_as_a_get(http, server, kind):
    server.script(drop, 504, 500, OK)
    client = getattr(http, kind)(resend_writes="refused")
    assert (await client.post("/search", json={"q": 1}, extensions=READ_ONLY)).is_success
    assert server.header("idempotency-key") == [None] * 4
    assert {seen.body for seen in server.requests} == {server.requests[0].body}


async def test_it_is_never_flagged(http, server):
    server.script(504)
    hook = errhttp.araise_for_error if http.is_async else errhttp.raise_for_error
    for client in (http.client(), http.plain(event_hooks={"response": [hook]})):
        with pytest.raises(errhttp.Error) as caught:
            await client.post("/search", extensions=READ_ONLY)
        assert not caught.value.may_have_landed


def sign(request):
    request.headers["signed"] = ",".join(request.headers)
    return request


@pytest.mark.parametrize("auth", [None, sign])
async def test_a_request_hook_can_mark_a_path(http, server, auth):
    def mark(request):
        if request.url.path == "/search":
            request.extensions.update(READ_ONLY)

    server.script(504)
    client = http.client(event_hooks={"request": [http.hook(mark)]}, auth=auth)
    for path in ("/search", "/orders"):
        with pytest.raises(errhttp.Error) as caught:
            await client.post(path, json={}, extensions=errhttp.options(attempts=3))
        assert caught.value.may_have_landed == (path == "/orders")
    assert server.log == ["POST /search"] * 3 + ["POST /orders"]
    for seen in server.requests:
        assert ("idempotency-key" in seen.headers) == (seen.path == "/orders")
        assert auth is None or ("idempotency-key" in seen.headers["signed"]) == (seen.path == "/orders")


async def test_a_hooks_options_add_to_those_of_the_call(http, server):
    def add(request):
        request.extensions.update(errhttp.options(rules=errhttp.Rules(statuses={500: "timeout"}), backoff=2))

    server.script(500)
    client = http.client(event_hooks={"request": [http.hook(add)]})
    response = await client.get("/", extensions=errhttp.options(attempts=2, allow="timeout"))
    assert (response.extensions["errhttp"].code, server.count) == ("timeout", 2)


def test_read_only_must_be_a_flag():
    with pytest.raises(TypeError, match="read_only"):
        errhttp.options(read_only="yes")


@pytest.mark.parametrize(
    ("resend_writes", "body", "has_key"), [("refused", None, False), ("refused", b"x", True), ("failed", None, True)]
)
async def test_a_write_with_no_body_gets_no_key_under_refused(http, server, resend_writes, body, has_key):
    server.script(503, 502)
    with contextlib.suppress(errhttp.ServerError):
        await http.client(resend_writes=resend_writes).post("/", content=body)
    assert {key is not None for key in server.header("idempotency-key")} == {has_key}
    assert server.count == (2 if resend_writes == "refused" else 5)


async def test_a_write_whose_method_a_transport_changes_is_sent_once(http, server):
    class Rewriting(type(http.inner())):
        def handle_request(self, request):
            request.method = "POST"
            return super().handle_request(request)

        async def handle_async_request(self, request):
            request.method = "POST"
            return await super().handle_async_request(request)

    server.script(drop)
    with pytest.raises(errhttp.NetworkError) as caught:
        await http.client(transport=Rewriting(verify=False)).patch("/", json={})
    assert (server.log, caught.value.may_have_landed) == (["POST /"], True)


async def test_a_token_request_does_not_restart_the_auth_flow_of_a_read_only_call(http, server):
    class Refreshing(http.library.Auth):
        def auth_flow(self, request):
            if (yield request).status_code == 401:
                yield http.library.Request("POST", request.url.join("/token"))
                yield request

    server.script(401, 200, 401)
    with pytest.raises(errhttp.AuthFailed):
        await http.client(auth=Refreshing()).post("/search", extensions=errhttp.options(read_only=True))
    assert server.log == ["POST /search", "POST /token", "POST /search"]
