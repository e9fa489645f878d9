"""Start polling a job, either because the server answered `wait_timeout` or because the user called `wait`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, cast

import httpx

from .._classifying.attached import ERROR
from .._classifying.classify import from_response
from .._classifying.libraries import find_library, library_of
from .._classifying.writes import ACCEPTED, READS, flag
from .._errors.base import Error, notes_of
from .._errors.codes import WaitTimeout, bad_type, bad_value
from .._jobs.failures import of_dead_job
from .._jobs.poller import Poller, Schedule, polling_ends_at
from .._jobs.requests import PollRequests
from .._jobs.tracker import Tracker
from .._retrying.arguments import check_function, check_seconds, limit
from .._retrying.call import AnyClient, Call, Fetch
from .._wire import clock
from .._wire.body import peek, read_bounded
from .._wire.library import origin_of
from .settings import check_library

AUTH = "errhttp_auth"  # the extension that keeps a call's own `auth=`


async def repoll(call: Call, request: httpx.Request, error: WaitTimeout, fetch: Fetch) -> httpx.Response:
    """Poll the job that a server's `wait_timeout` refers to."""
    if (dead := of_dead_job(error)) is not None:
        raise dead
    if not error.retryable and error.request.method in READS:
        raise error
    await read_bounded(call.io, error.response)
    policy = call.configure(request).policy
    requests = PollRequests(request, origin_of(request.url), policy, call.client)
    poller = Poller(
        call, policy, fetch, requests, Schedule(polling_ends_at(call, clock.now()), max_wait=policy.max_wait)
    )
    try:
        return await Tracker(poller, is_automatic=True).from_timeout(error)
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
) -> httpx.Response:
    _check(timeout, interval, until, on_progress)
    client, library = cast("AnyClient", call.client), call.settings.library
    check_library(library, "Client", "the target", target)
    response = target if isinstance(target, library.Response) else getattr(target, "response", None)
    if isinstance(target, library.Response) and target.status_code >= 400:
        target = await _wait_timeout_in(call, target)
    template, origin = _template(client, target)
    policy = call.configure(template).policy
    auth = getattr(response, "extensions", {}).get(AUTH, library.USE_CLIENT_DEFAULT)
    requests = PollRequests(template, origin, policy, client)
    schedule = Schedule(clock.now() + limit(policy.poll_timeout if timeout is None else timeout), interval)
    tracker = Tracker(Poller(call, policy, fetcher(auth), requests, schedule, on_progress), until)
    try:
        if isinstance(target, WaitTimeout):
            return await tracker.from_timeout(target)
        if isinstance(target, library.Response):
            return await tracker.from_response(target)
        # An invalid URL is sent as it is, so that httpx reports what is wrong with it.
        return await tracker.from_request(requests.get(template.url) or requests.again(template))
    except Error as error:
        is_write = template.method not in READS or (isinstance(target, WaitTimeout) and target.may_have_landed)
        if is_write and error.stop_reason != "job_failed":
            flag(error, ACCEPTED)
        if auth is not library.USE_CLIENT_DEFAULT and error.response is not None:
            error.response.extensions[AUTH] = auth
        await call.give_up(error.request or template, error)
        raise


async def _wait_timeout_in(call: Call, response: httpx.Response) -> WaitTimeout:
    """Return the `WaitTimeout` that an error response contains. Raise any other error."""
    error = response.extensions.get(ERROR) or from_response(
        response, await peek(call.io, response), call.settings.rules
    )
    assert error is not None
    if not isinstance(error, WaitTimeout):
        raise error
    return error


def _check(timeout: float | None, interval: float | None, until: object, on_progress: object) -> None:
    if timeout is not None:
        check_seconds("timeout", timeout)
    if interval is not None:
        check_seconds("interval", interval, finite=True)
        if not interval:
            raise bad_value("interval must be more than 0, or polling would spin")
    check_function("until", until)
    check_function("on_progress", on_progress)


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
    # httpx drops a URL's own query when the client has parameters.
    request.url = request.url.copy_with(query=library.URL(target).query or None)
    return request, origin_of(client.base_url if client.base_url.host else request.url)
