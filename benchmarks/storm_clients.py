"""The clients that go through the storms. Each is made from a Redis URL, and gives a function like `request`."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable

import httpx
import httpx2
import httpx_retries
import httpx_tenacity
import openai
import tenacity

import errhttp
import errhttp.httpx2

Send = Callable[..., Awaitable[httpx.Response | httpx2.Response]]
Connect = Callable[[str | None], Send]

POOL = 100  # httpx's default `max_connections`
DECLARED_LIMIT = 20  # requests a second


def _queued(send: Send) -> Send:
    semaphore = asyncio.Semaphore(POOL)

    async def queued(method: str, url: str, timeout: float) -> httpx.Response | httpx2.Response:
        async with semaphore:
            return await send(method, url, timeout=timeout)

    return queued


def _retries(retry: httpx_retries.Retry | None = None) -> Send:
    return httpx.AsyncClient(transport=httpx_retries.RetryTransport(retry=retry)).request


def _tenacity(**settings: httpx.Limits) -> Send:
    client = httpx.AsyncClient(transport=httpx_tenacity.AsyncTenaciousTransport.create(**settings))

    async def send(method: str, url: str, timeout: float) -> httpx.Response:
        try:
            return await client.request(method, url, timeout=timeout)
        except tenacity.RetryError as spent:
            return spent.last_attempt.result()

    return send


def _openai(**settings: int) -> Send:
    sdk = openai.AsyncOpenAI(api_key="unused", http_client=httpx.AsyncClient(), **settings)
    sdk._platform = "Linux"  # else each of the first calls looks it up in a thread
    # The SDK keeps its own timeout of ten minutes.
    return lambda method, url, timeout: getattr(sdk, method.lower())(url, cast_to=httpx.Response)


# errhttp at its defaults, and each peer as a careful user would set it.
MAIN: dict[str, Connect] = {
    "errhttp": lambda _: errhttp.AsyncClient().request,
    "httpx-retries": lambda _: _queued(_retries(httpx_retries.Retry(backoff_factor=0.5, max_backoff_wait=8))),
    # It leaves each response that it retries open, so a pool with a limit would fill for good.
    "httpx-tenacity": lambda _: _queued(_tenacity(limits=httpx.Limits(max_keepalive_connections=20))),
    "OpenAI SDK": lambda _: _queued(_openai(max_retries=4)),
}
AT_DEFAULTS: dict[str, Connect] = {
    "httpx-retries at its defaults": lambda _: _retries(),
    "httpx-tenacity at its defaults": lambda _: _tenacity(),
    "OpenAI SDK at its defaults": lambda _: _openai(),
}
PLAIN, PLAIN2 = "httpx behind a semaphore", "httpx2 behind a semaphore"
HTTPX2, UNPACED, SHARED = "errhttp on httpx2", "errhttp, `pacing=False`", "errhttp, `shared=`"
DECLARED, DECLARED_SHARED = "errhttp, `rate_limit=`", "errhttp, `rate_limit=` and `shared=`"
CLIENTS: dict[str, Connect] = {
    **MAIN,
    **AT_DEFAULTS,
    PLAIN: lambda _: _queued(httpx.AsyncClient().request),
    PLAIN2: lambda _: _queued(httpx2.AsyncClient().request),
    HTTPX2: lambda _: errhttp.httpx2.AsyncClient().request,
    UNPACED: lambda _: errhttp.AsyncClient(pacing=False).request,
    SHARED: lambda url: errhttp.AsyncClient(shared=url).request,
    DECLARED: lambda _: errhttp.AsyncClient(rate_limit=f"{DECLARED_LIMIT}/second").request,
    DECLARED_SHARED: lambda url: errhttp.AsyncClient(rate_limit=f"{DECLARED_LIMIT}/second", shared=url).request,
}
