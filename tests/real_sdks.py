"""Each SDK of the docs, mounted and pointed at a loopback server, with a dummy key and its own retries on."""

import functools
import importlib
import json
import re
import sys

import pytest
from flavours import NO_CERTIFICATES, done
from loopback import chunked, reply

import errhttp

QUOTA = reply(429, {"error": {"message": "Empty", "type": "insufficient_quota", "code": "insufficient_quota"}})
MESSAGES = [{"role": "user", "content": "Hello"}]
SDKS = "openai|anthropic|groq|stripe|mcp|google|huggingface_hub|mistralai|ollama|githubkit|cohere|kiota_http"


def need_sdks(code):
    for name in re.findall(rf"(?m)^(?:import|from) ({SDKS})", code):
        pytest.importorskip({"google": "google.genai"}.get(name, name))


def set_dummy_keys(monkeypatch):
    for name in ("OPENAI", "ANTHROPIC", "GROQ", "GEMINI", "MISTRAL"):
        monkeypatch.setenv(f"{name}_API_KEY", "dummy")
    monkeypatch.setenv("HF_HUB_DISABLE_TELEMETRY", "1")
    if "huggingface_hub.constants" in sys.modules:  # it has read the environment already
        monkeypatch.setattr("huggingface_hub.constants.HF_HUB_DISABLE_TELEMETRY", True)


class Sdk:
    """`create` makes one write, and `stream` one whose answer is a stream of events."""

    package = None
    library = "httpx2"
    has_async = True

    def __init__(self, is_async, url):
        self.module = pytest.importorskip(self.package)
        self.is_async, self.url = is_async, url
        self.prefix = "Async" * is_async

    def plain(self, verify=NO_CERTIFICATES):
        return getattr(importlib.import_module(self.library), f"{self.prefix}Client")(verify=verify)

    def transport(self, **settings):
        library = importlib.import_module(self.library)
        return errhttp.Transport(getattr(library, f"{self.prefix}HTTPTransport")(verify=NO_CERTIFICATES), **settings)

    def connect(self, http=None, **settings):
        self.http = http or errhttp.mount(self.plain(), **settings)
        self.client = self.make_client()
        return self

    async def close(self):
        await done(self.http.aclose() if self.is_async else self.http.close())

    async def failure(self, cls=Exception, call=None):
        try:
            with pytest.raises(cls) as caught:
                await done((call or self.create)())
        finally:
            await self.close()
        return caught.value

    async def read_stream(self, into):
        stream = await done(self.stream())
        if self.is_async:
            async for event in stream:
                into.append(event)
        else:
            for event in stream:
                into.append(event)


def events(*documents, is_cut=False, framing="sse"):
    """An answer that streams these. One that has a `type` is an event of that name."""

    def encoded(document):
        if framing == "ndjson":
            return f"{json.dumps(document)}\n".encode()
        name = f"event: {document['type']}\n" if "type" in document else ""
        return f"{name}data: {json.dumps(document)}\n\n".encode()

    def chunks():
        yield from map(encoded, documents)
        if is_cut:
            raise ConnectionAbortedError

    return chunked(200, chunks, {"content-type": "text/event-stream" if framing == "sse" else "application/x-ndjson"})


class Stainless(Sdk):
    """One generator made these."""

    framing = "sse"
    data = {"id": "one", "choices": []}
    api_key = "dummy"

    def plain(self, verify=NO_CERTIFICATES):
        return getattr(self.module, f"Default{self.prefix}HttpxClient")(verify=verify)

    def make_client(self):
        cls = getattr(self.module, self.prefix + self.client_class)
        client = cls(api_key=self.api_key, base_url=self.url, http_client=self.http)
        client._calculate_retry_timeout = lambda *args, **kwargs: 0  # the SDK's own sleeps are real
        return client

    def create(self, **arguments):
        return self.client.chat.completions.create(model="m", messages=MESSAGES, **arguments)

    def stream(self):
        return self.create(stream=True)


class OpenAI(Stainless):
    package, client_class = "openai", "OpenAI"
    overloaded = {"error": {"message": "Overloaded", "type": "server_error", "code": "server_is_overloaded"}}


class OpenAIResponses(OpenAI):
    data = {"type": "response.output_text.delta", "delta": "one"}
    overloaded = {"type": "error", **OpenAI.overloaded}

    def create(self, **arguments):
        return self.client.responses.create(model="m", input="Hello", **arguments)


class Anthropic(Stainless):
    package, client_class = "anthropic", "Anthropic"
    data = {"type": "content_block_delta", "id": "one"}
    overloaded = {"type": "error", "error": {"type": "overloaded_error", "message": "Overloaded"}}

    def create(self, **arguments):
        return self.client.messages.create(model="m", messages=MESSAGES, max_tokens=9, **arguments)


class Groq(Stainless):
    package, client_class = "groq", "Groq"
    overloaded = {"error": {"message": "Over capacity", "type": "internal_server_error"}}


class Google(Sdk):
    package, framing = "google.genai", "sse"
    data = {"candidates": [{"content": {"parts": [{"text": "one"}]}}]}
    overloaded = {"error": {"code": 503, "message": "The model is overloaded.", "status": "UNAVAILABLE"}}

    def make_client(self):
        http = {"httpx_async_client" if self.is_async else "httpx_client": self.http}
        unused = {"client_args": {"verify": NO_CERTIFICATES}, "async_client_args": {"verify": NO_CERTIFICATES}}
        retries = {"attempts": 3, "initial_delay": 0.001, "max_delay": 0.001, "jitter": 0.001}
        options = {"base_url": self.url, "retry_options": retries, **http, **unused}
        self._owner = self.module.Client(api_key="dummy", http_options=options)
        return self._owner.aio if self.is_async else self._owner

    def create(self):
        return self.client.models.generate_content(model="m", contents="Hello")

    def stream(self):
        return self.client.models.generate_content_stream(model="m", contents="Hello")


class GoogleInteractions(Google):
    """This part of the SDK has a loop of its own, which is on by default."""

    def create(self):
        return self.client.interactions.create(model="m", input="Hello")


class HuggingFace(Sdk):
    package, has_async = "huggingface_hub", False

    def make_client(self):
        self.module.set_client_factory(lambda: self.http)

    def create(self):
        utils = self.module.utils
        utils.hf_raise_for_status(utils.http_backoff("POST", self.url, json={}, base_wait_time=0))

    async def close(self):
        self.module.set_client_factory(self.module.utils._http.default_client_factory)


class Mistral(Sdk):
    package = "mistralai.client"

    def make_client(self):
        utils = importlib.import_module("mistralai.client.utils")
        retries = utils.RetryConfig("backoff", utils.BackoffStrategy(1, 1, 1, 20_000), retry_connection_errors=True)
        http = {"async_client" if self.is_async else "client": self.http}
        return self.module.Mistral(api_key="dummy", server_url=self.url, retry_config=retries, **http)

    def create(self):
        chat = self.client.chat
        return (chat.complete_async if self.is_async else chat.complete)(model="m", messages=MESSAGES)


class Ollama(Sdk):
    package, library, framing = "ollama", "httpx", "ndjson"
    data = {"model": "m", "response": "one"}
    overloaded = {"error": "rate limit exceeded"}

    def connect(self, **settings):
        self.http = self.transport(**settings)
        self.client = getattr(self.module, f"{self.prefix}Client")(self.url, transport=self.http)
        return self

    def create(self, **arguments):
        return self.client.generate("m", "Hello", **arguments)

    def stream(self):
        return self.create(stream=True)


class GitHubKit(Sdk):
    package, library = "githubkit", "httpx"

    def connect(self, **settings):
        self.http = self.transport(**settings)

        def retry_at_once(exc, count):
            option = importlib.import_module("githubkit.retry").RETRY_DEFAULT(exc, count)
            return option._replace(retry_after=option.retry_after and option.retry_after / 1e4)

        transport = {"async_transport" if self.is_async else "transport": self.http}
        self.client = self.module.GitHub(
            "dummy", base_url=self.url, auto_retry=retry_at_once, http_cache=False, **transport
        )
        return self

    def create(self):
        return (self.client.arequest if self.is_async else self.client.request)("POST", "/gists", json={})


class Cohere(Sdk):
    """Fern made it."""

    package, library = "cohere", "httpx"

    def make_client(self):
        cls = getattr(self.module, f"{self.prefix}ClientV2")
        return cls("dummy", base_url=self.url, httpx_client=self.http)

    def create(self, **arguments):
        return self.client.chat(model="m", messages=MESSAGES, **arguments)


def without_sleeps(monkeypatch):
    """Fern's waits are real."""
    if "cohere" in sys.modules:
        monkeypatch.setattr("cohere.core.http_client.MAX_RETRY_DELAY_SECONDS", 0)


def each_of(*classes):
    """A fixture that gives each of these SDKs, sync and async, not yet connected."""
    modes = [(cls, is_async) for cls in classes for is_async in (False, True) if cls.has_async or not is_async]
    ids = [f"{cls.__name__}-{'async' if is_async else 'sync'}" for cls, is_async in modes]

    @pytest.fixture(params=[functools.partial(cls, is_async) for cls, is_async in modes], ids=ids)
    def sdk(request, server, clock, monkeypatch):
        made = request.param(server.url)
        without_sleeps(monkeypatch)
        return made

    return sdk
