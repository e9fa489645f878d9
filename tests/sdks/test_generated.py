"""SDKs made by Fern, Speakeasy and Kiota, whose retry loops obey no header."""

import importlib.util
import sys

import httpx
import pytest
from flavours import NO_CERTIFICATES, done
from loopback import OK, closed_port_url, drop, reply
from pages import examples
from real_sdks import Cohere, Mistral, each_of

import errhttp

sdk = each_of(Cohere, Mistral)
cohere = each_of(Cohere)
mistral = each_of(Mistral)

NO_CREDITS = reply(429, {"message": "Your account is out of credits"})
CASES = {
    "503": (reply(503, {"message": "Down"}), 5, ("server_error", True, False, "attempts")),
    "billing": (NO_CREDITS, 1, ("insufficient_credits", False, False, "not_retryable")),
    "504": (reply(504, {"message": "Timed out"}), 1, ("timeout", True, True, "may_have_landed")),
    "500": (reply(500, {"message": "Oops"}), 5, ("server_error", True, True, "attempts")),
}


def verdict(exc):
    error = errhttp.from_exception(exc)
    return error.code, error.retryable, error.may_have_landed, error.stop_reason


@pytest.mark.parametrize("case", CASES)
async def test_the_sdk_adds_no_request_and_raises_its_usual_exception(sdk, server, case):
    answer, requests, expected = CASES[case]
    server.script(answer)
    reached = []
    sdk.connect(on_event=lambda event: reached.append(event.error))
    for number in (1, 2):  # the user's own next call is sent as usual
        with pytest.raises(Exception) as caught:
            await done(sdk.create())
        assert type(caught.value).__module__.startswith(sdk.package)
        assert (server.count, verdict(caught.value)[1:]) == (number * requests, expected[1:])
        assert verdict(caught.value) == verdict(reached[-1])
        assert errhttp.from_exception(caught.value).message == reached[-1].message
    assert len(set(server.header("idempotency-key"))) == 2
    await sdk.close()


async def test_an_error_that_is_being_handled_is_not_the_verdict(sdk, server):
    server.script(CASES["504"][0])
    try:
        raise errhttp.NotFound(status=404)
    except errhttp.NotFound:
        exc = await sdk.connect().failure()
    assert verdict(exc)[1:] == CASES["504"][2][1:]


async def test_a_refused_connection_is_not_multiplied(sdk):
    sdk.url, events = closed_port_url(), []
    exc = await sdk.connect(on_event=events.append).failure()
    assert (type(exc).__name__, [event.kind for event in events]) == ("ConnectError", ["retry"] * 4 + ["give_up"])


async def test_the_clients_rules_are_part_of_the_verdict(sdk, server):
    server.script(reply(400, {"message": "No", "code": "E7"}))
    exc = await sdk.connect(rules=errhttp.Rules(codes={"E7": "usage_limit_reached"})).failure()
    assert verdict(exc)[0] == "usage_limit_reached"


async def test_fern_is_guarded_under_a_bare_transport(cohere, server):
    server.script(CASES["504"][0])
    client = getattr(httpx, f"{cohere.prefix}Client")(transport=cohere.transport())
    exc = await cohere.connect(client).failure(cohere.module.GatewayTimeoutError)
    assert (server.count, verdict(exc)[2]) == (1, True)


async def test_a_write_is_sent_once_when_a_hook_changes_its_url(sdk, server):
    def move(request):
        request.url = request.url.copy_with(path="/prefix" + request.url.path, query=b"nonce=%d" % server.count)

    async def async_move(request):
        move(request)

    server.script(504)
    sdk.connect().http.event_hooks["request"].append(async_move if sdk.is_async else move)
    assert (verdict(await sdk.failure())[2], server.count) == (True, 1)


async def test_a_write_is_sent_once_when_its_redirect_fails_under_a_bare_transport(cohere, server):
    server.script(reply(303, location="/result"), 504)
    client = getattr(httpx, f"{cohere.prefix}Client")(transport=cohere.transport(), follow_redirects=True)
    exc = await cohere.connect(client).failure()
    assert (server.log.count("POST /v2/chat"), verdict(exc)[2]) == (1, True)


async def test_work_that_is_under_way_is_not_started_again(cohere, server):
    server.script(reply(409, {"code": 6, "message": "Workflow execution is already running."}))
    assert (verdict(await cohere.connect().failure())[0], server.count) == ("conflict", 1)


async def test_fern_does_not_resend_after_a_lost_connection_even_if_told_to(cohere, server):
    server.script(drop)
    cohere.connect()
    exc = await cohere.failure(call=lambda: cohere.create(request_options={"retry_remote_protocol_errors": True}))
    assert (server.count, verdict(exc)[2]) == (1, True)


async def test_a_retry_is_sent_once_the_sdk_has_waited_as_long_as_the_server_asked(cohere, server, clock, monkeypatch):
    server.script(reply(429, {"message": "Slow down"}, retry_after=200), reply(400, {"message": "Sent"}))
    monkeypatch.setattr("cohere.core.http_client._retry_timeout", lambda **arguments: clock.advance(110) or 0)
    exc = await cohere.connect().failure()
    assert (server.count, errhttp.from_exception(exc).message) == (2, "Sent")


async def test_speakeasy_is_still_blocked_if_its_loop_cannot_be_ended(mistral, server, monkeypatch):
    server.script(CASES["504"][0])
    utils = importlib.import_module("mistralai.client.utils")
    monkeypatch.setattr(utils.Retries, "status_codes", property(lambda self: ["504"], lambda *args: None), False)
    mistral.connect().client.sdk_configuration.retry_config.backoff.max_elapsed_time = 100
    exc = await mistral.failure()
    assert (server.count, exc.status_code, verdict(exc)[2]) == (1, 504, True)


def test_a_fern_sdk_is_recognised_under_any_name_and_without_its_headers(server, clock, monkeypatch):
    original = pytest.importorskip("cohere.core.http_client")
    spec = importlib.util.spec_from_file_location("cohere.core.other_name", original.__file__)
    renamed = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(renamed)
    renamed.__name__, renamed.MAX_RETRY_DELAY_SECONDS = "acme.net", 0
    server.script(503)
    with errhttp.mount(httpx.Client(verify=NO_CERTIFICATES)) as http:
        client = renamed.HttpClient(httpx_client=http, base_timeout=lambda: 5, base_headers=dict)
        assert client.request("things", method="GET", base_url=server.url).status_code == 503
    assert (server.count, server.header("x-fern-language")[0]) == (5, None)


async def post_with_kiota(server):
    """Send a POST as the recipe in the docs does, and return the SDK's exception."""
    pytest.importorskip("kiota_http")
    (recipe,) = [code for code in examples("docs/sdks.md") if "kiota_http" in code]
    namespace = {"errhttp": errhttp}
    exec(recipe, namespace)
    abstractions = sys.modules["kiota_abstractions.request_information"]
    request = abstractions.RequestInformation(abstractions.Method.POST)
    request.url = server.url
    async with namespace["http"]:
        with pytest.raises(sys.modules["kiota_abstractions.api_error"].APIError) as caught:
            await namespace["adapter"].send_no_response_content_async(request, {})
    return caught.value


@pytest.mark.parametrize("case", CASES)
async def test_the_kiota_recipe(server, clock, case):
    answer, requests, expected = CASES[case]
    server.script(answer, answer, answer, answer, answer, OK)
    exc = await post_with_kiota(server)
    assert (server.count, verdict(exc)[1:]) == (requests, expected[1:])
    assert case != "billing" or verdict(exc)[0] == "insufficient_credits"


async def test_a_write_is_sent_once_when_kiota_follows_its_redirect_to_a_failure(server, clock):
    server.script(reply(303, location=f"{server.url}/result"), 503)
    exc = await post_with_kiota(server)
    assert (server.log, verdict(exc)[2]) == (["POST /", "GET /result"], True)
