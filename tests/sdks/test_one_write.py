"""A write that may have landed goes out once, whatever the SDK's own loop would do."""

import pytest
import real_sdks
from flavours import done
from loopback import cut_off, drop, hang, reply, reset
from real_sdks import each_of

import errhttp

SILENT = (
    real_sdks.Google,
    real_sdks.GoogleInteractions,
    real_sdks.HuggingFace,
    real_sdks.Mistral,
    real_sdks.GitHubKit,
    real_sdks.Cohere,
)
sdk = each_of(
    real_sdks.OpenAI, real_sdks.OpenAIResponses, real_sdks.Anthropic, real_sdks.Groq, real_sdks.Ollama, *SILENT
)
silent_sdk = each_of(*SILENT)

TIMED_OUT = reply(504, {"error": {"message": "Timed out"}})
UNCERTAIN = {"cut 200": cut_off(200, b'{"id":'), "dropped": drop, "reset": reset, "504": TIMED_OUT}


@pytest.mark.parametrize("fault", UNCERTAIN)
async def test_it_is_sent_once_and_flagged(sdk, server, fault):
    server.script(UNCERTAIN[fault])
    exc = await sdk.connect().failure()
    assert not isinstance(exc, errhttp.Error)
    assert (server.count, errhttp.from_exception(exc).may_have_landed) == (1, True)


async def test_it_is_sent_once_after_a_timeout(sdk, server):
    server.script(hang)
    error = errhttp.from_exception(await sdk.connect(attempt_timeout=0.2).failure())
    assert (server.count, error.code, error.may_have_landed) == (1, "timeout", True)


@pytest.mark.parametrize("fault", ["dropped", "504"])
async def test_the_users_own_next_call_is_sent(sdk, server, fault):
    server.script(UNCERTAIN[fault])
    sdk.connect()
    for number in (1, 2, 3):
        with pytest.raises(Exception):  # noqa: B017
            await done(sdk.create())
        assert server.count == number
    await sdk.close()


async def test_doubt_outlasts_a_retry_that_the_policy_allows(silent_sdk, server):
    server.script(reply(500, {}), reply(400, {}))
    error = errhttp.from_exception(await silent_sdk.connect(attempts=1).failure())
    assert (server.count, error.status, error.may_have_landed) == (2, 400, True)


async def test_a_write_that_was_turned_away_is_left_to_the_sdks_loop(silent_sdk, server):
    server.script(reply(503, {}), reply(400, {}))
    error = errhttp.from_exception(await silent_sdk.connect(attempts=1).failure())
    assert (server.count, error.status, error.may_have_landed) == (2, 400, False)
