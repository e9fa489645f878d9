"""The styles of `error_response` that put the error inside a 200."""

import typing

import pytest

import errhttp
from errhttp import testing

URL = "https://api.example.com/"
RULES = errhttp.Rules(inspect_success=True)
NOT_FROM_A_SERVER = {"usage_error", "client_error", "unknown_error"}
NOT_FROM_SLACK = {"insufficient_credits", "network_error", "wait_timeout", "payload_too_large", "job_failed"}


@pytest.mark.parametrize(("style", "missing"), [("graphql", set()), ("slack", NOT_FROM_SLACK)])
@pytest.mark.parametrize("code", typing.get_args(errhttp.Code))
def test_each_code_classifies_back_or_is_refused(style, missing, code):
    if code in NOT_FROM_A_SERVER | missing:
        with pytest.raises(errhttp.UsageError, match=f"{style} has no error that means {code}; it has .*not_found"):
            testing.error_response(code, style=style)
        return
    response = testing.error_response(code, style=style, message="No luck")
    assert (response.status_code, errhttp.classify(response)) == (200, None)
    error = errhttp.classify(response, rules=RULES)
    assert (error.code, error.message) == (code, "No luck")


def test_the_bodies():
    slack = testing.error_response("forbidden", style="slack", status=200, needed="chat:write")
    assert slack.json() == {"ok": False, "error": "missing_scope", "needed": "chat:write"}
    graphql = testing.error_response("auth_failed", style="graphql", message="Log in", path=["me"], realm="a").json()
    (error,) = graphql["errors"]
    assert (graphql["data"], error["message"], error["path"]) == (None, "Log in", ["me"])
    assert error["extensions"] == {"code": "UNAUTHENTICATED", "realm": "a"}
    assert testing.error_response("rate_limited", style="slack", status=429).status_code == 429


@pytest.mark.parametrize("style", ["graphql", "slack"])
async def test_side_effects_take_these_styles(http, clock, style):
    failing = testing.fail_times(1, "rate_limited", style=style, retry_after=30, then={"ok": True})
    client = http.client(transport=http.library.MockTransport(failing), rules=RULES)
    assert ((await client.get(URL)).json(), int(clock.now)) == ({"ok": True}, 30)
    client = http.client(transport=http.library.MockTransport(testing.rate_limiter(1, 20, style=style)), rules=RULES)
    assert [(await client.get(URL)).extensions["errhttp_attempts"] for _ in range(2)] == [1, 2]


def test_a_rate_limiter_checks_its_style_when_it_is_made():
    with pytest.raises(errhttp.UsageError, match="unknown style"):
        testing.rate_limiter(1, style="soap")
