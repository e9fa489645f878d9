"""Each request that the library hands to its transport: the first of a call, a redirect, or a step of an auth flow."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass

import httpx

from .._classifying.classify import ERROR
from .._classifying.exceptions import STREAM_ERROR, attach
from .._classifying.writes import pass_on
from .._errors.base import blend, notes_of
from .._errors.codes import WaitTimeout
from .._errors.records import StopReason
from .._errors.secrets import credential_params, without_params
from .._reading.headers import lower_headers
from .._reading.waits import asked_in_headers
from .._retrying.call import Call
from .._retrying.exchange import Exchange
from .._retrying.settings import DEFAULT_DEADLINE, limit
from .._retrying.strategies import jittered
from .._retrying.streams import follow
from .._wire import clock
from .._wire.body import settle
from .._wire.io import Transport, run
from .._wire.library import carry_cookies


@dataclass
class CallTransport:
    """What a client of ours is given in place of the transport that it chose."""

    call: Call
    inner: Transport

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        return run(send_hop(self.call, self.inner, request))

    async def handle_async_request(self, request: httpx.Request) -> httpx.Response:
        return await send_hop(self.call, self.inner, request)


async def send_hop(call: Call, transport: Transport, request: httpx.Request) -> httpx.Response:
    while True:
        exchange = Exchange(call, transport, request)
        response = await exchange.run()
        if response.is_success and ERROR not in response.extensions:
            if STREAM_ERROR in response.extensions:
                await call.give_up(request, response.extensions[STREAM_ERROR])
            return follow(exchange, response)
        if call.writes and (response.has_redirect_location or response.status_code == 401):
            pass_on(request, call.writes, is_sent_again=response.status_code == 401)
        if not (call.follows_redirects and response.has_redirect_location and await _wait_as_asked(exchange, response)):
            return response
        if call.client is not None:
            carry_cookies(call.client.cookies, response, request)


async def _wait_as_asked(exchange: Exchange, response: httpx.Response) -> bool:
    """Sleep for a redirect's `Retry-After`, as the library would not. Return whether it only leads to itself.

    That is a job's way of saying that it runs, so it is asked again here, where `max_redirects` does not end it.
    """
    call, policy, request = exchange.call, exchange.policy, exchange.request
    asked = asked_in_headers(lower_headers(response.headers))
    target = None
    with contextlib.suppress(call.settings.library.InvalidURL, ValueError):
        target = request.url.join(response.headers["location"])
    if not asked or target is None:
        return False
    await settle(call.io, response)
    chosen = None if policy.deadline == DEFAULT_DEADLINE else policy.deadline
    left = call.started + min(limit(policy.poll_timeout), limit(chosen)) - clock.now()
    if asked > min(left, limit(policy.max_wait)):
        raise _still_running(exchange, target, asked, "poll_timeout" if asked <= limit(policy.max_wait) else "max_wait")
    wait = jittered(asked, left)
    await call.tell("poll", request, call.sent, wait, None)
    await call.io.sleep(wait)
    return request.method == "GET" and target == request.url


def _still_running(exchange: Exchange, target: httpx.URL, asked: float, reason: StopReason) -> Exception:
    cls, message = exchange.call.settings.library.TooManyRedirects, f"the redirect asks for a wait of {asked:g} s"
    error = blend(WaitTimeout, cls)(message, retry_after=asked, request=exchange.request)
    error.details["poll_url"] = without_params(target, credential_params(exchange.request.url))
    notes_of(error).home = exchange.call.home
    error.stop_reason = reason
    error.__cause__ = raised = cls(message)
    attach(raised, error)
    return raised
