"""Which wait counts when a response gives several."""

import pytest
from loopback import OK, reply

import errhttp

BUCKET = {"x-ratelimit-remaining-tokens": "0", "x-ratelimit-reset-tokens": "6m0s"}


def google(delay, message):
    details = [{"@type": "type.googleapis.com/google.rpc.RetryInfo", "retryDelay": delay}]
    return {"error": {"code": 429, "message": message, "status": "RESOURCE_EXHAUSTED", "details": details}}


@pytest.mark.parametrize(
    ("headers", "body", "wait"),
    [
        ({}, google("58s", "Please retry in 58.93s."), 58.93),
        ({}, google("0s", "Please retry in 373.8ms."), 0.3738),
        ({}, google("58s", "Please retry in 3s."), 58),
        ({"retry-after": "1"}, "Try again in 1 minute and 30 seconds", 90),
        ({"retry-after": "30"}, "Too many requests, please try again after 15 minutes", 30),
        ({"retry-after": "2"}, "Slow down. The limit resets in 50s", 2),
        (BUCKET, "Please try again in 120ms.", 0.12),
        (BUCKET, "Please try again in 7m12.5s.", 432.5),
        (BUCKET, "Please try again in 2 minutes.", 120),
        (BUCKET, "Please try again in 15 minutes.", 360),
        (BUCKET, "Slow down", 360),
    ],
)
def test_the_wait_that_counts(headers, body, wait):
    assert errhttp.classify_parts(429, headers, body).retry_after == pytest.approx(wait)


@pytest.mark.parametrize(
    ("value", "wait"),
    [
        ('"remaining-burst";r=0;t=5, "day";r=10;t=500', 5),
        ('"day";r=10;t=500,"burst";t=5;r=0', 5),
        ('"a, b;r=0;t=99 \\" c";r=3;t=70, "d"; r=0; t=5; pk=:cj0wO3Q9OQ==:', 5),
        ("burst;r=0;t=5, day;r=0;t=500", 500),
        ('"burst";r=0;acme-t=9;w=60;t=5', 5),
        ('"burst";a=0;w=5, "day";a=10;w=500', 5),
        ("limit=10, remaining=0, reset=5", 5),
        ("reset=5, limit=10, remaining=0", 5),
        ('"day";r=10;t=500', None),
        ('"day";r=0.5;t=500', None),
        ('"day";r=0', None),
    ],
)
def test_the_ratelimit_header(value, wait):
    assert errhttp.classify_parts(429, {"RateLimit": value}, b"").retry_after == wait


@pytest.mark.parametrize(("status", "message"), [(429, "5 per minute"), (429, "Retry in 40s"), (503, "Retry in 40s")])
@pytest.mark.parametrize("phrases", [True, False])
async def test_without_phrases_the_message_sets_no_wait(http, server, clock, status, message, phrases):
    server.script(*[reply(status, {"message": message})] * 4, OK)
    await http.client(rules=errhttp.Rules(phrases=phrases), deadline=600).get("/")
    assert (clock.now >= 40) is phrases
