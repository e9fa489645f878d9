"""The recipes in the docs, as they are written, against a mock of each SDK's own host."""

import re

import pytest
from pages import text_of
from real_sdks import need_sdks, set_dummy_keys, without_sleeps

import errhttp
from errhttp import testing

QUOTA = testing.error_response("insufficient_credits", style="openai")
CALLS = {
    "anthropic": lambda client: client.models.list(),
    "groq": lambda client: client.models.list(),
    "cohere": lambda client: client.chat(model="m", messages=[]),
    "stripe": lambda client: client.v1.customers.list(),
    "google-genai": lambda client: client.models.generate_content(model="m", contents="Hello"),
    "huggingface_hub": lambda client: client.model_info("m"),
    "mistralai": lambda client: client.models.list(),
    "ollama": lambda client: client.generate("m", "Hello"),
    "githubkit": lambda client: client.request("POST", "/gists", json={}),
}


@pytest.fixture
def api(errhttp_mock, clock, monkeypatch):
    set_dummy_keys(monkeypatch)
    return errhttp_mock


def recipe(name):
    httpx2 = pytest.importorskip("httpx2")
    code = re.search(rf"(?s)### {name} .*?```python\n(.*?)```", text_of("docs/sdks.md"))[1]
    need_sdks(code)
    namespace = {"errhttp": errhttp, "httpx2": httpx2}
    exec(code, namespace)
    return namespace


@pytest.mark.parametrize("name", CALLS)
def test_an_sdk_recipe_retries_a_503_and_stops_at_a_wall(name, api, monkeypatch):
    route = api.route().mock(side_effect=testing.fail_times(1, status=503, then=QUOTA))
    client = recipe(name)["client"]
    without_sleeps(monkeypatch)
    with pytest.raises(Exception) as caught:
        CALLS[name](client)
    assert not isinstance(caught.value, errhttp.Error)
    assert (errhttp.from_exception(caught.value).code, route.call_count) == ("insufficient_credits", 2)


def test_the_google_recipe_turns_off_the_loop_that_is_on_by_default(api):
    route = api.route().mock(testing.error_response("server_error", status=503))
    client = recipe("google-genai")["client"]
    with pytest.raises(Exception, match="503"):
        client.interactions.create(model="m", input="Hello")
    assert route.call_count == 5


async def test_the_mcp_recipe(api):
    api.route().mock(side_effect=testing.fail_times(1, status=503, then=QUOTA))
    events = []
    with pytest.raises(Exception, match="TaskGroup"):
        await recipe("mcp")["list_tools"]("https://mcp.example.com", events.append)
    assert [event.error.code for event in events] == ["server_error", "insufficient_credits"]
