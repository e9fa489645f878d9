"""`Rules(validate=...)` and `options(rules=...)`."""

import functools
import gzip

import pytest
from loopback import OK, reply

import errhttp

PAGE = b"<html><title>Checking your browser</title></html>"
CHALLENGE = reply(200, body=gzip.compress(PAGE), content_type="text/html", content_encoding="gzip")
RULES = errhttp.Rules(validate=lambda response: "server_error" if "your browser" in response.text else None)


@pytest.mark.parametrize("kind", ["client", "mounted", "transported"])
async def test_a_rejected_success_is_retried(http, server, kind):
    server.script(CHALLENGE, CHALLENGE, OK)
    response = await getattr(http, kind)(rules=RULES).get("/")
    assert (response.json(), response.elapsed.total_seconds() > 0, server.count) == ({"ok": True}, True, 3)


async def test_the_last_error_keeps_the_page(http, server):
    server.script(CHALLENGE)
    with pytest.raises(errhttp.ServerError) as caught:
        await http.client(rules=RULES, attempts=2).get("/")
    error = caught.value
    assert (error.status, error.basis, error.message) == (200, "rule", "Checking your browser")
    assert (error.response.content, error.stop_reason) == (PAGE, "attempts")


@pytest.mark.parametrize("target", ["server_error", errhttp.RateLimited, errhttp.ServerError("Mine"), "forbidden"])
async def test_a_write_may_have_landed(http, server, target):
    server.script(CHALLENGE)
    with pytest.raises(errhttp.Error) as caught:
        await http.client(rules=errhttp.Rules(validate=http.hook(lambda response: target))).post("/")
    assert (caught.value.may_have_landed, server.count) == (True, 1)


async def test_a_write_with_the_callers_key_is_retried(http, server):
    server.script(CHALLENGE, OK)
    assert (await http.client(rules=RULES).post("/", headers={"Idempotency-Key": "mine"})).json() == {"ok": True}


async def test_it_sees_only_whole_unstreamed_successes(http, server):
    sizes = []
    client = http.client(rules=errhttp.Rules(validate=lambda response: sizes.append(len(response.content))))
    server.script(503, reply(302, location="/"), reply(200, body=bytes(3_000_000)), OK)
    assert len((await client.get("/", follow_redirects=True)).content) == 3_000_000
    async with client.stream("GET", "/") as response:
        await http.read(response)
    assert sizes == [3_000_000]


async def test_mistakes_in_it_are_loud(http, server):
    server.script(CHALLENGE)
    with pytest.raises(errhttp.UsageError, match=r"Rules\.validate"):
        await http.client(rules=errhttp.Rules(validate=lambda response: True)).get("/")
    with pytest.raises(ValueError, match="Expecting value") as caught:
        await http.client(rules=errhttp.Rules(validate=lambda response: response.json())).post("/")
    assert errhttp.from_exception(caught.value).may_have_landed
    with pytest.raises(TypeError, match="validate"):
        errhttp.Rules(validate="yes")


async def test_the_hooks_and_classify_apply_it(http, server):
    server.script(CHALLENGE)
    hook = functools.partial(errhttp.araise_for_error if http.is_async else errhttp.raise_for_error, rules=RULES)
    with pytest.raises(errhttp.ServerError):
        await http.plain(event_hooks={"response": [hook]}).get("/")
    assert errhttp.classify(await http.plain().get("/"), rules=RULES).code == "server_error"


async def test_a_rejected_response_with_no_message_says_what_rejected_it(http, server):
    server.script(reply(200, {"rows": []}))
    rules = errhttp.Rules(validate=lambda response: response.elapsed.total_seconds() < 60 and "not_found")
    with pytest.raises(errhttp.NotFound, match=r"Rules\.validate rejected"):
        await http.client(rules=rules).get("/")


async def test_the_hooks_use_a_calls_own_rules(http, server):
    server.script(CHALLENGE)
    hook = errhttp.araise_for_error if http.is_async else errhttp.raise_for_error
    client = http.plain(event_hooks={"response": [hook]})
    with pytest.raises(errhttp.ServerError):
        await client.get("/", extensions=errhttp.options(rules=RULES))


async def test_options_replace_the_clients_rules_for_one_call(http, server):
    server.script(reply(200, {"errors": [{"message": "No", "extensions": {"code": "FORBIDDEN"}}]}))
    inspecting = errhttp.Rules(inspect_success=True)
    with pytest.raises(errhttp.Forbidden):
        await http.client().post("/graphql", extensions=errhttp.options(rules=inspecting))
    assert (await http.client(rules=inspecting).post("/", extensions=errhttp.options(rules=errhttp.Rules()))).is_success
    with pytest.raises(TypeError, match="rules"):
        errhttp.options(rules={})
