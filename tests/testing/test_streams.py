"""The mocks of event streams and downloads."""

import pytest

import errhttp
from errhttp import testing

URL = "https://api.example.com/"
EVENTS = [{"type": "one"}, {"type": "two"}, "[DONE]"]


@pytest.fixture(params=["respx", "MockTransport"])
def serving(request, http, errhttp_mock):
    def serving(effect, **settings):
        if request.param == "MockTransport":
            return http.client(transport=http.library.MockTransport(effect), **settings)
        errhttp_mock.route().mock(side_effect=effect)
        return http.client(**settings)

    return serving


@pytest.mark.parametrize("style", ["openai", "anthropic", "google", "ndjson"])
async def test_an_error_at_the_start_and_further_in(serving, http, style):
    opening = testing.event_stream(EVENTS, error="server_error", times=2, style=style)
    async with serving(opening).stream("POST", URL) as response:
        assert (b"[DONE]" in await http.read(response), response.extensions["errhttp_attempts"]) == (True, 3)
    got, later = [], testing.event_stream(EVENTS, error=errhttp.RateLimited, at=2, style=style)
    with pytest.raises(errhttp.RateLimited):
        async with serving(later, rules=errhttp.Rules(inspect_streams=True)).stream("POST", URL) as response:
            await http.each_chunk(response, got.append)
    assert len(got) == 2


async def test_a_cut(serving, http):
    got = []
    with pytest.raises(errhttp.NetworkError):
        async with serving(testing.event_stream(EVENTS, cut=True, at=1)).stream("POST", URL) as response:
            await http.each_chunk(response, got.append)
    assert got == [b'data: {"type": "one"}\n\n']


async def test_a_download(serving):
    download = testing.Download(b"0123456789", cut_after=4)
    client = serving(download)
    assert ((await client.get(URL)).content, download.ranges) == (b"0123456789", [None, "bytes=4-", "bytes=8-"])
    with pytest.raises(errhttp.RequestFailed, match="416"):
        await client.get(URL, headers={"Range": "bytes=10-"})


@pytest.mark.parametrize(
    "arguments", [{"at": 4}, {"at": -1}, {"style": "slack"}, {"style": "aws"}, {"error": "nope"}, {"events": "a"}]
)
def test_bad_arguments_are_named(arguments):
    with pytest.raises(errhttp.UsageError, match=next(iter(arguments))):
        testing.event_stream(**{"events": EVENTS, **arguments})
