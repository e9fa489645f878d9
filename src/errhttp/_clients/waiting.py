"""Start polling a job, either because the server answered `wait_timeout` or because the user called `wait`."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable
from typing import Any, cast

import httpx

from .._classifying.attached import ERROR
from .._classifying.classify import from_response
from .._classifying.libraries import check_library, find_library, library_of
from .._classifying.writes import ACCEPTED, flag, is_read
from .._errors.base import Error, notes_of
from .._errors.codes import WaitTimeout, bad_type, bad_value
from .._jobs.declared import declared_poll_error
from .._jobs.failures import of_dead_job, poll_error
from .._jobs.poller import Poller
from .._jobs.requests import PollRequests, build_url
from .._jobs.tracker import Tracker
from .._jobs.undeclared import Guesser
from .._retrying.arguments import check_function, check_seconds, limit
from .._retrying.call import AnyClient, Call, Fetch
from .._retrying.schedule import Schedule, polling_ends_at
from .._wire import clock
from .._wire.body import peek, read_bounded
from .._wire.io import BlockingIO
from .._wire.library import origin_of
from .._wire.replay import can_replay

AUTH = "errhttp_auth"  # the extension that keeps a call's own `auth=`


async def repoll(call: Call, request: httpx.Request, error: WaitTimeout, fetch: Fetch) -> httpx.Response:
    """Poll the job that a server's `wait_timeout` refers to."""
    if (dead := of_dead_job(error)) is not None:
        raise dead
    if is_read(error.request) and not (error.retryable and can_replay(error.request)):
        raise error
    await read_bounded(call.io, error.response)
    settings = call.configure(request)
    requests = PollRequests(request, origin_of(request.url), settings.policy, call.client)
    schedule = Schedule(polling_ends_at(settings.policy, call.started, clock.now()), max_wait=settings.policy.max_wait)
    poller = Poller(call, settings.policy, fetch, requests, schedule, functools.partial(poll_error, settings.rules))
    try:
        return await Tracker(poller, Guesser(poller, is_automatic=True)).follow(error)
    except Error as final:
        is_success = final.response is not None and final.response.status_code < 400
        if is_success and not call.raises and final.stop_reason != "job_failed":
            # The response is returned to an SDK, which would mistake the 200 of an unfinished job for its result.
            final.status, final.response = error.status, error.response
        raise


async def wait(
    call: Call,
    fetcher: Callable[[object], Fetch],
    target: object,
    timeout: float | None,
    interval: float | None,
    until: Callable[[Any], object] | None,
    on_progress: Callable[[Any], object] | None,
    poll: object,
    state: Callable[[Any], object] | None,
) -> httpx.Response:
    """Implement `Client.wait` and `AsyncClient.wait`, which call this directly: a warning counts on that depth."""
    _check(timeout, interval, until=until, on_progress=on_progress, state=state)
    client, library = cast("AnyClient", call.client), call.settings.library
    check_library(library, "Client", "the target", target)
    response = target if isinstance(target, library.Response) else getattr(target, "response", None)
    if isinstance(target, library.Response) and target.status_code >= 400:
        target = await _target_in(call, target, is_judged=state is not None and poll is None)
    template, origin = _template(client, target)
    settings = call.configure(template)
    policy, auth = settings.policy, getattr(response, "extensions", {}).get(AUTH, library.USE_CLIENT_DEFAULT)
    requests = PollRequests(template, origin, policy, client)
    schedule = Schedule(clock.now() + limit(policy.poll_timeout if timeout is None else timeout), interval)
    judge = functools.partial(declared_poll_error, policy) if state else functools.partial(poll_error, settings.rules)
    poller = Poller(call, policy, fetcher(auth), requests, schedule, judge, on_progress)
    guesser = Guesser(poller, until)
    if not isinstance(target, (WaitTimeout, library.Response)):
        # An invalid URL is sent as it is, so that httpx reports what is wrong with it.
        target = requests.get(template.url) or requests.again(template)
    try:
        final = await Tracker(poller, guesser, poll, state).follow(target)
    except Error as error:
        is_write = not is_read(template) or (isinstance(target, WaitTimeout) and target.may_have_landed)
        if is_write and error.stop_reason != "job_failed":
            flag(error, ACCEPTED)
        if auth is not library.USE_CLIENT_DEFAULT and error.response is not None:
            error.response.extensions[AUTH] = auth
        await call.give_up(error.request or template, error)
        raise
    if guesser.warning:
        warnings.warn(guesser.warning, stacklevel=4 if isinstance(call.io, BlockingIO) else 3)
    return final


async def _target_in(call: Call, response: httpx.Response, *, is_judged: bool) -> WaitTimeout | httpx.Response:
    """Return an error response's `WaitTimeout`, or the response if it is a poll for `state`. Raise any other error."""
    error = response.extensions.get(ERROR) or from_response(
        response, await peek(call.io, response), call.settings.rules
    )
    assert error is not None
    if is_judged and is_read(response.request) and declared_poll_error(call.settings.policy, error) is None:
        return response
    if not isinstance(error, WaitTimeout):
        raise error
    return error


def _check(timeout: float | None, interval: float | None, **functions: object) -> None:
    if timeout is not None:
        check_seconds("timeout", timeout)
    if interval is not None:
        check_seconds("interval", interval, finite=True)
        if not interval:
            raise bad_value("interval must be more than 0, or polling would spin")
    for name, function in functions.items():
        check_function(name, function)
    if functions["state"] is not None and functions["until"] is not None:
        raise bad_value("pass state or until, not both")


def _template(client: AnyClient, target: object) -> tuple[httpx.Request, str]:
    """Return the request whose credentials the polls carry, and the only origin that may receive them."""
    library = library_of(client)
    if isinstance(target, library.Response):
        try:
            request = (target.history[0] if target.history else target).request
        except RuntimeError:
            raise bad_value("the response has no request, so there is no telling where its job is") from None
        return request, origin_of(request.url)
    if isinstance(target, WaitTimeout):
        live = notes_of(target).poll or target.request
        if find_library(live) is library and "timeout" in live.extensions:  # an unpickled request has none
            return live, notes_of(target).home or origin_of(live.url)
        url = getattr(live, "url", None) or target.poll_url
        if url is None:
            raise bad_value("this WaitTimeout has no poll_url: pass the job's URL to wait()") from target
        request, origin = _template(client, str(url))
        return request, notes_of(target).home or origin
    if not isinstance(target, (str, library.URL)):
        raise bad_type(f"wait() takes a URL, a response or a WaitTimeout, not {type(target).__name__}")
    request = client.build_request("GET", target)
    request.url = build_url(client, target)
    return request, origin_of(client.base_url if client.base_url.host else request.url)
