"""`classify` and the response hooks, for a plain client."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

from .._classifying.attached import ERROR
from .._classifying.classify import from_response
from .._classifying.failures import attribute
from .._classifying.libraries import find_library, library_of
from .._classifying.rules import Rules, checked_rules, is_worth_reading
from .._classifying.writes import WriteAttempt, accepted_by, flag_lone_error, is_read, is_repeatable, pass_on, result_of
from .._errors.base import Error
from .._errors.codes import bad_type
from .._retrying.call import ATTEMPTS
from .._retrying.rerun import CallRecord, note
from .._retrying.settings import options_of
from .._retrying.validation import validate
from .._wire import internals
from .._wire.body import buffered_body, peek, read_bounded
from .._wire.io import ASYNC, BLOCKING, IO, run

if TYPE_CHECKING:
    import httpx
    import httpx2

_WRITES = "errhttp_writes"  # the response extension that holds what a hook recorded of the write


def classify(response: httpx.Response | httpx2.Response, *, rules: Rules | None = None) -> Error | None:
    """Return the tagged error for an httpx or httpx2 response, or `None` if it is a success.

    Args:
        response: The response. An unread sync stream is inspected and stays readable. An unread async stream is
            classified by its status and headers alone, so read it first.
        rules: Corrections to how this API's responses are classified.

    Example:
        >>> errhttp.classify(httpx.Response(403, json={"code": "insufficient_credits"})).code
        'insufficient_credits'
    """
    library = find_library(response)
    if library is None or not isinstance(response, library.Response):
        raise bad_type(f"classify takes an httpx or httpx2 response, not {type(response).__name__}; see classify_parts")
    if rules is None and isinstance(known := response.extensions.get(ERROR), Error):
        return known
    can_read = not response.is_closed and isinstance(response.stream, library.SyncByteStream)
    return run(_classify(BLOCKING, response, checked_rules(rules), can_read=can_read))


async def _classify(io: IO, response: httpx.Response, rules: Rules, *, can_read: bool = True) -> Error | None:
    error = None
    if is_worth_reading(response.status_code, response.headers, rules):
        error = from_response(response, await peek(io, response) if can_read else buffered_body(response), rules)
    if error is None and (can_read or response.is_closed):
        error = await validate(io, response, rules, may_be_stream=not response.is_closed)
    if error is not None:
        flag_lone_error(error)
    return error


async def _raise_for_error(io: IO, response: httpx.Response, rules: Rules | None) -> None:
    has_request = find_library(attribute(response, "request")) is not None
    error = response.extensions.get(ERROR) if rules is None else None
    rules = (options_of(response.request).rules if has_request else None) or rules
    error = error or await _classify(io, response, checked_rules(rules))
    if has_request and not is_read(response.request):
        _note_write(response, error)
    if error is not None:
        await read_bounded(io, response)
        internals.unbind_stream(library_of(response), response)
        try:
            raise error
        finally:
            del error  # the traceback refers to this frame, so this would make a reference cycle


def _note_write(response: httpx.Response, error: Error | None) -> None:
    """Record the write as errhttp's clients do, so that a surrounding `retry` does not repeat it."""
    request = response.request
    if response.has_redirect_location and (writes := accepted_by(response)):
        pass_on(request, writes, is_sent_again=False)
    is_recorded = ATTEMPTS in response.extensions
    if not is_recorded and response.status_code not in (307, 308) and not internals.is_auth_request(request):
        write = WriteAttempt("accepted" if error is None else result_of(error), is_repeatable(request))
        if _WRITES not in response.extensions:
            writes = response.extensions[_WRITES] = []
            note(CallRecord(writes, [name for name, value in request.headers.items() if value.strip()]))
        response.extensions[_WRITES][:] = [write]  # a second check, with other rules, corrects the first


def raise_for_error(response: httpx.Response | httpx2.Response, *, rules: Rules | None = None) -> None:
    """Raise the tagged `Error` for an error response. Use it as a response hook of a plain, sync httpx client.

    It does not retry: combine it with `retry`. A hook runs before httpx's auth sees the response, so raising from it
    breaks digest auth and refresh-on-401. `Client` does not have that problem.

    Args:
        response: The response. A success or a redirect raises nothing.
        rules: Corrections to how this API's responses are classified. In a hook, bind it with `functools.partial`.

    Example:
        >>> client = httpx.Client(event_hooks={"response": [errhttp.raise_for_error]})
    """
    if not response.is_closed and not isinstance(response.stream, library_of(response).SyncByteStream):
        raise bad_type("raise_for_error is for sync clients: use araise_for_error")
    run(_raise_for_error(BLOCKING, cast("httpx.Response", response), rules))


async def araise_for_error(response: httpx.Response | httpx2.Response, *, rules: Rules | None = None) -> None:
    """Raise the tagged `Error` for an error response. Use it as a response hook of a plain, async httpx client.

    It has the arguments and the limits of `raise_for_error`.

    Example:
        >>> client = httpx.AsyncClient(event_hooks={"response": [errhttp.araise_for_error]})
    """
    await _raise_for_error(ASYNC, cast("httpx.Response", response), rules)
